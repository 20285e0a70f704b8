"""examples/knot and examples/powerdns, with only their ports, paths and secrets replaced."""

import pathlib
import re

import dns.dnssec
import dns.rdata
import pytest

from harness import (FOX, HARE, OWNER, SIGNER, ZONE, Knot, Nsd, cdnskey, cds, delete_rrset, dnskey,
                     make_zone, rr, run_tool, signalling, wait_until)
from harness.as_written import PowerDns, WrittenCombiner, validated

EXAMPLES = pathlib.Path(__file__).resolve().parents[2] / "examples"


class WrittenKnot(Knot):
    def config_text(self):
        return (self.directory / "knot.conf").read_text()


def start_example(bed, name, kind):
    owner = bed.primary(Nsd)
    owner.publish(make_zone(1, "www A 192.0.2.1",
                            *signalling(signers="fox,hare", parentsync="agent")))
    combiner, signer = bed.add(WrittenCombiner(bed)), bed.secondary(kind)
    owner.secondaries.append(combiner)
    ours = {"5300": owner.port, "5353": combiner.port, "5354": signer.port,
            "SIGNER_SECRET": SIGNER.base64, "/var/lib/dns-combiner": combiner.storage,
            **dict.fromkeys(["/run/knot", "/var/lib/knot", "/run/pdns", "/var/lib/powerdns",
                             "/etc/powerdns"], signer.directory)}
    for path in (EXAMPLES / name).iterdir():
        copy = combiner.config_path if path.suffix == ".yaml" else signer.directory / path.name
        copy.write_text(re.sub("|".join(ours), lambda old: str(ours[old[0]]), path.read_text()))
    for key in OWNER, SIGNER, FOX, HARE:
        (combiner.directory / f"{key.name}key").write_text(key.argument)
    if (signer.directory / "setup.sh").exists():
        run_tool("sh", signer.directory / "setup.sh")
    owner.start()
    combiner.start().wait_for(owner.zone())
    signer.start()
    wait_until(lambda: validated(signer, f"www.{ZONE}", "A"), "the signed zone", 90)
    return owner, combiner, signer


def wait_signed(signer, rtype, records):
    """Waits for exactly this RRset in a transfer, and has the whole zone verified."""
    def current():
        zone = signer.axfr()
        return zone.data(rtype) == {record.data for record in records} and zone
    run_tool("ldns-verify-zone", input=wait_until(current, f"{rtype} at the signer").text())


def for_the_parent(keys):
    """The CDS and CDNSKEY records of the KSK among these."""
    ksk = next(key.data for key in keys if key.data.startswith("257 "))
    digest = dns.dnssec.make_ds(ZONE, dns.rdata.from_text("IN", "DNSKEY", ksk), "SHA256")
    return rr(f"@ CDS {digest}"), rr(f"@ CDNSKEY {ksk}")


@pytest.mark.parametrize("name, kind, own_cds_outcome", [
    ("knot", WrittenKnot, "ignored"), ("powerdns", PowerDns, "applied")])
def test_foreign_keys_come_out_signed_beside_its_own(bed, name, kind, own_cds_outcome):
    owner, combiner, signer = start_example(bed, name, kind)
    own, foreign = signer.axfr().rrset("DNSKEY"), dnskey("hare")
    assert len(own) == 2
    own_cds, own_cdnskey = for_the_parent(own)

    assert combiner.update(FOX, *own).outcome == "ignored"
    assert combiner.update(FOX, own_cds, own_cdnskey).outcome == own_cds_outcome
    assert combiner.update(HARE, foreign, cds("hare"), cdnskey("hare")).outcome == "applied"
    wait_signed(signer, "DNSKEY", [*own, foreign])
    wait_signed(signer, "CDS", [own_cds, cds("hare")])
    wait_signed(signer, "CDNSKEY", [own_cdnskey, cdnskey("hare")])
    wait_until(lambda: foreign.data in validated(signer, ZONE, "DNSKEY"), "a query to show it")

    owner.change(add=["new A 192.0.2.2"])
    wait_until(lambda: signer.axfr().rrset("A", "new"), "the owner's change")
    wait_signed(signer, "DNSKEY", [*own, foreign])
    signer.restart().wait_serial()
    wait_signed(signer, "CDS", [own_cds, cds("hare")])
    wait_signed(signer, "CDNSKEY", [own_cdnskey, cdnskey("hare")])
    wait_signed(signer, "DNSKEY", [*own, foreign])

    combiner.update(HARE, *map(delete_rrset, ["DNSKEY", "CDS", "CDNSKEY"]))
    wait_signed(signer, "DNSKEY", own)
    wait_signed(signer, "CDS", [own_cds])
