"""pubkey and pubcds: a zone's KEY, CDS and CDNSKEY under the names of our name servers."""

import threading

import pytest

from harness import (FOX, HARE, ZONE, Follower, KnotSigner, cdnskey, cds, delete_record, dnskey,
                     make_zone, rr, run_tool, signalling)
from harness.wire import name_wire, type_code

HOST = "fox.example."
SERVERS = ["ns1.fox.example.", "ns2.fox.example."]
ROLES = dict(signers="fox,hare", parentsync="agent")
KEY = dnskey("sig0", flags=512, rtype="KEY")


def signalling_zone(bed, secondaries=(), servers=SERVERS, records=(KEY, cds(1)), host=()):
    primary = bed.primary()
    primary.publish(make_zone(1, *host, origin=HOST))
    primary.publish(make_zone(1, *records, *signalling(**ROLES, pubkey=True, pubcds=True)))
    combiner = bed.combiner(primary, secondaries, [ZONE, HOST],
                            config={"signaling": {"nameservers": servers}})
    bed.start()
    for zone in ZONE, HOST:
        combiner.wait_serial(zone=zone)
    return primary, combiner


def copies(*records, servers=SERVERS):
    """Where these records of ZONE's apex belong."""
    return {record._replace(name=name_wire(
        f"{'_sig0key' if record.type == type_code('KEY') else '_dsboot'}.{ZONE}_signal.{server}"))
        for record in records for server in servers}


def signals(zone):
    return {record for record in zone.records if b"\7_signal" in record.name
            and record.type in map(type_code, ["KEY", "CDS", "CDNSKEY"])}


def wait_signals(combiner, wanted, host=HOST):
    combiner.wait_until(lambda: combiner.serial(host) and signals(combiner.axfr(host)) == wanted,
                        f"the signals {wanted}")


def test_signals_follow_each_change(bed):
    signer = bed.secondary()
    primary, combiner = signalling_zone(bed, [signer], records=[])
    host = Follower(combiner, HOST)
    assert host.zone == primary.zone(HOST)

    def check(*records):
        before = host.zone.serial
        assert signals(host.catch_up()) == copies(*records)
        assert host.zone == combiner.axfr(HOST) and host.zone.serial == before + 1
        signer.wait_notify(host.zone.serial, HOST)
    assert combiner.update(FOX, KEY, cds(1), cdnskey(1)).outcome == "applied"
    check(KEY, cds(1), cdnskey(1))
    combiner.update(HARE, cds(2))
    check(KEY, cds(1), cds(2), cdnskey(1))
    combiner.update(FOX, delete_record(cds(1)), delete_record(cdnskey(1)))
    check(KEY, cds(2))
    answer = combiner.query(f"_dsboot.{ZONE}_signal.{SERVERS[0]}", "CDS").answer
    assert set(answer) == copies(cds(2), servers=SERVERS[:1])

    combiner.update(FOX, dnskey(1))
    combiner.kill()
    combiner.start().wait_for(primary.change(["www A 192.0.2.1"]))
    assert combiner.axfr(HOST) == host.zone
    combiner.wait_for(primary.change(["www A 192.0.2.1"], origin=HOST))
    check(KEY, cds(2))
    combiner.wait_for(primary.set_roles(**ROLES, pubcds=True))
    check(cds(2))
    combiner.wait_for(primary.set_roles(**ROLES, pubkey=True))
    check(KEY)
    combiner.wait_for(primary.set_roles(signers="hare", pubkey=True, pubcds=True))
    check()


def test_signals_go_and_come_with_their_zone_and_their_host(bed):
    _, combiner = signalling_zone(bed)
    for zones in [ZONE, HOST], [HOST], [ZONE, HOST], [ZONE], [ZONE, HOST]:
        combiner.config["zones"] = zones
        assert combiner.reload()["outcome"] == "ok"
        if HOST in zones:
            wait_signals(combiner, copies(KEY, cds(1)) if ZONE in zones else set())
        else:
            combiner.wait_status(warnings=lambda texts: "".join(texts).count("no enclosing") == 4)


