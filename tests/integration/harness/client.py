"""Asking a server: queries, transfers, NOTIFY and UPDATE. Each signed reply is verified."""

import socket

from . import wire
from .ports import family
from .tsig import Session
from .update import UpdateReply
from .wait import PATIENCE, wait_until
from .wire import AXFR, IXFR, SOA, Message, name_wire, type_code
from .zone import ZONE, Zone, rr, soa


class TransferRefused(Exception):
    def __init__(self, rcode):
        super().__init__(rcode)
        self.rcode = rcode


class Transfer:
    """A transfer being read. read_message() takes one message; finish() takes the rest."""

    def __init__(self, connection, request, session, serial=None):
        self.connection, self._request, self._session = connection, request, session
        self._serial = serial
        self.messages, self.records, self._soas = [], [], []
        self.style = None  # once complete: "current", "full" or "incremental"

    def read_message(self):
        message = wire.receive(self.connection)
        assert message.wire[:2] == self._request[:2] and message.flags & wire.QR
        if message.rcode != "NOERROR":
            self.connection.close()
            raise TransferRefused(message.rcode)
        assert not self._session or self._session.verify(message), "bad or missing TSIG"
        self.messages.append(message)
        self.records += message.answer
        self._soas += [record for record in message.answer if record.type == SOA]
        self.style = self._style_if_complete()

    def _style_if_complete(self):
        records = self.records
        assert records[0].type == SOA
        if len(records) == 1:
            waiting = self._serial is None or wire.serial_is_newer(records[0].serial, self._serial)
            return None if waiting else "current"
        if records[-1].type != SOA or len(self._soas) % 2:
            return None
        if len(self._soas) == 2 and (len(records) > 2 and records[1].type != SOA
                                     or records[-1] == records[0]):
            assert records[-1] == records[0], "the closing SOA differs from the opening one"
            return "full"
        return "incremental" if records[-1] == records[0] else None

    def finish(self):
        with self.connection:
            while not self.style:
                self.read_message()
        return self

    def zone(self):
        assert self.style == "full"
        return Zone(self.records[0], self.records[1:-1])

    def steps(self):
        """An incremental transfer as a list of (old SOA, removed, new SOA, added)."""
        assert self.style == "incremental"
        parts = []
        for record in self.records[1:-1]:
            if record.type == SOA:
                parts += [record, []]
            else:
                parts[-1].append(record)
        return [tuple(parts[at:at + 4]) for at in range(0, len(parts), 4)]

    def apply(self, zone):
        """The version that this IXFR makes of `zone`. Each step must fit byte for byte."""
        if self.style == "current":
            return zone
        held_soa, held = zone.soa, set(zone.records)
        for old, removed, new, added in self.steps():
            assert old == held_soa
            for record in removed:
                assert record in held, f"the IXFR removes {record}, which is not there"
                held.remove(record)
            for record in added:
                assert record not in held, f"the IXFR adds {record}, which is there already"
                held.add(record)
            held_soa = new
        assert held_soa == self.records[0]
        return Zone(held_soa, held)


