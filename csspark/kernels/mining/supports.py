"""Counts the baskets that hold given itemsets: with bitsets where items are common, else lists."""

from typing import NamedTuple

import numpy as np

from csspark.core.arrays import Int32s, Int64s
from csspark.kernels.compile import helper, kernel
from csspark.kernels.intrinsics import at, lowest_bit, plain, popcount

# This many words go to bitsets in any case; beyond them, a bitset must be smaller than its list.
_FREE_WORDS = 1 << 21


class Columns(NamedTuple):
    """The baskets of each item."""

    starts: Int64s
    baskets: Int32s  # ascending, item by item
    bitset_of: Int64s  # each item's row of `bits`, or -1
    bits: Int64s


@kernel
def _transpose(offsets: Int64s, items: Int32s, columns: Columns, cursors: Int64s) -> None:
    for basket in range(len(offsets) - 1):
        for index in range(offsets[basket], offsets[basket + 1]):
            item = at(items[at(index)])
            columns.baskets[at(cursors[item])] = basket
            cursors[item] += 1
            row = columns.bitset_of[item]
            if row >= 0:
                columns.bits[at(row), at(basket >> 6)] |= 1 << (basket & 63)


def columns_of(offsets: Int64s, items: Int32s, supports: Int64s) -> Columns:
    """Index baskets of distinct items, numbered from 0, that have these supports."""
    words = (len(offsets) + 62) // 64
    count = min(
        len(supports), max(_FREE_WORDS // max(words, 1), int((supports >= 2 * words).sum()))
    )
    bitset_of = np.full(len(supports), -1)
    bitset_of[np.argsort(-supports, kind="stable")[:count]] = np.arange(count)
    starts = np.concatenate([[0], np.cumsum(supports)])
    columns = Columns(
        starts, np.empty(len(items), np.int32), bitset_of, np.zeros((count, words), np.int64)
    )
    _transpose(offsets, items, columns, starts.copy())
    return columns


@helper
def _by_bitsets(columns: Columns, items: Int32s, min_count: int, common: Int64s) -> int:
    """Intersect two more bitsets in each pass."""
    bits, rows = columns.bits, columns.bitset_of
    so_far, support = bits[rows[items[0]]], 0
    for i in range(len(items) % 2, max(len(items), 2), 2):
        one = bits[rows[items[min(i, len(items) - 1)]]]
        other = bits[rows[items[min(i + 1, len(items) - 1)]]]
        support = 0
        for word in range(len(common)):
            both = so_far[word] & one[word] & other[word]
            common[word] = both
            support += popcount(both)
        if support < min_count:
            break
        so_far = common
    return support


@helper
def _by_lists(columns: Columns, items: Int32s, rarest: int, min_count: int, left: Int32s) -> int:
    """Strike from the rarest item's baskets those that lack each other item."""
    baskets = columns.baskets[columns.starts[rarest] : columns.starts[rarest + 1]]
    for item in items:
        if item == rarest or len(baskets) < min_count:
            continue
        kept, row, low = 0, columns.bitset_of[item], columns.starts[item]
        end = columns.starts[item + 1]
        for basket in baskets:
            left[at(kept)] = basket
            if row >= 0:
                kept += (columns.bits[at(row), at(basket >> 6)] >> (basket & 63)) & 1
                continue
            stride = 1
            while stride:  # gallop to the first basket that is not below this one
                if low + stride <= end and columns.baskets[at(low + stride - 1)] < basket:
                    low, stride = low + stride, 2 * stride
                else:
                    stride //= 2
            kept += low < end and columns.baskets[at(low)] == basket
        baskets = left[:kept]
    return len(baskets)


@helper
def _rarest_if_listed(columns: Columns, items: Int32s) -> int:
    """The rarest of some items if their baskets are best found by lists, and else -1."""
    rarest, fewest, listed = items[0], len(columns.baskets) + 1, False
    for item in items:
        support = columns.starts[at(item + 1)] - columns.starts[at(item)]
        rarest = item if support < fewest else rarest
        fewest = min(fewest, support)
        listed |= columns.bitset_of[at(item)] < 0
    return int(rarest) if listed or 2 * fewest < columns.bits.shape[1] else -1


@kernel
def _count(
    columns: Columns, sets: Int32s, min_count: int, scratch: tuple[Int64s, Int32s], out: Int64s
) -> None:
    for i in range(len(sets)):
        rarest = _rarest_if_listed(columns, sets[i])
        if rarest >= 0:
            out[i] = _by_lists(columns, sets[i], rarest, min_count, scratch[1])
        else:
            out[i] = _by_bitsets(columns, sets[i], min_count, scratch[0])


def _scratch_for(columns: Columns) -> tuple[Int64s, Int32s]:
    words = columns.bits.shape[1]
    return np.empty(words, np.int64), np.empty(64 * words, np.int32)


def count_supports(columns: Columns, sets: Int32s, min_count: int) -> Int64s:
    """The support of each row of `sets`, int32 (n, k).

    Counting stops early for a set below `min_count`, whose result is some number below it.
    """
    out = np.empty(len(sets), np.int64)
    _count(columns, sets, min_count, _scratch_for(columns), out)
    return out


@kernel
def _count_by_stratum(
    columns: Columns, sets: Int32s, strata: Int64s, scratch: tuple[Int64s, Int32s], out: Int64s
) -> None:
    common, left = scratch
    for i in range(len(sets)):
        rarest = _rarest_if_listed(columns, sets[i])
        if rarest >= 0:
            for basket in left[: _by_lists(columns, sets[i], rarest, plain(1), left)]:
                out[i, at(strata[at(basket)])] += 1
        elif _by_bitsets(columns, sets[i], plain(1), common):
            for word in range(len(common)):
                bits = common[word]
                while bits:
                    out[i, at(strata[at(64 * word + lowest_bit(bits))])] += 1
                    bits &= bits - 1


def count_by_stratum(columns: Columns, sets: Int32s, strata: Int64s, out: Int64s) -> None:
    """Add each basket with a set of several items to the set's row of `out`, at its stratum."""
    _count_by_stratum(columns, sets, strata, _scratch_for(columns), out)


@kernel
def tally_by_stratum(
    offsets: Int64s, items: Int32s, rows: Int32s, strata: Int64s, out: Int64s
) -> None:
    """The same for single items, with no index. `rows` has each item's row of `out`, or -1."""
    for basket in range(len(strata)):
        for index in range(offsets[basket], offsets[basket + 1]):
            row = rows[at(items[at(index)])]
            if row >= 0:
                out[at(row), at(strata[basket])] += 1
