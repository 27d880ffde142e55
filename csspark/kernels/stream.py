"""Drives the samplers over a batch of baskets, one bounded buffer at a time."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from csspark.arrays import Int64s
from csspark.kernels import queue_join, table_join
from csspark.kernels.choice import KernelChoice, Method

# Small enough that a buffer is still in cache when its sets are counted.
BUFFER_ROWS = 8192


def _bind(method: Method, longest: int, k: int) -> Callable[..., int]:
    if method.kernel == "table":
        return partial(table_join.table_join, table_join.workspace(longest, k))
    join = queue_join.tradeoff_join if method.ell else queue_join.queue_join
    return partial(join, queue_join.workspace(longest, k, method.ell))


def sampled_places(
    offsets: Int64s, hashes: Int64s, q: int, choice: KernelChoice, buffer_rows: int = BUFFER_ROWS
) -> Iterator[Int64s]:
    """Yield every sampled k-set of every basket, as int64 (n, k) places in `hashes`.

    Basket r is hashes[offsets[r]:offsets[r + 1]], in key order and reduced mod q. Each array is
    overwritten by the next.
    """
    k = choice.k
    if k == 1:
        # The first half is empty, so its sum is 0.
        yield np.flatnonzero(hashes == 0).reshape(-1, 1)
        return
    lengths = np.diff(offsets)
    lengths_by_method = defaultdict(list)
    for b in np.flatnonzero(np.bincount(lengths)[k:]) + k:
        lengths_by_method[choice.method_for(int(b))].append(int(b))
    out = np.empty((buffer_rows, k), np.int64)
    for method, served in lengths_by_method.items():
        # Memory grows with b, so the lengths that a method serves form one range.
        rows = np.flatnonzero((lengths >= served[0]) & (lengths <= served[-1]))
        join = _bind(method, served[-1], k)
        filled = buffer_rows
        while filled == buffer_rows:
            filled = join(offsets, rows, hashes, q, out)
            yield out[:filled]
        del join  # one workspace at a time
