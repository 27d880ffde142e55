"""Counts each item's largest weighted sums with other items, which are all that `learn` needs."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from csspark.core import deadline
from csspark.core.arrays import Int32s, Int64s
from csspark.core.cost_model import SLICE_STEPS
from csspark.kernels.mining import pair_rows as kernel
from csspark.kernels.mining.projection import Rows


class ItemRows(NamedTuple):
    """The rows of some items, one after another."""

    items: Int64s
    totals: Int64s  # (items, 4), as the kernel has them
    partners: Int32s
    sums: Any


@dataclass(frozen=True)
class RowSearch:
    """Each row is found by one part of the search, and does not depend on which."""

    wanted: kernel.Wanted

    @property
    def cells(self) -> Int64s:
        """By item, the most cells of its row."""
        room = self.wanted.room
        return room + (len(room) - self.wanted.commonest)

    def _rows_of(self, rows: Rows, roots: Int64s) -> ItemRows:
        room, tally = int(self.cells[roots].sum()), kernel.tally_for(self.wanted)
        totals = np.zeros((len(roots), 4), np.int64)
        out = kernel.RowsFound(totals, np.empty(room, np.int32), np.empty(room, np.float32))
        while not kernel.advance(rows, roots, self.wanted, tally, SLICE_STEPS, out):
            deadline.check()
        filled = tally.state[kernel.FILLED]
        return ItemRows(roots, totals, out.partners[:filled].copy(), out.sums[:filled].copy())

    def among(self, parts: Iterable[tuple[Rows, Int64s]]) -> list[ItemRows]:
        """The rows of the roots of some indexed baskets, which must be whole."""
        return [self._rows_of(*part) for part in parts]
