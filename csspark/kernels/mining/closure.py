"""One step down the search for closed or maximal itemsets, by LCM's prefix-preserving closure.

Beside its extensions, a node knows its rivals: the frequent items that an earlier branch stands
for. If a rival is in all the node's baskets, nothing below the node is closed. So a set is known
to be closed, or maximal, from its own baskets, and no store of the sets found is needed.

While the baskets are sparse, a frame has a list of them for each extension. Once they are dense
enough, each extension and each rival becomes a bitset over those baskets, and stays one.
"""

from typing import Any, NamedTuple

import numpy as np

from csspark.core.arrays import Int32s, Int64s
from csspark.kernels import heap
from csspark.kernels.compile import helper, routine
from csspark.kernels.intrinsics import at, is_end, plain, popcount, prefetch
from csspark.kernels.mining.projection import Rows

# Columns of a frame. Its entries run from FIRST: the extensions, from the commonest down, and then
# from RIVALS the rivals, up to END. NEXT is the extension to visit, whose own rivals are all the
# entries after it. WORDS is the size of a bitset, or 0 for lists. The frame's lists and bitsets end
# at LISTS_END and BITS_END, and its set is the first LENGTH items of the path.
FIRST, RIVALS, END, NEXT, WORDS, LISTS_END, BITS_END, LENGTH = range(8)
# What an item is to the deepest frame of lists.
FREE, RIVAL, ON_PATH = range(3)
FRAME_WORDS = 1 << 22  # the most that the bitsets of one frame take
_AHEAD = 12  # baskets that are fetched in advance
# Rare rivals are dropped if that takes no more words than this for each extension that gains by it.
_WORDS_TO_SIFT = 16


class Stack(NamedTuple):
    frames: Int64s  # by depth
    items: Int32s  # by entry
    supports: Int32s
    places: Int64s  # where each entry's list or bitset begins
    lists: Int32s  # of the first cells of baskets
    bits: Int64s
    path: Int32s
    roles: Int32s  # by item
    tallies: Int32s  # by item; all 0 between steps
    seen: Int32s
    order: Int64s


def stack_for(rows: Rows, size: int) -> Stack:
    """Room for so many of the largest frames. Most of it is never touched, and costs nothing."""
    n, lists = len(rows.originals) + 1, int(rows.volumes.max(initial=0)) + 1
    roles, tallies, seen = np.zeros((3, n), np.int32)
    return Stack(
        frames=np.zeros((rows.longest + 2, 8), np.int64),
        items=np.empty(size * n, np.int32),
        supports=np.empty(size * n, np.int32),
        places=np.empty(size * n, np.int64),
        lists=np.empty(size * lists, np.int32),
        bits=np.empty(size * FRAME_WORDS, np.int64),
        path=np.empty(rows.longest + 1, np.int32),
        roles=roles,
        tallies=tallies,
        seen=seen,
        order=np.empty(n, np.int64),
    )


@helper
def list_root(rows: Rows, stack: Stack, root: int) -> None:
    """Make the list of an item's baskets, as the only one of frame 0."""
    indices = rows.indices[rows.starts[root] : rows.starts[root + 1]]
    for row in range(len(indices)):
        prefetch(rows.cells, indices[at(min(row + _AHEAD, len(indices) - 1))])
        start = indices[row]
        while start > 0 and not is_end(rows.cells[at(start - 1)]):
            start -= 1
        stack.lists[row] = start
    stack.frames[0, LISTS_END] = len(indices)


@helper
def _tally(cells: Any, baskets: Int32s, stack: Stack) -> tuple[int, int]:
    """Count the items of some baskets. Returns how many are now `seen`, and the cells read."""
    seen = volume = plain(0)
    for row, start in enumerate(baskets):
        prefetch(cells, baskets[at(min(row + _AHEAD, len(baskets) - 1))])
        index = start
        while not is_end(cells[at(index)]):
            item = cells[at(index)]
            tally = stack.tallies[at(item)]
            stack.seen[at(seen)], stack.tallies[at(item)] = item, tally + 1
            seen += tally == 0
            index += 1
        volume += index - start + 8
    return seen, volume


