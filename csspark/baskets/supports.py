"""Counts how many baskets hold each of some given sets."""

from collections.abc import Iterable

import numpy as np

from csspark.baskets.chunks import Chunk
from csspark.core.arrays import Int32s, Int64s
from csspark.kernels.mining.supports import columns_of, count_supports


def supports_in(chunks: Iterable[Chunk], frequent_items: Int64s, sets: Int32s) -> Int64s:
    """A partition's support for each row of `sets`, which holds indices into `frequent_items`."""
    totals = np.zeros(len(sets), np.int64)
    for chunk in chunks:
        pruned = chunk.restrict(frequent_items)
        columns = columns_of(pruned.offsets, pruned.items, pruned.supports)
        totals += count_supports(columns, sets, 1)
    return totals
