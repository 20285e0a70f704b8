"""The long run: make model MODEL_ARGS="--steps 1000000"."""

import argparse
import collections
import gc
import itertools
import os

from .engine import play

parser = argparse.ArgumentParser(prog="make model", description="Plays random stories.")
parser.add_argument("--driver", required=True, type=os.path.abspath)
parser.add_argument("--steps", type=int, default=20000, help="stop after so many in all")
parser.add_argument("--seed", type=int, default=0, help="of the first story; the next has one more")
parser.add_argument("--length", type=int, default=300, help="steps in a story")
arguments = parser.parse_args()

gc.set_threshold(100000)
seen = collections.Counter()
for seed in itertools.count(arguments.seed):
    play(arguments.driver, seed, arguments.length, seen)
    if seen["steps"] >= arguments.steps:
        break
for situation, count in sorted(seen.items()):
    print(f"{count:10} {situation}")
print(f"Seeds {arguments.seed} to {seed} agree with the model; {sum(os.times()[:4]):.0f} s of CPU.")
