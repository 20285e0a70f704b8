"""Who may contribute what: the edit table, admission, and the owner's signalling."""

import itertools

import pytest

from harness import (FOX, HARE, OWL, ZONE, Follower, cdnskey, cds, delete_record, delete_rrset,
                     dnskey, hsync, hsyncparam, identity, make_zone, rr, signalling)
from harness.hsync import is_signalling

OWNERS = {"NS": rr("@ NS ns.owner.example."), "DNSKEY": dnskey("owner"), "CDS": cds("owner"),
          "CDNSKEY": cdnskey("owner"), "CSYNC": rr("@ CSYNC 0 0 A"),
          "KEY": dnskey("owner", flags=512, rtype="KEY")}
HARES = {"NS": rr("@ NS ns.hare.example."), "DNSKEY": dnskey("hare"), "CDS": cds("hare"),
         "CDNSKEY": cdnskey("hare"), "CSYNC": rr("@ CSYNC 0 1 NS"),
         "KEY": dnskey("hare", flags=512, rtype="KEY")}
ALL_TO_AGENTS = dict(signers="fox,hare", nsmgmt="agent", parentsync="agent")


def outcomes(combiner):
    return {entry["type"]: entry["outcome"] for entry in combiner.contributions()}


def applied_types(signers, nsmgmt, parentsync):
    we_sign, unsigned = "fox" in signers, not signers
    types = set()
    if nsmgmt == "agent" and (unsigned or we_sign):
        types.add("NS")
    if we_sign:
        types.add("DNSKEY")
    if we_sign and parentsync == "agent":
        types |= {"CDS", "CDNSKEY", "CSYNC"}
    if parentsync == "agent" and (unsigned or we_sign):
        types.add("KEY")
    return types


@pytest.mark.parametrize("form", ["draft", "tdns"])
def test_edit_table_follows_the_roles_with_no_new_update(bed, form):
    primary, combiner = bed.chain(
        make_zone(1, *list(OWNERS.values())[1:], *signalling(form=form, **ALL_TO_AGENTS)))
    follower = Follower(combiner)
    assert combiner.update(HARE, *HARES.values()).outcomes == dict.fromkeys(HARES, "applied")
    choices = ["owner", "agent"]
    for roles in itertools.product(["", "hare", "fox,hare"], choices, choices):
        params = dict(zip(["signers", "nsmgmt", "parentsync"], roles))
        combiner.wait_for(primary.set_roles(form=form, servers="fox,hare", **params))
        applied, zone = applied_types(*roles), follower.catch_up()
        for rtype in HARES:
            joins = rtype in ("DNSKEY", "KEY")
            expected = [HARES[rtype]] if rtype in applied else []
            expected += [OWNERS[rtype]] if joins or rtype not in applied else []
            assert zone.rrset(rtype) == sorted(expected), (roles, rtype)
        expected = {rtype: "applied" if rtype in applied else "ignored" for rtype in HARES}
        assert outcomes(combiner) == expected, roles
        assert combiner.update(HARE, *HARES.values()).outcomes == expected, roles
        assert zone == combiner.axfr()


def test_server_may_not_contribute_a_signers_records(bed):
    roles = signalling(servers="hare", signers="fox", nsmgmt="agent", parentsync="agent")
    _, combiner = bed.chain(make_zone(1, *roles))
    assert combiner.update(HARE, *HARES.values()).outcomes == {
        "NS": "applied", "CSYNC": "applied", "KEY": "applied",
        "DNSKEY": "ignored", "CDS": "ignored", "CDNSKEY": "ignored"}


@pytest.mark.parametrize("providers", ["", "hare"], ids=["no-hsync", "none-of-ours"])
def test_zone_that_does_not_name_us_passes_unchanged(bed, providers):
    zone = make_zone(1, *signalling(providers, **ALL_TO_AGENTS))
    _, combiner = bed.chain(zone)
    reply = combiner.update(HARE, *HARES.values())
    assert reply.outcome == ("ignored" if providers else "rejected")
    assert combiner.axfr() == zone
    assert combiner.status()["roles"]["we"] is None