@routine
def from_list(
    cells: Any, baskets: Int32s, stack: Stack, depth: int, item: int, min_count: int
) -> tuple[bool, int]:
    """Close the path with an item that has these baskets, and give frame `depth` its entries.

    Returns whether no rival is in all of them, and the cells read.
    """
    frame, (seen, volume) = stack.frames[depth], _tally(cells, baskets, stack)
    length, is_closed = stack.frames[depth - 1, LENGTH], True
    stack.path[length] = item
    length, first, rivals, extensions = length + 1, frame[FIRST], plain(0), plain(0)
    for other in stack.seen[:seen]:
        support, stack.tallies[at(other)] = stack.tallies[at(other)], 0
        if support < min_count or other == item or stack.roles[at(other)] == ON_PATH:
            continue
        if other < stack.path[0] or stack.roles[at(other)] == RIVAL:
            is_closed &= support < len(baskets)
            stack.seen[rivals] = other
            rivals += 1
        elif support == len(baskets):
            stack.path[length] = other
            length += 1
        else:
            stack.order[extensions], stack.items[first + extensions] = -support, other
            extensions += 1
    frame[LENGTH], frame[WORDS] = length, 0
    frame[RIVALS], frame[END] = first + extensions, first + extensions + rivals
    if is_closed and extensions:
        # The item settles ties, so that the search is the same for any order of the baskets.
        for i in range(extensions):
            stack.order[i] = (stack.order[i] << 32) - stack.items[first + i]
        heap.sort(stack.order, stack.items[first:], extensions)
        for i in range(extensions):
            stack.supports[first + i] = -stack.order[i] >> 32
        for i in range(rivals):
            stack.items[frame[RIVALS] + i] = stack.seen[i]
    return is_closed, volume


@helper
def _store_lists(cells: Any, baskets: Int32s, stack: Stack, depth: int) -> None:
    frame, filled = stack.frames[depth], stack.frames[depth, LISTS_END]
    for entry in range(frame[FIRST], frame[RIVALS]):
        item, stack.places[entry] = stack.items[entry], filled
        stack.tallies[item], stack.roles[item] = filled - frame[LISTS_END] + 1, RIVAL
        filled += stack.supports[entry]
    lists = stack.lists[frame[LISTS_END] :]
    for start in baskets:
        index = start
        while not is_end(cells[at(index)]):
            cursor = stack.tallies[at(cells[at(index)])]
            if cursor:
                lists[at(cursor - 1)], stack.tallies[at(cells[at(index)])] = start, cursor + 1
            index += 1
    for chosen in stack.path[stack.frames[depth - 1, LENGTH] : frame[LENGTH]]:
        stack.roles[chosen] = ON_PATH
    frame[LISTS_END], frame[END] = filled, frame[RIVALS]


@helper
def _store_bits(cells: Any, baskets: Int32s, stack: Stack, depth: int, words: int) -> None:
    """Items that have no entry go to a spare bitset, which is the first."""
    frame, base = stack.frames[depth], stack.frames[depth, BITS_END]
    for entry in range(frame[FIRST], frame[END]):
        offset = (entry - frame[FIRST] + 1) * words
        stack.tallies[stack.items[entry]], stack.places[entry] = offset, base + offset
    frame[WORDS], frame[BITS_END] = words, base + (frame[END] - frame[FIRST] + 1) * words
    bits = stack.bits[base : frame[BITS_END]]
    for word in range(len(bits)):
        bits[word] = 0
    for row in range(len(baskets)):
        index, word, bit = baskets[row], row >> 6, 1 << (row & 63)
        while not is_end(cells[at(index)]):
            bits[at(stack.tallies[at(cells[at(index)])] + word)] |= bit
            index += 1


