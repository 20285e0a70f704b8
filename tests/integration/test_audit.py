"""The audit: the providers' checks, the network, the look-ups and the output."""

import fcntl
import json
import pathlib
import re
import socket

import dns.flags
import dns.rcode
import dns.rdatatype
import pytest

from harness import (ZONE, Bind, Knot, KnotSigner, Nsd, make_zone, run, run_tool, signalling,
                     wait_until)
from harness.ports import has_ipv6
from hierarchy import FOX, HARE, HOSTS, OWL, Key, World, errors, signed_zone, verdicts
from hierarchy.signing import ED25519, HOUR
from hierarchy.world import BIND_HOST, ready

QUIET = "no-change", "no-change"
EXAMPLES = pathlib.Path(__file__).resolve().parents[2] / "examples/audit"


@pytest.fixture
def world(bed):
    return World(bed)


def roles(**options):
    return [f"@ TYPE{r.type} \\# {len(r.rdata)} {r.rdata.hex()}" for r in signalling(**options)]


@pytest.mark.parametrize("denial", ["NSEC", "NSEC3"])
def test_a_sound_zone_on_knot_and_bind(bed, denial):
    world = World(bed, (Knot, Bind))
    world.serve(*roles(signers="fox,hare"), asks=world.both, denial=denial)
    report = world.audit()
    assert report["sound"] and verdicts(report) == QUIET and not report["findings"]
    assert {rrset["status"] for server in report["servers"]
            for rrset in server["rrsets"].values()} == {"secure"}


@pytest.mark.parametrize("algorithm", ["rsasha256", "rsasha512", "ecdsap384sha384", "ed448"])
def test_a_zone_that_knot_signs(bed, algorithm):
    owner, signer = bed.primary(), bed.secondary(KnotSigner)
    signer.key = owner.key
    signer.extra["top"] += f"    algorithm: {algorithm}\n    nsec3: on\n"
    signer.follow(owner, [ZONE])
    owner.publish(make_zone())
    bed.start()
    wait_until(signer.serial)
    delegation = bed.folder() / "delegation"
    delegation.write_text(f"{ZONE} NS ns.owner.example.\n"
                          f"{ZONE} DS {signer.axfr().data('CDS').pop()}\n")
    output = run("audit", ZONE, "--delegation", delegation, "--server",
                 f"ns.owner.example={signer.address}").stdout
    assert "CDS: no-change: the DS RRset is what the servers ask for" in output


def test_a_signer_dropped_the_other_providers_key(world):
    world.fox.serve()
    world.hare.serve(keys=[*world.both, world.hare.zsk])
    report = world.audit()
    assert verdicts(report) == QUIET and errors(report) == {("missing-key", HARE)}
    assert f"key {world.fox.zsk.tag} " in report["findings"][0]["detail"]


def test_every_missing_key_is_named(world):
    world.fox.serve()
    world.hare.serve(keys=[world.hare.ksk, world.hare.zsk])
    named = {int(re.search(r"key (\d+)", f["detail"])[1]) for f in world.audit()["findings"]}
    assert named == {world.fox.ksk.tag, world.fox.zsk.tag}


def test_providers_may_exchange_only_their_zsks(world):
    for provider in world.providers:
        provider.serve(keys=[provider.ksk, world.fox.zsk, world.hare.zsk], asks=world.both)
    report = world.audit()
    assert report["sound"]
    assert [(f["level"], f["check"]) for f in report["findings"]] == [
        ("warning", "missing-key")] * 2


def test_providers_with_different_algorithms(world):
    world.hare.ksk, world.hare.zsk = Key(257, ED25519), Key(256, ED25519)
    world.delegate(ds=[world.fox.ksk, world.hare.ksk])
    world.serve()
    assert errors(world.audit()) == {("algorithm", FOX), ("algorithm", HARE)}


def test_ns_and_hsync_must_agree(world):
    world.fox.serve(*roles(signers="fox,hare"))
    world.hare.serve(*roles(signers="hare"), ns=[HARE])
    assert errors(world.audit()) == {("ns", HARE), ("hsync", HARE)}
    assert errors(world.audit("--hsyncparam-type", 65400)) == {("ns", HARE)}
    world.serve("@ TYPE65285 \\# 1 01")
    assert errors(world.audit()) == {("hsync", None)}


def test_a_signature_about_to_expire(world):
    world.fox.serve()
    world.hare.serve(lifetime=5 * HOUR)
    assert errors(world.audit()) == {("expiry", HARE)}
    assert world.audit("--expiry-margin", "4h")["sound"]


