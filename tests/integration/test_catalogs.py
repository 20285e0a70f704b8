"""Catalog zones (RFC 9432), consumed and produced."""

import signal

import pytest

from harness import (FOX, Follower, Knot, KnotSigner, TransferRefused, dnskey, make_zone, run_tool,
                     signalling, wait_until)
from harness.pipelines import (CATALOG, PRODUCED, allow_provisioning, catalog, member, members,
                               primary_at, removal, whole_zone)

A, B, C = "a.example.", "b.example.", "c.example."
OTHER = "other-catalog.example."


def consumer(bed, *lines, loaded=(A,), start=True, **timers):
    """A primary with the zones A, B and C and two catalogs; a combiner that also produces one."""
    primary = bed.primary()
    for origin in A, B, C:
        primary.publish(make_zone(1, *signalling(signers="fox", origin=origin), origin=origin,
                                  **timers))
    primary.publish(catalog(1, *lines, **timers))
    primary.publish(catalog(1, origin=OTHER, **timers))
    combiner = bed.combiner(primary, zones=[])
    combiner.config["zones"] = [{"name": CATALOG, "catalog": "consume"},
                                {"name": OTHER, "catalog": "consume"},
                                {"name": PRODUCED, "catalog": "produce"}]
    if start:
        run_until_loaded(bed, combiner, loaded)
    return primary, combiner


def run_until_loaded(bed, combiner, zones):
    bed.start()
    for zone in *zones, PRODUCED:
        combiner.wait_serial(zone=zone)
    wait_listed(combiner, *zones)


def wait_listed(combiner, *zones):
    combiner.wait_until(lambda: members(combiner.axfr(PRODUCED)) == set(zones), f"members {zones}")


def edit(primary, combiner, add=(), remove=(), origin=CATALOG):
    version = primary.change(add, remove, origin=origin)
    combiner.wait_for(version)


def is_carried(combiner, zone):
    return combiner.query(zone).rcode != "REFUSED"


def test_members_come_and_go(bed):
    primary, combiner = consumer(bed, *member(A))
    produced = Follower(combiner, PRODUCED)
    assert combiner.axfr(A) == primary.zone(A)
    assert not is_carried(combiner, B)

    edit(primary, combiner, add=member("B.Example."))
    combiner.wait_serial(1, B)
    wait_listed(combiner, A, B)
    combiner.wait_serial(primary.change(["new TXT x"], origin=B).serial, B)

    edit(primary, combiner, remove=member(A))
    combiner.wait_event(op="zone", zone=A, outcome="removed")
    with pytest.raises(TransferRefused, match="NOTAUTH"):
        combiner.axfr(A)
    wait_listed(combiner, B)
    assert produced.catch_up() == combiner.axfr(PRODUCED)
    assert combiner.axfr(CATALOG) == primary.zone(CATALOG)


def test_one_version_adds_removes_and_relabels_members(bed):
    absent = [f"{label}.example." for label in ("aa", "ab", "b0", "z")]
    primary, combiner = consumer(bed, *member(A, "m"), *member(B, "n"),
                                 *(line for zone in absent for line in member(zone)), start=False)
    bed.start()
    for zone in A, B, PRODUCED:
        combiner.wait_serial(zone=zone)
    combiner.wait_event(op="load", zone=PRODUCED, outcome="ok")
    mark = combiner.mark()
    edit(primary, combiner, add=[*member(C, "m"), *member(A, "n"), *member("zz.example.", "0")],
         remove=[*member(A, "m"), *member(B, "n"), *member(absent[1]), *member(absent[3])])
    wait_listed(combiner, A, C, absent[0], absent[2], "zz.example.")
    combiner.wait_event(mark, op="load", zone=PRODUCED)
    assert sorted((e["zone"], e["outcome"]) for e in combiner.events(mark, op="zone")) == [
        (A, "added"), (A, "reset"), (absent[1], "removed"), (B, "removed"), (C, "added"),
        (absent[3], "removed"), ("zz.example.", "added")]


