"""Excel workbooks. Each is opened whole, in one task."""

import datetime
import io
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from csspark.baskets.parts import Parsed
from csspark.baskets.protocol import Baskets
from csspark.core import cells
from csspark.core.columns import listed, position_of
from csspark.errors import InputError, first_line
from csspark.readers import parsing
from csspark.readers.decoding import HEAD_LINES
from csspark.readers.files import Files
from csspark.readers.formats.far_cells import Places, drawn_together
from csspark.readers.grid import Grid, cleaned
from csspark.readers.layout import Layout
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import Reading
from csspark.readers.places import has_all, need_a_header
from csspark.readers.sniff.header import TOP_ROWS, TableParser, find_header, guess_notes
from csspark.readers.sniff.itemsets import check_text_table
from csspark.readers.sniff.shape import choose_layout
from csspark.spark.error_translation import shown
from csspark.spark.shuffle import Batches

MAX_WORKBOOK_BYTES = 100 << 20


def _text(cell: object) -> str:
    """Excel stores the number 7 as 7.0, and a date as its midnight."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).removesuffix(" 00:00:00") if isinstance(cell, datetime.date) else str(cell)


def _top_cells(sheet: CalamineSheet) -> list[str]:
    top = chain.from_iterable(sheet.to_python(nrows=TOP_ROWS))
    return [cell for cell in top if isinstance(cell, str)]


def _fill_merged(rows: list[list[Any]], sheet: CalamineSheet, places: Places) -> None:
    """Give each row of a merged range its value. Across columns it stays one cell, as a title."""
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        first, end = places.rows.searchsorted([top, bottom + 1])
        column = places.columns.searchsorted(left)
        is_filled = first < len(rows) and column < len(rows[first])
        if is_filled and (places.rows[first], places.columns[column]) == (top, left):
            for row in rows[first + 1 : end]:
                row[column] = rows[first][column]


def _grid(file: str, content: bytes, options: ReadOptions) -> Grid:
    try:
        content, places = drawn_together(file, content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        if options.sheet is not None:
            names = [names[position_of(options.sheet, names, kind="sheet")]]
        sheets = [sheet for sheet in map(book.get_sheet_by_name, names) if sheet.start]
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError) as failure:
        cause = first_line(failure)
        raise InputError(f"{file} is not a whole Excel workbook: {cause}. Save it again.") from None
    named = need_a_header(options.named_columns)
    if len(sheets) > 1 and named:
        sheets = [sheet for sheet in sheets if has_all(_top_cells(sheet), named)] or sheets
    if len(sheets) > 1:
        filled = listed([sheet.name for sheet in sheets])
        raise InputError(f"{file} has data in the sheets {filled}. Choose one with --sheet.")
    rows = sheets[0].to_python(skip_empty_area=False) if sheets else []
    places = places or Places(np.arange(len(rows)), np.arange(len(rows[0]) if rows else 0))
    if sheets:
        _fill_merged(rows, sheets[0], places)
    skipped = int(places.rows.searchsorted(options.skip_lines))
    rows, lines = rows[skipped:], places.rows[skipped : len(rows)] + 1
    # Columns to the left of the table are no part of it.
    margin = (sheets[0].start or (0, 0))[1] if sheets else 0
    offsets = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    texts = pa.array(map(_text, chain.from_iterable(rows)), pa.string())
    table = pa.ListArray.from_arrays(offsets, texts)
    table = cells.regrouped(table, texts, cells.columns(table) >= margin)
    return Grid(file, table, lines, opens_file=True)


def grids(options: ReadOptions, batches: Batches) -> Iterator[Grid]:
    for batch in batches:
        for book in batch.to_pylist():
            yield _grid(shown(book["path"]), book["content"], options)


def _first_rows(options: ReadOptions, batches: Batches) -> Iterator[pa.RecordBatch]:
    for grid in grids(options, batches):
        yield pa.record_batch({"row": cleaned(grid).rows[:HEAD_LINES]})


def _parse(layout: Layout, options: ReadOptions, batches: Batches) -> Iterator[Parsed]:
    for grid in grids(options, batches):
        yield from TableParser(layout).parse(grid)


def read(files: Files, options: ReadOptions) -> Reading[Baskets]:
    files.check_sizes(MAX_WORKBOOK_BYTES, "a workbook. Save it as CSV.")
    book = files.engine.contents(files.one(files.head.file))
    head = book.map(partial(_first_rows, options), pa.schema({"row": cells.ROWS})).head(HEAD_LINES)
    rows = cells.as_lists(head["row"].combine_chunks())
    header = find_header(rows, options)
    # No workbook of baskets is as likely to have these columns as one that `mine` wrote.
    check_text_table(shown(files.head.file), rows[0] if rows else (), options, is_own=True)
    layout = choose_layout(shown(files.head.file), rows, header, options)
    description = f"a workbook with {'a' if layout.has_header else 'no'} header: {layout}"
    first = Grid(shown(files.head.file), head["row"].combine_chunks(), opens_file=True)
    stage, preview = partial(_parse, layout, options), partial(TableParser(layout).parse, first)
    books = parsing.Parsing(files.engine.contents(files), stage, preview, spread=True)
    reading = parsing.materialize(books, description, keyed=bool(layout.keys))
    return reading.noting(*guess_notes(rows, header, layout, options), *layout.notes)