@pytest.mark.parametrize("fault", ["down", "lame", "silent", "garbage"])
def test_an_unreachable_server_is_named_and_blocks_a_change(world, fault):
    world.fox.serve(asks=[*world.both, Key()])
    if fault != "down":
        world.hare.serve(origin="other.example.")
    if fault in ("silent", "garbage"):
        world.hare.meddle(lambda question, reply, tcp:
                          None if fault == "silent" else reply.to_wire()[:15])
    timeout = ["--timeout", 2] if fault == "silent" else []
    report = world.audit("--retry", "0", *timeout)
    assert verdicts(report) == ("unreachable", "unreachable") and HARE in report["cds"]["reason"]
    assert report["attempts"] == 2 and errors(report) == {("unreachable", HARE)}
    report = world.audit("--allow-unreachable", *timeout)
    assert report["sound"] and verdicts(report) == ("update", "no-change")
    assert HARE in report["findings"][0]["server"]


def test_with_no_server_there_is_no_verdict(world):
    report = world.audit("--allow-unreachable")
    assert verdicts(report) == ("unreachable", "unreachable")
    assert [f["detail"] for f in report["findings"]] == [
        "no answer for SOA: Connection refused"] * 2


def refused(reply):
    reply.answer.clear()
    reply.set_rcode(5)
    return reply


def test_a_server_that_comes_back_is_heard(world):
    world.serve(asks=[*world.both, Key()])
    relay = world.hare.meddle(lambda _, reply, tcp:
                              refused(reply) if len(relay.requests) <= 2 else reply)
    report = world.audit("--retry", "0,0,0,1h")
    assert report["attempts"] == 3 and verdicts(report) == ("update", "no-change")


def test_a_server_that_once_answered_is_never_left_out(world):
    world.fox.serve(asks=[*world.both, Key()])
    world.hare.serve(asks=world.both)
    relay = world.hare.meddle(lambda _, reply, tcp:
                              refused(reply) if len(relay.seen("SOA")) > 1 else reply)
    report = world.audit("--retry", "0", "--retry-inconsistent", "--allow-unreachable")
    assert report["attempts"] == 2 and report["cds"]["verdict"] == "unreachable"


def test_truncated_replies_are_fetched_over_tcp(world):
    many = [Key() for _ in range(30)]
    world.serve(asks=[*world.both, *many])
    assert len(world.audit()["cds"]["add"]) == 30


def test_a_reply_to_another_question_is_not_taken(world):
    def confuse(question, reply, tcp):
        if question == f"{ZONE} CDS":
            reply.question[0].rdtype = dns.rdatatype.TXT
            reply.flags |= 0 if tcp else dns.flags.TC
        return reply
    world.serve(asks=[*world.both, Key()])
    world.hare.meddle(confuse)
    report = world.audit("--allow-unreachable")
    assert report["cds"]["verdict"] == "unreachable" and "another" in report["cds"]["reason"]


@pytest.mark.parametrize("drop", ["one record", "all"])
def test_an_altered_answer_does_not_validate(world, drop):
    def alter(question, reply, tcp):
        if question == f"{ZONE} CDS" and drop == "all":
            reply.answer, reply.authority = [], proofs[0]
        elif question == f"{ZONE} CDS":
            reply.answer[0].remove(reply.answer[0][0])
        elif question == f"{ZONE} CSYNC":
            proofs.append(reply.authority)
        return reply
    proofs = [[]]
    world.serve(asks=world.both)
    world.hare.meddle(alter)
    assert world.audit()["cds"]["verdict"] == "invalid"
    proofs.pop(0)  # now with a genuine NSEC, which lists CDS
    assert world.audit()["cds"]["verdict"] == "invalid"


@pytest.mark.parametrize("rtype", ["SOA", "CSYNC"])
def test_nxdomain_for_the_apex_is_not_sound_however_well_signed(world, rtype):
    def deny(question, reply, tcp):
        if question == f"{ZONE} {rtype}":
            reply.set_rcode(dns.rcode.NXDOMAIN)
        return reply
    world.serve()
    world.hare.meddle(deny)
    report = world.audit()
    assert errors(report) == {("unreachable", HARE)}
    assert "NXDOMAIN" in report["findings"][0]["detail"]


def test_every_address_of_a_server_is_asked(world):
    host = "::1" if has_ipv6() else HOSTS[OWL]
    world.serve(asks=world.both)
    ready(world.add_server(Nsd, host), world.hare.zone)
    world.serve(asks=[*world.both, Key()])
    world.delegate(f"{HARE} {'AAAA' if has_ipv6() else 'A'} {host}")
    report = world.audit()
    assert report["cds"]["verdict"] == "inconsistent" and f"({host}@" in report["cds"]["reason"]


