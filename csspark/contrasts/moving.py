"""Moves each edge of a finding from where the search had it to the best of its column's."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from csspark.baskets.blocks import BasketBlock
from csspark.contrasts.conditions import NO_SCALE, Conditions
from csspark.contrasts.criterion import Criterion
from csspark.contrasts.encoders import TableEncoder
from csspark.contrasts.two_sides import TwoSides
from csspark.core import deadline
from csspark.core.arrays import Int32s, Int64s
from csspark.kernels.fisher import g_statistics
from csspark.kernels.mining.two_sides import LEFT_OTHER, LEFT_WANTED, Goal


@dataclass
class EdgeMover:
    """It works on masks with a place for each bit of the two sides."""

    conditions: Conditions
    blocks: list[BasketBlock]  # whose rows the sides were made of
    _items: dict[int, Int32s] = field(default_factory=dict)  # by field, and then by bit

    def _items_for(self, sides: TwoSides, condition: int) -> Int32s:
        """Each bit's item in the field that a condition tests."""
        encoder, low = self.conditions.encoder, self.conditions.lows[condition]
        assert isinstance(encoder, TableEncoder)
        place = next(n for n, each in enumerate(encoder.fields) if low in each.items)
        if place not in self._items:
            own = encoder.fields[place]
            columns = (b.columns.column(own.type.key) for b in self.blocks if b.columns)
            rows = np.concatenate([each.for_each_row(own.of_values(each)) for each in columns])
            self._items[place] = rows[sides.sources]
        return self._items[place]

    def _meeting(self, sides: TwoSides, members: list[int]) -> Any:
        meets = np.ones(64 * sides.words, bool)
        for each in members:
            items = self._items_for(sides, each)
            meets &= (items >= self.conditions.lows[each]) & (items < self.conditions.highs[each])
        return meets

    def bits_of(self, sides: TwoSides, members: list[int]) -> Int64s:
        return np.packbits(self._meeting(sides, members), bitorder="little").view(np.int64)

    def _best_edge(self, sides: TwoSides, goal: Goal, own: int, rest: list[int]) -> int:
        """Of equal ones, that with the shortest text wins, which is the roundest."""
        scale = np.flatnonzero(self.conditions.scales == self.conditions.scales[own])
        lows, highs = self.conditions.lows[scale], self.conditions.highs[scale]
        below = sides.running_counts(
            self.bits_of(sides, rest) & goal.remaining, self._items_for(sides, own), highs.max()
        )
        wanted, other = below[:, highs] - below[:, lows]
        left, total = goal.totals[LEFT_WANTED], goal.totals[[LEFT_WANTED, LEFT_OTHER]].sum()
        margins = np.full(len(scale), left), np.full(len(scale), total)
        scores = g_statistics(wanted, wanted + other, *margins)
        scores[wanted * float(total) <= (wanted + other) * float(left)] = 0
        best = scale[scores == scores.max()].tolist()
        return own if own in best else min(best, key=lambda n: len(str(self.conditions.texts[n])))

    def _qualifies(self, sides: TwoSides, goal: Goal, asked: Criterion, members: list[int]) -> bool:
        parts = [*([n for n in members if n != own] for own in members), members]
        counts = np.array([[sides.counts_of(self.bits_of(sides, own), goal) for own in parts]])
        return bool(asked.qualify(np.array([members]), counts, goal.totals, are_apart=True)[0])

    def moved(self, sides: TwoSides, goal: Goal, asked: Criterion, members: list[int]) -> list[int]:
        """The edges take turns until none gains. A move is made only if the set still qualifies."""
        places = [n for n, own in enumerate(members) if self.conditions.scales[own] != NO_SCALE]
        waiting = list(places)
        while waiting:
            deadline.check()
            place = waiting.pop(0)
            before, after = members[:place], members[place + 1 :]
            new = [*before, self._best_edge(sides, goal, members[place], before + after), *after]
            if new != members and self._qualifies(sides, goal, asked, new):
                members, waiting = new, [n for n in places if n != place]
        return members
