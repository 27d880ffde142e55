from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csspark
from csspark import CssparkError, Estimate
from csspark.core.threshold import Threshold
from tests import oracle


@pytest.mark.parametrize(
    ("support", "transactions", "count"),
    [(0.28, 25, 7), (0.281, 25, 8), (0.01, 3430, 35), (0.07, 100, 7), (1, 9, 9), (0.5, 0, 1)],
)
def test_a_support_becomes_the_least_count_that_reaches_it(support, transactions, count):
    assert Threshold(min_support=support).count(transactions) == count


@pytest.mark.parametrize("kind", [np.float16, np.float32, np.float64, float])
@pytest.mark.parametrize(
    ("support", "transactions", "count"),
    [
        (0.1, 100, 10),
        (0.1, 10**9, 10**8),
        (0.1, 101, 11),
        (0.28, 25, 7),
        (1 / 3, 3, 1),
        (5 / 6, 6, 5),
    ],
)
def test_a_float_of_any_width_means_the_share_that_was_written(kind, support, transactions, count):
    assert Threshold(min_support=kind(support)).count(transactions) == count


def test_a_fraction_is_taken_exactly():
    assert Threshold(min_support=Fraction(1, 3)).count(3 * 10**9 + 1) == 10**9 + 1


@pytest.mark.parametrize("count", [2**63, 10**20, 10**400], ids=["2^63", "10^20", "10^400"])
def test_a_count_past_any_machine_number_finds_nothing(baskets, count):
    plan = csspark.plan(baskets, min_count=count, sample=2)
    assert (plan.min_count, plan.total, plan.complete) == (count, Estimate.exactly(0), True)
    assert "exactly 0" in plan._repr_html_()
    assert plan.plot().data
    sketch, f = csspark.Sketch(k=2).update(baskets), oracle.frequent(baskets, 2, 3)
    for ask in (
        sketch.query,
        *(partial(csspark.estimate, baskets, k=2, strategy=s) for s in ("exact", "halves", "scan")),
    ):
        assert ask(min_count=count).frequent == Estimate.exactly(0)
        assert ask(min_count=3, max_count=count).frequent == Estimate.exactly(f)
    assert sketch.compare(sketch, min_count=count).became_frequent == Estimate.exactly(0)
    assert csspark.sample(baskets, k=2, size=5, min_count=count).empty
    assert csspark.top_itemsets(baskets, k=2, min_count=count).empty
    for name in ("min_support", "epsilon"):
        with pytest.raises(CssparkError, match=name):
            csspark.estimate(baskets, **{"k": 2, "min_support": 0.1, name: count})


@given(st.integers(1, 10**12), st.integers(0, 10**12))
def test_a_count_divided_by_the_transactions_gives_that_count_back(count, others):
    assert Threshold(min_support=count / (count + others)).count(count + others) == count


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give a threshold"),
        ({"min_support": 5}, r"`min_count` 5 .*`min_support` 0.05 for 5%"),
        ({"min_support": 0}, "above 0"),
        ({"min_support": float("nan")}, "above 0"),
        ({"min_support": 0.1, "min_count": 3}, "not both"),
        ({"min_count": 0}, "at least 1"),
        ({"min_count": 0.5}, "whole number"),
        ({"min_count": 5, "max_count": 4}, "max_count must be at least 5"),
        ({"min_support": 0.5, "max_count": 4}, "a count of 50"),
    ],
)
def test_bad_thresholds_are_refused(options, message):
    with pytest.raises(CssparkError, match=message):
        Threshold(**options).require().count(100)
