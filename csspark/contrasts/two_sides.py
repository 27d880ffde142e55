"""Baskets on two sides, in the form in which sets of conditions are counted in them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from csspark.core import deadline
from csspark.core.arrays import Int32s, Int64s, offsets_of, runs_at
from csspark.core.cost_model import SLICE_STEPS
from csspark.core.hashing import mixed
from csspark.core.workers import threads_for
from csspark.kernels.baskets import basket_sums
from csspark.kernels.mining import two_sides as kernel

# Equal baskets are merged if that leaves no more than this share of the bits.
_WORTH_MERGING = 0.7
_CACHE_BYTES = 32 << 20


def _weights(contents: Int64s) -> Int64s | None:
    """For the first of some equal baskets their number, and 0 for the rest; None if few are."""
    if np.count_nonzero(np.diff(np.sort(contents))) > _WORTH_MERGING * len(contents):
        return None
    _, firsts, counts = np.unique(contents, return_index=True, return_counts=True)
    digits = np.count_nonzero(np.unpackbits(counts.astype(np.uint32).view(np.uint8)))
    weights = np.zeros(len(contents), np.int64)
    weights[firsts] = counts
    return weights if digits <= _WORTH_MERGING * len(contents) else None


def _with_holders(rows: kernel.Rows) -> kernel.Rows:
    """Each thread takes a run of the bits: first to count its holders, and then to write them."""
    threads = threads_for(len(rows.items))
    ends = np.linspace(0, len(rows.rows), threads.count + 1).astype(int).tolist()
    counts = np.zeros((threads.count, len(rows.starts) - 1), np.int64)

    def index(own: kernel.Rows, cursors: Int64s) -> None:
        parts = range(threads.count)
        threads.map(lambda n: kernel.index_holders(own, ends[n], ends[n + 1], cursors[n]), parts)

    index(rows, counts)
    starts = offsets_of(counts.sum(axis=0))
    rows = rows._replace(starts=starts, holders=np.empty(starts[-1], np.int32))
    index(rows, starts[:-1] + np.cumsum(counts, axis=0) - counts)
    return rows


@dataclass(frozen=True)
class TwoSides:
    """The first side is the wanted one."""

    rows: kernel.Rows
    totals: tuple[int, int]
    sources: Int64s  # for each bit, a basket that it stands for

    @classmethod
    def of(
        cls,
        offsets: Int64s,
        items: Int32s,
        sides: Any,
        ranges: tuple[Int32s, Int32s],
        differences: Callable[[], Int64s] | None = None,
    ) -> "TwoSides":
        """Each basket has its items once. It is on the side 0 or 1, or else is left out.

        `ranges` has the first item of each condition, and the end of its items. `differences` gives
        hashes, by which baskets with the same items may have to be told apart.
        """
        distinct = int(ranges[1].max(initial=0))
        hashes = mixed(np.arange(distinct, dtype=np.uint64)).view(np.int64)
        weights = _weights(contents := basket_sums(offsets, items, hashes) + sides)
        if weights is not None and differences:
            weights = _weights(contents + differences())
        weights = np.ones(len(sides), np.int64) if weights is None else weights
        totals = int(np.count_nonzero(sides == 0)), int(np.count_nonzero(sides == 1))
        kept = np.flatnonzero((weights > 0) & (sides >= 0))
        if len(kept) < len(sides):
            offsets, cells = runs_at(offsets, kept)
            items, sides, weights = items[cells], sides[kept], weights[kept]
        runs, shifts, ends = [np.empty(0, np.int32)], list[int](), [0]
        for side in (0, 1):
            for digit in range(int(weights.max(initial=0)).bit_length()):
                own = np.flatnonzero((sides == side) & (weights >> digit & 1 == 1))
                runs.append(np.append(own, np.full(-len(own) % 64, -1)).astype(np.int32))
                shifts += [digit] * (len(runs[-1]) // 64)
            ends.append(len(shifts))
        rows = kernel.Rows(
            offsets,
            items,
            np.concatenate(runs),
            np.array(shifts, np.int64),
            np.array([ends[:2], ends[1:]], np.int64),
            np.zeros(distinct + 1, np.int64),
            np.empty(0, np.int32),
            *ranges,
        )
        return cls(_with_holders(rows), totals, kept[rows.rows])

    def swapped(self) -> "TwoSides":
        rows = self.rows._replace(spans=self.rows.spans[::-1].copy())
        return TwoSides(rows, self.totals[::-1], self.sources)

    @property
    def words(self) -> int:
        return len(self.rows.shifts)

    def new_goal(self) -> kernel.Goal:
        """All the baskets remain, and nothing is asked of a set yet."""
        every = np.packbits(self.rows.rows >= 0, bitorder="little").view(np.int64)
        totals = np.array(2 * self.totals, np.int64)
        return kernel.Goal(every, every.copy(), totals, np.empty(0), 0.0, 1, 0.0, False, 0)

    def counts_of(self, bits: Int64s, goal: kernel.Goal) -> Int64s:
        kernel.count_bits(self.rows, goal, bits, counts := np.empty(4, np.int64))
        return counts

    def within(self, bits: Int64s, goal: kernel.Goal) -> kernel.Goal:
        """The goal for just some baskets."""
        counted, remaining = goal.counted & bits, goal.remaining & bits
        return goal._replace(
            counted=counted, remaining=remaining, totals=self.counts_of(bits, goal)
        )

    def without(self, bits: Int64s, goal: kernel.Goal) -> kernel.Goal:
        """The goal once some baskets are set aside."""
        goal = goal._replace(remaining=goal.remaining & ~bits)
        return goal._replace(totals=self.counts_of(goal.counted, goal))

    def bits_of(self, members: Int64s) -> Int64s:
        """The baskets that meet a set."""
        goal, counts = self.new_goal(), np.empty((1, len(members) + 1, 4), np.int64)
        kernel.measure(self.rows, goal, counter := self.new_counter(), members[None].copy(), counts)
        return counter.meet

    def running_counts(self, bits: Int64s, items: Int32s, end: int) -> Int64s:
        """(2, end + 1): by side, how many of some baskets have an item below each number."""
        chosen, counts = np.unpackbits(bits.view(np.uint8), bitorder="little"), []
        for first, last in 64 * self.rows.spans:
            own = first + np.flatnonzero(chosen[first:last])
            tallied = np.bincount(items[own] + 1, 1 << self.rows.shifts[own >> 6], end + 1)
            counts.append(offsets_of(tallied[1 : end + 1].astype(np.int64)))
        return np.array(counts)

    def new_counter(self) -> kernel.Counter:
        slots = max(1, min(len(self.rows.lows), _CACHE_BYTES // (8 * self.words + 1)))
        return kernel.Counter(
            np.empty((slots, self.words), np.int64),
            np.full(slots, -1, np.int64),
            np.empty(self.words, np.int64),
            np.empty((2, 4), np.int64),
        )

    def measured(self, sets: Int64s, goal: kernel.Goal) -> Int64s:
        """What `kernel.measure` gives for some sets. Their baskets leave those of the goal."""
        counter, longest = self.new_counter(), sets.shape[1]
        counts = np.zeros((len(sets), longest + 1, 4), np.int64)
        at_once = 1 + SLICE_STEPS // ((longest + 2) ** 2 * (self.words + 1))
        for first in range(0, len(sets), at_once):
            deadline.check()
            own = slice(first, first + at_once)
            kernel.measure(self.rows, goal, counter, np.ascontiguousarray(sets[own]), counts[own])
        return counts
