"""Zones of many pages, which are staged in several batches."""

import random

import pytest

from harness import HARE, ZONE, Follower, Record, Zone, make_zone, rr, signalling, wire

APEX = wire.name_wire(ZONE)
PATIENCE = 150


def host(n, version=0):
    """Four records at one name; names sort as their numbers do."""
    name = b"\7h%06d" % n + APEX
    address = (n + version).to_bytes(4, "big")
    return [Record(name, 1, 300, address), Record(name, 15, 300, b"\0\1\4mail" + name),
            Record(name, 16, 300, b"\x08%08d" % version), Record(name, 28, 300, address * 4)]


@pytest.mark.parametrize("order", ["sorted", "random"])
def test_zone_of_200000_records_changed_by_ixfr_and_by_axfr(bed, order):
    rng = random.Random(1)
    primary = bed.primary()
    apex = make_zone(1, *signalling(signers="fox,hare", nsmgmt="agent", suffix="h025001"))
    hosts = {n: host(n) for n in range(0, 100000, 2)}

    def publish(serial):
        records = [*apex.records, *(record for n in sorted(hosts) for record in hosts[n])]
        if order == "random":
            rng.shuffle(records)
        return primary.publish(Zone(apex.changed(serial=serial).soa, records))

    def change_hosts(version):
        for n in rng.sample(sorted(hosts), 500) + [min(hosts), max(hosts)]:
            hosts.pop(n, None)
        for n in range(version * 10000, version * 10000 + 3000):  # whole pages
            hosts.pop(n, None)
        for n in [*rng.sample(range(0, 100000, 2), 500), *range(70001, 73001, 2)]:
            hosts[n] = host(n, version)

    publish(1)
    combiner = bed.combiner(primary)
    bed.start()
    combiner.wait_serial(1, timeout=PATIENCE)
    follower = Follower(combiner)
    assert follower.zone == primary.zone()

    glue = rr("a.h025001 A 192.0.2.1")
    assert combiner.update(HARE, glue).outcome == "applied"
    for version, primary.incremental in (3, True), (4, False):
        change_hosts(version)
        expected = publish(version)
        combiner.wait_serial(version, timeout=PATIENCE)
        expected = Zone(expected.soa, [*expected.records, glue])
        assert follower.catch_up() == expected
        assert combiner.axfr() == expected
    assert len(primary.seen("AXFR")) == 1
