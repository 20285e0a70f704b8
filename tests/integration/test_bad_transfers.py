"""A cut, forged or malformed transfer leaves the served zone as it was, and its cause is named."""

import re

import pytest

from harness import OWNER, ZONE, Follower, make_zone, rr, soa, tsig, wire

NS, OLD, BAD = rr("@ NS ns.owner.example."), rr("old A 192.0.2.1"), rr("bad A 192.0.2.66")
WHOLE = [soa(2), NS, BAD, soa(2)]
CLOSED = "clos|cut|ended|reset"
FORGED = "tsig|signature|signed|mac|badsig|badkey|badtime"
MALFORMED = "malformed|invalid|bad|truncated|short"


def cut_between_messages(exchange):
    exchange.send(WHOLE[:3])
    exchange.cut()


def cut_inside_a_message(exchange):
    exchange.connection.sendall(wire.frame(exchange.message(WHOLE))[:-10])
    exchange.cut()


def stalled(exchange):
    exchange.send(WHOLE[:3])
    exchange.stall()


def second_message(**options):
    def script(exchange):
        exchange.send(WHOLE[:2])
        exchange.send(WHOLE[2:], **options)
    return script


def altered_unsigned_message(exchange):
    exchange.send(WHOLE[:2])
    exchange.send_bytes(exchange.message([OLD], sign=False).replace(b"old", b"bad"))
    exchange.send([soa(2)])


def dropped_message(exchange):
    exchange.send(WHOLE[:2])
    exchange.message([OLD])
    exchange.send(WHOLE[2:])


def signed_with(key):
    def script(exchange):
        exchange.session.key = key
        exchange.send(WHOLE)
    return script


def replayed(exchange):
    """A reply signed for some other request."""
    exchange.session = tsig.Session(OWNER)
    exchange.session.sign(wire.build())
    exchange.send(WHOLE)


def sending(*records, **options):
    return lambda exchange: exchange.send(records or WHOLE, **options)


def holding(raw):
    return sending(soa(2), NS, raw, soa(2))


