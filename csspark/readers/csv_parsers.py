"""The two parsers of delimited text in the standard form: one for tables, and one for baskets."""

import csv
import io
import threading
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.core import cells
from csspark.readers.decoding import Piece
from csspark.readers.dialect import MAX_CELL_BYTES, Dialect
from csspark.readers.grid import Origin
from csspark.readers.options import SPACE

# The csv module has one limit on the size of a cell for all threads.
_LIMIT_LOCK = threading.Lock()


def split_records(text: bytes, dialect: Dialect) -> pa.Array:
    """A row of cells for each record, however many it has."""
    if dialect.quotes and b'"' in text:
        return split_quoted(text.decode(), dialect.delimiter)
    lines = Piece("", text, None).as_block().lines
    if dialect.separator != SPACE:
        return pc.split_pattern(lines, dialect.delimiter)
    rows = pc.utf8_split_whitespace(cells.trimmed(lines))
    return cells.regrouped(rows, rows.flatten(), cells.is_filled(rows.flatten()))


def split_quoted(text: str, delimiter: str) -> pa.Array:
    """The same for a text with quotes. Each line break in a cell stays as it is."""
    lines = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    with _LIMIT_LOCK:
        limit = csv.field_size_limit(max(MAX_CELL_BYTES, len(text)))
        try:
            return pa.array(lines, cells.ROWS)
        finally:
            csv.field_size_limit(limit)


class ParsedTable(NamedTuple):
    """Some columns of the records that have a table's width, and the text of the other records."""

    columns: dict[int, pa.Array]
    numbers: Any  # of those records, from 0
    others: bytes
    other_numbers: Any


def split_table(text: bytes, dialect: Dialect, width: int, wanted: Sequence[int]) -> ParsedTable:
    """Arrow's parser converts just the wanted columns. A blank line gives a row of empty cells."""
    from pyarrow import csv as arrow_csv

    others: list[Any] = []

    def set_aside(record: Any) -> str:
        others.append(record)
        return "skip"

    names = list(map(str, wanted))
    table = arrow_csv.read_csv(
        pa.BufferReader(text),
        # In one block, Arrow does not have to find the ends of the records first.
        arrow_csv.ReadOptions(
            use_threads=False, block_size=len(text) + 1, column_names=list(map(str, range(width)))
        ),
        arrow_csv.ParseOptions(
            delimiter=dialect.delimiter,
            quote_char=dialect.quotes and b'"' in text and '"',
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(
            check_utf8=False,
            column_types=dict.fromkeys(names, pa.string()),
            include_columns=names,
        ),
    )
    other_numbers = np.array([each.number - 1 for each in others], np.int64)
    numbers = np.arange(len(table) + len(others))
    return ParsedTable(
        {n: _as_one_array(each) for n, each in zip(wanted, table.columns, strict=True)},
        np.delete(numbers, other_numbers) if others else numbers,
        "".join(f"{each.text}\n" for each in others).encode(),
        other_numbers,
    )


def _as_one_array(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def merge_rows(
    one: Mapping[int, pa.Array], other: Mapping[int, pa.Array], numbers: Any
) -> dict[int, pa.Array]:
    """The rows of two sets of columns, in the order of their `numbers`."""
    order = np.argsort(numbers)
    return {n: pa.concat_arrays([one[n], other[n]]).take(order) for n in one}


def origin_of(pieces: Sequence[Piece], dialect: Dialect, numbers: Any) -> Origin:
    """The origin of some records of the pieces. Their lines are sought only if one is asked for."""

    def locate(number: int) -> tuple[str, int | None]:
        records = (
            (piece, record)
            for piece in pieces
            for record in dialect.standard_record.finditer(piece.text)
        )
        piece, record = next(islice(records, number, None))
        return piece.file, piece.line_at(record.start())

    return Origin(pieces[0].file, numbers, locate)
