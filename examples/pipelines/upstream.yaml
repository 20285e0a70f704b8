# Provider hare. It takes the zone from fox while the owner publishes:
#   zone.example. HSYNC hare agent.hare.example. fox
identity: agent.hare.example.
listen: 127.0.0.1@5353
storage: db

keys:
  - {file: secrets/owner.key}
  - {file: secrets/signer.key}
  - {file: secrets/fox-hare.key}

remotes:
  - {name: owner, address: 127.0.0.1@5301, key: owner.}
  - {name: signer, address: 127.0.0.1@5302, key: signer.}
  - {name: fox, address: 127.0.0.1@5303, key: fox-hare., identity: agent.fox.example.}

templates:
  - {name: default, primaries: [owner], secondaries: [signer]}

zones:
  - zone.example.
