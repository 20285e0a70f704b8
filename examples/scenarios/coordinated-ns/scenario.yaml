format: 1
title: Two providers coordinate the NS RRset (draft section 4.1)
identity: agent.fox.example.
zone: zone.example.

steps:
  - owner: 1.zone
    note: fox signs and serves, hare only serves, and the agents manage NS
    expect:
      serial: 1
      rrsets: "@ NS ns1.owner.example."

  - update: |
      add @ 3600 NS ns1.fox.example.
      add @ 3600 NS ns2.fox.example.
    agent: agent.fox.example.
    note: the first contribution replaces the owner's NS RRset
    expect:
      outcomes: {NS: applied}
      absent: "@ NS ns1.owner.example."
      warning: hare

  - update: hare-ns.txt
    agent: agent.hare.example.
    note: the union, with the lowest TTL
    expect:
      outcomes: {NS: applied}
      live: live.zone
      warning: none

  - update: add @ 3600 DNSKEY 257 3 15 BQa656PX4JsO+zrGGyZshQgNMhsdJcaAijsFVtvQ9gM=
    agent: agent.hare.example.
    note: hare is no signer, so its key is stored but stays out of the zone
    expect: {rcode: NOERROR, outcomes: {DNSKEY: ignored}, absent: "@ DNSKEY", changed: false}

  - update: add www.zone.example. 3600 TXT "hare was here"
    agent: agent.hare.example.
    note: all other data is the owner's alone
    expect: {rcode: REFUSED, outcomes: {www TXT: rejected}, live: live.zone}
