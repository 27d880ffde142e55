"""The best partners of every item. Its memory follows the items, and never the pairs."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from csspark.core import deadline
from csspark.core.arrays import Floats, Int64s, offsets_of
from csspark.core.cost_model import SLICE_STEPS
from csspark.kernels.compile import read_only
from csspark.kernels.mining import partners as kernel
from csspark.kernels.mining.partners import Best, Criterion
from csspark.kernels.mining.projection import Rows

PAIR_WIDTH = 3  # a pair is a row of an item's rank, its partner's rank and their count
_OFFERED_AT_ONCE = 1 << 18


class Partners(NamedTuple):
    """Pairs by ascending item, and in no order within one."""

    pairs: Int64s
    scores: Floats  # they rank one item's partners


def _kept(best: Best) -> Partners:
    items = np.repeat(np.arange(len(best.sizes)), best.sizes)
    slots = np.arange(len(items)) + (best.starts - offsets_of(best.sizes))[items]
    pairs = np.column_stack([items, best.partners[slots], best.counts[slots]])
    return Partners(pairs, best.scores[slots])


@dataclass(frozen=True)
class PartnerSearch:
    """Ties are all settled, so the result does not depend on how the work is shared out."""

    criterion: Criterion
    room: Int64s  # by rank: how many partners an item may have

    def among(self, parts: Iterable[tuple[Rows, Int64s]]) -> Partners:
        """The best of the pairs whose rarer item is a root of some indexed baskets."""
        best = kernel.best_for(offsets_of(self.room))
        for rows, roots in parts:
            tally = kernel.tally_for(len(self.room))
            while not kernel.advance(rows, roots, self.criterion, best, tally, SLICE_STEPS):
                deadline.check()
        return _kept(best)

    def merged(self, parts: Iterable[Int64s]) -> Partners:
        """The best of the pairs that searches from different roots have kept."""
        best = kernel.best_for(offsets_of(self.room))
        for pairs in parts:
            for first in range(0, len(pairs), _OFFERED_AT_ONCE):
                deadline.check()
                offered = read_only(pairs[first : first + _OFFERED_AT_ONCE])
                kernel.offer_all(offered, self.criterion, best)
        return _kept(best)
