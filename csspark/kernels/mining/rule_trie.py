"""Finds the rules whose antecedent a basket holds, in a trie of the antecedents.

A walk enters only the nodes whose whole path is in the basket, so its time follows the matches.
It passes over the offers and the branches that cannot enter the basket's list any more.
"""

from typing import NamedTuple

import numpy as np

from csspark.core.arrays import Int32s, Int64s
from csspark.kernels import shortlist
from csspark.kernels.compile import helper, kernel, routine
from csspark.kernels.intrinsics import at, plain, prefetch
from csspark.kernels.shortlist import BAR, BASKET, Shelf, Shortlist

# A binary search among a node's children takes about as long as testing so many of them.
_SEARCH_STEPS = 8
# A large trie misses the cache, so a node's offers and children are fetched so many visits ahead.
_AHEAD = 6
_HALF = 2**32 - 1


class Trie(NamedTuple):
    """Node 0 is the empty antecedent. A node's children are consecutive, by ascending item."""

    items: Int32s  # the last one on each node's path
    # (nodes + 1, 2): the best rank among a node's offers and all below it, and then its first child
    # and its first offer in the halves of a word. They end where those of the next node begin.
    nodes: Int64s
    singles: Int32s  # by item: the node of that item alone, or 0
    offers: (
        Int64s  # (n, 2): a rank and a consequent's item. A node has its best, the lowest, first.
    )


class Walk(NamedTuple):
    places: Int32s  # by item: 1 + its place in the current basket, or 0
    queue: Int64s  # the nodes that the basket holds, in the order of their visits


def walk_for(trie: Trie, items: int) -> Walk:
    return Walk(np.zeros(items, np.int32), np.empty(len(trie.items), np.int64))


@helper
def _enqueue(trie: Trie, walk: Walk, node: int, filled: int) -> int:
    prefetch(trie.nodes, 2 * node + 1)
    walk.queue[at(filled)] = node
    return filled + 1


@helper
def _enqueue_children(trie: Trie, walk: Walk, node: int, basket: Int32s, filled: int) -> int:
    """Add those children whose item is in the basket. Returns the new length of the queue."""
    if node == 0:
        for item in basket:
            if item < len(trie.singles) and trie.singles[at(item)]:
                filled = _enqueue(trie, walk, plain(trie.singles[at(item)]), filled)
        return filled
    low, end = trie.nodes[at(node), 1] >> 32, trie.nodes[at(node + 1), 1] >> 32
    if low == end:
        return filled
    later = basket[walk.places[at(trie.items[at(node)])] :]
    if end - low <= _SEARCH_STEPS * len(later):
        for child in range(low, end):
            if walk.places[at(trie.items[at(child)])]:
                filled = _enqueue(trie, walk, child, filled)
        return filled
    for item in later:
        size = end - low
        while size > 1:  # it halves without a branch, which no processor could predict
            half = size >> 1
            low, size = low + half * (trie.items[at(low + half)] <= item), size - half
        if trie.items[at(low)] == item:
            filled = _enqueue(trie, walk, low, filled)
    return filled


@routine
def _match(trie: Trie, shelf: Shelf, short: Shortlist, walk: Walk, basket: Int32s, top: int) -> int:
    """Make a basket every offer that could enter its list. Returns the steps."""
    state, steps = short.state, plain(0)
    while steps < len(shelf.sellers) and shelf.seller_ranks[at(steps)] < state[BAR]:
        shortlist.offer(shelf, short, top, shelf.sellers[at(steps)], shelf.seller_ranks[at(steps)])
        steps += 1
    walk.queue[0], filled, visited = 0, plain(1), plain(0)
    while visited < filled:
        ahead = trie.nodes[at(walk.queue[at(min(visited + _AHEAD, filled - 1))]), 1]
        prefetch(trie.offers, 2 * (ahead & _HALF))
        prefetch(trie.items, ahead >> 32)
        node, visited = walk.queue[at(visited)], visited + 1
        if trie.nodes[at(node), 0] >= state[BAR]:
            continue
        for offer in range(trie.nodes[at(node), 1] & _HALF, trie.nodes[at(node + 1), 1] & _HALF):
            if trie.offers[at(offer), 0] >= state[BAR]:
                break
            steps += 2
            shortlist.offer(shelf, short, top, trie.offers[at(offer), 1], trie.offers[at(offer), 0])
        filled = _enqueue_children(trie, walk, node, basket, filled)
    return steps + filled * (20 + len(basket) // 2)


@kernel
def advance(
    trie: Trie,
    shelf: Shelf,
    scratch: tuple[Shortlist, Walk],
    baskets: tuple[Int64s, Int32s],
    limits: tuple[int, int],
    out: tuple[Int64s, Int64s],
) -> bool:
    """As `scoring.advance`, for rules."""
    (short, walk), (top, steps) = scratch, limits
    while short.state[BASKET] < len(out[0]):
        if shortlist.must_pause(short, top, steps, out):
            return False
        basket = baskets[1][baskets[0][short.state[BASKET]] : baskets[0][short.state[BASKET] + 1]]
        shortlist.begin(shelf, short, basket)
        for place in range(len(basket)):
            walk.places[at(basket[place])] = place + 1
        steps -= _match(trie, shelf, short, walk, basket, top)
        for item in basket:
            walk.places[at(item)] = 0
        shortlist.finish(shelf, short, basket, top, out)
    return True
