"""The ranking by expected confidence, explanations, and tables of `related` as rules."""

import json

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csspark
from tests import oracle
from tests.conftest import PANTRY, ROOT
from tests.mining.test_mine import logs

EXPLAINED = ["rank", "item", "score", "because", "count", "confidence", "lift"]
COUNTS = ["antecedent", "consequent", "count", "antecedent_count", "consequent_count"]
carts = st.lists(st.lists(st.integers(0, 9), max_size=5), min_size=1, max_size=6)


def of_pairs(rows):
    return [
        ([n["item"]], [n["partner"]], n["count"], n["item_count"], n["partner_count"]) for n in rows
    ]


def assert_explained(rows, truth):
    """`truth` has a list from the oracle for each basket."""
    ranked = [(rank, *each) for own in truth for rank, each in enumerate(own, 1)]
    assert [row["score"] for row in rows] == pytest.approx([n[2] for n in ranked], rel=1e-12)
    assert [
        (
            n["rank"],
            str(n["item"]),
            list(map(str, n["because"])),
            None if pd.isna(n["count"]) else n["count"],
        )
        for n in rows
    ] == [(rank, item, given, count) for rank, item, _, given, count in ranked]


@given(
    logs, carts, st.sampled_from(["confidence", "expected"]), st.integers(1, 3), st.integers(1, 6)
)
def test_both_rankings_and_their_explanations_match_the_oracle(log, carts, rank, longest, top):
    rules = csspark.rules(
        log, min_count=1, min_confidence=0.3, max_consequent=longest, measures=True
    )
    counted, baskets = rules[COUNTS].values.tolist(), len(log) if rank == "expected" else None
    truth = [oracle.explained(counted, cart, top, baskets) for cart in carts]
    options = {"rank": rank, "top": top, "shape": "baskets"}
    saved = rules[["antecedent", "consequent", "count", "confidence", "lift"]]
    lists = csspark.recommend(saved, carts, **options)["recommended"]
    assert [list(map(str, each)) for each in lists] == [[n[0] for n in own] for own in truth]
    found = csspark.recommend(saved, carts, explain=True, **options)
    assert list(found.columns) == ["items", *EXPLAINED]
    assert found["items"].tolist() == [
        cart for cart, own in zip(carts, truth, strict=True) for _ in own
    ]
    assert_explained(found.to_dict("records"), truth)


@given(logs, carts)
def test_a_table_of_related_ranks_by_expected_confidence_unless_told_otherwise(log, carts):
    table = csspark.related(log, min_count=1, top=3, sort_by="llr")
    pairs = oracle.related(log, 3, "llr", min_count=1, with_sizes=False)
    for rank, baskets in ((None, len(log)), ("confidence", None)):
        found = csspark.recommend(table, carts, rank=rank, explain=True, shape="baskets")
        truth = [oracle.explained(of_pairs(pairs), cart, 5, baskets) for cart in carts]
        assert_explained(found.to_dict("records"), truth)


def test_a_best_seller_is_a_rule_with_no_antecedent():
    table = csspark.related([["tea", "jam"]] * 3 + [["tea"]] + [["rye"]] * 4)
    found = csspark.recommend(
        table, {"A7": ["rye", "jam"], "B2": ["tea", "jam"], "C5": ["rye"]}, explain=True
    )
    assert found.astype(object).where(found.notna(), None).values.tolist() == [
        ["A7", 1, "tea", 13 / 23, ["jam"], 3, 1, 2],
        ["C5", 1, "tea", 0.5, [], None, 0.5, 1],
        ["C5", 2, "jam", 0.375, [], None, 0.375, 1],
    ]


def test_an_explanation_repeats_a_frames_rows_and_keeps_its_columns_apart():
    table = csspark.related([["tea", "jam"]] * 3 + [["rye"]] * 4)
    own = pd.DataFrame({"Count": [1.5, 2.5], "items": [["tea"], ["rye"]]}, index=[7, 9])
    found = csspark.recommend(table, own, explain=True)
    assert list(found.columns) == ["Count_", "items", *EXPLAINED]
    assert (list(found.index), list(found["Count_"])) == ([7, 9, 9], [1.5, 2.5, 2.5])


ODD = ["=SUM(A1)", 'nuts, "salted"', "two\nlines", "007", "['tea']", "NA", "confidence", "'quoted"]
ODD_LOG = [ODD[n : n + 2] for n in range(7) for _ in range(3 + n)]