def test_the_delegation_through_a_resolver(world):
    new = Key()
    world.serve("@ CSYNC 0 1 NS", asks=[*world.both, new], ns=[FOX])
    world.go_public()
    report = world.audit()
    assert verdicts(report) == ("update", "update")
    assert report["delegation"]["ns"] == [FOX, HARE], "the parent's, not the child's"
    assert [text.upper() for text in report["cds"]["add"]] == [
        f"{ZONE} 3600 IN DS {new.ds()}".upper()]
    assert "zone example.\n" in world.run("--nsupdate").stdout
    zones = [ZONE, *(f"no{n}.such.example." for n in range(9))]
    first, *missing = json.loads(world.run("--json", zones=zones, expect=1).stdout)["zones"]
    assert first == report
    assert [each["cds"]["reason"] for each in missing] == [
        f"example. does not delegate {zone}" for zone in zones[1:]]


def test_addresses_come_from_both_glue_and_resolver(world):
    name = f"ns.{ZONE}"
    world.delegate(ns={name: HOSTS[FOX]})
    world.serve(f"{name} A {HOSTS[HARE]}", ns=[name])
    world.go_public()
    report = world.audit()
    assert report["sound"]
    assert [s["address"].split("@")[0] for s in report["servers"]] == [HOSTS[FOX], HOSTS[HARE]]


def test_a_file_without_glue_asks_the_resolver(world):
    world.serve()
    world.go_public()
    lines = [line for line in world.delegation if " A " not in line]
    world.file.write_text("\n".join(lines))
    assert world.audit("--delegation", world.file)["sound"]
    world.file.write_text("\n".join([*lines, f"{ZONE} NS gone.example."]))
    assert errors(world.audit("--delegation", world.file)) == {("unreachable", "gone.example.")}


def test_a_file_with_all_glue_asks_no_resolver(world):
    world.serve()
    resolver = world.bed.secondary(key=None).start()
    anchor = world.folder / "anchor"
    anchor.write_text(f". DS {Key().ds(origin='.')}\n")
    assert world.audit("--resolver", resolver.address, "--trust-anchor", anchor)["sound"]
    assert not resolver.requests


def test_the_timeout_ends_look_ups_at_a_silent_resolver(world):
    anchor = world.folder / "anchor"
    anchor.write_text(f". DS {Key().ds(origin='.')}\n")
    zones = [f"z{n}.example." for n in range(10)]
    with socket.socket(type=socket.SOCK_DGRAM) as silent:
        silent.bind(("127.0.0.1", 0))
        world.source = ["--resolver", f"127.0.0.1@{silent.getsockname()[1]}",
                        "--trust-anchor", anchor]
        result = world.run("--json", "--timeout", 1, zones=zones, expect=1)
    assert [(each["cds"]["verdict"], each["cds"]["reason"])
            for each in json.loads(result.stdout)["zones"]] == [
        ("unreachable", f"cannot look up {zone} DS: timed out") for zone in zones]


@pytest.mark.parametrize("origin, reason", [(".", "cannot look up"), ("other.", "no chain")])
def test_a_ds_that_does_not_validate_is_not_used(world, origin, reason):
    world.serve(asks=[*world.both, Key()])
    world.go_public()
    world.anchor.write_text(f"{origin} DS {Key().ds(origin=origin)}\n")
    report = world.audit()
    assert verdicts(report) == ("invalid", "invalid") and reason in report["cds"]["reason"]


def test_a_parent_that_also_serves_the_child(world):
    world.serve("@ CSYNC 0 1 NS", asks=[*world.both, Key()])
    world.go_public()
    ready(world.parent, world.fox.zone)
    report = world.audit()
    assert verdicts(report) == ("update", "unreachable")
    assert "delegation file" in report["csync"]["reason"]


def test_the_table_shows_who_differs(world):
    world.fox.serve(asks=world.both, serial=7)
    world.hare.serve(asks=[world.hare.ksk], serial=9)
    world.delegate(f"{ZONE} NS {OWL}", f"{OWL} A {HOSTS[OWL]}")
    lines = world.run(expect=1).stdout.splitlines()
    assert lines[0] == f"{ZONE} is NOT sound"
    assert lines[2].split() == "SERVER SERIAL DNSKEY CDS CDNSKEY CSYNC NS HSYNC HSYNCPARAM".split()
    rows = {line.split()[0]: "".join(line.split()[2:]) for line in lines[3:6]}
    assert rows == {FOX: "7AAA-A--", HARE: "9ABB-A--", OWL: "????????"}
    assert f"  CDS B: key {world.hare.ksk.tag} digest 2" in lines
    assert lines[-2].startswith("CDS: inconsistent: ")
    assert lines[-1].startswith("CSYNC: unreachable: ")


