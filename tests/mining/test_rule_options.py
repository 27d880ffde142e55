"""Every option of `rules`, alone and together, against the oracle."""

import csv
import json
import re
from fractions import Fraction

import openpyxl
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import csspark
from csspark.core import cost_model as cost
from csspark.mining import rules as rule_search
from tests import oracle
from tests.conftest import PANTRY
from tests.mining.test_mine import LOG, as_rules, logs, narrowing, rows_of, shares
from tests.size_oracle import Sizes

COLUMNS = ["antecedent", "consequent", "count", "confidence", "lift"]
MORE = [
    "support",
    "antecedent_count",
    "consequent_count",
    "leverage",
    "conviction",
    "adjusted_lift",
]
ORDERS = ["confidence", "lift", "count", "leverage"]
choices = st.fixed_dictionaries(
    {"min_confidence": shares, "min_lift": st.sampled_from([0, 0, 1, Fraction(6, 5)])},
    optional={
        "consequent": st.sets(st.integers(0, 9), min_size=1, max_size=4),
        "antecedent": st.sets(st.integers(0, 9), max_size=2),
        "max_consequent": st.sampled_from([2, 3, 99]),
        "non_redundant": st.just(True),
    },
)


def in_floats(options):
    return {name: float(v) if isinstance(v, Fraction) else v for name, v in options.items()}


def is_impossible(narrowed, chosen):
    """Whether the items named leave no room for a rule, which is refused."""
    needed, allowed = set(chosen.get("antecedent", ())), set(chosen.get("consequent", ()))
    fixed = needed | narrowed["containing"]
    fewest = len(fixed) + bool(allowed and (allowed - needed).isdisjoint(fixed))
    return bool(allowed and allowed <= needed) or fewest > (narrowed["max_length"] or 99)


def in_order(log, truth, sort_by):
    """The oracle's rules as rows with all their measures. Items ascend as numbers in a list."""
    rows = [
        {"antecedent": sorted(map(int, left)), "consequent": sorted(map(int, right))}
        | oracle.rule_measures(log, left, right)
        for left, right in truth
    ]

    def place(row):
        return -row[sort_by], -row["count"], *(list(map(str, row[n])) for n in COLUMNS[:2])

    return sorted(rows, key=place)


def as_rows(result):
    rows = (dict(zip(result.columns, row, strict=True)) for row in rows_of(result))
    return [{name: None if v != v else v for name, v in row.items()} for row in rows]


