"""Counts cliques by pivoting, after Jain and Seshadhri's Pivoter.

A root's cliques lie within the vertices that it points at. A node of the search holds h vertices,
has p pivots that a clique may or may not take, and has candidates that are linked to all of those.
A leaf stands for C(p, k − h) cliques of k vertices, so cliques are counted and never listed.
"""

from typing import NamedTuple

import numpy as np

from csspark.core.arrays import Floats, Int32s, Int64s
from csspark.kernels.compile import helper, kernel, routine
from csspark.kernels.intrinsics import at, lowest_bit, plain, popcount

# What `_settle` finds of a node: its pivots, the leaves with h, h + 1 and h + 2 held vertices that
# it stands for by itself, and its candidates, their edges and the one that has the most of them.
HELD, PIVOTS, OWN, ONE_MORE, TWO_MORE, SIZE, EDGES, BEST, STEPS, ROOT = range(10)
# Indices into the saved state of a search.
_DEPTH, _NEXT_ROOT, STEPS_TAKEN = range(3)


class Neighbourhoods(NamedTuple):
    """For each root, the edges among the vertices that it points at, as a matrix of bits."""

    sizes: Int64s
    starts: Int64s  # of each matrix in `bits`; a row has ⌈size / 64⌉ words
    bits: Int64s


class Search(NamedTuple):
    state: Int64s
    nodes: Int64s  # by depth
    candidates: Int64s  # (depth, words)
    branches: Int64s  # (depth, words): the candidates that are still to be held
    degrees: Int64s
    leaves: Int64s  # [h, p]


def search_for(largest: int, k: int) -> Search:
    """A fresh search, among neighbourhoods of up to so many vertices, for up to k of them."""
    depth, words = largest + 2, (largest + 63) // 64 + 1
    return Search(
        state=np.array([-1, 0, 0]),
        nodes=np.zeros((depth, ROOT + 1), np.int64),
        candidates=np.zeros((depth, words), np.int64),
        branches=np.zeros((depth, words), np.int64),
        degrees=np.zeros(depth, np.int64),
        leaves=np.zeros((min(k, largest) + 4, depth), np.int64),
    )


@kernel
def fill(offsets: Int64s, items: Int32s, roots: Int64s, out: Neighbourhoods, slots: Int32s) -> None:
    """Vertex v points at items[offsets[v]:offsets[v + 1]]. `slots` is all 0, and is left so."""
    for index in range(len(roots)):
        members = items[offsets[roots[index]] : offsets[roots[index] + 1]]
        words, bits = (len(members) + 63) >> 6, out.bits[out.starts[index] :]
        for i in range(len(members)):
            slots[at(members[i])] = i + 1
        for i in range(len(members)):
            for other in items[offsets[at(members[i])] : offsets[at(members[i] + 1)]]:
                j = slots[at(other)] - 1
                if j >= 0:
                    bits[at(i * words + (j >> 6))] |= 1 << (j & 63)
                    bits[at(j * words + (i >> 6))] |= 1 << (i & 63)
        for member in members:
            slots[at(member)] = 0


@helper
def _settle_in(
    bits: Int64s, words: int, own: Int64s, node: Int64s, sizes: tuple[int, int], degrees: Int64s
) -> None:
    least, most = sizes
    size = 0
    for word in range(words):
        size += popcount(own[at(word)])
    held, pivots = node[HELD], node[PIVOTS]
    node[OWN] = node[ONE_MORE] = node[TWO_MORE] = node[SIZE] = 0
    node[STEPS] = 20
    if held + pivots + size < least:
        return
    if size <= 1 or held + 1 >= most:
        node[OWN], node[PIVOTS] = 1, pivots + size
        return
    universal = ends = seen = 0
    for word in range(words):
        left = own[at(word)]
        while left:
            row, degree = (64 * word + lowest_bit(left)) * words, 0
            for other in range(words):
                degree += popcount(bits[at(row + other)] & own[at(other)])
            degrees[at(seen)] = degree
            universal, ends, seen = universal + (degree == size - 1), ends + degree, seen + 1
            left &= left - 1
    node[STEPS] += size * (3 + words)
    if held + 2 == most:
        node[OWN], node[ONE_MORE], node[TWO_MORE] = 1, size, ends // 2
        return
    # Candidates that are linked to all others become pivots. One that is linked only to those makes
    # a leaf, and one with too few links is in no clique that is large enough.
    best, needed = -1, max(universal + 1, least - held - pivots - 1)
    kept = lone = seen = 0
    for word in range(words):
        left, dropped = own[at(word)], 0
        while left:
            degree, bit = degrees[at(seen)], left & -left
            is_kept = needed <= degree < size - 1
            dropped |= 0 if is_kept else bit
            kept, lone, seen = kept + is_kept, lone + (degree == universal < size - 1), seen + 1
            best = max(best, (degree << 32 | 64 * word + lowest_bit(left)) if is_kept else -1)
            left ^= bit
        own[at(word)] ^= dropped
    node[PIVOTS], node[OWN], node[ONE_MORE] = pivots + universal, kept == 0, lone
    node[SIZE], node[BEST] = kept, best & 0xFFFFFFFF
    node[EDGES] = (ends - universal * (2 * size - universal - 1)) // 2


@routine
def _settle(
    bits: Int64s, words: int, own: Int64s, node: Int64s, sizes: tuple[int, int], degrees: Int64s
) -> None:
    """Count what a node stands for without branching, and leave it the candidates that need that.

    Only the counts for the cliques within `sizes`, the least and the most vertices, are right.
    """
    # Constants let the compiler drop the loops over words.
    if words == 1:
        _settle_in(bits, plain(1), own, node, sizes, degrees)
    elif words == 2:
        _settle_in(bits, plain(2), own, node, sizes, degrees)
    else:
        _settle_in(bits, words, own, node, sizes, degrees)


