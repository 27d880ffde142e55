"""Items that the user names, and itemsets that are given in place of baskets."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from mlxtend.frequent_patterns import fpgrowth

import csspark
from csspark.baskets import spark_source
from csspark.core.arrays import places_among, places_of
from tests import oracle
from tests.conftest import PANTRY
from tests.mining.test_mine import LOG

NAMED = [[1, 2]] * 3 + [[1]]


def test_a_look_up_checks_for_a_hit():
    keys = np.array([-5, 0, 7])
    assert places_among(keys, np.array([7, 3, -9, 9, -5])).tolist() == [2, -1, -1, -1, 0]
    assert places_among(keys[:0], keys).tolist() == [-1] * 3
    with pytest.raises(LookupError, match="key 3 "):
        places_of(keys, np.array([7, 3]))


def assert_the_rule_is_right(rules, baskets):
    (rule,) = rules.collect()
    assert rule.asDict() == {
        **{"antecedent": [1], "consequent": [2], "count": 3},
        **{"confidence": 0.75, "lift": pytest.approx(baskets / 4)},
    }


@pytest.mark.long
@pytest.mark.parametrize("named", [{"consequent": 2}, {"antecedent": 1}])
def test_a_named_item_that_the_profile_lacks_has_its_own_support(frame, monkeypatch, named):
    monkeypatch.setattr(spark_source, "MAX_KNOWN_ITEMS", 20)
    log = frame([list(range(100, 130))] * 5 + NAMED, "int")
    rules = csspark.rules(log, min_count=3, min_confidence=0.1, driver_mb=0.001, **named)
    assert_the_rule_is_right(rules, 9)


@pytest.mark.long
def test_the_same_among_over_a_million_items(spark, frame):
    common = spark.range(5 * 10_001).selectExpr(
        "sequence(int(100 + id % 10001 * 100), int(199 + id % 10001 * 100)) AS items"
    )
    log = common.union(frame(NAMED, "int"))
    rules = csspark.rules(log, min_count=3, min_confidence=0.1, consequent=2, driver_mb=20)
    assert_the_rule_is_right(rules, 50_009)


@pytest.mark.parametrize("held", ["file", "lists", "frame"])
def test_named_items_are_spelled_as_the_reader_spells_the_baskets(tmp_path, held):
    log = [["Café", "Milk"], ["café", "MILK"], ["rye", "oat"]]
    (tmp_path / "log").write_text("".join(",".join(basket) + "\n" for basket in log))
    lines = [(n, item) for n, basket in enumerate(log) for item in basket]
    forms = {
        "file": tmp_path / "log",
        "lists": log,
        "frame": pd.DataFrame(lines, columns=["order_id", "item"]),
    }
    options = {"min_count": 2, "fold_case": True}
    named = {"consequent": "Milk", "antecedent": " CAFE\u0301", "min_confidence": 0.5}
    rules = csspark.rules(forms[held], **options, **named)
    assert rules[["antecedent", "consequent"]].to_numpy().tolist() == [[["café"], ["milk"]]]
    assert csspark.plan(forms[held], **options, **named).rules.estimate == 1
    assert len(csspark.mine(forms[held], containing="Milk", **options)) == 2


def test_the_items_of_lists_are_named_as_they_are():
    assert len(csspark.mine([[" a", "b"], ["a"]], min_count=1, containing=" a")) == 2


def mined_frames():
    own = csspark.mine(PANTRY, min_count=200)
    ticks = pd.DataFrame([dict.fromkeys(basket, True) for basket in PANTRY]).notna()
    theirs = fpgrowth(ticks, min_support=1 / 3, use_colnames=True)
    yield own
    yield own.head(1)
    yield csspark.mine(PANTRY, min_count=100, maximal=True, measures=True)
    yield csspark.sample(PANTRY, k=2, size=5)
    yield pl.from_pandas(own)
    yield theirs
    yield theirs.assign(length=theirs["itemsets"].map(len))


def test_itemsets_are_not_taken_for_baskets():
    for itemsets in mined_frames():
        for call in (csspark.rules, csspark.plan):
            with pytest.raises(csspark.InputError, match="Pass the baskets that they were mined"):
                call(itemsets, min_count=2, min_confidence=0.5)


def test_nor_are_they_on_spark(frame):
    own = csspark.mine(frame(PANTRY), min_count=200)
    for itemsets in (own, own.withColumnRenamed("count", "freq")):
        with pytest.raises(csspark.InputError, match="holds itemsets"):
            csspark.rules(itemsets, min_count=2, min_confidence=0.5)


@pytest.mark.parametrize("name", ["itemsets", "itemsets.csv", "itemsets.tsv", "itemsets.xlsx"])
def test_nor_are_those_that_mine_wrote(run, tmp_path, name):
    run("mine", LOG, "--min-count", 200, "--output", tmp_path / name)
    words = "rules", tmp_path / name, "--min-count", 2, "--min-confidence", 0.5
    code, _, said = run(*words)
    assert (code, "holds itemsets" in said) == (2, True)
    assert run(*words, "--items-col", "items")[0] == 0


def test_baskets_with_a_count_beside_them_are_read_if_it_is_no_weight(run, tmp_path):
    log = pd.DataFrame({"items": PANTRY, "count": map(len, PANTRY)})
    truth = sum(oracle.frequent_by_length(PANTRY, 200))
    assert len(csspark.mine(log, min_count=200)) == truth
    assert len(csspark.mine(log.assign(count=1), min_count=200, items_col="items")) == truth
    (tmp_path / "log.csv").write_text("items,count\nkettle|mug|tray,40\nkettle|mug,900\ntray,7\n")
    code, _, said = run("mine", tmp_path / "log.csv", "--min-count", 2)
    assert (code, "--items-col items" in said) == (2, True)
    assert len(csspark.mine(tmp_path / "log.csv", min_count=2, items_col="items")) == 4


def test_a_table_that_folded_the_case_folds_that_of_a_query(run, tmp_path):
    (tmp_path / "log").write_text("Tea Milk\ntea MILK\n")
    run(
        "frequencies", "build", tmp_path / "log", "-k", 2, "--fold-case", "--output", tmp_path / "a"
    )
    run("frequencies", "merge", tmp_path / "a", "--output", tmp_path / "b")
    assert csspark.FrequencyTable.load(tmp_path / "b").query(["TEA", "Milk"]).estimate == 2
