import csv
import datetime as dt
import json
import math
import random
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import csspark
from csspark.contrasts import search as contrast_search
from csspark.contrasts import two_sides
from csspark.core import cost_model
from tests import contrast_oracle as oracle

SEEDS = st.integers(0, 2**32)
QUESTIONS = st.fixed_dictionaries(
    {
        "max_length": st.integers(1, 4),
        "delta": st.sampled_from([0.01, 0.05, 0.5]),
        "min_ratio": st.sampled_from([1, 1, 2.5]),
        "top": st.sampled_from([None, 2, 10]),
    }
)


def found(data, top=10, **options):
    result = csspark.contrast(data, top=top, all=top is None, **options)
    assert result.complete
    return result


def assert_same(result, wanted, findings=None):
    findings = result.findings if findings is None else findings
    exact = [(f.items, f.direction, f.count, f.other_count) for f in findings]
    assert exact == [each[:4] for each in wanted]
    for finding, (*_, p_value, covered, sharper) in zip(findings, wanted, strict=True):
        assert (finding.p_value, finding.covered) == pytest.approx(
            (p_value, covered), rel=1e-8, abs=0
        )
        assert finding.share == finding.count / result.transactions
        assert finding.other_share == finding.other_count / result.other_transactions
        assert finding.ratio == (
            finding.share / finding.other_share if finding.other_count else None
        )
        assert finding.size == finding.count + finding.other_count
        assert finding.rate == finding.count / finding.size
        assert_same(result, sharper, finding.sharper)


def two_logs(seed, count=300):
    """A few sets of up to three items send their baskets to one side. Two items are twins."""
    rng = random.Random(seed)
    items = "abcdefg"[: rng.randint(3, 7)]
    usual = rng.choice([[0.08, 0.15], [0.15, 0.4, 0.6], [0.6]])
    shares = {item: rng.choice(usual) for item in items}
    causes = [
        (set(rng.sample(items, rng.randint(1, 3))), rng.choice([0.02, 0.9, 1]))
        for _ in range(rng.randint(2, 5))
    ]
    sides = [["a"]], [["b"]]
    for _ in range(count):
        basket = {item for item in items if rng.random() < shares[item]}
        chance = next((own for cause, own in causes if cause <= basket), 0.15)
        sides[rng.random() >= chance].append(sorted(basket) + ["twin of c"] * ("c" in basket))
    return sides[:: rng.choice([1, -1])]


def a_table(seed, count=300):
    """Its causes are an edge of a number or a date, a code, and a broad group with a sharp one."""
    rng, first = random.Random(seed), dt.date(2026, 2, 20)
    rows = [
        {
            "age": 18 + n if n < 30 else rng.choice([None, *range(18, 48)]),
            "day": first + dt.timedelta(n % 23),
            "plan": rng.choice(["basic", "plus", "pro", None]),
            "card": rng.choice([0, 1]),
            "stars": rng.randint(1, 4),
        }
        for n in range(count)
    ]
    edge, plan, day = rng.randint(25, 42), rng.choice(["basic", None]), rng.randint(3, 9)
    causes = [
        (lambda r: (r["age"] or 0) > edge and r["card"] == 0, 0.9),
        (lambda r: r["plan"] == plan, 0.9),
        (lambda r: r["day"] >= dt.date(2026, 3, day), 0.55),
        (lambda r: r["age"] == edge - 4, 1),
        (lambda r: r["day"] >= dt.date(2026, 3, day) and r["stars"] > 2, 1),
    ]
    causes = [causes[:2], causes[2:]][seed % 2]
    chances = [max([0.03, *(own for holds, own in causes if holds(row))]) for row in rows]
    return rows, [rng.random() < chance for chance in chances]


def frame_of(rows, outcomes):
    frame = pd.DataFrame(rows).assign(left=["yes" if each else "no" for each in outcomes])
    return frame.assign(name=[f"case {n}" for n in range(len(rows))])


def by_outcome(result, rows, outcomes, *, both_ways=False, **question):
    conditions = oracle.of_table(rows, result.edges)
    return oracle.contrast(conditions, outcomes, both_ways=both_ways, **question)


@settings(max_examples=120)
@given(SEEDS, QUESTIONS)
def test_two_logs_give_what_the_oracle_gives(seed, question):
    one, other = two_logs(seed)
    assert_same(
        found(one, against=other, **question),
        oracle.between(one, other, **question),
    )


