"""One step down the depth-first search for frequent itemsets.

Frame d describes the extensions of the current d-item prefix, within just the baskets that hold the
prefix. While those are sparse they are rows of items, with an occurrence list for each item. Once
they are dense enough, each extension becomes a bitset over those baskets, and stays one.
"""

from typing import NamedTuple

import numpy as np

from csspark.core.arrays import Int32s, Int64s
from csspark.kernels import heap
from csspark.kernels.baskets import canonical
from csspark.kernels.compile import helper, kernel, routine
from csspark.kernels.intrinsics import at, is_end, plain, popcount, prefetch

# Columns of a frame: its extensions, the perfect extensions of its prefix, the words of a bitset
# (0 for rows), and where its bitsets begin.
SIZE, PERFECT, WORDS, BASE = range(4)
END_OF_ROW = -1
_BITSET_WORDS = 1 << 22
# The rows of a large log lie far apart, so each is fetched so many rows ahead.
_AHEAD = 12


class Rows(NamedTuple):
    """All the baskets. Items are numbered from the rarest up, which keeps projections small."""

    cells: Int32s  # each basket's ascending items, then END_OF_ROW
    indices: Int32s  # in `cells`, item by item
    starts: Int64s  # of each item's indices
    volumes: Int64s  # for each item, the cells that follow it in its baskets
    originals: Int32s  # each item's number in the caller's order
    longest: int


class Frames(NamedTuple):
    """The stack of a search, with a row of each two-dimensional array for each depth."""

    frames: Int64s
    items: Int32s
    supports: Int32s
    starts: Int32s  # of each extension's indices
    cells: Int32s
    indices: Int32s
    bits: Int64s
    tallies: Int32s  # by item; all 0 between steps
    seen: Int32s
    order: Int64s


@kernel
def _lay_out(offsets: Int64s, items: Int32s, rows: Rows, cursors: Int64s) -> None:
    for basket in range(len(offsets) - 1):
        end = offsets[basket + 1]
        for index in range(offsets[basket], end):
            item = at(items[at(index)])
            rows.cells[at(index + basket)] = item
            rows.indices[at(cursors[item])] = index + basket
            cursors[item] += 1
            rows.volumes[item] += end - index
        rows.cells[at(end + basket)] = END_OF_ROW


def rows_of(offsets: Int64s, items: Int32s, supports: Int64s) -> Rows:
    """Lay out baskets of distinct items, numbered from 0, that have these supports."""
    originals = np.argsort(supports, kind="stable").astype(np.int32)
    offsets, items = canonical(offsets, items, np.argsort(originals).astype(np.int32))
    return laid_out(offsets, items, supports[originals], originals)


def laid_out(offsets: Int64s, items: Int32s, supports: Int64s, originals: Int32s) -> Rows:
    """Lay out baskets whose items already ascend in the order in which they are to be searched."""
    starts = np.concatenate([[0], np.cumsum(supports)])
    rows = Rows(
        cells=np.empty(len(items) + len(offsets) - 1, np.int32),
        indices=np.empty(len(items), np.int32),
        starts=starts,
        volumes=np.zeros(len(supports), np.int64),
        originals=originals,
        longest=int(np.diff(offsets).max(initial=0)),
    )
    _lay_out(offsets, items, rows, starts.copy())
    return rows


def frames_for(rows: Rows, size: int) -> Frames:
    """Room to search for sets of `size` items. Most of it is never touched, and costs nothing."""
    n, volume = len(rows.originals) + 1, int(rows.volumes.max(initial=0)) + 1
    # The last frame is only counted, and the first is `rows` itself.
    stored = max(size - 2, 0)
    return Frames(
        frames=np.zeros((size, 4), np.int64),
        items=np.empty((size, n), np.int32),
        supports=np.empty((size, n), np.int32),
        starts=np.empty((size, n), np.int32),
        cells=np.empty((stored, volume), rows.cells.dtype),
        indices=np.empty((stored, volume), np.int32),
        bits=np.empty(_BITSET_WORDS, np.int64),
        tallies=np.zeros(n, np.int32),
        seen=np.empty(n, np.int32),
        order=np.empty(n, np.int64),
    )


@helper
def _store_rows(stack: Frames, depth: int, cells: Int32s, indices: Int32s) -> None:
    """Copy the rows' extensions, for which `tallies` holds 1 + the next free slot in its list."""
    out, lists = stack.cells[depth - 1], stack.indices[depth - 1]
    filled = 0
    for row, start in enumerate(indices):
        prefetch(cells, indices[at(min(row + _AHEAD, len(indices) - 1))])
        index = start + 1
        while not is_end(cells[at(index)]):
            item = cells[at(index)]
            cursor = stack.tallies[at(item)]
            if cursor:
                out[at(filled)], lists[at(cursor - 1)] = item, filled
                stack.tallies[at(item)] = cursor + 1
                filled += 1
            index += 1
        out[at(filled)] = END_OF_ROW
        filled += 1


@helper
def _store_bits(stack: Frames, depth: int, cells: Int32s, indices: Int32s) -> None:
    """Set the bitsets, whose starts `tallies` holds. Other items go to a spare one, at 0."""
    frame = stack.frames[depth]
    for word in range(frame[BASE] + frame[SIZE] * frame[WORDS]):
        stack.bits[at(word)] = 0
    for row in range(len(indices)):
        prefetch(cells, indices[at(min(row + _AHEAD, len(indices) - 1))])
        index, word, bit = indices[row] + 1, row >> 6, 1 << (row & 63)
        while not is_end(cells[at(index)]):
            stack.bits[at(stack.tallies[at(cells[at(index)])] + word)] |= bit
            index += 1


