"""Numbers that are cut into bins."""

import random
import re
from collections import Counter
from decimal import Decimal
from functools import reduce
from operator import add

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csspark
from csspark.core import cost_model
from csspark.core.quantiles import Histogram, numbers_of, ranks_of


def item_of(name, text, edges):
    below = [edge for edge in edges if Decimal(edge) < Decimal(text)]
    if not below:
        return f"{name}<={edges[0]}"
    return f"{name}>{edges[-1]}" if below == edges else f"{name}=({below[-1]}, {edges[len(below)]}]"


def edges_in(said, name):
    return re.search(rf"'{name}=([^']*)'", said)[1].split(",")


def test_given_edges_close_each_bin_on_the_right(noted, write):
    ages = ["-3", "18", "18.01", "4e1", "65", '"65,5"', "?", "unknown", "0", "1"]
    log = write("a.csv", "Age,city\n" + "".join(f"{age},x\n" for age in ages))
    baskets, said = noted(log, bin="age=18,40,65.0")
    wanted = {"Age<=18": 4, "Age=(18, 40]": 2, "Age=(40, 65]": 1, "Age>65": 1, "Age=unknown": 1}
    assert Counter(item for each in baskets for item in each) == wanted | {"city=x": 10}
    assert "cut at 'Age=18,40,65'" in said
    assert "In 'Age', 1 cell held no number" in said


def test_a_column_of_flags_or_of_row_numbers_is_cut_if_it_is_named(read, write):
    log = write("a.csv", "week,paid\n" + "".join(f"{n},{n % 2}\n" for n in range(1, 9)))
    found = Counter(item for each in read(log, bin=["week=2", "paid=0.5"]) for item in each)
    assert found == {"week<=2": 2, "week>2": 6, "paid<=0.5": 4, "paid>0.5": 4}


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"bin": "age"}, "is not a column and its ascending edges"),
        ({"bin": "age=40,18"}, "is not a column and its ascending edges"),
        ({"bin": "age=nan"}, "is not a column and its ascending edges"),
        ({"bin": "size=1"}, "There is no column 'size'"),
        ({"bin": "age=1", "drop_col": "age"}, "gives no items"),
        ({"bin": "age=1", "shape": "baskets"}, "`bin` goes only with `shape='attributes'`"),
        ({"bins": 1}, "bins must be at least 2"),
        ({"bin": "pay=100"}, "whose comma may mark thousands or decimals"),
        ({"bins": 2}, "whose comma may mark thousands or decimals"),
    ],
)
def test_bins_that_make_no_sense_are_refused(read, write, options, said):
    with pytest.raises(csspark.CssparkError, match=said):
        read(write("a.csv", "age;pay\n20;1,234\n30;25\n"), **options)


def people(count, seed=0):
    rng = random.Random(seed)
    return pd.DataFrame(
        {
            "age": [str(rng.randint(17, 90)) for _ in range(count)],
            "pay": sorted(f"{rng.lognormvariate(7, 1):.3f}" for _ in range(count)),
            "gain": [f"{rng.gauss(0, 50):.2f}" if n % 10 == 0 else "0" for n in range(count)],
            "stars": [rng.choice("1234") for _ in range(count)],
            "member": [rng.choice("01") for _ in range(count)],
            "code": [rng.choice(["A", "B", *"567890"]) for _ in range(count)],
        }
    )


def binned(frame, said):
    edges = {name: edges_in(said, name) for name in ("age", "pay", "gain")}
    return sorted(
        sorted(
            [item_of(name, row[name], own) for name, own in edges.items()]
            + [f"stars={row['stars']}", f"code={row['code']}"]
            + ["member"] * (row["member"] == "1")
        )
        for row in frame.to_dict("records")
    )


def test_bins_have_about_equal_counts_at_the_edges_that_are_told(noted, tmp_path):
    (frame := people(12_000)).to_csv(tmp_path / "a.csv", index=False)
    baskets, said = noted(tmp_path / "a.csv", bins=4)
    assert baskets == binned(frame, said)
    counts = Counter(item for each in baskets for item in each)
    for name in ("age", "pay"):
        sizes = [count for item, count in counts.items() if item.startswith(name)]
        assert (len(sizes), max(abs(size / 3000 - 1) for size in sizes) <= 0.25) == (4, True)
        assert all(len(edge.rstrip("0")) <= 2 for edge in edges_in(said, name))
    assert (
        noted(
            tmp_path / "a.csv",
            bin=[f"{n}={','.join(edges_in(said, n))}" for n in ("age", "pay", "gain")],
        )[0]
        == baskets
    )


