"""The records of an RFC 2136 UPDATE, and the report in its reply."""

import dns.rdata

from .wire import ANY, IN, NONE, TXT, Record, name_text, name_wire, type_code
from .zone import ZONE, rr


def _empty(name, rtype, rclass, origin):
    return Record(name_wire(name, origin), type_code(rtype), 0, b"", rclass)


def delete_record(line, origin=ZONE):
    return rr(line, origin)._replace(ttl=0, rclass=NONE)


def delete_rrset(rtype, name="@", origin=ZONE):
    return _empty(name, rtype, ANY, origin)


def delete_name(name="@", origin=ZONE):
    return _empty(name, ANY, ANY, origin)


def name_in_use(name, origin=ZONE):
    return _empty(name, ANY, ANY, origin)


def name_not_in_use(name, origin=ZONE):
    return _empty(name, ANY, NONE, origin)


def rrset_exists(rtype, name="@", origin=ZONE):
    return _empty(name, rtype, ANY, origin)


def rrset_absent(rtype, name="@", origin=ZONE):
    return _empty(name, rtype, NONE, origin)


def rrset_has(line, origin=ZONE):
    """One record of an RRset that must exist with exactly the records given."""
    return rr(line, origin)._replace(ttl=0)


class UpdateReply:
    """`outcomes` and `reasons` are keyed by "NS" at the apex, and by "a.ns AAAA" below it."""

    def __init__(self, message, origin):
        self.message = message
        self.rcode = message.rcode
        self.outcomes, self.reasons = {}, {}
        for record in message.additional:
            assert (record.type, record.rclass, record.ttl) == (TXT, IN, 0)
            strings = dns.rdata.from_wire(IN, TXT, record.rdata, 0, len(record.rdata)).strings
            rtype, outcome, *reason = (string.decode() for string in strings)
            name = name_text(record.name).lower()
            if name != origin.lower():
                rtype = f"{name.removesuffix('.' + origin.lower())} {rtype}"
            assert rtype not in self.outcomes, "an RRset is reported twice"
            self.outcomes[rtype], self.reasons[rtype] = outcome, "".join(reason)

    @property
    def outcome(self):
        """The one outcome that all RRsets share, checked against the RCODE."""
        outcomes = set(self.outcomes.values())
        assert len(outcomes) == 1, self
        assert self.rcode == ("REFUSED" if "rejected" in outcomes else "NOERROR"), self
        return outcomes.pop()

    def __repr__(self):
        return f"<{self.rcode} {self.outcomes} {self.reasons}>"
