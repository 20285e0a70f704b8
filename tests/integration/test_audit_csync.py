"""The audit's verdict on CSYNC."""

import dns.rdatatype
import pytest

from harness import ZONE
from hierarchy import FOX, HARE, HOSTS, OWL, Key, World
from hierarchy.signing import ED25519, HOUR

NS1, NS2, NS3 = (f"ns{n}.in.{ZONE}" for n in (1, 2, 3))
GLUE = [f"{NS1} A {HOSTS[FOX]}", f"{NS2} A {HOSTS[HARE]}"]
MOVE = "@ CSYNC 0 1 A NS AAAA"


@pytest.fixture
def world(bed):
    return World(bed)


def expect(world, verdict, reason="", *arguments):
    csync = world.audit(*arguments)["csync"]
    assert csync["verdict"] == verdict, csync["reason"]
    assert reason in csync["reason"]
    return csync


def short(records):
    return {" ".join(record.replace(" 7200 IN ", " ").split()) for record in records}


@pytest.mark.parametrize("denial", ["NSEC", "NSEC3", "opt-out"])
def test_new_servers_with_their_glue(world, denial):
    world.serve(MOVE, *GLUE, ns=[NS1, NS2], denial=denial)
    csync = expect(world, "update")
    assert short(csync["add"]) == {f"{ZONE} NS {NS1}", f"{ZONE} NS {NS2}", *GLUE}
    assert short(csync["remove"]) == {f"{ZONE} NS {FOX}", f"{ZONE} NS {HARE}"}
    assert csync["ns"] == [NS1, NS2]
    world.delegate(ns={NS1.upper(): HOSTS[FOX], NS2: HOSTS[HARE]})
    expect(world, "no-change")


def test_without_csync_a_difference_is_only_a_warning(world):
    world.serve(ns=[FOX])
    report = world.audit()
    assert report["sound"] and report["csync"]["verdict"] == "no-change"
    assert [finding["check"] for finding in report["findings"]] == ["delegation"]


def test_without_immediate_it_waits_for_approval(world):
    world.serve("@ CSYNC 0 0 NS", ns=[FOX])
    assert short(expect(world, "needs-approval")["remove"]) == {f"{ZONE} NS {HARE}"}
    assert "send" not in world.run("--nsupdate").stdout
    expect(world, "update", "", "--approve")


def test_one_provider_lists_only_its_own_servers(world):
    """Appendix A.3.2 of the consistency requirements."""
    world.fox.serve("@ CSYNC 0 1 NS")
    world.hare.serve("@ CSYNC 0 1 NS", ns=[HARE])
    expect(world, "inconsistent", f"disagree on {ZONE} NS")


@pytest.mark.parametrize("lines, reason", [
    (["@ CSYNC 0 1 NS", "@ CSYNC 1 1 NS"], "2 records"),
    (["@ CSYNC 0 5 NS"], "unknown flags"),
    (["@ CSYNC 0 1 NS DS"], "lists DS"),
    (["@ CSYNC 0 1 NS TYPE258"], "only NS, A and AAAA"),
    (["@ CSYNC 11 3 NS"], "soaminimum"),
])
def test_records_that_must_not_be_processed(world, lines, reason):
    world.serve(*lines, ns=[FOX], serial=10)
    expect(world, "invalid", reason)


@pytest.mark.parametrize("hare, serial, verdict", [
    (["@ CSYNC 500 3 NS"], 500, "update"),
    (["@ CSYNC 999 1 NS"], 500, "update"),
    (["@ CSYNC 4294967295 3 NS"], 5, "update"),
    (["@ CSYNC 501 3 NS"], 500, "inconsistent"),
    (["@ CSYNC 7 2 NS"], 10, "inconsistent"),
    (["@ CSYNC 7 3 A NS"], 10, "inconsistent"),
    ([], 10, "inconsistent"),
])
def test_what_may_differ_between_servers(world, hare, serial, verdict):
    world.fox.serve("@ CSYNC 7 3 NS", ns=[FOX], serial=10)
    world.hare.serve(*hare, ns=[FOX], serial=serial)
    expect(world, verdict)


