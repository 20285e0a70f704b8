"""The servers of the hierarchy: each on an address of its own, all on one port."""

import json

import dns.message
import dns.query
import dns.rdatatype

from harness import ZONE, Bind, Nsd, run
from harness.scripted import ScriptedServer

from .signing import Key, signed_zone

FOX, HARE, OWL = "ns.fox.example.", "ns.hare.example.", "ns.owl.example."
HOSTS = {FOX: "127.0.0.2", HARE: "127.0.0.3", OWL: "127.0.0.4"}
ROOT_HOST, PARENT_HOST = "127.0.0.10", "127.0.0.11"
BIND_HOST = "127.0.0.1"  # BIND listens only on addresses that an interface lists


def verdicts(report):
    return report["cds"]["verdict"], report["csync"]["verdict"]


def errors(report):
    """Each error among the findings, as (check, the name of its server)."""
    return {(finding["check"], finding["server"] and finding["server"].split()[0])
            for finding in report["findings"] if finding["level"] == "error"}


def ready(server, zone):
    """Serves this version from a fresh start, so that it need not be newer than the last."""
    server.stop()
    server.publish(zone)
    return server.start()


class Relay(ScriptedServer):
    """Passes queries to a real server, and lets `meddle` have the reply.

    meddle(question, reply, tcp) gets the question as "NAME TYPE". It returns a message, bytes, or
    None for silence.
    """

    def __init__(self, bed, host, backend, meddle):
        super().__init__(bed, host)
        self.backend, self.meddle = backend, meddle

    def answer(self, exchange):
        query = dns.message.from_wire(exchange.request.wire)
        reply = dns.query.tcp(query, self.backend.host, 30, self.backend.port)
        question = f"{query.question[0].name} {dns.rdatatype.to_text(query.question[0].rdtype)}"
        reply = self.meddle(question, reply, exchange.tcp)
        if isinstance(reply, dns.message.Message):
            reply = reply.to_wire(max_size=65535)
        if reply is not None:
            exchange.send_bytes(reply)


class Provider:
    """Signs with keys of its own, and serves the result."""

    def __init__(self, world, name, kind):
        self.world, self.name = world, name
        self.host = BIND_HOST if kind is Bind else HOSTS[name]
        self.ksk, self.zsk = Key(257), Key(256)
        self.server = world.bed.add(kind(world.bed, host=self.host))
        self.server.port = world.port

    def serve(self, *lines, keys=None, ns=None, asks=(), ksks=None, zsks=None, **options):
        """By default with all providers' keys and names. `asks` are the keys in CDS and CDNSKEY."""
        world = self.world
        if keys is None:
            keys = [key for each in world.providers for key in (each.ksk, each.zsk)]
        origin = options.get("origin", ZONE)
        lines = [*lines, *(f"@ DNSKEY {key.text}" for key in keys),
                 *(f"@ NS {name}" for name in ns or [each.name for each in world.providers]),
                 *(f"@ CDS {key.ds(origin=origin)}" for key in asks),
                 *(f"@ CDNSKEY {key.text}" for key in asks)]
        self.zone = signed_zone(lines, [self.ksk] if ksks is None else ksks,
                                [self.zsk] if zsks is None else zsks, **options)
        ready(self.server, self.zone)

    def meddle(self, meddle):
        """Puts a Relay in front of the server."""
        self.server.stop()
        self.server.port = self.world.bed.port()
        self.server.start()
        relay = self.world.bed.add(Relay(self.world.bed, self.host, self.server, meddle))
        relay.port = self.world.port
        return relay.start()


