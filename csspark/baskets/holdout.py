"""Draws the baskets that are held out, and the item that is hidden in each.

A basket's draw is a hash of the seed, its items, and the number of equal baskets before it. So
equal baskets are drawn apart from each other, and yet no order or partitioning changes what is
drawn, as long as equal baskets come to the same task.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow.compute as pc

from csspark.baskets.blocks import BasketBlock
from csspark.baskets.chunks import Chunk
from csspark.baskets.marks import TARGET, have_mark
from csspark.core.arrays import Int64s, places_among, places_in_runs
from csspark.core.hashing import mixed
from csspark.kernels.baskets import basket_sums

LEARNT_FROM, HELD_OUT = range(2)


def contents_of(chunk: Chunk) -> Int64s:
    """A hash of each basket's set of items."""
    sums = basket_sums(chunk.offsets, chunk.items, chunk.keys)
    hashes: Int64s = mixed(sums.view(np.uint64)).view(np.int64)
    return hashes


def as_block(chunk: Chunk) -> BasketBlock:
    """Some of its keys may be out of use, until `only` has picked baskets from it."""
    return BasketBlock(chunk.lengths, chunk.items, chunk.keys, chunk.texts)


class Draws:
    """Gives baskets their draws, and counts for that how often each has come so far."""

    def __init__(self, seed: int) -> None:
        self._seed = mixed(np.array([seed % 2**64], np.uint64))
        self._contents = self._counts = np.empty(0, np.int64)

    @staticmethod
    def are_below(draws: Any, shares: Any) -> Any:
        return (draws >> np.uint64(11)) < shares * 2**53

    def next(self, contents: Int64s) -> Any:
        own = mixed(contents.view(np.uint64) ^ self._seed)
        return mixed(own + self._before_each(contents).view(np.uint64))

    def _before_each(self, contents: Int64s) -> Int64s:
        order = np.argsort(contents, kind="stable")
        distinct, firsts, counts = np.unique(contents[order], return_index=True, return_counts=True)
        places = places_among(self._contents, distinct)
        earlier, repeats = np.append(self._counts, 0)[places], np.empty(len(order), np.int64)
        repeats[order] = np.arange(len(order)) + np.repeat(earlier - firsts, counts)
        is_known = places >= 0
        self._counts[places[is_known]] += counts[is_known]
        gaps = np.searchsorted(self._contents, distinct[~is_known])
        self._contents = np.insert(self._contents, gaps, distinct[~is_known])
        self._counts = np.insert(self._counts, gaps, counts[~is_known])
        return repeats


def _with_one_last(block: BasketBlock, draws: Any) -> BasketBlock:
    """Swaps an item of each basket with its last one, in place."""
    filled = np.flatnonzero(block.lengths)
    places = (draws[filled] % block.lengths[filled].astype(np.uint64)).astype(np.int64)
    drawn, last = block.offsets[filled] + places, block.offsets[filled + 1] - 1
    block.codes[drawn], block.codes[last] = block.codes[last], block.codes[drawn]
    return block


def _with_few_shown(block: BasketBlock, draws: Any, most: int) -> BasketBlock:
    """Each basket with its last item, and before that so many random ones of the others."""
    owners = np.repeat(np.arange(len(draws)), block.lengths)
    lots = mixed(draws[owners] ^ block.keys.view(np.uint64)[block.codes])
    is_last = places_in_runs(owners) == block.lengths[owners] - 1
    codes = block.codes[np.lexsort((lots, is_last, owners))]
    is_kept = is_last | (places_in_runs(owners) < most)
    return replace(block, lengths=np.minimum(block.lengths, most + 1), codes=codes[is_kept])


def _without_marks(block: BasketBlock) -> Chunk:
    return block.renamed(pc.if_else(pc.equal(block.texts, TARGET), None, block.texts)).chunk()


@dataclass(frozen=True)
class Holdout:
    share: float
    seed: int
    by_mark: bool = False  # The marked baskets are held out, and `share` is theirs.
    context: int | None = None  # the most items of a basket to show

    def sides(self, chunks: Iterable[Chunk]) -> Iterator[tuple[int, BasketBlock]]:
        """Blocks of the baskets to learn from, and of those held out, whose last item is hidden."""
        source = Draws(self.seed)
        for chunk in chunks:
            if self.by_mark:
                is_marked = have_mark(block := as_block(chunk))
                yield LEARNT_FROM, block.only(np.flatnonzero(~is_marked))
                chunk = _without_marks(block.only(np.flatnonzero(is_marked)))
            draws = source.next(contents_of(chunk))
            is_held = Draws.are_below(draws, self.share) | self.by_mark
            yield LEARNT_FROM, as_block(chunk).only(np.flatnonzero(~is_held))
            draws = mixed(draws[is_held])
            held = _with_one_last(as_block(chunk).only(np.flatnonzero(is_held)), draws)
            if self.context:
                held = _with_few_shown(held, draws, self.context).only(np.arange(len(draws)))
            yield HELD_OUT, held
