# Carries the members of the owner's catalog, and lists all that it carries for the signer.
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
  # For members with the group "careful". They are fetched from the catalog's primaries.
  - {name: careful, secondaries: [signer], max-shrink: 30%}

zones:
  - {name: catalog.example., catalog: consume}
  - {name: produced.example., catalog: produce}
