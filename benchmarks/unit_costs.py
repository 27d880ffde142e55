"""What one basket costs a scan, and from that a projection for a log that we cannot run."""

import math
import os
import tempfile
from functools import partial

import csspark
from benchmarks.harness import duration, race, show
from csspark.api.calls import OnBaskets
from csspark.baskets.dataset import Dataset
from csspark.baskets.work_limit import WorkLimit
from csspark.core.intervals import Accuracy
from csspark.core.threshold import SupportFilter
from csspark.kernels.sampling.choice import KernelChoice
from csspark.sampling.query import Query
from csspark.sampling.sampler import SampleSpec
from csspark.sampling.scan import scan_of
from csspark.spark.session import start_session

NEEDS_DATA = False
K, MEASURED = 3, 5_000_000
BASKETS, CORES = 10**10, 4 * 1000
ACCURACY = Accuracy.of(0.05, 0.05, 0)
RATES = (1 << 15, 1 << 7)


def bytes_shuffled(spark):
    """What all tasks have written to shuffles so far, compressed, by Spark's own count."""
    context = spark.sparkContext._jsc.sc()
    context.listenerBus().waitUntilEmpty()
    return context.statusStore().executorSummary("driver").totalShuffleWrite()


def first_pass(frame):
    """Reads the baskets, encodes and caches them, and counts their items."""
    with OnBaskets(frame).opened() as baskets:
        Dataset.of(baskets, WorkLimit())


def measure(frame):
    """Core-seconds, bytes and sets, each for one basket or one sampled occurrence."""
    with OnBaskets(frame).opened() as baskets:
        dataset = Dataset.of(baskets, WorkLimit())
        query = Query(dataset, KernelChoice(K), SupportFilter(5))
        scans = [scan_of(query, [SampleSpec(s, q) for s in ACCURACY.final_seeds]) for q in RATES]
        passes = [partial(query.scanner.count, scan, query.criterion) for scan in scans]
        laps = race(partial(first_pass, frame), *passes, rounds=2)
        before = bytes_shuffled(frame.sparkSession)
        passes[1]()
        shuffled = bytes_shuffled(frame.sparkSession) - before
    first, sparse, dense = (seconds * os.cpu_count() for seconds, _ in laps)
    occurrence = (dense - sparse) / (scans[1].expected_rows - scans[0].expected_rows)
    return {
        "first": first / MEASURED,
        "scan": (sparse - occurrence * scans[0].expected_rows) / MEASURED,
        "occurrence": occurrence,
        "sets": dataset.profile.lengths.occurrences(K) / MEASURED,
        "shuffled": shuffled / scans[1].expected_rows,
        "row": 8 * scans[1].width(0),
    }


def projected(unit, f):
    q = f / ACCURACY.samples
    occurrences = len(ACCURACY.final_seeds) * BASKETS * unit["sets"] / q
    seconds = (BASKETS * unit["scan"] + occurrences * unit["occurrence"]) / CORES
    return (
        f"10^{round(math.log10(f))}",
        f"{q:,.0f}",
        f"{occurrences:.1e}",
        f"{occurrences * unit['row'] / 1e9:,.1f} GB",
        f"{occurrences * unit['row'] / 1000 / 1e6:,.1f} MB",
        duration(BASKETS * unit["first"] / CORES),
        duration(seconds),
    )


def run(_data):
    spark = start_session()
    with tempfile.TemporaryDirectory() as scratch:
        csspark.generate(spark, transactions=MEASURED).write.parquet(f"{scratch}/log")
        unit = measure(spark.read.parquet(f"{scratch}/log"))
    rows = [
        ("first pass, for each basket", duration(unit["first"])),
        ("scan under three seeds, for each basket", duration(unit["scan"])),
        ("counting and merging, for each sampled occurrence", duration(unit["occurrence"])),
        ("3-itemsets in a basket", f"{unit['sets']:.0f}"),
        ("bytes of a counted itemset", unit["row"]),
        ("bytes shuffled for each sampled occurrence", f"{unit['shuffled']:.1f}"),
    ]
    show(f"Unit costs on one core, from {MEASURED:,} generated baskets", ["", "measured"], rows)
    columns = ["f", "q", "occurrences", "shuffle", "for each executor", "first pass", "final scan"]
    rows = [projected(unit, f) for f in (10**6, 10**8, 10**10)]
    show(f"A projection for {BASKETS:.0e} baskets on {CORES:,} cores", columns, rows)
