import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csspark
from csspark.core import cost_model as cost
from csspark.recommending import offer_index
from tests import oracle
from tests.conftest import PANTRY, ROOT
from tests.mining.test_mine import LOG

NAMES = ["antecedent", "consequent", "confidence", "lift"]
RULES = pd.DataFrame(
    [(["tea"], ["milk"], 0.9, 2.0), (["tea"], ["jam"], 0.9, 3.0), (["tea", "rye"], ["oat"], 1, 1)],
    columns=NAMES,
)
ORDERS = {"A7": ["tea"], "B2": ["rye", "tea", "jam"], "C5": ["oat"]}
ADVICE = {"A7": ["jam", "milk"], "B2": ["oat", "milk"], "C5": []}
items = st.lists(st.integers(0, 40) | st.integers(0, 4), max_size=4)
any_rules = st.lists(
    st.tuples(items, items, st.sampled_from([0.25, 0.5, 1]), st.sampled_from([1, 2])), max_size=60
)


def as_tuples(rules):
    return list(rules[NAMES].itertuples(index=False))


@given(
    any_rules, st.lists(st.none() | items | items.map(lambda i: [*i, 0, 1, 2])), st.integers(1, 6)
)
def test_the_recommendations_match_the_oracle(rules, log, top):
    with pytest.MonkeyPatch.context() as changes:
        changes.setattr(offer_index, "_BATCH_ITEMS", 2)
        found = csspark.recommend(pd.DataFrame(rules, columns=NAMES), log, top=top, shape="baskets")
    assert found["items"].tolist() == log
    assert [list(map(str, each)) for each in found["recommended"]] == [
        oracle.recommended(rules, basket, top) for basket in log
    ]


def test_mined_rules_with_several_consequents_give_five_items_by_default():
    rules = csspark.rules(PANTRY, min_count=90, min_confidence=0.4, max_consequent=2)
    found = csspark.recommend(rules, PANTRY[:60], rank="confidence")["recommended"].tolist()
    assert found == [oracle.recommended(as_tuples(rules), basket, 5) for basket in PANTRY[:60]]
    assert max(map(len, found)) == 5


LINES = [
    (order, item)
    for item in ("oat", "rye", "tea", "jam")
    for order in ORDERS
    if item in ORDERS[order]
]
ONE_HOT = {
    item: [item in each for each in ORDERS.values()] for item in ("tea", "rye", "jam", "oat")
}


@pytest.mark.parametrize(
    ("baskets_held", "options", "columns"),
    [
        (pd.DataFrame({"id": ORDERS.keys(), "items": ORDERS.values()}, [5, 3, 9]), {}, "id items"),
        (pl.DataFrame({"id": list(ORDERS), "items": list(ORDERS.values())}), {}, "id items"),
        (pa.table({"id": list(ORDERS), "cart": list(ORDERS.values())}), {}, "id cart"),
        (pd.DataFrame({"id": list(ORDERS)} | ONE_HOT), {}, "id tea rye jam oat"),
        (
            pd.DataFrame({"id": list(ORDERS), "cart": map("|".join, ORDERS.values())}),
            {"items_col": "cart"},
            "id cart",
        ),
        (
            pd.DataFrame(LINES, columns=["id", "item"]),
            {"transaction_col": 1, "item_col": 2},
            "id items",
        ),
        (pd.DataFrame(LINES, columns=["order_id", "item"]), {}, "order_id items"),
        (ORDERS, {}, "key items"),
        ([{"id": key, "items": each} for key, each in ORDERS.items()], {}, "id items"),
    ],
)
def test_a_key_or_a_frames_other_columns_are_kept(baskets_held, options, columns):
    found = csspark.recommend(RULES, baskets_held, **options)
    assert list(found.columns) == [*columns.split(), "recommended"]
    assert dict(zip(found.iloc[:, 0], found["recommended"], strict=True)) == ADVICE


def test_a_frame_keeps_its_index_and_is_left_as_it_was():
    carts = pd.Series(ORDERS, name="cart")
    assert csspark.recommend(RULES, carts)["recommended"].to_dict() == ADVICE
    assert list(csspark.recommend(RULES, own := carts.to_frame()).index) == list(ORDERS)
    assert list(own.columns) == ["cart"]


