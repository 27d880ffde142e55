"""What the rows of a table need in any shape: their records, their conditions and their keys."""

from collections.abc import Callable, Mapping
from itertools import compress
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.parts import Notice
from csspark.core import cell_types, cells
from csspark.errors import InputError, IrregularJsonError
from csspark.masking import raw_text
from csspark.readers import bad_rows, json_values, nested
from csspark.readers.conditions import Condition
from csspark.readers.grid import Origin
from csspark.readers.layout import Layout
from csspark.readers.parts import (
    PURCHASES,
    RETURNS,
    UNMET,
)
from csspark.readers.places import Place
from csspark.spelling import OPTION

# Gives the cells of a column: texts, whole numbers or, in some formats, arrays or records.
Columns: TypeAlias = Callable[[int], pa.Array]


def decode_records(
    layout: Layout, columns: Mapping[int, pa.Array], origin: Origin
) -> tuple[dict[int, pa.Array], list[Notice]]:
    """The columns with the JSON in their cells decoded, and without the rows where it is broken."""
    columns, notices = dict(columns), []
    for column, kind in layout.records:
        if nested.holds_records(columns[column].type):
            continue
        texts, name = cells.trimmed(columns[column].cast(pa.string())), layout.names[column]
        if layout.json_by_arrow and not layout.needs_text_of_floats(column, kind):
            filled = pc.if_else(cell_types.are_missing(texts), "null", texts)
            if (found := json_values.by_arrow_under("cell", filled, kind)) is None:
                raise IrregularJsonError(f"The column {name!r} has JSON of several forms.")
            columns[column] = found.field(0)
            continue
        values = list(map(json_values.in_cell, texts.to_pylist()))
        is_whole = np.array([each is not json_values.BROKEN for each in values], bool)
        if len(bad := np.flatnonzero(~is_whole).tolist()):
            problem = f"{raw_text(texts[bad[0]].as_py())} in {name!r} is not whole JSON. Mend it."
            notices.append(bad_rows.leave_out(layout.max_bad_rows, origin, bad, problem))
            columns = {n: each.filter(is_whole) for n, each in columns.items()}
            values, origin = list(compress(values, is_whole)), origin.only(is_whole)
        columns[column] = json_values.column_of(values, kind, name, origin)
    return columns, notices


def _meeting(layout: Layout, column: Columns, tested: int, condition: Condition) -> Any:
    values = nested.values_at(column(tested), condition.path)
    return condition.holds(values, fold_case=layout.fold_case)


def _marks(layout: Layout, column: Columns, tested: int, condition: Condition) -> Any:
    """Each row's place among the marks, or -1. Only a condition on gaps judges a gap."""
    values = cells.tidy_encoded(nested.values_at(column(tested), condition.path))
    marks = (~condition.holds(values, fold_case=layout.fold_case)).astype(np.int8)
    if condition.option != "outcome":
        return -marks
    if condition.value:
        is_present = np.append(~cell_types.are_missing(values.dictionary), False)
        marks[~is_present[values.indices.cast(pa.int32()).fill_null(-1).to_numpy()]] = -1
    return marks


def count_returns(is_return: Any) -> list[Notice]:
    returns = int(np.count_nonzero(is_return))
    return [Notice(RETURNS, returns), Notice(PURCHASES, len(is_return) - returns)]


def choose_rows(layout: Layout, column: Columns) -> tuple[Any, list[Notice]]:
    """A mask of the rows that meet the conditions and are no returns, or None, and notices."""
    chosen, notices = None, []
    masks = [
        _meeting(layout, column, n, each)
        for n, each in layout.conditions
        if layout.array_steps(Place(n, each.path)) is None
    ]
    if masks:
        chosen = np.logical_and.reduce(masks)
        notices.append(Notice(UNMET, int(np.count_nonzero(~chosen))))
    if layout.quantity and not layout.quantity.path:
        is_return = cell_types.are_zero_or_less(column(layout.quantity.column))
        notices += count_returns(is_return if chosen is None else is_return[chosen])
        if is_return.any():
            chosen = ~is_return if chosen is None else chosen & ~is_return
    return chosen, notices


def _days(layout: Layout, values: pa.Array, name: str) -> pa.Array:
    encoded = cells.tidy_encoded(values)
    texts = encoded.dictionary
    days, is_missing = cell_types.days_of(texts, layout.date_format), cell_types.are_missing(texts)
    if (is_odd := cells.mask(days.is_null()) & ~is_missing).any():
        raise InputError(
            f"{OPTION.transaction_col} {name!r} met {texts[int(is_odd.argmax())].as_py()!r:.40}, "
            f"which is no date. Check the column, or give its {OPTION.date_format}."
        )
    return days.fill_null("").take(encoded.indices)


def columns_beside(layout: Layout, column: Columns) -> list[pa.Array]:
    """The keys, or else the cells that a record keeps; the witnesses; and an outcome's marks."""

    def key(place: Place) -> pa.Array:
        values = nested.values_at(column(place.column), place.path)
        if place.is_day:
            return _days(layout, values, place.name_in(layout.names))
        # A field of JSON comes as a number or as text, and keys must be of one kind throughout.
        is_item = pa.types.is_dictionary(values.type)  # as in a list of items
        return values.cast(pa.string()) if place.path or is_item else values

    found = list(map(key, layout.key_places) if layout.keys else map(column, layout.beside))
    for place in layout.witnesses:
        found.append(column(place.column) if place else pa.nulls(len(found[0]), pa.string()))
    if layout.outcome:
        found.append(pa.array(_marks(layout, column, *layout.outcome)))
    return found
