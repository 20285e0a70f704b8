"""Whole-of-zone UPDATE, the `zone` command, and what outlives a zone's removal."""

import concurrent.futures
import json

import pytest

from harness import (FOX, OWNER, ZONE, Follower, Key, Nsd, TransferRefused, delete_name,
                     delete_record, delete_rrset, dnskey, make_zone, rr, run, run_tool, signalling,
                     soa)
from harness.pipelines import (ADMIN, CATALOG, PRODUCED, Certificate, allow_provisioning, catalog,
                               listen_tls, member, members, primary_at, reason, removal, tkey,
                               tls_client, whole_zone, write_key)
from harness.update import name_in_use, name_not_in_use
from harness.wire import IN, NS, SOA

A, B, C = "a.example.", "b.example.", "c.example."
HERE = [primary_at("127.0.0.1")]
CUSTOMER = Key("customer.", "hmac-sha512")


def provisioned(bed, start=True, **options):
    """A primary with A, B and ZONE; a combiner with ZONE; and the combiner's administrator."""
    primary = bed.primary(**options)
    for origin in A, B, ZONE:
        primary.publish(make_zone(1, *signalling(signers="fox", origin=origin), origin=origin))
    combiner = bed.combiner(primary)
    admin = allow_provisioning(combiner)
    if start:
        bed.start()
    return primary, combiner, admin


def carried(combiner):
    return {zone["name"] for zone in combiner.json("status")["zones"]}


def add_primary(admin, zone):
    return whole_zone(admin, [zone.origin], [zone.soa, *zone.records]).rcode


@pytest.mark.parametrize("tcp", [False, True])
def test_secondaries_are_added_and_removed(bed, tcp):
    primary, combiner, admin = provisioned(bed, start=False, kind=Nsd)
    combiner.config["zones"].append({"name": PRODUCED, "catalog": "produce"})
    bed.start()
    assert whole_zone(admin, [A, B.upper()], additional=HERE, tcp=tcp).rcode == "NOERROR"
    for zone in A, B:
        combiner.wait_event(op="axfr-in", zone=zone, peer=primary.address, key="owner.",
                            outcome="ok")
        assert combiner.axfr(zone) == primary.zone(zone)
    combiner.wait_serial(primary.change(["new TXT x"], origin=A).serial, A)
    combiner.wait_until(lambda: combiner.serial(PRODUCED), "the catalog")
    combiner.wait_until(lambda: members(combiner.axfr(PRODUCED)) == {A, B, ZONE}, "the members")

    assert whole_zone(admin, [A, B], [removal(B), removal(A)], tcp=tcp).rcode == "NOERROR"
    assert carried(combiner) == {ZONE, PRODUCED}
    combiner.wait_until(lambda: members(combiner.axfr(PRODUCED)) == {ZONE}, "the members to go")


def test_off_by_default_and_only_for_its_keys(bed):
    _, combiner, admin = provisioned(bed)
    for key in None, FOX, OWNER:
        assert whole_zone(combiner.client(key), [A], additional=HERE).rcode == "REFUSED"
    assert whole_zone(admin, [B], additional=HERE).rcode == "NOERROR"
    assert whole_zone(combiner.client(FOX), [B], [removal(B)]).rcode == "REFUSED"
    del combiner.config["provisioning"]
    combiner.restart()
    reply = whole_zone(admin, [A], additional=HERE)
    assert reply.rcode == "REFUSED" and "is off" in reason(reply)
    assert carried(combiner) == {ZONE, B}


