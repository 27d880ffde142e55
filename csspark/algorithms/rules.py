"""Association rules with one consequent, from itemsets with their counts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from csspark.algorithms.listing import by_length
from csspark.core.arrays import Floats, Int32s, Int64s
from csspark.errors import CssparkError, number_between
from csspark.kernels.mining.listing import Mined

# From rows of ascending codes, the number of baskets that hold each.
Supports = Callable[[Int32s], Int64s]

_BATCH_SETS = 1 << 16


class Rules(NamedTuple):
    """Rules whose antecedents are equally long."""

    antecedents: Int32s  # (n, length)
    consequents: Int32s
    counts: Int64s
    confidences: Floats
    lifts: Floats


@dataclass(frozen=True)
class RuleFilter:
    min_confidence: float
    min_lift: float | None = None

    def __post_init__(self) -> None:
        if self.min_confidence is None:
            raise CssparkError("Give --min-confidence (min_confidence in Python), as in 0.5.")
        number_between("min_confidence", self.min_confidence, 0, 1)
        if self.min_lift is not None:
            number_between("min_lift", self.min_lift, 0, 1e300)

    def keeps(self, confidence: Any, lift: Any) -> Any:
        """Whether rules pass, for arrays or for Spark's columns.

        Each measure must be one division of whole numbers. Its result is then the float nearest to
        the true ratio, as the limit is, so a rule exactly at the limit is in.
        """
        return (confidence >= self.min_confidence) & (lift >= (self.min_lift or 0))


class KnownSupports:
    """Looks up the counts of listed itemsets, by the sum of a random word for each item."""

    def __init__(self, sets: Mined, items: int) -> None:
        for salt in count():
            self._words = np.random.default_rng(salt).integers(-(2**63), 2**63, items)
            sums = np.diff(np.append(0, np.cumsum(self._words[sets.codes]))[sets.offsets])
            order = np.argsort(sums)
            self._sums, self._counts = sums[order], sets.counts[order]
            # Only listed sets are asked for, so distinct sums make every answer right.
            if np.diff(self._sums).all():
                return

    def __call__(self, sets: Int32s) -> Int64s:
        counts: Int64s = self._counts[np.searchsorted(self._sums, self._words[sets].sum(axis=1))]
        return counts


def rules_of(
    sets: Mined, supports: Supports, items: Int64s, transactions: int, wanted: RuleFilter
) -> Iterator[Rules]:
    """The rules that the sets make. `items` has the support of each code."""
    for indices, whole in by_length(sets):
        for first in range(0, len(indices) if whole.shape[1] > 1 else 0, _BATCH_SETS):
            rows, counts = (
                whole[first : first + _BATCH_SETS],
                sets.counts[indices[first : first + _BATCH_SETS]],
            )
            for column, consequents in enumerate(rows.T):
                antecedents = np.delete(rows, column, axis=1)
                given = supports(antecedents).astype(float)
                lifts = counts * float(transactions) / (given * items[consequents])
                found = Rules(antecedents, consequents, counts, counts / given, lifts)
                kept = wanted.keeps(found.confidences, lifts)
                yield Rules(*(each[kept] for each in found))
