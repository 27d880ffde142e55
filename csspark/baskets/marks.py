"""The marks on the baskets that meet a contrast's outcome, or that are to be held out.

A mark is one more item, so it follows its basket through every join and shuffle. An order has it if
any of its rows does. For a contrast, a row that has another outcome gets a second mark, so that a
basket with neither is known to have no outcome.
"""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.blocks import BasketBlock
from csspark.core import cells
from csspark.core.arrays import offsets_of

TARGET, OTHER = MARKS = "\x1etarget", "\x1eother"


def marked(baskets: pa.Array, marks: Any) -> pa.Array:
    """Rows of dictionary-encoded items. Each gains the mark at a place of MARKS; none at -1."""
    items, offsets = baskets.flatten(), cells.own_offsets(baskets)
    gains = (marks >= 0) & cells.mask(baskets.is_valid())
    codes = items.indices.cast(pa.int32()).fill_null(-1).to_numpy()
    new = len(items.dictionary) + marks[gains].astype(np.int32)
    codes = np.insert(codes, offsets[1:][gains], new) if len(codes) else new
    texts = pa.concat_arrays([items.dictionary, pa.array(MARKS)])
    items = pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), texts)
    nulls = baskets.is_null() if baskets.null_count else None
    return pa.ListArray.from_arrays(
        (offsets + offsets_of(gains)).astype(np.int32), items, mask=nulls
    )


def have_mark(block: BasketBlock, mark: str = TARGET) -> Any:
    """A mask of the baskets."""
    is_mark = np.append(block.codes == pc.index(block.texts, mark).as_py(), False)
    return np.logical_or.reduceat(is_mark, block.offsets)[:-1] & (block.lengths > 0)
