"""Finds the rules whose antecedent a basket holds, in a trie of the antecedents.

A walk enters only the nodes whose whole path is in the basket, so its time follows the matches.
It passes over the offers and the branches that cannot enter the basket's list any more.
"""

from typing import NamedTuple

import numpy as np

from csspark.core.arrays import Int32s, Int64s
from csspark.kernels import heap
from csspark.kernels.compile import helper, kernel, routine
from csspark.kernels.intrinsics import at, plain, prefetch

# Indices into the saved state.
BASKET, FILLED = range(2)
NO_RANK = 2**63 - 1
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
    sellers: Int32s  # the items that are offered to every basket, the best first
    seller_ranks: Int64s


class Walk(NamedTuple):
    state: Int64s
    places: Int32s  # by item: 1 + its place in the current basket, or 0
    best: Int64s  # by item: its best rank in the current basket
    found: Int32s  # the items that have one
    ranks: Int64s  # of those
    queue: Int64s  # the nodes that the basket holds, in the order of their visits


def walk_for(trie: Trie, items: int) -> Walk:
    places, found = np.zeros((2, items), np.int32)
    best, ranks = np.full((2, items), NO_RANK)
    return Walk(np.zeros(2, np.int64), places, best, found, ranks, np.empty(len(trie.items), int))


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
            if trie.singles[at(item)]:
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


@helper
def _offer_sellers(trie: Trie, walk: Walk, top: int) -> int:
    """Start with the first `top` best-sellers that the basket lacks. Returns their number."""
    found = plain(0)
    for place in range(len(trie.sellers)):
        if found == top:
            break
        if not walk.places[at(trie.sellers[place])]:
            walk.found[at(found)] = trie.sellers[place]
            walk.best[at(trie.sellers[place])] = trie.seller_ranks[place]
            found += 1
    return found


@routine
def _keep_best(walk: Walk, found: int, top: int) -> int:
    """Keep so many of the items found, in a heap with the worst on top. Returns their number."""
    kept = min(found, top)
    for i in range(kept):
        walk.ranks[i] = -walk.best[at(walk.found[i])]
    heap.heapify(walk.ranks, walk.found, kept)
    for i in range(kept, found):
        item = dropped = walk.found[i]
        if -walk.best[at(item)] > walk.ranks[0]:
            dropped = walk.found[0]
            heap.sift(walk.ranks, walk.found, kept, plain(0), -walk.best[at(item)], item)
        walk.best[at(dropped)] = NO_RANK
    return kept


@routine
def _match(trie: Trie, walk: Walk, basket: Int32s, top: int) -> tuple[int, int]:
    """Fill `found` and `best` for a basket. Returns the number of items found, and the steps."""
    found, steps = _offer_sellers(trie, walk, top), plain(0)
    # So many items are known to rank at the bar or above it, so an offer has to beat the bar.
    bar = walk.best[at(walk.found[top - 1])] if found == top > 0 else plain(NO_RANK)
    walk.queue[0], filled, visited = 0, plain(1), plain(0)
    while visited < filled:
        ahead = trie.nodes[at(walk.queue[at(min(visited + _AHEAD, filled - 1))]), 1]
        prefetch(trie.offers, 2 * (ahead & _HALF))
        prefetch(trie.items, ahead >> 32)
        node, visited = walk.queue[at(visited)], visited + 1
        if trie.nodes[at(node), 0] >= bar:
            continue
        for offer in range(trie.nodes[at(node), 1] & _HALF, trie.nodes[at(node + 1), 1] & _HALF):
            rank, item = trie.offers[at(offer), 0], trie.offers[at(offer), 1]
            if rank >= bar:
                break
            steps += 2
            if not walk.places[at(item)] and rank < walk.best[at(item)]:
                if walk.best[at(item)] == NO_RANK:
                    walk.found[at(found)] = item
                    found += 1
                walk.best[at(item)] = rank
                if found == (top if bar == NO_RANK else 2 * top):
                    found = _keep_best(walk, found, top)
                    bar = -walk.ranks[0]
        filled = _enqueue_children(trie, walk, node, basket, filled)
    return found, steps + filled * (20 + len(basket) // 2)


@helper
def _choose(walk: Walk, found: int, top: int) -> int:
    """Move the best so many of the items found to the front, in order. Returns their number."""
    kept = _keep_best(walk, found, top)
    for i in range(kept):
        walk.best[at(walk.found[i])], walk.ranks[i] = NO_RANK, -walk.ranks[i]
    heap.sort(walk.ranks, walk.found, kept)
    return kept


@kernel
def advance(
    trie: Trie,
    walk: Walk,
    baskets: tuple[Int64s, Int32s],
    top: int,
    steps: int,
    out: tuple[Int64s, Int64s],
) -> bool:
    """Write how many items each basket of ascending items is recommended, and their ranks.

    Returns whether all is done. It pauses after `steps`, or when `out` may lack room for a basket.
    """
    (offsets, items), (lengths, chosen), state = baskets, out, walk.state
    while state[BASKET] < len(lengths):
        if steps <= 0 or state[FILLED] + top > len(chosen):
            return False
        basket = items[offsets[state[BASKET]] : offsets[state[BASKET] + 1]]
        for place in range(len(basket)):
            walk.places[at(basket[place])] = place + 1
        found, taken = _match(trie, walk, basket, top)
        for item in basket:
            walk.places[at(item)] = 0
        lengths[state[BASKET]] = kept = _choose(walk, found, top)
        for i in range(kept):
            chosen[at(state[FILLED] + i)] = walk.ranks[i]
        state[BASKET], state[FILLED] = state[BASKET] + 1, state[FILLED] + kept
        steps -= taken
    return True
