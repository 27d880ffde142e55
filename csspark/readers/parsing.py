"""Runs a format's parser over the input once, and keeps the baskets for the passes to come."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import partial, reduce
from typing import NamedTuple, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from csspark.core.formatting import pluralize
from csspark.readers import cells
from csspark.readers.decoding import Block, Decoder
from csspark.readers.engines.protocol import Frame, Twins
from csspark.spark.shuffle import Batches

# A row is a basket, a part of the basket `key`, or a notice that something happened `count` times.
SCHEMA = pa.schema(
    {"key": pa.string(), "items": cells.ROWS, "notice": pa.string(), "count": pa.int64()}
)
BASKETS = pa.schema({"items": cells.ROWS})
LEFT_OUT = "left out"
QUANTITIES = "quantities"
_RECODED = "recoded"
_CAPITALS = "capitals"

# Takes the blocks of one file split, in order.
Parser: TypeAlias = Callable[[Iterator[Block]], Iterator[pa.RecordBatch]]


class Reading(NamedTuple):
    """Baskets in a first column `items`, how they were read, and what the user should know."""

    baskets: Frame
    description: str
    notes: tuple[str, ...] = ()
    notices: Mapping[str, int] = {}
    has_arrays: bool = False  # the baskets were arrays already, and may be one-hot rows

    @classmethod
    def concat(cls, readings: list["Reading"]) -> "Reading":
        frames = reduce(lambda one, other: one.union(other), (each.baskets for each in readings))
        notes = dict.fromkeys(note for each in readings for note in each.notes)
        return cls(frames, readings[0].description, tuple(notes))


def _batch(size: int, **columns: object) -> pa.RecordBatch:
    arrays = [columns.get(each.name, pa.nulls(size, each.type)) for each in SCHEMA]
    return pa.record_batch(arrays, schema=SCHEMA)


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
    distinct_keys, joined = cells.grouped(keys, rows)
    yield _batch(len(joined), key=distinct_keys, items=joined)


def _parse(decoder: Decoder, parser: Parser, batches: Batches) -> Iterator[pa.RecordBatch]:
    recoded: list[int] = []

    def watched(block: Block) -> Block:
        recoded.append(block.recoded)
        return block

    for blocks in decoder.splits(batches):
        yield from parser(map(watched, blocks))
    yield notice(_RECODED, sum(recoded))


def parse_text(raw: Frame, decoder: Decoder, parser: Parser) -> Frame:
    return raw.map(partial(_parse, decoder, parser), SCHEMA)


def twin_notes(twins: Twins) -> tuple[str, ...]:
    if not twins.groups:
        return ()
    more = f", and so do {twins.groups - 1:,} more" if twins.groups > 1 else ""
    one, other = twins.example
    return (
        f"The items {one!r:.60} and {other!r:.60} differ only in letter case{more}. They count as "
        "different items; --fold-case merges them.",
    )


def quantity_notes(count: int) -> tuple[str, ...]:
    note = (
        f"Read {pluralize(count, 'cell')} other than 0 and 1 as quantities. An item is in a basket "
        "where its quantity is above zero."
    )
    return (note,) if count else ()


def materialize(
    parsed: Frame, description: str, *, keyed: bool, spread: bool, checks_case: bool = True
) -> Reading:
    """Read it all now, so that bad input stops the run before any work.

    `spread` is for input with too few splits, such as one gzip file, to keep every core busy.
    """
    found, totals = parsed.keep(keyed=keyed, spread=spread)
    notices = Counter(totals)
    notes = twin_notes(found.spelling()[1]) if notices[_CAPITALS] and checks_case else ()
    if notices[LEFT_OUT]:
        notes += (
            f"Left out {pluralize(notices[LEFT_OUT], 'row')} with no transaction or no item.",
        )
    notes += quantity_notes(notices[QUANTITIES])
    if notices[_RECODED]:
        notes += (
            f"Read {pluralize(notices[_RECODED], 'line')} as windows-1252, since UTF-8 did not "
            "fit. If accents look wrong, name the --encoding.",
        )
    return Reading(found, description, notes, notices)
