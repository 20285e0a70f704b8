"""A primary and a secondary in Python threads, which do just what a test tells them."""

import contextlib
import select
import socket
import threading
import traceback

from . import wire
from .client import Client, Endpoint
from .owner import Owner
from .ports import family
from .tsig import Session
from .wait import wait_until
from .wire import AXFR, IXFR, SOA, Message
from .zone import ZONE

_KINDS = {SOA: "SOA", AXFR: "AXFR", IXFR: "IXFR"}


class Exchange:
    """One request to a scripted server, and the means to answer it well or badly."""

    def __init__(self, server, request, connection, peer):
        self.server, self.request, self.connection, self.peer = server, request, connection, peer
        self.tcp = connection.type == socket.SOCK_STREAM
        self.zone = wire.name_text(request.question[0]).lower()
        self.kind = "NOTIFY" if request.opcode == wire.NOTIFY else _KINDS.get(request.question[1])
        soas = request.authority or request.answer
        self.serial = soas[0].serial if soas else None
        self.session = Session(server.key) if server.key else None
        self.authentic = self.session.verify(request) if self.session else not request.tsig

    def message(self, records=(), *, question=True, sign=True, rcode=0, flags=wire.AA, id=None,
                additional=(), **signing):
        """The bytes of the next reply. `signing` goes to Session.sign()."""
        reply = wire.build(self.request.question if question is True else question, records, [],
                           additional, id=self.request.id if id is None else id,
                           flags=wire.QR | flags, opcode=self.request.opcode, rcode=rcode)
        if not self.session:
            return reply
        return self.session.sign(reply, **signing) if sign else self.session.skip(reply)

    def send(self, records=(), **options):
        """Sends one message; see message()."""
        self.send_bytes(self.message(records, **options))

    def send_bytes(self, message):
        if self.tcp:
            self.connection.sendall(wire.frame(message))
        else:
            self.connection.sendto(message, self.peer)

    def send_stream(self, records, **options):
        """Sends records in as many messages as they need."""
        batch, size = [], 0
        for record in map(wire.Record.wire, records):
            if batch and size + len(record) > self.server.message_size:
                self.send(batch, **options)
                batch, size = [], 0
            batch.append(record)
            size += len(record)
        self.send(batch, **options)

    def answer(self):
        """Does what the server would have done with no script."""
        self.server.answer(self)

    def cut(self):
        self.connection.shutdown(socket.SHUT_RDWR)

    def stall(self, until=None):
        """Says nothing until the threading.Event is set, or the server stops."""
        until = until or threading.Event()
        while not until.wait(0.02):
            if not self.server.running:
                raise ConnectionAbortedError

    def __repr__(self):
        return f"<{self.kind} {self.zone} serial={self.serial} from {self.peer[0]}>"


