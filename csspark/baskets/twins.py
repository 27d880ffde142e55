"""Items that differ only in letter case, which are more likely a slip than two products."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.core.arrays import places_among
from csspark.core.hashing import item_keys
from csspark.spelling import OPTION

_SLICE = 1 << 18  # texts, which are all that is held in lower case at a time


def _slices(texts: pa.Array) -> Iterator[pa.Array]:
    return (texts.slice(first, _SLICE) for first in range(0, len(texts), _SLICE))


def has_capitals(texts: pa.Array) -> bool:
    return any(pc.not_equal(own, pc.utf8_lower(own)).true_count for own in _slices(texts))


class Twins(NamedTuple):
    """How many items differ from another only in letter case, and the first such pair."""

    groups: int = 0
    example: tuple[str, ...] = ()

    @classmethod
    def among(cls, distinct: pa.Array) -> "Twins":
        if not has_capitals(distinct):
            return cls()
        lower = (pc.utf8_lower(own).cast(pa.large_binary()) for own in _slices(distinct))
        folded = np.concatenate([item_keys(own.to_numpy(zero_copy_only=False)) for own in lower])
        in_order = np.sort(folded)
        is_twin = places_among(in_order[1:][in_order[1:] == in_order[:-1]], folded) >= 0
        texts, groups = distinct.filter(is_twin), folded[is_twin]
        if not len(texts):
            return cls()
        first = pc.min(texts)
        last = pc.max(texts.filter(groups == groups[pc.index(texts, first).as_py()]))
        return cls(len(np.unique(groups)), (first.as_py(), last.as_py()))

    def remarks(self) -> tuple[str, ...]:
        if not self.groups:
            return ()
        more = f", and so do {self.groups - 1:,} more" if self.groups > 1 else ""
        one, other = self.example
        return (
            f"Kept {one!r:.60} and {other!r:.60} apart, which differ only in letter case{more}; "
            f"{OPTION.fold_case} merges them.",
        )
