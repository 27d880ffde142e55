"""The search tree of the frequent itemsets of every length, as a forecast samples it."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import accumulate
from typing import Any

import numpy as np

from csspark.core import deadline
from csspark.core.arrays import Floats, Int64s, offsets_of
from csspark.core.cost_model import SLICE_STEPS
from csspark.core.workers import Threads
from csspark.kernels.mining import tree_nodes as kernel
from csspark.kernels.mining.tree_nodes import Baskets, Nodes, Scratch
from csspark.mining.counting.tree_sampling import Level, Measure

# The columns of a level's cells.
_SUPPORT, _DEPTH, _PERFECT = range(3)
# The longest baskets are so many times the threshold, if that is few enough.
_LONG_PER_COUNT, _MOST_LONG = 4, 1024
# A look ahead expands together the items that are in so many baskets in all.
_LOOKED_AT_BASKETS = 200_000


@cache
def _log_subsets(items: int, most: int) -> float:
    """The logarithm of the number of subsets of at most so many among some items."""
    if most >= items:
        return items * math.log(2)
    binomials = accumulate(range(most), lambda n, k: n * (items - k) // (k + 1), initial=1)
    return math.log(sum(binomials))


def _subsets(items: Int64s, most: Int64s | int) -> Floats:
    if (most >= items).all():
        return items.astype(np.float64) * math.log(2)
    pairs, inverse = np.unique(items << 32 | np.minimum(most, items), return_inverse=True)
    return np.array([_log_subsets(each >> 32, each & 0xFFFFFFFF) for each in pairs.tolist()])[
        inverse
    ]


def itemsets_from(min_count: int, max_length: int) -> Measure:
    def measure(cells: Int64s) -> Floats:
        sets = _subsets(cells[:, _PERFECT], max_length - cells[:, _DEPTH])
        # The root stands for the subsets of the items in every basket, but not for the empty one.
        sets[0] += math.log(-math.expm1(-sets[0])) if sets[0] else -math.inf
        return np.where(cells[:, _SUPPORT] >= min_count, sets, -math.inf)

    return measure


def baskets_of(cells: Any, supports: Int64s, min_count: int, max_bytes: float) -> Baskets:
    """Index packed cells by item. Bitsets make a forecast faster, and never change it."""
    starts, items = offsets_of(supports), len(supports)
    firsts, holders = np.zeros(len(cells) - starts[-1], np.int64), np.empty(starts[-1], np.int32)
    kernel.index_holders(cells, starts.copy(), firsts, holders)
    words = (len(firsts) + 63) // 64
    bits = np.zeros((items if 8 * items * words <= max_bytes else 0, words), np.int64)
    if len(bits):
        kernel.set_bits(cells, firsts, bits)
    # All baskets of one length are long or not, so that their order plays no part.
    lengths = np.diff(firsts, append=len(cells))
    rank = min(_LONG_PER_COUNT * min_count, len(lengths) - 1)
    long_firsts = firsts[lengths > np.partition(lengths, -1 - rank)[-1 - rank]]
    if not min_count <= len(long_firsts) <= _MOST_LONG:
        long_firsts = long_firsts[:0]
    long_bits = np.zeros((items, (len(long_firsts) + 63) // 64), np.int64)
    kernel.set_bits(cells, long_firsts, long_bits)
    return Baskets(cells, firsts, int(lengths.max()), starts, holders, bits, long_bits)


class ItemsetTree:
    """`item_guesses` are further guesses at each item's subtree, as `look_ahead` makes them."""

    def __init__(
        self, baskets: Baskets, min_count: int, max_length: int, item_guesses: Sequence[Floats] = ()
    ) -> None:
        self._baskets, self._min_count, self._max_length = baskets, min_count, max_length
        self._item_guesses = item_guesses

    def _nodes(self, count: int, children: int, words: int) -> Nodes:
        """Room for a level. It is filled from the front, and the rest is never touched."""
        return Nodes(
            table=np.zeros((count, kernel.STEPS + 1), np.int64),
            items=np.empty(children + 1, np.int32),
            supports=np.empty(children + 1, np.int32),
            guesses=np.empty((2, children), np.float32),
            places=np.empty(words + 1, np.int32),
            words=np.empty(words + 1, np.int64),
            long_words=np.full((count, self._baskets.long_bits.shape[1]), -1),
        )

    def _level(self, nodes: Nodes, depth: int, work: int) -> Level:
        table, room = nodes.table, self._max_length - depth - 1
        perfect = table[:, kernel.PERFECT]
        cells = np.column_stack([table[:, kernel.SUPPORT], np.full(len(table), depth), perfect])
        sizes = (table[:, kernel.END_CHILD] - table[:, kernel.FIRST_CHILD]) * (room >= 0)
        parents = np.repeat(np.arange(len(table)), sizes)
        overall, in_long = nodes.guesses[:, : len(parents)].astype(np.float64)
        free = (perfect * math.log(2))[parents]
        later = table[parents, kernel.END_CHILD] - np.arange(len(parents)) - 1
        # The last guess takes nothing on trust. It finds the many nodes that hold few sets, on
        # which the exact search may spend most of its time.
        guesses = [free + overall, free + in_long, 2 * np.log1p(later)]
        if depth == 0:  # the commonest items cost little to expand, so they are always kept
            guesses.append(-later.astype(np.float64))
        if 0 <= room < (perfect + sizes).max(initial=0):
            # There are at most (e (n + r) / r)^r subsets of up to r among n items.
            most = room * (1 + np.log1p((later + perfect[parents]) / max(room, 1)))
            guesses = [np.minimum(guess, most) for guess in guesses]
        return Level(nodes, cells, table[:, kernel.STEPS], parents, guesses, work)

    def root(self) -> Level:
        supports, count = np.diff(self._baskets.starts), len(self._baskets.firsts)
        items = np.flatnonzero((supports >= self._min_count) & (supports < count))
        words = self._baskets.bits.shape[1]
        nodes = self._nodes(1, len(items), words)
        nodes.items[:-1], nodes.supports[:-1] = items, supports[items]
        nodes.places[:-1], nodes.words[:] = np.arange(words), -1
        nodes.table[0] = (
            count,
            (supports == count).sum(),
            0,
            len(items),
            0,
            words,
            0,
            supports[items].sum(),
            0,
        )
        nodes.long_words[0] = np.bitwise_or.reduce(self._baskets.long_bits)
        kernel.guess(self._baskets, nodes, 0, self._min_count, np.empty((4, kernel.EXPONENTS)))
        level = self._level(nodes, 0, 0)
        children = items[: len(level.parents)]
        further = (guess[children] for guess in self._item_guesses)
        return level._replace(guesses=[*level.guesses, *further])

    def look_ahead(self, threads: Threads) -> list[Floats]:
        """Two guesses at each item's subtree, from the items that go with it in its own baskets.

        Among many thousands of items a walk expands few, and nothing at the root tells those that
        always occur together from the rest. So this expands each of them once.
        """
        root = self.root()
        by_children, by_extensions = np.zeros((2, len(self._baskets.starts) - 1))

        def look_at(children: Int64s) -> None:
            level, items = self.expand(root, children, 1), root.nodes.items[children]
            perfect = level.cells[:, _PERFECT]
            best = perfect * math.log(2)
            np.maximum.at(best, level.parents, level.guesses[0])
            extensions = perfect + np.bincount(level.parents, minlength=len(children))
            by_children[items], by_extensions[items] = best, extensions * math.log(2)

        running = np.cumsum(root.nodes.supports[: len(root.parents)]) // _LOOKED_AT_BASKETS
        batches = np.split(np.arange(len(running)), np.flatnonzero(np.diff(running)) + 1)
        threads.map(look_at, batches)
        return [by_children, by_extensions]

    def expand(self, level: Level, children: Int64s, depth: int) -> Level:
        above, parents, (items, words) = level.nodes, level.parents[children], self._sizes
        table = above.table[parents]
        supports = above.supports[children].astype(np.int64)
        # An extension fills `min_count` of the cells of a node's baskets.
        room = supports * self._baskets.longest // self._min_count
        most_children = np.minimum(table[:, kernel.END_CHILD] - children - 1, room)
        most_words = np.minimum(table[:, kernel.END_WORD] - table[:, kernel.FIRST_WORD], supports)
        nodes = self._nodes(len(children), int(most_children.sum()), int(most_words.sum()))
        scratch = Scratch(
            np.zeros(items, np.int32),
            np.zeros(items + 1, np.int64),
            np.zeros(words, np.int64),
            np.empty((4, kernel.EXPONENTS)),
        )
        chosen, made, work = (parents, children), 0, 0
        while made < len(children):
            deadline.check()
            made, steps = kernel.expand(
                self._baskets, above, chosen, self._min_count, (made, SLICE_STEPS), nodes, scratch
            )
            work += steps
        return self._level(nodes, depth, work)

    @property
    def _sizes(self) -> tuple[int, int]:
        return len(self._baskets.starts), self._baskets.bits.shape[1]