class ScriptedServer(Endpoint):
    """Listens on UDP and TCP. Set `server_tls` to an ssl.SSLContext to speak TLS."""

    def __init__(self, bed, host="127.0.0.1", key=None):
        super().__init__(host, bed.port(), key)
        self.requests = []  # each Exchange, in order of arrival
        self.connections = []  # each TCP connection accepted
        self.message_size = 16000
        self.server_tls = None
        self.running = False
        self._scripts, self._errors = [], []
        self._lock = threading.Lock()

    def script(self, handler, kind=None, times=None, zone=None):
        """Has handler(exchange) answer requests, ahead of earlier scripts.

        `kind` is "SOA", "AXFR", "IXFR", "NOTIFY", several of them, or None for any.
        """
        kinds = [kind] if isinstance(kind, str) else kind
        with self._lock:
            self._scripts.insert(0, {"run": handler, "kinds": kinds, "left": times, "zone": zone})

    def behave(self):
        """Forgets all scripts."""
        with self._lock:
            self._scripts.clear()

    def seen(self, kind, zone=None):
        return [r for r in self.requests if r.kind == kind and zone in (None, r.zone)]

    def wait_request(self, kind, count=1, zone=None):
        """Waits until `count` such requests have come in all, and returns that one."""
        wait_until(lambda: len(self.seen(kind, zone)) >= count, f"{kind} request {count}")
        return self.seen(kind, zone)[count - 1]

    def start(self):
        tcp = socket.create_server((self.host, self.port), family=family(self.host), backlog=512)
        udp = socket.socket(family(self.host), socket.SOCK_DGRAM)
        udp.bind((self.host, self.port))
        self._waker, woken = socket.socketpair()
        self.running = True
        self._listener = threading.Thread(target=self._listen, args=(tcp, udp, woken), daemon=True)
        self._listener.start()
        return self

    def stop(self):
        if self.running:
            self.running = False
            self._waker.close()
            self._listener.join()
            self.drop_connections()
        assert not self._errors, "a scripted server failed:\n" + "\n".join(self._errors)

    def drop_connections(self):
        for connection in list(self.connections):
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def log_text(self):
        return "\n".join([*map(repr, self.requests), *self._errors])

    def _listen(self, tcp, udp, woken):
        poll = select.poll()
        for each in tcp, udp, woken:
            poll.register(each, select.POLLIN)
        with tcp, udp, woken:
            while woken.fileno() not in (ready := dict(poll.poll())):
                if tcp.fileno() in ready:
                    with self._guard():
                        self._accept(*tcp.accept())
                if udp.fileno() in ready:
                    with self._guard():
                        request, peer = udp.recvfrom(65535)
                        self._handle(Exchange(self, Message(request), udp, peer))

    def _accept(self, connection, peer):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self.server_tls:
            connection = self.server_tls.wrap_socket(connection, server_side=True,
                                                     do_handshake_on_connect=False)
        self.connections.append(connection)
        threading.Thread(target=self._converse, args=(connection, peer), daemon=True).start()

    def _converse(self, connection, peer):
        with connection, self._guard():
            while True:
                self._handle(Exchange(self, wire.receive(connection), connection, peer))

    @contextlib.contextmanager
    def _guard(self):
        """A peer may hang up at any time. Anything else fails the test when the server stops."""
        try:
            yield
        except (OSError, EOFError):
            pass
        except Exception:
            self._errors.append(traceback.format_exc())

    def _handle(self, exchange):
        handler = self.answer
        with self._lock:
            for script in self._scripts:
                if (script["left"] != 0 and script["zone"] in (None, exchange.zone)
                        and (not script["kinds"] or exchange.kind in script["kinds"])):
                    handler = script["run"]
                    if script["left"]:
                        script["left"] -= 1
                    break
            self.requests.append(exchange)
        handler(exchange)


class ScriptedPrimary(ScriptedServer, Owner):
    """A correct primary for any number of zones, until a script says otherwise."""

    def __init__(self, bed, **options):
        super().__init__(bed, **options)
        self.versions = {}
        self.secondaries = []  # the servers to notify
        self.incremental = True  # False answers IXFR with the whole zone
        self.expire = None  # the EDNS EXPIRE to give those who ask

    def publish(self, zone, notify=True):
        self._remember(zone)
        if notify and self.running:
            self.send_notify(zone.origin)
        return zone

    def send_notify(self, origin=ZONE):
        for server in self.secondaries:
            if server.running:
                source = self.host if family(self.host) == family(server.host) else None
                Client(server.host, server.port, self.key, source).notify(
                    origin, self.zone(origin).serial)

    def answer(self, exchange):
        if not exchange.authentic:
            return exchange.send(rcode="NOTAUTH", sign=False)
        if exchange.zone not in self.versions:
            return exchange.send(rcode="NOTAUTH")
        additional = []
        if exchange.request.opt:
            asked = self.expire is not None and wire.EXPIRE_OPTION in exchange.request.options
            options = {wire.EXPIRE_OPTION: self.expire.to_bytes(4, "big")} if asked else {}
            additional = [wire.opt(options)]
        exchange.send_stream(self._records_for(exchange), additional=additional)

    def _records_for(self, exchange):
        versions = list(self.versions[exchange.zone])
        zone = versions[-1]
        if exchange.kind == "AXFR":
            return zone.axfr()
        if exchange.kind != "IXFR" or not wire.serial_is_newer(zone.serial, exchange.serial):
            return [zone.soa]
        known = [at for at, old in enumerate(versions) if old.serial == exchange.serial]
        if not known or not self.incremental:
            return zone.axfr()
        chain = versions[known[-1]:]
        steps = [record for old, new in zip(chain, chain[1:]) for record in old.difference(new)]
        return [zone.soa, *steps, zone.soa]


class ScriptedSecondary(ScriptedServer):
    """Acknowledges each NOTIFY, and transfers nothing."""

    def answer(self, exchange):
        if exchange.authentic:
            exchange.send()
        else:
            exchange.send(rcode="NOTAUTH", sign=False)

    def follow(self, primary, zones):
        """Nothing to set up: it takes a NOTIFY from anyone."""

    def wait_notify(self, serial, zone=ZONE):
        """Waits for a NOTIFY that carries this serial."""
        return wait_until(lambda: [r for r in self.seen("NOTIFY", zone) if r.serial == serial],
                          f"a NOTIFY of serial {serial}")[0]
