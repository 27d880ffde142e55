"""Baskets on Spark. They cross from the JVM into Python once, and are then cached as blocks."""

import math
import pickle
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_type, to_arrow_type
from pyspark.sql.types import ArrayType, StructField, StructType

from csspark.baskets import spark_orders
from csspark.baskets import spark_stages as stages
from csspark.baskets.as_read import AsRead
from csspark.baskets.blocks import BasketBlock
from csspark.baskets.chunks import Chunk
from csspark.baskets.holdout import HELD_OUT, LEARNT_FROM, Holdout
from csspark.baskets.joining import joined
from csspark.baskets.parts import ParseStage, as_they_are
from csspark.baskets.protocol import Sum
from csspark.baskets.spark_stages import Summary
from csspark.baskets.twins import Twins
from csspark.core import cost_model as cost
from csspark.core.log import progress
from csspark.core.workers import Threads
from csspark.spark.arrow import collect_table
from csspark.spark.caching import Cache
from csspark.spark.columns import select_baskets
from csspark.spark.error_translation import translate_spark_errors
from csspark.spark.partitioning import partition_and_sort
from csspark.spark.resources import core_count
from csspark.spark.shuffle import Batches
from csspark.spark.tasks import map_batches, sized

# Spark 3.5 may hand a task all the blocks of its partition at once, so none holds more than this.
_PARTITION_BYTES = 256 << 20
# A partition keeps the other cores waiting if it has this many times a core's share.
_UNEVEN = 1.5
_BORDERS_PER_BUCKET = 256


def _encoding(_unique: str, parser: ParseStage, batches: Batches) -> Iterator[pa.RecordBatch]:
    """The UUID keeps Spark from reusing a cached plan, whose data may have changed since."""
    return stages.encode(parser, batches)


