"""What is measured for dns-combiner alone. Each check yields rows of (title, figure, limit)."""

import statistics
import time
from collections import defaultdict

from compared import JOBS, UPDATE_ZONES, large_zone, many_zones
from report import Row, mebibytes, seconds
from trial import Trial

GROWTH = 10
SAME_COST = 1.5  # the widest ratio that is still taken for noise
LATENCY = 0.05
STALLED_CLIENTS = 10
DATABASE_SLACK = 16 << 20  # for the journals of the UPDATEs that the probe sends
OPEN_FILES = 1024
PRIMARY_CONNECTIONS = 8  # the default of limits.primary-connections
IDLE_CPU_PERCENT = 0.1


def medians(options, scenario, wanted, **arguments):
    samples = defaultdict(list)
    for _ in range(options.runs):
        for job, figure in scenario(options, options.combiner, wanted, **arguments):
            samples[job].append(figure)
    return {job: statistics.median(figures) for job, figures in samples.items()}


def ratio_row(title, figure, base, show, limit):
    return Row(title, figure / base, limit, "{:.2f}×".format,
               f"{show(figure)} against {show(base)}")


def scale(options):
    for scenario, size, base, unit, titles in (
        (large_zone, "records", options.records, "records",
         {"load": "empty start", "axfr": "AXFR out", "memory": "memory", "restart": "restart"}),
        (many_zones, "count", options.zones, "zones",
         {"zones": "empty start", "zones-memory": "memory"}),
    ):
        once = medians(options, scenario, set(titles))
        grown = medians(options, scenario, set(titles), **{size: GROWTH * base})
        for job, title in titles.items():
            yield ratio_row(f"{GROWTH * base:,} {unit} over {base:,}: {title}", grown[job],
                            once[job], JOBS[job].show, GROWTH)


def huge_and_tiny(options):
    records = GROWTH * options.records
    sizes = {"huge": {"large": records}, "tiny": {"small": 1}}
    changes, updates = defaultdict(list), defaultdict(list)
    with Trial(options, options.combiner, "size", large=records, small=1) as trial:
        trial.start(large=records)
        # In turns, so that both meet the same disk and the same neighbours.
        for _ in range(5 * options.runs):
            for name, zones in sizes.items():
                changes[name].append(trial.median_change(3, **zones))
        for _ in range(5 * options.runs):
            for name, zones in sizes.items():
                result = trial.run("update", count=50, window=1, **zones)
                updates[name].append(result["update"]["median"])
    for title, times in (("One record changed", changes), ("One UPDATE", updates)):
        yield ratio_row(f"{title}: a zone of {records:,} records over one of 20",
                        statistics.median(times["huge"]), statistics.median(times["tiny"]),
                        seconds, SAME_COST)


def random_order(options):
    in_order = medians(options, large_zone, {"axfr"})
    shuffled = medians(options, large_zone, {"axfr"}, shuffled=True)
    for job, title in (("load", "empty start"), ("axfr", "AXFR out"), ("memory", "memory")):
        yield ratio_row(f"{options.records:,} records in random order over sorted: {title}",
                        shuffled[job], in_order[job], JOBS[job].show, None)
    records = GROWTH * options.records
    grown = dict(large_zone(options, options.combiner, set(), records=records, shuffled=True))
    for job, title in (("load", "empty start"), ("memory", "memory")):
        yield ratio_row(f"{records:,} records in random order over {options.records:,}: {title}",
                        grown[job], shuffled[job], JOBS[job].show, GROWTH)


def latency_rows(situation, probe):
    for kind, name in (("soa", "SOA"), ("update", "UPDATE")):
        times = probe[kind]
        yield Row(f"{situation}: p99 of {name} for other zones", times["p99"], LATENCY, seconds,
                  f"median {seconds(times['median'])}, slowest {seconds(times['max'])} "
                  f"of {times['count']:,}")
    if probe["lost"]:
        yield Row(f"{situation}: requests never answered", probe["lost"], 0)


