"""Runs a scan on Spark, and lists or filters itemsets by the user's own items."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np
import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from csspark.baskets.chunks import from_rows
from csspark.baskets.passes import Shuffled
from csspark.baskets.spark_source import SparkSource
from csspark.core.arrays import Int64s
from csspark.core.threshold import Predicate, SupportFilter
from csspark.errors import CssparkError, InputError
from csspark.kernels.polynomial_hash import priorities
from csspark.sampling import pipeline
from csspark.sampling.sampler import Itemsets, SampleCounts, Scan
from csspark.spark.arrow import collect_table, uploaded
from csspark.spark.columns import analysed
from csspark.spark.error_translation import as_task_error, translate_spark_errors
from csspark.spark.shuffle import batch_of

_HISTOGRAM = "sample long, support long, sets long"
# No set has this support, so it stands for all the sets of a sample, frequent or not.
_ALL_SAMPLED = 0
_ITEMSETS = "sample long, keys array<long>, count long, priority long"
_OUTPUT_ROWS = 1 << 16


def _report_histogram(
    criterion: SupportFilter, sample: int, rows: Int64s
) -> Iterator[pa.RecordBatch]:
    """The size of a bucket, and how many of its frequent sets have each support."""
    supports, sets = np.unique(rows[criterion.in_range(rows[:, -1]), -1], return_counts=True)
    yield batch_of(sample=sample, support=[_ALL_SAMPLED], sets=[len(rows)])
    yield batch_of(sample=sample, support=supports, sets=sets)


def _itemset_rows(sample: int | Int64s, seed: int, keys: Int64s, counts: Int64s) -> pa.RecordBatch:
    return batch_of(
        sample=sample, keys=from_rows(keys), count=counts, priority=priorities(keys, seed)
    )


def _report_itemsets(
    scan: Scan, criterion: SupportFilter, sample: int, rows: Int64s
) -> Iterator[pa.RecordBatch]:
    """The frequent sets of a bucket themselves."""
    spec, wanted = scan.specs[sample], rows[criterion.in_range(rows[:, -1])]
    for start in range(0, len(wanted), _OUTPUT_ROWS):
        part = wanted[start : start + _OUTPUT_ROWS]
        yield _itemset_rows(sample, spec.seed, scan.keys(spec, part), part[:, -1])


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


@dataclass(frozen=True)
class SparkScanner:
    """It has the methods of `LocalScanner`, and its tables are DataFrames."""

    source: SparkSource

    def _labelled(self, itemsets: DataFrame, k: int, predicate: "Predicate | None") -> DataFrame:
        """Add the user's own `items` to itemsets given as `keys`, and apply the predicate."""
        words = self.source.baskets.distinct_items()
        words = words.groupBy("key").agg(F.min("text").alias("text"))
        columns = itemsets.columns
        for i in range(k):
            named = words.toDF(f"key{i}", f"text{i}")
            named = F.broadcast(named) if self.source.has_few_items else named.hint("merge")
            itemsets = itemsets.join(named, F.col("keys")[i] == F.col(f"key{i}"), "left")
        kind = self.source.baskets.list_type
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

    def _itemsets(
        self, scan: Scan, shuffled: Shuffled, buckets: int, criterion: SupportFilter
    ) -> DataFrame:
        report = partial(_report_itemsets, scan, replace(criterion, predicate=None))
        stage = partial(pipeline.exact_frequencies, scan, buckets, report)
        return self._labelled(shuffled.reduce(stage, _ITEMSETS), scan.choice.k, criterion.predicate)

    def _uploaded(self, itemsets: Itemsets, seed: int, predicate: "Predicate | None") -> DataFrame:
        """Each itemset is a sample of its own, so the column `sample` has its index."""
        rows = _itemset_rows(np.arange(len(itemsets.counts)), seed, *itemsets)
        frame = uploaded(self.source.spark, pa.Table.from_batches([rows]), _ITEMSETS)
        return self._labelled(frame, itemsets.keys.shape[1], predicate)

    @translate_spark_errors()
    def count(self, scan: Scan, criterion: SupportFilter) -> list[SampleCounts]:
        shuffled, buckets = pipeline.shuffle_by_itemset(scan, self.source.passes, self.source.cores)
        report = partial(_report_histogram, replace(criterion, predicate=None))
        stage = partial(pipeline.exact_frequencies, scan, buckets, report)
        parts = shuffled.reduce(stage, _HISTOGRAM)
        if criterion.predicate is not None:
            matching = self._itemsets(scan, shuffled, buckets, criterion)
            sizes = parts.where(F.col("support") == _ALL_SAMPLED)
            parts = sizes.union(matching.select("sample", "count", F.lit(1)))
        table = collect_table(parts.groupBy("sample", "support").agg(F.sum("sets")))
        samples, supports, sets = (values.to_numpy() for values in table.columns)
        is_size = supports == _ALL_SAMPLED
        totals = np.bincount(samples[is_size], sets[is_size], len(scan.specs)).astype(int).tolist()
        rows = [(samples == sample) & ~is_size for sample in range(len(totals))]
        return [SampleCounts.of(n, supports[r], sets[r]) for n, r in zip(totals, rows, strict=True)]

    @translate_spark_errors()
    def matching(self, itemsets: Itemsets, predicate: Predicate) -> Any:
        found = collect_table(self._uploaded(itemsets, 0, predicate).select("sample"))
        return np.bincount(found["sample"].to_numpy(), minlength=len(itemsets.counts)) > 0

    def table(
        self, itemsets: Itemsets, seed: int, predicate: "Predicate | None", size: int | None
    ) -> DataFrame:
        return _first(self._uploaded(itemsets, seed, predicate), size)

    def scanned_table(self, scan: Scan, criterion: SupportFilter, size: int | None) -> DataFrame:
        shuffled = pipeline.shuffle_by_itemset(scan, self.source.result_passes, self.source.cores)
        return _first(self._itemsets(scan, *shuffled, criterion), size)
