"""Baskets in a DataFrame: wires the stages together, and brings only summaries to the driver."""

from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from csspark.algorithms.listing import ListRequest
from csspark.algorithms.packed import PackedBaskets, Ranking
from csspark.algorithms.partners import Partners, PartnerSearch
from csspark.algorithms.pfp import PfpGroups
from csspark.algorithms.scan import SampleCounts, Scan
from csspark.algorithms.son import SonRequest
from csspark.algorithms.support_histogram import CountRequest, SupportHistogram
from csspark.algorithms.work_limit import WorkLimit
from csspark.baskets.chunks import Chunk
from csspark.baskets.on_spark import SparkBaskets
from csspark.baskets.profile import MAX_KNOWN_ITEMS, LengthHistogram, Profile
from csspark.baskets.seals import SEAL, ChunkStage, Passes, Shuffled
from csspark.core.arrays import Int32s, Int64s, offsets_of
from csspark.core.cost_model import JOB_STEPS, MAPPED_SHARE, READ_ITEM_BYTES
from csspark.core.formatting import pluralize
from csspark.core.kinds import Kind
from csspark.core.log import progress
from csspark.core.machine import memory_limit
from csspark.core.threshold import Predicate, SupportFilter
from csspark.core.workers import Threads
from csspark.errors import CssparkError, InputError, OverrunError
from csspark.sources import dataframe_stages as stages
from csspark.sources import mapped
from csspark.sources.dataframe_pfp import count_by_pfp, list_by_pfp, partners_by_pfp
from csspark.sources.local import LocalSource
from csspark.sources.protocol import Itemsets
from csspark.spark.arrow import collected, uploaded
from csspark.spark.columns import analysed
from csspark.spark.error_translation import as_task_error, translate_spark_errors
from csspark.spark.executors import SparkCompute
from csspark.spark.resources import core_count
from csspark.spark.shuffle import batch_of, numbers_in

# Room in the profile for the rows that are not items: lengths and nulls.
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


def _chunk_of(gathered: pa.Table, keys: Int64s) -> Chunk:
    lengths, items = (numbers_in(gathered[name].drop_null()) for name in ("lengths", "items"))
    return Chunk(offsets_of(lengths), items, keys)


def _texts_by_key(rows: pa.Table) -> pa.Array:
    """The text of each distinct key among some rows, in the order of the keys."""
    firsts = np.unique(rows["key"].drop_null().to_numpy(), return_index=True)[1]
    return rows["text"].drop_null().cast(pa.large_string()).combine_chunks().take(firsts)


def _driver_threads(compute: SparkCompute) -> Threads:
    """Work that would not repay a job stays on the driver, and has its threads."""
    return Threads(compute.workers(JOB_STEPS).count)


