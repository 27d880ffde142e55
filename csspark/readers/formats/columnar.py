"""Tables with typed columns: Parquet, ORC, the catalog's, and the frames that Python users hold."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.arrow_text import as_text
from csspark.baskets.batches import coalesced
from csspark.baskets.parts import Notice, Parsed, ParseStage, as_they_are
from csspark.baskets.protocol import Baskets
from csspark.core import cells
from csspark.core.columns import basket_column
from csspark.errors import InputError
from csspark.readers import column_names as words
from csspark.readers import nested, parsing
from csspark.readers.decoding import HEAD_LINES
from csspark.readers.frame import Frame
from csspark.readers.grid import Grid, Origin, cleaned
from csspark.readers.layout import Layout
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import Reading
from csspark.readers.parts import UNTIDY
from csspark.readers.places import Nesting
from csspark.readers.shapes import parse_columns, parse_grid, parse_table, parse_ticks
from csspark.readers.sniff import fields
from csspark.readers.sniff.shape import choose_layout, finished
from csspark.spark.shuffle import Batches
from csspark.spelling import OPTION

# A wide table is parsed so many cells at a time, and its shape is guessed from fewer rows.
_GRID_CELLS, _HEAD_CELLS, _FEWEST_ROWS = 1 << 21, 200_000, 50
_AS_STORED = pa.string(), pa.large_string(), pa.float64()


def array_layout(
    source: str, names: Sequence[str], nesting: Nesting, options: ReadOptions
) -> Layout | None:
    """The layout of a table with its baskets in a column of arrays, if it is such."""
    arrays = [column for column, kind in nesting.kinds.items() if cells.is_list(kind)]
    if not arrays or options.implied_shape in ("rows", "attributes") or options.listing:
        return None
    layout = Layout.named(names, options, nesting, has_header=True)
    arrays = [column for column in arrays if column not in layout.dropped]
    if layout.item is None and arrays:
        records = [column for column in arrays if nested.holds_records(nesting.kinds[column])]
        is_plain = any(words.plain(names[n]) == "items" for n in arrays if n not in records)
        if records and not is_plain:
            raise fields.unclear(source, layout, nesting, arrays)
        item = basket_column(names, arrays)
        if options.keep_cols and set(range(len(names))) - {item, *layout.used}:
            raise InputError(
                f"{names[item]!r} holds arrays, which {OPTION.keep_col} cannot pool with other "
                "columns. Keep just that column, or only the others."
            )
        layout = replace(layout, item=item)
    if layout.item not in arrays or any(layout.item_paths):
        return None
    if nested.holds_records(nesting.kinds[layout.item]):
        raise fields.unclear(source, layout, nesting, [layout.item])
    if layout.item in layout.tested:
        raise InputError(
            f"{OPTION.where} cannot test {names[layout.item]!r}, which holds the baskets. For the "
            f"itemsets that have some item, use {OPTION.containing}."
        )
    return finished(replace(layout, shape="array", by_position=options.shape == "one-hot"))


def _nesting_of(table: Frame) -> Nesting:
    types = table.schema.types

    @cache
    def pruned_head(column: int, kind: pa.DataType | None) -> list[Any]:
        texts = table.as_text([column], records={} if kind is None else {column: kind})
        return list(texts.head(HEAD_LINES).column(0).to_pylist())

    def head(column: int) -> list[Any]:
        is_struct = pa.types.is_struct(nested.element(kind := types[column]))
        return pruned_head(
            column, nested.pruned(kind, nested.all_paths(kind)) if is_struct else None
        )

    kinds = {n: kind for n, kind in enumerate(types) if not _is_text(kind)}
    categories = tuple(n for n, kind in enumerate(types) if pa.types.is_dictionary(kind))
    return Nesting(head, kinds, pruned_head, categories)


def _is_text(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        return _is_text(kind.value_type)
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def arrays_of(table: Frame, source: str, options: ReadOptions) -> Layout | None:
    """The same for a typed table, whose schema tells."""
    names = [name.strip() for name in table.schema.names]
    return array_layout(source, names, _nesting_of(table), options)


def _in_one_cell(values: pa.Array) -> pa.Array:
    """A column of text, lists of text or whole numbers, with each list shown as one text."""
    values = pc.binary_join(values, ", ") if cells.is_list(values.type) else values
    return values if pa.types.is_integer(values.type) else values.cast(pa.string())


def _grid(source: str, batch: pa.RecordBatch) -> Grid:
    """Columns of text as rows."""
    return Grid(Origin(source), cells.side_by_side(list(map(_in_one_cell, batch.columns))))


def _parse_grids(source: str, layout: Layout, batches: Batches) -> Iterator[Parsed]:
    for batch in batches:
        step = max(1, _GRID_CELLS // batch.num_columns)
        for start in range(0, len(batch), step):
            grid = cleaned(_grid(source, batch[start : start + step]), keep_empty=True)
            yield from parse_grid(layout, grid)


def _parse_attributes(source: str, layout: Layout, batches: Batches) -> Iterator[Parsed]:
    for batch in batches:
        columns = (
            each if layout.table and not cells.is_list(each.type) else _in_one_cell(each)
            for each in batch.columns
        )
        yield from parse_table(layout, dict(enumerate(columns)), Origin(source))


def _parse_columns(source: str, layout: Layout, batches: Batches) -> Iterator[Parsed]:
    """The batches have the columns that the layout needs."""
    for batch in coalesced(batches):
        columns = dict(zip(layout.needed, batch.columns, strict=True))
        whole = {*dict(layout.records), *(layout.items if layout.shape == "array" else ())}
        columns |= {n: _in_one_cell(values) for n, values in columns.items() if n not in whole}
        if layout.shape == "array" and not (layout.by_position or any(layout.item_paths)):
            lists = columns[layout.items[0]]
            items = pc.dictionary_encode(lists.flatten())
            columns[layout.items[0]] = cells.with_cells(lists, items)
            yield Notice(UNTIDY, cells.is_untidy(items.dictionary.cast(pa.string())).true_count)
        yield from parse_columns(layout, columns, Origin(source))


def is_number(kind: pa.DataType) -> bool:
    types = pa.types
    return bool(types.is_boolean(kind) or types.is_integer(kind) or types.is_floating(kind))


def _column_text(batch: pa.RecordBatch, index: int) -> pa.Array:
    return _in_one_cell(as_text(batch.column(index)))


def _parse_ticks(layout: Layout, batches: Batches) -> Iterator[Parsed]:
    """One-hot columns of numbers or booleans, which need not become text."""
    items = sorted(set(range(len(layout.names))) - set(layout.used))
    for batch in batches:
        amounts = {index: batch.column(index) for index in items}
        yield from parse_ticks(layout, amounts, partial(_column_text, batch))


def _parsed(
    table: Frame, stage: ParseStage, layout: Layout, source: str, description: str
) -> Reading[Baskets]:
    def preview() -> Iterator[Parsed]:
        return stage(table.head(_FEWEST_ROWS).combine_chunks().to_batches())

    rows = parsing.Parsing(table, stage, preview)
    return parsing.materialize_table(rows, source, description, layout)


def whole_numbers(table: Frame, layout: Layout) -> Frame | None:
    """The column of baskets, if those are arrays of whole numbers and so need no parsing."""
    is_changed = layout.beside or layout.tests or layout.by_position or layout.records
    if layout.shape != "array" or is_changed:
        return None
    kind = table.schema.types[layout.item or 0].value_type
    return table.column(layout.item or 0) if pa.types.is_integer(kind) else None


def item_kind(table: Frame, layout: Layout) -> pa.DataType:
    """The type of the values in the first column of `items`, at the end of its path."""
    column, path, _ = layout.item_places[0]
    kind = table.schema.types[column]
    if path and not _is_text(kind):
        kind = nested.types_along(kind, path)[-1]
    kind = nested.element(kind)
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def _needed(table: Frame, layout: Layout) -> Frame:
    """Only these columns have to be read, and of records only the fields that paths lead to."""
    records = {n: kind for n, kind in layout.records if not _is_text(table.schema.types[n])}
    return table.as_text(layout.needed, keep_integers=True, records=records)


def _read_arrays(table: Frame, source: str, layout: Layout, description: str) -> Reading[Baskets]:
    item, types = layout.item or 0, pa.types
    kind = table.schema.types[item].value_type
    if (numbers := whole_numbers(table, layout)) is not None:
        reading = _parsed(numbers, as_they_are, layout, source, description)
        return replace(reading, baskets=reading.baskets.with_item_type(kind), has_arrays=True)
    kind = kind.value_type if types.is_dictionary(kind) else kind
    if types.is_nested(kind) or types.is_temporal(kind):
        raise InputError(
            f"The column {layout.names[item]!r} holds arrays of {kind}, but a basket is an array "
            "of text or of whole numbers. Cast it first."
        )
    layout = replace(layout, by_position=layout.by_position or types.is_boolean(kind))
    texts = _needed(table, layout)
    reading = _parsed(texts, partial(_parse_columns, source, layout), layout, source, description)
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


def _read_columns(table: Frame, source: str, layout: Layout, description: str) -> Reading[Baskets]:
    def read_as(own: Layout) -> Reading[Baskets]:
        stage = partial(_parse_columns, source, own)
        return _parsed(_needed(table, own), stage, own, source, description)

    has_json = any(_is_text(table.schema.types[column]) for column, _ in layout.records)
    return parsing.with_one_json_parser(read_as, layout) if has_json else read_as(layout)


def layout_of(
    table: Frame, source: str, options: ReadOptions, *, has_header: bool = True
) -> Layout:
    """Which columns mean what. Without a header, the columns' names are taken to say nothing."""
    names = [name.strip() for name in table.schema.names]
    nesting = replace(_nesting_of(table), takes_any_field=options.takes_any_field)
    if layout := array_layout(source, names, nesting, options):
        return layout
    count = min(HEAD_LINES, max(_FEWEST_ROWS, _HEAD_CELLS // max(1, len(names))))
    # Records are not decoded just for a guess that the flags have made needless.
    is_left = [options.asked_items and nested.holds_records(kind) for kind in table.schema.types]
    shown, rows = [n for n in range(len(names)) if not is_left[n]], []
    for batch in table.as_text(shown).head(count).combine_chunks().to_batches() if shown else ():
        columns = dict(zip(shown, map(_in_one_cell, batch.columns), strict=True))
        blank = pa.nulls(len(batch), pa.string())
        grid = Grid(
            Origin(source), cells.side_by_side([columns.get(n, blank) for n in range(len(names))])
        )
        rows += cells.as_lists(cleaned(grid).rows)
    if has_header:
        return choose_layout(source, [names, *rows], 0, options, nesting)
    return choose_layout(source, rows, None, options, nesting)


def read(
    table: Frame, source: str, kind: str, options: ReadOptions, layout: Layout | None = None
) -> Reading[Baskets]:
    """Read a typed table. `source` is what the user called it, and `kind` is its format."""
    layout = layout or layout_of(table, source, options)
    description, columns = f"{kind}: {layout}", list(range(len(table.schema)))
    if layout.shape == "array" and not any(layout.item_paths):
        return _read_arrays(table, source, layout, description)
    kinds = (kind for index, kind in enumerate(table.schema.types) if index not in layout.used)
    if layout.shape == "one-hot" and len(columns) > len(layout.used) and all(map(is_number, kinds)):
        return _parsed(table, partial(_parse_ticks, layout), layout, source, description)
    if layout.item is not None:
        reading = _read_columns(table, source, layout, description)
        if layout.shape == "array" and pa.types.is_integer(numbers := item_kind(table, layout)):
            return replace(reading, baskets=reading.baskets.with_item_type(numbers))
        return reading
    if layout.has_few_attributes or layout.table:
        # Numbers need not become text, and Parquet has its texts in dictionaries already.
        as_stored = {n: kind for n, kind in enumerate(table.schema.types) if kind in _AS_STORED}
        texts = table.as_text(
            columns, keep_integers=True, records=as_stored if layout.table else {}
        )
        return _parsed(
            texts, partial(_parse_attributes, source, layout), layout, source, description
        )
    stage = partial(_parse_grids, source, layout)
    return _parsed(table.as_text(columns), stage, layout, source, description)
