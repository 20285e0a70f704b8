# Transfers over TLS both ways.
identity: agent.fox.example.
listen: 127.0.0.1@5353
storage: db

tls:
  listen: 127.0.0.1@8853
  certificate: secrets/fox.example.crt
  key: secrets/fox.example.pem

keys:
  - {file: secrets/owner.key}
  - {file: secrets/signer.key}

remotes:
  - name: owner
    address: 127.0.0.1@5301
    key: owner.
    tls: {ca: secrets/ca.crt, name: owner.example}
  # It is notified in clear text, and must transfer over TLS.
  - {name: signer, address: 127.0.0.1@5302, key: signer., require-tls: true}

templates:
  - {name: default, primaries: [owner], secondaries: [signer]}

zones:
  - zone.example.
