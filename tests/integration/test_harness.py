"""The harness against real servers, so that a failure elsewhere is the combiner's."""

import pytest

from harness import (ALGORITHMS, REAL_SERVERS, ZONE, Follower, Key, Knot, KnotSigner,
                     ScriptedPrimary, dnskey, hsync, hsyncparam, make_zone, wait_until)


@pytest.mark.parametrize("kind", [ScriptedPrimary, *REAL_SERVERS])
def test_primary_notifies_and_gives_true_ixfr(bed, kind):
    primary, secondary = bed.primary(kind), bed.secondary()
    secondary.key = primary.key
    primary.secondaries.append(secondary)
    primary.publish(make_zone(1, "www A 192.0.2.1"))
    secondary.start()
    bed.start()
    follower = Follower(primary)
    assert follower.zone == primary.zone()
    for step in range(2):
        notified = len(secondary.requests)
        version = primary.change(add=[f"new{step} TXT hello"])
        secondary.wait_request("NOTIFY", notified + 1)
        assert follower.catch_up() == version


@pytest.mark.parametrize("kind", REAL_SERVERS)
def test_secondary_follows_the_scripted_primary(bed, kind):
    primary = bed.primary()
    primary.message_size = 100
    secondary = bed.secondary(kind, key=primary.key)
    secondary.follow(primary, [ZONE])
    primary.secondaries.append(secondary)
    primary.publish(make_zone(1, "www A 192.0.2.1"))
    bed.start()
    secondary.wait_serial(1)
    version = primary.change(add=["new TXT hello"], remove=["www A 192.0.2.1"])
    secondary.wait_serial(2)
    assert secondary.axfr() == version
    assert primary.seen("IXFR")[-1].serial == 1


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_tsig_agrees_with_knot(bed, algorithm):
    primary = bed.primary(Knot, key=Key("key.", algorithm))
    zone = primary.publish(make_zone(1, *(f"t{n} TXT {'x' * 250}" for n in range(300))))
    bed.start()
    transfer = primary.begin_transfer().finish()
    assert len(transfer.messages) > 2 and transfer.zone() == zone


def test_signer_keeps_a_foreign_key(bed):
    primary = bed.primary()
    signer = bed.secondary(KnotSigner, key=primary.key)
    signer.follow(primary, [ZONE])
    primary.publish(make_zone(1, dnskey("foreign")))
    bed.start()
    wait_until(signer.serial)
    zone = signer.axfr()
    assert dnskey("foreign") in zone.records and len(zone.rrset("DNSKEY")) == 3


def test_signalling_matches_the_documented_vectors():
    params = dict(servers="fox,hare", signers="fox", nsmgmt="agent")
    assert hsync("hare", upstream="fox").rdata.hex() == (
        "0468617265056167656e740468617265076578616d706c650003666f78")
    assert hsyncparam(**params).rdata.hex() == (
        "0000000903666f7804686172650001000403666f78000300056167656e74")
    assert hsync("hare", upstream="fox", form="tdns", on=False).rdata.hex() == (
        "0005686172652e056167656e740468617265076578616d706c650004666f782e")
    assert hsyncparam(form="tdns", **params).rdata.hex() == (
        "000000010200020008666f782c6861726500030003666f78")
