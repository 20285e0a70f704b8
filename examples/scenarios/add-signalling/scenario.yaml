format: 1
title: Adding HSYNC to a zone with one signer changes nothing else (draft section 17.1)
identity: agent.fox.example.
zone: zone.example.

steps:
  - owner: 1.zone
    expect: {live: 1.zone}

  - owner: 2.zone
    note: the live zone is the owner's, byte for byte, serial included
    expect: {live: 2.zone, warning: none}

  - update: add @ 3600 NS ns2.fox.example.
    agent: agent.fox.example.
    note: NS stays the owner's by default
    expect: {outcome: ignored, live: 2.zone}

  - restart:
    expect:
      live: 2.zone
      contributions: {agent.fox.example. NS: ignored}
