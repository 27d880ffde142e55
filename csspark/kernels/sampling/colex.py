"""Subsets of positions in colexicographic order.

In this order the subsets of the first n positions come before all others, so one list serves every
prefix of a basket, and a subset's index in the list is the same in every basket.
"""

import math

import numpy as np

from csspark.core.arrays import Int32s, Int64s
from csspark.kernels.compile import helper, kernel
from csspark.kernels.intrinsics import at
from csspark.kernels.polynomial_hash import add_mod


def binomial_table(longest: int, size: int) -> Int64s:
    """int64 (size + 1, longest + 1), holding C(n, t) at [t, n].

    Entries past 2^63 wrap around. Kernels read only those that count a list they have room for.
    """
    table = np.zeros((size + 1, longest + 1), np.int64)
    table[0] = 1
    for t in range(1, size + 1):
        np.cumsum(table[t - 1, :-1], out=table[t, 1:])
    return table


@helper
def next_subset(members: Int32s, n: int) -> bool:
    """Step ascending `members` to the next subset of range(n); False after the last one."""
    size = len(members)
    for i in range(size):
        if members[i] + 1 < (members[i + 1] if i + 1 < size else n):
            members[i] += 1
            for j in range(i):
                members[j] = j
            return True
    return False


@kernel
def _list_members(n: int, out: Int32s) -> None:
    for row in range(len(out)):
        for column in range(out.shape[1]):
            out[row, column] = out[row - 1, column] if row else column
        if row:
            next_subset(out[row], n)


def member_table(n: int, size: int) -> Int32s:
    """int32 (C(n, size), size): each subset of range(n), with its members ascending."""
    out = np.empty((math.comb(n, size), size), np.int32)
    _list_members(n, out)
    return out


@helper
def subset_sums(
    hashes: Int64s, first: int, step: int, n: int, size: int, q: int, choose: Int64s, out: Int64s
) -> None:
    """Write the sum mod q of each `size`-subset of hashes[first], hashes[first + step], ... (n).

    Each size is built over the one before, in place. Going from the last position down, every
    write lands beyond what is still to be read.
    """
    if size == 0:
        out[0] = 0
        return
    for top in range(n - size + 1):
        out[at(top)] = hashes[at(first + step * top)]
    for t in range(2, size + 1):
        for top in range(n - size + t - 1, t - 2, -1):
            value = hashes[at(first + step * top)]
            start = choose[t, top]
            for i in range(choose[t - 1, top] - 1, -1, -1):
                out[at(start + i)] = add_mod(out[at(i)], value, q)
