"""What a combiner must do with one zone, as docs/policy.md and docs/update.md say it.

It is written from those pages, not from the product, and should stay that way.
"""

import struct
from typing import NamedTuple

from harness.wire import ANY, IN, NONE, Record

A, NS, SOA, KEY, AAAA, DNAME, RRSIG, DNSKEY = 1, 2, 6, 25, 28, 39, 46, 48
CDS, CDNSKEY, CSYNC, ZONEMD = 59, 60, 62, 63
APEX_TYPES = NS, DNSKEY, CDS, CDNSKEY, CSYNC, KEY
KEY_TYPES = DNSKEY, CDS, CDNSKEY
DELETE_SIGNAL = {CDS: bytes(5), CDNSKEY: bytes([0, 0, 3, 0, 0])}
APEX = b"\4zone\7example\0"
US = "fox"


class Roles(NamedTuple):
    """What the owner signals. The lists may name labels that have no HSYNC record."""
    providers: frozenset = frozenset()
    off: frozenset = frozenset()
    servers: frozenset = frozenset()
    signers: frozenset = frozenset()
    auditors: frozenset = frozenset()
    agent_ns: bool = False
    agent_sync: bool = False
    suffix: str = ""

    def holds(self, who, role):
        return (who in role and who in self.providers and who not in self.off
                and (role is self.auditors or who not in self.auditors))

    def may_contribute(self, who, rtype):
        return (self.holds(who, self.signers)
                or rtype not in KEY_TYPES and self.holds(who, self.servers))


class Version(NamedTuple):
    """One of the owner's. `roles` is None if the signalling among the records is broken."""
    soa: Record
    apex: frozenset
    below: frozenset
    roles: Roles


class Settings(NamedTuple):
    key_ttl: int = None
    withhold: tuple = ()


def ahead(a, b):
    return 0 < (a - b) % 2**32 < 2**31


def with_serial(soa, serial):
    return soa._replace(rdata=soa.rdata[:-20] + serial.to_bytes(4, "big") + soa.rdata[-16:])


def ancestors(name):
    """The name, and those above it down to the root."""
    while name[0]:
        yield name
        name = name[name[0] + 1:]


def covers(record, rtype):
    return record.type == RRSIG and record.rdata[:2] == rtype.to_bytes(2, "big")


def folded(rtype, rdata):
    return rdata.lower() if rtype == NS else rdata


def merge_csync(applied):
    """Of (provider, RDATA) pairs whose types are all below 256."""
    fields = [(who, *struct.unpack("!IH", rdata[:6]), rdata[8:]) for who, rdata in applied]
    serial = max((s for who, s, _, _ in fields if who == US), default=0)
    flags, types = int(all(f & 1 for _, _, f, _ in fields)), 0
    for who, _, its_flags, bitmap in fields:
        flags |= its_flags & (~1 if who == US else ~3)
        types |= int.from_bytes(bitmap, "little")
    bitmap = types.to_bytes(32, "little").rstrip(b"\0")
    return struct.pack("!IH", serial, flags) + (bytes([0, len(bitmap)]) + bitmap if types else b"")