def test_owners_signature_makes_the_zone_signed(bed):
    signature = "@ RRSIG SOA 13 2 3600 20400101000000 20200101000000 1 zone.example. AAAA"
    primary, combiner = bed.chain(
        make_zone(1, signature, *signalling(servers="fox,hare", nsmgmt="agent")))
    assert combiner.status()["roles"]["signed"] is True
    assert combiner.update(HARE, HARES["NS"]).outcome == "ignored"
    assert combiner.axfr() == primary.zone()
    combiner.wait_for(primary.change(remove=[signature]))
    assert combiner.axfr().rrset("NS") == [HARES["NS"]]


def test_staged_provider_waits_for_its_role(bed):
    primary, combiner = bed.chain(make_zone(1, *signalling(signers="fox")))
    assert combiner.update(HARE, dnskey(1)).outcome == "ignored"
    assert [entry["admitted"] for entry in combiner.contributions()] == [False]
    assert combiner.serial() == 1
    combiner.wait_for(primary.set_roles(signers="fox,hare"))
    assert combiner.axfr().rrset("DNSKEY") == [dnskey(1)]
    combiner.wait_event(op="roles", zone=ZONE)


def test_departing_signers_keys_stay_until_withdrawn(bed):
    primary, combiner = bed.chain(make_zone(1, *signalling(signers="fox,hare")))
    combiner.update(HARE, dnskey(1), dnskey(2))
    combiner.wait_for(primary.set_roles(signers="fox"))
    combiner.restart()
    assert combiner.axfr().rrset("DNSKEY") == sorted([dnskey(1), dnskey(2)])

    # Replacing the RRset keeps the admission of what was there, and admits nothing new.
    reply = combiner.update(HARE, delete_rrset("DNSKEY"), dnskey(1), dnskey(3))
    assert reply.outcome == "ignored"
    assert combiner.axfr().rrset("DNSKEY") == [dnskey(1)]
    assert sorted(entry["admitted"] for entry in combiner.contributions()) == [False, True]

    combiner.update(HARE, delete_record(dnskey(1)))
    assert combiner.update(HARE, dnskey(1)).outcome == "ignored"
    assert combiner.axfr().rrset("DNSKEY") == []


def test_admission_ends_with_the_hsync_record(bed):
    primary, combiner = bed.chain(make_zone(1, *signalling(signers="fox,hare")))
    combiner.update(HARE, dnskey(1))
    for providers in "fox", "fox,hare":
        combiner.wait_for(primary.set_roles(providers, signers="fox"))
        assert combiner.axfr().rrset("DNSKEY") == []
        assert [entry["admitted"] for entry in combiner.contributions()] == [False]
    combiner.wait_for(primary.set_roles(signers="fox,hare"))
    assert combiner.axfr().rrset("DNSKEY") == [dnskey(1)]


def test_provider_without_hsync_may_withdraw_but_not_add(bed):
    primary, combiner = bed.chain(make_zone(1, *signalling(signers="fox,hare")))
    combiner.update(HARE, dnskey(1))
    combiner.wait_for(primary.set_roles("fox", signers="fox,hare"))
    assert combiner.update(HARE, dnskey(2)).outcome == "rejected"
    assert combiner.update(HARE, delete_rrset("DNSKEY")).rcode == "NOERROR"
    assert combiner.contributions() == []
    combiner.wait_until(lambda: any("hare" in e["detail"] for e in combiner.events(op="roles")))


def test_auditor_is_an_auditor_whatever_else_names_it(bed):
    roles = signalling("fox,owl", signers="fox,owl", servers="owl", auditors="owl")
    _, combiner = bed.chain(make_zone(1, *roles))
    assert combiner.update(OWL, dnskey(1)).outcome == "rejected"
    providers = combiner.status()["roles"]["providers"]
    assert {p["label"]: p["roles"] for p in providers} == {"fox": ["signer"], "owl": ["auditor"]}