def test_each_error_has_its_rcode_and_changes_nothing(bed):
    _, combiner, admin = provisioned(bed)
    assert whole_zone(admin, [B], additional=HERE).rcode == "NOERROR"
    data = [soa(1, A), rr("@ NS ns.example.", A)]
    for rcode, cause, *request in [
        ("YXDOMAIN", "already", [A, B], [], HERE),
        ("YXDOMAIN", "already", [A, ZONE.upper()], [], HERE),
        ("YXDOMAIN", "already", [B], [soa(1, B)]),
        ("NXDOMAIN", "not a zone", [B, A], [removal(A), removal(B)]),
        ("REFUSED", "configuration", [B, ZONE], [removal(ZONE), removal(B)]),
        ("FORMERR", "either", [A]),
        ("FORMERR", "either", [A], data, HERE),
        ("FORMERR", "either", [B], [removal(B)], HERE),
        ("FORMERR", "outside", [A], [*data, rr("x.other. A 192.0.2.1")]),
        ("FORMERR", "one primary", [A, C], data),
        ("FORMERR", "one SOA", [A], data[1:]),
        ("FORMERR", "one SOA", [A], [*data, soa(2, A)]),
        ("FORMERR", "one SOA", [A], [soa(1, "sub." + A), data[1]]),
        ("FORMERR", "class IN", [A], [*data, delete_rrset("A", origin=A)]),
        ("FORMERR", "prerequisite", [A], [], HERE, [name_not_in_use("@", A)]),
        ("FORMERR", "type NS", [A, (C, SOA, IN)], [], HERE),
        ("FORMERR", "one SOA", [(C, SOA, IN), A], [], HERE),
        ("FORMERR", "class IN", [(A, NS, 3)], [], HERE),
        ("FORMERR", "for each zone", [B], [removal(A)]),
        ("FORMERR", "only SOA", [B], [removal(B), delete_rrset("NS", origin=B)]),
        ("FORMERR", "may hold only", [A], [], [*HERE, rr("x. TXT y")]),
        ("FORMERR", "address", [A], [], [tkey(OWNER)]),
        ("FORMERR", "second TKEY", [A], [], [*HERE, tkey(OWNER), tkey(FOX)]),
        ("FORMERR", "malformed", [A], [], [*HERE, tkey(OWNER)._replace(rdata=b"\0\0")]),
        ("REFUSED", "not configured", [A], [], [*HERE, tkey(CUSTOMER)]),
        ("REFUSED", "only over TLS", [A], [], [*HERE, tkey(CUSTOMER, with_secret=True)]),
        ("REFUSED", "at most", [A], [], HERE * 33),
    ]:
        reply = whole_zone(admin, *request)
        assert reply.rcode == rcode and cause in reason(reply), (request, reason(reply))
    combiner.restart()
    assert carried(combiner) == {ZONE, B}


def test_what_was_answered_survives_sigkill(bed):
    primary, combiner, admin = provisioned(bed)
    own = make_zone(7, "www A 192.0.2.1", origin=C)
    primary.stop()
    for request, zones in [(([A, B], [], HERE), {A, B}), (([C], own.axfr()[:-1]), {A, B, C}),
                           (([B], [removal(B)]), {A, C})]:
        assert whole_zone(admin, *request).rcode == "NOERROR"
        combiner.kill()
        combiner.start()
        assert carried(combiner) == {ZONE, *zones}
    assert combiner.axfr(C) == own
    primary.start()
    combiner.wait_serial(1, A)


def test_rival_requests_take_effect_whole_or_not_at_all(bed):
    _, combiner, admin = provisioned(bed)
    batches = [[f"z{n}-{m}.example." for m in range(50)] + [A] for n in range(8)]
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        rcodes = list(pool.map(lambda zones: whole_zone(admin, zones, [], HERE).rcode, batches))
    assert sorted(rcodes) == ["NOERROR"] + ["YXDOMAIN"] * 7
    combiner.kill()
    combiner.start()
    assert carried(combiner) == {ZONE, *batches[rcodes.index("NOERROR")]}


def test_full_store_adds_none_of_the_zones(bed):
    _, combiner, admin = provisioned(bed, start=False)
    combiner.config["limits"] = {"store-size": "1M"}
    combiner.config["log"] = {"level": "warning"}
    combiner.is_ready = lambda: combiner.serial() is not None
    bed.start()
    added = {ZONE}
    for n in range(200):
        batch = [f"z{n}-{m}.{'x' * 60}.example." for m in range(200)]
        if (rcode := whole_zone(admin, batch, [], HERE).rcode) != "NOERROR":
            break
        added.update(batch)
    assert rcode == "SERVFAIL"
    assert carried(combiner) == added
    combiner.restart()
    assert carried(combiner) == added


def test_added_zone_takes_its_remote_and_template_from_the_configuration(bed):
    signer, authority = bed.secondary(), Certificate(bed, "ca")
    primary, combiner, admin = provisioned(bed, start=False)
    primary.server_tls = Certificate(bed, "owner.example", authority).server_context()
    combiner.entry("remotes", "owner")["tls"] = {"ca": authority.path}
    combiner.add_remote("signer", signer)
    combiner.config["templates"].append(
        {"name": "added", "secondaries": ["signer"], "allow-transfer": ["reader"]})
    combiner.config["provisioning"]["template"] = "added"
    bed.start()
    assert whole_zone(admin, [A], [], HERE).rcode == "NOERROR"
    signer.wait_notify(1, A)
    assert combiner.axfr(A) == primary.zone(A)