def test_the_edges_depend_on_no_order_split_or_format(noted, tmp_path):
    frame = people(12_000)
    frame.to_csv(tmp_path / "a.csv", index=False)
    frame.astype({"pay": float, "gain": float, "age": int}).to_parquet(tmp_path / "a.parquet")
    (tmp_path / "parts").mkdir()
    for number, rows in frame.sample(frac=1, random_state=0).groupby("stars"):
        rows.to_csv(tmp_path / f"parts/{number}.csv", index=False)
    found = [noted(tmp_path / name, bins=5) for name in ("a.csv", "a.parquet", "parts")]
    assert found[0][0] == found[1][0] == found[2][0] == binned(frame, found[0][1])


@pytest.mark.long
def test_tasks_add_up_their_histograms_to_the_same_edges(spark, monkeypatch):
    monkeypatch.setattr(cost_model, "LARGE_ITEMS", 0)
    frame = people(12_000)
    embedded = csspark.plan(frame, bins=4, min_count=50)
    on_spark = csspark.plan(spark.createDataFrame(frame).repartition(5), bins=4, min_count=50)
    assert (on_spark.reading.form, on_spark.total) == (embedded.reading.form, embedded.total)


NUMBERS = st.floats(-1e15, 1e15).filter(lambda x: abs(x) > 1e-7 or not x) | st.integers(
    -99, 99
).map(float)


@given(NUMBERS, st.integers(-9999, 9999), st.integers(-6, 9))
def test_ranks_compare_as_their_numbers_do(number, digits, exponent):
    edge = float(f"{digits}e{exponent}")
    values = np.array(
        [edge, number, np.nextafter(edge or -1, np.inf), np.nextafter(edge or 1, -np.inf)]
    )
    ranks = ranks_of(values)
    assert numbers_of(ranks[:1]) == edge
    assert (ranks <= ranks[0]).tolist() == (values <= edge).tolist()


@pytest.mark.parametrize("parts", [2, 7, 200])
def test_the_histograms_of_any_parts_add_up_to_that_of_the_whole(parts):
    ranks = ranks_of(np.random.default_rng(parts).normal(0, 1000, 50_000))
    whole, *own = (
        Histogram.of(r, np.ones(len(r), int)) for r in (ranks, *np.array_split(ranks, parts))
    )
    total = reduce(add, own)
    assert total.level == whole.level > 0
    assert (total.ranks.tolist(), total.counts.tolist()) == (
        whole.ranks.tolist(),
        whole.counts.tolist(),
    )


def test_bins_that_change_nothing_or_may_not_match_say_so(noted, write, run, tmp_path):
    log = write("a.csv", "age,city\n" + "".join(f"{n * n},x\n" for n in range(9)))
    assert "No numeric column has over 9 values" in noted(log, bins=9)[1]
    err = run("sketch", "build", log, "-k", 2, "--bins", 2, "--output", tmp_path / "sketch")[2]
    assert "For items that match across runs, give --bin age=10." in err


@pytest.mark.parametrize("closed", ["right", "left"])
def test_pandas_intervals_are_spelled_as_pandas_spells_them(read, tmp_path, closed):
    frame = pd.DataFrame(
        {
            "age": pd.cut([20, 30, 50, 99], [18, 40, 65], right=closed == "right"),
            "pay": pd.qcut([1.5, 2, 3, 4], 2),
            "span": pd.arrays.IntervalArray.from_breaks([0, 1, 2, 3, 4], closed),
        }
    )
    wanted = Counter(f"{name}={v}" for name in frame for v in frame[name].dropna())
    assert wanted["age=(18, 40]" if closed == "right" else "age=[18, 40)"] == 2
    found = csspark.mine(frame, shape="attributes", min_count=1, max_length=1)
    assert dict(zip(found["items"].str[0], found["count"], strict=True)) == wanted
    frame[["span"]].assign(city="x").to_parquet(tmp_path / "a.parquet")
    stored = read(tmp_path / "a.parquet", shape="attributes")
    assert stored == [["city=x", f"span={each}"] for each in frame["span"]]


def test_a_frame_takes_its_edges_as_a_dict():
    found = csspark.mine(
        pd.DataFrame({"age": [10, 20.5, 30, None]}), bin={"age": [20]}, min_count=1
    )
    assert dict(zip(found["items"].str[0], found["count"], strict=True)) == {
        "age<=20": 1,
        "age>20": 2,
    }
