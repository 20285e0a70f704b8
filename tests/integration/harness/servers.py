"""Real NSD, Knot and BIND, as primary or secondary. They talk to loopback only."""

import pathlib
import shutil
import signal
import time

from .daemon import Daemon, find_tool, group_size, run_tool
from .owner import Owner


class NameServer(Daemon, Owner):
    """Primary for each zone it is given by publish(), secondary for each given by follow().

    Raw configuration goes in `extra`, under "server" (the global options), "zone" (each zone),
    a zone's name, "remote" (each peer; Knot only) or "top" (whole sections). It is read at start.
    """

    def __init__(self, bed, extra=None, **options):
        super().__init__(bed, **options)
        self.extra = dict(extra or {})
        self.versions = {}
        self.sources = {}  # origin: the server we transfer it from
        self.secondaries = []  # the servers to notify

    def follow(self, primary, zones):
        self.sources.update(dict.fromkeys(zones, primary))

    def zone_file(self, origin):
        return self.directory / f"{origin.lower()}zone"

    def publish(self, zone, text=None):
        """Serves this version, from `text` if given. A new zone needs a restart."""
        self._remember(zone)
        draft = self.directory / "draft"
        draft.write_text(text or zone.text())
        draft.replace(self.zone_file(zone.origin))
        if self.running:
            self._load(zone)
        return zone

    def _load(self, zone):
        due = 0

        def loaded():
            # A server may miss a reload that comes during the last one, or within a clock tick.
            nonlocal due
            if time.monotonic() > due:
                self.zone_file(zone.origin).touch()
                self.reload()
                due = time.monotonic() + 2
            return self.serial(zone.origin) == zone.serial
        self.wait_until(loaded, f"{type(self).__name__} to load {zone}")
        self.settle()

    def wait_serial(self, *arguments, **options):
        super().wait_serial(*arguments, **options)
        self.settle()

    def settle(self):
        """Waits until a version that has been seen once is given to all who ask."""

    def reload(self):
        self.signal(signal.SIGHUP)

    def is_ready(self):
        return self.ready_line in self.run_log_text() and all(
            self.serial(origin) is not None for origin in self.versions)

    def _zones(self):
        """Yields each zone's name, its primary or None, and its raw configuration."""
        for origin in [*self.versions, *self.sources]:
            extra = self.extra.get("zone", "") + "\n" + self.extra.get(origin, "")
            yield origin, self.sources.get(origin), extra

    def _write_config(self):
        path = self.directory / "conf"
        path.write_text(self.config_text())
        return path


def _indent(text, spaces):
    return "".join(" " * spaces + line.strip() + "\n" for line in text.splitlines() if line.strip())


class Nsd(NameServer):
    """An IXFR that NSD 4.6 makes from a file adds again each apex record other than SOA and NS."""

    ready_line = "nsd started"

    def prepare(self):
        return [find_tool("nsd"), "-d", "-c", self._write_config()]

    def settle(self):
        # In a reload the old processes answer beside the new.
        self.wait_until(lambda: group_size(self.process.pid) == 3, "NSD to end its reload")

    def config_text(self):
        key = self.key.name if self.key else "NOKEY"
        text = f"""
server:
    ip-address: {self.address}
    username: ""
    chroot: ""
    zonesdir: "{self.directory}"
    database: ""
    pidfile: ""
    zonelistfile: "zone.list"
    xfrdfile: "xfrd.state"
    xfrdir: "{self.directory}"
    logfile: "{self.log_path}"
    cookie-secret-file: "cookies"
    verbosity: 2
    xfrd-reload-timeout: 0
    rrl-ratelimit: 0
    rrl-size: 1000
    {self.extra.get("server", "")}
remote-control:
    control-enable: no
"""
        if self.key:
            text += (f'key:\n    name: "{key}"\n    algorithm: {self.key.algorithm}\n'
                     f'    secret: "{self.key.base64}"\n')
        text += self.extra.get("top", "") + "\n"
        for origin, primary, extra in self._zones():
            lines = [f'name: "{origin}"', f"provide-xfr: 127.0.0.0/8 {key}",
                     f"provide-xfr: ::1 {key}", "store-ixfr: yes", "ixfr-number: 100",
                     "ixfr-size: 0", *(f"notify: {s.address} {key}" for s in self.secondaries)]
            if primary:
                lines += [f"request-xfr: {primary.address} {key}",
                          f"allow-notify: {primary.host} {key}"]
            else:
                lines += [f'zonefile: "{self.zone_file(origin)}"', "create-ixfr: yes"]
            text += "zone:\n" + _indent("\n".join([*lines, extra]), 4)
        return text


