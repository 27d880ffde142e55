"""The search for closed or maximal itemsets, which counts them or writes them as it goes.

A search for closed sets may have a cap. It then raises its threshold as that of every length does.
"""

from typing import NamedTuple

import numpy as np

from csspark.core.arrays import Int32s, Int64s
from csspark.kernels.compile import helper, kernel, routine
from csspark.kernels.intrinsics import at, plain
from csspark.kernels.mining import closure
from csspark.kernels.mining.closure import (
    BITS_END,
    END,
    FIRST,
    FRAME_WORDS,
    FREE,
    LENGTH,
    LISTS_END,
    NEXT,
    RIVALS,
    WORDS,
    Stack,
)
from csspark.kernels.mining.listing import Mined
from csspark.kernels.mining.projection import Rows

# Indices into the saved state. HEADROOM is the cap, less the sets found at or above the threshold.
_DEPTH, ROOT, MIN_COUNT, SETS, STEPS, HEADROOM = range(6)
# Why the kernel returned.
_DONE, _PAUSED, _NEEDS_ROOM = range(3)
LENGTH_BITS = 32
_FIRST_FRAMES = 4


class DfsState(NamedTuple):
    """Everything that a search keeps between calls."""

    stack: Stack
    state: Int64s
    by_support: Int64s  # the sets found with each support; empty if there is no cap
    is_maximal: bool
    max_length: int
    codes: Int32s  # to write for each item; empty if the sets are only counted
    fixed: Int32s  # ascending codes, which are written in every set


def dfs_state_for(
    rows: Rows,
    min_count: int,
    max_length: int,
    *,
    is_maximal: bool,
    cap: int | None = None,
    naming: tuple[Int32s, Int32s] | None = None,
) -> DfsState:
    """A fresh search. With `naming`, which is its `codes` and its `fixed`, it writes the sets."""
    supports = 0 if cap is None else np.diff(rows.starts).max(initial=0) + 2
    codes, fixed = naming or np.empty((2, 0), np.int32)
    state, stack = (
        np.array([0, 0, min_count, 0, 0, cap or 0]),
        closure.stack_for(rows, _FIRST_FRAMES),
    )
    longest = min(max_length, rows.longest)
    return DfsState(stack, state, np.zeros(supports, np.int64), is_maximal, longest, codes, fixed)


