"""Triangles and cliques in a graph whose edges point one way.

Vertex v's list is items[offsets[v]:offsets[v + 1]]: v and those that it points at, ascending.
"""

from typing import Any

import numpy as np

from csspark.core.arrays import Int32s, Int64s
from csspark.kernels.compile import helper, kernel, read_only
from csspark.kernels.intrinsics import at


@kernel
def _count_triangles(offsets: Int64s, items: Int32s, indices: Int64s, out: Int32s) -> None:
    for centre in range(len(offsets) - 1):
        first, end = offsets[centre], offsets[centre + 1]
        for index in range(first, end):
            indices[at(items[index])] = index
        for index in range(first, end):
            vertex = items[index]
            if vertex == centre:
                continue
            for other in items[offsets[vertex] : offsets[vertex + 1]]:
                # Indices only grow, so one below `first` is left from an earlier list.
                if other != vertex and indices[at(other)] >= first:
                    out[index] += 1
                    out[at(indices[at(other)])] += 1


def triangles_by_edge(offsets: Int64s, items: Int32s) -> Int32s:
    """For each entry w of v's list, the triangles within that list that hold both v and w."""
    out = np.zeros(len(items), np.int32)
    _count_triangles(offsets, items, np.full(len(offsets), -1), out)
    return out


@helper
def _points_at(offsets: Int64s, items: Int32s, vertex: int, other: int) -> bool:
    low, high = offsets[at(vertex)], offsets[at(vertex + 1)]
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if items[at(middle)] <= other else (low, middle)
    return bool(items[at(low)] == other)


@kernel
def _check(offsets: Int64s, items: Int32s, sets: Int32s, out: Any) -> None:
    for row in range(len(sets)):
        linked = True
        for i in range(1, sets.shape[1]):
            for j in range(i):
                one, other = sets[row, i], sets[row, j]
                linked = linked and (
                    _points_at(offsets, items, one, other) or _points_at(offsets, items, other, one)
                )
        out[row] = linked


def are_cliques(offsets: Int64s, items: Int32s, sets: Int32s) -> Any:
    """Whether all vertices of each row of `sets`, int32 (n, k), are linked."""
    out = np.empty(len(sets), bool)
    _check(offsets, items, read_only(sets), out)
    return out