def test_glue_must_be_equal_everywhere(world):
    world.fox.serve(MOVE, *GLUE, ns=[NS1, NS2])
    world.hare.serve(MOVE, *GLUE, f"{NS2} AAAA ::1", ns=[NS1, NS2])
    expect(world, "inconsistent", f"{NS2} AAAA")


def test_only_the_listed_types_change(world):
    world.delegate(f"{NS1} AAAA ::1", ns={NS1: HOSTS[FOX], NS2: HOSTS[HARE]})
    world.serve("@ CSYNC 0 1 A", *GLUE, ns=[NS1])
    expect(world, "no-change", "", "--allow-unreachable")
    world.serve("@ CSYNC 0 1 AAAA", *GLUE, ns=[NS1])
    csync = expect(world, "update", "", "--allow-unreachable")
    assert not csync["add"] and short(csync["remove"]) == {f"{NS1} AAAA ::1"}


@pytest.mark.parametrize("denial", ["NSEC", "NSEC3"])
@pytest.mark.parametrize("lines", [[], [f"deep.{NS3} TXT x"], [f"*.in.{ZONE} TXT x"]],
                         ids=["no name", "empty name", "wildcard"])
def test_a_server_left_without_glue_stops_everything(world, denial, lines):
    world.serve(MOVE, *GLUE, *lines, ns=[NS1, NS2, NS3], denial=denial)
    expect(world, "invalid", f"{NS3} would be left without glue")


@pytest.mark.parametrize("denial", ["NSEC", "NSEC3"])
def test_glue_from_a_wildcard(world, denial):
    world.serve(MOVE, f"*.in.{ZONE} A {HOSTS[FOX]}", ns=[NS1], denial=denial)
    assert GLUE[0] in short(expect(world, "update")["add"])


@pytest.mark.parametrize("lines, denial, reason", [
    ([f"in.{ZONE} NS {OWL}", *GLUE], "NSEC", "further down"),
    ([f"{NS1} CNAME {NS2}", GLUE[1]], "NSEC", "alias"),
    ([], "opt-out", "proves its absence"),
])
def test_glue_that_the_zone_cannot_vouch_for(world, lines, denial, reason):
    world.serve(MOVE, *lines, ns=[NS1], denial=denial)
    expect(world, "invalid", reason)


@pytest.mark.parametrize("denial", ["NSEC", "NSEC3"])
def test_absence_must_be_proven(world, denial):
    def drop_proof(question, reply, tcp):
        if question == f"{NS1} AAAA":
            reply.authority = [rrset for rrset in reply.authority
                               if dns.rdatatype.SOA in (rrset.rdtype, rrset.covers)]
        return reply
    world.serve(MOVE, *GLUE, ns=[NS1, NS2], denial=denial)
    world.hare.meddle(drop_proof)
    expect(world, "invalid", "no NSEC or NSEC3 proves")


def test_the_soa_must_be_steady(world):
    world.serve("@ CSYNC 0 1 NS", ns=[FOX], serial=1)
    earlier = []

    def first_soa_is_older(question, reply, tcp):
        if question == f"{ZONE} SOA":
            earlier.append(reply.answer)
            if stale:
                reply.answer = stale.pop()
        return reply
    stale = []
    world.hare.meddle(first_soa_is_older)
    expect(world, "update")
    world.hare.serve("@ CSYNC 0 1 NS", ns=[FOX], serial=2)
    stale.append(earlier[0])
    expect(world, "inconsistent", "changed while")
    stale.append(earlier[0])
    expect(world, "update", "", "--retry", "0")


def test_a_new_server_must_serve_the_zone(world):
    owl, ns = world.newcomer(), [FOX, HARE, OWL]
    world.serve("@ CSYNC 0 1 NS", ns=ns)
    expect(world, "unreachable", "has no address for it")
    world.delegate(f"{OWL} A {owl.host}")
    expect(world, "unreachable", OWL, "--allow-unreachable")
    owl.serve(origin="other.example.")
    expect(world, "invalid", "REFUSED")
    owl.serve(ns=ns, keys=[owl.ksk, owl.zsk])
    expect(world, "invalid", "no key that the parent's DS refers to")
    keys = [*world.both, world.fox.zsk, world.hare.zsk, owl.zsk]
    owl.serve(ns=ns, keys=keys, ksks=[world.fox.ksk])
    expect(world, "invalid", f"lacks key {owl.zsk.tag}")
    owl.serve(ns=ns, ksks=[world.fox.ksk], zsks=[world.fox.zsk])
    assert short(expect(world, "update")["add"]) == {f"{ZONE} NS {OWL}"}


