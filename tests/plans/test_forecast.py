import json
import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csspark
from csspark.algorithms import tree_sampling
from csspark.algorithms.baskets import encode
from csspark.algorithms.itemset_tree import ItemsetTree, baskets_of, itemsets_from
from csspark.core import cost_model as cost
from csspark.core import deadline
from csspark.core.workers import Threads
from csspark.kernels.mining.projection import rows_of
from csspark.sources.python_data import to_arrow
from tests import oracle
from tests.plans.test_plan import dense, small_logs

# Each basket lacks one of 40 items, so a set of k items is in 80 − 2k baskets.
NEARLY_FULL = [[item for item in range(40) if item != basket % 40] for basket in range(80)]


def nearly_full_total(min_count):
    return sum(math.comb(40, k) for k in range(1, (80 - min_count) // 2 + 1))


def tree_of(log, min_count, max_length=4096, max_bytes=2**20):
    chunk = encode(to_arrow(log))
    rows = rows_of(chunk.offsets, chunk.items, chunk.supports)
    return ItemsetTree(baskets_of(rows, min_count, max_bytes), min_count, max_length)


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
    assert abs(plan.forecast.estimate / nearly_full_total(44) - 1) < 0.05
    assert nearly_full_total(44) / 4 < plan.total.low <= nearly_full_total(44)
    assert plan.forecast.low <= nearly_full_total(44) <= plan.forecast.high
    for point in plan.curve:
        assert 0.5 <= (point.likely.estimate + 1) / (nearly_full_total(point.min_count) + 1) <= 2
    assert ("--time-limit" in plan.notes[0]) != quick
    page = plan._repr_html_()
    assert ("empirical" in page, "beyond any miner" in page, "FPGrowth" in page) == (
        True,
        True,
        False,
    )
    assert {"forecast", "empirical interval"} <= {trace.name for trace in plan.plot().data}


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


def test_a_large_log_is_guessed_from_a_sample_and_counted_once(large_log, caplog):
    caplog.set_level("INFO", "csspark")
    assert_plans(*large_log)
    assert (caplog.text.count("Drawing one basket"), caplog.text.count("of every length")) == (2, 4)


@pytest.mark.parametrize("driver_mb", [0.5, 0.15])
def test_a_large_log_on_spark_packed_or_shuffled(frame, large_log, driver_mb):
    assert_plans(frame(large_log[0], "int"), large_log[1], driver_mb=driver_mb)


def test_a_guess_survives_a_count_that_does_not_end(large_log, monkeypatch):
    def never(*_):
        raise deadline.OutOfTimeError

    monkeypatch.setattr("csspark.algorithms.packed.PackedBaskets.count", never)
    plan = csspark.plan(large_log[0], budget=80)
    assert not plan.complete
    assert 50 < sum(count >= plan.min_count for count in large_log[1]) < 120


def test_a_root_with_more_children_than_any_set_has_items():
    log = [[item, item + 1] for item in range(6000)]
    found = tree_sampling.pilot(tree_of(log, 1), (0,), Threads(1))
    assert found.total(itemsets_from(1, 4096)).estimate == pytest.approx(12_001, rel=0.05)
