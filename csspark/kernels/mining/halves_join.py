"""Joins frequent halves on the sampling rule, with a table small enough to stay near the cache.

Take a middle item. Either a left half ends before it, or the right half starts after it. So one
pass stores only the left halves before the middle and probes with all right halves, and a mirrored
pass stores only the right halves after it. A Bloom filter answers most probes, and the rest are
looked up in batches, with their slots fetched ahead.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from csspark.core.arrays import Int32s, Int64s
from csspark.kernels.compile import helper, kernel
from csspark.kernels.intrinsics import MIXER, at, multiply_high, prefetch
from csspark.kernels.mining.eclat import Sets
from csspark.kernels.polynomial_hash import add_mod

_BATCH = 1 << 15
_LOOKAHEAD = 8
_HALVES_PER_FILTER_WORD = 4
# Storing a half takes about as long as this many probes.
STORE_PROBES = 6
# Indices into the saved state: how far the probes have come, and how far their candidates.
_GROUP, _HALF, _CANDIDATE, _ENTRY = range(4)


class Pass(NamedTuple):
    """Stored halves, and those that probe them. A mirrored pass counts positions from the end."""

    members: Int32s  # of the stored halves, by ascending edge
    edges: Int32s  # the position of each one's innermost item
    probes: Sets
    positions: Int32s  # of each item
    limit: int  # a probe that starts beyond this position belongs to the other pass


class _Table(NamedTuple):
    filter: Int64s
    chains: Int32s
    entries: Int64s  # (sum, edge << 32 | next + 1); a chain has ascending edges


@helper
def _extremes(prefix: Int32s, positions: Int32s) -> tuple[int, int]:
    low, high = len(positions), -1
    for item in prefix:
        low, high = min(low, positions[at(item)]), max(high, positions[at(item)])
    return low, high


@kernel
def _count_ends(sets: Sets, positions: Int32s, firsts: Int64s, lasts: Int64s) -> None:
    for group in range(len(sets.prefixes)):
        low, high = _extremes(sets.prefixes[group], positions)
        below = above = 0
        for item in sets.lasts[sets.starts[group] : sets.starts[group + 1]]:
            firsts[at(item)] += item < low
            lasts[at(item)] += item > high
            below, above = below + (item < low), above + (item > high)
        if high >= 0:
            size = sets.starts[group + 1] - sets.starts[group]
            firsts[low] += size - below
            lasts[high] += size - above


@kernel
def _select(sets: Sets, cursors: Int64s, side: Pass) -> None:
    """Copy the sets that end before len(cursors), each to the cursor of its last position."""
    size = side.members.shape[1]
    for group in range(len(sets.prefixes)):
        prefix = sets.prefixes[group]
        high = _extremes(prefix, side.positions)[1]
        if high >= len(cursors):
            continue
        for item in sets.lasts[sets.starts[group] : sets.starts[group + 1]]:
            edge = max(high, side.positions[at(item)])
            if edge < len(cursors):
                row = at(cursors[at(edge)])
                cursors[at(edge)] += 1
                for i in range(size - 1):
                    side.members[row, at(i)] = prefix[i]
                side.members[row, at(size - 1)], side.edges[row] = item, edge


def _pass(stored: Sets, by_edge: Int64s, probes: Sets, positions: Int32s, limit: int) -> Pass:
    count, size = int(by_edge.sum()), stored.prefixes.shape[1] + 1
    members, edges = np.empty((count, size), np.int32), np.empty(count, np.int32)
    side = Pass(members, edges, probes, positions, limit)
    _select(stored, np.cumsum(by_edge) - by_edge, side)
    return side


def passes_for(lefts: Sets, rights: Sets, items: int) -> tuple[list[Pass], float]:
    """The passes that meet every pair of a left half and a later right half, and how many pairs."""
    forward = np.arange(items, dtype=np.int32)
    right_starts, left_ends = np.zeros((2, items), np.int64)
    _count_ends(rights, forward, right_starts, left_ends)
    if lefts is not rights:
        left_ends[:] = 0
        _count_ends(lefts, forward, np.zeros(items, np.int64), left_ends)
    lefts_before = np.cumsum(left_ends) - left_ends
    rights_after = len(rights.lasts) - np.cumsum(right_starts)
    pairs = float(np.dot(left_ends.astype(float), rights_after.astype(float)))
    if not pairs:
        return [], 0.0
    # The last middle leaves nothing to the mirrored pass, which saves its probes.
    work = STORE_PROBES * (lefts_before + rights_after) + len(lefts.lasts) * (rights_after > 0)
    middle = int(work.argmin())
    passes = [
        _pass(lefts, left_ends[:middle], rights, forward, items),
        _pass(rights, right_starts[:middle:-1], lefts, forward[::-1].copy(), items - 1 - middle),
    ]
    return [side for side in passes if len(side.edges)], pairs


@helper
def _sum(items: Int32s, hashes: Int64s, q: int) -> int:
    total = 0
    for item in items:
        total = add_mod(total, hashes[at(item)], q)
    return total


@helper
def _slot(total: int, slots: int) -> int:
    return at(multiply_high(total * MIXER, slots))


@helper
def _filter_bits(total: int) -> int:
    mixed = total * MIXER
    return 1 << ((mixed >> 26) & 63) | 1 << ((mixed >> 32) & 63)


@kernel
def _build(side: Pass, hashes: Int64s, q: int, table: _Table) -> None:
    entries = table.entries
    for entry in range(len(entries)):
        entries[entry, 0] = _sum(side.members[entry], hashes, q)
    for entry in range(len(entries) - 1, -1, -1):
        ahead = entries[at(max(entry - 2 * _LOOKAHEAD, 0)), 0]
        prefetch(table.chains, _slot(ahead, len(table.chains)))
        prefetch(table.filter, _slot(ahead, len(table.filter)))
        total = entries[at(entry), 0]
        table.filter[_slot(total, len(table.filter))] |= _filter_bits(total)
        slot = _slot(total, len(table.chains))
        entries[at(entry), 1] = side.edges[at(entry)] << 32 | table.chains[slot]
        table.chains[slot] = entry + 1


@kernel
def _filter(
    probes: Sets, end: int, hashes: Int64s, q: int, words: Int64s, state: Int64s, out: Int64s
) -> int:
    """Write (group, half, sum) for probes up to the group `end` that pass the filter."""
    group, half, n = state[_GROUP], state[_HALF], 0
    while group < end and n < len(out):
        base = _sum(probes.prefixes[at(group)], hashes, q)
        stop = min(probes.starts[at(group + 1)], half + len(out) - n)
        for index in range(half, stop):
            total = add_mod(base, hashes[at(probes.lasts[at(index)])], q)
            bits = _filter_bits(total)
            if words[_slot(total, len(words))] & bits == bits:
                out[at(n), 0], out[at(n), 1], out[at(n), 2] = group, index, total
                n += 1
        half = stop
        group += half == probes.starts[at(group + 1)]
    state[_GROUP], state[_HALF], state[_CANDIDATE] = group, half, 0
    return n


@kernel
def _match(side: Pass, table: _Table, candidates: Int64s, state: Int64s, out: Int32s) -> int:
    """Write the items of each match, in no order. Fewer than len(out) rows means all is done."""
    chains, entries, size, filled = table.chains, table.entries, side.members.shape[1], 0
    last, link = len(candidates) - 1, state[_ENTRY]
    for i in range(state[_CANDIDATE], len(candidates)):
        prefetch(chains, _slot(candidates[at(min(i + 2 * _LOOKAHEAD, last)), 2], len(chains)))
        soon = chains[_slot(candidates[at(min(i + _LOOKAHEAD, last)), 2], len(chains))]
        prefetch(entries, 2 * (soon - 1))
        prefix, total = side.probes.prefixes[at(candidates[i, 0])], candidates[i, 2]
        item = side.probes.lasts[at(candidates[i, 1])]
        start = min(_extremes(prefix, side.positions)[0], side.positions[at(item)])
        if not link and start <= side.limit:
            link = chains[_slot(total, len(chains))]
        while link and entries[at(link - 1), 1] >> 32 < start:
            if entries[at(link - 1), 0] == total:
                if filled == len(out):
                    state[_CANDIDATE], state[_ENTRY] = i, link
                    return filled
                for j in range(size):
                    out[at(filled), at(j)] = side.members[at(link - 1), at(j)]
                for j in range(len(prefix)):
                    out[at(filled), at(size + j)] = prefix[j]
                out[at(filled), at(size + len(prefix))] = item
                filled += 1
            link = entries[at(link - 1), 1] & 0xFFFFFFFF
        link = 0
    state[_CANDIDATE], state[_ENTRY] = len(candidates), 0
    return filled


def matches(
    side: Pass, hashes: Int64s, q: int, part: int = 0, parts: int = 1, batch: int = _BATCH
) -> Iterator[Int32s]:
    """Yield the sampled sets of one part of a pass, as int32 (n, k). Each overwrites the last."""
    stored, probes = len(side.edges), side.probes
    table = _Table(
        np.zeros(stored // _HALVES_PER_FILTER_WORD + 1, np.int64),
        np.zeros(stored + 1, np.int32),
        np.empty((stored, 2), np.int64),
    )
    _build(side, hashes, q, table)
    shares = [len(probes.lasts) * i // parts for i in (part, part + 1)]
    first, end = np.searchsorted(probes.starts, shares).tolist()
    state = np.array([first, probes.starts[first], 0, 0])
    candidates = np.empty((batch, 3), np.int64)
    out = np.empty((batch, side.members.shape[1] + probes.prefixes.shape[1] + 1), np.int32)
    while state[_GROUP] < end:
        n = _filter(probes, end, hashes, q, table.filter, state, candidates)
        while state[_CANDIDATE] < n:
            yield out[: _match(side, table, candidates[:n], state, out)]
