"""Splits itemsets into rules, by growing each consequent an item at a time.

Moving an item into the consequent never raises the confidence, so a consequent is grown only while
that holds. A support that the table lacks is asked for, and the rules that need it are passed over;
the caller counts what was asked for, and searches those sets again.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from csspark.core.arrays import Floats, Int32s, Int64s
from csspark.kernels import fisher
from csspark.kernels.compile import helper, kernel, routine, shared
from csspark.kernels.intrinsics import at, lowest_bit, plain
from csspark.kernels.mining.listing import Mined
from csspark.kernels.mining.support_table import (
    FREE,
    SUPPORT,
    UNKNOWN,
    SupportTable,
    put,
    slot_of,
)

# Indices into the saved state. _ONE and _TWO are the key of the current set.
_COLUMN, _PLACE, _DEPTH, _ONE, _TWO, RULES, ASKED, STEPS = range(8)
# Indices into the least values of a rule's measures.
CONFIDENCE, LIFT, LEVERAGE, COUNT, EXPECTED = range(5)
# An expected confidence adds so many baskets in which the consequent has its usual share.
PRIOR_BASKETS = 20
# The side of an item in the rule at hand, as a bit. An item that is left out of it has neither.
_LEFT_OUT, _ANTECEDENT, _CONSEQUENT, _BOTH = 0, 1, 2, 3
_LOOK_UP_STEPS, _TEST_STEPS = 20, 200
# No table holds the subsets of a longer antecedent, so their search ends at a limit long before.
_LONGEST = 62
# The products in a huge log's lift are rounded, so it may pass its bound by a hair.
_ROUNDING = 1 + 1e-12


class Limits(NamedTuple):
    least: Floats
    may_follow: NDArray[np.bool_]  # by code: whether an item may be in a consequent
    max_consequent: int
    non_redundant: bool
    transactions: float
    levels: Floats  # by a rule's length, the greatest log p-value; empty if rules are not tested


class Split(NamedTuple):
    """Rules. Each side's `counts` are the baskets that hold that side."""

    antecedents: Mined
    consequents: Mined
    counts: Int64s
    log_p_values: Floats


class Growth(NamedTuple):
    """Everything that a search keeps between calls. Positions are those within the current set."""

    state: Int64s
    path: Int64s  # the ascending positions of the next consequent to try
    sides: Int64s  # by position
    antecedent: Int64s  # its positions
    asked: Mined  # the sets whose supports are wanted, with their slots for `counts`


def growth_for(longest: int, most_asked: int) -> Growth:
    offsets, codes = np.zeros(most_asked + 1, np.int64), np.empty(most_asked * longest, np.int32)
    asked = Mined(offsets, codes, np.empty(most_asked, np.int64))
    path, sides, antecedent = np.zeros((3, longest + 1), np.int64)
    return Growth(np.zeros(8, np.int64), path, sides, antecedent, asked)


# Each measure is one division of whole numbers, given as floats, arrays or Spark's columns. Its
# result is then the float nearest to the true ratio, as a limit is, so a rule at the limit is in.
@shared
def lift_of(count: Any, given: Any, prior: Any, transactions: float) -> Any:
    return count * transactions / (given * prior)


@shared
def leverage_of(count: Any, given: Any, prior: Any, transactions: float) -> Any:
    return (count * transactions - given * prior) / (transactions * transactions)


@shared
def expected_of(count: Any, given: Any, prior: Any, transactions: float) -> Any:
    return (count * transactions + PRIOR_BASKETS * prior) / ((given + PRIOR_BASKETS) * transactions)


@helper
def _append(items: Int32s, sides: Int64s, wanted: int, count: int, out: Mined, index: int) -> None:
    """Write the items on the `wanted` sides as a set."""
    filled = out.offsets[index]
    for position in range(len(items)):
        if sides[position] & wanted:
            out.codes[at(filled)] = items[position]
            filled += 1
    out.offsets[index + 1], out.counts[index] = filled, count


