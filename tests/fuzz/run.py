"""Runs fuzz targets, and prints a table of what each did. `make fuzz` builds them first."""

import argparse
import concurrent.futures
import os
import pathlib
import re
import shutil
import signal
import subprocess
import sys
import time

import seeds

BUILD = pathlib.Path(__file__).resolve().parents[2] / "build/fuzz"
# No input frees much, and a small quarantine spares page faults.
ENVIRONMENT = {"ASAN_OPTIONS": "quarantine_size_mb=8:malloc_context_size=8", **os.environ}


def fresh_folder(path):
    shutil.rmtree(path, ignore_errors=True)
    path.mkdir(parents=True)
    return path


def command_for(target, options, folder):
    sown = fresh_folder(folder / "seeds")
    for number, seed in enumerate(seeds.of(target)):
        (sown / f"{number:04}").write_bytes(seed)
    if options.runs:
        # Comparisons are traced by address and operand, and both move from run to run.
        corpus = fresh_folder(folder / "scratch")
        flags = [f"-runs={options.runs}", "-seed=1", "-use_cmp=0", "-reload=0"]
    else:
        corpus = folder / "corpus"
        corpus.mkdir(exist_ok=True)
        flags = []
    return [BUILD / f"fuzz_{target}", *flags, "-max_len=4096", "-timeout=60",
            "-print_final_stats=1", f"-artifact_prefix={folder}/", corpus, sown]


def stop_after(process, seconds):
    """libFuzzer's own limit is on the clock, so a busy machine would cut the run short."""
    stat = pathlib.Path(f"/proc/{process.pid}/stat")
    while (fields := stat.read_text().rpartition(")")[2].split())[0] != "Z":
        if int(fields[11]) + int(fields[12]) >= seconds * os.sysconf("SC_CLK_TCK"):
            os.kill(process.pid, signal.SIGUSR1)
            return
        time.sleep(1)


def run(target, options):
    """Returns whether the target passed, and its row or the end of its log."""
    folder = BUILD / target
    log = folder / ("brief.log" if options.runs else "log")
    command = command_for(target, options, folder)
    with log.open("wb") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, env=ENVIRONMENT)
        if not options.runs:
            stop_after(process, options.seconds)
        _, status, usage = os.wait4(process.pid, 0)
    text = log.read_text(errors="replace")
    if status:
        return False, f"{target} FAILED; the end of {log}:\n{text[-6000:]}"
    runs = re.search(r"number_of_executed_units: (\d+)", text)[1]
    edges, inputs = re.findall(r"^#\d+\s+\w+ +cov: (\d+) .*corp: (\d+)", text, re.MULTILINE)[-1]
    seconds = usage.ru_utime + usage.ru_stime
    return True, f"| {target} | {int(runs):,} | {seconds:.0f} | {edges} | {inputs} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    length = parser.add_mutually_exclusive_group(required=True)
    length.add_argument("--seconds", type=int, help="of CPU for each target; adds to its corpus")
    length.add_argument("--runs", type=int, help="for each target, from the seeds alone")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("targets", nargs="*", default=seeds.TARGETS)
    options = parser.parse_args()
    print("| Target | Executions | CPU seconds | Edges | Corpus |\n|---|---:|---:|---:|---:|")
    all_passed = True
    with concurrent.futures.ThreadPoolExecutor(options.jobs) as pool:
        for passed, text in pool.map(lambda target: run(target, options), options.targets):
            print(text, flush=True)
            all_passed &= passed
    return 0 if all_passed else 1


if __name__ == "__main__":
    sys.exit(main())
