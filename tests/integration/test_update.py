"""UPDATE (RFC 2136): who is heard, what is stored, and the report."""

import concurrent.futures
import re

import dns.query
import dns.rcode
import dns.tsig
import dns.update
import pytest

from harness import (FOX, HARE, OWL, OWNER, ZONE, Follower, cds, delete_name, delete_record,
                     delete_rrset, dnskey, identity, make_zone, rr, run_tool, signalling, wire)
from harness.update import name_in_use, name_not_in_use, rrset_absent, rrset_exists, rrset_has

OWNERS = ["www A 192.0.2.1", "www A 192.0.2.2", "x.empty TXT a", dnskey("owner")]


def start(bed, nsmgmt="agent", **options):
    roles = signalling("fox,hare,owl", signers="fox,hare", auditors="owl", nsmgmt=nsmgmt,
                       suffix="ns")
    return bed.chain(make_zone(1, *OWNERS, *roles), **options)[1]


def held(combiner):
    return sorted((entry["provider"].split(".")[1], entry["type"])
                  for entry in combiner.contributions())


@pytest.mark.parametrize("tcp", [False, True], ids=["udp", "tcp"])
def test_report_has_each_rrset_with_outcome_and_reason(bed, tcp):
    combiner = start(bed, "owner")
    reply = combiner.update(HARE, dnskey(1), dnskey(2), "@ NS a.example.", tcp=tcp)
    assert (reply.rcode, reply.message.opcode) == ("NOERROR", wire.UPDATE)
    assert reply.outcomes == {"DNSKEY": "applied", "NS": "ignored"}
    assert reply.reasons["DNSKEY"] and "nsmgmt" in reply.reasons["NS"]
    assert held(combiner) == [("hare", "DNSKEY"), ("hare", "DNSKEY"), ("hare", "NS")]


def test_each_update_is_logged(bed):
    combiner = start(bed, "owner")
    for change, outcome in [(dnskey(1), "applied"), ("@ NS a.example.", "ignored"),
                            ("@ MX 1 a.example.", "rejected")]:
        assert combiner.update(HARE, change).outcome == outcome
        event = combiner.wait_event(op="update", zone=ZONE, key="hare.", outcome=outcome)
        assert event["peer"].startswith("127.0.0.1@")
    assert combiner.wait_event(op="update", outcome="applied", serial=2)
    assert len(combiner.wait_events(3, op="update")) == 3


def test_dnspython_reads_the_report(bed):
    combiner = start(bed, "owner")
    update = dns.update.UpdateMessage(ZONE, keyring=dns.tsig.Key(HARE.name, HARE.secret))
    update.add("@", 3600, "DNSKEY", dnskey(1).data)
    update.replace("@", 3600, "NS", "a.example.")
    reply = dns.query.udp(update, combiner.host, port=combiner.port, timeout=30)
    assert reply.rcode() == dns.rcode.NOERROR and reply.had_tsig
    assert {rdata.strings[:2] for rrset in reply.additional for rdata in rrset} == {
        (b"DNSKEY", b"applied"), (b"NS", b"ignored")}


@pytest.mark.parametrize("tool", ["nsupdate", "knsupdate"])
def test_stock_client_is_an_agent(bed, tool):
    combiner = start(bed, "owner")

    def send(*lines):
        script = [f"server {combiner.host} {combiner.port}", f"zone {ZONE}", *lines, "send",
                  "answer", ""]
        return run_tool(tool, "-y", HARE.argument, input="\n".join(script), check=False)

    result = send(f"update add {dnskey(1)}", f"update add {ZONE} 3600 NS a.example.")
    assert result.returncode == 0
    assert re.search(r'TXT\s+"DNSKEY" "applied" "', result.stdout)
    assert re.search(r'TXT\s+"NS" "ignored" "', result.stdout)
    assert dnskey(1) in combiner.axfr().records

    result = send(f"update add {ZONE} 3600 MX 1 a.example.")
    assert result.returncode != 0 and "REFUSED" in result.stdout
    assert send(f"update delete {ZONE} DNSKEY").returncode == 0
    assert combiner.axfr().rrset("DNSKEY") == [dnskey("owner")]


def test_report_shrinks_to_fit_udp_and_never_sets_tc(bed):
    combiner = start(bed)
    seen = []
    for count in range(1, 26):
        changes = [f"n{n}.ns A 192.0.2.1" for n in range(count)]
        reply = combiner.update(HARE, *changes)
        assert reply.rcode == "NOERROR" and not reply.message.flags & wire.TC
        assert len(reply.message.wire) <= 512 and len(reply.outcomes) in (0, count)
        seen.append("reasons" if any(reply.reasons.values()) else
                    "outcomes" if reply.outcomes else "nothing")
    assert list(dict.fromkeys(seen)) == ["reasons", "outcomes", "nothing"]
    assert len(combiner.update(HARE, *changes, edns={}).outcomes) == 25
    reasons = combiner.update(HARE, *changes, tcp=True).reasons
    assert len(reasons) == 25 and all(reasons.values())


