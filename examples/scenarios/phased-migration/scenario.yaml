format: 1
title: From one provider to two, a step at a time (draft section 4.5)
identity: agent.fox.example.
zone: zone.example.

steps:
  - owner: 1.zone
    note: no signalling, so the zone passes through
    expect: {live: 1.zone}

  - update: add @ 3600 NS ns1.fox.example.
    agent: agent.fox.example.
    expect: {outcome: rejected}

  - owner: 2.zone
    note: the owner names its present provider
    expect: {live: 2.zone}

  - owner: 3.zone
    note: and then a second one
    expect: {live: 3.zone}

  - update: |
      add @ 3600 DNSKEY 257 3 15 BQa656PX4JsO+zrGGyZshQgNMhsdJcaAijsFVtvQ9gM=
      add @ 3600 NS ns1.hare.example.
      add @ 3600 NS ns2.hare.example.
    agent: agent.hare.example.
    note: keys are the providers' to manage, but NS is still the owner's
    expect:
      outcomes: {DNSKEY: applied, NS: ignored}
      absent: "@ NS ns2.hare.example."

  - update: add @ 3600 NS ns1.fox.example.
    agent: agent.fox.example.
    expect: {outcome: ignored, changed: false}

  - owner: 4.zone
    note: last, the owner hands over NS
    expect:
      serial: 5
      rrsets: |
        @ NS ns1.fox.example.
        @ NS ns1.hare.example.
        @ NS ns2.hare.example.
