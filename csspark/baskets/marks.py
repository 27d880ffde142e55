"""The mark on the baskets that meet a contrast's outcome, or that are to be held out.

It is one more item, so it follows its basket through every join and shuffle. An order has it if any
of its rows does.
"""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.blocks import BasketBlock
from csspark.core import cells
from csspark.core.arrays import offsets_of

TARGET = "\x1etarget"


def marked(baskets: pa.Array, is_target: Any) -> pa.Array:
    """Rows of dictionary-encoded items, some of which gain the mark."""
    items, offsets = baskets.flatten(), cells.own_offsets(baskets)
    is_target = is_target & cells.mask(baskets.is_valid())
    codes = items.indices.cast(pa.int32()).fill_null(-1).to_numpy()
    codes = np.insert(codes, offsets[1:][is_target], len(items.dictionary))
    texts = pa.concat_arrays([items.dictionary, pa.array([TARGET])])
    items = pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), texts)
    nulls = baskets.is_null() if baskets.null_count else None
    return pa.ListArray.from_arrays(
        (offsets + offsets_of(is_target)).astype(np.int32), items, mask=nulls
    )


def are_targets(block: BasketBlock) -> Any:
    """A mask of the baskets that have the mark."""
    is_target = np.zeros(len(block.lengths), bool)
    if (code := pc.index(block.texts, TARGET).as_py()) >= 0:
        places = np.flatnonzero(block.codes == code)
        is_target[np.searchsorted(block.offsets, places, "right") - 1] = True
    return is_target
