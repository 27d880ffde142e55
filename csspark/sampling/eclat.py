"""Eclat over baskets in memory: forecasts, counts and lists the frequent k-itemsets."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from csspark.core import deadline
from csspark.core.arrays import Int32s, Int64s
from csspark.core.cost_model import SLICE_STEPS
from csspark.core.workers import Allowance, Workers
from csspark.errors import OverrunError
from csspark.kernels.mining import eclat as kernel
from csspark.kernels.mining.eclat import DfsState, Sets
from csspark.kernels.mining.projection import Rows

_NO_LIMIT = 2**62
# A forecast starts from this many items, or from up to a tenth of them while their volume is small.
_FORECAST_ROOTS = 24
_FORECAST_VOLUME = 2e6
_LIST_ROOM = 1 << 18


def _empty_sets(size: int, groups: int, lasts: int) -> Sets:
    prefixes = np.empty((groups, size - 1), np.int32)
    return Sets(prefixes, np.zeros(groups + 1, np.int64), np.empty(lasts, np.int32))


def _total(nodes: Any, size: int) -> int:
    """The sets of `size` items that the nodes of a search stand for."""
    cells = zip(*np.nonzero(nodes[: size + 1]), strict=True)
    return sum(int(nodes[d, p]) * math.comb(int(p), size - int(d)) for d, p in cells)


def sets_by_length(nodes: Any, max_length: int) -> list[int]:
    """The sets of each length from 0 on: the coefficients of Σ nodes[d, p] x^d (1 + x)^p."""
    sets = np.zeros(min(sum(nodes.shape) - 1, max_length + 1), object)
    for used, column in enumerate(nodes[: len(sets)].T[::-1].tolist(), len(nodes)):
        sets[1:used] = sets[1:used] + sets[: min(used, len(sets)) - 1]
        sets[: len(column)] += np.array(column, object)
    return list(sets)


def nbytes(sets: Sets) -> int:
    return sum(array.nbytes for array in sets)


def members(sets: Sets) -> Int32s:
    """One row of items for each set."""
    return np.column_stack([np.repeat(sets.prefixes, np.diff(sets.starts), axis=0), sets.lasts])


def concat(pieces: list[Sets]) -> Sets:
    sizes = np.concatenate([[0], *(np.diff(piece.starts) for piece in pieces)])
    prefixes = np.concatenate([piece.prefixes for piece in pieces])
    return Sets(prefixes, np.cumsum(sizes), np.concatenate([piece.lasts for piece in pieces]))


@dataclass(frozen=True)
class Forecast:
    """Rough figures from a few random paths through the search. They steer, and prove nothing."""

    nodes: Any
    steps_by_depth: Any

    def sets(self, size: int) -> float:
        return float(_total(self.nodes, size))

    def steps(self, size: int) -> float:
        """The steps to count the frequent sets of `size` items."""
        return float(self.steps_by_depth[:size].sum())


@dataclass(frozen=True)
class Eclat:
    """Baskets whose every item is in at least `min_count` of them."""

    rows: Rows
    min_count: int

    def _slices(self, search: DfsState, roots: Any, mode: int, max_count: int) -> Iterator[Sets]:
        size, listing = len(search.path), mode == kernel.LIST
        groups, lasts = (_LIST_ROOM // 4, _LIST_ROOM + len(self.rows.starts)) if listing else (0, 0)
        done = False
        while not done:
            deadline.check()
            out, counts = _empty_sets(size, groups, lasts), (self.min_count, max_count)
            done = kernel.advance(self.rows, search, roots, counts, mode, SLICE_STEPS, out)
            made, used = search.state[[kernel.GROUPS, kernel.LASTS]]
            search.state[[kernel.GROUPS, kernel.LASTS]] = 0
            yield Sets(out.prefixes[:made], out.starts[: made + 1], out.lasts[:used])

    def forecast(self, k: int) -> Forecast:
        """Forecast the search from a few roots, drawn in proportion to their volume of work."""
        volumes = self.rows.volumes
        share = min(0.1, _FORECAST_VOLUME / max(1, volumes.sum()))
        interval = max(1.0, volumes.sum() / max(_FORECAST_ROOTS, share * len(volumes)))
        hits = np.diff(np.floor(np.cumsum(volumes) / interval + 0.5), prepend=0)
        roots = np.flatnonzero(hits)
        search = kernel.dfs_state_for(self.rows, k)
        weights = np.maximum(1, interval / volumes[roots])
        for _ in self._slices(search, (roots, weights), kernel.FORECAST, _NO_LIMIT):
            pass
        return Forecast(search.nodes, search.steps)

    def _part(
        self,
        size: int,
        mode: int,
        max_count: int,
        allowed: tuple[Allowance, float],
        share: tuple[int, int],
    ) -> tuple[int, float, list[Sets], Any] | str:
        """One worker's (count, steps, sets, sets by support), or what it ran out of."""
        # Neighbouring items cost about the same, so taking every n-th one balances the work.
        roots = np.arange(share[0], len(self.rows.originals), share[1])
        search, pieces = kernel.dfs_state_for(self.rows, size), []
        (steps, max_bytes), taken, held = allowed, 0.0, 0
        for piece in self._slices(search, (roots, np.ones(len(roots))), mode, max_count):
            pieces.append(Sets(piece.prefixes.copy(), piece.starts.copy(), piece.lasts.copy()))
            held += nbytes(piece)
            steps.spend(search.steps.sum() - taken)
            taken = search.steps.sum()
            if steps.is_overdrawn:
                return "steps"
            if held > max_bytes:
                return "memory"
        return _total(search.nodes, size), search.steps.sum(), pieces, search.by_support

    def _run(
        self, size: int, mode: int, max_count: int, steps: float, max_bytes: float, workers: Workers
    ) -> tuple[int, list[Sets], Any]:
        # A worker may hold twice its share, which bounds what they all send back.
        allowed = Allowance(steps), max_bytes * min(1, 2 / workers.count)
        shares = [(part, workers.count) for part in range(workers.count)]
        count, by_support = 0, np.zeros(1, np.int64)
        pieces: list[Sets] = []
        for part in workers.map(partial(self._part, size, mode, max_count, allowed), shares):
            if isinstance(part, str):
                raise OverrunError(part)
            count, steps, pieces = count + part[0], steps - part[1], pieces + part[2]
            by_support = by_support + part[3]
        # The totals decide, so that the outcome does not depend on the number of workers.
        if steps < 0 or sum(map(nbytes, pieces)) > max_bytes:
            raise OverrunError("steps" if steps < 0 else "memory")
        return count, pieces, by_support

    def count(self, k: int, max_count: int | None, steps: float, workers: Workers) -> int:
        """The number of frequent k-itemsets, for k ≥ 2."""
        max_count = min(max_count or _NO_LIMIT, _NO_LIMIT)
        return self._run(k, kernel.COUNT, max_count, steps, math.inf, workers)[0]

    def by_support(self, k: int, steps: float, workers: Workers) -> Int64s:
        """Rows of a support and the frequent k-itemsets that have it, for k ≥ 2."""
        sets = self._run(k, kernel.BY_SUPPORT, _NO_LIMIT, steps, math.inf, workers)[2]
        return np.column_stack([np.flatnonzero(sets), sets[sets > 0]])

    def frequent(self, size: int, steps: float, max_bytes: float, workers: Workers) -> Sets:
        """The frequent sets of `size` items, in at most `max_bytes` bytes."""
        if size == 1:
            n = len(self.rows.originals)
            return Sets(np.empty((1, 0), np.int32), np.array([0, n]), np.arange(n, dtype=np.int32))
        return concat(self._run(size, kernel.LIST, _NO_LIMIT, steps, max_bytes, workers)[1])
