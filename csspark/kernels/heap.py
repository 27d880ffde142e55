"""A binary min-heap, and heapsort, over parallel arrays of int64 sums and int32 names."""

from csspark.core.arrays import Int32s, Int64s
from csspark.kernels.compile import helper, routine
from csspark.kernels.intrinsics import at, plain


@helper
def sift(sums: Int64s, ids: Int32s, n: int, hole: int, total: int, name: int) -> None:
    """Put (total, name) into the min-heap of n entries, at `hole` or below it."""
    while 2 * hole + 1 < n:
        child = 2 * hole + 1
        child += sums[at(min(child + 1, n - 1))] < sums[at(child)]
        if sums[at(child)] >= total:
            break
        sums[at(hole)], ids[at(hole)] = sums[at(child)], ids[at(child)]
        hole = child
    sums[at(hole)], ids[at(hole)] = total, name


@routine
def heapify(sums: Int64s, ids: Int32s, n: int) -> None:
    for hole in range(n // 2 - 1, -1, -1):
        sift(sums, ids, n, hole, sums[hole], ids[hole])


@routine
def sort(sums: Int64s, ids: Int32s, n: int) -> None:
    """Heapsort the first n pairs by ascending sum; the sums are negated while in the min-heap."""
    for i in range(n):
        sums[i] = -sums[i]
    heapify(sums, ids, n)
    for end in range(n - 1, -1, -1):
        total, name = sums[0], ids[0]
        sift(sums, ids, end, plain(0), sums[end], ids[end])
        sums[end], ids[end] = -total, name
