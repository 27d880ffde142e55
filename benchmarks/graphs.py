"""Clique counts beside pivoterpy, and on generated graphs that do and do not fit the driver."""

import gzip
import re
import tempfile
from functools import partial

import pivoterpy
from pyspark.sql import functions as F

import csspark
from benchmarks.harness import duration, goal, race, ratio_to, show, timed, within
from csspark.core.workers import own_cores
from csspark.spark.session import start_session

NEEDS_DATA = True
HUB_DEGREE = 200_000
GRAPHS = [
    *("ca-HepPh.txt.gz", "email-Enron.txt.gz", "wiki-Vote.txt"),
    *("fb-Cornell5.txt.gz", "facebook_combined.txt.gz"),
]
# The peer is stopped at two minutes, or sooner once it has clearly lost.
LONGEST, SLOW, PATIENCE = 120, 10, 8


def count(edges, k):
    return csspark.cliques(edges, k=k).count.estimate


def generated(spark, folder, size, hub=0):
    """Ten edges from each vertex, mostly to near ones, so that they close many cliques."""
    src = F.floor(F.col("id") / 10)
    chance = F.pmod(F.xxhash64("id"), F.lit(10**6)) / 10**6
    edges = spark.range(size).select(
        src.alias("src"), (src + 1 + F.floor(100 * chance**3)).alias("dst")
    )
    spokes = spark.range(hub).select(F.lit(-1).cast("long"), "id")
    edges.union(spokes).write.parquet(folder)
    return spark.read.parquet(folder)


def edges_in(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as lines:
        return [tuple(map(int, line.split()[:2])) for line in lines if line[0].isdigit()]


def by_pivoterpy(edges, k):
    graph = pivoterpy.from_edge_list(edges)
    return pivoterpy.pivoter(graph, procs=own_cores(), min_k=k, max_k=k).global_counts[k]


def peers(data):
    rows, times = [], {}
    for file in GRAPHS:
        edges, name = edges_in(data / "graphs" / file), re.split(r"[._]", file)[0]
        for k in (4, 6, 9, 12):
            ours, found = timed(call := partial(csspark.cliques, edges, k=k))
            ours = min(ours, race(call, rounds=2)[0][0]) if ours < 2 or not rows else ours
            limit = min(LONGEST, max(SLOW + 1, PATIENCE * ours))
            theirs, truth = within(limit, partial(by_pivoterpy, edges, k))
            assert truth is None or found.count.low <= truth <= found.count.high
            verdict = goal(f"{name} {k}", theirs >= (5 if theirs > SLOW else 1 / 1.5) * ours)
            peer, times[name, k] = ratio_to(ours, theirs, truth is not None), ours
            rows.append((name, k, found.strategy, duration(ours), *peer, verdict.split(": ")[1]))
    show(
        "Cliques, from a list of edges",
        ["graph", "k", "route", "csspark", "pivoterpy", "ratio", "goal"],
        rows,
    )
    ((seconds, found),) = race(partial(count, edges, 10), rounds=2)
    ratio = seconds / times["facebook", 4]
    verdict = goal("5% in 10× the time", abs(found / 8.8e13 - 1) <= 0.05 and ratio <= 10)
    row = f"{found:.3g}", duration(seconds), f"{ratio:.1f}×", verdict
    show("facebook at k = 10", ["cliques", "time", "of k = 4", "goal"], [row])


def past_the_driver(small, large):
    """Every size, with so little memory that each root's neighbourhood has to go to a task."""
    rows = []
    for name, edges in (("1M", small), ("10M", large)):
        seconds, found = timed(partial(csspark.cliques, edges, driver_mb=16))
        collected, truth = timed(partial(csspark.cliques, edges))
        assert found.by_size == truth.by_size
        rows.append((name, duration(seconds), duration(collected)))
    show("Cliques of every size", ["edges", "on the executors", "on the driver"], rows)


def growth(spark):
    with tempfile.TemporaryDirectory() as scratch:
        shapes = {
            "1M edges": (10**6, 0),
            "1M and a hub": (10**6, HUB_DEGREE),
            "10M edges": (10**7, 0),
        }
        graphs = [
            generated(spark, f"{scratch}/{i}", *shape) for i, shape in enumerate(shapes.values())
        ]
        rows = []
        for k in (3, 4):
            small, hub, large = (
                run[0] for run in race(*(partial(count, g, k) for g in graphs), rounds=2)
            )
            verdicts = (
                goal("hub within 2×", hub <= 2 * small),
                goal("10M within 12×", large <= 12 * small),
            )
            ratios = f"{hub / small:.1f}×, {large / small:.1f}×"
            rows.append((k, *map(duration, (small, hub, large)), ratios, "; ".join(verdicts)))
        past_the_driver(graphs[0], graphs[2])
    show("Cliques in generated graphs", ["k", *shapes, "growth", "goal"], rows)


def run(data):
    peers(data)
    growth(start_session())
