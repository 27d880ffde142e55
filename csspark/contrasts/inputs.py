"""The baskets of a contrast, which are one input with its targets marked, or two inputs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from csspark.baskets.blocks import NULL_BASKET, BasketBlock
from csspark.baskets.input import BasketInput
from csspark.baskets.marks import are_targets
from csspark.baskets.numeric_items import Binning, Edges
from csspark.baskets.protocol import Baskets
from csspark.contrasts.conditions import Conditions
from csspark.contrasts.two_sides import TwoSides
from csspark.core.arrays import Floats, Int64s, offsets_of
from csspark.core.hashing import mixed

# A column is cut at its deciles if it has more than so many values.
_DECILES, _FEW_VALUES = 10, 5


class Sizes(NamedTuple):
    baskets: Int64s  # of the targets, and of the others
    cells: Int64s  # likewise: their items, and one more for each basket
    null_rows: int
    null_items: int


def _sides_of(side: int | None, block: BasketBlock) -> Int64s:
    """0 for each target and 1 for each other basket, with -1 for a null one."""
    sides = np.where(are_targets(block), 0, 1) if side is None else side
    return np.where(block.lengths == NULL_BASKET, -1, sides)


def _sizes(side: int | None, block: BasketBlock) -> Int64s:
    sides = _sides_of(side, block) + 1
    baskets, items = (np.bincount(sides, each, 3) for each in (None, np.maximum(block.lengths, 0)))
    null_items = np.count_nonzero(block.codes == len(block.keys))
    return np.array([*baskets[1:], *(baskets + items)[1:], baskets[0], null_items], np.int64)


def _drawn(side: int | None, rates: Floats, seed: int, block: BasketBlock) -> list[BasketBlock]:
    """Each basket with the chance of its side. Equal baskets are drawn apart from each other."""
    content = int(
        mixed(block.codes.astype(np.uint64)[:: 1 + len(block.codes) // 4096].cumsum()).sum()
    )
    draws = np.random.default_rng([seed % 2**64, content, len(block.codes)]).random(
        len(block.lengths)
    )
    chances = np.append(rates, 0)[_sides_of(side, block)]
    return [replace(block.only(np.flatnonzero(draws < chances)), orders=None, records=None)]


def two_sides(blocks: Sequence[tuple[BasketBlock, int | None]], conditions: Conditions) -> TwoSides:
    """Some blocks, each with the side of all its baskets, or None if its targets are marked."""
    parts = [conditions.items_in(block) for block, _ in blocks]
    offsets = offsets_of(np.concatenate([np.diff(own) for own, _ in parts]))
    items = parts[0][1] if len(parts) == 1 else np.concatenate([own for _, own in parts])
    sides = np.concatenate([_sides_of(side, block) for block, side in blocks])
    return TwoSides.of(offsets, items, sides[sides >= 0], (conditions.lows, conditions.highs))


def measured(sides: TwoSides, directions: Sequence[Int64s]) -> Int64s:
    """The baskets of each side, and then the counts of each direction's sets, as one flat array."""
    both = zip((sides, sides.swapped()), directions, strict=False)
    return np.concatenate([sides.totals, *(own.measured(sets).ravel() for own, sets in both)])


def _measured_in(
    side: int | None, conditions: Conditions, directions: Sequence[Int64s], block: BasketBlock
) -> Int64s:
    return measured(two_sides([(block, side)], conditions), directions)


@dataclass(frozen=True)
class Inputs:
    parts: Sequence[tuple[Baskets, int | None]]  # each with its side, or None if targets are marked
    edges: Mapping[str, Edges]
    notes: tuple[str, ...]

    @classmethod
    def of(cls, given: Sequence[BasketInput], bins: int | None) -> "Inputs":
        """Numbers are cut at the same edges on both sides."""
        all_baskets, notices = [each.encoded() for each in given], Counter[str]()
        for each in given:
            notices.update(each.notices)
        edges: Mapping[str, Edges] = {}
        notes: tuple[str, ...] = ()
        if Binning.is_pending(notices):
            found = Binning.of(all_baskets, notices, bins or _DECILES, bins or _FEW_VALUES)
            all_baskets = [each.changed(found.settle) for each in all_baskets]
            edges, notes = found.edges, found.remarks
        sides: Sequence[int | None] = [None] if len(given) == 1 else [0, 1]
        return cls(list(zip(all_baskets, sides, strict=True)), edges, notes)

    @property
    def is_on_spark(self) -> bool:
        return any(baskets.is_on_spark for baskets, _ in self.parts)

    def sizes(self) -> Sizes:
        totals = reduce(add, (each.summed(partial(_sizes, side)) for each, side in self.parts))
        return Sizes(totals[:2], totals[2:4], int(totals[4]), int(totals[5]))

    def blocks(self, rates: Floats, seed: int) -> list[tuple[BasketBlock, int | None]]:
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

    def measured(self, conditions: Conditions, directions: Sequence[Int64s]) -> Int64s:
        """What `measured` gives for all the baskets, by a pass over them."""
        used = np.unique(np.concatenate([sets[sets >= 0] for sets in directions]))
        renumbered = [np.where(sets < 0, -1, np.searchsorted(used, sets)) for sets in directions]
        own = conditions.only(used)
        counts = (
            baskets.summed(partial(_measured_in, side, own, renumbered))
            for baskets, side in self.parts
        )
        total: Int64s = reduce(add, counts)
        return total