@helper
def _support(
    table: SupportTable, growth: Growth, items: Int32s, wanted: int, one: int, two: int
) -> int:
    """The support of the items on the `wanted` sides, whose key is given; or UNKNOWN."""
    state, slot = growth.state, slot_of(table.slots, one, two)
    state[STEPS] += _LOOK_UP_STEPS
    if table.slots[at(slot), SUPPORT] != FREE:
        return int(table.slots[at(slot), SUPPORT])
    if state[ASKED] < len(growth.asked.counts):
        _append(items, growth.sides, wanted, slot, growth.asked, state[ASKED])
        put(table.slots, slot, one, two, plain(UNKNOWN))
        state[ASKED] += 1
    return plain(UNKNOWN)


@routine
def _confidence(
    table: SupportTable, growth: Growth, items: Int32s, keys: tuple[int, int, int, int]
) -> float:
    """The confidence of the rule in `sides`, given the keys of its two sides; or UNKNOWN."""
    one, two, then_one, then_two = keys
    given = _support(table, growth, items, plain(_ANTECEDENT), one, two)
    count = _support(table, growth, items, plain(_BOTH), one ^ then_one, two ^ then_two)
    return float(UNKNOWN) if given == UNKNOWN or count == UNKNOWN else count / given


@routine
def _beats_its_parts(
    table: SupportTable,
    growth: Growth,
    items: Int32s,
    keys: tuple[int, int, int, int],
    confidence: float,
) -> bool:
    """Whether every smaller, non-empty part of the antecedent is known to be less confident.

    If it is, `sides` is as it was.
    """
    sides, words, (one, two, then_one, then_two) = growth.sides, table.words, keys
    length, is_known = 0, True
    for position in range(len(items)):
        growth.antecedent[length] = position
        length += sides[position] == _ANTECEDENT
    if length == 1:
        return True
    # Most redundant rules are shown up by a part that lacks just one item.
    for position in growth.antecedent[:length]:
        sides[position], code = _LEFT_OUT, at(items[position])
        part = one ^ words[code, 0], two ^ words[code, 1], then_one, then_two
        other = _confidence(table, growth, items, part)
        if other >= confidence:
            return False
        sides[position], is_known = _ANTECEDENT, is_known and other != UNKNOWN
    if not is_known or length == 2:
        return is_known
    # A Gray code goes through all the parts, by adding or removing one item at a time.
    size = length
    for step in range(1, 1 << min(length, _LONGEST)):
        position = growth.antecedent[lowest_bit(step)]
        sides[position] ^= _ANTECEDENT
        size += 1 if sides[position] else -1
        one, two = one ^ words[at(items[position]), 0], two ^ words[at(items[position]), 1]
        if 0 < size < length - 1:
            other = _confidence(table, growth, items, (one, two, then_one, then_two))
            is_known = is_known and other != UNKNOWN
            is_full = growth.state[ASKED] == len(growth.asked.counts)
            if other >= confidence or (is_full and not is_known):
                return False
    for position in growth.antecedent[:length]:
        sides[position] = _ANTECEDENT
    return is_known


@routine
def _log_p_value(
    table: SupportTable,
    limits: Limits,
    growth: Growth,
    items: Int32s,
    keys: tuple[int, int, int, int],
    counts: tuple[float, float, float, float],
) -> float:
    """The greatest over the antecedent's items, each tested in the baskets that hold the others.

    It is infinite once one is sure to miss the level, or if a support is not known yet.
    """
    sides, words, (one, two, then_one, then_two) = growth.sides, table.words, keys
    (count, given, with_then, baskets), level = counts, limits.levels[len(items)]
    is_single, greatest = len(items) - growth.state[_DEPTH] == 1, -np.inf
    for position in range(len(items)):
        if sides[position] != _ANTECEDENT:
            continue
        if not is_single:
            sides[position], code = _LEFT_OUT, at(items[position])
            rest_one, rest_two = one ^ words[code, 0], two ^ words[code, 1]
            baskets = _support(table, growth, items, plain(_ANTECEDENT), rest_one, rest_two)
            rest_one, rest_two = rest_one ^ then_one, rest_two ^ then_two
            with_then = _support(table, growth, items, plain(_BOTH), rest_one, rest_two)
            sides[position] = _ANTECEDENT
        if baskets == UNKNOWN or with_then == UNKNOWN:
            greatest = np.inf  # the other items' supports are asked for in the same round
        elif not fisher.may_reach(level, count, given, with_then, baskets):
            return np.inf
        elif greatest <= level:
            growth.state[STEPS] += _TEST_STEPS
            greatest = max(greatest, fisher.log_p_value(count, given, with_then, baskets))
    return greatest


