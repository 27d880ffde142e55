"""Runs a format's parser over the input once, and keeps the baskets for the passes to come."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial, reduce
from typing import NamedTuple, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from csspark.core.formatting import pluralize
from csspark.core.results import ReadSummary
from csspark.errors import InputError
from csspark.readers import attributes, cells
from csspark.readers.decoding import Block, Decoder, encoding_advice, shortened
from csspark.readers.engines.protocol import Frame, Twins
from csspark.readers.files import Files
from csspark.spark.shuffle import Batches

# A row is a basket, a part of the basket `key`, or a notice that something happened `count` times.
SCHEMA = pa.schema(
    {"key": pa.string(), "items": cells.ROWS, "notice": pa.string(), "count": pa.int64()}
)
BASKETS = pa.schema({"items": cells.ROWS})
LEFT_OUT = "left out"
QUANTITIES = "quantities"
COMMENTS = "comments"
_RECODED = "recoded as "
_CAPITALS = "capitals"
_FIRST_BASKETS = 50

# Takes the blocks of one file split, in order.
Parser: TypeAlias = Callable[[Iterator[Block]], Iterator[pa.RecordBatch]]


def _filled(baskets: pa.Array) -> list[list[str]]:
    lists = filter(None, baskets[:_FIRST_BASKETS].to_pylist())
    return [[str(item) for item in basket if item is not None] for basket in lists]


def _distinct_items(batches: Batches) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield pa.record_batch({"item": batch.column(0).flatten().unique().cast(pa.string())})


class Reading(NamedTuple):
    """Baskets in a first column `items`, how they were read, and what the user should know."""

    baskets: Frame
    description: str
    notes: tuple[str, ...] = ()
    notices: Mapping[str, int] = {}
    has_arrays: bool = False  # the baskets were arrays already, and may be one-hot rows
    # Parses the head of the input in this process, for a look at its first baskets.
    preview: Callable[[], Iterable[pa.RecordBatch]] = tuple
    summary: ReadSummary | None = None

    def noting(self, *notes: str) -> "Reading":
        return self._replace(notes=self.notes + notes)

    def count_items(self) -> int:
        return self.baskets.map(_distinct_items, pa.schema({"item": pa.string()})).tally()[1]

    def first_baskets(self) -> list[list[str]]:
        """A few baskets that have items. A table's last row may be cut, and so spoil the rest."""
        with suppress(InputError):
            batches = (each for each in self.preview() if each["items"].null_count < len(each))
            for batch in (attributes.settling(self.notices) or iter)(batches):
                if found := _filled(batch["items"]):
                    return found
        return _filled(self.baskets.head(_FIRST_BASKETS).column(0))

    @classmethod
    def concat(cls, readings: list["Reading"]) -> "Reading":
        frames = reduce(lambda one, other: one.union(other), (each.baskets for each in readings))
        notes = dict.fromkeys(note for each in readings for note in each.notes)
        return readings[0]._replace(baskets=frames, notes=tuple(notes))


def _batch(size: int, **columns: object) -> pa.RecordBatch:
    arrays = [columns.get(each.name, pa.nulls(size, each.type)) for each in SCHEMA]
    return pa.record_batch(arrays, schema=SCHEMA)


def notice(name: str, count: int) -> pa.RecordBatch:
    return _batch(1, notice=[name], count=[int(count)])


def notices(names: list[str]) -> pa.RecordBatch:
    return _batch(len(names), notice=names, count=[1] * len(names))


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
    recoded: Counter[str] = Counter()

    def watched(block: Block) -> Block:
        recoded[block.code_page] += block.recoded
        return block

    for blocks in decoder.splits(batches):
        yield from parser(map(watched, blocks))
    yield from (notice(_RECODED + page, lines) for page, lines in recoded.items() if lines)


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


def _recoding_notes(totals: Mapping[str, int]) -> tuple[str, ...]:
    pages = {k.removeprefix(_RECODED): n for k, n in totals.items() if k.startswith(_RECODED)}
    if not pages:
        return ()
    lines, likely = (
        pluralize(sum(pages.values()), "line"),
        max(sorted(pages), key=pages.__getitem__),
    )
    return (f"Read {lines} as windows-1252, since UTF-8 did not fit. {encoding_advice(likely)}",)


def materialize(
    parsed: Frame,
    description: str,
    *,
    keyed: bool,
    spread: bool,
    checks_case: bool = True,
    preview: Callable[[], Iterable[pa.RecordBatch]] = tuple,
) -> Reading:
    """Read it all now, so that bad input stops the run before any work.

    `spread` is for input with too few splits, such as one gzip file, to keep every core busy.
    """
    found, totals = parsed.keep(keyed=keyed, spread=spread)
    if settle := attributes.settling(totals):
        found = found.column(0).map(settle, BASKETS)
    counts = Counter(totals)
    notes = twin_notes(found.spelling()[1]) if counts[_CAPITALS] and checks_case else ()
    if counts[LEFT_OUT]:
        notes += (f"Left out {pluralize(counts[LEFT_OUT], 'row')} with no transaction or no item.",)
    if counts[COMMENTS]:
        lines = pluralize(counts[COMMENTS], "line")
        notes += (f"Left out {lines} of comments, which begin with # or %, among the data.",)
    notes += quantity_notes(counts[QUANTITIES]) + _recoding_notes(totals)
    return Reading(found, description, notes, counts, preview=preview)


def read_text(
    files: Files, decoder: Decoder, parser: Parser, description: str, *, keyed: bool = False
) -> Reading:
    """Run a parser over the lines of some files."""
    return materialize(
        parse_text(files.raw(whole=decoder.whole_files), decoder, parser),
        description,
        keyed=keyed,
        spread=decoder.whole_files or files.has_few_splits,
        preview=lambda: parser(iter([shortened(files.head_text(decoder))])),
    )
