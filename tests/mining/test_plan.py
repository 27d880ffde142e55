import json
import math
import random
from functools import cache
from itertools import combinations, zip_longest

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csspark
from csspark import Estimate
from csspark.baskets.chunks import encode
from csspark.core import deadline
from csspark.core.threshold import Threshold, support_for
from csspark.mining.counting import by_length
from csspark.mining.counting.bounds import long_sets, most_sets
from csspark.mining.counting.curve import SupportCurve
from tests import oracle
from tests.conftest import dataset_of

small_logs = st.lists(st.lists(st.integers(0, 8), max_size=8), min_size=1, max_size=12)


def lengths_of(point):
    return [count.frequent.estimate for count in point.by_length]


@cache
def dense(baskets=400, items=26, share=0.55):
    """No item implies another, so a search has to visit every frequent set."""
    rng = random.Random(1)
    return [[item for item in range(items) if rng.random() < share] for _ in range(baskets)]


@given(small_logs, st.integers(1, 5), st.none() | st.integers(1, 4))
def test_a_threshold_and_every_point_above_it_match_the_oracle(log, min_count, max_length):
    plan = csspark.plan(log, min_count=min_count, max_length=max_length)
    for point in (plan, *plan.curve):
        truth = oracle.frequent_by_length(log, point.min_count, max_length)
        assert lengths_of(point) == truth
        assert (point.total, point.complete) == (Estimate.exactly(sum(truth)), True)


@given(small_logs, st.integers(1, 300), st.none() | st.integers(1, 4))
def test_a_budget_gives_the_lowest_count_that_fits(log, budget, max_length):
    totals = {n: sum(oracle.frequent_by_length(log, n, max_length)) for n in range(1, len(log) + 1)}
    fitting = [count for count, total in totals.items() if total <= budget]
    if not fitting:
        with pytest.raises(csspark.CssparkError, match="No threshold fits"):
            csspark.plan(log, budget=budget, max_length=max_length)
        return
    plan = csspark.plan(log, budget=budget, max_length=max_length)
    assert (plan.min_count, plan.total.estimate, plan.lowest) == (
        fitting[0],
        totals[fitting[0]],
        True,
    )


def test_a_search_cut_for_its_depth_is_not_taken_for_passing_the_budget(baskets, monkeypatch):
    monkeypatch.setattr("csspark.mining.counting.support_histogram.MAX_DEPTH", 3)
    plan = csspark.plan(baskets, budget=3000)
    assert (plan.lowest, plan.complete) == (False, False)
    for point in plan.curve:
        assert point.total.low <= sum(oracle.frequent_by_length(baskets, point.min_count))


def test_totals_beyond_any_float_stay_exact_and_print():
    plan = csspark.plan([range(1100), range(1100), [0]], min_count=2)
    assert json.loads(json.dumps(plan.to_dict()))["total"]["estimate"] == 2**1100 - 1
    assert lengths_of(plan)[549] == math.comb(1100, 550)
    assert "1.36 x 10^331" in plan._repr_html_()
    assert plan.plot().data


@given(st.integers(1, 10**12), st.data())
def test_min_support_rounds_up_to_its_count(transactions, data):
    count = data.draw(st.integers(1, transactions))
    support = support_for(count, transactions)
    assert math.ceil(support * transactions) == Threshold(support).count(transactions) == count


@given(st.integers(1, 3), st.sets(st.integers(0, 34)))
def test_no_family_has_more_supersets_than_kruskal_katona_allows(k, places):
    family = {each for place, each in enumerate(combinations(range(7), k)) if place in places}
    for size, bound in enumerate(most_sets(len(family), k, 7), k + 1):
        supersets = combinations(range(7), size)
        assert sum(family.issuperset(combinations(each, k)) for each in supersets) <= bound


def test_kruskal_katona_is_tight():
    assert most_sets(math.comb(9, 3), 3, 10) == [math.comb(9, size) for size in range(4, 11)]
    # Five items, and a sixth that goes with three of them.
    assert most_sets(10 + 3, 2, 6) == [10 + 3, 5 + 1, 1, 0]


def up_to_four(min_count):
    return sum(oracle.frequent_by_length(dense(300, 64, 0.4), min_count, 4))


def test_sampled_lengths_add_up_and_serve_higher_thresholds(by_samples):
    plan = csspark.plan(dense(300, 64, 0.4), min_count=10, max_length=4, epsilon=0.2)
    assert (plan.complete, plan.total.exact) == (True, False)
    assert abs(plan.total.estimate / up_to_four(10) - 1) <= 0.2
    assert plan.total.low == sum(count.frequent.low for count in plan.by_length)
    assert plan.total.high == sum(count.frequent.high for count in plan.by_length)
    higher = [point for point in plan.curve[1:] if not point.total.exact]
    for point in (higher[0], higher[-1]):
        assert point.total.low <= up_to_four(point.min_count) <= point.total.high


def test_a_budget_by_samples_is_met_within_epsilon(by_samples):
    plan = csspark.plan(dense(300, 64, 0.4), budget=200_000, max_length=4, epsilon=0.2)
    assert not plan.total.exact
    assert plan.total.low <= up_to_four(plan.min_count) <= min(plan.total.high, 1.2 * 200_000)
    assert up_to_four(plan.min_count - 1) > 0.8 * 200_000


def sampled_budget(budget, seed=0):
    return csspark.plan(dense(300, 64, 0.4), budget=budget, max_length=4, epsilon=0.2, seed=seed)


