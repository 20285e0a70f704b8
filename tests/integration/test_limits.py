"""Past each limit there is a clear refusal, and the daemon goes on within little memory and CPU."""

import contextlib
import datetime
import http.client
import itertools
import pathlib
import select
import socket
import struct

import pytest

from harness import (FOX, HARE, READER, ZONE, Client, Key, Record, dnskey, find_tool, make_zone,
                     program, rr, signalling, soa, tsig, wait_until, wire)
from harness.combiner import parse_log_line

APEX = wire.name_wire(ZONE)
MEMORY_CAP, CPU_CAP = 96 << 20, 20
TOKEN = "a-token-that-is-long-enough-to-be-taken"
STRANGERS = [f"127.0.0.{n}" for n in range(100, 116)]


def is_sanitized():
    """A sanitizer maps terabytes, and is many times slower."""
    binary = pathlib.Path(program()).read_bytes()
    return b"__asan_init" in binary or b"__tsan_init" in binary


def start(bed, limits=None, zone=None, files=1024, **options):
    """Like bed.chain(), under the caps. The kernel ends a daemon that goes over one."""
    primary = bed.primary()
    primary.publish(zone or make_zone(1, *signalling(signers="fox,hare")))
    combiner = bed.combiner(primary, **options)
    combiner.config["limits"] = limits or {}
    combiner.entry("agents", "agent.fox.example.")["token"] = TOKEN
    caps = [] if is_sanitized() else [f"--data={MEMORY_CAP}", f"--cpu={CPU_CAP}"]
    combiner.wrapper = [find_tool("prlimit"), f"--nofile={files}", f"--stack={8 << 20}", *caps]
    bed.start()
    combiner.wait_serial()
    return primary, combiner


def bulk(count, first=0):
    """Records of 2 KiB, with names in no order."""
    return [Record(b"\x08%08x" % (n * 2654435761 % 2**32) + APEX, wire.TXT, 60,
                   (b"\xff" + b"x" * 255) * 8) for n in range(first, first + count)]


def is_closed(connection):
    poll = select.poll()
    poll.register(connection, select.POLLRDHUP)
    return bool(poll.poll(0))


def connect(bed, combiner, source=None):
    return bed.cleanup.enter_context(combiner.client(source=source).connect())


def ask_soa(connection, key=READER):
    connection.sendall(wire.frame(tsig.Session(key).sign(wire.build((APEX, wire.SOA)))))
    assert wire.receive(connection).answer


def wait_detail(combiner, words, since=0, **fields):
    return combiner.wait_until(
        lambda: [e for e in combiner.events(since, **fields) if words in e.get("detail", "")],
        f"a log line with {words!r}")[0]


def assert_refused_then_recovers(primary, combiner, script, words):
    """The primary answers one IXFR and the AXFR that follows by the script."""
    before = combiner.axfr()
    primary.script(script, ["IXFR", "AXFR"], times=2)
    primary.change(add=["new TXT version"])
    for op in "ixfr-in", "axfr-in":
        assert words in combiner.wait_event(op=op, outcome="failed")["detail"]
    assert words in combiner.wait_status(state="failing")["last_error"]
    assert combiner.axfr() == before
    primary.send_notify()
    combiner.wait_status(state="ok", owner_serial=2)


def opening(exchange):
    return [soa(2), soa(1), soa(2)] if exchange.kind == "IXFR" else [soa(2), rr("@ NS ns")]


def test_endless_transfer_ends_at_transfer_size(bed):
    def endless(exchange):
        exchange.send(opening(exchange))
        for batch in itertools.cycle([r.wire() for r in bulk(30, 30 * n)] for n in range(100)):
            exchange.send(batch)

    size = 16 << 20 if is_sanitized() else MEMORY_CAP + (16 << 20)
    primary, combiner = start(bed, {"transfer-size": size}, template={"retry-min": "1h"})
    assert_refused_then_recovers(primary, combiner, endless, f"transfer-size limit of {size}")
    held = [path.readlink() for path in pathlib.Path(f"/proc/{combiner.process.pid}/fd").iterdir()
            if path.is_file()]
    assert not [path for path in held if "(deleted)" in path.name], "a sort file was left open"
    assert sum(path.stat().st_blocks for path in combiner.storage.iterdir()) * 512 < 1 << 20


