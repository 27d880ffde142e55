"""Samples cliques from a graph whose edges point at their end of higher degree.

Each clique then lies within the list of just one vertex, its lowest, and lists are short: a hub
points at nobody. The sampled sets of a list that hold its own vertex are stars, and a star is a
clique if its other edges are there too.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import combinations
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from csspark.algorithms.baskets import Chunk, encode_keys, from_rows
from csspark.algorithms.scan import SampleCounts, SampleSpec, sampled_sets
from csspark.algorithms.work_limit import LengthHistogram
from csspark.core import cost_model as cost
from csspark.core.arrays import Int32s, Int64s
from csspark.core.workers import Threads
from csspark.kernels.cliques import are_cliques, triangles_by_edge
from csspark.kernels.sampling.choice import KernelChoice
from csspark.spark.arrow import collected
from csspark.spark.shuffle import batch_of
from csspark.spark.tasks import Batches, map_batches


class Oriented(Protocol):
    lengths: LengthHistogram  # of the lists, each with its own vertex
    set_steps: int  # to deal with one sampled set
    triangles: int | None  # if they are known

    def count(self, specs: list[SampleSpec]) -> list[SampleCounts]:
        """For each sample, the number of stars as `sampled` and of cliques as `frequent`."""

    def cliques(self, spec: SampleSpec) -> Int64s:
        """The keys of the sampled cliques, which the caller knows to be few."""


def _distinct_pairs(one: Int32s, other: Int32s) -> tuple[Int32s, Int32s]:
    packed = np.sort(one.astype(np.int64) << 32 | other)
    packed = packed[np.diff(packed, prepend=-1) > 0]
    return (packed >> 32).astype(np.int32), packed.astype(np.int32)


class LocalGraph:
    """A graph on the driver. Vertices are numbered in the order of their keys."""

    set_steps = cost.STAR_STEPS

    def __init__(self, ends: pa.ChunkedArray, choice: KernelChoice, cores: int) -> None:
        """`ends` has the key of the first end of every edge, and then those of the second ends."""
        encoded = pc.dictionary_encode(ends.combine_chunks())
        keys, ranks = np.unique(encoded.dictionary.to_numpy(), return_inverse=True)
        one, other = ranks.astype(np.int32)[encoded.indices.to_numpy()].reshape(2, -1)
        low, high = _distinct_pairs(np.minimum(one, other), np.maximum(one, other))
        degrees = np.bincount(low, minlength=len(keys)) + np.bincount(high, minlength=len(keys))
        is_upward, selves = degrees[low] <= degrees[high], np.arange(len(keys), dtype=np.int32)
        owners, items = _distinct_pairs(
            np.concatenate([np.where(is_upward, low, high), selves]),
            np.concatenate([np.where(is_upward, high, low), selves]),
        )
        self._offsets, self._items = np.searchsorted(owners, np.arange(len(keys) + 1)), items
        shared = triangles_by_edge(self._offsets, items)
        self.triangles: int | None = int(shared.sum(dtype=np.int64)) // 2
        # An edge of a k-clique lies in k − 2 triangles of its list.
        keep = (shared >= choice.k - 2) | (items == owners)
        offsets = np.concatenate([[0], np.cumsum(keep)])[self._offsets]
        self._lists = Chunk(offsets, items[keep], keys, centres=(items == owners)[keep])
        self.lengths = LengthHistogram.of(self._lists.lengths)
        self._choice, self._cores = choice, cores

    def _sample(self, spec: SampleSpec) -> Iterator[tuple[int, Int32s]]:
        for stars in sampled_sets(self._lists, self._choice, spec):
            yield len(stars), stars[are_cliques(self._offsets, self._items, stars)]

    def _count(self, spec: SampleSpec) -> SampleCounts:
        counts = [(stars, len(cliques)) for stars, cliques in self._sample(spec)]
        return SampleCounts(sum(n for n, _ in counts), sum(n for _, n in counts))

    def count(self, specs: list[SampleSpec]) -> list[SampleCounts]:
        return Threads(self._cores).map(self._count, specs)

    def cliques(self, spec: SampleSpec) -> Int64s:
        found = [np.empty((0, self._choice.k), np.int32), *(sets for _, sets in self._sample(spec))]
        return self._lists.keys[np.concatenate(found)]


def _stars(
    choice: KernelChoice, specs: list[SampleSpec], batches: Batches
) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        chunk = encode_keys(batch.column(0))
        for index, spec in enumerate(specs):
            for stars in sampled_sets(chunk, choice, spec):
                yield batch_of(spec=index, keys=from_rows(chunk.keys[stars]))


def oriented_lists(pairs: DataFrame) -> DataFrame:
    """A list for each vertex: its key, then the keys that it points at. `pairs` is distinct."""
    ends = pairs.select(F.explode(F.array("low", "high")).alias("vertex"))
    degrees = ends.groupBy("vertex").count()
    weighed = pairs.join(degrees.toDF("low", "low_degree"), "low")
    weighed = weighed.join(degrees.toDF("high", "high_degree"), "high")
    is_upward = F.col("low_degree") <= F.col("high_degree")
    arcs = weighed.select(
        F.when(is_upward, F.col("low")).otherwise(F.col("high")).alias("src"),
        F.when(is_upward, F.col("high")).otherwise(F.col("low")).alias("dst"),
    )
    lists = arcs.groupBy("src").agg(F.collect_list("dst").alias("dsts"))
    return lists.select(F.concat(F.array("src"), "dsts").alias("items"))


class SparkGraph:
    """A graph too large for the driver. The edges of sampled stars are checked by a join."""

    triangles: int | None = None

    def __init__(self, pairs: DataFrame, lists: DataFrame, choice: KernelChoice) -> None:
        self._pairs, self._lists, self._choice = pairs, lists, choice
        by_length = lists.groupBy(F.size("items")).count().collect()
        self.lengths = LengthHistogram(dict(map(tuple, by_length)))
        # Only one set in b/k holds its list's own vertex, but each edge of that one is shuffled.
        self.set_steps = cost.EDGE_JOIN_STEPS * math.comb(choice.k, 2)

    def _checked(self, specs: list[SampleSpec]) -> DataFrame:
        k = self._choice.k
        stage = partial(_stars, self._choice, specs)
        stars = map_batches(self._lists, stage, "spec long, keys array<long>")
        keys = F.col("keys")
        pairs = combinations(range(k), 2)
        needed = [F.struct(keys[i].alias("low"), keys[j].alias("high")) for i, j in pairs]
        wanted = stars.select("spec", "keys", F.inline(F.array(*needed)))
        found = wanted.join(self._pairs.withColumn("edge", F.lit(1)), ["low", "high"], "left")
        is_clique = F.count("edge") == len(needed)
        return found.groupBy("spec", "keys").agg(is_clique.alias("is_clique"))

    def count(self, specs: list[SampleSpec]) -> list[SampleCounts]:
        totals = self._checked(specs).groupBy("spec").agg(F.count("keys"), F.count_if("is_clique"))
        by_spec = {spec: SampleCounts(stars, cliques) for spec, stars, cliques in totals.collect()}
        return [by_spec.get(spec, SampleCounts(0, 0)) for spec in range(len(specs))]

    def cliques(self, spec: SampleSpec) -> Int64s:
        keys = collected(self._checked([spec]).where("is_clique").select("keys"))["keys"]
        sets: Int64s = keys.combine_chunks().flatten().to_numpy().reshape(-1, self._choice.k)
        return sets
