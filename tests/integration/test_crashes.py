"""SIGKILL at random moments, under transfers in, transfers out and updates.

CRASHES in the environment makes a longer run, which prints its counts with `-n 0 -s`.
"""

import collections
import concurrent.futures
import contextlib
import os
import random
import time

import pytest

from harness import FOX, HARE, Client, Record, Zone, delete_rrset, make_zone, signalling, wire
from harness.store import bulk, stored_trees, wait_tidy

CRASHES = int(os.environ.get("CRASHES", 12))
APEX = wire.name_wire("zone.example.")
DNSKEY, KEY = 48, 25
BASE = make_zone(1, *signalling(signers="fox,hare", parentsync="agent"))
BULKS = [bulk(30), bulk(100, seed=1), bulk(400, seed=2), bulk(400, seed=3), bulk(4500, seed=4)]
AGENTS = FOX, HARE


def owner_version(number):
    """Its number is in its first and its last name, and says what lies between."""
    marks = [Record(name + APEX, 65280, 60, number.to_bytes(4, "big")) for name in (b"\1a", b"\1z")]
    between = random.Random(number // 2).choice(BULKS)
    return Zone(BASE.changed(serial=number).soa, [*BASE.records, *marks, *between])


def contribution(agent, number):
    """Two RRsets, which only a torn update could part."""
    key = b"\1\0\3\x0d" + bytes([agent]) + number.to_bytes(63, "big")
    return [Record(APEX, rtype, 60, key) for rtype in (DNSKEY, KEY)] if number else []


class Witness:
    """What the outside world has been told, and so may hold the combiner to."""

    def __init__(self, primary, combiner):
        self.primary, self.combiner = primary, combiner
        self.acknowledged, self.sent = [0, 0], [0, 0]
        self.contents = {}  # serial -> the numbers of the owner's version and of the updates
        self.zone, self.serial, self.version = None, 0, 0
        self.counts = collections.Counter()

    def check_zone(self):
        least = self.serial, self.version, *self.acknowledged
        zone = self.combiner.axfr()
        version = int.from_bytes(zone.rrset(65280, "a")[0].rdata, "big")
        held = {r.rdata[4]: int.from_bytes(r.rdata[5:], "big") for r in zone.rrset(DNSKEY)}
        numbers = version, held.get(0, 0), held.get(1, 0)
        whole = [*owner_version(version).records, *contribution(0, numbers[1]),
                 *contribution(1, numbers[2])]
        assert bool(zone.content == sorted(whole)), f"{zone} is not all of {numbers}"
        assert all(now >= then for now, then in zip((zone.serial, *numbers), least)), "it went back"
        assert self.contents.setdefault(zone.serial, numbers) == numbers, "a serial is used again"
        self.zone, self.serial = zone, max(self.serial, zone.serial)
        self.version = max(self.version, version)
        self.counts["zones checked"] += 1

    def check_after_crash(self):
        before = self.zone
        self.check_zone()
        transfer = self.combiner.ixfr(before.serial)
        if transfer.style == "incremental" and transfer.records[0] == self.zone.soa:
            assert transfer.apply(before) == self.zone
            self.counts["IXFR across a crash"] += 1
        wait_tidy(self.combiner)

    def update(self, agent):
        self.sent[agent] += 1
        reply = self.combiner.update(AGENTS[agent], delete_rrset(DNSKEY), delete_rrset(KEY),
                                     *contribution(agent, self.sent[agent]), tcp=True)
        assert reply.outcome == "applied"
        self.acknowledged[agent] = self.sent[agent]
        self.serial = max(self.serial, self.combiner.query(tcp=True).answer[0].serial)
        self.counts["updates acknowledged"] += 1

    def publish(self):
        """Publishes the next version once the last is served."""
        served = self.combiner.query("a.zone.example.", 65280, tcp=True).answer[0].rdata
        self.version = max(self.version, int.from_bytes(served, "big"))
        if self.version == self.primary.zone().serial:
            self.primary.incremental = self.version % 3 > 0
            self.primary.publish(owner_version(self.version + 1), notify=False)
            del self.primary.versions[BASE.origin][:-2]
            self.counts["owner versions"] += 1
        Client(self.combiner.host, self.combiner.port, self.primary.key).notify(tcp=True)
        time.sleep(0.005)


def until_it_dies(action, *arguments):
    with contextlib.suppress(ConnectionError, EOFError):
        while True:
            action(*arguments)


@pytest.mark.timeout(300 + 30 * CRASHES)
def test_sigkill_loses_nothing_and_leaves_nothing(bed):
    primary, combiner = bed.chain(owner_version(1), template={"retry-max": 1})
    witness = Witness(primary, combiner)
    witness.check_zone()
    for _ in range(CRASHES):
        with concurrent.futures.ThreadPoolExecutor(4) as pool:
            tasks = [pool.submit(until_it_dies, *task) for task in (
                [witness.publish], [witness.update, 0], [witness.update, 1], [witness.check_zone])]
            time.sleep(random.uniform(0.01, 0.4))
            combiner.kill()
        for task in tasks:
            task.result()
        witness.counts["crashes"] += 1
        witness.counts["crashes with a tree staged or in the trash"] += any(
            stored_trees(combiner)[1])
        if random.random() < 0.2:
            combiner.start(wait=False)
            time.sleep(random.uniform(0, 0.04))
            combiner.kill()
            witness.counts["crashes while starting"] += 1
        combiner.log_path.write_text("")
        primary.requests.clear()
        combiner.start()
        witness.check_after_crash()
    assert witness.counts["updates acknowledged"] and witness.counts["owner versions"]
    print(dict(witness.counts))
