import json
import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csspark
from csspark.baskets.chunks import encode
from csspark.baskets.python_lists import to_arrow
from csspark.core import cost_model as cost
from csspark.core.intervals import Accuracy
from csspark.core.workers import Threads
from csspark.kernels.mining.projection import rows_of
from csspark.mining.counting import tree_sampling
from csspark.mining.counting.counter import ThresholdCounter
from csspark.mining.counting.itemset_tree import ItemsetTree, baskets_of, itemsets_from
from csspark.mining.counting.subsample import Subsample
from csspark.mining.counting.threshold_search import forecast_from
from tests import oracle
from tests.conftest import dataset_of
from tests.mining.test_plan import dense, small_logs

# Each basket lacks one of 40 items, so a set of k items is in 80 − 2k baskets.
NEARLY_FULL = [[item for item in range(40) if item != basket % 40] for basket in range(80)]


def nearly_full_total(min_count):
    return sum(math.comb(40, k) for k in range(1, (80 - min_count) // 2 + 1))


def tree_of(log, min_count, max_length=4096, max_bytes=2**20):
    chunk = encode(to_arrow(log))
    rows = rows_of(chunk.offsets, chunk.items, chunk.supports)
    return ItemsetTree(
        baskets_of(rows.cells, np.diff(rows.starts), min_count, max_bytes), min_count, max_length
    )


@given(small_logs.filter(any), st.integers(1, 4), st.integers(1, 9), st.sampled_from([0, 2**20]))
def test_a_beam_that_holds_the_whole_tree_gives_the_oracles_totals(log, count, length, max_bytes):
    found = tree_sampling.pilot(tree_of(log, count, length, max_bytes), (0,), Threads(1))
    for higher in range(count, len(log) + 1):
        total = sum(oracle.frequent_by_length(log, higher, length))
        assert found.total(itemsets_from(higher, length)).estimate == total


def test_a_narrow_walk_is_unbiased():
    log, measure = dense(60, 14), itemsets_from(4, 99)
    walks = (tree_sampling.walk(tree_of(log, 4), 6, (seed,)) for seed in range(400))
    totals = np.array([np.exp(each.weights + measure(each.cells)).sum() for each in walks])
    error = totals.std() / math.sqrt(len(totals))
    assert 0 < 4 * error < 0.1 * totals.mean()
    assert abs(totals.mean() - sum(oracle.frequent_by_length(log, 4))) < 4 * error


def test_the_lower_bound_is_markovs():
    cells = np.zeros((1, 1), np.int64)
    walks = [tree_sampling.Walk(cells, np.log([n]), 0, 0) for n in (9e6, 1e6, 5e6)]
    bound = tree_sampling.TreeForecast(walks, stages=4).lower_bound(lambda _: 0, 0.032)
    assert bound == pytest.approx(1e6 * (0.032 / 4) ** (1 / 3), abs=2)


@pytest.mark.parametrize("quick", [True, False])
def test_a_count_that_cannot_end_is_forecast_along_its_curve(quick):
    plan = csspark.plan(NEARLY_FULL, min_count=44, quick=quick, time_limit=30)
    assert (plan.complete, plan.total.estimate) == (False, plan.total.low)
    assert plan.interval == "empirical"
    assert abs(plan.forecast.estimate / nearly_full_total(44) - 1) < 0.05
    assert nearly_full_total(44) / 4 < plan.total.low <= nearly_full_total(44)
    assert plan.forecast.low <= nearly_full_total(44) <= plan.forecast.high
    for point in plan.curve:
        assert 0.5 <= (point.likely.estimate + 1) / (nearly_full_total(point.min_count) + 1) <= 2
    assert ("`time_limit`" in plan.notes[0]) != quick
    page = plan._repr_html_()
    assert ("empirical" in page, "beyond any miner" in page, "FPGrowth" in page) == (
        True,
        True,
        False,
    )
    assert {"forecast", "empirical"} <= {trace.name for trace in plan.plot().data}


def test_a_budget_gets_the_forecasts_threshold():
    plan = csspark.plan(NEARLY_FULL, budget=10**10, quick=True)
    assert nearly_full_total(plan.min_count) <= 10**10 < nearly_full_total(plan.min_count - 1)
    assert (plan.complete, plan.lowest) == (False, False)


def test_one_seed_gives_one_forecast_on_any_cores_and_in_any_order(monkeypatch):
    log = dense(300, 60, 0.7)
    first = csspark.plan(log, min_count=9, quick=True).forecast
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 1)
    assert csspark.plan(log[::-1], min_count=9, quick=True).forecast == first
    assert csspark.plan(log, min_count=9, quick=True, seed=1).forecast != first


def test_the_forecast_is_null_only_for_a_complete_plan_that_was_not_quick(run, tmp_path):
    (tmp_path / "log").write_text("a b\na\n")
    for flags, expected in (([], None), (["--quick"], 3)):
        plan = json.loads(run("plan", tmp_path / "log", "--min-count", 1, "--json", *flags)[1])
        assert (plan["forecast"] or {}).get("estimate") == expected


@pytest.fixture
def large_log(monkeypatch):
    """A log that counts as large, and the oracle's totals of it."""
    rng, weights = random.Random(0), [1 / (rank + 1) for rank in range(40)]
    log = [rng.choices(range(40), weights, k=rng.randint(1, 6)) for _ in range(12_000)]
    monkeypatch.setattr(cost, "LARGE_ITEMS", 10_000)
    counts = sorted(oracle.itemsets(log, 1).values(), reverse=True)
    return log, counts


def assert_plans(data, counts, **options):
    plan = csspark.plan(data, budget=80, **options)
    assert (plan.min_count, plan.lowest, plan.total.exact) == (counts[80] + 1, True, True)
    told = csspark.plan(data, min_count=100, **options)
    assert told.total.estimate == sum(count >= 100 for count in counts)


def test_a_large_log_is_counted_exactly(large_log):
    assert_plans(*large_log)


@pytest.mark.long
@pytest.mark.parametrize("driver_mb", [0.5, 0.15])
def test_a_large_log_on_spark_packed_or_shuffled(frame, large_log, driver_mb):
    assert_plans(frame(large_log[0], "int"), large_log[1], driver_mb=driver_mb)


def test_a_guess_survives_a_count_that_does_not_end(large_log, monkeypatch, time_ends_at):
    time_ends_at("Packing the baskets")
    monkeypatch.setattr(cost, "PROBE_LEVELS", 10**6)  # so the probe is not expected to end
    plan = csspark.plan(large_log[0], budget=80)
    assert (plan.complete, plan.interval) == (False, "empirical")
    assert 50 < sum(count >= plan.min_count for count in large_log[1]) < 120


@pytest.mark.long
def test_a_failed_probe_of_a_large_log_still_finds_the_threshold(large_log, monkeypatch):
    log, counts = large_log
    monkeypatch.setattr(cost, "MOMENT_STEPS", 1)
    monkeypatch.setattr(cost, "PROBE_LEVELS", 1e-9)  # so the probe fails
    monkeypatch.setattr(cost, "FEW_SETS", 10)
    monkeypatch.setattr(cost, "QUICK_SETS", 100)  # so the top of the curve does not settle it
    plan = csspark.plan(log, budget=2000)
    assert (plan.min_count, plan.lowest, plan.total.exact) == (counts[2000] + 1, True, True)


def test_a_failed_probe_and_a_late_forecast_leave_a_counted_threshold(
    large_log, monkeypatch, time_ends_at
):
    log, counts = large_log
    monkeypatch.setattr(cost, "MOMENT_STEPS", 1)
    monkeypatch.setattr(cost, "PROBE_LEVELS", 1e-9)  # so the probe fails
    time_ends_at("Forecasting the itemsets")
    monkeypatch.setattr(cost, "FEW_SETS", 500)
    monkeypatch.setattr(cost, "QUICK_SETS", 500)
    plan = csspark.plan(log, budget=2000)
    assert (plan.min_count, plan.lowest, plan.total.exact) == (counts[500] + 1, False, True)


def test_a_root_with_more_children_than_any_set_has_items():
    log = [[item, item + 1] for item in range(6000)]
    found = tree_sampling.pilot(tree_of(log, 1), (0,), Threads(1))
    assert found.total(itemsets_from(1, 4096)).estimate == pytest.approx(12_001, rel=0.05)


@pytest.mark.long
def test_a_large_log_is_forecast_from_all_its_baskets(monkeypatch):
    """No guess at the root can tell the 40 rare items that go together from 3,000 that do not."""
    rng = random.Random(0)
    sparse = [rng.sample(range(100, 3100), 50) for _ in range(4500)]
    monkeypatch.setattr(cost, "LARGE_ITEMS", 10_000)
    monkeypatch.setattr(cost, "MOMENT_STEPS", 1e7)
    for seed in range(3):
        plan = csspark.plan(sparse + NEARLY_FULL, min_count=44, quick=True, seed=seed)
        assert not plan.complete
        assert plan.forecast.low <= nearly_full_total(44) <= plan.forecast.high
        assert plan.forecast.high < 2 * plan.forecast.low


def test_equal_baskets_are_thinned_one_by_one_on_spark(frame):
    dataset = dataset_of(frame([[1, 2]] * 1200 + [[3]] * 2400, "int"))
    chunk = dataset.source.subsample(12, 0, np.sort(dataset.profile.keys))
    pairs, singles = (int((chunk.lengths == length).sum()) for length in (2, 1))
    assert (60 < pairs < 140, 295 <= pairs + singles <= 305) == (True, True)


@pytest.mark.parametrize("copies", [90, 110])
def test_a_thinned_log_leaves_open_what_it_cannot_rule_out(large_log, copies):
    """The subsets of one repeated basket are all frequent at a count of 100, or none of them is."""
    log, counts = large_log
    truth = sum(count >= 100 for count in counts) + (2**40 - 1 if copies >= 100 else 0)
    # Every item of the basket is frequent by itself, so only the sample can judge their sets.
    log = log + [range(100, 140)] * copies + [[item] for item in range(100, 140)] * 20
    truth += 0 if copies >= 100 else 40
    random.Random(1).shuffle(log)
    dataset, held = dataset_of(log), 0
    for seed in range(20):
        whole = ThresholdCounter(dataset, None, Accuracy.of(0.05, 0.05, seed))
        total = forecast_from(Subsample.of(whole, 100), whole, 100).total(100)
        held += total.low <= truth <= total.high
    assert held >= 19


def test_a_quick_plan_of_a_log_that_does_not_fit_says_that_it_was_thinned(frame, large_log):
    log, counts = large_log
    plan = csspark.plan(frame(log, "int"), min_count=600, quick=True, driver_mb=0.15)
    assert (plan.interval, "one basket in" in plan.notes[1]) == ("empirical", True)
    assert plan.forecast.low <= sum(count >= 600 for count in counts) <= plan.forecast.high
