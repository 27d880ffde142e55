"""The sums of one side of the table join, grouped so that the join stays in cache.

A rest is a half without its inner item, the one next to the split. Equal sums are also equal
modulo a power of two P. So the join can take one such class at a time, with a table P times
smaller, and at each split it needs the rests of just one class.
"""

import math
from typing import NamedTuple

import numpy as np

from csspark.core.arrays import Int32s, Int64s
from csspark.kernels.compile import helper, routine
from csspark.kernels.intrinsics import at
from csspark.kernels.sampling.colex import member_table, subset_sums


class PartialSums(NamedTuple):
    members: Int32s  # of each rest, by colex rank
    sums: Int64s  # by class, then by rank; divided by P
    ranks: Int32s  # of each entry of `sums`, when P > 1
    ends: Int32s  # [n, c]: where the rests of class c within the first n positions end in `sums`
    ungrouped: Int64s


def _shapes(n: int, size: int, classes: int) -> tuple[int, int, tuple[int, int]]:
    count = math.comb(n, size)
    return (count, count, (n + 1, classes)) if classes > 1 else (count, 0, (0, 0))


def rests_bytes(n: int, size: int, classes: int) -> int:
    count, grouped, ends = _shapes(n, size, classes)
    return count * (8 + 4 * size) + 12 * grouped + 4 * math.prod(ends)


def rests(n: int, size: int, classes: int) -> PartialSums:
    """Room for the `size`-subsets of up to n positions, in up to `classes` classes."""
    count, grouped, ends = _shapes(n, size, classes)
    return PartialSums(
        members=member_table(n, size),
        sums=np.empty(count, np.int64),
        ranks=np.empty(grouped, np.int32),
        ends=np.empty(ends, np.int32),
        ungrouped=np.empty(grouped, np.int64),
    )


@routine
def _group(side: PartialSums, n: int, class_bits: int, choose: Int64s) -> None:
    """A stable counting sort by class, which notes how far each class has come at each position."""
    size, mask, ends = side.members.shape[1], (1 << class_bits) - 1, side.ends
    for group in range(mask + 1):
        ends[0, group] = 0
    for rank in range(choose[size, n]):
        ends[0, at(side.ungrouped[at(rank)] & mask)] += 1
    start = 0
    for group in range(mask + 1):
        start, ends[0, group] = start + ends[0, group], start
    for top in range(n):
        for group in range(mask + 1):
            ends[top + 1, group] = ends[top, group]
        for rank in range(choose[size, top], choose[size, top + 1]):
            total = side.ungrouped[at(rank)]
            index = ends[at(top + 1), at(total & mask)]
            side.sums[at(index)], side.ranks[at(index)] = total >> class_bits, rank
            ends[at(top + 1), at(total & mask)] = index + 1


@helper
def fill(
    side: PartialSums,
    hashes: Int64s,
    run: tuple[int, int, int],
    q: int,
    class_bits: int,
    choose: Int64s,
) -> None:
    """Sum the rests of the positions `run` = (first, step, n), in 2^class_bits classes."""
    first, step, n = run
    out = side.ungrouped if class_bits else side.sums
    subset_sums(hashes, first, step, n, side.members.shape[1], q, choose, out)
    if class_bits:
        _group(side, n, class_bits, choose)


@helper
def completing(
    side: PartialSums, n: int, value: int, group: int, class_bits: int, choose: Int64s
) -> tuple[int, int, int]:
    """The rests within n positions that bring an item of hash `value` into the class `group`.

    Returns their start and end in `sums`, and what to add to them for the half's sum divided by P.
    """
    if not class_bits:
        return 0, choose[at(side.members.shape[1]), at(n)], value
    own = (group - value) & ((1 << class_bits) - 1)
    return side.ends[0, at(own)], side.ends[at(n), at(own)], (value + own) >> class_bits


@helper
def rank_of(side: PartialSums, index: int, class_bits: int) -> int:
    """The row of `members` for an index in `sums`."""
    return side.ranks[at(index)] if class_bits else index
