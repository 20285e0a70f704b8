"""Zone transfer over TLS (RFC 9103), in and out."""

import ssl

import pytest

from harness import READER, SIGNER, ZONE, Bind, TransferRefused, make_zone, run_tool
from harness.pipelines import Certificate, listen_tls, tls_client


@pytest.fixture
def authority(bed):
    return Certificate(bed, "ca")


def bind_tls(name, own=None, **settings):
    if own:
        settings.update(cert_file=own.path, key_file=own.key)
    lines = "".join(f'{key.replace("_", "-")} "{value}"; ' for key, value in settings.items())
    return f"tls {name} {{ {lines}protocols {{ TLSv1.3; }}; }};\n"


def behind_bind(bed, certificate, tls, **bind_settings):
    """BIND as a primary that transfers only over TLS, and a combiner that uses `tls` with it."""
    port = bed.port()
    primary = bed.primary(Bind, extra={
        "top": bind_tls("own", certificate, **bind_settings),
        "server": f"listen-on port {port} tls own {{ 127.0.0.1; }};",
        "zone": f'allow-transfer port {port} transport tls {{ key "owner."; }};'})
    primary.publish(make_zone(1, *(f"n{n} TXT {'x' * 200}" for n in range(500))))
    combiner = bed.combiner(primary)
    combiner.entry("remotes", "owner").update(address=f"127.0.0.1@{port}", tls=tls)
    bed.start()
    return primary, combiner


@pytest.mark.parametrize("check", ["name", "address", "pin", "pinned-ca", "mutual"])
def test_in_from_bind(bed, authority, check):
    certificate = Certificate(bed, "owner.example", authority)
    by_name = {"ca": authority.path, "name": "owner.example."}
    tls = {"name": by_name, "address": {"ca": authority.path},
           "pin": {"pin": [authority.pin, certificate.pin]},
           "pinned-ca": {**by_name, "pin": authority.pin},
           "mutual": {**by_name, **Certificate(bed, "fox.example", authority).config()}}[check]
    demands = {"ca_file": authority.path} if check == "mutual" else {}
    primary, combiner = behind_bind(bed, certificate, tls, **demands)
    combiner.wait_serial(1)
    version = primary.change(["new TXT x"])
    combiner.wait_event(op="ixfr-in", to=2, outcome="ok")
    assert combiner.axfr() == version


def test_bind_that_demands_a_certificate_gets_none(bed, authority):
    _, combiner = behind_bind(bed, Certificate(bed, "owner.example", authority),
                              {"ca": authority.path}, ca_file=authority.path)
    combiner.wait_event(op="axfr-in", outcome="failed")
    assert combiner.serial() is None


@pytest.mark.parametrize("fault, cause", [
    ("ca", "certificate was not accepted"), ("name", "hostname mismatch"), ("pin", "pin"),
    ("pin-of-unchecked-ca", "pin"), ("system-ca", "certificate was not accepted"),
    ("expired", "expired"), ("no-alpn", "ALPN"), ("other-alpn", "ALPN"), ("tls-1.2", "TLS"),
    ("clear-text", ""),
])
def test_unproven_primary_is_asked_nothing(bed, authority, fault, cause):
    stranger = Certificate(bed, "ca")
    primary = bed.primary()
    primary.publish(make_zone())
    certificate = Certificate(bed, "owner.example", authority, expired=fault == "expired")
    if fault != "clear-text":
        primary.server_tls = certificate.server_context(
            {"no-alpn": None, "other-alpn": "h2"}.get(fault, "dot"))
    if fault == "tls-1.2":
        primary.server_tls.maximum_version = ssl.TLSVersion.TLSv1_2
    sound = {"ca": authority.path, "name": "owner.example"}
    limits = {"idle-time": 2 if fault == "clear-text" else 30}
    combiner = bed.combiner(primary, config={"limits": limits})
    combiner.entry("remotes", "owner")["tls"] = {
        "ca": {**sound, "ca": stranger.path}, "name": {**sound, "name": "other.example"},
        "pin": {**sound, "pin": stranger.pin}, "pin-of-unchecked-ca": {"pin": authority.pin},
        "system-ca": {"name": "owner.example"}}.get(fault, sound)
    bed.start()
    combiner.wait_until(lambda: len(combiner.events(op="axfr-in", outcome="failed")) >= 2)
    assert cause in combiner.wait_event(op="axfr-in")["detail"]
    assert primary.requests == [] and combiner.serial() is None
    assert {event["peer"] for event in combiner.events(op="axfr-in")} == {primary.address}

    primary.server_tls = Certificate(bed, "owner.example", authority).server_context()
    combiner.entry("remotes", "owner")["tls"] = sound
    combiner.reload()
    combiner.wait_serial(1)


