"""How the rows of a table become baskets, in each of its shapes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import compress
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.marks import marked
from csspark.baskets.parts import Notice, Parsed, Parts
from csspark.core import cells
from csspark.core.formatting import pluralize
from csspark.readers import attributes, bad_rows, days, json_values, nested
from csspark.readers import column_names as words
from csspark.readers.conditions import Condition
from csspark.readers.grid import Grid, Origin
from csspark.readers.layout import Layout
from csspark.readers.packed_cells import positions_on, unpacked
from csspark.readers.parts import (
    LEFT_OUT,
    NEGATIVE,
    QUANTITIES,
    TOTALS,
    UNKNOWN,
    UNMET,
    keyed_parts,
    records_of,
)
from csspark.readers.places import Place

# Gives the cells of a column: texts, whole numbers or, in some formats, arrays or records.
Columns: TypeAlias = Callable[[int], pa.Array]

_UNKNOWN_ITEM = "?"
_TOTAL = r"(?i)^((grand |sub-? ?)?totals?|sum):?$"


def _with_records(
    layout: Layout, columns: Mapping[int, pa.Array], origin: Origin
) -> tuple[dict[int, pa.Array], list[Notice]]:
    """The columns with the JSON in their cells decoded, and without the rows where it is broken."""
    columns, notices = dict(columns), []
    for column, kind in layout.records:
        if nested.holds_records(columns[column].type):
            continue
        texts, name = cells.trimmed(columns[column].cast(pa.string())), layout.names[column]
        if not layout.needs_text_of_floats(column, kind):
            filled = pc.if_else(cells.is_filled(texts), texts, "null")
            if (found := json_values.by_arrow_under("cell", filled, kind)) is not None:
                columns[column] = found.field(0)
                continue
        values = list(map(json_values.in_cell, texts.to_pylist()))
        is_whole = np.array([each is not json_values.BROKEN for each in values], bool)
        if len(bad := np.flatnonzero(~is_whole).tolist()):
            text = texts[bad[0]].as_py()
            problem = f"{text!r:.60} in {name!r} is not whole JSON. Mend the cell."
            notices.append(bad_rows.leaving_out(layout.max_bad_rows, origin, bad, text, problem))
            columns = {n: each.filter(is_whole) for n, each in columns.items()}
            values, origin = list(compress(values, is_whole)), origin.only(is_whole)
        columns[column] = json_values.column_of(values, kind, name, origin)
    return columns, notices


def _meeting(layout: Layout, column: Columns, tested: int, condition: Condition) -> Any:
    values = nested.values_at(column(tested), condition.path)
    return condition.holds(values, fold_case=layout.fold_case)


def _chosen_rows(layout: Layout, column: Columns) -> tuple[Any, list[Notice]]:
    """A mask of the rows that meet the conditions, or None if there are none, and notices."""
    chosen, notices = None, []
    masks = [
        _meeting(layout, column, n, each)
        for n, each in layout.conditions
        if layout.array_steps(Place(n, each.path)) is None
    ]
    if masks:
        chosen = np.logical_and.reduce(masks)
        notices.append(Notice(UNMET, int(np.count_nonzero(~chosen))))
    if layout.quantity is not None:
        quantities = column(layout.quantity)
        count = cells.count_negative(quantities if chosen is None else quantities.filter(chosen))
        notices.append(Notice(NEGATIVE + layout.names[layout.quantity], count))
    return chosen, notices


def _beside(layout: Layout, column: Columns) -> list[pa.Array]:
    """The keys, or else the cells that a record keeps. With an outcome, its mask comes last."""

    def key(place: Place) -> pa.Array:
        values = nested.values_at(column(place.column), place.path)
        if place.is_day:
            return days.days_of(values, place.name_in(layout.names))
        # A field of JSON comes as a number or as text, and keys must be of one kind throughout.
        return values.cast(pa.string()) if place.path else values

    found = list(map(key, layout.key_places) if layout.keys else map(column, layout.beside))
    if layout.outcome:
        found.append(pa.array(_meeting(layout, column, *layout.outcome), pa.bool_()))
    return found


def _of_right_width(layout: Layout, grid: Grid) -> tuple[Grid, list[Notice]]:
    widths, width, last_used = (
        cells.widths(grid.rows),
        len(layout.names),
        max(layout.used, default=0),
    )
    least = max([n + 1 for n, name in enumerate(layout.names) if name] + [last_used + 1])
    wrong = widths <= last_used if layout.ignores_extra_cells else widths < least
    if not layout.ignores_extra_cells:
        long = np.flatnonzero(widths > width)
        rows = grid.rows.take(long)
        is_extra = cells.is_filled(rows.flatten()) & (cells.columns(rows) >= width)
        wrong[long[cells.owners(rows)[is_extra]]] = True
    if not len(bad := np.flatnonzero(wrong).tolist()):
        return grid, []
    problem = (
        f"the row has {pluralize(widths[bad[0]], 'cell')}, but the table has {width} columns. "
        "Mend it, put cells that hold the separator in quotes, or check --separator."
    )
    text = ",".join(grid.rows[bad[0]].as_py())
    return grid.only(~wrong), [
        bad_rows.leaving_out(layout.max_bad_rows, grid.origin, bad, text, problem)
    ]


def _without_totals(layout: Layout, grid: Grid) -> tuple[Grid, int]:
    """A spreadsheet's row of totals would count as an empty basket. Also gives their number."""
    is_total = cells.mask(pc.match_substring_regex(cells.column(grid.rows, 0), _TOTAL))
    if not is_total.any():
        return grid, 0
    is_item = cells.is_filled(grid.rows.flatten()) & ~np.isin(cells.columns(grid.rows), layout.used)
    is_total[cells.owners(grid.rows)[is_item]] = False
    return grid.only(~is_total), int(is_total.sum())


