"""What notebooks, Spark Connect and serverless compute ask of the library."""

import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import csspark
from csspark.spark.executors import Executors
from csspark.spark.resources import runs_in_one_process
from tests import oracle
from tests.conftest import ROOT
from tests.serverless import refusing


def test_hidden_settings_and_a_refused_cache_change_nothing(spark, frame, baskets):
    edges = [(a, b) for a in range(6) for b in range(a)]
    runs_in_one_process.cache_clear()
    with refusing(spark):
        assert csspark.read_baskets(spark, ROOT / "examples/pantry.dat").count() == 600
        found = csspark.estimate(frame(baskets, "int"), k=2, min_count=5).frequent
        plan = csspark.plan(frame(baskets, "int"), min_count=30)
        cliques = csspark.cliques(spark.createDataFrame(edges, "src int, dst int"), k=4)
    runs_in_one_process.cache_clear()
    assert found.estimate == oracle.frequent(baskets, 2, 5)
    assert plan.total.estimate == sum(oracle.frequent_by_length(baskets, 30))
    assert cliques.count.estimate == 15


def test_a_notebook_shows_the_reading_line(monkeypatch, tmp_path):
    (log := tmp_path / "log.csv").write_text("order,item,qty\n1,<b>,1\n1,tea,1\n2,tea,-1\n")
    shown = []
    display = SimpleNamespace(display=lambda bundle, raw: shown.append(bundle["text/plain"]))
    monkeypatch.setitem(
        sys.modules, "IPython", SimpleNamespace(get_ipython=object, display=display)
    )
    plan, itemsets = csspark.plan(log, min_count=1), csspark.mine(log, min_count=1)
    csspark.recommend(csspark.related(log, min_count=1), log)
    assert [each.count("The first basket has '<b>', 'tea'.") for each in shown] == [1] * 4
    told = "Left out 1 line with a quantity of 0 or less"
    assert [told in each for each in shown] == [True] * 4
    assert (told in plan._repr_html_(), "<b>" in plan._repr_html_()) == (True, False)
    assert len(itemsets) == 3


def copies(spark):
    return len(spark._jsc.getPersistentRDDs())


@pytest.mark.classic("list of what is cached")
@pytest.mark.parametrize("read", ["read_baskets", "read_edges"])
def test_a_rerun_keeps_one_copy_and_unpersist_releases_it(spark, tmp_path, read):
    (tmp_path / "log").write_text("1 2\n2 3\n")
    before = copies(spark)
    for _ in range(2):
        rows = getattr(csspark, read)(spark, tmp_path / "log")
        assert copies(spark) == before + 1
    assert rows.unpersist(blocking=True) is rows
    assert (copies(spark), rows.count()) == (before, 2)


@pytest.mark.classic("list of what is cached")
def test_paths_that_move_to_spark_leave_at_most_one_copy(spark, tmp_path):
    before = copies(spark)
    for name in "ab":
        (tmp_path / name).write_text("1 2\n" * 500)
        assert csspark.estimate(tmp_path / name, k=1, min_count=1, driver_mb=0.001).transactions
    assert copies(spark) <= before + 1


def test_columns_may_have_any_names(spark):
    table = csspark.build_frequencies([["a", "b"], ["a", "b"]], k=2, width=100)
    asked = spark.createDataFrame([(["a", "b"], 1, 2)]).toDF("my.items", "`n`", "`n`")
    found = table.query_all(asked)
    assert found.columns == [*asked.columns, "estimate", "low", "high"]
    assert tuple(found.collect()[0])[:4] == (["a", "b"], 1, 2, 2)
    ticks = spark.createDataFrame([(1, 1), (0, 1)], ["milk 1.5 l", "rye"])
    assert csspark.estimate(ticks, k=2, min_count=1, shape="one-hot").frequent.estimate == 1


@pytest.mark.long
def test_a_table_past_the_size_of_a_connect_message_is_queried(spark):
    table = csspark.build_frequencies([["a", "b"]] * 3, k=2, width=6_000_000, depth=3)
    # Newer clients compress a query, so the counters that are not asked for are made noise.
    noise = np.random.default_rng(0).integers(-(2**63), 2**63 - 1, table.counters.shape)
    table = replace(table, counters=np.where(table.counters, table.counters, noise))
    assert table.counters.nbytes > 128 << 20
    asked = spark.createDataFrame([(["a", "b"],)], "items array<string>")
    assert [row["estimate"] for row in table.query_all(asked).collect()] == [3]


@pytest.mark.long
def test_data_and_results_past_that_size_travel_to_and_from_the_executors(spark):
    data = np.frombuffer(np.random.default_rng(0).bytes(130 << 20), np.uint8)
    whole, few = Executors(spark, 2).map(lambda size: data[:size], [len(data), 3])
    assert np.array_equal(whole, data)
    assert few.tolist() == data[:3].tolist()
