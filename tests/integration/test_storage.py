"""The storage folder: restarts, the store's format, and the control socket."""

import stat

import lmdb

from harness import FOX, HARE, Follower, dnskey, make_zone, signalling


def test_serves_at_once_after_a_restart_with_the_primary_down(bed):
    primary, combiner = bed.chain(make_zone(1, "a TXT a", *signalling(signers="fox,hare")))
    combiner.update(HARE, dnskey(1), "@ NS kept.example.")
    follower, contributions = Follower(combiner), combiner.contributions()
    primary.stop()
    combiner.restart()
    assert combiner.axfr() == follower.zone
    assert combiner.contributions() == contributions
    assert combiner.update(FOX, dnskey(2)).outcome == "applied"
    assert dnskey(2) in follower.catch_up().records


def test_catches_up_by_ixfr_after_a_restart(bed):
    primary, combiner = bed.chain(make_zone(1, refresh=2))
    combiner.stop()
    primary.change(add=["new TXT a"])
    combiner.start().wait_serial(2)
    assert combiner.axfr() == primary.zone()
    assert len(primary.seen("AXFR")) == 1


def test_secondary_hears_of_a_version_that_a_crash_kept_from_it(bed):
    secondary = bed.secondary()
    primary, combiner = bed.chain(secondaries=[secondary])
    secondary.stop()
    combiner.wait_serial(primary.change().serial)
    combiner.kill()
    secondary.start()
    combiner.start()
    secondary.wait_notify(2)


def test_newer_format_is_refused_and_left_untouched(bed):
    _, combiner = bed.chain()
    combiner.stop()
    with lmdb.open(str(combiner.storage), max_dbs=64) as store:
        with store.begin(store.open_db(b"meta", create=False), write=True) as transaction:
            newer = int.from_bytes(transaction.get(b"format"), "big") + 1
            transaction.put(b"format", newer.to_bytes(4, "big"))
    before = (combiner.storage / "data.mdb").read_bytes()
    complaint = combiner.run("serve", expect=1).stderr
    assert "format" in complaint and "newer" in complaint
    assert (combiner.storage / "data.mdb").read_bytes() == before


def test_only_its_user_and_group_can_open_socket_and_store(bed):
    combiner = bed.combiner(zones=[])
    combiner.wrapper = ["sh", "-c", 'umask 0 && exec "$@"', "sh"]
    combiner.start()
    modes = {path.name: path.stat().st_mode for path in combiner.storage.iterdir()}
    assert [stat.S_IMODE(mode) & 0o667 for mode in modes.values() if stat.S_ISSOCK(mode)] == [0o660]
    assert not [name for name, mode in modes.items() if mode & stat.S_IRWXO]


def test_port_in_use_is_named(bed):
    first = bed.combiner(zones=[]).start()
    second = bed.combiner(zones=[], config={"listen": [first.address]})
    complaint = second.run("serve", expect=1).stderr
    assert first.address in complaint and "in use" in complaint


def test_storage_that_cannot_be_made_is_named(bed):
    combiner = bed.combiner(zones=[])
    combiner.storage.write_text("a file")
    assert str(combiner.storage) in combiner.run("serve", expect=1).stderr
