"""`status`, `contributions` and the log."""

import pytest

from harness import (FOX, HARE, OWNER, READER, ZONE, dnskey, hsync, hsyncparam, identity,
                     make_zone)
from harness.combiner import parse_log_line


@pytest.fixture
def combiner(bed):
    """One zone with contributions, and one that its primary does not have."""
    primary = bed.primary()
    primary.publish(make_zone(7, hsync("fox"), hsync("hare", upstream="fox"),
                              hsyncparam(servers="fox,hare", signers="fox", suffix="ns")))
    combiner = bed.combiner(primary, zones=[ZONE, "missing.example."])
    bed.start()
    combiner.wait_serial(7)
    combiner.wait_event(zone="missing.example.", outcome="failed")
    combiner.update(FOX, dnskey(1), "@ 600 NS ns.fox.example.")
    combiner.update(HARE, dnskey(2))
    return combiner


def test_status_of_all_zones(combiner):
    zones = {zone["name"]: zone for zone in combiner.json("status")["zones"]}
    assert zones.keys() == {ZONE, "missing.example."}
    assert zones[ZONE].items() >= {"state": "ok", "serial": 8, "owner_serial": 7,
                                   "last_error": None, "warnings": []}.items()
    missing = zones["missing.example."]
    assert missing["state"] in ("loading", "failing") and missing["serial"] is None
    assert "NOTAUTH" in missing["last_error"]
    (line,) = [line for line in combiner.run("status").stdout.splitlines() if ZONE in line]
    assert {"ok", "7", "8"} <= set(line.split())


def test_status_of_one_zone(combiner):
    status = combiner.status("Zone.Example")
    assert (status["name"], status["serial"], status["owner_serial"]) == (ZONE, 8, 7)
    assert 0 < status["timers"]["next_refresh_in"] < 4800
    assert 863000 < status["timers"]["expires_in"] <= 864000
    assert status["roles"].items() >= {"signed": True, "nsmgmt": "owner", "parentsync": "owner",
                                       "we": "fox", "error": None}.items()
    assert status["roles"]["suffix"] in ("ns", "ns." + ZONE)
    providers = {p["label"]: (p["identity"], p["roles"]) for p in status["roles"]["providers"]}
    assert providers == {"fox": (identity("fox"), ["server", "signer"]),
                         "hare": (identity("hare"), ["server"])}
    assert {(r["provider"], r["name"], r["type"], r["outcome"]) for r in status["rrsets"]} == {
        (identity("fox"), ZONE, "DNSKEY", "applied"), (identity("fox"), ZONE, "NS", "ignored"),
        (identity("hare"), ZONE, "DNSKEY", "ignored")}
    text = combiner.run("status", ZONE).stdout
    assert all(rrset["reason"] and rrset["reason"] in text for rrset in status["rrsets"])
    assert "\x1b" not in text


def test_status_counts_the_owners_records(bed):
    primary, combiner = bed.chain(make_zone(1, "a TXT a", "b TXT b"))
    assert combiner.status()["records"] == 4
    assert combiner.wait_for(primary.change(["c TXT c", "d TXT d"], ["a TXT a"]))["records"] == 5


def test_contributions(combiner):
    entries = {(e["provider"], e["type"]): e for e in combiner.contributions()}
    assert len(entries) == 3
    assert entries[identity("fox"), "NS"].items() >= {
        "name": ZONE, "ttl": 600, "data": "ns.fox.example.", "admitted": True,
        "outcome": "ignored"}.items()
    key = entries[identity("hare"), "DNSKEY"]
    assert (key["admitted"], key["outcome"]) == (False, "ignored")
    assert key["data"].replace(" ", "") == dnskey(2).data.replace(" ", "")
    text = combiner.run("contributions", ZONE).stdout
    assert all(entry["data"] in text and entry["outcome"] in text for entry in entries.values())


@pytest.mark.parametrize("command", ["status", "contributions"])
def test_unknown_zone_and_stopped_daemon_are_named(combiner, command):
    assert "other.example" in combiner.run(command, "other.example.", expect=1).stderr
    combiner.run(command, ZONE, "surplus", expect=2)
    combiner.stop()
    assert str(combiner.storage) in combiner.run(command, ZONE, expect=1).stderr


def test_odd_zone_name_stays_text_in_log_and_status(bed):
    origin = 'a\\"b\\032c\\010/%41?\\200.example.'
    _, combiner = bed.chain(make_zone(origin=origin))
    assert combiner.status(origin)["name"] == origin
    assert combiner.wait_event(op="axfr-in")["zone"] == origin


def test_log_has_one_form_and_no_secrets(bed):
    primary, combiner = bed.chain(secondaries=[bed.secondary()], config={"log": {"level": "debug"}})
    combiner.wait_serial(primary.change().serial)
    combiner.ixfr(1)
    combiner.update(FOX, "a\\010b\\027 TXT a")
    combiner.wait_event(op="ixfr-out", zone=ZONE, key="reader.", from_=1, to=2, outcome="ok")
    combiner.stop()
    text = combiner.log_text()
    assert all("op" in (parse_log_line(line) or {}) for line in text.splitlines())
    assert "\x1b" not in text
    assert not [key for key in (OWNER, READER, FOX) if key.base64 in text]
