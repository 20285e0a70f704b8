"""After any mix of changes, following by IXFR alone gives exactly what a fresh AXFR gives."""

import random

import pytest

from harness import (FOX, HARE, ZONE, Follower, Knot, cdnskey, cds, delete_name, delete_record,
                     delete_rrset, dnskey, make_zone, rr, signalling)

# Each RRset of the owner's has one TTL and names have one case, since Knot would change others.
OWNERS = [rr(line) for line in [
    "@ NS ns2.owner.example.", "@ MX 1 www", "@ CSYNC 1 1 A", "a.ns TXT taken",
    "b.ns A 192.0.2.200", "deep.ns NS ns.example.", dnskey("owner"), dnskey(0), cds("owner"),
    dnskey("owner", flags=512, rtype="KEY"),
    *(f"{name}{n} TXT {'x' * 240} {'y' * 240}" for name in ("a", "nr", "nt") for n in range(60)),
]]
CONTRIBUTIONS = [rr(line) for line in [
    "@ NS a.ns", "@ NS ns.fox.example.", "@ NS ns.hare.example.", "a.ns A 192.0.2.1",
    "a.ns A 192.0.2.2", "b.ns AAAA 2001:db8::1", "c.deep.ns A 192.0.2.3", "@ CSYNC 9 3 NS",
    "@ CSYNC 0 0 AAAA", "@ CDS 0 0 0 00", *map(dnskey, range(4)), *map(cds, range(2)), cdnskey(0),
    dnskey(0, flags=512, rtype="KEY"),
]]


def change_owners_data(rng, primary, combiner):
    present = set(primary.zone().records)
    flipped = rng.sample(OWNERS[:10], rng.randrange(3)) + rng.sample(OWNERS[10:], rng.randrange(40))
    primary.incremental = rng.random() < 0.7
    combiner.wait_for(primary.change(add=[r for r in flipped if r not in present],
                                     remove=[r for r in flipped if r in present],
                                     serial=primary.zone().serial + rng.choice([1, 1, 1, 20])))


def change_roles(rng, primary, combiner):
    combiner.wait_for(primary.set_roles(
        rng.choice(["fox,hare"] * 6 + ["fox", "hare"]), form=rng.choice(["draft", "tdns"]),
        signers=rng.choice(["fox,hare", "fox,hare", "fox", "hare", ""]),
        servers=rng.choice(["fox,hare", "fox", ""]), suffix=rng.choice(["ns", "ns", "ns", "x"]),
        nsmgmt=rng.choice(["agent", "agent", "owner"]),
        parentsync=rng.choice(["agent", "agent", "owner"])))


def contribute(rng, primary, combiner):
    changes = []
    for record in rng.sample(CONTRIBUTIONS, rng.randint(1, 4)):
        name = repr(record).split()[0]
        changes += rng.choices([record._replace(ttl=rng.choice([300, 3600])), delete_record(record),
                                delete_rrset(record.type, name), delete_name(name)], [12, 4, 2, 1])
    assert combiner.update(rng.choice([FOX, HARE]), *changes).rcode in ("NOERROR", "REFUSED")


def crash(rng, primary, combiner):
    combiner.kill()
    combiner.start()


def start(bed, secondaries=()):
    roles = signalling(signers="fox,hare", nsmgmt="agent", parentsync="agent", suffix="ns")
    return bed.chain(make_zone(1, *OWNERS[::2], *roles), secondaries)


@pytest.mark.parametrize("seed", range(4))
def test_strict_follower(bed, seed):
    rng = random.Random(seed)
    primary, combiner = start(bed)
    follower = Follower(combiner)
    history = {1: follower.zone}
    while len(history) < 60:
        (step,) = rng.choices([change_owners_data, change_roles, contribute, crash], [6, 5, 16, 1])
        step(rng, primary, combiner)
        zone = combiner.axfr()
        assert follower.catch_up() == zone
        assert history.setdefault(zone.serial, zone) == zone, "one serial, two contents"
        untouched = set(OWNERS[10:])
        assert set(zone.records) & untouched == set(primary.zone().records) & untouched
    for serial, old in history.items():
        assert combiner.ixfr(serial).apply(old) == zone


def test_real_knot(bed):
    rng = random.Random(99)
    knot = bed.secondary(Knot)
    primary, combiner = start(bed, [knot])
    knot.wait_serial(1)
    for _ in range(15):
        for step in rng.choices([change_owners_data, change_roles, contribute], [2, 2, 5], k=5):
            step(rng, primary, combiner)
        zone = combiner.axfr()
        knot.wait_serial(zone.serial)
        assert knot.axfr() == zone
    assert len(combiner.wait_events(1, op="axfr-out", zone=ZONE, key="signer.")) == 1
    assert "AXFR-style" not in knot.log_text()