@settings(max_examples=25)
@given(SEEDS, QUESTIONS)
def test_a_table_gives_what_the_oracle_gives(seed, question):
    rows, outcomes = a_table(seed, 900)
    question = question | {"max_length": min(question["max_length"], 2)}
    result = found(frame_of(rows, outcomes), outcome="left=yes", **question)
    assert list(result.edges) == ["age", "day"]
    assert_same(result, by_outcome(result, rows, outcomes, **question))


def test_the_random_tables_have_codes_dates_moved_edges_and_sharper_findings():
    results = [
        found(frame_of(*a_table(n, 900)), outcome="left=yes", max_length=1) for n in range(12)
    ]
    items = [(item, n.edges) for n in results for each in n.findings for item in each.items]
    assert any(item.startswith("age=") for item, _ in items)
    assert any(item[:5] == "day>=" and item[5:] not in edges["day"] for item, edges in items)
    assert any(each.sharper for result in results for each in result.findings)


def test_three_conditions_of_a_table_are_the_oracles():
    rows, outcomes = a_table(4, 900)
    result = found(frame_of(rows, outcomes), outcome="left=yes", top=2)
    assert_same(result, by_outcome(result, rows, outcomes, top=2))


@pytest.mark.parametrize("driver_mb", [1024, 0.15])
def test_no_order_of_the_rows_changes_the_findings(monkeypatch, driver_mb):
    monkeypatch.setattr(cost_model, "TRIFLING_BYTES", 0)
    frame = frame_of(*a_table(1, 3000)).assign(pay=np.random.default_rng(0).lognormal(size=3000))
    orders = frame, frame.sort_values("age"), frame.sample(frac=1, random_state=0)
    one, *others = (csspark.contrast(n, outcome="left=yes", driver_mb=driver_mb) for n in orders)
    assert (others, bool(one.sampled), bool(one.findings)) == ([one, one], driver_mb < 1, True)


def test_two_logs_set_no_baskets_aside_and_say_when_the_list_is_cut():
    one, other = [["a", "b", "c"]] * 90 + [["d"]] * 10, [["a", "b", "c"]] * 10 + [["d"]] * 90
    whole, cut = (found(one, against=other, top=top) for top in (3, 2))
    assert [each.items for each in whole.findings] == [("a",), ("b",), ("c",), ("d",)]
    assert (whole.has_more, cut.has_more, len(cut.findings)) == (False, True, 3)
    assert cut.to_summary().sentence.startswith("More than 3 sets")


def test_the_random_cases_have_findings_of_every_kind():
    results = [found(one, against=other, max_length=4) for one, other in map(two_logs, range(120))]
    kinds = {(len(f.items), f.direction) for each in results for f in each.findings}
    assert kinds >= {(length, way) for length in (1, 2, 3) for way in ("more", "less")}
    assert max(sum(f.direction == "more" for f in each.findings) for each in results) > 2


@pytest.mark.parametrize("top", [None, 10])
def test_four_conditions_that_matter_only_together_are_found(top):
    rng = random.Random(0)
    baskets = [[item for item in "abcdef" if rng.random() < 0.6] for _ in range(600)]
    one, other = ([b for b in baskets if (set("bcde") <= set(b)) == side] for side in (True, False))
    result = found(one, against=other, max_length=5, top=top)
    assert result.findings[0].items == tuple("bcde")
    assert_same(result, oracle.between(one, other, max_length=5, top=top))


def test_numbers_are_cut_near_their_deciles_and_tails():
    values = np.random.default_rng(0).lognormal(3, 1, 5000)
    result = found(
        pd.DataFrame({"pay": values, "late": values > np.median(values)}), outcome="late=true"
    )
    below = [np.mean(values <= edge) for edge in result.edges["pay"]]
    assert below[2:-2] == pytest.approx(np.arange(1, 10) / 10, abs=0.02)
    assert below[:2] + below[-2:] == pytest.approx([0.001, 0.01, 0.99, 0.999], abs=0.001)


def test_two_tables_are_cut_at_the_same_edges(tmp_path):
    rows, outcomes = a_table(1)
    frame = frame_of(rows, outcomes)
    for side, own in frame.groupby("left"):
        own.drop(columns="left").to_csv(tmp_path / f"{side}.csv", index=False, float_format="%g")
    result = found(
        tmp_path / "yes.csv", against=tmp_path / "no.csv", shape="attributes", max_length=2
    )
    assert result.edges == found(frame, outcome="left=yes").edges
    assert_same(result, by_outcome(result, rows, outcomes, both_ways=True, max_length=2))


