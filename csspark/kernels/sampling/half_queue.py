"""Schroeppel and Shamir's queue: every half of a set in order of hash, from its quarters alone.

A half is a head followed by a tail. Tails are sorted by hash into a circular list. Each head walks
once round that list, starting where its sum wraps to the least value, and a binary heap holds the
next sum of every head.
"""

import math
from typing import NamedTuple

import numpy as np

from csspark.core.arrays import Int32s, Int64s
from csspark.kernels import heap
from csspark.kernels.compile import helper, routine
from csspark.kernels.intrinsics import at
from csspark.kernels.polynomial_hash import add_mod
from csspark.kernels.sampling.colex import member_table, subset_sums

# Indices into `counts`: the heads in the heap, the tails in the list, and the basket position that
# member 0 of a head, and of a tail, stands for.
LIVE, _TAILS, _HEAD_BASE, _TAIL_BASE = range(4)
# Columns of `walks`: a head's index in the list, the tails it has left, and its last position,
# counted from _TAIL_BASE like the tails' own.
_PLACE, _LEFT, _LAST = range(3)


class HalfQueue(NamedTuple):
    counts: Int64s
    heads: Int32s  # members of each head, from _HEAD_BASE
    tails: Int32s  # members of each tail, from _TAIL_BASE
    head_sums: Int64s
    walks: Int32s
    heap_sums: Int64s
    heap_heads: Int32s
    list_sums: Int64s
    list_tails: Int32s
    list_firsts: Int32s  # the first position of each tail in the list
    runs: Int32s  # (head, first index, end): stretches of the list that give one sum


def _quarters(spare: int, size: int) -> tuple[tuple[int, int], tuple[int, int]]:
    """(positions, members) for heads and for tails. Each leaves room for the rest of the set."""
    head, tail = size - size // 2, size // 2
    return (spare + head, head), (spare + tail, tail)


def queue_bytes(spare: int, size: int) -> int:
    head, tail = _quarters(spare, size)
    return math.comb(*head) * (44 + 4 * head[1]) + math.comb(*tail) * (16 + 4 * tail[1])


def half_queue(spare: int, size: int) -> HalfQueue:
    """Room for halves of `size` items, in baskets up to `spare` items longer than the set."""
    heads, tails = (member_table(*quarter) for quarter in _quarters(spare, size))
    return HalfQueue(
        counts=np.zeros(4, np.int64),
        heads=heads,
        tails=tails,
        head_sums=np.empty(len(heads), np.int64),
        walks=np.empty((len(heads), 3), np.int32),
        heap_sums=np.empty(len(heads), np.int64),
        heap_heads=np.empty(len(heads), np.int32),
        list_sums=np.empty(len(tails), np.int64),
        list_tails=np.empty(len(tails), np.int32),
        list_firsts=np.empty(len(tails), np.int32),
        runs=np.empty((len(heads), 3), np.int32),
    )


@helper
def first_from(values: Int64s, n: int, least: int) -> int:
    """The index of the first of n ascending values from `least` on; 0 if there is none."""
    low, high = 0, n
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] < least else (low, middle)
    return low % n


@helper
def _walk(queue: HalfQueue, head: int, steps: int, q: int) -> int:
    """Move a head on by `steps`, then to a tail that lies after it. Returns their sum, or -1."""
    n = queue.counts[_TAILS]
    dfs = queue.walks[at(head)]
    index, left = add_mod(dfs[_PLACE], steps, n), dfs[_LEFT] - steps
    while left > 0 and queue.list_firsts[at(index)] <= dfs[_LAST]:
        index = index + 1 if index + 1 < n else 0
        left -= 1
    dfs[_PLACE], dfs[_LEFT] = index, left
    return add_mod(queue.head_sums[at(head)], queue.list_sums[at(index)], q) if left else -1


