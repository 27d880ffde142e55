"""Gives rows of codes their items. A name may be long, so that waits until a row is written."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from csspark.core import cells
from csspark.core.cost_model import BATCH_BYTES

# Adds columns to rows whose lists hold codes.
Complete: TypeAlias = Callable[[pa.Table], pa.Table]


def _with_items(table: pa.Table, items_of: Callable[[pa.Array], pa.Array]) -> pa.Table:
    for place, field in enumerate(table.schema):
        if cells.is_list(field.type):
            codes = table[place].combine_chunks()
            items = cells.with_cells(codes, items_of(codes.flatten()))
            table = table.set_column(place, field.name, items)
    return table


def labelled(table: pa.Table, labels: pa.Array) -> pa.Table:
    """The rows with labels in place of the codes in their lists."""
    return _with_items(table, labels.take)


def coded(table: pa.Table, labels: pa.Array) -> pa.Table:
    """The rows with codes in place of the labels in their lists."""
    return _with_items(table, lambda items: pc.index_in(items.cast(labels.type), labels))


def with_dictionary(table: pa.Table, labels: pa.Array) -> pa.Table:
    """The same, but each label is held once."""
    return _with_items(table, lambda codes: pa.DictionaryArray.from_arrays(codes, labels))


def labelled_in_batches(tables: Iterable[pa.Table], labels: pa.Array) -> Iterator[pa.Table]:
    """The rows with their labels, in tables of a bounded size. An empty table is passed on."""
    label_bytes = cells.most_bytes(labels)
    for table in tables:
        lists = (column for column in table.columns if cells.is_list(column.type))
        longest = sum(pc.max(pc.list_value_length(column)).as_py() or 1 for column in lists)
        rows = max(1, BATCH_BYTES // (label_bytes * longest))
        for first in range(0, max(1, len(table)), rows):
            yield labelled(table.slice(first, rows), labels)


def unchanged(table: pa.Table) -> pa.Table:
    return table


@dataclass(frozen=True)
class Finish:
    """What a task does to rows of codes: it completes them, and labels the wanted columns."""

    columns: list[str]
    labels: pa.Array
    complete: Complete = unchanged

    def __call__(self, table: pa.Table) -> Iterator[pa.Table]:
        return labelled_in_batches([self.complete(table).select(self.columns)], self.labels)
