"""`backup` and `restore`."""

import os
import pathlib
import pwd
import signal
import stat
import threading
import time

import pytest

from harness import FOX, ZONE, dnskey, make_zone, signalling
from harness.web import Web, read_to_end

ROLES = signalling(signers="fox,hare")
SIGNATURE = "@ RRSIG SOA 13 2 3600 20400101000000 20200101000000 1 zone.example. AAAA"


@pytest.fixture
def file(bed):
    return bed.folder() / "backup"


def files_in(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def restore_and_start(combiner, file, *options):
    combiner.stop()
    result = combiner.json("restore", file, *options)
    combiner.start()
    return result


def move_storage(combiner):
    combiner.stop()
    combiner.storage = combiner.directory / "standby" / "db"
    combiner.config["storage"] = str(combiner.storage)
    combiner.write_config()


@pytest.mark.parametrize("running", [True, False])
def test_restore_gives_the_old_content_a_serial_ahead_of_both(bed, file, running):
    primary, combiner = bed.chain(make_zone(1, *ROLES, *(f"n{i} TXT a" for i in range(5000))))
    combiner.update(FOX, dnskey(1))
    saved = combiner.axfr()
    running or combiner.stop()
    assert combiner.json("backup", file)["zones"] == 1
    assert stat.S_IMODE(file.stat().st_mode) == 0o600 and list(file.parent.iterdir()) == [file]
    running or combiner.start()
    combiner.wait_for(primary.change(["new TXT a"], serial=5000000))
    latest = combiner.axfr()
    assert "stop the daemon" in combiner.run("restore", file, expect=1).stderr
    primary.stop()

    result = restore_and_start(combiner, file, "--advance", 10)
    assert combiner.axfr() == saved.changed(serial=5000010)
    assert combiner.status()["serial"] == 5000010 and not result["warnings"]
    assert combiner.ixfr(1).zone().content == saved.content
    combiner.update(FOX, dnskey(2))
    assert combiner.ixfr(5000010).apply(saved.changed(serial=5000010)) == combiner.axfr()

    combiner.stop()
    combiner.config["storage"] = result["replaced"]
    assert combiner.start().axfr() == latest


def test_backups_under_load_are_of_one_moment(bed, file):
    _, combiner = bed.chain(make_zone(1, *ROLES))
    updates = threading.Thread(target=lambda: [combiner.update(FOX, dnskey(i)) for i in range(150)])
    updates.start()
    combiner.wait_until(lambda: combiner.serial() > 5)
    combiner.run("backup", file)
    combiner.run("backup", file)
    updates.join()
    move_storage(combiner)
    restore_and_start(combiner, file, "--advance", 1000)
    zone = combiner.axfr()
    assert len(zone.rrset("DNSKEY")) == len(combiner.contributions()) == zone.serial - 1001


def test_a_stalled_reader_holds_no_transaction(bed, file):
    _, combiner = bed.chain(make_zone(1, *ROLES, *(f"n{i} TYPE65280 \\# 1000 {i:02000}"
                                                   for i in range(3000))))
    web, database = Web(combiner), combiner.storage / "data.mdb"
    with web.connect() as stalled:
        stalled.sendall(b"GET /api/v1/backup HTTP/1.0\r\n\r\n")
        combiner.wait_event(op="backup", outcome="ok")
        size = database.stat().st_size
        for i in range(200):
            combiner.update(FOX, dnskey(1, ttl=i + 1))
        assert database.stat().st_size < size + (1 << 20)
        file.write_bytes(read_to_end(stalled).split(b"\r\n\r\n", 1)[1])
    with web.connect() as leaving:
        leaving.sendall(web.message("GET", "/api/v1/backup"))
    restore_and_start(combiner, file)
    assert not combiner.contributions()


@pytest.mark.parametrize("old, lost", [
    (7, 50000),
    (1500000000, int(time.time())),
    (2019010100, int(time.strftime("%Y%m%d99"))),
    (2**32 - 5, 50000),
], ids=["counted", "unix-time", "date", "wrapping"])
def test_a_standby_gets_ahead_of_what_the_lost_machine_served(bed, file, old, lost):
    primary, combiner = bed.chain(make_zone(old))
    combiner.run("backup", file)
    combiner.wait_for(primary.change(serial=lost))
    move_storage(combiner)
    assert restore_and_start(combiner, file)["replaced"] is None
    serial = combiner.wait_status(owner_serial=lost)["serial"]
    assert 1 < (serial - lost) % 2**32 < 2**31


def test_a_renumbered_zone_loses_its_zonemd(bed, file):
    owner = make_zone(1, "@ TYPE63 \\# 54 000000010101" + "00" * 48)
    _, combiner = bed.chain(owner)
    combiner.run("backup", file)
    restore_and_start(combiner, file, "--advance", 5)
    assert combiner.axfr() == make_zone(6) and combiner.status()["records"] == 2
    assert " ZONEMD " in combiner.run("dump", ZONE, "--owner").stdout


def test_a_signed_zone_keeps_its_soa_and_later_counts_from_ahead(bed, file):
    owner = make_zone(10, SIGNATURE, *ROLES)
    primary, combiner = bed.chain(owner)
    combiner.run("backup", file)
    assert restore_and_start(combiner, file, "--advance", 100)["kept"] == 1
    assert combiner.axfr() == owner
    newer = primary.change(["new TXT a"])
    assert not combiner.wait_for(newer)["warnings"]
    assert combiner.ixfr(10).apply(owner) == newer and len(combiner.ixfr(10).steps()) == 1
    combiner.update(FOX, dnskey(1))
    assert combiner.serial() == 111


def test_a_signed_zone_that_goes_back_says_so(bed, file):
    _, combiner = bed.chain(make_zone(10, SIGNATURE, *ROLES))
    combiner.run("backup", file)
    combiner.update(FOX, dnskey(1))
    assert "retransfer" in restore_and_start(combiner, file)["warnings"][0]
    combiner.wait_status(serial=10, warnings=lambda texts: "retransfer" in str(texts))
    combiner.update(FOX, dnskey(2))
    assert combiner.serial() == 12


def test_removed_and_newer_zones_keep_their_serials(bed, file):
    primary, combiner = bed.chain(make_zone(1, *ROLES))
    combiner.update(FOX, dnskey(1))
    combiner.config["zones"] = []
    combiner.reload()
    combiner.settle()
    combiner.run("backup", file)
    primary.publish(make_zone(70, origin="later.example."))
    combiner.config["zones"] = [{"name": "later.example."}]
    combiner.reload()
    combiner.wait_serial(70, "later.example.")
    combiner.config["zones"].append({"name": ZONE})
    restore_and_start(combiner, file, "--advance", 100)
    combiner.wait_serial(171, "later.example.")
    combiner.wait_serial(103)
    assert combiner.axfr().rrset("DNSKEY") == [dnskey(1)]


def test_a_restored_catalog_never_drops_a_later_member(bed, file):
    primary = bed.primary()
    primary.publish(make_zone(1, 'version TXT "2"', "a.zones PTR a.example.", origin="in.example."))
    combiner = bed.combiner(primary, config={"zones": [
        {"name": "in.example.", "catalog": "consume"},
        {"name": "out.example.", "catalog": "produce"}]})
    bed.start()

    def members():
        return combiner.serial("out.example.") and sum(
            record.type == 12 for record in combiner.axfr("out.example.").records)
    combiner.wait_until(lambda: members() == 1)
    combiner.run("backup", file)
    primary.change(["b.zones PTR b.example."], origin="in.example.")
    combiner.wait_until(lambda: members() == 2)
    served = combiner.serial("out.example.")
    go_on = threading.Event()
    primary.script(lambda exchange: (exchange.stall(go_on), exchange.answer()), zone="in.example.")
    assert restore_and_start(combiner, file)["catalogs"] == 2
    combiner.wait_status("out.example.", state="failing")
    assert combiner.serial("out.example.") is None and combiner.serial("in.example.") is None
    go_on.set()
    assert combiner.wait_until(members) == 2 and combiner.serial("out.example.") > served


def test_a_bad_backup_is_refused_and_nothing_is_touched(bed, file):
    _, combiner = bed.chain(make_zone(1, "www TXT hello"))
    combiner.run("backup", file)
    combiner.stop()
    good, before = file.read_bytes(), files_in(combiner.storage)
    cases = [(b"", "not a backup"), (before[combiner.storage / "data.mdb"], "not a backup"),
             (good[:23] + b"\x63" + good[24:], "newer"), (good[:-1], "cut short"),
             (good[:-17], "cut short"), (good + b"\n", "damaged")]
    cases += [(good[:at] + bytes([good[at] ^ 0x80]) + good[at + 1:], "damaged")
              for at in range(24, len(good), 11)]
    for content, cause in cases:
        file.write_bytes(content)
        assert cause in combiner.run("restore", file, expect=1).stderr
    assert files_in(combiner.storage) == before


def test_a_restore_that_does_not_fit_leaves_the_old_store(bed, file):
    _, combiner = bed.chain(make_zone(1, *(f"n{i} TYPE65280 \\# 1000 {i:02000}"
                                           for i in range(3000))))
    combiner.run("backup", file)
    combiner.stop()
    before = files_in(combiner.storage)
    combiner.config["limits"] = {"store-size": "1M"}
    combiner.write_config()
    assert "store-size" in combiner.run("restore", file, expect=1).stderr
    assert files_in(combiner.storage) == before


@pytest.mark.parametrize("spoil", [lambda data: b"x" * len(data), lambda data: data[:8192]],
                         ids=["overwritten", "truncated"])
def test_restore_replaces_a_damaged_database(bed, file, spoil):
    _, combiner = bed.chain()
    combiner.run("backup", file)
    combiner.stop()
    database = combiner.storage / "data.mdb"
    damaged = spoil(database.read_bytes())
    database.write_bytes(damaged)
    result = restore_and_start(combiner, file)
    assert "damaged" in result["warnings"][0] and combiner.serial() > 100000
    assert pathlib.Path(result["replaced"], "data.mdb").read_bytes() == damaged


def test_backup_replaces_only_a_backup(bed, file):
    combiner = bed.combiner(zones=[])
    assert "no database" in combiner.run("backup", file, expect=1).stderr
    assert not list(file.parent.iterdir())
    combiner.start()
    for precious in (combiner.config_path, combiner.storage / "data.mdb", file.parent):
        assert "not a backup" in combiner.run("backup", precious, expect=1).stderr
    assert "No such file" in combiner.run("backup", file / "x", expect=1).stderr
    combiner.run("backup", file)
    assert restore_and_start(combiner, file)["advanced"] == 0


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as another user")
def test_root_leaves_the_store_to_the_daemons_user(bed, file):
    _, combiner = bed.chain()
    combiner.run("backup", file)
    move_storage(combiner)
    bed.directory.chmod(0o755)
    combiner.run("restore", file, "--user", "nobody")
    combiner.run("restore", file)
    combiner.run("backup", file)
    owners = {path.stat().st_uid for path in [combiner.storage, *combiner.storage.rglob("*")]}
    assert owners == {pwd.getpwnam("nobody").pw_uid} and file.stat().st_uid == 0


def test_store_size_does_not_change_under_a_backup(bed):
    _, combiner = bed.chain(make_zone(1, *ROLES))
    combiner.config["limits"] = {"store-size": "1G"}
    combiner.write_config()
    web = Web(combiner)
    with web.connect() as backup, web.connect() as reload:
        web.get("/healthz")  # by now both have been accepted
        combiner.process.send_signal(signal.SIGSTOP)  # so that both are read in one turn
        os.waitid(os.P_PID, combiner.process.pid, os.WSTOPPED)
        backup.sendall(web.message("GET", "/api/v1/backup"))
        reload.sendall(web.message("POST", "/api/v1/reload"))
        combiner.process.send_signal(signal.SIGCONT)
        assert b"dns-combiner backup" in read_to_end(backup)
        assert "backup is being made" in combiner.wait_event(op="reload")["detail"]
    combiner.run("reload")
