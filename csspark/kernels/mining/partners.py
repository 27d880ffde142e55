"""Counts the pairs of one item at a time, and keeps only the best partners of every item.

An item's row of counters gets the commoner items that follow it in its baskets. So each pair is
counted once, and it is then offered to both of its items.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from csspark.core.arrays import Floats, Int32s, Int64s
from csspark.kernels import fisher
from csspark.kernels.compile import helper, kernel, routine
from csspark.kernels.intrinsics import at, is_end, plain, prefetch
from csspark.kernels.mining.projection import Rows

# The measures by which partners can be ranked. For one item, confidence ranks as the count does.
EVIDENCE, LLR, LIFT, COUNT = range(4)
# Indices into the saved state: the current root, its next basket, and its partners so far.
_ROOT, _BASKET, _SEEN = range(3)
_AHEAD = 12
_BASKET_STEPS, _PAIR_STEPS = 20, 10
# Multiplying by this and subtracting again drops the last 13 bits of a float.
_SPLITTER = 2.0**13 + 1
_MOST_CHANCE = 1 - 1e-12

Entry: TypeAlias = tuple[float, int, int]  # a score, a count and a partner


class Criterion(NamedTuple):
    """How partners are chosen. Items are known by their rank."""

    supports: Int64s
    text_order: Int32s  # each item's place in the order of the texts, which settles the last ties
    transactions: float
    min_count: int
    measure: int
    # The lift that the baskets' sizes alone give a pair, on a grid of its two items' supports. The
    # grid has a spare last row and column, and `grid_places` says where each item lies on it.
    size_lifts: Floats
    grid_places: Floats


class Best(NamedTuple):
    """For each item, a heap of its best partners so far, with the worst of those at its top."""

    starts: Int64s  # item i has the slots from starts[i] up to starts[i + 1]
    sizes: Int32s
    floors: Floats  # by item: no partner with a lower score can enter
    scores: Floats
    counts: Int64s
    partners: Int32s


class Tally(NamedTuple):
    state: Int64s
    counts: Int32s  # by item; all 0 between two roots
    seen: Int32s  # the items whose count is not 0


def best_for(starts: Int64s) -> Best:
    slots, floors = starts[-1], np.where(np.diff(starts), -np.inf, np.inf)
    heaps = np.empty(slots), np.empty(slots, np.int64), np.empty(slots, np.int32)
    return Best(starts, np.zeros(len(floors), np.int32), floors, *heaps)


def tally_for(items: int) -> Tally:
    return Tally(np.zeros(3, np.int64), np.zeros(items, np.int32), np.empty(items + 1, np.int32))


@routine
def _llr(count: float, one: float, other: float, transactions: float) -> float:
    """The G statistic in twelve digits, so that rounding does not part tables that tie."""
    exact = fisher.g_statistic(count, min(one, other), max(one, other), transactions)
    return exact * _SPLITTER - (exact * _SPLITTER - exact)


@helper
def _chance(by: Criterion, item: int, partner: int) -> float:
    """The confidence that the baskets' sizes alone give a pair."""
    down, across = by.grid_places[at(item)], by.grid_places[at(partner)]
    row, column, lifts = int(down), int(across), by.size_lifts
    upper, lower = lifts[at(row), at(column)], lifts[at(row + 1), at(column)]
    upper += (across - column) * (lifts[at(row), at(column + 1)] - upper)
    lower += (across - column) * (lifts[at(row + 1), at(column + 1)] - lower)
    lift = upper + (down - row) * (lower - upper)
    return float(min(lift * by.supports[at(partner)] / by.transactions, _MOST_CHANCE))


@helper
def _evidence(count: float, baskets: float, chance: float) -> float:
    """The G statistic of a count against its chance, which is negative if it falls short."""
    statistic = fisher.binomial_g(count, baskets, chance)
    return statistic if count >= baskets * chance else -statistic


@helper
def _beats(by: Criterion, best: Best, slot: int, entry: Entry) -> bool:
    score, count, partner = entry
    if score != best.scores[at(slot)]:
        return bool(score > best.scores[at(slot)])
    if count != best.counts[at(slot)]:
        return bool(count > best.counts[at(slot)])
    return bool(by.text_order[at(partner)] < by.text_order[at(best.partners[at(slot)])])


@helper
def _move(best: Best, source: int, target: int) -> None:
    best.scores[at(target)] = best.scores[at(source)]
    best.counts[at(target)] = best.counts[at(source)]
    best.partners[at(target)] = best.partners[at(source)]


