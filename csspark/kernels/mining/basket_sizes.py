"""The chance that a basket holds an item, given its size and some other items that it holds.

Baskets of about one size form a stratum. An item has a rate in each stratum, and the items that a
basket is known to hold leave fewer places for it. docs/method.md has the formulas.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from csspark.core.arrays import Floats, Int64s
from csspark.kernels import fisher
from csspark.kernels.compile import helper, kernel
from csspark.kernels.intrinsics import at
from csspark.kernels.mining.listing import Mined

# An item that most baskets of one size hold may be what gives them that size, as the parts of a
# kit do. So its own rate counts only up to this, or up to the model's rate if that is higher.
_MOST_OWN_RATE = 0.5
_CUT = 1 + 1e-6  # A rate of 32 bits may fall short of a count by less than this factor.
_TINY = 1e-300

Table: TypeAlias = NDArray[np.float32]  # with a column for each stratum


class Strata(NamedTuple):
    """In stratum s, the model gives an item the odds `odds[s]` times the item's own odds."""

    baskets: Floats
    mean_sizes: Floats
    longest: Int64s  # ascending
    odds: Floats


@helper
def _model_rate(strata: Strata, stratum: int, item_odds: float) -> float:
    odds = strata.odds[at(stratum)] * item_odds
    return float(odds / (1 + odds))


@helper
def _rate_given(strata: Strata, stratum: int, rate: float, held: int, held_rates: float) -> float:
    """An item's rate in baskets with so many other items, whose own rates sum to `held_rates`."""
    if strata.longest[at(stratum)] <= held:
        return 0.0
    size = strata.mean_sizes[at(stratum)]
    places = max(size - held, 1.0)
    return float(rate * places / (rate * places + (1 - rate) * max(size - held_rates, places)))


@helper
def _add_item(strata: Strata, item_odds: float, held: int, scratch: Floats) -> float:
    """Keep the share of each stratum's weight that has one more item. Returns their sum."""
    weights, held_rates, total = scratch[0], scratch[1], 0.0
    for stratum in range(len(weights)):
        rate = _model_rate(strata, stratum, item_odds)
        weights[stratum] *= _rate_given(strata, stratum, rate, held, held_rates[stratum])
        held_rates[stratum] += rate
        total += weights[stratum]
    for stratum in range(len(weights)):
        weights[stratum] /= total
    return total


@kernel
def _model_confidences(
    strata: Strata, item_odds: Floats, sides: tuple[Mined, Mined], scratch: Floats, out: Floats
) -> None:
    given, then = sides
    for rule in range(len(out)):
        for stratum in range(len(strata.baskets)):
            scratch[0, stratum], scratch[1, stratum] = strata.baskets[stratum], 0.0
        held, out[rule] = 0, 1.0
        for code in given.codes[given.offsets[rule] : given.offsets[rule + 1]]:
            _add_item(strata, item_odds[at(code)], held, scratch)
            held += 1
        for code in then.codes[then.offsets[rule] : then.offsets[rule + 1]]:
            out[rule] *= _add_item(strata, item_odds[at(code)], held, scratch)
            held += 1


def model_confidences(strata: Strata, item_odds: Floats, given: Mined, then: Mined) -> Floats:
    """The confidence that the model expects of each rule. The sides' codes index `item_odds`."""
    out = np.empty(len(given.offsets) - 1)
    _model_confidences(strata, item_odds, (given, then), np.empty((2, len(strata.odds))), out)
    return out


@kernel
def _own_rates(strata: Strata, item_odds: Floats, supports: Table, out: Table) -> None:
    for item in range(len(out)):
        for stratum in range(len(strata.baskets)):
            most = max(_MOST_OWN_RATE, _model_rate(strata, stratum, item_odds[item]))
            out[item, stratum] = min(supports[item, stratum] / strata.baskets[stratum], most)


@helper
def _log_tail(excess: float, variance: float, baskets: float) -> float:
    """The test of a count by a binomial that has its variance, and is shifted to have its mean."""
    spread = min(max(variance / baskets, _TINY), 0.25)
    chance = 2 * spread / (1 + math.sqrt(1 - 4 * spread))
    return fisher.log_binomial_tail(min(baskets * chance + excess, baskets), baskets, chance)


@kernel
def _test_sets(
    strata: Strata,
    sets: Mined,
    rests: Int64s,
    tables: tuple[Table, Table],
    out: Floats,
) -> None:
    supports, rates = tables
    for index in range(len(out)):
        first, end = sets.offsets[index], sets.offsets[index + 1]
        out[index] = -np.inf
        for cell in range(first, end):
            item, of_rest = at(sets.codes[cell]), supports[at(rests[cell])]
            baskets = mean = variance = 0.0
            for stratum in range(len(of_rest)):
                held, rate = float(of_rest[stratum]), float(rates[item, stratum])
                if held:
                    others, total = -rate, strata.baskets[stratum]
                    for code in sets.codes[first:end]:
                        others += rates[at(code), stratum]
                    # An item's own rate was counted in these baskets too, which leaves less to
                    # chance. One that was cut is no such count.
                    is_cut = supports[item, stratum] > _CUT * rate * total
                    left = 1.0 if is_cut else (total - held + 1) / total
                    rate = _rate_given(strata, stratum, rate, end - first - 1, others)
                    baskets, mean = baskets + held, mean + held * rate
                    variance += held * rate * (1 - rate) * left
            out[index] = max(out[index], _log_tail(sets.counts[index] - mean, variance, baskets))


def own_rates(strata: Strata, item_odds: Floats, supports: Table) -> Table:
    """Each item's rate in each stratum. The first rows of `supports` have their counts there."""
    rates = np.empty_like(supports[: len(item_odds)])
    _own_rates(strata, item_odds, supports, rates)
    return rates


def log_p_values(
    strata: Strata, sets: Mined, rests: Int64s, supports: Table, rates: Table
) -> Floats:
    """For each set, the greatest log p-value of an item's count among the baskets with the rest.

    `supports` has a row for each item, by its code, and then for other sets. `rests` names, for
    each item of each set, the row of the set without that item.
    """
    out = np.empty(len(sets.counts))
    _test_sets(strata, sets, rests, (supports, rates), out)
    return out
