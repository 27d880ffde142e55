"""Baskets on Spark: the passes that every feature needs, which bring only summaries back."""

import pickle
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import functions as F

from csspark.baskets import mapped
from csspark.baskets import pass_stages as stages
from csspark.baskets.as_read import AsRead
from csspark.baskets.blocks import BasketBlock
from csspark.baskets.chunks import Chunk, Found
from csspark.baskets.local_source import LocalSource
from csspark.baskets.on_spark import SparkBaskets
from csspark.baskets.packed import PackedBaskets, Ranking, cell_kind
from csspark.baskets.passes import CHECKSUM, ChunkStage, Passes
from csspark.baskets.profile import COPY, MAX_KNOWN_ITEMS, LengthHistogram, Profile, counts_by_key
from csspark.baskets.supports import supports_in
from csspark.baskets.tallies import Tallied, tally_block
from csspark.baskets.work_limit import WorkLimit
from csspark.core.arrays import Int32s, Int64s, offsets_of, places_of
from csspark.core.cost_model import JOB_STEPS, MAPPED_SHARE, READ_ITEM_BYTES, SHORT_CELL_BYTES
from csspark.core.machine import memory_limit
from csspark.core.workers import Threads
from csspark.spark.arrow import collect_table
from csspark.spark.error_translation import translate_spark_errors
from csspark.spark.executors import SparkCompute
from csspark.spark.resources import core_count
from csspark.spark.shuffle import numbers_in

# Room in the profile for the rows that are not items: lengths and nulls.
_OTHER_PROFILE_ROWS = 1 << 18
_BROADCAST_ITEMS = 200_000
_LARGER_BLOCKS = 2  # a factor


def _chunk_of(rows: pa.Table, keys: Int64s) -> Chunk:
    lengths, items = (numbers_in(rows[name].drop_null()) for name in ("lengths", "items"))
    return Chunk(offsets_of(lengths), items, keys)


def _texts_by_key(rows: pa.Table) -> pa.Array:
    """The text of each distinct key among some rows, in the order of the keys."""
    firsts = np.unique(rows["key"].drop_null().to_numpy(), return_index=True)[1]
    return rows["text"].drop_null().cast(pa.large_string()).combine_chunks().take(firsts)


def _packed_block(ranking: Ranking, stored: pa.Buffer | bytes) -> tuple[Any, int]:
    """A block's packed cells, and its fingerprint."""
    block = BasketBlock.from_bytes(stored)
    return ranking.pack_block(block), tally_block(block).fingerprint


def _driver_threads(compute: SparkCompute) -> Threads:
    """Work that would not repay a job stays on the driver, and has its threads."""
    return Threads(compute.workers(JOB_STEPS).count)


