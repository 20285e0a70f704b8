"""Keeping up with the primaries: NOTIFY, timers, failover and the remotes' switches."""

import time

import pytest

from harness import (FOX, OWNER, REAL_SERVERS, ZONE, Follower, Knot, TransferRefused, make_zone,
                     rr, signalling, soa, wire)
from harness.ports import has_ipv6

needs_ipv6 = pytest.mark.skipif(not has_ipv6(), reason="this machine has no ::1")


def expires_in(combiner):
    return combiner.status()["timers"]["expires_in"]


def served_expire(combiner):
    return int.from_bytes(combiner.query(edns={wire.EXPIRE_OPTION: b""})
                          .options[wire.EXPIRE_OPTION], "big")


@pytest.mark.parametrize("tcp", [False, True], ids=["udp", "tcp"])
def test_notify_is_acknowledged_and_leads_straight_to_ixfr(bed, tcp):
    primary, combiner = bed.chain()
    before = len(primary.requests)
    primary.change(notify=False)
    reply = combiner.client(OWNER).notify(tcp=tcp)
    assert (reply.rcode, reply.opcode) == ("NOERROR", wire.NOTIFY)
    assert reply.question == (wire.name_wire(ZONE), wire.SOA)
    combiner.wait_serial(2)
    assert [(r.kind, r.serial) for r in primary.requests[before:]] == [("IXFR", 1)]
    combiner.wait_event(op="notify-in", zone=ZONE, key="owner.")


def test_primary_that_announces_before_it_serves_is_asked_again(bed):
    primary, combiner = bed.chain()
    old = primary.zone()
    primary.script(lambda exchange: exchange.send([old.soa]), times=2)
    combiner.wait_serial(primary.change().serial)
    assert [request.kind for request in primary.requests] == ["AXFR", "IXFR", "SOA", "SOA", "IXFR"]
    assert not combiner.events(outcome="failed")


def test_serial_that_never_comes_is_given_up(bed):
    primary, combiner = bed.chain(template={"retry-max": 1})
    combiner.client(OWNER).notify(serial=9)
    primary.wait_request("SOA", 3)
    combiner.wait_status(state="ok", timers=lambda timers: (timers["next_refresh_in"] or 0) > 60)
    assert len(primary.seen("SOA")) == 3


def test_notify_from_anyone_but_a_primary_is_refused(bed):
    primary, combiner = bed.chain()
    before = len(primary.requests)
    for stranger in combiner.client(), combiner.client(FOX), combiner.client(OWNER, "127.0.0.2"):
        assert stranger.notify(serial=9).rcode in ("REFUSED", "NOTAUTH")
    assert combiner.client(OWNER).notify("other.example.").rcode in ("REFUSED", "NOTAUTH")
    combiner.wait_event(op="notify-in", outcome="refused")
    combiner.wait_serial(primary.change().serial)
    assert len(primary.requests) == before + 1


def test_ixfr_of_several_steps(bed):
    primary, combiner = bed.chain(make_zone(1, "a TXT 1"))
    follower = Follower(combiner)
    primary.change(add=["b TXT 1"], remove=["a TXT 1"], notify=False)
    primary.change(add=["a TXT 1", "c TXT 1"], remove=["b TXT 1"], notify=False)
    primary.change(add=["c 60 TXT 1"], remove=["c TXT 1"])
    combiner.wait_serial(4)
    assert follower.catch_up() == combiner.axfr() == primary.zone()
    assert len(primary.seen("AXFR")) == 1


def test_refresh_timer_finds_a_change_without_notify(bed):
    primary, combiner = bed.chain(make_zone(1, refresh=2))
    combiner.wait_serial(primary.change(notify=False).serial)
    assert primary.seen("SOA")


def test_refresh_max_shortens_the_soas_refresh(bed):
    primary, combiner = bed.chain(make_zone(1, refresh=86400), template={"refresh-max": 2})
    combiner.wait_serial(primary.change(notify=False).serial)


def test_refresh_min_lengthens_the_soas_refresh(bed):
    _, combiner = bed.chain(make_zone(1, refresh=1), template={"refresh-min": "1h"})
    combiner.wait_status(timers=lambda timers: 2400 < (timers["next_refresh_in"] or 0) < 4800)