def orders_of(one, other):
    return [
        {"id": n, "late": n < len(one), "items": basket} for n, basket in enumerate(one + other)
    ]


@pytest.mark.parametrize("form", ["arrays", "records", "lines", "cells", "one-hot"])
def test_an_outcome_marks_baskets_of_every_shape(tmp_path, form):
    one, other = ([[*basket, "bag"] for basket in side] for side in two_logs(3))
    orders, options = pd.DataFrame(orders_of(one, other)), {}
    if form == "arrays":
        orders.to_parquet(log := tmp_path / "a.parquet")
    elif form == "records":
        orders["items"] = [[{"sku": item} for item in basket] for basket in orders["items"]]
        orders.to_json(log := tmp_path / "a.jsonl", orient="records", lines=True)
        options = {"items_col": "items.sku"}
    elif form == "lines":  # one line of an order is enough to meet the outcome
        lines = orders.explode("items")
        lines["late"] &= lines["items"] == "bag"
        lines.sample(frac=1, random_state=0).to_csv(log := tmp_path / "a.csv", index=False)
        options = {"transaction_col": "id", "item_col": "items"}
    elif form == "cells":
        orders.assign(items=orders["items"].str.join("|")).to_csv(
            log := tmp_path / "a.csv", index=False
        )
        options = {"items_col": "items"}
    else:
        log = orders["items"].str.join("|").str.get_dummies().assign(late=orders["late"])
        options = {"shape": "one-hot"}
    result = found(log, outcome="late=true", ignore_item="bag", max_basket=4, **options)
    short = ([set(b) - {"bag"} for b in side if len(b) <= 5] for side in (one, other))
    wanted = oracle.between(*short, both_ways=False)
    assert wanted
    assert_same(result, wanted)
    assert not any("target" in item for item in result.reading.first)


def test_no_result_depends_on_the_threads_or_the_pauses(monkeypatch):
    frame = frame_of(*a_table(2, 2000))
    results = []
    for cores, steps in ((1, 10**9), (3, 1)):
        monkeypatch.setattr("csspark.contrasts.contrast.own_cores", lambda cores=cores: cores)
        monkeypatch.setattr(contrast_search, "SLICE_STEPS", steps)
        results.append(
            [csspark.contrast(frame, outcome="left=yes", max_work=n) for n in (3e4, 1e12)]
        )
    assert results[0] == results[1]
    assert [each.complete for each in results[0]] == [False, True]


@pytest.mark.parametrize("max_length", [3, 4])
@pytest.mark.parametrize("top", [None, 10])
def test_no_result_depends_on_which_bitsets_are_cached(monkeypatch, top, max_length):
    frame = frame_of(*a_table(2, 5000))
    wanted = found(frame, outcome="left=yes", top=top, max_length=max_length)
    monkeypatch.setattr(two_sides, "_CACHE_BYTES", 2000)
    assert found(frame, outcome="left=yes", top=top, max_length=max_length) == wanted


def test_a_search_that_meets_its_limit_says_so_and_its_findings_hold():
    rows, outcomes = a_table(2)
    result = csspark.contrast(frame_of(rows, outcomes), outcome="left=yes", max_work=1)
    assert "a better one may be missing" in result.notes[-1]
    conditions = oracle.of_table(rows, result.edges)
    assert result.findings
    for each in result.findings:
        met = [n for n in range(300) if all(conditions.rows[item] >> n & 1 for item in each.items)]
        assert (each.size, each.count) == (len(met), sum(outcomes[n] for n in met))
        assert each.p_value < 0.05 / 5 / math.comb(len(conditions.rows), len(each.items))


