"""The contenders, and how each is configured and stopped."""

import os
import re
import shutil
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

from processes import Failure

KEYS = ("owner", "signer", "agent")
CORES = len(os.sched_getaffinity(0))


@dataclass
class Setup:
    directory: Path
    port: int
    secret: str  # base64
    zones: list
    primary_port: int
    as_primary: bool  # the zones are in the directory, as NAMEzone, and take UPDATEs


class Server:
    title = ""
    program = ""
    version_option = "-v"
    needs_files_for_updates = True
    takes_updates = True

    def path(self):
        found = shutil.which(self.program, path=os.environ["PATH"] + ":/usr/sbin")
        if not found:
            raise Failure(f"{self.program} is not installed")
        return found

    def version(self):
        output = subprocess.run([self.path(), self.version_option], stdout=subprocess.PIPE,
                                stderr=subprocess.STDOUT, text=True, check=True).stdout
        return re.search(r"\d+(\.\d+)+", output).group()

    def configuration(self, setup):
        raise NotImplementedError

    def arguments(self, configuration):
        raise NotImplementedError

    def best_at_restarting(self):
        return self

    def save(self, setup, configuration):
        """Puts on disk whatever a clean stop would not."""


class Combiner(Server):
    """Every setting is at its default."""

    title = "dns-combiner"
    version_option = "--version"
    needs_files_for_updates = False

    def __init__(self, program):
        self.program = os.path.abspath(program)

    def arguments(self, configuration):
        return ["serve", "-c", configuration]

    def configuration(self, setup):
        keys = "".join(f'  - {{name: {key}., algorithm: hmac-sha256, secret: "{setup.secret}"}}\n'
                       for key in KEYS)
        zones = "".join(f"  - name: {zone}\n" for zone in setup.zones)
        return f"""\
identity: agent.fox.test.
listen: ["127.0.0.1@{setup.port}"]
storage: state
keys:
{keys}
remotes:
  - {{name: owner, address: "127.0.0.1@{setup.primary_port}", key: owner.}}
  - {{name: signer, address: "127.0.0.1", key: signer.}}
agents:
  - {{identity: agent.fox.test., key: agent.}}
templates:
  - {{name: default, primaries: [owner], allow-transfer: [signer]}}
zones:
{zones}"""


class Knot(Server):
    """Changes go to the journal at once; the zone file is not rewritten for each."""

    title = "Knot"
    program = "knotd"
    version_option = "-V"
    storage = "zonefile-sync: 1h"

    def best_at_restarting(self):
        return KnotInJournal()

    def arguments(self, configuration):
        return ["-c", configuration]

    def configuration(self, setup):
        keys = "".join(f"  - id: {key}\n    algorithm: hmac-sha256\n    secret: {setup.secret}\n"
                       for key in KEYS)
        zones = "".join(f"  - domain: {zone}\n" for zone in setup.zones)
        return f"""\
server:
    rundir: {setup.directory}
    listen: 127.0.0.1@{setup.port}
    udp-workers: {CORES}
    tcp-workers: {CORES}
    background-workers: {CORES}
    remote-pool-limit: 16
    tcp-io-timeout: 0
log:
  - target: stderr
    any: warning
database:
    storage: {setup.directory}
key:
{keys}
remote:
  - id: owner
    address: 127.0.0.1@{setup.primary_port}
    key: owner
acl:
  - id: all
    address: 127.0.0.1
    key: [{", ".join(KEYS)}]
    action: [notify, transfer{", update" if setup.as_primary else ""}]
template:
  - id: default
    storage: {setup.directory}
    acl: all
    {"" if setup.as_primary else "master: owner"}
    {self.storage}
zone:
{zones}"""


class KnotInJournal(Knot):
    """With the whole zone in its journal, Knot restarts faster but takes a zone in more slowly."""

    storage = "zonefile-sync: -1\n    zonefile-load: none\n    journal-content: all"

    def best_at_restarting(self):
        return self


class Nsd(Server):
    """Its database makes it larger and slower, so it writes zone files, outside the timing."""

    title = "NSD"
    program = "nsd"
    takes_updates = False

    def arguments(self, configuration):
        return ["-d", "-c", configuration]

    def configuration(self, setup):
        keys = "".join(f'key:\n name: {key}\n algorithm: hmac-sha256\n secret: "{setup.secret}"\n'
                       for key in KEYS)
        zones = "".join(f"zone:\n name: {zone}\n include-pattern: all\n" for zone in setup.zones)
        return f"""\
server:
 ip-address: 127.0.0.1@{setup.port}
 username: ""
 zonesdir: "{setup.directory}"
 xfrdir: "{setup.directory}"
 pidfile: "nsd.pid"
 xfrdfile: "xfrd.state"
 zonelistfile: "zone.list"
 logfile: "log"
 database: ""
 server-count: 1
 xfrd-reload-timeout: 0
 xfrd-tcp-max: {min(128, len(setup.zones) + 1)}
 rrl-size: 1000
 rrl-ratelimit: 0
remote-control:
 control-enable: yes
 control-interface: "{setup.directory}/control"
{keys}
pattern:
 name: all
 zonefile: "%szone"
 request-xfr: 127.0.0.1@{setup.primary_port} owner
 allow-notify: 127.0.0.1 owner
 provide-xfr: 127.0.0.1 signer
{zones}"""

    def save(self, setup, configuration):
        subprocess.run([self.path() + "-control", "-c", configuration, "write"], check=True,
                       capture_output=True, timeout=60)
        deadline = time.monotonic() + 120
        while not all((setup.directory / f"{zone}zone").exists() for zone in setup.zones):
            if time.monotonic() > deadline:
                raise Failure("NSD did not write its zone files")
            time.sleep(0.05)


class Bind(Server):
    """The limits that pace its refreshes are raised. A secondary's files are in the raw format."""

    title = "BIND"
    program = "named"

    def arguments(self, configuration):
        return ["-f", "-4", "-c", configuration]

    def configuration(self, setup):
        keys = "".join(f'key {key} {{ algorithm hmac-sha256; secret "{setup.secret}"; }};\n'
                       for key in KEYS)
        role = ("type primary; allow-update { key agent; };" if setup.as_primary else
                "type secondary; primaries { owner; };")
        zones = "".join(f'zone "{zone}" {{ file "{zone}zone"; {role} }};\n' for zone in setup.zones)
        return f"""\
options {{
    directory "{setup.directory}";
    pid-file none;
    session-keyfile none;
    listen-on port {setup.port} {{ 127.0.0.1; }};
    listen-on-v6 {{ none; }};
    recursion no;
    dnssec-validation no;
    notify no;
    minimal-responses yes;
    check-names primary ignore;
    check-names secondary ignore;
    allow-transfer {{ key signer; }};
    allow-notify {{ key owner; }};
    serial-query-rate 100000;
    transfers-in 50;
    transfers-per-ns 50;
}};
controls {{ }};
logging {{
    channel warnings {{ stderr; severity warning; }};
    category default {{ warnings; }};
}};
{keys}
primaries owner {{ 127.0.0.1 port {setup.primary_port} key owner; }};
{zones}"""
