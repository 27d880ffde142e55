"""The cells of a table's rows, kept by column and in their own types, for a contrast."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.core.arrays import Int64s, narrowed
from csspark.core.workers import threads_for

_LOOKED_AT = 1024


class TableReading(NamedTuple):
    """What the header and the options say of a table's columns. Each is named by its key."""

    named_ids: frozenset[str]
    categories: frozenset[str]  # Their type says that they are no quantities.
    edges: Mapping[str, tuple[float, ...]]  # of --bin
    keeps_ids: bool  # The user has chosen the columns.
    date_format: str | None
    fold_case: bool
    ignored_items: tuple[str, ...]


def _are_varied_fractions(cells: pa.Array) -> bool:
    head = cells[:_LOOKED_AT].to_numpy(zero_copy_only=False)
    return bool(2 * len(np.unique(head)) > len(head) and (head % 1 > 0).any())


@dataclass(frozen=True)
class Column:
    """Row r holds values[codes[r]], which may be null. Measurements seldom repeat, and so have no
    codes: their values are the cells themselves.
    """

    label: str
    values: pa.Array  # texts as they were written, whole numbers or floats
    codes: Any | None

    @classmethod
    def of(cls, label: str, cells: pa.Array) -> "Column":
        if pa.types.is_floating(cells.type) and _are_varied_fractions(cells):
            return cls(label, cells, None)
        is_encoded = pa.types.is_dictionary(cells.type)
        encoded = cells if is_encoded else pc.dictionary_encode(cells)
        values, codes = encoded.dictionary, encoded.indices
        if codes.null_count:
            codes = codes.cast(pa.int32()).fill_null(len(values))
            values = pa.concat_arrays([values, pa.nulls(1, values.type)])
        return cls(label, values, narrowed(codes.to_numpy()))

    @classmethod
    def joined(cls, parts: Sequence["Column"]) -> "Column":
        label, values = min(part.label for part in parts), [part.values for part in parts]
        if any(part.codes is None for part in parts):
            cells = [p.values if p.codes is None else p.values.take(p.codes) for p in parts]
            return cls(label, pa.concat_arrays([each.cast(pa.float64()) for each in cells]), None)
        if len({each.type for each in values}) > 1:
            values = [each.cast(pa.string()) for each in values]
        shared = pc.dictionary_encode(pa.concat_arrays(values), "encode")
        new = np.split(narrowed(shared.indices.to_numpy()), np.cumsum(list(map(len, values))))
        codes = [part.for_each_row(own) for part, own in zip(parts, new, strict=False)]
        return cls(label, shared.dictionary, np.concatenate(codes))

    @property
    def nbytes(self) -> int:
        return int(self.values.nbytes + getattr(self.codes, "nbytes", 0))

    @cached_property
    def counts(self) -> Int64s:
        """The rows that hold each value. Some may have none."""
        if self.codes is None:
            return np.ones(len(self.values), np.int64)
        return np.bincount(self.codes, minlength=len(self.values))

    def for_each_row(self, of_values: Any, rows: slice = slice(None)) -> Any:
        return of_values[rows] if self.codes is None else of_values.take(self.codes[rows])

    def only(self, rows: slice | Int64s) -> "Column":
        """A slice shares this column's memory. Other rows get a dictionary of their own."""
        if self.codes is None:
            is_slice = isinstance(rows, slice)
            return replace(self, values=self.values[rows] if is_slice else self.values.take(rows))
        own = replace(self, codes=self.codes[rows])
        if isinstance(rows, slice):
            return own
        is_used = own.counts > 0
        codes = own.for_each_row(narrowed(np.cumsum(is_used) - 1))
        return Column(self.label, self.values.filter(is_used), codes)


@dataclass(frozen=True)
class Columns:
    """A column's key is its name in the form in which names are compared."""

    rows: int
    by_key: dict[str, Column]

    @classmethod
    def joined(cls, parts: list["Columns"]) -> "Columns":
        """A part that lacks a column has nulls in it."""
        first = {key: own for part in parts[::-1] for key, own in part.by_key.items()}
        rows = sum(part.rows for part in parts)

        def join(key: str) -> Column:
            return Column.joined([part._column_like(key, first[key]) for part in parts])

        columns = threads_for(rows * len(first)).map(join, list(first))
        return cls(rows, dict(zip(first, columns, strict=True)))

    def _column_like(self, key: str, like: Column) -> Column:
        if key in self.by_key:
            return self.by_key[key]
        return Column(like.label, pa.nulls(1, like.values.type), np.zeros(self.rows, np.int8))

    def column(self, key: str) -> Column:
        return self._column_like(key, Column(key, pa.nulls(0, pa.string()), None))

    @property
    def nbytes(self) -> int:
        return sum(column.nbytes for column in self.by_key.values())

    def only(self, rows: slice | Int64s) -> "Columns":
        count = len(range(self.rows)[rows]) if isinstance(rows, slice) else len(rows)
        return Columns(count, {key: own.only(rows) for key, own in self.by_key.items()})