def test_a_list_of_all_the_sets_is_refused_past_a_limit(monkeypatch):
    frame = frame_of(*a_table(2))
    with pytest.raises(csspark.WorkLimitError, match=r"takes over 1\.0e3 steps.*Drop `all`"):
        csspark.contrast(frame, outcome="left=yes", all=True, max_work=1000)
    monkeypatch.setattr(cost_model, "FINDING_BYTES", 1 << 29)
    with pytest.raises(csspark.WorkLimitError, match="which holds 2 of them"):
        csspark.contrast(frame, outcome="left=yes", all=True)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"outcome": "left=Yes"}, "None of the 300 rows meets 'left=Yes'"),
        ({"outcome": "stars>0"}, "Every one of the 300 rows meets"),
        ({"outcome": "left"}, "is only a column. Try `outcome='left=yes'`"),
        ({"outcome": "age"}, "Try `outcome='age>4[345]'`, for about its highest tenth"),
        ({"outcome": "left=yes", "max_basket": 3}, "equally long"),
        ({"outcome": "plan>3"}, "`outcome` 'plan>3' met 'p.*', which is no number"),
        ({"against": [], "shape": "attributes"}, "There are no baskets in `against`"),
        ({}, "Give either `against`"),
        ({"against": [["a"]], "outcome": "left=yes"}, "Give either `against`"),
        ({"outcome": "left=yes", "min_ratio": 0.5}, "min_ratio must be a number from 1"),
    ],
)
def test_a_question_with_no_answer_is_refused(options, said):
    with pytest.raises(csspark.CssparkError, match=said):
        csspark.contrast(frame_of(*a_table(0)), **options)


@pytest.mark.parametrize("copy", ["label", "reason", "pay"])
def test_a_column_that_restates_the_outcome_brings_a_note(copy):
    frame = frame_of(*a_table(0, 900))
    is_target, noise = frame["left"] == "yes", np.arange(900)
    frame[copy] = {
        "label": np.where(is_target, ">50K", "<=50K"),
        "reason": np.where(is_target, np.array(["moved", "price", "died"])[noise % 3], "none"),
        "pay": noise + 1000 * is_target,
    }[copy]
    note = csspark.contrast(frame, outcome="left=yes", keep_col=[copy, "plan"]).notes[-1]
    assert re.match(f"{copy!r} alone picks .* may be the cause.*`drop_col=.{copy!r}.`", note)
    assert csspark.contrast(frame, outcome="left=yes", drop_col=copy).notes == ()
    if copy == "label":
        assert csspark.contrast(frame, outcome="label=>50K").transactions == is_target.sum()


def test_with_no_finding_it_says_how_large_a_difference_would_have_shown():
    def logs(count):
        return [["a", "b"]] * count + [["b"]] * (400 - count), [["a", "b"]] * 50 + [["b"]] * 450

    result = found(logs(40)[0], against=logs(40)[1])
    least = round(400 * result.least_share)
    assert [
        bool(found(one, against=other).findings) for one, other in map(logs, (least - 1, least))
    ] == [False, True]
    summary = result.to_summary()
    assert summary.sentence.startswith(
        "No set of conditions differs between the input (400 baskets)"
    )
    assert f"would have been found if it were in {least / 4:.1f}% of the input" in summary.blocks[0]


@pytest.fixture
def months(tmp_path):
    for name, counts in {
        "april": (60, 10, 30),
        "march1": (5, 30, 15),
        "march2": (5, 30, 15),
    }.items():
        baskets = (
            ["tea,<b>jam</b>"] * counts[0] + ["rye,milk,=1+1"] * counts[1] + ["milk"] * counts[2]
        )
        (tmp_path / f"{name}.csv").write_text("\n".join(baskets))
    return (
        tmp_path / "april.csv",
        "--against",
        tmp_path / "march1.csv",
        tmp_path / "march2.csv",
        "--shape",
        "baskets",
    )


def test_the_terminal_gives_each_finding_as_a_sentence(run, months):
    code, out, _ = run("contrast", *months)
    text = " ".join(out.split())
    assert code == 0
    assert text.startswith(
        "5 sets of conditions differ between april.csv (100 baskets) and the 2 files (100)."
    )
    assert "1. <b>jam</b> Rose from 10.0% (10) to 60.0% (60), by a factor of 6.0." in text
    assert "Fell from the 2 files to april.csv: 1. =1+1 Fell from 60.0% (60) to 10.0%" in text
    assert not re.search("caus|because|leads to|driv", text)


