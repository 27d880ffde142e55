"""Runs over delimited text whose dialect and layout are known, in whole files or in splits."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import islice
from typing import TypeVar

import numpy as np
import pyarrow as pa

from csspark.baskets.parts import Notice, Parsed
from csspark.core import cells
from csspark.core.log import progress
from csspark.errors import EncodingError, InputError, IrregularJsonError, SplitError
from csspark.readers.csv_parsers import merge_rows, origin_of, split_records, split_table
from csspark.readers.decoding import PIECE_BYTES, Decoder, Piece, TextBlock, pieces_of, shortened
from csspark.readers.dialect import Dialect, advise_on_quotes
from csspark.readers.files import Files
from csspark.readers.grid import Grid, cleaned
from csspark.readers.layout import Layout
from csspark.readers.parsing import Parsing
from csspark.readers.shapes import leave_out_for_width, of_right_width
from csspark.readers.sniff.header import TOP_ROWS
from csspark.readers.sniff.separators import below_prelude
from csspark.readers.text_tables import (
    columns_to_read,
    find_own_header,
    parse_text_columns,
    parse_text_rows,
)
from csspark.spark.error_translation import translate_spark_errors
from csspark.spark.shuffle import Batches

# What a format puts at the top of a file lies within so many lines.
_TOP_LINES = 2000
# Baskets are split into cells so many bytes at a time, since that takes many times their size.
_BASKETS_BYTES = 4 << 20
Kept = TypeVar("Kept")


@lru_cache(1)  # The files of a folder mostly have one header.
def _cells_of(record: bytes, dialect: Dialect) -> list[str]:
    return cells.as_lists(split_records(record, dialect))[0]


def _is_table(layout: Layout) -> bool:
    return (layout.shape != "baskets" or layout.is_pooled) and len(layout.names) > 1


def _differ(one: Layout, other: Layout) -> bool:
    """Whether rows read differently under two headers. One-hot names are the items themselves."""
    if (one.used, one.tested, one.beside) != (other.used, other.tested, other.beside):
        return True
    if one.shape in ("one-hot", "attributes"):
        return one.names != other.names
    return one.shape != "baskets" and len(one.names) != len(other.names)


def _parse_baskets(layout: Layout, dialect: Dialect, pieces: Sequence[Piece]) -> Iterator[Parsed]:
    text, done = b"".join(piece.text for piece in pieces), 0
    has_quotes = dialect.quotes and b'"' in text  # A line's end may then be inside a cell.
    for part in [text] if has_quotes else pieces_of(text, _BASKETS_BYTES):
        rows = split_records(part, dialect)
        origin = origin_of(pieces, dialect, done + np.arange(len(rows)))
        yield from parse_text_rows(layout, cleaned(Grid(origin, rows)))
        done += len(rows)


def _parse_table(layout: Layout, dialect: Dialect, pieces: Sequence[Piece]) -> Iterator[Parsed]:
    """A row may lack unnamed cells at its end, or have more empty ones. Any other width is bad."""
    wanted, named = columns_to_read(layout), len(layout.names)
    width = max(named + layout.spare_cells, layout.least_width)
    spare = [] if layout.ignores_extra_cells else range(named, width)
    text = b"".join(piece.text for piece in pieces)
    table = split_table(text, dialect, width, [*(n for n in wanted if n < width), *spare])
    columns, numbers = table.columns, table.numbers
    for index in spare:
        if (is_long := cells.is_filled(cells.trimmed(columns.pop(index)))).any():
            origin = origin_of(pieces, dialect, numbers)
            yield leave_out_for_width(layout, origin, np.flatnonzero(is_long).tolist(), width)
            columns, numbers = (
                {n: c.filter(~is_long) for n, c in columns.items()},
                numbers[~is_long],
            )
    columns |= {n: pa.repeat("", len(numbers)) for n in wanted if n >= width}
    if table.others:
        origin = origin_of(pieces, dialect, table.other_numbers)
        others = cleaned(Grid(origin, split_records(table.others, dialect)))
        others, notices = of_right_width(layout, others)
        yield from notices
        if len(others.rows):
            numbers = np.append(numbers, others.origin.lines)
            more = {n: cells.column(others.rows, n) for n in wanted}
            columns, numbers = merge_rows(columns, more, numbers), np.sort(numbers)
    if len(numbers):
        yield from parse_text_columns(layout, columns, origin_of(pieces, dialect, numbers))


@dataclass(frozen=True)
class DelimitedParser:
    layout: Layout
    dialect: Dialect
    skip_lines: int = 0
    prepare: Callable[[TextBlock], TextBlock] | None = (
        None  # turns another format's lines into a table's
    )
    marks: bytes | None = None  # Below a file's top, only text with one of these is prepared.
    may_be_split: bool = False

    def _prepared(self, pieces: Iterable[Piece]) -> Iterator[Piece]:
        for piece in pieces:
            if self.prepare and piece.opens_file:
                end = piece.end_of_lines(_TOP_LINES)
                yield self.prepare(piece._replace(text=piece.text[:end]).as_block()).as_piece()
                piece = piece.starting_at(end)._replace(opens_file=False)
            if self.prepare and (self.marks is None or any(m in piece.text for m in self.marks)):
                piece = self.prepare(piece.as_block()).as_piece()
            yield piece

    def _below_header(self, piece: Piece, dialect: Dialect) -> tuple[Piece, Layout]:
        ends = [0]

        def rows() -> Iterator[list[str]]:
            for record in dialect.standard_record.finditer(piece.text):
                if any(row := _cells_of(record[0], dialect)):
                    ends.append(record.end())
                    yield row

        count, own = find_own_header(piece.file, islice(rows(), TOP_ROWS), self.layout)
        if self.may_be_split and _differ(own, self.layout):  # Later splits would not know of it.
            raise SplitError(f"{piece.file} has other columns than the first header names.")
        return piece.starting_at(ends[count]), own

    def _bodies(
        self, pieces: Iterable[Piece], dialect: Dialect
    ) -> Iterator[tuple[Layout, Piece] | Notice]:
        """The rows of one split in the standard form, each piece with the layout of its file."""
        layout = self.layout
        below = (below_prelude(piece, self.skip_lines) for piece in self._prepared(pieces))
        for found in dialect.standardise(below, ends_file=not self.may_be_split):
            if isinstance(found, Piece) and found.opens_file and layout.has_header:
                found, layout = self._below_header(found, dialect)
            yield found if isinstance(found, Notice) else (layout, found)

    def parse_splits(self, splits: Iterable[Iterable[Piece]]) -> Iterator[Parsed]:
        """Small files with one layout are parsed together, since each parse has a fixed cost."""
        layout, waiting, size = self.layout, list[Piece](), 0
        parse = _parse_table if _is_table(layout) else _parse_baskets
        dialect = replace(
            self.dialect,
            width=len(layout.names) if _is_table(layout) else None,
            max_bad_rows=layout.max_bad_rows,
        )
        for found in (each for pieces in splits for each in self._bodies(pieces, dialect)):
            if isinstance(found, Notice):
                yield found
                continue
            own, piece = found
            if size and (own != layout or size + len(piece.text) > PIECE_BYTES):
                yield from parse(layout, dialect, waiting)
                waiting, size = [], 0
            layout, size = own, size + len(piece.text)
            waiting.append(piece)
        yield from parse(layout, dialect, waiting) if size else ()

    def _parse_batches(self, decoder: Decoder, batches: Batches) -> Iterator[Parsed]:
        has_later_split = False

        def watched(batches: Batches) -> Batches:
            nonlocal has_later_split
            for batch in batches:
                has_later_split |= bool((batch["start"].to_numpy() > 0).any())
                yield batch

        try:
            yield from self.parse_splits(decoder.pieces(watched(batches)))
        except InputError as error:
            # Such a split of Spark's may begin inside a quoted cell, and then nothing is wrong.
            if has_later_split and not isinstance(error, EncodingError | IrregularJsonError):
                raise SplitError(str(error)) from None
            raise

    def _preview(self, head: TextBlock) -> Iterator[Parsed]:
        """The head may end inside a quoted cell."""
        with suppress(SplitError):
            yield from replace(self, may_be_split=True).parse_splits([[head.as_piece()]])

    def run(self, files: Files, decoder: Decoder, keep: Callable[[Parsing], Kept]) -> Kept:
        """Let `keep` run this parser on splits of the files, or on each file in one piece.

        The second is needed only if a split turns out to end inside a quoted cell, or if the files
        order their columns differently.
        """
        preview = partial(self._preview, shortened(files.head_text(decoder)))

        def run_on(*, unsplit: bool) -> Kept:
            is_whole = unsplit or decoder.whole_files
            parser = replace(self, may_be_split=not is_whole)
            stage = partial(parser._parse_batches, replace(decoder, numbers_lines=not unsplit))
            raw = files.raw(whole=decoder.whole_files, unsplit=unsplit)
            with translate_spark_errors():
                return keep(Parsing(raw, stage, preview, spread=is_whole or files.has_few_splits))

        try:
            return run_on(unsplit=False)
        except SplitError as first:
            progress.info("Reading each file in one piece")
            try:
                return run_on(unsplit=True)
            except InputError as second:
                # Only a read in splits knows the lines, and only the other can leave out a cut one.
                is_same = advise_on_quotes() in str(first) and advise_on_quotes() in str(second)
                is_first = is_same and ", line " in str(first) and not self.layout.max_bad_rows
                raise (first if is_first else second) from None
