"""A disk that is full or fails, a full map, and a damaged database."""

import random

import pytest

from harness import FOX, HARE, Follower, TransferRefused, dnskey, make_zone, signalling
from harness.disk import Disk
from harness.store import bulk, wait_tidy

SIGNED = signalling(signers="fox,hare")
QUICK_RETRIES = {"retry-max": 1}
# More than the free pages of a new store can take.
MANY_KEYS = [dnskey(n) for n in range(200)]


@pytest.fixture
def chain(bed):
    primary, secondary = bed.primary(), bed.secondary()
    primary.publish(make_zone(1, "a TXT a", *SIGNED))
    combiner = bed.combiner(primary, [secondary], template=QUICK_RETRIES)
    disk = Disk(combiner)
    bed.start()
    combiner.wait_serial(1)
    return primary, combiner, secondary, disk


FAILURES = [("full", "No space left"), ("write", "input/output error"),
            ("sync", "input/output error"), ("header", "input/output error"),
            ("header-late", "input/output error")]


@pytest.mark.parametrize("how, cause", FAILURES)
def test_update_fails_and_then_succeeds(chain, how, cause):
    _, combiner, _, disk = chain
    follower = Follower(combiner)
    disk.fail(how)
    for _ in range(3):
        assert combiner.update(HARE, *MANY_KEYS).rcode == "SERVFAIL"
        assert combiner.axfr() == follower.zone
    assert cause in combiner.wait_event(level="error", outcome="failed")["detail"]
    assert cause in combiner.wait_event(op="update", outcome="failed")["detail"]
    assert combiner.contributions() == []
    disk.mend()
    assert combiner.update(FOX, dnskey("fox")).outcome == "applied"
    assert follower.catch_up().rrset("DNSKEY") == [dnskey("fox")]
    assert follower.zone.serial == 2
    assert combiner.restart().axfr() == follower.zone


@pytest.mark.parametrize("kilobytes", [200, 1000, 5000], ids=["in place", "staged", "spilled"])
@pytest.mark.parametrize("how", [how for how, _ in FAILURES])
def test_transfer_fails_and_is_tried_again(chain, how, kilobytes):
    primary, combiner, secondary, disk = chain
    follower = Follower(combiner)
    disk.fail(how)
    primary.change(add=bulk(kilobytes))
    combiner.wait_status(state="failing", last_error=lambda text: "storage: " in text)
    assert combiner.axfr() == follower.zone
    disk.mend()
    secondary.wait_notify(2)
    assert follower.catch_up() == primary.zone()
    combiner.wait_status(state="ok")
    wait_tidy(combiner)


@pytest.mark.parametrize("how", ["write", "sync", "header", "header-late"])
def test_the_store_opens_after_a_failure_and_a_crash(chain, how):
    _, combiner, _, disk = chain
    before = combiner.axfr()
    disk.fail(how)
    assert combiner.update(HARE, *MANY_KEYS).rcode == "SERVFAIL"
    combiner.kill()
    assert combiner.start().axfr() == before


def test_commit_that_failed_and_yet_shows_is_served_only_once_on_disk(chain):
    _, combiner, _, disk = chain
    follower = Follower(combiner)
    disk.fail("header-stuck")
    assert combiner.update(HARE, dnskey(1)).rcode == "SERVFAIL"
    assert combiner.query().rcode == "SERVFAIL"
    assert combiner.query().rcode == "SERVFAIL"
    disk.mend()
    assert combiner.update(FOX, dnskey(2)).outcome == "applied"
    assert follower.catch_up() == combiner.restart().axfr()


@pytest.mark.parametrize("how", ["full", "sync", "header"])
def test_first_start_on_a_failing_disk_leaves_nothing_in_the_way(bed, how):
    combiner = bed.combiner(zones=[])
    disk = Disk(combiner)
    disk.fail(how)
    complaint = combiner.run("serve", expect=1, environment=combiner.environment).stderr
    assert str(combiner.storage) in complaint and "damaged" not in complaint
    disk.mend()
    combiner.start()


