"""What a set of conditions has to show to be a finding."""

import math
from typing import Any, NamedTuple

import numpy as np

from csspark.core.arrays import Floats, Int64s
from csspark.kernels.fisher import log_p_values
from csspark.kernels.mining.two_sides import ALL_OTHER, ALL_WANTED, LEFT_WANTED

_ADDED = 2  # the most conditions that a sharper finding adds


class Criterion(NamedTuple):
    levels: Floats  # by length from 0, the logarithm of the greatest p-value that qualifies
    min_ratio: float
    max_length: int

    @classmethod
    def of(
        cls, delta: float, conditions: int, max_length: int, min_ratio: float, *, has_sharper: bool
    ) -> "Criterion":
        """Each length gets an equal part of δ, which all its sets share."""
        longest = max_length + _ADDED * has_sharper
        sets = (max(1, math.comb(conditions, length)) for length in range(longest + 1))
        levels = np.array([math.log(delta / longest) - math.log(n) for n in sets])
        return cls(levels, min_ratio, max_length)

    def inside(self, length: int) -> "Criterion":
        """For the conditions that are added to a set, which are tested at the whole length."""
        return Criterion(self.levels[length : length + _ADDED + 1].copy(), 0.0, _ADDED)

    def least_wanted(self, wanted: int, others: int) -> int:
        """The fewest wanted baskets of a set that qualifies, as it would with no other basket."""
        count, log_p = 1, -math.log(others + 1)
        while count < wanted and log_p > self.levels[1 : self.max_length + 1].max() + 1e-9:
            count += 1
            log_p += math.log(count / (others + count))
        return count

    def judged(self, sets: Int64s, counts: Int64s, totals: Int64s) -> tuple[Floats, Floats]:
        """The logarithm of each set's p-value, and that among the baskets that remained for it.

        That is 0 for a set that is not commoner on the wanted side there. `counts` is what
        `TwoSides.measured` gives, and `totals` are the two sides' baskets.
        """
        found = []
        rows, members = np.nonzero(sets >= 0)
        for first in (ALL_WANTED, LEFT_WANTED):
            both = counts[..., first : first + 2].astype(float)
            own, rest = both[:, -1], both[rows, members]
            each = log_p_values(own[rows, 0], own[rows].sum(1), rest[:, 0], rest.sum(1))
            worst = np.full(len(sets), -np.inf)
            np.maximum.at(worst, rows, each)
            is_commoner = own[:, 0] * float(totals[1]) > own[:, 1] * float(totals[0])
            found.append(np.where(is_commoner, worst, 0))
        return found[0], found[1]

    def qualify(self, sets: Int64s, counts: Int64s, totals: Int64s, *, are_apart: bool) -> Any:
        """A mask. Sets that `are_apart` have to qualify among the remaining baskets too."""
        overall, on_the_rest = self.judged(sets, counts, totals)
        worst = np.maximum(overall, on_the_rest) if are_apart else overall
        wanted, other = (counts[:, -1, [ALL_WANTED, ALL_OTHER]] * totals[1::-1].astype(float)).T
        return (worst <= self.levels[(sets >= 0).sum(axis=1)]) & (wanted >= self.min_ratio * other)