@routine
def store(cells: Any, baskets: Int32s, stack: Stack, depth: int, volume: int) -> None:
    """Store the baskets of the entries that `from_list` has made, the cheaper way."""
    frame, words, kept = stack.frames[depth], (len(baskets) + 63) >> 6, 0
    extensions, entries = frame[RIVALS] - frame[FIRST], frame[END] - frame[FIRST]
    for entry in range(frame[FIRST], frame[RIVALS]):
        kept += stack.supports[entry]
    by_bits = extensions * entries * (0.2 * words + 1)
    if by_bits < 4.0 * kept * volume / len(baskets) and (entries + 2) * words <= FRAME_WORDS:
        _store_bits(cells, baskets, stack, depth, words)
    else:
        _store_lists(cells, baskets, stack, depth)
    for entry in range(frame[FIRST], frame[END]):
        stack.tallies[stack.items[entry]] = 0


@helper
def common(bits: Int64s, one: int, other: int, words: int) -> int:
    support = 0
    for word in range(words):
        support += popcount(bits[at(one + word)] & bits[at(other + word)])
    return support


@helper
def intersect(bits: Int64s, one: int, other: int, out: int, words: int) -> int:
    support = 0
    for word in range(words):
        both = bits[at(one + word)] & bits[at(other + word)]
        bits[at(out + word)] = both
        support += popcount(both)
    return support


@helper
def _covers(bits: Int64s, other: int, own: int, words: int) -> bool:
    word = 0
    while word < words and not bits[at(own + word)] & ~bits[at(other + word)]:
        word += 1
    return word == words


@helper
def _from_bits(stack: Stack, depth: int, child: int, min_count: int, words: int) -> bool:
    parent, frame, bits = stack.frames[depth - 1], stack.frames[depth], stack.bits
    items, supports, places = stack.items, stack.supports, stack.places
    own, support = places[child], supports[child]
    for entry in range(child + 1, parent[END]):
        if _covers(bits, places[at(entry)], own, words):
            return False
    length, first, top = parent[LENGTH] + 1, frame[FIRST], frame[BITS_END]
    stack.path[length - 1], end = items[child], first
    for entry in range(parent[FIRST], child):
        count = intersect(bits, own, places[at(entry)], top, words)
        if count == support:
            stack.path[at(length)] = items[at(entry)]
            length += 1
        elif count >= min_count:
            hole = end
            while hole > first and supports[at(hole - 1)] < count:
                items[at(hole)], supports[at(hole)] = items[at(hole - 1)], supports[at(hole - 1)]
                places[at(hole)] = places[at(hole - 1)]
                hole -= 1
            items[at(hole)], supports[at(hole)], places[at(hole)] = items[at(entry)], count, top
            end, top = end + 1, top + words
    frame[LENGTH], frame[RIVALS], frame[WORDS], frame[BITS_END] = length, end, words, top
    if end > first:
        # A rival keeps its bitset from further up, which still holds all of its baskets here.
        is_sifted = words <= _WORDS_TO_SIFT * (end - first - 1)
        for entry in range(child + 1, parent[END]):
            places[at(end)] = places[at(entry)]
            end += not is_sifted or common(bits, own, places[at(entry)], words) >= min_count
    frame[END] = end
    return True


@helper
def from_bits(stack: Stack, depth: int, child: int, min_count: int) -> bool:
    """The same as `from_list` and `store`, for an extension in a frame of bitsets.

    If the new frame has no extensions, its rivals are left where they are, after `child`.
    """
    words = stack.frames[depth - 1, WORDS]
    # Constants let the compiler drop the loop over words.
    if words == 1:
        return _from_bits(stack, depth, child, min_count, plain(1))
    if words == 2:
        return _from_bits(stack, depth, child, min_count, plain(2))
    return _from_bits(stack, depth, child, min_count, words)
