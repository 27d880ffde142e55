"""The range kernel, building beside Spark's own Count-Min, and `top` beside FPGrowth."""

from functools import partial

import numpy as np
from pyspark.ml.fpm import FPGrowth
from pyspark.sql import functions as F

import csspark
from benchmarks import datasets
from benchmarks.harness import duration, goal, race, show
from benchmarks.spark_peers import exploded
from csspark.kernels.sampling.choice import KernelChoice
from csspark.kernels.sampling.driver import ranged_indices
from csspark.spark.session import start_session

NEEDS_DATA = True
WIDTH, DEPTH = 200_000, 5


def ranges():
    q, parts, b = 1 << 20, 64, 200
    offsets, hashes = np.array([0, b]), np.random.default_rng(0).integers(q, size=b)

    def listed(kernel, length):
        return sum(
            map(len, ranged_indices(offsets, hashes, (q, 0, length), KernelChoice(4, kernel)))
        )

    rows = []
    for kernel in ("table", "queue"):
        (one, _), (whole, _) = race(
            partial(listed, kernel, q // parts), partial(listed, kernel, q), rounds=2
        )
        verdict = goal(f"{kernel}: at most 1/20", whole >= 20 * one)
        rows.append((kernel, duration(one), duration(whole), f"1/{whole / one:.0f}", verdict))
    show(
        "One basket at k = 4, b = 200", ["kernel", "one range of 64", "all", "share", "goal"], rows
    )


def sparks_count_min(frame):
    sets = exploded(frame, 3)
    # Spark takes ceil(2/eps) for the width, and ceil(−log2(1 − confidence)) for the depth.
    shape = F.lit(2 / (WIDTH - 0.5)), F.lit(1 - 2 ** (0.5 - DEPTH)), F.lit(0)
    stored = sets.agg(F.count_min_sketch(F.xxhash64(*sets.columns), *shape)).first()[0]
    assert [int.from_bytes(stored[at : at + 4]) for at in (12, 16)] == [DEPTH, WIDTH]


def as_dict(rows):
    return {frozenset(items): count for items, count in rows.collect()}


def fp_growth(frame):
    model = FPGrowth(minSupport=88.5 / frame.count()).fit(frame)
    return as_dict(model.freqItemsets.where(F.size("items") == 3))


def peers(data):
    frame = datasets.cached_frame(start_session(), data, "retail")
    build = partial(csspark.build_frequencies, frame, k=3, width=WIDTH, depth=DEPTH)
    runs = race(build, partial(build, split="range"), partial(sparks_count_min, frame), rounds=3)
    (by_data, table), (by_range, same), (theirs, _) = runs
    assert table == same
    peer = "explode + count_min_sketch", duration(theirs)
    rows = [
        (
            "build",
            duration(by_data),
            *peer,
            f"{theirs / by_data:.1f}×",
            goal("5×", theirs >= 5 * by_data),
        ),
        ("build, split by range", duration(by_range), *peer, f"{theirs / by_range:.1f}×", ""),
    ]
    csspark.top_itemsets(frame.limit(2000), k=3, min_count=5).count()  # compiles the kernels
    (ours, found), (theirs, truth) = race(
        lambda: as_dict(csspark.top_itemsets(frame, k=3, min_count=89)),
        partial(fp_growth, frame),
        rounds=1,
    )
    verdict = goal("the same 1,794 itemsets and counts", found == truth and len(found) == 1794)
    rows.append(
        (
            "top, count 89",
            duration(ours),
            "FPGrowth",
            duration(theirs),
            f"{theirs / ours:.1f}×",
            verdict,
        )
    )
    show(
        f"retail at k = 3, {DEPTH} rows of {WIDTH:,}",
        ["", "csspark", "peer", "its time", "ratio", "goal"],
        rows,
    )


def run(data):
    ranges()
    peers(data)
