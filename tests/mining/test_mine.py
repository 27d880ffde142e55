import csv
import json
from fractions import Fraction

import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csspark
from csspark.core import cost_model as cost
from tests import oracle
from tests.conftest import PANTRY, ROOT, require_fp_growth

LOG = ROOT / "examples/pantry.dat"
# Every other log has an item that is in all its baskets.
logs = st.builds(
    lambda log, common: [basket + [9] * common for basket in log],
    st.lists(st.lists(st.integers(0, 7), max_size=7), min_size=1, max_size=12),
    st.booleans(),
)
narrowing = st.fixed_dictionaries(
    {
        "max_length": st.none() | st.integers(2, 4),
        "containing": st.sets(st.integers(0, 9), max_size=2),
    }
)
shares = st.fractions(0, 1, max_denominator=12)


def rows_of(result):
    return result.collect() if hasattr(result, "collect") else list(result.itertuples(index=False))


def as_itemsets(result):
    rows = rows_of(result)
    assert all(items == sorted(items) for items, _ in rows)
    found = {frozenset(map(str, items)): count for items, count in rows}
    assert len(found) == len(rows)
    return found


def as_rules(result):
    rows = rows_of(result)
    found = {tuple(frozenset(map(str, side)) for side in row[:2]): tuple(row[2:5]) for row in rows}
    assert len(found) == len(rows)
    return found


@given(logs, st.integers(1, 4), narrowing)
def test_the_itemsets_and_their_plan_match_the_oracle(log, min_count, options):
    truth = oracle.itemsets(log, min_count, **options)
    assert as_itemsets(csspark.mine(log, min_count=min_count, **options)) == truth
    plan = csspark.plan(log, min_count=min_count, **options)
    for point in plan.curve:
        lengths = [len(items) for items, n in truth.items() if n >= point.min_count]
        assert point.total.estimate == len(lengths)
        assert all(each.frequent.estimate == lengths.count(each.k) for each in point.by_length)


@given(logs, st.integers(1, 60), narrowing)
def test_a_budget_gives_the_commonest_itemsets_that_fit(log, budget, options):
    results = (oracle.itemsets(log, count, **options) for count in range(1, len(log) + 1))
    if (truth := next((each for each in results if len(each) <= budget), None)) is None:
        with pytest.raises(csspark.CssparkError, match="No threshold fits"):
            csspark.mine(log, budget=budget, **options)
    else:
        assert as_itemsets(csspark.mine(log, budget=budget, **options)) == truth


@given(logs, st.integers(1, 3), narrowing, shares, st.sampled_from([0, 1, Fraction(6, 5)]))
def test_the_rules_and_their_plan_match_the_oracle(log, min_count, options, confidence, lift):
    truth = oracle.rules(log, oracle.itemsets(log, min_count, **options), confidence, lift)
    options = options | {"min_confidence": float(confidence), "min_lift": float(lift)}
    assert as_rules(csspark.rules(log, min_count=min_count, **options)) == truth
    assert csspark.plan(log, min_count=min_count, **options).rules.estimate == len(truth)


def test_a_confidence_at_the_limit_is_in():
    """0.07 * 100 is a little over 7 in floats."""
    found = csspark.rules([["a", "b"]] * 7 + [["a"]] * 93, min_count=1, min_confidence=0.07)
    assert sorted(found["confidence"]) == [0.07, 1]


@pytest.mark.parametrize(
    ("driver_mb", "options"),
    [
        (1024, {"min_count": 9}),
        pytest.param(1024, {"budget": 40, "containing": [1, 0]}, marks=pytest.mark.long),
        pytest.param(0.001, {"min_support": 0.03, "max_length": 3}, marks=pytest.mark.long),
        pytest.param(0.001, {"min_count": 6, "containing": 2}, marks=pytest.mark.long),
    ],
)
def test_on_spark_gathered_or_not(frame, baskets, driver_mb, options):
    log = [[*basket[:9], 99] for basket in baskets]
    here = csspark.mine(log, **options)
    narrowed = {
        "max_length": options.get("max_length"),
        "containing": pd.Series(options.get("containing", [])),
    }
    truth = oracle.itemsets(log, here["count"].min(), **narrowed)
    given = {"driver_mb": driver_mb, **options}
    mined = csspark.mine(frame(log, "int"), **given)
    assert mined.dtypes == [("items", "array<int>"), ("count", "bigint")]
    assert as_itemsets(mined) == as_itemsets(here) == truth
    found = csspark.rules(frame(log, "int"), min_confidence=0.6, min_lift=1, **given)
    assert as_rules(found) == oracle.rules(log, truth, Fraction(3, 5), 1) != {}


