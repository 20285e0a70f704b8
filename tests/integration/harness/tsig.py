"""TSIG (RFC 8945) over raw bytes, with the means to get it wrong on purpose."""

import base64
import hashlib
import hmac
import struct
import time
from typing import NamedTuple

from . import wire

ALGORITHMS = ["hmac-md5", "hmac-sha1", "hmac-sha224", "hmac-sha256", "hmac-sha384", "hmac-sha512"]
BADSIG, BADKEY, BADTIME, BADTRUNC = 16, 17, 18, 22


class Key(NamedTuple):
    """A key whose secret follows from its name. Another `seed` gives a wrong secret."""

    name: str
    algorithm: str = "hmac-sha256"
    seed: str = ""

    @property
    def secret(self):
        return hashlib.sha256((self.name.lower() + self.seed).encode()).digest()

    @property
    def base64(self):
        return base64.b64encode(self.secret).decode()

    @property
    def algorithm_name(self):
        return self.algorithm + (".sig-alg.reg.int." if self.algorithm == "hmac-md5" else ".")

    @property
    def argument(self):
        """What dig and nsupdate take after -y."""
        return f"{self.algorithm}:{self.name}:{self.base64}"

    def config(self):
        return {"name": self.name, "algorithm": self.algorithm, "secret": self.base64}


OWNER, SIGNER, READER = Key("owner."), Key("signer."), Key("reader.")
FOX, HARE, OWL = Key("fox."), Key("hare."), Key("owl.")


class Signature(NamedTuple):
    algorithm: bytes
    time: int
    fudge: int
    mac: bytes
    original_id: int
    error: int
    other: bytes

    @classmethod
    def of(cls, message):
        assert message.tsig, f"no TSIG on {message}"
        rdata = message.tsig.rdata
        algorithm, at = wire.read_name(rdata, 0)
        high, low, fudge, size = struct.unpack_from("!HIHH", rdata, at)
        mac, rest = rdata[at + 10:at + 10 + size], rdata[at + 10 + size:]
        original_id, error = struct.unpack_from("!HH", rest)
        return cls(algorithm, high << 32 | low, fudge, mac, original_id, error, rest[6:])

    def timers(self):
        return self.time.to_bytes(6, "big") + struct.pack("!H", self.fudge)

    def trailer(self):
        return struct.pack("!HH", self.error, len(self.other)) + self.other

    def rdata(self):
        return (self.algorithm + self.timers() + struct.pack("!H", len(self.mac)) + self.mac
                + struct.pack("!H", self.original_id) + self.trailer())


def _count_additional(message, step):
    count = int.from_bytes(message[10:12], "big") + step
    return message[:10] + struct.pack("!H", count) + message[12:]


class Session:
    """The chain of MACs over one request and its replies, from either end."""

    def __init__(self, key):
        self.key = key
        self._signed = 0
        self._prefix = b""

    def _mac(self, message, signature):
        variables = signature.timers()
        if self._signed < 2:
            variables = (wire.name_wire(self.key.name.lower()) + struct.pack("!HI", wire.ANY, 0)
                         + signature.algorithm.lower() + variables + signature.trailer())
        digest = self.key.algorithm.lower().removeprefix("hmac-")
        return hmac.digest(self.key.secret, self._prefix + message + variables, digest)

    def _advance(self, mac):
        self._signed += 1
        self._prefix = struct.pack("!H", len(mac)) + mac

    def sign(self, message, *, skew=0, spoil=False, mac_size=None, algorithm_name=None):
        """Returns the message with a TSIG, made `skew` seconds from now."""
        signature = Signature(wire.name_wire(algorithm_name or self.key.algorithm_name),
                              int(time.time()) + skew, 300, b"",
                              int.from_bytes(message[:2], "big"), 0, b"")
        mac = self._mac(message, signature)[:mac_size]
        self._advance(mac)
        if spoil:
            mac = bytes([mac[0] ^ 1]) + mac[1:]
        record = wire.Record(wire.name_wire(self.key.name), wire.TSIG, 0,
                             signature._replace(mac=mac).rdata(), wire.ANY)
        return _count_additional(message, 1) + record.wire()

    def skip(self, message):
        """Returns the message unsigned; the next MAC covers it."""
        self._prefix += message
        return message

    def verify(self, message):
        """Whether a parsed message bears the right MAC."""
        if not message.tsig or message.tsig.name.lower() != wire.name_wire(self.key.name.lower()):
            return False
        signature = Signature.of(message)
        bare = struct.pack("!H", signature.original_id) + message.wire[2:message.tsig_offset]
        mac = self._mac(_count_additional(bare, -1), signature)
        self._advance(signature.mac)
        return mac == signature.mac
