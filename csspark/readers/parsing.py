"""Runs a format's parser over the input once, and keeps the baskets for the passes to come."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import starmap
from typing import Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pyarrow as pa

from csspark.baskets import numeric_items
from csspark.baskets.blocks import BasketBlock
from csspark.baskets.columns import TableReading
from csspark.baskets.input import BasketInput
from csspark.baskets.joining import joined
from csspark.baskets.marks import MARKS
from csspark.baskets.numeric_items import Binning
from csspark.baskets.parts import Parsed, ParseStage, encoded, without_notices
from csspark.baskets.protocol import Baskets
from csspark.core.results import ReadSummary
from csspark.errors import InputError, IrregularJsonError, MergedOrdersError
from csspark.readers import attributes, bad_rows, table_checks
from csspark.readers.decoding import Decoder, TextBlock, shortened
from csspark.readers.files import Files
from csspark.readers.frame import Frame
from csspark.readers.layout import Layout
from csspark.readers.options import ReadOptions
from csspark.readers.remarks import remarks_on
from csspark.spark.error_translation import translate_spark_errors
from csspark.spark.shuffle import Batches
from csspark.spelling import OPTION

Rows = TypeVar("Rows")

_FIRST_BASKETS, _MAX_FIRST_ITEMS = 50, 20

# Takes the blocks of one file split, in order.
Parser: TypeAlias = Callable[[Iterator[TextBlock]], Iterator[Parsed]]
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
    remarks: tuple[str, ...] = ()  # sentences of the reading line
    layout: Layout | None = None  # if the input is a table
    table: TableReading | None = None  # for a contrast, if the blocks have its columns
    names: tuple[pa.Array, pa.Array] | None = None  # a vocabulary's items, and the name of each
    edges: tuple[str, ...] = ()  # that were found for bins, as --bin spells them

    def remarking(self, *remarks: str) -> "Reading[Rows]":
        return replace(self, remarks=self.remarks + remarks)

    def noting(self, *notes: str) -> "Reading[Rows]":
        return replace(self, notes=self.notes + notes)


def input_of(reading: Reading[Baskets]) -> BasketInput:
    return BasketInput(
        reading.baskets,
        reading.notes,
        file_bytes=reading.file_bytes,
        has_attributes=reading.layout is not None and reading.layout.shape == "attributes",
        has_order_lines=reading.layout is not None and reading.layout.shape == "rows",
        table=reading.table,
        names=reading.names,
        edges=reading.edges,
        summary=reading.summary,
        notices=reading.notices,
    )


def changed(reading: Reading[Baskets], change: Change) -> Reading[Baskets]:
    baskets, changes = reading.baskets.changed(change), (*reading.changes, change)
    return replace(reading, baskets=baskets, changes=changes, clean_column=None)


def _first_filled(block: BasketBlock) -> list[str] | None:
    if block.columns and block.columns.rows:
        firsts = (each.only(np.zeros(1, np.int64)) for each in block.columns.by_key.values())
        return [f"{each.label}={each.values[0]}" for each in firsts if each.values[0].is_valid]
    lists = block.between(0, min(_FIRST_BASKETS, len(block.lengths))).lists().to_pylist()
    basket = next(filter(None, lists), None)
    if basket is None:
        return None
    return [numeric_items.as_written(item) for item in basket if item not in (None, *MARKS)]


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
    remarks = dict.fromkeys(remark for each in readings for remark in each.remarks)
    notices = Counter[str]()
    for each in readings:
        notices.update(each.notices)
    return replace(readings[0], baskets=baskets, remarks=tuple(remarks), notices=notices)


def _parse(decoder: Decoder, parser: Parser, batches: Batches) -> Iterator[Parsed]:
    for blocks in decoder.splits(batches):
        yield from parser(blocks)


def materialize(parsing: Parsing, description: str, *, keyed: bool) -> Reading[Baskets]:
    """Read it all now, so that bad input stops the run before any work."""
    baskets, notices = parsing.source.encode(parsing.stage, keyed=keyed, spread=parsing.spread)
    reading = Reading(baskets, description, (), notices, parsing.preview)
    return changed(reading, settle) if (settle := attributes.settling(notices)) else reading


def materialize_table(
    parsing: Parsing, source: str, description: str, layout: Layout
) -> Reading[Baskets]:
    """The same for a table. A key that was only guessed is checked over all of its rows."""
    if layout.json_by_arrow:
        _require_regular_head(parsing)
    try:
        with translate_spark_errors(source):
            reading = materialize(parsing, description, keyed=bool(layout.keys))
            if layout.is_key_guessed:
                table_checks.check_guessed_key(source, layout, reading.baskets, reading.notices)
    except MergedOrdersError:
        raise table_checks.merged_orders_error(source, layout) from None
    return replace(reading, layout=layout, table=layout.table).remarking(*layout.remarks)


def _require_regular_head(parsing: Parsing) -> None:
    """Most JSON that Arrow cannot take shows that in its first rows, before any task has begun."""
    try:
        list(parsing.preview())
    except IrregularJsonError:
        raise
    except InputError:  # The head's last row may be cut, and the read will meet any other fault.
        pass


def with_one_json_parser(
    read: Callable[[Layout], Reading[Baskets]], layout: Layout
) -> Reading[Baskets]:
    """Read all of an input's JSON with Arrow's parser if that takes it, and else with Python's."""
    with suppress(IrregularJsonError):
        return read(replace(layout, json_by_arrow=True))
    return read(layout)


