"""Plays stories to the real engine and store, through driver.c."""

import contextlib
import json
import pathlib
import subprocess
import tempfile

from dns.rdatatype import to_text

from harness.hsync import identity

from .check import Checker, expectations, hex_of, ixfr_starts
from .expected import US, Settings
from .story import SETTINGS, Story, Transfer, Update


def template(story, settings):
    values = {"journal-versions": story.journal_versions, "journal-size": story.journal_size,
              "key-ttl": settings.key_ttl, "withhold-own": list(map(to_text, settings.withhold))}
    return {key: value for key, value in values.items() if value}


def _run_of(records):
    return "".join(map(hex_of, records)) or "-"


def _command(step):
    if isinstance(step, Update):
        return f"update {identity(step.who)} {_run_of(step.prerequisites)} {_run_of(step.records)}"
    if isinstance(step, Transfer):
        start = f" {step.from_serial}" if step.how == "edits" else ""
        return f"{step.how}{start} {_run_of(step.records)}"
    return f"configure {SETTINGS.index(step)}.yaml" if isinstance(step, Settings) else step


def _result(step, line):
    outcome, rcode, *words = line.split()
    if not isinstance(step, Update):
        return outcome
    report = {(bytes.fromhex(name).lower(), int(rtype)): verdict
              for name, rtype, verdict in zip(words[::3], words[1::3], words[2::3])}
    assert 3 * len(report) == len(words), "an RRset is reported twice"
    return rcode, report


def _batches(story, expected):
    """Now and then an update shares the transaction of the step before it, as in the server."""
    batches = []
    for at, step in enumerate(story.steps):
        if not (isinstance(step, Update) and (at + story.seed) % 9 == 0):
            batches.append([])
        batches[-1].append((at, step, expected[at]))
    return batches


@contextlib.contextmanager
def _drive(driver, story, commands):
    memory = "/dev/shm" if pathlib.Path("/dev/shm").is_dir() else None
    with tempfile.TemporaryDirectory(prefix="dc-model-", dir=memory) as directory:
        for at, settings in enumerate(SETTINGS):
            pathlib.Path(directory, f"{at}.yaml").write_text(json.dumps({
                "identity": identity(US), "listen": ["127.0.0.1"], "storage": ".",
                "limits": {"provider-records": story.record_limit},
                "templates": [{"name": "default", **template(story, settings)}]}))
        script = pathlib.Path(directory, "script")
        with script.open("w") as out:
            out.writelines(command + "\n" for command in commands)
        with script.open() as stdin, subprocess.Popen(
                [driver, "."], stdin=stdin, stdout=subprocess.PIPE, cwd=directory, text=True,
                bufsize=1 << 16, pipesize=1 << 20) as process:
            yield process.stdout
            assert not process.stdout.read(), "the driver said more than it was asked"
        assert process.returncode == 0, f"the driver ended with status {process.returncode}"


def _commands(batches):
    for batch in batches:
        yield from (_command(step) for _, step, _ in batch)
        expected = batch[-1][2]
        yield "commit\naxfr"
        yield from (f"ixfr {expected.history[start].serial}" for start in ixfr_starts(expected))


def _play(driver, story, seen):
    """Returns a digest of the live zone after each step, but for what depends on the serial."""
    batches, checker, zones = _batches(story, list(expectations(story, seen))), Checker(), {}
    at, step = 0, None
    try:
        with _drive(driver, story, _commands(batches)) as lines:
            for batch in batches:
                for at, step, expected in batch:
                    result = "done" if step == "restart" else _result(step, next(lines))
                    assert result == expected.result, f"{result}, not {expected.result}"
                records = next(lines).split()
                checker.axfr(expected, records)
                zones[at] = hash(frozenset(records) - expected.by_serial)
                for start in ixfr_starts(expected):
                    entries = next(lines).split("|")[:-1]
                    checker.ixfr(expected, start, entries)
                    seen["IXFR checked"] += bool(entries)
    except (AssertionError, StopIteration) as error:
        raise AssertionError(f"seed {story.seed}, step {at}, {step!s:.2000}:\n"
                             f"{str(error) or 'the driver died'}") from None
    seen["steps"] += len(story.steps)
    return zones


def play(driver, seed, length, seen):
    """Plays one story. For a third of the seeds, a second combiner gets it in another order."""
    story = Story(seed, length)
    first, steps = _play(driver, story, seen), story.steps
    if seed % 3:
        return
    story.reorder()
    second, only_one = _play(driver, story, seen), set()
    for at, pair in enumerate(zip(steps, story.steps)):
        for step in pair:
            only_one ^= {id(step)}
        if at in first and not only_one:
            assert first[at] == second[at], f"seed {seed}, step {at}: the order matters"
            seen["orders compared"] += pair[0] is not pair[1]
