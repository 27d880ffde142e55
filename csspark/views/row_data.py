"""The rows of a page: packed for its script, and the first few as text for a reader without one."""

import base64
import json
import zlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.core import cells
from csspark.core.formatting import percent, printable
from csspark.mining.excerpt import side_of
from csspark.mining.rules import ADJUSTED_LIFT, EXPECTED, P_VALUE, SIGNIFICANT

PAGE_ROWS = 20


class Column(NamedTuple):
    label: str
    style: str  # a key of `_STYLES`, and of `styles` in rows.js


SIDES = {
    "items": "Items",
    "antecedent": "If",
    "consequent": "Then",
    "item": "If",
    "partner": "Then",
}
# The measures that the table shows if the rows have them. A download has the others too.
MEASURES = {
    "count": Column("Baskets", "whole"),
    "support": Column("Support", "share"),
    "confidence": Column("Confidence", "share"),
    EXPECTED: Column("Expected", "share"),
    "lift": Column("Lift", "ratio"),
    ADJUSTED_LIFT: Column("Adjusted lift", "ratio"),
    "leverage": Column("Leverage", "share"),
    "conviction": Column("Conviction", "ratio"),
    "evidence": Column("Evidence", "ratio"),
    P_VALUE: Column("p-value", "tiny"),
    SIGNIFICANT: Column("Significant", "mark"),
}
_STYLES: dict[str, Callable[[float], str]] = {
    "whole": "{:,.0f}".format,
    "share": lambda share: f"-{percent(-share)}" if share < 0 else percent(share),
    "ratio": "{:,.2f}".format,
    "mark": lambda is_so: "yes" if is_so else "no",
    "tiny": lambda value: "<1e-300" if value < 1e-300 else f"{value:.1e}",
}


def packed(table: pa.Table, sides: Sequence[str]) -> str:
    """The rows by column, deflated and in base64. rows.js reads them.

    Each measure is float64, with NaN for a null. Each side is then the int32 offsets of its rows,
    and the int32 codes of its items. Last comes JSON with the items' names in the order of their
    codes, which is that of their text, and what to show for those that hold control characters.
    """
    lists = [side_of(table, side) for side in sides]
    items = [each.flatten().fill_null("") for each in lists]
    names = pc.unique(pa.chunked_array(items)).sort()
    measures = [table[name].to_numpy() for name in table.column_names if name not in sides]
    parts = [np.asarray(values, "<f8").tobytes() for values in measures]
    for own, texts in zip(lists, items, strict=True):
        codes = pc.index_in(texts, names).to_numpy()
        parts += [np.asarray(each, "<i4").tobytes() for each in (cells.own_offsets(own), codes)]
    texts = names.to_pylist()
    shown = {code: printable(text) for code, text in enumerate(texts) if printable(text) != text}
    parts.append(json.dumps([texts, shown], ensure_ascii=False).encode())
    return base64.b64encode(zlib.compress(b"".join(parts))).decode()


def first_rows(table: pa.Table, sides: Sequence[str]) -> list[dict[str, Any]]:
    """For each of the first rows, the names on each side and the text of each shown measure."""
    table = table[:PAGE_ROWS]
    columns: dict[str, list[Any]] = {side: side_of(table, side).to_pylist() for side in sides}
    for name in filter(table.column_names.__contains__, MEASURES):
        style = _STYLES[MEASURES[name].style]
        columns[name] = ["∞" if n is None else style(n) for n in table[name].to_pylist()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
