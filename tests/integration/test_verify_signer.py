"""verify-signer notices a signer that does not publish what was applied."""

from harness import (HARE, ZONE, Bind, KnotSigner, delete_rrset, dnskey, make_zone, rr, signalling)

BIND_SIGNS = {
    "top": "dnssec-policy multi { dnskey-ttl 3600; keys { ksk lifetime unlimited algorithm 13; "
           "zsk lifetime unlimited algorithm 13; }; };",
    "zone": "inline-signing yes; dnssec-policy multi;",
}


def chain_to(bed, signer):
    zone = make_zone(1, *signalling(signers="fox,hare", servers="fox,hare", nsmgmt="agent",
                                    parentsync="agent", suffix="ns"))
    _, combiner = bed.chain(zone, [signer], template={"verify-signer": True})
    signer.wait_serial()
    return combiner


def misses(status):
    return [warning for warning in status["warnings"] if "does not serve" in warning]


def test_bind_drops_a_foreign_key_and_that_shows(bed):
    combiner = chain_to(bed, bed.secondary(Bind, extra=BIND_SIGNS))
    assert combiner.update(HARE, dnskey("hare")).outcome == "applied"
    event = combiner.wait_event(op="verify-signer", timeout=60)
    assert (event["level"], event["outcome"]) == ("warning", "failed")
    assert f"{ZONE} 3600 IN DNSKEY 256 3 13" in event["detail"]
    assert misses(combiner.status()) == [event["detail"]]

    mark = combiner.mark()
    combiner.update(HARE, delete_rrset("DNSKEY"))
    combiner.wait_event(op="verify-signer", outcome="ok", since=mark)
    assert not misses(combiner.status())


def test_knot_publishes_all_and_is_checked_again_after_a_restart(bed):
    combiner = chain_to(bed, bed.secondary(KnotSigner))
    assert combiner.update(HARE, dnskey("hare"), rr("@ NS hare.ns"), rr("hare.ns A 192.0.2.9"),
                           rr("@ CSYNC 7 3 NS")).outcome == "applied"
    assert combiner.wait_event(op="verify-signer")["outcome"] == "ok"
    mark = combiner.mark()
    combiner.restart()
    assert combiner.wait_event(op="verify-signer", since=mark)["outcome"] == "ok"
    assert not misses(combiner.status())