def test_connection_cut_in_mid_transfer_is_tried_again(bed, authority):
    primary = bed.primary()
    zone = primary.publish(make_zone(1, "a TXT x", "b TXT x"))
    primary.server_tls = Certificate(bed, "owner.example", authority).server_context()
    primary.script(lambda exchange: (exchange.send(zone.axfr()[:2]), exchange.cut()), times=1)
    combiner = bed.combiner(primary)
    combiner.entry("remotes", "owner")["tls"] = {"ca": authority.path}
    bed.start()
    combiner.wait_serial(1)
    assert combiner.axfr() == zone and combiner.wait_event(op="axfr-in", outcome="failed")


class BindOverTls(Bind):
    """A secondary that transfers from `tls_port`, by its TLS block `out`."""

    def _peer(self, server):
        return f'{server.host} port {self.tls_port} key "{self.key.name}" tls out;'


@pytest.mark.parametrize("mutual", [False, True], ids=["notify-in-clear", "mutual-and-tls-notify"])
def test_out_to_bind(bed, authority, mutual):
    own = Certificate(bed, "signer.example", authority)
    primary, signer = bed.primary(), bed.secondary(BindOverTls)
    primary.publish(make_zone(1, *(f"n{n} TXT {'x' * 200}" for n in range(500))))
    combiner = bed.combiner(primary, [signer])
    signer.tls_port = listen_tls(bed, combiner, Certificate(bed, "fox.example", authority))
    signer.extra["top"] = bind_tls("out", own if mutual else None, ca_file=authority.path,
                                   remote_hostname="fox.example")
    remote = combiner.entry("remotes", "signer")
    if mutual:
        port = bed.port()
        combiner.config["tls"]["ca"] = authority.path
        signer.extra["top"] += bind_tls("own", own)
        signer.extra["server"] = f"listen-on port {port} tls own {{ 127.0.0.1; }};"
        remote.update(address=f"127.0.0.1@{port}", tls={"pin": own.pin})
    else:
        remote["require-tls"] = True
    bed.start()
    signer.wait_serial(1)
    version = primary.change(["new TXT x"])
    signer.wait_serial(2)
    assert signer.axfr() == version
    combiner.wait_event(op="ixfr-out", key="signer.", to=2, outcome="ok")
    for serial in None, 1:
        with pytest.raises(TransferRefused, match="REFUSED"):
            combiner.client(SIGNER).begin_transfer(serial=serial).finish()


def serving_tls(bed, authority, **settings):
    primary, combiner = bed.chain()
    port = listen_tls(bed, combiner, Certificate(bed, "fox.example", authority), **settings)
    assert combiner.reload()["outcome"] == "ok"
    return primary, combiner, port


def test_listener_demands_tls_1_3_alpn_and_its_ca(bed, authority):
    primary, combiner, port = serving_tls(bed, authority, ca=authority.path)
    own = Certificate(bed, "signer.example", authority)
    old = tls_client(port, READER, authority, own)
    old.tls.maximum_version = ssl.TLSVersion.TLSv1_2
    for client in [old, tls_client(port, READER, authority, own, alpn=None),
                   tls_client(port, READER, authority, own, alpn="h2"),
                   tls_client(port, READER, authority),
                   tls_client(port, READER, authority, Certificate(bed, "signer.example")),
                   tls_client(port, READER, authority, Certificate(bed, "x", authority, True))]:
        with pytest.raises((OSError, EOFError)):
            client.axfr()
    assert "TLS" in combiner.wait_event(op="request", outcome="refused")["detail"]
    assert not combiner.events(op="axfr-out")
    assert tls_client(port, READER, authority, own).axfr() == primary.zone()
    with pytest.raises(TransferRefused, match="REFUSED"):
        tls_client(port, None, authority, own).axfr()


def test_reload_takes_a_renewed_certificate_and_keeps_connections(bed, authority):
    primary, combiner, port = serving_tls(bed, authority)
    client = tls_client(port, READER, authority)
    connection = client.connect()
    next_authority = Certificate(bed, "next-ca")
    combiner.config["tls"].update(Certificate(bed, "fox.example", next_authority).config())
    assert combiner.reload()["outcome"] == "ok"
    client.connect = lambda **_: connection
    assert client.axfr() == tls_client(port, READER, next_authority).axfr() == primary.zone()

    combiner.config["tls"]["key"] = authority.key
    assert combiner.reload()["outcome"] == "failed"
    output = run_tool("kdig", "@127.0.0.1", "-p", port, f"+tls-ca={next_authority.path}",
                      "+tls-hostname=fox.example", "-y", READER.argument, ZONE, "AXFR").stdout
    assert "ns.owner.example." in output


@pytest.mark.parametrize("remote, settings", [("owner", {}), ("reader", {"identity": "x."})])
def test_require_tls_on_a_source_needs_tls(bed, remote, settings):
    combiner = bed.combiner(bed.primary())
    combiner.entry("remotes", remote).update({"require-tls": True, **settings})
    assert "in clear text" in combiner.run("check", expect=1).stderr
