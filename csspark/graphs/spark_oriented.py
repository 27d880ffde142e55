"""The oriented graph on Spark, for edges that are too many for the driver."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import combinations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from csspark.baskets.chunks import encode_keys, from_rows
from csspark.baskets.profile import LengthHistogram
from csspark.core import cells
from csspark.core import cost_model as cost
from csspark.core.arrays import Int64s, offsets_of
from csspark.core.workers import Threads
from csspark.errors import OverrunError
from csspark.graphs import pivoting
from csspark.graphs.oriented import distinct_pairs
from csspark.graphs.pivoting import Sizes
from csspark.kernels.sampling.choice import KernelChoice
from csspark.sampling.sampler import SampleCounts, SampleSpec, sampled_sets
from csspark.spark.arrow import collect_table
from csspark.spark.partitioning import partition_and_sort
from csspark.spark.resources import core_count
from csspark.spark.shuffle import Batches, batch_of, groups
from csspark.spark.tasks import map_batches

_GROUP_CELLS = 1 << 22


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


def _pivot_group(sizes: Sizes, steps: float, batches: Batches) -> Iterator[pa.RecordBatch]:
    """Count from the roots of each group. A size of -1 says that the task's steps ran out."""
    for _, own in groups(batches, "group"):
        table = pa.Table.from_batches(own).combine_chunks()
        lists = table["items"].chunk(0)
        encoded, lengths = pc.dictionary_encode(lists.flatten()), cells.widths(lists)
        vertices, firsts = encoded.indices.to_numpy(), offsets_of(lengths)[:-1]
        owners, items = distinct_pairs(np.repeat(vertices[firsts], lengths), vertices)
        owners, items = owners[owners != items], items[owners != items]
        offsets = offsets_of(np.bincount(owners, minlength=len(encoded.dictionary)))
        roots = vertices[firsts][cells.mask(table["is_root"].chunk(0))].astype(np.int64)
        try:
            found, steps = pivoting.count_in_batches(
                offsets, items, roots, sizes, steps, Threads(1)
            )
            counts = dict(enumerate(found))
        except OverrunError:
            counts, steps = {-1: 0}, 0
        # A count may be too large for any of Spark's numbers.
        yield pa.record_batch({"size": list(counts), "count": list(map(str, counts.values()))})


class SparkGraph:
    """A graph too large for the driver."""

    place = "by a join"

    def __init__(self, pairs: DataFrame, lists: DataFrame) -> None:
        self._pairs, self._lists = pairs, lists
        by_length = lists.groupBy(F.size("items")).count().collect()
        self._lengths = LengthHistogram(dict(map(tuple, by_length)))
        # A root needs the list of each vertex that it points at.
        self._cells = 2 * self._lengths.occurrences(2) + self._lengths.occurrences(1)
        self.setup_steps = float(cost.EDGE_JOIN_STEPS * self._cells)

    def stars(self, choice: KernelChoice) -> "_SparkStars":
        return _SparkStars(self._pairs, self._lists, self._lengths, choice)

    def tree(self, sizes: Sizes, aims: list[int]) -> None:
        return None

    def count_by_pivoting(self, sizes: Sizes, likely_steps: float, max_steps: float) -> list[int]:
        """Roots are split into groups, and a task gets each list that its group needs once."""
        group_count = max(core_count(self._lists.sparkSession), self._cells // _GROUP_CELLS)
        lists, own = self._lists, F.col("items")[0]
        roots = lists.where(F.size("items") >= sizes[0]).withColumn(
            "group", F.pmod(own, F.lit(group_count))
        )
        needed = roots.select("group", own.alias("root"), F.explode("items").alias("vertex"))
        needed = needed.groupBy("vertex", "group").agg(
            F.max(F.col("root") == F.col("vertex")).alias("is_root")
        )
        lists = needed.join(lists, F.col("vertex") == own).select("group", "is_root", "items")
        by_group = partition_and_sort(lists, "group", group_count)
        stage = partial(_pivot_group, sizes, max_steps)
        found = map_batches(by_group, stage, "size long, count string")
        totals: Counter[int] = Counter()
        for size, count in found.collect():
            totals[size] += int(count)
        if -1 in totals:
            raise OverrunError("steps")
        if sizes[0] == 1:  # a vertex that points at nobody has no list
            totals[1] = self._pairs.select(F.explode(F.array("low", "high"))).distinct().count()
        return [totals[size] for size in range(max(totals, default=0) + 1)]


class _SparkStars:
    """The edges of sampled stars are checked by a join."""

    def __init__(
        self, pairs: DataFrame, lists: DataFrame, lengths: LengthHistogram, choice: KernelChoice
    ) -> None:
        self._pairs, self._lists, self.lengths, self._choice = pairs, lists, lengths, choice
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
        keys = collect_table(self._checked([spec]).where("is_clique").select("keys"))["keys"]
        sets: Int64s = keys.combine_chunks().flatten().to_numpy().reshape(-1, self._choice.k)
        return sets
