"""Tables of text: each file's own header, and the blank rows and the headers among its data."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.parts import Parsed
from csspark.core import cells
from csspark.core.columns import listed
from csspark.errors import InputError
from csspark.readers import column_names as words
from csspark.readers.grid import Grid, Origin
from csspark.readers.layout import Layout
from csspark.readers.shapes import parse_grid, parse_table
from csspark.readers.table_rows import Columns


def find_own_header(file: str, top: Iterable[list[str]], layout: Layout) -> tuple[int, Layout]:
    """How many of a file's first rows come before its data, and the layout under its header.

    Its columns may be in another order than the first file's. No row is taken after a header that
    has all the names.
    """
    wanted = {words.plain(name) for name in layout.names if name}
    best, found, is_empty = 0, (0, layout), True
    for count, row in enumerate(top, 1):
        names = ["", *row] if layout.lacks_first_name else row
        overlap, is_empty = len(wanted & set(map(words.plain, names))), False
        if overlap > best and (own := layout.under(names)):
            best, found = overlap, (count, own)
        if best == len(wanted) > 0:
            break
    if not (best or is_empty or layout.shape == "baskets"):
        raise InputError(
            f"{file} has no header with the columns of the other files: "
            f"{listed(layout.names)}. Give all files the same header, or read them apart."
        )
    return found


def columns_to_read(layout: Layout) -> Sequence[int]:
    """Without a key, only all the columns tell a blank row from an empty basket."""
    return layout.needed if layout.keys and layout.items else range(len(layout.names))


def _rows_where(column: Columns, indices: Sequence[int], test: Callable[[int, Any], Any]) -> Any:
    """The rows whose trimmed cells pass a test in all of some columns. Few get past the first."""
    rows: Any = None
    for index in indices:
        values = column(index) if rows is None else column(index).take(rows)
        if pa.types.is_dictionary(values.type):
            passes = test(index, cells.trimmed(values.dictionary))
            passes = cells.for_each_cell(values, passes) if passes.any() else passes
        else:
            passes = test(index, cells.trimmed(values))
        rows = np.flatnonzero(passes) if rows is None else rows[passes.nonzero()]
        if not len(rows):
            break
    return rows


def _repeated_headers(layout: Layout, column: Columns, origin: Origin) -> Any:
    """The rows that repeat the header, as in files that were joined end to end.

    A header in another order stops the run. A basket, or a row below a header of numbers, may well
    hold the names in another order, so there only a repeat is a header.
    """
    if not layout.has_header or len(layout.names) < 2:
        return np.empty(0, int)
    indices, names = columns_to_read(layout), pc.utf8_lower(pa.array(layout.names, pa.string()))
    are_words = [words.amount(name) is None for name in layout.names]

    def is_own_name(index: int, texts: pa.Array) -> Any:
        return cells.mask(pc.equal(pc.utf8_lower(texts), names[index]))

    def is_any_word(_: int, texts: pa.Array) -> Any:
        return cells.mask(pc.is_in(pc.utf8_lower(texts), names.filter(are_words)))

    named = [n for n in indices if are_words[n]]
    if layout.shape == "baskets" or len(named) < 2:
        return _rows_where(column, indices, is_own_name)
    if not len(headers := _rows_where(column, named, is_any_word)):
        return headers
    is_repeat = _rows_where(lambda n: column(n).take(headers), named, is_own_name)
    if len(others := np.delete(headers, is_repeat)):
        problem = "this header has its columns in another order. Split the file here."
        raise origin.error(others[0], problem)
    return headers


def _all_but(count: int, rows: Any) -> Any:
    is_kept = np.ones(count, bool)
    is_kept[rows] = False
    return is_kept


def parse_text_rows(layout: Layout, grid: Grid) -> Iterator[Parsed]:
    """The baskets of some cleaned rows below the header."""
    repeats = _repeated_headers(layout, partial(cells.column, grid.rows), grid.origin)
    return parse_grid(layout, grid.only(_all_but(len(grid.rows), repeats)))


def parse_text_columns(
    layout: Layout, columns: Mapping[int, pa.Array], origin: Origin
) -> Iterator[Parsed]:
    """The same for the `columns_to_read`, whose cells are as they were written."""
    columns = dict(columns)
    if layout.shape == "rows" and not layout.records:
        columns[layout.items[0]] = pc.dictionary_encode(columns[layout.items[0]])
    column, indices = columns.__getitem__, columns_to_read(layout)
    blanks = _rows_where(column, indices, lambda _, texts: ~cells.is_filled(texts))
    if len(unwanted := np.append(blanks, _repeated_headers(layout, column, origin))):
        is_kept = _all_but(len(columns[indices[0]]), unwanted)
        columns = {n: values.filter(is_kept) for n, values in columns.items()}
        origin = origin.only(is_kept)
    return parse_table(layout, columns, origin)
