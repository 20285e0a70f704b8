"""What secondaries get: access, SOA, NOTIFY, and IXFR from the journal."""

import pytest

from harness import (FOX, OWNER, READER, SIGNER, ZONE, Follower, Record, TransferRefused,
                     make_zone, rr, signalling, soa, tsig, wire)

QUESTION = wire.name_wire(ZONE), wire.SOA


def may(client, zone=ZONE):
    """Which of a query, an AXFR and an IXFR the client is given."""
    allowed = set()
    reply = client.query(zone)
    if reply.rcode == "NOERROR":
        allowed.add("query")
    else:
        assert reply.rcode in ("REFUSED", "NOTAUTH") and not reply.answer
    for kind, serial in ("axfr", None), ("ixfr", 0):
        try:
            client.begin_transfer(zone, serial).finish()
            allowed.add(kind)
        except TransferRefused as refusal:
            assert refusal.rcode in ("REFUSED", "NOTAUTH")
    return allowed


ALL = {"query", "axfr", "ixfr"}


def test_nothing_is_allowed_by_default(bed):
    _, combiner = bed.chain(secondaries=[bed.secondary()])
    assert may(combiner.client(SIGNER)) == may(combiner.client(READER)) == ALL
    assert may(combiner.client(FOX)) == may(combiner.client(FOX, "127.0.0.2")) == {"query"}
    assert may(combiner.client()) == set()
    assert may(combiner.client(SIGNER, "127.0.0.2")) == set()
    assert may(combiner.client(OWNER)) <= {"query"}
    assert may(combiner.client(SIGNER), "other.example.") == set()
    combiner.wait_event(op="axfr-out", zone=ZONE, outcome="refused")


def test_remote_without_a_key_matches_by_address(bed):
    _, combiner = bed.chain(secondaries=[bed.secondary(key=None, host="127.0.0.3")])
    assert may(combiner.client(source="127.0.0.3")) == ALL
    assert may(combiner.client(source="127.0.0.4")) == set()


def test_access_is_zone_by_zone(bed):
    primary = bed.primary()
    combiner = bed.combiner(primary, [bed.secondary()])
    combiner.config["zones"].append({"name": "sub." + ZONE, "secondaries": []})
    for origin in ZONE, "sub." + ZONE:
        primary.publish(make_zone(origin=origin))
    bed.start()
    for origin in primary.versions:
        combiner.wait_serial(1, origin)
        assert combiner.axfr(origin) == primary.zone(origin)
    assert may(combiner.client(SIGNER)) == ALL
    assert may(combiner.client(SIGNER), "sub." + ZONE) == set()


@pytest.mark.parametrize("tcp", [False, True], ids=["udp", "tcp"])
def test_soa_query(bed, tcp):
    _, combiner = bed.chain(make_zone(7))
    reply = combiner.query(tcp=tcp)
    assert (reply.answer, reply.question, reply.opt) == ([soa(7)], QUESTION, None)
    assert combiner.query(tcp=tcp, edns={}).opt
    reply = combiner.query("zOnE.ExAmPlE.", tcp=tcp)
    assert reply.question[0] == wire.name_wire("zOnE.ExAmPlE.") and reply.answer[0].serial == 7


def test_ixfr_over_udp_gets_the_soa_and_axfr_an_error(bed):
    primary, combiner = bed.chain()
    combiner.wait_serial(primary.change(add=[f"t{n} TXT {'x' * 200}" for n in range(20)]).serial)
    assert combiner.ask(wire.build((QUESTION[0], wire.IXFR), [], [soa(1)])).answer == [soa(2)]
    reply = combiner.ask(wire.build((QUESTION[0], wire.AXFR)))
    assert not reply.answer and (reply.rcode != "NOERROR" or reply.flags & wire.TC)


def test_odd_requests_get_the_right_error(bed):
    _, combiner = bed.chain()
    for request, rcode in [
        (wire.build(QUESTION, opcode=2), "NOTIMP"),
        (wire.build(), "FORMERR"),
        (wire.build((QUESTION[0], wire.IXFR)), "FORMERR"),
        (wire.build(QUESTION, [], [], [wire.opt(), wire.opt()]), "FORMERR"),
        (wire.build(QUESTION, [], [], [wire.opt(version=1)]), "BADVERS"),
    ]:
        assert combiner.exchange(tsig.Session(READER).sign(request), tcp=True).rcode == rcode
    assert combiner.exchange(wire.build(QUESTION)[:-3]).rcode == "FORMERR"


