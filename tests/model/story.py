"""Random sequences of steps. The pools are small, so that the steps meet one another."""

import functools
import itertools
import random
import struct
from typing import NamedTuple

from harness.hsync import hsync, hsyncparam, identity
from harness.wire import ANY, IN, NONE, TXT, Record

from .expected import (A, AAAA, APEX, CDNSKEY, CDS, CSYNC, DELETE_SIGNAL, DNAME, DNSKEY, KEY, NS,
                       RRSIG, SOA, ZONEMD, Roles, Settings, Version, folded)

PROVIDERS = "fox", "hare", "owl"
TTLS = 0, 60, 300, 3600, 3600, 3600
SETTINGS = (Settings(), Settings(), Settings(key_ttl=120), Settings(withhold=(DNSKEY, CDS)),
            Settings(7200, (NS, CDNSKEY, CSYNC, KEY)))


class Transfer(NamedTuple):
    how: str  # "whole", "forced" or "edits"
    outcome: str  # "done", or why the version is not taken
    version: Version
    records: list  # as sent; edits delete in class NONE
    from_serial: int = 0


class Update(NamedTuple):
    who: str
    prerequisites: list
    records: list


def name(text):
    return b"".join(bytes([len(label)]) + label.encode() for label in text.split(".")) + APEX


def _keys(rtype):
    return [struct.pack("!HBB", 256 + n % 2, 3, 13) + bytes([rtype + n]) * 64 for n in range(4)]


GLUE = [name(text) for text in ("a.ns", "a.ns", "A.Ns", "b.ns", "x.b.ns", "c.d.ns", "a.alt")]
NAMES = [name(text) for text in ("www", "WwW", "ns", "a.ns", "B.ns", "d.ns", "y.a.ns", "*.w")]
DATA = {
    NS: [b"\2ns\3fox\0", b"\2NS\3Fox\0", b"\2ns\4hare\0", b"\2ns\5owner\0", GLUE[0], GLUE[-1]],
    A: [bytes([192, 0, 2, n]) for n in range(3)],
    AAAA: [b"\x20\x01\x0d\xb8" + bytes([n]) * 12 for n in range(2)],
    DNSKEY: _keys(DNSKEY),
    KEY: _keys(KEY),
    CDNSKEY: _keys(CDNSKEY)[:2] + [DELETE_SIGNAL[CDNSKEY]] * 3,
    CDS: [b"\0\1\x0d\2" + bytes([n]) * 32 for n in range(2)] + [DELETE_SIGNAL[CDS]] * 3,
    CSYNC: [struct.pack("!IH", serial, flags) + bitmap for serial, flags, bitmap in (
        (5, 3, b"\0\1\x60"), (9, 1, b"\0\4\x20\0\0\x08"), (7, 2, b"\0\1\x40"), (0, 5, b""))],
    TXT: [b"\1a", b"\1A", b"\0"],
    DNAME: [b"\5other\0"],
    ZONEMD: [struct.pack("!IBB", 1, 1, 1) + bytes(48)],
    RRSIG: [struct.pack("!HBBIIIH", covered, 13, 2, 60, 2, 1, 1) + APEX + bytes(64)
            for covered in (ZONEMD, NS, DNSKEY, SOA)],
    65280: [b"", b"\xc0\x0c"],
}


@functools.lru_cache(maxsize=None)
def _hsync(label, agent, form, on):
    return hsync(label, identity(agent), form=form, on=on)