@helper
def _all_of(size: int, out: Int64s) -> None:
    for word in range((size + 63) >> 6):
        out[word] = -1 if size >= 64 * word + 64 else (1 << (size & 63)) - 1


@helper
def _open(bits: Int64s, words: int, own: Int64s, best: int, branches: Int64s) -> None:
    """The branches of a node are its best candidate, and those that are not linked to that."""
    for word in range(words):
        branches[at(word)] = own[at(word)] & ~bits[at(best * words + word)]


@helper
def _branch(bits: Int64s, words: int, own: Int64s, branches: Int64s, out: Int64s) -> int:
    """Take the next branch, and write its candidates. Returns its vertex, or -1 if none is left."""
    for word in range(words):
        if branches[at(word)]:
            vertex, bit = (
                64 * word + lowest_bit(branches[at(word)]),
                branches[word] & -branches[word],
            )
            branches[at(word)] ^= bit
            own[at(word)] ^= bit
            for other in range(words):
                out[at(other)] = own[at(other)] & bits[at(vertex * words + other)]
            return vertex
    return -1


@kernel
def advance(
    graph: Neighbourhoods, search: Search, roots: Int64s, sizes: tuple[int, int], steps: int
) -> bool:
    """Add the leaves below some roots to `search.leaves`. Pauses after `steps`, or returns True."""
    state, nodes, candidates = search.state, search.nodes, search.candidates
    depth, end = state[_DEPTH], state[STEPS_TAKEN] + steps
    while state[STEPS_TAKEN] < end:
        if depth < 0 and state[_NEXT_ROOT] == len(roots):
            return True
        state[_NEXT_ROOT] += depth < 0
        root = roots[at(state[_NEXT_ROOT] - 1)]
        words, bits = (graph.sizes[at(root)] + 63) >> 6, graph.bits[graph.starts[at(root)] :]
        node, own = nodes[at(depth + 1)], candidates[at(depth + 1)]
        if depth < 0:
            _all_of(graph.sizes[root], own)
            node[HELD], node[PIVOTS] = 1, 0
        else:
            vertex = _branch(bits, words, candidates[at(depth)], search.branches[at(depth)], own)
            if vertex < 0:
                depth -= 1
                continue
            is_pivot = vertex == nodes[at(depth), BEST]
            node[HELD] = nodes[at(depth), HELD] + 1 - is_pivot
            node[PIVOTS] = nodes[at(depth), PIVOTS] + is_pivot
        _settle(bits, words, own, node, sizes, search.degrees)
        state[STEPS_TAKEN] += node[STEPS]
        for more in range(3):
            search.leaves[at(node[HELD] + more), at(node[PIVOTS])] += node[OWN + more]
        if node[SIZE]:
            depth += 1
            _open(bits, words, own, node[BEST], search.branches[at(depth)])
    state[_DEPTH] = depth
    return False


@kernel
def settle_all(
    graph: Neighbourhoods, nodes: Int64s, candidates: Int64s, sizes: tuple[int, int], search: Search
) -> None:
    """Settle a level of a sampled tree. A node with a SIZE of -1 is a root."""
    for index in range(len(nodes)):
        root = nodes[index, ROOT]
        words, bits = (graph.sizes[root] + 63) >> 6, graph.bits[graph.starts[root] :]
        if nodes[index, SIZE] < 0:
            _all_of(graph.sizes[root], candidates[index])
        _settle(bits, words, candidates[index], nodes[index], sizes, search.degrees)


@kernel
def branch_all(
    graph: Neighbourhoods, level: tuple[Int64s, Int64s], out: tuple[Int64s, Int64s], spare: Int64s
) -> int:
    """Write the children of settled nodes, with the index of each one's parent as its BEST."""
    (nodes, candidates), (children, their_candidates), count = level, out, 0
    for index in range(len(nodes)):
        node, own = nodes[index], candidates[index]
        words, bits = (graph.sizes[node[ROOT]] + 63) >> 6, graph.bits[graph.starts[node[ROOT]] :]
        if not node[SIZE]:
            continue
        _open(bits, words, own, node[BEST], spare)
        while True:
            vertex = _branch(bits, words, own, spare, their_candidates[count])
            if vertex < 0:
                break
            child, is_pivot = children[count], vertex == node[BEST]
            child[HELD], child[PIVOTS] = node[HELD] + 1 - is_pivot, node[PIVOTS] + is_pivot
            child[ROOT], child[BEST], child[SIZE] = node[ROOT], index, 0
            for word in range(words):
                child[SIZE] += popcount(their_candidates[count, word])
            count += 1
    return count


@kernel
def guess(nodes: Int64s, densities: Floats, k: int, factorials: Floats, out: Floats) -> None:
    """Guess the logarithm of each node's k-cliques, as if its candidates were linked at random."""
    for index in range(len(nodes)):
        size, pivots, wanted = nodes[index, SIZE], nodes[index, PIVOTS], k - nodes[index, HELD]
        best = -30.0
        for taken in range(max(0, wanted - pivots), min(size, wanted) + 1):
            rest = wanted - taken
            ways = factorials[size] - factorials[taken] - factorials[size - taken]
            ways += factorials[pivots] - factorials[rest] - factorials[pivots - rest]
            best = max(best, ways + densities[index] * taken * (taken - 1) / 2)
        out[index] = best


@kernel
def count_edges(graph: Neighbourhoods, out: Int64s) -> None:
    for root in range(len(out)):
        for word in graph.bits[graph.starts[root] : graph.starts[root + 1]]:
            out[root] += popcount(word)
        out[root] //= 2
