"""A log that fits the driver only once it is packed: counted while read, and never shuffled."""

import pandas as pd
import pytest

import csspark
from csspark.baskets import pass_stages
from csspark.core import cost_model as cost
from csspark.spark import executors
from tests import oracle
from tests.readers.test_large_logs import COLUMNS, HEADER, grouped, order_lines

pytestmark = pytest.mark.long


@pytest.fixture(autouse=True)
def _as_if_large(monkeypatch):
    monkeypatch.setattr(cost, "LARGE_ITEMS", 100)
    monkeypatch.delattr("csspark.baskets.passes.Passes.shuffle")


@pytest.mark.classic("cache that it is sure to keep")
def test_reading_counts_the_items_and_packing_needs_no_python_task(
    spark, frame, baskets, monkeypatch
):
    for stage in ("profile", "subsample_partition"):
        monkeypatch.delattr(pass_stages, stage)
    log = [*baskets * 8, None, [None, None, 1], []]
    found = csspark.estimate(frame(log, "int"), k=1, min_count=50, driver_mb=0.2)
    assert found == csspark.estimate(log, k=1, min_count=50)
    monkeypatch.delattr(pass_stages, "pack_partition")
    rows = order_lines(4000)  # Some of its orders lie in two partitions.
    lines = spark.createDataFrame(pd.DataFrame(rows, columns=HEADER))
    plan = csspark.plan(lines, budget=500, driver_mb=0.2, **COLUMNS)
    assert plan.transactions == 4000
    monkeypatch.delattr(pass_stages, "labels")
    partners = csspark.related(lines, driver_mb=0.2, **COLUMNS).collect()
    wanted = oracle.related(grouped(rows))
    assert [row[:2] for row in partners] == [(row["item"], row["partner"]) for row in wanted]
    totals = [sum(oracle.frequent_by_length(grouped(rows), plan.min_count - n)) for n in (0, 1)]
    assert plan.total.estimate == totals[0] <= 500 < totals[1]


def test_on_a_cluster_each_task_searches_the_packed_log(frame, baskets, monkeypatch):
    monkeypatch.setattr(executors, "runs_in_one_process", lambda _: False)
    monkeypatch.setattr(cost, "JOB_STEPS", 0)
    monkeypatch.setattr(cost, "SHIPPED_BYTE_STEPS", 0)
    jobs, run = [], executors.Executors.map
    monkeypatch.setattr(executors.Executors, "map", lambda *given: jobs.append(1) or run(*given))
    log = baskets * 8
    plan = csspark.plan(frame(log, "int"), budget=900, driver_mb=0.3)
    totals = [sum(oracle.frequent_by_length(log, plan.min_count - n)) for n in (0, 1)]
    assert plan.total.estimate == totals[0] <= 900 < totals[1]
    assert jobs
    jobs.clear()
    partners = csspark.related(frame(log, "int"), driver_mb=0.3).collect()
    assert [row["count"] for row in partners] == [row["count"] for row in oracle.related(log)]
    assert jobs
