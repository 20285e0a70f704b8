"""`record`: what the daemon writes must replay to the live zones and serials that it served."""

import concurrent.futures
import json
import random
import shutil

import pytest

from harness import (FOX, HARE, OWL, ZONE, Key, Record, cds, delete_name, delete_record,
                     delete_rrset, dnskey, hsync, hsyncparam, identity, make_zone, rr, run,
                     signalling, wire)
from harness.hsync import is_signalling
from harness.update import name_not_in_use, rrset_exists

ROLES = {"servers": "fox,hare", "signers": "fox,hare", "nsmgmt": "agent", "suffix": "ns"}
FIRST = make_zone(1, "www A 192.0.2.1", *signalling(**ROLES))


def start(bed, zone=FIRST, **template):
    primary, combiner = bed.chain(zone, template={"record": "tapes", **template})
    folder = combiner.directory / "tapes/zone.example"
    return primary, combiner, folder


def wait_recorded(combiner, folder, zone=ZONE):
    """Waits for the recording to reach the serial being served."""
    line = f"expect:\n      serial: {combiner.serial(zone)}\n"

    def reached():
        try:
            return line in (folder / "scenario.yaml").read_text()
        except FileNotFoundError:
            return False
    combiner.wait_until(reached, "the recording")


def replay(folder):
    result = run("replay", "--json", folder, expect=None)
    assert result.stdout, result.stderr
    account = json.loads(result.stdout)
    assert account["passed"], [step for step in account["steps"] if step["failures"]][0]
    return account["steps"]


def kinds(folder):
    return [step["kind"] for step in replay(folder)]


def assert_replays_to(folder, live):
    """Compares with an AXFR from the daemon, which owes nothing to the recorder."""
    copy = folder.with_name("copy")
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(folder, copy)
    (copy / "served").write_text(live.text())
    text = (copy / "scenario.yaml").read_text().replace("recorded: true\n", "")
    (copy / "scenario.yaml").write_text(text + "  - expect: {live: served}\n")
    return replay(copy)[:-1]


def stop_and_compare(combiner, folder, zone=ZONE):
    live = combiner.axfr(zone)
    combiner.stop()
    return assert_replays_to(folder, live)


class Mix:
    """Random things that happen to a zone. Each returns once the daemon has dealt with it."""

    def __init__(self, seed, primary, combiner):
        self.random, self.primary, self.combiner = random.Random(seed), primary, combiner

    def pick(self, *choices):
        return self.random.choice(choices)

    def data(self):
        held = [r for r in self.primary.zone().records if r.type in (1, 16)]
        gone = self.random.sample(held, min(len(held), self.pick(0, 1, 2)))
        name = self.pick("a.ns", "MiXed", "*.wild", r"o\'dd\.\032\$\;", "-x") + self.pick("", "2")
        new = self.pick(f"{name} {self.pick(0, 60)} A 192.0.2.{self.random.randrange(256)}",
                        rf'{name} TXT "#: {self.random.random()} \"\255" ""')
        known = {(r.name.lower(), r.rdata) for r in held}
        self.primary.incremental = self.pick(True, True, False)
        self.combiner.wait_for(self.primary.change(
            [] if (rr(new).name.lower(), rr(new).rdata) in known else [new], gone,
            serial=self.primary.zone().serial + self.pick(1, 1, 20)))

    def roles(self):
        form = self.pick("draft", "draft", "tdns")
        new = signalling(self.pick("fox,hare", "fox,hare,owl", "fox"), form=form,
                         servers=self.pick("fox,hare", "fox"), auditors=self.pick("", "owl"),
                         signers=self.pick("fox,hare", "fox,hare", "fox", "hare", ""),
                         nsmgmt=self.pick("agent", "agent", "owner"), suffix=self.pick("ns", ""),
                         parentsync=self.pick("agent", "owner"))
        new += self.pick([], [], [hsync("fox", "twice.example.", form=form)])
        old = filter(is_signalling, self.primary.zone().records)
        self.combiner.wait_for(self.primary.change(new, old))

    def update(self):
        n = self.random.randrange(4)
        changes = [self.pick(dnskey(n), dnskey(n, 300), cds(n), f"@ NS Ns{n}.example.",
                             f"a.ns A 192.0.2.{n}", delete_record(dnskey(n)), delete_rrset("NS"),
                             self.pick(delete_name("a.ns"), delete_name(), "www TXT no"))
                   for _ in range(self.pick(1, 1, 3))]
        require = self.pick([], [], [], [rrset_exists("DNSKEY")], [name_not_in_use("a.ns")])
        self.combiner.update(self.pick(FOX, FOX, HARE, HARE, OWL), *changes, require=require)

    def choose_settings(self):
        self.combiner.template.update({"key-ttl": self.pick("off", 600),
                                       "withhold-own": self.pick([], ["DNSKEY", "CDS"])})
        self.combiner.config["identity"] = identity(self.pick("fox", "fox", "hare"))
        self.combiner.config["limits"] = {"provider-records": self.pick(3, 256, 256)}

    def settle(self):
        """An update is stored after all that was queued before it."""
        self.combiner.update(FOX)

    def reload(self):
        self.choose_settings()
        assert self.combiner.reload()["outcome"] == "ok"
        self.settle()

    def restart(self):
        self.choose_settings()
        self.combiner.restart()
        self.settle()

    def crash(self):
        self.combiner.kill()
        self.combiner.start()

    def step(self, *more):
        self.pick(*[self.update] * 8, *[self.data] * 3, *[self.roles] * 3, self.reload,
                  self.restart, *more)()


