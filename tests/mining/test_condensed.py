"""Closed and maximal itemsets."""

import json
import random
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import csspark
from benchmarks import datasets
from csspark.core import cost_model as cost
from csspark.kernels.mining import condensed
from csspark.mining import listing
from tests import oracle
from tests.conftest import PANTRY
from tests.mining.test_mine import LOG, as_itemsets, logs

KINDS = ["closed", "maximal"]
kinds = st.sampled_from(KINDS)
with_equal_baskets = st.builds(lambda log, n: log + log[:n], logs, st.integers(0, 5))
narrowing = st.fixed_dictionaries(
    {
        "max_length": st.none() | st.integers(1, 4),
        "containing": st.sets(st.integers(0, 9), max_size=1),
    }
)


def assert_counts(point, truth):
    lengths = [len(items) for items, count in truth.items() if count >= point.min_count]
    assert (point.complete, point.total) == (True, csspark.Estimate.exactly(len(lengths)))
    assert all(each.frequent.estimate == lengths.count(each.k) for each in point.by_length)


@given(with_equal_baskets, st.integers(1, 4), kinds, narrowing)
def test_the_sets_and_their_plan_match_the_oracle(log, min_count, kind, options):
    truth = oracle.condensed(log, min_count, kind, **options)
    options = {"min_count": min_count, kind: True, **options}
    assert as_itemsets(csspark.mine(log, **options)) == truth
    plan = csspark.plan(log, **options)
    assert kind == "closed" or len(plan.curve) == 1
    for point in plan.curve:
        assert_counts(point, truth)


@given(with_equal_baskets, st.integers(1, 30), narrowing)
def test_a_budget_gives_the_lowest_threshold_whose_closed_sets_fit(log, budget, options):
    results = [
        oracle.condensed(log, count, "closed", **options) for count in range(1, len(log) + 1)
    ]
    count, truth = next((n, each) for n, each in enumerate(results, 1) if len(each) <= budget)
    plan = csspark.plan(log, budget=budget, closed=True, **options)
    assert (plan.min_count, plan.lowest) == (count, True)
    assert_counts(plan, truth)
    assert as_itemsets(csspark.mine(log, budget=budget, closed=True, **options)) == truth


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("items", "skew"), [(14, 0), (60, 1), (900, 1), (900, 1.5)])
@pytest.mark.parametrize("is_packed", [False, True])
def test_logs_of_many_words_by_lists_and_by_bitsets(monkeypatch, kind, items, skew, is_packed):
    """The stack has to grow, and the output fills up again and again."""
    monkeypatch.setattr(condensed, "_FIRST_FRAMES", 1)
    monkeypatch.setattr(listing, "_BATCH_CODES", 500)
    if is_packed:
        monkeypatch.setattr(cost, "LARGE_ITEMS", 1)
    rng, weights = random.Random(items), [(rank + 1) ** -skew for rank in range(items)]
    log = [rng.choices(range(items), weights, k=rng.randint(0, 8)) for _ in range(1500)]
    truth = oracle.condensed(log, 2, kind)
    assert as_itemsets(csspark.mine(log, min_count=2, **{kind: True})) == truth
    assert_counts(csspark.plan(log, min_count=2, **{kind: True}), truth)


def test_sets_of_hundreds_of_items():
    log = [list(range(length)) for length in range(1, 301)]
    assert len(csspark.mine(log, min_count=2, closed=True)) == 299
    assert csspark.mine(log, min_count=2, maximal=True)["items"].tolist() == [log[-2]]


@pytest.mark.long
@pytest.mark.parametrize(
    ("driver_mb", "kind", "options"),
    [
        (0.001, "closed", {"min_count": 3}),
        (0.001, "maximal", {"min_count": 3}),
        (0.001, "closed", {"budget": 60, "containing": 1}),
        (1024, "closed", {"budget": 300, "max_length": 3}),
        (1024, "maximal", {"min_count": 4, "containing": 0}),
    ],
)
def test_on_spark_gathered_or_not(frame, baskets, driver_mb, kind, options):
    log, options = [[*basket[:9], 99] for basket in baskets], {kind: True, **options}
    here = as_itemsets(csspark.mine(log, **options))
    there = csspark.mine(frame(log, "int"), driver_mb=driver_mb, **options)
    assert as_itemsets(there) == here != {}
    assert_counts(csspark.plan(frame(log, "int"), driver_mb=driver_mb, **options), here)