@helper
def _try(
    table: SupportTable, limits: Limits, growth: Growth, items: Int32s, count: int, out: Split
) -> bool:
    """Write the rule in `path` if it passes. Returns whether its confidence holds."""
    state, sides, least = growth.state, growth.sides, limits.least
    for position in range(len(items)):
        sides[position] = _ANTECEDENT
    then_one = then_two = plain(0)
    for position in growth.path[: state[_DEPTH]]:
        sides[position], code = _CONSEQUENT, at(items[position])
        then_one, then_two = then_one ^ table.words[code, 0], then_two ^ table.words[code, 1]
    if state[_DEPTH] == limits.max_consequent == 1 and least[LIFT] > 1:
        # An item's own support is in the cache, and often rules out the lift at any confidence.
        prior = _support(table, growth, items, plain(_CONSEQUENT), then_one, then_two)
        if _ROUNDING * limits.transactions / prior < least[LIFT]:
            return False
    one, two = state[_ONE] ^ then_one, state[_TWO] ^ then_two
    given = _support(table, growth, items, plain(_ANTECEDENT), one, two)
    if given == UNKNOWN or count / given < least[CONFIDENCE]:
        return False
    prior = _support(table, growth, items, plain(_CONSEQUENT), then_one, then_two)
    counts = float(count), float(given), float(prior), limits.transactions
    if prior == UNKNOWN or lift_of(*counts) < least[LIFT] or leverage_of(*counts) < least[LEVERAGE]:
        return True
    if expected_of(*counts) < least[EXPECTED]:
        return True
    keys, log_p_value = (one, two, then_one, then_two), 0.0
    if len(limits.levels):
        log_p_value = _log_p_value(table, limits, growth, items, keys, counts)
        if log_p_value > limits.levels[len(items)]:
            return True
    if limits.non_redundant and not _beats_its_parts(table, growth, items, keys, count / given):
        return True
    if len(out.counts):
        _append(items, sides, plain(_ANTECEDENT), given, out.antecedents, state[RULES])
        _append(items, sides, plain(_CONSEQUENT), prior, out.consequents, state[RULES])
        out.counts[state[RULES]], out.log_p_values[state[RULES]] = count, log_p_value
    state[RULES] += 1
    return True


@kernel
def advance(
    sets: Mined,
    chosen: Int64s,
    table: SupportTable,
    limits: Limits,
    growth: Growth,
    steps: int,
    out: Split,
) -> bool:
    """Write the rules of the `chosen` sets, or just count them if `out` has no room at all.

    The rules come by the position of their consequent's first item, and then by their set. Returns
    whether all is done. It pauses after `steps`, or when `out` is full.
    """
    state, path = growth.state, growth.path
    end = state[STEPS] + steps
    while state[STEPS] < end and (state[RULES] < len(out.counts) or not len(out.counts)):
        state[STEPS] += 1
        is_new_set = state[_DEPTH] == 0
        if is_new_set:
            if state[_PLACE] == len(chosen):
                state[_COLUMN], state[_PLACE] = state[_COLUMN] + 1, 0
            if state[_COLUMN] == len(path) - 1 or not len(chosen):
                return True
            path[0], state[_PLACE] = state[_COLUMN], state[_PLACE] + 1
        index = chosen[state[_PLACE] - 1]
        items, count = sets.codes[sets.offsets[index] : sets.offsets[index + 1]], sets.counts[index]
        if is_new_set:
            if path[0] >= len(items) or count < limits.least[COUNT]:
                continue
            state[_DEPTH], state[_ONE], state[_TWO] = 1, 0, 0
            for code in items:
                state[_ONE] ^= table.words[at(code), 0]
                state[_TWO] ^= table.words[at(code), 1]
        depth = state[_DEPTH]
        last = path[depth - 1]
        holds = depth < len(items) and limits.may_follow[at(items[last])]
        holds = holds and _try(table, limits, growth, items, count, out)
        if holds and depth < limits.max_consequent and last + 1 < len(items):
            path[depth], state[_DEPTH] = last + 1, depth + 1
            continue
        while depth > 1 and path[depth - 1] + 1 == len(items):
            depth -= 1
        path[depth - 1] += 1
        state[_DEPTH] = depth if depth > 1 else 0
    return False
