"""Time and memory on generated Parquet logs of 1M and 10M baskets, at k = 3."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial

import pyarrow as pa

import csspark
from benchmarks.harness import duration, goal, race, show, timed
from benchmarks.processes import peaks_mb
from csspark.baskets.dataset import Dataset
from csspark.baskets.input import BasketInput
from csspark.baskets.on_spark import SparkBaskets
from csspark.baskets.work_limit import WorkLimit
from csspark.core.threshold import SupportFilter
from csspark.kernels.sampling.choice import KernelChoice
from csspark.sampling.query import Query
from csspark.sampling.sampler import SampleSpec
from csspark.sampling.scan import count_by_scan
from csspark.spark.session import start_session

NEEDS_DATA = False
SIZES = (1_000_000, 10_000_000)
K = 3
# The least count for each size: one case with few frequent itemsets, and one with millions.
CASES = {"support 0.01%": (100, 1000), "count 5": (5, 5)}
# At the second, the rate is so high that counting the sample takes about as long as reading.
PASS_COUNTS = (5, 100)


def read_only(frame):
    def count(batches):
        yield pa.record_batch({"rows": [sum(len(batch) for batch in batches)]})

    return frame.mapInArrow(count, "rows long").collect()


def scan_pass(frame, min_count):
    """An estimate's heaviest pass, with all final seeds for f and z, through to the tallies."""
    result = csspark.estimate(frame, k=K, min_count=min_count, strategy="scan")
    query = Query(
        Dataset.of(BasketInput(SparkBaskets.of_lists(frame), is_from_spark=True), WorkLimit()),
        KernelChoice(K),
        SupportFilter(min_count),
    )
    specs = [SampleSpec(row.seed, row.q, pruned=True) for row in result.seeds]
    if result.distinct_seeds != result.seeds:  # with no item dropped, f's samples serve z too
        specs += [SampleSpec(row.seed, row.q) for row in result.distinct_seeds]
    tally = partial(count_by_scan, query, specs)
    (seconds, _), (reading, _) = race(tally, partial(read_only, frame), rounds=2)
    return {"q": result.seeds[0].q, "samples": len(specs), "pass": seconds, "read": reading}


def measure(folder, min_count, passes):
    """Runs in a process of its own, so that the peaks belong to this estimate alone."""
    frame = start_session().read.parquet(folder).select("items")
    for strategy in ("auto", "scan"):  # warms the JVM, the workers and the kernels
        csspark.estimate(frame.limit(20_000), k=K, min_count=5, strategy=strategy)
    seconds, result = timed(partial(csspark.estimate, frame, k=K, min_count=min_count))
    figures = {"seconds": seconds, "route": result.strategy, **peaks_mb()}
    figures["passes"] = [{"count": count, **scan_pass(frame, count)} for count in passes]
    print(json.dumps(figures))


def python(*arguments):
    # Spark's default heap. A larger one fills with garbage, whatever the work needs.
    environment = os.environ | {"SPARK_DRIVER_MEMORY": "1g"}
    return subprocess.check_output([sys.executable, *arguments], env=environment, text=True)


def generated(scratch, size):
    folder = f"{scratch}/{size}"
    python("-m", "csspark", "generate", f"--transactions={size}", f"--output={folder}", "--quiet")
    return folder


def run(_data):
    figures = {}
    with tempfile.TemporaryDirectory() as scratch:
        for size in SIZES:
            folder = generated(scratch, size)
            for case, counts in CASES.items():
                passes = PASS_COUNTS if (size, case) == (SIZES[-1], "count 5") else ()
                arguments = folder, counts[SIZES.index(size)], passes
                code = f"from benchmarks.scale import measure; measure{arguments!r}"
                figures[case, size] = json.loads(python("-c", code))

    rows = []
    for each in figures["count 5", SIZES[-1]]["passes"]:
        ratio, times = each["pass"] / each["read"], map(duration, (each["pass"], each["read"]))
        verdict = goal(f"within 3× at count {each['count']}", ratio <= 3)
        rows.append(
            (each["count"], f"{each['q']:,}", each["samples"], *times, f"{ratio:.1f}×", verdict)
        )
    columns = ["count", "q", "samples", "pass", "only reading", "ratio", "goal"]
    show("The final scan pass over 10M baskets", columns, rows)

    rows = []
    for case in CASES:
        small, large = (figures[case, size] for size in SIZES)
        rows.append((case, "route", small["route"], large["route"], "", ""))
        for name, most in [("seconds", 11), ("driver MB", 2), ("JVM MB", 2), ("worker MB", 2)]:
            growth, values = large[name] / small[name], (f"{small[name]:.1f}", f"{large[name]:.1f}")
            verdict = goal(f"{case}: {name} within {most}×", growth <= most)
            rows.append((case, name, *values, f"{growth:.2f}×", verdict))
    show("The whole estimate", ["threshold", "", "1M", "10M", "growth", "goal"], rows)