@routine
def _store(stack: Frames, depth: int, cells: Int32s, indices: Int32s) -> None:
    """Sort a new frame's extensions from the rarest up, and store them the cheaper way."""
    frame, items, supports = stack.frames[depth], stack.items[depth], stack.supports[depth]
    n, words, kept = frame[SIZE], (len(indices) + 63) >> 6, 0
    for i in range(n):
        stack.order[i] = supports[i] << 32 | items[i]
        kept += supports[i]
    heap.sort(stack.order, items, n)
    levels = min(n, len(stack.frames) - 1 - depth)
    pairs_in_rows = 2.0 * kept * kept / len(indices) + 4 * kept
    as_bits = n * n * (0.2 * words + 1) < pairs_in_rows
    as_bits &= (n + 1) * words * levels <= len(stack.bits)
    frame[WORDS] = frame[BASE] = words if as_bits else 0
    start = 0
    for i in range(n):
        supports[i], stack.starts[depth, i] = stack.order[i] >> 32, start
        stack.tallies[items[i]] = (i + 1) * words if as_bits else start + 1
        start += supports[i]
    if as_bits:
        _store_bits(stack, depth, cells, indices)
    else:
        _store_rows(stack, depth, cells, indices)
    for i in range(n):
        stack.tallies[items[i]] = 0


@helper
def from_rows(
    stack: Frames, depth: int, cells: Int32s, indices: Int32s, min_count: int, perfect: int
) -> int:
    """Fill frame `depth` from what follows `indices` in `cells`. Returns the steps taken.

    An item in `min_count` of the rows is an extension; one in exactly `perfect` is only counted.
    """
    seen = volume = 0
    for row, start in enumerate(indices):
        prefetch(cells, indices[at(min(row + _AHEAD, len(indices) - 1))])
        index = start + 1
        while not is_end(cells[at(index)]):
            item = cells[at(index)]
            tally = stack.tallies[at(item)]
            stack.seen[at(seen)], stack.tallies[at(item)] = item, tally + 1
            seen += tally == 0
            index += 1
        volume += index - start
    n = found = 0
    for item in stack.seen[:seen]:
        support, stack.tallies[at(item)] = stack.tallies[at(item)], 0
        stack.items[at(depth), at(n)], stack.supports[at(depth), at(n)] = item, support
        found += support == perfect
        n += (support >= min_count) & (support != perfect)
    stack.frames[depth, SIZE] = n
    stack.frames[depth, PERFECT] = stack.frames[depth - 1, PERFECT] + found
    steps = 2 * volume + 15 * len(indices) + seen
    if n and depth < len(stack.frames) - 1:
        _store(stack, depth, cells, indices)
        steps = 2 * steps + 60 * n
    return steps


@helper
def _intersect(bits: Int64s, one: int, other: int, out: int, words: int, keep: int) -> int:
    support = 0
    for word in range(words):
        both = bits[at(one + word)] & bits[at(other + word)]
        if keep:
            bits[at(out + word)] = both
        support += popcount(both)
    return support


@helper
def _intersect_all(
    stack: Frames, depth: int, child: int, bounds: tuple[int, int], words: int, keep: int
) -> None:
    min_count, perfect = bounds
    parent = stack.frames[depth - 1]
    first, size = parent[BASE], parent[SIZE]
    base = first + size * words
    earlier, items, supports = stack.items[depth - 1], stack.items[depth], stack.supports[depth]
    n = found = 0
    for other in range(child + 1, size):
        one, two = first + child * words, first + other * words
        support = _intersect(stack.bits, one, two, base + n * words, words, keep)
        items[at(n)], supports[at(n)] = earlier[at(other)], support
        found += support == perfect
        n += (support >= min_count) & (support != perfect)
    frame = stack.frames[depth]
    frame[SIZE], frame[PERFECT] = n, parent[PERFECT] + found
    frame[WORDS], frame[BASE] = words, base


@helper
def from_bits(stack: Frames, depth: int, child: int, min_count: int, perfect: int) -> int:
    """Fill frame `depth` for the extension `child` of a frame of bitsets. Returns the steps."""
    words, bounds = stack.frames[depth - 1, WORDS], (min_count, perfect)
    # Constants let the compiler drop the loop over words, or the store.
    if words == 1:
        _intersect_all(stack, depth, child, bounds, plain(1), plain(1))
    elif words == 2:
        _intersect_all(stack, depth, child, bounds, plain(2), plain(1))
    elif depth == len(stack.frames) - 1:
        _intersect_all(stack, depth, child, bounds, words, plain(0))
    else:
        _intersect_all(stack, depth, child, bounds, words, plain(1))
    return int(20 + (stack.frames[depth - 1, SIZE] - child) * (4 + words) // 2)


@helper
def descend(
    rows: Rows, stack: Frames, depth: int, child: int, support: int, min_count: int, perfect: int
) -> int:
    """Fill frame `depth` + 1 for an extension of frame `depth` or, at depth 0, for an item."""
    if stack.frames[depth, WORDS]:
        return from_bits(stack, depth + 1, child, min_count, perfect)
    start = stack.starts[depth, child] if depth else rows.starts[child]
    cells = stack.cells[depth - 1] if depth else rows.cells
    indices = stack.indices[depth - 1] if depth else rows.indices
    return from_rows(stack, depth + 1, cells, indices[start : start + support], min_count, perfect)
