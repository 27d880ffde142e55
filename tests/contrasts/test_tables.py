"""Tables as people save them give the clean table's findings, on both engines."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csspark
from csspark.contrasts.times import spelled_time
from csspark.core.quantiles import Histogram, ranks_of

ROWS = 600
RNG = np.random.default_rng(0)
AMOUNTS = RNG.integers(100, 900_000, ROWS) / 100
TABLE = pd.DataFrame({"amount": AMOUNTS, "shop": RNG.choice(["web", "till"], ROWS)})
TABLE["refund"] = np.where(AMOUNTS > 6300, "yes", "no")
TARGETS = int((AMOUNTS > 6300).sum())
ENGINES = ["run", pytest.param("run_on_spark", marks=[pytest.mark.spark, pytest.mark.long])]


def counts(result):
    return [(each.items, each.count, each.size) for each in result.findings]


def saved(frame, folder, name="table.csv"):
    frame.to_csv(folder / name, index=False)
    return folder / name


@pytest.mark.parametrize(
    "spell",
    [
        "${:.2f}".format,
        "{:,.2f}".format,
        "{:.2f}%".format,
        lambda n: f"{n:,.2f} €".translate(str.maketrans(",.", ".,")),
        lambda n: "NULL" if n < 500 else n,
        lambda n: "unknown" if n < 500 else n,
    ],
)
def test_a_number_may_be_dressed_in_any_way(tmp_path, spell):
    path = saved(TABLE.assign(amount=list(map(spell, AMOUNTS))), tmp_path)
    assert counts(csspark.contrast(path, outcome="refund=yes")) == [
        (("amount>6300",), TARGETS, TARGETS)
    ]


def test_a_comma_that_may_mean_two_things_is_refused(tmp_path):
    path = saved(TABLE.assign(amount=[f"{n:,.0f}" for n in AMOUNTS]), tmp_path)
    with pytest.raises(csspark.InputError, match="thousands or decimals"):
        csspark.contrast(path, outcome="refund=yes")


@pytest.mark.parametrize("command", ENGINES)
def test_rows_with_no_outcome_and_a_row_of_totals_are_left_out(request, tmp_path, command):
    frame = TABLE[["shop", "amount", "refund"]].copy()
    frame.loc[frame["shop"] == "web", "refund"] = np.resize(
        ["", "NULL"], sum(frame["shop"] == "web")
    )
    frame.loc[ROWS] = "Total", AMOUNTS.sum(), ""
    words = "contrast", saved(frame, tmp_path), "--outcome", "refund=yes", "--json"
    result, known = (
        json.loads(request.getfixturevalue(command)(*words)[1]),
        sum(frame["shop"] == "till"),
    )
    assert result["transactions"] + result["other_transactions"] == known
    assert f"Left out {ROWS - known} rows with no outcome." in result["reading"]["remarks"]
    assert [each["rate"] for each in result["findings"]] == [1]


def test_an_outcome_of_yes_or_nothing_is_told_how_to_ask():
    frame = TABLE.replace("no", None)
    with pytest.raises(csspark.InputError, match="`outcome='refund!='`"):
        csspark.contrast(frame, outcome="refund=yes")
    assert csspark.contrast(frame, outcome="refund!=").transactions == TARGETS


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M", "%d %b %Y", None]
)
def test_a_rate_that_jumps_on_one_day_is_found(form):
    times = pd.Series(pd.date_range("2026-03-01 01:00", periods=ROWS, freq="3h"))
    frame = pd.DataFrame({"at": times.dt.strftime(form) if form else times})
    result = csspark.contrast(frame.assign(bad=times >= "2026-04-17"), outcome="bad=true")
    assert counts(result) == [(("at>=2026-04-17",), 224, 224)]


def test_dates_that_do_not_tell_day_from_month_need_their_format():
    frame = pd.DataFrame({"at": [f"0{1 + n % 9}/0{1 + n % 7}/2026" for n in range(ROWS)]})
    frame["bad"] = frame["at"].str[4] > "4"
    with pytest.raises(csspark.InputError, match="date_format='%d/%m/%Y'"):
        csspark.contrast(frame, outcome="bad=true")
    result = csspark.contrast(frame, outcome="bad=true", date_format="%d/%m/%Y")
    assert result.findings[0].items == ("at>=2026-05-01",)


@given(st.datetimes(dt.datetime(1900, 1, 1), dt.datetime(2100, 1, 1)), st.integers(0, 10))
def test_a_round_edge_is_spelled_as_the_first_true_time_at_or_after_it(time, digits):
    edge = -(-int(f"{time:%Y%m%d%H%M%S}") // (step := 5 * 10**digits // 10 or 1)) * step
    spelled = dt.datetime.fromisoformat(spelled_time(-float(edge)))
    before = spelled - dt.timedelta(seconds=1)
    assert int(f"{before:%Y%m%d%H%M%S}") < edge <= int(f"{spelled:%Y%m%d%H%M%S}")


@pytest.mark.parametrize("size", [1, 33, 50_000])
def test_a_histogram_of_sorted_runs_is_that_of_each_number(size):
    numbers = np.random.default_rng(size).normal(0, 1, size) ** 3
    quick, plain = (
        Histogram.of_numbers(numbers, None),
        Histogram.of(ranks_of(numbers), np.ones(size, int)),
    )
    assert (quick.ranks.tolist(), quick.counts.tolist()) == (
        plain.ranks.tolist(),
        plain.counts.tolist(),
    )


def test_one_code_is_found_as_itself_and_a_rare_tail_whole():
    frame = pd.DataFrame(
        {
            "machine": 200 + np.arange(6000) % 300,
            "pay": np.random.default_rng(1).lognormal(3, 1, 6000),
        }
    )
    tail = frame["pay"] > np.sort(frame["pay"])[-25]
    result = csspark.contrast(
        frame.assign(bad=(frame["machine"] == 219) | tail), outcome="bad=true"
    )
    code, edge = sorted(counts(result))
    assert (code, edge[0][0][:4], edge[1:]) == ((("machine=219",), 20, 20), "pay>", (24, 24))


def test_categories_and_names_of_digits_are_never_cut():
    codes = np.arange(ROWS) % 30
    frame = pd.DataFrame({"kind": pd.Categorical(codes), "zip": [f"{n:05}" for n in codes]})
    assert csspark.contrast(frame.assign(bad=codes > 20), outcome="bad=true").edges == {}


def test_a_column_names_each_row_by_whole_counts_and_can_be_kept():
    machines = [f"m{n % 1000}" for n in range(12_000)]
    frame = pd.DataFrame({"machine": machines, "row": range(12_000)})
    frame["bad"] = (frame["machine"] == "m7") | (frame["row"] >= 11_950)
    result = csspark.contrast(frame, outcome="bad=true")
    assert counts(result) == [(("machine=m7",), 12, 12)]
    assert "Left out 'row' as naming each row" in str(result.reading)
    assert (
        csspark.contrast(frame, outcome="bad=true", keep_col="row").findings[0].items[0][:4]
        == "row>"
    )


@pytest.mark.parametrize("command", ENGINES)
def test_two_spellings_of_one_table_do_not_differ(request, tmp_path, command):
    one = pd.DataFrame(
        {"id": range(ROWS), "kids": np.arange(ROWS) % 3, "vip": AMOUNTS > 900, "by": "web"}
    )
    other = one.astype({"kids": float, "vip": int}).assign(by="WEB").rename(columns=str.title)
    paths = saved(one, tmp_path), "--against", saved(other, tmp_path, "other.csv")
    flags = "--shape", "attributes", "--header", "--json"
    result = json.loads(request.getfixturevalue(command)("contrast", *paths, *flags)[1])
    assert (result["findings"], result["conditions"]) == ([], 6)


def test_a_column_that_one_side_lacks_and_items_in_another_case_stop_the_run():
    with pytest.raises(csspark.InputError, match="Only `against` has 'refund'"):
        csspark.contrast(TABLE.drop(columns="refund"), against=TABLE, shape="attributes")
    logs = {"data": [["Tea", "rye"]] * 50, "against": [["tea", "rye"]] * 50}
    with pytest.raises(csspark.InputError, match="differ only in case"):
        csspark.contrast(**logs)
    assert csspark.contrast(**logs, fold_case=True).findings == ()


def test_an_item_that_a_side_lacks_is_said_to_be_absent():
    text = " ".join(repr(csspark.contrast([["new"]] * 50, against=[["old"]] * 50)).split())
    assert "Fell from 100% (50) to 0% (0). It is wholly absent from the input" in text


def test_numeric_cells_can_be_ignored_and_named():
    frame = pd.DataFrame(
        {"code": np.arange(ROWS) % 12, "pay": np.where(AMOUNTS < 900, -1, AMOUNTS)}
    )
    frame["bad"] = (frame["code"] == 7) | (frame["pay"] < 0)
    options = {"ignore_item": "pay=-1", "vocabulary": {"code=7": "the old lathe"}}
    assert counts(csspark.contrast(frame, outcome="bad=true", **options)) == [
        (("the old lathe",), 50, 50)
    ]


@pytest.fixture
def lines():
    orders = [
        (5000 + n, "2026-03-05" if n >= 100 else "2026-02-05", item, 1)
        for n in range(200)
        for item in ["tea", f"filler {n % 7}", *["figs", "jam"] * (n >= 120 or n < 5)]
    ]
    return pd.DataFrame(orders, columns=["order_id", "date", "product", "quantity"])


@pytest.mark.parametrize("command", ENGINES)
def test_an_order_log_is_read_as_orders(request, tmp_path, lines, command):
    words = "contrast", saved(lines, tmp_path), "--outcome", "date>=2026-03-01", "--json"
    (first,) = json.loads(request.getfixturevalue(command)(*words)[1])["findings"]
    assert (first["items"], first["count"], first["other_count"]) == (["figs"], 80, 5)


def test_an_outcome_on_the_item_column_finds_what_goes_with_that_item(lines):
    assert counts(csspark.contrast(lines, outcome="product=figs")) == [(("jam",), 85, 85)]


def test_an_order_needs_an_outcome_on_only_one_line(lines):
    lines["late"] = np.where(lines["order_id"] >= 5120, "yes", "no")
    lines.loc[(lines["product"] != "tea") | (lines["order_id"] < 5005), "late"] = None
    result = csspark.contrast(lines, outcome="late=yes")
    assert (counts(result), result.other_transactions) == ([(("figs",), 80, 80)], 115)


@pytest.mark.parametrize("is_file", [False, True])
def test_a_table_with_one_row_for_each_order_has_attributes(tmp_path, is_file):
    frame = TABLE.assign(order_id=np.arange(ROWS) * 7 % ROWS, product="tea")
    result = csspark.contrast(saved(frame, tmp_path) if is_file else frame, outcome="refund=yes")
    assert result.findings[0].items == ("amount>6300",)
