"""The program under test."""

import json
import os
import pathlib
import re
import signal
import subprocess

import yaml

from .daemon import Daemon
from .hsync import identity
from .tsig import FOX, HARE, OWL, READER
from .wait import PATIENCE
from .zone import ZONE

_SANITIZER_REPORT = re.compile(r"(ERROR|WARNING|SUMMARY): \w+Sanitizer|: runtime error: ")
_LOG_LINE = re.compile(r"\d{4}-\d\d-\d\dT\S+Z (debug|info|warning|error) (.*)")
_LOG_FIELD = re.compile(r'([\w-]+)=(?:"((?:[^"\\]|\\.)*)"|(\S*))')


def program():
    default = pathlib.Path(__file__).resolve().parents[3] / "build/dns-combiner"
    return os.path.abspath(os.environ.get("DNS_COMBINER", default))


def assert_no_sanitizer_report(text):
    if found := _SANITIZER_REPORT.search(text):
        raise AssertionError("sanitizer report:\n" + text[max(found.start() - 200, 0):][:8000])


def run(*arguments, expect=0, input=None, environment=None, cwd=None, timeout=2 * PATIENCE):
    """Runs a command and checks its exit status; expect=None takes 0, 1 or 2.

    The input is text or bytes; `stdout` and `stderr` come back as text.
    """
    result = subprocess.run([program(), *map(str, arguments)], capture_output=True, cwd=cwd,
                            input=input.encode() if isinstance(input, str) else input or b"",
                            env={**os.environ, **(environment or {})}, timeout=timeout)
    result.stdout = result.stdout.decode(errors="surrogateescape")
    result.stderr = result.stderr.decode(errors="backslashreplace")
    assert_no_sanitizer_report(result.stderr)
    assert result.returncode in ((0, 1, 2) if expect is None else (expect,)), result.stderr
    return result


def parse_log_line(line):
    """The fields of a log line and its "level", or None if it is not in the log's form."""
    match = _LOG_LINE.fullmatch(line)
    if not match:
        return None
    fields = {name: bare or re.sub(r'\\(["\\])', r"\1", quoted)
              for name, quoted, bare in _LOG_FIELD.findall(match[2])}
    return {"level": match[1], **fields}


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data):
        return True


