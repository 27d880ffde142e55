"""`plan --budget 1000000` on generated logs, as whole processes, beside being told the count."""

import json
import tempfile

from benchmarks.commands import process
from benchmarks.harness import duration, goal, show, timed
from benchmarks.scale import generated

NEEDS_DATA = False
BUDGET, COUNT = 10**6, 298
ENGINES = {
    "embedded": ["--driver-mb=16000"],
    "Spark": ["--master=local[*]"],
    "Spark, mapped": ["--master=local[*]", "--driver-mb=200"],
}


def plan(folder, *flags):
    seconds, printed = timed(process("-m", "csspark", "plan", folder, *flags, "--json", "--quiet"))
    return seconds, json.loads(printed)


def measure(small, large):
    rows = []
    for name, flags in ENGINES.items():
        seconds, result = plan(large, f"--budget={BUDGET}", *flags)
        verdicts = [
            goal(f"{name}: count {COUNT}", (result["min_count"], result["lowest"]) == (COUNT, True))
        ]
        told = less = None
        if "mapped" not in name:
            told = plan(large, f"--min-count={COUNT}", *flags)[0]
            less = plan(small, f"--budget={BUDGET}", *flags)[0]
            verdicts += [
                goal("1.5× told", seconds <= 1.5 * told),
                goal("11× 1M", seconds <= 11 * less),
                goal("1M is quicker", less <= seconds),
            ]
        times = (duration(each) if each else "" for each in (seconds, told, less))
        rows.append((name, *times, "; ".join(verdicts)))
    show(f"A budget of {BUDGET:,}", ["engine", "10M", "10M, told the count", "1M", "goal"], rows)


def run(_data):
    with tempfile.TemporaryDirectory() as scratch:
        measure(*(generated(scratch, size) for size in (10**6, 10**7)))
