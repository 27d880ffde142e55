"""--where, --drop-col, several --item-col and --keep-zeros, against plain Python."""

import json
import random
from collections import defaultdict

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse

import csspark
from tests import oracle
from tests.readers.forms import lines
from tests.readers.writers import table

NAMES = ["order", "product", "aisle", "quantity", "day", "paid"]


def order_lines(count=300):
    rng = random.Random(0)
    rows = []
    for order in range(count // 4):
        day = f"2026-03-{rng.randint(1, 28):02}"
        for product in rng.sample(range(12), 4):
            quantity, paid = rng.choice([-2, 0, 1, 1, 3, 10]), rng.random() < 0.8
            rows.append([order, f"p{product}", f"a{product % 3}", quantity, day, paid])
    return [dict(zip(NAMES, row, strict=True)) for row in rows]


ROWS = order_lines()
COLUMNS = {"transaction_col": "order", "item_col": "product"}


def grouped(is_kept, items_of=lambda row: [row["product"]]):
    baskets = defaultdict(set)
    for row in filter(is_kept, ROWS):
        baskets[row["order"]].update(items_of(row))
    return sorted(map(sorted, baskets.values()))


def labelled(row):
    return [f"product={row['product']}", f"aisle={row['aisle']}"]


def as_text(rows, separator=","):
    return table([list(rows[0]), *(row.values() for row in rows)], separator)


@pytest.fixture(params=["csv", "parquet", "jsonl", "xlsx", "arff", "two files"])
def log(request, write, tmp_path):
    kind, path = request.param, tmp_path / f"log.{request.param}"
    if kind == "csv":
        write(path.name, as_text(ROWS))
    elif kind == "parquet":
        pq.write_table(pa.Table.from_pylist(ROWS), path)
    elif kind == "jsonl":
        write(path.name, lines(map(json.dumps, ROWS)))
    elif kind == "xlsx":
        pd.DataFrame(ROWS).to_excel(path, index=False)
    elif kind == "arff":
        head = ["@relation log", *(f"@attribute {name} string" for name in NAMES), "@data"]
        write(path.name, lines(head) + table(row.values() for row in ROWS))
    else:  # the second file has its columns in another order
        write("days/1.csv", as_text(ROWS[:150]))
        write("days/2.csv", as_text([dict(reversed(row.items())) for row in ROWS[150:]]))
        return tmp_path / "days"
    return path


def test_rows_are_chosen_and_items_labelled_in_every_format(read, log):
    where = ["quantity > 0", "day>=2026-03-10", "paid=true"]
    expected = grouped(
        lambda row: row["quantity"] > 0 and row["day"] >= "2026-03-10" and row["paid"], labelled
    )
    assert (
        read(log, transaction_col="order", item_col=["product", "aisle"], where=where) == expected
    )


@pytest.mark.parametrize(
    ("where", "is_kept"),
    [
        ("quantity>=3", lambda row: row["quantity"] >= 3),  # as text, 10 would be below 3
        ("Quantity = 1.0", lambda row: row["quantity"] == 1),
        ("quantity<0", lambda row: row["quantity"] < 0),
        ("4<=0", lambda row: row["quantity"] <= 0),
        ("aisle!=a1", lambda row: row["aisle"] != "a1"),
        ("'product' == 'p1'", lambda row: row["product"] == "p1"),
        ("day<2026-03-05", lambda row: row["day"] < "2026-03-05"),
    ],
)
def test_each_kind_of_condition(write, read, where, is_kept):
    found = read(write("log", as_text(ROWS)), **COLUMNS, where=where, keep_returns=True)
    assert found == grouped(is_kept) != []


def test_an_empty_cell_meets_no_order_and_long_ids_compare_exactly(write, read):
    path = write("log", "order,item,n\n1,a,\n1,b,NA\n1,c,9007199254740993\n1,d,9007199254740992\n")
    assert read(path, where="n>0") == [["c", "d"]]
    assert read(path, where="n=9007199254740993") == [["c"]]
    assert read(path, where="n!=9007199254740993") == [["a", "b", "d"]]
    assert read(write("eu", "order;item;n\n1;a;0,5\n1;b;1.200,5\n"), where="n>1") == [["b"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "quantity"}, "is not COLUMN OP VALUE"),
        ({"where": "quantity>0 and paid=true"}, "Repeat `where`"),
        ({"where": "weight>0"}, "no column 'weight'"),
        ({"where": "aisle>0"}, "which is no number"),
        ({"where": "day>01/03/2026"}, "as in 2026-03-31"),
        ({"where": "aisle>2026-03-01"}, "which is no date"),
        ({"drop_col": "product"}, "another flag asks for"),
        ({"keep_zeros": True}, "only with `shape='attributes'`"),
    ],
)
def test_a_choice_that_cannot_be_meant_is_refused(write, read, options, message):
    with pytest.raises(csspark.InputError, match=message):
        read(write("log", as_text(ROWS)), **COLUMNS, **options)


