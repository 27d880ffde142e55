"""Tables with typed columns: Parquet, ORC, the catalog's, and the frames that Python users hold."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.arrow_text import as_text
from csspark.baskets.batches import coalesced
from csspark.baskets.parts import Notice, Parsed, ParseStage, as_they_are
from csspark.baskets.protocol import Baskets
from csspark.core import cells
from csspark.core.columns import basket_column, position_of
from csspark.errors import InputError
from csspark.readers import parsing
from csspark.readers.decoding import HEAD_LINES
from csspark.readers.frame import Frame
from csspark.readers.layout import Grid, Layout, cleaned
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import Reading
from csspark.readers.parts import QUANTITIES, UNTIDY
from csspark.readers.sniff.shape import choose_layout
from csspark.spark.shuffle import Batches

# A wide table is parsed so many cells at a time, and its shape is guessed from fewer rows.
_GRID_CELLS, _HEAD_CELLS, _FEWEST_ROWS = 1 << 21, 200_000, 50


def array_layout(names: Sequence[str], arrays: list[int], options: ReadOptions) -> Layout | None:
    """The layout of a table with its baskets in one of the columns `arrays`, if it is such."""
    if not names:
        return None
    layout = Layout.named(names, options, has_header=True)
    arrays = [index for index in arrays if index not in layout.dropped]
    if options.items_col is not None:
        item = position_of(options.items_col, names)
    elif arrays and options.implied_shape not in ("rows", "attributes"):
        item = basket_column(names, arrays)
    else:
        return None
    if item in arrays and item in layout.tested:
        raise InputError(
            f"--where cannot test {names[item]!r}, which holds the baskets. For the itemsets that "
            "have some item, use --containing."
        )
    layout = replace(layout, shape="array", item=item, by_position=options.shape == "one-hot")
    return layout if item in arrays else None


def arrays_of(table: Frame, options: ReadOptions) -> Layout | None:
    """The same for a typed table, from its schema alone."""
    lists = [index for index, kind in enumerate(table.schema.types) if cells.is_list(kind)]
    return array_layout([name.strip() for name in table.schema.names], lists, options)


def _in_one_cell(values: pa.Array) -> pa.Array:
    """A column of text, lists of text or whole numbers, with each list shown as one text."""
    values = pc.binary_join(values, ", ") if cells.is_list(values.type) else values
    return values if pa.types.is_integer(values.type) else values.cast(pa.string())


def _grid(source: str, batch: pa.RecordBatch) -> Grid:
    """Columns of text as rows."""
    return Grid(source, cells.side_by_side(list(map(_in_one_cell, batch.columns))))


def _parse_grids(source: str, layout: Layout, batches: Batches) -> Iterator[Parsed]:
    for batch in batches:
        step = max(1, _GRID_CELLS // batch.num_columns)
        for start in range(0, len(batch), step):
            yield from layout.parse(
                cleaned(_grid(source, batch[start : start + step]), keep_empty=True)
            )


def _parse_columns(layout: Layout, batches: Batches) -> Iterator[Parsed]:
    """The batches have the columns that the layout needs."""
    for batch in coalesced(batches):
        columns = map(_in_one_cell, batch.columns)
        yield from layout.parse_columns(dict(zip(layout.needed, columns, strict=True)))


def _parse_arrays(layout: Layout, batches: Batches) -> Iterator[Parsed]:
    for batch in coalesced(batches):
        lists, others = batch.column(0), map(_in_one_cell, batch.columns[1:])
        if not layout.by_position:
            items = pc.dictionary_encode(lists.flatten())
            lists = cells.with_cells(lists, items)
            yield Notice(UNTIDY, cells.is_untidy(items.dictionary).true_count)
        yield from layout.parse_columns(dict(zip(layout.needed, (lists, *others), strict=True)))


def is_number(kind: pa.DataType) -> bool:
    types = pa.types
    return bool(types.is_boolean(kind) or types.is_integer(kind) or types.is_floating(kind))


def _column_text(batch: pa.RecordBatch, index: int) -> pa.Array:
    return _in_one_cell(as_text(batch.column(index)))


def _parse_ticks(layout: Layout, batches: Batches) -> Iterator[Parsed]:
    """One-hot columns of numbers or booleans, which need not become text."""
    items = [index for index in range(len(layout.names)) if index not in layout.used]
    labels = pa.array([layout.names[index] for index in items], pa.string())
    for batch in batches:
        chosen, notices = layout.chosen_rows(partial(_column_text, batch))
        yield from notices
        batch = batch if chosen is None else batch.filter(chosen)
        rows, quantities = [], 0
        for index in items:
            values = batch.column(index).to_numpy(zero_copy_only=False).astype(np.float64)
            rows.append(np.flatnonzero(values > 0))
            quantities += int((values[rows[-1]] != 1).sum() + (values < 0).sum())
        ticked = labels.take(np.repeat(np.arange(len(items)), list(map(len, rows))))
        keys = [_column_text(batch, key) for key in layout.beside]
        yield from layout.emit(cells.of_pairs(len(batch), np.concatenate(rows), ticked), keys)
        yield Notice(QUANTITIES, quantities)


def _parsed(table: Frame, stage: ParseStage, layout: Layout, description: str) -> Reading[Baskets]:
    def preview() -> Iterator[Parsed]:
        return stage(table.head(_FEWEST_ROWS).combine_chunks().to_batches())

    rows = parsing.Parsing(table, stage, preview)
    return parsing.materialize(rows, description, keyed=bool(layout.keys)).noting(*layout.notes)


def whole_numbers(table: Frame, layout: Layout) -> Frame | None:
    """The column of baskets, if those are arrays of whole numbers and so need no parsing."""
    if layout.shape != "array" or layout.beside or layout.conditions or layout.by_position:
        return None
    kind = table.schema.types[layout.item or 0].value_type
    return table.column(layout.item or 0) if pa.types.is_integer(kind) else None


def _read_arrays(table: Frame, layout: Layout, description: str) -> Reading[Baskets]:
    item, types = layout.item or 0, pa.types
    kind = table.schema.types[item].value_type
    if (numbers := whole_numbers(table, layout)) is not None:
        reading = _parsed(numbers, as_they_are, layout, description)
        return replace(reading, baskets=reading.baskets.with_item_type(kind), has_arrays=True)
    kind = kind.value_type if types.is_dictionary(kind) else kind
    if types.is_nested(kind) or types.is_temporal(kind):
        raise InputError(
            f"The column {layout.names[item]!r} holds arrays of {kind}, but a basket is an array "
            "of text or of whole numbers. Cast it first."
        )
    layout = replace(layout, by_position=layout.by_position or types.is_boolean(kind))
    texts = table.as_text(layout.needed, keep_integers=True)
    reading = _parsed(texts, partial(_parse_arrays, layout), layout, description)
    if (
        (layout.keeps_keys or layout.conditions)
        and types.is_integer(kind)
        and not layout.by_position
    ):
        return replace(reading, baskets=reading.baskets.with_item_type(kind))
    is_changed = layout.keys or layout.conditions or layout.by_position or layout.fold_case
    if is_changed or reading.notices[UNTIDY]:
        return reading
    return replace(reading, has_arrays=True, clean_column=texts.column(0))


def layout_of(
    table: Frame, source: str, options: ReadOptions, *, has_header: bool = True
) -> Layout:
    """Which columns mean what. Without a header, the columns' names are taken to say nothing."""
    names = [name.strip() for name in table.schema.names]
    if layout := arrays_of(table, options):
        return layout
    count = min(HEAD_LINES, max(_FEWEST_ROWS, _HEAD_CELLS // max(1, len(names))))
    head = table.as_text(range(len(names))).head(count).combine_chunks().to_batches()
    rows = [row for batch in head for row in cells.as_lists(cleaned(_grid(source, batch)).rows)]
    if has_header:
        return choose_layout(source, [names, *rows], 0, options)
    return choose_layout(source, rows, None, options)


def read(
    table: Frame, source: str, kind: str, options: ReadOptions, layout: Layout | None = None
) -> Reading[Baskets]:
    """Read a typed table. `source` is what the user called it, and `kind` is its format."""
    layout = layout or layout_of(table, source, options)
    description, columns = f"{kind}: {layout}", list(range(len(table.schema)))
    if layout.shape == "array":
        return _read_arrays(table, layout, description)
    kinds = (kind for index, kind in enumerate(table.schema.types) if index not in layout.used)
    if layout.shape == "one-hot" and len(columns) > len(layout.used) and all(map(is_number, kinds)):
        return _parsed(table, partial(_parse_ticks, layout), layout, description)
    if layout.item is not None:  # only these columns need to be read
        used = table.as_text(layout.needed, keep_integers=True)
        return _parsed(used, partial(_parse_columns, layout), layout, description)
    stage = partial(_parse_grids, source, layout)
    return _parsed(table.as_text(columns), stage, layout, description)
