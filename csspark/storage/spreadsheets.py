"""Writes rows as one CSV, TSV or Excel file, in which items stay text in a spreadsheet."""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from csspark.errors import CssparkError
from csspark.storage.filesystem import Folder

MAX_WORKBOOK_ROWS = 2**20 - 1  # below the header
_MAX_WORKBOOK_COLUMNS = 2**14
_MAX_WORKBOOK_CELL = 32_767  # in the units of UTF-16, of which an emoji takes two
_TWO_UNITS = r"[\x{10000}-\x{10FFFF}]"
# A spreadsheet keeps 15 digits of a number.
_LEAST_INEXACT = 10**15
_ITEMS_WIDTH, _NUMBER_WIDTH = 40, 18
_BATCH_ROWS = 1 << 16
# A spreadsheet takes a cell that begins with one of these for a formula.
FORMULA_START = r"[=+\-@\t\r']"
ITEM_JOINT = ", "
_WORKBOOK_MARK = "Written by csspark"
# Every command's rows have one of these sets of columns.
_OWN_COLUMNS = (
    {"items", "count"},
    {"antecedent", "consequent"},
    {"item", "partner"},
    {"items", "recommended"},
    {"item", "because"},
    {"id", "items"},
)


def _joined(lists: pa.Array) -> pa.Array:
    """The items joined by commas. An item that holds a comma or a quote has quotes of its own."""
    items = lists.flatten().cast(pa.string()).fill_null("")
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(items, '"', '""'), '"', "")
    items = pc.if_else(pc.match_substring_regex(items, '[,"]'), quoted, items)
    ends = pc.cumulative_sum(pc.list_value_length(lists).fill_null(0).cast(pa.int32()))
    offsets = pa.concat_arrays([pa.array([0], pa.int32()), ends])
    return pc.binary_join(pa.ListArray.from_arrays(offsets, items), ITEM_JOINT)


def _flat(values: pa.Array) -> pa.Array:
    if pa.types.is_list(values.type) or pa.types.is_large_list(values.type):
        return _joined(values)
    return values.cast(pa.string()) if pa.types.is_large_string(values.type) else values


def _flat_batches(tables: Iterable[pa.Table]) -> Iterator[pa.RecordBatch]:
    """Batches of plain text and numbers. The first has no rows, and every later one has some.

    Arrow's CSV writer puts stale memory into its output if a table begins with an empty chunk, so
    no table reaches it.
    """
    for index, table in enumerate(tables):
        if index == 0:
            no_rows = [_flat(pa.array([], kind)) for kind in table.schema.types]
            yield pa.record_batch(no_rows, table.column_names)
        for batch in filter(len, table.to_batches(_BATCH_ROWS)):
            yield pa.record_batch(list(map(_flat, batch.columns)), table.column_names)


def _without_formulas(values: pa.Array) -> pa.Array:
    if not pa.types.is_string(values.type):
        return values
    return pc.replace_substring_regex(values, f"^({FORMULA_START})", r"'\1")


def _delimited(separator: str, tables: Iterable[pa.Table]) -> Iterator[bytes]:
    """UTF-8 with a byte-order mark, without which Excel misreads accents."""
    from pyarrow import csv

    options = csv.WriteOptions(include_header=False, delimiter=separator)
    yield "\ufeff".encode()
    for batch in _flat_batches(tables):
        columns = batch.columns if len(batch) else [pa.array([name]) for name in batch.column_names]
        safe = pa.record_batch(list(map(_without_formulas, columns)), batch.column_names)
        csv.write_csv(safe, out := io.BytesIO(), options)
        yield out.getvalue()


def _longest_cell(texts: pa.Array) -> int:
    if (pc.max(pc.binary_length(texts)).as_py() or 0) <= _MAX_WORKBOOK_CELL:
        return 0  # a text never has more units than bytes, so these all fit
    units = pc.add(pc.utf8_length(texts), pc.count_substring_regex(texts, _TWO_UNITS))
    return int(pc.max(units).as_py())


