"""The operator's commands, and the socket that they use."""

import json
import os
import pty
import stat
import subprocess
import threading

import pytest

from harness import (FOX, HARE, ZONE, Zone, cds, dnskey, identity, make_zone, program, run_tool,
                     signalling)

ROLES = signalling("fox,hare,owl", servers="fox,hare", signers="fox", auditors="owl", suffix="ns")


@pytest.fixture
def chain(bed):
    return bed.chain(make_zone(1, "www A 192.0.2.1", *ROLES))


@pytest.fixture
def combiner(chain):
    return chain[1]


def held(combiner):
    return {(entry["provider"], entry["type"], entry["data"]) for entry in combiner.contributions()}


def large_zone():
    return make_zone(1, *(f"n{i} TYPE65280 \\# 1000 {i:02000}" for i in range(4000)))


def test_socket_is_for_user_and_group_whatever_the_umask_and_path(bed):
    combiner = bed.combiner(zones=[])
    combiner.storage = combiner.directory / ("long" * 40)
    combiner.config["storage"] = str(combiner.storage)
    combiner.wrapper = ["sh", "-c", 'umask 0; exec "$@"', "sh"]
    path = combiner.storage / "control.sock"
    combiner.start().kill()
    assert stat.S_IMODE(path.stat().st_mode) == 0o660
    assert "not running" in combiner.run("status", expect=1).stderr
    assert combiner.start().run("status").stdout == "0 zones\n"
    combiner.stop()
    assert not path.exists()


def test_status_is_sorted_and_filtered(bed):
    primary = bed.primary()
    names = [f"z{i}.example." for i in range(600)]
    for name in names[1:]:
        primary.publish(make_zone(origin=name))
    primary.publish(make_zone(1, *signalling(signers="fox,nobody")))
    combiner = bed.combiner(primary, zones=[*reversed(names), ZONE])
    bed.start()
    counts = {"ok": 600, "failing": 1, "loading": 0, "held": 0, "expired": 0, "with_warnings": 1}
    combiner.wait_until(lambda: combiner.json("status")["counts"] == counts)

    def listed(*options):
        return [zone["name"] for zone in combiner.json("status", *options)["zones"]]
    assert listed() == [*names, ZONE]
    assert listed("--trouble") == [names[0], ZONE]
    assert listed("--state", "held", "--state", "FAILING") == [names[0]]
    assert combiner.run("status", "--state", "held").stdout == (
        "601 zones: 600 ok, 1 failing; 1 with warnings\n")
    assert "none of loading" in combiner.run("status", "--state", "sad", expect=2).stderr


def test_status_draws_providers_against_rrsets(combiner):
    combiner.update(FOX, dnskey(1), dnskey(2))
    combiner.update(HARE, "@ NS a.hare.example.")
    rows = [line.split() for line in combiner.run("status", ZONE).stdout.splitlines()]
    at = rows.index(["RRSET", "fox", "hare", "owl"])
    assert rows[at + 1:at + 3] == [["NS", "-", "1", "ignored", "[1]", "-"],
                                   ["DNSKEY", "2", "applied", "[2]", "-", "-"]]
    assert ["fox", "(we)", identity("fox"), "server,", "signer"] in rows


@pytest.mark.parametrize("declined", ["", "1"])
def test_colour_on_a_terminal_unless_declined(combiner, declined):
    ours, theirs = pty.openpty()
    with open(ours, "rb", 0) as screen, open(theirs, "wb") as terminal:
        subprocess.run([program(), "status", "-c", combiner.config_path, ZONE], stdout=terminal,
                       check=True, env={**os.environ, "TERM": "xterm", "NO_COLOR": declined})
        assert (b"\x1b[" in screen.read(4096)) == (not declined)


def test_status_shows_what_each_secondary_took(bed):
    signer = bed.secondary()
    primary, combiner = bed.chain(secondaries=[signer])
    assert combiner.status()["secondaries"][0]["serial"] is None
    combiner.client(signer.key).axfr()
    combiner.wait_status(secondaries=lambda listed: listed[0]["serial"] == 1)
    assert "up to date" in combiner.run("status", ZONE).stdout
    combiner.wait_for(primary.change())
    text = combiner.run("status", ZONE).stdout
    assert "took serial 1" in text and "behind" in text and primary.address in text


