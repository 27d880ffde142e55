"""The strategy `draws`, and the z that every estimate gives."""

import math
import random
from itertools import combinations
from statistics import fmean

import numpy as np
import pytest

import csspark
from csspark import Estimate
from csspark.baskets import chunks
from csspark.core import cost_model as cost
from csspark.core import workers
from tests import oracle


@pytest.fixture(scope="module")
def repeating(baskets):
    """Equal baskets draw the same sets, and some have a great many copies."""
    return [*baskets, *baskets[:40] * 3, *[baskets[7]] * 150, *[list(range(70, 79))] * 400]


def holds(found, truth):
    return found.low <= truth <= found.high


@pytest.mark.parametrize(("least", "most"), [(1, None), (1, 1), (5, None), (200, None)])
def test_intervals_miss_no_more_often_than_delta_promises(repeating, least, most):
    counts = oracle.supports(repeating, 4).values()
    f = sum(least <= count <= (most or count) for count in counts)
    options = {"strategy": "draws", "epsilon": 0.2, "delta": 0.1, "distinct": False}
    found = [
        csspark.estimate(
            repeating, k=4, min_count=least, max_count=most, seed=n, **options
        ).frequent
        for n in range(100)
    ]
    assert len(set(found)) > 10
    assert all(each.is_within(0.2) and not each.exact for each in found)
    assert sum(not holds(each, f) for each in found) <= 10
    assert fmean(each.estimate for each in found) == pytest.approx(f, rel=0.03)


def test_every_subset_of_a_basket_is_as_likely():
    """Each pair of places in the basket is in its share of the drawn sets."""
    for pair in ({0, 1}, {0, 29}, {13, 14}, {28, 29}):
        found = csspark.estimate(
            [range(30)],
            k=12,
            min_count=1,
            predicate=lambda items, _, pair=pair: pair <= set(items),
            strategy="draws",
            delta=0.001,
        )
        assert holds(found.frequent, math.comb(28, 10))
        assert holds(found.alpha, 12 * 11 / 30 / 29)


def test_no_order_chunking_or_number_of_cores_changes_the_answer(repeating, monkeypatch):
    options = {"k": 4, "min_count": 3, "strategy": "draws", "seed": 5}
    expected = csspark.estimate(repeating, **options)
    assert (expected.strategy, expected.distinct_strategy) == ("draws", "draws")
    monkeypatch.setattr(chunks, "CHUNK_ITEMS", 500)
    monkeypatch.setattr(workers.numba.config, "NUMBA_NUM_THREADS", 3)
    shuffled = [basket[::-1] for basket in random.Random(0).sample(repeating, len(repeating))]
    assert csspark.estimate(shuffled, **options) == expected
    assert csspark.estimate(repeating, **options | {"seed": 6}).frequent != expected.frequent


@pytest.mark.parametrize("driver_mb", [1024, pytest.param(0.001, marks=pytest.mark.long)])
def test_spark_gives_the_same_answer_and_shuffles_no_basket(
    frame, repeating, monkeypatch, driver_mb
):
    monkeypatch.delattr("csspark.baskets.passes.Passes.shuffle")
    options = {"k": 4, "min_count": 2, "strategy": "draws", "epsilon": 0.2}
    options["predicate"] = lambda items, count: count % 3 > 0 and 0 in items
    found = csspark.estimate(frame(repeating, "int"), driver_mb=driver_mb, **options)
    assert found == csspark.estimate(repeating, **options)
    supports = oracle.supports(repeating, 4)
    assert holds(found.distinct, len(supports))
    assert holds(found.frequent, sum(n > 1 and n % 3 > 0 and "0" in s for s, n in supports.items()))


@pytest.mark.parametrize("strategy", ["auto", "exact", "halves", "scan", "draws"])
def test_z_comes_with_every_strategy_though_no_scan_could_find_it(strategy):
    log = [range(2000), *[range(2000, 2010)] * 3]
    found = csspark.estimate(log, k=8, min_count=3, strategy=strategy)
    assert holds(found.frequent, 45)
    assert holds(found.distinct, math.comb(2000, 8) + 45)
    assert holds(found.alpha, 45 / (math.comb(2000, 8) + 45))
    assert (found.distinct_strategy, found.distinct.is_within(0.05)) == ("draws", True)
    assert csspark.estimate(log, k=8, min_count=3, distinct=False).distinct is None


@pytest.mark.parametrize("items", [2000, 100_000])
def test_a_long_basket_is_no_refusal_at_a_count_of_one(items):
    found = csspark.estimate([range(items), [1, 2]], k=8, min_count=1)
    assert holds(found.frequent, math.comb(items, 8))
    assert (found.distinct, found.alpha) == (found.frequent, Estimate.exactly(1))


def test_past_the_work_limit_z_has_a_wider_interval_and_a_note():
    rng = random.Random(3)
    log = [rng.sample(range(40), 30) for _ in range(4000)]
    found = csspark.estimate(log, k=5, min_count=4001, max_work=1000)
    assert holds(found.distinct, math.comb(40, 5))  # Each set is expected in 866 baskets.
    assert not found.distinct.is_within(0.05)
    (note,) = found.notes
    assert ("distinct itemsets" in note, "`max_work`" in note) == (True, True)


def test_auto_draws_the_rare_itemsets_of_long_baskets():
    rng = random.Random(4)
    log = [set(rng.sample(range(600), 200)) for _ in range(60)]
    found = csspark.estimate(log, k=10, min_count=1, max_count=1)
    shared = sum(math.comb(len(one & other), 10) for one, other in combinations(log, 2))
    assert found.strategy == "draws"
    assert found.frequent.low <= 60 * math.comb(200, 10) - 2 * shared <= found.frequent.high
    assert shared < math.comb(200, 10) / 10  # So those in three baskets hardly matter.


def test_auto_refuses_what_neither_a_scan_nor_draws_can_find():
    """Every item is frequent, and so few sets are that no draw meets one."""
    log = [range(60_000), range(59_990, 60_000), *([item] for item in range(60_000))]
    with pytest.raises(csspark.WorkLimitError, match="A basket of 60,000 items"):
        csspark.estimate(log, k=8, min_count=2)


def test_a_plan_draws_its_lengths_where_that_is_cheapest(baskets, by_samples, monkeypatch, caplog):
    for name in ("ROUND_STEPS", "DRAW_CELL_STEPS"):
        monkeypatch.setattr(cost, name, 0)
    monkeypatch.setattr(cost, "draw_steps", lambda *given: 0.001 + 0 * np.asarray(given[-1]))
    with caplog.at_level("INFO", "csspark"):
        plan = csspark.plan(baskets, min_count=3, max_length=5)
    assert "Drawing about" in caplog.text
    assert (plan.complete, plan.total.exact, plan.interval) == (True, False, "proven")
    for point in plan.curve:
        assert holds(point.total, sum(oracle.frequent_by_length(baskets, point.min_count, 5)))
