"""csspark beside what a Spark user would otherwise run, in one running session."""

from functools import partial

from pyspark.ml.fpm import FPGrowth
from pyspark.sql import functions as F

import csspark
from benchmarks import datasets
from benchmarks.harness import duration, goal, race, show
from csspark.spark.session import start_session

NEEDS_DATA = True


def fp_growth(frame, k, min_count):
    model = FPGrowth(minSupport=(min_count - 0.5) / frame.count()).fit(frame)
    return model.freqItemsets.where(F.size("items") == k).count()


def exploded(frame, k):
    """A row for each k-itemset of each basket."""
    sets = frame.select(F.array_sort("items").alias("rest"))
    names = [f"item{i}" for i in range(k)]
    for i, name in enumerate(names):
        sets = sets.select(*names[:i], "rest", F.posexplode("rest").alias("place", name))
        after = F.slice("rest", F.col("place") + 2, F.size("rest"))
        sets = sets.select(*names[: i + 1], after.alias("rest"))
    return sets.select(*names)


def explode_and_group(frame, k, min_count):
    sets = exploded(frame, k)
    return sets.groupBy(*sets.columns).count().where(F.col("count") >= min_count).count()


def ours(strategy, frame, k, min_count):
    return csspark.estimate(frame, k=k, min_count=min_count, strategy=strategy).frequent.estimate


def run(data):
    spark = start_session()
    frame = datasets.cached_frame(spark, data, "retail")
    contenders = {
        "auto": partial(ours, "auto"),
        "scan": partial(ours, "scan"),
        "FPGrowth": fp_growth,
        "explode + groupBy": explode_and_group,
    }
    for contender in contenders.values():
        contender(frame.limit(2000), 3, 9)  # warms the JVM, the workers and the kernels
    goals = {
        (9, "scan", "FPGrowth"): 3,
        (9, "scan", "explode + groupBy"): 3,
        (9, "auto", "FPGrowth"): 15,
    }
    rows = []
    for min_count in (9, 89):
        calls = (partial(contender, frame, 3, min_count) for contender in contenders.values())
        runs = dict(zip(contenders, race(*calls, rounds=1), strict=True))
        truth = datasets.answers(data)["retail.dat", 3, min_count]
        for peer in ("FPGrowth", "explode + groupBy"):
            assert runs[peer][1] == truth
            for strategy in ("auto", "scan"):
                seconds, found = runs[strategy]
                ratio, wanted = runs[peer][0] / seconds, goals.get((min_count, strategy, peer))
                verdict = goal(f"{strategy} {wanted}× {peer}", ratio >= wanted) if wanted else ""
                own = strategy, duration(seconds), f"{found / truth - 1:+.1%}"
                rows.append(
                    (min_count, *own, peer, duration(runs[peer][0]), f"{ratio:.1f}×", verdict)
                )
    columns = ["count", "strategy", "time", "error", "peer", "its time", "ratio", "goal"]
    show("retail at k = 3, from a cached DataFrame", columns, rows)
    frame.unpersist()
