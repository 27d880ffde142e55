"""Faults of the reader that show only where two of its features meet."""

import csv
import io
import multiprocessing
import random

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csspark
from csspark.baskets.blocks import BasketBlock
from csspark.baskets.joining import joined
from csspark.core import cost_model as cost
from csspark.readers.engines import local, spark_direct
from tests import oracle
from tests.conftest import PANTRY, ROOT
from tests.mining.test_mine import as_itemsets

KEYED = {"transaction_col": "order_id", "item_col": "item"}
NOTES = ["plain", 'a 12" plate', "two\n# lines", '# 4\n% "5"\n#', "x, y", "\n# a"]
COMMENTS = ["# a comment", '# a 12" comment', "% so, is, this, one", '# "']


@given(st.lists(st.sampled_from([*NOTES, *COMMENTS]), min_size=1, max_size=12), st.integers(1, 60))
def test_comments_and_quoted_cells_mix_in_any_order_and_across_blocks(
    tmp_path_factory, kinds, size
):
    text, items = io.StringIO(), {"tea": 2}
    text.write("order_id,item,note\n0,tea,\n1,tea,\n")
    for number, kind in enumerate(kinds, 2):
        if kind in COMMENTS:
            text.write(f"{kind}\n")
        else:
            csv.writer(text, lineterminator="\n").writerow([number, f"item {number}", kind])
            items[f"item {number}"] = 1
    (log := tmp_path_factory.mktemp("log") / "log.csv").write_text(text.getvalue())
    with pytest.MonkeyPatch.context() as changes:
        changes.setattr(local, "PIECE_BYTES", 20 + size)
        found = csspark.mine(log, min_count=1, **KEYED)
    assert dict(zip(found["items"].str[0], found["count"], strict=True)) == items


def test_without_quotes_an_inch_hides_no_comment(read, write):
    log = write("log.csv", '"tea,jam\n# a comment\nrye,oat\n')
    assert read(log, quotes=False, separator=",") == [['"tea', "jam"], ["oat", "rye"]]


