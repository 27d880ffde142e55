"""The table join for k = 3 on short baskets, which make up most of a large log.

Setting up a sweep would take longer than such a basket's join does. Here the whole table is one
word for each value of a hash's low bits, with a bit for each position that has them.
"""

from csspark.core.arrays import Int64s
from csspark.kernels.compile import helper
from csspark.kernels.intrinsics import at, lowest_bit
from csspark.kernels.polynomial_hash import add_mod

LONGEST = 64
SLOTS = 4096


@helper
def join(
    table: Int64s, hashes: Int64s, span: tuple[int, int], q: int, out: Int64s, filled: int
) -> int:
    """Add the sampled sets of the basket in `span` to `out`, after its `filled` rows.

    Returns the rows that are then needed. If `out` has no more than that, its new rows are void.
    The table is all zeros before and after.
    """
    first, end = span
    for middle in range(first + 1, end - 1):
        stored, value, bit = hashes[at(middle - 1)], hashes[at(middle)], 1 << (middle - 1 - first)
        # A sum is probed before it is reduced, so a hash is stored in both forms that match.
        table[at(stored & (SLOTS - 1))] |= bit
        table[at((stored + q) & (SLOTS - 1))] |= bit
        for last in range(middle + 1, end):
            matches = table[at((value + hashes[at(last)]) & (SLOTS - 1))]
            while matches:
                lowest, row = first + lowest_bit(matches), at(min(filled, len(out) - 1))
                matches &= matches - 1
                out[row, 0], out[row, 1], out[row, 2] = lowest, middle, last
                filled += hashes[at(lowest)] == add_mod(value, hashes[at(last)], q)
    for index in range(first, end - 2):
        table[at(hashes[at(index)] & (SLOTS - 1))] = 0
        table[at((hashes[at(index)] + q) & (SLOTS - 1))] = 0
    return filled
