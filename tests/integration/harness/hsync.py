"""HSYNC and HSYNCPARAM in both wire forms, "draft" and "tdns", as docs/records.md lays them out."""

import struct

from .wire import Record, name_wire
from .zone import ZONE

HSYNC = {"draft": 65300, "tdns": 65285}
HSYNCPARAM = {"draft": 65301, "tdns": 65286}
_KEYS = {
    "draft": "servers signers auditors nsmgmt parentsync suffix pubkey pubcds".split(),
    "tdns": "nsmgmt parentsync servers signers pubkey pubcds suffix auditors".split(),
}
_TDNS_CHOICES = {"nsmgmt": {"owner": 1, "agent": 2}, "parentsync": {"owner": 0, "agent": 1}}


def identity(label):
    return f"agent.{label}.example."


def _string(text):
    return bytes([len(text)]) + text.encode()


def hsync(label, agent=None, upstream=None, *, form="draft", on=True, origin=ZONE):
    agent = name_wire(agent or identity(label))
    if form == "draft":
        rdata = _string(label) + agent + _string(upstream or "")
    else:
        rdata = bytes([on]) + _string(label + ".") + agent + _string((upstream or "") + ".")
    return Record(name_wire(origin), HSYNC[form], 3600, rdata)


def _value(form, key, value):
    if value is True:
        return b""
    if form == "tdns" and key in _TDNS_CHOICES:
        return bytes([_TDNS_CHOICES[key][value]])
    if form == "draft" and key in ("servers", "signers", "auditors"):
        return b"".join(map(_string, value.split(",")))
    return value.encode()


def hsyncparam(*, form="draft", origin=ZONE, **params):
    """For example hsyncparam(signers="fox,hare", nsmgmt="agent", pubkey=True)."""
    values = sorted((_KEYS[form].index(key), _value(form, key, value))
                    for key, value in params.items() if value)
    rdata = b"".join(struct.pack("!HH", key, len(value)) + value for key, value in values)
    return Record(name_wire(origin), HSYNCPARAM[form], 3600, rdata)


def signalling(providers="fox,hare", *, form="draft", origin=ZONE, **params):
    """An HSYNC record for each provider, and an HSYNCPARAM if there are parameters."""
    records = [hsync(label, form=form, origin=origin) for label in providers.split(",") if label]
    if any(params.values()):
        records.append(hsyncparam(form=form, origin=origin, **params))
    return records


def is_signalling(record):
    return record.type in (*HSYNC.values(), *HSYNCPARAM.values())
