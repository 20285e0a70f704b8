format: 1
title: hare is offboarded, and fox signs alone again (draft section 17.4)
identity: agent.fox.example.
zone: zone.example.

steps:
  - owner: 1.zone

  - update: |
      add @ 3600 DNSKEY 257 3 15 OcxvTRrplsWRNoQFTyHPAsfCZdNsTibHApVanY6qYoE=
      add @ 3600 CDS 41282 15 2 e075499283a3ffec9b63377ab24811dc096f8b6cde65db71557e58f98ae318fa
    agent: agent.fox.example.

  - update: |
      add @ 3600 DNSKEY 257 3 15 BQa656PX4JsO+zrGGyZshQgNMhsdJcaAijsFVtvQ9gM=
      add @ 3600 CDS 39186 15 2 9ee712c9262906990dee8788da618335c8205273d1588adeb9797220616bce1a
    agent: agent.hare.example.

  - owner: 2.zone
    note: hare loses its roles; what it had in the zone stays
    expect:
      contributions: {agent.hare.example. DNSKEY: applied, agent.hare.example. CDS: applied}

  - update: add @ 3600 DNSKEY 257 3 15 DE/lTM/0fFoLK/CqAcOs+SyTjybxDDT4KJISYxFcHXw=
    agent: agent.hare.example.
    note: but nothing new of its own gets in
    expect: {outcome: ignored, changed: false}

  - update: delete @ CDS
    agent: agent.hare.example.
    note: first its CDS goes, so that the parent drops the DS
    expect:
      rrsets: "@ CDS 41282 15 2 e075499283a3ffec9b63377ab24811dc096f8b6cde65db71557e58f98ae318fa"
      present: "@ DNSKEY 257 3 15 BQa656PX4JsO+zrGGyZshQgNMhsdJcaAijsFVtvQ9gM="

  - wait: 2d

  - update: delete @ DNSKEY
    agent: agent.hare.example.
    note: then, once the DS has left the caches, its key
    expect:
      rrsets: "@ DNSKEY 257 3 15 OcxvTRrplsWRNoQFTyHPAsfCZdNsTibHApVanY6qYoE="

  - owner: 3.zone
    note: last, its HSYNC record
    expect:
      serial: 7
      contributions: {agent.hare.example. DNSKEY: none}
      warning: none
