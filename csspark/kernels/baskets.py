"""Puts a batch of baskets into the form that samplers need: ascending items, each once."""

import numpy as np
from numpy.typing import NDArray

from csspark.core.arrays import Int32s, Int64s
from csspark.kernels.compile import helper, kernel, read_only
from csspark.kernels.intrinsics import at, plain

# Up to this length a basket is sorted by ranking, which has no branches to mispredict.
_SHORT = 64


@helper
def _sort_short(source: Int32s, n: int, out: Int32s, first: int) -> None:
    for i in range(n):
        item, below = source[at(i)], 0
        for j in range(n):
            below += source[at(j)] < item
        out[at(first + below)] = item


@helper
def _sort_long(source: Int32s, n: int, out: Int32s, first: int, counts: Int64s, top: int) -> None:
    """Radix sort, a byte a pass, for items up to `top`."""
    shift = 0
    while True:
        for digit in range(257):
            counts[digit] = 0
        for i in range(n):
            counts[at(((source[at(i)] >> shift) & 255) + 1)] += 1
        for digit in range(256):
            counts[digit + 1] += counts[digit]
        for i in range(n):
            digit = at((source[at(i)] >> shift) & 255)
            out[at(first + counts[digit])] = source[at(i)]
            counts[digit] += 1
        shift += 8
        if top >> shift == 0:
            return
        for i in range(n):
            source[at(i)] = out[at(first + i)]


@kernel
def _canonical(
    offsets: Int64s,
    entries: Int32s,
    ranks: Int32s,
    scratch: tuple[Int32s, Int32s, Int64s],
    out_offsets: Int64s,
    out: Int32s,
) -> None:
    unique, last_basket, counts = scratch
    filled = plain(0)
    for basket in range(len(offsets) - 1):
        n, ascending = plain(0), True
        for index in range(offsets[basket], offsets[basket + 1]):
            item = ranks[at(entries[at(index)])]
            if item >= 0 and last_basket[at(item)] != basket:
                last_basket[at(item)] = basket
                ascending &= n == 0 or unique[at(n - 1)] < item
                unique[at(n)] = item
                n += 1
        if ascending:
            for i in range(n):
                out[at(filled + i)] = unique[at(i)]
        elif n <= _SHORT:
            _sort_short(unique, n, out, filled)
        else:
            _sort_long(unique, n, out, filled, counts, len(last_basket))
        filled += n
        out_offsets[basket + 1] = filled


def canonical(
    offsets: Int64s, entries: Int32s, ranks: Int32s, out: Int32s | None = None
) -> tuple[Int64s, Int32s]:
    """Replace each entry e by ranks[e], drop ranks of -1 and repeats, and sort each basket.

    Basket r is entries[offsets[r]:offsets[r + 1]]. Returns the new offsets and items. Those are
    written to `out` if it is given, and it may be the entries themselves.
    """
    distinct = int(ranks.max(initial=0)) + 1
    scratch = np.empty(distinct, np.int32), np.full(distinct, -1, np.int32), np.empty(257, np.int64)
    out_offsets = np.zeros(len(offsets), np.int64)
    out = np.empty(len(entries), np.int32) if out is None else out
    _canonical(offsets, read_only(entries), ranks, scratch, out_offsets, out)
    return out_offsets, out[: out_offsets[-1]]


@kernel
def _tally(items: Int32s, out: Int64s) -> None:
    for item in items:
        out[at(item)] += 1


def tally(items: Int32s, distinct: int) -> Int64s:
    """How often each number occurs, without the 64-bit copy that numpy would make first."""
    out = np.zeros(distinct, np.int64)
    _tally(read_only(items), out)
    return out


@kernel
def _basket_sums(offsets: Int64s, items: Int32s, values: Int64s, out: Int64s) -> None:
    for basket in range(len(out)):
        total = plain(0)
        for index in range(offsets[basket], offsets[basket + 1]):
            total += values[at(items[at(index)])]
        out[basket] = total


def basket_sums(offsets: Int64s, items: Int32s, values: Int64s) -> Int64s:
    """The sum of values[item] over each basket, modulo 2^64."""
    out = np.empty(len(offsets) - 1, np.int64)
    _basket_sums(read_only(offsets), read_only(items), read_only(values), out)
    return out


@kernel
def _tally_baskets(
    offsets: Int64s, codes: Int32s, keys: Int64s, last_basket: Int64s, out: tuple[Int64s, ...]
) -> None:
    lengths, sums, supports = out
    for basket in range(len(lengths)):
        length, total = plain(0), plain(0)
        for index in range(offsets[basket], offsets[basket + 1]):
            code = at(codes[at(index)])
            if code == at(len(keys)):
                supports[code] += 1
            elif last_basket[code] != basket:
                last_basket[code] = basket
                supports[code] += 1
                length, total = length + 1, total + keys[code]
        lengths[basket], sums[basket] = length, total


def tally_baskets(offsets: Int64s, codes: Int32s, keys: Int64s) -> tuple[Int64s, ...]:
    """For unsorted baskets with repeats: each one's distinct items, and the sum of their keys.

    Third come the supports of the keys, and after them the number of the codes that are past those.
    """
    out = *np.empty((2, len(offsets) - 1), np.int64), np.zeros(len(keys) + 1, np.int64)
    last_basket = np.full(len(keys), -1, np.int64)
    _tally_baskets(read_only(offsets), read_only(codes), read_only(keys), last_basket, out)
    return out


@kernel
def _look_up(table: Int64s, items: Int32s, out: Int64s) -> None:
    for index in range(len(items)):
        out[index] = table[at(items[index])]


def look_up(table: Int64s, items: Int32s) -> Int64s:
    """table[items], without the 64-bit copy of the items that numpy would make first."""
    out = np.empty(len(items), np.int64)
    _look_up(table, items, out)
    return out


@kernel
def keep_marked(sets: Int64s, marks: NDArray[np.bool_]) -> int:
    """Move the rows of `sets` that hold a marked index to the front. Returns how many they are."""
    kept = 0
    for row in range(len(sets)):
        is_marked = False
        for column in range(sets.shape[1]):
            is_marked |= marks[at(sets[row, column])]
        if is_marked:
            for column in range(sets.shape[1]):
                sets[kept, column] = sets[row, column]
            kept += 1
    return kept
