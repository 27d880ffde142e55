"""The strategies and the planner, on lists of baskets."""

import math
import random
import subprocess
import sys
import tempfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import csspark
from csspark import Estimate
from csspark.core import workers
from csspark.sampling import eclat, pipeline
from tests import oracle

logs = st.lists(st.none() | st.lists(st.none() | st.integers(0, 11), max_size=14), max_size=12)


def as_dict(sample):
    found = {tuple(map(str, items)): count for items, count in sample.itertuples(index=False)}
    assert len(found) == len(sample)
    return found


@pytest.fixture(scope="module")
def dense():
    rng = random.Random(1)
    return [[item for item in range(60) if rng.random() < 0.6] for _ in range(400)]


@given(logs, st.integers(1, 8), st.integers(1, 6), st.integers(1, 3), st.integers())
def test_halves_and_scan_return_the_oracles_frequent_sample(baskets, k, q, min_count, seed):
    for strategy in ("halves", "scan"):
        sample = csspark.sample(
            baskets, k=k, q=q, seed=seed, min_count=min_count, strategy=strategy
        )
        assert as_dict(sample) == oracle.sample(baskets, k, q, seed, min_count)


@given(logs, st.integers(1, 8), st.integers(1, 3), st.none() | st.integers(3, 5))
def test_every_strategy_counts_a_small_log_exactly(baskets, k, least, most):
    counts = oracle.supports(baskets, k).values()
    f = sum(least <= count <= (most or count) for count in counts)
    for strategy in ("auto", "exact", "halves", "scan"):
        result = csspark.estimate(baskets, k=k, min_count=least, max_count=most, strategy=strategy)
        assert (result.frequent, result.distinct) == tuple(map(Estimate.exactly, (f, len(counts))))
        assert result.alpha == Estimate.exactly(f / max(len(counts), 1))


@st.composite
def skewed_logs(draw):
    """Every item is common by itself, and only a few baskets hold several."""
    items = draw(st.integers(2, 7))
    long = st.lists(st.integers(0, items + draw(st.integers(-1, 1))), min_size=2, max_size=8)
    singles = [[item] for item in range(items)] * draw(st.integers(1, 12))
    return singles + draw(st.lists(long, max_size=4))


@given(skewed_logs(), st.integers(1, 4), st.integers(1, 12), st.none() | st.just(True))
@example([["a"], ["b"], ["c"]] * 10 + [["a", "b", "c"]], 2, 5, None)
def test_z_and_alpha_are_right_on_skewed_logs(baskets, k, min_count, distinct):
    f, z = oracle.frequent(baskets, k, min_count), oracle.frequent(baskets, k, 1)
    for strategy in ("auto", "exact", "halves", "scan"):
        found = csspark.estimate(
            baskets, k=k, min_count=min_count, strategy=strategy, distinct=distinct
        )
        assert (found.frequent, found.distinct, found.alpha) == tuple(
            map(Estimate.exactly, (f, z, f / max(z, 1)))
        )


@pytest.mark.parametrize("strategy", ["exact", "halves", "scan"])
def test_a_predicate_sees_the_users_items_and_exact_counts(baskets, strategy):
    def even_with_two(items, count):
        return 2 in items and count % 2 == 0

    result = csspark.estimate(baskets, k=3, min_count=2, predicate=even_with_two, strategy=strategy)
    f = sum("2" in items and n % 2 == 0 for items, n in oracle.supports(baskets, 3).items())
    assert (result.strategy, result.frequent) == (strategy, Estimate.exactly(f))


def test_a_fixed_size_is_the_same_by_either_strategy_and_holds_the_smaller_sizes(baskets):
    def sample(size, strategy):
        return as_dict(csspark.sample(baskets, k=5, size=size, min_count=2, strategy=strategy))

    assert len(sample(50, "halves")) == 50
    assert sample(9, "scan").items() < sample(50, "halves").items() == sample(50, "scan").items()


@pytest.mark.parametrize("strategy", ["halves", "scan"])
def test_intervals_miss_no_more_often_than_delta_promises(baskets, strategy):
    f, options = oracle.frequent(baskets, 5, 2), {"epsilon": 0.5, "delta": 0.1, "distinct": False}
    results = [
        csspark.estimate(
            baskets, k=5, min_count=2, strategy=strategy, seed=seed, **options
        ).frequent
        for seed in range(200)
    ]
    assert not any(result.exact for result in results)
    assert sum(not result.low <= f <= result.high for result in results) <= 0.1 * len(results)
    assert sum(abs(result.estimate - f) > 0.5 * f for result in results) <= 0.1 * len(results)
    assert np.mean([result.estimate for result in results]) == pytest.approx(f, rel=0.05)


