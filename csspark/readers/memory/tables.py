"""Baskets from pandas, Polars and Arrow frames, in every shape that the file reader knows."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, zip_longest
from numbers import Integral, Real
from operator import methodcaller
from typing import Any

import numpy as np
import pyarrow as pa

from csspark.baskets.input import BasketInput
from csspark.baskets.protocol import Baskets
from csspark.baskets.python_lists import as_baskets
from csspark.core import cells
from csspark.core.columns import is_among, position_of
from csspark.core.frames import arrow_column, is_pandas, table_of
from csspark.core.log import warned
from csspark.readers import column_names as words
from csspark.readers import nested
from csspark.readers.engines.local_frame import LocalFrame
from csspark.readers.formats import columnar
from csspark.readers.frame import Frame
from csspark.readers.layout import Layout
from csspark.readers.memory import matrices
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import Reading, completed, first_basket, input_of, summary_of
from csspark.readers.places import Nesting, column_of_day
from csspark.readers.sniff.shape import finished

_SOURCE = "The frame"


def _is_basket(cell: object) -> bool:
    return hasattr(cell, "__iter__") and not isinstance(cell, str | bytes)


def holds_baskets(values: Any) -> bool:
    """Whether a column of pandas or Arrow holds lists. One with no value at all counts too."""
    if not is_pandas(values):
        return cells.is_list(values.type) or values.null_count == len(values)
    present = values.iloc[:1000].dropna()
    present = present if len(present) else values.dropna()
    return not len(present) or _is_basket(present.iloc[0])


def holds_records(values: Any) -> bool:
    """Whether the first baskets of a list or a column are lists of records."""
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return nested.holds_records(values.type)
    head = values.iloc[:1000] if is_pandas(values) else values[:1000]
    lists = (each for each in head if isinstance(each, list | tuple | np.ndarray) and len(each))
    return isinstance(next(lists, [None])[0], Mapping)


def basket_column(frame: Any, options: ReadOptions) -> Any:
    """The frame's column of lists, if that is all that the options ask for; else None."""
    names = list(map(str, frame.columns if is_pandas(frame) else frame.column_names))
    if options.key_cols or options.item_cols or options.selects or options.fold_case or not names:
        return None
    wanted = options.items_col
    if wanted is None and "items" not in names and len(names) > 1:
        return None
    if wanted is not None and not is_among(wanted, names):  # it may be a path
        return None
    default = "items" if "items" in names else 1
    position = position_of(default if wanted is None else wanted, names)
    values = frame.iloc[:, position] if is_pandas(frame) else frame.column(position)
    return values if holds_baskets(values) and not holds_records(values) else None


def _by_label(frame: Any, options: ReadOptions) -> ReadOptions:
    """In pandas, a number that is a column's label names that column, and not its position."""
    labels = list(frame.columns)

    def position(column: Any) -> Any:
        return labels.index(column) + 1 if column in labels else column

    return replace(
        options,
        transaction_col=tuple(map(position, options.key_cols)),
        item_col=tuple(map(position, options.item_cols)),
        keep_col=tuple(map(position, options.keep_cols)),
        drop_col=tuple(map(position, options.drop_cols)),
        bin={position(column): edges for column, edges in options.bin_edges},
    )


def _is_flags(values: pa.ChunkedArray) -> bool:
    kind = values.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return all(each in (0, 1, None) or each != each for each in values.unique()[:5].to_pylist())
    return bool(pa.types.is_boolean(kind))


def layout_for(table: Frame, options: ReadOptions, *, has_header: bool = True) -> Layout:
    """As for a file, but a lone column of text holds joined items whatever it is called."""
    kinds = table.schema.types
    is_text = len(kinds) == 1 and "string" in str(kinds[0]) and not cells.is_list(kinds[0])
    if is_text and options.shape == "auto" and not options.columns:
        options = replace(options, items_col=1)
    return columnar.layout_of(table, _SOURCE, options, has_header=has_header)


def read_frame(table: Frame, options: ReadOptions, layout: Layout) -> tuple[Reading[Baskets], bool]:
    """A frame's baskets as text, and whether its items were whole numbers."""
    reading = completed(columnar.read(table, _SOURCE, "a frame", options, layout), options)
    others = [i for i in range(len(layout.names)) if i not in layout.used]
    if layout.shape == "one-hot":
        is_whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", layout.names[i]) for i in others)
    else:
        kinds = [
            getattr(kind, "value_type", kind)
            for kind in map(table.schema.types.__getitem__, others)
        ]
        kinds = kinds if layout.item is None else [columnar.item_kind(table, layout)]
        is_whole = layout.by_position or all(map(columnar.is_number, kinds))
        is_whole &= layout.shape in ("baskets", "rows", "array") and not layout.labelled_items
    summary = summary_of("the data", reading, None)
    return replace(reading, notes=tuple(map(warned, reading.notes)), summary=summary), is_whole


