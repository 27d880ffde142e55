import json

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csspark
from csspark import Estimate, FrequencyTable, build_frequencies
from csspark.sampling.frequencies import on_spark
from tests import oracle
from tests.conftest import PANTRY, ROOT
from tests.sampling.test_sample import rows_of

logs = st.lists(st.none() | st.lists(st.integers(0, 12), max_size=10), max_size=6)
methods = st.sampled_from(["count-min", "count-sketch"])


@given(logs, st.integers(1, 7), methods, st.integers(1, 40), st.integers(-3, 3))
def test_both_splits_equal_a_plain_table(baskets, k, method, width, seed):
    expected = oracle.frequency_table(baskets, k, width, 3, method == "count-sketch", seed)
    for options in [{"split": "data"}, {"split": "range"}, {"split": "range", "kernel": "queue"}]:
        table = build_frequencies(baskets, k=k, method=method, width=width, seed=seed, **options)
        assert table.counters.tolist() == expected


@pytest.mark.parametrize("k", [2, 3, 5])
def test_a_table_is_the_same_however_often_its_kernel_pauses(baskets, monkeypatch, k):
    monkeypatch.setattr("csspark.kernels.count_min.SLICE_STEPS", 0)
    table = build_frequencies(baskets[:30], k=k, width=37)
    assert table.counters.tolist() == oracle.frequency_table(baskets[:30], k, 37, 3)


@pytest.mark.parametrize("options", [{"split": "data"}, {"memory_mb": 0.05}])
def test_both_splits_equal_a_plain_table_on_spark(frame, baskets, options, caplog, monkeypatch):
    monkeypatch.setattr(on_spark, "_COLLECTED_BYTES", 0)
    caplog.set_level("INFO", "csspark")
    shape = {"k": 4, "method": "count-sketch", "width": 2500}
    table = build_frequencies(frame([*baskets, None], "int"), **shape, **options)
    assert f"split by {options.get('split', 'range')}" in caplog.text
    assert table.counters.tolist() == oracle.frequency_table(baskets, 4, 2500, 3, signed=True)
    assert table.batches == build_frequencies([*baskets, None], **shape).batches


@pytest.mark.parametrize(("method", "epsilon"), [("count-min", 0.001), ("count-sketch", 0.05)])
def test_estimates_keep_the_bound_that_epsilon_asks_for(baskets, method, epsilon):
    table, supports = (
        build_frequencies(baskets, k=3, method=method, epsilon=epsilon),
        oracle.supports(baskets, 3),
    )
    norm = (
        supports.total() if method == "count-min" else sum(n * n for n in supports.values()) ** 0.5
    )
    assert table.error_bound == pytest.approx(epsilon * norm, rel=0.15)
    found = table.query_all(
        pd.DataFrame({"items": [s[::-1] for s in supports], "true": supports.values()})
    )
    assert ((found["low"] <= found["true"]) & (found["true"] <= found["high"])).mean() >= 0.95
    assert (found["estimate"] >= found["true"]).all() == (method == "count-min")
    assert (found["estimate"] != found["true"]).any()


def test_a_query_takes_any_order_and_type_and_a_whole_dataframe(spark, baskets):
    table, count = build_frequencies(baskets, k=2), sum({0, 1} <= set(basket) for basket in baskets)
    assert (
        table.query([1, "0"]) == table.query((0, 1)) == Estimate(count, count, count, exact=False)
    )
    assert table.query(["no", "such"]) == Estimate.exactly(0)
    asked = spark.createDataFrame(
        [("a", [1, 0]), ("b", [998, 999])], "name string, pair array<int>"
    )
    assert list(map(tuple, table.query_all(asked).collect())) == [
        ("a", [1, 0], count, count, count),
        ("b", [998, 999], 0, 0, 0),
    ]
    with pytest.raises(csspark.InputError, match=r"of 2 different items.* has 1"):
        table.query([5, "5"])


def test_tables_merge_and_are_stored_with_the_guarantees_of_sketches(tmp_path, baskets):
    def table(part, **options):
        return build_frequencies(part, **{"k": 2, "width": 99, "method": "count-sketch"} | options)

    table(baskets[:100]).save(tmp_path / "one")
    both = FrequencyTable.load(tmp_path / "one").merge(table(baskets[100:]))
    assert both == table(baskets) != table(baskets[1:])
    for refused, message in [
        (lambda: both.merge(table(baskets[:100])), "already inside"),
        (lambda: both.merge(table([], width=98)), "width = 99 and the other 98"),
        (lambda: both.save(tmp_path / "one"), "`overwrite=True`"),
        (lambda: csspark.Sketch.load(tmp_path / "one"), "holds a 'csspark frequency table'"),
    ]:
        with pytest.raises(csspark.CssparkError, match=message):
            refused()


def test_the_version_1_fixture_opens_whole():
    """Never regenerate this fixture: every later release must open these very bytes."""
    baskets = json.loads((ROOT / "tests/fixtures/sketch-v1-baskets.json").read_text())
    table = FrequencyTable.load(ROOT / "tests/fixtures/frequencies-v1")
    assert table.counters.tolist() == oracle.frequency_table(baskets, 3, 50, 3, signed=True, seed=1)
    assert table == build_frequencies(baskets, k=3, method="count-sketch", width=50, seed=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 5}, r"up to 1,000 items, hold 8.3e12 5-itemsets.*`max_work`"),
        ({"epsilon": 1e-10}, "limit is 1 GB"),
        ({"epsilon": 0.1, "width": 5}, "not both"),
        ({"method": "count-sketch", "depth": 4}, "must be odd"),
        ({"split": "range", "kernel": "tradeoff"}, "no tradeoff kernel"),
    ],
)
def test_bad_or_hopeless_requests_are_refused(options, message):
    with pytest.raises(csspark.CssparkError, match=message):
        build_frequencies([range(1000)], **{"k": 2} | options)


@given(logs, st.integers(1, 5), st.integers(1, 3), st.sampled_from([1, 7, 1 << 23]))
def test_top_misses_nothing_however_crowded_its_filter(baskets, k, min_count, width):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("csspark.sampling.frequencies.top._MAX_FILTER_WIDTH", width)
        found = csspark.top_itemsets(baskets, k=k, min_count=min_count).itertuples(index=False)
    assert {tuple(map(str, items)): n for items, n in found} == oracle.sample(
        baskets, k, 1, 0, min_count
    )


def test_top_on_spark(frame, baskets):
    found = csspark.top_itemsets(frame(baskets, "int"), k=3, min_support=0.03)
    assert rows_of(found) == oracle.sample(baskets, 3, 1, min_count=9)


def test_the_commands(run, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    for name in ("a", "b"):
        flags = "--config", "conf/frequencies.toml", "--batch", name, "--output", tmp_path / name
        assert run("frequencies", "build", *flags)[0] == 0
    assert (
        run("frequencies", "merge", tmp_path / "a", tmp_path / "b", "--output", tmp_path / "c")[0]
        == 0
    )
    items = ["tomatoes", "garlic", "basil"]
    count = json.loads(run("frequencies", "query", tmp_path / "c", *items, "--json")[1])["count"]
    assert count["low"] <= 2 * sum(set(items) <= set(basket) for basket in PANTRY) <= count["high"]
    assert f"{count['estimate']:,}" in run("frequencies", "query", tmp_path / "c", *items)[1]