def test_transfer_size_counts_names_as_they_expand(bed):
    """Fourteen bytes on the wire stand for 500 in the sort file."""
    long = (b"\x3c" + b"x" * 60) * 3 + APEX
    pointer = b"\xc0%c" % (12 + len(APEX) + 4)

    def compressed(exchange):
        exchange.send(opening(exchange))
        small = pointer + struct.pack("!HHIH", wire.NS, wire.IN, 60, 2) + pointer
        for _ in range(8):
            exchange.send([Record(long, wire.TXT, 60, b"\0"), *[small] * 4000])
        exchange.send([soa(2)])

    primary, combiner = start(bed, {"transfer-size": "1M"}, template={"retry-min": "1h"})
    assert_refused_then_recovers(primary, combiner, compressed, "transfer-size limit")


@pytest.mark.parametrize("name", [APEX, b"\3www" + APEX], ids=["apex", "below"])
def test_one_name_cannot_take_all_memory(bed, name):
    def crowded(exchange):
        exchange.send(opening(exchange))
        for first in range(0, (16 << 20 if is_sanitized() else MEMORY_CAP) // 2048, 30):
            exchange.send([record._replace(name=name, rdata=record.name[:9] + record.rdata)
                           for record in bulk(30, first)])
        exchange.send([soa(2)])

    primary, combiner = start(bed, template={"retry-min": "1h"})
    assert_refused_then_recovers(primary, combiner, crowded, "limit of 8 MiB for a name")


def test_name_with_every_type_fits_the_cap(bed):
    every = [Record(APEX, rtype, 60, bytes([n])) for rtype in range(1000, 65000) for n in (0, 1)]
    primary, combiner = start(bed, zone=make_zone(1, *every))
    assert combiner.axfr() == primary.zone()


def test_silent_primary_is_left_at_idle_time(bed):
    def silent(exchange):
        exchange.send(opening(exchange))
        exchange.stall()

    primary, combiner = start(bed, template={"retry-min": "1h"})
    combiner.limit({"idle-time": 2})
    assert_refused_then_recovers(primary, combiner, silent, "idle for 2 s")


def test_dripping_primary_is_left_at_transfer_time(bed):
    def dripping(exchange):
        exchange.send(opening(exchange))
        for n in itertools.count():
            exchange.send([rr(f"drop{n} TXT slow")])
            select.select([exchange.connection], [], [], 0.1)

    primary, combiner = start(bed, template={"retry-min": "1h"})
    combiner.limit({"transfer-time": 2})
    assert_refused_then_recovers(primary, combiner, dripping, "transfer-time limit of 2 s")


@pytest.mark.parametrize("limit, words", [("idle-time", "idle for 3 s"),
                                          ("transfer-time", "transfer-time limit of 3 s")])
def test_slow_secondary_is_left(bed, limit, words):
    primary, combiner = start(bed, zone=make_zone(1, *bulk(10000)))
    combiner.limit({limit: 3})
    transfer = combiner.begin_transfer(receive_buffer=4096)
    with transfer.connection:
        def failure():
            if limit == "transfer-time":
                transfer.connection.recv(4096)
            return combiner.events(op="axfr-out", outcome="failed")
        assert words in combiner.wait_until(failure)[0]["detail"]
    assert combiner.serial() == 1


def test_part_of_a_request_does_not_put_off_idle_time(bed):
    _, combiner = start(bed, {"idle-time": 2})
    connection = connect(bed, combiner)
    connection.sendall(b"\xff\xff")

    def drip():
        with contextlib.suppress(ConnectionError):
            connection.send(b"\0")
        return is_closed(connection)
    wait_until(drip, "the connection to be closed")


def test_provider_records(bed):
    _, combiner = start(bed)
    assert combiner.update(HARE, *map(dnskey, range(256))).outcome == "applied"
    reply = combiner.update(HARE, dnskey(256))
    assert reply.outcome == "rejected" and "provider-records" in reply.reasons["DNSKEY"]
    assert combiner.update(FOX, dnskey(256)).outcome == "applied"
    assert len(combiner.axfr().rrset("DNSKEY")) == 257


@pytest.mark.parametrize("limit", ["connections", "connections-per-address"])
def test_idle_connections_make_way(bed, limit):
    _, combiner = start(bed, {limit: 4, "idle-time": "1h"})
    held = []
    for _ in range(40):
        held.append(connect(bed, combiner))
        ask_soa(held[-1])
    wait_until(lambda: all(map(is_closed, held[:-4])), "the oldest to be closed")
    for connection in held[-4:]:
        ask_soa(connection)
    wait_detail(combiner, f"at the {limit} limit: closed an idle connection", op="request")


@pytest.mark.parametrize("limit", ["connections", "connections-per-address"])
def test_transfers_under_way_do_not_make_way(bed, limit):
    primary, combiner = start(bed, {limit: 3, "idle-time": "1h"}, make_zone(1, *bulk(10000)))
    transfers = [combiner.begin_transfer(receive_buffer=4096) for _ in range(3)]
    for transfer in transfers:
        bed.cleanup.enter_context(transfer.connection)
        transfer.read_message()
    assert connect(bed, combiner).recv(1) == b""
    wait_detail(combiner, f"at the {limit} limit: refused a connection", op="request")
    assert transfers[0].finish().zone() == primary.zone()
    combiner.wait_serial(1)


def test_many_stalled_transfers_fit_the_cap(bed):
    primary, combiner = start(bed, {"idle-time": "1h"}, make_zone(1, *bulk(10000)))
    for _ in range(63):
        transfer = combiner.begin_transfer(receive_buffer=4096)
        bed.cleanup.enter_context(transfer.connection)
        transfer.read_message()
    assert combiner.axfr() == primary.zone()


def test_catalog_members(bed):
    members = [f"m{n}.zones PTR member{n}.example." for n in range(20000)]
    primary, combiner = start(bed, {"catalog-members": 3}, make_zone(1, "version TXT 2"))
    combiner.config["zones"][0]["catalog"] = "consume"
    combiner.restart()

    def names():
        return {zone["name"] for zone in combiner.json("status")["zones"]} - {ZONE}

    primary.change(add=members[:3])
    allowed = wait_until(lambda: len(names()) == 3 and names(), "three members")
    mark = combiner.mark()
    primary.change(add=members[3:])
    wait_detail(combiner, "more than 3 members (limits.catalog-members)", mark, zone=ZONE)
    assert names() == allowed


@pytest.mark.parametrize("framing", ["length", "chunks", "endless chunk size"])
def test_http_body(bed, framing):
    port = bed.port()
    _, combiner = start(bed, {"http-body": "64K"}, config={"http": {"listen": f"127.0.0.1@{port}"}})
    head = (f"PUT /api/v1/zones/{ZONE}/contributions HTTP/1.1\r\nHost: localhost\r\n"
            f"Authorization: Bearer {TOKEN}\r\n").encode()
    size, piece = 2 * MEMORY_CAP, b"0" * 0x8000
    with socket.create_connection(("127.0.0.1", port), 30) as connection:
        with contextlib.suppress(ConnectionError):
            connection.sendall(head + (b"Content-Length: %d\r\n\r\n" % size if framing == "length"
                                       else b"Transfer-Encoding: chunked\r\n\r\n"))
            for _ in range(size // len(piece)):
                if select.select([connection], [], [], 0)[0]:
                    break
                connection.sendall(b"8000\r\n%s\r\n" % piece if framing == "chunks" else piece)
        if framing == "endless chunk size":
            wait_detail(combiner, "limits.http-body", op="http")
        else:
            assert connection.recv(12) == b"HTTP/1.1 413"
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as client:
        client.request("GET", "/healthz")
        assert client.getresponse().status == 200


def assert_configured_peers_are_served(primary, combiner, seed):
    combiner.wait_for(primary.change(add=[f"change{seed} TXT new"], serial=10 * seed + 10))
    # An agent is known by its key alone, so it may share an address with a stranger.
    agent = combiner.client(HARE, source=STRANGERS[0])
    assert agent.update(dnskey(2 * seed), tcp=True).outcome == "applied"
    assert agent.update(dnskey(2 * seed + 1)).outcome == "applied"
    assert len(combiner.axfr().rrset("DNSKEY")) == 2 * seed + 2


@pytest.mark.parametrize("files", [1024, 128])
def test_strangers_cannot_take_the_connections(bed, files):
    primary, combiner = start(bed, {"idle-time": "1h"}, files=files)
    early = connect(bed, combiner)
    held = []
    for seed in range(3):
        for source in STRANGERS * 12:
            held.append(connect(bed, combiner, source))
            with contextlib.suppress(ConnectionError):
                held[-1].sendall(b"\xff\xff" + bytes(30000))
        assert_configured_peers_are_served(primary, combiner, seed)
    ask_soa(early)
    wait_detail(combiner, "limit on connections from unknown addresses", op="request")
    wait_until(lambda: all(map(is_closed, held)), "the strangers to be closed")


def test_stranger_that_never_reads_is_not_buffered_for(bed):
    primary, combiner = start(bed)
    connection = connect(bed, combiner, STRANGERS[0])
    requests = wire.frame(wire.build((APEX, wire.SOA), [], [], [wire.opt()])) * 1000
    with pytest.raises(ConnectionError):
        for _ in range(MEMORY_CAP // len(requests)):
            connection.sendall(requests)
    assert_configured_peers_are_served(primary, combiner, 0)


def test_strangers_cannot_flood_the_log(bed):
    primary, combiner = start(bed, config={"log": {"level": "debug"}})
    plain = [wire.build((name, rtype), opcode=opcode)
             for name in (APEX, wire.name_wire("line\\010break.example."))
             for rtype in (wire.SOA, wire.NS, wire.AXFR, wire.IXFR) for opcode in (0, 2, 4, 5)]
    forged = [tsig.Session(key).sign(plain[0]) for key in (Key("nobody."), Key("fox.", seed="x"))]
    requests = [*plain, *forged, plain[0] + b"stray",
                wire.build((APEX, wire.SOA), [], [], [wire.opt(version=1)])]
    mark, sent = combiner.mark(), 0
    for seed in range(3):
        for source, tcp in itertools.product(STRANGERS, (False, True)):
            with Client(combiner.host, combiner.port, source=source).connect(tcp) as connection:
                for request in requests:
                    connection.sendall(wire.frame(request) if tcp else request)
                for _ in requests:
                    reply = wire.receive(connection) if tcp else wire.Message(connection.recv(4096))
                    assert reply.rcode != "NOERROR" and not reply.answer
                sent += len(requests)
        assert_configured_peers_are_served(primary, combiner, seed)
    combiner.wait_until(lambda: combiner.client(source=STRANGERS[1]).query() and any(
        "suppressed" in event for event in combiner.events(mark)), "a count of what was left out")

    lines = combiner.log_text()[mark:].split("\n")[:-1]
    assert all(map(parse_log_line, lines))
    theirs = [line for line in lines if " peer=127.0.0.1" in line and " key=hare." not in line
              and " peer=127.0.0.1@" not in line]
    first, last = (datetime.datetime.fromisoformat(line[:19]) for line in (lines[0], lines[-1]))
    assert len(theirs) <= 50 + 2 * ((last - first).seconds + 1) < sent
    combiner.wait_until(lambda: len(combiner.events(mark, op="update", outcome="applied")) == 6,
                        "a line for each of the agent's updates")
