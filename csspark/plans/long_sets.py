"""Finds one long frequent itemset. Its subsets are often more than any search has time to count."""

import numpy as np

from csspark.algorithms.baskets import Chunk
from csspark.algorithms.support_histogram import NEVER, SupportHistogram
from csspark.core import deadline


def _greedy(chunk: Chunk, min_count: int) -> list[tuple[int, int]]:
    """(support, length) of ever longer sets, each the last one with its commonest extensions.

    Long baskets weigh more in that choice, as they leave more to add.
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
        kept = (
            np.isin(owners, owners[chosen[items]]) & ~chosen[items] & (counts >= min_count)[items]
        )
        owners, items = owners[kept], items[kept]
    return found


def long_sets(chunk: Chunk, min_count: int, max_length: int) -> SupportHistogram:
    """A census of the subsets of that itemset, each at a support that it is known to have."""
    supports = [0]
    for support, length in _greedy(chunk, min_count):
        supports += [support] * (length + 1 - len(supports))
    # The sets whose last item is the n-th are that item, with any of the n − 1 before it.
    cells = [(support, 1, before, 1) for before, support in enumerate(supports[1:])]
    return SupportHistogram(np.array(cells, np.int64).reshape(-1, 4), max_length, NEVER)