@helper
def _risen(by: Criterion, best: Best, first: int, hole: int, entry: Entry) -> int:
    """Move a hole at the end of a heap up to where an entry belongs, and return it."""
    while hole and not _beats(by, best, first + (hole - 1) // 2, entry):
        _move(best, first + (hole - 1) // 2, first + hole)
        hole = (hole - 1) // 2
    return hole


@helper
def _sunk(by: Criterion, best: Best, first: int, size: int, entry: Entry) -> int:
    """The same for a hole at the top, which moves down."""
    hole = plain(0)
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        left = at(first + child)
        of_left = best.scores[left], best.counts[left], plain(best.partners[left])
        child += child + 1 < size and _beats(by, best, first + child + 1, of_left)
        if not _beats(by, best, first + child, entry):
            break
        _move(best, first + child, first + hole)
        hole = child
    return hole


@routine
def _offer(by: Criterion, best: Best, item: int, entry: Entry) -> None:
    """Add a partner while the item has room, and later put it in the place of a worse one."""
    first, size = best.starts[at(item)], plain(best.sizes[at(item)])
    room = best.starts[at(item + 1)] - first
    if size < room:
        slot = first + _risen(by, best, first, size, entry)
        best.sizes[at(item)] += 1
    elif room and _beats(by, best, first, entry):
        slot = first + _sunk(by, best, first, size, entry)
    else:
        return
    best.scores[at(slot)], best.counts[at(slot)], best.partners[at(slot)] = entry
    if best.sizes[at(item)] == room:
        best.floors[at(item)] = best.scores[at(first)]


@helper
def _score(by: Criterion, item: int, partner: int, count: int) -> float:
    """A number that ranks one item's partners as their measure does."""
    own, other = float(by.supports[at(item)]), float(by.supports[at(partner)])
    if by.measure == EVIDENCE:
        return _evidence(float(count), own, _chance(by, item, partner))
    if by.measure == LLR:
        return _llr(float(count), own, other, by.transactions)
    return count / other if by.measure == LIFT else float(count)


@helper
def _offer_by_evidence(by: Criterion, best: Best, item: int, partner: int, count: int) -> None:
    """Twice Pearson's statistic is a bound that spares most pairs the logarithms."""
    baskets, chance = float(by.supports[at(item)]), _chance(by, item, partner)
    excess, floor = max(count - baskets * chance, 0.0), best.floors[at(item)]
    if 2 * excess * excess >= floor * baskets * chance * (1 - chance):
        score = _evidence(float(count), baskets, chance)
        if score >= floor:
            _offer(by, best, item, (score, count, partner))


@helper
def _consider(by: Criterion, best: Best, root: int, other: int, count: int) -> None:
    table = float(count), float(by.supports[at(root)]), float(by.supports[at(other)])
    if table[0] * by.transactions <= table[1] * table[2]:  # the lift is not above 1
        return
    if by.measure == EVIDENCE:
        _offer_by_evidence(by, best, root, other, count)
        _offer_by_evidence(by, best, other, root, count)
        return
    floor = min(best.floors[at(root)], best.floors[at(other)])
    if by.measure == LLR and fisher.g_bound(*table, by.transactions) < floor:
        return
    score = _score(by, root, other, count)
    if score >= best.floors[at(root)]:
        _offer(by, best, root, (score, count, other))
    score = _score(by, other, root, count) if by.measure == LIFT else score
    if score >= best.floors[at(other)]:
        _offer(by, best, other, (score, count, root))


@kernel
def advance(rows: Rows, roots: Int64s, by: Criterion, best: Best, tally: Tally, steps: int) -> bool:
    """Offer every pair whose rarer item is a root. Returns whether all is done, or else pauses."""
    state, counts, seen = tally
    while state[_ROOT] < len(roots):
        root, found = roots[state[_ROOT]], state[_SEEN]
        first, end = rows.starts[root], rows.starts[root + 1]
        for index in range(first + state[_BASKET], end):
            if steps <= 0:
                state[_BASKET], state[_SEEN] = index - first, found
                return False
            prefetch(rows.cells, rows.indices[at(min(index + _AHEAD, end - 1))])
            start = cell = plain(rows.indices[at(index)]) + 1
            while not is_end(rows.cells[at(cell)]):
                item = rows.cells[at(cell)]
                seen[at(found)] = item
                found += counts[at(item)] == 0
                counts[at(item)] += 1
                cell += 1
            steps -= _BASKET_STEPS + cell - start
        for place in range(found):
            other = plain(seen[place])
            count, counts[at(other)] = plain(counts[at(other)]), 0
            if count >= by.min_count:
                _consider(by, best, root, other, count)
        steps -= _PAIR_STEPS * found
        state[_ROOT], state[_BASKET], state[_SEEN] = state[_ROOT] + 1, 0, 0
    return True


@kernel
def offer_all(pairs: Int64s, by: Criterion, best: Best) -> None:
    """Offer rows of an item, a partner and their count, which other searches have kept."""
    for row in range(len(pairs)):
        item, partner, count = pairs[row, 0], pairs[row, 1], pairs[row, 2]
        _offer(by, best, item, (_score(by, item, partner, count), count, partner))


@kernel
def _scores(pairs: Int64s, by: Criterion, out: Floats) -> None:
    for row in range(len(out)):
        out[row] = _score(by, pairs[row, 0], pairs[row, 1], pairs[row, 2])


def scores(pairs: Int64s, by: Criterion, measure: int) -> Floats:
    """A measure for each row of an item, a partner and their count."""
    out = np.empty(len(pairs))
    _scores(pairs, by._replace(measure=measure), out)
    return out
