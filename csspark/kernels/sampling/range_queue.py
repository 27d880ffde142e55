"""The range kernel in O(b^⌈k/4⌉) memory.

The right halves leave their queue in order of hash, a window at a time, and a window holds as many
as the queue has heads. The left halves that can match a window are one stretch of each left head's
circular list, and each finds its own matches in the window by bisection.
"""

from typing import NamedTuple

import numpy as np

from csspark.core.arrays import Int32s, Int64s
from csspark.kernels.compile import kernel, routine
from csspark.kernels.polynomial_hash import add_mod
from csspark.kernels.sampling import half_queue as queues
from csspark.kernels.sampling import queue_join
from csspark.kernels.sampling.half_queue import LIVE

# Indices into the saved state. The last three say how far the window's pairing has come.
_ROW, _BEGUN, _HELD, _HEAD, _TAIL, _MATCH = range(6)


class Workspace(NamedTuple):
    state: Int64s
    halves: queue_join.Workspace
    sums: Int64s  # of the window's right halves, ascending
    members: Int32s  # their heads, and their indices in the list of tails


def workspace_bytes(b: int, k: int) -> int:
    return 2 * queue_join.workspace_bytes(b, k, 0)


def workspace(b: int, k: int) -> Workspace:
    """A fresh workspace for baskets of k to b items."""
    halves = queue_join.workspace(b, k, 0)
    size = len(halves.right.heads)
    return Workspace(
        np.zeros(6, np.int64), halves, np.empty(size, np.int64), np.empty((size, 2), np.int32)
    )


@routine
def _complete(work: Workspace, total: int, q: int, length: int, out: Int64s, filled: int) -> int:
    """Pair the left half in `current`, whose shifted sum is `total`, with the window."""
    right, current, held = work.halves.right, work.halves.current, work.state[_HELD]
    low = add_mod(total, q - length + 1, q)
    first, split = queues.first_from(work.sums, held, low), len(current) // 2
    for step in range(work.state[_MATCH], held):
        entry = add_mod(first, step, held)
        if add_mod(work.sums[entry], q - low, q) >= length:
            break
        if queues.starts_after(right, work.members[entry, 0], current[split - 1]):
            queues.write_half(right, work.members[entry, 0], work.members[entry, 1], current, split)
            for column in range(len(current)):
                out[filled, column] = current[column]
            filled += 1
            if filled == len(out):
                work.state[_MATCH] = step + 1
                return filled
    work.state[_MATCH] = 0
    return filled


@routine
def _pair_window(
    work: Workspace, counts: tuple[int, int], q: int, length: int, out: Int64s, filled: int
) -> int:
    left, state, (heads, tails) = work.halves.left, work.state, counts
    low, reach = work.sums[0], work.sums[state[_HELD] - 1] - work.sums[0] + length
    for head in range(state[_HEAD], heads):
        least = add_mod(low, q - left.head_sums[head], q)
        first = queues.first_from(left.list_sums, tails, least)
        for step in range(state[_TAIL], tails):
            index = add_mod(first, step, tails)
            if add_mod(left.list_sums[index], q - least, q) >= reach:
                break
            if queues.follows(left, head, index):
                queues.write_half(left, head, index, work.halves.current, 0)
                total = add_mod(left.head_sums[head], left.list_sums[index], q)
                filled = _complete(work, total, q, length, out, filled)
                if filled == len(out):
                    state[_HEAD], state[_TAIL] = head, step
                    return filled
        state[_TAIL] = 0
    state[_HEAD] = state[_HELD] = 0
    return filled


@kernel
def range_queue(
    work: Workspace,
    offsets: Int64s,
    rows: Int64s,
    hashes: Int64s,
    span: tuple[int, int, int],
    out: Int64s,
) -> int:
    """Arguments and result are those of `range_table`."""
    (q, start, length), state, k, filled = span, work.state, out.shape[1], 0
    left, right, choose = work.halves.left, work.halves.right, work.halves.choose
    while state[_ROW] < len(rows):
        first = offsets[rows[state[_ROW]]]
        spare = offsets[rows[state[_ROW]] + 1] - first - k
        if not state[_BEGUN]:
            queues.start(left, hashes, first, spare, (q - start) % q, q, choose)
            queues.start(right, hashes, first + k // 2, spare, 0, q, choose)
            state[_BEGUN] = 1
        if not state[_HELD]:
            while right.counts[LIVE] and state[_HELD] < len(work.sums):
                work.sums[state[_HELD]] = right.heap_sums[0]
                work.members[state[_HELD], 0], work.members[state[_HELD], 1] = queues.least(right)
                queues.advance(right, 1, q)
                state[_HELD] += 1
        if not state[_HELD]:
            state[_ROW], state[_BEGUN] = state[_ROW] + 1, 0
            continue
        head, tail = left.heads.shape[1], left.tails.shape[1]
        counts = choose[head, spare + head], choose[tail, spare + tail]
        filled = _pair_window(work, counts, q, length, out, filled)
        if filled == len(out):
            break
    return filled
