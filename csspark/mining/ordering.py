"""Puts itemsets or rules in order: by a measure, then by count, and then by their items' text."""

from collections.abc import Callable, Iterable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from csspark.core import cells

_FEW_ROWS = 1000  # So many are sorted again for every new row, to tell of the last one early.


def measures_for(sort_by: str) -> list[str]:
    return list(dict.fromkeys([sort_by, "count"]))


def _contenders(table: pa.Table, measures: list[str], rows: int) -> pa.Table:
    """The best so many rows by their measures alone, and all that tie with the last of those."""
    descending = [(name, "descending") for name in measures]
    best = table.select(measures).take(pc.select_k_unstable(table, rows, descending))
    (last,) = best.sort_by(descending)[-1:].to_pylist()
    kept = pc.greater_equal(table[measures[-1]], last[measures[-1]])
    for name in reversed(measures[:-1]):
        is_tied = pc.and_(pc.equal(table[name], last[name]), kept)
        kept = pc.or_(pc.greater(table[name], last[name]), is_tied)
    return table.filter(kept)


def in_order(table: pa.Table, sort_by: str, rows: int | None = None, ranks: Any = None) -> pa.Table:
    """The first so many rows, or all. With `ranks` of their texts, the lists hold codes."""
    measures = [name for name in measures_for(sort_by) if name in table.column_names]
    if rows is not None and len(table) > rows:
        table = _contenders(table, measures, rows)
    keys = {name: pc.negate(table[name]) for name in measures}
    for name in table.column_names:
        if cells.is_list(table[name].type):
            lists, own_ranks = table[name].combine_chunks(), ranks
            if ranks is None:
                encoded = pc.dictionary_encode(lists.flatten(), null_encoding="encode")
                lists = cells.with_cells(lists, encoded.indices)
                own_ranks = cells.text_ranks(encoded.dictionary)
            keys[name] = cells.sort_keys(lists, own_ranks)
    ascending = [(name, "ascending") for name in keys]
    if rows is not None and len(table) > 2 * rows:  # many rows tie with the last
        return table.take(pc.select_k_unstable(pa.table(keys), rows, ascending))
    return table.take(pc.sort_indices(pa.table(keys), ascending)[:rows])


def first_of(
    tables: Iterable[pa.Table],
    sort_by: str,
    rows: int,
    ranks: Any = None,
    on_last: Callable[[dict[str, Any]], None] | None = None,
) -> pa.Table:
    """The first rows of some tables, of which no more than twice as many are held.

    `on_last` is told the measures of the row that a later one has to beat.
    """
    held: list[pa.Table] = []
    for table in tables:
        held.append(table)
        if len(table) and sum(map(len, held)) > (rows if rows <= _FEW_ROWS else 2 * rows):
            held = [in_order(pa.concat_tables(held), sort_by, rows, ranks)]
            if on_last:
                on_last(held[0].select(measures_for(sort_by))[-1:].to_pylist()[0])
    return in_order(pa.concat_tables(held), sort_by, rows, ranks)


def with_text(table: pa.Table) -> pa.Table:
    """The table with the items of its lists as text."""
    for place, field in enumerate(table.schema):
        if cells.is_list(field.type):
            table = table.set_column(place, field.name, table[place].cast(cells.ROWS))
    return table


def sorted_frame(frame: Any, sort_by: str) -> Any:
    """A Spark DataFrame in the same order."""
    sides = [name for name, kind in frame.dtypes if kind.startswith("array")]
    measures = (frame[name].desc() for name in measures_for(sort_by) if name in frame.columns)
    return frame.orderBy(*measures, *(frame[name].cast("array<string>") for name in sides))


def first_of_frame(frame: Any, sort_by: str, rows: int) -> pa.Table:
    from csspark.spark.arrow import collect_table

    return collect_table(sorted_frame(frame, sort_by).limit(rows))
