"""Ordinary queries are answered from the live zone."""

import pytest

from harness import (FOX, HARE, OWNER, ZONE, Knot, dnskey, make_zone, rr, run_tool, signalling)
from harness.wire import AA, TC

DATA = [
    "www A 192.0.2.1", "www A 192.0.2.2", "www TXT hello", "a.b.c A 192.0.2.3",
    "alias CNAME www", "twice CNAME alias", "dangling CNAME nothing", "away CNAME other.test.",
    "loop1 CNAME loop2", "loop2 CNAME loop1", "*.wild A 192.0.2.4", "x.y.wild A 192.0.2.5",
    "*.hop CNAME www", "sub NS ns.sub", "sub NS ns.other.test.", "ns.sub A 192.0.2.6",
    "hidden.sub TXT occluded", "sub DS 1 13 2 " + "ab" * 32, "into CNAME deep.sub",
    "old DNAME c",
]

QUESTIONS = [
    ("@", "SOA"), ("@", "NS"), ("@", "MX"), ("www", "A"), ("WwW", "TXT"), ("www", "AAAA"),
    ("nothing", "A"), ("below.www", "A"), ("c", "A"), ("b.c", "A"), ("z.b.c", "A"),
    ("alias", "A"), ("alias", "CNAME"), ("alias", "MX"), ("twice", "A"), ("dangling", "A"),
    ("away", "A"), ("loop1", "A"), ("one.wild", "A"), ("one.two.wild", "A"), ("one.wild", "MX"),
    ("wild", "A"), ("y.wild", "A"), ("z.y.wild", "A"), ("*.wild", "A"), ("any.hop", "A"),
    ("sub", "NS"), ("sub", "A"), ("sub", "DS"), ("ns.sub", "A"), ("hidden.sub", "TXT"),
    ("deep.sub", "DS"), ("into", "A"), ("a.b.old", "A"), ("none.old", "A"), ("old", "DNAME"),
]


def absolute(name):
    return ZONE if name == "@" else f"{name}.{ZONE}"


def gist(message):
    def section(records):
        return sorted(repr(record).lower() for record in records)
    return (message.rcode, bool(message.flags & AA), section(message.answer),
            section(message.authority))


def test_answers_equal_those_of_knot(bed):
    knot, combiner = bed.chain(make_zone(1, *DATA), kind=Knot)
    for name, rtype in QUESTIONS:
        theirs = knot.client(OWNER).query(absolute(name), rtype)
        ours = combiner.client(FOX).query(absolute(name), rtype)
        assert gist(ours) == gist(theirs), (name, rtype)


def test_a_referral_has_its_glue(bed):
    _, combiner = bed.chain(make_zone(1, *DATA))
    reply = combiner.query(absolute("deep.sub"), "A")
    assert reply.additional == [rr("ns.sub A 192.0.2.6")]


def test_names_are_found_on_every_page(bed):
    _, combiner = bed.chain(make_zone(1, *(f"a.n{n} TXT {n:0100}" for n in range(1000))))
    for n in range(0, 1000, 3):
        assert combiner.query(absolute(f"a.n{n}"), "TXT").answer == [rr(f"a.n{n} TXT {n:0100}")]
        assert combiner.query(absolute(f"n{n}"), "TXT").rcode == "NOERROR"
        assert combiner.query(absolute(f"b.n{n}"), "TXT").rcode == "NXDOMAIN"


def test_contributions_are_in_the_answers(bed):
    _, combiner = bed.chain(
        make_zone(1, *signalling(signers="fox,hare", nsmgmt="agent", suffix="ns")))
    glue = rr("hare.ns A 192.0.2.9")
    assert combiner.update(HARE, dnskey("hare"), glue).outcome == "applied"
    assert combiner.query(ZONE, "DNSKEY").answer == [dnskey("hare")]
    assert combiner.query(absolute("hare.ns"), "A").answer == [glue]
    assert combiner.query(absolute("other.ns"), "A").rcode == "NXDOMAIN"


def test_a_large_answer_is_truncated_over_udp_only(bed):
    _, combiner = bed.chain(make_zone(1, *(f"big TXT {n:0100}" for n in range(30))))
    reply = combiner.query(absolute("big"), "TXT")
    assert reply.flags & TC and not reply.answer
    assert len(combiner.query(absolute("big"), "TXT", tcp=True).answer) == 30


@pytest.mark.parametrize("key, name", [(None, ZONE), (OWNER, ZONE), (FOX, "other.test.")])
def test_others_and_other_zones_are_refused(bed, key, name):
    _, combiner = bed.chain()
    reply = combiner.client(key).query(name, "NS")
    assert (reply.rcode, reply.answer) == ("REFUSED", [])


def test_nsupdate_needs_no_zone_line(bed):
    _, combiner = bed.chain(make_zone(1, *signalling(signers="fox", nsmgmt="agent", suffix="ns")))
    run_tool("nsupdate", "-y", f"{FOX.algorithm}:{FOX.name}:{FOX.base64}",
             input=f"server {combiner.host} {combiner.port}\n"
                   f"update add fox.ns.{ZONE} 300 A 192.0.2.9\nsend\n")
    assert combiner.axfr().data("A", "fox.ns") == {"192.0.2.9"}
