format: 1
title: The owner hands NS to the agents, and takes it back (draft section 17.3)
identity: agent.fox.example.
zone: zone.example.

steps:
  - owner: 1.zone

  - update: add @ 3600 NS ns1.fox.example.
    agent: agent.fox.example.
    expect: {outcome: ignored, serial: 1}

  - update: add @ 3600 NS ns1.hare.example.
    agent: agent.hare.example.
    note: together, the stored contributions now match the owner's RRset
    expect: {outcome: ignored, serial: 1}

  - owner: 2.zone
    note: so the hand-over changes no NS record
    expect:
      live: 2.zone
      contributions: {agent.fox.example. NS: applied, agent.hare.example. NS: applied}

  - update: |
      delete @ NS ns1.hare.example.
      add @ 3600 NS ns2.hare.example.
    agent: agent.hare.example.
    note: hare renames its server without asking the owner
    expect:
      serial: 3
      rrsets: ["@ NS ns1.fox.example.", "@ NS ns2.hare.example."]

  - owner: 3.zone
    note: the owner takes NS back, and its own RRset returns at once
    expect:
      serial: 4
      rrsets: ["@ NS ns1.fox.example.", "@ NS ns1.hare.example."]