def test_added_zone_is_not_fetched_once_its_key_is_gone(bed):
    primary, combiner, admin = provisioned(bed, start=False, key=CUSTOMER)
    del combiner.entry("remotes", "owner")["key"]
    combiner.config["zones"] = []
    bed.start()
    assert whole_zone(admin, [A], [], [*HERE, tkey(CUSTOMER)]).rcode == "NOERROR"
    combiner.wait_serial(1, A)
    combiner.config["keys"].remove(CUSTOMER.config())
    combiner.restart()
    status = combiner.wait_status(A, state="failing")
    assert status["warnings"] == ["the key customer. is not configured"]
    assert len(primary.requests) == 1
    combiner.add_key(CUSTOMER)
    combiner.reload()
    combiner.wait_status(A, state="ok", warnings=[])


def test_tkey_names_a_configured_key(bed):
    primary, combiner, admin = provisioned(bed, start=False, key=CUSTOMER)
    del combiner.entry("remotes", "owner")["key"]
    bed.start()
    assert whole_zone(admin, [A], [], [*HERE, tkey(CUSTOMER)]).rcode == "NOERROR"
    combiner.wait_event(op="axfr-in", zone=A, key="customer.", outcome="ok")
    assert combiner.client(FOX).notify(A).rcode == "REFUSED"


def customer_setup(bed):
    """A primary whose key the combiner lacks, and a combiner that also listens on TLS."""
    primary, combiner, _ = provisioned(bed, start=False, key=CUSTOMER)
    del combiner.entry("remotes", "owner")["key"]
    combiner.config["keys"].remove(CUSTOMER.config())
    combiner.config["zones"] = []
    authority = Certificate(bed, "ca")
    port = listen_tls(bed, combiner, Certificate(bed, "fox.example", authority))
    bed.start()
    return primary, combiner, authority, port


def test_tkey_brings_a_key_over_tls(bed):
    primary, combiner, authority, port = customer_setup(bed)
    admin = tls_client(port, ADMIN, authority)

    def add(zone, key):
        return whole_zone(admin, [zone], [], [*HERE, tkey(key, with_secret=True)]).rcode
    assert add(A, CUSTOMER) == "NOERROR"
    combiner.wait_serial(1, A)
    combiner.kill()
    combiner.start()
    combiner.reload()
    combiner.wait_serial(primary.change(origin=A).serial, A)

    impostor = CUSTOMER._replace(seed="other")
    assert add(B, impostor) == add(B, FOX._replace(seed="other")) == "REFUSED"
    assert add(B, Key("weak.", "hmac-crc32")) == "REFUSED"
    assert whole_zone(combiner.client(CUSTOMER), [B], [], HERE).rcode == "REFUSED"
    assert whole_zone(admin, [A], [removal(A)]).rcode == "NOERROR"
    assert add(B, impostor) == "NOERROR"
    assert CUSTOMER.base64 not in combiner.log_text()


def test_tkey_must_match_the_key_that_an_earlier_zone_brought(bed):
    _, combiner, authority, port = customer_setup(bed)
    admin, rolled = tls_client(port, ADMIN, authority), CUSTOMER._replace(seed="other")
    assert whole_zone(admin, [A], [], [*HERE, tkey(CUSTOMER, with_secret=True)]).rcode == "NOERROR"
    combiner.add_key(rolled)
    assert combiner.reload()["outcome"] == "ok"
    assert whole_zone(admin, [B], [], [*HERE, tkey(rolled, with_secret=True)]).rcode == "REFUSED"


