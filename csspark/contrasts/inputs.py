"""The baskets of a contrast, which are one input with its targets marked, or two inputs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa

from csspark.baskets.blocks import NULL_BASKET, BasketBlock
from csspark.baskets.chunks import CHUNK_ITEMS
from csspark.baskets.columns import Column, TableReading
from csspark.baskets.holdout import Draws, contents_of
from csspark.baskets.input import BasketInput
from csspark.baskets.marks import OTHER, have_mark
from csspark.baskets.numeric_items import Binning, Edges
from csspark.baskets.protocol import Baskets
from csspark.contrasts.conditions import Conditions, Selection
from csspark.contrasts.lists import Counted, Listing
from csspark.contrasts.two_sides import TwoSides
from csspark.core.arrays import Floats, Int64s, offsets_of
from csspark.core.hashing import item_keys, mixed
from csspark.core.sums import Sums

# The side of all of a block's baskets, or None if they are marked.
Sided: TypeAlias = tuple[BasketBlock, int | None]

_NULL, _NO_OUTCOME = -1, -2
_DECILES, _FEW_VALUES = 10, 5


class Sizes(NamedTuple):
    baskets: Int64s  # of the targets, and of the others
    cells: Int64s  # likewise: their items, and one more for each basket
    without_outcome: int
    null_rows: int
    null_items: int


def _sides_of(side: int | None, block: BasketBlock) -> Any:
    """0 for each target and 1 for each other basket. Those that are left out are below 0."""
    sides = np.full(len(block.lengths), _NO_OUTCOME if side is None else side, np.int8)
    if side is None:
        sides[have_mark(block, OTHER)], sides[have_mark(block)] = 1, 0
    sides[block.lengths == NULL_BASKET] = _NULL
    return sides


def _sizes(side: int | None, block: BasketBlock) -> Int64s:
    sides, width = _sides_of(side, block) + 2, len(block.columns.by_key) if block.columns else 0
    baskets, items = (np.bincount(sides, each, 4) for each in (None, np.maximum(block.lengths, 0)))
    cells, null_items = (
        (1 + width) * baskets + items,
        np.count_nonzero(block.codes == len(block.keys)),
    )
    return np.array([*baskets[2:], *cells[2:], *baskets[:2], null_items], np.int64)


def _hashes(key: str, column: Column) -> Any:
    if pa.types.is_string(column.values.type):
        texts = column.values.fill_null("").cast(pa.large_binary())
        own = item_keys(texts.to_numpy(zero_copy_only=False)).view(np.uint64)
    else:
        own = column.values.cast(pa.float64(), safe=False).to_numpy(False).view(np.uint64)
    return column.for_each_row(mixed(own ^ item_keys([key.encode()]).view(np.uint64)))


def row_hashes(block: BasketBlock) -> Int64s:
    """A hash of all the cells in each row of a table."""
    hashes = np.zeros(len(block.lengths), np.uint64)
    for each in block.columns.by_key.items() if block.columns else ():
        hashes += _hashes(*each)
    return hashes.view(np.int64)


def _drawn(side: int | None, rates: Floats, seed: int, block: BasketBlock) -> list[BasketBlock]:
    """Each basket with the chance of its side, by its content and not by its place."""
    sides, chances = _sides_of(side, block), np.zeros(len(block.lengths))
    contents = contents_of(replace(block, lengths=np.maximum(block.lengths, 0)).chunk())
    chances[sides >= 0] = rates[sides[sides >= 0]]
    is_drawn = Draws.are_below(Draws(seed).next(contents + row_hashes(block)), chances)
    return [replace(block.only(np.flatnonzero(is_drawn)), orders=None, records=None)]


def two_sides(blocks: Sequence[Sided], chosen: Selection, *, keeps_apart: bool = False) -> TwoSides:
    """If it `keeps_apart` the rows, only those that are equal in every cell count as one."""
    parts = [chosen.encoder.rows(block) for block, _ in blocks]
    offsets = offsets_of(np.concatenate([np.diff(own) for own, _ in parts]))
    items = parts[0][1] if len(parts) == 1 else np.concatenate([own for _, own in parts])
    sides = np.concatenate([_sides_of(side, block) for block, side in blocks])

    def contents() -> Int64s:
        return np.concatenate([row_hashes(block) for block, _ in blocks])

    return TwoSides.of(offsets, items, sides, chosen[1:], contents if keeps_apart else None)


def _counted_in(
    side: int | None, chosen: Selection, listings: Sequence[Listing], block: BasketBlock
) -> Sums[Counted]:
    """A part at a time, which keeps the bitsets small."""
    total, count = Sums[Counted]({}), len(block.lengths)
    parts = [block] if count <= CHUNK_ITEMS else block.pieces(-(-count // CHUNK_ITEMS))
    for part in parts:
        sides = two_sides([(part, side)], chosen)
        both = zip((sides, sides.swapped()), listings, strict=False)
        total += Sums({n: Counted.of(s, own, s.new_goal()) for n, (s, own) in enumerate(both)})
    return total


@dataclass(frozen=True)
class Inputs:
    parts: Sequence[tuple[Baskets, int | None]]  # each with its side, or None if targets are marked
    table: TableReading | None  # if the baskets are the rows of tables
    edges: dict[str, Edges]  # of the bins of attributes that have a transaction
    remarks: tuple[str, ...]

    @classmethod
    def of(cls, given: Sequence[BasketInput], bins: int | None) -> "Inputs":
        """Numbers are cut at the same edges on both sides."""
        all_baskets, notices = [each.encoded() for each in given], Counter[str]()
        for each in given:
            notices.update(each.notices)
        edges: dict[str, Edges] = {}
        remarks: tuple[str, ...] = ()
        if Binning.is_pending(notices):
            found = Binning.of(all_baskets, notices, bins or _DECILES, bins or _FEW_VALUES)
            all_baskets = [each.changed(found.settle) for each in all_baskets]
            edges, remarks = found.edges, found.remarks
        sides: Sequence[int | None] = [None] if len(given) == 1 else [0, 1]
        table = next((each.table for each in given if each.table), None)
        return cls(list(zip(all_baskets, sides, strict=True)), table, edges, remarks)

    @property
    def is_on_spark(self) -> bool:
        return any(baskets.is_on_spark for baskets, _ in self.parts)

    def sizes(self) -> Sizes:
        totals = reduce(add, (each.summed(partial(_sizes, side)) for each, side in self.parts))
        return Sizes(totals[:2], totals[2:4], *totals[4:].tolist())

    def blocks(self, rates: Floats, seed: int) -> list[Sided]:
        """The baskets in this process, or a sample of each side at its rate."""
        if (rates >= 1).all():
            return [(baskets.collect(), side) for baskets, side in self.parts]
        return [
            (block, side)
            for baskets, side in self.parts
            for block in baskets.summed(partial(_drawn, side, rates, seed))
        ]

    def count_items(self) -> int:
        """An item counts once for each input that has it."""
        return sum(baskets.count_items() for baskets, _ in self.parts)

    def counted(
        self, conditions: Conditions, blocks: Sequence[Sided] | None, listings: list[Listing]
    ) -> list[Counted]:
        """In some blocks that hold all the baskets, or else by a pass."""
        used = np.unique(np.concatenate([each.used() for each in listings]))
        own = [each.renumbered(used.searchsorted) for each in listings]
        chosen = conditions.only(used)
        if blocks is None:
            found = [b.summed(partial(_counted_in, side, chosen, own)) for b, side in self.parts]
        else:
            found = [_counted_in(side, chosen, own, block) for block, side in blocks]
        return list(reduce(add, found).by_key.values())


def _count_longer(block: BasketBlock) -> int:
    """Each line has brought an item or a mark, or both."""
    return int(np.count_nonzero(block.lengths > 2))


def has_longer_orders(baskets: Baskets) -> bool:
    """Whether any order with an outcome has several lines."""
    return baskets.summed(_count_longer) > 0
