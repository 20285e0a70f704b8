"""Faults that other DNS software has shipped, each reduced to a small input."""

import threading

import pytest

from harness import (FOX, HARE, OWNER, READER, ZONE, Follower, Key, Record, Zone, cds,
                     delete_rrset, make_zone, rr, signalling, soa, tsig, wire)
from harness.update import rrset_absent

NS = rr("@ NS ns.owner.example.")
OLD, NEW = rr("old A 192.0.2.1"), rr("new A 192.0.2.2")
AGENT_NS = signalling(servers="fox,hare", nsmgmt="agent")


def messages(*batches, **options):
    """A script that sends these messages."""
    def script(exchange):
        for batch in batches:
            exchange.send(batch, **options)
    return script


def load(bed, script, key=OWNER, **options):
    """A combiner whose first transfers are answered by a script."""
    primary = bed.primary(key=key)
    primary.publish(make_zone(2))
    primary.script(script, "AXFR")
    combiner = bed.combiner(primary, **options)
    bed.start()
    return primary, combiner


def ixfr_answered(bed, script):
    """A combiner at serial 1, told of serial 2, whose IXFR is answered by a script."""
    primary, combiner = bed.chain(make_zone(1, OLD))
    primary.script(script, "IXFR")
    primary.change(add=[NEW], remove=[OLD])
    return primary, combiner


def test_opening_soa_alone_in_a_message_is_not_the_end(bed):
    _, combiner = load(bed, messages([soa(2)], [NS, soa(2)]))
    combiner.wait_serial(2)
    assert combiner.axfr() == make_zone(2)


def test_ixfr_of_one_record_a_message_is_read_to_its_end(bed):
    stream = [soa(2), soa(1), OLD, soa(2), NEW, soa(2)]
    primary, combiner = ixfr_answered(bed, messages(*([record] for record in stream)))
    combiner.wait_serial(2)
    assert combiner.axfr() == primary.zone()
    assert len(primary.seen("AXFR")) == 1


@pytest.mark.parametrize("serial", [5, 4])
def test_up_to_date_reply_ends_an_ixfr_though_the_connection_stays_open(bed, serial):
    primary, combiner = bed.chain(make_zone(5), config={"limits": {"idle-time": "1h"}})
    primary.script(messages([soa(serial)]), "IXFR", times=1)
    combiner.client(OWNER).notify()
    primary.wait_request("IXFR")
    combiner.wait_for(primary.change(add=[NEW]))
    assert len(primary.seen("AXFR")) == 1


@pytest.mark.parametrize("serial", [5, 6])
def test_current_client_gets_one_soa_not_the_zone(bed, serial):
    _, combiner = bed.chain(make_zone(5, OLD))
    assert combiner.ixfr(serial).records == [soa(5)]


@pytest.mark.parametrize("question", [True, None], ids=["repeated", "omitted"])
def test_full_reply_to_ixfr_in_two_messages(bed, question):
    def script(exchange):
        exchange.send([soa(2), NS])
        exchange.send([NEW, soa(2)], question=question)
    primary, combiner = ixfr_answered(bed, script)
    combiner.wait_serial(2)
    assert combiner.axfr() == primary.zone()
    assert len(primary.seen("AXFR")) == 1


def test_full_reply_to_ixfr_stores_one_soa(bed):
    _, combiner = ixfr_answered(bed, messages([soa(2), NS, soa(2)]))
    combiner.wait_serial(2)
    assert combiner.begin_transfer().finish().records == [soa(2), NS, soa(2)]


def test_soa_only_zone_is_not_read_as_no_change(bed):
    primary, combiner = bed.chain(make_zone(1, OLD))
    primary.publish(Zone(soa(2), []), notify=False)
    primary.incremental = False
    primary.send_notify()
    assert "NS" in combiner.wait_status(last_error=bool)["last_error"]
    assert combiner.axfr() == make_zone(1, OLD)


def test_ixfr_does_not_stop_at_the_second_sight_of_the_new_serial(bed):
    primary, combiner = ixfr_answered(bed, messages([soa(2), soa(1), OLD, soa(2)], [NEW, soa(2)]))
    combiner.wait_serial(2)
    assert combiner.axfr() == primary.zone()
    assert len(primary.seen("AXFR")) == 1