@pytest.mark.parametrize("seed", range(3))
def test_a_seeded_mix_replays_to_every_version_that_was_served(bed, seed):
    primary, combiner, folder = start(bed)
    wait_recorded(combiner, folder)
    mix, served = Mix(seed, primary, combiner), {}
    for _ in range(80):
        mix.step()
        served[combiner.serial()] = combiner.axfr()
    steps = stop_and_compare(combiner, folder)
    assert {step["kind"] for step in steps} == {"owner", "update", "settings", "restart"}
    assert {"applied", "ignored", "rejected"} <= {step["outcome"] for step in steps}

    # Each step must also give the very zone that was served under its serial.
    lines = (folder / "scenario.yaml").read_text().replace("recorded: true\n", "").splitlines()
    for step in reversed(steps):
        if zone := served.pop(step["serial"], None):
            (folder / f"{zone.serial}.zone").write_text(zone.text())
            mark = next(n for n in range(step["line"], len(lines)) if lines[n].startswith("#"))
            lines.insert(mark, f"  - expect: {{live: {zone.serial}.zone}}")
    (folder / "scenario.yaml").write_text("\n".join(lines))
    assert served == {} and kinds(folder).count("expect") > 20


@pytest.mark.parametrize("seed", range(3))
def test_a_recording_may_begin_or_break_off_at_any_point(bed, seed):
    primary, combiner = bed.chain(FIRST)
    folder = combiner.directory / "tapes/zone.example"
    mix = Mix(100 + seed, primary, combiner)
    for _ in range(4):
        for record in "off", "tapes":
            combiner.template["record"] = record
            combiner.reload()
            for _ in range(10):
                mix.step(mix.crash)
    mix.settle()
    assert [step["kind"] for step in stop_and_compare(combiner, folder)].count("state") >= 3


@pytest.mark.parametrize("form", ["draft", "tdns"])
def test_it_starts_with_admission_last_good_roles_and_our_serial(bed, form):
    primary, combiner = bed.chain(make_zone(1, *signalling(form=form, **ROLES)))
    combiner.update(HARE, dnskey("admitted"))
    departing = [hsync("fox", form=form), hsync("hare", form=form, on=False),
                 hsyncparam(form=form, signers="fox", nsmgmt="agent", servers="fox")]
    combiner.wait_for(primary.publish(make_zone(2, *departing)))
    combiner.update(HARE, dnskey("waiting"))
    combiner.wait_for(primary.change([hsyncparam(form=form, signers="hare")]))
    assert combiner.status()["roles"]["error"]
    combiner.template["record"] = "tapes"
    combiner.reload()
    folder = combiner.directory / "tapes/zone.example"
    wait_recorded(combiner, folder)
    assert combiner.update(FOX, "@ NS ns1.fox.example.").outcome == "applied"
    assert combiner.axfr().rrset("DNSKEY") == [dnskey("admitted")]
    combiner.wait_for(primary.publish(make_zone(4, *signalling(**ROLES))))
    steps = stop_and_compare(combiner, folder)
    assert [(step["kind"], step["serial"]) for step in steps] == [
        ("state", 4), ("update", 5), ("owner", 6)]


def test_updates_that_arrive_while_it_begins_are_counted_once(bed):
    _, combiner = bed.chain(FIRST.changed([f"h{n} A 192.0.2.1" for n in range(20000)]))
    combiner.template["record"] = "tapes"
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        replies = [pool.submit(combiner.update, HARE, delete_rrset("NS"), f"@ NS n{n}.example.")
                   for n in range(300)]
        replies[20].result()
        combiner.reload()
    assert {reply.result().outcome for reply in replies} == {"applied"}
    stop_and_compare(combiner, combiner.directory / "tapes/zone.example")


