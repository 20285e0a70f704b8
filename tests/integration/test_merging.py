"""How admitted contributions become RRsets, and what that does to the serial."""

import pytest

from harness import (FOX, HARE, ZONE, Follower, cdnskey, cds, delete_name, delete_record,
                     delete_rrset, dnskey, make_zone, rr, signalling, soa)

ROLES = dict(servers="fox,hare", signers="fox,hare", nsmgmt="agent", parentsync="agent",
             suffix="ns")
SIGNATURE = "@ RRSIG SOA 13 2 3600 20400101000000 20200101000000 1 zone.example. AAAA"
ZONEMD = rr("@ ZONEMD 1 1 1 " + "ab" * 48)


def start(bed, *lines, serial=1, **options):
    return bed.chain(make_zone(serial, *lines, *signalling(**ROLES)), **options)


def test_record_stays_while_any_provider_holds_it(bed):
    _, combiner = start(bed)
    combiner.update(FOX, "@ NS a.example.", "@ NS both.example.")
    combiner.update(HARE, "@ NS b.example.", "@ NS both.example.")
    assert len(combiner.axfr().rrset("NS")) == 3
    combiner.update(FOX, delete_rrset("NS"))
    assert combiner.axfr().data("NS") == {"b.example.", "both.example."}
    combiner.update(HARE, delete_rrset("NS"))
    assert combiner.axfr().data("NS") == {"ns.owner.example."}


def test_joined_rrset_takes_the_lowest_ttl_and_gives_it_back(bed):
    _, combiner = start(bed, dnskey("owner", 7200))
    follower = Follower(combiner)
    combiner.update(HARE, dnskey("hare", 600), dnskey("owner", 600))
    assert follower.catch_up().rrset("DNSKEY") == sorted([dnskey("owner", 600),
                                                          dnskey("hare", 600)])
    combiner.update(HARE, delete_rrset("DNSKEY"))
    assert follower.catch_up().rrset("DNSKEY") == [dnskey("owner", 7200)]


def test_key_ttl_covers_the_three_key_types(bed):
    _, combiner = start(bed, dnskey("owner", 60), template={"key-ttl": 900})
    combiner.update(HARE, dnskey(1, 30), cds(1, 7200), cdnskey(1, 0), "@ 120 NS a.example.")
    zone = combiner.axfr()
    ttls = {rtype: [record.ttl for record in zone.rrset(rtype)]
            for rtype in ("DNSKEY", "CDS", "CDNSKEY", "NS")}
    assert ttls == {"DNSKEY": [900, 900], "CDS": [900], "CDNSKEY": [900], "NS": [120]}


def test_withhold_own_keeps_our_own_keys_from_our_signer(bed):
    _, combiner = start(bed, template={"withhold-own": ["DNSKEY"]})
    assert combiner.update(FOX, dnskey("fox"), cds("fox")).outcomes == {
        "DNSKEY": "ignored", "CDS": "applied"}
    assert combiner.update(HARE, dnskey("hare")).outcome == "applied"
    assert combiner.axfr().rrset("DNSKEY") == [dnskey("hare")]
    assert len(combiner.contributions()) == 3


def test_changed_settings_take_effect_at_a_restart_under_a_new_serial(bed):
    primary, combiner = start(bed)
    combiner.update(FOX, dnskey("fox"))
    combiner.update(HARE, dnskey("hare"))
    follower = Follower(combiner)
    primary.stop()
    combiner.template.update({"withhold-own": ["DNSKEY"], "key-ttl": 900})
    combiner.restart().wait_serial(4)
    assert follower.catch_up().rrset("DNSKEY") == [dnskey("hare", 900)]
    assert follower.zone == combiner.axfr()


def test_csync_merges_into_one_record(bed):
    _, combiner = start(bed)
    combiner.update(HARE, "@ CSYNC 77 3 NS AAAA")
    assert combiner.axfr().data("CSYNC") == {"0 1 NS AAAA"}
    combiner.update(FOX, "@ CSYNC 5 3 A NS")
    assert combiner.axfr().data("CSYNC") == {"5 3 A NS AAAA"}
    combiner.update(HARE, delete_rrset("CSYNC"), "@ CSYNC 77 0 NS")
    assert combiner.axfr().data("CSYNC") == {"5 2 A NS"}