def test_retry_min_lengthens_the_soas_retry(bed):
    primary, combiner = bed.chain(make_zone(1, retry=1), template={"retry-min": "10m"})
    primary.stop()
    primary.send_notify()
    assert 400 < combiner.wait_status(state="failing")["timers"]["next_refresh_in"] < 800


def test_refresh_times_are_spread(bed):
    names = [f"z{n}.example." for n in range(12)]
    primary = bed.primary()
    for name in names:
        primary.publish(make_zone(1, origin=name, refresh=36000))
    combiner = bed.combiner(primary, zones=names)
    bed.start()
    times = [combiner.wait_status(name, state="ok")["timers"]["next_refresh_in"] for name in names]
    assert max(times) - min(times) > 120


def test_zone_loads_once_its_primary_comes_up(bed):
    primary = bed.primary()
    primary.publish(make_zone())
    combiner = bed.combiner(primary).start()
    status = combiner.wait_status(last_error=bool)
    assert (status["serial"], status["owner_serial"]) == (None, None)
    assert combiner.query().rcode == "SERVFAIL"
    primary.start()
    combiner.wait_serial(1)


def test_primary_that_went_back_is_not_followed(bed):
    primary, combiner = bed.chain(make_zone(10))
    mark = combiner.mark()
    primary.change(add=["stale TXT a"], serial=9)
    combiner.wait_event(mark, op=("refresh", "ixfr-in"))
    assert combiner.axfr() == make_zone(10)


def test_expired_zone_answers_servfail_and_keeps_its_data(bed):
    primary, combiner = bed.chain(make_zone(1, "a TXT 1", refresh=2, retry=1, expire=4))
    primary.stop()
    combiner.wait_event(op="expire", zone=ZONE)
    for _ in range(2):
        assert combiner.status()["state"] == "expired"
        assert combiner.query().rcode == "SERVFAIL"
        with pytest.raises(TransferRefused, match="SERVFAIL"):
            combiner.axfr()
        combiner.restart()
    primary.start()
    combiner.wait_serial(1)
    assert combiner.axfr() == primary.zone()
    assert len(primary.seen("AXFR")) == 1


def test_successful_checks_put_off_expiry(bed):
    primary, combiner = bed.chain(make_zone(1, refresh=1, retry=1, expire=4),
                                  template={"refresh-min": 1})
    primary.wait_request("SOA", 5)
    checked_after = time.time()
    primary.wait_request("SOA", len(primary.seen("SOA")) + 2)
    combiner.stop()
    assert not combiner.events(op="expire")
    primary.stop()
    age = combiner.start().status()["timers"]["refreshed_ago"]
    assert age <= time.time() - checked_after + 1


def test_expire_setting_overrides_the_soa(bed):
    primary = bed.primary()
    primary.publish(make_zone(1, refresh=1, retry=1, expire=2))
    primary.publish(make_zone(1, origin="short.example."))
    combiner = bed.combiner(primary)
    combiner.config["zones"] = [{"name": ZONE, "expire": "never"},
                                {"name": "short.example.", "expire": 4}]
    bed.start()
    combiner.wait_serial(1)
    combiner.wait_event(op="axfr-in", zone="short.example.", outcome="ok")
    primary.stop()
    combiner.wait_event(op="expire", zone="short.example.")
    assert combiner.serial() == 1 and expires_in(combiner) is None


def test_edns_expire_is_taken_from_the_primary_and_passed_on(bed):
    primary = bed.primary()
    primary.expire = 5000
    primary.publish(make_zone())
    combiner = bed.combiner(primary)
    bed.start()
    combiner.wait_serial(1)
    assert 4900 < expires_in(combiner) <= 5000 and 4900 < served_expire(combiner) <= 5000
    first = combiner.begin_transfer(edns={wire.EXPIRE_OPTION: b""}).finish().messages[0]
    assert 4900 < int.from_bytes(first.options[wire.EXPIRE_OPTION], "big") <= 5000
    assert wire.EXPIRE_OPTION not in combiner.query(edns={}).options

    # RFC 7314 section 4: the SOA's own expire is the ceiling.
    primary.expire = 2**31
    combiner.wait_for(primary.change())
    assert 863900 < served_expire(combiner) <= 864000


def two_primaries(bed, **options):
    first, second = bed.primary(), bed.primary(host="127.0.0.2")
    combiner = bed.combiner(first, **options)
    combiner.add_primary(second)
    for primary in first, second:
        primary.publish(make_zone())
    return first, second, combiner