def test_reason_goes_in_an_extended_error_when_the_request_has_edns(bed):
    combiner = start(bed)
    assert not combiner.update(OWL, dnskey(1)).message.opt
    reply = combiner.update(OWL, dnskey(1), edns={})
    assert b"auditor" in reply.message.options[wire.ERROR_OPTION][2:]


def test_delete_forms_touch_only_the_providers_own_records(bed):
    combiner = start(bed)
    for key in FOX, HARE:
        combiner.update(key, dnskey(key.name), dnskey("shared"), f"@ NS ns.{key.name}",
                        "a.ns A 192.0.2.1")
    fox = [("fox", "A"), ("fox", "DNSKEY"), ("fox", "DNSKEY"), ("fox", "NS")]
    for changes, left in [
        ([delete_record(dnskey("fox.")), delete_record(dnskey("owner"))],
         ["A", "DNSKEY", "DNSKEY", "NS"]),
        ([delete_record(dnskey("shared"))], ["A", "DNSKEY", "NS"]),
        ([delete_rrset("DNSKEY")], ["A", "NS"]),
        ([delete_name("@")], ["A"]),
        ([delete_name("A.NS")], []),
    ]:
        assert combiner.update(HARE, *changes).rcode == "NOERROR"
        assert held(combiner) == fox + [("hare", rtype) for rtype in left]
    zone = combiner.axfr()
    assert zone.rrset("DNSKEY") == sorted(map(dnskey, ["owner", "fox.", "shared"]))
    assert zone.data("NS") == {"ns.fox."} and zone.data("A", "a.ns") == {"192.0.2.1"}


def test_changes_apply_in_order_and_make_one_version(bed):
    combiner = start(bed)
    combiner.update(HARE, dnskey(1), delete_rrset("DNSKEY"), dnskey(2), dnskey(3),
                    delete_record(dnskey(3)), "@ NS a.example.")
    ((_, removed, _, added),) = combiner.ixfr(1).steps()
    assert removed == [rr("@ NS ns.owner.example.")]
    assert sorted(added) == sorted([dnskey(2), rr("@ NS a.example.")])


def test_adding_a_record_again_changes_its_ttl(bed):
    combiner = start(bed)
    for ttl in 600, 7200:
        combiner.update(HARE, f"@ {ttl} NS a.example.")
        assert combiner.axfr().rrset("NS") == [rr(f"@ {ttl} NS a.example.")]


def test_prerequisites_test_the_live_zone(bed):
    combiner = start(bed)
    combiner.update(FOX, "@ NS a.ns", "a.ns A 192.0.2.1", cds("kept but not live"))
    www = [rrset_has("WWW A 192.0.2.2"), rrset_has("www A 192.0.2.1")]
    for require, rcode in [
        ([name_in_use("www"), name_in_use("a.ns"), name_in_use("@")], "NOERROR"),
        ([name_in_use("nowhere")], "NXDOMAIN"),
        ([name_in_use("empty")], "NXDOMAIN"),
        ([name_not_in_use("nowhere"), name_not_in_use("empty")], "NOERROR"),
        ([name_not_in_use("a.ns")], "YXDOMAIN"),
        ([rrset_exists("A", "a.ns"), rrset_exists("SOA"), rrset_absent("CDS")], "NOERROR"),
        ([rrset_exists("CDS")], "NXRRSET"),
        ([rrset_absent("A", "www")], "YXRRSET"),
        (www, "NOERROR"),
        (www[:1], "NXRRSET"),
        ([*www, rrset_has("www A 192.0.2.3")], "NXRRSET"),
        ([rrset_has("@ NS A.NS")], "NOERROR"),
        ([rrset_has("@ NS ns.owner.example.")], "NXRRSET"),
        ([name_in_use("other.example.")], "NOTZONE"),
        ([name_in_use("www")._replace(ttl=1)], "FORMERR"),
        ([rrset_exists("A", "www")._replace(rdata=b"abcd")], "FORMERR"),
    ]:
        assert combiner.update(HARE, dnskey(1), require=require).rcode == rcode, require
        assert (dnskey(1) in combiner.axfr().records) == (rcode == "NOERROR"), require
        combiner.update(HARE, delete_rrset("DNSKEY"))


def test_soa_prerequisite_lets_one_of_many_racing_updates_win(bed):
    combiner = start(bed)
    combiner.update(FOX, dnskey("fox"))
    require = [rrset_has(combiner.axfr().soa)]
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        rcodes = pool.map(lambda n: combiner.update(HARE, dnskey(n), require=require).rcode,
                          range(8))
    assert sorted(rcodes) == ["NOERROR"] + ["NXRRSET"] * 7