class SparkSource:
    """A `Source` that makes each pass over the blocks of some encoded baskets.

    If its frames are `lazy`, they will be used after the blocks have left the cache. If the caller
    `may_pack` the baskets, a log that is too large for that may leave a copy on the driver's disk.
    A feature runs stages of its own through `passes`.
    """

    def __init__(
        self,
        baskets: SparkBaskets,
        passes: Passes,
        limit: WorkLimit,
        *,
        is_lazy: bool,
        may_pack: bool = False,
    ) -> None:
        self.baskets, self.passes, self._is_lazy = baskets, passes, is_lazy
        self._limit, self._may_pack = limit, may_pack
        self.spark = baskets.blocks.sparkSession
        self.compute, self.cluster = SparkCompute(self.spark), self
        self.has_few_items = False  # whether a join may broadcast the texts of all items
        self._on_disk: mapped.Copy | None = None
        self._tallied: Tallied | None = None

    @property
    def cores(self) -> int:
        """Asked anew each time, since executors come and go."""
        return core_count(self.spark)

    @property
    def result_passes(self) -> Passes:
        """The passes behind a DataFrame that is handed to the caller."""
        if self._is_lazy:
            return replace(self.passes, blocks=self.baskets.repeatable_blocks)
        return self.passes

    def _totals(self, stage: ChunkStage, most_rows: int | None = None) -> pa.Table:
        """The sums of a stage's profile rows. A limit drops those of the rarest items."""
        rows = self.passes.rows(stage, stages.PROFILE_SCHEMA).groupBy("kind", "key")
        totals = rows.agg(F.sum("count").alias("count"), F.sum(CHECKSUM).alias(CHECKSUM))
        if most_rows is not None:
            totals = totals.orderBy(F.desc_nulls_first("kind"), F.desc("count")).limit(most_rows)
        return self.passes.verify(collect_table(totals))

    @property
    def _as_read(self) -> AsRead | None:
        return None if self.passes.view else self.baskets.as_read

    def _first_pass(self, *, with_items: bool) -> Int64s:
        """The rows of the profile. What was counted while reading spares the pass."""
        baskets, max_bytes = self.baskets, self._limit.driver_bytes

        def scratch_if_past_driver(cell_bytes: int) -> Any:
            is_copied = with_items and self._may_pack and 2 * cell_bytes * baskets.cells > max_bytes
            return mapped.scratch_for(self.spark, baskets.cells) if is_copied else None

        scratch = scratch_if_past_driver(SHORT_CELL_BYTES)
        if not scratch and (as_read := self._as_read) and as_read.tally_bytes <= max_bytes / 4:
            self._tallied = as_read.tally()
            self.passes.require_unchanged(self._tallied.fingerprint)
            # Only now is it known whether the items are so many that their cells are wider.
            if not (scratch := scratch_if_past_driver(cell_kind(len(self._tallied.keys)).itemsize)):
                return self._tallied.rows
        stage = partial(stages.profile, with_items=with_items)
        if scratch:
            stage = partial(mapped.profile_and_copy, scratch.name)
        table = self._totals(stage, MAX_KNOWN_ITEMS + _OTHER_PROFILE_ROWS if with_items else None)
        rows = np.column_stack([values.to_numpy() for values in table.columns])
        self._on_disk = mapped.Copy.of(scratch, counts_by_key(rows, COPY)) if scratch else None
        return rows

    @translate_spark_errors()
    def profile(self, *, with_items: bool = True) -> Profile:
        profile = Profile.of(self._first_pass(with_items=with_items), with_items=with_items)
        self.has_few_items = len(profile.keys) <= _BROADCAST_ITEMS
        return profile

    @translate_spark_errors()
    def lengths(self, frequent_items: Int64s) -> LengthHistogram:
        totals = self._totals(partial(stages.pruned_lengths, frequent_items)).to_pydict()
        return LengthHistogram(dict(zip(totals["key"], totals["count"], strict=True)))

    @translate_spark_errors()
    def collect(self, frequent_items: Int64s, *, with_texts: bool = False) -> Chunk:
        labelled_items = frequent_items if with_texts else frequent_items[:0]
        stage = partial(stages.collect_partition, frequent_items, labelled_items)
        rows = self.passes.collect(stage, stages.COLLECTED_SCHEMA)
        chunk = _chunk_of(rows, frequent_items)
        return replace(chunk, texts=_texts_by_key(rows)) if with_texts else chunk

    @translate_spark_errors()
    def pack(self, ranking: Ranking) -> PackedBaskets:
        if self._on_disk:
            return self._on_disk.packed(ranking, _driver_threads(self.compute))
        # Blocks that are hardly larger than the packed log cross to the driver as they are, which
        # spares their way through a Python worker and back.
        nbytes = int(ranking.supports.sum()) * ranking.kind.itemsize
        most = min(_LARGER_BLOCKS * nbytes, self._limit.driver_bytes / 2)
        if (as_read := self._as_read) and as_read.block_bytes <= most:
            pack, threads = partial(_packed_block, ranking), _driver_threads(self.compute)
            cells, sums = zip(*threads.map(pack, as_read.blocks()), strict=True)
            self.passes.require_unchanged(sum(sums))
            return PackedBaskets(np.concatenate(cells), ranking)
        table = self.passes.collect(partial(stages.pack_partition, ranking), stages.PACKED_SCHEMA)
        return PackedBaskets(numbers_in(table["cells"], ranking.kind), ranking)

    @property
    def is_at_hand(self) -> bool:
        """Whether this process can go over the baskets without a job."""
        return self._on_disk is not None

    def can_map(self, nbytes: int) -> bool:
        """The search reads the file at random, so all of it must be able to stay in memory."""
        return self._on_disk is not None and nbytes <= MAPPED_SHARE * (memory_limit() or 0)

    def mapped(self, ranking: Ranking) -> PackedBaskets:
        assert self._on_disk is not None
        return self._on_disk.mapped(ranking, _driver_threads(self.compute))

    @translate_spark_errors()
    def subsample(self, one_in: int, seed: int, frequent_items: Int64s) -> Chunk:
        if self._on_disk:
            return self._on_disk.subsample(one_in, seed, frequent_items)
        stage = partial(stages.subsample_partition, one_in, seed, frequent_items)
        return _chunk_of(self.passes.collect(stage, stages.COLLECTED_SCHEMA), frequent_items)

    def containing(self, fixed_keys: Int64s, *, emptied: bool) -> "SparkSource":
        view = partial(Chunk.containing, fixed_keys=fixed_keys, emptied=emptied)
        passes = replace(self.passes, view=view)
        return SparkSource(
            self.baskets, passes, self._limit, is_lazy=self._is_lazy, may_pack=self._may_pack
        )

    @translate_spark_errors()
    def gathered(
        self, find: Callable[[Chunk], Found], merge: Callable[[list[Found]], Found]
    ) -> Found:
        rows = self.passes.collect(partial(stages.gathered, find, merge), stages.GATHERED_SCHEMA)
        return merge([pickle.loads(each.as_buffer()) for each in rows["found"]])

    @translate_spark_errors()
    def totals(self, count: Callable[[Chunk], Int64s], size: int) -> Int64s:
        if self._on_disk:
            return self._on_disk.totals(count, size, _driver_threads(self.compute))
        rows, counts = self._totals(partial(stages.totals, count, size)), np.zeros(size, np.int64)
        counts[rows["key"].to_numpy()] = rows["count"].to_numpy()
        return counts

    def supports(self, keys: Int64s, sets: Int32s) -> Int64s:
        return self.totals(partial(supports_in, keys, sets), len(sets))

    @translate_spark_errors()
    def labels(self, keys: Int64s, texts: pa.Array = None) -> Any:
        if texts is None and self._tallied is not None:
            texts = self._tallied.texts.take(places_of(self._tallied.keys, keys))
        if texts is None:
            rows = self.passes.rows(partial(stages.labels, keys), stages.LABEL_SCHEMA)
            distinct = rows.groupBy("key").agg(
                F.min("text").alias("text"), F.sum(CHECKSUM).alias(CHECKSUM)
            )
            texts = _texts_by_key(self.passes.verify(collect_table(distinct)))
        return texts.cast(self.baskets.item_type).to_numpy(zero_copy_only=False)


