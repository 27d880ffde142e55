"""Baskets in a DataFrame: wires the stages together, and brings only summaries to the driver."""

from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_type
from pyspark.sql.types import ArrayType

from csspark.algorithms.baskets import Chunk
from csspark.algorithms.listing import ListRequest
from csspark.algorithms.packed import PackedBaskets, Ranking
from csspark.algorithms.pfp import PfpGroups
from csspark.algorithms.scan import SampleCounts, Scan
from csspark.algorithms.son import SonRequest
from csspark.algorithms.support_histogram import CountRequest, SupportHistogram
from csspark.algorithms.work_limit import LengthHistogram
from csspark.core.arrays import Int32s, Int64s, offsets_of
from csspark.core.formatting import pluralize
from csspark.core.log import progress
from csspark.core.threshold import Predicate, SupportFilter
from csspark.errors import CssparkError, OverrunError
from csspark.sources import dataframe_stages as stages
from csspark.sources.dataframe_pfp import count_by_pfp, list_by_pfp
from csspark.sources.protocol import MAX_KNOWN_ITEMS, Itemsets, Profile
from csspark.spark.arrow import collected, uploaded
from csspark.spark.columns import analysed, select_baskets
from csspark.spark.error_translation import translate_spark_errors
from csspark.spark.executors import SparkCompute
from csspark.spark.resources import core_count
from csspark.spark.shuffle import Stage, numbers_in
from csspark.spark.tasks import map_batches

# Room in the profile for the rows that are not items: lengths and partition sizes.
_OTHER_PROFILE_ROWS = 1 << 18
_ROWS_PER_REDUCER = 8_000_000
_MAX_REDUCERS = 2000
# A reducer merges a bucket at a time, so more buckets keep its table in cache.
_BUCKETS_PER_REDUCER = 16
_BROADCAST_ITEMS = 200_000


def _condition(predicate: Predicate) -> Column:
    if hasattr(predicate, "alias"):  # in Spark 3.5, Connect's Column is a class of its own
        return cast(Column, predicate)
    if isinstance(predicate, str):
        return F.expr(predicate)
    if callable(predicate):
        matches = F.udf(lambda items, count: bool(predicate(items, count)), "boolean")
        return matches("items", "count")
    raise CssparkError(
        "predicate must be a Column, an SQL condition or a function of (items, count), "
        f"not {predicate!r}."
    )


def _first(itemsets: DataFrame, size: int | None) -> DataFrame:
    chosen = itemsets if size is None else itemsets.orderBy("priority", "keys").limit(size)
    return chosen.select("items", "count")