class Model:
    """The live zone is `head`, which has the SOA, together with `owner.below`."""

    def __init__(self, settings, record_limit):
        self.settings, self.record_limit = settings, record_limit
        self.owner = self.head = self.serial = self.highest = None
        self.roles = Roles()
        self.held = {}  # (provider, name, type, RDATA) -> TTL
        self.admitted = set()  # keys of `held`
        self.applied = set()  # likewise

    def take_version(self, version):
        if self.owner is None or version.below is not self.owner.below:
            self.names = {r.name.lower() for r in version.below}
            self.cuts = {r.name.lower() for r in version.below if r.type in (NS, DNAME)}
        is_new = self.owner is None or version[:3] != self.owner[:3]
        self.owner, self.roles = version, version.roles or self.roles
        self.arrived_signed = any(covers(r, SOA) for r in version.apex)
        self._publish(is_new)

    def take_settings(self, settings):
        self.settings = settings
        if self.owner:
            self._publish()

    def remove(self):
        self.owner = self.head = None

    def update(self, who, prerequisites, records):
        """Returns the RCODE, and the outcomes by name and type."""
        if not self.owner:
            return "SERVFAIL", {}
        if rcode := self._unmet(prerequisites):
            return rcode, {}
        held, touched, rejected = dict(self.held), set(), False
        for record in records:
            name, rtype = record.name.lower(), record.type
            key = who, name, rtype, folded(rtype, record.rdata)
            if rtype != ANY:
                touched.add((name, rtype))
                rejected |= rtype not in (APEX_TYPES if name == APEX else (A, AAAA))
            own = any(k[:2] == key[:2] and rtype in (ANY, k[2]) for k in self.held)
            if record.rclass != IN and not own and name != APEX and not self._below_suffix(name):
                if all(r.type == ANY for r in records if r.name.lower() == name):
                    touched.add((name, ANY))
                rejected = True
            if record.rclass == IN:
                rejected |= (who not in self.roles.providers or not self._placed(key)
                             or self.roles.holds(who, self.roles.auditors))
                held[key] = record.ttl
            elif record.rclass == NONE:
                held.pop(key, None)
            else:
                for old in [k for k in held if k[:2] == key[:2] and rtype in (ANY, k[2])]:
                    touched.add(old[1:3])
                    del held[old]
        if rejected or sum(key[0] == who for key in held) > self.record_limit:
            return "REFUSED", dict.fromkeys(touched, "rejected")
        self.held = held
        self._publish()
        return "NOERROR", {rrset: self.outcome(who, *rrset) for rrset in touched}

    def outcome(self, who, name, rtype):
        live = all(key in self.applied for key in self.held if key[:3] == (who, name, rtype))
        return "applied" if live and self._row_holds(rtype) else "ignored"

    def _unmet(self, prerequisites):
        if not prerequisites:
            return None
        live = [(r.name.lower(), r.type, folded(r.type, r.rdata))
                for r in self.head | self.owner.below]
        wanted = {}
        for r in prerequisites:
            found = any(name == r.name.lower() and r.type in (ANY, t) for name, t, _ in live)
            if r.rclass == IN:
                wanted.setdefault((r.name.lower(), r.type), set()).add(folded(r.type, r.rdata))
            elif found != (r.rclass == ANY):
                return ("YX" if found else "NX") + ("DOMAIN" if r.type == ANY else "RRSET")
        if any(data != {r[2] for r in live if r[:2] == rrset} for rrset, data in wanted.items()):
            return "NXRRSET"

    def _row_holds(self, rtype):
        roles = self.roles
        we_sign = roles.holds(US, roles.signers)
        signed = self.arrived_signed or bool(roles.signers & roles.providers)
        if US not in roles.providers:
            return False
        if rtype in (NS, A, AAAA, KEY):
            by_agents = roles.agent_sync if rtype == KEY else roles.agent_ns
            return by_agents and (we_sign or not signed)
        return we_sign and (rtype == DNSKEY or roles.agent_sync)

    def _placed(self, key):
        """Whether an address, or the target of an NS record, is where a provider may put it."""
        _, name, rtype, rdata = key
        if rtype == NS and APEX in ancestors(rdata):
            return self._below_suffix(rdata)
        return rtype not in (A, AAAA) or self._below_suffix(name)

    def _below_suffix(self, name):
        suffix = self.roles.suffix.lower().encode()
        return bool(suffix) and bytes([len(suffix)]) + suffix + APEX in list(ancestors(name))[1:]

    def _applies(self, key):
        who, name, rtype, rdata = key
        if who == US and rtype in self.settings.withhold or not self._placed(key):
            return False
        if name != APEX and (name in self.names or not self.cuts.isdisjoint(ancestors(name))):
            return False
        if rdata == DELETE_SIGNAL.get(rtype):
            signers = [s for s in self.roles.signers if self.roles.holds(s, self.roles.signers)]
            return (all((signer, name, rtype, rdata) in self.admitted for signer in signers)
                    and all(k[3] == rdata for k in self.admitted if k[2] == rtype))
        return True

    def _combine(self):
        """The apex without its SOA, and the glue."""
        roles = self.roles
        self.admitted = {key for key in self.held if key[0] in roles.providers
                         and (key in self.admitted or roles.may_contribute(key[0], key[2]))}
        rows = {rtype for rtype in (*APEX_TYPES, A, AAAA) if self._row_holds(rtype)}
        self.applied = {key for key in self.admitted if key[2] in rows and self._applies(key)}
        rrsets, head = {}, set(self.owner.apex)
        for key in self.applied:
            rrsets.setdefault(key[1:3], []).append(key)
        for (name, rtype), keys in rrsets.items():
            owners = {r for r in head if r.type == rtype} if name == APEX else set()
            joined = owners if rtype in (DNSKEY, KEY) else ()
            ttl = min([self.held[key] for key in keys] + [r.ttl for r in joined])
            if rtype in KEY_TYPES and self.settings.key_ttl is not None:
                ttl = self.settings.key_ttl
            data = {key[3] for key in keys} | {r.rdata for r in joined}
            if rtype == CSYNC:
                data = [merge_csync((key[0], key[3]) for key in keys)]
            spelling = self.owner.soa.name if name == APEX else name
            head = head - owners | {Record(spelling, rtype, ttl, rdata) for rdata in data}
        return head

    def _head_for(self, records, serial):
        if records != self.owner.apex or serial != self.owner.soa.serial:
            records = {r for r in records if r.type != ZONEMD and not covers(r, ZONEMD)}
        return records | {with_serial(self.owner.soa, serial)}

    def _publish(self, new_version=False):
        records, owners = self._combine(), self.owner.soa.serial
        if self.serial is None or self.arrived_signed and not self.applied:
            self.serial = owners
        elif new_version and ahead(owners, self.highest):
            self.serial = owners
        elif new_version or self._head_for(records, self.serial) != self.head:
            self.serial = (self.highest + 1) % 2**32
        if self.highest is None or ahead(self.serial, self.highest):
            self.highest = self.serial
        self.head = self._head_for(records, self.serial)
