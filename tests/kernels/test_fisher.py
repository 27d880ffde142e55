"""P-values against scipy and against exact arithmetic."""

import math
from itertools import product

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from csspark.kernels import fisher
from csspark.mining.rules import log_levels
from tests import oracle


def log_p(*table):
    return fisher.log_p_values(*(np.array([count]) for count in table))[0]


@numba.njit
def reaches(level, table):
    both, first, second, total = table
    return fisher.may_reach(float(level), float(both), float(first), float(second), float(total))


def log_of(fraction):
    return math.log(fraction.numerator) - math.log(fraction.denominator)


@st.composite
def tables(draw, most):
    total = draw(st.integers(1, most))
    first, second = draw(st.integers(0, total)), draw(st.integers(0, total))
    both = draw(st.integers(max(0, first + second - total), min(first, second)))
    return both, first, second, total


@given(tables(60) | tables(100_000))
def test_a_p_value_is_scipys(table):
    both, first, second, total = table
    cells = [[both, first - both], [second - both, total - first - second + both]]
    expected = stats.fisher_exact(cells, alternative="greater").pvalue
    assert math.exp(log_p(*table)) == pytest.approx(expected, rel=1e-8, abs=1e-300)


@pytest.mark.parametrize(
    "table",
    [
        (1500, 1500, 1500, 3000),
        (900, 1000, 1200, 10**9),
        (300, 400, 10**3, 3 * 10**9),
        (3, 500, 2000, 10**9),
    ],
)
def test_tiny_p_values_are_those_of_exact_arithmetic(table):
    assert log_p(*table) == pytest.approx(log_of(oracle.fisher(*table)), rel=1e-12)


@pytest.mark.parametrize("deviations", [-3, 0, 1, 6, 30, 1000])
def test_counts_of_a_billion(deviations):
    """scipy's own logarithms have five decimals left at such counts."""
    first, second, total = 10**9, 1_200_000_000, 3 * 10**9
    law = stats.hypergeom(total, first, second)
    both = round(first * second / total + deviations * 12_649)
    terms = law.logpmf(np.arange(both, both + 150_000))
    expected = terms.max() + math.log(np.exp(terms - terms.max()).sum())
    assert log_p(both, first, second, total) == pytest.approx(expected, abs=1e-4)


def test_the_two_tails_of_a_billion_add_up_to_one():
    both, first, second, total = 400_000_001, 10**9, 1_200_000_000, 3 * 10**9
    upper, lower = log_p(both, first, second, total), log_p(both - 1, first, second, total)
    chance = 1 / math.sqrt(2 * math.pi * 1.6e8)  # of the mean itself, whose variance is 1.6e8
    assert math.exp(lower) - math.exp(upper) == pytest.approx(chance, rel=1e-5)


def test_the_quick_check_rules_out_no_table_that_reaches_its_level():
    ruled_out = 0
    for total, first, second in product([9, 40, 400], range(1, 40, 3), range(1, 40, 2)):
        for both in range(max(0, first + second - total), min(first, second) + 1):
            if max(first, second) < total:
                table = both, first, second, total
                level = min(log_of(oracle.fisher(*table)), math.log(0.25))
                is_kept = reaches(level, table)
                assert is_kept or oracle.fisher(*table) > 0.25
                ruled_out += not reaches(-20, table)
    assert ruled_out > 1000


@pytest.mark.parametrize("has_several", [False, True])
@pytest.mark.parametrize(("items", "longest"), [(2, 2), (9, 9), (169, 32), (10**6, 2000)])
def test_the_levels_divide_delta_among_all_possible_rules(items, longest, has_several):
    levels = log_levels(0.05, items, longest, has_several=has_several)
    for length in {2, min(3, longest), longest}:
        expected = log_of(oracle.level(0.05, items, length, has_several))
        assert levels[length] == pytest.approx(expected, rel=1e-12)