def _as_one_hot(table: pa.Table, options: ReadOptions, *, has_header: bool) -> Layout | None:
    """The layout of a frame whose types show that it has nothing but flags."""
    names = table.column_names
    has_index = names and words.names_an_index(names[0]) and table.schema.types[0] != pa.bool_()
    needs_cells = any(each.is_date or not is_among(each.column, names) for each in options.tests)
    is_open = options.shape == "one-hot" or (options.shape == "auto" and options.outcome is None)
    if not is_open or options.columns or has_index or needs_cells:
        return None
    layout = Layout.named(names, options, Nesting(), has_header=True)
    kept = (table.column(n) for n in set(range(len(names))) - set(layout.dropped))
    is_asked = options.shape == "one-hot" and not has_header
    is_one_hot = is_asked or all(map(_is_flags, kept))
    return finished(replace(layout, shape="one-hot")) if is_one_hot else None


def from_table(
    table: pa.Table, options: ReadOptions, *, has_header: bool = True, named: bool = True
) -> BasketInput:
    """Unless the columns are `named` by text, the items of a one-hot table are numbers."""
    frame = LocalFrame.of(table)
    layout = _as_one_hot(table, options, has_header=has_header)
    layout = layout or layout_for(frame, options, has_header=has_header)
    reading, is_whole = read_frame(frame, options, layout)
    baskets = reading.baskets
    if is_whole and not (named and layout.shape == "one-hot"):
        with suppress(pa.ArrowInvalid):  # a float such as 2.5 stays text
            baskets.head().texts.cast(pa.int64())
            baskets = baskets.with_item_type(pa.int64())
    summary = summary_of("the data", reading, first_basket(reading))
    return input_of(replace(reading, baskets=baskets, summary=summary))


def _from_sparse_columns(frame: Any) -> BasketInput:
    arrays = [column.array for _, column in frame.items()]
    rows = [each.sp_index.indices for each in arrays]
    labels = arrow_column(list(frame.columns))
    items = labels.take(np.repeat(np.arange(len(rows)), list(map(len, rows))))
    amounts = np.concatenate([each.sp_values for each in arrays])
    return matrices.ticked(len(frame), np.concatenate(rows), items, amounts)


def from_pandas(frame: Any, options: ReadOptions) -> BasketInput:
    fills = [getattr(kind, "fill_value", 1) for kind in frame.dtypes]
    is_plain = options.shape in ("auto", "one-hot") and not (
        options.named_columns or options.fold_case
    )
    if fills and is_plain and all(fill != fill or not fill for fill in fills):
        return _from_sparse_columns(frame)
    # The index may hold the transactions, as it does after `explode`.
    is_exploded = frame.shape[1] == 1 and not (frame.index.is_unique or options.columns)
    levels = {name or "index" for name in frame.index.names} - set(frame.columns)
    if is_exploded or levels & {column_of_day(each) or each for each in options.named_columns}:
        frame = frame.reset_index()
    labels = list(frame.columns)
    # The columns of a pivot are pairs such as ("Quantity", item).
    if frame.columns.nlevels == 2 and len({label[0] for label in labels}) == 1:
        labels = [label[1] for label in labels]
    table = table_of(labels, [column for _, column in frame.items()])
    return from_table(
        table,
        _by_label(frame, options),
        has_header=labels != list(range(len(labels))),
        named=not all(isinstance(label, Integral) for label in labels),
    )


def from_row_lists(rows: Sequence[Sequence[Any]], options: ReadOptions) -> BasketInput:
    """Rows without a header, whose columns the options name by position."""
    columns = list(zip_longest(*rows))
    table = table_of(range(1, len(columns) + 1), list(map(list, columns)))
    return from_table(table, options, has_header=False)


def _is_on(value: object) -> bool:
    return value is not None and value > 0  # type: ignore[operator]


def from_records(records: Sequence[Mapping[Any, Any]], options: ReadOptions) -> BasketInput:
    """Mappings are one-hot records, or the rows of a table."""
    present = list(filter(None, records))
    kinds = set(map(type, chain.from_iterable(map(methodcaller("values"), present))))
    names = list(dict.fromkeys(chain.from_iterable(present)))
    if kinds <= {type(None)}:  # as dict.fromkeys makes them
        return BasketInput(as_baskets([each if each is None else list(each) for each in records]))
    is_amounts = all(issubclass(kind, Real | np.bool_ | type(None)) for kind in kinds)
    is_table = all(len(each) == len(names) for each in present) and kinds - {bool, np.bool_}
    has_key = is_table and any(words.names_a_key(str(name)) for name in names[:1])
    if (
        is_amounts
        and options.shape in ("auto", "one-hot")
        and not (options.named_columns or has_key)
    ):
        ticked = [each and [k for k, v in each.items() if _is_on(v)] for each in records]
        return BasketInput(as_baskets([[] if each == {} else each for each in ticked]))
    columns = [list(map(methodcaller("get", name), present)) for name in names]
    return from_table(table_of(names, columns), options)
