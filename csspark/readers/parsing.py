"""Runs a format's parser over the input once, and keeps the baskets for the passes to come."""

import shlex
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import starmap
from typing import Generic, NamedTuple, TypeAlias, TypeVar

from csspark.baskets import numeric_items
from csspark.baskets.blocks import BasketBlock
from csspark.baskets.joining import joined
from csspark.baskets.marks import TARGET
from csspark.baskets.numeric_items import Binning
from csspark.baskets.parts import Notice, Parsed, ParseStage, encoded, without_notices
from csspark.baskets.protocol import Baskets
from csspark.core.formatting import pluralize
from csspark.core.results import ReadSummary
from csspark.errors import InputError, as_flags
from csspark.readers import attributes, bad_rows
from csspark.readers.decoding import Block, Decoder, encoding_advice, shortened
from csspark.readers.files import Files
from csspark.readers.frame import Frame
from csspark.readers.options import ReadOptions
from csspark.readers.parts import (
    COMMENTS,
    LEFT_OUT,
    NEGATIVE,
    NEW_HEADERS,
    QUANTITIES,
    TOTALS,
    UNKNOWN,
    UNMET,
    WEIGHTS,
)
from csspark.spark.shuffle import Batches

Rows = TypeVar("Rows")

_RECODED = "recoded as "
_FIRST_BASKETS, _MAX_FIRST_ITEMS = 50, 20

# Takes the blocks of one file split, in order.
Parser: TypeAlias = Callable[[Iterator[Block]], Iterator[Parsed]]
# Parses the head of the input in this process, for a look at its first baskets.
Preview: TypeAlias = Callable[[], Iterable[Parsed]]
Change: TypeAlias = Callable[[BasketBlock], BasketBlock]


class Parsing(NamedTuple):
    """A parser with its input, which has not been read yet.

    `spread` is for input with too few splits, such as one gzip file, to keep every core busy.
    """

    source: Frame
    stage: ParseStage
    preview: Preview
    spread: bool = False


@dataclass(frozen=True)
class Reading(Generic[Rows]):
    """Baskets or edges, how they were read, and what the user should know."""

    baskets: Rows
    description: str
    notes: tuple[str, ...] = ()
    notices: Counter[str] = field(default_factory=Counter)
    preview: Preview = tuple
    summary: ReadSummary | None = None
    file_bytes: int = 0  # the size of the input's files as they are stored; 0 for a table
    has_arrays: bool = False  # the baskets were arrays already, and may be one-hot rows
    clean_column: Frame | None = None  # the input's own arrays, if they needed no tidying
    changes: tuple[Change, ...] = ()  # what has been done to the baskets since they were parsed

    def noting(self, *notes: str) -> "Reading[Rows]":
        return replace(self, notes=self.notes + notes)


def changed(reading: Reading[Baskets], change: Change) -> Reading[Baskets]:
    baskets, changes = reading.baskets.changed(change), (*reading.changes, change)
    return replace(reading, baskets=baskets, changes=changes, clean_column=None)


def _first_filled(block: BasketBlock) -> list[str] | None:
    lists = block.between(0, min(_FIRST_BASKETS, len(block.lengths))).lists().to_pylist()
    basket = next(filter(None, lists), None)
    if basket is None:
        return None
    return [numeric_items.as_written(item) for item in basket if item not in (None, TARGET)]


def first_basket(reading: Reading[Baskets]) -> list[str] | None:
    """An early basket that has items. The head's last row may be cut, and so spoil the rest."""
    with suppress(InputError):
        for block in without_notices(encoded(reading.preview()), Counter()):
            whole = reduce(lambda own, change: change(own), reading.changes, joined([block]))
            if found := _first_filled(whole):
                return found
    return _first_filled(reading.baskets.head())


def concat(readings: list[Reading[Baskets]]) -> Reading[Baskets]:
    baskets = reduce(lambda one, other: one.union(other), (each.baskets for each in readings))
    notes, notices = dict.fromkeys(note for each in readings for note in each.notes), Counter[str]()
    for each in readings:
        notices.update(each.notices)
    return replace(readings[0], baskets=baskets, notes=tuple(notes), notices=notices)


def recoding_notice(block: Block) -> Notice:
    return Notice(_RECODED + block.code_page, block.recoded)


def _parse(decoder: Decoder, parser: Parser, batches: Batches) -> Iterator[Parsed]:
    notices: list[Notice] = []

    def watched(block: Block) -> Block:
        notices.append(recoding_notice(block))
        return block

    for blocks in decoder.splits(batches):
        yield from parser(map(watched, blocks))
    yield from notices


def quantity_notes(count: int) -> tuple[str, ...]:
    note = (
        f"Read {pluralize(count, 'cell')} other than 0 and 1 as quantities. An item is in a basket "
        "where its quantity is above zero."
    )
    return (note,) if count else ()


