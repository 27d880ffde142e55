"""Clique counts beside igraph and a self-join, and on generated graphs, in one running session."""

import tempfile
from functools import partial

import igraph
from pyspark.sql import functions as F

import csspark
from benchmarks.harness import duration, goal, race, show, timed
from csspark.spark.session import start_session

NEEDS_DATA = True
HUB_DEGREE = 200_000


def self_join(edges):
    pairs = edges.select(
        F.least("src", "dst").alias("a"), F.greatest("src", "dst").alias("b")
    ).distinct()
    return pairs.join(pairs.toDF("b", "c"), "b").join(pairs.toDF("a", "c"), ["a", "c"]).count()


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


def peers(spark, data):
    facebook = csspark.read_edges(spark, data / "graphs" / "facebook_combined.txt.gz")
    graph = igraph.Graph.TupleList(map(tuple, facebook.collect()))
    count(facebook, 4)  # warms the JVM and the kernels
    (ours, found), (theirs, truth) = race(
        partial(count, facebook, 3), partial(self_join, facebook), rounds=2
    )
    assert found == truth
    cells = duration(ours), "exact", "self-join", duration(theirs), f"{theirs / ours:.0f}×"
    rows = [("facebook", 3, *cells, goal("no slower than a self-join", theirs >= ours))]
    (ours, found), (theirs, truth) = race(
        partial(count, facebook, 4), lambda: len(graph.cliques(4, 4)), rounds=1
    )
    cells = (
        duration(ours),
        f"{found / truth - 1:+.1%}",
        "igraph",
        duration(theirs),
        f"{theirs / ours:.0f}×",
    )
    rows.append(("facebook", 4, *cells, goal("5× igraph", theirs >= 5 * ours)))
    ours, found = timed(
        partial(count, csspark.read_edges(spark, data / "graphs" / "ca-HepPh.txt.gz"), 5)
    )
    rows.append(
        ("ca-HepPh", 5, duration(ours), f"{found / 6_491_049_885 - 1:+.1%}", "", "", "", "")
    )
    show("Cliques", ["graph", "k", "csspark", "error", "peer", "its time", "ratio", "goal"], rows)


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
    show("Cliques in generated graphs", ["k", *shapes, "growth", "goal"], rows)


def run(data):
    spark = start_session()
    peers(spark, data)
    growth(spark)
