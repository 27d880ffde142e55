"""Serving from a model or from rules: scores, explanations and filters, for one cart or many."""

import json
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csspark
from tests import model_oracle, oracle
from tests.conftest import PANTRY, ROOT
from tests.recommending.test_ranking import of_pairs

items = st.integers(0, 14) | st.sampled_from([79, 500, 501])
carts = st.lists(st.lists(items, max_size=5), min_size=1, max_size=4)
filters = st.fixed_dictionaries(
    {},
    optional={
        "exclude": st.sets(items, max_size=6),
        "only": st.sets(items).map(lambda some: some | {3}),
        "families": st.dictionaries(items, st.integers(0, 3)).map(lambda some: some | {1: 0}),
    },
)


@pytest.fixture(scope="module")
def folder(baskets, tmp_path_factory):
    csspark.learn(baskets).save(path := tmp_path_factory.mktemp("model"))
    return path


@pytest.fixture(scope="module")
def model(folder):
    return csspark.Recommender.load(folder)


@pytest.fixture(scope="module")
def stored(folder, baskets):
    return model_oracle.Stored(folder, len(baskets))


def approximately(offers):
    return [(item, pytest.approx(score, abs=1e-7), because) for item, score, because in offers]


@given(carts, st.sampled_from([1, 2, 5, 99]), filters)
def test_a_models_offers_are_the_oracles(model, stored, carts, top, filters):
    truth = [approximately(stored.offers(cart, top, **filters)) for cart in carts]
    assert [model.filtered(**filters).for_cart(cart, top) for cart in carts] == truth
    others = {name: own for name, own in filters.items() if name != "exclude"}
    sold_out = filters.get("exclude", ())
    assert model.filtered(**others).for_cart(carts[0], top, exclude=sold_out) == truth[0]
    rows = csspark.recommend(model, carts, top=top, explain=True, **filters)
    found = [(n.item, n.score, next(iter(n.because), None)) for n in rows.itertuples()]
    assert found == [offer for own in truth for offer in own]


@pytest.fixture(scope="module")
def pairs(baskets):
    table = csspark.related(baskets, sort_by="llr")
    rules = of_pairs(oracle.related(baskets, sort_by="llr", with_sizes=False))
    return table, csspark.Recommender.from_rules(table), rules


@given(carts, st.sampled_from([1, 3, 99]), filters)
def test_the_filters_apply_to_rules_before_the_cut(baskets, pairs, carts, top, filters):
    table, server, rules = pairs
    lists = csspark.recommend(table, carts, top=top, **filters)["recommended"]
    for cart, found in zip(carts, lists, strict=True):
        offers = oracle.explained(rules, cart, 999, len(baskets))
        ranked = [
            (int(n), score, int(cause[0]) if cause else None) for n, score, cause, _ in offers
        ]
        truth = model_oracle.filtered(ranked, cart, top, **filters)
        assert server.filtered(**filters).for_cart(cart, top) == approximately(truth)
        assert found == [item for item, *_ in truth]


def test_a_spark_frame_gains_the_same_offers(frame, model, stored, baskets):
    chosen = {"exclude": [0], "families": {1: "a", 2: "a", 5: "a"}}
    rows = csspark.recommend(model, frame(baskets[:40], "int"), **chosen).collect()
    for row in rows:
        assert row.recommended == [n for n, *_ in stored.offers(row["items"], 5, **chosen)]
    explained = csspark.recommend(model, frame([[1, 7]], "int"), explain=True, top=2).collect()
    found = [(n.item, n.score, next(iter(n.because), None)) for n in explained]
    assert (len(rows), found) == (40, approximately(stored.offers([1, 7], 2)))


def test_threads_share_one_recommender_and_it_can_be_pickled(model, baskets):
    wanted, copy = list(map(model.for_cart, baskets)), pickle.loads(pickle.dumps(model))
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(copy.for_cart, baskets * 10)) == wanted * 10


def test_serving_loads_neither_spark_nor_pandas(tmp_path):
    csspark.learn(ROOT / "examples/orders").save(tmp_path)
    code = (
        "import sys, csspark; model = csspark.Recommender.load(sys.argv[1]);"
        "print(model.for_cart([' Basil', 'new'], 1, exclude={'Bananas'})[0].because);"
        "print({'pandas', 'pyspark'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True)
    assert printed.split() == ["Basil", "set()"]


@pytest.mark.parametrize(
    "text",
    [
        "whole milk\nyogurt\ntea, green\n",
        'item\r\n"tea, green"\r\n\r\nwhole milk \r\nyogurt',
        "product;stock\nwhole milk;3\nyogurt;1\ntea, green;7\n",
        'whole milk,3\nyogurt,1\n"tea, green",7\n',
    ],
)
def test_a_file_of_the_only_items_may_be_a_list_or_a_table(tmp_path, text):
    (tmp_path / "only.csv").write_text(text)
    model = csspark.learn([["whole milk", "yogurt", "tea, green", "tea", "whole", "rye"]] * 3)
    offers = model.filtered(only=tmp_path / "only.csv").for_cart(["rye"])
    assert {offer.item for offer in offers} == {"whole milk", "yogurt", "tea, green"}


def test_the_command_takes_the_filters(run, tmp_path):
    (tmp_path / "carts").write_text("basil\n")
    (tmp_path / "families.csv").write_text("sku,name,Family\nbasil,B,red\ntomatoes,T,red\n")
    csspark.learn(PANTRY).save(tmp_path / "model")
    first, *others = (n.item for n in csspark.learn(PANTRY).for_cart(["basil"], 7))
    words = "recommend", tmp_path / "model", tmp_path / "carts", "--json"
    flags = "--families", tmp_path / "families.csv", "--exclude", others[0], "--exclude", "basel"
    result = json.loads(run(*words, *flags)[1])
    assert (first, result["recommendations"][0]["recommended"]) == ("tomatoes", others[1:])
    assert result["notes"] == ["Nothing was learnt of 'basel', which --exclude names."]


def test_mistakes_are_named(model, pairs, tmp_path):
    (tmp_path / "wide.csv").write_text("sku,name,colour\n1,a,b\n")
    (tmp_path / "empty.csv").touch()
    mistakes = {
        "lists no item": lambda: model.filtered(only=tmp_path / "empty.csv"),
        "must be a list": lambda: model.for_cart("tea"),
        "at least 1": lambda: model.for_cart([1], 0),
        "No item of `only` is known": lambda: model.filtered(only=["tea"]),
        "none is headed 'family'": lambda: model.filtered(families=tmp_path / "wide.csv"),
        "two families": lambda: model.filtered(families=pd.DataFrame([[1, "a"], [1, "b"]])),
        "Only a model as": lambda: model.filtered(exclude=1).save(tmp_path / "a"),
        "Keep rules": lambda: pairs[1].save(tmp_path / "a"),
        "is no model": lambda: csspark.Recommender.load(tmp_path),
        "`rank` is for a table of rules": lambda: csspark.recommend(model, [[1]], rank="expected"),
    }
    for said, mistake in mistakes.items():
        with pytest.raises(csspark.CssparkError, match=said):
            mistake()
