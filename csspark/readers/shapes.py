"""How the rows of a table become baskets, in each of its shapes."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.marks import marked
from csspark.baskets.parts import Notice, Parsed, Parts
from csspark.core import cell_types, cells
from csspark.core.formatting import pluralize
from csspark.masking import raw_text
from csspark.readers import attributes, bad_rows, nested
from csspark.readers import column_names as words
from csspark.readers.grid import Grid, Origin, cleaned
from csspark.readers.layout import Layout
from csspark.readers.packed_cells import positions_on, split_baskets
from csspark.readers.parts import (
    NO_ITEM,
    QUANTITIES,
    TOTALS,
    UNKNOWN,
    UNMET,
    keyed_parts,
    records_of,
)
from csspark.readers.places import Place
from csspark.readers.table_rows import (
    Columns,
    choose_rows,
    columns_beside,
    count_returns,
    decode_records,
)
from csspark.spelling import OPTION

_TOTAL = r"(?i)^\s*((grand |sub-? ?)?totals?|sum):?\s*$"
# The text that a one-hot table has for "no" is sought in so many cells of each column.
_LOOKED_AT_CELLS = 5
# So many columns are searched as one array, which is quicker than each by itself.
_COLUMNS_AT_A_TIME = 16


def leave_out_for_width(layout: Layout, origin: Origin, rows: Sequence[int], width: int) -> Notice:
    """The notice for some rows with the wrong number of cells. The first has `width` of them."""
    problem = (
        f"the row has {pluralize(width, 'cell')}, but the table has {len(layout.names)} columns. "
        f"Mend it, put cells that hold the separator in quotes, or check {OPTION.separator}."
    )
    return bad_rows.leave_out(layout.max_bad_rows, origin, rows, problem)


def of_right_width(layout: Layout, grid: Grid) -> tuple[Grid, list[Notice]]:
    widths, width = cells.widths(grid.rows), len(layout.names)
    wrong = widths < layout.least_width
    if not layout.ignores_extra_cells:
        long = np.flatnonzero(widths > width)
        rows = grid.rows.take(long)
        is_extra = cells.is_filled(rows.flatten()) & (cells.columns(rows) >= width)
        wrong[long[cells.owners(rows)[is_extra]]] = True
    if not len(bad := np.flatnonzero(wrong).tolist()):
        return grid, []
    return grid.only(~wrong), [leave_out_for_width(layout, grid.origin, bad, widths[bad[0]])]


def _rows_of_totals(layout: Layout, column: Columns) -> Any:
    """A mask of the rows that begin with a word like Total, and have only numbers after it.

    It is None if there are none. A total among order lines has no item, and is left out for that.
    """
    has_items_first = 0 in layout.items or (layout.shape == "baskets" and 0 not in layout.used)
    if (layout.keys and layout.items) or has_items_first:
        return None
    if (firsts := getattr(column(0), "dictionary", column(0))).type != pa.string():
        return None
    if not (is_total := cells.mask(pc.match_substring_regex(firsts, _TOTAL))).any():
        return None
    if pa.types.is_dictionary(column(0).type):
        is_total = cells.mask(pa.array(is_total).take(column(0).indices))
    for index in range(1, len(layout.names)):
        if not len(rows := np.flatnonzero(is_total)):
            break
        texts = cells.trimmed(column(index).take(rows).cast(pa.string()))
        is_number = cells.mask(cell_types.plain_numbers(texts)[0].is_valid())
        is_total[rows] = is_number | cell_types.are_missing(texts)
    return is_total if is_total.any() else None


def _amounts(layout: Layout, origin: Origin, values: pa.Array, rows: Any, columns: Any) -> Any:
    """The numbers in some cells of a one-hot table, given the row and the column of each."""
    encoded = cells.tidy_encoded(values)
    distinct = np.array(list(map(words.amount, encoded.dictionary.to_pylist())), float)
    amounts = cells.for_each_cell(encoded, distinct)
    if (odd := np.flatnonzero(np.isnan(amounts))).size:
        first = odd[rows[odd].argmin()]
        raise origin.error(
            rows[first],
            f"{raw_text(encoded[first].as_py())} in column {layout.names[columns[first]]!r} is not "
            "0, 1, true, false or a quantity. Mend it, or name a key column with "
            f"{OPTION.transaction_col}.",
        )
    return amounts


def _ticked(
    layout: Layout, count: int, amounts: Any, rows: Any, columns: Any
) -> tuple[pa.Array, Notice]:
    """So many baskets, from the amount, the row and the column of some cells of a one-hot table."""
    is_on, quantities = amounts > 0, np.count_nonzero((amounts != 0) & (amounts != 1))
    baskets = cells.of_pairs(count, rows[is_on], _named(layout, columns[is_on]))
    return baskets, Notice(QUANTITIES, int(quantities))


def _named(layout: Layout, columns: Any) -> pa.Array:
    """The items of a one-hot table's cells, from their columns."""
    return pa.DictionaryArray.from_arrays(
        columns.astype(np.int32), pa.array(layout.names, pa.string())
    )