def _binned(reading: Reading[Baskets], bins: int, options: ReadOptions) -> Reading[Baskets]:
    found = Binning.of([reading.baskets], reading.notices, bins, bins)
    reading = changed(reading, found.settle).remarking(*found.remarks)
    if not (edges := list(starmap(numeric_items.spelled_edges, found.edges.items()))):
        return reading.remarking(f"No numeric column has over {bins} values to cut into bins.")
    if options.meets_other_input:
        reading = reading.noting(
            f"{OPTION.bins} found its edges in this input alone, and other input would get others. "
            f"For items that match across runs, give {OPTION(bin=edges)}."
        )
    cuts = ", ".join(map(repr, edges))
    return replace(reading, description=f"{reading.description}, cut at {cuts}", edges=tuple(edges))


def completed(reading: Reading[Baskets], options: ReadOptions) -> Reading[Baskets]:
    """Settle what only the whole input tells: what was left out, and the edges of bins."""
    baskets, notices = reading.baskets, reading.notices
    if reading.layout and not options.is_micro_batch:
        table_checks.check_returns(reading.layout, notices)
        table_checks.check_keyless_rows(reading.layout, baskets, notices)
    bad = bad_rows.remarks_on(notices, options.max_bad_rows)
    reading = reading.remarking(*bad, *remarks_on(notices), *baskets.twins().remarks())
    # A contrast cuts all its inputs alike, later.
    return (
        _binned(reading, options.bins, options)
        if options.bins and not options.contrasts
        else reading
    )


def text_parsing(files: Files, decoder: Decoder, parser: Parser) -> Parsing:
    """A parser over the lines of some files."""
    return Parsing(
        files.raw(whole=decoder.whole_files),
        partial(_parse, decoder, parser),
        preview=lambda: parser(iter([shortened(files.head_text(decoder))])),
        spread=decoder.whole_files or files.has_few_splits,
    )


def read_text(
    files: Files, decoder: Decoder, parser: Parser, description: str, *, keyed: bool = False
) -> Reading[Baskets]:
    return materialize(text_parsing(files, decoder, parser), description, keyed=keyed)


def summary_of(name: str, reading: Reading[Rows], first: Sequence[object] | None) -> ReadSummary:
    items = tuple(dict.fromkeys(str(item) for item in first or () if item is not None))
    return ReadSummary(name, reading.description, items[:_MAX_FIRST_ITEMS], remarks=reading.remarks)
