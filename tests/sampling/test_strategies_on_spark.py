import pytest
from pyspark.sql import functions as F

import csspark
from csspark import Estimate
from csspark.baskets.spark_source import SparkSource
from csspark.core import cost_model as cost
from csspark.core import workers
from csspark.spark import executors
from tests import oracle
from tests.sampling.test_sample import rows_of


@pytest.mark.parametrize("strategy", ["auto", "exact", "halves", "scan"])
@pytest.mark.long
def test_a_dataframe_and_a_list_give_the_same_result(frame, baskets, strategy):
    options = {"k": 5, "min_count": 2, "epsilon": 0.2, "strategy": strategy, "distinct": True}
    assert csspark.estimate(frame(baskets, "int"), **options) == csspark.estimate(
        baskets, **options
    )


def test_halves_give_the_oracles_sample_with_the_users_labels(frame, baskets):
    sample = csspark.sample(frame(baskets, "int"), k=4, q=3, min_count=3, strategy="halves")
    assert rows_of(sample) == oracle.sample(baskets, 4, 3, min_count=3)


@pytest.mark.parametrize("strategy", ["exact", "halves"])
@pytest.mark.long
def test_a_predicate_works_on_gathered_baskets(frame, baskets, strategy):
    result = csspark.estimate(
        frame(baskets, "int"),
        k=3,
        min_count=2,
        predicate="array_contains(items, 2)",
        strategy=strategy,
    )
    f = sum("2" in items and n >= 2 for items, n in oracle.supports(baskets, 3).items())
    assert (result.strategy, result.frequent) == (strategy, Estimate.exactly(f))


@pytest.mark.long
@pytest.mark.parametrize("strategy", ["exact", "halves"])
def test_on_a_cluster_heavy_work_goes_to_the_executors(frame, baskets, monkeypatch, strategy):
    monkeypatch.setattr(executors, "runs_in_one_process", lambda _: False)
    monkeypatch.setattr(cost, "JOB_STEPS", 0)
    monkeypatch.setattr(cost, "SHIPPED_BYTE_STEPS", 0)
    options = {"k": 5, "min_count": 2, "epsilon": 0.2, "strategy": strategy, "distinct": False}
    expected = csspark.estimate(baskets, **options)
    jobs, run = [], executors.Executors.map
    monkeypatch.setattr(executors.Executors, "map", lambda *given: jobs.append(1) or run(*given))
    assert csspark.estimate(frame(baskets, "int"), **options) == expected
    assert jobs


@pytest.mark.long
@pytest.mark.parametrize(
    ("asked", "min_count", "taken"),
    [("auto", 30, "exact"), ("auto", 2, "scan"), ("halves", 30, "scan")],
)
def test_baskets_past_the_drivers_budget_are_never_gathered(
    frame, baskets, monkeypatch, asked, min_count, taken
):
    monkeypatch.setattr(SparkSource, "collect", lambda *_: pytest.fail("collected"))
    result = csspark.estimate(
        frame(baskets, "int"),
        k=3,
        min_count=min_count,
        strategy=asked,
        driver_mb=0.03,
        distinct=False,
    )
    assert (result.strategy, "do not fit" in result.reason) == (taken, True)
    assert result.frequent == Estimate.exactly(oracle.frequent(baskets, 3, min_count))
    assert len(result.notes) == (asked == "halves")


@pytest.mark.long
def test_mining_by_partition_honours_a_range_and_a_predicate(frame, baskets):
    options = {"max_count": 40, "predicate": lambda items, _: 2 in items, "driver_mb": 0.03}
    result = csspark.estimate(frame(baskets, "int"), k=2, min_count=20, **options)
    f = sum("2" in items and 20 <= n <= 40 for items, n in oracle.supports(baskets, 2).items())
    assert ("so they were mined" in result.reason, result.frequent) == (True, Estimate.exactly(f))


def test_inside_a_spark_task_the_kernels_take_one_core(spark):
    cores = F.udf(lambda _: workers.own_cores(), "int")
    assert spark.range(1).select(cores("id")).first()[0] == 1