class Resolver(Bind):
    """BIND, recursing from our root. Its source address cannot reach beyond loopback."""

    def config_text(self):
        (self.directory / "hints").write_text(f". 3600 NS ns.root.\nns.root. 3600 A {ROOT_HOST}\n")
        return f"""
options {{
    directory "{self.directory}";
    pid-file none;
    session-keyfile none;
    port {self.port};
    listen-on port {self.port} {{ {self.host}; }};
    listen-on-v6 {{ none; }};
    query-source address {self.host};
    dnssec-validation no;
    allow-recursion {{ 127.0.0.0/8; }};
}};
controls {{ }};
server ::/0 {{ bogus yes; }};
zone "." {{ type hint; file "hints"; }};
"""

    def prepare(self):
        return [*super().prepare(), "-4"]


class World:
    """Two providers of zone.example., to which the parent delegates with a DS for each."""

    def __init__(self, bed, kinds=(Nsd, Nsd)):
        self.bed, self.port, self.folder = bed, bed.port(), bed.folder("audit")
        self.fox, self.hare = self.providers = [
            Provider(self, name, kind) for name, kind in zip((FOX, HARE), kinds)]
        self.both = [self.fox.ksk, self.hare.ksk]
        self.file = self.folder / "delegation"
        self.source = ["--delegation", self.file]
        self.delegate()

    def newcomer(self):
        """A third provider, which neither the parent nor the others know by default."""
        return Provider(self, OWL, Nsd)

    def serve(self, *lines, **options):
        for provider in self.providers:
            provider.serve(*lines, **options)

    def delegate(self, *lines, ds=None, ns=None):
        """Writes the delegation file. `ns` maps names to addresses."""
        ns = ns or {each.name: each.host for each in self.providers}
        self.delegation = [*(f"{ZONE} NS {name}" for name in ns),
                           *(f"{name} A {host}" for name, host in ns.items()),
                           *(f"{ZONE} DS {key.ds()}" for key in (self.both if ds is None else ds)),
                           *lines]
        self.file.write_text("$TTL 7200\n" + "".join(line + "\n" for line in self.delegation))

    def add_server(self, kind, host, **options):
        server = self.bed.add(kind(self.bed, host=host, **options))
        server.port = self.port
        return server

    def go_public(self, *lines, **signing):
        """Puts the delegation under a signed root, and has audits find it through a resolver."""
        root_key, key = Key(), Key()
        glue = ["example. NS ns.example.", f"ns.example. A {PARENT_HOST}"]
        ready(self.add_server(Nsd, ROOT_HOST), signed_zone(
            ["@ NS ns.root.", f"ns.root. A {ROOT_HOST}", f"@ DNSKEY {root_key.text}", *glue,
             f"example. DS {key.ds(origin='example.')}"], [root_key], [root_key], "."))
        self.parent = ready(self.add_server(Nsd, PARENT_HOST), signed_zone(
            [*glue, f"@ DNSKEY {key.text}", *self.delegation, *lines], [key], [key], "example.",
            **signing))
        resolver = self.add_server(Resolver, BIND_HOST).start()
        self.anchor = self.folder / "anchor"
        self.anchor.write_text(f". IN DNSKEY {root_key.text}\n")
        self.source = ["--resolver", resolver.address, "--trust-anchor", self.anchor]

    def run(self, *arguments, zones=(ZONE,), **options):
        retry = [] if "--retry" in arguments else ["--retry", "none"]
        timeout = [] if "--timeout" in arguments else ["--timeout", "20"]
        port = [] if "--port" in arguments else ["--port", self.port]
        return run("audit", *zones, *self.source, *port, *retry, *timeout, *arguments, **options)

    def audit(self, *arguments):
        """The JSON report. Checks that the exit status and the proposals fit the verdicts."""
        result = self.run("--json", *arguments, expect=None)
        assert result.stdout, result.stderr
        report = json.loads(result.stdout)
        failures = {"inconsistent", "invalid", "unreachable"}
        assert report["sound"] == (not errors(report) and not failures & set(verdicts(report)))
        assert result.returncode == (0 if report["sound"] else 1)
        for part in report["cds"], report["csync"]:
            idle = part["verdict"] in {"no-change", *failures}
            assert part["reason"] and idle == (not part["add"] and not part["remove"])
        return report
