"""Counts how many baskets hold each of some given sets."""

import numpy as np

from csspark.baskets.chunks import Chunk
from csspark.core import deadline
from csspark.core.arrays import Int32s, Int64s
from csspark.kernels.compile import read_only
from csspark.kernels.mining import supports as kernel

_SETS_AT_ONCE = 1 << 15


def supports_in(keys: Int64s, sets: Int32s, chunk: Chunk) -> Int64s:
    """A chunk's support for each row of `sets`, which holds indices into the ascending `keys`."""
    pruned, counts = chunk.restrict(keys), np.empty(len(sets), np.int64)
    columns = kernel.columns_of(pruned.offsets, pruned.items, pruned.supports)
    for first in range(0, len(sets), _SETS_AT_ONCE):
        deadline.check()
        some = slice(first, first + _SETS_AT_ONCE)
        counts[some] = kernel.count_supports(columns, sets[some], 1)
    return counts


def supports_by_size_in(longest: Int64s, keys: Int64s, sets: Int32s, chunk: Chunk) -> Int64s:
    """The same in strata of baskets with up to each of the `longest` sizes, set after set.

    The sets all have one item, or all have several.
    """
    counts = np.zeros((len(sets), len(longest)), np.int64)
    # A basket is longer than the longest only if the input has changed, which the pass will say.
    strata = np.searchsorted(longest[:-1], np.arange(longest[-1] + 1)).take(
        chunk.lengths, mode="clip"
    )
    if sets.shape[1] == 1:
        rows = np.full(len(keys) + 1, -1, np.int32)
        rows[sets[:, 0]] = np.arange(len(sets))
        cells = read_only(chunk.offsets), read_only(chunk.items)
        kernel.tally_by_stratum(*cells, rows[chunk.places_in(keys)], strata, counts)
        return counts.ravel()
    pruned = chunk.restrict(keys)
    columns = kernel.columns_of(pruned.offsets, pruned.items, pruned.supports)
    for first in range(0, len(sets), _SETS_AT_ONCE):
        deadline.check()
        some = slice(first, first + _SETS_AT_ONCE)
        kernel.count_by_stratum(columns, sets[some], strata, counts[some])
    return counts.ravel()