def test_group_picks_the_template(bed):
    gold_signer = bed.secondary()
    primary, combiner = consumer(bed, *member(A, groups=["unknown", "gold"]),
                                 *member(B, groups=["unknown"]), start=False)
    combiner.add_remote("gold-signer", gold_signer)
    combiner.config["templates"].append(
        {"name": "gold", "secondaries": ["gold-signer"], "allow-transfer": ["reader"]})
    run_until_loaded(bed, combiner, [A, B])
    gold_signer.wait_notify(1, A)
    assert not gold_signer.seen("NOTIFY", B)

    def groups():
        return [r.data for r in combiner.axfr(PRODUCED).records if r.name.startswith(b"\5group")]
    assert groups() == ['"gold"']

    edit(primary, combiner, add=["group.b.zones 0 TXT gold"])
    gold_signer.wait_notify(1, B)
    combiner.wait_until(lambda: groups() == ['"gold"'] * 2, "the new group")
    assert len(primary.seen("AXFR", B)) == 1

    combiner.config["templates"].pop()
    assert combiner.reload()["outcome"] == "ok"
    combiner.wait_until(lambda: groups() == [], "the groups to go")
    assert members(combiner.axfr(PRODUCED)) == {A, B}


@pytest.mark.parametrize("add, remove, cause", [
    ([], ["version 0 TXT 2"], "no version"),
    (["version 0 TXT 1"], ["version 0 TXT 2"], "version is not"),
    (["version 0 TXT 3"], [], "version is not"),
    ([f"b.zones 0 PTR {C}"], [], "more than one PTR"),
    ([f"again.zones 0 PTR {B.upper()}"], [], "twice"),
    (["coo.b.zones 0 PTR x.", "coo.b.zones 0 PTR y."], [], "more than one PTR"),
])
def test_broken_catalog_changes_nothing(bed, add, remove, cause):
    primary, combiner = consumer(bed, *member(A))
    sound, produced = primary.zone(CATALOG), combiner.axfr(PRODUCED)
    primary.change([*member(B), *add], [*member(A), *remove], origin=CATALOG)
    for _ in range(2):
        combiner.wait_status(CATALOG, last_error=lambda text: text and cause in text)
        assert combiner.axfr(CATALOG) == sound
        assert combiner.axfr(PRODUCED) == produced
        assert combiner.serial(A) == 1 and not is_carried(combiner, B)
        combiner.restart()
    primary.change(remove, add, origin=CATALOG)
    wait_listed(combiner, B)


def test_too_many_members_change_nothing(bed):
    primary, combiner = consumer(bed, *member(A), start=False)
    combiner.config["limits"] = {"catalog-members": 1}
    run_until_loaded(bed, combiner, [A])
    primary.change(member(B), origin=CATALOG)
    combiner.wait_status(CATALOG, last_error=lambda text: text and "catalog-members" in text)
    assert not is_carried(combiner, B)


def test_unknown_properties_are_ignored(bed):
    _, combiner = consumer(bed, *member(A), f"deep.a.zones 0 PTR {B}", f"x.ext 0 PTR {C}",
                           "a.zones 0 TXT x", "group.none.zones 0 TXT x", f"zones 0 PTR {B}",
                           'group.a.zones 0 TXT "two" "strings"', 'group.a.zones 0 TXT ""')
    assert not is_carried(combiner, B) and not is_carried(combiner, C)


def test_emptied_catalog_is_held_by_max_shrink(bed):
    primary, combiner = consumer(bed, *member(A), *member(B), start=False)
    combiner.entry("zones", CATALOG)["max-shrink"] = "50%"
    run_until_loaded(bed, combiner, [A, B])
    primary.change(remove=[*member(A), *member(B)], origin=CATALOG)
    combiner.wait_status(CATALOG, state="held")
    assert members(combiner.axfr(PRODUCED)) == {A, B}
    combiner.run("approve", CATALOG)
    wait_listed(combiner)


def test_clashing_member_is_left_alone(bed):
    primary, combiner = consumer(bed, *member(A), start=False)
    combiner.config["zones"].append({"name": B})
    admin = allow_provisioning(combiner)
    run_until_loaded(bed, combiner, [A, B])
    assert whole_zone(admin, [C], additional=[primary_at(primary.host)]).rcode == "NOERROR"
    combiner.wait_serial(1, C)

    clashing = [line for zone in (A, B, C, CATALOG, OTHER) for line in member(zone)]
    edit(primary, combiner, add=clashing, origin=OTHER)
    for zone, source in (A, CATALOG), (B, "configuration"), (C, "UPDATE"):
        assert source in combiner.wait_event(op="catalog", outcome="clash", zone=zone)["detail"]
    assert "5 of its members clash" in combiner.status(OTHER)["warnings"][0]
    assert whole_zone(admin, [A], [removal(A)]).rcode == "REFUSED"

    combiner.restart()
    edit(primary, combiner, remove=clashing, origin=OTHER)
    assert combiner.status(OTHER)["warnings"] == []
    assert members(combiner.axfr(PRODUCED)) == {A, B, C}
    assert [len(primary.seen("AXFR", zone)) for zone in (A, B, C)] == [1, 1, 1]


