"""Every kind of result has just the interval that its proof gives.

The proofs are so cautious that a far narrower interval would still cover nearly every run.
So coverage cannot show a term that is missing, and these tests compare the ends with the oracle's.
"""

import math

import numpy as np
import pytest

import csspark
from csspark.core import cost_model as cost
from csspark.core.intervals import Accuracy, estimate_total
from csspark.mining.counting import curve
from csspark.sampling.draws import DrawnSample, Round
from tests import oracle
from tests.mining.test_plan import dense


def ends(estimate):
    assert not estimate.exact
    return pytest.approx((estimate.low, estimate.high), abs=1)


def from_rows(rows, field, *level, interval=oracle.product_interval):
    return interval([getattr(row, field) for row in rows], [row.q for row in rows], *level)


@pytest.mark.parametrize("delta", [0.05, 0.01])
def test_an_estimate_has_the_product_tests_ends_and_its_share_takes_half_of_delta(baskets, delta):
    halves = csspark.estimate(
        baskets * 3, k=5, min_count=4, epsilon=0.6, delta=delta, strategy="halves"
    )
    assert from_rows(halves.seeds, "frequent", delta) == ends(halves.frequent)
    options = {"epsilon": 0.6, "delta": delta, "strategy": "scan"}
    result = csspark.estimate(baskets * 3, k=5, min_count=4, **options)

    def both(delta):
        f = from_rows(result.seeds, "frequent", delta)
        return f, from_rows(result.distinct_seeds, "sampled", delta)

    assert both(delta) == (ends(result.frequent), ends(result.distinct))
    f, z = both(delta / 2)
    share = result.alpha.low, result.alpha.high
    assert share == pytest.approx((f[0] / z[1], f[1] / z[0]), rel=1e-3)


@pytest.mark.parametrize("capacity", [600, 5000])
def test_a_sketch_pays_for_choosing_its_level(baskets, capacity):
    def wanted(field, sketches):
        strays = sketches * 18 / capacity
        if capacity == 5000:
            return from_rows(result.seeds, field, 0.05 - 3 * strays, 2)
        rho = (oracle.seed_failure_rate(3, 0.05) - strays) / 2
        return from_rows(result.seeds, field, rho, interval=oracle.median_interval)

    sketch = csspark.Sketch(k=4, capacity=capacity).update(baskets)
    result = sketch.query(min_count=2)
    assert wanted("frequent", 1) == ends(result.frequent)
    assert wanted("sampled", 1) == ends(result.distinct)
    # In a comparison, either sketch's level may stray.
    became = csspark.Sketch(k=4, capacity=capacity).compare(sketch, min_count=2).became_frequent
    assert wanted("frequent", 2) == ends(became)


@pytest.mark.parametrize("question", [{"min_count": 10}, {"budget": 200_000}])
def test_the_lengths_of_a_plan_share_delta(by_samples, monkeypatch, question):
    monkeypatch.setattr(cost, "ROUND_STEPS", 1e15)  # so that the lengths are sampled by seeds
    drawn, at = {}, curve.LengthSample.at

    def watched(sample, *arguments):
        drawn[sample.k] = sample if sample.proven_at else drawn.get(sample.k)
        return at(sample, *arguments)

    monkeypatch.setattr(curve.LengthSample, "at", watched)
    plan = csspark.plan(dense(300, 64, 0.4), max_length=4, epsilon=0.2, **question)
    sample, choices = drawn[4], len(drawn[4].proven_at)
    assert (choices > 1) == ("budget" in question)
    counts = [rows[rows[:, 0] >= plan.min_count, 1].sum() for rows in sample.found.supports]
    delta = 0.05 / 3 / choices  # the lengths are 2, 3 and 4
    assert oracle.product_interval(counts, [sample.found.q] * len(counts), delta) == ends(
        plan.by_length[3].frequent
    )


def test_draws_of_sets_that_occur_once_have_the_ends_of_the_proof():
    """Every term is 1, and one round of 4,000 draws at a rate of 1 in 1,000 has a stake of 0.05."""
    ones = np.ones(4000, int)
    sample = DrawnSample(Accuracy(0.05, 0.1, 0), 10**9, (Round.of(0.001, 0.05, ones, ones),))
    low = (4000 * math.log(1.05) - math.log(20)) / 0.05 * 1000
    high = (math.log(20) - 4000 * math.log(0.95)) / 0.05 * 1000
    assert (sample.total().estimate, (low, high)) == (4_000_000, ends(sample.total()))


def test_a_weighted_sum_has_the_ends_of_a_count_in_units_of_its_heaviest_weight():
    found = estimate_total([40_000, 52_000, 47_000], 64, 0.05, 10**9, weight=100)
    low, high = oracle.product_interval([400, 520, 470], [64] * 3, 0.05)
    assert (found.low, found.high) == (100 * math.floor(low), 100 * math.ceil(high))