@pytest.mark.parametrize("rtype, signal, other", [
    ("CDS", rr("@ CDS 0 0 0 00"), cds(1)), ("CDNSKEY", rr("@ CDNSKEY 0 3 0 AA=="), cdnskey(1)),
], ids=["CDS", "CDNSKEY"])
def test_delete_signal_needs_every_signer_and_nothing_else(bed, rtype, signal, other):
    _, combiner = start(bed)
    assert combiner.update(FOX, signal).outcome == "ignored"
    assert combiner.axfr().rrset(rtype) == []
    combiner.update(HARE, signal, other)
    assert combiner.axfr().rrset(rtype) == [other]
    assert combiner.update(HARE, delete_record(other)).outcome == "applied"
    assert combiner.axfr().rrset(rtype) == [signal]


def test_warns_of_a_provider_that_has_not_contributed(bed):
    _, combiner = start(bed)
    combiner.update(FOX, "@ NS a.example.", cds("fox"))
    warnings = combiner.status()["warnings"]
    for rtype in "NS", "CDS":
        assert [text for text in warnings if rtype in text and "hare" in text]
    combiner.update(HARE, "@ NS b.example.", cds("hare"))
    assert combiner.status()["warnings"] == []


def test_warns_when_signers_algorithms_differ(bed):
    _, combiner = start(bed)
    combiner.update(FOX, dnskey("fox"))
    combiner.update(HARE, dnskey("hare", algorithm=8))
    assert "algorithm" in " ".join(combiner.status()["warnings"])


def test_glue_below_the_suffix(bed):
    primary, combiner = start(bed, "a TXT before", "z TXT after")
    follower = Follower(combiner)
    glue = [rr("a.ns A 192.0.2.1"), rr("a.ns AAAA 2001:db8::1")]
    assert combiner.update(HARE, "@ NS a.ns", *glue).outcomes == {
        "NS": "applied", "a.ns A": "applied", "a.ns AAAA": "applied"}
    assert set(glue) < set(follower.catch_up().records)
    assert follower.zone == combiner.axfr()

    combiner.wait_for(primary.set_roles(**{**ROLES, "nsmgmt": "owner"}))
    assert follower.catch_up().content == primary.zone().content
    combiner.wait_for(primary.set_roles(**ROLES))
    assert combiner.update(HARE, delete_name("a.ns")).rcode == "NOERROR"
    assert not set(glue) & set(follower.catch_up().records)


@pytest.mark.parametrize("incremental", [True, False], ids=["ixfr", "axfr"])
@pytest.mark.parametrize("owners", [
    "a.x.ns A 192.0.2.99", "A.x.ns TXT here", "x.ns NS ns.example.", "ns DNAME example.",
], ids=["address", "other-data", "delegation", "dname"])
def test_glue_gives_way_to_the_owner_and_returns(bed, owners, incremental):
    primary, combiner = start(bed)
    primary.incremental = incremental
    glue = rr("a.x.ns A 192.0.2.1")
    assert combiner.update(HARE, glue).outcome == "applied"
    follower = Follower(combiner)
    combiner.wait_for(primary.change(add=[owners]))
    assert follower.catch_up().content == combiner.axfr().content == primary.zone().content
    assert combiner.update(HARE, glue).outcome == "ignored"
    combiner.wait_for(primary.change(remove=[owners]))
    assert glue in follower.catch_up().records


def test_glue_goes_when_the_suffix_moves(bed):
    primary, combiner = start(bed)
    combiner.update(HARE, "a.ns A 192.0.2.1")
    combiner.wait_for(primary.set_roles(**{**ROLES, "suffix": "other"}))
    assert combiner.axfr().content == primary.zone().content
    assert combiner.update(HARE, delete_rrset("A", "a.ns")).rcode == "NOERROR"
    assert combiner.contributions() == []


