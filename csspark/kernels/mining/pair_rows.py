"""Sums the weights of the baskets in which an item meets each other, and keeps its largest sums.

Unlike the search for partners, it counts an item's whole row. A pair is so counted twice, but no
row waits for another, and an item can keep hundreds of sums. Weights are whole numbers, so that no
order of the baskets changes a sum.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from csspark.core.arrays import Int32s, Int64s
from csspark.kernels import heap
from csspark.kernels.compile import helper, kernel
from csspark.kernels.intrinsics import at, is_end, plain, prefetch
from csspark.kernels.mining.projection import Rows

# Indices into the saved state: the current root, its next basket, its partners so far, and the
# cells that have been written.
_ROOT, _BASKET, _SEEN, FILLED = range(4)
# The columns of a row's totals: the cells that it keeps, the weight of the item's baskets, that of
# all its pairs, and that of the baskets in which it is the rarest item.
KEPT, OWN, PAIRS, FIRST = range(4)
_AHEAD = 12
_BASKET_STEPS, _PAIR_STEPS = 20, 10
# A sum and a rank below it make one key, so that the commoner item wins a tie.
RANK_BITS = 20
_RANK_MASK = 2**RANK_BITS - 1


class Wanted(NamedTuple):
    """Items are known by their rank, from the rarest up."""

    weights: Int64s  # by a basket's length
    room: Int64s  # by item: the most sums that it keeps, beside those with the commonest items
    floor: int  # a sum has to pass this
    commonest: int  # From this rank up, an item's sum is kept by every row with room, even a 0.


class RowsFound(NamedTuple):
    totals: Int64s  # (roots, 4)
    partners: Int32s
    sums: NDArray[np.float32]


class Tally(NamedTuple):
    state: Int64s
    sums: Int64s  # by item; all 0 between two roots
    seen: Int32s  # the items whose sum is not 0
    keys: Int64s  # a heap of the largest
    ranks: Int32s


def tally_for(wanted: Wanted) -> Tally:
    items, most = len(wanted.room), int(wanted.room.max(initial=0))
    counters = np.zeros(items, np.int64), np.empty(items + 1, np.int32)
    return Tally(
        np.zeros(4, np.int64), *counters, np.empty(most, np.int64), np.empty(most, np.int32)
    )


@helper
def _largest(wanted: Wanted, tally: Tally, root: int, found: int) -> int:
    """Sort a root's largest sums into `keys`, and clear those of all but the commonest items."""
    _, sums, seen, keys, ranks = tally
    room, kept = wanted.room[at(root)], plain(0)
    for item in seen[:found]:
        if item < wanted.commonest:
            total, sums[at(item)] = sums[at(item)], 0
            key = total << RANK_BITS | item
            if total <= wanted.floor or item == root:
                continue
            if kept < room:
                keys[at(kept)], kept = key, kept + 1
                if kept == room:
                    heap.heapify(keys, ranks, kept)
            elif room and key > keys[0]:
                heap.sift(keys, ranks, kept, plain(0), key, item)
    heap.sort(keys, ranks, kept)
    return kept


@helper
def _write_row(wanted: Wanted, tally: Tally, root: int, found: int, out: RowsFound) -> int:
    """Returns the number of its cells."""
    start = filled = tally.state[FILLED]
    for key in tally.keys[: _largest(wanted, tally, root, found)]:
        out.partners[at(filled)], out.sums[at(filled)] = key & _RANK_MASK, key >> RANK_BITS
        filled += 1
    for item in range(wanted.commonest, len(tally.sums)):
        if item != root and wanted.room[at(root)]:
            out.partners[at(filled)], out.sums[at(filled)] = item, tally.sums[item]
            filled += 1
        tally.sums[item] = 0
    tally.state[FILLED] = filled
    return int(filled - start)


@kernel
def advance(
    rows: Rows, roots: Int64s, wanted: Wanted, tally: Tally, steps: int, out: RowsFound
) -> bool:
    """Write the row of each root, in whole baskets. Returns whether all is done, or else pauses."""
    state, sums, seen, cells = tally.state, tally.sums, tally.seen, rows.cells
    while state[_ROOT] < len(roots):
        root, found, totals = roots[state[_ROOT]], state[_SEEN], out.totals[state[_ROOT]]
        first, end = rows.starts[root], rows.starts[root + 1]
        for index in range(first + state[_BASKET], end):
            if steps <= 0:
                state[_BASKET], state[_SEEN] = index - first, found
                return False
            prefetch(cells, rows.indices[at(min(index + _AHEAD, end - 1))])
            own = start = stop = plain(rows.indices[at(index)])
            while start and not is_end(cells[at(start - 1)]):
                start -= 1
            while not is_end(cells[at(stop)]):
                stop += 1
            weight = wanted.weights[at(stop - start)]
            totals[OWN] += weight
            totals[PAIRS] += weight * (stop - start - 1)
            totals[FIRST] += weight * (own == start)
            for cell in range(start, stop if weight else start):
                item = cells[at(cell)]
                seen[at(found)] = item
                found += sums[at(item)] == 0
                sums[at(item)] += weight
            steps -= _BASKET_STEPS + stop - start
        totals[KEPT] = _write_row(wanted, tally, root, found, out)
        steps -= _PAIR_STEPS * found
        state[_ROOT], state[_BASKET], state[_SEEN] = state[_ROOT] + 1, 0, 0
    return True