def test_full_map_is_raised_by_a_reload(bed):
    primary, combiner = bed.chain(make_zone(1, "a TXT a", *SIGNED), template=QUICK_RETRIES,
                                  config={"limits": {"store-size": "6M"}})
    follower = Follower(combiner)
    primary.change(add=bulk(9000))
    combiner.wait_status(state="failing", last_error=lambda text: "limits.store-size" in text)
    assert combiner.axfr() == follower.zone
    combiner.config["limits"]["store-size"] = "100M"
    assert combiner.reload()["outcome"] == "ok"
    combiner.wait_serial(2)
    assert follower.catch_up() == primary.zone()
    wait_tidy(combiner)


def test_version_too_large_for_the_map_gives_its_room_back(bed):
    primary, combiner = bed.chain(make_zone(1, "a TXT a", *SIGNED), template=QUICK_RETRIES,
                                  config={"limits": {"store-size": "7M"}})
    primary.change(add=bulk(9000))
    combiner.wait_event(op="store", outcome="failed")
    primary.change(add=bulk(2000, seed=1), remove=bulk(9000))
    combiner.wait_serial(3)
    assert combiner.axfr() == primary.zone()


def test_map_that_updates_have_filled_still_serves(bed):
    _, combiner = bed.chain(make_zone(1, *SIGNED), config={"limits": {"store-size": "512K"}})
    for n in range(100):
        before = combiner.axfr()
        reply = combiner.update(HARE, *(dnskey(seed, ttl=n) for seed in range(200)))
        if reply.rcode != "NOERROR":
            break
    assert reply.rcode == "SERVFAIL"
    assert "limits.store-size" in combiner.wait_event(op="update", outcome="failed")["detail"]
    assert combiner.axfr() == combiner.restart().axfr() == before
    combiner.config["limits"]["store-size"] = "2M"
    combiner.reload()
    assert combiner.update(HARE, *MANY_KEYS).outcome == "applied"


def test_size_that_cannot_be_mapped_fails_the_reload_and_the_start(bed):
    _, combiner = bed.chain(make_zone(1, *SIGNED))
    combiner.config["limits"] = {"store-size": "1000000000G"}
    event = combiner.reload()
    assert event["outcome"] == "failed" and "store-size" in event["detail"]
    assert combiner.update(HARE, dnskey(1)).outcome == "applied"
    combiner.stop()
    assert "store-size" in combiner.run("serve", expect=1).stderr


DAMAGE = {
    "garbage": lambda data: random.Random(1).randbytes(len(data)),
    "emptied": lambda data: b"",
    "cut in half": lambda data: data[:len(data) // 2],
    "all but the headers zeroed": lambda data: data[:8192].ljust(len(data), b"\0"),
    "a bit of a record": lambda data: data.replace(b"\7" * 5000, b"\7" * 4999 + b"\6", 1),
    "a bit of the zone's key": lambda data: data.replace(b"\4zone", b"\4zond"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_database_is_refused_and_left_untouched(bed, damage):
    _, combiner = bed.chain(make_zone(1, *bulk(300, seed=7)))
    combiner.stop()
    file = combiner.storage / "data.mdb"
    damaged = DAMAGE[damage](file.read_bytes())
    file.write_bytes(damaged)
    complaint = combiner.run("serve", expect=1).stderr
    assert "damaged" in complaint and str(combiner.storage) in complaint
    assert file.read_bytes() == damaged


def test_record_damaged_while_running_is_never_sent(bed):
    _, combiner = bed.chain(make_zone(1, *bulk(300, seed=7)))
    with (combiner.storage / "data.mdb").open("r+b") as file:
        file.seek(file.read().rindex(b"\7" * 5000))
        file.write(b"\6")
    transfer = combiner.begin_transfer()
    with pytest.raises((TransferRefused, EOFError, ConnectionError)):
        transfer.finish()
    assert not [record for record in transfer.records if b"\6\7" in record.rdata]
    assert "damaged" in combiner.wait_event(op="axfr-out", outcome="failed")["detail"]


def test_settings_that_could_not_be_stored_are_tried_again(chain):
    _, combiner, _, disk = chain
    combiner.update(FOX, dnskey("fox"))
    disk.fail("write")
    combiner.template["withhold-own"] = ["DNSKEY"]
    combiner.reload()
    combiner.wait_status(warnings=lambda notes: any("old ones" in note for note in notes))
    disk.mend()
    combiner.wait_status(warnings=[], serial=3)
    assert not combiner.axfr().rrset("DNSKEY")
