"""Counts 4-cycles by their wedges, after Chiba and Nishizeki.

Vertices are ranked by degree. A cycle is counted at the corner opposite its highest vertex, as a
pair of wedges from that corner through a middle to that top. A middle lists only the tops above
itself, and those are few, so a hub costs no more than its edges.
"""

from typing import NamedTuple

import numpy as np

from csspark.core.arrays import Int32s, Int64s
from csspark.kernels.compile import kernel, read_only
from csspark.kernels.intrinsics import at, plain


class Lists(NamedTuple):
    """List n is items[starts[n]:ends[n]], in descending order and without repeats."""

    starts: Int64s
    ends: Int64s
    items: Int32s


class Wedges(NamedTuple):
    middles: Lists  # of each corner, by its rank
    tops: Lists  # of each middle, as ranks


@kernel
def _partition(owners: Int32s, items: Int32s, cursors: Int64s, out: Int32s) -> None:
    for index in range(len(owners)):
        owner = at(owners[index])
        out[at(cursors[owner])] = items[index]
        cursors[owner] += 1


@kernel
def _transpose(starts: Int64s, owners: Int32s, out: Lists) -> None:
    """From the owners of each item, append the items to their owners' lists from the last down."""
    for item in range(len(starts) - 2, -1, -1):
        for index in range(starts[item], starts[item + 1]):
            owner = at(owners[at(index)])
            end = out.ends[owner]
            if end == out.starts[owner] or out.items[at(end - 1)] != item:
                out.items[at(end)], out.ends[owner] = item, end + 1


def lists_of(owners: Int32s, items: Int32s, of_owner: Int64s, of_item: Int64s) -> Lists:
    """The lists that some pairs make, given the number of pairs of each owner and of each item."""
    starts, item_starts = (np.append(0, np.cumsum(pairs)) for pairs in (of_owner, of_item))
    by_item = np.empty(len(owners), np.int32)
    _partition(read_only(items), read_only(owners), item_starts.copy(), by_item)
    out = Lists(starts[:-1], starts[:-1].copy(), np.empty(len(items), np.int32))
    _transpose(item_starts, by_item, out)
    return out


@kernel
def ends_above_owners(lists: Lists, out: Int64s) -> None:
    """Where each list's items stop being greater than its owner."""
    for owner in range(len(out)):
        end = lists.starts[owner]
        while end < lists.ends[owner] and lists.items[at(end)] > owner:
            end += 1
        out[owner] = end


@kernel
def advance(
    wedges: Wedges, corners: Int64s, scratch: tuple[Int32s, Int32s], steps: int
) -> tuple[int, int]:
    """Count the cycles at some corners, until `steps` wedges have been met.

    Returns how many corners are done, and their cycles. The first scratch array has a 0 for each
    top, and is left so.
    """
    (middles, tops), (paths, met) = wedges, scratch
    cycles = taken = plain(0)
    for done in range(len(corners)):
        if taken >= steps:
            return done, cycles
        corner, distinct = corners[done], 0
        for middle in middles.items[middles.starts[corner] : middles.ends[corner]]:
            first = index = tops.starts[at(middle)]
            end = tops.ends[at(middle)]
            while index < end and tops.items[at(index)] > corner:
                top = tops.items[at(index)]
                earlier = paths[at(top)]
                cycles += earlier
                paths[at(top)], met[at(distinct)] = earlier + 1, top
                distinct += earlier == 0
                index += 1
            taken += 1 + index - first
        for top in met[:distinct]:
            paths[at(top)] = 0
    return len(corners), cycles