def test_auto_counts_few_itemsets_exactly_and_samples_many(dense):
    few, many = (csspark.estimate(dense, k=6, min_count=count) for count in (90, 5))
    assert (few.strategy, few.frequent.exact) == ("exact", True)
    assert (many.strategy, many.frequent.exact) == ("halves", False)
    assert many.reason.startswith("Predicted steps: halves")
    truth = csspark.estimate(dense, k=6, min_count=5, strategy="exact").frequent.estimate
    assert many.frequent.low <= truth <= many.frequent.high


def test_auto_leaves_a_route_that_is_worse_than_predicted(dense, monkeypatch):
    monkeypatch.setattr(eclat.Forecast, "steps", lambda _self, _size: 1.0)
    result = csspark.estimate(dense, k=7, min_count=3)
    assert result.strategy == "draws"
    assert "Left exact, which needed more steps than predicted." in result.reason


def test_auto_leaves_halves_when_the_pilot_finds_few_frequent_sets(dense, monkeypatch):
    monkeypatch.setattr(
        "csspark.sampling.strategy.predicted_steps", lambda *_: {"halves": 1.0, "exact": 3e7}
    )
    result = csspark.estimate(dense, k=6, min_count=38)
    assert (result.strategy, "Left halves" in result.reason) == ("exact", True)


def test_at_a_count_of_one_f_is_z(dense):
    result = csspark.estimate(dense, k=6, min_count=1)
    assert (result.distinct, result.alpha) == (result.frequent, Estimate.exactly(1))


@pytest.mark.parametrize("strategy", ["auto", "exact", "halves", "scan"])
def test_the_number_of_cores_changes_nothing(dense, monkeypatch, strategy):
    results = []
    for cores in (1, 5):
        monkeypatch.setattr(workers.numba.config, "NUMBA_NUM_THREADS", cores)
        results.append(csspark.estimate(dense, k=5, min_count=20, strategy=strategy))
    assert results[0] == results[1]


@pytest.mark.parametrize("held_bytes", [20_000, pipeline.HELD_BYTES])
def test_a_scan_that_outgrows_its_memory_still_reads_the_baskets_once(
    baskets, monkeypatch, held_bytes
):
    read, sampled_rows = [], pipeline.sampled_rows
    monkeypatch.setattr(pipeline, "sampled_rows", lambda *a: read.append(a[0]) or sampled_rows(*a))
    monkeypatch.setattr(pipeline, "HELD_BYTES", held_bytes)
    options = {"k": 3, "min_count": 5, "strategy": "scan", "distinct": False, "driver_mb": 0.001}
    result = csspark.estimate(baskets, **options)
    assert result.frequent == Estimate.exactly(oracle.frequent(baskets, 3, 5))
    assert result.seeds[0].sampled * 16 > 100 * 0.001 * 2**20
    assert sum(len(chunk.lengths) for chunk in read) == len(baskets)


def test_counts_that_fit_neither_memory_nor_disk_are_refused(baskets, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with pytest.raises(csspark.WorkLimitError, match=r"absent.*`driver_mb`.*TMPDIR"):
        csspark.estimate(baskets, k=3, min_count=5, strategy="scan", driver_mb=0.001)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"strategy": "exact", "max_work": 1e6},
            "'exact'.*1.0e6 steps.*`strategy='auto'`.*`max_work`",
        ),
        ({"strategy": "halves", "driver_mb": 0.1}, "'halves'.*0.1 MB.*`driver_mb`"),
        ({"max_work": 100}, "'auto'.*Lower k"),
    ],
)
def test_work_past_a_limit_is_refused_with_the_ways_out(dense, options, message):
    with pytest.raises(csspark.WorkLimitError, match=message):
        csspark.estimate(dense, k=8, min_count=2, **options)


@pytest.mark.parametrize("strategy", ["exact", "halves", "scan"])
def test_a_huge_basket_is_refused_by_every_strategy_but_draws(strategy):
    with pytest.raises(csspark.WorkLimitError, match="A basket of 100,000 items"):
        csspark.estimate([list(range(100_000))], k=8, min_count=1, strategy=strategy)