def test_one_line_makes_fp_growths_table(spark, frame):
    from pyspark.ml.fpm import FPGrowth

    require_fp_growth(spark)
    log = frame([sorted(set(basket)) for basket in PANTRY])
    theirs = FPGrowth(minSupport=0.15).fit(log).freqItemsets
    ours = csspark.mine(log, min_support=0.15).withColumnRenamed("count", "freq")
    assert ours.dtypes == theirs.dtypes
    assert as_itemsets(ours) == as_itemsets(theirs.selectExpr("sort_array(items)", "freq"))


def test_one_line_makes_the_input_of_mlxtend():
    from mlxtend.frequent_patterns import association_rules

    found = csspark.mine(PANTRY, min_count=90)
    table = found.assign(itemsets=found["items"].map(frozenset), support=found["count"] / 600)
    theirs = association_rules(table, min_threshold=0.777)
    pairs = zip(theirs["antecedents"], theirs["consequents"], strict=True)
    ours = csspark.rules(PANTRY, min_count=90, min_confidence=0.777)
    assert {pair for pair in pairs if len(pair[1]) == 1} == set(as_rules(ours)) != set()


def test_sampled_rules_are_within_their_interval(monkeypatch):
    question = {"min_count": 31, "min_confidence": 0.9}
    truth = len(csspark.rules(PANTRY, **question))
    monkeypatch.setattr(cost, "QUICK_RULE_SETS", 50_000)
    for seed in range(3):
        rules = csspark.plan(PANTRY, epsilon=0.2, seed=seed, **question).rules
        assert not rules.exact
        assert rules.low <= truth <= rules.high < 1.5 * rules.low


@pytest.mark.parametrize("options", [{"max_itemsets": 5000}, {"driver_mb": 10}])
def test_too_many_are_refused_with_their_number_and_a_threshold_that_fits(options):
    with pytest.raises(csspark.WorkLimitError, match="gives 21,802,290 itemsets") as refusal:
        csspark.mine(PANTRY, min_count=6, **options)
    fitting = int(str(refusal.value).split("`min_count=")[1].split("`")[0])
    assert len(csspark.mine(PANTRY, min_count=fitting, **options)) > 3000


def test_the_commands_show_print_and_write(run, tmp_path):
    truth = as_itemsets(csspark.mine(PANTRY, min_count=120))
    _, out, _ = run("mine", LOG, "--min-count", 120)
    assert out.startswith(f"Exactly {len(truth)} itemsets occur in at least 120 of 600 baskets.")
    assert "These are the first 20." in out
    printed = json.loads(run("mine", LOG, "--min-count", 120, "--json")[1])["itemsets"]
    assert {frozenset(row["items"]): row["count"] for row in printed} == truth
    question = LOG, "--min-count", 120, "--min-confidence", 0.8
    printed = json.loads(run("rules", *question, "--json")[1])["rules"]
    run("rules", *question, "--output", tmp_path / "rules")
    written = pq.read_table(tmp_path / "rules").to_pylist()
    assert sorted(written, key=repr) == sorted(printed, key=repr)
    assert f"exactly {len(printed):,} rules" in " ".join(run("plan", *question)[1].split())


def test_items_stay_text_in_a_spreadsheet(run, tmp_path):
    (tmp_path / "log").write_text('=SUM(A1);"nuts, salted"\n=SUM(A1);@é\n')
    run(
        "mine",
        tmp_path / "log",
        "--separator",
        ";",
        "--min-count",
        1,
        "--output",
        tmp_path / "x.csv",
    )
    header, *rows = csv.reader((tmp_path / "x.csv").read_text("utf-8-sig").splitlines())
    assert header == ["items", "count"]
    assert dict(rows) == {
        "'=SUM(A1)": "2",
        "'@é": "1",
        '"nuts, salted"': "1",
        "'=SUM(A1), @é": "1",
        '\'=SUM(A1), "nuts, salted"': "1",
    }


@pytest.mark.parametrize("threshold", [{"min_count": 1}, {"min_support": 0.5}, {"budget": 9}])
def test_no_baskets_give_no_itemsets_and_no_rules(threshold):
    assert csspark.mine([], **threshold).empty
    assert csspark.rules([], min_confidence=0.5, **threshold).empty
