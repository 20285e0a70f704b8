# Zones come and go by UPDATE:
#   dns-combiner zone add -c provisioning.yaml zone.example --primary 127.0.0.1
#   dns-combiner zone add -c provisioning.yaml lab.example --file lab.zone
identity: agent.fox.example.
listen: 127.0.0.1@5353
storage: db

keys:
  - {file: secrets/owner.key}
  - {file: secrets/signer.key}
  - {file: secrets/admin.key}

remotes:
  - {name: owner, address: 127.0.0.1@5301, key: owner.}
  - {name: signer, address: 127.0.0.1@5302, key: signer.}

templates:
  - {name: default, primaries: [owner], secondaries: [signer]}

provisioning: {keys: [admin.], template: default}
