"""What the first pass over the baskets finds: their lengths, and the supports of their items."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from csspark.core.arrays import Int64s
from csspark.core.formatting import pluralize
from csspark.core.hashing import MAX_K
from csspark.core.log import warned
from csspark.core.results import BasketLength
from csspark.kernels.sampling.choice import KernelChoice


@dataclass(frozen=True)
class LengthHistogram:
    """How many baskets have each number b of distinct items."""

    baskets: Mapping[int, int]

    @classmethod
    def of(cls, lengths: Int64s) -> "LengthHistogram":
        counts = np.bincount(lengths)
        present = np.flatnonzero(counts)
        return cls(dict(zip(present.tolist(), counts[present].tolist(), strict=True)))

    @property
    def transactions(self) -> int:
        return sum(self.baskets.values())

    @property
    def longest(self) -> int:
        return max(self.baskets, default=0)

    def at_rank(self, rank: int) -> int:
        """The length of the longest basket at rank 1, and so on; 0 if there is no such basket."""
        for length in sorted(self.baskets, reverse=True):
            rank -= self.baskets[length]
            if rank <= 0:
                return length
        return 0

    def listed(self) -> tuple[BasketLength, ...]:
        return tuple(BasketLength(*pair) for pair in sorted(self.baskets.items()))

    def occurrences(self, k: int) -> int:
        """Σ C(b, k): every k-itemset, once for each basket that holds it."""
        return sum(count * math.comb(b, k) for b, count in self.baskets.items())

    @cached_property
    def occurrences_by_size(self) -> list[int]:
        """The same for each k from 0 up to the greatest that can be sampled."""
        return list(map(self.occurrences, range(MAX_K + 1)))

    def join_steps(self, choice: KernelChoice) -> int:
        """The steps of one seed's scan, however few sets it samples."""
        return sum(count * choice.steps_for(b) for b, count in self.baskets.items())


# The driver learns the supports of this many of the commonest items.
MAX_KNOWN_ITEMS = 1_000_000
# Kinds of the rows that a profile is made of. Each says how often something with its key was seen.
ITEM, LENGTH, NULL_ROWS, NULL_ITEMS, COPY = range(5)


def counts_by_key(rows: Int64s, kind: int) -> dict[int, int]:
    return dict(rows[rows[:, 0] == kind, 1:].tolist())


def warn_of_nulls(rows: int, items: int) -> tuple[str, ...]:
    note = f"Left out {pluralize(rows, 'null row')} and {pluralize(items, 'null item')}."
    return (warned(note),) if rows or items else ()


@dataclass(frozen=True)
class Profile:
    """What a first pass over the data finds."""

    lengths: LengthHistogram
    keys: Int64s  # of the commonest items
    supports: Int64s
    unknown_support: int  # no other item has more; 0 if there is no other item
    null_rows: int
    null_items: int

    @classmethod
    def of(cls, rows: Int64s, *, with_items: bool = True) -> "Profile":
        """From rows of a kind, a key and its whole count."""
        lengths, items = LengthHistogram(counts_by_key(rows, LENGTH)), rows[rows[:, 0] == ITEM]
        _, keys, counts = np.ascontiguousarray(items[np.lexsort((items[:, 1], -items[:, 2]))].T)
        others = int(counts[MAX_KNOWN_ITEMS:].max(initial=0))
        nulls = (sum(counts_by_key(rows, kind).values()) for kind in (NULL_ROWS, NULL_ITEMS))
        known = keys[:MAX_KNOWN_ITEMS], counts[:MAX_KNOWN_ITEMS]
        return cls(lengths, *known, others if with_items else lengths.transactions, *nulls)

    def frequent_items(self, min_count: int) -> Int64s | None:
        """The ascending keys of the frequent items, or None if they are too many to know."""
        if min_count <= self.unknown_support:
            return None
        return np.sort(self.keys[self.supports >= min_count])

    def kept_items(self, min_count: int) -> int:
        """The total length of the baskets, once only known frequent items are left in them."""
        return int(self.supports[self.supports >= min_count].sum())
