"""Eclat, the depth-first search for frequent itemsets of one size: to count, list or forecast.

When counting, an item that every basket of a prefix holds is a perfect extension. It changes no
support, so it is not searched: a node of d items with p of them stands for C(p, size − d) sets.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from csspark.core.arrays import Int32s, Int64s
from csspark.kernels.compile import helper, kernel
from csspark.kernels.intrinsics import MIXER, at, multiply_high
from csspark.kernels.mining.projection import (
    PERFECT,
    SIZE,
    WORDS,
    Frames,
    Rows,
    descend,
    frames_for,
)

COUNT, LIST, FORECAST, BY_SUPPORT = range(4)
# Indices into the saved state.
_DEPTH, _ROOT, _CHANCE, GROUPS, LASTS = range(5)
# A forecast follows this many children of each node at the first depths, and then one.
_FAN = 4
_FAN_DEPTHS = 3


class Sets(NamedTuple):
    """Itemsets in groups: group g is prefixes[g] with each of lasts[starts[g]:starts[g + 1]]."""

    prefixes: Int32s
    starts: Int64s
    lasts: Int32s


class DfsState(NamedTuple):
    """Everything that a search keeps between calls. Weights are 1, except in a forecast."""

    stack: Frames
    state: Int64s
    path: Int32s
    visited: Int64s  # by depth: children visited so far
    weights: NDArray[np.float64]
    nodes: NDArray[np.float64]  # [d, p]: nodes of d items with p perfect extensions
    steps: NDArray[np.float64]  # by depth
    by_support: Int64s  # how many sets have each support


def dfs_state_for(rows: Rows, size: int) -> DfsState:
    """A fresh search for sets of `size` ≥ 2 items."""
    return DfsState(
        stack=frames_for(rows, size),
        state=np.zeros(5, np.int64),
        path=np.zeros(size, np.int32),
        visited=np.zeros(size, np.int64),
        weights=np.ones(size),
        nodes=np.zeros((size + 1, rows.longest + 1)),
        steps=np.zeros(size),
        by_support=np.zeros(np.diff(rows.starts).max(initial=0) + 1, np.int64),
    )


@helper
def _next_child(search: DfsState, depth: int, mode: int) -> int:
    """The next extension to visit in frame `depth`, or -1. Sets the weight of its node."""
    frame, visited = search.stack.frames[depth], search.visited[depth]
    n = frame[SIZE]
    search.visited[depth] += 1
    if mode != FORECAST:
        search.weights[depth + 1] = 1
        # Among bitsets, a child can draw only on the extensions after it.
        usable = n - visited if frame[WORDS] else n
        return (
            visited if visited < n and depth + frame[PERFECT] + usable >= len(search.path) else -1
        )
    fan = min(n, _FAN if depth <= _FAN_DEPTHS else 1)
    if visited >= fan:
        return -1
    # Knuth's estimate of a tree's size, from one pseudo-random child in each of `fan` stretches.
    first, end = visited * n // fan, (visited + 1) * n // fan
    search.weights[depth + 1] = search.weights[depth] * (end - first)
    search.state[_CHANCE] = search.state[_CHANCE] * MIXER + 1
    return int(first + multiply_high(search.state[_CHANCE] * MIXER, end - first))


@helper
def _write(rows: Rows, search: DfsState, depth: int, out: Sets) -> None:
    state, n = search.state, search.stack.frames[depth, SIZE]
    for i in range(depth):
        out.prefixes[state[GROUPS], i] = rows.originals[search.path[i]]
    first, items = state[LASTS], search.stack.items[depth]
    for i in range(n):
        out.lasts[at(first + i)] = rows.originals[at(items[at(i)])]
    state[GROUPS] += 1
    out.starts[state[GROUPS]] = state[LASTS] = first + n


@kernel
def advance(
    rows: Rows,
    search: DfsState,
    roots: tuple[Int64s, NDArray[np.float64]],
    counts: tuple[int, int],
    mode: int,
    steps: int,
    out: Sets,
) -> bool:
    """Search below the items `roots`, each with its weight, for supports within `counts`.

    Returns whether all is done. It pauses after `steps`, or when `out` may lack room for a group.
    LIST writes to `out`, in the caller's numbering, and BY_SUPPORT fills `by_support`; both
    ignore the upper count.
    """
    stack, state, (min_count, max_count) = search.stack, search.state, counts
    last, depth = len(search.path) - 1, state[_DEPTH]
    while steps > 0:
        if mode == LIST and (
            state[GROUPS] == len(out.prefixes) or state[LASTS] + len(rows.starts) > len(out.lasts)
        ):
            break
        if depth == 0:
            if state[_ROOT] == len(roots[0]):
                return True
            child = item = roots[0][state[_ROOT]]
            search.weights[1] = roots[1][state[_ROOT]]
            state[_ROOT] += 1
            support = rows.starts[item + 1] - rows.starts[item]
        else:
            child = _next_child(search, depth, mode)
            if child < 0:
                depth -= 1
                continue
            item, support = stack.items[depth, child], stack.supports[depth, child]
        search.path[depth] = item

        perfect = -1 if mode in (LIST, BY_SUPPORT) or depth + 1 == last else support
        taken = descend(rows, stack, depth, child, support, min_count, perfect)
        depth += 1
        steps -= taken
        weight, n = search.weights[depth], stack.frames[depth, SIZE]
        search.steps[depth] += weight * taken
        if support <= max_count:
            search.nodes[depth, stack.frames[depth, PERFECT]] += weight
        search.visited[depth] = 0
        if depth == last:
            if mode == LIST and n:
                _write(rows, search, depth, out)
            if mode == BY_SUPPORT:
                for count in stack.supports[depth, :n]:
                    search.by_support[at(count)] += 1
            if support > max_count:
                for count in stack.supports[depth, :n]:
                    n -= count > max_count
            search.nodes[last + 1, 0] += weight * n
            depth -= 1
    state[_DEPTH] = depth
    return False