FIXED = b"\0\1\0\1\0\0\0\1"  # A, IN, TTL 1
FAULTS = {
    "cut_between_messages": (cut_between_messages, CLOSED),
    "cut_inside_a_message": (cut_inside_a_message, CLOSED),
    "stalled": (stalled, "time|idle|silent|stall"),
    "spoiled_first_mac": (sending(spoil=True), FORGED),
    "spoiled_last_mac": (second_message(spoil=True), FORGED),
    "unsigned": (sending(sign=False), FORGED),
    "unsigned_last_message": (second_message(sign=False), FORGED),
    "altered_unsigned_message": (altered_unsigned_message, FORGED),
    "dropped_message": (dropped_message, FORGED),
    "wrong_secret": (signed_with(OWNER._replace(seed="other")), FORGED),
    "another_configured_key": (signed_with(tsig.FOX), FORGED),
    "weaker_algorithm": (signed_with(OWNER._replace(algorithm="hmac-md5")), FORGED),
    "empty_mac": (sending(mac_size=0), FORGED),
    "old_signature": (sending(skew=-3600), "time|clock"),
    "replayed": (replayed, FORGED),
    "wrong_id": (lambda exchange: exchange.send(WHOLE, id=exchange.request.id ^ 1), r"\bid\b"),
    "wrong_question": (sending(question=(wire.name_wire("other."), wire.AXFR)), "question"),
    "refused": (sending(rcode="REFUSED"), "REFUSED"),
    "error_in_mid_stream": (second_message(rcode="SERVFAIL"), "SERVFAIL"),
    "no_opening_soa": (sending(NS, BAD, soa(2)), "SOA"),
    "soa_of_another_zone": (sending(soa(2, "other."), NS, soa(2, "other.")), "SOA"),
    "closing_soa_differs": (sending(soa(2), NS, BAD, soa(3)), "SOA|serial"),
    "records_after_the_closing_soa": (sending(*WHOLE, OLD), "SOA|after"),
    "no_apex_ns": (sending(soa(2), BAD, rr("sub NS ns.example."), soa(2)), r"\bNS\b"),
    "not_a_message": (lambda exchange: exchange.send_bytes(b"\0\1\2"), MALFORMED),
    "pointer_into_header": (holding(b"\1a\xc0\x08" + FIXED + b"\0\4abcd"),
                            MALFORMED + "|pointer"),
    "pointer_loop": (holding(b"\xc0\xff" + FIXED + b"\0\4abcd"), MALFORMED + "|pointer"),
    "name_too_long": (holding((b"\x3f" + b"a" * 63) * 4 + b"\0" + FIXED + b"\0\4abcd"),
                      MALFORMED + "|long"),
    "rdata_past_the_end": (holding(BAD.name + FIXED + b"\xff\xffabcd"), MALFORMED + "|past"),
    "mx_without_a_target": (holding(rr("x MX \\# 2 0001")), MALFORMED + "|MX"),
    "soa_without_a_serial": (sending(soa(2)._replace(rdata=b"\0\0"), NS), MALFORMED + "|SOA"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_bad_transfer_changes_nothing_and_is_named(bed, fault):
    script, cause = FAULTS[fault]
    limits = {"idle-time": 2} if fault == "stalled" else {"idle-time": 30}
    primary, combiner = bed.chain(make_zone(1, OLD), config={"limits": limits})
    follower = Follower(combiner)
    primary.script(script, ["IXFR", "AXFR"])
    primary.change(add=["good A 192.0.2.2"])

    event = combiner.wait_event(op="axfr-in", zone=ZONE, peer=primary.address, outcome="failed")
    assert re.search(cause, event["detail"], re.IGNORECASE)
    status = combiner.wait_status(state="failing")
    assert re.search(cause, status["last_error"], re.IGNORECASE)
    assert (status["serial"], status["owner_serial"]) == (1, 1)
    assert combiner.axfr() == make_zone(1, OLD)

    primary.behave()
    primary.drop_connections()
    primary.send_notify()
    combiner.wait_status(state="ok", owner_serial=2, last_error=None)
    assert follower.catch_up() == combiner.axfr() == primary.zone()


MISFITS = {
    "removes_what_is_absent": [soa(2), soa(1), rr("absent TXT a"), soa(2), BAD, soa(2)],
    "gap_between_steps": [soa(4), soa(1), soa(2), BAD, soa(3), soa(4), soa(4)],
    "removes_the_last_ns": [soa(2), soa(1), NS, soa(2), BAD, soa(2)],
    "good_step_then_a_bad_one": [soa(3), soa(1), soa(2), BAD, soa(2), rr("absent TXT a"), soa(3),
                                 soa(3)],
}


@pytest.mark.parametrize("misfit", MISFITS)
def test_ixfr_that_does_not_fit_is_replaced_by_an_axfr(bed, misfit):
    stream = MISFITS[misfit]
    primary, combiner = bed.chain(make_zone(1, OLD))
    primary.script(sending(*stream), "IXFR")
    version = primary.change(add=["good A 192.0.2.2"], serial=stream[0].serial)
    combiner.wait_event(op="axfr-in", to=version.serial, outcome="ok")
    assert combiner.wait_event(op="ixfr-in", outcome="failed")
    assert combiner.axfr() == version
    assert combiner.ixfr(1).steps() == [(soa(1), [], version.soa, [rr("good A 192.0.2.2")])]


def test_long_transfer_cut_at_its_end_leaves_nothing_behind(bed):
    primary, combiner = bed.chain(make_zone(1, OLD))
    bulk = [BAD._replace(name=b"\6n%05d" % n + NS.name) for n in range(50000)]
    primary.script(lambda exchange: (exchange.send_stream([soa(2), NS, *bulk]), exchange.cut()),
                   ["IXFR", "AXFR"])
    primary.change(add=["good A 192.0.2.2"])
    combiner.wait_event(op="axfr-in", outcome="failed")
    assert combiner.axfr() == make_zone(1, OLD)
    primary.behave()
    combiner.restart()
    primary.send_notify()
    combiner.wait_serial(2)
    assert combiner.axfr() == primary.zone()


def test_duplicates_and_records_outside_the_zone_are_dropped(bed):
    outside = ["other.example. A 192.0.2.9", "example. NS a.", "xzone.example. TXT a"]
    primary, combiner = bed.chain(make_zone(1, OLD, *outside, NS, OLD))
    follower = Follower(combiner)
    assert follower.zone == make_zone(1, OLD)
    primary.change(add=["more.example. TXT a"], remove=outside[:1])
    combiner.wait_serial(2)
    assert follower.catch_up() == make_zone(2, OLD)


def test_compressed_names_in_rdata_are_expanded(bed):
    apex = b"\xc0\x0c"
    compressed = [rr("m MX 1 mail")._replace(rdata=b"\0\1\4mail" + apex),
                  rr("s SRV 0 0 1 www")._replace(rdata=b"\0\0\0\0\0\1\3www" + apex)]
    _, combiner = bed.chain(make_zone(1, *compressed))
    assert combiner.axfr() == make_zone(1, "m MX 1 mail", "s SRV 0 0 1 www")
