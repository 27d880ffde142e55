"""`plan --quick` on logs of over 4 million items, on each route that such a log can take."""

import math
import statistics
from functools import partial

import numpy as np
import pyarrow as pa

import csspark
from benchmarks import datasets
from benchmarks.harness import duration, goal, show, timed
from csspark.spark.arrow import collect_table, uploaded
from csspark.spark.session import start_session

NEEDS_DATA = True
BASKETS, COUNT, FIRST_RARE_ITEM = 800_000, 100, 10**6
KDD_COUNT = 100_000
# The runs of each route. With too little memory for walks, a forecast comes from a subsampled log.
SEEDS = {"embedded": 5, "Spark": 5, "Spark, subsampled": 15}
THINNED = {"Spark, subsampled": {"driver_mb": 48}}
USEFUL_WIDTH = 5


def with_baskets(log, added):
    """The log with some baskets scattered through it."""
    both = pa.concat_arrays([log, pa.array(added, log.type)])
    return both.take(np.random.default_rng(0).permutation(len(both)))


def counted(log, min_count):
    plan = csspark.plan(log, min_count=min_count, time_limit=3600, epsilon=0.001)
    assert plan.total.exact
    return plan.total.estimate


def cases(spark, data):
    """(name, baskets, threshold, total). The added baskets share no item with the generated log."""
    log = collect_table(csspark.generate(spark, transactions=BASKETS))["items"].combine_chunks()
    own, rare = counted(log, COUNT), range(FIRST_RARE_ITEM, FIRST_RARE_ITEM + 40)
    yield "generated", log, COUNT, own
    yield "generated", log, 10 * COUNT, counted(log, 10 * COUNT)
    yield "a basket 110 times", with_baskets(log, [list(rare)] * 110), COUNT, own + 2**40 - 1
    # The items are frequent by themselves, so that their supports do not give the answer away.
    alone = [[item] for item in rare] * 20
    yield "a basket 90 times", with_baskets(log, [list(rare)] * 90 + alone), COUNT, own + 40
    # Each item is missing from one of 116 baskets, so a set of k items is in 116 − k of them.
    near = [[FIRST_RARE_ITEM + item for item in range(100) if item != n] for n in range(116)]
    near_sets = sum(math.comb(100, k) for k in range(1, 116 - COUNT + 1))
    yield "near-duplicates", with_baskets(log, near), COUNT, own + near_sets
    kdd = datasets.in_arrow(data, "kddcup99_10pct.dat.gz").cast(log.type)
    yield "kddcup99", kdd, KDD_COUNT, counted(kdd, KDD_COUNT)


def run(data):
    spark, rows, held_in_all = start_session(), [], []
    for name, baskets, count, truth in cases(spark, data):
        frame = uploaded(spark, pa.table({"items": baskets}), "items array<int>").cache()
        for route, seeds in SEEDS.items():
            given = baskets if route == "embedded" else frame
            options = {"min_count": count, "quick": True, **THINNED.get(route, {})}
            runs = [timed(partial(csspark.plan, given, seed=n, **options)) for n in range(seeds)]
            totals = [plan.likely for _, plan in runs]
            held = [total.low <= truth <= total.high for total in totals]
            widths = [total.high / max(1, total.low) for total in totals]
            held_in_all += held
            verdict = ""
            if name == "generated":
                verdict = goal(f"within {USEFUL_WIDTH}×", statistics.median(widths) <= USEFUL_WIDTH)
            exact = sum(total.exact for total in totals)
            figures = f"{sum(held)} of {seeds}", exact, f"{statistics.median(widths):.3g}×"
            seconds = duration(statistics.median(each for each, _ in runs))
            rows.append((name, f"{count:,}", f"{truth:.3g}", route, *figures, seconds, verdict))
        frame.unpersist()
    verdict = goal("95%", sum(held_in_all) >= 0.95 * len(held_in_all))
    rows.append(
        ("all", "", "", "", f"{sum(held_in_all)} of {len(held_in_all)}", *[""] * 3, verdict)
    )
    columns = ["log", "count", "total", "route", "held", "exact", "median width", "time", "goal"]
    show("Quick plans of large logs", columns, rows)
