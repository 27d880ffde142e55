"""Counts the cliques of an oriented graph exactly, and gives their search tree to a forecast."""

import math
from collections.abc import Iterable
from functools import partial
from itertools import pairwise, zip_longest

import numpy as np

from csspark.core import deadline
from csspark.core.arrays import Floats, Int32s, Int64s, offsets_of
from csspark.core.cost_model import SLICE_STEPS
from csspark.core.workers import Allowance, Threads, Workers
from csspark.errors import OverrunError
from csspark.kernels import pivot as kernel
from csspark.kernels.pivot import Neighbourhoods
from csspark.mining.counting.tree_sampling import Level, Measure
from csspark.sampling.eclat import sets_by_length

# The least and the most vertices of the cliques that are wanted.
Sizes = tuple[int, int]

# Roots differ much in their work, so each worker gets several shares of them.
_SHARES_PER_WORKER = 8
_BATCH_WORDS = 1 << 22
_CLUSTERED = 0.6
_HIDDEN_ROOTS = 2.5


def words_for(sizes: Int64s) -> Int64s:
    """The words of the matrices of neighbourhoods with so many vertices."""
    return sizes * ((sizes + 63) // 64)


def neighbourhoods(
    offsets: Int64s, items: Int32s, roots: Int64s, threads: Threads
) -> Neighbourhoods:
    sizes = offsets[roots + 1] - offsets[roots]
    starts = offsets_of(words_for(sizes))
    graph = Neighbourhoods(sizes, starts, np.zeros(starts[-1], np.int64))

    def fill(span: tuple[int, int]) -> None:
        part = graph._replace(starts=starts[span[0] :])
        kernel.fill(offsets, items, roots[slice(*span)], part, np.zeros(len(offsets), np.int32))

    cuts = np.linspace(0, len(roots), threads.count + 1).astype(int).tolist()
    threads.map(fill, list(pairwise(cuts)))
    return graph


def summed(counts: Iterable[list[int]]) -> list[int]:
    return list(map(sum, zip_longest(*counts, fillvalue=0)))


def _count_share(
    graph: Neighbourhoods, sizes: Sizes, allowance: Allowance, share: tuple[int, int]
) -> tuple[list[int], float]:
    """The cliques below every n-th root, and the steps taken, which are infinite if it gave up."""
    roots = np.arange(share[0], len(graph.sizes), share[1])
    search = kernel.search_for(int(graph.sizes[roots].max(initial=0)), sizes[1])
    taken, is_done = 0, False
    while not is_done:
        deadline.check()
        if allowance.is_overdrawn:
            return [], math.inf
        is_done = kernel.advance(graph, search, roots, sizes, SLICE_STEPS)
        before, taken = taken, int(search.state[kernel.STEPS_TAKEN])
        allowance.spend(taken - before)
    held, pivots = (int(used.max(initial=0)) + 1 for used in np.nonzero(search.leaves))
    return sets_by_length(search.leaves[:held, :pivots], sizes[1]), taken


def _counted(
    graph: Neighbourhoods, sizes: Sizes, steps: float, workers: Workers
) -> tuple[list[int], float]:
    """The cliques of each size, and the steps taken."""
    shares = workers.count * _SHARES_PER_WORKER if workers.count > 1 else 1
    task = partial(_count_share, graph, sizes, Allowance(steps))
    counts, taken = zip(*workers.map(task, [(n, shares) for n in range(shares)]), strict=True)
    if sum(taken) > steps or math.inf in taken:
        raise OverrunError("steps")
    return summed(counts), sum(taken)


def count(graph: Neighbourhoods, sizes: Sizes, steps: float, workers: Workers) -> list[int]:
    """The cliques of each size from 0 on, right within `sizes`. Past `steps` it is an overrun."""
    return _counted(graph, sizes, steps, workers)[0]


def count_in_batches(
    offsets: Int64s, items: Int32s, roots: Int64s, sizes: Sizes, steps: float, threads: Threads
) -> tuple[list[int], float]:
    """The same in bounded memory, for the cliques whose lowest vertex is among `roots`.

    The batches share the `steps`. Returns the steps that are left too.
    """
    running = np.cumsum(words_for(offsets[roots + 1] - offsets[roots])) // _BATCH_WORDS
    totals: list[int] = []
    for batch in np.split(roots, np.flatnonzero(np.diff(running)) + 1):
        graph = neighbourhoods(offsets, items, batch, threads)
        counts, taken = _counted(graph, sizes, steps, threads)
        totals, steps = summed([totals, counts]), steps - taken
    return totals, steps


def _log_factorials(most: int) -> Floats:
    return np.append(0, np.cumsum(np.log(np.arange(1, most + 1))))


def cliques_of(k: int) -> Measure:
    def measure(cells: Int64s) -> Floats:
        pivots, total = cells[:, kernel.PIVOTS], np.full(len(cells), -math.inf)
        factorials = _log_factorials(int(pivots.max()))
        for more in range(3):
            leaves, rest = cells[:, kernel.OWN + more], k - cells[:, kernel.HELD] - more
            at = np.flatnonzero((leaves > 0) & (rest >= 0) & (rest <= pivots))
            ways = factorials[pivots[at]] - factorials[rest[at]] - factorials[(pivots - rest)[at]]
            total[at] = np.logaddexp(total[at], ways + np.log(leaves[at]))
        return total

    return measure


class PivotTree:
    """Its walks aim at the cliques of each size in `aims`."""

    def __init__(self, graph: Neighbourhoods, sizes: Sizes, aims: list[int]) -> None:
        self._graph, self._sizes, self._aims = graph, sizes, aims
        self._largest = int(graph.sizes.max(initial=0))
        self._factorials = _log_factorials(self._largest + 1)
        roots, edges = self._room(len(graph.sizes))[0], np.zeros(len(graph.sizes), np.int64)
        kernel.count_edges(graph, edges)
        roots[:, kernel.HELD], roots[:, kernel.SIZE] = 1, graph.sizes
        roots[:, kernel.ROOT] = np.arange(len(roots))
        guesses = self._guesses(roots, self._densities(edges, graph.sizes))
        top = np.zeros((1, kernel.TWO_MORE + 1), np.int64)
        self._root = Level(
            (roots, None), top, np.zeros(1, np.int64), roots[:, kernel.BEST], guesses
        )

    def most_cliques(self, k: int) -> int:
        """A proven bound: a clique is a root, and k − 1 vertices of its neighbourhood."""
        by_size = enumerate(np.bincount(self._graph.sizes).tolist())
        return sum(roots * math.comb(size, k - 1) for size, roots in by_size if roots)

    @property
    def hidden_size(self) -> int:
        """The vertices of the largest clique that walks may overlook.

        Walks follow density. Degrees among n vertices vary by about √n in any case, so a clique of
        that order does not stand out.
        """
        return min(self._largest + 1, math.ceil(_HIDDEN_ROOTS * math.sqrt(self._largest)))

    def _room(self, count: int) -> tuple[Int64s, Int64s]:
        words = (self._largest + 63) // 64 + 1
        return np.zeros((count, kernel.ROOT + 1), np.int64), np.empty((count, words), np.int64)

    @staticmethod
    def _densities(edges: Int64s, sizes: Int64s) -> Floats:
        logarithms: Floats = np.log(np.minimum(1, (edges + 1) / (sizes * (sizes - 1) / 2 + 1)))
        return logarithms

    def _guesses(self, nodes: Int64s, densities: Floats) -> list[Floats]:
        """A graph has dense parts, so it is taken to be denser than it is on average."""
        guesses = [np.empty(len(nodes)) for _ in self._aims]
        for k, out in zip(self._aims, guesses, strict=True):
            kernel.guess(nodes, _CLUSTERED * densities, k, self._factorials, out)
        # The last guess is at the nodes, which the exact search's time follows.
        size = nodes[:, kernel.SIZE]
        return [*guesses, 2 * np.log1p(size) + np.minimum(size * np.exp(densities), 100) / 6]

    def root(self) -> Level:
        return self._root

    def expand(self, level: Level, children: Int64s, depth: int) -> Level:
        nodes = level.nodes[0][children]
        candidates = self._room(len(nodes))[1] if depth == 1 else level.nodes[1][children]
        if depth == 1:
            nodes[:, kernel.SIZE] = -1
        search = kernel.search_for(self._largest, 0)
        kernel.settle_all(self._graph, nodes, candidates, self._sizes, search)
        below = self._room(int(nodes[:, kernel.SIZE].sum()) + 1)
        count = kernel.branch_all(self._graph, (nodes, candidates), below, search.branches[0])
        found, steps = below[0][:count], nodes[:, kernel.STEPS]
        parents = found[:, kernel.BEST]
        densities = self._densities(nodes[:, kernel.EDGES], nodes[:, kernel.SIZE])[parents]
        cells, work = nodes[:, : kernel.TWO_MORE + 1], int(steps.sum()) + 100 * (count + len(nodes))
        return Level(
            (found, below[1]), cells, steps, parents, self._guesses(found, densities), work
        )
