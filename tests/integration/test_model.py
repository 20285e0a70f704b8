"""The model test (tests/model/), briefly against the engine and then against the daemon."""

import collections
import pathlib

import pytest

from harness import FOX, HARE, OWL, ZONE, Zone, program, wire
from model import engine
from model.check import Checker, expectations, hex_of, ixfr_starts
from model.expected import Settings
from model.story import Story, Transfer, Update

KEYS = {"fox": FOX, "hare": HARE, "owl": OWL}


def test_engine_agrees_with_the_model():
    seen = collections.Counter()
    for seed in *range(44), 265:  # the last retransfers a signed zone with only a new ZONEMD
        engine.play(pathlib.Path(program()).parent / "tests/model/driver", seed, 250, seen)
    assert len(+seen) == 27, f"the stories miss a situation: {seen}"


class Player:
    def __init__(self, bed, story):
        self.story, self.primary = story, bed.primary()
        self.combiner = bed.combiner(self.primary, template=engine.template(story, story.steps[0]),
                                     config={"limits": {"provider-records": story.record_limit}})
        self.primary.start()

    def play(self, step):
        if isinstance(step, Update):
            return self._update(step)
        if isinstance(step, Transfer):
            self._transfer(step)
        elif isinstance(step, Settings):
            self._configure(step)
        else:
            self.combiner.restart()
        return "done"

    def _update(self, step):
        reply = self.combiner.update(KEYS[step.who], *step.records, require=step.prerequisites,
                                     tcp=True)
        outcomes = {}
        for rrset, outcome in reply.outcomes.items():
            name, rtype = ["@", *rrset.split()][-2:]
            outcomes[wire.name_wire(name, ZONE), wire.type_code(rtype)] = outcome
        return reply.rcode, outcomes

    def _transfer(self, step):
        version, mark = step.version, self.combiner.mark()
        self.primary.incremental = step.how == "edits"
        self.primary.publish(Zone(version.soa, sorted(version.apex | version.below)))
        if not self.combiner.running:
            self.combiner.start()
        self.combiner.wait_event(mark, op=("axfr-in", "ixfr-in"), to=version.soa.serial,
                                 outcome="ok")

    def _configure(self, settings):
        for key in "key-ttl", "withhold-own":
            self.combiner.template.pop(key, None)
        self.combiner.template.update(engine.template(self.story, settings))
        if self.combiner.running:
            assert self.combiner.reload()["outcome"] == "ok"
            self.combiner.update(FOX)  # is answered after the new settings are stored

    def ixfr(self, serial):
        transfer = self.combiner.ixfr(serial)
        steps = transfer.steps() if transfer.style == "incremental" else []
        return [" ".join(map(hex_of, [old, *removed, new, *added]))
                for old, removed, new, added in steps]


@pytest.mark.parametrize("seed", [1, 2, 3, 7])
def test_daemon_agrees_with_the_model(bed, seed):
    story = Story(seed, 150, engine=False)
    player, checker = Player(bed, story), Checker()
    for step, expected in zip(story.steps, expectations(story)):
        assert player.play(step) == expected.result, step
        if not expected.history:
            continue
        checker.axfr(expected, list(map(hex_of, player.combiner.axfr().axfr()[1:])))
        for start in ixfr_starts(expected):
            serial = expected.history[start].serial
            if wire.serial_is_newer(expected.history[-1].serial, serial):
                checker.ixfr(expected, start, player.ixfr(serial))
    assert not player.combiner.events(outcome="failed")
