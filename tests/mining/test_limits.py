"""A result past the limit is refused, on every route, and nothing but a proof refuses one."""

import math
import random
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import csspark
from csspark import Estimate
from csspark.api.mining import MineCall
from csspark.baskets.input import BasketInput
from csspark.baskets.python_lists import as_baskets
from csspark.core import cost_model as cost
from csspark.mining.counting import support_histogram
from csspark.mining.counting.tree_sampling import TreeForecast
from tests import oracle
from tests.conftest import PANTRY
from tests.mining.test_mine import logs

# Each of 100 items is missing from one basket, so a set of k items is in 130 − k baskets.
NEAR_DUPLICATES = [[1000 + item for item in range(100) if item != n] for n in range(130)]


def sparse_log():
    rng = random.Random(0)
    return [rng.sample(range(900), 5) for _ in range(3000)]


def near_duplicates_total(min_count):
    return sum(math.comb(100, k) for k in range(1, 130 - min_count + 1))


def assert_refused_with_the_lowest_fit(data, most, **options):
    with pytest.raises(csspark.WorkLimitError, match="A count of 100 gives at least") as refusal:
        csspark.mine(data, min_count=100, max_itemsets=most, **options)
    count, total = re.search(r"min_count=(\d+).*gives ([\d,]+),", str(refusal.value)).groups()
    assert int(total.replace(",", "")) == near_duplicates_total(int(count)) == 166_750


@pytest.mark.long
@pytest.mark.parametrize("large_items", [10_000, cost.LARGE_ITEMS])
@pytest.mark.parametrize("most", [10**6, 10**9])
def test_near_duplicates_in_a_sparse_log_are_refused(monkeypatch, large_items, most):
    monkeypatch.setattr(cost, "LARGE_ITEMS", large_items)
    monkeypatch.setattr(cost, "QUICK_SETS", 10**6)
    assert_refused_with_the_lowest_fit(sparse_log() + NEAR_DUPLICATES, most)


@pytest.mark.long
def test_a_log_that_has_to_be_shuffled_is_refused_too(frame):
    log = frame(sparse_log() + NEAR_DUPLICATES, "int")
    assert_refused_with_the_lowest_fit(log, 10**6, driver_mb=0.001)


@given(logs, st.integers(1, 4), st.integers(1, 300), st.none() | st.integers(2, 4))
def test_just_the_results_past_the_limit_are_refused(log, min_count, most, max_length):
    truth = oracle.itemsets(log, min_count, max_length)
    options = {"min_count": min_count, "max_length": max_length, "max_itemsets": most}
    with pytest.MonkeyPatch.context() as changes:
        changes.setattr(support_histogram, "SLICE_STEPS", 1)  # the bounds are tried at every node
        if len(truth) > most:
            with pytest.raises(csspark.WorkLimitError, match=f"gives {len(truth):,} itemsets"):
                csspark.mine(log, **options)
        else:
            assert len(csspark.mine(log, **options)) == len(truth)


def test_a_forecast_that_is_far_too_high_refuses_nothing(monkeypatch):
    monkeypatch.setattr(cost, "MOMENT_STEPS", 1)
    monkeypatch.setattr(TreeForecast, "total", lambda *_: Estimate(10**12, 10**11, 10**13, False))
    assert len(csspark.mine(PANTRY, min_count=31, max_itemsets=92_073)) == 92_073


def test_the_command_shows_the_commonest_of_half_a_billion_without_listing_them(run, tmp_path):
    items = ["ant", "bee", *(f"item{n:02}" for n in range(27))]
    (tmp_path / "log").write_text("ant bee\n" * 5 + f"{' '.join(items)}\n" * 3)
    code, out, _ = run("mine", tmp_path / "log", "--min-count", 2, "--no-header")
    assert (code, out.split()[1]) == (0, f"{2**29 - 1:,}")
    rows = [line.split(maxsplit=2)[1:] for line in out.split("\n\n")[1].splitlines()[1:]]
    assert rows[:3] == [["8", "ant"], ["8", "ant, bee"], ["8", "bee"]]
    assert rows[3:] == [["3", f"ant, item{n:02}"] for n in range(17)]


@given(logs.filter(any), st.integers(1, 12), st.sets(st.integers(0, 9), max_size=1))
def test_the_commonest_itemsets_have_the_highest_counts(log, rows, containing):
    truth = oracle.itemsets(log, 1, containing=containing)
    call = MineCall(log, min_count=1, containing=containing)
    with pytest.MonkeyPatch.context() as changes:
        changes.setattr(cost, "FEW_SETS", 1)
        miner = call.answer(BasketInput(as_baskets(log))).miner.for_commonest(rows)
    counts = sorted(miner.all().counts.tolist(), reverse=True)
    assert counts[:rows] == sorted(truth.values(), reverse=True)[:rows]
