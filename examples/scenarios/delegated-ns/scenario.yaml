format: 1
title: The providers manage NS and its glue (draft section 4.4)
identity: agent.fox.example.
zone: zone.example.

steps:
  - owner: 1.zone

  - update: |
      add @ 3600 NS fox.ns.zone.example.
      add fox.ns.zone.example. 3600 A 192.0.2.53
    agent: agent.fox.example.
    note: addresses may go below the suffix "ns"
    expect:
      outcomes: {NS: applied, fox.ns A: applied}
      present: fox.ns A 192.0.2.53

  - update: add @ 3600 NS ns1.hare.example.
    agent: agent.hare.example.
    expect:
      rrsets: ["@ NS fox.ns", "@ NS ns1.hare.example."]

  - update: add www.zone.example. 3600 A 192.0.2.66
    agent: agent.hare.example.
    note: and nowhere else
    expect: {outcome: rejected, rrsets: www A 192.0.2.80}

  - owner: 2.zone
    note: the owner drops hare altogether, and its name server goes with it
    expect:
      rrsets: "@ NS fox.ns"
      contributions: {agent.hare.example. NS: ignored}

  - update: |
      delete @ NS
      delete fox.ns.zone.example.
    agent: agent.fox.example.
    note: with the last contribution gone, the owner's NS RRset is back
    expect: {rrsets: "@ NS ns1.owner.example.", absent: fox.ns}