def test_a_sampled_plan_never_estimates_more_than_its_budget(by_samples):
    """The budget is a true total, so fresh samples pass it about every other time."""
    budget = up_to_four(10)
    plans = [sampled_budget(budget, seed) for seed in range(12)]
    assert {plan.min_count for plan in plans} == {10, 11}
    for plan in plans:
        assert (plan.total.exact, plan.interval, plan.notes) == (False, "proven", ())
        assert plan.total.estimate <= budget
        assert ("within the budget" in plan._repr_html_()) == (plan.total.high <= budget)


@pytest.mark.parametrize("lengths_confirmed", [0, 1, 2])
@pytest.mark.parametrize("end", [csspark.WorkLimitError, deadline.OutOfTimeError])
def test_pilots_are_never_passed_off_as_fresh_samples(
    by_samples, monkeypatch, end, lengths_confirmed
):
    take_route, fresh = by_length.take_route, []

    def stopping(query, goal, **options):
        if goal.accuracy.seed == 0:
            fresh.append(query.k)
            if len(fresh) > lengths_confirmed or query.k == 4:
                raise end
        return take_route(query, goal, **options)

    monkeypatch.setattr(by_length, "take_route", stopping)
    plan = sampled_budget(200_000)
    assert (bool(fresh), plan.complete, plan.interval) == (True, True, "empirical")
    assert plan.total.estimate <= 200_000
    assert "not proven" in plan.notes[0]
    assert "The empirical interval is" in plan._repr_html_()


def test_with_no_time_there_are_bounds_and_no_total(no_time):
    plan = csspark.plan(dense(), min_count=30, time_limit=0.001)
    truth = oracle.frequent_by_length(dense(), 30)
    assert not plan.complete
    assert plan.total.estimate == plan.total.low <= sum(truth) <= plan.total.high
    for count, total in zip(plan.by_length, truth, strict=False):
        assert count.frequent.low <= total <= count.frequent.high
    assert "at least" in plan._repr_html_()
    assert "`time_limit`" in plan.notes[0]


def test_a_search_that_could_never_end_stops_at_the_limit():
    plan = csspark.plan(dense(3000, 200, 0.7), min_count=3, time_limit=2)
    assert not plan.complete
    shared = set.intersection(*map(set, dense(3000, 200, 0.7)[:3]))
    assert 2**30 < plan.total.low < plan.total.high
    assert plan.total.high >= 2 ** len(shared) - 1


@given(small_logs, st.integers(1, 5))
def test_the_subsets_of_a_long_set_never_pass_the_truth(log, min_count):
    curve = SupportCurve(dataset_of(log).profile, None)
    curve.long_sets = long_sets(encode(pa.array(log, pa.list_(pa.int64()))), min_count)
    for count in range(min_count, len(log) + 1):
        counts, truth = curve.at(count).by_length, oracle.frequent_by_length(log, count)
        assert len(counts) >= len(truth)
        for each, total in zip_longest(counts, truth, fillvalue=0):
            assert each.frequent.low <= total <= each.frequent.high
    assert bool(curve.long_sets) == any(oracle.frequent_by_length(log, min_count))


@cache
def long_baskets():
    rng = random.Random(0)
    return [rng.sample(range(3000), rng.randint(1, 1500)) for _ in range(200)]


def test_bounds_for_long_baskets_hold_the_subsets_of_the_longest():
    point = SupportCurve(dataset_of(long_baskets()).profile, None).at(3)
    longest = sorted(map(set, long_baskets()), key=len)[-3:]
    shared = len(set.intersection(*longest))
    assert all(count.frequent.high >= math.comb(shared, count.k) for count in point.by_length)
    assert len(point.by_length) >= shared > 300


def test_the_curve_and_the_sample_give_way_to_the_time_limit(no_time):
    plan = csspark.plan(long_baskets(), min_count=3, time_limit=1, sample=5)
    assert [point.min_count for point in plan.curve] == [3]
    assert plan.itemsets == ()
    for part, note in zip(("only bounds", "curve", "Sampling itemsets"), plan.notes, strict=True):
        assert part in note
    assert "at least" in plan._repr_html_()


def test_a_budget_with_no_time_still_fits_but_may_not_be_the_lowest(no_time):
    plan = csspark.plan(dense(), budget=10**5, time_limit=0.001)
    assert plan.total.estimate == sum(oracle.frequent_by_length(dense(), plan.min_count))
    assert (plan.complete, plan.lowest) == (True, False)


def test_sample_itemsets_lie_near_the_threshold_with_exact_counts(baskets):
    plan = csspark.plan(baskets, min_count=5, sample=8)
    assert len(plan.itemsets) == 8
    for each in plan.itemsets:
        assert each.count == oracle.supports(baskets, len(each.items))[each.items] == 5


@pytest.mark.parametrize(
    ("log", "question", "message"),
    [
        ([[1]], {"maximal": True}, "exactly one of"),
        ([[1]], {"budget": 5, "min_count": 1}, "exactly one of"),
        ([[1]], {"budget": 0}, "budget must be at least 1"),
        ([[1]], {"budget": 5, "time_limit": 0}, "time_limit must be"),
        ([], {"budget": 5}, "no baskets"),
        ([range(5000)], {"min_count": 1}, "`max_length`"),
    ],
)
def test_a_bad_question_is_refused(log, question, message):
    with pytest.raises(csspark.CssparkError, match=message):
        csspark.plan(log, **question)
