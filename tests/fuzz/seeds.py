"""First inputs for each target: the strings in our tests, and messages built by their harness."""

import ast
import contextlib
import functools
import pathlib
import re
import struct
import sys
import unittest.mock

import dns.exception

ROOT = pathlib.Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests/integration"))

from harness import (ZONE, Key, Record, cdnskey, cds, dnskey, make_zone, rr,  # noqa: E402
                     signalling, tsig, update, wire)
from harness.hsync import HSYNC, HSYNCPARAM  # noqa: E402

APEX = wire.name_wire(ZONE)
NOW = 1800000000  # FUZZ_NOW
_C_STRING = r'"(?:[^"\\\n]|\\.)*"'


class FuzzKey(Key):
    secret = b"the fuzz targets' secret"  # FUZZ_SECRET


def _c_strings(path):
    for run in re.findall(rf"(?:{_C_STRING}\s*)+", path.read_text()):
        with contextlib.suppress(SyntaxError):
            yield "".join(map(ast.literal_eval, re.findall(_C_STRING, run)))


def _python_strings(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


@functools.cache
def strings(pattern):
    """The string literals of the test files that match."""
    found = set()
    for path in ROOT.glob(f"tests/[ui]*/{pattern}"):
        found.update(_python_strings(path) if path.suffix == ".py" else _c_strings(path))
    return sorted(found)


def texts(*patterns):
    return [text.encode(errors="replace") for pattern in patterns for text in strings(pattern)
            if " " in text or "=" in text]


def hex_strings(pattern):
    return [bytes.fromhex(text) for text in strings(pattern)
            if re.fullmatch(r"( *[0-9a-f]{2}){4,} *", text)]


@functools.cache
def records():
    """Each line in the tests that is a record, or a type and its data."""
    found = set()
    for text in strings("test_text_zone.c") + strings("test_[km]*.py") + strings("test_update.*"):
        for line in text.splitlines():
            for candidate in line, "@ " + line:
                with contextlib.suppress(dns.exception.DNSException, ValueError):
                    found.add(rr(candidate))
    return sorted(record for record in found if record.ttl < 2**32)


def reply(answer, qtype=wire.AXFR, flags=0, additional=(), **options):
    return wire.build((APEX, qtype), answer, [], additional, id=1,
                      flags=wire.QR | wire.AA | flags, **options)


def request(changes, require=(), id=0):
    return wire.build((APEX, wire.SOA), require, [rr(c) for c in changes], id=id,
                      opcode=wire.UPDATE)


def compressed(message):
    """With the apex as a pointer wherever it owns a record."""
    head = 12 + len(APEX)
    return message[:head] + re.sub(re.escape(APEX) + rb"(?=\0.\0\x01....\0)", b"\xc0\x0c",
                                   message[head:], flags=re.S)


def message():
    options = {wire.RELAY_OPTION: APEX, wire.EXPIRE_OPTION: b""}
    whole = [reply([*make_zone().axfr(), *records()[at:at + 6]], additional=[wire.opt(options)])
             for at in range(0, len(records()), 6)]
    return [*hex_strings("test_wire_*.c"), *hex_strings("tsig_vectors.h"), *whole,
            *map(compressed, whole)]


def signed():
    plain = [request([dnskey(1)]), wire.build((APEX, wire.AXFR), [], [], [wire.opt()], id=99)]
    ways = [{}, {"skew": 300}, {"skew": -301}, {"spoil": True}, {"mac_size": 16}, {"mac_size": 15},
            {"algorithm_name": "hmac-sha1."}]
    with unittest.mock.patch.object(tsig, "time", unittest.mock.Mock(time=lambda: NOW)):
        return [*plain, *hex_strings("tsig_vectors.h"),
                *(tsig.Session(FuzzKey("Owner.")).sign(each, **way)
                  for each in plain for way in ways)]


def transfer():
    old = make_zone(10, "www A 192.0.2.1")
    middle = old.changed(add=["a TXT one", "out.example. TXT stray"])
    new = middle.changed(add=["b MX 1 a"], remove=["a TXT one"])
    steps = [new.soa, *old.difference(middle), *middle.difference(new), new.soa]
    expire = wire.opt({wire.EXPIRE_OPTION: bytes(4), wire.ERROR_OPTION: b"\0\22why"})
    streams = [(0, [reply([new.soa], wire.SOA, additional=[expire])]),
               (3, [reply([], wire.SOA, opcode=wire.NOTIFY)]),
               (2, [reply([], rcode="REFUSED", additional=[expire])])]
    for kind in 1, 2:
        for answer in steps, new.axfr(), old.axfr(), [old.soa]:
            streams += [(kind, [compressed(reply(answer))]),
                        (kind, [reply(answer[:2]), reply(answer[2:3], flags=0x100),
                                reply(answer[3:])])]
    return [bytes([kind | options]) + b"".join(map(wire.frame, messages))
            for kind, messages in streams for options in (0, 4, 24)]


def updates():
    adds = [[dnskey(1), dnskey(2, 60)], [cds(1), cdnskey(1)], [dnskey(3, rtype="KEY")],
            ["@ CDS 0 0 0 00", "@ CDNSKEY 0 3 0 AA=="], ["@ CSYNC 1 3 A NS AAAA"],
            ["@ NS a.ns", "a.ns A 192.0.2.1", "a.ns AAAA ::1", "o.ns A 192.0.2.2"],
            *([record] for record in records() if record.type in (2, 25, 48, 59, 60, 62))]
    needs = [update.name_in_use("@"), update.name_not_in_use("x"), update.rrset_exists("NS"),
             update.rrset_absent("TXT"), update.rrset_has("@ SOA . . 10 2 3 4 5")]
    sequences = [[request(add), request(add, id=1), request([], needs, id=0x109),
                  request([update.delete_record(add[0]), update.delete_rrset("NS")], id=0x200),
                  request([update.delete_name(), update.delete_name("a.ns"), *add], id=1)]
                 for add in adds]
    return [b"".join(wire.frame(compressed(each)) for each in sequence[:length])
            for sequence in sequences for length in (2, 5)]


def hsync_wire():
    kinds = [HSYNC["draft"], HSYNCPARAM["draft"], HSYNC["tdns"], HSYNCPARAM["tdns"]]
    apexes = [signalling("fox,hare,owl", form=form, **params) for form in HSYNC for params in (
        {"servers": "fox,hare", "signers": "fox,stoat", "nsmgmt": "agent"},
        {"auditors": "owl", "parentsync": "agent", "suffix": "ns", "pubkey": True, "pubcds": True})]
    return [*(b"".join(bytes([kinds.index(r.type)]) + wire.frame(r.rdata) for r in apex)
              for apex in apexes),
            *(bytes([kind]) + wire.frame(rdata)
              for rdata in hex_strings("test_hsync.c") for kind in range(4))]


def zone_text():
    whole = "\n".join(["$ORIGIN zone.example.", "$TTL 1h", make_zone(1, *signalling()).text()])
    return [*texts("test_text*.c", "test_roles.c"), whole.encode(), whole.encode("utf-16"),
            *(b"@ " + text for text in texts("test_text_zone.c")), *hex_strings("test_text.c"),
            *(repr(record).encode() for record in records())]


def catalog():
    members = ["version TXT 2", "a.zones PTR a.example.", "group.a.zones TXT gold",
               "group.a.zones TXT two words", "B.zones PTR B.example.", "coo.b.zones PTR other."]
    many = [f"m{number}.zones PTR m{number}." for number in range(7)]
    return [compressed(reply(make_zone(1, *members, *extra).axfr()))
            for extra in ([], many, ["c.zones PTR a.example."], ["version TXT 1"])]


def provision():
    def zones(changes=(), additional=()):
        return wire.build((APEX, wire.NS), [], changes, additional, id=1, opcode=wire.UPDATE)

    def tkey(secret):
        rdata = wire.name_wire("hmac-sha256.") + bytes(12) + wire.frame(secret) + bytes(2)
        return Record(wire.name_wire("owner."), 249, 0, rdata, wire.ANY)

    addresses = [rr("@ A 192.0.2.1"), rr("@ AAAA 2001:db8::1")]
    edits = [update.delete_name(), update.delete_record("@ NS ns.owner.example."), "@ CNAME x",
             "@ NS other.", make_zone(11).soa, update.delete_rrset("SOA")]
    return [zones(make_zone(1, "www A 192.0.2.1", dnskey(1)).axfr()[:-1]), request(edits),
            zones([update.delete_rrset("SOA")]), zones(additional=addresses),
            *(zones(additional=[*addresses, tkey(secret)]) for secret in (b"", bytes(32)))]


def scenario():
    """The examples, and the scenarios and single steps in the tests."""
    examples = [b"\0".join([path.read_bytes(), *(
        b"%s\n%s" % (other.name.encode(), other.read_bytes())
        for other in sorted(path.parent.iterdir()) if other != path)])
        for path in ROOT.glob("examples/scenarios/*/scenario.yaml")]
    head = b"format: 1\nidentity: agent.fox.example.\nzone: zone.example.\nsteps:\n"
    soa1, soa2 = (b"@ 1 SOA . . %d 1 1 1 1\n" % serial for serial in (1, 2))
    files = b"\0z\n" + soa1 + b"@ NS a\n\0i\n" + soa2 + soa1 + b"a A 1.1.1.1\n" + soa2 + soa2
    steps = [b"- owner: z\n- owner: i\n  fault: cut\n- settings: {key-ttl: 1h}\n- wait: 1d\n",
             b"- agent: a.\n  update: |\n    prereq yxrrset @ NS a.\n    prereq nxdomain a.\n"
             b"    ttl 5\n    update add @ NS b.\n    del @ NS b.\n    send\n",
             b"- state:\n    owner: z\n    serial: 3\n    roles: '@ HSYNC a a. .'\n"
             b"    contributions: [{agent: a., admitted: '@ NS a.', waiting: '@ NS b.'}]\n"
             b"    live-apex: z\n",
             *(text for text in texts("test_*replay*", "test_*record*.py", "test_*scenario*",
                                      "test_lab*") if b": " in text)]
    return [*examples, *((b"" if b"format:" in text else head) + text + files for text in steps)]


def key_file():
    secret = Key(ZONE).base64
    return [text.encode() for text in (
        f'key "{ZONE}" {{\n\talgorithm hmac-sha256;\n\tsecret "{secret}";\n}};\n' * 2,
        f'key a {{ algorithm hmac-md5; /* b */ secret "{secret}"; }}; // c',
        f"# hmac-sha1:a:{secret}\nkey:\n  - id: a\n    algorithm: hmac-sha1\n"
        f"    secret: {secret}",
        f'key:\n  name: "a"\n  algorithm: sha256\n  secret: "{secret}"', Key(ZONE).argument)]


_SEEDS = {
    "catalog": catalog,
    "hsync_text": lambda: texts("test_hsync*", "test_roles.c"),
    "hsync_wire": hsync_wire,
    "key_file": key_file,
    "message": message,
    "provision": provision,
    "record_text": lambda: [struct.pack("!H", r.type) + r.rdata for r in records()],
    "scenario": scenario,
    "transfer": transfer,
    "tsig": signed,
    "update": updates,
    "zone_text": zone_text,
}
TARGETS = sorted(path.stem.removeprefix("fuzz_") for path in ROOT.glob("tests/fuzz/fuzz_*.c"))


def of(target):
    return sorted(set(_SEEDS[target]()))
