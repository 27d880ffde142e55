"""Writes mined rows as one CSV file, in which items stay text when a spreadsheet opens it."""

import io
from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

# A spreadsheet takes a cell that begins with one of these for a formula.
_FORMULA = r"^([=+\-@\t\r'])"


def _cell(lists: pa.ChunkedArray) -> pa.Array:
    """The items joined by commas. An item that holds a comma or a quote has quotes of its own."""
    rows = lists.combine_chunks().cast(pa.list_(pa.string()))
    items = rows.flatten()
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(items, '"', '""'), '"', "")
    items = pc.if_else(pc.match_substring_regex(items, '[,"]'), quoted, items)
    offsets = pc.subtract(rows.offsets, rows.offsets[0])
    joined = pc.binary_join(pa.ListArray.from_arrays(offsets, items), ", ")
    return pc.replace_substring_regex(joined, _FORMULA, r"'\1")


def csv_pieces(tables: Iterable[pa.Table]) -> Iterator[bytes]:
    """UTF-8 with a byte-order mark, without which Excel misreads accents."""
    from pyarrow import csv

    yield "\ufeff".encode()
    for index, table in enumerate(tables):
        columns = [_cell(each) if pa.types.is_list(each.type) else each for each in table.columns]
        options = csv.WriteOptions(include_header=index == 0)
        csv.write_csv(pa.table(columns, table.column_names), out := io.BytesIO(), options)
        yield out.getvalue()
