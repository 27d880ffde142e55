"""The conditions that a contrast makes its sets of: items, and thresholds on numeric columns."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.blocks import NULL_BASKET, BasketBlock
from csspark.baskets.chunks import by_key
from csspark.baskets.marks import TARGET
from csspark.baskets.numeric_items import Edges, bin_names, threshold_names
from csspark.core.arrays import Int32s, Int64s, places_among
from csspark.kernels.baskets import canonical


@dataclass(frozen=True)
class Conditions:
    """A column's bins have neighbouring numbers as items, so a threshold is a run of those."""

    texts: pa.Array  # of each condition
    lows: Int32s
    highs: Int32s
    keys: Int64s  # of the items, ascending
    numbers: Int32s  # of the item with each key

    @classmethod
    def of(cls, items: pa.Array, edges: Mapping[str, Edges]) -> "Conditions":
        """Some distinct items, among which are the bins of the columns with those edges."""
        bins, texts, lows, highs = [pa.array([], pa.string())], [], [], []
        for label, own in edges.items():
            first, end = sum(map(len, bins)), sum(map(len, bins)) + len(own) + 1
            bins.append(bin_names(label, own))
            texts += threshold_names(label, own)
            lows += [*[first] * len(own), *range(first + 1, end)]
            highs += [*range(first + 1, end), *[end] * len(own)]
        binned = pa.concat_arrays(bins)
        plain = items.cast(pa.string())
        plain = plain.filter(
            pc.invert(pc.is_in(plain, pa.concat_arrays([binned, pa.array([TARGET])])))
        )
        plain, places = plain.sort(), len(binned) + np.arange(len(plain))
        keys, _, ranks = by_key(pa.concat_arrays([binned, plain]))
        numbers = np.empty(len(keys), np.int32)
        numbers[ranks] = np.arange(len(ranks))
        return cls(
            pa.concat_arrays([pa.array(texts, pa.string()), plain]),
            np.append(lows, places).astype(np.int32),
            np.append(highs, places + 1).astype(np.int32),
            keys,
            numbers,
        )

    def __len__(self) -> int:
        return len(self.texts)

    @property
    def text_order(self) -> Int64s:
        order: Int64s = pc.rank(self.texts).to_numpy().astype(np.int64) - 1
        return order

    def only(self, chosen: Int64s) -> "Conditions":
        """Some of the conditions, with just the items that those need."""
        lows, highs = self.lows[chosen], self.highs[chosen]
        steps = np.zeros(len(self.keys) + 1, np.int64)
        np.add.at(steps, lows, 1)
        np.add.at(steps, highs, -1)
        is_needed = np.cumsum(steps) > 0
        new: Int32s = (np.cumsum(is_needed) - is_needed).astype(np.int32)
        kept = is_needed[self.numbers]
        texts = self.texts.take(chosen)
        return Conditions(texts, new[lows], new[highs], self.keys[kept], new[self.numbers[kept]])

    def items_in(self, block: BasketBlock) -> tuple[Int64s, Int32s]:
        """The offsets and the numbered items of a block's baskets, without the null ones."""
        numbers = np.append(self.numbers, np.int32(-1))[places_among(self.keys, block.keys)]
        codes = block.codes.astype(np.int32, copy=False)
        offsets, items = canonical(block.offsets, codes, np.append(numbers, np.int32(-1)))
        return offsets[np.append(True, block.lengths != NULL_BASKET)], items