def test_a_write_cut_short_is_left_out_and_then_made_up_for(bed):
    _, combiner, folder = start(bed)
    wait_recorded(combiner, folder)
    combiner.update(HARE, dnskey(1))
    combiner.update(HARE, dnskey(2))
    wait_recorded(combiner, folder)
    combiner.kill()
    path = folder / "scenario.yaml"
    whole = path.read_text()
    last = whole.rindex("  - update")
    for cut in *range(last + 3, len(whole), 41), len(whole) - 1:
        path.write_text(whole[:cut])
        assert kinds(folder) == ["owner", "update"]
    assert "unfinished write" in run("replay", folder).stderr
    (folder / "000001.txt").write_text("half a zone")
    combiner.start()
    combiner.wait_until(lambda: "  - state:" in path.read_text(), "the state at the start")
    combiner.update(HARE, dnskey(3))
    assert [step["kind"] for step in stop_and_compare(combiner, folder)] == [
        "owner", "update", "state", "update"]
    assert [file.name for file in folder.iterdir()] == ["scenario.yaml"]


def test_the_size_is_bounded_and_both_parts_replay(bed):
    _, combiner, folder = start(bed, **{"record-size": "16K"})
    for n in range(100):
        combiner.update(HARE, delete_rrset("DNSKEY"), dnskey(n))
        wait_recorded(combiner, folder)
        assert sum(file.stat().st_size for file in folder.parent.glob("*/*")) <= 16384
    assert sorted(path.name for path in folder.parent.iterdir()) == [
        "zone.example", "zone.example~previous"]
    previous = replay(folder.with_name("zone.example~previous"))
    assert stop_and_compare(combiner, folder)[0]["serial"] == previous[-1]["serial"] + 1


def test_large_versions_go_in_files_of_their_own(bed):
    def big(serial, text):
        return make_zone(serial, *(f"h{n} TXT {text * 100}" for n in range(4000)))
    primary, combiner, folder = start(bed, big(1, "a"), **{"journal-size": "64K"})
    for version in big(2, "b"), big(2, "b").changed([f"n{n} A 192.0.2.1" for n in range(600)]):
        wait_recorded(combiner, folder)
        combiner.wait_for(primary.publish(version))
    assert [step["file"] for step in stop_and_compare(combiner, folder)] == [
        "000001.txt", "000002.txt", "000003.txt"]
    assert (folder / "000003.txt").stat().st_size < 30000


@pytest.mark.parametrize("trouble, message", [
    ("a file in the way", "cannot make the directory"),
    ("a scenario of the user's", "is not a recording"),
    ("too small", "does not fit in half of record-size"),
])
def test_a_failure_is_logged_once_and_serving_goes_on(bed, trouble, message):
    primary = bed.primary()
    primary.publish(FIRST)
    size = 600 if trouble == "too small" else "1M"
    combiner = bed.combiner(primary, template={"record": "tapes", "record-size": size})
    folder = combiner.directory / "tapes/zone.example"
    obstacle = folder.parent if trouble == "a file in the way" else folder / "scenario.yaml"
    if trouble != "too small":
        obstacle.parent.mkdir(parents=True, exist_ok=True)
        obstacle.write_text("mine\n")
    bed.start()
    combiner.wait_serial(1)
    for n in range(5):
        assert combiner.update(HARE, dnskey(n)).outcome == "applied"
    assert message in combiner.wait_event(op="record", outcome="failed")["detail"]
    if trouble != "too small":
        assert obstacle.read_text() == "mine\n"
        obstacle.unlink()
    combiner.template["record-size"] = "1M"
    combiner.reload()
    combiner.wait_event(op="record", outcome="ok")
    stop_and_compare(combiner, folder)
    assert len(combiner.wait_events(1, op="record", outcome="failed")) == 1


def test_the_folder_may_be_taken_away_while_it_runs(bed):
    _, combiner, folder = start(bed)
    wait_recorded(combiner, folder)
    taken = folder.rename(folder.with_name("taken"))
    combiner.update(HARE, dnskey(1))
    stop_and_compare(combiner, folder)
    assert kinds(taken) == ["owner"]


def test_removal_and_return_keep_the_serial_and_the_contributions(bed):
    _, combiner, folder = start(bed)
    wait_recorded(combiner, folder)
    combiner.update(HARE, dnskey(1))
    zones, combiner.config["zones"] = combiner.config["zones"], []
    combiner.reload()
    combiner.wait_until(lambda: "- remove" in (folder / "scenario.yaml").read_text())
    combiner.config["zones"] = zones
    combiner.reload()
    combiner.wait_serial(3)
    assert [step["kind"] for step in stop_and_compare(combiner, folder)] == [
        "owner", "update", "remove", "owner"]