class DataFrameSource:
    """A `Source` that reads the DataFrame once for each pass, and caches nothing."""

    def __init__(self, frame: DataFrame) -> None:
        self.baskets = select_baskets(frame)
        self.compute, self.cluster = SparkCompute(frame.sparkSession), self
        self._few_items = False
        self.partitions = 0  # known after the profile

    @property
    def _cores(self) -> int:
        """Asked anew each time, since executors come and go."""
        return core_count(self.baskets.sparkSession)

    def _totals(self, stage: Stage) -> DataFrame:
        rows = map_batches(self.baskets, stage, stages.PROFILE_SCHEMA)
        return rows.groupBy("kind", "key").agg(F.sum("count").alias("count"))

    @translate_spark_errors()
    def profile(self, *, with_items: bool = True) -> Profile:
        totals = self._totals(partial(stages.profile, with_items))
        if with_items:
            commonest = totals.orderBy(F.desc("kind"), F.desc("count"))
            totals = commonest.limit(MAX_KNOWN_ITEMS + _OTHER_PROFILE_ROWS)
        table = collected(totals)
        kinds, keys, counts = (values.to_numpy() for values in table.columns)

        def rows(kind: int) -> dict[int, int]:
            chosen = kinds == kind
            return dict(zip(keys[chosen].tolist(), counts[chosen].tolist(), strict=True))

        lengths = LengthHistogram(rows(stages.LENGTH))
        self.partitions = sum(rows(stages.PARTITION_SIZE).values())
        if max(rows(stages.PARTITION_SIZE), default=0) * self._cores > 1.5 * lengths.occurrences(1):
            # One partition, such as an unsplittable file, would keep the other cores waiting.
            self.baskets, self.partitions = self.baskets.repartition(self._cores), self._cores
        items = np.flatnonzero(kinds == stages.ITEM)
        known, others = items[:MAX_KNOWN_ITEMS], items[MAX_KNOWN_ITEMS:]
        self._few_items = len(items) <= _BROADCAST_ITEMS
        unknown = int(counts[others].max(initial=0)) if with_items else lengths.transactions
        nulls = (sum(rows(kind).values()) for kind in (stages.NULL_ROWS, stages.NULL_ITEMS))
        return Profile(lengths, keys[known], counts[known], unknown, *nulls)

    @translate_spark_errors()
    def lengths(self, frequent_items: Int64s) -> LengthHistogram:
        totals = self._totals(partial(stages.pruned_lengths, frequent_items)).collect()
        return LengthHistogram({row["key"]: row["count"] for row in totals})

    @translate_spark_errors()
    def _gathered(
        self, baskets: DataFrame, keys: Int64s, with_baskets: bool, with_texts: bool
    ) -> Chunk:
        stage = partial(stages.gathered, keys, with_baskets, with_texts)
        table = collected(map_batches(baskets, stage, stages.GATHERED_SCHEMA))
        lengths, items, places = map(numbers_in, table.columns[:3])
        texts = pc.list_flatten(table["texts"]).cast(pa.large_string()).combine_chunks()
        texts = texts.take(np.unique(places, return_index=True)[1]) if with_texts else None
        return Chunk(offsets_of(lengths), items, keys, texts)

    def gather(self, frequent_items: Int64s, *, with_texts: bool = False) -> Chunk:
        return self._gathered(self.baskets, frequent_items, True, with_texts)

    @translate_spark_errors()
    def pack(self, ranking: Ranking) -> PackedBaskets:
        cells = map_batches(self.baskets, partial(stages.packed, ranking), "cells binary")
        return PackedBaskets(numbers_in(collected(cells)["cells"], ranking.kind), ranking)

    def thinned(self, one_in: int, frequent_items: Int64s) -> Chunk:
        # A basket's content decides, so that no partitioning changes the sample.
        chosen = self.baskets.where(
            F.col("items").isNotNull() & (F.xxhash64("items") % one_in == 0)
        )
        return self._gathered(chosen, frequent_items, True, False)

    def containing(self, texts: list[str], *, emptied: bool) -> "DataFrameSource":
        fixed = F.array(*map(F.lit, texts))
        is_held = F.size(F.array_except(fixed, F.col("items").cast("array<string>"))) == 0
        others = F.filter(
            "items", lambda item: ~F.array_contains(fixed, item.cast("string")) & F.lit(not emptied)
        )
        return DataFrameSource(
            self.baskets.where(F.col("items").isNotNull() & is_held).select(others.alias("items"))
        )

    @translate_spark_errors()
    def supports(self, keys: Int64s, sets: Int32s) -> Int64s:
        totals = collected(self._totals(partial(stages.supports, keys, sets)))
        counts = np.zeros(len(sets), np.int64)
        counts[totals["key"].to_numpy()] = totals["count"].to_numpy()
        return counts

    def labels(self, keys: Int64s, texts: pa.Array = None) -> Any:
        texts = self._gathered(self.baskets, keys, False, True).texts if texts is None else texts
        return texts.cast(self.item_type).to_numpy(zero_copy_only=False)

    @property
    def item_type(self) -> pa.DataType:
        return to_arrow_type(cast(ArrayType, self.baskets.schema[0].dataType).elementType)

    @translate_spark_errors()
    def mine_by_son(self, request: SonRequest) -> Itemsets:
        progress.info("Mining each partition for candidates")
        stage = partial(stages.candidates, request)
        found = map_batches(self.baskets, stage, stages.CANDIDATE_SCHEMA)
        table = collected(found.distinct().limit(request.max_candidates + 1))
        if len(table) > request.max_candidates or table["items"].null_count:
            raise OverrunError(min(table["lacking"].drop_null().to_pylist(), default="memory"))
        indices = table["items"].combine_chunks().flatten().to_numpy().reshape(-1, request.k)
        # In order, neighbouring sets share items, and so their bitsets stay in cache.
        sets, counts = indices[np.lexsort(indices.T[::-1])], np.zeros(len(indices), np.int64)
        if len(sets):
            progress.info(f"Counting the supports of {pluralize(len(sets), 'candidate')}")
            counts = self.supports(request.frequent_items, sets)
        return Itemsets(request.frequent_items[sets], counts)

    @translate_spark_errors()
    def count_by_pfp(self, profile: Profile, request: CountRequest) -> SupportHistogram:
        groups = PfpGroups.of(profile.ranking(request.min_count), profile.lengths, self._cores)
        return count_by_pfp(self.baskets, groups, request)

    def list_by_pfp(self, profile: Profile, request: ListRequest, labels: pa.Array) -> DataFrame:
        groups = PfpGroups.of(profile.ranking(request.min_count), profile.lengths, self._cores)
        return list_by_pfp(self.baskets, groups, request, labels)

    def _shuffled(self, scan: Scan) -> DataFrame:
        needed = min(_MAX_REDUCERS, int(scan.expected_rows / _ROWS_PER_REDUCER) + 1)
        reducers = max(needed, min(self._cores, _MAX_REDUCERS))
        stage = partial(stages.blocks, scan, _BUCKETS_PER_REDUCER * needed)
        blocks = map_batches(self.baskets, stage, stages.BLOCK_SCHEMA)
        return blocks.repartition(reducers, "spec", "bucket").sortWithinPartitions("spec", "bucket")

    def _labelled(self, itemsets: DataFrame, k: int, predicate: "Predicate | None") -> DataFrame:
        """Add the user's own `items` to itemsets given as `keys`, and apply the predicate."""
        words = map_batches(self.baskets, stages.dictionary, "key long, text string")
        words = words.groupBy("key").agg(F.min("text").alias("text"))
        columns = itemsets.columns
        for i in range(k):
            named = words.toDF(f"key{i}", f"text{i}")
            named = F.broadcast(named) if self._few_items else named
            itemsets = itemsets.join(named, F.col("keys")[i] == F.col(f"key{i}"))
        kind = self.baskets.schema[0].dataType.simpleString()
        items = F.array(*(f"text{i}" for i in range(k))).cast(kind)
        itemsets = itemsets.select(*columns, items.alias("items"))
        if predicate is None:
            return itemsets
        try:
            return analysed(itemsets.where(_condition(predicate)))
        except AnalysisException as failure:
            raise CssparkError(
                "The predicate must be a condition on the columns `items` and `count`. Spark says: "
                + str(failure).splitlines()[0]
            ) from None

    def _itemsets(self, shuffled: DataFrame, scan: Scan, criterion: SupportFilter) -> DataFrame:
        stage = partial(stages.itemsets, scan, replace(criterion, predicate=None))
        found = map_batches(shuffled, stage, stages.ITEMSET_SCHEMA)
        return self._labelled(found, scan.choice.k, criterion.predicate)

    def _uploaded(
        self, samples: list[Itemsets], seed: int, predicate: "Predicate | None"
    ) -> DataFrame:
        batches = [stages.itemset_rows(i, seed, *itemsets) for i, itemsets in enumerate(samples)]
        table = pa.Table.from_batches(batches)
        frame = uploaded(self.baskets.sparkSession, table, stages.ITEMSET_SCHEMA)
        return self._labelled(frame, samples[0].keys.shape[1], predicate)

    @translate_spark_errors()
    def count_matching(self, samples: list[Itemsets], predicate: Predicate) -> list[int]:
        totals = self._uploaded(samples, 0, predicate).groupBy("spec").count().collect()
        by_spec = {row["spec"]: row["count"] for row in totals}
        return [by_spec.get(spec, 0) for spec in range(len(samples))]

    def table(
        self, itemsets: Itemsets, seed: int, predicate: "Predicate | None", size: int | None
    ) -> DataFrame:
        return _first(self._uploaded([itemsets], seed, predicate), size)

    def scanned_table(self, scan: Scan, criterion: SupportFilter, size: int | None) -> DataFrame:
        return _first(self._itemsets(self._shuffled(scan), scan, criterion), size)

    @translate_spark_errors()
    def count(self, scan: Scan, criterion: SupportFilter) -> list[SampleCounts]:
        shuffled = self._shuffled(scan)
        stage = partial(stages.by_support, scan, replace(criterion, predicate=None))
        parts = map_batches(shuffled, stage, stages.PROFILE_SCHEMA)
        if criterion.predicate is not None:
            matching = self._itemsets(shuffled, scan, criterion).select("spec", "count", F.lit(1))
            parts = parts.where(F.col("key") == stages.ALL_SAMPLED).union(matching)
        table = collected(parts.groupBy("kind", "key").agg(F.sum("count")))
        specs, supports, sets = (values.to_numpy() for values in table.columns)
        is_total = supports == stages.ALL_SAMPLED
        totals = np.bincount(specs[is_total], sets[is_total], len(scan.specs)).astype(int).tolist()
        rows = [(specs == index) & ~is_total for index in range(len(totals))]
        return [SampleCounts.of(n, supports[r], sets[r]) for n, r in zip(totals, rows, strict=True)]