def test_status_shows_a_transfer_under_way(bed):
    primary, go_on = bed.primary(), threading.Event()
    records = primary.publish(make_zone(5, "a TXT a", "b TXT b")).axfr()

    def in_two_parts(exchange):
        exchange.send(records[:3])
        exchange.stall(go_on)
        exchange.send(records[3:])
    primary.script(in_two_parts, "AXFR")
    combiner = bed.combiner(primary)
    bed.start()
    combiner.wait_status(transfer=lambda transfer: transfer and transfer["records"] == 3)
    assert "AXFR of serial 5: 3 records" in combiner.run("status", ZONE).stdout
    for command in (["dump"], ["notify"], ["preview", "pubkey"], ["withdraw", "--all"]):
        assert "not loaded" in combiner.run(command[0], ZONE, *command[1:], expect=1).stderr
    go_on.set()
    combiner.wait_status(state="ok", transfer=None)


def test_contribute_and_withdraw(combiner):
    text = combiner.run("contribute", ZONE, repr(dnskey(1)), "@ NS a.fox.example.").stdout
    assert [line.split()[:2] for line in text.splitlines()[:2]] == [["DNSKEY", "applied"],
                                                                    ["NS", "ignored"]]
    assert combiner.axfr().rrset("DNSKEY") == [dnskey(1)]
    combiner.wait_event(op="update", provider=identity("fox"), outcome="ignored", serial=2)
    combiner.run("contribute", ZONE, "-p", "HARE", "--ttl", "5m", "@ NS a.ns", "a.ns A 192.0.2.7")
    hares = [entry for entry in combiner.contributions() if entry["provider"] == identity("hare")]
    assert [entry["ttl"] for entry in hares] == [300, 300]

    combiner.run("withdraw", ZONE, "--provider", "agent.hare.example", "--name", "a.ns")
    combiner.run("withdraw", ZONE, "--type", "dnskey")
    assert held(combiner) == {(identity("fox"), "NS", "a.fox.example."),
                              (identity("hare"), "NS", "a.ns." + ZONE)}
    assert combiner.json("withdraw", ZONE, "@ NS a.fox.example.")["changed"]
    assert "nothing changed" in combiner.run("withdraw", ZONE, "@ NS a.fox.example.").stdout
    combiner.run("contribute", ZONE, "-p", "hare", "--replace", "@ NS b.hare.example.")
    assert held(combiner) == {(identity("hare"), "NS", "b.hare.example.")}
    combiner.run("withdraw", ZONE, "-p", "hare", "--all")
    assert not held(combiner)


def test_repeated_options_are_not_dropped(combiner):
    combiner.run("contribute", ZONE, *(f"{host}.ns A 192.0.2.7" for host in "abc"))
    combiner.run("withdraw", ZONE, "--name", "a.ns", "--name", "c.ns")
    assert [entry["name"] for entry in combiner.contributions()] == ["b.ns." + ZONE]
    combiner.run("withdraw", ZONE, "-p", "hare", "-p", "fox", "--all", expect=2)


