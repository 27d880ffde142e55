"""Expands chosen nodes of the search tree for all lengths, a level at a time, for a forecast.

The tree is that of the exact search: extensions from the rarest up, with perfect ones set aside.
A node's baskets are a sparse bitset: the words that are not zero, and their places.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from csspark.core.arrays import Floats, Int32s, Int64s
from csspark.kernels import heap
from csspark.kernels.compile import kernel, routine
from csspark.kernels.intrinsics import at, is_end, lowest_bit, plain, popcount

# Columns of a node. ROOT is the support of its first item, and STEPS what the exact search spends.
SUPPORT, PERFECT, FIRST_CHILD, END_CHILD, FIRST_WORD, END_WORD, ROOT, VOLUME, STEPS = range(9)
# The exponents at which Chernoff's bound is tried: 0, then 1/2, 1, 2 and so on, and 3/2, 3, 6 ...
EXPONENTS = 14


class Baskets(NamedTuple):
    cells: Int32s  # each basket's ascending items, and then END_OF_ROW
    firsts: Int64s  # each basket's first cell
    longest: int
    starts: Int64s  # of each item's holders
    holders: Int32s  # the baskets of each item, ascending
    bits: Int64s  # (items, words): the same as bitsets, or no rows if those would not fit
    long_bits: Int64s  # (items, words): bitsets over just the longest baskets


class Nodes(NamedTuple):
    table: Int64s
    items: Int32s  # of the children
    supports: Int32s
    guesses: NDArray[np.float32]  # (2, children): the logarithm of two guesses at each subtree
    places: Int32s
    words: Int64s
    long_words: Int64s  # (nodes, words): which of the longest baskets each node has


class Scratch(NamedTuple):
    slots: Int32s  # by item; all 0 between nodes
    counts: Int64s
    parent: Int64s  # a dense bitset; all 0 between nodes
    products: Floats  # (4, EXPONENTS)


@routine
def _powers(base: float, out: Floats) -> None:
    out[0], out[1] = 1.0, math.sqrt(base)
    out[2], out[8] = base, base * out[1]
    for i in range(3, 8):
        out[i] = out[i - 1] * out[i - 1]
    for i in range(9, EXPONENTS):
        out[i] = out[i - 1] * out[i - 1]


@routine
def _chernoff(support: int, among: int, min_count: int, products: Floats, scratch: Floats) -> float:
    """Bound the subsets of the items so far that stay frequent with one more, and then add it.

    `products` holds, for each exponent t, the product of 1 + share^t over the items so far.
    """
    shares, rooms, least = scratch[0], scratch[1], 1e300
    _powers((support + 0.5) / min_count, rooms)
    _powers(support / max(among, 1), shares)
    for i in range(EXPONENTS):
        least = min(least, rooms[i] * products[i])
        products[i] *= 1 + shares[i]
    return math.log(max(least, 1e-9))


@kernel
def guess(baskets: Baskets, nodes: Nodes, node: int, min_count: int, scratch: Floats) -> None:
    """Guess how many subsets of its later siblings stay frequent with each child of a node.

    Both guesses take items to be independent. The first looks at all the node's baskets, and the
    second at just the longest, where items go together far more than they do overall.
    """
    table, own, among = nodes.table, nodes.long_words[node], plain(0)
    for i in range(EXPONENTS):
        scratch[2, i] = scratch[3, i] = 1.0
    for word in own:
        among += popcount(word)
    for child in range(table[node, END_CHILD] - 1, table[node, FIRST_CHILD] - 1, -1):
        support = plain(nodes.supports[child])
        apart = _chernoff(support, table[node, SUPPORT], min_count, scratch[2], scratch)
        nodes.guesses[0, child] = nodes.guesses[1, child] = apart
        if len(own):
            support = plain(0)
            for word in range(len(own)):
                support += popcount(own[word] & baskets.long_bits[at(nodes.items[child]), word])
            nodes.guesses[1, child] = _chernoff(support, among, min_count, scratch[3], scratch)


@routine
def _intersect_by_rows(
    baskets: Baskets, places: Int32s, words: Int64s, item: int, out: Nodes, end: int
) -> int:
    """`_intersect` for a parent whose few baskets are quicker to read than the item's holders."""
    for i in range(len(places)):
        left, both = words[i], 0
        while left:
            index = baskets.firsts[at(places[i] * 64 + lowest_bit(left))]
            while not is_end(baskets.cells[at(index)]) and baskets.cells[at(index)] < item:
                index += 1
            if baskets.cells[at(index)] == item:
                both |= left & -left
            left &= left - 1
        out.places[at(end)], out.words[at(end)] = places[i], both
        end += both != 0
    return end