class DataFrameSource:
    """A `Source` that makes each pass over the blocks of some encoded baskets.

    If its frames are `lazy`, they will be used after the blocks have left the cache. If the caller
    `may_pack` the baskets, the first pass over a large log leaves a copy on the driver's disk.
    """

    def __init__(
        self, baskets: SparkBaskets, passes: Passes, *, is_lazy: bool, may_pack: bool = False
    ) -> None:
        self.baskets, self._passes, self._is_lazy = baskets, passes, is_lazy
        self._may_pack = may_pack
        self._spark = baskets.blocks.sparkSession
        self.compute, self.cluster = SparkCompute(self._spark), self
        self._few_items = False
        self._on_disk: mapped.Copy | None = None

    @property
    def _cores(self) -> int:
        """Asked anew each time, since executors come and go."""
        return core_count(self._spark)

    @property
    def _passes_of_results(self) -> Passes:
        """The passes behind a DataFrame that is handed to the caller."""
        if self._is_lazy:
            return replace(self._passes, blocks=self.baskets.repeatable_blocks)
        return self._passes

    def require_unchanged(self, fingerprint: int) -> None:
        self._passes.require_unchanged(fingerprint)

    def _totals(self, stage: ChunkStage, most_rows: int | None = None) -> pa.Table:
        """The sums of a stage's profile rows. A limit drops those of the rarest items."""
        rows = self._passes.rows(stage, stages.PROFILE_SCHEMA).groupBy("kind", "key")
        totals = rows.agg(F.sum("count").alias("count"), F.sum(SEAL).alias(SEAL))
        if most_rows is not None:
            totals = totals.orderBy(F.desc_nulls_first("kind"), F.desc("count")).limit(most_rows)
        return self._passes.unsealed(collected(totals))

    @translate_spark_errors()
    def profile(self, *, with_items: bool = True) -> Profile:
        most_rows = MAX_KNOWN_ITEMS + _OTHER_PROFILE_ROWS if with_items else None
        stage = partial(stages.profile, with_items=with_items)
        is_copied = with_items and self._may_pack
        if scratch := is_copied and mapped.scratch_for(self._spark, self.baskets.cells):
            stage = partial(mapped.profile_and_copy, scratch.name)
        table = self._totals(stage, most_rows)
        kinds, keys, counts = (values.to_numpy() for values in table.columns)

        def rows(kind: int) -> dict[int, int]:
            chosen = kinds == kind
            return dict(zip(keys[chosen].tolist(), counts[chosen].tolist(), strict=True))

        self._on_disk = mapped.Copy.of(scratch, rows(stages.COPY)) if scratch else None
        lengths = LengthHistogram(rows(stages.LENGTH))
        items = np.flatnonzero(kinds == stages.ITEM)
        known, others = items[:MAX_KNOWN_ITEMS], items[MAX_KNOWN_ITEMS:]
        self._few_items = len(items) <= _BROADCAST_ITEMS
        unknown = int(counts[others].max(initial=0)) if with_items else lengths.transactions
        nulls = (sum(rows(kind).values()) for kind in (stages.NULL_ROWS, stages.NULL_ITEMS))
        return Profile(lengths, keys[known], counts[known], unknown, *nulls)

    @translate_spark_errors()
    def lengths(self, frequent_items: Int64s) -> LengthHistogram:
        totals = self._totals(partial(stages.pruned_lengths, frequent_items)).to_pydict()
        return LengthHistogram(dict(zip(totals["key"], totals["count"], strict=True)))

    @translate_spark_errors()
    def gather(self, frequent_items: Int64s, *, with_texts: bool = False) -> Chunk:
        labelled_items = frequent_items if with_texts else frequent_items[:0]
        stage = partial(stages.gathered, frequent_items, labelled_items)
        rows = self._passes.collected(stage, stages.GATHERED_SCHEMA)
        chunk = _chunk_of(rows, frequent_items)
        return replace(chunk, texts=_texts_by_key(rows)) if with_texts else chunk

    @translate_spark_errors()
    def pack(self, ranking: Ranking) -> PackedBaskets:
        if self._on_disk:
            return self._on_disk.packed(ranking, _driver_threads(self.compute))
        table = self._passes.collected(partial(stages.packed, ranking), stages.PACKED_SCHEMA)
        return PackedBaskets(numbers_in(table["cells"], ranking.kind), ranking)

    def can_map(self, nbytes: int) -> bool:
        """The search reads the file at random, so all of it must be able to stay in memory."""
        return self._on_disk is not None and nbytes <= MAPPED_SHARE * (memory_limit() or 0)

    def mapped(self, ranking: Ranking) -> PackedBaskets:
        assert self._on_disk is not None
        return self._on_disk.mapped(ranking, _driver_threads(self.compute))

    @translate_spark_errors()
    def thinned(self, one_in: int, seed: int, frequent_items: Int64s) -> Chunk:
        if self._on_disk:
            return self._on_disk.thinned(one_in, seed, frequent_items)
        stage = partial(stages.thinned, one_in, seed, frequent_items)
        return _chunk_of(self._passes.collected(stage, stages.GATHERED_SCHEMA), frequent_items)

    def containing(self, fixed_keys: Int64s, *, emptied: bool) -> "DataFrameSource":
        view = partial(Chunk.containing, fixed_keys=fixed_keys, emptied=emptied)
        passes = replace(self._passes, view=view)
        return DataFrameSource(self.baskets, passes, is_lazy=self._is_lazy, may_pack=self._may_pack)

    @translate_spark_errors()
    def supports(self, keys: Int64s, sets: Int32s) -> Int64s:
        totals = self._totals(partial(stages.supports, keys, sets))
        counts = np.zeros(len(sets), np.int64)
        counts[totals["key"].to_numpy()] = totals["count"].to_numpy()
        return counts

    @translate_spark_errors()
    def labels(self, keys: Int64s, texts: pa.Array = None) -> Any:
        if texts is None:
            rows = self._passes.rows(partial(stages.labels, keys), stages.LABEL_SCHEMA)
            distinct = rows.groupBy("key").agg(F.min("text").alias("text"), F.sum(SEAL).alias(SEAL))
            texts = _texts_by_key(self._passes.unsealed(collected(distinct)))
        return texts.cast(self.baskets.item_type).to_numpy(zero_copy_only=False)

    @translate_spark_errors()
    def mine_by_son(self, request: SonRequest) -> Itemsets:
        progress.info("Mining each partition for candidates")
        stage = partial(stages.candidates, request)
        found = self._passes.rows(stage, stages.CANDIDATE_SCHEMA).groupBy("items", "lacking")
        most_rows = request.max_candidates + 1  # the seals make one more
        table = collected(found.agg(F.sum(SEAL).alias(SEAL)).limit(most_rows + 1))
        lacking = table["lacking"].drop_null().to_pylist()
        if lacking or len(table) > most_rows:
            raise OverrunError(min(lacking, default="memory"))
        table = self._passes.unsealed(table)
        indices = table["items"].combine_chunks().flatten().to_numpy().reshape(-1, request.k)
        # In order, neighbouring sets share items, and so their bitsets stay in cache.
        sets, counts = indices[np.lexsort(indices.T[::-1])], np.zeros(len(indices), np.int64)
        if len(sets):
            progress.info(f"Counting the supports of {pluralize(len(sets), 'candidate')}")
            counts = self.supports(request.frequent_items, sets)
        return Itemsets(request.frequent_items[sets], counts)

    def pfp_groups(self, ranking: Ranking, lengths: LengthHistogram, kind: Kind) -> PfpGroups:
        return PfpGroups.of(ranking, lengths, self._cores, kind)

    @translate_spark_errors()
    def count_by_pfp(self, groups: PfpGroups, request: CountRequest) -> SupportHistogram:
        return count_by_pfp(self._passes, groups, request)

    def list_by_pfp(self, groups: PfpGroups, request: ListRequest, labels: pa.Array) -> DataFrame:
        schema = f"items {self.baskets.list_type.simpleString()}, count long"
        return list_by_pfp(self._passes_of_results, groups, request, labels, schema)

    @translate_spark_errors()
    def partners_by_pfp(self, groups: PfpGroups, search: PartnerSearch) -> Partners:
        return partners_by_pfp(self._passes, groups, search, self._cores)

    def _shuffled(self, passes: Passes, scan: Scan) -> Shuffled:
        needed = min(_MAX_REDUCERS, int(scan.expected_rows / _ROWS_PER_REDUCER) + 1)
        reducers = max(needed, min(self._cores, _MAX_REDUCERS))
        buckets = _BUCKETS_PER_REDUCER * needed
        spec, bucket = np.divmod(np.arange(len(scan.specs) * buckets), buckets)
        stage, addresses = partial(stages.blocks, scan, buckets), batch_of(spec=spec, bucket=bucket)
        return passes.shuffled(stage, stages.BLOCK_SCHEMA, addresses, reducers)

    def _labelled(self, itemsets: DataFrame, k: int, predicate: "Predicate | None") -> DataFrame:
        """Add the user's own `items` to itemsets given as `keys`, and apply the predicate."""
        words = self.baskets.distinct_items()
        words = words.groupBy("key").agg(F.min("text").alias("text"))
        columns = itemsets.columns
        for i in range(k):
            named = words.toDF(f"key{i}", f"text{i}")
            named = F.broadcast(named) if self._few_items else named.hint("merge")
            itemsets = itemsets.join(named, F.col("keys")[i] == F.col(f"key{i}"), "left")
        kind = self.baskets.list_type
        # An item that has left the data since it was counted has no text any more.
        changed = F.raise_error(as_task_error(InputError.changed()))
        items = F.array(*(F.coalesce(f"text{i}", changed) for i in range(k))).cast(kind)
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

    def _itemsets(self, shuffled: Shuffled, scan: Scan, criterion: SupportFilter) -> DataFrame:
        stage = partial(stages.itemsets, scan, replace(criterion, predicate=None))
        found = shuffled.reduce(stage, stages.ITEMSET_SCHEMA)
        return self._labelled(found, scan.choice.k, criterion.predicate)

    def _uploaded(
        self, samples: list[Itemsets], seed: int, predicate: "Predicate | None"
    ) -> DataFrame:
        batches = [stages.itemset_rows(i, seed, *itemsets) for i, itemsets in enumerate(samples)]
        table = pa.Table.from_batches(batches)
        frame = uploaded(self._spark, table, stages.ITEMSET_SCHEMA)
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
        shuffled = self._shuffled(self._passes_of_results, scan)
        return _first(self._itemsets(shuffled, scan, criterion), size)

    @translate_spark_errors()
    def count(self, scan: Scan, criterion: SupportFilter) -> list[SampleCounts]:
        shuffled = self._shuffled(self._passes, scan)
        stage = partial(stages.by_support, scan, replace(criterion, predicate=None))
        parts = shuffled.reduce(stage, from_arrow_schema(stages.PROFILE_SCHEMA))
        if criterion.predicate is not None:
            matching = self._itemsets(shuffled, scan, criterion).select("spec", "count", F.lit(1))
            parts = parts.where(F.col("key") == stages.ALL_SAMPLED).union(matching)
        table = collected(parts.groupBy("kind", "key").agg(F.sum("count")))
        specs, supports, sets = (values.to_numpy() for values in table.columns)
        is_total = supports == stages.ALL_SAMPLED
        totals = np.bincount(specs[is_total], sets[is_total], len(scan.specs)).astype(int).tolist()
        rows = [(specs == index) & ~is_total for index in range(len(totals))]
        return [SampleCounts.of(n, supports[r], sets[r]) for n, r in zip(totals, rows, strict=True)]


