"""The G statistic, Fisher's exact test and the binomial test, for events among some baskets.

A 2×2 table is four floats: the baskets with `both` events, with the `first`, with the `second`, and
their `total`. Nothing here subtracts one large logarithm from another, so the results keep their
digits for counts of billions.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from csspark.core.arrays import Floats
from csspark.kernels.compile import helper, kernel, routine

# From this count on, three terms of Stirling's series are right to twelve digits.
_STIRLING_FROM = 20
_NEGLIGIBLE = 1e-17


@helper
def _cell(count: float, excess: float, expected: float) -> float:
    return count * math.log1p(excess / expected) if count else 0.0


@helper
def g_statistic(both: float, first: float, second: float, total: float) -> float:
    """Twice the log-likelihood ratio against independence, which is 0 if a margin is empty."""
    only_first, only_second = first - both, second - both
    neither = total - first - only_second
    excess = both * neither - only_first * only_second  # over each cell's mean, times the total
    half = _cell(both, excess, first * second)
    half += _cell(only_first, -excess, first * (total - second))
    half += _cell(only_second, -excess, (total - first) * second)
    return 2 * (half + _cell(neither, excess, (total - first) * (total - second)))


@helper
def g_bound(both: float, first: float, second: float, total: float) -> float:
    """Twice Pearson's statistic. The G statistic is never higher, and this takes no logarithm."""
    excess = both * total - first * second
    return 2 * total * excess * excess / (first * second * (total - first) * (total - second))


@routine
def _remainder(count: float) -> float:
    """log(n!) − n·log(n) + n."""
    if count < _STIRLING_FROM:
        return math.lgamma(count + 1) - count * math.log(count if count else 1.0) + count
    square = count * count
    series = (1 / 12 - (1 / 360 - 1 / (1260 * square)) / square) / count
    return math.log(2 * math.pi * count) / 2 + series


@routine
def _log_upper_tail(both: float, first: float, second: float, total: float) -> float:
    """The chance of the table itself, times the sum of later tables' ratios to it, which fall."""
    only_first, only_second = first - both, second - both
    neither = total - first - only_second
    log_chance = -g_statistic(both, first, second, total) / 2 - _remainder(total)
    for margin in (first, second, total - first, total - second):
        log_chance += _remainder(margin)
    for cell in (both, only_first, only_second, neither):
        log_chance -= _remainder(cell)
    ratio = ratios = 1.0
    while ratio > _NEGLIGIBLE * ratios:
        both, neither = both + 1, neither + 1
        ratio *= only_first * only_second / (both * neither)
        only_first, only_second, ratios = only_first - 1, only_second - 1, ratios + ratio
    return log_chance + math.log(ratios)


@routine
def log_p_value(both: float, first: float, second: float, total: float) -> float:
    """The natural logarithm of the chance that independent events meet so often, or more."""
    if both * total > first * second:
        return _log_upper_tail(both, first, second, total)
    if both == max(0.0, first + second - total):  # they cannot meet less often
        return 0.0
    return math.log1p(-math.exp(_log_upper_tail(first - both + 1, first, total - second, total)))


@helper
def may_reach(level: float, both: float, first: float, second: float, total: float) -> bool:
    """False for most tables whose `log_p_value` is above a level below log(1/2), and for no other.

    A table at or below its mean has a p-value of a half or more. Any table's chance is at least
    exp(−G/2) over the square of one more than its least margin.
    """
    if both * total <= first * second:
        return False
    slack = 2 * math.log(min(first, second) + 1)
    return g_bound(both, first, second, total) / 2 + slack >= -level


@helper
def binomial_g(hits: float, trials: float, chance: float) -> float:
    """Twice the log-likelihood ratio against a chance that is above 0 and below 1."""
    excess = hits - trials * chance
    of_misses = _cell(trials - hits, -excess, trials * (1 - chance))
    return 2 * (_cell(hits, excess, trials * chance) + of_misses)


@routine
def log_binomial_tail(hits: float, trials: float, chance: float) -> float:
    """The logarithm of the chance of so many hits or more; 0 if they are not above their mean.

    The hits need not be whole, as in the incomplete beta function.
    """
    if hits <= trials * chance:
        return 0.0
    log_chance = _remainder(trials) - _remainder(hits) - _remainder(trials - hits)
    log_chance -= binomial_g(hits, trials, chance) / 2
    ratio = ratios = 1.0
    while ratio > _NEGLIGIBLE * ratios:
        ratio *= (trials - hits) * chance / ((hits + 1) * (1 - chance))
        hits, ratios = hits + 1, ratios + ratio
    return log_chance + math.log(ratios)


@kernel
def _log_p_values(tables: Floats, out: Floats) -> None:
    for row in range(len(out)):
        out[row] = log_p_value(tables[row, 0], tables[row, 1], tables[row, 2], tables[row, 3])


@kernel
def _g_statistics(tables: Floats, out: Floats) -> None:
    for row in range(len(out)):
        out[row] = g_statistic(tables[row, 0], tables[row, 1], tables[row, 2], tables[row, 3])


def _for_each_table(fill: Callable[[Floats, Floats], None], *columns: Any) -> Floats:
    out = np.empty(len(columns[0]))
    fill(np.column_stack(columns).astype(float), out)
    return out


# Each takes an array for each of the four counts of some tables, which may be whole numbers too.
log_p_values = partial(_for_each_table, _log_p_values)
g_statistics = partial(_for_each_table, _g_statistics)