def test_every_form_of_output_has_the_same_findings(run, months, tmp_path):
    months = *months, "--top", 1
    printed = json.loads(run("contrast", *months, "--json", "--report", tmp_path / "a.html")[1])
    assert [(each["items"], each["direction"], each["ratio"]) for each in printed["findings"]] == [
        (["<b>jam</b>"], "more", pytest.approx(6)),
        (["=1+1"], "less", pytest.approx(1 / 6)),
    ]
    for name in ("out.csv", "out"):
        assert run("contrast", *months, "--output", tmp_path / name)[0] == 0
    stored = pd.read_parquet(tmp_path / "out").assign(items=lambda frame: frame["items"].map(list))
    rows = stored.drop(columns="inside").to_dict("records")
    assert [row | {"sharper": []} for row in rows] == printed["findings"]
    with open(tmp_path / "out.csv", encoding="utf-8-sig") as file:
        assert [(row["count"], row["other_count"]) for row in csv.DictReader(file)] == [
            ("60", "10"),
            ("10", "60"),
        ]
    page = (tmp_path / "a.html").read_text()
    assert ("&lt;b&gt;jam" in page, "<b>jam" in page) == (True, False)
    assert re.findall(r"4\.5em\) \* ([.0-9]+)", page) == ["1.0000", "0.1667", "0.1667", "1.0000"]
    (tmp_path / "again.json").write_text(json.dumps(printed))
    again = json.loads(run("contrast", "--config", tmp_path / "again.json", "--json")[1])
    assert again["findings"] == printed["findings"]


def test_a_notebook_shows_the_bars_and_pandas_has_the_rows():
    result = found(frame_of(*a_table(1, 2000)), outcome="left=yes", max_length=1)
    rows = [list(each.items) for broad in result.findings for each in (broad, *broad.sharper)]
    assert result._repr_html_().count('class="bar"') == 2 * len(rows) > 2 * len(result.findings)
    assert result.to_pandas()["items"].tolist() == rows
    assert result.to_arrow()["inside"].to_pylist()[:2] == [None, 1]


def test_a_spark_frame_gives_what_pandas_gives(spark):
    frame = frame_of(*a_table(1)).assign(pay=np.random.default_rng(0).random(300))
    on_spark = spark.createDataFrame(frame.astype(object).where(frame.notna(), None)).repartition(3)
    assert found(on_spark, outcome="left=yes").findings == found(frame, outcome="left=yes").findings


@pytest.fixture
def past_the_driver(monkeypatch):
    monkeypatch.setattr(cost_model, "TRIFLING_BYTES", 0)
    monkeypatch.setattr(cost_model, "LARGE_ITEMS", 0)


@pytest.mark.long
@pytest.mark.usefixtures("past_the_driver")
@pytest.mark.parametrize("top", [10, None])
def test_baskets_past_the_driver_are_sampled_and_then_counted_exactly(frame, top):
    one, other = two_logs(3, 6000)
    result = csspark.contrast(frame(one), against=frame(other), driver_mb=0.2, top=top, all=not top)
    assert (result.complete, 1000 < result.sampled < 4000) == (False, True)
    assert "Every count is exact for the whole input." in result.notes[-1]
    qualifying = {each[:4] for each in oracle.between(one, other, top=None)}
    assert {(f.items, f.direction, f.count, f.other_count) for f in result.findings} <= qualifying
    assert (result.transactions, result.other_transactions) == (len(one), len(other))
    assert result.findings[0].items == found(one, against=other).findings[0].items


@pytest.mark.long
@pytest.mark.usefixtures("past_the_driver")
def test_a_table_past_the_driver_has_the_oracles_findings(run_on_spark, tmp_path):
    rows, outcomes = a_table(1, 6000)
    frame_of(rows, outcomes).to_csv(log := tmp_path / "a.csv", index=False, float_format="%g")
    flags = "--outcome", "left=yes", "--max-length", 1, "--top", 2, "--driver-mb", 0.3, "--json"
    result = json.loads(run_on_spark("contrast", log, *flags)[1])
    embedded = found(log, outcome="left=yes", max_length=1, top=2)
    assert_same(embedded, by_outcome(embedded, rows, outcomes, max_length=1, top=2))
    assert embedded.findings[0].sharper
    assert result["sampled"] < 4000
    own = json.loads(json.dumps(embedded.to_dict()))
    assert result["edges"] == own["edges"]
    for found_in in (result, own):  # A sample may miss the slighter of the sharper ones.
        found_in["findings"] = [[f, *f.pop("sharper")[:1]] for f in found_in["findings"]]
    assert result["findings"] == own["findings"]