def test_a_zone_that_carries_the_signals_of_another(bed):
    primary = bed.primary()
    primary.publish(make_zone(1, *signalling(parentsync="agent", pubcds=True, **ROLES)))
    host = primary.publish(make_zone(1, origin="fox.example."))
    combiner = bed.combiner(primary, zones=[ZONE, host.origin], template={"record": "tapes"},
                            config={"signaling": {"nameservers": ["ns.fox.example."]}})
    bed.start()
    combiner.wait_serial(1)
    combiner.wait_serial(1, host.origin)
    combiner.update(FOX, cds(1))
    combiner.wait_for(primary.change(["www A 192.0.2.1"], origin=host.origin))
    assert combiner.axfr(host.origin).rrset("CDS", "_dsboot.zone.example._signal.ns")
    live = combiner.axfr()
    stop_and_compare(combiner, combiner.directory / "tapes/fox.example", host.origin)
    assert_replays_to(combiner.directory / "tapes/zone.example", live)


def test_zones_that_we_are_the_owner_of(bed):
    admin, catalog = Key("admin."), "catalog.example."
    combiner = bed.combiner(zones=[], template={"record": "tapes"},
                            config={"provisioning": {"keys": [admin.name]}})
    combiner.add_key(admin)
    combiner.config["zones"] = [{"name": catalog, "catalog": "produce"}]
    bed.start()
    tapes = combiner.directory / "tapes"
    combiner.wait_serial(zone=catalog)
    wait_recorded(combiner, tapes / "catalog.example", catalog)
    empty = combiner.serial(catalog)
    request = wire.build((wire.name_wire(ZONE), wire.type_code("NS")), [],
                         [FIRST.soa, *FIRST.records], opcode=wire.UPDATE)
    assert combiner.client(admin).ask(request, tcp=True).rcode == "NOERROR"
    wait_recorded(combiner, tapes / "zone.example")
    combiner.update(HARE, dnskey(1))
    assert combiner.update(admin, "new A 192.0.2.2", delete_name("www")).rcode == "NOERROR"
    combiner.wait_serial(empty + 1, catalog)
    members = combiner.axfr(catalog)
    assert [step["kind"] for step in stop_and_compare(combiner, tapes / "zone.example")] == [
        "owner", "update", "owner-update"]
    assert assert_replays_to(tapes / "catalog.example", members)[-1]["kind"] == "owner"


def test_zone_names_are_safe_as_file_names_and_no_secret_is_written(bed):
    long = ".".join(["+" * 60] * 3)
    names = ["0/25.2.0.192.in-addr.arpa.", r"\.\./x.", "-rf.", ".", f"{long}.a.", f"{long}.b.",
             "null."]
    combiner = bed.combiner(zones=[], template={"record": "tapes"})
    (combiner.directory / "zone").write_text("@ 60 SOA a. b. 1 1 1 1 1\n@ 60 NS a.\n")
    combiner.config["zones"] = [{"name": name, "file": "zone"} for name in names]
    bed.start()
    tapes = combiner.directory / "tapes"
    combiner.wait_until(lambda: len(list(tapes.glob("*/scenario.yaml"))) == len(names))
    combiner.update(FOX, "@ NS b.", zone="null.")
    combiner.stop()
    assert {"0%2f25.2.0.192.in-addr.arpa", "%2e%2e%2fx", "%2drf", "@", "null"} < {
        folder.name for folder in tapes.iterdir()}
    assert {replay(folder)[0]["zone"] for folder in tapes.iterdir()} == set(names)
    text = "".join(file.read_text() for file in tapes.glob("*/*"))
    assert not any(key["secret"] in text for key in combiner.config["keys"])
    assert all(path.stat().st_mode & 0o007 == 0 for path in tapes.rglob("*"))


def test_a_malformed_update_does_not_spoil_the_recording(bed):
    _, combiner, folder = start(bed)
    wait_recorded(combiner, folder)
    for record in (delete_rrset("NS")._replace(ttl=5), dnskey(1)._replace(rdata=b"\1"),
                   Record(b"\5other\0", 1, 5, b"\0" * 4), dnskey(1)._replace(rclass=3),
                   rr(".".join(["+" * 59] * 4) + " TXT long")):
        assert combiner.update(HARE, record).rcode != "NOERROR"
    combiner.update(HARE, dnskey(1))
    assert "state" not in [step["kind"] for step in stop_and_compare(combiner, folder)]
