import json
import random
from functools import cache

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csspark
from csspark.baskets.spark_source import SparkSource
from csspark.core import cost_model as cost
from csspark.mining.counting import pfp
from csspark.recommending import affinity, partners
from tests import oracle
from tests.conftest import PANTRY, ROOT
from tests.mining.test_significance import by_size_alone, repeated_logs

ORDERS = ["llr", "confidence", "lift", "count"]
COLUMNS = ["item", "partner", "rank", "count", "item_count", "partner_count"]
COLUMNS += ["confidence", "lift", "llr", "evidence", "significant"]
# Few baskets of few items make many ties, and 10 comes before 9 as text.
logs = st.lists(st.lists(st.integers(7, 12) | st.integers(0, 30), max_size=8), max_size=40)


@cache
def pantry_rows():
    return oracle.related(PANTRY)


def assert_rows(found, truth):
    found = found if isinstance(found, pd.DataFrame) else found.toPandas()
    assert list(found.columns) == COLUMNS
    rows = found.astype({"item": str, "partner": str}).to_dict("records")
    for name, tolerance in (("llr", {"rel": 1e-10}), ("evidence", {"abs": 1e-3, "rel": 1e-3})):
        own = [row.pop(name) for row in rows]
        if truth and name in truth[0]:
            assert own == pytest.approx([row[name] for row in truth], **tolerance)
    names = [name for name in rows[0] if name in truth[0]] if rows and truth else []
    assert [[row[n] for n in names] for row in rows] == [[row[n] for n in names] for row in truth]


@given(logs, st.integers(1, 12), st.sampled_from(ORDERS), st.integers(1, 3), st.booleans())
def test_the_partners_match_the_oracle(log, top, sort_by, min_count, is_shared_out):
    options = {"top": top, "sort_by": sort_by, "min_count": min_count}
    with pytest.MonkeyPatch.context() as changes:
        if is_shared_out:  # two threads search, and they pause after each basket
            changes.setattr(partners, "SLICE_STEPS", 1)
            changes.setattr(cost, "PAIR_STEPS", 10**6)
        found = csspark.related(log, shape="baskets", **options)
    assert_rows(found, oracle.related(log, with_sizes=False, **options))


@given(repeated_logs, st.integers(1, 5), st.integers(1, 20))
def test_the_evidence_and_the_marks_match_the_oracle(log, top, min_count):
    options = {"top": top, "min_count": min_count}
    assert_rows(csspark.related(log, shape="baskets", **options), oracle.related(log, **options))


def test_the_evidence_of_items_between_the_nodes_of_the_grid(monkeypatch):
    monkeypatch.setattr(affinity, "_GRID_SUPPORTS", 30)
    truth = {(row["item"], row["partner"]): row["evidence"] for row in pantry_rows()}
    found = csspark.related(PANTRY, top=99).set_index(["item", "partner"])["evidence"]
    assert found[list(truth)].tolist() == pytest.approx(list(truth.values()), rel=0.01, abs=0.02)


def test_the_defaults_and_the_items_types(baskets):
    found = csspark.related(baskets)
    assert_rows(found, oracle.related(baskets))
    assert (found["rank"].max(), found["item"].dtype.kind) == (10, "i")
    assert {n: found.attrs[n] for n in ("transactions", "min_count", "top")} == {
        "transactions": 300,
        "min_count": 3,
        "top": 10,
    }


def test_tables_that_mirror_each_other_tie():
    """With x in half of the baskets, a and b have the same G statistic, and b the higher count."""
    log = [["x", "a", "b"]] * 3 + [["x", "b"]] * 3 + [["x"]] + [["a", "b"]] + [["b"]] * 3 + [[]] * 3
    truth = [
        row for row in oracle.related(log, sort_by="llr", with_sizes=False) if row["item"] == "x"
    ]
    assert [row["partner"] for row in truth] == ["b", "a"]
    assert truth[0]["llr"] == truth[1]["llr"]
    assert_rows(csspark.related(log, item="x", sort_by="llr"), truth)


def test_named_items_keep_their_rows_and_get_notes(caplog):
    log = [*PANTRY, ["saffron", "basil"]]
    found = csspark.related(log, item=["Basil", "garlic", "garlik", "saffron"], fold_case=True)
    assert_rows(found, [n for n in oracle.related(log) if n["item"] in ("basil", "garlic")])
    assert "The nearest to 'garlik': 'garlic'" in caplog.text
    assert "'saffron' has no partner with a lift above 1 in at least 3 baskets" in caplog.text