def test_a_move_must_suit_what_resolvers_have_cached_from_the_old_servers(world):
    owl = world.newcomer()
    world.delegate(f"{OWL} A {owl.host}", ds=[*world.both, owl.ksk])
    old_zsks = [world.fox.zsk, world.hare.zsk]
    world.serve("@ CSYNC 0 1 NS", ns=[OWL])
    owl.serve(ns=[OWL], keys=[owl.ksk, owl.zsk])
    expect(world, "invalid", f"lacks key {world.fox.zsk.tag}")
    owl.serve(ns=[OWL], keys=[owl.ksk, owl.zsk, *old_zsks])
    expect(world, "invalid", f"lacks key {owl.zsk.tag}")
    world.serve("@ CSYNC 0 1 NS", ns=[OWL], keys=[*world.both, *old_zsks, owl.zsk])
    expect(world, "update")


def test_a_new_server_is_held_to_the_providers_checks(world):
    owl, as_fox = world.newcomer(), {"ksks": [world.fox.ksk], "zsks": [world.fox.zsk]}
    world.delegate(f"{OWL} A {owl.host}")
    world.serve("@ CSYNC 0 1 NS", ns=[OWL])
    owl.serve(ns=["ns.gone.example."], **as_fox)
    expect(world, "invalid", "its NS RRset differs")
    owl.serve(ns=[OWL], lifetime=HOUR, **as_fox)
    expect(world, "invalid", "expires in")
    expect(world, "update", "", "--expiry-margin", "10m")
    world.delegate(f"{OWL} A {owl.host}", ds=[*world.both, Key(algorithm=ED25519)])
    expect(world, "invalid", "algorithm 15", "--expiry-margin", "10m")


def test_a_provider_that_dropped_the_others_key_can_be_removed(world):
    world.fox.serve("@ CSYNC 0 1 NS", ns=[FOX])
    world.hare.serve("@ CSYNC 0 1 NS", ns=[FOX], keys=[world.hare.ksk, world.hare.zsk])
    expect(world, "update")


def test_a_new_server_must_survive_the_ds_change_made_with_it(world):
    owl, ns = world.newcomer(), [FOX, HARE, OWL]
    keys = [*world.both, owl.ksk, world.fox.zsk]
    world.delegate(f"{OWL} A {owl.host}", ds=[*world.both, owl.ksk])
    for provider in world.fox, world.hare, owl:
        provider.serve("@ CSYNC 0 1 NS", ns=ns, keys=keys, zsks=[world.fox.zsk], asks=world.both)
    expect(world, "invalid", "that CDS asks for")


def test_a_dead_server_can_be_removed_when_allowed(world):
    world.fox.serve("@ CSYNC 0 1 NS", ns=[FOX])
    expect(world, "unreachable", HARE)
    expect(world, "update", "", "--allow-unreachable")
    world.fox.serve("@ CSYNC 0 1 NS", ns=[HARE])
    expect(world, "unreachable", "no server of the new delegation", "--allow-unreachable")


@pytest.mark.parametrize("line, serial", [("@ CSYNC 8 3 NS", 9), ("@ CSYNC 7 3 NS", 11)])
def test_older_data_is_not_replayed(world, line, serial):
    state = ["--state", world.folder / "state"]
    world.serve("@ CSYNC 8 3 NS", serial=10)
    expect(world, "no-change", "", *state)
    world.serve(line, ns=[FOX], serial=serial)
    expect(world, "invalid", "replay", *state)
    world.serve("@ CSYNC 11 3 NS", ns=[FOX], serial=11)
    expect(world, "update", "", *state)
