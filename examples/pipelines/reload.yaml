# Add or delete a file in zones.d, then: dns-combiner reload -c reload.yaml
identity: agent.fox.example.
listen: 127.0.0.1@5353
storage: db

keys:
  - {file: secrets/owner.key}
  - {file: secrets/signer.key}

remotes:
  - {name: owner, address: 127.0.0.1@5301, key: owner.}
  - {name: signer, address: 127.0.0.1@5302, key: signer.}

templates:
  - {name: default, primaries: [owner], secondaries: [signer]}

include: zones.d