def test_zonemd_is_dropped_once_it_would_be_false(bed):
    below = ZONEMD._replace(name=b"\1x" + ZONEMD.name)
    primary, combiner = start(bed, ZONEMD, below)
    follower = Follower(combiner)
    assert follower.zone == primary.zone()
    combiner.update(HARE, dnskey(1))
    assert ZONEMD not in follower.catch_up().records and below in follower.zone.records
    combiner.update(HARE, delete_rrset("DNSKEY"))
    assert ZONEMD not in follower.catch_up().records, "the serial still differs"
    combiner.wait_for(primary.change(serial=10))
    assert follower.catch_up() == combiner.axfr() == primary.zone()


def test_serial_is_the_owners_when_ahead_and_else_one_more(bed):
    primary, combiner = start(bed, serial=100)
    assert combiner.serial() == 100
    for n in range(3):
        combiner.update(HARE, dnskey(n))
        assert combiner.serial() == 101 + n
    for owners, ours in (101, 104), (104, 105), (106, 106), (5000, 5000):
        assert combiner.wait_for(primary.change(serial=owners))["serial"] == ours
        assert combiner.axfr().soa == soa(ours)


def test_our_serial_wraps(bed):
    _, combiner = start(bed, serial=2**32 - 1)
    follower = Follower(combiner)
    combiner.update(HARE, dnskey(1))
    combiner.update(HARE, dnskey(2))
    assert follower.catch_up() == combiner.axfr() and follower.zone.serial == 1


def test_update_that_changes_nothing_live_causes_no_serial_and_no_notify(bed):
    secondary = bed.secondary().start()
    primary, combiner = bed.chain(make_zone(1, *signalling(signers="fox,hare")), [secondary])
    combiner.update(HARE, dnskey(1))
    combiner.wait_event(op="notify-out", serial=2, outcome="ok")
    before = len(secondary.requests)
    for key, change in [(HARE, dnskey(1)), (FOX, dnskey(1)), (HARE, "@ NS a.example."),
                        (HARE, delete_record(dnskey(9))), (FOX, delete_rrset("DNSKEY"))]:
        assert combiner.update(key, change).rcode == "NOERROR"
    assert combiner.serial() == 2
    secondary.wait_notify(primary.change(serial=50).serial)
    assert {exchange.serial for exchange in secondary.requests[before:]} == {50}


def test_serial_does_not_go_back_when_a_zone_is_removed_and_added_again(bed):
    _, combiner = start(bed)
    for n in range(3):
        combiner.update(HARE, dnskey(n))
    before = combiner.axfr()
    combiner.config["zones"] = []
    assert combiner.restart().query().rcode in ("REFUSED", "NOTAUTH")
    combiner.config["zones"] = [{"name": ZONE}]
    combiner.restart().wait_serial()
    after = combiner.axfr()
    assert after.content == before.content and after.serial >= before.serial


def test_signed_zone_with_nothing_applied_keeps_the_owners_soa(bed):
    primary, combiner = bed.chain(make_zone(1, *signalling(servers="fox,hare", nsmgmt="agent")))
    for n in range(5):
        combiner.update(HARE, f"@ NS n{n}.example.")
    status = combiner.wait_for(primary.change(add=[SIGNATURE]))
    assert combiner.axfr() == primary.zone()
    assert "retransfer" in " ".join(status["warnings"])
    combiner.wait_until(lambda: "retransfer" in combiner.log_text())
    assert combiner.ixfr(1).style == "full", "the journal knew another serial 2"

    # Until the owner passes our old serial 6, a secondary's serial does not tell what it holds.
    combiner.wait_for(primary.change(add=["new TXT a"]))
    assert combiner.ixfr(2).zone() == primary.zone()
    assert combiner.wait_for(primary.change(serial=7))["warnings"] == []
    follower = Follower(combiner)
    combiner.wait_for(primary.change(add=["newer TXT a"]))
    assert follower.catch_up() == primary.zone()
