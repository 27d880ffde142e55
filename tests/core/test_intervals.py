import math

import numpy as np
import pytest

from csspark.core import intervals
from csspark.core.intervals import Estimate


def test_three_seeds_of_about_three_thousand_samples_serve_the_defaults():
    rho = intervals.seed_failure_rate(3, 0.05)
    assert 3 * rho**2 - 2 * rho**3 == pytest.approx(0.05)
    assert intervals.seed_count(0.05) == 3
    assert intervals.samples_needed(0.05, 0.05) == pytest.approx(3103, abs=1)


@pytest.mark.parametrize("delta", [0.9, 0.05, 1e-3, 1e-12])
def test_the_number_of_seeds_is_odd_and_at_least_three(delta):
    assert intervals.seed_count(delta) % 2 == 1
    assert intervals.seed_count(delta) >= 3


@pytest.mark.parametrize("count", [0, 1, 40, 10**7])
def test_the_interval_ends_where_chebyshevs_inequality_is_tight(count):
    q, rho = 50, 0.1
    for total in intervals.plausible_totals(count, q, rho):
        assert (count - total / q) ** 2 == pytest.approx(total / q * (1 - 1 / q) / rho)


@pytest.mark.parametrize(("epsilon", "delta"), [(0.05, 0.05), (0.3, 0.001), (0.01, 0.2)])
def test_the_needed_count_gives_an_interval_within_epsilon_and_a_smaller_one_does_not(
    epsilon, delta
):
    def estimate(count):
        return intervals.estimate_total([count] * intervals.seed_count(delta), 10**6, delta, 10**18)

    needed = intervals.samples_needed(epsilon, delta)
    assert estimate(math.ceil(needed)).is_within(epsilon)
    assert not estimate(int(0.95 * needed)).is_within(epsilon)


def test_coverage_holds_for_the_worst_distribution_that_the_variance_allows():
    q, mean, delta, runs = 1000, 400, 0.05, 4000
    # Each seed strays one way, as far and as often as it can: Cantelli's extreme case.
    chance = 0.11
    jump = math.sqrt(mean * (1 - 1 / q) / (chance * (1 - chance)))
    strays = np.random.default_rng(0).random((runs, 3)) < chance
    counts = np.round(mean + jump * (strays - chance)).astype(int).tolist()
    results = [intervals.estimate_total(row, q, delta, 10**9) for row in counts]
    misses = sum(not result.low <= mean * q <= result.high for result in results)
    assert 0 < misses <= delta * runs


def test_a_count_of_zero_has_an_upper_bound():
    result = intervals.estimate_total([0, 0, 0], 100, 0.05, 10**9)
    assert result == Estimate(
        0, 0, math.ceil(99 / intervals.seed_failure_rate(3, 0.05)), exact=False
    )


def test_an_interval_keeps_to_what_is_certain():
    assert intervals.estimate_total([0, 0, 9], 100, 0.05, 50) == Estimate(9, 9, 50, exact=False)


def test_a_share_takes_the_far_ends_of_both_intervals():
    share = intervals.estimate_share(Estimate(10, 5, 90, False), Estimate(100, 80, 125, False))
    assert share == Estimate(0.1, 0.04, 1.0, exact=False)