def test_catalog_gets_a_zone_once_an_update_removes_it(bed):
    primary, combiner = consumer(bed, start=False)
    admin = allow_provisioning(combiner)
    run_until_loaded(bed, combiner, [])
    assert whole_zone(admin, [A], additional=[primary_at(primary.host)]).rcode == "NOERROR"
    combiner.wait_serial(1, A)
    wait_listed(combiner, A)
    edit(primary, combiner, add=member(A))
    assert whole_zone(admin, [A], [removal(A)]).rcode == "NOERROR"
    combiner.wait_serial(2, A)
    assert members(combiner.axfr(PRODUCED)) == {A}
    assert combiner.status(CATALOG)["warnings"] == []


def test_member_that_one_catalog_drops_starts_afresh_in_the_other(bed):
    primary, combiner = consumer(bed, *member(A))
    edit(primary, combiner, add=member(A), origin=OTHER)
    edit(primary, combiner, remove=member(A))
    combiner.wait_event(op="zone", zone=A, outcome="reset")
    combiner.wait_serial(2, A)
    edit(primary, combiner, remove=member(A), origin=OTHER)
    wait_listed(combiner)


def test_new_label_fetches_the_zone_afresh_but_spares_the_signer(bed):
    primary, combiner = consumer(bed, *member(A))
    key = dnskey("fox", origin=A)
    assert combiner.update(FOX, key, zone=A).outcome == "applied"
    produced = combiner.axfr(PRODUCED)
    edit(primary, combiner, add=member(A, "new"), remove=member(A))
    combiner.wait_serial(3, A)
    assert len(primary.seen("AXFR", A)) == 2
    assert key in combiner.axfr(A).records
    assert combiner.axfr(PRODUCED) == produced


@pytest.mark.parametrize("label, fetches", [("a", 1), ("new", 2)])
def test_change_of_ownership(bed, label, fetches):
    primary, combiner = consumer(bed, *member(A))
    produced = combiner.axfr(PRODUCED)
    edit(primary, combiner, add=member(A, coo=OTHER)[1:])
    assert combiner.serial(A) == 1
    edit(primary, combiner, add=member(A, label), origin=OTHER)
    combiner.wait_serial(fetches, A)
    combiner.restart()
    edit(primary, combiner, remove=member(A, coo=OTHER))
    assert combiner.serial(A) == fetches == len(primary.seen("AXFR", A))
    assert combiner.axfr(PRODUCED) == produced
    assert not combiner.events(outcome="clash")
    edit(primary, combiner, remove=member(A, label), origin=OTHER)
    wait_listed(combiner)


def test_catalogs_that_hand_a_zone_to_each_other_leave_it_in_place(bed):
    primary, combiner = consumer(bed, *member(A, coo=OTHER))
    edit(primary, combiner, add=member(A, "new", coo=CATALOG), origin=OTHER)
    edit(primary, combiner)
    assert not combiner.events(op="zone", outcome=("reset", "moved"))


@pytest.mark.parametrize("stop", ["stop", "kill"])
def test_members_are_back_at_once_after_a_restart(bed, stop):
    primary, combiner = consumer(bed, *member(A), *member(B), loaded=[A, B])
    produced = combiner.axfr(PRODUCED)
    primary.stop()
    getattr(combiner, stop)()
    combiner.config["log"] = {"level": "debug"}
    mark = combiner.mark()
    combiner.start()
    assert combiner.axfr(A) == primary.zone(A) and combiner.axfr(B) == primary.zone(B)
    combiner.wait_event(mark, op="load", zone=PRODUCED, outcome="current")
    mark = combiner.mark()
    assert combiner.reload()["outcome"] == "ok"
    combiner.wait_event(mark, op="load", zone=PRODUCED, outcome="current")
    assert combiner.axfr(PRODUCED) == produced


def test_expired_and_unloaded_zones_stay_in_what_we_produce(bed):
    primary, combiner = consumer(bed, *member(A), *member("absent.example."), start=False,
                                 refresh=1, retry=1, expire=2)
    combiner.template["refresh-min"] = 1
    bed.start()
    for zone in A, PRODUCED:
        combiner.wait_serial(zone=zone)
    wait_listed(combiner, A, "absent.example.")
    primary.stop()
    for zone in A, CATALOG:
        combiner.wait_event(op="expire", zone=zone)
    combiner.config["zones"].append({"name": B})
    combiner.restart()
    wait_listed(combiner, A, B, "absent.example.")


