"""Items that differ only in letter case, which are more likely a slip than two products."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def has_capitals(texts: pa.Array) -> bool:
    return bool(pc.not_equal(texts, pc.utf8_lower(texts)).true_count)


class Twins(NamedTuple):
    """How many items differ from another only in letter case, and the first such pair."""

    groups: int = 0
    example: tuple[str, ...] = ()

    @classmethod
    def among(cls, distinct: pa.Array) -> "Twins":
        if not has_capitals(distinct):
            return cls()
        folded = pc.dictionary_encode(pc.utf8_lower(distinct)).indices.to_numpy()
        is_twin = np.bincount(folded)[folded] > 1
        texts, groups = distinct.filter(is_twin), folded[is_twin]
        if not len(texts):
            return cls()
        first = pc.min(texts)
        last = pc.max(texts.filter(groups == groups[pc.index(texts, first).as_py()]))
        return cls(len(np.unique(groups)), (first.as_py(), last.as_py()))

    def notes(self) -> tuple[str, ...]:
        if not self.groups:
            return ()
        more = f", and so do {self.groups - 1:,} more" if self.groups > 1 else ""
        one, other = self.example
        return (
            f"The items {one!r:.60} and {other!r:.60} differ only in letter case{more}. They count "
            "as different items; --fold-case merges them.",
        )
