"""The counts of given sets of conditions on each side of the baskets, from bitsets.

Equal baskets are one row with a weight. A row has a bit for each binary digit of its weight, and
all the bits of a word stand for the same digit, so a weighted count is a sum of shifted popcounts.
"""

from typing import NamedTuple

from csspark.core.arrays import Floats, Int32s, Int64s
from csspark.kernels.compile import helper, kernel, routine
from csspark.kernels.intrinsics import at, plain, popcount, prefetch

# Columns of a set's counts: among all the baskets, and among those that remain.
ALL_WANTED, ALL_OTHER, LEFT_WANTED, LEFT_OTHER = range(4)
AHEAD = 8  # rows, which are fetched before their turn


class Rows(NamedTuple):
    offsets: Int64s  # row r has the items items[offsets[r]:offsets[r + 1]]
    items: Int32s
    rows: Int32s  # the row of each bit, or -1
    shifts: Int64s  # for each word, the binary digit that its bits stand for
    spans: Int64s  # (2, 2): the first word and the end of the wanted side, and of the other
    starts: Int64s  # of each item's holders
    holders: Int32s  # the bits of each item's rows
    lows: Int32s  # a row meets a condition if it has an item from its low one up to its high one
    highs: Int32s


class Goal(NamedTuple):
    counted: Int64s  # a bitset of all the baskets, or of those inside a broad finding
    remaining: Int64s  # of those, the ones that no finding holds so far
    totals: Int64s  # the four counts of the empty set
    levels: Floats  # by length, the logarithm of the greatest p-value that qualifies
    min_ratio: float
    least: int  # the fewest wanted baskets with which a set can qualify
    to_beat: float  # the G statistic that a set has to reach
    wants_one: bool  # whether each find raises that
    width: int  # the most extensions that are opened in each list


class Counter(NamedTuple):
    """The memory for counting any set among all the rows."""

    cache: Int64s  # (slots, words): bitsets of conditions
    cached: Int64s  # the condition in each slot, or -1
    meet: Int64s  # a bitset
    counts: Int64s  # (2, 4): the counts of a set, and of one of its parts


@helper
def weight_in_both(one: Int64s, other: Int64s, shifts: Int64s, first: int, end: int) -> int:
    total = plain(0)
    for word in range(first, end):
        total += popcount(one[at(word)] & other[at(word)]) << (shifts[at(word)] & 63)
    return total


@routine
def cached_slot(rows: Rows, counter: Counter, condition: int) -> int:
    """The slot of a condition's bitset, which is made now if the cache lacks it."""
    slot = condition % len(counter.cached)
    if counter.cached[slot] != condition:
        counter.cached[slot], bits = condition, counter.cache[slot]
        for word in range(len(bits)):
            bits[word] = 0
        for index in range(rows.starts[rows.lows[condition]], rows.starts[rows.highs[condition]]):
            bit = rows.holders[at(index)]
            bits[at(bit >> 6)] |= 1 << (bit & 63)
    return int(slot)


@routine
def fill_meet(rows: Rows, counter: Counter, members: Int64s, length: int, skipped: int) -> None:
    """Put the rows that meet all the members of a set but one into `meet`."""
    meet = counter.meet
    for word in range(len(meet)):
        meet[word] = -1
    for place in range(length):
        if place != skipped:
            bits = counter.cache[cached_slot(rows, counter, members[place])]
            for word in range(len(meet)):
                meet[word] &= bits[word]


@kernel
def count_bits(rows: Rows, goal: Goal, bits: Int64s, out: Int64s) -> None:
    """The four counts of the baskets in a bitset."""
    for side in range(2):
        first, end = rows.spans[side, 0], rows.spans[side, 1]
        out[ALL_WANTED + side] = weight_in_both(bits, goal.counted, rows.shifts, first, end)
        out[LEFT_WANTED + side] = weight_in_both(bits, goal.remaining, rows.shifts, first, end)


@routine
def count_set(
    rows: Rows,
    goal: Goal,
    counter: Counter,
    members: Int64s,
    length: int,
    skipped: int,
    out: Int64s,
) -> None:
    """The four counts of a set without one of its members. To skip none, skip its length."""
    if length == 1 and skipped == 0:
        for column in range(4):
            out[column] = goal.totals[column]
        return
    fill_meet(rows, counter, members, length, skipped)
    count_bits(rows, goal, counter.meet, out)


@kernel
def measure(rows: Rows, goal: Goal, counter: Counter, sets: Int64s, out: Int64s) -> None:
    """Count some sets in turn, and take the baskets of each out of those that remain.

    out[s, m] gets the counts of set s without its member m, and out[s, -1] those of all of it.
    """
    for index in range(len(sets)):
        length = plain(0)
        while length < sets.shape[1] and sets[index, length] >= 0:
            length += 1
        for skipped in range(length):
            count_set(rows, goal, counter, sets[index], length, skipped, out[index, skipped])
        whole = out[index, sets.shape[1]]
        count_set(rows, goal, counter, sets[index], length, length, whole)
        for word in range(len(counter.meet)):
            goal.remaining[word] &= ~counter.meet[word]
        goal.totals[LEFT_WANTED] -= whole[LEFT_WANTED]
        goal.totals[LEFT_OTHER] -= whole[LEFT_OTHER]


@kernel
def index_holders(rows: Rows, first: int, end: int, cursors: Int64s) -> None:
    """Move each item's cursor on for those of some bits that hold it, and write them if it can."""
    writes = len(rows.holders) > 0
    for bit in range(first, end):
        row = rows.rows[bit]
        if row >= 0:
            prefetch(rows.items, rows.offsets[max(0, rows.rows[min(bit + AHEAD, end - 1)])])
            for cell in range(rows.offsets[row], rows.offsets[row + 1]):
                item = at(rows.items[at(cell)])
                if writes:
                    rows.holders[at(cursors[item])] = bit
                cursors[item] += 1