def test_one_rejected_rrset_rejects_all(bed):
    combiner = start(bed)
    for change in ["@ MX 1 a.example.", "@ TXT a", "@ SOA a. b. 9 1 1 1 1", "www A 192.0.2.9",
                   "@ A 192.0.2.9", "xns A 192.0.2.9", "a.ns TXT a", "sub NS a.example.",
                   "@ NS www", dnskey(2)._replace(name=wire.name_wire("sub", ZONE)),
                   signalling("evil")[0]]:
        reply = combiner.update(HARE, dnskey(1), change)
        assert reply.outcome == "rejected" and any(reply.reasons.values()), change
    assert combiner.contributions() == [] and combiner.serial() == 1


def test_limit_on_a_providers_records(bed):
    combiner = start(bed, config={"limits": {"provider-records": 3}})
    assert combiner.update(HARE, *map(dnskey, range(3))).outcome == "applied"
    assert combiner.update(HARE, dnskey(3)).outcome == "rejected"
    assert combiner.update(HARE, dnskey(3), delete_record(dnskey(0))).outcome == "applied"
    assert combiner.update(FOX, dnskey(4)).outcome == "applied"


def test_rcodes_for_requests_that_are_not_heard(bed):
    combiner = start(bed)
    assert combiner.update(None, dnskey(1)).rcode == "REFUSED"
    assert combiner.update(OWNER, dnskey(1)).rcode == "REFUSED"
    for zone in "other.example.", "www." + ZONE:
        assert combiner.update(HARE, "@ NS a.example.", zone=zone).rcode == "NOTAUTH"
    assert combiner.update(HARE, dnskey(1), "other.example. NS a.example.").rcode == "NOTZONE"
    assert combiner.contributions() == []


def test_malformed_updates(bed):
    combiner = start(bed)
    for change in ["@ DNSKEY \\# 2 0100", "@ CDS \\# 3 000102", "@ CSYNC \\# 5 0000000100",
                   "@ CSYNC \\# 8 0000000100000021", "a.ns A \\# 5 0102030405",
                   "a.ns AAAA \\# 4 01020304", "@ NS \\# 0", "@ TYPE255 \\# 0",
                   dnskey(2)._replace(rclass=3), delete_rrset("NS")._replace(ttl=1),
                   delete_record(dnskey(2))._replace(ttl=1), delete_rrset("AXFR"),
                   dnskey(2)._replace(rclass=wire.ANY, ttl=0)]:
        assert combiner.update(HARE, dnskey(1), change).rcode == "FORMERR", change
    request = wire.build((wire.name_wire(ZONE), wire.TXT), [], [dnskey(1)], opcode=wire.UPDATE)
    assert combiner.client(HARE).ask(request).rcode == "FORMERR"
    assert combiner.contributions() == []


def test_zone_not_loaded_yet_is_servfail(bed):
    combiner = bed.combiner(bed.primary()).start()
    assert combiner.update(HARE, dnskey(1)).rcode == "SERVFAIL"


def test_only_a_relay_may_speak_for_another_provider(bed):
    combiner = start(bed)
    assert combiner.update(FOX, dnskey(1), relay=identity("hare")).rcode == "REFUSED"
    combiner.entry("agents", identity("fox"))["relay"] = True
    combiner.restart()
    assert combiner.update(FOX, dnskey(1), relay=identity("HARE")).outcome == "applied"
    assert combiner.update(FOX, "@ NS a.example.").outcome == "applied"
    for label in "owl", "stranger":
        assert combiner.update(FOX, dnskey(2), relay=identity(label)).outcome == "rejected"
    for data in b"", b"\5agent", b"\xc0\x0c", wire.name_wire(identity("hare")) + b"\0":
        assert combiner.update(FOX, dnskey(2), edns={wire.RELAY_OPTION: data}).rcode == "FORMERR"
    assert [entry["type"] for entry in combiner.contributions()
            if entry["provider"].lower() == identity("hare")] == ["DNSKEY"]
    combiner.update(HARE, delete_rrset("DNSKEY"))
    assert held(combiner) == [("fox", "NS")]


def test_answered_update_survives_sigkill(bed):
    combiner = start(bed)
    follower = Follower(combiner)
    for n in range(5):
        assert combiner.update(HARE, dnskey(n), cds(n)).rcode == "NOERROR"
        combiner.kill()
        assert combiner.start().serial() == 2 + n
        assert dnskey(n) in follower.catch_up().records
        assert len(combiner.contributions()) == 2 * (n + 1)


def test_updates_at_the_same_time_all_count(bed):
    combiner = start(bed)
    follower = Follower(combiner)

    def add(n):
        return combiner.update([FOX, HARE][n % 2], dnskey(n), tcp=n % 3 == 0).outcome

    with concurrent.futures.ThreadPoolExecutor(10) as pool:
        assert set(pool.map(add, range(100))) == {"applied"}
    assert follower.catch_up() == combiner.axfr()
    assert follower.zone.rrset("DNSKEY") == sorted(map(dnskey, ["owner", *range(100)]))