@pytest.mark.parametrize(
    "name", ["pairs.csv", "pairs.tsv", "pairs.xlsx", "pairs", "pandas.csv", "polars", "arrow"]
)
def test_a_table_of_related_is_read_back_in_every_form(run, tmp_path, name):
    (log := tmp_path / "log.jsonl").write_text("".join(json.dumps(n) + "\n" for n in ODD_LOG))
    table = tmp_path / name
    if name.startswith("pairs"):
        assert run("related", log, "--output", table)[0] == 0
    elif name == "pandas.csv":
        csspark.related(log).to_csv(table)
    else:
        table = (pl.from_pandas if name == "polars" else pa.table)(csspark.related(log))
    found = csspark.recommend(table, [[item] for item in ODD], explain=True, top=3)
    pairs = of_pairs(oracle.related(ODD_LOG))
    truth = [oracle.explained(pairs, [item], 3, len(ODD_LOG)) for item in ODD]
    assert_explained(found.to_dict("records"), truth)


@pytest.mark.parametrize("count", ["", ",count"])
def test_rules_with_no_counts_rank_by_confidence_only(tmp_path, count):
    rules = tmp_path / "rules.csv"
    rules.write_text(f"antecedent,consequent,confidence{count}\ntea,jam,0.5{count and ',many'}\n")
    (row,) = csspark.recommend(rules, [["tea"]], explain=True).to_dict("records")
    assert (row["item"], row["score"], pd.isna(row["count"]), pd.isna(row["lift"])) == (
        "jam",
        0.5,
        True,
        True,
    )
    with pytest.raises(csspark.InputError, match="needs a `count`"):
        csspark.recommend(rules, [["tea"]], rank="expected")


def test_counts_that_a_spreadsheet_has_grouped_are_read(tmp_path):
    (tmp_path / "r.csv").write_text(
        "antecedent;consequent;count;confidence;lift\ntea;jam;1.234;0,5;2\n"
    )
    assert csspark.recommend(tmp_path / "r.csv", [["tea"]], explain=True)["count"].tolist() == [
        1234
    ]


@pytest.mark.parametrize("explain", [False, True])
@pytest.mark.long
def test_on_spark_past_the_drivers_budget(spark, frame, baskets, explain):
    table = spark.createDataFrame(csspark.related(baskets, top=4))
    orders = spark.createDataFrame(
        list(enumerate(baskets)), "id long, items array<int>"
    ).repartition(3)
    found = csspark.recommend(table, orders, explain=explain, top=3, driver_mb=0.001)
    pairs = of_pairs(oracle.related(baskets, 4))
    truth = [oracle.explained(pairs, basket, 3, len(baskets)) for basket in baskets]
    if explain:
        assert found.columns == ["id", "items", *EXPLAINED]
        assert_explained([row.asDict() for row in found.orderBy("id", "rank").collect()], truth)
    else:
        lists = [list(map(str, row.recommended)) for row in found.orderBy("id").collect()]
        assert lists == [[each[0] for each in own] for own in truth]


@pytest.mark.long
def test_order_lines_on_spark_are_explained_by_their_key(spark, baskets):
    lines = [(order, item) for order, basket in enumerate(baskets) for item in basket]
    orders, table = spark.createDataFrame(lines, "id long, item int"), csspark.related(baskets)
    found = csspark.recommend(table, orders, transaction_col="id", item_col="item", explain=True)
    assert found.columns == ["id", *EXPLAINED]
    pairs = of_pairs(oracle.related(baskets))
    truth = [oracle.explained(pairs, basket, 5, len(baskets)) for basket in baskets if basket]
    assert_explained([row.asDict() for row in found.orderBy("id", "rank").collect()], truth)


def test_the_command_ranks_rules_by_expected_confidence_unless_told_otherwise(run, tmp_path):
    log, rules = ROOT / "examples/pantry.dat", tmp_path / "rules.csv"
    run("rules", log, "--min-count", 200, "--top", 3, "--output", rules)
    mined = csspark.rules(PANTRY, min_count=200, top=3, measures=True)[COUNTS].values.tolist()
    for flags, baskets in (([], len(PANTRY)), (["--rank", "confidence"], None)):
        out = run("recommend", rules, log, "--explain", "--json", *flags)[1]
        truth = [oracle.explained(mined, basket, 5, baskets) for basket in PANTRY]
        assert_explained(json.loads(out)["recommendations"], truth)
    assert "(a best-seller)" in run("recommend", rules, log, "--explain")[1]