def test_input_without_columns_refuses_a_choice(write, read):
    with pytest.raises(csspark.InputError, match="has no columns"):
        read(write("log", "['a', 'b']\n['a']\n"), format="lists", where="a>0")
    with pytest.raises(csspark.InputError, match="Slice it"):
        csspark.plan(scipy.sparse.eye(3), min_count=1, drop_col=1)


def test_returns_are_left_out_and_counted_unless_they_are_asked_for(noted, log):
    baskets, said = noted(log, **COLUMNS)
    assert baskets == grouped(lambda row: row["quantity"] > 0)
    count = sum(row["quantity"] <= 0 for row in ROWS)
    assert f"Left out {count} lines with a quantity of 0 or less" in said
    assert noted(log, **COLUMNS, keep_returns=True)[0] == grouped(bool)
    assert noted(log, **COLUMNS, where="quantity<3")[0] == grouped(lambda row: row["quantity"] < 3)


def test_a_condition_that_leaves_nothing_gives_no_plan(log):
    with pytest.raises(csspark.CssparkError, match="`where` left out all"):
        csspark.plan(log, min_count=9, **COLUMNS, where="quantity>99")


SURVEY = [
    {"name": f"n{n}", "deck": "AB"[n % 2], "passed": int(n % 3 == 0), "age": n} for n in range(24)
]
SURVEY_OPTIONS = {"drop_col": ["name", "age"], "where": "age<18", "keep_zeros": True}
SURVEY_BASKETS = sorted([f"deck={r['deck']}", f"passed={r['passed']}"] for r in SURVEY[:18])


def test_attributes_keep_their_zeros_and_lose_dropped_columns(write, read):
    assert read(write("survey", as_text(SURVEY)), **SURVEY_OPTIONS) == SURVEY_BASKETS
    flags = write("flags", "tea,rye,note\n1,0,x\n1,1,y\n0,1,z\n")
    assert read(flags, drop_col="note") == [["rye"], ["rye", "tea"], ["tea"]]
    assert read(write("ragged", "x,a,b\ny,a\n"), drop_col=1) == [["a"], ["a", "b"]]


LISTS = [{"items": ["a", "b", f"c{n % 3}"], "total": n} for n in range(12)]
FRAME_CASES = {
    "rows": (
        ROWS,
        {"transaction_col": "order", "item_col": ["product", "aisle"], "where": "quantity>0"},
        grouped(lambda row: row["quantity"] > 0, labelled),
    ),
    "one item column": (
        ROWS,
        COLUMNS | {"where": ["paid=true", "aisle!=a0"]},
        grouped(lambda row: row["paid"] and row["aisle"] != "a0" and row["quantity"] > 0),
    ),
    "attributes": (SURVEY, SURVEY_OPTIONS, SURVEY_BASKETS),
    "lists": (LISTS, {"where": "total>=5"}, [row["items"] for row in LISTS[5:]]),
}


def assert_mines(frame, options, baskets):
    found = csspark.mine(frame, min_count=2, **options)
    rows = found.to_dict("records") if isinstance(found, pd.DataFrame) else found.collect()
    assert {frozenset(row["items"]): row["count"] for row in rows} == oracle.itemsets(baskets, 2)


@pytest.mark.parametrize("case", FRAME_CASES)
@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.Table.from_pylist, list])
def test_frames_take_the_same_choices(make, case):
    rows, options, baskets = FRAME_CASES[case]
    assert_mines(make(rows), options, baskets)


@pytest.mark.long
@pytest.mark.parametrize("case", FRAME_CASES)
def test_spark_frames_take_the_same_choices(spark, case):
    rows, options, baskets = FRAME_CASES[case]
    frame = spark.createDataFrame([tuple(row.values()) for row in rows], list(rows[0]))
    assert_mines(frame, options, baskets)


def test_a_log_of_many_blocks_is_chosen_from_like_its_head(write, read):
    rows = order_lines(120_000)
    expected = defaultdict(list)
    for row in rows:
        if row["quantity"] > 0:
            expected[row["order"]] += labelled(row)
    options = {"transaction_col": "order", "item_col": ["product", "aisle"], "where": "quantity>0"}
    assert read(write("log", as_text(rows)), **options) == sorted(
        sorted(set(basket)) for basket in expected.values()
    )
