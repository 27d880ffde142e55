"""Excel workbooks. Each is opened whole, in one task."""

import datetime
import io
import re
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
from csspark.readers.grid import Grid, Origin, cleaned
from csspark.readers.layout import Layout
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import Reading
from csspark.readers.places import has_all, need_a_header
from csspark.readers.sniff.header import TOP_ROWS, find_header, remarks_on_header
from csspark.readers.sniff.itemsets import check_text_table
from csspark.readers.sniff.shape import choose_layout
from csspark.readers.text_tables import find_own_header, parse_text_rows
from csspark.readers.unpacking import MAX_UNPACKED_BYTES
from csspark.spark.error_translation import uri_to_path
from csspark.spark.shuffle import Batches
from csspark.spelling import OPTION

MAX_WORKBOOK_BYTES = 100 << 20
# The library holds every cell from a sheet's first to its last, filled or not. A sheet may span
# this many, and beyond that one for every so many bytes of its XML.
_MOST_CELLS, _BYTES_FOR_A_CELL = 1 << 23, 10
_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>/]*>')


def _refuse_far_cells(file: str, content: bytes) -> None:
    """One stray cell in the last row or column of a sheet would cost gigabytes."""
    if not zipfile.is_zipfile(stored := io.BytesIO(content)):
        return  # The sheets of an .xls file are small.
    book = zipfile.ZipFile(stored)
    for sheet in filter(lambda each: "worksheets/" in each.filename, book.infolist()):
        most = max(_MOST_CELLS, sheet.file_size // _BYTES_FOR_A_CELL)
        with book.open(sheet) as xml:
            start = xml.read(4096)
            corner = _DIMENSION.findall(start)
            if corner and _span(corner) <= most:
                continue
            # The dimension counts cells that only have a style, and the library does not.
            filled = _FILLED_CELL.findall(start + xml.read(MAX_UNPACKED_BYTES))
        if _span(filled) > most:
            far = b"".join(max(filled, key=lambda cell: _span([cell]))).decode()
            raise InputError(
                f"{file} has cells far from its table, such as {far}. Clear them, copy the table "
                "to a new workbook, or save it as CSV."
            )


def _span(places: list[tuple[bytes, bytes]]) -> int:
    """The number of cells from A1 to the last row and column of some letters and row numbers."""
    letters, rows = zip(*places, strict=True) if places else ([b""], [b"0"])
    last = max(set(letters), key=lambda column: (len(column), column))
    columns = sum(26**power * (letter - ord("@")) for power, letter in enumerate(last[::-1]))
    return int(columns * max(map(int, rows)))


def _text(cell: object) -> str:
    """Excel stores the number 7 as 7.0, and a date as its midnight."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).removesuffix(" 00:00:00") if isinstance(cell, datetime.date) else str(cell)


def _top_cells(sheet: CalamineSheet) -> list[str]:
    top = chain.from_iterable(sheet.to_python(nrows=TOP_ROWS))
    return [cell for cell in top if isinstance(cell, str)]


def _fill_merged(rows: list[list[Any]], sheet: CalamineSheet) -> None:
    """Give each row of a merged range its value. Across columns it stays one cell, as a title."""
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]


def _grid(file: str, content: bytes, options: ReadOptions) -> Grid:
    try:
        _refuse_far_cells(file, content)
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
        raise InputError(f"{file} has data in the sheets {filled}. Choose one with {OPTION.sheet}.")
    rows = sheets[0].to_python(skip_empty_area=False) if sheets else []
    if sheets:
        _fill_merged(rows, sheets[0])
    rows = rows[options.skip_lines :]
    # Columns to the left of the table are no part of it.
    margin = (sheets[0].start or (0, 0))[1] if sheets else 0
    offsets = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    texts = pa.array(map(_text, chain.from_iterable(rows)), pa.string())
    table = pa.ListArray.from_arrays(offsets, texts)
    table = cells.regrouped(table, texts, cells.columns(table) >= margin)
    return Grid(Origin(file, options.skip_lines + 1 + np.arange(len(rows))), table)


def grids(options: ReadOptions, batches: Batches) -> Iterator[Grid]:
    for batch in batches:
        for book in batch.to_pylist():
            yield _grid(uri_to_path(book["path"]), book["content"], options)


def _first_rows(options: ReadOptions, batches: Batches) -> Iterator[pa.RecordBatch]:
    for grid in grids(options, batches):
        yield pa.record_batch({"row": cleaned(grid).rows[:HEAD_LINES]})


def _parse_sheet(layout: Layout, sheet: Grid) -> Iterator[Parsed]:
    grid, count = cleaned(sheet), 0
    if layout.has_header:
        top = cells.as_lists(grid.rows[:TOP_ROWS])
        count, layout = find_own_header(grid.origin.file, top, layout)
    return parse_text_rows(layout, grid.only(np.arange(len(grid.rows)) >= count))


def _parse(layout: Layout, options: ReadOptions, batches: Batches) -> Iterator[Parsed]:
    for grid in grids(options, batches):
        yield from _parse_sheet(layout, grid)


def read(files: Files, options: ReadOptions) -> Reading[Baskets]:
    files.check_sizes(MAX_WORKBOOK_BYTES, "a workbook. Save it as CSV.")
    book = files.engine.contents(files.one(files.head.file))
    head = book.map(partial(_first_rows, options), pa.schema({"row": cells.ROWS})).head(HEAD_LINES)
    rows = cells.as_lists(head["row"].combine_chunks())
    header = find_header(rows, options)
    # No workbook of baskets is as likely to have these columns as one that `mine` wrote.
    check_text_table(uri_to_path(files.head.file), rows, options, is_own=True)
    layout = choose_layout(uri_to_path(files.head.file), rows, header, options)
    description = f"a workbook with {'a' if layout.has_header else 'no'} header: {layout}"
    first = Grid(Origin(uri_to_path(files.head.file)), head["row"].combine_chunks())
    stage, preview = partial(_parse, layout, options), partial(_parse_sheet, layout, first)
    books = parsing.Parsing(files.engine.contents(files), stage, preview, spread=True)
    reading = parsing.materialize_table(books, str(files), description, layout)
    return reading.remarking(*remarks_on_header(rows, header, layout, options))
