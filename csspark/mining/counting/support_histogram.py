"""Counts the frequent itemsets of every length exactly, at a threshold and all above it."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from csspark.core import deadline
from csspark.core.arrays import Int64s
from csspark.core.cost_model import SLICE_STEPS
from csspark.core.kinds import Kind
from csspark.core.log import meter
from csspark.core.workers import Allowance, Workers
from csspark.kernels.counter import Counter
from csspark.kernels.mining import condensed
from csspark.kernels.mining import support_histogram as kernel
from csspark.kernels.mining.listing import Mined
from csspark.kernels.mining.projection import SIZE, Rows
from csspark.sampling.eclat import sets_by_length

# A node at depth d has 2^d others above and beside it, so no search that goes deeper ever ends.
MAX_DEPTH = 48
_BUFFER_ROWS = 1 << 15


@dataclass(frozen=True, kw_only=True)
class Bounds:
    """When an exact search stops. At least one of the three has to be finite.

    Whenever the sets found pass the `cap`, the search raises its threshold until they fit. With
    `gives_up_at_cap` it ends there instead, having shown that the threshold has too many.
    """

    cap: int | None
    steps: float  # of all its workers together
    deadline: float  # in seconds of the epoch
    gives_up_at_cap: bool = False

    def __post_init__(self) -> None:
        assert self.cap is not None or min(self.steps, self.deadline) < math.inf


@dataclass(frozen=True)
class CountRequest:
    min_count: int
    max_length: int
    bounds: Bounds
    kind: Kind = "all"


class Spending:
    """What is left of a request's bounds. The searches that run in one process share it."""

    def __init__(self, bounds: Bounds) -> None:
        most_sets = bounds.cap if bounds.cap is not None and bounds.gives_up_at_cap else math.inf
        self.steps, self.sets = Allowance(bounds.steps), Allowance(most_sets)
        self._deadline = bounds.deadline

    @property
    def is_over(self) -> bool:
        deadline.check_stop()
        return self.steps.is_overdrawn or self.sets.is_overdrawn or time.time() > self._deadline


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

    @classmethod
    def unstarted(cls, max_length: int) -> "SupportHistogram":
        return cls(np.empty((0, 4), np.int64), max_length)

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


