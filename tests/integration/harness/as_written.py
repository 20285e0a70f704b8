"""Servers that run a configuration that the harness did not write."""

import dns.dnssec
import dns.message
import dns.name
import dns.query
import dns.rdatatype

from .combiner import Combiner
from .daemon import Daemon, find_tool
from .wait import PATIENCE
from .zone import ZONE


class WrittenCombiner(Combiner):
    """Runs whatever is at `config_path`."""

    def write_config(self):
        return self.config_path


class PowerDns(Daemon):
    """Runs the pdns.conf in its folder."""

    def prepare(self):
        return [find_tool("pdns_server"), f"--config-dir={self.directory}"]

    def is_ready(self):
        return "ready to distribute questions" in self.run_log_text()


def without_own_zones(kind):
    """A kind of NameServer that writes zone files, but leaves declaring them to extra["top"]."""
    return type(kind.__name__, (kind,), {"_zones": lambda self: ()})


def validated(server, name, rtype):
    """The RDATA of an RRset as text, once its signature is checked; empty if there is none."""
    def ask(name, rtype):
        query = dns.message.make_query(name, rtype, want_dnssec=True)
        answer = dns.query.tcp(query, server.host, PATIENCE, server.port).answer
        return sorted(answer, key=lambda rrset: rrset.rdtype == dns.rdatatype.RRSIG)

    answer, keys = ask(name, rtype), ask(ZONE, "DNSKEY")
    if len(answer) != 2 or not keys:
        return set()
    dns.dnssec.validate(*answer, {dns.name.from_text(ZONE): keys[0]})
    return {rdata.to_text() for rdata in answer[0]}
