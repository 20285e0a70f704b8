"""One server with its primary and an empty directory, and what can be done to it and measured."""

import base64
import contextlib
import os
import secrets
import shutil
import statistics
import tempfile
import time
from pathlib import Path

import dns.query
import dns.tsig
import dns.zone

from processes import Failure, Session, Tool, free_port
from servers import Setup

LOG_LINES_SHOWN = 5


class Trial(contextlib.ExitStack):
    """`large` is the large zone's number of records and `small` the number of small zones.

    Methods that take `**zones` work on either: large=RECORDS, or small=COUNT for the first ones.
    """

    def __init__(self, options, server, label, large=0, small=0, as_primary=False, **primary):
        super().__init__()
        self.options = options
        self.server = server
        self.label = label
        self.secret = secrets.token_hex(16)
        self.session = None
        self.starts = 0
        self.serials = {"large": 1, "small": 1}
        self.primary_arguments = {"large": large, "small": small, **primary}
        names = ["large.example."] * bool(large) + [f"z{n:06}.example." for n in range(small)]
        directory = Path(tempfile.mkdtemp(prefix="bench-", dir=options.directory)).resolve()
        self.setup = Setup(directory, 0, base64.b64encode(self.secret.encode()).decode(), names,
                           free_port(), as_primary)
        self.configuration = directory / "server.conf"
        self.log = directory / "log"

    def __enter__(self):
        with contextlib.ExitStack() as undo:
            undo.push(self)
            self.callback(self._remove_directory)
            self.primary = self.tool("primary", port=self.setup.primary_port,
                                     **self.primary_arguments)
            self.primary.read()
            self.setup.port = free_port()
            self.configuration.write_text(self.server.configuration(self.setup))
            if self.setup.as_primary:
                self._write_zone_files()
            self.push(self._end_server)
            undo.pop_all()
        return self

    def _remove_directory(self):
        if self.options.keep:
            print(f"kept {self.setup.directory} ({self.server.title}, {self.label})")
        else:
            shutil.rmtree(self.setup.directory)

    def _end_server(self, _kind, error, _traceback):
        if not self.session:
            return
        try:
            if self.options.wrap and not error:
                self.stop()
        finally:
            self.session.kill()
        if isinstance(error, Failure):
            lines = self.log.read_text(errors="replace").splitlines()[-LOG_LINES_SHOWN:]
            error.add_note("\n".join(["The server's log ends:", *lines]))

    def _write_zone_files(self):
        key = dns.tsig.Key("owner.", self.setup.secret)
        for name in self.setup.zones:
            messages = dns.query.xfr("127.0.0.1", name, port=self.setup.primary_port,
                                     keyring={key.name: key}, keyname=key.name, lifetime=10,
                                     relativize=False)
            zone = dns.zone.from_xfr(messages, relativize=False)
            zone.to_file(str(self.setup.directory / f"{name}zone"), relativize=False)

    def tool(self, command, **arguments):
        return self.enter_context(Tool(self.options.tool, self.secret, command, **arguments))

    def background(self, command, **arguments):
        """Starts a client and waits until it is at work."""
        client = self.tool(command, port=self.setup.port, seconds=self.options.timeout, **arguments)
        client.read()
        return client

    def run(self, command, **arguments):
        with Tool(self.options.tool, self.secret, command, port=self.setup.port,
                  seconds=self.options.timeout, **arguments) as client:
            return client.read()

    def serial(self, **zones):
        (kind,) = zones
        return self.serials[kind]

    def start(self, prefix=(), **zones):
        """Returns the seconds from starting the process until all these zones are served."""
        self.starts += 1
        command = [*prefix, self.server.path(), *self.server.arguments(self.configuration)]
        if self.server is self.options.combiner:
            label = self.label + ("-restart" if self.starts > 1 else "")
            command = [word.replace("{}", label) for word in self.options.wrap] + command
        os.sync()  # or this server would pay for what the one before it wrote
        poller = self.background("wait", serial=self.serial(**zones), **zones)
        began = time.monotonic()
        self.session = Session(command, self.log)
        while not poller.has_output(0.5):
            if self.session.leader.poll() is not None:
                raise Failure(f"the server ended with status {self.session.leader.returncode}")
        return poller.read()["at"] - began

    def stop(self):
        if not self.session.terminate(self.server.path(), self.options.timeout):
            raise Failure("the server did not stop on SIGTERM")

    def restart_alone(self, **zones):
        """Stops the server and its primary for good; times a start from the state on disk."""
        self.server.save(self.setup, self.configuration)
        self.stop()
        self.primary.__exit__()
        return self.start(**zones)

    def verify(self, **zones):
        self.run("verify", serial=self.serial(**zones), **zones)

    def publish(self, verb="change", **zones):
        """Has the primary make a new version: by "change" with an IXFR, by "replace" without."""
        (kind,) = zones
        self.serials[kind] = self.primary.ask(f"{verb} {kind}")["serial"]
        return self.serials[kind]

    def change(self, verb="change", **zones):
        """Returns the seconds from the NOTIFY for a new version until it is served."""
        return self.run("change", serial=self.publish(verb, **zones), **zones)["seconds"]

    def median_change(self, count, **zones):
        self.primary.ask("counters")
        times = []
        for _ in range(count):
            self.settle()
            times.append(self.change(**zones))
        if self.primary.ask("counters")["axfrs"]:
            raise Failure("a change of one record was fetched by AXFR")
        return statistics.median(times)

    def processes(self):
        return self.session.running(self.server.path())

    def cpu_seconds(self):
        """Of the threads now alive, from the scheduler: far finer than the ticks of getrusage."""
        total = 0
        for process in self.processes():
            for task in Path(f"/proc/{process.pid}/task").glob("*"):
                with contextlib.suppress(FileNotFoundError, ProcessLookupError):
                    total += int((task / "schedstat").read_text().split()[0])
        return total / 1e9

    def settle(self, step=0.02, limit=10):
        """Waits for work that a server does after it has begun to answer, such as writing files."""
        deadline = time.monotonic() + limit
        before = self.cpu_seconds()
        while time.monotonic() < deadline:
            time.sleep(step)
            after = self.cpu_seconds()
            if abs(after - before) < step / 20:
                return
            before = after

    def memory(self):
        self.settle(step=0.1)
        return sum(process.memory_full_info().pss for process in self.processes())

    def bytes_written(self):
        return sum(process.io_counters().write_bytes for process in self.processes())

    def database_size(self):
        return sum(file.stat().st_size for file in (self.setup.directory / "state").rglob("*"))
