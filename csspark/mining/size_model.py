"""What the sizes of the baskets alone would make of an itemset.

Long baskets hold everything, so any two items meet more often than their shares suggest. The model
gives a basket of each size a chance of holding each item, and is fitted so that it reproduces the
baskets' sizes and the items' counts. It needs no pass over the log.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from csspark.baskets.dataset import Dataset
from csspark.baskets.profile import LengthHistogram
from csspark.core import cells
from csspark.core.arrays import Floats, Int64s
from csspark.kernels.mining.basket_sizes import Strata, model_confidences
from csspark.kernels.mining.listing import Mined

# Each size up to this one is a stratum of its own. Every later stratum is a tenth wider.
_EXACT_SIZES = 20
# An item that is in every basket has infinite odds, so a fit may never quite end.
_MOST_ROUNDS, _TOLERANCE = 100, 1e-10


def _unfitted_strata(lengths: LengthHistogram) -> Strata:
    edges = list(range(_EXACT_SIZES + 1))
    while edges[-1] < lengths.longest:
        edges.append(edges[-1] + edges[-1] // 10)
    sizes, baskets = np.array(sorted(lengths.baskets.items()), np.int64).reshape(-1, 2).T
    places = np.unique(np.searchsorted(edges, sizes), return_inverse=True)[1]
    totals = np.bincount(places, baskets).astype(float)
    mean_sizes = np.bincount(places, baskets * sizes) / totals
    longest = sizes[np.cumsum(np.bincount(places)) - 1]
    return Strata(totals, mean_sizes, longest, mean_sizes.copy())


def _improve(odds: Floats, other_odds: Floats, repeats: Floats, wanted: Floats) -> float:
    """Take a bounded step of Newton's method towards the `wanted` sums of the rates, in place.

    Each of `other_odds` stands for so many `repeats`. Returns the greatest relative error before.
    """
    misses = 1 / (1 + np.outer(odds, other_odds))
    errors = wanted - (1 - misses) @ repeats
    slopes = np.maximum((misses * (1 - misses)) @ repeats, 1e-12)
    odds *= np.exp(np.clip(errors / slopes, -1, 1))
    return float(np.max(abs(errors) / np.maximum(wanted, 1), initial=0))


def sets_of(lists: pa.Array, counts: Int64s | None = None) -> Mined:
    """Arrow's lists of codes, as the kernels take them."""
    offsets, codes = cells.own_offsets(lists).astype(np.int64), lists.flatten().to_numpy()
    counts = np.zeros(len(lists), np.int64) if counts is None else np.array(counts, np.int64)
    return Mined(offsets, codes.astype(np.int32), counts)


@dataclass(frozen=True)
class SizeModel:
    """The model for some items, which are known by their place among the `item_odds`."""

    strata: Strata
    item_odds: Floats

    @classmethod
    def of(cls, log: Dataset, item_supports: Int64s) -> "SizeModel | None":
        """None for a table of attributes, where a row's size tells only of its empty cells."""
        profile = log.profile
        if log.input.has_attributes or not len(item_supports):
            return None
        strata = _unfitted_strata(profile.lengths)
        supports, items = np.unique(profile.supports[profile.supports > 0], return_counts=True)
        # The items that a cut profile lacks are rare, and count as being in one basket each.
        if unknown := profile.lengths.occurrences(1) - int(profile.supports.sum()):
            supports, items = np.append(1, supports), np.append(unknown, items)
        odds = supports / (supports @ items)
        for _ in range(_MOST_ROUNDS):
            of_sizes = _improve(strata.odds, odds, items.astype(float), strata.mean_sizes)
            of_items = _improve(odds, strata.odds, strata.baskets, supports.astype(float))
            if max(of_sizes, of_items) < _TOLERANCE:
                break
        return cls(strata, np.interp(item_supports, supports, odds))

    def confidences(self, given: Mined, then: Mined) -> Floats:
        """The confidence that the rules with these sides would have from the sizes alone."""
        return model_confidences(self.strata, self.item_odds, given, then)