FORMS = {
    "sets": lambda baskets: list(map(frozenset, baskets)),
    "generator": lambda baskets: (tuple(basket) for basket in baskets),
    "mixed types": lambda baskets: [
        [str(i) if n % 2 else i for i in b] for n, b in enumerate(baskets)
    ],
    "numpy rows": lambda baskets: [np.array(basket, np.int16) for basket in baskets],
    "Series": pd.Series,
    "Arrow-backed Series": lambda baskets: pd.Series(
        baskets, dtype=pd.ArrowDtype(pa.list_(pa.int8()))
    ),
    "pandas table": lambda baskets: pd.DataFrame({"id": range(len(baskets)), "items": baskets}),
    "Arrow slice": lambda baskets: pa.array([[7, 8, 9], *baskets], pa.large_list(pa.uint8()))[1:],
    "Arrow chunks": lambda baskets: pa.chunked_array([baskets[:99], baskets[99:]]),
    "Arrow table": lambda baskets: pa.table({"bought": baskets}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_baskets_gives_the_same_result(baskets, form):
    assert csspark.estimate(FORMS[form](baskets), k=4, min_support=0.01) == csspark.estimate(
        baskets, k=4, min_support=0.01
    )


NUMBERS = {
    "frozensets": [frozenset([1, 2]), frozenset([1, 3])],
    "ranges": [range(1, 3), range(1, 4, 2)],
    "dict keys": [{1: "x", 2: "x"}.keys(), {1: "x", 3: "x"}.keys()],
    "iterators": None,
    "a NaN among integers": [[1, 2, math.nan], [1, 3, np.float32("nan")]],
    "a NaN for a basket": [[1, 2], math.nan, [1, 3]],
    "numbers beside text": [[1, 2], [1, 3], ["tea"], [], None],
    "a number past 64 bits": [[1, 2], [1, 3], [2**70]],
}


@pytest.mark.parametrize("form", NUMBERS)
def test_numbers_stay_numbers_however_the_baskets_are_held(form):
    def log():
        return NUMBERS[form] or [iter([1, 2]), iter([1, 3])]

    for strategy in ("exact", "halves", "scan"):
        found = csspark.estimate(
            log(), k=2, min_count=1, predicate=lambda items, _: 1 in items, strategy=strategy
        )
        assert found.frequent == Estimate.exactly(2)
    for table in (csspark.sample(log(), k=2, q=1), csspark.top_itemsets(log(), k=2, min_count=1)):
        assert sorted(map(sorted, table["items"])) == [[1, 2], [1, 3]]


def test_each_item_of_a_mixed_log_keeps_its_own_type():
    sample = csspark.sample([[7, "tea", "007"], [5, 2**70], ["5"]], k=1, q=1)
    found = {items[0]: count for items, count in sample.itertuples(index=False)}
    assert found == {7: 1, "tea": 1, "007": 1, 2**70: 1, "5": 2}
    asked = [frozenset([1]), ["tea"]]
    table = csspark.build_frequencies(asked, k=1, width=99)
    assert list(table.query_all(asked)["items"]) == [[1], ["tea"]]


def test_missing_values_in_pandas_are_nulls():
    result = csspark.estimate(pd.Series([["a", np.nan, "b"], np.nan, None]), k=2, min_count=1)
    assert (result.transactions, result.null_rows, result.null_items) == (1, 2, 1)


@pytest.mark.parametrize(
    ("held", "options", "message"),
    [
        ("log.dat", {}, "no file or folder"),
        (b"a b", {}, "not a bytes"),
        (["a b", "c"], {}, "line.split"),
        ([[1.5, 2.0]], {}, "the float 1.5"),
        ([["\ud800"]], {}, "not valid text"),
        (pd.DataFrame({"x": [[1]], "y": [[2]]}), {}, "'x', 'y'.*items_col"),
        ([[1, 2]], {"items_col": "items"}, "not a table"),
        ([[1, 2]], {"predicate": "count > 1"}, "must be a function"),
    ],
)
def test_what_is_not_a_list_of_baskets_is_refused(held, options, message):
    with pytest.raises(csspark.CssparkError, match=message):
        csspark.estimate(held, k=2, min_count=1, **options)


def test_lists_need_no_pyspark():
    code = """
import sys; sys.modules["pyspark"] = None; import csspark
log = [[1, 2, 3]] * 2
print(csspark.estimate(log, k=2, min_count=2).frequent.estimate, len(csspark.sample(log, k=2, q=1)))
print(csspark.plan(log, budget=9).total.estimate, len(csspark.Sketch(k=2).update(log).itemsets()))
print(csspark.build_frequencies(log, k=1).query([1]).high, end=" ")
print(len(csspark.top_itemsets(log, k=2, min_count=1)))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "3 3\n7 3\n2 3\n"
