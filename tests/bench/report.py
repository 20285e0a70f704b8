"""Figures as Markdown."""

import os
import platform
import re
import statistics
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Optional

import psutil

from servers import CORES


def seconds(value):
    return f"{value:.2f} s" if value >= 0.9995 else f"{value * 1000:.3g} ms"


def mebibytes(value):
    return f"{value / 2**20:.1f} MiB"


@dataclass
class Row:
    title: str
    figure: float
    limit: Optional[float]
    show: Callable = "{:,}".format
    detail: str = ""


def verdict(figure, limit):
    if figure <= limit:
        return "met"
    return f"**missed** by {figure / limit - 1:.0%}" if limit else "**missed**"


def table(heading, rows):
    lines = [heading, ["---"] * len(heading), *rows]
    return "\n".join("| " + " | ".join(cells) + " |" for cells in lines)


def environment(options):
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    directory = os.path.realpath(options.directory)
    mount = max((mount for mount in psutil.disk_partitions(all=True)
                 if Path(directory).is_relative_to(mount.mountpoint)),
                key=lambda mount: len(mount.mountpoint))
    versions = ", ".join(f"{server.title} {server.version()}" for server in options.servers)
    return (f"{model.group(1) if model else platform.machine()}, {CORES} cores, "
            f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {mount.fstype}, "
            f"Linux {platform.release()}, load {os.getloadavg()[0]:.1f} beforehand. {versions}. "
            f"Runs for each median: {options.runs}.")


def comparison(options, jobs, samples):
    """`samples` maps (job's name, server) to figures. A server that failed has None among them."""
    rows = []
    for name, job in jobs.items():
        cells, medians = [], {}
        for server in options.servers:
            figures = samples[name, server]
            if figures and None not in figures:
                medians[server] = statistics.median(figures)
                cells.append(job.show(medians[server]))
            else:
                cells.append("**failed**" if figures else "-")
        ours = medians.pop(options.combiner, None)
        best = min(medians, key=medians.get, default=None)
        ratio = ours / medians[best] if ours and best else None
        rows.append([job.title.format(**vars(options)), *cells, best.title if best else "-",
                     f"{ratio:.3f}" if ratio else "-", str(job.target),
                     verdict(ratio, job.target) if ratio else "-"])
    titles = [server.title for server in options.servers]
    return table(["Job", *titles, "Best peer", "Ratio", "Target", "Result"], rows)


def checks(rows):
    def cells(row):
        if row.figure is None:
            return [row.title, "-", row.detail, "-", "**failed**"]
        judged = ["-", "-"] if row.limit is None else [row.show(row.limit),
                                                       verdict(row.figure, row.limit)]
        return [row.title, row.show(row.figure), row.detail, *judged]

    return table(["dns-combiner alone", "Figure", "Detail", "At most", "Result"], map(cells, rows))
