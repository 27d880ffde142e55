"""Counts baskets and items while they are read, which spares a large log its first pass."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from csspark.baskets.blocks import NULL_BASKET, BasketBlock
from csspark.baskets.chunks import fingerprint_of
from csspark.baskets.profile import ITEM, LENGTH, NULL_ITEMS, NULL_ROWS
from csspark.core.arrays import Int64s
from csspark.kernels.baskets import tally_baskets
from csspark.kernels.counter import Counter


@dataclass
class Tally:
    """Rows of a kind, a key and a count, as a `Profile` is made of; and a fingerprint."""

    counter: Counter = field(default_factory=lambda: Counter(3))
    fingerprint: int = 0

    def _add(self, kind: int, keys: Int64s, counts: Int64s) -> None:
        self.counter.add(np.column_stack([np.full(len(keys), kind), keys, counts])[counts > 0])

    def add_block(self, block: BasketBlock) -> None:
        """The block must hold whole baskets."""
        codes, is_present = block.codes.astype(np.int32), block.lengths != NULL_BASKET
        lengths, sums, supports = tally_baskets(block.offsets, codes, block.keys)
        self.fingerprint += fingerprint_of(sums[is_present])
        by_length, zero = np.bincount(lengths[is_present]), np.zeros(1, np.int64)
        self._add(ITEM, block.keys, supports[:-1])
        self._add(LENGTH, np.arange(len(by_length)), by_length)
        self._add(NULL_ROWS, zero, zero + len(lengths) - is_present.sum())
        self._add(NULL_ITEMS, zero, supports[-1:])

    def drain(self) -> tuple[Int64s, int]:
        fingerprint, self.fingerprint = self.fingerprint, 0
        return self.counter.drain(), fingerprint

    @classmethod
    def merged(cls, drained: Iterable[tuple[Int64s, int]]) -> "Tally":
        whole = cls(Counter(3, salt=1))
        for rows, fingerprint in drained:
            whole.counter.add(rows)
            whole.fingerprint += fingerprint
        return whole