def test_axfr_that_closes_with_a_later_serial_is_discarded_and_retried(bed):
    primary, combiner = load(bed, messages([soa(16), NS, soa(18)]), template={"retry-max": 1})
    combiner.wait_event(op="axfr-in", outcome="failed")
    assert combiner.serial() is None
    primary.behave()
    combiner.wait_serial(2)


def test_ixfr_that_starts_elsewhere_falls_back_to_axfr(bed):
    primary, combiner = bed.chain(make_zone(1, OLD))
    primary.script(messages([soa(3), soa(2), soa(3), soa(3)]), "IXFR")
    primary.change(add=[NEW], serial=3)
    combiner.wait_serial(3)
    assert combiner.axfr() == primary.zone()


@pytest.mark.parametrize("rcode", ["REFUSED", "SERVFAIL", "NOTIMP", "FORMERR", "NOTAUTH"])
def test_any_ixfr_error_falls_back_to_axfr(bed, rcode):
    primary, combiner = ixfr_answered(bed, messages([], rcode=rcode))
    combiner.wait_serial(2)
    assert combiner.axfr() == primary.zone()


def test_stump_of_a_cut_axfr_is_not_published(bed):
    _, combiner = load(bed, lambda exchange: (exchange.send([soa(2), NS]), exchange.cut()))
    combiner.wait_event(op="axfr-in", outcome="failed")
    assert combiner.query().rcode == "SERVFAIL"


def text_record(name, size, filler):
    whole, rest = divmod(size, 256)
    rdata = (b"\xff" + bytes([filler]) * 255) * whole
    rdata += bytes([rest - 1]) + bytes([filler]) * (rest - 1) if rest else b""
    return Record(wire.name_wire(name, ZONE), wire.TXT, 3600, rdata)


PASSED_UNCHANGED = {
    "rrset_larger_than_a_message": [text_record("big", 4096, n) for n in range(40)],
    "record_of_32_kb": [text_record("big", 32768, 1)],
    "record_that_nearly_fills_a_message": [text_record("big", 65300, 1)],
    "rrset_of_over_100_records": [f"_ldap._tcp SRV 0 0 389 dc{n}" for n in range(2000)],
    "private_type": ["@ 0 TYPE65282 \\# 30 " + "c00c" * 15, "empty TYPE65283 \\# 0"],
    "malformed_https": ["@ TYPE65 \\# 5 083E680001"],
    "nsap_ptr": ["x TYPE23 \\# 5 0161016200"],
    "case_of_names_in_rdata": ["m MX 1 A.EXAMPLE.COM.", "n CNAME b.example.com.",
                               "o CNAME M.ZONE.example.", "p NS m.Zone.Example."],
    "case_of_owners": ["WwW A 192.0.2.1", "www AAAA 2001:db8::1", "x.ZONE.EXAMPLE. TXT a"],
    "owners_rrset_with_two_ttls": ["x 3600 NS a.example.", "x 10800 NS b.example."],
    "occluded_names": ["sub NS ns.example.", "deep.sub TXT hidden", "d DNAME example.",
                       "x.d A 192.0.2.1"],
    "odd_names": ["\\000\\.\\255\\032 TXT a", "\\000 TXT b",
                  ".".join(["a" * 63] * 3 + ["b" * 48]) + " TXT longest"],
}


@pytest.mark.parametrize("case", PASSED_UNCHANGED)
def test_passes_unchanged(bed, case):
    lines = PASSED_UNCHANGED[case]
    primary, combiner = bed.chain(make_zone(1, *lines))
    follower = Follower(combiner)
    assert follower.zone == primary.zone()
    for change in dict(remove=lines), dict(add=lines):
        combiner.wait_serial(primary.change(**change).serial)
        assert follower.catch_up() == combiner.axfr() == primary.zone()
    assert len(primary.seen("AXFR")) == 1


@pytest.mark.parametrize("incremental", [True, False], ids=["ixfr", "axfr"])
@pytest.mark.parametrize("old, new", [
    ("x TXT a", "x TXT A"), ("x 60 TXT a", "x 61 TXT a"), ("x TXT a", "X TXT a"),
    ("x MX 1 a.example.", "x MX 1 A.example."),
], ids=["txt-case", "ttl", "owner-case", "target-case"])
def test_small_change_does_not_vanish_from_the_difference(bed, old, new, incremental):
    primary, combiner = bed.chain(make_zone(1, old))
    primary.incremental = incremental
    follower = Follower(combiner)
    primary.change(add=[new], remove=[old])
    combiner.wait_serial(2)
    assert follower.catch_up() == combiner.axfr() == primary.zone()