def _split_again(rows: pa.Array, separator: str) -> pa.Array:
    """Rows with the pieces of all their cells."""
    pieces = split_baskets(cells.trimmed(rows.flatten().cast(pa.string()).fill_null("")), separator)
    return nested.lists_at(cells.with_cells(rows, pieces), ())[0]


def parse_grid(layout: Layout, grid: Grid) -> Iterator[Parsed]:
    """The baskets of a grid without header or blank rows, whose cells are trimmed."""
    if layout.shape != "baskets" or layout.is_pooled:
        grid, notices = of_right_width(layout, grid)
        yield from notices
        if (is_total := _rows_of_totals(layout, partial(cells.column, grid.rows))) is not None:
            grid = grid.only(~is_total)
            yield Notice(TOTALS, is_total.sum())
    if layout.item is not None:
        needed = {n: cells.column(grid.rows, n) for n in layout.needed}
        yield from parse_columns(layout, needed, grid.origin)
        return
    if layout.table:
        yield from _parse_attributes(
            layout, [cells.column(grid.rows, n) for n in range(len(layout.names))]
        )
        return
    chosen, notices = choose_rows(layout, partial(cells.column, grid.rows))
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
        places = cells.owners(rows)[others], columns[others]
        amounts = _amounts(layout, grid.origin, values.filter(others), *places)
        baskets, quantities = _ticked(layout, len(rows), amounts, *places)
        yield quantities
    yield from _parts(layout, baskets, columns_beside(layout, partial(cells.column, rows)))


def parse_ticks(layout: Layout, amounts: Mapping[int, Any], column: Columns) -> Iterator[Parsed]:
    """The baskets of one-hot columns that hold numbers or booleans, and so need not become text."""
    chosen, notices = choose_rows(layout, column)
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
    keys = columns_beside(layout, column if chosen is None else lambda n: column(n).filter(chosen))
    yield from _parts(layout, cells.of_pairs(len(values), np.concatenate(rows), ticked), keys)
    yield Notice(QUANTITIES, quantities)


def _parse_text_ticks(
    layout: Layout, columns: Sequence[pa.Array], origin: Origin
) -> Iterator[Parsed]:
    """The baskets of one-hot columns of text. Most cells hold one text for "no"."""

    def column(index: int) -> pa.Array:
        return cells.trimmed(columns[index])

    chosen, notices = choose_rows(layout, column)
    if chosen is not None:
        columns, origin = [each.filter(chosen) for each in columns], origin.only(chosen)
    items = sorted(set(range(len(columns))) - set(layout.used))
    nothing = pa.array([], pa.string())
    firsts = pa.concat_arrays([nothing, *(columns[n][:_LOOKED_AT_CELLS] for n in items)])
    noes = (text for text, _ in Counter(firsts.to_pylist()).most_common(2))
    no = next((text for text in noes if words.amount(text.strip()) == 0), "")
    texts, found, count = [nothing], [np.empty(0, np.int64)], len(columns[0])
    for start in range(0, len(items), _COLUMNS_AT_A_TIME):
        stacked = pa.concat_arrays([columns[n] for n in items[start : start + _COLUMNS_AT_A_TIME]])
        texts.append(stacked.take(others := cells.places_unlike(stacked, no)))
        found.append(others + start * count)
    own, rows = np.divmod(np.concatenate(found), max(1, count))
    values, places = pa.concat_arrays(texts), (rows, np.array(items, np.int32)[own])
    amounts = _amounts(layout, origin, values, *places)
    baskets, quantities = _ticked(layout, count, amounts, *places)
    yield from (*notices, quantities, *_parts(layout, baskets, columns_beside(layout, column)))