@pytest.mark.parametrize("kind, tool", [(Bind, "nsupdate"), (Knot, "knsupdate")])
def test_the_nsupdate_script_makes_the_change_once(world, kind, tool):
    name, new = f"ns.{ZONE}", Key()
    world.delegate(ds=[*world.both, Key()])
    world.serve("@ CSYNC 0 1 A NS", f"{name} A {HOSTS[HARE]}", ns=[FOX, name],
                asks=[*world.both, new])
    parent = world.add_server(kind, BIND_HOST, extra={
        "zone": "allow-update { 127.0.0.0/8; };" if kind is Bind else "acl: update",
        "top": "" if kind is Bind else
        "  - id: update\n    address: 127.0.0.0/8\n    action: update"})
    ready(parent, make_zone(1, f"ns.owner A {BIND_HOST}", *world.delegation, origin="example."))
    script = f"server {parent.host} {parent.port}\n" + world.run("--nsupdate").stdout
    run_tool(tool, input=script)
    assert "NXRRSET" in run_tool(tool, input=script, check=False).stdout
    world.file.write_text(parent.axfr("example.").text())
    report = world.audit()
    assert verdicts(report) == QUIET and report["delegation"]["ns"] == [FOX, name]
    assert new.ds() in map(str.upper, report["delegation"]["ds"])


def test_a_list_of_zones(world):
    names, key, lines = [f"z{n}.deep.example." for n in range(20)], Key(), []
    for name in names:
        lines += [f"{name} NS {FOX}", f"{name} DS {key.ds(origin=name)}"]
        world.fox.server.publish(signed_zone(
            [f"@ NS {FOX}", f"@ DNSKEY {key.text}", "@ CDS 0 0 0 00"], [key], [key], name))
    world.fox.server.start()
    world.delegate(*lines, "example. SOA . . 1 1 1 1 1")
    listing = "# ours\n\n" + "\r\n".join([*names[1:], names[0].upper(), "unknown.example"])
    result = world.run("--json", "--zones", "-", "--state", world.folder / "state",
                       zones=names[:1], input=listing, expect=1)
    assert [(r["zone"], r["cds"]["verdict"]) for r in json.loads(result.stdout)["zones"]] == [
        *((name, "delete") for name in names), ("unknown.example.", "invalid")]
    assert set(json.loads((world.folder / "state").read_text())["zones"]) == set(names)
    assert world.run("--nsupdate", zones=names).stdout.count("zone example.\n") == 20
    assert "zone deep.example.\n" in world.run("--nsupdate", "--parent", "deep.example",
                                               zones=names[:1]).stdout


def test_two_audits_do_not_share_a_state_file(world):
    with open(world.folder / "state.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "another audit" in world.run("--state", world.folder / "state", expect=1).stderr


@pytest.mark.parametrize("arguments, message", [
    (["--port", "0"], "--port"), (["--retry", "1s,soon"], "--retry"),
    (["--digest", "sha1"], "expected sha256 or sha384"), (["--ds-mode", "x"], "--ds-mode"),
    (["--server", FOX], "NAME=ADDRESS"), (["--timeout", "0"], "at least 1s"),
    (["--json", "--nsupdate"], "choose one"), (["."], "no parent"), (["a..b"], "a..b"),
    (["--parent", "other."], "not below"),
])
def test_bad_usage(world, arguments, message):
    assert message in world.run(*arguments, expect=2).stderr


def test_bad_files(world):
    assert "expected a ZONE" in world.run(zones=[], expect=2).stderr
    assert "-:2: expected one zone" in world.run("--zones", "-", input="a\nb c", expect=1).stderr
    resolver = world.bed.secondary(key=None).start()
    (world.folder / "empty").touch()
    assert "no DS or DNSKEY" in world.run("--resolver", resolver.address, "--trust-anchor",
                                          world.folder / "empty", expect=1).stderr
    world.file.write_text(f"{ZONE} NS {FOX}\n{FOX} A 300.1.1.1\n")
    assert f"{world.file}:2: " in world.run(expect=1).stderr


def test_the_example_delegation(world):
    world.serve()
    world.source = ["--delegation", EXAMPLES / "delegation.zone"]
    report = world.audit()
    assert report["delegation"]["ns"] == [FOX, HARE] and len(report["delegation"]["ds"]) == 2
    assert all(server["reachable"] for server in report["servers"])
    assert verdicts(report) == ("invalid", "invalid"), "its DS records are for other keys"
