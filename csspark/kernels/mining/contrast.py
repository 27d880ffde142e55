"""A depth-first search for the sets of conditions that are commoner on one side of the baskets.

It is Eclat with two counts for each set: of the `wanted` side's baskets, and of the `other` side's.
A node's extensions are its later siblings, the most promising first, so a search that opens only
the first few of each list is a beam. A root's pairs are counted in its rows or in bitsets over
all the rows, and its longer sets in those bitsets or in ones over just its own rows: each time in
the way that takes fewer steps.
"""

from typing import NamedTuple

from csspark.core.arrays import Floats, Int32s, Int64s
from csspark.kernels import heap
from csspark.kernels.compile import helper, kernel, routine
from csspark.kernels.fisher import g_bound, g_statistic, log_p_value, may_reach
from csspark.kernels.intrinsics import at, lowest_bit, plain, popcount, prefetch
from csspark.kernels.mining.two_sides import (
    AHEAD,
    ALL_OTHER,
    ALL_WANTED,
    LEFT_OTHER,
    LEFT_WANTED,
    Counter,
    Goal,
    Rows,
    cached_slot,
    count_set,
    fill_meet,
    weight_in_both,
)

# Columns of a list of extensions. SLOT is the place of a condition's bitset over the root's rows.
CONDITION, WANTED, OTHER, SLOT = range(4)
# Places in the state of a search. LEAST is the fewest wanted baskets of a set that can still win,
# and IS_PROJECTED says that the bitsets below this root are over just its own rows.
DEPTH, FOUND, STEPS, IS_CUT, LEAST, IS_PROJECTED = range(6)
_CELL_STEPS, _SET_STEPS, _TEST_STEPS = 2, 20, 300
_SCORE_LEVELS = 1 << 29
_SIBLINGS = 64  # A beam keeps so many extensions in a list for each that it opens.
# Bounds are compared with this much slack, so that rounding never prunes a set that ties.
_SLACK = 1 - 1e-9


class Search(NamedTuple):
    state: Int64s
    best: Floats  # the G statistic to beat below the present root, as its one element
    lists: Int64s  # (longest, conditions, 4): the extensions at each depth
    sizes: Int64s
    cursors: Int64s
    opened: Int64s
    path: Int64s
    unsorted: Int64s  # (conditions, 4)
    keys: Int64s
    order: Int32s
    tally: Int64s  # (2, items)
    slots: Int32s  # by item; all -1 between roots
    rows: Int32s  # the root's rows, the shifts of their words, and the words of each side
    shifts: Int64s
    spans: Int64s
    bits: Int64s  # the bitsets over the root's rows, end to end
    gathered: Int64s  # by item, one word of its bitset; and last one that stays 0
    slotted: Int32s  # by slot: its item, or that last place for a run of items
    masks: Int64s  # (longest, words): the rows of the node at each depth
    found: Int64s  # (sets, longest), padded with -1
    scores: Floats  # their G statistics


@routine
def _raises(level: float, wanted: int, other: int, wanted_before: int, other_before: int) -> bool:
    """Whether a condition raises the wanted share among the baskets that meet the others."""
    both, first = float(wanted), float(wanted + other)
    second, total = float(wanted_before), float(wanted_before + other_before)
    return may_reach(level, both, first, second, total) and (
        log_p_value(both, first, second, total) <= level
    )


@routine
def _qualifies(rows: Rows, goal: Goal, counter: Counter, search: Search, length: int) -> bool:
    """Whether the set on the path does, both among all the baskets and among those that remain."""
    own, rest, level = counter.counts[0], counter.counts[1], goal.levels[length]
    pass_steps = (length + 2) * len(counter.meet)
    search.state[STEPS] += pass_steps
    count_set(rows, goal, counter, search.path, length, length, own)
    wanted = float(own[ALL_WANTED]) * goal.totals[ALL_OTHER]
    other = float(own[ALL_OTHER]) * goal.totals[ALL_WANTED]
    if wanted <= other or wanted < goal.min_ratio * other:
        return False
    for skipped in range(length):
        search.state[STEPS] += pass_steps + 2 * _TEST_STEPS
        count_set(rows, goal, counter, search.path, length, skipped, rest)
        for first in (LEFT_WANTED, ALL_WANTED):
            if not _raises(level, own[first], own[first + 1], rest[first], rest[first + 1]):
                return False
    return True


