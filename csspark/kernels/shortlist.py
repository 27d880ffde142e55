"""Keeps the best offers for one basket, with at most one from each family of items.

An offer is known by its rank, and the lowest is the best. Most items are a family of their own.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from csspark.core.arrays import Int32s, Int64s
from csspark.kernels import heap
from csspark.kernels.compile import helper, routine
from csspark.kernels.intrinsics import at, plain

# Indices into the saved state: the next basket, the ranks written, and the families on the list.
BASKET, FILLED, _FOUND, BAR = range(4)
NO_RANK = 2**63 - 1
_BARRED = -(2**63)


class Shelf(NamedTuple):
    """What may be offered. A basket may also hold items that only `families` knows."""

    is_allowed: NDArray[np.bool_]
    families: Int32s  # by item; each is the number of one of its members
    sellers: Int32s  # the items that are offered to every basket, the best first
    seller_ranks: Int64s


class Shortlist(NamedTuple):
    """An offer has to rank below `state[BAR]`, since enough others are known to."""

    state: Int64s
    best: Int64s  # by family: its best rank so far
    found: Int32s  # the families that have one
    ranks: Int64s  # of those


def shortlist_for(items: int) -> Shortlist:
    lists = np.empty(items, np.int32), np.empty(items, np.int64)
    return Shortlist(np.zeros(4, np.int64), np.full(items, NO_RANK), *lists)


@helper
def must_pause(short: Shortlist, top: int, steps: int, out: tuple[Int64s, Int64s]) -> bool:
    return bool(steps <= 0 or short.state[FILLED] + top > len(out[1]))


@helper
def begin(shelf: Shelf, short: Shortlist, basket: Int32s) -> None:
    """No offer can beat the rank that the basket's own families get."""
    short.state[_FOUND], short.state[BAR] = 0, NO_RANK
    for item in basket:
        short.best[at(shelf.families[at(item)])] = _BARRED


@routine
def _keep_best(short: Shortlist, top: int) -> int:
    """Keep so many families, in a heap with the worst on top. Returns their number."""
    kept = min(short.state[_FOUND], top)
    for i in range(kept):
        short.ranks[i] = -short.best[at(short.found[i])]
    heap.heapify(short.ranks, short.found, kept)
    for i in range(kept, short.state[_FOUND]):
        family = dropped = short.found[i]
        if -short.best[at(family)] > short.ranks[0]:
            dropped = short.found[0]
            heap.sift(short.ranks, short.found, kept, plain(0), -short.best[at(family)], family)
        short.best[at(dropped)] = NO_RANK
    short.state[_FOUND] = kept
    return int(kept)


@helper
def offer(shelf: Shelf, short: Shortlist, top: int, item: int, rank: int) -> None:
    """The caller has seen that the rank is below the bar."""
    state, family = short.state, shelf.families[at(item)]
    if rank < short.best[at(family)] and shelf.is_allowed[at(item)]:
        if short.best[at(family)] == NO_RANK:
            short.found[at(state[_FOUND])] = family
            state[_FOUND] += 1
        short.best[at(family)] = rank
        if state[_FOUND] == (top if state[BAR] == NO_RANK else 2 * top):
            _keep_best(short, top)
            state[BAR] = -short.ranks[0]


@helper
def finish(
    shelf: Shelf, short: Shortlist, basket: Int32s, top: int, out: tuple[Int64s, Int64s]
) -> None:
    """Write the length of the basket's list and its ranks, the best first, and go to the next."""
    (lengths, chosen), state, kept = out, short.state, _keep_best(short, top)
    for i in range(kept):
        short.best[at(short.found[i])], short.ranks[i] = NO_RANK, -short.ranks[i]
    for item in basket:
        short.best[at(shelf.families[at(item)])] = NO_RANK
    heap.sort(short.ranks, short.found, kept)
    for i in range(kept):
        chosen[at(state[FILLED] + i)] = short.ranks[i]
    lengths[state[BASKET]] = kept
    state[BASKET], state[FILLED] = state[BASKET] + 1, state[FILLED] + kept