@pytest.mark.parametrize("kind", KINDS)
def test_a_count_that_is_cut_short_gives_bounds_that_hold(monkeypatch, kind):
    truth = csspark.plan(PANTRY, min_count=6, **{kind: True}).total.estimate
    monkeypatch.setattr(cost, "MOMENT_STEPS", 1e6)
    monkeypatch.setattr("csspark.mining.counting.support_histogram.SLICE_STEPS", 100_000)
    plan = csspark.plan(PANTRY, min_count=6, quick=True, **{kind: True})
    assert (plan.complete, plan.forecast, plan.interval) == (False, None, "proven")
    assert 0 < plan.total.low < truth < plan.total.high


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("is_packed", [False, True])
def test_too_many_are_refused_with_a_threshold_that_fits(monkeypatch, kind, is_packed):
    if is_packed:
        monkeypatch.setattr(cost, "LARGE_ITEMS", 1)
    options = {kind: True, "max_itemsets": 2000}
    with pytest.raises(csspark.WorkLimitError, match=f"{kind} itemsets, and the limit") as refusal:
        csspark.mine(PANTRY, min_count=10, **options)
    count, total = re.search(
        r"min_count=(\d+)`, which gives ([\d,]+),", str(refusal.value)
    ).groups()
    assert f"{len(csspark.mine(PANTRY, min_count=int(count), **options)):,}" == total


def test_a_search_that_passes_the_work_limit_is_refused(monkeypatch):
    monkeypatch.setattr(cost, "BASE_STEPS", 10**7)
    monkeypatch.setattr(cost, "STEPS_PER_ITEM", 1)
    with pytest.raises(csspark.WorkLimitError, match=r"steps that counting them may take\. Use"):
        csspark.mine(PANTRY, min_count=3, maximal=True)


def test_a_refusal_offers_the_closed_sets_if_they_fit():
    log = [list(range(40))] * 2 + [[0, 1]]
    with pytest.raises(csspark.WorkLimitError, match=r"`closed` .* its 2 closed itemsets"):
        csspark.mine(log, min_count=2)
    with pytest.raises(csspark.WorkLimitError) as refusal:
        csspark.mine(log, min_count=2, max_itemsets=1)
    assert "`closed`" not in str(refusal.value)


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--maximal --budget 9", "a lower threshold may have fewer"),
        ("--maximal --closed --min-count 9", "not both"),
        ("--closed --min-count 9 --min-confidence 0.5", "Rules are made from all"),
    ],
)
def test_flags_that_do_not_go_together(run, flags, reason):
    code, _, said = run("plan", LOG, *flags.split())
    assert (code, reason in " ".join(said.split())) == (2, True)


@pytest.mark.parametrize("kind", KINDS)
def test_the_commands_name_the_kind_and_write_every_output(run, tmp_path, kind):
    truth = as_itemsets(csspark.mine(PANTRY, min_count=100, **{kind: True}))
    question = LOG, "--min-count", 100, f"--{kind}"
    planned = run("plan", *question, "--report", tmp_path / "plan.html")[1]
    assert f"gives exactly {len(truth):,} {kind} itemsets" in planned
    assert planned.endswith(f"csspark mine {LOG} --min-count 100 --{kind}\n")
    shown = run("mine", *question, "--report", tmp_path / "mine.html")[1].splitlines()
    assert shown[0].startswith(f"Exactly {len(truth):,} {kind} itemsets occur")
    assert [int(row.split()[1]) for row in shown[3:23]] == sorted(truth.values())[::-1][:20]
    printed = json.loads(run("mine", *question, "--json")[1])["itemsets"]
    assert {frozenset(row["items"]): row["count"] for row in printed} == truth
    run("mine", *question, "--output", tmp_path / "sets.csv")
    assert (tmp_path / "sets.csv").read_text().count("\n") == 1 + len(truth)


def test_every_public_count_is_met(data):
    rows = datasets.rows_in(data, "closed_counts.tsv")
    assert rows
    for row, kind in ((row, kind) for row in rows for kind in KINDS if row[kind]):
        baskets, count = datasets.in_arrow(data, row["file"]), int(row["min_count"])
        plan = csspark.plan(baskets, min_count=count, **{kind: True})
        assert plan.total == csspark.Estimate.exactly(int(row[kind])), (row, kind)
