format: 1
title: Two signers share one DNSKEY RRset (draft section 4.2)
identity: agent.fox.example.
zone: zone.example.

steps:
  - owner: 1.zone
    expect: {serial: 1, absent: "@ DNSKEY"}

  - update: |
      add @ 3600 DNSKEY 257 3 15 OcxvTRrplsWRNoQFTyHPAsfCZdNsTibHApVanY6qYoE=
      add @ 3600 CDS 41282 15 2 e075499283a3ffec9b63377ab24811dc096f8b6cde65db71557e58f98ae318fa
      add @ 3600 CSYNC 0 1 NS
    agent: agent.fox.example.
    expect:
      outcomes: {DNSKEY: applied, CDS: applied, CSYNC: applied}
      warning: CDS

  - update: |
      add @ 3600 DNSKEY 257 3 15 BQa656PX4JsO+zrGGyZshQgNMhsdJcaAijsFVtvQ9gM=
      add @ 3600 CDS 39186 15 2 9ee712c9262906990dee8788da618335c8205273d1588adeb9797220616bce1a
      add @ 3600 CSYNC 0 1 A AAAA
    agent: agent.hare.example.
    note: keys and CDS are joined, and the two CSYNC records become one
    expect:
      serial: 3
      warning: none
      rrsets: |
        @ DNSKEY 257 3 15 OcxvTRrplsWRNoQFTyHPAsfCZdNsTibHApVanY6qYoE=
        @ DNSKEY 257 3 15 BQa656PX4JsO+zrGGyZshQgNMhsdJcaAijsFVtvQ9gM=
        @ CDS 41282 15 2 e075499283a3ffec9b63377ab24811dc096f8b6cde65db71557e58f98ae318fa
        @ CDS 39186 15 2 9ee712c9262906990dee8788da618335c8205273d1588adeb9797220616bce1a
        @ CSYNC 0 1 A NS AAAA

  - update: add @ 3600 DNSKEY 257 3 15 iEFx2HcnoIoT+tdr8KwqOoo82mHuN3p2JBZpia8qkbg=
    agent: agent.owl.example.
    note: an auditor may look, but not contribute
    expect: {outcome: rejected, changed: false}

  - restart

  - update: delete @ DNSKEY
    agent: agent.hare.example.
    note: a provider can withdraw only its own records
    expect:
      serial: 4
      rrsets: "@ DNSKEY 257 3 15 OcxvTRrplsWRNoQFTyHPAsfCZdNsTibHApVanY6qYoE="
