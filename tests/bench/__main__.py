"""Times dns-combiner, Knot, NSD and BIND at the same jobs, and prints Markdown tables.

Progress goes to standard error. The exit status is 1 if something could not be measured; a missed
target is only reported.
"""

import argparse
import shlex
import signal
import sys
from collections import defaultdict

import report
from checks import CHECKS
from compared import JOBS
from processes import Failure
from servers import Bind, Combiner, Knot, Nsd

JOB_GROUPS = {"table": list(JOBS), "checks": list(CHECKS), "all": [*JOBS, *CHECKS]}
SERVER_GROUPS = {"peers": ["knot", "nsd", "bind"], "all": ["ours", "knot", "nsd", "bind"]}


def add_list(parser, option, groups):
    known = dict.fromkeys([*groups["all"], *groups])

    def names(text):
        for word in text.split(","):
            if word not in known:
                raise argparse.ArgumentTypeError(f"{word!r} is not one of {', '.join(known)}")
        return list(dict.fromkeys(name for word in text.split(",")
                                  for name in groups.get(word, [word])))

    parser.add_argument(option, type=names, default="all", metavar="LIST",
                        help=f"with commas, of: {', '.join(known)} (default: all)")


def between(kind, least, most):
    def number(text):
        if not least <= kind(text) <= most:
            raise argparse.ArgumentTypeError(f"must be from {least} to {most}")
        return kind(text)

    return number


def parse_options():
    parser = argparse.ArgumentParser(prog="make bench BENCH_ARGS=", description=__doc__)
    add_list(parser, "--jobs", JOB_GROUPS)
    add_list(parser, "--servers", SERVER_GROUPS)
    parser.add_argument("--runs", type=between(int, 1, 100), default=3,
                        help="runs for each median (default: 3)")
    parser.add_argument("--scale", type=between(float, 0.001, 10), default=1,
                        help="multiplies the numbers of records, zones and UPDATEs (default: 1)")
    parser.add_argument("--seconds", type=between(int, 1, 60), default=10,
                        help="how long clients stall and zones lie idle (default: 10)")
    parser.add_argument("--timeout", type=between(int, 1, 86400), default=120,
                        help="seconds to wait for a server (default: 120)")
    parser.add_argument("--wrap", type=shlex.split, default=[], metavar="COMMAND",
                        help="run dns-combiner under this, with {} replaced by the trial's name: "
                             "'perf record -g -o build/{}.perf'; start times then include its own")
    parser.add_argument("--directory", default="/var/tmp",
                        help="for the servers' state; must be on a disk (default: /var/tmp)")
    parser.add_argument("--keep", action="store_true", help="keep configurations, logs and state")
    parser.add_argument("--program", default="build/dns-combiner", help="the daemon to measure")
    parser.add_argument("--tool", default="build/tests/bench/bench-tool", help=argparse.SUPPRESS)
    options = parser.parse_args()
    options.records = round(1_000_000 * options.scale)
    options.zones = round(10_000 * options.scale)
    options.updates = round(6_000 * options.scale)
    options.combiner = Combiner(options.program)
    servers = {"ours": options.combiner, "knot": Knot(), "nsd": Nsd(), "bind": Bind()}
    options.servers = [servers[name] for name in options.servers]
    return options


def progress(*words):
    print(*words, file=sys.stderr, flush=True)


def explain(what, failure):
    progress(f"{what} failed: {failure}", *(f"\n{n}" for n in getattr(failure, "__notes__", [])))


def run_scenario(options, scenario, server, wanted):
    """Returns the figure of each wanted job. A failure voids them all: the content may be wrong."""
    figures = {}
    try:
        for name, figure in scenario(options, server, wanted):
            if name in wanted:
                progress(f"{server.title}: {name} {JOBS[name].show(figure)}")
                figures[name] = figure
    except Failure as failure:
        explain(server.title, failure)
        return dict.fromkeys(wanted)
    return figures


def compare(options, jobs):
    samples = defaultdict(list)
    for scenario in dict.fromkeys(job.scenario for job in jobs.values()):
        wanted = {name for name, job in jobs.items() if job.scenario is scenario}
        # Servers take turns, so that a slow minute of the machine does not fall on one alone.
        for server in options.servers * options.runs:
            for name, figure in run_scenario(options, scenario, server, wanted).items():
                samples[name, server].append(figure)
    print("\n" + report.comparison(options, jobs, samples), flush=True)
    return not any(None in figures for figures in samples.values())


def check(options, names):
    rows = []
    for name in names:
        try:
            for row in CHECKS[name](options):
                progress(f"{row.title}: {row.show(row.figure)} {row.detail}")
                rows.append(row)
        except Failure as failure:
            explain(name, failure)
            rows.append(report.Row(name, None, None, detail=str(failure)))
    print("\n" + report.checks(rows), flush=True)
    return all(row.figure is not None for row in rows)


def main():
    options = parse_options()
    # An exception unwinds the trials, which end their processes.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _frame: sys.exit(128 + received))
    jobs = {name: job for name, job in JOBS.items() if name in options.jobs}
    names = [name for name in options.jobs if name in CHECKS]
    try:
        print(report.environment(options), flush=True)
    except Failure as failure:
        sys.exit(str(failure))
    measured = compare(options, jobs) if jobs else True
    if names and options.combiner in options.servers:
        measured &= check(options, names)
    return 0 if measured else 1


if __name__ == "__main__":
    sys.exit(main())
