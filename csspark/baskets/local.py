"""Baskets that the embedded engine has read: one block of all of them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from csspark.baskets.blocks import BasketBlock
from csspark.baskets.chunks import CHUNK_ITEMS
from csspark.baskets.holdout import Holdout
from csspark.baskets.joining import Joiner, joined
from csspark.baskets.protocol import Sum
from csspark.baskets.twins import Twins
from csspark.core.workers import threads_for

_PIECES = 8


@dataclass
class LocalBaskets:
    block: BasketBlock
    item_type: pa.DataType = field(default_factory=pa.string)
    is_on_spark: bool = False

    def with_item_type(self, kind: pa.DataType) -> "LocalBaskets":
        return replace(self, item_type=kind)

    def changed(self, change: Callable[[BasketBlock], BasketBlock]) -> "LocalBaskets":
        # A change works on each piece's dictionary, so pieces are just small enough to be copied.
        count = min(_PIECES // 2, 1 + len(self.block.codes) // (4 * CHUNK_ITEMS))
        return replace(self, block=joined(map(change, self.block.pieces(count))))

    def whole(self) -> "LocalBaskets":
        return self

    def summed(self, measure: Callable[[BasketBlock], Sum]) -> Sum:
        return measure(self.block)

    def collect(self) -> BasketBlock:
        return self.block

    def union(self, other: "LocalBaskets") -> "LocalBaskets":
        return replace(self, block=joined([self.block, other.block]))

    def split(self, holdout: Holdout) -> tuple["LocalBaskets", "LocalBaskets"]:
        chunk = self.block.into_chunk(threads_for(len(self.block.codes)))
        # A few large pieces keep the working copies small, and are quick to count repeats in.
        pieces = chunk.split(np.arange(1, _PIECES) * len(chunk.lengths) // _PIECES)
        sides = Joiner(), Joiner()
        for side, block in holdout.sides(replace(each, texts=chunk.texts) for each in pieces):
            sides[side].add(block)
        return replace(self, block=sides[0].block()), replace(self, block=sides[1].block())

    def head(self) -> BasketBlock:
        return self.block

    def twins(self) -> Twins:
        return Twins.among(self.block.texts)

    def count_baskets(self) -> int:
        return len(self.block.lengths)

    def count_items(self) -> int:
        return len(self.block.keys)

    def release(self) -> None:
        pass

    def native(self) -> pa.Table:
        return pa.table({"items": self.block.typed_lists(self.item_type)})