def _certain_sets(losses: Int64s, spare_baskets: int, most_items: int) -> int:
    """A lower bound on the sets below a node, whose extensions each lose so many of its baskets.

    Together, some extensions lose at most the sum of their losses. So if the r worst among n
    extensions lose no more than the baskets that the node has to spare, any r of them are frequent.
    """
    worst_first, best = np.sort(losses)[::-1], 0
    for dropped in {0, len(losses) // 4, len(losses) // 2}:
        kept = worst_first[dropped:]
        size = int(np.searchsorted(np.cumsum(kept), spare_baskets, side="right"))
        best = max(best, math.comb(len(kept), min(size, most_items, len(kept) // 2, 60)))
    return best


def _certain_sets_on_path(
    rows: Rows, dfs: kernel.DfsState, roots: Int64s, request: CountRequest
) -> int:
    """The best such bound among the nodes that a paused search stands on."""
    stack, root, best = dfs.stack, roots[dfs.state[kernel.ROOT] - 1], 0
    support = int(rows.starts[root + 1] - rows.starts[root])
    for depth in range(1, dfs.state[kernel.DEPTH] + 1):
        if depth > 1:
            support = int(stack.supports[depth - 1, dfs.unvisited[depth - 1]])
        losses = support - stack.supports[depth, : stack.frames[depth, SIZE]].astype(np.int64)
        sets = _certain_sets(losses, support - request.min_count, request.max_length - depth)
        best = max(best, sets)
    return best


def _search_condensed(
    rows: Rows, request: CountRequest, spending: Spending, roots: Int64s
) -> SupportHistogram:
    """Each set is a node of its own. Maximal sets change with the threshold, so it never rises."""
    is_maximal, bounds = request.kind == "maximal", request.bounds
    cap = None if is_maximal or bounds.gives_up_at_cap else bounds.cap
    limits = request.min_count, request.max_length
    dfs = condensed.dfs_state_for(rows, *limits, is_maximal=is_maximal, cap=cap)
    out = Mined(np.zeros(1, np.int64), np.empty(0, np.int32), np.empty(_BUFFER_ROWS, np.int64))
    counter, is_done, steps = Counter(2), False, 0
    while not is_done and not spending.is_over:
        root = int(dfs.state[condensed.ROOT])
        is_done, dfs = condensed.advance(rows, dfs, roots, SLICE_STEPS, out)
        meter.advance(int(dfs.state[condensed.ROOT]) - root)
        words = out.counts[: dfs.state[condensed.SETS]]
        counter.add(np.column_stack([words, np.ones_like(words)]))
        spending.sets.spend(len(words))
        spending.steps.spend(dfs.state[condensed.STEPS] - steps)
        dfs.state[condensed.SETS], steps = 0, int(dfs.state[condensed.STEPS])
    (words, sets), min_count = counter.drain().T, int(dfs.state[condensed.MIN_COUNT])
    supports, lengths = np.divmod(words, 1 << condensed.LENGTH_BITS)
    cells = np.column_stack([supports, lengths, np.zeros_like(sets), sets])[supports >= min_count]
    over_cap = min_count - 1 if min_count > request.min_count else 0
    exact_from = min_count if is_done else None
    return SupportHistogram(cells, request.max_length, exact_from, over_cap, steps)


def search(
    rows: Rows, request: CountRequest, spending: Spending, roots: Int64s
) -> SupportHistogram:
    """The sets whose rarest item is among `roots`, as far as the request's bounds allow."""
    if request.kind != "all":
        return _search_condensed(rows, request, spending, roots)
    longest, cap = min(request.max_length, rows.longest), request.bounds.cap
    depth = max(2, min(longest, MAX_DEPTH))
    dfs = kernel.dfs_state_for(rows, depth, request.max_length, request.min_count, cap)
    out, counter = np.empty((_BUFFER_ROWS + len(rows.starts), 2), np.int64), Counter(2)
    is_done, steps, over_cap = False, 0, 0
    while not is_done and not spending.is_over:
        headroom, root = dfs.headroom[0], int(dfs.state[kernel.ROOT])
        is_done = kernel.advance(rows, dfs, roots, SLICE_STEPS, out)
        meter.advance(int(dfs.state[kernel.ROOT]) - root)
        counter.add(out[: dfs.state[kernel.FILLED]])
        dfs.state[kernel.FILLED] = 0
        spending.steps.spend(dfs.state[kernel.STEPS] - steps)
        spending.sets.spend(headroom - dfs.headroom[0])
        steps = int(dfs.state[kernel.STEPS])
        if dfs.state[kernel.MIN_COUNT] > request.min_count:
            over_cap = int(dfs.state[kernel.MIN_COUNT]) - 1
        if cap is not None and request.bounds.gives_up_at_cap:
            if not (over_cap or is_done) and _certain_sets_on_path(rows, dfs, roots, request) > cap:
                over_cap = request.min_count
            if over_cap:
                spending.sets.exhaust()
    min_count, cells = int(dfs.state[kernel.MIN_COUNT]), kernel.unpacked(counter.drain())
    cells = cells[cells[:, 0] >= min_count]
    if depth < longest:  # the sets at the last depth may have had extensions
        min_count = max(min_count, int(cells[cells[:, 1] == depth, 0].max(initial=0)) + 1)
    exact_from = min_count if is_done else None
    return SupportHistogram(cells, request.max_length, exact_from, over_cap, steps)


def merge(parts: Sequence[SupportHistogram], request: CountRequest) -> SupportHistogram:
    """Add up several searches. A finished count is the same however the roots were split."""
    cells = np.concatenate([part.cells for part in parts])
    ends = [part.exact_from for part in parts]
    over_cap, steps = max(part.over_cap for part in parts), sum(part.steps for part in parts)
    whole = SupportHistogram(cells, request.max_length, None, over_cap, steps)
    if request.bounds.cap is not None:
        whole = replace(whole, over_cap=whole.passes(request.bounds.cap))
    # The total of the steps decides, so that the outcome does not depend on the number of workers.
    if None in ends or steps > request.bounds.steps:
        return whole
    exact_from = max(request.min_count, whole.over_cap + 1, *filter(None, ends))
    return replace(whole, cells=cells[cells[:, 0] >= exact_from], exact_from=exact_from)


def count_all_lengths(rows: Rows, request: CountRequest, workers: Workers) -> SupportHistogram:
    """Search from every item. For all the frequent sets, `max_length` must be 2 or more."""
    commonest_first = np.arange(len(rows.originals))[::-1]
    # Neighbouring items cost about the same, so taking every n-th one balances the work.
    shares = [commonest_first[part :: workers.count].copy() for part in range(workers.count)]
    task = partial(search, rows, request, Spending(request.bounds))
    return merge(workers.map(task, shares), request)
