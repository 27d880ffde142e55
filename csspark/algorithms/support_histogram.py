"""Counts the frequent itemsets of every length exactly, at a threshold and all above it."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from csspark.algorithms.eclat import SLICE_STEPS, sets_by_length
from csspark.core.arrays import Int64s
from csspark.core.workers import Workers
from csspark.kernels.counter import Counter
from csspark.kernels.mining import support_histogram as kernel
from csspark.kernels.mining.projection import Rows

# A node at depth d has 2^d others above and beside it, so no search that goes deeper ever ends.
MAX_DEPTH = 48
_BUFFER_ROWS = 1 << 15


@dataclass(frozen=True)
class CountRequest:
    """What to count, and when to stop. With a `cap`, the threshold rises until so many sets fit."""

    min_count: int
    max_length: int
    cap: int | None = None
    steps: float = math.inf
    deadline: float = math.inf


@dataclass(frozen=True)
class SupportHistogram:
    """The frequent sets that a search found, by support and length.

    From the support `exact_from` up it holds every set. That is None if the search did not end.
    """

    cells: Int64s  # (n, 4): support, items, perfect extensions, and nodes with those
    max_length: int
    exact_from: int | None = None
    # The sets with this support or more are known to pass the request's cap; 0 if none are. A
    # search may also end above its threshold for other reasons, so `exact_from` does not tell.
    over_cap: int = 0
    steps: int = 0  # that the search took

    @cached_property
    def _sorted(self) -> tuple[Int64s, Int64s, Any, int]:
        """The cells by rising support, as supports, flat (d, p) indices, nodes and row width."""
        supports, depths, perfects, nodes = self.cells[np.argsort(self.cells[:, 0])].T
        width = int(perfects.max(initial=0)) + 1
        # No search lives to visit 2^53 nodes, so floats add them up exactly.
        return supports.copy(), depths * width + perfects, nodes.astype(float), width

    def by_length(self, min_count: int) -> list[int]:
        """The sets found at a threshold, from the length 0 on."""
        supports, indices, nodes, width = self._sorted
        first = np.searchsorted(supports, min_count)
        flat = np.bincount(indices[first:], nodes[first:], (MAX_DEPTH + 1) * width)
        table = flat.astype(np.int64).reshape(-1, width)
        depths, perfects = (int(used.max(initial=0)) + 1 for used in np.nonzero(table))
        return sets_by_length(table[:depths, :perfects], self.max_length)

    def passes(self, cap: int) -> int:
        """The highest support from which up the sets found are more than `cap`; 0 if none."""
        supports, depths, perfects, nodes = self.cells[np.argsort(-self.cells[:, 0])].T
        shapes, shape_of = np.unique(depths << 32 | perfects, return_inverse=True)
        weights = [self._weight(shape >> 32, shape & 0xFFFFFFFF, cap) for shape in shapes.tolist()]
        passed = supports[np.cumsum(nodes * np.array(weights, float)[shape_of]) > cap]
        return max(self.over_cap, int(passed.max(initial=0)))

    def _weight(self, depth: int, perfect: int, cap: int) -> int:
        sizes = range(min(perfect, self.max_length - depth, 60) + 1)
        return min(cap + 1, sum(math.comb(perfect, size) for size in sizes))


def search(rows: Rows, request: CountRequest, roots: Int64s) -> SupportHistogram:
    """The sets whose rarest item is among `roots`, as far as the request's limits allow."""
    longest = min(request.max_length, rows.longest)
    depth = max(2, min(longest, MAX_DEPTH))
    dfs = kernel.dfs_state_for(rows, depth, request.max_length, request.min_count, request.cap)
    out, counter = np.empty((_BUFFER_ROWS + len(rows.starts), 2), np.int64), Counter(2)
    while True:
        done = kernel.advance(rows, dfs, roots, SLICE_STEPS, out)
        counter.add(out[: dfs.state[kernel.FILLED]])
        dfs.state[kernel.FILLED] = 0
        if done or dfs.state[kernel.STEPS] > request.steps or time.time() > request.deadline:
            break
    min_count, cells = int(dfs.state[kernel.MIN_COUNT]), kernel.unpacked(counter.drain())
    cells = cells[cells[:, 0] >= min_count]
    over_cap = min_count - 1 if min_count > request.min_count else 0
    if depth < longest:  # the sets at the last depth may have had extensions
        min_count = max(min_count, int(cells[cells[:, 1] == depth, 0].max(initial=0)) + 1)
    exact_from, steps = min_count if done else None, int(dfs.state[kernel.STEPS])
    return SupportHistogram(cells, request.max_length, exact_from, over_cap, steps)


def merge(parts: Sequence[SupportHistogram], request: CountRequest) -> SupportHistogram:
    """Add up several searches. A finished count is the same however the roots were split."""
    cells = np.concatenate([part.cells for part in parts])
    ends = [part.exact_from for part in parts]
    over_cap, steps = max(part.over_cap for part in parts), sum(part.steps for part in parts)
    whole = SupportHistogram(cells, request.max_length, None, over_cap, steps)
    # The total of the steps decides, so that the outcome does not depend on the number of workers.
    if None in ends or steps > request.steps:
        return whole
    over_cap = 0 if request.cap is None else whole.passes(request.cap)
    exact_from = max(request.min_count, over_cap + 1, *filter(None, ends))
    exact = cells[cells[:, 0] >= exact_from]
    return replace(whole, cells=exact, exact_from=exact_from, over_cap=over_cap)


def count_all_lengths(rows: Rows, request: CountRequest, workers: Workers) -> SupportHistogram:
    """Search from every item, for `max_length` ≥ 2."""
    commonest_first = np.arange(len(rows.originals))[::-1]
    # Neighbouring items cost about the same, so taking every n-th one balances the work.
    shares = [commonest_first[part :: workers.count].copy() for part in range(workers.count)]
    return merge(workers.map(partial(search, rows, request), shares), request)