def test_nothing_is_produced_until_the_consumed_catalogs_have_loaded(bed):
    primary, combiner = consumer(bed, *member(A), start=False)
    combiner.start()
    combiner.wait_status(PRODUCED, last_error=lambda text: text and "waiting" in text)
    with pytest.raises(TransferRefused, match="SERVFAIL"):
        combiner.axfr(PRODUCED)
    primary.start()
    combiner.wait_serial(zone=PRODUCED)
    assert members(combiner.axfr(PRODUCED)) == {A}


def test_members_survive_the_renaming_of_their_catalog(bed):
    primary, combiner = consumer(bed, *member(A))
    produced, renamed = combiner.axfr(PRODUCED), "renamed.example."
    combiner.entry("zones", CATALOG)["name"] = renamed
    assert combiner.reload()["outcome"] == "ok"
    combiner.wait_event(zone=renamed, outcome="failed")
    combiner.restart()
    primary.publish(catalog(1, *member(A), origin=renamed))
    combiner.wait_serial(1, renamed)
    combiner.wait_serial(zone=A)
    assert combiner.axfr(PRODUCED) == produced


def test_zone_moves_between_configuration_and_catalog_without_a_gap(bed):
    primary, combiner = consumer(bed, *member(A))
    produced = combiner.axfr(PRODUCED)
    for zones in [*combiner.config["zones"], {"name": A}], combiner.config["zones"]:
        combiner.config["zones"] = zones
        assert combiner.reload()["outcome"] == "ok"
        assert combiner.serial(A) == 1
    combiner.restart()
    assert combiner.axfr(PRODUCED) == produced
    assert len(primary.seen("AXFR", A)) == 1


def test_reload_turns_a_zone_into_a_catalog_and_back(bed):
    primary, combiner = consumer(bed, *member(A))
    for mode, listed in ("none", [CATALOG]), ("consume", [A]):
        combiner.entry("zones", CATALOG)["catalog"] = mode
        assert combiner.reload()["outcome"] == "ok"
        wait_listed(combiner, *listed)
    combiner.wait_serial(2, A)
    combiner.config["zones"].append({"name": B})
    combiner.reload()
    combiner.wait_serial(1, B)
    combiner.entry("zones", B)["catalog"] = "consume"
    combiner.reload()
    combiner.wait_status(B, last_error=lambda text: text and "no version" in text)


class KnotProducer(Knot):
    """Lists each zone that it is primary for in the catalog CATALOG."""

    def __init__(self, bed, **options):
        super().__init__(bed, {"zone": f"catalog-role: member\ncatalog-zone: {CATALOG}"}, **options)

    def config_text(self):
        return super().config_text() + f"""zone:
  - domain: {CATALOG}
    catalog-role: generate
    acl: peers
    notify: secondary0
"""

    def reconfigure(self):
        self._write_config()
        self.signal(signal.SIGHUP)


class KnotConsumer(KnotSigner):
    """Signs the members of the catalog that it follows."""

    def __init__(self, bed, **options):
        super().__init__(bed, **options)
        self.extra["zone"] = "catalog-role: interpret\ncatalog-template: member"
        self.extra["top"] += f"""
template:
  - id: member
    storage: {self.directory}
    master: primary0
    acl: peers
    dnssec-signing: on
    dnssec-policy: multi
"""


@pytest.mark.parametrize("followed", [CATALOG, PRODUCED])
def test_one_line_at_a_knot_owner_ends_in_a_zone_signed_by_knot(bed, followed):
    owner, signer = bed.primary(KnotProducer), bed.secondary(KnotConsumer)
    owner.publish(make_zone(1, origin=A))
    combiner = bed.combiner(owner, zones=[followed], secondaries=[signer])
    combiner.config["zones"] = [{"name": CATALOG, "catalog": "consume"},
                                {"name": PRODUCED, "catalog": "produce"}]
    owner.start()
    combiner.start()
    combiner.wait_serial(zone=followed)
    signer.start().wait_serial(zone=A)
    keys = signer.axfr(A).rrset("DNSKEY")
    assert len(keys) == 2

    combiner.kill()
    combiner.start()
    assert combiner.reload()["outcome"] == "ok"
    owner.zone_file(B).write_text(make_zone(1, "www A 192.0.2.1", origin=B).text())
    owner.versions[B] = []
    owner.reconfigure()
    signer.wait_serial(zone=B)
    signed = signer.axfr(B)
    assert signed.data("A", "www") == {"192.0.2.1"}
    run_tool("ldns-verify-zone", input=signed.text())

    del owner.versions[B]
    owner.reconfigure()
    wait_until(lambda: signer.serial(B) is None, "the signer to drop the zone")
    assert signer.axfr(A).rrset("DNSKEY") == keys
