"""The scan strategy, from the files and on Spark, against the exact counts. z is checked too."""

from functools import partial

import csspark
from benchmarks import datasets
from benchmarks.harness import duration, goal, show, timed
from csspark.spark.session import start_session

NEEDS_DATA = True
SIZES = {"docword.kos.txt.gz": range(2, 6), "retail.dat": range(2, 4)}


def error(result, truth):
    return (
        "exact"
        if result.exact and result.estimate == truth
        else f"{result.estimate / truth - 1:+.2%}"
    )


def holds(result, truth):
    return result.low <= truth <= result.high and abs(result.estimate - truth) <= 0.05 * truth


def run(data):
    spark, answers, rows = start_session(), datasets.answers(data), []
    for file, sizes in SIZES.items():
        frame = csspark.read_baskets(spark, data / "baskets" / file)
        for (name, k, min_count), f in sorted(answers.items()):
            if name == file and k in sizes:
                call = partial(csspark.estimate, frame, k=k, min_count=min_count, strategy="scan")
                seconds, result = timed(call)
                z = answers.get((file, k, 1))
                met = holds(result.frequent, f) and (z is None or holds(result.distinct, z))
                errors = error(result.frequent, f), error(result.distinct, z) if z else ""
                verdict = goal("within 5% and in the interval", met)
                rows.append((file, k, min_count, f"{f:,}", *errors, duration(seconds), verdict))
    columns = ["data", "k", "count", "f", "error in f", "error in z", "time", "goal"]
    show("The scan against exact counts, seed 0", columns, rows)