@routine
def _aim_at(goal: Goal, search: Search, score: float) -> None:
    """No set with so many wanted baskets beats the one that has no others, which bounds them."""
    low, high = goal.least, goal.totals[LEFT_WANTED] + 1
    wanted, total = float(high - 1), float(high - 1 + goal.totals[LEFT_OTHER])
    while low < high:
        middle = (low + high) // 2
        if g_statistic(float(middle), float(middle), wanted, total) >= score * _SLACK:
            high = middle
        else:
            low = middle + 1
    search.best[0], search.state[LEAST] = score, low


@routine
def _consider(
    rows: Rows,
    goal: Goal,
    counter: Counter,
    search: Search,
    depth: int,
    own: Int64s,
    before: Int64s,
) -> None:
    """Note the set of the path and one more condition, if it qualifies and is good enough.

    `before` is that condition's entry in the list above, which the path's last one is not part of.
    """
    wanted, other, totals = own[WANTED], own[OTHER], goal.totals
    if float(wanted) * totals[ALL_OTHER] <= float(other) * totals[ALL_WANTED]:
        return
    both, first = float(wanted), float(wanted + other)
    second, total = float(totals[LEFT_WANTED]), float(totals[LEFT_WANTED] + totals[LEFT_OTHER])
    level = goal.levels[depth + 1]
    if g_bound(both, first, second, total) < search.best[0] * _SLACK:
        return
    parent = search.lists[depth - 1, search.cursors[depth - 1]] if depth else before
    for rest in (parent, before):
        among = float(rest[WANTED] + rest[OTHER])
        if not may_reach(level, both, first, float(rest[WANTED]), among):
            return
    search.state[STEPS] += _TEST_STEPS
    score = g_statistic(both, first, second, total)
    if score < search.best[0] or not _raises(level, wanted, other, parent[WANTED], parent[OTHER]):
        return
    search.path[depth] = own[CONDITION]
    if not _raises(level, wanted, other, before[WANTED], before[OTHER]):
        return
    if _qualifies(rows, goal, counter, search, depth + 1):
        row = search.state[FOUND]
        for place in range(len(search.path)):
            search.found[row, place] = search.path[place] if place <= depth else -1
        search.scores[row], search.state[FOUND] = score, row + 1
        if goal.wants_one:
            _aim_at(goal, search, score)


@routine
def _project(rows: Rows, search: Search) -> None:
    """List the root's rows, with the wanted ones first."""
    filled = plain(0)
    for side in range(2):
        search.spans[side, 0] = filled >> 6
        for word in range(rows.spans[side, 0], rows.spans[side, 1]):
            left, shift = search.masks[0, word], rows.shifts[word]
            while left and filled & 63 and search.shifts[filled >> 6] != shift:
                search.rows[filled] = -1
                filled += 1
            while left:
                search.rows[at(filled)] = rows.rows[at(64 * word + lowest_bit(left))]
                search.shifts[at(filled >> 6)] = shift
                filled, left = filled + 1, left & (left - 1)
        while filled & 63:
            search.rows[filled] = -1
            filled += 1
        search.spans[side, 1] = filled >> 6


@helper
def _fetch_ahead(rows: Rows, search: Search, bit: int) -> None:
    row = max(0, search.rows[min(bit + AHEAD, 64 * search.spans[1, 1] - 1)])
    prefetch(rows.items, rows.offsets[row])
    prefetch(rows.items, (rows.offsets[row] + rows.offsets[row + 1]) >> 1)
    prefetch(rows.items, rows.offsets[row + 1])


@routine
def _tally(rows: Rows, search: Search) -> None:
    """Count the items of the listed rows, for each side."""
    for side in range(2):
        tally = search.tally[side]
        for item in range(len(tally)):
            tally[item] = 0
        for bit in range(64 * search.spans[side, 0], 64 * search.spans[side, 1]):
            row, weight = search.rows[bit], 1 << search.shifts[bit >> 6]
            _fetch_ahead(rows, search, bit)
            if row >= 0:
                for cell in range(rows.offsets[row], rows.offsets[row + 1]):
                    tally[at(rows.items[at(cell)])] += weight


