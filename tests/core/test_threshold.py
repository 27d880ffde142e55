import pytest
from hypothesis import given
from hypothesis import strategies as st

from csspark import CssparkError
from csspark.core.threshold import Threshold


@pytest.mark.parametrize(
    ("support", "transactions", "count"),
    [(0.28, 25, 7), (0.281, 25, 8), (0.01, 3430, 35), (0.07, 100, 7), (1, 9, 9), (0.5, 0, 1)],
)
def test_a_support_becomes_the_least_count_that_reaches_it(support, transactions, count):
    assert Threshold(min_support=support).count(transactions) == count


@given(st.integers(1, 10**12), st.integers(0, 10**12))
def test_a_count_divided_by_the_transactions_gives_that_count_back(count, others):
    assert Threshold(min_support=count / (count + others)).count(count + others) == count


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give a threshold"),
        ({"min_support": 5}, r"--min-count 5 .*--min-support 0.05 for 5%"),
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