class CopiedSource(DataFrameSource):
    """Baskets that fit the driver. Its copy of them answers all but scans and shuffles."""

    def __init__(
        self, baskets: SparkBaskets, passes: Passes, copy: LocalSource, *, is_lazy: bool
    ) -> None:
        super().__init__(baskets, passes, is_lazy=is_lazy)
        self._copy = copy

    def profile(self, *, with_items: bool = True) -> Profile:
        profile = self._copy.profile()
        self._few_items = len(profile.keys) <= _BROADCAST_ITEMS
        return profile

    def lengths(self, frequent_items: Int64s) -> LengthHistogram:
        return self._copy.lengths(frequent_items)

    def gather(self, frequent_items: Int64s, *, with_texts: bool = False) -> Chunk:
        return self._copy.gather(frequent_items)

    def pack(self, ranking: Ranking) -> PackedBaskets:
        return self._copy.pack(ranking)

    def thinned(self, one_in: int, seed: int, frequent_items: Int64s) -> Chunk:
        return self._copy.thinned(one_in, seed, frequent_items)

    def containing(self, fixed_keys: Int64s, *, emptied: bool) -> "CopiedSource":
        passes = super().containing(fixed_keys, emptied=emptied)._passes
        copy = self._copy.containing(fixed_keys, emptied=emptied)
        return CopiedSource(self.baskets, passes, copy, is_lazy=self._is_lazy)

    def supports(self, keys: Int64s, sets: Int32s) -> Int64s:
        return self._copy.supports(keys, sets)

    def labels(self, keys: Int64s, texts: pa.Array = None) -> Any:
        return self._copy.labels(keys)


def source_of(
    baskets: SparkBaskets, limit: WorkLimit, *, is_lazy: bool, may_pack: bool
) -> DataFrameSource:
    spread = baskets.spread()
    # While the blocks are joined, their texts are held as they came and twice more.
    joining_bytes = READ_ITEM_BYTES * baskets.cells + 3 * baskets.dictionary_bytes
    if not limit.can_gather(0, baskets.cells) or joining_bytes > limit.result_bytes:
        return DataFrameSource(spread, Passes(spread.blocks), is_lazy=is_lazy, may_pack=may_pack)
    threads = _driver_threads(SparkCompute(baskets.blocks.sparkSession))
    chunk, no_baskets = baskets.copied(threads), pa.array([], pa.list_(baskets.item_type))
    copy = LocalSource(chunk, threads.count, limit.driver_bytes, no_baskets)
    passes = Passes(spread.blocks, fingerprint=chunk.fingerprint)
    return CopiedSource(spread, passes, copy, is_lazy=is_lazy)
