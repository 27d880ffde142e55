"""The search of every length, writing each frequent itemset as it goes.

No extension is set aside as perfect here, since every set has to be written anyway.
"""

from typing import NamedTuple

import numpy as np

from csspark.core.arrays import Int32s, Int64s
from csspark.kernels.compile import helper, kernel
from csspark.kernels.intrinsics import at, plain
from csspark.kernels.mining.projection import SIZE, Frames, Rows, descend, frames_for

# Indices into the saved state.
_DEPTH, _ROOT, SETS = range(3)


class Mined(NamedTuple):
    """Itemsets: set i has the ascending codes[offsets[i]:offsets[i + 1]], and counts[i] baskets."""

    offsets: Int64s
    codes: Int32s
    counts: Int64s


class DfsState(NamedTuple):
    stack: Frames
    state: Int64s
    unvisited: Int64s  # by depth
    prefixes: Int32s  # [d]: the ascending codes of the fixed items and of the first d on the path
    fixed: int


def dfs_state_for(rows: Rows, depth: int, fixed: Int32s) -> DfsState:
    """A fresh search for sets of up to `depth` ≥ 1 items, each to be written with the `fixed`."""
    prefixes = np.zeros((depth + 1, depth + len(fixed)), np.int32)
    prefixes[0, : len(fixed)] = np.sort(fixed)
    state, unvisited = np.zeros(3, np.int64), np.zeros(depth, np.int64)
    return DfsState(frames_for(rows, max(depth, 2)), state, unvisited, prefixes, len(fixed))


@helper
def _insert(prefix: Int32s, length: int, code: int, out: Int32s, first: int) -> None:
    place = 0
    for i in range(length):
        out[at(first + i + (prefix[at(i)] > code))] = prefix[at(i)]
        place += prefix[at(i)] < code
    out[at(first + place)] = code


@helper
def _write(dfs: DfsState, depth: int, code: int, support: int, out: Mined) -> None:
    index = dfs.state[SETS]
    _insert(dfs.prefixes[depth], depth + dfs.fixed, code, out.codes, out.offsets[index])
    out.offsets[index + 1], out.counts[index] = out.offsets[index] + depth + dfs.fixed + 1, support
    dfs.state[SETS] += 1


@kernel
def advance(
    rows: Rows, dfs: DfsState, roots: Int64s, codes: Int32s, min_count: int, steps: int, out: Mined
) -> bool:
    """Write the sets below the items `roots`, naming item i by codes[i].

    Returns whether all is done. It pauses after `steps`, or when `out` may lack room for a frame.
    """
    stack, state, depth = dfs.stack, dfs.state, dfs.state[_DEPTH]
    while steps > 0 and state[SETS] + len(rows.starts) <= len(out.counts):
        if depth == 0:
            if state[_ROOT] == len(roots):
                return True
            child = item = roots[state[_ROOT]]
            state[_ROOT] += 1
            support = rows.starts[child + 1] - rows.starts[child]
            _write(dfs, depth, plain(codes[item]), support, out)
        elif dfs.unvisited[depth]:
            dfs.unvisited[depth] -= 1
            child = dfs.unvisited[depth]
            item, support = stack.items[depth, child], stack.supports[depth, child]
        else:
            depth -= 1
            continue
        if depth + 1 == len(dfs.unvisited):
            continue
        _insert(
            dfs.prefixes[depth],
            depth + dfs.fixed,
            plain(codes[item]),
            dfs.prefixes[depth + 1],
            plain(0),
        )
        steps -= descend(rows, stack, depth, child, support, min_count, plain(-1))
        depth += 1
        size = stack.frames[depth, SIZE]
        for i in range(size):
            code = plain(codes[stack.items[depth, i]])
            _write(dfs, depth, code, plain(stack.supports[depth, i]), out)
        dfs.unvisited[depth] = size if depth + 1 < len(dfs.unvisited) else 0
    state[_DEPTH] = depth
    return False
