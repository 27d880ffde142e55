"""Tables with typed columns: Parquet, ORC, the catalog's, and the frames that Python users hold."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.core.columns import basket_column, position_of
from csspark.errors import InputError
from csspark.readers import cells, parsing
from csspark.readers.decoding import HEAD_LINES
from csspark.readers.engines.arrow_text import as_text
from csspark.readers.engines.protocol import Frame
from csspark.readers.layout import Grid, Layout, cleaned
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import Reading
from csspark.readers.sniff.shape import choose_layout
from csspark.spark.shuffle import Batches, Stage

# A wide table is parsed so many cells at a time, and its shape is guessed from fewer rows.
_GRID_CELLS, _HEAD_CELLS, _FEWEST_ROWS = 1 << 21, 200_000, 50


def array_layout(names: Sequence[str], arrays: list[int], options: ReadOptions) -> Layout | None:
    """The layout of a table with its baskets in one of the columns `arrays`, if it is such."""
    if options.items_col is not None and names:
        item = position_of(options.items_col, names)
    elif arrays and options.implied_shape not in ("rows", "attributes"):
        item = basket_column(names, arrays)
    else:
        return None
    keys = tuple(position_of(key, names) for key in options.key_cols)
    layout = Layout("array", tuple(names), True, keys=keys, item=item, fold_case=options.fold_case)
    return replace(layout, by_position=options.shape == "one-hot") if item in arrays else None


def _grid(source: str, batch: pa.RecordBatch) -> Grid:
    """Columns of text as rows. A list is shown as one cell."""
    texts = [pc.binary_join(c, ", ") if cells.is_list(c.type) else c for c in batch.columns]
    return Grid(source, cells.side_by_side([each.cast(pa.string()) for each in texts]))


def _parse_rows(source: str, layout: Layout, batches: Batches) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        step = max(1, _GRID_CELLS // batch.num_columns)
        for start in range(0, len(batch), step):
            yield from layout.parse(
                cleaned(_grid(source, batch[start : start + step]), keep_empty=True)
            )


def _parse_arrays(layout: Layout, batches: Batches) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield from layout.emit(batch.column(0), batch.columns[1:])


def _tidy_arrays(layout: Layout, batches: Batches) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield pa.record_batch(
            {"items": cells.as_baskets(batch.column(0), fold_case=layout.fold_case)}
        )


def is_number(kind: pa.DataType) -> bool:
    types = pa.types
    return bool(types.is_boolean(kind) or types.is_integer(kind) or types.is_floating(kind))


def _parse_ticks(layout: Layout, batches: Batches) -> Iterator[pa.RecordBatch]:
    """One-hot columns of numbers or booleans, which need not become text."""
    items = [index for index in range(len(layout.names)) if index not in layout.used]
    labels = pa.array([layout.names[index] for index in items], pa.string())
    for batch in batches:
        rows, quantities = [], 0
        for index in items:
            values = batch.column(index).to_numpy(zero_copy_only=False).astype(np.float64)
            rows.append(np.flatnonzero(values > 0))
            quantities += int((values[rows[-1]] != 1).sum() + (values < 0).sum())
        ticked = labels.take(np.repeat(np.arange(len(items)), list(map(len, rows))))
        keys = [as_text(batch.column(key)) for key in layout.keys]
        yield from layout.emit(cells.of_pairs(len(batch), np.concatenate(rows), ticked), keys)
        yield parsing.notice(parsing.QUANTITIES, quantities)


def _parsed(table: Frame, stage: Stage, layout: Layout, description: str) -> Reading:
    reading = parsing.materialize(
        table.map(stage, parsing.SCHEMA),
        description,
        keyed=bool(layout.keys),
        spread=False,
        preview=lambda: stage(table.head(_FEWEST_ROWS).combine_chunks().to_batches()),
    )
    return reading.noting(*layout.notes)


def _read_arrays(table: Frame, layout: Layout, description: str, single_pass: bool) -> Reading:
    item, types = layout.item or 0, pa.types
    kind = table.schema.types[item].value_type
    kind = kind.value_type if types.is_dictionary(kind) else kind
    if types.is_nested(kind) or types.is_temporal(kind):
        raise InputError(
            f"The column {layout.names[item]!r} holds arrays of {kind}, but a basket is an array "
            "of text or of whole numbers. Cast it first."
        )
    layout = replace(layout, by_position=layout.by_position or types.is_boolean(kind))
    texts = table.as_text([item, *layout.keys])
    if not (layout.keys or layout.by_position):
        if types.is_integer(table.schema.types[item].value_type):
            return Reading(table.column(item), description, has_arrays=True)
        if single_pass:
            tidy = texts.map(partial(_tidy_arrays, layout), parsing.BASKETS)
            return Reading(tidy, description, has_arrays=True)
        # Clean baskets need no parsing, and are left to be read straight from their files.
        if not (layout.fold_case or (found := texts.spelling())[0]):
            notes = parsing.twin_notes(found[1])
            return Reading(texts.column(0), description, notes, has_arrays=True)
    return _parsed(texts, partial(_parse_arrays, layout), layout, description)


def layout_of(
    table: Frame, source: str, options: ReadOptions, *, has_header: bool = True
) -> Layout:
    """Which columns mean what. Without a header, the columns' names are taken to say nothing."""
    names = [name.strip() for name in table.schema.names]
    lists = [index for index, kind in enumerate(table.schema.types) if cells.is_list(kind)]
    if layout := array_layout(names, lists, options):
        return layout
    count = min(HEAD_LINES, max(_FEWEST_ROWS, _HEAD_CELLS // max(1, len(names))))
    head = table.as_text(range(len(names))).head(count).combine_chunks().to_batches()
    rows = [row for batch in head for row in cells.as_lists(cleaned(_grid(source, batch)).rows)]
    if has_header:
        return choose_layout(source, [names, *rows], 0, options)
    return choose_layout(source, rows, None, options)


def read(
    table: Frame, source: str, kind: str, options: ReadOptions, layout: Layout | None = None
) -> Reading:
    """Read a typed table. `source` is what the user called it, and `kind` is its format."""
    layout = layout or layout_of(table, source, options)
    description, columns = f"{kind}: {layout}", list(range(len(table.schema)))
    if layout.shape == "array":
        return _read_arrays(table, layout, description, options.single_pass)
    kinds = (kind for index, kind in enumerate(table.schema.types) if index not in layout.used)
    if layout.shape == "one-hot" and len(columns) > len(layout.used) and all(map(is_number, kinds)):
        return _parsed(table, partial(_parse_ticks, layout), layout, description)
    if layout.item is not None:  # only these columns need to be read
        columns, keys = layout.used, tuple(range(len(layout.keys)))
        names = tuple(layout.names[index] for index in columns)
        layout = replace(layout, names=names, keys=keys, item=len(keys))
    return _parsed(
        table.as_text(columns), partial(_parse_rows, source, layout), layout, description
    )