def database_row(situation, size, before):
    """The limit leaves room for one more copy of the zone."""
    return Row(f"{situation}: database file", size, 2 * before + DATABASE_SLACK, mebibytes,
               f"{mebibytes(before)} after the first load")


def busy(options):
    records = GROWTH * options.records
    with Trial(options, options.combiner, "busy", large=records, small=UPDATE_ZONES,
               withheld=True) as trial:
        trial.start(small=UPDATE_ZONES)
        sizes = []
        for situation in (f"AXFR in of {records:,} records", "The same AXFR over the stored zone"):
            probe = trial.background("probe", small=UPDATE_ZONES)
            taken = trial.change("replace", large=records)
            yield from latency_rows(situation, probe.finish())
            yield Row(f"{situation}: until served", taken, None, seconds)
            sizes.append(trial.database_size())
        for _ in range(2):
            trial.settle()
            trial.change("replace", large=records)
        yield database_row("Four such AXFRs", trial.database_size(), sizes[0])
        trial.verify(large=records)


def stall_once(options, situation, changing):
    records = options.records
    with Trial(options, options.combiner, "stall" + "-changing" * changing, large=records,
               small=UPDATE_ZONES) as trial:
        trial.start(large=records)
        trial.background("wait", serial=1, small=UPDATE_ZONES).read()
        before = trial.database_size()
        clients = trial.background("stall", clients=STALLED_CLIENTS, serial=1, large=records)
        probe = trial.background("probe", small=UPDATE_ZONES)
        deadline = time.monotonic() + options.seconds
        while time.monotonic() < deadline:
            time.sleep(0.02)
            if changing:
                trial.change(large=records)
        yield from latency_rows(situation, probe.finish())
        yield database_row(situation, trial.database_size(), before)
        yield Row(f"{situation}: transfers completed afterwards", clients.finish()["completed"],
                  None, detail=f"{trial.serial(large=records) - 1} versions later")
        trial.verify(large=records)


def stall(options):
    situation = f"{STALLED_CLIENTS} AXFR clients stall for {options.seconds} s"
    yield from stall_once(options, situation, changing=False)
    yield from stall_once(options, "The same while their zone changes", changing=True)


def storm(options):
    count = options.zones
    with Trial(options, options.combiner, "storm", small=count) as trial:
        trial.start(prefix=["prlimit", f"--nofile={OPEN_FILES}"], small=count)
        trial.settle()
        trial.primary.ask("counters")
        result = trial.run("storm", serial=trial.publish(small=count), small=count)
        seen = trial.primary.ask("counters")
        situation = f"{count:,} NOTIFYs at once, {OPEN_FILES:,} open files"
        yield Row(f"{situation}: zones left behind", result["lost"], 0,
                  detail=f"{result['repeated']:,} NOTIFYs had to be repeated")
        yield Row(f"{situation}: until all are served", result["seconds"], None, seconds)
        yield Row(f"{situation}: connections open at the primary", seen["most_open"],
                  PRIMARY_CONNECTIONS, detail=f"{seen['accepted']:,} new; {seen['ixfrs']:,} IXFRs, "
                  f"{seen['axfrs']:,} AXFRs")
        if not result["lost"]:
            trial.verify(small=count)


def idle(options):
    with Trial(options, options.combiner, "idle", small=options.zones) as trial:
        trial.start(small=options.zones)
        trial.settle(step=1)
        cpu, written = trial.cpu_seconds(), trial.bytes_written()
        time.sleep(options.seconds)
        situation = f"{options.zones:,} zones idle for {options.seconds} s"
        yield Row(f"{situation}: share of one core",
                  100 * (trial.cpu_seconds() - cpu) / options.seconds, IDLE_CPU_PERCENT,
                  "{:.3f} %".format)
        yield Row(f"{situation}: bytes written to disk", trial.bytes_written() - written, 0)


CHECKS = {"scale": scale, "size": huge_and_tiny, "random": random_order, "busy": busy,
          "stall": stall, "storm": storm, "idle": idle}