class Client:
    """Talks to one server. `tls` is an ssl.SSLContext; `source` is our address."""

    def __init__(self, host, port, key=None, source=None, tls=None):
        self.host, self.port, self.key, self.source, self.tls = host, port, key, source, tls

    def connect(self, tcp=True, receive_buffer=None, timeout=PATIENCE):
        connection = socket.socket(family(self.host),
                                   socket.SOCK_STREAM if tcp else socket.SOCK_DGRAM)
        connection.settimeout(timeout)
        if receive_buffer:
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
        if self.source:
            connection.bind((self.source, 0))
        connection.connect((self.host, self.port))
        if self.tls:
            return self.tls.wrap_socket(connection, server_hostname=self.host)
        return connection

    def exchange(self, request, tcp=False, timeout=PATIENCE):
        """Sends bytes as they are, and returns the reply unchecked."""
        tcp = tcp or bool(self.tls)
        with self.connect(tcp, timeout=timeout) as connection:
            connection.sendall(wire.frame(request) if tcp else request)
            return wire.receive(connection) if tcp else Message(connection.recv(65535))

    def _sign(self, request):
        session = Session(self.key) if self.key else None
        return session.sign(request) if session else request, session

    def ask(self, request, tcp=False, timeout=PATIENCE):
        """Signs and sends a request, and returns the verified reply."""
        request, session = self._sign(request)
        reply = self.exchange(request, tcp, timeout)
        assert reply.wire[:2] == request[:2] and reply.flags & wire.QR
        assert not session or session.verify(reply), f"bad or missing TSIG on {reply}"
        return reply

    def query(self, name=ZONE, rtype="SOA", tcp=False, edns=None):
        """`edns` is a dict of options, or None for no OPT record."""
        additional = [] if edns is None else [wire.opt(edns)]
        return self.ask(wire.build((name_wire(name), type_code(rtype)), [], [], additional), tcp)

    def serial(self, zone=ZONE):
        """The zone's serial, or None if it is not being served."""
        try:
            request, _ = self._sign(wire.build((name_wire(zone), SOA)))
            answer = self.exchange(request, tcp=True).answer
        except (ConnectionError, EOFError):
            return None
        return answer[0].serial if answer else None

    def wait_serial(self, serial=None, zone=ZONE, timeout=PATIENCE):
        """Waits for this serial, or for any."""
        wait_until(lambda: self.serial(zone) is not None if serial is None
                   else self.serial(zone) == serial, f"serial {serial} of {zone}", timeout)

    def begin_transfer(self, zone=ZONE, serial=None, edns=None, receive_buffer=None):
        """Asks for an AXFR, or for an IXFR from `serial`, and reads nothing yet."""
        request, session = self._sign(wire.build(
            (name_wire(zone), AXFR if serial is None else IXFR), [],
            [] if serial is None else [soa(serial, zone)],
            [] if edns is None else [wire.opt(edns)]))
        connection = self.connect(receive_buffer=receive_buffer)
        connection.sendall(wire.frame(request))
        return Transfer(connection, request, session, serial)

    def axfr(self, zone=ZONE):
        return self.begin_transfer(zone).finish().zone()

    def ixfr(self, serial, zone=ZONE):
        return self.begin_transfer(zone, serial).finish()

    def notify(self, zone=ZONE, serial=None, tcp=False):
        answer = [] if serial is None else [soa(serial, zone)]
        return self.ask(wire.build((name_wire(zone), SOA), answer, flags=wire.AA,
                                   opcode=wire.NOTIFY), tcp)

    def update(self, *changes, require=(), zone=ZONE, relay=None, edns=None, tcp=False):
        """Each change is a line or record to add, or comes from a delete_*() function."""
        if relay:
            edns = {**(edns or {}), wire.RELAY_OPTION: name_wire(relay)}
        request = wire.build((name_wire(zone), SOA), require, [rr(c, zone) for c in changes],
                             [] if edns is None else [wire.opt(edns)], opcode=wire.UPDATE)
        return UpdateReply(self.ask(request, tcp or len(request) > 1100), zone)


class Endpoint(Client):
    """A server that a test runs, which is also a client of itself."""

    @property
    def address(self):
        return f"{self.host}@{self.port}"

    def client(self, key=None, source=None, host=None):
        """A client of this server with another key, or none."""
        return Client(host or self.host, self.port, key, source)


class Follower:
    """A secondary that takes one AXFR and from then on accepts only an exact IXFR."""

    def __init__(self, server, zone=ZONE):
        self._server = server
        self.zone = server.axfr(zone)

    def catch_up(self):
        self.zone = self._server.ixfr(self.zone.serial, self.zone.origin).apply(self.zone)
        return self.zone
