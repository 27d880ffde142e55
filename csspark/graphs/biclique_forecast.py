"""Forecasts the plain bicliques by walks through the search tree of the itemsets."""

import math
from typing import Any

import numpy as np

from csspark.baskets.chunks import Chunk
from csspark.core.arrays import Floats, Int64s
from csspark.core.workers import Threads
from csspark.kernels.mining.projection import rows_of
from csspark.mining.counting import itemset_tree, tree_sampling
from csspark.mining.counting.itemset_tree import ItemsetTree
from csspark.mining.counting.tree_sampling import Level, TreeForecast


class BicliqueTree:
    """A set of j items with a support of c stands for C(c, i) bicliques, so walks favour high c."""

    def __init__(self, chunk: Chunk, i: int, j: int, max_bytes: float) -> None:
        rows = rows_of(chunk.offsets, chunk.items, chunk.supports)
        baskets = itemset_tree.baskets_of(rows.cells, np.diff(rows.starts), i, max_bytes)
        self._tree, self._i, self._j = ItemsetTree(baskets, i, j), i, j
        most = max(len(chunk.offsets), len(chunk.keys), i, j)
        self._factorials = np.append(0, np.cumsum(np.log(np.arange(1, most + 1))))

    def _choices(self, among: Any, chosen: Any) -> Floats:
        """The logarithm of C(among, chosen)."""
        rest, table = among - chosen, self._factorials
        ways = table[among] - table[np.maximum(chosen, 0)] - table[np.maximum(rest, 0)]
        return np.where((rest >= 0) & (chosen >= 0), ways, -math.inf)

    def measure(self, cells: Int64s) -> Floats:
        supports, depths, perfect = cells.T
        return self._choices(supports, self._i) + self._choices(perfect, self._j - depths)

    def _with_guesses(self, level: Level, depth: int) -> Level:
        """Each further item may keep all of a child's baskets, or the share that the child kept."""
        parents, room = level.parents, max(0, self._j - depth - 1)
        supports = level.nodes.supports[: len(parents)].astype(np.int64)
        later = np.searchsorted(parents, parents, side="right") - np.arange(len(parents)) - 1
        others = self._choices(np.maximum(later + level.cells[parents, 2], room), room)
        own = self._choices(supports, self._i) + others
        kept = self._choices(supports, self._i) - self._choices(level.cells[parents, 0], self._i)
        return level._replace(guesses=[own, own + room * kept / 2, own + room * kept])

    def root(self) -> Level:
        return self._with_guesses(self._tree.root(), 0)

    def expand(self, level: Level, children: Int64s, depth: int) -> Level:
        return self._with_guesses(self._tree.expand(level, children, depth), depth)

    def forecast(self, seed: int, threads: Threads) -> TreeForecast:
        return tree_sampling.forecast(self, self.measure, (seed, 1), threads)