class Combiner(Daemon):
    """`dns-combiner serve`, from the dict `config`, which is written out at each start.

    It begins as provider `label`, with agents fox, hare and owl, the template `default`, and a
    remote `reader` that may transfer. As a client of itself it is that reader.
    """

    def __init__(self, bed, label="fox", host="127.0.0.1"):
        super().__init__(bed, host, READER)
        self.storage = self.directory / "db"
        self.config_path = self.directory / "combiner.yaml"
        self.config = {
            "identity": identity(label),
            "listen": [self.address],
            "storage": str(self.storage),
            "keys": [key.config() for key in (READER, FOX, HARE, OWL)],
            "remotes": [{"name": "reader", "address": self.address, "key": READER.name}],
            "agents": [{"identity": identity(key.name.rstrip(".")), "key": key.name}
                       for key in (FOX, HARE, OWL)],
            "templates": [{"name": "default", "allow-transfer": ["reader"]}],
            "zones": [],
        }

    def entry(self, section, name):
        """The entry of a list in `config` that has this name or identity."""
        return next(entry for entry in self.config[section]
                    if entry.get("name", entry.get("identity")) == name)

    @property
    def template(self):
        return self.entry("templates", "default")

    def add_key(self, key):
        if key.config() not in self.config["keys"]:
            self.config["keys"].append(key.config())

    def add_remote(self, name, server, **settings):
        remote = {"name": name, "address": server.address}
        if server.key:
            self.add_key(server.key)
            remote["key"] = server.key.name
        self.config["remotes"].append({**remote, **settings})

    def _add_peer(self, role, name, server, settings):
        names = self.template.setdefault(role, [])
        names.append(f"{name}{len(names) + 1}" if names else name)
        self.add_remote(names[-1], server, **settings)

    def add_primary(self, server, **settings):
        """Adds the remote owner (then owner2...) to the default template; it will notify us."""
        self._add_peer("primaries", "owner", server, settings)
        server.secondaries.append(self)

    def add_secondary(self, server, **settings):
        """Adds the remote signer (then signer2...); it will follow the zones configured so far."""
        self._add_peer("secondaries", "signer", server, settings)
        server.follow(self, [zone["name"] for zone in self.config["zones"]])

    def write_config(self):
        self.config_path.write_text(yaml.dump(self.config, Dumper=_Dumper, sort_keys=False))
        return self.config_path

    def prepare(self):
        return [program(), "serve", "-c", self.write_config()]

    def is_ready(self):
        return "op=start outcome=ready" in self.run_log_text()

    def wait_exit(self):
        status = super().wait_exit()
        assert_no_sanitizer_report(self.run_log_text())
        return status

    def stop(self):
        """Stops it by SIGTERM, which it must survive until now and answer with status 0."""
        if self.running:
            self.signal(signal.SIGTERM)
            status = self.wait_exit()
            assert status == 0, f"exit status {status}:\n{self.log_text()[-4000:]}"

    def kill(self):
        status = super().kill()
        assert status == -signal.SIGKILL, f"it had already exited:\n{self.log_text()[-4000:]}"

    def reload(self):
        """Writes `config`, sends SIGHUP, and returns the log event that answers it."""
        mark = self.mark()
        self.write_config()
        self.signal(signal.SIGHUP)
        return self.wait_event(op="reload", since=mark)

    def settle(self):
        """Returns once the changes queued so far are stored, and `status` knows of them."""
        assert "nothing is stored" in self.run("purge", "nothing.invalid.", expect=1).stderr

    def limit(self, limits):
        """Sets limits after the set-up, which they might hinder on a busy machine."""
        self.config.setdefault("limits", {}).update(limits)
        assert self.reload()["outcome"] == "ok"

    def run(self, command, *arguments, **options):
        """Runs a command, which may be two words, with our configuration; see run()."""
        if not self.config_path.exists():
            self.write_config()
        return run(*command.split(), "-c", self.config_path, *arguments, **options)

    def json(self, command, *arguments, **options):
        return json.loads(self.run(command, *arguments, "--json", **options).stdout)

    def status(self, zone=ZONE):
        return self.json("status", zone)

    def wait_status(self, zone=ZONE, timeout=PATIENCE, **fields):
        """Waits for fields of `status` to have these values, or to satisfy these functions."""
        def matching():
            status = self.status(zone)
            return all(want(status[name]) if callable(want) else status[name] == want
                       for name, want in fields.items()) and status
        return self.wait_until(matching, f"status {fields} of {zone}", timeout)

    def contributions(self, zone=ZONE):
        return self.json("contributions", zone)["contributions"]

    def wait_for(self, version, timeout=PATIENCE):
        """Waits until this version of the owner's is the one in use."""
        return self.wait_status(version.origin, timeout, owner_serial=version.serial)

    def update(self, key, *changes, **options):
        """Sends an UPDATE signed with this key; see Client.update()."""
        return self.client(key).update(*changes, **options)

    def mark(self):
        """The end of the log, for `since`."""
        return self.log_text().rfind("\n") + 1

    def events(self, since=0, **fields):
        """The log lines, as dicts, with these fields. A tuple is a choice; `from_` is `from`."""
        wanted = {name.rstrip("_"): [str(v) for v in (want if isinstance(want, tuple) else [want])]
                  for name, want in fields.items()}
        events = map(parse_log_line, self.log_text()[since:].split("\n")[:-1])
        return [event for event in events
                if event and all(event.get(name) in want for name, want in wanted.items())]

    def wait_event(self, since=0, timeout=PATIENCE, **fields):
        """Returns the first log line with these fields, once there is one."""
        return self.wait_until(lambda: self.events(since, **fields), f"log {fields}", timeout)[0]

    def wait_events(self, count, since=0, **fields):
        """Returns all such lines, once there are this many: the log lags the replies a little."""
        self.wait_until(lambda: len(self.events(since, **fields)) >= count, f"log {fields}")
        return self.events(since, **fields)