def _amounts(layout: Layout, grid: Grid, values: pa.Array, columns: Any, wanted: Any) -> Any:
    """The numbers in the `wanted` cells of a one-hot table, with 0 for the other cells."""
    encoded = pc.dictionary_encode(values)
    distinct = np.array(list(map(words.amount, encoded.dictionary.to_pylist())), float)
    amounts = np.where(wanted, distinct[encoded.indices.to_numpy()], 0)
    if (odd := np.flatnonzero(np.isnan(amounts))).size:
        raise grid.error(
            cells.owners(grid.rows)[odd[0]],
            f"{values[odd[0]].as_py()!r:.40} in column {layout.names[columns[odd[0]]]!r} is not "
            "0, 1, true, false or a quantity. Mend it, or name a key column with "
            "--transaction-col.",
        )
    return amounts


def _named(layout: Layout, columns: Any) -> pa.Array:
    """The items of a one-hot table's cells, from their columns."""
    return pa.DictionaryArray.from_arrays(
        columns.astype(np.int32), pa.array(layout.names, pa.string())
    )


def _split_again(rows: pa.Array, separator: str) -> pa.Array:
    """Rows with the pieces of all their cells."""
    pieces = unpacked(cells.trimmed(rows.flatten().cast(pa.string()).fill_null("")), separator)
    return nested.lists_at(cells.with_cells(rows, pieces), ())[0]


