"""The oriented graph on Spark, for edges that are too many for the driver."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import combinations

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from csspark.algorithms.baskets import encode_keys, from_rows
from csspark.algorithms.scan import SampleCounts, SampleSpec, sampled_sets
from csspark.algorithms.work_limit import LengthHistogram
from csspark.core import cost_model as cost
from csspark.core.arrays import Int64s
from csspark.kernels.sampling.choice import KernelChoice
from csspark.spark.arrow import collected
from csspark.spark.shuffle import Batches, batch_of
from csspark.spark.tasks import map_batches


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