@settings(max_examples=5 * settings.default.max_examples // 2)
@given(logs, st.integers(1, 3), narrowing, choices)
def test_the_rules_and_their_plan_match_the_oracle(log, min_count, narrowed, chosen):
    options = {"min_count": min_count, **narrowed, **in_floats(chosen)}
    if is_impossible(narrowed, chosen):
        with pytest.raises(csspark.CssparkError, match=r"share none|`max_length`"):
            csspark.rules(log, **options)
        return
    truth = oracle.rules(log, oracle.itemsets(log, min_count, **narrowed), **chosen)
    found = csspark.rules(log, **options)
    assert (list(found.columns), as_rules(found)) == (COLUMNS, truth)
    assert csspark.plan(log, **options).rules == csspark.Estimate.exactly(len(truth))


@given(logs, choices, st.sampled_from(ORDERS), st.none() | st.integers(1, 9), st.booleans())
def test_the_order_the_top_and_the_measures(log, chosen, sort_by, top, has_little_room):
    assume(not is_impossible({"containing": set(), "max_length": None}, chosen))
    log = [[item * 3 for item in basket] for basket in log]  # 12 comes before 3 as text
    chosen |= {n: {item * 3 for item in chosen[n]} for n in chosen.keys() & {*COLUMNS[:2]}}
    truth = in_order(log, oracle.rules(log, oracle.itemsets(log, 1), **chosen), sort_by)
    options = {"min_count": 1, "sort_by": sort_by, "top": top, **in_floats(chosen)}
    with pytest.MonkeyPatch.context() as changes:
        if has_little_room:  # the search pauses, asks and raises its limits all the time
            changes.setattr(rule_search, "_BATCH_SETS", 9)
            changes.setattr(rule_search, "_BATCH_RULES", 7)
            changes.setattr(rule_search, "_MOST_ASKED_ITEMS", 1)
            changes.setattr(cost, "FEW_CONSEQUENTS", 1)
        found = csspark.rules(log, measures=True, **options)
    assert list(found.columns) == COLUMNS + MORE
    assert as_rows(found.drop(columns="adjusted_lift")) == truth[:top]
    assert csspark.plan(log, **options).rules.estimate == len(truth[:top])


def test_a_budget_gives_the_threshold_that_it_gives_without_the_options():
    every = as_rules(csspark.rules(PANTRY, budget=3000, min_lift=1.1))
    chosen = csspark.rules(PANTRY, budget=3000, min_lift=1.1, consequent=["basil", "garlic"])
    wanted = {rule: row for rule, row in every.items() if rule[1] <= {"basil", "garlic"}}
    assert as_rules(chosen) == wanted != {}


def test_named_items_prune_a_search_that_would_be_refused():
    log = [[f"filler{n}" for n in range(50)]] * 3 + [["tea", "jam", "rye"]] * 3 + [["tea"]]
    options = {"min_count": 2, "min_confidence": 0.7}
    with pytest.raises(csspark.WorkLimitError):
        csspark.rules(log, **options)
    for named, rules in (({"consequent": ["jam", "rye"]}, 6), ({"antecedent": "tea"}, 4)):
        assert len(csspark.rules(log, **options, **named)) == rules
        assert csspark.plan(log, **options, **named).rules.estimate == rules


def test_too_many_rules_are_refused_and_their_best_are_not():
    log = [list(range(12))] * 3 + [[0, 1, 2]] * 2
    options = {"min_count": 2, "min_confidence": 0.1, "max_consequent": 12, "max_rules": 1000}
    with pytest.raises(csspark.WorkLimitError, match=r"the limit is 1,000 .* Use `top`"):
        csspark.rules(log, **options)
    assert csspark.rules(log, top=12, **options)["count"].tolist() == [5] * 12
    with pytest.raises(csspark.WorkLimitError, match=r"for pandas .* Use `top`"):
        csspark.rules(log, **options | {"max_rules": 10**6, "driver_mb": 8})


def test_the_threshold_that_a_refusal_names_fits():
    options = {"min_confidence": 0.5, "max_consequent": 3, "max_rules": 400_000}
    with pytest.raises(csspark.WorkLimitError) as refusal:
        csspark.rules(PANTRY, min_count=31, **options)
    fitting = int(re.search(r"`min_count=(\d+)`, which fits", str(refusal.value))[1])
    assert 100_000 < len(csspark.rules(PANTRY, min_count=fitting, **options)) <= 400_000


def test_sampled_rules_under_the_options_are_within_their_interval(monkeypatch):
    options = {"min_count": 25, "min_confidence": 0.9, "max_consequent": 2}
    options["consequent"] = ["basil", "garlic", "pasta"]
    truth = len(csspark.rules(PANTRY, **options))
    monkeypatch.setattr(cost, "QUICK_RULE_SETS", 20_000)
    rules = csspark.plan(PANTRY, epsilon=0.2, **options).rules
    assert not rules.exact
    assert rules.low <= truth <= rules.high
    assert csspark.plan(PANTRY, top=10, **options).rules == csspark.Estimate.exactly(10)


@pytest.mark.long
@given(logs, st.integers(1, 6), choices, st.sampled_from([0, 1.5, 9]))
def test_the_values_advised_for_an_empty_result_give_some_rules(log, min_count, chosen, lift):
    assume(not is_impossible({"containing": set(), "max_length": None}, chosen))
    options = in_floats(chosen) | {"min_count": min_count, "min_lift": lift}
    said = []
    with pytest.MonkeyPatch.context() as changes:
        changes.setattr("csspark.mining.mine.warned", said.append)
        assume(csspark.rules(log, **options).empty)
    (advice,) = said
    if advice.endswith("gives some."):
        flags = re.findall(r"`(\w+)=([\d.]+)`", advice.rpartition(". ")[2])
        options |= {name: json.loads(value) for name, value in flags}
        assert not csspark.rules(log, **options).empty
    else:
        anything = chosen | {"min_confidence": 0, "min_lift": 0}
        threshold = min_count if "--non-redundant" in advice else 1
        assert oracle.rules(log, oracle.itemsets(log, threshold), **anything) == {}


@pytest.mark.parametrize(
    ("flags", "blamed"),
    [
        ("--min-count 150 --min-confidence 0.999 --min-lift 1", "--min-confidence 0.999 excluded"),
        ("--min-count 150 --min-confidence 0.1 --min-lift 50", "--min-lift 50 excluded"),
        ("--min-count 500 --min-confidence 0.1", "The threshold excluded all"),
    ],
)
def test_an_empty_result_names_the_limit_that_excluded_most(run, flags, blamed):
    result = json.loads(run("rules", LOG, *flags.split(), "--json")[1])
    assert (result["total"], blamed in result["notes"][0]) == (0, True)


SPARK_CASES = [
    {"max_consequent": 2, "non_redundant": True, "consequent": [0, 1, 99], "antecedent": 2},
    {"sort_by": "leverage", "top": 7},
    {"sort_by": "lift", "consequent": list(range(20))},
    {"max_consequent": 3, "sort_by": "count"},
]


@pytest.mark.parametrize(
    ("route", "case"),
    [
        pytest.param(route, case, marks=[] if is_quick else pytest.mark.long)
        for route in ("collected", "shuffled", "joined")
        for case in range(len(SPARK_CASES))
        for is_quick in [(route, case) in (("collected", 0), ("joined", 1))]
        if route != "joined" or case in (1, 2)
    ],
)
def test_on_spark(frame, baskets, monkeypatch, route, case):
    log, options = [[*basket[:7], 99] for basket in baskets], SPARK_CASES[case]
    if route == "joined":
        monkeypatch.setattr(cost, "MAX_SHIPPED_BYTES", 0)
    limits = {"min_confidence": 0.5, "driver_mb": 0.001 if route == "shuffled" else 1024}
    found = csspark.rules(frame(log, "int"), min_count=6, measures=True, **limits, **options)
    named = options | {"antecedent": pd.Series(options.get("antecedent", []))}
    truth = oracle.rules(log, oracle.itemsets(log, 6), Fraction(1, 2), **named)
    rows = in_order(log, truth, options.get("sort_by", "count"))[: options.get("top")]
    assert found.dtypes[0] == ("antecedent", "array<int>")
    found, sizes = as_rows(found), Sizes(log)
    for row in found[::10]:
        by_sizes = sizes.confidence(row["antecedent"], row["consequent"])
        assert row["adjusted_lift"] == pytest.approx(row["confidence"] / by_sizes, rel=1e-4)
    found = [{name: row[name] for name in rows[0]} for row in found]
    if "sort_by" in options:
        assert found == rows != []
    else:
        assert sorted(found, key=repr) == sorted(rows, key=repr) != []


def test_the_terminal_shows_the_support_and_lift_alone_is_enough(run):
    out = run("rules", LOG, "--min-count", 120, "--min-lift", 1.5, "--sort-by", "lift", "--top", 3)[
        1
    ]
    best = csspark.rules(PANTRY, min_count=120, min_lift=1.5).nlargest(1, "lift").iloc[0]
    sentence, table, *_ = out.split("\n\n")
    header, first, *others = table.splitlines()
    assert sentence == (
        "By lift, the first 3 rules occur in at least 120 of 600 baskets, "
        "with a lift of at least 1.5."
    )
    assert (header.split(), len(others)) == (
        ["confidence", "lift", "support", "count", "significant", "rule"],
        2,
    )
    shown = [row.split()[1:3] for row in (first, *others)]
    assert [f"{best['lift']:.2f}", f"{best['count'] / 600:.3f}"] in shown


def test_measures_add_the_support_of_an_itemset(frame):
    for log in ([["a"], ["a", "b"]], frame([["a"], ["a", "b"]])):
        rows = as_rows(csspark.mine(log, min_count=1, containing="a", measures=True))
        assert sorted((row["count"], row["support"]) for row in rows) == [(1, 0.5), (2, 1)]


def test_tsv_and_xlsx_hold_the_rows_with_their_items_as_text(run, tmp_path):
    (tmp_path / "log").write_text(
        "=SUM(A1);http://a.example\n=SUM(A1);http://a.example\n=SUM(A1);7\n"
    )
    for name in ("x.tsv", "X.XLSX"):
        flags = "--separator", ";", "--min-count", 2, "--min-lift", 0, "--sort-by", "confidence"
        assert (
            run("rules", tmp_path / "log", *flags, "--measures", "--output", tmp_path / name)[0]
            == 0
        )
    sheet = openpyxl.load_workbook(tmp_path / "X.XLSX").active
    header, sure, likely = ([cell.value for cell in row] for row in sheet)
    assert header == COLUMNS + MORE
    assert (sure[:4], sure[-2]) == (["http://a.example", "=SUM(A1)", 2, 1], None)
    assert likely[:3] == ["=SUM(A1)", "http://a.example", 2]
    assert [(cell.data_type, cell.hyperlink) for cell in sheet[3][:2]] == [("s", None)] * 2
    rows = list(
        csv.reader((tmp_path / "x.tsv").read_text("utf-8-sig").splitlines(), delimiter="\t")
    )
    assert (rows[0], rows[1][:3], rows[1][-2]) == (
        header,
        ["http://a.example", "'=SUM(A1)", "2"],
        "",
    )


@pytest.mark.parametrize("command", ["mine --min-count 13", "rules --min-count 20 --min-lift 0"])
def test_more_rows_than_a_workbook_holds_are_refused(run, tmp_path, command):
    code, _, said = run(*command.split(), LOG, "--output", tmp_path / "x.xlsx")
    assert (code, "1,048,575 in a workbook" in " ".join(said.split())) == (2, True)
    assert list(tmp_path.iterdir()) == []
