"""Edges in a Spark DataFrame."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from csspark.baskets.input import BasketInput
from csspark.baskets.spark_text import in_one_text
from csspark.baskets.work_limit import WorkLimit
from csspark.core.arrays import Int32s, Int64s
from csspark.core.cost_model import EDGE_BYTES
from csspark.errors import InputError
from csspark.graphs.local_edges import cycles_here
from csspark.graphs.oriented import LocalGraph, Oriented
from csspark.graphs.spark_cycles import count_cycles
from csspark.graphs.spark_oriented import SparkGraph, oriented_lists
from csspark.sampling.sketches.on_spark import sketch_frame
from csspark.sampling.sketches.parameters import SketchParams
from csspark.sampling.sketches.state import SketchState, Tuning
from csspark.spark.arrow import collect_table
from csspark.spark.caching import Cache, caching
from csspark.spark.columns import column
from csspark.spark.executors import SparkCompute


@dataclass(frozen=True)
class _Neighbours:
    lists: DataFrame  # `src`, and the vertices that it points at as `items`

    @property
    def baskets(self) -> BasketInput:
        return BasketInput(self.lists.select("items"))

    def largest(self) -> tuple[int, str | None]:
        (largest,) = self.lists.agg(F.max(F.struct(F.size("items"), "src"))).collect()[0]
        return (largest[0], largest[1]) if largest else (0, None)

    def sketch_stars(self, params: SketchParams, tuning: Tuning) -> SketchState:
        stars = self.lists.select(F.concat(F.array("src"), "items").alias("items"))
        return sketch_frame(stars, params, tuning, centred=True)

    def common(self, sets: Sequence[Sequence[str]], most: int) -> list[tuple[str, ...]]:
        members = [(n, vertex) for n, vertices in enumerate(sets) for vertex in vertices]
        wanted = self.lists.sparkSession.createDataFrame(members, "n int, dst string")
        arcs = self.lists.select("src", F.explode("items").alias("dst"))
        common = arcs.join(F.broadcast(wanted), "dst").groupBy("n", "src").count()
        common = common.where(F.col("count") == len(sets[0]))
        firsts = common.groupBy("n").agg(F.slice(F.array_sort(F.collect_list("src")), 1, most))
        found = dict(map(tuple, firsts.collect()))
        if len(found) < len(sets):
            raise InputError.changed()
        return [tuple(found[n]) for n in range(len(sets))]


def _collected(pairs: DataFrame, limit: WorkLimit) -> tuple[Int32s, Int64s] | None:
    """Two rows of ends and the keys that they index; None if the edges do not fit the driver."""
    if EDGE_BYTES * pairs.count() > limit.driver_bytes:
        return None
    ends = [chunk for column in collect_table(pairs).columns for chunk in column.chunks]
    encoded = pc.dictionary_encode(pa.chunked_array(ends, pa.int64()).combine_chunks())
    return encoded.indices.to_numpy().reshape(2, -1), encoded.dictionary.to_numpy()


class SparkEdges:
    def __init__(self, frame: DataFrame, src: int, dst: int) -> None:
        """`src` and `dst` are the indices of the columns with the two ends."""
        fields = {"src": frame.schema[src], "dst": frame.schema[dst]}
        ends = (in_one_text(column(f.name), f.dataType).alias(end) for end, f in fields.items())
        self._edges = frame.select(*ends).where(F.col("src") != F.col("dst"))

    def _fingerprint(self) -> Any:
        return self._edges.agg(F.count("*"), F.sum(F.xxhash64("src", "dst") % 2**24)).collect()

    @contextmanager
    def _unchanged(self, cache: Cache) -> Iterator[None]:
        """Where the host refuses to cache, each pass reads the edges anew, and they may change."""
        before = self._fingerprint() if cache.was_refused else None
        yield
        if before is not None and before != self._fingerprint():
            raise InputError.changed()

    @staticmethod
    def _pairs(src: Column, dst: Column) -> list[Column]:
        return [F.least(src, dst).alias("low"), F.greatest(src, dst).alias("high")]

    def four_cycles(self, limit: WorkLimit, *, directed: bool) -> int:
        head = F.xxhash64("dst", F.lit("as a head")) if directed else F.xxhash64("dst")
        pairs = self._edges.select(*self._pairs(F.xxhash64("src"), head))
        if collected := _collected(pairs, limit):
            return cycles_here(collected[0], len(collected[1]), limit, directed=False)
        with caching() as cache:
            distinct = cache.add(pairs.distinct())
            with self._unchanged(cache):
                return count_cycles(distinct, cache, limit)

    @contextmanager
    def oriented(self, limit: WorkLimit) -> Iterator[Oriented]:
        pairs = self._edges.select(*self._pairs(F.xxhash64("src"), F.xxhash64("dst")))
        if collected := _collected(pairs, limit):
            yield LocalGraph(*collected, SparkCompute(pairs.sparkSession), limit.driver_bytes)
        else:
            with caching() as cache:
                distinct = cache.add(pairs.distinct())
                with self._unchanged(cache):
                    yield SparkGraph(distinct, cache.add(oriented_lists(distinct)))

    @contextmanager
    def neighbours(self, *, directed: bool) -> Iterator[_Neighbours]:
        reverse = F.struct(F.col("dst").alias("src"), F.col("src").alias("dst"))
        both_ways = F.inline(F.array(F.struct("src", "dst"), reverse))
        arcs = self._edges if directed else self._edges.select(both_ways)
        lists = arcs.groupBy("src").agg(F.collect_set("dst").alias("items"))
        with caching() as cache:
            cache.add(lists)
            with self._unchanged(cache):
                yield _Neighbours(lists)

    def names_of(self, keys: list[int]) -> dict[int, str]:
        spark = self._edges.sparkSession
        wanted = spark.createDataFrame([(key,) for key in set(keys)], "key long")
        names = self._edges.select(F.explode(F.array("src", "dst")).alias("name"))
        found = names.join(F.broadcast(wanted), F.xxhash64("name") == F.col("key")).distinct()
        names_by_key = {row["key"]: row["name"] for row in found.collect()}
        if len(names_by_key) < len(set(keys)):
            raise InputError.changed()
        return names_by_key