@pytest.mark.parametrize("trouble", ["down", "refusing", "silent", "forging"])
def test_fails_over_to_the_next_primary(bed, trouble):
    first, second, combiner = two_primaries(bed, config={"limits": {"idle-time": 2}})
    if trouble != "down":
        first.start().script({"refusing": lambda exchange: exchange.send(rcode="REFUSED"),
                              "silent": lambda exchange: exchange.stall(),
                              "forging": lambda exchange: exchange.send([soa(1)], spoil=True),
                              }[trouble])
    second.start()
    combiner.start()
    combiner.wait_event(op="axfr-in", peer=second.address, outcome="ok")
    combiner.wait_status(state="ok", serial=1)


def test_change_at_the_second_primary_alone_is_fetched_when_it_notifies(bed):
    _, second, combiner = two_primaries(bed)
    bed.start()
    combiner.wait_serial(1)
    combiner.wait_serial(second.change(add=["new TXT a"]).serial)
    assert combiner.axfr() == second.zone()


def test_many_zones_share_a_few_connections(bed):
    names = [f"z{n}.example." for n in range(300)]
    primary = bed.primary()
    for name in names:
        primary.publish(make_zone(1, f"@ TXT {name}", origin=name))
    combiner = bed.combiner(primary, zones=names, config={"limits": {"primary-connections": 3}})
    bed.start()
    for name in names:
        combiner.wait_serial(1, name)
        assert combiner.axfr(name) == primary.zone(name)
    assert len(primary.connections) <= 6


def test_primary_that_closes_after_each_reply_is_no_failure(bed):
    primary = bed.primary()
    primary.script(lambda exchange: (exchange.answer(), exchange.cut()))
    primary.publish(make_zone(1, refresh=2))
    combiner = bed.combiner(primary)
    bed.start()
    combiner.wait_serial(1)
    combiner.wait_serial(primary.change().serial)
    combiner.wait_serial(primary.change(notify=False).serial)
    assert len(primary.seen("AXFR")) == 1


def with_switches(bed, **switches):
    primary = bed.primary()
    primary.publish(make_zone(1, "a TXT 1"))
    combiner = bed.combiner(primary)
    combiner.entry("remotes", "owner").update(switches)
    bed.start()
    combiner.wait_serial(1)
    combiner.wait_serial(primary.change(add=["b TXT 1"]).serial)
    return primary, combiner


def test_ixfr_off_uses_axfr_and_still_serves_ixfr(bed):
    primary, combiner = with_switches(bed, ixfr=False)
    assert not primary.seen("IXFR")
    assert combiner.ixfr(1).steps() == [(soa(1), [], soa(2), [rr("b TXT 1")])]


@pytest.mark.parametrize("edns", [True, False])
def test_edns_switch(bed, edns):
    primary, _ = with_switches(bed, edns=edns)
    assert {bool(exchange.request.opt) for exchange in primary.requests} == {edns}


def test_source_address_for_transfers(bed):
    primary, _ = with_switches(bed, source="127.0.0.7")
    assert {exchange.peer[0] for exchange in primary.requests} == {"127.0.0.7"}


@needs_ipv6
@pytest.mark.parametrize("kind", REAL_SERVERS)
def test_all_over_ipv6(bed, kind):
    primary, secondary = bed.primary(kind, host="::1"), bed.secondary(Knot, host="::1")
    primary.publish(make_zone(1, *signalling(servers="fox", nsmgmt="agent")))
    combiner = bed.combiner(primary, [secondary], host="::1")
    bed.start()
    secondary.wait_serial(1)
    secondary.wait_serial(primary.change(add=["new TXT a"]).serial)
    assert combiner.update(FOX, "@ NS ns.fox.example.").outcome == "applied"
    secondary.wait_serial(3)
    assert secondary.axfr() == combiner.axfr()
    assert combiner.wait_event(op="axfr-in", peer=primary.address)


@needs_ipv6
def test_listens_on_both_families(bed):
    primary = bed.primary(host="::1")
    primary.publish(make_zone())
    combiner = bed.combiner(primary)
    combiner.config["listen"].append(f"::1@{combiner.port}")
    bed.start()
    combiner.wait_serial(1)
    primary.change(notify=False)
    assert combiner.client(OWNER, host="::1").notify().rcode == "NOERROR"
    combiner.wait_serial(2)