def likely_code_page(totals: Mapping[str, int]) -> str | None:
    """For lines that were read as windows-1252, a code page that fits better, or ""; else None."""
    pages = {k.removeprefix(_RECODED): n for k, n in totals.items() if n and k.startswith(_RECODED)}
    return max(sorted(pages), key=pages.__getitem__, default=None)


def recoding_notes(totals: Mapping[str, int]) -> tuple[str, ...]:
    if (likely := likely_code_page(totals)) is None:
        return ()
    lines = pluralize(sum(n for name, n in totals.items() if name.startswith(_RECODED)), "line")
    return (f"Read {lines} as windows-1252, since UTF-8 did not fit. {encoding_advice(likely)}",)


def _negative_notes(notices: Counter[str]) -> Iterator[str]:
    for name, count in sorted(notices.items()):
        if count and name.startswith(NEGATIVE):
            column = name.removeprefix(NEGATIVE)
            yield (
                f"Counted {pluralize(count, 'row')} with a negative {column!r} like any other. If "
                f"those are returns, add --where {shlex.quote(column + '>0')}."
            )


def notes_on(notices: Counter[str]) -> tuple[str, ...]:
    notes = []
    if notices[LEFT_OUT]:
        rows = pluralize(notices[LEFT_OUT], "row")
        notes.append(f"Left out {rows} with no transaction or no item.")
    if notices[UNKNOWN]:
        notes.append(
            f"Took {pluralize(notices[UNKNOWN], 'cell')} with '?' for missing, and no item."
        )
    if notices[TOTALS]:
        notes.append(f"Left out {pluralize(notices[TOTALS], 'row')} of totals, with no item.")
    if notices[COMMENTS]:
        lines = pluralize(notices[COMMENTS], "line")
        notes.append(f"Left out {lines} of comments, which begin with # or %, among the data.")
    if notices[NEW_HEADERS]:
        lines = pluralize(notices[NEW_HEADERS], "line")
        notes.append(
            f"Took {lines} among the data for a new header, with the columns in another order or "
            "spelling, and read the rows below accordingly."
        )
    if notices[WEIGHTS]:
        rows = pluralize(notices[WEIGHTS], "row")
        notes.append(f"Left out the instance weights of {rows}. Every row counts once.")
    notes += [
        *_negative_notes(notices),
        *attributes.notes_on_zeros(notices),
        *numeric_items.notes_on(notices),
    ]
    return (*notes, *quantity_notes(notices[QUANTITIES]), *recoding_notes(notices))


def materialize(parsing: Parsing, description: str, *, keyed: bool) -> Reading[Baskets]:
    """Read it all now, so that bad input stops the run before any work."""
    baskets, notices = parsing.source.encode(parsing.stage, keyed=keyed, spread=parsing.spread)
    reading = Reading(baskets, description, (), notices, parsing.preview)
    if settle := attributes.settling(notices):
        reading = changed(reading, settle)
    reading = reading.noting(*reading.baskets.twins().notes(), *notes_on(notices))
    if notices[UNMET] and not len(reading.baskets.head().lengths):
        rows = pluralize(notices[UNMET], "row")
        return reading.noting(
            f"--where left out all {rows}. Check the spelling and the case of its values."
        )
    return reading


def completed(reading: Reading[Baskets], options: ReadOptions) -> Reading[Baskets]:
    """Settle what only the whole input tells: how many rows were bad, and the edges of bins."""
    reading = reading.noting(*bad_rows.notes_on(reading.notices, options.max_bad_rows))
    if not options.bins or options.contrasts:  # a contrast cuts all its inputs alike
        return reading
    found = Binning.of([reading.baskets], reading.notices, options.bins, options.bins)
    reading = changed(reading, found.settle).noting(*found.notes)
    if not (edges := list(starmap(numeric_items.spelled_edges, found.edges.items()))):
        return reading.noting(
            f"--bins changed nothing, as no numeric column has over {options.bins} values."
        )
    if options.meets_other_input:
        reading = reading.noting(
            "--bins found its edges in this input alone, and other input would get others. For "
            f"items that match across runs, give {as_flags({'bin': edges})}."
        )
    cuts = ", ".join(map(repr, edges))
    return replace(reading, description=f"{reading.description}, cut at {cuts}")


def read_text(
    files: Files, decoder: Decoder, parser: Parser, description: str, *, keyed: bool = False
) -> Reading[Baskets]:
    """Run a parser over the lines of some files."""
    parsing = Parsing(
        files.raw(whole=decoder.whole_files),
        partial(_parse, decoder, parser),
        preview=lambda: parser(iter([shortened(files.head_text(decoder))])),
        spread=decoder.whole_files or files.has_few_splits,
    )
    return materialize(parsing, description, keyed=keyed)


def summary_of(name: str, description: str, first: Sequence[object] | None) -> ReadSummary:
    items = tuple(dict.fromkeys(str(item) for item in first or () if item is not None))
    return ReadSummary(name, description, items[:_MAX_FIRST_ITEMS])