@routine
def _fill_bits(rows: Rows, search: Search) -> None:
    """Give the root's extensions their bitsets. Those past the memory for that are cut off."""
    words, own, used = search.spans[1, 1], search.lists[1], plain(0)
    for index in range(search.sizes[1]):
        low, high = rows.lows[own[index, CONDITION]], rows.highs[own[index, CONDITION]]
        if (used + high - low + 1) * words > len(search.bits):
            search.sizes[1], search.state[IS_CUT] = index, 1
            break
        for item in range(low, high):
            if search.slots[item] < 0:
                search.slots[item], search.slotted[used], search.gathered[item] = used, item, 0
                used += 1
        own[index, SLOT] = search.slots[low] if high - low == 1 else used
        search.slotted[used] = len(search.slots)
        used += high - low > 1
    gathered, items = search.gathered, rows.items
    for word in range(words):
        for bit in range(64 * word, 64 * word + 64):
            row, mask = search.rows[bit], 1 << (bit & 63)
            _fetch_ahead(rows, search, bit)
            if row >= 0:
                for cell in range(rows.offsets[row], rows.offsets[row + 1]):
                    gathered[at(items[at(cell)])] |= mask
        for slot in range(used):
            own_item = at(search.slotted[slot])
            search.bits[at(slot * words + word)], gathered[own_item] = gathered[own_item], 0
    for index in range(search.sizes[1]):
        low, high = rows.lows[own[index, CONDITION]], rows.highs[own[index, CONDITION]]
        for item in range(low, high if high - low > 1 else low):
            target, source = own[index, SLOT] * words, search.slots[item] * words
            for word in range(words):
                search.bits[at(target + word)] |= search.bits[at(source + word)]
            search.state[STEPS] += words
    for item in range(len(search.slots)):
        search.slots[item] = -1
    for word in range(words):
        search.masks[0, word] = -1
    search.state[STEPS] += used * words


@routine
def _sort(goal: Goal, search: Search, depth: int, size: int) -> None:
    """Make the list at a depth of the unsorted extensions, by their correlation with the sides."""
    wanted, other = float(goal.totals[LEFT_WANTED]), float(goal.totals[LEFT_OTHER])
    for index in range(size):
        own = search.unsorted[index]
        among = float(own[WANTED] + own[OTHER])
        spread = (among * (wanted + other - among) * wanted * other) ** 0.5
        correlation = (own[WANTED] * other - own[OTHER] * wanted) / spread
        search.keys[index] = int((1 - correlation) * _SCORE_LEVELS) << 32 | index
        search.order[index] = index
    heap.sort(search.keys, search.order, size)
    for index in range(size):
        for column in range(4):
            search.lists[depth, index, column] = search.unsorted[search.order[index], column]
    search.sizes[depth] = size
    if size // _SIBLINGS > goal.width:
        search.sizes[depth], search.state[IS_CUT] = _SIBLINGS * goal.width, 1
    search.state[STEPS] += 5 * _SET_STEPS * size


@routine
def _count_in_bits(rows: Rows, counter: Counter, search: Search, mask: Int64s, own: Int64s) -> None:
    """Count an extension among a node's rows. The others are not counted if the wanted are few."""
    if search.state[IS_PROJECTED]:
        words, shifts, spans = search.spans[1, 1], search.shifts, search.spans
        bits = search.bits[own[SLOT] * words : (own[SLOT] + 1) * words]
    else:
        shifts, spans = rows.shifts, rows.spans
        bits = counter.cache[cached_slot(rows, counter, own[CONDITION])]
    for side in range(2):
        if side == 0 or own[WANTED] >= search.state[LEAST]:
            own[WANTED + side] = weight_in_both(mask, bits, shifts, spans[side, 0], spans[side, 1])
            search.state[STEPS] += spans[side, 1] - spans[side, 0]


@routine
def _list_extensions(
    rows: Rows, goal: Goal, counter: Counter, search: Search, depth: int, is_tallied: bool
) -> None:
    """Count the extensions of the path's first so many conditions, and list those that can grow.

    For the empty set, the list at depth 0 must hold every condition, with the totals as its counts.
    """
    level = max(depth - 1, 0)
    state, above, size = search.state, search.lists[level], plain(0)
    node = search.cursors[level] if depth else -1
    others = above[node, OTHER] if depth else goal.totals[LEFT_OTHER]
    for index in range(node + 1, search.sizes[level]):
        before, own = above[index], search.unsorted[size]
        state[STEPS] += 1
        if before[WANTED] < state[LEAST]:
            continue
        own[CONDITION], own[SLOT], own[WANTED], own[OTHER] = before[CONDITION], before[SLOT], 0, 0
        if is_tallied:
            for item in range(rows.lows[own[CONDITION]], rows.highs[own[CONDITION]]):
                own[WANTED] += search.tally[0, item]
                own[OTHER] += search.tally[1, item]
        else:
            _count_in_bits(rows, counter, search, search.masks[level], own)
        state[STEPS] += _SET_STEPS
        # A condition that rules out no other basket raises no share, here or in any longer set.
        if own[WANTED] >= state[LEAST] and own[OTHER] < others:
            _consider(rows, goal, counter, search, depth, own, before)
            size += own[OTHER] > 0
    search.sizes[depth] = 0
    if depth + 1 < len(search.path):
        _sort(goal, search, depth, size)


