# Publishes zone.example's KEY, CDS and CDNSKEY in fox.example while its owner publishes:
#   zone.example. HSYNCPARAM signers="fox" pubkey pubcds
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

signaling:
  nameservers: [ns1.fox.example., ns2.fox.example.]

zones:
  - zone.example.
  - fox.example.
