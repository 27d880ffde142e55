"""Looks over the distinct items of some baskets for stray spaces and for twins in letter case."""

from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from csspark.readers import cells
from csspark.spark.tasks import Batches, map_batches

_HELD_TEXTS = 1 << 20


class Spelling(NamedTuple):
    is_untidy: bool = False
    notes: tuple[str, ...] = ()


def _described(texts: list[pa.Array]) -> pa.RecordBatch:
    distinct = pa.concat_arrays(texts).unique().drop_null()
    is_untidy = pc.or_(pc.not_equal(distinct, cells.tidy(distinct)), pc.equal(distinct, ""))
    return pa.record_batch(
        {"text": distinct, "lower": pc.utf8_lower(distinct), "untidy": is_untidy}
    )


def _distinct(batches: Batches) -> Iterator[pa.RecordBatch]:
    held: list[pa.Array] = []
    for batch in batches:
        held.append(batch.column(0).flatten().unique())
        if sum(map(len, held)) > _HELD_TEXTS:
            yield _described(held)
            held = []
    if held:
        yield _described(held)


def inspect(baskets: DataFrame) -> Spelling:
    texts = map_batches(baskets, _distinct, "text string, lower string, untidy boolean")
    spellings = texts.groupBy("lower").agg(
        F.min("text").alias("one"), F.max("text").alias("other"), F.max("untidy").alias("untidy")
    )
    twins = F.when(F.col("one") != F.col("other"), F.array("one", "other"))
    is_untidy, count, example = spellings.agg(
        F.max("untidy"), F.count(twins), F.min(twins)
    ).collect()[0]
    if not count:
        return Spelling(bool(is_untidy))
    more = f", and so do {count - 1:,} more" if count > 1 else ""
    note = (
        f"The items {example[0]!r:.60} and {example[1]!r:.60} differ only in letter case{more}. "
        "They count as different items; --fold-case merges them."
    )
    return Spelling(bool(is_untidy), (note,))
