"""What the integration tests are built from. It shares no code with the product.

    def test_a_change_goes_through(bed):
        primary, combiner = bed.chain(make_zone(1, "www A 192.0.2.1"))
        combiner.wait_for(primary.change(add=["new TXT hello"]))
        assert combiner.axfr() == primary.zone()

For anything else, make the servers one by one, adjust them, and start them:

    owner, signer = bed.primary(Nsd), bed.secondary(KnotSigner)
    combiner = bed.combiner(owner, [signer], template={"key-ttl": 600})
    combiner.config["limits"] = {"connections": 8}
    owner.publish(make_zone(1, *signalling(signers="fox")))
    bed.start()

A server of a new kind subclasses Daemon or NameServer and joins by bed.add().
"""

from .bed import Bed
from .client import Client, Follower, Transfer, TransferRefused
from .combiner import Combiner, program, run
from .daemon import Daemon, find_tool, run_tool
from .hsync import hsync, hsyncparam, identity, signalling
from .scripted import ScriptedPrimary, ScriptedSecondary
from .servers import REAL_SERVERS, Bind, Knot, KnotSigner, NameServer, Nsd
from .tsig import ALGORITHMS, FOX, HARE, OWL, OWNER, READER, SIGNER, Key
from .update import delete_name, delete_record, delete_rrset
from .wait import wait_until
from .wire import Message, Record
from .zone import ZONE, Zone, cdnskey, cds, dnskey, make_zone, rr, soa

__all__ = [
    "ALGORITHMS", "FOX", "HARE", "OWL", "OWNER", "READER", "REAL_SERVERS", "SIGNER", "ZONE",
    "Bed", "Bind", "Client", "Combiner", "Daemon", "Follower", "Key", "Knot", "KnotSigner",
    "Message", "NameServer", "Nsd", "Record", "ScriptedPrimary", "ScriptedSecondary", "Transfer",
    "TransferRefused", "Zone", "cdnskey", "cds", "delete_name", "delete_record", "delete_rrset",
    "dnskey", "find_tool", "hsync", "hsyncparam", "identity", "make_zone", "program", "rr", "run",
    "run_tool", "signalling", "soa", "wait_until",
]