@routine
def _intersect(
    baskets: Baskets, places: Int32s, words: Int64s, item: int, out: Nodes, end: int, dense: Int64s
) -> int:
    """Append the baskets of a parent that hold an item. Returns the end of the words written."""
    if len(baskets.bits):
        bits = baskets.bits[item]
        for i in range(len(places)):
            both = words[i] & bits[at(places[i])]
            out.places[at(end)], out.words[at(end)] = places[i], both
            end += both != 0
        return end
    cells_to_read = plain(0)
    for word in words:
        cells_to_read += popcount(word) * (len(baskets.cells) // len(baskets.firsts) + 8)
    if cells_to_read < baskets.starts[item + 1] - baskets.starts[item]:
        return _intersect_by_rows(baskets, places, words, item, out, end)
    for i in range(len(places)):
        dense[at(places[i])] = words[i]
    last = -1
    for basket in baskets.holders[baskets.starts[item] : baskets.starts[item + 1]]:
        bit = dense[basket >> 6] & (1 << (basket & 63))
        if bit:
            if basket >> 6 != last:
                last, out.places[end], out.words[end] = basket >> 6, basket >> 6, 0
                end += 1
            out.words[end - 1] |= bit
    for place in places:
        dense[at(place)] = 0
    return end


@routine
def _count(
    baskets: Baskets, places: Int32s, words: Int64s, items: Int32s, by_rows: bool, scratch: Scratch
) -> None:
    """Put the support of items[i] within some baskets into counts[i + 1]."""
    counts, slots = scratch.counts, scratch.slots
    for i in range(len(items)):
        support = 0
        if by_rows:
            slots[at(items[i])] = i + 1
        else:
            bits = baskets.bits[at(items[i])]
            for word in range(len(places)):
                support += popcount(words[word] & bits[at(places[word])])
        counts[i + 1] = support
    if not by_rows:
        return
    for word in range(len(places)):
        left = words[word]
        while left:
            index = baskets.firsts[at(places[word] * 64 + lowest_bit(left))]
            while not is_end(baskets.cells[at(index)]):
                counts[at(slots[at(baskets.cells[at(index)])])] += 1
                index += 1
            left &= left - 1
    for item in items:
        slots[at(item)] = 0


@kernel
def expand(
    baskets: Baskets,
    above: Nodes,
    chosen: tuple[Int64s, Int64s],
    min_count: int,
    resumed: tuple[int, int],
    out: Nodes,
    scratch: Scratch,
) -> tuple[int, int]:
    """Make a node of each chosen (parent, child), from the first of `resumed` on.

    It pauses after the second, a number of steps. Returns the nodes now made, and the steps taken.
    """
    first, steps = resumed
    work = n_words = n_children = plain(0)
    if first:
        n_words, n_children = out.table[first - 1, END_WORD], out.table[first - 1, END_CHILD]
    length = len(baskets.cells) // len(baskets.firsts)
    for node in range(first, len(chosen[0])):
        if work > steps:
            return node, work
        parent, child, row = above.table[chosen[0][node]], chosen[1][node], out.table[node]
        support, later = above.supports[child], above.items[child + 1 : parent[END_CHILD]]
        places = above.places[parent[FIRST_WORD] : parent[END_WORD]]
        words = above.words[parent[FIRST_WORD] : parent[END_WORD]]
        row[SUPPORT], row[PERFECT], row[ROOT] = support, parent[PERFECT], parent[ROOT] or support
        row[FIRST_CHILD], row[FIRST_WORD], row[VOLUME] = n_children, n_words, 0
        if len(later):
            item = above.items[child]
            for word in range(out.long_words.shape[1]):
                before = above.long_words[chosen[0][node], word]
                out.long_words[node, word] = before & baskets.long_bits[item, word]
            n_words = _intersect(baskets, places, words, item, out, n_words, scratch.parent)
        own = slice(row[FIRST_WORD], n_words)
        by_bits, by_rows = len(later) * (n_words - row[FIRST_WORD]), 2 * support * (length + 8)
        is_by_rows = by_rows < by_bits or not len(baskets.bits)
        _count(baskets, out.places[own], out.words[own], later, is_by_rows, scratch)
        n = plain(0)
        for i in range(len(later)):
            count = scratch.counts[i + 1]
            row[PERFECT] += count == support
            if min_count <= count < support:
                scratch.counts[n] = count << 32 | later[i]
                row[VOLUME] += count
                n += 1
        heap.sort(scratch.counts, out.items[n_children:], n)
        for i in range(n):
            out.items[n_children + i] = scratch.counts[i] & 0xFFFFFFFF
            out.supports[n_children + i] = scratch.counts[i] >> 32
        n_children += n
        n_words = n_words if n else row[FIRST_WORD]
        row[END_CHILD], row[END_WORD] = n_children, n_words
        guess(baskets, out, node, min_count, scratch.products)
        exact_by_rows = 2 * support * (15 + parent[VOLUME] // parent[SUPPORT]) + 60 * n
        exact_by_bits = 20 + len(later) * (5 + row[ROOT] // 64) // 2
        row[STEPS] = min(exact_by_rows, exact_by_bits) if parent[ROOT] else exact_by_rows
        # The order of the baskets decides how many words are in use, and must not steer a forecast.
        used = min(support // 3, len(scratch.parent)) + 1
        work += min(by_rows, len(later) * used) + used + 5 * len(later) + 400 * n + 200
    return len(chosen[0]), work


@kernel
def index_holders(cells: Int32s, cursors: Int64s, firsts: Int64s, holders: Int32s) -> None:
    """Fill `firsts` and `holders`. Each cursor starts at the first of its item's holders."""
    basket = 0
    for index in range(len(cells) - 1):
        item = cells[index]
        if is_end(item):
            basket += 1
            firsts[at(basket)] = index + 1
        else:
            holders[at(cursors[at(item)])] = basket
            cursors[at(item)] += 1


@kernel
def set_bits(cells: Int32s, firsts: Int64s, bits: Int64s) -> None:
    """Give the n-th of the baskets that begin at `firsts` the n-th bit of each of its items."""
    for basket, index in enumerate(firsts):
        while not is_end(cells[at(index)]):
            bits[at(cells[at(index)]), at(basket >> 6)] |= 1 << (basket & 63)
            index += 1