@routine
def _expand_root(rows: Rows, goal: Goal, counter: Counter, search: Search, depth: int) -> None:
    """Expand a root or, at the depth 0, the empty set, and choose the bitsets for what is below."""
    state, words, own_rows = search.state, len(counter.meet), plain(0)
    fill_meet(rows, counter, search.path, depth, depth)
    for word in range(words):
        search.masks[0, word] = counter.meet[word] & goal.remaining[word]
        own_rows += popcount(search.masks[0, word])
    row_steps = _CELL_STEPS * own_rows * (len(rows.items) // len(rows.offsets) + 4) + len(
        search.slots
    )
    are_cached = depth > 0 and len(counter.cached) == len(rows.lows)
    is_tallied = not are_cached or row_steps < (search.sizes[0] - search.cursors[0]) * words
    state[IS_PROJECTED], state[STEPS] = 0, state[STEPS] + 3 * words + is_tallied * row_steps
    if is_tallied:
        _project(rows, search)
        _tally(rows, search)
    _list_extensions(rows, goal, counter, search, depth, is_tallied)
    if depth == 0 or search.sizes[1] < 2:
        return
    sets = min(search.sizes[1] // 2, goal.width) * search.sizes[1]
    if not are_cached or len(search.path) > 3 or row_steps < sets * (words - own_rows // 64):
        if not is_tallied:
            _project(rows, search)
        _fill_bits(rows, search)
        state[IS_PROJECTED], state[STEPS] = 1, state[STEPS] + row_steps


@routine
def _expand(rows: Rows, goal: Goal, counter: Counter, search: Search, depth: int) -> None:
    """Expand the node of the path's first so many conditions."""
    if depth < 2:
        _expand_root(rows, goal, counter, search, depth)
        return
    node = search.lists[depth - 1, search.cursors[depth - 1]]
    if search.state[IS_PROJECTED]:
        words = search.spans[1, 1]
        bits = search.bits[node[SLOT] * words : (node[SLOT] + 1) * words]
    else:
        bits = counter.cache[cached_slot(rows, counter, node[CONDITION])]
    for word in range(len(bits)):
        search.masks[depth - 1, word] = search.masks[depth - 2, word] & bits[word]
    _list_extensions(rows, goal, counter, search, depth, bool(plain(0)))


@kernel
def advance(
    rows: Rows, goal: Goal, counter: Counter, search: Search, stride: int, steps: int
) -> bool:
    """Search on from every `stride`-th root, for about so many steps. Returns whether it is done.

    It also pauses while `found` might overflow. At the depth -1 it just makes the list of roots.
    A find below one root prunes nothing below another, so the order of the work changes nothing.
    """
    state, cursors, end = search.state, search.cursors, search.state[STEPS] + steps
    if state[DEPTH] < 0:
        _aim_at(goal, search, goal.to_beat)
        _expand(rows, goal, counter, search, plain(0))
        return True
    while state[STEPS] <= end and state[FOUND] + search.sizes[0] <= len(search.scores):
        depth = state[DEPTH]
        if cursors[depth] >= search.sizes[depth] - 1:  # the last has no later sibling
            if depth == 0:
                return True
            state[DEPTH] = depth - 1
            cursors[depth - 1] += stride if depth == 1 else 1
            continue
        if depth == 0:
            _aim_at(goal, search, goal.to_beat)
            search.opened[0] = cursors[0]
        own = search.lists[depth, cursors[depth]]
        if own[WANTED] >= state[LEAST] and search.opened[depth] >= goal.width:
            cursors[depth], state[IS_CUT] = search.sizes[depth], 1
        elif own[WANTED] >= state[LEAST]:
            search.opened[depth] += 1
            search.path[depth] = own[CONDITION]
            _expand(rows, goal, counter, search, depth + 1)
            state[DEPTH], cursors[depth + 1], search.opened[depth + 1] = depth + 1, 0, 0
        else:
            cursors[depth] += stride if depth == 0 else 1
    return False
