"""Bounds on the itemsets of the lengths that a plan had no time to count.

From below: every subset of a frequent set is frequent, so one long set proves a great many.

From above: write the number of frequent k-sets as C(n_k, k) + C(n_(k−1), k − 1) + ..., with each n
as large as it can be. Then at most C(n_k, k + p) + C(n_(k−1), k − 1 + p) + ... sets of k + p items
are frequent, by the Kruskal–Katona theorem.
"""

import math
from itertools import accumulate
from operator import add

import numpy as np

from csspark.baskets.chunks import Chunk
from csspark.core import deadline


def binomials(n: int, first: int, last: int) -> list[int]:
    """C(n, k) for k from `first` to `last`. Each follows from the one before in one step."""
    sizes, start = range(first, last), math.comb(n, first)
    return list(accumulate(sizes, lambda before, k: before * (n - k) // (k + 1), initial=start))


def _largest_top(sets: int, k: int) -> int:
    """The greatest n with C(n, k) ≤ sets, for sets ≥ 1."""
    low, high = k, k + 1
    while math.comb(high, k) <= sets:
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if math.comb(middle, k) <= sets else (low, middle)
    return low


def most_sets(sets: int, k: int, max_length: int) -> list[int]:
    """The bound for each length from k + 1 to `max_length`, if there are `sets` k-sets at most."""
    bounds = [0] * (max_length - k)
    for size in range(k, 0, -1):
        if not sets:
            break
        top = _largest_top(sets, size)
        terms = binomials(top, size, size + len(bounds))
        sets -= terms[0]
        bounds = list(map(add, bounds, terms[1:]))
    return bounds


def long_sets(chunk: Chunk, min_count: int) -> list[tuple[int, int]]:
    """(support, length) of ever longer sets, found greedily.

    Each set is the one before with its commonest extension. Long baskets weigh more in that choice,
    as they leave more to add.
    """
    owners, items = np.repeat(np.arange(len(chunk.lengths)), chunk.lengths), chunk.items
    found: list[tuple[int, int]] = []
    support, length = -1, 0
    while len(items) and deadline.left() > 0:
        counts = np.bincount(items)
        # Items that all the remaining baskets hold cost nothing.
        chosen = counts == support
        if not chosen.any():
            weights = np.bincount(items, np.bincount(owners)[owners]) * (counts >= min_count)
            if not weights.any():
                break
            chosen, support = np.arange(len(counts)) == weights.argmax(), counts[weights.argmax()]
        length += int(chosen.sum())
        found.append((int(support), length))
        kept = np.isin(owners, owners[chosen[items]]) & (~chosen & (counts >= min_count))[items]
        owners, items = owners[kept], items[kept]
    return found
