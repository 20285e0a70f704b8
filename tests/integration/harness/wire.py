"""DNS messages as bytes. dnspython folds case and merges TTLs and duplicates; this does not."""

import functools
import random
import struct
from typing import NamedTuple

import dns.exception
import dns.name
import dns.rcode
import dns.rdata
import dns.rdatatype

IN, NONE, ANY = 1, 254, 255
NS, SOA, TXT, OPT, TSIG, IXFR, AXFR = 2, 6, 16, 41, 250, 251, 252
QR, AA, TC = 0x8000, 0x0400, 0x0200
QUERY, NOTIFY, UPDATE = 0, 4, 5
EXPIRE_OPTION, ERROR_OPTION, RELAY_OPTION = 9, 15, 65300

# The types whose RDATA a sender may compress: (bytes before the names, number of names).
_COMPRESSIBLE = {2: (0, 1), 3: (0, 1), 4: (0, 1), 5: (0, 1), 6: (0, 2), 7: (0, 1), 8: (0, 1),
                 9: (0, 1), 12: (0, 1), 14: (0, 2), 15: (2, 1)}
_FIXED = struct.Struct("!HHIH")


@functools.lru_cache(maxsize=1024)
def name_wire(text, origin="."):
    return dns.name.from_text(text, dns.name.from_text(origin)).to_wire()


def name_text(name):
    return dns.name.from_wire(name, 0)[0].to_text()


def type_code(rtype):
    return int(dns.rdatatype.RdataType.make(rtype))


class Record(NamedTuple):
    """One record, with its names uncompressed. Equal means equal in every byte."""

    name: bytes
    type: int
    ttl: int
    rdata: bytes
    rclass: int = IN

    def wire(self):
        fixed = _FIXED.pack(self.type, self.rclass, self.ttl, len(self.rdata))
        return self.name + fixed + self.rdata

    @property
    def serial(self):
        assert self.type == SOA
        return int.from_bytes(self.rdata[-20:-16], "big")

    @property
    def data(self):
        """The RDATA in presentation format."""
        try:
            rdata = dns.rdata.from_wire(IN, self.type, self.rdata, 0, len(self.rdata))
            return rdata.to_text()
        except dns.exception.DNSException:
            return f"\\# {len(self.rdata)} {self.rdata.hex()}"

    def __repr__(self):
        rclass = "IN" if self.rclass == IN else f"CLASS{self.rclass}"
        rtype = dns.rdatatype.to_text(self.type)
        return f"{name_text(self.name)} {self.ttl} {rclass} {rtype} {self.data}"


def opt(options=None, size=1232, version=0):
    """An OPT record from {code: bytes}."""
    rdata = b"".join(struct.pack("!HH", code, len(data)) + data
                     for code, data in (options or {}).items())
    return Record(b"\0", OPT, version << 16, rdata, size)


def build(question=None, answer=(), authority=(), additional=(), *, id=None, flags=0,
          opcode=QUERY, rcode=0):
    """An uncompressed message. The question is (name, type); a record may be raw bytes."""
    sections = answer, authority, additional
    parts = [struct.pack("!6H", random.getrandbits(16) if id is None else id,
                         flags | opcode << 11 | dns.rcode.Rcode.make(rcode),
                         1 if question else 0, *map(len, sections))]
    if question:
        parts.append(question[0] + struct.pack("!HH", question[1], IN))
    parts += [record if isinstance(record, bytes) else record.wire()
              for section in sections for record in section]
    return b"".join(parts)


def read_name(wire, at):
    """Returns the name at an offset, expanded, and the offset after it."""
    name, start, after = b"", at, None
    while length := wire[at]:
        if length < 64:
            at += 1 + length
            continue
        target = (length & 0x3F) << 8 | wire[at + 1]
        assert length >= 0xC0 and 12 <= target < start, "bad compression pointer"
        name += wire[start:at]
        after = after or at + 2
        start = at = target
    return name + wire[start:at + 1], after or at + 1


def _read_record(wire, at):
    name, at = read_name(wire, at)
    rtype, rclass, ttl, length = _FIXED.unpack_from(wire, at)
    at += _FIXED.size
    end = at + length
    rdata = wire[at:end]
    if length and rtype in _COMPRESSIBLE:
        skip, names = _COMPRESSIBLE[rtype]
        rdata, at = rdata[:skip], at + skip
        for _ in range(names):
            target, at = read_name(wire, at)
            rdata += target
        rdata += wire[at:end]
    return Record(name, rtype, ttl, rdata, rclass), end


class Message:
    """A parsed message. Its OPT and TSIG records are kept apart from `additional`."""

    def __init__(self, wire):
        self.wire = wire
        self.id, self.flags, questions, *counts = struct.unpack_from("!6H", wire)
        self.opcode = self.flags >> 11 & 15
        self.question = self.opt = self.tsig = self.tsig_offset = None
        at = 12
        for _ in range(questions):
            name, at = read_name(wire, at)
            self.question = name, int.from_bytes(wire[at:at + 2], "big")
            at += 4
        self.answer, self.authority, self.additional = sections = [], [], []
        for section, count in zip(sections, counts):
            for _ in range(count):
                assert not self.tsig, "a record follows the TSIG"
                start = at
                record, at = _read_record(wire, at)
                if record.type == TSIG:
                    self.tsig, self.tsig_offset = record, start
                elif record.type == OPT:
                    self.opt = record
                else:
                    section.append(record)
        assert at == len(wire), "the records do not end where the message does"

    @property
    def rcode(self):
        """The RCODE by name, such as "NOERROR"."""
        return dns.rcode.to_text(dns.rcode.from_flags(self.flags, self.opt.ttl if self.opt else 0))

    @property
    def options(self):
        """The EDNS options, as {code: bytes}."""
        options, rest = {}, self.opt.rdata if self.opt else b""
        while rest:
            code, length = struct.unpack_from("!HH", rest)
            options[code], rest = rest[4:4 + length], rest[4 + length:]
        return options

    def __repr__(self):
        return f"<{self.rcode} answer={self.answer[:5]} additional={self.additional[:5]}>"


def frame(wire):
    return struct.pack("!H", len(wire)) + wire


def _receive(connection, size):
    data = b""
    while len(data) < size:
        more = connection.recv(size - len(data))
        if not more:
            raise EOFError("the peer closed the connection")
        data += more
    return data


def receive(connection):
    """The next message on a TCP connection. Raises EOFError if it closes first."""
    return Message(_receive(connection, int.from_bytes(_receive(connection, 2), "big")))


def serial_is_newer(serial, than):
    return 0 < (serial - than) % 2**32 < 2**31
