"""Counts how many baskets hold each of some given sets."""

import numpy as np

from csspark.baskets.chunks import Chunk
from csspark.core import deadline
from csspark.core.arrays import Int32s, Int64s
from csspark.kernels.mining.supports import columns_of, count_supports

_SETS_AT_ONCE = 1 << 15


def supports_in(keys: Int64s, sets: Int32s, chunk: Chunk) -> Int64s:
    """A chunk's support for each row of `sets`, which holds indices into the ascending `keys`."""
    pruned, counts = chunk.restrict(keys), np.empty(len(sets), np.int64)
    columns = columns_of(pruned.offsets, pruned.items, pruned.supports)
    for first in range(0, len(sets), _SETS_AT_ONCE):
        deadline.check()
        some = slice(first, first + _SETS_AT_ONCE)
        counts[some] = count_supports(columns, sets[some], 1)
    return counts
