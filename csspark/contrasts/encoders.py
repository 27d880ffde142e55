"""Turns a block into rows of numbered items: from its baskets' own items, or from its cells."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.blocks import BasketBlock
from csspark.baskets.columns import Column
from csspark.contrasts.column_types import ColumnType
from csspark.core import deadline
from csspark.core.arrays import Floats, Int32s, Int64s, offsets_of, places_among
from csspark.core.workers import threads_for
from csspark.kernels.baskets import canonical

NO_ITEM = -1
_CELLS_AT_A_TIME = 1 << 19  # So many stay in the processor's cache while they turn into rows.


class Encoder(Protocol):
    def renumbered(self, new: Int32s) -> "Encoder":
        """`new` has another number for each item, or NO_ITEM; and last NO_ITEM itself."""

    def rows(self, block: BasketBlock) -> tuple[Int64s, Int32s]:
        """The offsets of the block's baskets, and their items."""


@dataclass(frozen=True)
class ItemEncoder:
    keys: Int64s  # ascending
    numbers: Int32s

    def renumbered(self, new: Int32s) -> "ItemEncoder":
        numbers = new[self.numbers]
        return ItemEncoder(self.keys[numbers != NO_ITEM], numbers[numbers != NO_ITEM])

    def rows(self, block: BasketBlock) -> tuple[Int64s, Int32s]:
        numbers = np.append(self.numbers, np.int32(NO_ITEM))[places_among(self.keys, block.keys)]
        codes = block.codes.astype(np.int32, copy=False)
        return canonical(block.offsets, codes, np.append(numbers, np.int32(NO_ITEM)))


@dataclass(frozen=True)
class Field:
    """Gives each cell of a column at most one item. A column of codes has two fields."""

    type: ColumnType
    edges: Floats
    bins: Int32s  # the item of the numbers up to each edge, and of those above the last
    texts: pa.Array  # of the other cells
    others: Int32s  # the item of each of those

    def renumbered(self, new: Int32s) -> "Field":
        bins, others = new[self.bins], new[self.others]
        is_edge, is_kept = bins[:-1] != bins[1:], others != NO_ITEM
        bins, texts = bins[np.append(is_edge, True)], self.texts.filter(is_kept)
        return Field(self.type, self.edges[is_edge], bins, texts, others[is_kept])

    @property
    def items(self) -> Int32s:
        own = np.append(self.bins, self.others)
        return np.extract(own != NO_ITEM, own)

    def of_values(self, column: Column) -> Int32s:
        numbers, places, texts = self.type.read(column.values)
        items: Int32s = self.bins[np.searchsorted(self.edges, numbers)]
        items[~np.isfinite(numbers)] = NO_ITEM
        known = pc.index_in(texts, self.texts).fill_null(-1).to_numpy()
        items[places] = np.append(self.others, NO_ITEM)[known]
        return items


@dataclass(frozen=True)
class TableEncoder:
    fields: Sequence[Field]

    def renumbered(self, new: Int32s) -> "TableEncoder":
        fields = (replace(each, type=replace(each.type, histogram=None)) for each in self.fields)
        return TableEncoder([own for each in fields if len((own := each.renumbered(new)).items)])

    def rows(self, block: BasketBlock) -> tuple[Int64s, Int32s]:
        count, width, threads = len(block.lengths), len(self.fields), threads_for(block.cells)
        if block.columns is None or not width:
            return np.zeros(count + 1, np.int64), np.empty(0, np.int32)
        columns = [block.columns.column(each.type.key) for each in self.fields]
        known = threads.map(lambda n: self.fields[n].of_values(columns[n]), range(width))
        items, step = np.empty((count, width), np.int32), max(1, _CELLS_AT_A_TIME // width)

        def fill(first: int) -> bool:
            deadline.check()
            rows = slice(first, first + step)
            by_column = np.stack(
                [c.for_each_row(own, rows) for c, own in zip(columns, known, strict=True)]
            )
            items[rows] = by_column.T
            return bool(by_column.min() == NO_ITEM)

        if not any(threads.map(fill, range(0, count, step))):
            return width * np.arange(count + 1), items.ravel()
        is_item = items != NO_ITEM
        return offsets_of(np.count_nonzero(is_item, axis=1)), items[is_item]