def test_replies_and_scraps_are_not_answered(bed):
    _, combiner = bed.chain()
    with combiner.connect(tcp=False) as udp:
        for scrap in b"", b"\0" * 11, wire.build(QUESTION, flags=wire.QR, id=1):
            udp.send(scrap)
        udp.send(wire.build(QUESTION, id=2))
        assert wire.Message(udp.recv(512)).id == 2


def test_requests_may_share_a_connection_and_arrive_in_pieces(bed):
    _, combiner = bed.chain()
    questions = [QUESTION, (QUESTION[0], wire.AXFR), QUESTION, (QUESTION[0], wire.AXFR)]
    stream = b"".join(wire.frame(tsig.Session(READER).sign(wire.build(question, id=n)))
                      for n, question in enumerate(questions))
    records = {n: 0 for n in range(4)}
    with combiner.connect() as connection:
        for piece in stream[:1], stream[1:20], stream[20:]:
            connection.sendall(piece)
            assert combiner.serial() == 1
        while sum(records.values()) < 8:
            reply = wire.receive(connection)
            records[reply.id] += len(reply.answer)
    assert records == {0: 1, 1: 3, 2: 1, 3: 3}


def test_notify_goes_to_each_secondary_signed_and_without_edns(bed):
    secondaries = [bed.secondary(), bed.secondary()]
    primary, combiner = bed.chain(secondaries=secondaries)
    primary.change()
    for secondary in secondaries:
        notify = secondary.wait_notify(2)
        assert notify.authentic and not notify.request.opt
        assert notify.request.question == QUESTION and notify.request.flags & wire.AA
        combiner.wait_event(op="notify-out", peer=secondary.address, outcome="ok")


def test_notify_is_repeated_until_it_is_answered(bed):
    secondary = bed.secondary().start()
    primary, combiner = bed.chain(secondaries=[secondary])
    combiner.wait_event(op="notify-out", outcome="ok")
    mark, before = combiner.mark(), len(secondary.requests)
    secondary.script(lambda exchange: exchange.send(id=exchange.request.id ^ 1), times=1)
    secondary.script(lambda exchange: None, times=1)
    primary.change()
    combiner.wait_event(mark, op="notify-out", outcome="ok")
    assert [exchange.serial for exchange in secondary.requests[before:]] == [2, 2, 2]


def test_notify_and_source_switches(bed):
    primary, quiet, told = bed.primary(), bed.secondary().start(), bed.secondary().start()
    primary.publish(make_zone())
    combiner = bed.combiner(primary, [quiet, told])
    combiner.entry("remotes", "signer")["notify"] = False
    combiner.entry("remotes", "signer2")["source"] = "127.0.0.7"
    bed.start()
    combiner.wait_serial(1)
    assert told.wait_notify(primary.change().serial).peer[0] == "127.0.0.7"
    assert not quiet.requests


def test_secondary_with_ixfr_off_gets_the_whole_zone(bed):
    primary = bed.primary()
    primary.publish(make_zone())
    combiner = bed.combiner(primary, [bed.secondary()])
    combiner.entry("remotes", "signer")["ixfr"] = False
    bed.start()
    combiner.wait_serial(1)
    combiner.wait_serial(primary.change(add=["new TXT a"]).serial)
    assert combiner.client(SIGNER).ixfr(1).zone() == primary.zone()
    assert combiner.client(SIGNER).ixfr(2).style == "current"
    assert combiner.ixfr(1).style == "incremental"


def publish_versions(primary, combiner, count, size=1):
    """Each version replaces `size` records. Returns all versions so far."""
    for _ in range(count):
        zone = primary.zone()
        lines = [f"t{n} TXT {zone.serial:x<200}" for n in range(size)]
        old = [record for record in zone.records if record.name[1:2] == b"t"]
        combiner.wait_serial(primary.change(lines, old).serial)
    return primary.versions[ZONE]


