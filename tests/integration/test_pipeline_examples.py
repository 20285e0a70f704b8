"""Each configuration in examples/pipelines, run as written but for its ports."""

import base64
import pathlib
import re
import shutil
import ssl
import subprocess
import types

import pytest

from harness import ZONE, Combiner, Key, cds, hsync, make_zone, signalling
from harness.pipelines import CATALOG, PRODUCED, catalog, member, members, tls_client

EXAMPLES = pathlib.Path(__file__).resolve().parents[2] / "examples/pipelines"


class FileKey(Key):
    """Its `seed` is its secret in base64."""

    @property
    def secret(self):
        return base64.b64decode(self.seed)


class Example(Combiner):
    """As a client of itself it is the signer."""

    def __init__(self, bed):
        super().__init__(bed)
        shutil.copytree(EXAMPLES, self.directory, dirs_exist_ok=True,
                        ignore=shutil.ignore_patterns("db", "secrets"))
        subprocess.run(self.directory / "make-secrets", check=True, capture_output=True)
        self.secrets = self.directory / "secrets"
        self.key = self.read_key("signer")
        self.owner = bed.primary(key=self.read_key("owner"))
        self.signer = bed.secondary(key=self.key)
        self.fox = bed.primary(key=self.read_key("fox-hare"))
        self.tls_port = bed.port()
        self.owner.publish(make_zone())

    def read_key(self, name):
        algorithm, name, secret = (self.secrets / f"{name}.key").read_text().strip().split(":")
        return FileKey(name, algorithm, secret)

    def write_config(self):
        return self.config_path

    def serve(self, name):
        ports = {"5353": self.port, "5301": self.owner.port, "5302": self.signer.port,
                 "5303": self.fox.port, "8853": self.tls_port}
        self.config_path.write_text(re.sub(r"@(\d+)", lambda port: f"@{ports[port[1]]}",
                                           (self.directory / f"{name}.yaml").read_text()))
        self.run("check")
        for server in self.owner, self.signer, self.fox, self:
            server.start()


@pytest.fixture
def example(bed):
    return bed.add(Example(bed))


def test_catalogs(example):
    example.owner.publish(catalog(1, *member(ZONE, groups=["careful"])))
    example.serve("catalogs")
    for zone in CATALOG, ZONE, PRODUCED:
        example.wait_serial(zone=zone)
    assert members(example.axfr(PRODUCED)) == {ZONE}


def test_provisioning(example):
    example.serve("provisioning")
    example.run("zone add", "zone.example", "--primary", "127.0.0.1")
    example.run("zone add", "lab.example", "--file", example.directory / "lab.zone")
    example.signer.wait_notify(1)
    assert example.status("lab.example")["roles"]["we"] == "fox"


def test_reload(example):
    example.serve("reload")
    example.wait_serial(1)
    (example.directory / "zones.d/customer.yaml").unlink()
    example.run("reload")
    assert example.serial() is None


def test_tls(example):
    context = example.owner.server_tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(example.secrets / "owner.example.crt",
                            example.secrets / "owner.example.pem")
    context.set_alpn_protocols(["dot"])
    example.serve("tls")
    example.signer.wait_notify(1)
    authority = types.SimpleNamespace(path=example.secrets / "ca.crt")
    assert tls_client(example.tls_port, example.key, authority).axfr() == example.owner.zone()


def test_upstream(example):
    for serial, server in (2, example.owner), (9, example.fox):
        server.publish(make_zone(serial, hsync("fox"), hsync("hare", upstream="fox")))
    example.serve("upstream")
    example.signer.wait_notify(9)


def test_signaling(example):
    example.owner.change([cds(1), *signalling(signers="fox", pubcds=True)])
    example.owner.publish(make_zone(origin="fox.example."))
    example.serve("signaling")
    name = "_dsboot.zone.example._signal.ns2.fox.example."
    answer = example.wait_until(lambda: example.query(name, "CDS").answer)
    assert [record.rdata for record in answer] == [cds(1).rdata]
