"""Round edges that cut numbers into bins of about equal counts, however the numbers were split up.

A number is kept as its rank among all decimals of 15 digits. At a `level` it is rounded up to a
multiple of 10^level, which drops so many digits. Rounding up twice is the same as rounding up once,
so histograms of any parts of a column add up to that of the whole, in bounded memory.
"""

from dataclasses import dataclass

import numpy as np

from csspark.core.arrays import Floats, Int64s

# A histogram drops digits until it has no more than so many distinct values.
MOST_VALUES = 4096
_TOP_LEVEL = 14
_LEAST_MANTISSA = 10**_TOP_LEVEL
_DECADE = 9 * _LEAST_MANTISSA  # the ranks from one power of ten to the next
_LEAST_EXPONENT = -280
# The ranks that are multiples of these are ever less round: 100, 300, 350, 370, 375 and so on.
_STEPS = np.array(
    [_DECADE, *(10**level // n for level in range(_TOP_LEVEL, 0, -1) for n in (1, 2)), 1]
)
# A rounder edge may move this share of a bin's count into the next bin.
_TOLERANCE = 0.1
_RUN = 32  # of sorted numbers, which all round alike if its ends do


def _scaled(values: Floats, powers: Int64s) -> Floats:
    """Values times powers of ten. Those up to 10^22 are exact, and their inverses are not."""
    factors = 10.0 ** np.abs(powers)
    with np.errstate(over="ignore"):
        return np.where(powers < 0, values / factors, values * factors)


def numbers_of(ranks: Int64s) -> Floats:
    decades, mantissas = np.divmod(np.abs(ranks), _DECADE)
    powers = decades + _LEAST_EXPONENT - _TOP_LEVEL
    return np.sign(ranks) * _scaled((mantissas + _LEAST_MANTISSA).astype(np.float64), powers)


def ranks_of(numbers: Floats) -> Int64s:
    """The rank of the least decimal that is not below each finite number. 0 has the rank 0."""
    sizes = np.maximum(np.abs(numbers), 10.0**_LEAST_EXPONENT)
    exponents = np.floor(np.log10(sizes)).astype(np.int64)
    exponents -= _scaled(sizes, -exponents) < 1  # the logarithm of 999.999... may round up
    mantissas = np.rint(_scaled(sizes, _TOP_LEVEL - exponents)).astype(np.int64)
    ranks = (exponents - _LEAST_EXPONENT) * _DECADE + mantissas - _LEAST_MANTISSA
    ranks *= np.sign(numbers).astype(np.int64)
    above: Int64s = ranks + (numbers_of(ranks) < numbers)
    return above


def rounded_up(ranks: Int64s, level: int) -> Int64s:
    rounded: Int64s = -(-ranks // 10**level) * 10**level
    return rounded


@dataclass(frozen=True)
class Histogram:
    ranks: Int64s  # they ascend
    counts: Int64s
    level: int

    @classmethod
    def of(cls, ranks: Int64s, counts: Int64s, level: int = 0) -> "Histogram":
        """At the lowest level from a given one on that leaves few enough distinct ranks."""
        order = np.argsort(ranks)
        ranks, counts = ranks[order], counts[order]
        while True:
            ranks = rounded_up(ranks, level)
            firsts = np.flatnonzero(np.append(True, ranks[1:] != ranks[:-1]))
            ranks, counts = ranks[firsts], np.add.reduceat(counts, firsts)
            if len(ranks) <= MOST_VALUES or level == _TOP_LEVEL:
                return cls(ranks, counts, level)
            level += 1

    @classmethod
    def of_numbers(cls, numbers: Floats, counts: Int64s | None) -> "Histogram":
        """With no counts, each number stands once, and most need not be ranked one by one."""
        if counts is not None:
            return cls.of(ranks_of(numbers), counts)
        numbers = np.sort(numbers)
        ranks = ranks_of(np.append(numbers[::_RUN], numbers[-1]))
        level = cls.of(ranks, np.ones(len(ranks), np.int64)).level
        is_even = np.diff(rounded_up(ranks, level)) == 0
        sizes = np.diff(np.arange(0, len(numbers), _RUN), append=len(numbers))
        others = ranks_of(numbers[np.repeat(~is_even, sizes)])
        counts = np.append(sizes[is_even], np.ones(len(others), np.int64))
        return cls.of(np.append(ranks[:-1][is_even], others), counts, level)

    def __add__(self, other: "Histogram") -> "Histogram":
        ranks, counts = np.append(self.ranks, other.ranks), np.append(self.counts, other.counts)
        return Histogram.of(ranks, counts, max(self.level, other.level))

    def _roundest_in(self, gaps: Int64s) -> tuple[Int64s, Int64s]:
        """The roundest edge from the rank at each place up to the next, and how round it is."""
        lows, ends = self.ranks[gaps, None], self.ranks[gaps + 1, None]
        edges = np.column_stack([np.zeros(len(gaps), np.int64), -(-lows // _STEPS) * _STEPS])
        steps = ((lows <= edges) & (edges < ends)).argmax(axis=1)
        return edges[np.arange(len(gaps)), steps], steps

    def edges_in(self, gaps: Int64s) -> Int64s:
        return self._roundest_in(gaps)[0]

    def gaps_of(self, edges: Int64s) -> Int64s:
        """A gap is the place of the last rank that is not above an edge."""
        return np.searchsorted(self.ranks, edges, "right") - 1

    def gaps_near(self, shares: Floats) -> Int64s:
        """The distinct gaps below which lie most nearly these shares of the numbers."""
        below = np.cumsum(self.counts) / self.counts.sum()
        return np.unique(np.searchsorted((below[:-2] + below[1:-1]) / 2, shares))

    def edges(self, bins: int) -> Int64s:
        """The ranks of the edges. A value that fills more than a bin leaves the rest to share."""
        below, edges, first = np.cumsum(self.counts), list[int](), 0
        while len(edges) < bins - 1 and first < len(below) - 1:
            done = below[first - 1] if first else 0
            share = (below[-1] - done) / (bins - len(edges))
            errors = np.abs(below[first:-1] - done - share)
            near = np.flatnonzero(errors <= max(errors.min(), _TOLERANCE * share))
            found, steps = self._roundest_in(first + near)
            edges.append(int(found[np.lexsort((errors[near], steps))[0]]))
            first = int(np.searchsorted(self.ranks, edges[-1], "right"))
        return np.array(edges, np.int64)