def parse_grid(layout: Layout, grid: Grid) -> Iterator[Parsed]:
    """The baskets of a grid without header or blank rows, whose cells are trimmed."""
    if layout.shape != "baskets" or layout.is_pooled:
        grid, notices = _of_right_width(layout, grid)
        yield from notices
    if layout.is_pooled:
        grid, totals = _without_totals(layout, grid)
        yield Notice(TOTALS, totals)
    if layout.item is not None:
        needed = {n: cells.column(grid.rows, n) for n in layout.needed}
        yield from parse_columns(layout, needed, grid.origin)
        return
    chosen, notices = _chosen_rows(layout, partial(cells.column, grid.rows))
    yield from notices
    grid = grid if chosen is None else grid.only(chosen)
    rows, values = grid.rows, grid.rows.flatten()
    columns = cells.columns(rows)
    others = cells.is_filled(values) & ~np.isin(columns, layout.used)
    if layout.shape == "baskets":
        if layout.keep_patterns:
            others &= columns < len(layout.names)
        if layout.padding:
            others &= cells.mask(pc.not_equal(values, layout.padding))
        baskets = cells.regrouped(rows, values, others)
        baskets = _split_again(baskets, layout.item_separator) if layout.item_separator else baskets
    elif layout.shape == "attributes":
        if layout.named_gaps:
            others = ~np.isin(columns, layout.used) & (columns < len(layout.names))
        baskets = cells.regrouped(rows, values, others)
        items, notices = attributes.items_of_cells(layout, baskets.flatten(), columns[others])
        baskets = cells.with_cells(baskets, items)
        yield from notices
    else:
        amounts = _amounts(layout, grid, values, columns, others)
        labels = _named(layout, np.minimum(columns, len(layout.names) - 1))
        baskets = cells.regrouped(rows, labels, amounts > 0)
        yield Notice(QUANTITIES, ((amounts != 0) & (amounts != 1)).sum())
    yield from _parts(layout, baskets, _beside(layout, partial(cells.column, rows)))


def parse_ticks(layout: Layout, amounts: Mapping[int, Any], column: Columns) -> Iterator[Parsed]:
    """The baskets of one-hot columns that hold numbers or booleans, and so need not become text."""
    chosen, notices = _chosen_rows(layout, column)
    yield from notices
    rows, quantities = [], 0
    for values in amounts.values():
        values = values if chosen is None else values.filter(chosen)
        if not pa.types.is_boolean(values.type):
            numbers = values.to_numpy(zero_copy_only=False).astype(np.float64)
            values = pa.array(numbers > 0)
            quantities += int(np.count_nonzero((numbers < 0) | ((numbers > 0) & (numbers != 1))))
        rows.append(pc.indices_nonzero(values).to_numpy().astype(np.int64))
    ticked = _named(layout, np.repeat(list(amounts), list(map(len, rows))))
    keys = _beside(layout, column if chosen is None else lambda n: column(n).filter(chosen))
    yield from _parts(layout, cells.of_pairs(len(values), np.concatenate(rows), ticked), keys)
    yield Notice(QUANTITIES, quantities)


def parse_attributes(layout: Layout, columns: Sequence[pa.Array]) -> Iterator[Parsed]:
    """The baskets of all the columns of a table of attributes, which need not become a grid."""

    def column(index: int) -> pa.Array:
        return cells.trimmed(columns[index].cast(pa.string()).fill_null(""))

    chosen, notices = _chosen_rows(layout, column)
    columns = columns if chosen is None else [each.filter(chosen) for each in columns]
    wanted = sorted(set(range(len(columns))) - set(layout.used))
    baskets, met = attributes.rows_of_columns(layout, {n: columns[n] for n in wanted})
    yield from (*notices, *met, *_parts(layout, baskets, _beside(layout, column)))


def _labelled(layout: Layout, columns: Sequence[pa.Array]) -> tuple[pa.Array, int]:
    """Rows with an item from each of several columns, and the number of unknown ones left out."""
    known, unknown = [], 0
    for values in map(cells.tidy_encoded, columns):
        is_unknown = pc.and_(pc.equal(values.dictionary, _UNKNOWN_ITEM), layout.skips_unknown)
        unknown += is_unknown.take(values.indices).true_count
        texts = pc.if_else(is_unknown, "", values.dictionary)
        known.append(pa.DictionaryArray.from_arrays(values.indices, texts))
    return cells.labelled([label for _, label in layout.labelled_items], known), unknown


