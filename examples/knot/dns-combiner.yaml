# Provider fox, with Knot DNS as its signer on the same machine. See docs/signers.md.
identity: agent.fox.example.
listen: ["127.0.0.1@5353"]
storage: /var/lib/dns-combiner

keys:                            # each made with: tsig-keygen NAME. > NAME.key
  - {name: owner., file: owner.key}
  - {name: signer., file: signer.key}
  - {name: fox., file: fox.key}
  - {name: hare., file: hare.key}

remotes:
  - {name: owner, address: "127.0.0.1@5300", key: owner.}
  - {name: signer, address: "127.0.0.1@5354", key: signer.}

agents:
  - {identity: agent.fox.example., key: fox.}
  - {identity: agent.hare.example., key: hare.}

templates:
  - name: default
    primaries: [owner]
    secondaries: [signer]
    key-ttl: 3600                # the policy's dnskey-ttl in knot.conf
    withhold-own: [DNSKEY, CDS, CDNSKEY]    # Knot adds its own
    verify-signer: true

zones:
  - name: zone.example.
