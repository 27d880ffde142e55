import json
import time

import pytest
from pyspark.ml.fpm import FPGrowth

import csspark
from csspark.core import deadline
from csspark.mining.counting import pfp, spark_pfp
from csspark.spark.cancellation import cancelling
from tests import oracle
from tests.conftest import PANTRY, ROOT, require_fp_growth

# So little that the baskets never fit the driver.
UNGATHERED = {"driver_mb": 0.001}


def test_the_line_of_pyspark_gives_the_predicted_itemsets(spark, frame, baskets):
    """The baskets have repeated items, and some are empty or null."""
    require_fp_growth(spark)
    log = frame([*baskets, None, [None, 1]], "int")
    plan = csspark.plan(log, budget=2000)
    model = eval(plan.code, {"FPGrowth": FPGrowth, "baskets": log})
    assert model.freqItemsets.count() == plan.total.estimate <= 2000
    assert sum(oracle.frequent_by_length([*baskets, [1]], plan.min_count - 1)) > 2000


@pytest.mark.parametrize("question", [{"min_count": 3}, {"budget": 3000, "max_length": 4}])
def test_baskets_that_fit_no_driver_give_the_same_plan(frame, baskets, question):
    here, there = (
        csspark.plan(baskets, **question),
        csspark.plan(frame(baskets), **question, **UNGATHERED),
    )
    assert (there.min_count, there.by_length, there.total) == (
        here.min_count,
        here.by_length,
        here.total,
    )
    for point in there.curve:
        total = sum(oracle.frequent_by_length(baskets, point.min_count)[: there.max_length])
        assert point.total.low <= total <= point.total.high


@pytest.mark.long
def test_baskets_that_fit_no_task_are_counted_length_by_length(frame, baskets, monkeypatch):
    monkeypatch.setattr(pfp, "_MAX_CELLS", 1)  # the most that one task takes
    plan = csspark.plan(frame(baskets), min_count=8, max_length=3, sample=2, **UNGATHERED)
    truth = oracle.frequent_by_length(baskets, 8)[:3]
    assert [count.frequent.estimate for count in plan.by_length] == truth
    assert (plan.complete, len(plan.itemsets)) == (True, 2)


def test_a_histogram_cut_for_its_size_is_not_taken_for_passing_the_budget(
    frame, baskets, monkeypatch
):
    monkeypatch.setattr(spark_pfp, "_MAX_ROWS", 40)
    plan = csspark.plan(frame(baskets), budget=3000, quick=True, **UNGATHERED)
    assert sum(oracle.frequent_by_length(baskets, plan.min_count - 1)) <= 3000
    assert plan.lowest is False
    for point in plan.curve:
        assert point.total.low <= sum(oracle.frequent_by_length(baskets, point.min_count))


def test_a_time_limit_cancels_the_running_job_and_no_later_one(spark):
    def never_ends(batches):
        time.sleep(3600)
        yield from batches

    finished = False
    with deadline.limited(1), cancelling(spark):
        spark.range(1, numPartitions=1).mapInArrow(never_ends, "id long").collect()
        finished = True
    assert not finished
    assert spark.range(5).count() == 5


def test_the_command_prints_a_table_that_fits_a_terminal(run):
    code, out, _ = run("plan", ROOT / "examples/pantry.dat", "--min-count", 30)
    assert code == 0
    assert f"exactly {sum(oracle.frequent_by_length(PANTRY, 30)):,} itemsets" in out
    _, table, *_ = out.split("\n\n")
    assert 5 < len(table.splitlines()) < 12
    assert max(map(len, table.splitlines())) <= 80
    answer = table.splitlines()[-1].split()
    assert (answer[0], answer[-1]) == ("30", "<-")


def test_a_partial_sum_is_never_shown_as_a_total(run, no_time):
    command = ("plan", ROOT / "examples/pantry.dat", "--min-count", 2, "--time-limit", 0.001)
    _, out, err = run(*command)
    assert " gives at least " in out
    assert "The total is not known" in out
    assert "+  <-" in out
    assert "--time-limit" in err
    assert json.loads(run(*command, "--json")[1])["complete"] is False
