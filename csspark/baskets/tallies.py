"""Counts baskets and items while they are read, which spares a large log its first passes."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from csspark.baskets.blocks import NULL_BASKET, BasketBlock
from csspark.baskets.chunks import fingerprint_of
from csspark.baskets.joining import Dictionary
from csspark.baskets.profile import ITEM, LENGTH, NULL_ITEMS, NULL_ROWS
from csspark.core.arrays import Int64s
from csspark.kernels.baskets import tally_baskets
from csspark.kernels.counter import Counter


class Tallied(NamedTuple):
    rows: Int64s  # of a kind, a key and a count, as a `Profile` is made of
    fingerprint: int
    keys: Int64s  # ascending
    texts: pa.Array


def tally_block(block: BasketBlock) -> Tallied:
    """The block must hold whole baskets."""
    codes, is_present = block.codes.astype(np.int32), block.lengths != NULL_BASKET
    lengths, sums, supports = tally_baskets(block.offsets, codes, block.keys)
    by_length = np.bincount(lengths[is_present])
    counts: list[tuple[int, Any, Any]] = [
        (ITEM, block.keys, supports[:-1]),
        (LENGTH, np.arange(len(by_length)), by_length),
        (NULL_ROWS, [0], [len(lengths) - is_present.sum()]),
        (NULL_ITEMS, [0], supports[-1:]),
    ]
    rows = np.vstack([np.column_stack(np.broadcast_arrays(*each)) for each in counts])
    return Tallied(rows[rows[:, 2] > 0], fingerprint_of(sums[is_present]), block.keys, block.texts)


class Tally:
    """A running sum. One that adds up other such sums needs another `salt`, as a `Counter` does."""

    def __init__(self, salt: int = 0) -> None:
        self._counter, self._dictionary, self._fingerprint = Counter(3, salt), Dictionary(), 0

    @property
    def nbytes(self) -> int:
        return self._counter.nbytes + self._dictionary.text_bytes

    def add(self, part: Tallied) -> None:
        self._counter.add(part.rows)
        self._dictionary.add(part.keys, part.texts)
        self._fingerprint += part.fingerprint

    def total(self) -> Tallied:
        return Tallied(self._counter.drain(), self._fingerprint, *self._dictionary.merged())