def _parse_attributes(layout: Layout, columns: Sequence[pa.Array]) -> Iterator[Parsed]:
    """The baskets of all the columns of a table of attributes, which need not become a grid."""

    def column(index: int) -> pa.Array:
        return cells.trimmed(columns[index].cast(pa.string()).fill_null(""))

    chosen, notices = choose_rows(layout, column)
    columns = columns if chosen is None else [each.filter(chosen) for each in columns]
    wanted = sorted(set(range(len(columns))) - set(layout.used))
    if layout.table:
        kept, beside = (
            attributes.columns_of(layout, columns, wanted),
            columns_beside(layout, column),
        )
        no_items = pa.DictionaryArray.from_arrays(np.empty(0, np.int32), pa.array([], pa.string()))
        baskets = pa.ListArray.from_arrays(np.zeros(kept.rows + 1, np.int32), no_items)
        baskets = marked(baskets, beside[-1].to_numpy()) if layout.outcome else baskets
        yield from notices
        yield Parts(baskets, columns=kept)
        return
    baskets, met = attributes.rows_of_columns(layout, {n: columns[n] for n in wanted})
    yield from (*notices, *met, *_parts(layout, baskets, columns_beside(layout, column)))


def parse_table(
    layout: Layout, columns: Mapping[int, pa.Array], origin: Origin
) -> Iterator[Parsed]:
    """The baskets of all a table's columns or, if it has keys and `items`, of those `needed`."""
    if (is_total := _rows_of_totals(layout, columns.__getitem__)) is not None:
        columns = {n: values.filter(~is_total) for n, values in columns.items()}
        origin = origin.only(~is_total)
        yield Notice(TOTALS, is_total.sum())
    if layout.item is not None:
        yield from parse_columns(layout, {n: columns[n] for n in layout.needed}, origin)
        return
    in_order = [columns[n] for n in range(len(layout.names))]
    if layout.shape == "one-hot":
        yield from _parse_text_ticks(layout, in_order, origin)
    elif layout.has_few_attributes or layout.table:
        yield from _parse_attributes(layout, in_order)
    else:
        grid = cleaned(Grid(origin, cells.side_by_side(in_order)), keep_empty=True)
        yield from parse_grid(layout, grid)


def _blank_unknown(values: pa.Array) -> tuple[pa.Array, Notice]:
    """Some items, encoded, with an empty text for each word such as NULL, and a count of those."""
    encoded = values if pa.types.is_dictionary(values.type) else pc.dictionary_encode(values)
    if pa.types.is_integer(encoded.dictionary.type):
        return encoded, Notice(UNKNOWN, 0)
    texts = cells.trimmed(encoded.dictionary)
    is_unknown = cell_types.are_missing(texts, cell_types.MISSING_ITEMS) & cells.is_filled(texts)
    if not is_unknown.any():
        return encoded, Notice(UNKNOWN, 0)
    blanked = pa.DictionaryArray.from_arrays(encoded.indices, pc.if_else(is_unknown, "", texts))
    return blanked, Notice(UNKNOWN, cells.for_each_cell(encoded, is_unknown).sum())


def _rows_with_a_question_mark(rows: pa.Array) -> Any:
    """The rows with a ?. Something was bought there, so their order is a basket."""
    texts = cells.tidy(rows.flatten())
    return cells.owners(rows)[cells.mask(pc.equal(texts, "?"))]