class Knot(NameServer):
    """Its configuration names the primaries primary0... and the access list `peers`."""

    ready_line = "server started"

    def prepare(self):
        return [find_tool("knotd"), "-c", self._write_config()]

    def control(self, *arguments):
        return run_tool("knotc", "-s", self.directory / "knot.sock", "-b", *arguments).stdout

    def reload(self):
        self.control("zone-reload", *self.versions)

    def config_text(self):
        key = f"key: {self.key.name}" if self.key else ""
        primaries = list(dict.fromkeys(self.sources.values()))
        remotes = {f"primary{n}": server for n, server in enumerate(primaries)}
        notified = {f"secondary{n}": server for n, server in enumerate(self.secondaries)}
        text = f"""
server:
    listen: {self.address}
    rundir: {self.directory}
    udp-workers: 1
    tcp-workers: 1
    background-workers: 1
    tcp-io-timeout: 30000
    tcp-remote-io-timeout: 30000
{_indent(self.extra.get("server", ""), 4)}
log:
  - target: stderr
    any: info
database:
    storage: {self.directory}
"""
        if self.key:
            text += (f"key:\n  - id: {self.key.name}\n    algorithm: {self.key.algorithm}\n"
                     f"    secret: {self.key.base64}\n")
        for name, server in {**remotes, **notified}.items():
            text += f"remote:\n  - id: {name}\n" + _indent(
                f"address: {server.address}\n{key}\n{self.extra.get('remote', '')}", 4)
        text += "acl:\n  - id: peers\n" + _indent(
            f'address: [127.0.0.0/8, "::1"]\naction: [transfer, notify]\n{key}', 4)
        text += self.extra.get("top", "") + "\n"
        for origin, primary, extra in self._zones():
            lines = [f"file: {self.zone_file(origin)}", "acl: peers", "zonefile-sync: -1",
                     *(f"notify: {name}" for name in notified)]
            if primary:
                lines += [f"master: primary{primaries.index(primary)}", "journal-content: all",
                          "zonefile-load: none"]
            else:
                lines += ["zonefile-load: difference"]
            text += f'zone:\n  - domain: "{origin}"\n' + _indent("\n".join([*lines, extra]), 4)
        return text


class KnotSigner(Knot):
    """Knot signing what it transfers and keeping foreign keys, by the policy `multi`."""

    def __init__(self, bed, cds="always", **options):
        super().__init__(bed, **options)
        self.extra["top"] = f"""
policy:
  - id: multi
    dnskey-management: incremental
    delete-delay: 1d
    dnskey-ttl: 3600
    cds-cdnskey-publish: {cds}
""" + self.extra.get("top", "")
        self.extra["zone"] = ("dnssec-signing: on\ndnssec-policy: multi\n"
                              + self.extra.get("zone", ""))


class Bind(NameServer):
    ready_line = " running\n"

    def prepare(self):
        named = find_tool("named")
        if pathlib.Path("/sys/kernel/security/apparmor").exists():
            # Debian confines /usr/sbin/named to the system service's folders; a copy can use ours.
            named = shutil.copy(named, self.directory)
        return [named, "-g", "-n", "1", "-c", self._write_config()]

    def _peer(self, server):
        key = f' key "{self.key.name}"' if self.key else ""
        return f"{server.host} port {server.port}{key};"

    def config_text(self):
        allowed = f'key "{self.key.name}";' if self.key else "127.0.0.0/8; ::1;"
        v4, v6 = ("none", self.host) if ":" in self.host else (self.host, "none")
        text = f"""
options {{
    directory "{self.directory}";
    pid-file none;
    session-keyfile none;
    listen-on port {self.port} {{ {v4}; }};
    listen-on-v6 port {self.port} {{ {v6}; }};
    recursion no;
    dnssec-validation no;
    notify explicit;
    notify-delay 0;
    also-notify {{ {" ".join(map(self._peer, self.secondaries))} }};
    allow-transfer {{ {allowed} }};
    allow-notify {{ {allowed} }};
    max-ixfr-ratio unlimited;
    max-records-per-type 0;
    check-names primary ignore;
    check-integrity no;
    {self.extra.get("server", "")}
}};
controls {{ }};
"""
        if self.key:
            text += (f'key "{self.key.name}" {{ algorithm {self.key.algorithm}; '
                     f'secret "{self.key.base64}"; }};\n')
        text += self.extra.get("top", "") + "\n"
        for origin, primary, extra in self._zones():
            role = (f"type secondary; primaries {{ {self._peer(primary)} }};" if primary
                    else "type primary; ixfr-from-differences yes;")
            text += f'zone "{origin}" {{ {role} file "{self.zone_file(origin)}"; {extra} }};\n'
        return text


REAL_SERVERS = [Nsd, Knot, Bind]
