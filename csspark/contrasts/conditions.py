"""The conditions that a contrast makes its sets of. Each is met by a run of numbered items."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.blocks import BasketBlock
from csspark.baskets.chunks import by_key
from csspark.baskets.marks import MARKS
from csspark.contrasts.encoders import NO_ITEM, Encoder, ItemEncoder
from csspark.core.arrays import Int32s, Int64s, offsets_of

NO_SCALE = -1


class Selection(NamedTuple):
    """Some conditions, with just the items that those tell apart. It travels with a task."""

    encoder: Encoder
    lows: Int32s
    highs: Int32s


@dataclass(frozen=True)
class Conditions:
    """A column's bins are neighbouring items, so a threshold is a run of those.

    The thresholds that point one way in one column make a scale, and stand in the order of their
    edges. The search tries only some of them.
    """

    texts: pa.Array
    lows: Int32s
    highs: Int32s
    scales: Int64s
    searched: Int64s
    encoder: Encoder

    @classmethod
    def of_items(cls, blocks: Sequence[BasketBlock]) -> "Conditions":
        items = pa.concat_arrays([block.texts for block in blocks]).unique().cast(pa.string())
        items = items.filter(pc.invert(pc.is_in(items, pa.array(MARKS)))).sort()
        keys, _, ranks = by_key(items)
        places, numbers = np.arange(len(items), dtype=np.int32), np.empty(len(keys), np.int32)
        numbers[ranks] = places
        scales, encoder = np.full(len(items), NO_SCALE), ItemEncoder(keys, numbers)
        return cls(items, places, places + 1, scales, places.astype(np.int64), encoder)

    def __len__(self) -> int:
        return len(self.texts)

    @property
    def text_order(self) -> Int64s:
        """For those that are searched."""
        order: Int64s = pc.rank(self.texts.take(self.searched)).to_numpy().astype(np.int64) - 1
        return order

    def implies(self, one: int, other: int) -> bool:
        return bool(self.lows[other] <= self.lows[one] and self.highs[one] <= self.highs[other])

    def only(self, chosen: Int64s) -> Selection:
        lows, highs, items = self.lows[chosen], self.highs[chosen], self.highs.max(initial=0) + 1
        starts, ends = (np.bincount(each, minlength=items) for each in (lows, highs))
        is_needed = np.cumsum(starts - ends) > 0
        before = offsets_of(is_needed & (starts + ends > 0)).astype(np.int32)
        new = np.where(is_needed, before[1:] - 1, NO_ITEM).astype(np.int32)
        return Selection(self.encoder.renumbered(new), before[lows], before[highs])
