"""TSIG (RFC 8945) in each direction."""

import time

import pytest

from harness import (ALGORITHMS, FOX, OWNER, READER, ZONE, Bind, Key, Knot, make_zone, signalling,
                     tsig, wire)
from harness.tsig import Session, Signature

QUESTION = wire.name_wire(ZONE), wire.SOA
MANY_MESSAGES = [f"t{n} TXT {'x' * 250}" for n in range(600)]
REQUESTS = {
    "query": (READER, wire.build(QUESTION)),
    "axfr": (READER, wire.build((QUESTION[0], wire.AXFR))),
    "notify": (OWNER, wire.build(QUESTION, opcode=wire.NOTIFY)),
    "update": (FOX, wire.build(QUESTION, opcode=wire.UPDATE)),
}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_each_algorithm_between_real_servers(bed, algorithm):
    agent = Key("fox.", algorithm)
    primary = bed.primary(Bind, key=Key("in.", algorithm))
    secondary = bed.secondary(Knot, key=Key("out.", algorithm))
    primary.publish(make_zone(1, *MANY_MESSAGES, *signalling(servers="fox", nsmgmt="agent")))
    combiner = bed.combiner(primary, [secondary])
    combiner.entry("keys", "fox.").update(agent.config())
    bed.start()
    secondary.wait_serial(1)
    secondary.wait_serial(primary.change(add=["new TXT a"]).serial)
    assert secondary.axfr() == primary.zone()
    assert combiner.update(agent, "@ NS ns.fox.example.").outcome == "applied"
    secondary.wait_serial(3)


def test_peers_without_keys(bed):
    primary, secondary = bed.primary(key=None), bed.secondary(key=None)
    primary.publish(make_zone())
    combiner = bed.combiner(primary, [secondary])
    bed.start()
    combiner.wait_serial(1)
    assert not secondary.wait_notify(primary.change().serial).request.tsig
    assert combiner.client().axfr() == primary.zone()


@pytest.mark.parametrize("kind", REQUESTS)
def test_error_codes(bed, kind):
    key, request = REQUESTS[kind]
    _, combiner = bed.chain()

    def error(session, **signing):
        reply = combiner.exchange(session.sign(request, **signing), tcp=kind == "axfr")
        assert (reply.rcode, reply.answer) == ("NOTAUTH", [])
        return reply, Signature.of(reply)

    for wrong, code in [(Key("unknown."), tsig.BADKEY),
                        (key._replace(algorithm="hmac-sha1"), tsig.BADKEY),
                        (key._replace(seed="other"), tsig.BADSIG)]:
        _, signature = error(Session(wrong))
        assert (signature.error, signature.mac) == (code, b"")

    # The MAC is checked before the time, or a stranger could have a reply signed.
    assert error(Session(key), skew=1000, spoil=True)[1].error == tsig.BADSIG

    for skew in -1000, 1000:
        session = Session(key)
        reply, signature = error(session, skew=skew)
        assert signature.error == tsig.BADTIME and session.verify(reply)
        assert abs(signature.time - skew - time.time()) < 60, "the client's time is echoed"
        assert abs(int.from_bytes(signature.other, "big") - time.time()) < 60

    assert combiner.wait_event(op="request")["peer"].startswith("127.0.0.1@")
    assert key.base64 not in combiner.log_text()


def test_clock_skew_within_the_fudge_is_accepted(bed):
    _, combiner = bed.chain()
    for skew in -240, 240:
        session = Session(READER)
        reply = combiner.exchange(session.sign(wire.build(QUESTION), skew=skew))
        assert reply.rcode == "NOERROR" and session.verify(reply)


def test_mac_cut_below_half_is_a_format_error(bed):
    _, combiner = bed.chain()
    for size in 1, 15:
        request = Session(READER).sign(wire.build(QUESTION), mac_size=size)
        assert combiner.exchange(request).rcode == "FORMERR"
    reply = combiner.exchange(Session(READER).sign(wire.build(QUESTION), mac_size=0))
    assert reply.rcode in ("FORMERR", "NOTAUTH") and not reply.answer


def test_id_changed_by_a_forwarder_is_accepted(bed):
    _, combiner = bed.chain()
    session = Session(READER)
    reply = combiner.exchange(b"\0\2" + session.sign(wire.build(QUESTION, id=1))[2:])
    assert (reply.id, reply.rcode) == (2, "NOERROR") and session.verify(reply)


def test_tsig_that_is_not_the_last_record_is_a_format_error(bed):
    _, combiner = bed.chain()
    signed = Session(READER).sign(wire.build(QUESTION))
    request = signed[:10] + b"\0\2" + signed[12:] + wire.opt().wire()
    assert combiner.exchange(request).rcode == "FORMERR"


def test_primary_that_rejects_our_key_is_named(bed):
    primary = bed.primary(Knot)
    primary.publish(make_zone())
    combiner = bed.combiner(primary)
    combiner.entry("keys", "owner.").update(OWNER._replace(seed="other").config())
    bed.start()
    assert "BADSIG" in combiner.wait_status(last_error=bool)["last_error"]
    assert combiner.serial() is None