def _from_arrays(layout: Layout, column: Columns) -> Iterator[Parsed]:
    """The baskets at the end of a path through arrays. Conditions choose among their records."""
    (place,) = layout.item_places
    tests = [
        each for n, each in layout.conditions if layout.array_steps(Place(n, each.path)) is not None
    ]
    baskets, failed = nested.lists_at(
        column(place.column), place.path, tests, fold_case=layout.fold_case
    )
    keys = _beside(layout, column)
    if tests:  # as with a row per item, an order that is left with no record is no basket
        has_record = cells.widths(baskets) > 0
        baskets, keys = baskets.filter(has_record), [key.filter(has_record) for key in keys]
        yield Notice(UNMET, failed)
    baskets = _split_again(baskets, layout.item_separator) if layout.item_separator else baskets
    yield from _parts(layout, baskets, keys)


def parse_columns(
    layout: Layout, columns: Mapping[int, pa.Array], origin: Origin
) -> Iterator[Parsed]:
    """The baskets of a table with columns of `items`, from just the columns that are `needed`.

    The items may be dictionary-encoded.
    """
    columns, notices = _with_records(layout, columns, origin)
    yield from notices
    chosen, notices = _chosen_rows(layout, columns.__getitem__)
    yield from notices
    if chosen is not None:
        columns = {n: columns[n].filter(chosen) for n in layout.needed}
    if layout.array_steps(layout.item_places[0]) is not None:
        yield from _from_arrays(layout, columns.__getitem__)
        return
    items = [nested.values_at(columns[place.column], place.path) for place in layout.item_places]
    if layout.shape == "array":
        baskets = items[0]
    elif layout.labelled_items:
        baskets, unknown = _labelled(layout, items)
        yield Notice(UNKNOWN, unknown)
    elif layout.item_separator is not None:
        texts = cells.trimmed(items[0].cast(pa.string()).fill_null(""))
        baskets = unpacked(texts, layout.item_separator)
    else:
        baskets = cells.singletons(items[0])
    keys = _beside(layout, columns.__getitem__)
    yield from _parts(layout, baskets, keys, keep_nulls=layout.shape == "array")


def _without_unknown(baskets: pa.Array) -> tuple[pa.Array, int]:
    """Rows of dictionary-encoded items without each ?, and how many those were."""
    items = baskets.flatten()
    if not (is_unknown := pc.equal(items.dictionary, _UNKNOWN_ITEM)).true_count:
        return baskets, 0
    is_known = ~cells.mask(is_unknown.take(items.indices))
    return cells.regrouped(baskets, items, is_known), int(np.count_nonzero(~is_known))


def _parts(
    layout: Layout, baskets: pa.Array, keys: list[pa.Array], *, keep_nulls: bool = True
) -> Iterator[Parsed]:
    """Each row's items, as a whole basket or as a part of the one with its keys.

    `keys` has the columns `beside` the items.
    """
    if layout.by_position:
        baskets = positions_on(baskets)
    baskets = cells.as_items(baskets, fold_case=layout.fold_case, keep_nulls=keep_nulls)
    if layout.shape == "rows" and not (has_item := np.diff(cells.own_offsets(baskets)) > 0).all():
        yield Notice(LEFT_OUT, (~has_item).sum())
        baskets, keys = baskets.filter(has_item), [key.filter(has_item) for key in keys]
    if layout.skips_unknown and layout.shape in ("baskets", "rows", "column"):
        baskets, unknown = _without_unknown(baskets)
        yield Notice(UNKNOWN, unknown)
    if layout.outcome:
        baskets, keys = marked(baskets, cells.mask(keys[-1])), keys[:-1]
    if layout.keys:
        yield from keyed_parts(baskets, keys, layout.record_names)
    else:
        cleaned_cells = [k if pa.types.is_integer(k.type) else cells.trimmed(k) for k in keys]
        yield Parts(baskets, records=records_of(cleaned_cells, layout.record_names))