def test_merged_rrset_has_one_ttl_and_ixfr_resends_what_changed(bed):
    _, combiner = bed.chain(make_zone(1, *AGENT_NS))
    combiner.update(FOX, "@ 10800 NS b.example.")
    follower = Follower(combiner)
    combiner.update(HARE, "@ 3600 NS a.example.")
    assert follower.catch_up().rrset("NS") == [rr("@ NS a.example."), rr("@ NS b.example.")]


def test_records_we_never_served_do_not_leak_into_ixfr(bed):
    primary, combiner = bed.chain(make_zone(1, "@ NS old.owner.example.", *AGENT_NS))
    combiner.update(FOX, "@ NS ns.fox.example.")
    combiner.wait_for(primary.change(add=["@ NS new.owner.example."],
                                     remove=["@ NS old.owner.example."]))
    assert combiner.ixfr(2).steps() == [(soa(2), [], soa(3), [])]


def test_replies_are_authoritative(bed):
    primary, combiner = bed.chain(make_zone(1, *PASSED_UNCHANGED["rrset_larger_than_a_message"]))
    combiner.wait_serial(primary.change(add=[NEW]).serial)
    replies = [combiner.query(), combiner.query(tcp=True), *combiner.ixfr(1).messages,
               *combiner.ixfr(2).messages, *combiner.begin_transfer().finish().messages]
    assert all(reply.flags & wire.AA for reply in replies)


def with_unsigned_messages(count):
    def script(exchange):
        exchange.send([soa(2), NS])
        for n in range(count):
            exchange.send([rr(f"n{n} TXT a")], sign=False)
        exchange.send([OLD])
        exchange.send([NEW], sign=False)
        exchange.send([soa(2)])
    return script


@pytest.mark.parametrize("count", [0, 1, 99])
def test_mac_chains_over_unsigned_messages(bed, count):
    _, combiner = load(bed, with_unsigned_messages(count))
    combiner.wait_serial(2)
    assert combiner.axfr() == make_zone(2, OLD, NEW, *(f"n{n} TXT a" for n in range(count)))


def test_a_hundred_unsigned_messages_are_too_many(bed):
    _, combiner = load(bed, with_unsigned_messages(100))
    combiner.wait_event(op="axfr-in", outcome="failed")
    assert combiner.serial() is None


def test_capitals_in_key_and_algorithm_names_do_not_break_the_mac(bed):
    script = messages([soa(2), NS], [soa(2)], algorithm_name="HMAC-SHA256.")
    _, combiner = load(bed, script, key=Key("Foo."))
    combiner.wait_serial(2)
    session = tsig.Session(READER._replace(name="ReaDer."))
    reply = combiner.exchange(session.sign(wire.build((wire.name_wire(ZONE), wire.SOA)),
                                           algorithm_name="HMAC-SHA256."))
    assert session.verify(reply) and reply.answer == [soa(2)]


def test_serial_wrap_counts_as_newer(bed):
    primary, combiner = bed.chain(make_zone(4000000000))
    follower = Follower(combiner)
    primary.change(add=[NEW], serial=1158658354)
    combiner.wait_serial(1158658354)
    assert follower.catch_up() == primary.zone()


def test_serial_that_was_notified_survives_a_crash(bed):
    secondary = bed.secondary()
    _, combiner = bed.chain(make_zone(1, *AGENT_NS), [secondary])
    combiner.update(FOX, "@ NS ns.fox.example.")
    secondary.wait_notify(2)
    combiner.kill()
    assert combiner.start().serial() == 2


def test_owners_serial_is_not_compared_with_ours(bed):
    primary, combiner = bed.chain(make_zone(5, *AGENT_NS))
    combiner.update(FOX, "@ NS ns.fox.example.")
    assert combiner.serial() == 6
    primary.change(add=[NEW], serial=6)
    combiner.wait_serial(7)
    assert NEW in combiner.axfr().records
    assert primary.seen("IXFR")[-1].serial == 5


def test_serial_does_not_drift_with_each_refresh(bed):
    primary, combiner = bed.chain(make_zone(1, *AGENT_NS, refresh=1), template={"refresh-min": 1})
    combiner.update(FOX, "@ NS ns.fox.example.")
    primary.wait_request("SOA", len(primary.seen("SOA")) + 3)
    assert combiner.serial() == 2
    assert combiner.restart().serial() == 2