def test_positions_come_back_as_numbers_and_other_tools_rules_are_taken():
    rules = pd.DataFrame({"antecedents": [frozenset([0])], "consequents": [{2}], "confidence": 1})
    found = csspark.recommend(rules, np.array([[1, 1, 0], [0, 1, 0], [1, 0, 1]]))
    assert found["recommended"].tolist() == [[2], [], []]


FILES = {
    "lines.csv": "order_id,item\n" + "".join(f"{order},{item}\n" for order, item in LINES),
    "cells.csv": "order_id,items\n" + "".join(f"{k},{'|'.join(v)}\n" for k, v in ORDERS.items()),
    "one-hot.csv": pd.DataFrame({"order_id": list(ORDERS)} | ONE_HOT).to_csv(index=False),
    "records.jsonl": "".join(
        json.dumps({"order_id": key, "items": each}) + "\n" for key, each in ORDERS.items()
    ),
    "arrays.parquet": None,
}


@pytest.fixture
def rules_file(tmp_path):
    RULES.astype({"confidence": float}).to_parquet(tmp_path / "rules.parquet")
    return tmp_path / "rules.parquet"


def by_order(run, *words):
    code, out, said = run("recommend", *words, "--json")
    assert code == 0, said
    rows = json.loads(out)["recommendations"]
    assert all(sorted(row["items"]) == sorted(ORDERS[row["order_id"]]) for row in rows)
    return {row["order_id"]: row["recommended"] for row in rows}


@pytest.mark.parametrize("engine", ["run", pytest.param("run_on_spark", marks=pytest.mark.spark)])
@pytest.mark.parametrize("name", FILES)
def test_a_files_baskets_keep_their_keys(request, rules_file, tmp_path, name, engine):
    if FILES[name] is None:
        table = pa.table({"order_id": list(ORDERS), "items": list(ORDERS.values())})
        pq.write_table(table, tmp_path / name)
    else:
        (tmp_path / name).write_text(FILES[name])
    assert by_order(request.getfixturevalue(engine), rules_file, tmp_path / name) == ADVICE


def test_files_may_spell_and_order_their_columns_differently(run, rules_file, tmp_path):
    (tmp_path / "a.csv").write_text("order_id,item\nB2,rye\nA7,tea\nB2,jam\nC5,oat\n")
    (tmp_path / "b.csv").write_text("Item,Order_ID\ntea,B2\n")
    assert by_order(run, rules_file, tmp_path / "a.csv", tmp_path / "b.csv") == ADVICE


@pytest.mark.parametrize("is_scattered", [False, True])
@pytest.mark.long
def test_the_keys_of_many_orders_stay_with_their_baskets(
    spark, monkeypatch, tmp_path, is_scattered
):
    monkeypatch.setattr(cost, "LARGE_ITEMS", 100)
    lines = pd.DataFrame(
        [(f"order {n}", item) for n, basket in enumerate(PANTRY * 2) for item in basket],
        columns=["order_id", "item"],
    )
    lines = lines.sample(frac=1, random_state=0) if is_scattered else lines
    lines.to_csv(tmp_path / "lines.csv", index=False)
    rules = csspark.rules(PANTRY, min_count=150, min_confidence=0.5)[NAMES]
    truth = [oracle.recommended(as_tuples(rules), basket, 5) for basket in PANTRY] * 2
    on_spark = csspark.recommend(rules, spark.createDataFrame(lines)).toPandas()
    for found in (csspark.recommend(rules, tmp_path / "lines.csv"), on_spark):
        advice = dict(zip(found["order_id"], map(list, found["recommended"]), strict=True))
        assert (len(found), advice) == (1200, {f"order {n}": v for n, v in enumerate(truth)})


