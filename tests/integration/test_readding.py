"""A zone that is added again before its removal has reached the disk."""

import concurrent.futures
import contextlib

import pytest

from harness import HARE, ZONE, dnskey, make_zone, signalling
from harness.disk import Disk
from harness.pipelines import allow_provisioning, whole_zone
from harness.store import bulk

SIGNED = signalling(signers="fox,hare")


def chain(bed, zone):
    primary = bed.primary()
    primary.publish(zone)
    combiner = bed.combiner(primary)
    admin = allow_provisioning(combiner)
    disk = Disk(combiner)
    bed.start()
    combiner.wait_serial(zone.serial)
    return primary, combiner, admin, disk


def configure(combiner, *zones):
    combiner.config["zones"] = [{"name": name} for name in zones]
    assert combiner.reload()["outcome"] == "ok"


@contextlib.contextmanager
def removal_in_the_queue(combiner, disk):
    """Removes the zone while an update holds the writer. Gives a pool for calls that will wait."""
    with concurrent.futures.ThreadPoolExecutor() as pool:
        disk.fail("stall")
        try:
            update = pool.submit(combiner.update, HARE, dnskey("hare"), tcp=True)
            disk.wait_stalled()
            configure(combiner)
            yield pool
        finally:
            disk.mend()
        assert update.result().outcome == "applied"


@pytest.mark.parametrize("kilobytes", [0, 500], ids=["by the writer", "by a loader"])
def test_first_version_is_prepared_after_the_removal(bed, kilobytes):
    zone = make_zone(1, *SIGNED, *bulk(kilobytes))
    primary, combiner, _, disk = chain(bed, zone)
    with removal_in_the_queue(combiner, disk):
        configure(combiner, ZONE)
        combiner.wait_status(transfer=lambda got: got and got["records"] == len(zone.axfr()))
    events = combiner.wait_events(2, op="axfr-in")
    assert [event["outcome"] for event in events] == ["ok", "ok"]
    assert len(primary.seen("AXFR")) == 2
    assert combiner.serial() == 3 and dnskey("hare") in combiner.axfr().records


def test_zone_is_added_as_primary(bed):
    _, combiner, admin, disk = chain(bed, make_zone(1, *SIGNED))
    zone = make_zone(7, "new TXT x")
    with removal_in_the_queue(combiner, disk) as pool:
        # The twin that is refused shows that the other has come in.
        twins = [pool.submit(whole_zone, admin, [ZONE], [zone.soa, *zone.records]) for _ in "12"]
        concurrent.futures.wait(twins, return_when=concurrent.futures.FIRST_COMPLETED)
    assert sorted(twin.result().rcode for twin in twins) == ["NOERROR", "YXDOMAIN"]
    assert combiner.axfr() == zone


def test_zone_loads_although_its_removal_failed(bed):
    primary, combiner, _, disk = chain(bed, make_zone(1, *SIGNED))
    disk.fail("sync")
    configure(combiner)
    combiner.wait_event(op="store", outcome="failed")
    disk.mend()
    configure(combiner, ZONE)
    combiner.wait_status(state="ok")
    assert combiner.axfr().records == primary.zone().records