@pytest.mark.parametrize("kind", ["AXFR", "IXFR"])
def test_notify_during_a_transfer_is_remembered(bed, kind):
    fetching, go_on = threading.Event(), threading.Event()

    def slowly(exchange):
        exchange.send([soa(2)])
        fetching.set()
        exchange.stall(go_on)
        exchange.send([NS, soa(2)])

    if kind == "AXFR":
        primary, combiner = load(bed, slowly)
    else:
        primary, combiner = bed.chain()
        primary.script(slowly, "IXFR")
        primary.change()
    assert fetching.wait(30)
    primary.behave()
    primary.change(add=[NEW])
    go_on.set()
    combiner.wait_serial(3)
    assert combiner.axfr() == primary.zone()


def test_failed_transfer_after_notify_waits_for_retry_not_refresh(bed):
    primary, combiner = bed.chain(make_zone(1, retry=1))
    primary.stop()
    primary.change(add=[NEW])
    primary.send_notify()
    combiner.wait_event(outcome="failed")
    primary.start()
    combiner.wait_serial(2)


def test_notified_zone_goes_ahead_of_routine_checks(bed):
    names = [f"z{n}.example." for n in range(100)]
    primary = bed.primary()
    for name in names:
        primary.publish(make_zone(1, origin=name, refresh=2))
    primary.publish(make_zone())
    combiner = bed.combiner(primary, zones=[ZONE, *names],
                            config={"limits": {"primary-connections": 1}})
    bed.start()
    for name in ZONE, *names:
        combiner.wait_serial(1, name)

    # Hold one check until all the others are overdue, then notify.
    held, go_on = threading.Event(), threading.Event()
    primary.script(lambda exchange: (held.set(), exchange.stall(go_on), exchange.answer()), "SOA")
    combiner.wait_until(held.is_set, "a check")
    go_on.wait(3)
    before = len(primary.requests)
    primary.change(add=[NEW])
    go_on.set()
    combiner.wait_serial(2)
    assert [request.zone for request in primary.requests[before:]].index(ZONE) < 20


def test_flood_of_notifies_makes_one_more_check_not_one_each(bed):
    primary, combiner = bed.chain()
    go_on = threading.Event()
    primary.script(lambda exchange: (exchange.stall(go_on), exchange.answer()), "IXFR", times=1)
    primary.change()
    primary.wait_request("IXFR")
    for _ in range(50):
        primary.send_notify()
    go_on.set()
    combiner.wait_serial(2)
    combiner.wait_serial(primary.change().serial)
    assert len(primary.seen("IXFR")) <= 3


def test_each_failed_transfer_frees_its_slot(bed):
    primary, combiner = bed.chain(make_zone(1, retry=1),
                                  config={"limits": {"primary-connections": 1}})
    primary.script(lambda exchange: (exchange.send([soa(2)]), exchange.cut()),
                   ["IXFR", "AXFR"], times=4)
    primary.change(add=[NEW])
    combiner.wait_serial(2)


def test_extreme_soa_timers_do_not_overflow(bed):
    zone = make_zone(1, refresh=2**32 - 1, retry=2**32 - 1, expire=2147483646)
    zone.soa = zone.soa._replace(ttl=0)
    primary, combiner = bed.chain(zone)
    status = combiner.restart().wait_status(state="ok")
    assert status["timers"]["expires_in"] > 2147480000
    assert combiner.axfr() == zone


def test_empty_rdata_is_legal_in_deletes_and_prerequisites(bed):
    _, combiner = bed.chain(make_zone(1, *signalling(signers="fox", parentsync="agent")))
    assert combiner.update(FOX, cds(1), require=[rrset_absent("CDS")]).outcome == "applied"
    assert combiner.update(FOX, delete_rrset("CDS")).outcome == "applied"
    assert combiner.axfr().rrset("CDS") == []


def test_update_does_not_add_a_duplicate_that_differs_in_case(bed):
    _, combiner = bed.chain(make_zone(1, *AGENT_NS))
    combiner.update(FOX, "@ NS host.example.")
    combiner.update(FOX, "@ NS HOST.example.")
    combiner.update(HARE, "@ NS Host.example.")
    assert len(combiner.axfr().rrset("NS")) == 1
    assert len(combiner.contributions()) == 2
