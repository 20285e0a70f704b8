"""A signer that does what it is told, which real ones rightly refuse to."""

import base64
import collections
import struct
import time

import dns.dnssec
import dns.name
import dns.rdata
import dns.rdatatype
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, utils

from harness import ZONE, Zone

ECDSA, ED25519 = 13, 15
HOUR, DAY = 3600, 86400
TTL = 3600


def _rdata(rtype, text, origin=None):
    return dns.rdata.from_text("IN", rtype, text, origin, relativize=False)


class Key:
    def __init__(self, flags=257, algorithm=ECDSA):
        self.algorithm = algorithm
        if algorithm == ECDSA:
            self._private = ec.generate_private_key(ec.SECP256R1())
            form = serialization.Encoding.X962, serialization.PublicFormat.UncompressedPoint
            public = self._private.public_key().public_bytes(*form)[1:]
        else:
            self._private = ed25519.Ed25519PrivateKey.generate()
            form = serialization.Encoding.Raw, serialization.PublicFormat.Raw
            public = self._private.public_key().public_bytes(*form)
        self.text = f"{flags} 3 {algorithm} {base64.b64encode(public).decode()}"
        self.tag = dns.dnssec.key_id(_rdata("DNSKEY", self.text))

    def ds(self, digest="SHA256", origin=ZONE):
        """The RDATA of its DS, as text."""
        return dns.dnssec.make_ds(origin, _rdata("DNSKEY", self.text), digest,
                                  policy=dns.dnssec.allow_all_policy).to_text().upper()

    def sign(self, data):
        if self.algorithm == ED25519:
            return self._private.sign(data)
        numbers = utils.decode_dss_signature(self._private.sign(data, ec.ECDSA(hashes.SHA256())))
        return b"".join(number.to_bytes(32, "big") for number in numbers)


def _rrsig(key, origin, name, rtype, rdatas, inception, expiration):
    labels = len(name) - 1 - name.is_wild()
    head = struct.pack("!HBBIIIH", rtype, key.algorithm, labels, TTL, expiration, inception,
                       key.tag) + origin.to_digestable()
    body = b"".join(name.to_digestable() + struct.pack("!HHIH", rtype, 1, TTL, len(wire)) + wire
                    for wire in sorted(rdata.to_digestable() for rdata in rdatas))
    wire = head + key.sign(head + body)
    return dns.rdata.from_wire("IN", "RRSIG", wire, 0, len(wire))


def _type_names(types):
    return " ".join(map(dns.rdatatype.to_text, sorted(types)))


def _add_nsec(nodes, names):
    for name, following in zip(names, names[1:] + names[:1]):
        types = _type_names({*nodes[name], dns.rdatatype.RRSIG, dns.rdatatype.NSEC})
        nodes[name][dns.rdatatype.NSEC] = {_rdata("NSEC", f"{following} {types}")}


def _add_nsec3(nodes, names, origin, flags):
    nodes[origin][dns.rdatatype.NSEC3PARAM] = {_rdata("NSEC3PARAM", "1 0 2 abcd")}
    types = {}
    for name in names:
        types[name] = {*nodes[name], dns.rdatatype.RRSIG}
        while name != origin:
            name = name.parent()
            types.setdefault(name, set())
    hashed = sorted((dns.dnssec.nsec3_hash(name, "abcd", 2, 1), name) for name in types)
    for (own, name), (following, _) in zip(hashed, hashed[1:] + hashed[:1]):
        nodes[dns.name.from_text(own, origin)][dns.rdatatype.NSEC3] = {
            _rdata("NSEC3", f"1 {flags} 2 abcd {following} {_type_names(types[name])}")}


def signed_zone(lines, ksks, zsks, origin=ZONE, serial=1, signers=None, denial="NSEC", age=HOUR,
                lifetime=14 * DAY):
    """A zone from "NAME TYPE DATA" lines, which hold its DNSKEYs too.

    `ksks` sign DNSKEY, CDS and CDNSKEY, and `zsks` the rest, unless `signers` has other keys for a
    type. `denial` is NSEC, NSEC3, opt-out or None. The signatures were made `age` seconds ago, and
    last for `lifetime` from now.
    """
    origin = dns.name.from_text(origin)
    nodes = collections.defaultdict(dict)
    for line in [f"@ SOA ns.invalid. admin.invalid. {serial} 3600 3600 864000 {TTL}", *lines]:
        name, rtype, text = line.split(None, 2)
        rdata = _rdata(rtype, text, origin)
        nodes[dns.name.from_text(name, origin)].setdefault(rdata.rdtype, set()).add(rdata)
    cuts = {name for name in nodes if name != origin and dns.rdatatype.NS in nodes[name]}
    glue = {name for name in nodes if any(name != cut and name.is_subdomain(cut) for cut in cuts)}
    if denial == "NSEC":
        _add_nsec(nodes, sorted(set(nodes) - glue))
    elif denial:
        _add_nsec3(nodes, set(nodes) - glue, origin, int(denial == "opt-out"))
    signers = {"DNSKEY": ksks, "CDS": ksks, "CDNSKEY": ksks, **(signers or {})}
    now = int(time.time())
    records = []
    for name, node in nodes.items():
        for rtype, rdatas in node.items():
            records += [(name, rdata) for rdata in rdatas]
            if name not in glue and not (name in cuts and rtype == dns.rdatatype.NS):
                records += [
                    (name, _rrsig(key, origin, name, rtype, rdatas, now - age, now + lifetime))
                    for key in signers.get(dns.rdatatype.to_text(rtype), zsks)]
    return Zone.from_text("".join(
        f"{name} {TTL} {dns.rdatatype.to_text(rdata.rdtype)} {rdata.to_generic()}\n"
        for name, rdata in records))
