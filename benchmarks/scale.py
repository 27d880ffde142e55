"""Time and memory on generated Parquet logs of 1M and 10M baskets, at k = 3 and 0.01% support."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pyarrow as pa

import csspark
from benchmarks.harness import duration, goal, race, show
from csspark.itemsets.survey import Survey
from csspark.itemsets.threshold import Threshold
from csspark.kernels.choice import KernelChoice
from csspark.limits import WorkLimit
from csspark.scan import Draw
from csspark.spark.session import start_session

NEEDS_DATA = False
SIZES = (1_000_000, 10_000_000)
K, SUPPORT = 3, 0.0001


def peaks_mb():
    """The peak resident memory of this process, its JVM and its largest Python worker."""
    statuses = {}
    for path in Path("/proc").glob("[0-9]*/status"):
        try:
            statuses[int(path.parent.name)] = dict(
                line.split(":", 1) for line in path.read_text().splitlines()
            )
        except OSError:  # it ended meanwhile
            continue

    def descendants(parent):
        children = [pid for pid, status in statuses.items() if int(status["PPid"]) == parent]
        return children + [pid for child in children for pid in descendants(child)]

    def peak(pid):
        return int(statuses[pid].get("VmHWM", "0").split()[0]) / 1024

    jvm, *workers = descendants(os.getpid())
    return {"driver": peak(os.getpid()), "JVM": peak(jvm), "worker": max(map(peak, workers))}


def read_only(frame):
    def count(batches):
        yield pa.record_batch({"rows": [sum(len(batch) for batch in batches)]})

    return frame.mapInArrow(count, "rows long").collect()


def scan_pass(frame, result):
    """The estimate's heaviest pass: all final seeds, through the shuffle to the tallies."""
    survey = Survey.of(frame, None, KernelChoice(K), WorkLimit(), Threshold(SUPPORT), None)
    draws = [Draw(row.seed, row.q, pruned=True) for row in result.seeds]
    draws += [Draw(row.seed, row.q) for row in result.distinct_seeds]
    return partial(survey.source.tally, survey.scan(draws), survey.criterion)


def measure(folder, strategy):
    """Runs in a process of its own, so that the peaks belong to this log alone."""
    frame = start_session().read.parquet(folder).select("items")
    estimate = partial(csspark.estimate, k=K, min_support=SUPPORT, strategy=strategy)
    estimate(frame.limit(50_000))  # warms the JVM, the workers and the kernels
    ((seconds, result),) = race(partial(estimate, frame), rounds=1)
    figures = {"seconds": seconds, "strategy": result.strategy, **peaks_mb()}
    figures["f"] = result.frequent.estimate
    if strategy == "scan":
        runs = race(scan_pass(frame, result), partial(read_only, frame), rounds=2)
        figures |= {"pass": runs[0][0], "read": runs[1][0], "q": result.seeds[0].q}
    print(json.dumps(figures))


def python(*arguments):
    return subprocess.check_output([sys.executable, *arguments], text=True)


def run(_data):
    figures = {}
    with tempfile.TemporaryDirectory() as scratch:
        for size in SIZES:
            folder = f"{scratch}/{size}"
            python(
                "-m",
                "csspark",
                "generate",
                "--transactions",
                str(size),
                "--output",
                folder,
                "--quiet",
            )
            for strategy in ("auto", "scan"):
                code = f"from benchmarks.scale import measure; measure({folder!r}, {strategy!r})"
                figures[strategy, size] = json.loads(python("-c", code))

    rows = []
    for size in SIZES:
        each = figures["scan", size]
        ratio = each["pass"] / each["read"]
        verdict = goal("a pass within 3× of reading", ratio <= 3) if size == SIZES[-1] else ""
        times = duration(each["pass"]), duration(each["read"])
        rows.append((f"{size:,}", each["q"], *times, f"{ratio:.1f}×", verdict))
    show("The final scan pass", ["baskets", "q", "pass", "only reading", "ratio", "goal"], rows)

    rows = []
    for strategy in ("auto", "scan"):
        small, large = (figures[strategy, size] for size in SIZES)
        rows.append((strategy, "route", small["strategy"], large["strategy"], "", ""))
        for name, most in [("seconds", 11), ("driver", 2), ("JVM", 2), ("worker", 2)]:
            growth, label = large[name] / small[name], name if most > 2 else f"{name}, MB"
            verdict = goal(f"{strategy}: {name} within {most}×", growth <= most)
            rows.append(
                (
                    strategy,
                    label,
                    f"{small[name]:.1f}",
                    f"{large[name]:.1f}",
                    f"{growth:.2f}×",
                    verdict,
                )
            )
    show(
        "The whole estimate", ["strategy", "", "1M baskets", "10M baskets", "growth", "goal"], rows
    )