@routine
def start(
    queue: HalfQueue, hashes: Int64s, first: int, spare: int, shift: int, q: int, choose: Int64s
) -> None:
    """Queue the halves that start from position `first` on, with `shift` added to every sum."""
    head_size, tail_size = queue.heads.shape[1], queue.tails.shape[1]
    tail_base, n = first + head_size, choose[tail_size, spare + tail_size]
    queue.counts[_HEAD_BASE], queue.counts[_TAIL_BASE], queue.counts[_TAILS] = first, tail_base, n

    subset_sums(hashes, tail_base, 1, spare + tail_size, tail_size, q, choose, queue.list_sums)
    for tail in range(n):
        queue.list_tails[tail] = tail
    heap.sort(queue.list_sums, queue.list_tails, n)
    for index in range(n):
        # An empty tail lies after every head.
        member = queue.tails[queue.list_tails[index], 0] if tail_size else spare
        queue.list_firsts[index] = member

    subset_sums(hashes, first, 1, spare + head_size, head_size, q, choose, queue.head_sums)
    live = 0
    for head in range(choose[head_size, spare + head_size]):
        queue.head_sums[head] = add_mod(queue.head_sums[head], shift, q)
        wrap = first_from(queue.list_sums, n, q - queue.head_sums[head])
        queue.walks[head, _PLACE], queue.walks[head, _LEFT] = wrap, n
        queue.walks[head, _LAST] = queue.heads[head, head_size - 1] - head_size if head_size else -1
        total = _walk(queue, head, 0, q)
        if total >= 0:
            queue.heap_sums[live], queue.heap_heads[live] = total, head
            live += 1
    queue.counts[LIVE] = live
    heap.heapify(queue.heap_sums, queue.heap_heads, live)


@helper
def advance(queue: HalfQueue, steps: int, q: int) -> None:
    """Move the head with the least sum on by `steps` tails."""
    head = queue.heap_heads[0]
    total = _walk(queue, head, steps, q)
    if total < 0:
        queue.counts[LIVE] -= 1
        total, head = queue.heap_sums[queue.counts[LIVE]], queue.heap_heads[queue.counts[LIVE]]
    heap.sift(queue.heap_sums, queue.heap_heads, queue.counts[LIVE], 0, total, head)


@routine
def take_runs(queue: HalfQueue, q: int) -> int:
    """Take all halves with the least sum, as at most one run for each head (the paper's Lemma 5).

    Returns the number of runs. Equal tails are next to each other, so no run wraps around.
    """
    least, runs = queue.heap_sums[0], 0
    while queue.counts[LIVE] and queue.heap_sums[0] == least:
        head = queue.heap_heads[0]
        index = queue.walks[head, _PLACE]
        end = index + 1
        while end < queue.counts[_TAILS] and queue.list_sums[end] == queue.list_sums[index]:
            end += 1
        queue.runs[runs, 0], queue.runs[runs, 1], queue.runs[runs, 2] = head, index, end
        runs += 1
        advance(queue, end - index, q)
    return runs


@helper
def write_half(queue: HalfQueue, head: int, index: int, row: Int64s, column: int) -> None:
    """Write the positions of a head and of the tail at `index` into `row`, from `column` on."""
    head_size = queue.heads.shape[1]
    for i in range(head_size):
        row[column + i] = queue.counts[_HEAD_BASE] + queue.heads[head, i]
    for i in range(queue.tails.shape[1]):
        member = queue.tails[queue.list_tails[index], i]
        row[column + head_size + i] = queue.counts[_TAIL_BASE] + member


@helper
def follows(queue: HalfQueue, head: int, index: int) -> bool:
    """Whether the tail at `index` lies after the head, so that the two make a half."""
    return bool(queue.list_firsts[at(index)] > queue.walks[at(head), _LAST])


@helper
def starts_after(queue: HalfQueue, head: int, position: int) -> bool:
    """Whether a head lies after `position`."""
    if queue.heads.shape[1] == 0:
        return True
    return bool(queue.counts[_HEAD_BASE] + queue.heads[head, 0] > position)


@helper
def least(queue: HalfQueue) -> tuple[int, int]:
    """The head of the half with the least sum, and the index of its tail."""
    head = queue.heap_heads[0]
    return head, queue.walks[head, _PLACE]
