"""Baskets on two sides, in the form in which sets of conditions are counted in them."""

from dataclasses import dataclass

import numpy as np

from csspark.core import deadline
from csspark.core.arrays import Int32s, Int64s, offsets_of, runs_at
from csspark.core.cost_model import SLICE_STEPS
from csspark.core.hashing import mixed
from csspark.kernels.baskets import basket_sums, tally
from csspark.kernels.mining import two_sides as kernel

# Equal baskets are merged if that leaves no more than this share of the bits.
_WORTH_MERGING = 0.7
_CACHE_BYTES = 32 << 20


def _weights(offsets: Int64s, items: Int32s, sides: Int64s, distinct: int) -> Int64s:
    """For the first of the equal baskets of a side their number, and 0 for the rest of them."""
    hashes = mixed(np.arange(distinct, dtype=np.uint64)).view(np.int64)
    contents = basket_sums(offsets, items, hashes) + sides
    _, firsts, counts = np.unique(contents, return_index=True, return_counts=True)
    weights = np.ones(len(sides), np.int64)
    digits = np.count_nonzero(np.unpackbits(counts.astype(np.uint32).view(np.uint8)))
    if digits <= _WORTH_MERGING * len(sides):
        weights[:], weights[firsts] = 0, counts
    return weights


@dataclass(frozen=True)
class TwoSides:
    """The first side is the wanted one."""

    rows: kernel.Rows
    totals: tuple[int, int]

    @classmethod
    def of(
        cls, offsets: Int64s, items: Int32s, sides: Int64s, ranges: tuple[Int32s, Int32s]
    ) -> "TwoSides":
        """Each basket has its items once, and is on the side 0 or 1.

        `ranges` has the first item of each condition, and the end of its items.
        """
        distinct = int(ranges[1].max(initial=0))
        weights = _weights(offsets, items, sides, distinct)
        totals = int(np.count_nonzero(sides == 0)), int(np.count_nonzero(sides))
        if not weights.all():
            kept = np.flatnonzero(weights)
            offsets, cells = runs_at(offsets, kept)
            items, sides, weights = items[cells], sides[kept], weights[kept]
        runs, shifts, ends = [np.empty(0, np.int32)], list[int](), [0]
        holders = np.zeros(distinct, np.int64)
        for side in (0, 1):
            for digit in range(int(weights.max(initial=0)).bit_length()):
                own = np.flatnonzero((sides == side) & (weights >> digit & 1 == 1))
                runs.append(np.append(own, np.full(-len(own) % 64, -1)).astype(np.int32))
                shifts += [digit] * (len(runs[-1]) // 64)
                if weights.max() > 1:
                    holders += tally(items[runs_at(offsets, own)[1]], distinct)
            ends.append(len(shifts))
        starts = offsets_of(holders if holders.any() else tally(items, distinct))
        rows = kernel.Rows(
            offsets,
            items,
            np.concatenate(runs),
            np.array(shifts, np.int64),
            np.array([ends[:2], ends[1:]], np.int64),
            starts,
            np.empty(starts[-1], np.int32),
            *ranges,
        )
        kernel.index_holders(rows, starts[:-1].copy())
        return cls(rows, totals)

    def swapped(self) -> "TwoSides":
        return TwoSides(self.rows._replace(spans=self.rows.spans[::-1].copy()), self.totals[::-1])

    @property
    def words(self) -> int:
        return len(self.rows.shifts)

    def new_goal(self) -> kernel.Goal:
        """All the baskets remain, and nothing is asked of a set yet."""
        remaining = np.packbits(self.rows.rows >= 0, bitorder="little").view(np.int64)
        return kernel.Goal(
            remaining, np.array(2 * self.totals, np.int64), np.empty(0), 0.0, 1, 0.0, 0
        )

    def new_counter(self) -> kernel.Counter:
        slots = max(1, min(len(self.rows.lows), _CACHE_BYTES // (8 * self.words + 1)))
        return kernel.Counter(
            np.empty((slots, self.words), np.int64),
            np.full(slots, -1, np.int64),
            np.empty(self.words, np.int64),
            np.empty((2, 4), np.int64),
        )

    def measured(self, sets: Int64s, goal: kernel.Goal | None = None) -> Int64s:
        """What `kernel.measure` gives for some sets. Their baskets leave those of the goal."""
        goal, counter, longest = goal or self.new_goal(), self.new_counter(), sets.shape[1]
        counts = np.zeros((len(sets), longest + 1, 4), np.int64)
        at_once = 1 + SLICE_STEPS // ((longest + 2) ** 2 * (self.words + 1))
        for first in range(0, len(sets), at_once):
            deadline.check()
            own = slice(first, first + at_once)
            kernel.measure(self.rows, goal, counter, np.ascontiguousarray(sets[own]), counts[own])
        return counts
