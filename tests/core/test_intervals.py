import math
from collections import Counter
from itertools import combinations_with_replacement, product

import numpy as np
import pytest

from csspark.core import intervals
from csspark.core.intervals import Estimate
from tests import oracle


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
        counts = [count] * intervals.seed_count(delta)
        return intervals.estimate_total(counts, 10**6, delta, 10**18, steers=True)

    needed = intervals.samples_needed(epsilon, delta)
    assert estimate(math.ceil(needed)).is_within(epsilon)
    assert not estimate(int(0.95 * needed)).is_within(epsilon)


def extreme_scores():
    """Distributions of two and three points with mean 0 and variance 1, as {score: chance}."""
    for chance in np.geomspace(1e-4, 0.5, 60):
        far, near = math.sqrt((1 - chance) / chance), math.sqrt(chance / (1 - chance))
        yield from ({side * far: chance, -side * near: 1 - chance} for side in (1, -1))
    for low, high in product(np.geomspace(0.6, 12, 12), repeat=2):
        for middle in (-0.5, 0, 0.5):
            points = [-low, middle, high]
            chances = np.linalg.solve(np.vander(points, increasing=True).T, [1, 0, 1])
            if chances.min() >= 0:
                yield dict(zip(points, chances, strict=True))


@pytest.mark.parametrize("delta", [0.05, pytest.param(0.005, marks=pytest.mark.long)])
def test_the_exact_chance_of_a_miss_is_under_delta_for_extreme_distributions(delta):
    q, mean, seeds, worst = 1000, 10**8, intervals.seed_count(delta), 0
    for chances in extreme_scores():
        miss = 0
        for scores in combinations_with_replacement(chances, seeds):
            counts = [round(mean + z * math.sqrt(mean * (1 - 1 / q))) for z in scores]
            found = intervals.estimate_total(counts, q, delta, 10**18)
            if not found.low <= mean * q <= found.high:
                repeats = math.prod(map(math.factorial, Counter(scores).values()))
                miss += math.factorial(seeds) / repeats * math.prod(map(chances.get, scores))
        worst = max(worst, miss)
    assert 0 < worst < delta


@pytest.mark.parametrize("delta", [0.05, 0.005])
def test_intervals_are_a_third_narrower_than_the_medians_around_the_same_estimate(delta):
    draws = np.random.default_rng(0).poisson(3500, (300, intervals.seed_count(delta))).tolist()
    widths = []
    for counts in draws:
        own, median = (
            intervals.estimate_total(counts, 10**4, delta, 10**18, steers=s) for s in (False, True)
        )
        assert own.low <= own.estimate == median.estimate <= own.high
        widths.append((own.high - own.low) / (median.high - median.low))
    assert np.mean(widths) < 2 / 3


def test_a_count_of_zero_has_an_upper_bound():
    high = oracle.product_interval([0, 0, 0], [100] * 3, 0.05)[1]
    found = intervals.estimate_total([0, 0, 0], 100, 0.05, 10**9)
    assert found == Estimate(0, 0, math.ceil(high), exact=False)


def test_an_interval_keeps_to_what_is_certain():
    assert intervals.estimate_total([0, 0, 9], 100, 0.05, 50) == Estimate(9, 9, 50, exact=False)


def test_a_share_takes_the_far_ends_of_both_intervals():
    share = intervals.estimate_share(Estimate(10, 5, 90, False), Estimate(100, 80, 125, False))
    assert share == Estimate(0.1, 0.04, 1.0, exact=False)
