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
_STEPS = [_DECADE, *(10**level // n for level in range(_TOP_LEVEL, 0, -1) for n in (1, 2)), 1]
# A rounder edge may move this share of a bin's count into the next bin.
_TOLERANCE = 0.1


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

    def __add__(self, other: "Histogram") -> "Histogram":
        ranks, counts = np.append(self.ranks, other.ranks), np.append(self.counts, other.counts)
        return Histogram.of(ranks, counts, max(self.level, other.level))

    def _roundest(self, places: Int64s, errors: Floats) -> int:
        """The roundest edge that lies between the rank at one of some places and the next rank."""
        lows, ends = self.ranks[places], self.ranks[places + 1]
        if ((lows <= 0) & (ends > 0)).any():
            return 0
        for step in _STEPS:
            edges = -(-lows // step) * step
            if (fits := edges < ends).any():
                return int(edges[fits][errors[fits].argmin()])
        raise AssertionError("Each rank is an edge itself.")

    def edges(self, bins: int) -> Int64s:
        """The ranks of the edges. A value that fills more than a bin leaves the rest to share."""
        below, edges, first = np.cumsum(self.counts), list[int](), 0
        while len(edges) < bins - 1 and first < len(below) - 1:
            done = below[first - 1] if first else 0
            share = (below[-1] - done) / (bins - len(edges))
            errors = np.abs(below[first:-1] - done - share)
            near = np.flatnonzero(errors <= max(errors.min(), _TOLERANCE * share))
            edges.append(self._roundest(first + near, errors[near]))
            first = int(np.searchsorted(self.ranks, edges[-1], "right"))
        return np.array(edges, np.int64)
