"""Records from text, and versions of a zone."""

import base64
import hashlib

import dns.name
import dns.rdata

from .wire import IN, SOA, Record, name_text, name_wire, type_code

ZONE = "zone.example."


def rr(line, origin=ZONE):
    """A record from "NAME [TTL] [IN] TYPE DATA", keeping its case. A Record stays as it is."""
    if isinstance(line, Record):
        return line
    name, rest = line.split(None, 1)
    ttl = 3600
    if rest[0].isdigit():
        ttl, rest = rest.split(None, 1)
    rtype, data = rest.removeprefix("IN").split(None, 1)
    if data.startswith("\\#"):
        rdata = bytes.fromhex("".join(data.split()[2:]))
    else:
        rdata = dns.rdata.from_text(IN, rtype, data, dns.name.from_text(origin), False).to_wire()
    return Record(name_wire(name, origin), type_code(rtype), int(ttl), rdata)


def soa(serial, origin=ZONE, refresh=3600, retry=3600, expire=864000):
    """By default no timer fires within a test, so that only a NOTIFY moves things on."""
    return rr(f"@ SOA ns.owner.example. admin.owner.example. {serial} {refresh} {retry} {expire} "
              "300", origin)


def _digest(seed):
    return hashlib.sha512(str(seed).encode()).digest()


def dnskey(seed, ttl=3600, flags=256, algorithm=13, rtype="DNSKEY", origin=ZONE):
    """A well-formed key record, the same for the same seed. It verifies nothing."""
    material = _digest(seed) * 2
    sizes = {13: 64, 14: 96, 15: 32, 16: 57}
    material = material[:sizes[algorithm]] if algorithm in sizes else b"\3\1\0\1\x80" + material
    key = base64.b64encode(material).decode()
    return rr(f"@ {ttl} DNSKEY {flags} 3 {algorithm} {key}", origin)._replace(type=type_code(rtype))


def cdnskey(seed, ttl=3600, origin=ZONE):
    return dnskey(seed, ttl, 257, rtype="CDNSKEY", origin=origin)


def cds(seed, ttl=3600, origin=ZONE):
    digest = _digest(seed)
    return rr(f"@ {ttl} CDS {digest[32] << 8 | digest[33]} 13 2 {digest[:32].hex()}", origin)


class Zone:
    """One version of a zone. Two are equal if they hold the same records, in any order."""

    def __init__(self, soa, records):
        self.soa = soa
        self.records = list(records)  # all but the SOA
        self.origin = name_text(soa.name)

    @property
    def serial(self):
        return self.soa.serial

    @property
    def content(self):
        """All but the SOA, sorted, for comparing versions whose serials differ."""
        return sorted(self.records)

    def rrset(self, rtype, name="@"):
        wanted = name_wire(name, self.origin).lower(), type_code(rtype)
        return sorted(r for r in self.records if (r.name.lower(), r.type) == wanted)

    def data(self, rtype, name="@"):
        """An RRset's RDATA, as a set of text."""
        return {record.data for record in self.rrset(rtype, name)}

    def changed(self, add=(), remove=(), serial=None):
        """The next version; its serial is one higher unless given."""
        gone = {rr(line, self.origin) for line in remove}
        assert gone <= set(self.records), "removing a record that is not in the zone"
        serial = (self.serial + 1) % 2**32 if serial is None else serial
        rdata = self.soa.rdata[:-20] + serial.to_bytes(4, "big") + self.soa.rdata[-16:]
        return Zone(self.soa._replace(rdata=rdata),
                    [r for r in self.records if r not in gone] + [rr(r, self.origin) for r in add])

    def axfr(self):
        """The records of a full transfer."""
        return [self.soa, *self.records, self.soa]

    def difference(self, newer):
        """The records of one IXFR step from this version to another."""
        old, new = set(self.records), set(newer.records)
        return [self.soa, *(r for r in self.records if r not in new),
                newer.soa, *(r for r in newer.records if r not in old)]

    def text(self):
        return "".join(f"{record!r}\n" for record in [self.soa, *self.records])

    @classmethod
    def from_text(cls, text):
        """Reads one record a line with absolute names, as dig and ldns print them."""
        records = [rr(line, ".") for line in text.splitlines() if line and line[0] != ";"]
        return cls(next(r for r in records if r.type == SOA), (r for r in records if r.type != SOA))

    def __eq__(self, other):
        return isinstance(other, Zone) and self.soa == other.soa and self.content == other.content

    def __repr__(self):
        return f"<{self.origin} serial {self.serial}, {len(self.records)} more records>"


def make_zone(serial=1, *lines, origin=ZONE, **timers):
    """A zone with a SOA, the apex NS ns.owner.example., and these lines or records."""
    return Zone(soa(serial, origin, **timers),
                [rr(line, origin) for line in ["@ NS ns.owner.example.", *lines]])
