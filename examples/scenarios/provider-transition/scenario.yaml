format: 1
title: The owner moves from fox to hare, as hare's combiner sees it (draft section 4.3)
identity: agent.hare.example.
zone: zone.example.

steps:
  - owner: 1.zone
    note: hare has an HSYNC record, but no role yet

  - update: add @ 3600 DNSKEY 257 3 15 OcxvTRrplsWRNoQFTyHPAsfCZdNsTibHApVanY6qYoE=
    agent: agent.fox.example.
    note: we do not sign yet, so the key waits
    expect: {outcome: ignored, serial: 1}

  - update: add @ 3600 DNSKEY 257 3 15 BQa656PX4JsO+zrGGyZshQgNMhsdJcaAijsFVtvQ9gM=
    agent: agent.hare.example.
    expect: {outcome: ignored, serial: 1}

  - owner: 2.zone
    note: hare becomes a signer, and both keys go live with no new update
    expect:
      rrsets: &both-keys
        - "@ DNSKEY 257 3 15 OcxvTRrplsWRNoQFTyHPAsfCZdNsTibHApVanY6qYoE="
        - "@ DNSKEY 257 3 15 BQa656PX4JsO+zrGGyZshQgNMhsdJcaAijsFVtvQ9gM="

  - owner: 3.zone
    note: fox loses its roles, but its key stays while its signatures are cached
    expect:
      rrsets: *both-keys
      contributions: {agent.fox.example. DNSKEY: applied}

  - wait: 2d

  - update: delete @ DNSKEY
    agent: agent.fox.example.
    expect:
      serial: 4
      rrsets: "@ DNSKEY 257 3 15 BQa656PX4JsO+zrGGyZshQgNMhsdJcaAijsFVtvQ9gM="

  - owner: 4.zone
    note: fox's HSYNC record goes; serial 4 is taken, so ours counts on
    expect: {serial: 5, owner-serial: 4, absent: "@ HSYNC fox agent.fox.example. ."}

  - update: add @ 3600 DNSKEY 257 3 15 OcxvTRrplsWRNoQFTyHPAsfCZdNsTibHApVanY6qYoE=
    agent: agent.fox.example.
    expect: {outcome: rejected, rcode: REFUSED}
