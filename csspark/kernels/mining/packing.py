"""Baskets as one run of narrow cells, and the index into them for some of their items."""

from typing import Any

import numpy as np

from csspark.core.arrays import Int32s, Int64s
from csspark.kernels.compile import kernel, read_only
from csspark.kernels.intrinsics import at, is_end
from csspark.kernels.mining.projection import END_OF_ROW, Rows


@kernel
def _pack(offsets: Int64s, ranks: Int32s, cells: Any) -> None:
    for basket in range(len(offsets) - 1):
        for index in range(offsets[basket], offsets[basket + 1]):
            cells[at(index + basket)] = ranks[at(index)]
        cells[offsets[basket + 1] + basket] = END_OF_ROW


def packed(offsets: Int64s, ranks: Int32s, kind: Any) -> Any:
    """Each basket's ascending ranks and then END_OF_ROW, as whole numbers of that kind."""
    cells = np.empty(len(ranks) + len(offsets) - 1, kind)
    _pack(offsets, read_only(ranks), cells)
    return cells


@kernel
def index_items(rows: Rows, first: int, count: int, cursors: Int64s) -> int:
    """Fill `indices` and `volumes` for `count` items from `first` on. Returns the longest row.

    Each cursor starts at the end of its item's indices. If they do not come out even, it is -1.
    """
    end = longest = 0
    for index in range(len(rows.cells) - 1, -1, -1):
        item = rows.cells[at(index)]
        end = index if is_end(item) else end
        longest = max(longest, end - index)
        if at(item - first) < at(count):
            cursors[at(item)] -= 1
            if cursors[at(item)] < rows.starts[at(item)]:
                return -1
            rows.indices[at(cursors[at(item)])] = index
            rows.volumes[at(item)] += end - index
    for rank in range(first, first + count):
        if cursors[rank] != rows.starts[rank]:
            return -1
    return longest
