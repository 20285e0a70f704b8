"""max-shrink and zonemd keep a suspect version from the signer."""

import dns.zone
import pytest

from harness import FOX, ZONE, dnskey, make_zone, rr, signalling


def hosts(count, address="192.0.2.1", prefix="h"):
    return [f"{prefix}{n} A {address}" for n in range(count)]


def guarded(bed, count=100, **settings):
    return bed.chain(make_zone(1, *signalling(signers="fox"), *hosts(count)),
                     template={"max-shrink": "30%", **settings})


def version(serial, lines):
    return make_zone(serial, *signalling(signers="fox"), *lines)


@pytest.mark.parametrize("count", [100, 20000])
@pytest.mark.parametrize("by", ["IXFR", "AXFR"])
def test_a_shrunken_version_is_held_until_approved(bed, count, by):
    primary, combiner = guarded(bed, count)
    before = combiner.axfr()
    if by == "AXFR":
        primary.script(lambda exchange: exchange.send(rcode=4), "IXFR")
    shrunken = primary.publish(version(2, hosts(count // 2)))
    status = combiner.wait_status(state="held")
    [warning] = status["warnings"]
    assert f"would remove {count // 2} of {len(before.records) + 1} records" in warning
    assert combiner.wait_event(outcome="held")["to"] == "2"
    assert combiner.axfr() == before
    combiner.run("approve", ZONE)
    assert combiner.axfr() == shrunken
    assert combiner.ixfr(1).apply(before) == shrunken
    assert combiner.status()["state"] == "ok"


def test_a_sound_later_version_replaces_the_held_one(bed):
    primary, combiner = guarded(bed)
    primary.publish(version(2, []))
    combiner.wait_status(state="held")
    mended = primary.publish(version(3, hosts(90)))
    assert combiner.wait_for(mended)["state"] == "ok"
    assert combiner.axfr() == mended
    assert "is held" in combiner.run("approve", ZONE, expect=1).stderr


def test_contributions_go_on_while_a_version_is_held(bed):
    primary, combiner = guarded(bed)
    primary.publish(version(2, []))
    combiner.wait_status(state="held")
    assert combiner.update(FOX, dnskey("fox")).outcome == "applied"
    combiner.run("approve", ZONE)
    assert combiner.axfr().content == version(2, [dnskey("fox")]).content
    assert combiner.serial() == 3


def test_a_restart_holds_it_again(bed):
    primary, combiner = guarded(bed)
    primary.publish(version(2, []))
    combiner.wait_status(state="held")
    combiner.restart()
    assert combiner.wait_status(state="held")["owner_serial"] == 1


def test_new_addresses_are_no_loss_but_new_names_make_up_for_none(bed):
    primary, combiner = guarded(bed)
    combiner.wait_for(primary.publish(version(2, hosts(100, "192.0.2.2"))))
    primary.publish(version(3, hosts(100, prefix="other")))
    assert combiner.wait_status(state="held")["owner_serial"] == 2


def digested(serial, *lines, algorithm=1):
    """A version with a ZONEMD that dnspython has computed."""
    zone = make_zone(serial, "MiXed MX 1 Mail.Example.", "sub NS ns.sub", "x.ns.sub TXT Occluded",
                     *hosts(2000), *lines)
    digest = dns.zone.from_text(zone.text(), ZONE, relativize=False).compute_digest(algorithm)
    return zone.changed(add=[f"@ ZONEMD {digest}"], serial=serial)


@pytest.mark.parametrize("algorithm", [1, 2])
def test_a_right_zonemd_passes_whole_and_by_difference(bed, algorithm):
    primary, combiner = bed.chain(digested(1, algorithm=algorithm), template={"zonemd": "verify"})
    second = primary.publish(digested(2, "new TXT x", algorithm=algorithm))
    combiner.wait_for(second)
    assert combiner.axfr() == second
    assert len(primary.seen("AXFR")) == 1


@pytest.mark.parametrize("spoil, cause", [
    (lambda zone: zone.changed(add=["extra TXT x"], serial=2), "does not match"),
    (lambda zone: zone.changed(remove=[rr("h7 A 192.0.2.1")], serial=2), "does not match"),
    (lambda zone: zone.changed(serial=zone.serial + 1), "is for serial 2"),
])
def test_a_wrong_zonemd_is_refused(bed, spoil, cause):
    first = digested(1)
    primary, combiner = bed.chain(first, template={"zonemd": "verify"})
    primary.publish(spoil(digested(2)))
    combiner.wait_status(last_error=lambda error: error and cause in error)
    assert combiner.axfr() == first
    combiner.wait_for(primary.publish(digested(4)))


@pytest.mark.parametrize("settings, lines", [
    ({}, ["@ ZONEMD 1 1 1 " + "00" * 48]),
    ({"zonemd": "verify"}, []),
    ({"zonemd": "verify"}, ["@ ZONEMD 1 1 240 " + "00" * 48]),
])
def test_what_is_not_checked_passes(bed, settings, lines):
    zone = make_zone(1, *lines)
    _, combiner = bed.chain(zone, template=settings)
    assert combiner.axfr() == zone