@dataclass(frozen=True)
class SparkBaskets:
    """Each frame has a column `data` of blocks."""

    blocks: DataFrame  # of whole baskets
    parts: DataFrame  # the same baskets, of which those with one order's key are yet to be joined
    # The same as `blocks`, and right even if it is computed again from rows in another order.
    repeatable_blocks: DataFrame
    cache: Cache
    cells: int
    block_count: int
    partitions: int
    largest_partition: int  # in cells
    has_capitals: bool
    dictionary_bytes: int  # of all the blocks, each of which has the texts of its own items
    as_read: AsRead | None = None  # None once they have been changed or regrouped
    item_type: pa.DataType = field(default_factory=pa.string)
    is_on_spark: bool = True

    @classmethod
    def of(
        cls, rows: DataFrame, parser: ParseStage, cache: Cache, *, keyed: bool
    ) -> tuple["SparkBaskets", Counter[str]]:
        """Run a parser over some rows to its end. Returns the totals of its notices too."""
        stage = partial(_encoding, uuid.uuid4().hex, parser)
        encoded = cache.add(map_batches(rows, stage, stages.ENCODED_SCHEMA))
        try:
            found = collect_table(encoded.where(F.col("kind") == stages.SUMMARY).select("data"))
            summaries = [pickle.loads(each.as_buffer()) for each in found["data"]]
            baskets = cls._from_encoded(encoded, summaries, cache, keyed=keyed)
        except BaseException:
            cache.discard(encoded)
            raise
        notices = Counter[str]()
        for summary in summaries:
            notices.update(summary.notices)
        return baskets, notices

    @classmethod
    @translate_spark_errors()
    def of_lists(cls, frame: DataFrame) -> "SparkBaskets":
        """A column of arrays, whose items are taken as they are."""
        lists = select_baskets(frame)
        baskets, _ = cls.of(lists, as_they_are, Cache(), keyed=False)
        kind = lists.schema[0].dataType
        assert isinstance(kind, ArrayType)
        return baskets.with_item_type(to_arrow_type(kind.elementType))

    @classmethod
    def _from_encoded(
        cls, encoded: DataFrame, summaries: list[Summary], cache: Cache, *, keyed: bool
    ) -> "SparkBaskets":
        rows = encoded.where(F.col("kind").isin(stages.BLOCK, stages.BORDER))
        cells, partitions = sum(each.cells for each in summaries), len(summaries)
        largest = max((each.cells for each in summaries), default=0)
        if max((each.nbytes for each in summaries), default=0) > _PARTITION_BYTES:
            partitions = math.ceil(2 * sum(each.nbytes for each in summaries) / _PARTITION_BYTES)
            rows, largest = cache.add(rows.repartition(partitions)), cells // partitions
        parts, count = rows.select("data"), sum(each.blocks for each in summaries)
        has_capitals = any(each.has_capitals for each in summaries)
        texts = has_capitals, sum(each.dictionary_bytes for each in summaries)
        baskets = cls(parts, parts, parts, cache, cells, count, partitions, largest, *texts)
        if not cache.was_refused:
            baskets = replace(baskets, as_read=AsRead.of(encoded, summaries))
        return baskets._with_whole_orders(encoded, rows, summaries) if keyed else baskets

    def _with_whole_orders(
        self, encoded: DataFrame, rows: DataFrame, summaries: list[Summary]
    ) -> "SparkBaskets":
        buckets = spark_orders.buckets_for(self.cells, self._cores)
        shuffled = spark_orders.whole_orders(self.parts, buckets)
        # Uncached rows may lie otherwise in each pass, and a few rows are not worth the check.
        may_skip = not (self.is_small or self.cache.was_refused)
        if may_skip and spark_orders.lie_together(rows, summaries):
            inner = rows.where(F.col("kind") == stages.BLOCK).select("data")
            borders = rows.where(F.col("kind") == stages.BORDER)
            border_buckets = math.ceil(self.block_count / _BORDERS_PER_BUCKET)
            joined_borders = spark_orders.whole_orders(borders, border_buckets)
            blocks = inner.union(self.cache.add(joined_borders))
            return replace(self, blocks=blocks, repeatable_blocks=shuffled)
        self.cache.add(shuffled)
        if may_skip:
            progress.info("Grouping the lines by order")
            shuffled.count()
            self.cache.discard(encoded)
        return replace(
            self,
            blocks=shuffled,
            parts=shuffled if may_skip else self.parts,
            repeatable_blocks=shuffled,
            as_read=None,
            partitions=buckets,
            largest_partition=self.cells // buckets,
        )

    @property
    def _cores(self) -> int:
        return core_count(self.blocks.sparkSession)

    @property
    def is_small(self) -> bool:
        """Whether one look at all the blocks on the driver beats a Python job for each question."""
        return self.cells <= cost.LARGE_ITEMS

    @translate_spark_errors()
    def _joined_here(self) -> BasketBlock:
        return joined(stages.blocks_in(collect_table(self.parts).to_batches()))

    @cached_property
    def small_block(self) -> BasketBlock:
        """All the baskets in this process. They must be small."""
        return self._joined_here()

    def copied(self, threads: Threads) -> Chunk:
        """All the baskets in this process. The caller has checked that they fit."""
        return (
            self.small_block.chunk() if self.is_small else self._joined_here().into_chunk(threads)
        )

    def spread(self) -> "SparkBaskets":
        """These baskets with a partition for each core, if one has far more than its share."""
        cores, blocks = self._cores, self.blocks
        if self.largest_partition * cores <= _UNEVEN * self.cells:
            return self
        if 0 < self.block_count < 2 * cores:
            blocks = map_batches(blocks, partial(stages.cut_up, cores), stages.BLOCKS_SCHEMA)
        partitions = max(cores, self.partitions)
        blocks, largest = self.cache.add(blocks.repartition(partitions)), self.cells // partitions
        is_repeatable = self.repeatable_blocks is self.blocks
        spread = replace(self, blocks=blocks, partitions=partitions, largest_partition=largest)
        return replace(spread, repeatable_blocks=blocks) if is_repeatable else spread

    def with_item_type(self, kind: pa.DataType) -> "SparkBaskets":
        return replace(self, item_type=kind)

    def _with_frames(self, make: Callable[[str], DataFrame]) -> "SparkBaskets":
        blocks, parts, repeatable = map(make, ("blocks", "parts", "repeatable_blocks"))
        return replace(self, blocks=blocks, parts=parts, repeatable_blocks=repeatable, as_read=None)

    def changed(self, change: Callable[[BasketBlock], BasketBlock]) -> "SparkBaskets":
        stage = partial(stages.changed, change)
        return self._with_frames(
            lambda name: map_batches(getattr(self, name), stage, stages.BLOCKS_SCHEMA)
        )

    def whole(self) -> "SparkBaskets":
        # Some of the blocks still have their keys, which must not be joined a second time.
        keyless = partial(stages.changed, partial(replace, orders=None))
        return replace(self, parts=map_batches(self.blocks, keyless, stages.BLOCKS_SCHEMA))

    @translate_spark_errors()
    def summed(self, measure: Callable[[BasketBlock], Sum]) -> Sum:
        """One last task adds up the sums of the others, so that the driver gets just one."""
        if self.is_small:
            return measure(self.small_block)
        sums = map_batches(self.blocks, partial(stages.summed, measure), stages.BLOCKS_SCHEMA)
        totals = collect_table(
            map_batches(sums.repartition(1), stages.added_up, stages.BLOCKS_SCHEMA)
        )
        found: Sum = pickle.loads(totals["data"][0].as_buffer()) if totals else measure(joined([]))
        return found

    def collect(self) -> BasketBlock:
        return self.small_block

    def union(self, other: "SparkBaskets") -> "SparkBaskets":
        """Equal keys in the two are different orders, so each is joined by itself first."""
        return replace(
            self,
            blocks=self.blocks.union(other.blocks),
            repeatable_blocks=self.repeatable_blocks.union(other.repeatable_blocks),
            as_read=None,
            cells=self.cells + other.cells,
            block_count=self.block_count + other.block_count,
            partitions=self.partitions + other.partitions,
            largest_partition=max(self.largest_partition, other.largest_partition),
            has_capitals=self.has_capitals or other.has_capitals,
            dictionary_bytes=self.dictionary_bytes + other.dictionary_bytes,
        ).whole()

    def split(self, holdout: Holdout) -> tuple["SparkBaskets", "SparkBaskets"]:
        """One shuffle brings equal baskets together. The two sides' sizes are expected ones."""
        buckets = spark_orders.buckets_for(self.cells, self._cores)
        stage = partial(stages.partition_by_content, buckets)
        by_bucket = partition_and_sort(
            map_batches(self.blocks, stage, stages.PARTITIONED_SCHEMA), "bucket", buckets
        )
        split = partial(stages.split, holdout)
        both = self.cache.add(map_batches(by_bucket, split, stages.ENCODED_SCHEMA))

        def side(kind: int, share: float) -> "SparkBaskets":
            blocks = both.where(F.col("kind") == kind).select("data")
            cells = math.ceil(self.cells * share)
            own = self._with_frames(lambda _: blocks)
            return replace(own, cells=cells, partitions=buckets, largest_partition=cells // buckets)

        return side(LEARNT_FROM, 1 - holdout.share), side(HELD_OUT, holdout.share)

    def head(self) -> BasketBlock:
        if self.is_small:
            return self.small_block
        return joined(stages.blocks_in(collect_table(self.blocks.limit(1)).to_batches()))

    def distinct_items(self) -> DataFrame:
        """Rows of each item's `key`, `text` and `lower` case. Every task may have one for it."""
        return map_batches(self.parts, stages.distinct_items, "key long, text string, lower string")

    def twins(self) -> Twins:
        if not self.has_capitals:
            return Twins()
        if self.is_small:
            return Twins.among(self.small_block.texts)
        spellings = self.distinct_items().groupBy("lower")
        ends = spellings.agg(F.min("text").alias("one"), F.max("text").alias("other"))
        pair = F.when(F.col("one") != F.col("other"), F.array("one", "other"))
        groups, example = ends.agg(F.count(pair), F.min(pair)).collect()[0]
        return Twins(groups, tuple(example or ()))

    @translate_spark_errors()
    def count_baskets(self) -> int:
        if self.is_small:
            return len(self.small_block.lengths)
        counts = map_batches(self.blocks, stages.basket_counts, "baskets long")
        return int(counts.agg(F.sum("baskets")).collect()[0][0])

    @translate_spark_errors()
    def count_items(self) -> int:
        if self.is_small:
            return len(self.small_block.keys)
        return int(self.distinct_items().select("key").distinct().count())

    def release(self) -> None:
        self.cache.release()

    @property
    def list_type(self) -> ArrayType:
        return ArrayType(from_arrow_type(self.item_type))

    def native(self) -> DataFrame:
        schema = StructType([StructField("items", self.list_type)])
        lists = map_batches(self.blocks, partial(stages.as_lists, self.item_type), schema)
        return sized(lists, 0, self.cells)