@pytest.mark.parametrize("name", ["rules", "rules.csv", "rules.tsv", "rules.xlsx"])
def test_what_rules_wrote_is_read_back_whatever_the_items_hold(run, tmp_path, name):
    odd = ["=SUM(A1)", "nuts, salted", '12" pizza', "'tis", "007", "café", "-1", "a\tb"]
    log = [odd, odd, odd[:2], odd[1:3], odd[2:5], odd[5:], odd[-1:]]
    (tmp_path / "log").write_text("".join(json.dumps(basket) + "\n" for basket in log))
    flags = "--min-count", 2, "--min-confidence", 0.3, "--max-length", 3, "--max-consequent", 2
    assert run("rules", tmp_path / "log", *flags, "--output", tmp_path / name)[0] == 0
    rules = csspark.rules(log, min_count=2, min_confidence=0.3, max_length=3, max_consequent=2)
    found = csspark.recommend(tmp_path / name, log, top=8, rank="confidence")[
        "recommended"
    ].tolist()
    assert found == [oracle.recommended(as_tuples(rules), basket, 8) for basket in log]


def test_rules_that_a_spreadsheet_saved_again(tmp_path):
    text = "Antecedent;Consequent;Confidence;Lift\r\ntea;milk;90%;2\r\ntea;jam;0,9;3\r\n"
    (tmp_path / "rules.csv").write_text(f"{text}tea, rye;oat;1;1\r\n;;;\r\n", "utf-16")
    found = csspark.recommend(tmp_path / "rules.csv", list(ORDERS.values()))
    assert found["recommended"].tolist() == list(ADVICE.values())


def test_a_rule_that_has_lost_its_antecedent_is_not_applied_to_every_basket(tmp_path):
    (tmp_path / "rules.csv").write_text("antecedent,consequent,confidence\n,milk,0.9\n")
    with pytest.raises(csspark.InputError, match="'antecedent' has an empty cell"):
        csspark.recommend(tmp_path / "rules.csv", [["tea"]])


def test_a_spark_frame_keeps_columns_of_any_type_and_its_type_of_item(spark):
    from pyspark.ml.linalg import Vectors

    rules = spark.createDataFrame([([0], [2], 0.5, 1.0), ([0], [1], 0.7, 1.0)], NAMES)
    rows = [(1, [0, None], Vectors.sparse(3, {0: 1})), (2, None, Vectors.dense(1, 1, 0))]
    carts = spark.createDataFrame(rows, ["id", "cart", "ticks"])
    carts = carts.withColumn("cart", carts["cart"].cast("array<int>"))
    by_cart, by_ticks = (csspark.recommend(rules, carts, items_col=n) for n in ("cart", "ticks"))
    assert by_cart.dtypes == [*carts.dtypes, ("recommended", "array<int>")]
    assert sorted(map(tuple, by_cart.collect())) == [(*rows[0], [1, 2]), (*rows[1], [])]
    assert dict(by_ticks.select("id", "recommended").collect()) == {1: [1, 2], 2: [2]}


def test_rules_past_the_memory_budget_are_refused_with_top(run, tmp_path):
    run("rules", LOG, "--min-count", 31, "--min-confidence", 0.9, "--output", tmp_path / "rules")
    code, _, said = run("recommend", tmp_path / "rules", LOG, "--driver-mb", 8)
    assert (code, "--top 38836" in " ".join(said.split())) == (2, True)


def test_mixed_up_arguments_and_foreign_rules_are_explained(run, rules_file, tmp_path):
    code, _, said = run("recommend", LOG, rules_file)
    assert (code, "the rules first" in " ".join(said.split())) == (2, True)
    (tmp_path / "log").write_text("1 2\n2 3\n")
    notes = json.loads(run("recommend", rules_file, tmp_path / "log", "--json")[1])["notes"]
    assert "No item of the first baskets is known" in notes[0]


def test_the_jobs_settings_run_and_write_a_row_for_each_basket(run, monkeypatch, tmp_path):
    monkeypatch.chdir(ROOT)
    words = "recommend", "--config", "conf/recommend.toml"
    assert run(*words)[1].startswith("Recommended up to 3 items for 600 baskets.")
    printed = json.loads(run(*words, "--json")[1])["recommendations"]
    run(*words, "--output", tmp_path / "advice")
    assert pq.read_table(tmp_path / "advice").to_pylist() == printed
    assert [row["items"] for row in printed] == PANTRY
    assert max(len(row["recommended"]) for row in printed) == 3