def test_ixfr_from_each_earlier_serial_survives_a_restart(bed):
    primary, combiner = bed.chain()
    versions = publish_versions(primary, combiner, 5)
    primary.stop()
    combiner.kill()
    combiner.start()
    for version in versions:
        assert combiner.ixfr(version.serial).apply(version) == versions[-1]


def test_ixfr_from_a_serial_we_never_had_gets_the_whole_zone(bed):
    primary, combiner = bed.chain(make_zone(10))
    combiner.wait_serial(primary.change(serial=20).serial)
    for serial in 9, 15:
        assert combiner.ixfr(serial).zone() == primary.zone()


def test_journal_versions_bounds_the_journal(bed):
    primary, combiner = bed.chain(template={"journal-versions": 3})
    versions = publish_versions(primary, combiner, 6)
    styles = [combiner.ixfr(version.serial).style for version in versions]
    assert styles == ["full"] * 3 + ["incremental"] * 3 + ["current"]
    assert combiner.ixfr(4).apply(versions[3]) == combiner.ixfr(3).zone() == versions[-1]


def test_journal_size_bounds_the_journal(bed):
    primary, combiner = bed.chain(template={"journal-size": "64K"})
    versions = publish_versions(primary, combiner, 8, size=50)  # over 20K each
    assert combiner.ixfr(8).apply(versions[7]) == versions[-1]
    assert combiner.ixfr(4).zone() == versions[-1]

    # One difference over the bound must leave no gap for an IXFR to cross.
    publish_versions(primary, combiner, 1, size=500)
    for serial in 8, 9:
        assert combiner.ixfr(serial).zone() == primary.zone()


def bulky_records(filler):
    """About 20 MB, more than the kernel buffers for a client that does not read."""
    rdata = (b"\xff" + filler * 255) * 8
    return [Record(b"\5n%04d" % n + QUESTION[0], wire.TXT, 60, rdata) for n in range(10000)]


@pytest.mark.parametrize("incremental", [True, False], ids=["ixfr", "axfr"])
def test_stalled_axfr_is_one_snapshot_and_holds_nothing_up(bed, incremental):
    old = bulky_records(b"a")
    roles = signalling(servers="fox", nsmgmt="agent", suffix="zz")
    primary, combiner = bed.chain(make_zone(1, *old, *roles),
                                  config={"limits": {"idle-time": "1h"}})
    primary.incremental = incremental
    before = primary.zone()
    stalled = combiner.begin_transfer(receive_buffer=4096)
    stalled.read_message()

    combiner.wait_serial(primary.change(bulky_records(b"b")[::20], old[::20]).serial)
    assert combiner.update(FOX, "@ NS ns.zz", "ns.zz A 192.0.2.1").outcome == "applied"
    assert not combiner.events(op="axfr-out"), "the transfer should still be under way"
    assert rr("ns.zz A 192.0.2.1") in Follower(combiner).zone.records
    assert stalled.finish().zone() == before


def test_client_that_leaves_or_stalls_is_let_go(bed):
    primary, combiner = bed.chain(make_zone(1, *bulky_records(b"a")))
    combiner.limit({"idle-time": 3})
    for leaves in True, False:
        mark = combiner.mark()
        transfer = combiner.begin_transfer(receive_buffer=4096)
        with transfer.connection:
            transfer.read_message()
            if leaves:
                transfer.connection.close()
            combiner.wait_event(mark, op="axfr-out", outcome="failed")
    assert combiner.axfr() == primary.zone()


def test_stops_cleanly_with_transfers_under_way(bed):
    primary, combiner = bed.chain(make_zone(1, *bulky_records(b"a")))
    primary.script(lambda exchange: (exchange.send([soa(2), rr("a TXT a")]), exchange.stall()))
    primary.change()
    primary.wait_request("IXFR")
    transfer = combiner.begin_transfer(receive_buffer=4096)
    with transfer.connection:
        transfer.read_message()
        combiner.stop()
    assert combiner.events(op="stop")
    assert combiner.start().serial() == 1
