"""Runs a format's parser over the input once, and keeps the baskets for the passes to come."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, TypeAlias

import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from csspark.io.cells import ROWS
from csspark.io.lines import Block, Decoder
from csspark.spark.session import core_count
from csspark.spark.tasks import map_batches

# A row is a basket, a part of the basket `key`, or a notice that something happened `count` times.
SCHEMA = "key string, items array<string>, notice string, count long"
RECODED = "recoded"

_ARROW_SCHEMA = pa.schema(
    {"key": pa.string(), "items": ROWS, "notice": pa.string(), "count": pa.int64()}
)

# Takes the blocks of one file split, in order.
Parser: TypeAlias = Callable[[Iterator[Block]], Iterator[pa.RecordBatch]]


class Reading(NamedTuple):
    """Baskets as a column `items`, how they were read, and what the user should know."""

    baskets: DataFrame
    description: str
    notes: tuple[str, ...] = ()


def _batch(size: int, **columns: object) -> pa.RecordBatch:
    arrays = [columns.get(each.name, pa.nulls(size, each.type)) for each in _ARROW_SCHEMA]
    return pa.record_batch(arrays, schema=_ARROW_SCHEMA)


def whole_baskets(baskets: pa.Array) -> pa.RecordBatch:
    return _batch(len(baskets), items=baskets)


def basket_parts(keys: pa.Array, items: pa.Array) -> pa.RecordBatch:
    """Items gathered by key. Doing so here leaves far fewer rows to shuffle."""
    grouped = pa.table({"key": keys, "item": items}).group_by("key", use_threads=False)
    table = grouped.aggregate([("item", "list")])
    keys, items = (table[name].combine_chunks() for name in ("key", "item_list"))
    return _batch(len(keys), key=keys, items=items)


def notice(name: str, count: int) -> pa.RecordBatch:
    return _batch(1, notice=[name], count=[int(count)])


@dataclass
class _Recoding:
    lines: int = field(default=0)

    def counted(self, blocks: Iterator[Block]) -> Iterator[Block]:
        for block in blocks:
            self.lines += block.recoded
            yield block


def _parse(
    decoder: Decoder, parser: Parser, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    recoding = _Recoding()
    for blocks in decoder.splits(batches):
        yield from parser(recoding.counted(blocks))
    yield notice(RECODED, recoding.lines)


def parse_text(raw: DataFrame, decoder: Decoder, parser: Parser) -> DataFrame:
    return map_batches(raw, partial(_parse, decoder, parser), SCHEMA)


def settle(parsed: DataFrame, *, keyed: bool, spread: bool) -> tuple[DataFrame, Counter[str]]:
    """Read it all now, so that bad input stops the run before any work. Returns the notices too.

    `spread` is for input with too few splits, such as one gzip file, to keep every core busy.
    """
    cores = core_count(parsed.sparkSession)
    if keyed:
        # An explicit number keeps Spark from merging small partitions into one.
        parsed = parsed.repartition(cores, "key") if spread else parsed
        parsed = parsed.groupBy("key", "notice").agg(
            F.flatten(F.collect_list("items")).alias("items"), F.sum("count").alias("count")
        )
    elif spread:
        parsed = parsed.repartition(cores)
    parsed = parsed.select("items", "notice", "count")
    with suppress(PySparkException):  # some hosts refuse to cache, and then each pass parses anew
        parsed.persist()
    try:
        totals = parsed.groupBy("notice").agg(F.sum("count")).collect()
    except BaseException:
        with suppress(PySparkException):
            parsed.unpersist()
        raise
    baskets = parsed.where(F.col("notice").isNull()).select("items")
    return baskets, Counter({name: count for name, count in totals if name})
