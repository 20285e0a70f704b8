identity: agent.@provider@.example.
listen: ["127.0.0.1@@port@"]
storage: @provider@-combiner

keys:
  - {name: owner., file: owner.key}
  - {name: @provider@-signer., file: @provider@-signer.key}
  - {name: fox., file: fox.key}
  - {name: hare., file: hare.key}

remotes:
  - {name: owner, address: "127.0.0.1@@owner_port@", key: owner.}
  - {name: signer, address: "127.0.0.1@@signer_port@", key: @provider@-signer.}

agents:
  - {identity: agent.fox.example., key: fox.}
  - {identity: agent.hare.example., key: hare.}

templates:
  - name: default
    primaries: [owner]
    secondaries: [signer]
    key-ttl: 3600                          # the signer's DNSKEY TTL
    withhold-own: [DNSKEY, CDS, CDNSKEY]   # the signer adds its own

zones:
  - name: zone.example.