def test_failures_are_json_too(combiner):
    def check(*commands):
        for command in commands:
            result = combiner.run(*command, "--json", expect=1)
            assert json.loads(result.stdout)["error"] in result.stderr, command
    absent = combiner.directory / "absent" / "file"
    check(["dump", "other."], ["refresh", "other.", "--wait"], ["status", "other."],
          ["contribute", ZONE, "@ NS"], ["contribute", ZONE, "@ MX 1 mail"], ["backup", absent],
          ["restore", absent])
    combiner.stop()
    check(["status"], ["dump", ZONE], ["reload"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_contribute_reads_files_as_people_save_them(combiner, encoding):
    path = combiner.directory / "records"
    path.write_bytes(f"; keys\r\n@ in 60 dnskey {dnskey(1).data}\r\n".encode(encoding))
    combiner.run("contribute", ZONE, "-f", path)
    assert combiner.axfr().rrset("DNSKEY") == [dnskey(1, ttl=60)]
    combiner.run("withdraw", ZONE, "-f", "-", input=combiner.run("contributions", ZONE).stdout)
    assert not held(combiner)


@pytest.mark.parametrize("arguments, cause", [
    (["@ NS a.fox.example.", "www TXT hello"], "may not contribute this type"),
    (["-p", "owl", "@ NS a.owl.example."], "auditor"),
    (["-p", "agent.stoat.example.", "@ NS a.example."], "no HSYNC record"),
    (["-p", "stoat", "@ NS a.example."], "fox, hare, owl"),
    (["@", "NS", "a.example."], "one argument"),
    (["other.example. NS a.example."], "outside"),
    (["--replace", "-f", "/dev/null"], "no record"),
])
def test_a_refused_contribution_stores_nothing(combiner, arguments, cause):
    combiner.update(FOX, cds(1))
    before = held(combiner)
    assert cause in combiner.run("contribute", ZONE, *arguments, expect=1).stderr
    assert held(combiner) == before


def test_preview_foretells_and_changes_nothing(chain):
    primary, combiner = chain
    combiner.update(FOX, dnskey(1), "@ NS a.fox.example.")
    combiner.update(HARE, dnskey(2), "@ NS a.ns", "a.ns A 192.0.2.7")
    before, contributions = combiner.axfr(), combiner.contributions()
    parameters = 'signers="fox,hare" nsmgmt="agent" suffix="ns"'
    lines = combiner.run("preview", ZONE, parameters).stdout.splitlines()
    assert (combiner.axfr(), combiner.contributions()) == (before, contributions)

    combiner.wait_for(primary.set_roles("fox,hare,owl", signers="fox,hare", nsmgmt="agent",
                                        suffix="ns"))
    old, new = ({r for r in zone.records if r.type < 65300} for zone in (before, combiner.axfr()))
    for sign, expected in (("-", old - new), ("+", new - old)):
        text = "\n".join([repr(before.soa), *(line[2:] for line in lines if line[:1] == sign)])
        assert expected and set(Zone.from_text(text).records) == expected
    assert "would not change" in combiner.run("preview", ZONE, *parameters.split()).stdout
    assert "sginers" in combiner.run("preview", ZONE, "sginers=fox", expect=1).stderr


def test_dump_gives_either_zone_and_loads_again(bed):
    owner = make_zone(1, r'Odd\.name TXT "a\010\"b"', "x TYPE65280 \\# 1 00", *ROLES)
    _, combiner = bed.chain(owner)
    combiner.update(FOX, dnskey(1))
    assert Zone.from_text(combiner.run("dump", ZONE, "--owner").stdout) == owner
    text = combiner.run("dump", ZONE).stdout
    assert text.split()[3] == "SOA" and Zone.from_text(text) == combiner.axfr()
    assert len(combiner.json("dump", ZONE)["records"]) == len(text.splitlines())
    path = bed.folder() / "dumped.zone"
    path.write_text(text)
    run_tool("named-checkzone", ZONE, path)
    second = bed.combiner(label="stoat", config={"zones": [{"name": ZONE, "file": str(path)}]})
    second.start().wait_serial(2)
    assert second.axfr() == combiner.axfr()


def begin_dump(combiner):
    """The pipe fills, so the dump stays under way until it is read."""
    dump = subprocess.Popen([program(), "dump", "-c", combiner.config_path, ZONE], bufsize=0,
                            stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    return dump, dump.stdout.read(1)


def test_a_slow_dump_is_of_one_version(bed):
    zone = large_zone()
    primary, combiner = bed.chain(zone)
    dump, first = begin_dump(combiner)
    combiner.wait_for(primary.change(["n999 TXT new"], zone.rrset("TYPE65280", "n998")))
    assert Zone.from_text((first + dump.communicate()[0]).decode()) == zone
    assert dump.returncode == 0


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_a_cut_dump_fails_and_does_not_load(bed, ending):
    _, combiner = bed.chain(large_zone())
    dump, first = begin_dump(combiner)
    getattr(combiner, ending)()
    rest, complaint = dump.communicate()
    assert dump.returncode == 1 and b"before the end" in complaint
    path = bed.folder() / "cut.zone"
    path.write_bytes(first + rest)
    assert run_tool("named-checkzone", ZONE, path, check=False).returncode != 0


def test_refresh_and_retransfer(bed):
    primary, combiner = bed.chain(make_zone(10))
    primary.publish(make_zone(11), notify=False)
    assert combiner.json("refresh", ZONE, "--wait")["serial"] == 11
    primary.publish(make_zone(3, "lower TXT a"), notify=False)
    combiner.run("retransfer", ZONE)
    combiner.wait_status(owner_serial=3, serial=12)
    primary.publish(make_zone(3, "equal TXT a"), notify=False)
    assert "serial 13" in combiner.run("retransfer", ZONE, "-w").stdout
    assert combiner.axfr().rrset("TXT", "equal")
    primary.stop()
    assert "failing" in combiner.run("refresh", ZONE, "--wait", expect=1).stderr


def test_notify(bed):
    signer = bed.secondary()
    _, combiner = bed.chain(secondaries=[signer])
    combiner.wait_event(op="notify-out", outcome="ok")
    mark = combiner.mark()
    assert combiner.json("notify", ZONE)["secondaries"] == 1
    combiner.wait_event(mark, op="notify-out", outcome="ok")
    combiner.entry("remotes", "signer")["notify"] = False
    combiner.reload()
    assert "no secondary" in combiner.run("notify", ZONE, expect=1).stderr


def test_approve(bed):
    primary, combiner = bed.chain(make_zone(1, *(f"n{i} TXT a" for i in range(20))),
                                  template={"max-shrink": "30%"})
    assert "no version" in combiner.run("approve", ZONE, expect=1).stderr
    small = primary.publish(make_zone(2))
    combiner.wait_status(state="held", serial=1)
    assert "max-shrink" in combiner.run("status", "--trouble").stdout
    assert combiner.json("approve", ZONE)["serial"] == 2
    assert combiner.axfr() == small and combiner.status()["state"] == "ok"


def test_reload_says_why_a_file_is_refused(combiner):
    combiner.config["zones"].append({"name": "new.example.", "template": "defualt"})
    combiner.write_config()
    complaint = combiner.run("reload", expect=1).stderr
    assert "combiner.yaml:" in complaint and "defualt" in complaint and "stays" in complaint
    del combiner.config["zones"][-1]["template"]
    combiner.write_config()
    assert combiner.json("reload") == {"zones": 2}


def test_a_removed_zone_can_be_read_until_it_is_purged(combiner):
    combiner.update(FOX, dnskey(1))
    assert "still carried" in combiner.run("purge", ZONE, expect=1).stderr
    assert combiner.json("status", "--removed")["zones"] == []
    zones, combiner.config["zones"] = combiner.config["zones"], []
    combiner.reload()
    assert combiner.json("status", "--removed")["zones"] == [
        {"name": ZONE, "serial": 2, "contributions": 1}]
    assert [entry["reason"] for entry in combiner.contributions()] == ["the zone has been removed"]
    assert "--removed" in combiner.run("status", ZONE, expect=1).stderr
    combiner.run("purge", ZONE)
    assert "nothing is stored" in combiner.run("purge", ZONE, expect=1).stderr
    combiner.run("contributions", ZONE, expect=1)
    combiner.config["zones"] = zones
    combiner.reload()
    combiner.wait_status(serial=1, rrsets=[])


def test_commands_take_the_root_zone(bed):
    _, combiner = bed.chain(make_zone(origin="."))
    assert Zone.from_text(combiner.run("dump", ".").stdout) == make_zone(origin=".")
    assert "not a zone's name" in combiner.run("status", "a..b", expect=2).stderr