def test_primary_zone_is_edited_by_rfc_2136(bed):
    _, combiner, admin = provisioned(bed)
    zone = make_zone(10, "www A 192.0.2.1", "www A 192.0.2.2", "old TXT x", "old MX 1 www",
                     "alias CNAME www", origin=C)
    assert add_primary(admin, zone) == "NOERROR"
    follower = Follower(combiner, C)
    assert follower.zone == zone

    def update(*changes, **options):
        return admin.update(*changes, zone=C, **options).rcode
    assert update("new TXT y", delete_name("old", C), delete_record("www A 192.0.2.1", C),
                  "alias CNAME new", require=[name_in_use("www", C)]) == "NOERROR"
    zone = zone.changed(["new TXT y", "alias CNAME new"],
                        ["old TXT x", "old MX 1 www", "www A 192.0.2.1", "alias CNAME www"])
    assert follower.catch_up() == zone

    for ignored in ["new TXT y", "alias A 192.0.2.9", "www CNAME new", delete_name("@", C),
                    delete_rrset("NS", origin=C), delete_rrset("SOA", origin=C), soa(5, C),
                    delete_record("@ NS ns.owner.example.", C), soa(99, "sub." + C)]:
        assert update(ignored) == "NOERROR"
    assert update("x TXT y", require=[name_not_in_use("www", C)]) == "YXDOMAIN"
    assert update("x TXT y", "other.example. TXT y") == "NOTZONE"
    assert combiner.update(FOX, "x TXT y", zone=C).rcode == "REFUSED"
    assert admin.update("x TXT y").rcode == "REFUSED"
    assert follower.catch_up() == zone

    assert update(soa(50, C), "www 60 A 192.0.2.3") == "NOERROR"
    assert follower.catch_up().serial == 50
    assert [record.ttl for record in follower.zone.rrset("A", "www")] == [60, 60]

    assert update(*signalling(signers="fox", origin=C)) == "NOERROR"
    assert combiner.update(FOX, dnskey("fox", origin=C), zone=C).outcome == "applied"
    run_tool("nsupdate", "-y", ADMIN.argument, input=(
        f"server {combiner.host} {combiner.port}\nzone {C}\nadd stock.{C} 60 TXT z\nsend\n"))
    combiner.kill()
    combiner.start()
    assert follower.catch_up() == combiner.axfr(C)
    assert follower.zone.serial == 53 and follower.zone.data("TXT", "stock") == {'"z"'}


def test_primary_zone_may_begin_as_a_soa_alone(bed):
    _, combiner, admin = provisioned(bed)
    assert whole_zone(admin, [C], [soa(1, C)]).rcode == "NOERROR"
    assert combiner.axfr(C).records == []
    assert "no NS record" in combiner.status(C)["warnings"][0]
    assert admin.update("@ NS ns.owner.example.", zone=C).rcode == "NOERROR"
    assert combiner.axfr(C) == make_zone(2, origin=C)
    assert combiner.status(C)["warnings"] == []


@pytest.mark.parametrize("route", ["update", "primary", "catalog", "reload", "restart"])
def test_removal_keeps_contributions_and_serial_until_purge(bed, route):
    primary, combiner, admin = provisioned(bed, start=False)
    primary.publish(catalog(1))
    fixed = combiner.config["zones"] = [{"name": CATALOG, "catalog": "consume"}]
    bed.start()
    key = dnskey("fox", origin=A)

    def carry(wanted):
        if route == "catalog":
            primary.change(**{"add" if wanted else "remove": member(A)}, origin=CATALOG)
        elif route in ("reload", "restart"):
            combiner.config["zones"] = fixed + [{"name": A}] * wanted
            getattr(combiner, route)()
        elif not wanted:
            assert whole_zone(admin, [A], [removal(A)]).rcode == "NOERROR"
        elif route == "primary":
            assert add_primary(admin, primary.zone(A)) == "NOERROR"
        else:
            assert whole_zone(admin, [A], [], HERE).rcode == "NOERROR"
        combiner.wait_until(lambda: (combiner.serial(A) is not None) == wanted, "the change")

    carry(True)
    assert combiner.update(FOX, key, zone=A).outcome == "applied"
    combiner.run("purge", A, expect=1)
    carry(False)
    with pytest.raises(TransferRefused, match="NOTAUTH"):
        combiner.axfr(A)
    assert combiner.update(FOX, key, zone=A).rcode == "NOTAUTH"
    combiner.restart()
    assert carried(combiner) == {CATALOG}

    carry(True)
    again = combiner.ixfr(2, A).zone()
    assert again.serial == 3 and key in again.records
    carry(False)
    combiner.run("purge", A)
    carry(True)
    assert combiner.axfr(A) == primary.zone(A)
    assert combiner.contributions(A) == []