class CopiedSource(SparkSource):
    """Baskets that fit the driver. Its copy of them answers all but scans and shuffles."""

    def __init__(
        self,
        baskets: SparkBaskets,
        passes: Passes,
        limit: WorkLimit,
        copy: LocalSource,
        *,
        is_lazy: bool,
    ) -> None:
        super().__init__(baskets, passes, limit, is_lazy=is_lazy)
        self._copy = copy

    @property
    def is_at_hand(self) -> bool:
        return True

    def profile(self, *, with_items: bool = True) -> Profile:
        profile = self._copy.profile()
        self.has_few_items = len(profile.keys) <= _BROADCAST_ITEMS
        return profile

    def lengths(self, frequent_items: Int64s) -> LengthHistogram:
        return self._copy.lengths(frequent_items)

    def collect(self, frequent_items: Int64s, *, with_texts: bool = False) -> Chunk:
        return self._copy.collect(frequent_items)

    def pack(self, ranking: Ranking) -> PackedBaskets:
        return self._copy.pack(ranking)

    def subsample(self, one_in: int, seed: int, frequent_items: Int64s) -> Chunk:
        return self._copy.subsample(one_in, seed, frequent_items)

    def containing(self, fixed_keys: Int64s, *, emptied: bool) -> "CopiedSource":
        passes = super().containing(fixed_keys, emptied=emptied).passes
        copy = self._copy.containing(fixed_keys, emptied=emptied)
        return CopiedSource(self.baskets, passes, self._limit, copy, is_lazy=self._is_lazy)

    def gathered(
        self, find: Callable[[Chunk], Found], merge: Callable[[list[Found]], Found]
    ) -> Found:
        return self._copy.gathered(find, merge)

    def totals(self, count: Callable[[Chunk], Int64s], size: int) -> Int64s:
        return self._copy.totals(count, size)

    def labels(self, keys: Int64s, texts: pa.Array = None) -> Any:
        return self._copy.labels(keys)


def source_of(
    baskets: SparkBaskets, limit: WorkLimit, *, is_lazy: bool, may_pack: bool
) -> SparkSource:
    spread = baskets.spread()
    # While the blocks are joined, their texts are held as they came and twice more.
    joining_bytes = READ_ITEM_BYTES * baskets.cells + 3 * baskets.dictionary_bytes
    if not limit.can_collect(0, baskets.cells) or joining_bytes > limit.result_bytes:
        return SparkSource(spread, Passes(spread.blocks), limit, is_lazy=is_lazy, may_pack=may_pack)
    threads = _driver_threads(SparkCompute(baskets.blocks.sparkSession))
    chunk, no_baskets = baskets.copied(threads), pa.array([], pa.list_(baskets.item_type))
    copy = LocalSource(chunk, threads.count, limit.driver_bytes, no_baskets)
    passes = Passes(spread.blocks, fingerprint=chunk.fingerprint)
    return CopiedSource(spread, passes, limit, copy, is_lazy=is_lazy)