class Owner:
    """Edits a zone at random. `bulk` is how many records of what size it may hold besides."""

    def __init__(self, chance, bulk):
        self.chance, self.bulk = chance, bulk
        self.serial = chance.choice([1, 2**31 - 5, 2**32 - 20, chance.getrandbits(32)])
        self.spelling, self.signed, self.version = APEX, False, None
        self.apex, self.below = {}, {}
        self.roles = Roles(frozenset(PROVIDERS), servers=self._some(), signers=self._some(),
                           agent_ns=True, agent_sync=True, suffix="ns")
        self._signal()
        self._edit_bulk(bulk[0], 1)

    def _some(self, odds=0.75):
        return frozenset(who for who in (*PROVIDERS, "ghost") if self.chance.random() < odds)

    def _change_roles(self):
        chance = self.chance
        field, value = chance.choice([
            ("providers", self._some(0.87) - {"ghost"}), ("servers", self._some()),
            ("signers", self._some()), ("signers", self._some(0.4)), ("auditors", self._some(0.1)),
            ("off", self._some(0.08)), ("agent_ns", chance.random() < 0.8),
            ("agent_sync", chance.random() < 0.8),
            ("suffix", chance.choice(["ns", "ns", "ns", "NS", "alt", ""]))])
        self.roles = self.roles._replace(**{field: value})
        self._signal()

    def _signal(self):
        chance, roles = self.chance, self.roles
        form = "tdns" if roles.off or chance.random() < 0.2 else "draft"
        spell = str.upper if chance.random() < 0.1 else str
        lists = {key: ",".join(sorted(getattr(roles, key)))
                 for key in ("servers", "signers", "auditors")}
        records = [_hsync(spell(who), spell(who), form, who not in roles.off)
                   for who in sorted(roles.providers)]
        records.append(hsyncparam(form=form, suffix=roles.suffix, **lists,
                                  nsmgmt="agent" if roles.agent_ns else "owner",
                                  parentsync=roles.agent_sync and "agent"))
        self.broken = len(records) > 1 and chance.random() < 0.12
        if self.broken:
            first = min(roles.providers)
            records.append(chance.choice([
                hsyncparam(form=form, suffix="twice"), _hsync(first, "other", form, True),
                _hsync("other", first, form, True), records[0]._replace(rdata=b"\x09x")]))
        self.signalling = records

    def _toggle(self, records, owner, rtype):
        rdata = self.chance.choice(DATA[rtype][:3] if rtype == RRSIG else DATA[rtype])
        key = owner.lower(), rtype, folded(rtype, rdata)
        if key not in records or self.chance.random() < 0.3:
            records[key] = Record(owner, rtype, self.chance.choice(TTLS), rdata)
        else:
            del records[key]

    def _edit_bulk(self, count, odds):
        """Adds, with these odds, or else deletes a run of neighbours."""
        chance, (most, size) = self.chance, self.bulk
        start = chance.randrange(most or 1)
        for at in range(start, start + count):
            key = name(f"{'hp'[at % most % 2]}{at % most // 3:04}"), 65280, at % most
            if chance.random() < odds:
                rdata = struct.pack("!H", at % most) + chance.randbytes(chance.randrange(2 * size))
                self.below[key] = Record(key[0], key[1], 60, rdata)
            else:
                self.below.pop(key, None)

    def edit(self):
        chance = self.chance
        for _ in range(chance.choice([0, 1, 1, 2, 4])):
            roll = chance.random()
            if roll < 0.35:
                self._change_roles()
            elif roll < 0.55:
                self._toggle(self.apex, APEX, chance.choice(
                    [NS, DNSKEY, CDS, CDNSKEY, CSYNC, KEY, TXT, A, ZONEMD, ZONEMD, RRSIG]))
            elif roll < 0.7:
                self._toggle(self.below, chance.choice(NAMES),
                             chance.choice([A, TXT, NS, DNAME, ZONEMD, 65280]))
            elif roll < 0.78:
                self.below = {k: r for k, r in self.below.items() if isinstance(k[2], int)}
            elif roll < 0.83:
                self.signed = chance.random() < 0.3
            elif roll < 0.84:
                self.spelling = chance.choice([APEX, APEX.upper()])
            elif self.bulk[0]:
                self._edit_bulk(chance.choice([1, 5, self.bulk[0] // 3, self.bulk[0]]),
                                chance.choice([0, 0.5, 1, 1]))

    def publish(self, step):
        self.serial = (self.serial + step) % 2**32
        numbers = struct.pack("!5I", self.serial, 3600, 3600, 864000, 300)
        apex = [*self.apex.values(), *self.signalling]
        if not any(r.type == NS for r in apex):
            apex.append(Record(APEX, NS, 3600, DATA[NS][3]))
        if self.signed:
            apex.append(Record(APEX, RRSIG, 60, DATA[RRSIG][3]))
        if self.spelling != APEX:
            apex = [r._replace(name=self.spelling) for r in apex]
        self.version = Version(Record(self.spelling, SOA, 60, b"\1a\0\1b\0" + numbers),
                               frozenset(apex), frozenset(self.below.values()),
                               None if self.broken else self.roles)
        return self.version


def _edits(old, new):
    gone = sorted((old.apex - new.apex) | (old.below - new.below))
    return [*(r._replace(rclass=NONE) for r in gone), new.soa,
            *sorted((new.apex - old.apex) | (new.below - old.below))]


class Story:
    """`steps` holds Transfer, Update, Settings, "remove" and "restart".

    With `engine` it also has steps that a correct primary and a reload do not bring about.
    """

    def __init__(self, seed, length, engine=True):
        self.seed, self.chance = seed, random.Random(seed)
        chance = self.chance
        self.record_limit = chance.choice([6, 256, 256])
        self.journal_versions = chance.choice([2, 4, 6])
        self.journal_size = 2000 if seed % 7 == 1 else 1 << 24
        # One page; several; several of small records; large enough to be staged.
        bulk = {7: (45, 1200), 17: (45, 1200), 13: (900, 8), 3: (60, 8000)}.get(seed % 40, (0, 0))
        self.owner = Owner(chance, bulk)
        self.types = chance.choice([[NS, A, AAAA, DNSKEY, CDS, CDNSKEY, CSYNC, KEY]] * 3
                                   + [[CDS], [CDNSKEY, CSYNC], [NS, A], [DNSKEY]])
        self.steps = [chance.choice(SETTINGS), self._whole(self.owner.publish(0))]
        while len(self.steps) < length:
            self.steps += self._next_steps(engine)

    def _whole(self, version, how="whole", outcome="done"):
        records = sorted(version.apex | version.below)
        records += records[:self.chance.randrange(2)]
        if self.chance.random() < 0.5:
            self.chance.shuffle(records)
        return Transfer(how, outcome, version, [version.soa, *records])

    def _next_steps(self, engine):
        chance, owner, old = self.chance, self.owner, self.owner.version
        roll = chance.random() * (1 if engine else 0.94)
        if roll < 0.4:
            return [self._update() for _ in range(chance.choice([1, 1, 2, 5]))]
        if roll < 0.88:
            return [self._next_version()]
        if roll < 0.94:
            return ["restart" if roll < 0.9 else chance.choice(SETTINGS)]
        if roll < 0.95:
            return [self._whole(old._replace(below=frozenset()), outcome="stale")]
        if roll < 0.96:
            misfit = chance.choice([Record(name("no"), TXT, 1, b"\0", NONE),
                                    chance.choice(sorted(old.below or old.apex))])
            soa = old.soa._replace(rdata=old.soa.rdata[:6] + struct.pack(
                "!5I", (old.soa.serial + 1) % 2**32, 1, 1, 1, 1))
            edits = [soa, Record(name("a"), TXT, 1, b"\0"), misfit]
            return [Transfer("edits", "misfit", old, edits, old.soa.serial)]
        if chance.random() < 0.6:
            owner.edit()
        version = owner.publish(chance.choice([0, 0, -3, 1]))
        if roll < 0.98:
            return [self._whole(version, "forced")]
        return ["remove", chance.choice([self._update(), "restart", chance.choice(SETTINGS)]),
                self._whole(version)]

    def _next_version(self):
        chance, owner, old = self.chance, self.owner, self.owner.version
        jump = chance.choice([2, 5, 40, 2**30, 2**31 - 1]) if chance.random() < 0.15 else 1
        edits, between = [], old
        for step in [0] * (chance.random() < 0.15) + [jump]:
            owner.edit()
            edits += _edits(between, between := owner.publish(step))
        if chance.random() < 0.3:
            return self._whole(between)
        return Transfer("edits", "done", between, edits, old.soa.serial)

    def _record(self):
        chance = self.chance
        rtype = chance.choice(self.types)
        owner = chance.choice(GLUE if rtype in (A, AAAA) else [APEX, APEX, APEX.upper()])
        if chance.random() < 0.02:
            rtype, owner = chance.choice([(TXT, APEX), (A, APEX), (A, name("ns")), (NS, GLUE[0])])
        return Record(owner, rtype, chance.choice(TTLS), chance.choice(DATA[rtype]))

    def _update(self):
        chance, records, prerequisites = self.chance, [], []
        for _ in range(chance.choice([1, 1, 2, 3])):
            r, roll = self._record(), chance.random()
            one = r._replace(ttl=0, rclass=NONE)
            rrset = Record(r.name, r.type, 0, b"", ANY)
            records += ([r] if roll < 0.45 else [one] if roll < 0.6 else [one, r] if roll < 0.65
                        else [rrset, r] if roll < 0.82 else [rrset] if roll < 0.95
                        else [rrset._replace(type=ANY)])
        if chance.random() < 0.08:
            r = self._record()
            rclass = chance.choice([IN, ANY, NONE])
            prerequisites.append(r._replace(ttl=0) if rclass == IN else Record(
                r.name, chance.choice([r.type, ANY]), 0, b"", rclass))
        return Update(chance.choice(PROVIDERS), prerequisites, records)

    def reorder(self):
        """Shuffles each run of updates, keeping the order within each provider's."""
        steps = []
        for free, run in itertools.groupby(
                self.steps, lambda step: isinstance(step, Update) and not step.prerequisites):
            run = list(run)
            if free:
                turns = [step.who for step in run]
                self.chance.shuffle(turns)
                queues = {who: iter([step for step in run if step.who == who]) for who in PROVIDERS}
                run = [next(queues[who]) for who in turns]
            steps += run
        self.steps = steps
