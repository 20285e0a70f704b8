"""The jobs that every server does. One run of a scenario yields the figures of several jobs."""

import statistics
from dataclasses import dataclass
from typing import Callable

from report import mebibytes, seconds
from trial import Trial

TRANSFERS = 3
CHANGES = 7
UPDATE_ZONES = 200
UPDATES_IN_FLIGHT = 32


def large_zone(options, server, wanted, records=None, shuffled=False):
    restarter = server.best_at_restarting()
    if "restart" in wanted and restarter is not server:
        yield "restart", dict(large_zone(options, restarter, {"restart"}))["restart"]
        wanted = wanted - {"restart"}
        if not wanted:
            return
    records = records or options.records
    label = f"large-{records}" + "-random" * shuffled
    with Trial(options, server, label, large=records, shuffled=shuffled) as trial:
        yield "load", trial.start(large=records)
        trial.verify(large=records)
        yield "memory", trial.memory()
        if "axfr" in wanted:
            yield "axfr", statistics.median(
                trial.run("axfr", large=records)["seconds"] for _ in range(TRANSFERS))
        if "change" in wanted:
            yield "change", trial.median_change(CHANGES, large=records)
        if "restart" in wanted:
            yield "restart", trial.restart_alone(large=records)
        if wanted & {"change", "restart"}:
            trial.verify(large=records)


def many_zones(options, server, _wanted, count=None):
    count = count or options.zones
    with Trial(options, server, f"zones-{count}", small=count) as trial:
        yield "zones", trial.start(small=count)
        trial.verify(small=count)
        yield "zones-memory", trial.memory()


def updates(options, server, _wanted):
    if not server.takes_updates:
        return
    with Trial(options, server, "update", small=UPDATE_ZONES,
               as_primary=server.needs_files_for_updates) as trial:
        trial.start(small=UPDATE_ZONES)
        # An untimed round, in which the peers create their journals.
        trial.run("update", small=UPDATE_ZONES, count=UPDATE_ZONES, window=UPDATES_IN_FLIGHT)
        trial.settle()
        yield "update", trial.run("update", small=UPDATE_ZONES, count=options.updates,
                                  window=UPDATES_IN_FLIGHT)["seconds"]


@dataclass
class Job:
    scenario: Callable
    title: str  # formatted with the options
    show: Callable
    target: float  # ours over the best peer, at most


JOBS = {
    "load": Job(large_zone, "Empty start until a zone of {records:,} records is served",
                seconds, 0.5),
    "axfr": Job(large_zone, "AXFR out of that zone", seconds, 0.4),
    "change": Job(large_zone, "One record changed in it: NOTIFY until served", seconds, 0.5),
    "memory": Job(large_zone, "Memory with that zone (PSS)", mebibytes, 0.33),
    "restart": Job(large_zone, "Restart until it is served, primary down", seconds, 0.1),
    "zones": Job(many_zones, "Empty start until {zones:,} zones of 20 records are served",
                 seconds, 0.5),
    "zones-memory": Job(many_zones, "Memory with those zones (PSS)", mebibytes, 0.5),
    "update": Job(updates, f"{{updates:,}} durable UPDATEs over {UPDATE_ZONES} zones, "
                  f"{UPDATES_IN_FLIGHT} in flight", seconds, 0.5),
}