@pytest.mark.parametrize(
    "header", ["item,price,order_id", "Item, Price ,ORDER_ID", "price,order_id,item"]
)
@pytest.mark.parametrize("rows", [30, 40_000])
def test_a_header_in_another_order_within_a_file_is_named(read, write, header, rows):
    names = [name.strip().lower() for name in header.split(",")]
    lines = [{"order_id": n // 2, "item": f"item {n % 5}", "price": 1} for n in range(2 * rows)]
    first = "".join("{order_id},{item},{price}\n".format(**line) for line in lines[:rows])
    later = "".join(",".join(str(line[name]) for name in names) + "\n" for line in lines[rows:])
    log = write("log.csv", f"order_id,item,price\n{first}{header}\n{later}")
    with pytest.raises(csspark.InputError, match=f"line {rows + 2:,}: this header has its columns"):
        read(log, **KEYED)


def test_so_is_that_of_a_one_hot_table_and_no_row_of_data_is_taken_for_one(read, write):
    log = write("ticks.csv", "tea,jam,rye\n1,0,1\n1,1,0\n0,0,1\nrye,tea,jam\n1,0,0\n")
    with pytest.raises(csspark.InputError, match="line 5: this header has its columns"):
        read(log, shape="one-hot", header=True)
    numbers = write("numbers.csv", "0,1\n1,0\n1,5\n")
    assert read(numbers, header=True, transaction_col=1, item_col=2) == [["0", "5"]]
    baskets = write("baskets.csv", "tea,jam\njam,tea\n")
    assert read(baskets, header=True, shape="baskets") == [["jam", "tea"]]


@pytest.mark.parametrize("is_sensitive", ["false", pytest.param("true", marks=pytest.mark.long)])
def test_parquet_files_may_differ_in_the_case_of_a_name(spark, is_sensitive):
    folder = ROOT / "tests/readers/cases/names_differ_by_case"
    spark.conf.set("spark.sql.caseSensitive", is_sensitive)
    try:
        baskets = [sorted(row[0]) for row in csspark.read_baskets(spark, folder).collect()]
    finally:
        spark.conf.unset("spark.sql.caseSensitive")
    assert oracle.itemsets(baskets, 1) == as_itemsets(csspark.mine(folder, min_count=1))
    assert len(baskets) == 2


def test_a_name_in_two_spellings_within_one_file_is_not_guessed_at(tmp_path):
    pq.write_table(
        pa.table({"order_id": [1], "item": ["a"], "Item": ["b"]}), tmp_path / "0.parquet"
    )
    pq.write_table(pa.table({"order_id": [2], "ITEM": ["c"]}), tmp_path / "1.parquet")
    with pytest.raises(csspark.InputError, match="differ in their schemas"):
        csspark.mine(tmp_path, min_count=1, **KEYED)


@pytest.mark.long
@pytest.mark.parametrize("key", ["order_id", "at"])
@pytest.mark.parametrize("is_large", [False, True])
def test_nanoseconds_leave_the_session_as_it_was(spark, tmp_path, monkeypatch, key, is_large):
    if is_large:
        monkeypatch.setattr(spark_direct, "LEAST_BYTES", 0)
    times = pa.array([1, 1, 2], pa.timestamp("ns"))
    pq.write_table(
        pa.table({"order_id": [7, 7, 8], "at": times, "item": list("abc")}), tmp_path / "log"
    )
    before = spark.sql("SET").collect()
    baskets = csspark.read_baskets(spark, tmp_path / "log", transaction_col=key, item_col="item")
    assert spark.sql("SET").collect() == before
    for rows in (baskets.collect(), baskets.unpersist().select("items").collect()):
        assert sorted(sorted(row[0]) for row in rows) == [["a", "b"], ["c"]]


@pytest.mark.long
def test_several_large_arff_files_with_a_key(spark, run_on_spark, run, write, monkeypatch):
    monkeypatch.setattr(cost, "LARGE_ITEMS", 100)
    header = "@relation r\n@attribute order_id numeric\n@attribute item string\n@data\n"
    for name, first in (("a", 0), ("b", 300)):
        rows = (f"{n},{item}\n" for n in range(first, first + 300) for item in PANTRY[n])
        folder = write(f"log/{name}.arff", header + "".join(rows)).parent
    flags = "--transaction-col", "order_id", "--item-col", "item", "--min-count", 200
    total = sum(oracle.frequent_by_length(PANTRY, 200))
    expected = f"Exactly {total} itemsets occur in at least 200 of 600"
    assert run_on_spark("mine", folder, *flags)[1].startswith(expected)


def test_whole_baskets_are_never_joined_with_parts_of_orders():
    whole = BasketBlock.of(pa.array([["tea"]]))
    part = BasketBlock.of(pa.array([["jam"]]), np.zeros((1, 2), np.int64))
    for blocks in ([whole, part], [part, whole]):
        with pytest.raises(ValueError, match="cannot be joined"):
            joined(blocks)


def _itemsets_of(path):
    try:
        return len(csspark.mine(path, min_count=200))
    except csspark.SetupError as error:
        return str(error)


@pytest.mark.classic("JVM to inherit")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_fork_pool_reads_small_files_beside_its_parents_session(spark):
    paths = [ROOT / "examples/pantry.dat"] * 8 + ["hdfs://127.0.0.1:1/log"]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        *counts, refusal = pool.map_async(_itemsets_of, paths, 1).get(300)
    assert counts == [sum(oracle.frequent_by_length(PANTRY, 200))] * 8
    assert "forked process" in refusal
    assert spark.range(3).count() == 3


@pytest.mark.parametrize(
    "cell",
    [repr, lambda items: str(np.array(items)), lambda items: repr(list(np.array(items)))],
    ids=["list", "array", "scalars"],
)
@pytest.mark.parametrize("kind", [int, str])
def test_lists_as_numpy_prints_them(read, tmp_path, cell, kind):
    rng = random.Random(0)
    log = [[kind(n) for n in rng.sample(range(10**6), size)] for size in (2, 3, 40)]
    pd.DataFrame({"id": [1, 2, 3], "items": map(cell, log)}).to_csv(tmp_path / "log", index=False)
    assert read(tmp_path / "log") == sorted(sorted(map(str, basket)) for basket in log)
