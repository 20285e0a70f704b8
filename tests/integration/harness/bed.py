"""The test bed: it hands out ports, folders and servers, and takes them all back."""

import contextlib
import pathlib
import shutil
import tempfile

from .combiner import Combiner
from .ports import reserve_port
from .scripted import ScriptedPrimary, ScriptedSecondary
from .tsig import OWNER, SIGNER
from .zone import ZONE, make_zone

_PRIMARY, _COMBINER, _SECONDARY = range(3)


class Bed:
    def __init__(self):
        # Not pytest's tmp_path, which is too long for the Unix sockets that go in it.
        self.directory = pathlib.Path(tempfile.mkdtemp(prefix="dc-", dir="/tmp"))
        self._servers = []
        self._folders = 0
        self.cleanup = contextlib.ExitStack()
        self.cleanup.callback(shutil.rmtree, self.directory, ignore_errors=True)

    def port(self):
        port, lock = reserve_port()
        self.cleanup.enter_context(lock)
        return port

    def folder(self, name="files"):
        self._folders += 1
        path = self.directory / f"{name}{self._folders}"
        path.mkdir()
        return path

    def add(self, server, order=_SECONDARY):
        """Takes charge of anything with start(), stop(), `running` and log_text()."""
        self._servers.append((order, server))
        self.cleanup.callback(server.stop)
        return server

    def primary(self, kind=ScriptedPrimary, key=OWNER, **options):
        return self.add(kind(self, key=key, **options), _PRIMARY)

    def secondary(self, kind=ScriptedSecondary, key=SIGNER, **options):
        return self.add(kind(self, key=key, **options), _SECONDARY)

    def combiner(self, primary=None, secondaries=(), zones=(ZONE,), template=None, config=None,
                 **options):
        """A combiner, not yet started, wired to its peers both ways."""
        combiner = self.add(Combiner(self, **options), _COMBINER)
        combiner.config["zones"] = [{"name": name} for name in zones]
        if primary:
            combiner.add_primary(primary)
        for secondary in secondaries:
            combiner.add_secondary(secondary)
        combiner.template.update(template or {})
        combiner.config.update(config or {})
        return combiner

    def start(self):
        """Starts what is not running: primaries, then combiners, then secondaries.

        Each combiner loads the zones that its primaries have before the secondaries start.
        """
        for order, server in sorted(self._servers, key=lambda entry: entry[0]):
            if not server.running:
                server.start()
                if order == _COMBINER and self._has_real_secondary():
                    self._wait_loaded(server)

    def _has_real_secondary(self):
        # A real secondary that finds nothing on its first try may back off for minutes.
        return any(getattr(server, "sources", None) for _, server in self._servers)

    def _wait_loaded(self, combiner):
        for _, server in self._servers:
            if combiner in getattr(server, "secondaries", ()):
                for zone in combiner.config["zones"]:
                    if zone["name"] in server.versions:
                        combiner.wait_serial(zone=zone["name"])

    def chain(self, zone=None, secondaries=(), kind=ScriptedPrimary, **options):
        """Starts a primary with this zone, and a combiner that has loaded it. Returns both."""
        zone = zone or make_zone()
        primary = self.primary(kind)
        primary.publish(zone)
        combiner = self.combiner(primary, secondaries, [zone.origin], **options)
        self.start()
        combiner.wait_until(lambda: combiner.serial(zone.origin) is not None, "the first load")
        return primary, combiner

    def logs(self):
        return [(f"{type(server).__name__} {getattr(server, 'address', '')}",
                 "\n".join(server.log_text().splitlines()[-40:])) for _, server in self._servers]

    def close(self):
        self.cleanup.close()