def _check_fit(batch: pa.RecordBatch, rows_before: int) -> None:
    texts = [each for each in batch.columns if pa.types.is_string(each.type)]
    longest = max(map(_longest_cell, [pa.array(batch.column_names), *texts]))
    if (
        rows_before + len(batch) > MAX_WORKBOOK_ROWS
        or batch.num_columns > _MAX_WORKBOOK_COLUMNS
        or longest > _MAX_WORKBOOK_CELL
    ):
        raise CssparkError(
            f"A workbook holds {MAX_WORKBOOK_ROWS:,} rows and {_MAX_WORKBOOK_COLUMNS:,} columns, "
            f"with {_MAX_WORKBOOK_CELL:,} characters in a cell, and this result has more. Give "
            "--output a name that ends in .csv."
        )


def _write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> int:
    """XlsxWriter would take some texts for formulas or links, and one in <r> and </r> for XML."""
    if text.startswith("<r>") and text.endswith("</r>"):
        return int(
            sheet.write_rich_string(row, column, text[0], text[1], text[2:], *filter(None, style))
        )
    return int(sheet.write_string(row, column, text, *style))


def _write_whole_number(sheet: Any, row: int, column: int, number: int, *style: Any) -> int:
    """A long key is written as text, or it would lose its last digits."""
    if abs(number) >= _LEAST_INEXACT:
        return int(sheet.write_string(row, column, str(number), *style))
    return int(sheet.write_number(row, column, number, *style))


def _workbook(tables: Iterable[pa.Table]) -> Iterator[bytes]:
    """One sheet, whose header stays in sight and filters."""
    from xlsxwriter import Workbook

    out, rows = io.BytesIO(), 0
    with TemporaryDirectory() as scratch:
        book = Workbook(out, {"constant_memory": True, "tmpdir": scratch})
        book.set_properties({"comments": _WORKBOOK_MARK})
        sheet = book.add_worksheet()
        sheet.add_write_handler(str, _write_text)
        sheet.add_write_handler(int, _write_whole_number)
        for batch in _flat_batches(tables):
            _check_fit(batch, rows)
            if not len(batch):
                for place, kind in enumerate(batch.schema.types):
                    width = _ITEMS_WIDTH if pa.types.is_string(kind) else _NUMBER_WIDTH
                    sheet.set_column(place, place, width)
                sheet.write_row(0, 0, batch.column_names, book.add_format({"bold": True}))
            for cells in zip(*(each.to_pylist() for each in batch.columns), strict=True):
                sheet.write_row(rows := rows + 1, 0, cells)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, rows, batch.num_columns - 1)
        book.close()
    yield out.getvalue()


_WRITERS: dict[str, Callable[[Iterable[pa.Table]], Iterator[bytes]]] = {
    ".csv": partial(_delimited, ","),
    ".tsv": partial(_delimited, "\t"),
    ".xlsx": _workbook,
}


def is_workbook(path: str) -> bool:
    return path.lower().endswith(".xlsx")


def is_own_spreadsheet(folder: Folder, name: str) -> bool:
    """Text has no place for a mark, but no spreadsheet saves a header as `_delimited` does."""
    if is_workbook(name):
        with suppress(zipfile.BadZipFile, KeyError):
            about = zipfile.ZipFile(io.BytesIO(folder.read(name))).read("docProps/core.xml")
            return _WORKBOOK_MARK.encode() in about
        return False
    start = folder.start_of(name, 1 << 20).decode(errors="replace")
    header = re.match(r'\ufeff("(?:[^"]|"")*"[,\t]?)+\n', start)
    names = set(re.findall(r'"(\w+)"', header[0])) if header else set()
    return any(each <= names for each in _OWN_COLUMNS)


def writer_for(path: str) -> Callable[[Iterable[pa.Table]], Iterator[bytes]] | None:
    """What turns one table or more into the file with such a name; None for any other name."""
    return next((each for end, each in _WRITERS.items() if path.lower().endswith(end)), None)