def _from_arrays(layout: Layout, column: Columns) -> Iterator[Parsed]:
    """The baskets at the end of a path through arrays. Conditions choose among their records."""
    (place,) = layout.item_places
    tests = [
        each for n, each in layout.conditions if layout.array_steps(Place(n, each.path)) is not None
    ]
    lists_at = partial(nested.lists_at, column(place.column), fold_case=layout.fold_case)
    baskets, failed = lists_at(place.path, tests)
    # As with a row per item, an order that is left with no record is no basket.
    is_kept = cells.widths(baskets) > 0 if tests else np.ones(len(baskets), bool)
    yield Notice(UNMET, failed)
    if layout.quantity:
        is_return = cell_types.are_zero_or_less(lists_at(layout.quantity.path, tests)[0].flatten())
        yield from count_returns(is_return)
        if is_return.any():
            is_empty = cells.widths(baskets) == 0
            baskets = cells.regrouped(baskets, baskets.flatten(), ~is_return)
            is_kept &= is_empty | (cells.widths(baskets) > 0)
    keys = columns_beside(layout, column)
    if not is_kept.all():
        baskets, keys = baskets.filter(is_kept), [key.filter(is_kept) for key in keys]
    baskets = _split_again(baskets, layout.item_separator) if layout.item_separator else baskets
    yield from _parts(layout, baskets, keys)


def parse_columns(
    layout: Layout, columns: Mapping[int, pa.Array], origin: Origin
) -> Iterator[Parsed]:
    """The baskets of a table with columns of `items`, from just the columns that are `needed`.

    The items may be dictionary-encoded.
    """
    columns, notices = decode_records(layout, columns, origin)
    yield from notices
    chosen, notices = choose_rows(layout, columns.__getitem__)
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
        known, unknown = zip(*map(_blank_unknown, items), strict=True)
        baskets = cells.labelled([label for _, label in layout.labelled_items], known)
        yield from unknown
    elif layout.item_separator is not None:
        texts = cells.trimmed(items[0].cast(pa.string()).fill_null(""))
        baskets = split_baskets(texts, layout.item_separator)
        if layout.keeps_null_rows:
            baskets = pc.if_else(items[0].is_null(), pa.scalar(None, baskets.type), baskets)
    else:
        baskets = cells.singletons(items[0])
    keys = columns_beside(layout, columns.__getitem__)
    yield from _parts(layout, baskets, keys, keep_nulls=layout.shape == "array")


def _parts(
    layout: Layout, baskets: pa.Array, keys: list[pa.Array], *, keep_nulls: bool = True
) -> Iterator[Parsed]:
    """Each row's items, as a whole basket or as a part of the one with its keys.

    `keys` is what `columns_beside` gives.
    """
    if layout.by_position:
        baskets = positions_on(baskets)
    written = baskets
    if layout.skips_unknown and layout.shape in ("baskets", "rows", "column"):
        known, unknown = _blank_unknown(baskets.flatten())
        baskets = cells.with_cells(baskets, known)
        yield from [unknown] * (layout.shape != "rows")  # Such a row counts as one with no item.
    baskets = cells.as_items(baskets, fold_case=layout.fold_case, keep_nulls=keep_nulls)
    if layout.shape == "rows" and not (is_kept := np.diff(cells.own_offsets(baskets)) > 0).all():
        yield Notice(NO_ITEM, len(itemless := np.flatnonzero(~is_kept)))
        is_kept[itemless[_rows_with_a_question_mark(written.take(itemless))]] = True
        baskets, keys = baskets.filter(is_kept), [key.filter(is_kept) for key in keys]
    if layout.outcome:
        marks, keys = keys[-1].to_numpy(), keys[:-1]
        if (layout.outcome[0], layout.outcome[1].path, False) in layout.item_places:
            # An item that is the outcome would only find itself.
            baskets = cells.regrouped(baskets, baskets.flatten(), marks[cells.owners(baskets)] != 0)
        baskets = marked(baskets, marks)
    if layout.keys:
        keys, seen = keys[: len(layout.keys)], keys[len(layout.keys) :]
        are_days = (place is not None and place.is_day for place in layout.witnesses)
        witnesses = list(zip(seen, are_days, strict=True))
        yield from keyed_parts(
            baskets, keys, layout.record_names, missing=layout.missing_keys, witnesses=witnesses
        )
    else:
        cleaned_cells = [k if pa.types.is_integer(k.type) else cells.trimmed(k) for k in keys]
        yield Parts(baskets, records=records_of(cleaned_cells, layout.record_names))
