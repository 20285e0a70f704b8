format: 1
title: fox, which only serves, is made a signer (draft section 17.2)
identity: agent.fox.example.
zone: zone.example.

steps:
  - owner: 1.zone

  - update: add @ 3600 DNSKEY 257 3 15 BQa656PX4JsO+zrGGyZshQgNMhsdJcaAijsFVtvQ9gM=
    agent: agent.hare.example.
    note: we do not sign, so we apply no keys
    expect: {outcome: ignored, absent: "@ DNSKEY"}

  - owner: 2.ixfr
    note: the owner adds fox to the signers, and the stored key goes live
    expect:
      serial: 2
      contributions: {agent.hare.example. DNSKEY: applied}

  - update: add @ 3600 DNSKEY 257 3 15 OcxvTRrplsWRNoQFTyHPAsfCZdNsTibHApVanY6qYoE=
    agent: agent.fox.example.
    expect:
      serial: 3
      rrsets:
        - "@ DNSKEY 257 3 15 OcxvTRrplsWRNoQFTyHPAsfCZdNsTibHApVanY6qYoE="
        - "@ DNSKEY 257 3 15 BQa656PX4JsO+zrGGyZshQgNMhsdJcaAijsFVtvQ9gM="

  - settings: {withhold-own: [DNSKEY], key-ttl: 600}
    note: for a signer that adds its own key itself
    expect:
      rrsets: "@ 600 DNSKEY 257 3 15 BQa656PX4JsO+zrGGyZshQgNMhsdJcaAijsFVtvQ9gM="
      contributions: {agent.fox.example. DNSKEY: ignored}
