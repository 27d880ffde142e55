"""A hash table of the supports of itemsets.

A set's key is the XOR of two random words for each of its items. So the key of a subset takes one
step for each item that leaves, and two sets share a key with a chance of 2^-128.
"""

from typing import NamedTuple

from csspark.core.arrays import Int64s
from csspark.kernels.compile import helper, kernel
from csspark.kernels.intrinsics import at, multiply_high, plain
from csspark.kernels.mining.listing import Mined

# The column of a slot that follows the two words of its key, and two values that are no supports.
SUPPORT = 2
FREE, UNKNOWN = 0, -1


class SupportTable(NamedTuple):
    words: Int64s  # (items, 2)
    slots: Int64s  # (n, 3), of which some are always free


@helper
def slot_of(slots: Int64s, one: int, two: int) -> int:
    """The slot that has a key, or else the free one where it belongs."""
    slot = multiply_high(one, len(slots))
    while slots[at(slot), SUPPORT] != FREE:
        if slots[at(slot), 0] == one and slots[at(slot), 1] == two:
            break
        slot = slot + 1 if slot + 1 < len(slots) else 0
    return slot


@helper
def put(slots: Int64s, slot: int, one: int, two: int, support: int) -> None:
    slots[at(slot), 0], slots[at(slot), 1], slots[at(slot), SUPPORT] = one, two, support


@kernel
def insert(table: SupportTable, sets: Mined) -> None:
    """Store the count of each set. The caller has left room for them."""
    for index in range(len(sets.counts)):
        one = two = plain(0)
        for code in sets.codes[sets.offsets[index] : sets.offsets[index + 1]]:
            one, two = one ^ table.words[at(code), 0], two ^ table.words[at(code), 1]
        put(table.slots, slot_of(table.slots, one, two), one, two, sets.counts[index])


@kernel
def move(old: Int64s, new: Int64s) -> None:
    """Copy every entry from some slots into more."""
    for slot in range(len(old)):
        one, two, support = old[slot, 0], old[slot, 1], old[slot, SUPPORT]
        if support != FREE:
            put(new, slot_of(new, one, two), one, two, support)
