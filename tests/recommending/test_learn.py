"""What `learn` finds and stores, and how carts are read for it."""

import json
import random
from collections import Counter
from itertools import permutations

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import csspark
from csspark.baskets.spark_source import SparkSource
from csspark.core import cells
from csspark.mining.counting import pfp
from csspark.recommending import learning, pair_sums
from tests import model_oracle
from tests.conftest import PANTRY, ROOT

logs = st.lists(st.lists(st.integers(0, 11), max_size=6), min_size=2, max_size=15).map(
    lambda log: [[0, 1]] * 2 + 5 * log + [[0, 99, 2]]
)


def table_of(model):
    return model.to_stored()[1]


@settings(max_examples=settings.default.max_examples // 2)
@given(logs)
def test_the_model_is_the_manuals_regression(tmp_path_factory, log):
    csspark.learn(log).save(folder := tmp_path_factory.mktemp("model"))
    stored, (bases, weights) = model_oracle.Stored(folder, len(log)), model_oracle.fitted(log)
    assert {str(n): base for n, base in stored.bases.items()} == pytest.approx(bases, abs=1e-5)
    found = {(a, b): stored.weights.get((int(a), int(b)), 0) for a, b in weights}
    assert found == pytest.approx(weights, abs=1e-5)
    sales = Counter(item for basket in log for item in set(basket))
    assert stored.shares == {n: count / len(log) for n, count in sales.items() if count > 1}


def test_a_row_keeps_its_largest_sums_and_those_with_the_commonest(monkeypatch, baskets):
    monkeypatch.setattr(learning, "_SUMS", (7, 7, 0))
    monkeypatch.setattr(learning, "_COMMONEST", (3, 3, 0))
    monkeypatch.setattr(pair_sums, "SLICE_STEPS", 50)
    rows, usual = [], pair_sums.RowSearch.among

    def among(search, parts):
        rows.extend(found := usual(search, parts))
        return found

    monkeypatch.setattr(pair_sums.RowSearch, "among", among)
    log = [set(basket) for basket in baskets] * 2
    csspark.learn(log)
    sales, sums = Counter(item for basket in log for item in basket), Counter()
    for basket in log:
        sums.update(
            dict.fromkeys(permutations(basket, 2), round(1024 / max(1, len(basket)) ** 0.5))
        )
    order = sorted(sales, key=lambda item: (sales[item], model_oracle.key(item)))
    unit = sum(len(b) * round(1024 / len(b) ** 0.5) for b in log if len(b) > 1) / sales.total()
    assert sum(len(part.items) for part in rows) == len(order)
    for part in rows:
        for rank, own in zip(
            part.items, np.split(part.sums, part.totals[:-1, 0].cumsum()), strict=True
        ):
            item = order[rank]
            others = sorted(sums[item, n] for n in order[:-3] if sums[item, n] > 2 * unit)[-7:]
            assert sorted(own) == sorted(others + [sums[item, n] for n in order[-3:] if n != item])


def test_no_order_of_the_baskets_changes_the_model(baskets):
    shuffled = [random.Random(n).sample(b, len(b)) for n, b in enumerate(baskets[::-1])]
    assert table_of(csspark.learn(shuffled)) == table_of(csspark.learn(baskets))


@pytest.mark.parametrize("is_packed", [False, pytest.param(True, marks=pytest.mark.long)])
def test_on_spark_past_the_drivers_budget_or_not(frame, baskets, monkeypatch, is_packed):
    wanted = table_of(csspark.learn(baskets))
    monkeypatch.setattr(pfp, "GROUP_CELLS", 2000)
    monkeypatch.setattr("csspark.core.cost_model.PAIR_SUM_BYTES", 0)
    if not is_packed:
        monkeypatch.setattr(SparkSource, "pack", None)
    found = csspark.learn(frame(baskets, "int"), driver_mb=99 if is_packed else 0.001)
    assert table_of(found) == wanted


def test_too_much_work_or_memory_is_refused_before_it_is_spent():
    with pytest.raises(csspark.WorkLimitError, match="`max_basket`"):
        csspark.learn([range(3000)] * 3, max_work=1e6)
    with pytest.raises(csspark.WorkLimitError, match="driver_mb"):
        csspark.learn([[n, -n] for n in range(9000)] * 200, driver_mb=30)


def test_the_command_stores_a_model_and_replaces_it_only_if_told(run, tmp_path):
    words = "learn", ROOT / "examples/pantry.dat", "--output", tmp_path / "model", "--json"
    assert json.loads(run(*words)[1])["items"] == len({item for b in PANTRY for item in b})
    assert "holds a model already" in run(*words)[2]
    assert run(*words, "--overwrite")[0] == 0
    assert table_of(csspark.Recommender.load(tmp_path / "model")) == table_of(csspark.learn(PANTRY))


def offers_in(run, *words):
    code, out, said = run("recommend", *words, "--top", 1, "--json")
    assert code == 0, said
    return [row["recommended"] for row in json.loads(out)["recommendations"]]


def test_carts_are_read_as_the_log_was(run, tmp_path):
    log, names, model, carts = (
        tmp_path / n for n in ("log.csv", "names.csv", "model", "carts.csv")
    )
    lines = (f"x,{n},{code}\n" for n in range(90) for code in (["A1", "B2"], ["C3", "D4"])[n % 2])
    log.write_text("who,visit,thing\n" + "".join(lines))
    names.write_text("code,name\nA1,Tea\nB2,Milk\nC3,Rye\nD4,Jam\n")
    flags = (
        "--transaction-col",
        "visit",
        "--item-col",
        "thing",
        "--fold-case",
        "--vocabulary",
        names,
    )
    assert run("learn", log, *flags, "--output", model)[0] == 0
    carts.write_text("thing,who,visit\na1,x,1\nRYE,x,2\n")
    assert offers_in(run, model, carts) == [["milk"], ["jam"]]
    carts.write_text("cart,item\n7,D4\n7,unheard of\n8,Milk\n")
    assert offers_in(run, model, carts) == [["rye"], ["tea"]]
    assert offers_in(run, model, carts, "--exclude", "c3")[0] != ["rye"]
    assert csspark.Recommender.load(model).for_cart([" A1"], 1)[0][::2] == ("milk", "tea")


def test_numbers_are_cut_where_the_logs_were():
    log = pd.DataFrame({"age": [*range(100)] * 2, "buys": (["sweets"] * 50 + ["wine"] * 50) * 2})
    model, rows = csspark.learn(log, bins=2), pd.DataFrame({"age": [3, 500], "buys": None})
    found = csspark.recommend(model, rows, only=["buys=sweets", "buys=wine"], top=1)
    assert found["recommended"].tolist() == [["buys=sweets"], ["buys=wine"]]


@given(st.text(), st.booleans())
def test_one_item_is_tidied_as_a_column_is(text, fold_case):
    (wanted,) = cells.tidy_each(pa.array([text]), fold_case=fold_case).to_pylist()
    assert cells.tidy_one(text, fold_case=fold_case) == wanted
