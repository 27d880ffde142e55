"""Runs a format's parser over the input once, and keeps the baskets for the passes to come."""

import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial, reduce
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from csspark.core.formatting import pluralize
from csspark.readers import cells, item_warnings
from csspark.readers.decoding import Block, Decoder
from csspark.spark.session import core_count
from csspark.spark.tasks import Batches, map_batches

# A row is a basket, a part of the basket `key`, or a notice that something happened `count` times.
SCHEMA = "key string, items array<string>, notice string, count long"
LEFT_OUT = "left out"
_RECODED = "recoded"
_CAPITALS = "capitals"

_ARROW_SCHEMA = pa.schema(
    {"key": pa.string(), "items": cells.ROWS, "notice": pa.string(), "count": pa.int64()}
)

# Takes the blocks of one file split, in order.
Parser: TypeAlias = Callable[[Iterator[Block]], Iterator[pa.RecordBatch]]


class Reading(NamedTuple):
    """Baskets as a column `items`, how they were read, and what the user should know."""

    baskets: DataFrame
    description: str
    notes: tuple[str, ...] = ()
    notices: Mapping[str, int] = {}

    @classmethod
    def concat(cls, readings: list["Reading"]) -> "Reading":
        frames = reduce(lambda one, other: one.union(other), (each.baskets for each in readings))
        notes = dict.fromkeys(note for each in readings for note in each.notes)
        return cls(frames, readings[0].description, tuple(notes))


def _batch(size: int, **columns: object) -> pa.RecordBatch:
    arrays = [columns.get(each.name, pa.nulls(size, each.type)) for each in _ARROW_SCHEMA]
    return pa.record_batch(arrays, schema=_ARROW_SCHEMA)


def notice(name: str, count: int) -> pa.RecordBatch:
    return _batch(1, notice=[name], count=[int(count)])


def baskets(rows: pa.Array, keys: pa.Array | None = None) -> Iterator[pa.RecordBatch]:
    """Rows of tidy items: whole baskets or, with `keys`, parts of the baskets with those keys."""
    items = rows.flatten()
    distinct = items.unique()
    yield notice(_CAPITALS, cells.mask(pc.not_equal(distinct, pc.utf8_lower(distinct))).sum())
    if keys is None:
        yield _batch(len(rows), items=rows)
        return
    # Joining the parts that are at hand leaves far fewer rows to shuffle.
    encoded = pc.dictionary_encode(keys)
    owners = encoded.indices.to_numpy()[cells.owners(rows)]
    offsets = np.cumsum(
        np.bincount(owners + 1, minlength=len(encoded.dictionary) + 1), dtype=np.int32
    )
    joined = pa.ListArray.from_arrays(offsets, items.take(np.argsort(owners, kind="stable")))
    yield _batch(len(joined), key=encoded.dictionary, items=joined)


def _parse(decoder: Decoder, parser: Parser, batches: Batches) -> Iterator[pa.RecordBatch]:
    recoded: list[int] = []

    def watched(block: Block) -> Block:
        recoded.append(block.recoded)
        return block

    for blocks in decoder.splits(batches):
        yield from parser(map(watched, blocks))
    yield notice(_RECODED, sum(recoded))


def parse_text(raw: DataFrame, decoder: Decoder, parser: Parser) -> DataFrame:
    return map_batches(raw, partial(_parse, decoder, parser), SCHEMA)


def materialize(
    parsed: DataFrame, description: str, *, keyed: bool, spread: bool, keeps_key: bool = False
) -> Reading:
    """Read it all now, so that bad input stops the run before any work.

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
    wanted = ["items", "key"] if keeps_key else ["items"]
    # Spark would serve an equal plan from its cache, even if the files have changed since.
    parsed = parsed.select(*wanted, "notice", "count", F.lit(uuid.uuid4().hex).alias("reading"))
    with suppress(PySparkException):  # some hosts refuse to cache, and then each pass parses anew
        parsed.persist()
    try:
        totals = parsed.groupBy("notice").agg(F.sum("count")).collect()
    except BaseException:
        with suppress(PySparkException):
            parsed.unpersist()
        raise
    found = parsed.where(F.col("notice").isNull()).select(*wanted)
    notices = Counter({name: count for name, count in totals if name})
    notes = item_warnings.inspect(found).notes if notices[_CAPITALS] and not keeps_key else ()
    if notices[LEFT_OUT]:
        notes += (
            f"Left out {pluralize(notices[LEFT_OUT], 'row')} with no transaction or no item.",
        )
    if notices[_RECODED]:
        notes += (
            f"Read {pluralize(notices[_RECODED], 'line')} as windows-1252, since UTF-8 did not "
            "fit. If accents look wrong, name the --encoding.",
        )
    return Reading(found, description, notes, notices)
