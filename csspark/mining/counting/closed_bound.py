"""A proven lower bound on the closed or maximal itemsets, from a few sets that are grown at random.

A walk adds one frequent extension at a time, and takes each with a known chance. A set of k items
can be reached in k! orders. So if each set on the walk that is of the wanted kind counts as 1 / (k!
times the chance of the walk so far), the sum has the number of all such sets for its mean.
"""

import math

import numpy as np

from csspark.baskets.chunks import Chunk
from csspark.core import deadline
from csspark.mining.counting.counter import ThresholdCounter

# Most sets consist of common items, so an extension's chance grows with a power of its support.
_POWERS = (2, 4, 8)
_GROUPS = 4
# A walk ends once it has read so many items, which can only lower its sum.
_WALK_ITEMS = 12_000_000


def _walk(
    chunk: Chunk, counter: ThresholdCounter, min_count: int, power: int, draws: np.random.Generator
) -> float:
    """The logarithm of one walk's sum."""
    is_free, weight, total = np.ones(len(chunk.keys), bool), 0.0, -math.inf
    length = read = 0
    while read < _WALK_ITEMS:
        deadline.check()
        supports, read = chunk.supports * is_free, read + len(chunk.items)
        rival = len(chunk.lengths) if counter.kind == "closed" else min_count
        if length and supports.max(initial=0) < rival:
            total = np.logaddexp(total, weight)
        if length == counter.max_length or supports.max(initial=0) < min_count:
            break
        chances = (supports / supports.max()) ** power * (supports >= min_count)
        item = draws.choice(len(chances), p=(chances := chances / chances.sum()))
        is_free[item], length = False, length + 1
        weight -= math.log(chances[item] * length)
        places = np.flatnonzero(chunk.items == item)
        chunk = chunk.only(np.searchsorted(chunk.offsets, places, "right") - 1)
    return total


def least_condensed_sets(counter: ThresholdCounter, min_count: int, of_interest: int) -> int:
    """A number that the sets reach, but for a chance of δ. The baskets must be collected.

    It is 0 if a first walk does not suggest that they are more than the number `of_interest`.
    The groups' means are independent, so by Markov's inequality their product is over 1/δ times
    the product of the true numbers with a chance of at most δ.
    """
    chunk, draws = counter.dataset.collected, np.random.default_rng(counter.accuracy.seed % 2**64)
    if chunk is None or _walk(chunk, counter, min_count, 4, draws) <= math.log(of_interest):
        return 0
    walks = [[_walk(chunk, counter, min_count, n, draws) for n in _POWERS] for _ in range(_GROUPS)]
    means = np.logaddexp.reduce(walks, axis=1) - math.log(len(_POWERS))
    return int(math.exp(min(700, (means.sum() + math.log(counter.accuracy.delta)) / _GROUPS)))