def _with_more_room(dfs: DfsState) -> DfsState:
    frame, grown = dfs.stack.frames[dfs.state[_DEPTH]], {}
    used = {"items": END, "supports": END, "places": END, "lists": LISTS_END, "bits": BITS_END}
    for name, column in used.items():
        old = getattr(dfs.stack, name)
        grown[name] = np.empty(len(old) * 3 // 2, old.dtype)
        grown[name][: frame[column]] = old[: frame[column]]
    return dfs._replace(stack=dfs.stack._replace(**grown))


@helper
def _write(dfs: DfsState, length: int, out: Mined) -> None:
    first = filled = out.offsets[dfs.state[SETS]]
    for code in dfs.fixed:
        out.codes[filled] = code
        filled += 1
    for item in dfs.stack.path[:length]:
        code, hole = dfs.codes[at(item)], filled
        while hole > first and out.codes[at(hole - 1)] > code:
            out.codes[at(hole)] = out.codes[at(hole - 1)]
            hole -= 1
        out.codes[at(hole)] = code
        filled += 1
    out.offsets[dfs.state[SETS] + 1] = filled


@routine
def _record(dfs: DfsState, length: int, support: int, out: Mined) -> None:
    """A set that is only counted leaves one word, with its support above its length."""
    state = dfs.state
    if length > dfs.max_length:
        return
    if len(dfs.codes):
        _write(dfs, length, out)
    out.counts[state[SETS]] = support if len(dfs.codes) else support << LENGTH_BITS | length
    state[SETS] += 1
    if len(dfs.by_support):
        dfs.by_support[support] += 1
        state[HEADROOM] -= 1
        while state[HEADROOM] < 0:
            state[HEADROOM] += dfs.by_support[state[MIN_COUNT]]
            state[MIN_COUNT] += 1


@routine
def _can_grow(dfs: DfsState, depth: int, own: int, first: int) -> bool:
    """Whether any entry of a frame of bitsets, from `first` on, is frequent within a bitset."""
    stack, words = dfs.stack, dfs.stack.frames[depth, WORDS]
    for entry in range(first, stack.frames[depth, END]):
        dfs.state[STEPS] += 2 + words // 4
        if closure.common(stack.bits, own, stack.places[entry], words) >= dfs.state[MIN_COUNT]:
            return True
    return False


@routine
def _look_ahead(dfs: DfsState, depth: int, out: Mined) -> None:
    """Take as many of a frame's commonest extensions together as are frequent.

    No part of that set is maximal, so it stands for the branches of all those extensions.
    """
    stack, frame = dfs.stack, dfs.stack.frames[depth]
    entry, length, spare = frame[FIRST], frame[LENGTH], frame[BITS_END]
    own, support = stack.places[entry], plain(stack.supports[entry])
    while True:
        stack.path[length] = stack.items[entry]
        entry, length = entry + 1, length + 1
        if entry == frame[RIVALS]:
            break
        other = spare + frame[WORDS] if own == spare else spare
        count = closure.intersect(stack.bits, own, stack.places[entry], other, frame[WORDS])
        if count < dfs.state[MIN_COUNT]:
            break
        own, support = other, count
    frame[NEXT] = entry
    if not _can_grow(dfs, depth, own, entry + (entry < frame[RIVALS])):
        _record(dfs, length, support, out)


@routine
def _visit_list(
    rows: Rows, dfs: DfsState, depth: int, baskets: Int32s, item: int, out: Mined
) -> bool:
    """Returns whether frame `depth` is to be searched."""
    stack, frame, min_count = dfs.stack, dfs.stack.frames[depth], dfs.state[MIN_COUNT]
    is_closed, volume = closure.from_list(rows.cells, baskets, stack, depth, item, min_count)
    dfs.state[STEPS] += 4 * volume
    if is_closed and not (dfs.is_maximal and frame[END] > frame[FIRST]):
        _record(dfs, frame[LENGTH], len(baskets), out)
    if not is_closed or frame[RIVALS] == frame[FIRST] or frame[LENGTH] >= dfs.max_length:
        return False
    closure.store(rows.cells, baskets, stack, depth, volume)
    return True


@helper
def _visit_bits(dfs: DfsState, depth: int, child: int, out: Mined) -> bool:
    stack, parent, frame = dfs.stack, dfs.stack.frames[depth - 1], dfs.stack.frames[depth]
    intersected = (child - parent[FIRST]) * (4 + parent[WORDS] // 3)
    dfs.state[STEPS] += 40 + intersected + 4 * (parent[END] - child)
    if not closure.from_bits(stack, depth, child, dfs.state[MIN_COUNT]):
        return False
    has_extensions = frame[RIVALS] > frame[FIRST]
    if not dfs.is_maximal or not (
        has_extensions or _can_grow(dfs, depth - 1, stack.places[child], child + 1)
    ):
        _record(dfs, frame[LENGTH], plain(stack.supports[child]), out)
    return bool(has_extensions and frame[LENGTH] < dfs.max_length)


@helper
def _has_room(rows: Rows, stack: Stack, frame: Int64s, root: int) -> bool:
    """Whether the largest frame that could follow this one fits, with the root's own list."""
    return bool(
        frame[END] + len(rows.starts) <= len(stack.items)
        and frame[LISTS_END] + 2 * rows.volumes[root] <= len(stack.lists)
        and frame[BITS_END] + 2 * FRAME_WORDS <= len(stack.bits)
    )


@kernel
def _advance(rows: Rows, dfs: DfsState, roots: Int64s, steps: int, out: Mined) -> int:
    """Search for the sets whose rarest item is among `roots`. The rows must be whole baskets.

    It pauses after `steps`, or when `out` may lack room for one more set.
    """
    stack, state, end = dfs.stack, dfs.state, dfs.state[STEPS] + steps
    most_codes = dfs.max_length + len(dfs.fixed) if len(dfs.codes) else 0
    while state[STEPS] < end and state[SETS] < len(out.counts):
        if most_codes and out.offsets[state[SETS]] + most_codes > len(out.codes):
            break
        depth = state[_DEPTH]
        parent, frame = stack.frames[depth], stack.frames[depth + 1]
        if depth and parent[NEXT] == parent[RIVALS]:
            if not parent[WORDS]:
                for chosen in stack.path[stack.frames[depth - 1, LENGTH] : parent[LENGTH]]:
                    stack.roles[chosen] = FREE
            state[_DEPTH] -= 1
            continue
        if not depth and state[ROOT] == len(roots):
            return _DONE
        if not _has_room(rows, stack, parent, roots[state[ROOT] - (depth > 0)]):
            return _NEEDS_ROOM
        child = parent[NEXT]
        if depth:
            item, support = plain(stack.items[child]), plain(stack.supports[child])
            parent[NEXT] += 1
        else:
            item = roots[state[ROOT]]
            support = rows.starts[item + 1] - rows.starts[item]
            state[ROOT] += 1
        if not parent[WORDS]:
            stack.roles[item] = FREE
        if support < state[MIN_COUNT]:
            continue
        if not depth:
            closure.list_root(rows, stack, item)
        frame[FIRST] = frame[NEXT] = parent[END]
        frame[LISTS_END], frame[BITS_END] = parent[LISTS_END], parent[BITS_END]
        if parent[WORDS]:
            is_entered = _visit_bits(dfs, depth + 1, child, out)
        else:
            start = stack.places[child] if depth else 0
            is_entered = _visit_list(
                rows, dfs, depth + 1, stack.lists[start : start + support], item, out
            )
        if is_entered:
            state[_DEPTH] += 1
            if dfs.is_maximal and frame[WORDS]:
                _look_ahead(dfs, depth + 1, out)
    return _PAUSED


def advance(
    rows: Rows, dfs: DfsState, roots: Int64s, steps: int, out: Mined
) -> tuple[bool, DfsState]:
    """Returns whether all is done, and the state to go on with, whose stack may have grown."""
    outcome = _advance(rows, dfs, roots, steps, out)
    return outcome == _DONE, _with_more_room(dfs) if outcome == _NEEDS_ROOM else dfs