def test_labels_and_identities_compare_without_case(bed):
    _, combiner = bed.chain(make_zone(1, hsync("Fox", "AGENT.FOX.example."), hsync("hare"),
                                      hsyncparam(signers="fOX,HARE")))
    assert combiner.update(HARE, dnskey(1)).outcome == "applied"


def test_unknown_hsyncparam_key_is_kept_and_not_acted_on(bed):
    known = hsyncparam(signers="fox,hare")
    param = known._replace(rdata=known.rdata + b"\x00\x63\x00\x02hi")
    _, combiner = bed.chain(make_zone(1, *signalling(), param))
    assert combiner.update(HARE, dnskey(1)).outcome == "applied"
    assert param in combiner.axfr().records


def test_draft_form_counts_when_a_zone_has_both(bed):
    _, combiner = bed.chain(make_zone(1, *signalling(signers="fox,hare"),
                                      *signalling(form="tdns", **ALL_TO_AGENTS)))
    assert combiner.update(HARE, HARES["NS"], dnskey(1)).outcomes == {
        "NS": "ignored", "DNSKEY": "applied"}


def test_tdns_state_off_holds_no_role(bed):
    _, combiner = bed.chain(make_zone(1, hsync("hare", form="tdns", on=False),
                                      *signalling("fox", form="tdns", signers="fox,hare")))
    assert combiner.update(HARE, dnskey(1)).outcome == "ignored"


def test_type_codes_can_be_changed(bed):
    roles = [record._replace(type=record.type + 100) for record in signalling(signers="fox,hare")]
    _, combiner = bed.chain(make_zone(1, *roles),
                            config={"record-types": {"hsync": 65400, "hsyncparam": 65401}})
    assert combiner.update(HARE, dnskey(1)).outcome == "applied"


OTHER_ROLES = signalling(signers="hare")
BROKEN = {
    "hsync_cut_short": [*OTHER_ROLES, hsync("owl")._replace(rdata=b"\3owl\5ag")],
    "hsyncparam_cut_short": [*signalling(), hsyncparam()._replace(rdata=b"\0\1\0\x09\4hare")],
    "keys_out_of_order": [*signalling(), hsyncparam()._replace(
        rdata=hsyncparam(nsmgmt="owner").rdata + hsyncparam(signers="hare").rdata)],
    "two_hsyncparam": [*OTHER_ROLES, hsyncparam(servers="fox")],
    "label_twice": [*OTHER_ROLES, hsync("HARE", identity("owl"))],
    "identity_twice": [*OTHER_ROLES, hsync("owl", identity("hare"))],
}


@pytest.mark.parametrize("fault", BROKEN)
def test_broken_signalling_keeps_the_last_good_roles(bed, fault):
    primary, combiner = bed.chain(make_zone(1, *signalling(signers="fox,hare")))
    combiner.update(HARE, dnskey(1))
    old = filter(is_signalling, primary.zone().records)
    combiner.wait_for(primary.change([*BROKEN[fault], "new TXT a"], old))
    for _ in range(2):
        assert combiner.axfr().content == sorted([*primary.zone().records, dnskey(1)])
        assert "HSYNC" in combiner.status()["roles"]["error"]
        combiner.restart()
    assert combiner.update(HARE, dnskey(2)).outcome == "applied"

    assert combiner.wait_for(primary.set_roles(signers="hare"))["roles"]["error"] is None
    assert combiner.axfr().rrset("DNSKEY") == []


def test_signalling_broken_from_the_start_grants_nothing(bed):
    zone = make_zone(1, *signalling(signers="fox,hare"), hsyncparam(servers="fox"))
    _, combiner = bed.chain(zone)
    assert combiner.update(HARE, dnskey(1)).outcome != "applied"
    assert combiner.axfr() == zone and combiner.status()["roles"]["error"]


def test_signalling_below_the_apex_means_nothing(bed):
    _, combiner = bed.chain(make_zone(1, *signalling(origin="sub." + ZONE, signers="fox,hare")))
    assert combiner.update(FOX, dnskey(1)).outcome == "rejected"
