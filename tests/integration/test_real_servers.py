"""The combiner between real servers."""

import pytest

from harness import (FOX, HARE, REAL_SERVERS, ZONE, Bind, Knot, KnotSigner, Nsd, Zone,
                     delete_record, dnskey, make_zone, rr, run_tool, signalling, wait_until)

RECORDS = [
    "www 60 A 192.0.2.1", "www 60 AAAA 2001:db8::1", "mail MX 10 www", "alias CNAME www",
    "*.wild TXT any", "_sip._udp SRV 1 2 5060 www", "sub NS ns.sub", "ns.sub A 192.0.2.53",
    'policy CAA 0 issue "ca.example"', "web HTTPS 1 . alpn=h2", "private TYPE65282 \\# 3 010203",
    *(f"filler{n} TXT {'x' * 200}" for n in range(400)),
]


@pytest.mark.parametrize("kind", REAL_SERVERS)
def test_follows_a_real_primary_by_notify_and_ixfr(bed, kind):
    primary, combiner = bed.chain(make_zone(1, *RECORDS), kind=kind)
    assert combiner.axfr() == primary.zone()
    combiner.wait_event(op="axfr-in", zone=ZONE, peer=primary.address, key="owner.", to=1,
                        serial=1, outcome="ok")
    for serial, change in enumerate([dict(add=["new A 192.0.2.2"]), dict(remove=RECORDS[:3])], 2):
        version = primary.change(**change)
        combiner.wait_event(op="ixfr-in", from_=serial - 1, to=serial, outcome="ok")
        assert combiner.axfr() == version
    assert len(combiner.wait_events(1, op="axfr-in")) == 1


@pytest.mark.parametrize("kind", REAL_SERVERS)
def test_takes_new_roles_from_a_real_primary(bed, kind):
    primary, combiner = bed.chain(make_zone(1, *signalling(servers="fox")), kind=kind)
    assert combiner.update(FOX, "@ NS ns.fox.example.").outcome == "ignored"
    combiner.wait_for(primary.set_roles(servers="fox", nsmgmt="agent"))
    assert combiner.axfr().data("NS") == {"ns.fox.example."}
    assert combiner.axfr().rrset(65301) == primary.zone().rrset(65301)


@pytest.mark.parametrize("kind", REAL_SERVERS)
def test_real_secondary_follows_by_notify_and_ixfr(bed, kind):
    secondary = bed.secondary(kind)
    zone = make_zone(1, *RECORDS, *signalling(servers="fox", nsmgmt="agent"))
    primary, combiner = bed.chain(zone, [secondary])
    secondary.wait_serial(1)
    assert secondary.axfr() == zone
    combiner.wait_event(op="axfr-out", key="signer.")
    mark = combiner.mark()

    primary.change(add=["new A 192.0.2.2"], remove=["alias CNAME www"])
    secondary.wait_serial(2)
    assert secondary.axfr() == primary.zone()
    assert combiner.update(FOX, "@ NS ns.fox.example.").outcome == "applied"
    secondary.wait_serial(3)
    assert secondary.axfr() == combiner.axfr()

    combiner.wait_event(op="ixfr-out", key="signer.", from_=1, to=2, outcome="ok")
    combiner.wait_event(op="ixfr-out", key="signer.", from_=2, to=3, outcome="ok")
    assert not combiner.events(mark, op="axfr-out", key="signer.")


def test_foreign_key_reaches_a_real_signer_and_leaves_again(bed):
    signer = bed.secondary(KnotSigner)
    _, combiner = bed.chain(make_zone(1, *signalling(signers="fox,hare")), [signer], kind=Nsd)
    signer.wait_serial()
    foreign = dnskey("hare")

    assert combiner.update(HARE, foreign).outcome == "applied"
    wait_until(lambda: foreign in signer.axfr().records, "the key at the signer")
    run_tool("ldns-verify-zone", input=signer.axfr().text())

    assert combiner.update(HARE, delete_record(foreign)).outcome == "applied"
    wait_until(lambda: foreign not in signer.axfr().records, "the key to go")
    assert len(signer.axfr().rrset("DNSKEY")) == 2


def signed_zone(folder, origin, *options):
    """A zone of delegations, signed by ldns; returns its text."""
    lines = ["@ NS a.servers", "a.servers A 192.0.2.1"]
    for n in range(300):
        lines += [f"d{n} 172800 NS ns.d{n}", f"ns.d{n} 172800 AAAA 2001:db8::{n:x}"]
        if n % 3 == 0:
            lines.append(f"d{n} 86400 DS {n} 13 2 {n:064x}")
    (folder / "zone").write_text(make_zone(2011030200, *lines, origin=origin).text())
    keys = [run_tool("ldns-keygen", "-a", "ECDSAP256SHA256", *flag, origin, cwd=folder)
            .stdout.strip() for flag in ([], ["-k"])]
    run_tool("ldns-signzone", *options, "zone", *keys, cwd=folder)
    return (folder / "zone.signed").read_text()


@pytest.mark.parametrize("kind, origin, options", [
    (Nsd, ".", ["-z", "1:1"]), (Knot, ZONE, ["-n"]), (Bind, ZONE, []),
], ids=["root-with-zonemd", "nsec3", "nsec"])
def test_signed_zone_passes_record_for_record(bed, kind, origin, options):
    text = signed_zone(bed.folder(), origin, *options)
    zone = Zone.from_text(text)
    primary = bed.primary(kind)
    primary.publish(zone, text)
    combiner = bed.combiner(primary, zones=[origin])
    bed.start()
    combiner.wait_serial(2011030200, origin)
    served = combiner.axfr(origin)
    assert served == primary.axfr(origin)
    assert len(served.records) == len(zone.records) > 1000
    run_tool("ldns-verify-zone", input=served.text())


@pytest.mark.parametrize("tool", ["dig", "kdig"])
def test_stock_clients_can_transfer(bed, tool):
    primary, combiner = bed.chain(make_zone(1, *RECORDS))
    combiner.wait_for(primary.change(add=["new A 192.0.2.2"]))

    def transfer(kind):
        output = run_tool(tool, f"@{combiner.host}", "-p", combiner.port, "-y",
                          combiner.key.argument, ZONE, kind).stdout
        assert "verif" not in output.lower()
        return [rr(line) for line in output.splitlines()
                if line and line[0] != ";" and "TSIG" not in line]

    assert sorted(transfer("AXFR")) == sorted(primary.zone().axfr())
    assert transfer("IXFR=1") == combiner.ixfr(1).records
