"""Witnesses: the columns that would show that one key stands for several orders.

Tills number their receipts anew each day, and each shop has its own. So where the key of an order
was only guessed, the order's day and its shop travel with its parts as codes, and the parts of one
order must agree in them wherever they are joined.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.joining import UNKNOWN_WITNESS, buckets_of, order_words
from csspark.core import cell_types, cells
from csspark.core.arrays import Int32s

_CODES = 2**31 - 1


def _days(texts: pa.Array) -> pa.Array:
    """An order may go on past midnight, so a time in the hour before it says nothing."""
    # A spreadsheet's serial number has the day before its point.
    days = pc.coalesce(cell_types.days_of(texts), pc.replace_substring_regex(texts, r"[.,].*", ""))
    return pc.if_else(cell_types.are_in_the_last_hour(texts), "", days)


def _codes(values: pa.Array, is_day: bool) -> Int32s:
    encoded = cells.tidy_encoded(values, fold_case=False)
    texts = _days(encoded.dictionary) if is_day else pc.utf8_lower(encoded.dictionary)
    codes = (buckets_of(order_words([texts]), _CODES) + 1).astype(np.int32)
    codes[cell_types.are_missing(texts)] = UNKNOWN_WITNESS
    found: Int32s = cells.for_each_cell(encoded, codes)
    return found


def witness_codes(columns: Sequence[pa.Array], are_days: Sequence[bool]) -> Int32s:
    """int32 (rows, columns): equal cells get equal codes, and a missing one gets 0."""
    return np.column_stack(list(map(_codes, columns, are_days)))