def test_command_works_from_the_configuration(bed):
    primary, combiner, _ = provisioned(bed)
    added = combiner.run("zone add", A, "b.example", A.upper(), "--primary", primary.host)
    assert added.stdout == f"added {A}\nadded {B}\n"
    combiner.wait_serial(1, A)
    combiner.wait_serial(1, B)

    failed = combiner.run("zone add", C, B, "--primary", primary.host, expect=1)
    assert f"nothing was added: {B} is a zone here already (YXDOMAIN)" in failed.stderr
    result = combiner.json("zone remove", A, C, expect=1)
    assert (result["ok"], result["rcode"]) == (False, "NXDOMAIN") and C in result["error"]
    assert "the configuration" in combiner.run("zone remove", ZONE, expect=1).stderr
    assert "not configured" in combiner.run("zone add", C, "--primary", primary.host,
                                            "--transfer-key", "none", expect=1).stderr
    assert combiner.json("zone remove", A, B) == {
        "ok": True, "action": "remove", "zones": [A, B], "rcode": "NOERROR", "error": None}
    combiner.run("zone add", A, "--primary", primary.host, "--transfer-key", OWNER.name)
    combiner.wait_serial(2, A)
    assert carried(combiner) == {ZONE, A}


def test_command_adds_a_primary_zone_from_a_file(bed):
    _, combiner, _ = provisioned(bed)
    path = bed.folder() / "zone"
    head = ("$TTL 3600\n@ SOA ns.owner.example. admin.owner.example. 1 3600 3600 864000 300\n"
            "@ NS ns.owner.example.\n")
    for body, cause in [("www A 1.2.3\n", "zone:4:"),
                        ("".join(f"n{n} TXT {'x' * 200}\n" for n in range(400)), "64 KiB")]:
        path.write_text(head + body)
        assert cause in combiner.run("zone add", C, "--file", path, expect=1).stderr
    path.write_text(head + '@ HSYNC fox agent.fox.example. .\n@ HSYNCPARAM signers="fox"\n')
    combiner.run("zone add", C, "--file", path)
    assert combiner.axfr(C) == make_zone(1, *signalling("fox", signers="fox", origin=C), origin=C)


def test_command_sends_a_key_only_over_tls(bed):
    primary, combiner, authority, port = customer_setup(bed)
    folder = bed.folder()
    source = "--primary", primary.host, "--transfer-key-file", write_key(folder, CUSTOMER)
    combiner.run("zone add", A, *source)
    combiner.wait_serial(1, A)

    remote = "zone", "add", B, *source, "--key-file", write_key(folder, ADMIN), "--server"
    assert "needs TLS" in run(*remote, combiner.address, expect=1).stderr
    secure = *remote, f"127.0.0.1@{port}", "--tls-ca", authority.path, "--tls-name"
    assert "hostname mismatch" in run(*secure, "hare.example", expect=1).stderr
    run(*secure, "fox.example")
    combiner.wait_serial(1, B)


def test_command_explains_a_wrong_key_or_server(bed):
    _, combiner, _ = provisioned(bed)

    def error(key, server):
        result = run("zone", "remove", A, "--server", server, "--json", "--key-file",
                     write_key(bed.folder(), key), expect=1)
        assert json.loads(result.stdout)["error"] in result.stderr
        return result.stderr
    assert "BADSIG" in error(ADMIN._replace(seed="wrong"), combiner.address)
    assert "provisioning.keys" in error(FOX, combiner.address)
    assert "refused" in error(ADMIN, f"127.0.0.1@{bed.port()}")
    del combiner.config["provisioning"]
    combiner.write_config()
    assert "provisioning is off" in combiner.run("zone remove", A, expect=1).stderr


@pytest.mark.parametrize("words, cause", [
    ("list a.", "add or remove"), ("add a.", "either"), ("add a..b --file f", "a..b"),
    ("add a. --primary 127.0.0.1 --file f", "either"), ("add a. b. --file f", "one zone"),
    ("add a. --primary 127.0.0.1@5353", "port"), ("add a. --primary ns.example", "--primary"),
    ("remove a. --primary 127.0.0.1", "only with add"),
    ("add a. --primary 127.0.0.1 --transfer-key hmac-sha256:k:c2VjcmV0", "--transfer-key-file"),
])
def test_command_refuses_bad_usage(bed, words, cause):
    error = run("zone", *words.split(), "-c", bed.folder() / "absent", expect=2).stderr
    assert cause in error and "c2VjcmV0" not in error