@pytest.mark.parametrize("log", [[], [[]], [["tea"]] * 5, [["tea", "jam"]] * 5])
def test_a_log_with_no_partners_gives_no_rows_and_a_note(caplog, log):
    found = csspark.related(log)
    assert (list(found.columns), len(found)) == (COLUMNS, 0)
    assert ("No item has a partner" if log else "no baskets") in caplog.text
    assert csspark.recommend(found, [["tea"]])["recommended"].tolist() == [[]]


@pytest.mark.parametrize(
    ("driver_mb", "sort_by"),
    [
        (0.001, "evidence"),
        pytest.param(0.001, "lift", marks=pytest.mark.long),
        pytest.param(0.02, "evidence", marks=pytest.mark.long),
        pytest.param(99, "count", marks=pytest.mark.long),
    ],
)
def test_on_spark_past_the_drivers_budget_or_not(frame, baskets, monkeypatch, driver_mb, sort_by):
    monkeypatch.setattr(pfp, "GROUP_CELLS", 2000)
    if driver_mb < 1:  # The baskets are shuffled, or else packed, and then not counted by a job.
        monkeypatch.setattr(SparkSource, "pack" if driver_mb < 0.01 else "totals", None)
    options = {"top": 3, "sort_by": sort_by, "min_count": 2}
    found = csspark.related(frame(baskets, "int"), driver_mb=driver_mb, **options)
    assert found.dtypes[:2] == [("item", "int"), ("partner", "int")]
    assert_rows(found, oracle.related(baskets, **options))


def test_a_few_huge_baskets_get_a_note_or_a_refusal(caplog):
    rng = random.Random(0)
    log = [rng.sample(range(400), 4) for _ in range(2000)] + [range(400)] * 3
    csspark.related(log)
    share = 100 * 3 * 79_800 // (3 * 79_800 + 2000 * 6)
    assert f"3 baskets of 400 items or more make {share}% of the pairs" in caplog.text
    with pytest.raises(csspark.WorkLimitError, match=r"3 baskets of 400 items.*`max_work`"):
        csspark.related(log, max_work=100_000)


def test_a_huge_basket_of_rare_items_costs_nothing(caplog):
    log = [["tea", "jam"]] * 3 + [["rye"], [f"rare {n}" for n in range(5000)]]
    assert len(csspark.related(log, max_work=100)) == 2
    assert "of the pairs" not in caplog.text


def test_more_rows_than_fit_are_refused_but_not_a_top_that_no_item_can_reach():
    with pytest.raises(csspark.WorkLimitError, match="Lower `top`"):
        csspark.related([range(300)] * 3 + [[]], top=10**6, driver_mb=1)
    pairs = [[n, -n] for n in range(1, 3000)] * 3
    assert len(csspark.related(pairs, top=10**6, driver_mb=1)) == 2 * 2999


@pytest.mark.parametrize("option", [{"top": 0}, {"min_count": 0}, {"sort_by": "leverage"}])
def test_bad_options_are_refused(option):
    with pytest.raises(csspark.CssparkError, match=next(iter(option))):
        csspark.related(PANTRY, **option)


def test_the_terminal_shows_the_partners_of_the_commonest_items(run):
    truth, log = pantry_rows(), ROOT / "examples/pantry.dat"
    result = json.loads(run("related", log, "--json")[1])
    assert_rows(pd.DataFrame(result["related"]), truth)
    assert (result["total"], result["items"]) == (len(truth), len({n["item"] for n in truth}))
    lines = run("related", log, "--all")[1].splitlines()
    first = next(n for n, line in enumerate(lines) if line.startswith("item")) + 1
    for line, row in zip(
        lines[first : first + 20], (n for n in truth if n["rank"] <= 4), strict=False
    ):
        named = [row["item"]] if row["rank"] == 1 else []
        assert line.split()[:-4] == [*named, row["partner"], str(row["count"])]
    assert "--item" in " ".join(lines[first + 20 :])


def test_the_terminal_shows_only_significant_partners_unless_it_is_asked(run, tmp_path):
    log = by_size_alone() + [["tea", "jam"]] * 40
    (tmp_path / "log").write_text("".join(f"{' '.join(map(str, each))}\n" for each in log))
    out = run("related", tmp_path / "log", "--item", "tea", "--item", 0)[1]
    rows = [" ".join(line.split()) for line in out.splitlines()]
    assert "0 (none is significant)" in rows
    assert any(row.startswith("tea jam 40") for row in rows)
    assert "exactly 11 pairs" in " ".join(rows)
    assert "One is significant" in " ".join(rows)
    assert run("related", tmp_path / "log", "--item", 0, "--all")[1].count(" no\n") == 10
    assert "None is significant" in " ".join(
        run("related", tmp_path / "log", "--item", 0)[1].split()
    )