def test_signals_live_in_the_nearest_zone(bed):
    primary, combiner = signalling_zone(bed)
    nearer = "_signal." + SERVERS[0]
    primary.publish(make_zone(1, origin=nearer), notify=False)
    combiner.config["zones"].append({"name": nearer})
    combiner.reload()
    wait_signals(combiner, copies(KEY, cds(1), servers=SERVERS[:1]), nearer)
    assert signals(combiner.axfr(HOST)) == copies(KEY, cds(1), servers=SERVERS[1:])
    combiner.config["zones"].pop()
    combiner.reload()
    wait_signals(combiner, copies(KEY, cds(1)))


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_signals_follow_the_list_of_name_servers(bed, how):
    _, combiner = signalling_zone(bed)
    host = Follower(combiner, HOST)
    for servers in ["ns2.fox.example.", "ns3.fox.example."], []:
        combiner.config["signaling"] = {"nameservers": servers} if servers else None
        getattr(combiner, how)()
        wait_signals(combiner, copies(KEY, cds(1), servers=servers))
        assert host.catch_up() == combiner.axfr(HOST)
    assert "signaling.nameservers is empty" in combiner.status()["warnings"][0]


@pytest.mark.parametrize("flags", [{}, {"pubcds": True}])
def test_transfer_that_a_reload_overtakes_leaves_no_stale_signal(bed, flags):
    primary, combiner = signalling_zone(bed)
    resume = threading.Event()
    primary.script(lambda exchange: (exchange.stall(resume), exchange.answer()), "IXFR", times=1)
    primary.set_roles(**ROLES, **flags)
    primary.wait_request("IXFR")
    servers = combiner.config["signaling"]["nameservers"] = ["ns3.fox.example."]
    combiner.reload()
    wait_signals(combiner, copies(KEY, cds(1), servers=servers))
    resume.set()
    wait_signals(combiner, copies(cds(1), servers=servers) if flags else set())


@pytest.mark.parametrize("line, left, warning", [
    ("_signal.ns1 NS elsewhere.example.", SERVERS[1:], "delegates"),
    (f"_dsboot.{ZONE}_signal.ns1 TXT mine", SERVERS[1:], "has data at it"),
    ("@ DNAME elsewhere.example.", [], "DNAME"),
    (f"@ RRSIG SOA 13 2 3600 20400101000000 20200101000000 1 {HOST} AAAA", [], "arrives signed"),
], ids=["delegation", "data", "dname", "signed"])
def test_data_of_the_hosts_owner_wins(bed, line, left, warning):
    primary, combiner = signalling_zone(bed, records=[cds(1)])
    combiner.wait_for(primary.change([line], serial=10, origin=HOST))
    served = combiner.axfr(HOST)
    assert signals(served) == copies(cds(1), servers=left) and rr(line, HOST) in served.records
    assert any(warning in text for text in combiner.status()["warnings"])
    combiner.wait_for(primary.change(remove=[line], origin=HOST))
    assert signals(combiner.axfr(HOST)) == copies(cds(1))
    assert combiner.status()["warnings"] == []


def test_impossible_names_are_warnings(bed):
    long_server = ".".join(["x" * 55] * 4) + "." + HOST
    _, combiner = signalling_zone(bed, servers=[long_server, "ns.far.example.", SERVERS[0]])
    assert signals(combiner.axfr(HOST)) == copies(KEY, cds(1), servers=SERVERS[:1])
    warnings = combiner.status()["warnings"]
    assert sum("too long" in text for text in warnings) == 2
    assert sum("no enclosing zone" in text and "ns.far" in text for text in warnings) == 2


def test_a_real_signer_signs_the_signals(bed):
    signer = bed.secondary(KnotSigner)
    _, combiner = signalling_zone(bed, [signer])
    signer.wait_serial(zone=HOST)
    combiner.update(FOX, cds(2))
    combiner.wait_until(lambda: signals(signer.axfr(HOST)) == copies(KEY, cds(2)))
    run_tool("ldns-verify-zone", input=signer.axfr(HOST).text())
    combiner.wait_event(op="ixfr-out", zone=HOST, key="signer.", outcome="ok")
