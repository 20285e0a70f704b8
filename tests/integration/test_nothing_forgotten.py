"""What was announced, asked for or configured takes effect, whatever gets in its way."""

import os
import signal
import subprocess
import threading

from harness import (FOX, ZONE, Client, delete_rrset, dnskey, make_zone, program, rr, signalling,
                     wait_until)

HOSTS = [f"h{n} TXT x" for n in range(10)]


def two_primaries(bed, zone, **options):
    first, second = bed.primary(), bed.primary(host="127.0.0.2")
    first.publish(zone)
    second.publish(zone)
    combiner = bed.combiner(first, **options)
    combiner.add_primary(second)
    bed.start()
    combiner.wait_serial(zone.serial)
    return first, second, combiner


def fail(exchange):
    exchange.send(rcode="SERVFAIL")


def test_a_lagging_primary_does_not_excuse_the_one_that_notified(bed):
    _, second, combiner = two_primaries(bed, make_zone(1))
    second.script(fail, times=3)  # its IXFR, its AXFR, and the first retry
    combiner.wait_for(second.change(add=["new TXT x"]))
    combiner.wait_status(state="ok")


def test_of_two_notifies_during_a_transfer_neither_is_lost(bed):
    first, second, combiner = two_primaries(bed, make_zone(1))
    go_on = threading.Event()

    def slowly(exchange):
        records = first._records_for(exchange)
        exchange.stall(go_on)
        exchange.send_stream(records)
    first.script(slowly, "IXFR", times=1)
    first.change()
    first.wait_request("IXFR")
    second.change(notify=False)
    second.change(notify=False)
    newest = second.change()
    first.change()
    wait_until(lambda: len(combiner.events(op="notify-in")) >= 3)
    go_on.set()
    combiner.wait_for(newest)


def test_a_held_version_that_the_owner_took_back_cannot_be_approved(bed):
    zone = make_zone(1, *HOSTS)
    *primaries, combiner = two_primaries(bed, zone, template={"max-shrink": "30%"})
    primaries[0].publish(make_zone(2))
    combiner.wait_status(state="held")
    primaries[0].versions[ZONE] = [zone]
    combiner.run("refresh", ZONE)
    combiner.wait_status(state="ok")
    combiner.run("approve", ZONE, expect=1)
    assert combiner.axfr() == zone


def test_refresh_takes_a_mended_version_with_the_held_serial(bed):
    zone = make_zone(1, *HOSTS)
    primary, combiner = bed.chain(zone, template={"max-shrink": "30%"})
    primary.publish(make_zone(2))
    combiner.wait_status(state="held")
    primary.versions[ZONE] = [zone]
    mended = primary.publish(zone.changed(add=["good TXT x"]), notify=False)
    combiner.run("refresh", ZONE)
    combiner.wait_for(mended)
    assert combiner.axfr() == mended


def test_a_reload_judges_a_held_version_again(bed):
    primary, combiner = bed.chain(make_zone(1, *HOSTS), template={"max-shrink": "30%"})
    shrunken = primary.publish(make_zone(2))
    combiner.wait_status(state="held")
    del combiner.template["max-shrink"]
    combiner.reload()
    assert combiner.wait_for(shrunken)["state"] == "ok"


def test_retransfer_outlasts_a_failure(bed):
    primary, combiner = bed.chain(make_zone(5, "a TXT old"))
    primary.versions[ZONE] = [make_zone(5, "a TXT new")]
    primary.script(fail, "AXFR", times=1)
    combiner.run("retransfer", ZONE)
    combiner.wait_serial(6)
    assert combiner.axfr().rrset("TXT", "a") == make_zone(5, "a TXT new").rrset("TXT", "a")


def test_a_fixed_expire_time_counts_from_the_last_refresh(bed):
    primary = bed.primary()
    primary.expire = 3600
    primary.publish(make_zone(1))
    combiner = bed.combiner(primary, template={"expire": "1d"})
    bed.start()
    assert 86000 < combiner.wait_status(serial=1)["timers"]["expires_in"] <= 86400


def test_an_expire_time_of_zero_leaves_room_to_refresh(bed):
    primary, combiner = bed.chain(make_zone(1, expire=0),
                                  template={"refresh-min": 1, "retry-min": 60, "retry-max": 60,
                                            "refresh-max": 1})
    primary.wait_request("SOA", 3)
    assert combiner.serial() == 1
    assert not combiner.events(op="expire")


def test_settings_that_are_changed_straight_back_leave_no_trace(bed):
    primary = bed.primary()
    names = [f"z{n}.example." for n in range(300)] + [ZONE]
    for name in names:
        primary.publish(make_zone(1, *signalling(signers="fox", origin=name), origin=name))
    combiner = bed.combiner(primary, zones=names)
    bed.start()
    combiner.wait_until(lambda: len(combiner.events(op="axfr-in")) == len(names))
    combiner.update(FOX, dnskey("fox"))
    good = combiner.config_path.read_text()
    draft = combiner.directory / "draft"
    for text in [good.replace("agent.fox.", "agent.fix.", 1), good] * 5:
        draft.write_text(text)
        draft.replace(combiner.config_path)
        combiner.run("reload")
    combiner.wait_until(lambda: combiner.update(FOX, delete_rrset("KEY")).rcode == "NOERROR"
                        and combiner.axfr().rrset("DNSKEY"))
    assert combiner.status()["warnings"] == []


def test_a_mistyped_identity_is_a_warning(bed):
    _, combiner = bed.chain(make_zone(1, *signalling(signers="fox")))
    combiner.update(FOX, dnskey("fox"))
    combiner.config["identity"] = "agent.fix.example."
    combiner.reload()
    detail = combiner.wait_event(level="warning", op="roles")["detail"]
    assert "no HSYNC record has our identity agent.fix.example." in detail
    assert combiner.status()["warnings"] == [detail]


def test_a_difference_scattered_over_a_large_zone_is_exact(bed):
    def host(n, text):
        return rr(f"h{n:05} TXT " + " ".join([text * 250] * 4))
    zone = make_zone(1, *(host(n, "a") for n in range(12000)))
    primary, combiner = bed.chain(zone)
    for step in (200, 13):  # in place, then over so many pages that it is staged
        newer = primary.change(add=[f"h{n:05} A 192.0.2.{step}" for n in range(0, 12000, step)])
        combiner.wait_for(newer)
        assert combiner.axfr() == newer == combiner.ixfr(zone.serial).apply(zone)
    assert len(primary.seen("AXFR")) == 1


def test_a_log_that_nobody_reads_stops_nothing(bed):
    combiner = bed.combiner(zones=[])
    combiner.write_config()
    unread, log = os.pipe()
    daemon = subprocess.Popen([program(), "serve", "-c", combiner.config_path], stderr=log)
    try:
        assert b"outcome=ready" in os.read(unread, 4096)
        client = Client(combiner.host, combiner.port, FOX)
        for _ in range(1500):  # each is logged, and the pipe holds some 400 lines
            assert client.query("other.test.").rcode == "REFUSED"
        daemon.send_signal(signal.SIGTERM)
        assert daemon.wait(60) == 0
    finally:
        daemon.kill()
        daemon.wait()
        os.close(unread)
        os.close(log)
