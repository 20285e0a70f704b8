"""Holds what the product did to what the model says. Records are compared as hex."""

import collections
import functools
from typing import NamedTuple

from harness.wire import Message, build

from .expected import CSYNC, DELETE_SIGNAL, SOA, ZONEMD, Model, Settings, ahead, covers
from .story import Transfer, Update


@functools.lru_cache(maxsize=8192)
def hex_of(record):
    return record.wire().hex()


def show(records):
    texts = (repr(Message(build(None, [bytes.fromhex(r)])).answer[0])[:200] for r in records)
    return "".join(f"\n    {text}" for text in sorted(texts)[:12])


def same_records(what, got, wanted):
    assert got == wanted, f"{what} has also:{show(got - wanted)}\nand lacks:{show(wanted - got)}"


class Live(NamedTuple):
    serial: int
    soa: str
    records: frozenset  # with the SOA


class Expectation(NamedTuple):
    """What must be seen after one step."""
    result: object
    history: tuple  # the last live versions
    least: int  # how many versions back an IXFR must be able to start
    most: int  # and may: further back, a serial may have named two contents
    by_serial: set  # the SOA, and a ZONEMD, which goes unless the serial is the owner's


def expectations(story, seen=None):
    """Plays the story to the model. `seen` is a Counter of the situations that came up."""
    seen = collections.Counter() if seen is None else seen
    model = Model(story.steps[0], story.record_limit)
    history, kept, owner, below, behind = (), 0, None, None, False
    for step in story.steps:
        head, highest = model.head, model.highest
        result = _play(model, step, seen)
        if not model.owner:
            history, kept = (), 0
        elif model.head != head or model.owner is not owner and model.owner.below != owner.below:
            if model.owner is not owner:
                below = frozenset(map(hex_of, model.owner.below))
            soa = hex_of(next(r for r in model.head if r.type == SOA))
            live = Live(model.serial, soa, below.union(map(hex_of, model.head)))
            # Only a zone that goes out with the owner's signed SOA may fail to move ahead.
            was_behind, behind = behind, highest is not None and not ahead(model.serial, highest)
            assert not behind or model.arrived_signed and not model.applied
            kept = 0 if behind or was_behind or not history else kept + 1
            history = (*history[-story.journal_versions - 1:], live)
            seen["serial behind"] += behind
            seen["serial wrapped"] += not behind and model.serial < (highest or 0)
        owner = model.owner
        kept = min(kept, story.journal_versions)
        least = kept if story.journal_size > 1 << 20 else 0
        yield Expectation(result, history, least, kept, {
            hex_of(r) for r in model.head or () if r.type in (SOA, ZONEMD) or covers(r, ZONEMD)})


def _play(model, step, seen):
    if isinstance(step, Update):
        rcode, outcomes = model.update(*step)
        seen.update([rcode, *outcomes.values()])
        seen["glue"] += any(key[1] != b"\4zone\7example\0" for key in model.applied)
        seen["delete signal"] += any(key[3] == DELETE_SIGNAL.get(key[2]) for key in model.applied)
        seen["CSYNC merged"] += sum(key[2] == CSYNC for key in model.applied) > 1
        seen["offboarding"] += any(not model.roles.may_contribute(key[0], key[2])
                                   for key in model.applied)
        return rcode, outcomes
    if isinstance(step, Transfer):
        if step.outcome == "done":
            model.take_version(step.version)
        seen[step.how if step.outcome == "done" else step.outcome] += 1
        seen["broken signalling"] += step.version.roles is None
        seen["staged"] += sum(len(r.rdata) for r in step.records) > 256 * 1024
        seen["ZONEMD kept"] += any(r.type == ZONEMD for r in model.head)
        return step.outcome
    if isinstance(step, Settings):
        model.take_settings(step)
    elif step == "remove":
        model.remove()
    return "done"


class Checker:
    def __init__(self):
        self._proven = {}  # an old SOA -> a hash of the step from it

    def axfr(self, expected, records):
        wanted = expected.history[-1].records if expected.history else set()
        same_records("the live zone", set(records), wanted)
        assert len(records) == len(wanted), "the live zone has a record twice"

    def ixfr(self, expected, start, entries):
        """`entries` lead from history[start], each as text; none if the answer is an AXFR."""
        versions = expected.history[start:]
        if not entries:
            assert len(versions) - 1 > expected.least, f"no IXFR from serial {versions[0].serial}"
            return
        assert len(entries) <= expected.most, f"an IXFR from the unsafe serial {versions[0].serial}"
        assert len(entries) == len(versions) - 1, f"{len(entries)} steps from {versions[0].serial}"
        for old, new, entry in zip(versions, versions[1:], entries):
            if self._proven.get(old.soa) != hash((old, new, entry)):
                self._step(old, new, entry.split())
                self._proven[old.soa] = hash((old, new, entry))

    @staticmethod
    def _step(old, new, records):
        assert records[0] == old.soa and new.soa in records[1:], "an IXFR step has the wrong SOA"
        middle = records.index(new.soa, 1)
        removed, added = set(records[:middle]), set(records[middle:])
        # Glue that the owner takes over goes and comes in one step, which is sound.
        both = removed & added & old.records & new.records
        same_records("what an IXFR removes", removed, old.records - new.records | both)
        same_records("what an IXFR adds", added, new.records - old.records | both)
        assert len(records) == len(removed) + len(added), "an IXFR has a record twice"


def ixfr_starts(expected):
    """The places in the history whose serial is in no later one."""
    serials = [live.serial for live in expected.history]
    return [at for at, serial in enumerate(serials[:-1]) if serial not in serials[at + 1:]]
