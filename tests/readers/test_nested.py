"""Items that are a field of records in an array, in every form that can hold those."""

import csv
import json
import random

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.orc
import pyarrow.parquet as pq
import pytest

import csspark
from csspark.readers import json_values
from csspark.readers.engines import spark_direct
from tests import oracle

TITLES = ["tea", "rye, sliced", 'jam "old"', "café", "milk", "007"]


def some_orders(seed=0, count=60):
    rng = random.Random(seed)

    def line():
        number = rng.randrange(len(TITLES))
        return {
            "product": {"title": TITLES[number], "code": number},
            "quantity": rng.choice([-1, 1, 1, 2]),
            "price": rng.choice([0.5, 2.25, 10.0]),
        }

    return [
        {
            "id": number,
            "buyer": {"country": rng.choice(["DE", "FR"]), "card": number // 3},
            "lines": [line() for _ in range(rng.randint(number < 3, 4))],
        }
        for number in range(count)
    ]


ORDERS = some_orders()
BY_TITLE = {"items_col": "lines.product.title", "keep_returns": True}


def titles(lines):
    return sorted({line["product"]["title"] for line in lines})


def in_cells(path, orders, spell):
    with open(path, "w", newline="", encoding="utf-8") as file:
        rows = ([each["id"], spell(each["buyer"]), spell(each["lines"])] for each in orders)
        csv.writer(file).writerows([["id", "buyer", "lines"], *rows])


def as_text_in_parquet(path, orders):
    rows = [each | {name: json.dumps(each[name]) for name in ("buyer", "lines")} for each in orders]
    pq.write_table(pa.Table.from_pylist(rows), path)


WRITERS = {
    "a.jsonl": lambda path, orders: path.write_text("\n".join(map(json.dumps, orders))),
    "a.json": lambda path, orders: path.write_text(json.dumps({"orders": orders}, indent=1)),
    "a.parquet": lambda path, orders: pq.write_table(pa.Table.from_pylist(orders), path),
    "a.orc": lambda path, orders: pa.orc.write_table(pa.Table.from_pylist(orders), path),
    "a.feather": lambda path, orders: pa.feather.write_feather(pa.Table.from_pylist(orders), path),
    "json.csv": lambda path, orders: in_cells(path, orders, json.dumps),
    "python.csv": lambda path, orders: in_cells(path, orders, repr),
    "text.parquet": as_text_in_parquet,
}


@pytest.fixture(params=WRITERS)
def stored(request, tmp_path):
    WRITERS[request.param](tmp_path / request.param, ORDERS)
    return tmp_path / request.param


def test_a_path_gives_each_orders_items(read, stored):
    wanted = sorted(titles(each["lines"]) for each in ORDERS)
    assert [] in wanted
    assert read(stored, items_col="Lines.product.TITLE", keep_returns=True) == wanted


def test_records_that_are_returns_are_left_out(noted, stored):
    bought = [[n for n in each["lines"] if n["quantity"] > 0] for each in ORDERS]
    # An order of nothing but returns is no basket, and one with no line is an empty basket.
    kept = [own for own, each in zip(bought, ORDERS, strict=True) if own or not each["lines"]]
    returns = sum(n["quantity"] < 0 for each in ORDERS for n in each["lines"])
    baskets, said = noted(stored, items_col="lines.product.title")
    assert (baskets, len(kept) < len(ORDERS)) == (sorted(map(titles, kept)), True)
    assert f"Left out {returns} lines with a quantity of 0 or less" in said


def test_conditions_choose_among_the_records_and_the_rows(read, stored):
    german = [each["lines"] for each in ORDERS if each["buyer"]["country"] == "DE"]
    kept = [[n for n in lines if n["quantity"] > 0 and n["price"] < 10] for lines in german]
    where = ["lines.quantity>0", "lines.price<10", "buyer.country=DE"]
    found = read(stored, items_col="lines.product.title", where=where)
    assert found == sorted(map(titles, filter(None, kept)))


def test_a_key_may_be_a_field_too(read, stored):
    cards = ([n for each in ORDERS[card * 3 :][:3] for n in each["lines"]] for card in range(20))
    found = read(stored, **BY_TITLE, transaction_col="buyer.card")
    assert found == sorted(map(titles, cards))


def test_the_first_advice_names_the_likeliest_field(read, stored):
    with pytest.raises(csspark.InputError) as refusal:
        read(stored)
    assert refusal.value.advice[0][0] == {"items_col": "lines.product.title"}
    with pytest.raises(csspark.InputError, match=r"--items-col lines\.product\.title"):
        read(stored, items_col="lines")


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"items_col": "lines.product.name"}, "Its fields are .*'lines.product.title'"),
        ({"items_col": "lines.product"}, "'lines.product' holds records itself"),
        ({"items_col": "id.title"}, "'id.title' is no field of the column 'id'"),
        ({"items_col": "lines.price", "transaction_col": "lines.quantity"}, "lies in an array"),
        ({"items_col": "buyer.card", "where": "lines.price>1"}, "does not hold the items"),
        ({"shape": "attributes", "where": "buyer.card=1"}, "needs --items-col or --item-col"),
        ({"items_col": "lines.price", "where": "lines=1"}, "Name a field in both"),
    ],
)
@pytest.mark.parametrize("name", ["a.jsonl", "a.parquet"])
def test_a_path_that_cannot_be_followed_is_refused(read, tmp_path, name, options, said):
    WRITERS[name](tmp_path / name, ORDERS)
    with pytest.raises(csspark.InputError, match=said):
        read(tmp_path / name, **options)


def test_a_column_with_the_very_name_comes_first(read, write):
    log = write("a.jsonl", '{"a.b": ["own"], "a": [{"b": "inner", "c.d": "dotted"}]}\n' * 2)
    assert read(log, items_col="a.b") == [["own"]] * 2
    assert read(log, items_col="a.c.d") == [["dotted"]] * 2


@pytest.mark.parametrize("name", ["a.jsonl", "a.parquet"])
def test_arrays_within_arrays_are_tested_at_each_depth(read, tmp_path, name):
    def parcel(state, *lines):
        return {
            "state": state,
            "lines": [{"sku": sku, "n": n, "tags": [sku, "x"]} for sku, n in lines],
        }

    orders = [
        {"parcels": [parcel("sent", ("a", 1), ("b", 0)), parcel("lost", ("c", 1)), parcel("sent")]},
        {"parcels": [parcel("lost", ("a", 1))]},
        {"parcels": [parcel("sent", ("c", 2)), None, parcel("sent", ("d", 1))]},
    ]
    WRITERS[name](log := tmp_path / name, orders)
    assert read(log, items_col="parcels.lines.sku") == [["a"], ["a", "b", "c"], ["c", "d"]]
    where = ["parcels.state=sent", "n>0"]
    assert read(log, items_col="parcels.lines.sku", where=where) == [["a"], ["c", "d"]]
    assert read(log, items_col="parcels.lines.tags", where=where) == [["a", "x"], ["c", "d", "x"]]


def test_rows_may_have_their_key_and_their_item_in_records(read, write):
    lines = [{"order": {"id": n // 2}, "product": {"sku": sku}} for n, sku in enumerate("abac")]
    log = write("a.jsonl", "\n".join(map(json.dumps, lines)))
    assert read(log, transaction_col="order.id", item_col="product.sku") == [["a", "b"], ["a", "c"]]
    with pytest.raises(
        csspark.InputError, match=r"holds records. Name a field, as in 'product.sku'"
    ):
        read(log, transaction_col="order.id", item_col="product")


@pytest.mark.parametrize(
    ("line", "items"),
    [
        ('{"lines": [{"sku": 1.50}, {"sku": true}, {"sku": 12}]}', ["1.50", "12", "true"]),
        ('{"LINES": [{" Sku": "b"}, {"sku": "c"}]}', ["b", "c"]),
        ('{"lines": [{"SKU": "b"}]}', ["b"]),
        ('{"lines": {"sku": "alone"}}', ["alone"]),
        ('{"lines": [{"sku": " caf\\u0065\\u0301 "}]}', ["café"]),
        ('{"lines": [{"sku": "old", "sku": "new"}]}', ["new"]),
    ],
)
def test_a_late_line_may_differ_from_the_first_ones(read, write, line, items):
    log = write("a.jsonl", '{"lines": [{"sku": "a"}]}\n' * 1100 + line)
    assert read(log, items_col="lines.sku") == sorted([["a"]] * 1100 + [items])


@pytest.mark.parametrize("line", ['{"lines": ["a"]}', '{"lines": [{"sku": {"a": 1}}]}'])
def test_a_late_line_of_another_shape_is_named(read, write, line):
    log = write("a.jsonl", '{"lines": [{"sku": "a"}]}\n' * 1100 + line)
    with pytest.raises(csspark.InputError, match="line 1,101: 'lines' has another shape"):
        read(log, items_col="lines.sku")


def test_the_first_lines_may_all_have_empty_arrays(read, write):
    log = write("a.jsonl", '{"lines": []}\n' * 1100 + '{"lines": [{"sku": "a"}, {"sku": 2}]}')
    assert read(log, items_col="lines.sku") == [[]] * 1100 + [["2", "a"]]


def test_records_far_down_a_column_of_lists_are_not_cut_at_their_commas(read, write):
    log = write("a.csv", "id,items\n" + '1,"[]"\n' * 1100 + '2,"[{""a"": 1, ""b"": 2}]"\n')
    with pytest.raises(csspark.InputError, match="holds records, and not items"):
        read(log)


def test_arrows_parser_takes_regular_lines_and_gives_what_pythons_does():
    lines = list(map(json.dumps, ORDERS))
    kind = pa.struct({"id": pa.int64(), "lines": pa.list_(pa.struct({"quantity": pa.int64()}))})
    wanted = [
        {"id": str(each["id"]), "lines": [{"quantity": str(n["quantity"])} for n in each["lines"]]}
        for each in ORDERS
    ]
    as_text = json_values.as_arrow(ORDERS, kind).type
    assert json_values.by_arrow(pa.array(lines), kind).cast(as_text).to_pylist() == wanted
    assert json_values.as_arrow(ORDERS, kind).to_pylist() == wanted
    for odd in (lines[0] + lines[1], lines[0][:-1], "null", '{"id": 1.0}', '{"ID": 1}'):
        assert json_values.by_arrow(pa.array([*lines, odd]), kind) is None


def test_files_may_differ_in_their_fields(read, tmp_path):
    tables = [{"sku": "a", "n": 1}], [{"size": 2, "sku": "b"}, {"sku": "c"}], [{"n": 2}]
    for number, lines in enumerate(tables):
        pq.write_table(pa.Table.from_pylist([{"lines": lines}]), tmp_path / f"{number}.parquet")
    assert read(tmp_path, items_col="lines.sku") == [["None"], ["a"], ["b", "c"]]


def test_only_the_named_field_of_a_parquet_file_is_decoded(read, tmp_path):
    WRITERS["a.parquet"](log := tmp_path / "a.parquet", ORDERS)
    group, content = pq.ParquetFile(log).metadata.row_group(0), bytearray(log.read_bytes())
    for chunk in map(group.column, range(group.num_columns)):
        if chunk.path_in_schema.endswith((".price", ".code", ".country")):
            first, size = chunk.dictionary_page_offset, chunk.total_compressed_size
            content[first : first + size] = b"\xff" * size
    log.write_bytes(content)
    assert read(log, **BY_TITLE) == sorted(titles(o["lines"]) for o in ORDERS)
    with pytest.raises(csspark.InputError, match="Cannot read"):
        read(log, items_col="lines.price")


def mined(data, **options):
    found = csspark.mine(data, min_count=2, **options)
    found = found.toPandas() if hasattr(type(found), "toPandas") else found
    return {
        frozenset(items): count for items, count in zip(found["items"], found["count"], strict=True)
    }


def counted(baskets, kind=str):
    return {frozenset(map(kind, items)): n for items, n in oracle.itemsets(baskets, 2).items()}


CODES = [[n["product"]["code"] for n in each["lines"] if n["quantity"] > 0] for each in ORDERS]
BY_CODE = {"items_col": "lines.product.code", "where": "lines.quantity>0"}


@pytest.mark.parametrize("frame_of", [list, pd.DataFrame, pl.DataFrame, pa.Table.from_pylist])
def test_python_data_may_hold_records(frame_of):
    assert mined(frame_of(ORDERS), **BY_CODE) == counted(CODES, int)
    found = mined(frame_of(ORDERS), **BY_TITLE)
    assert found == counted([titles(each["lines"]) for each in ORDERS])
    with pytest.raises(csspark.InputError, match=r"items_col='lines\.product\.title'"):
        mined(frame_of(ORDERS))


def test_baskets_may_be_bare_lists_of_records():
    baskets = [each["lines"] for each in ORDERS]
    found = mined(baskets, items_col="items.product.title", keep_returns=True)
    assert found == counted(list(map(titles, baskets)))


def test_a_recommendation_keeps_the_key_of_a_nested_order(run, tmp_path):
    WRITERS["a.jsonl"](log := tmp_path / "a.jsonl", ORDERS)
    rules = csspark.related(log, **BY_TITLE, min_count=1)
    found = csspark.recommend(rules, log, **BY_TITLE)
    plain = csspark.recommend(rules, [[n["product"]["title"] for n in o["lines"]] for o in ORDERS])
    assert found["id"].tolist() == [str(each["id"]) for each in ORDERS]
    assert found["recommended"].tolist() == plain["recommended"].tolist()


SCHEMA = (
    "id long, buyer struct<country string, card long>, "
    "lines array<struct<product struct<title string, code long>, quantity long, price double>>"
)


def test_a_spark_frame_may_hold_records(spark):
    frame = spark.createDataFrame(ORDERS, SCHEMA).repartition(3)
    assert mined(frame, **BY_CODE) == counted(CODES, int)
    with pytest.raises(csspark.InputError, match=r"items_col='lines\.product\.title'"):
        mined(frame)


TAGGED = [{"tags": "a|b", "shop": "n"}, {"tags": "a|b|c", "shop": "s"}, {"shop": "n"}]


def test_a_key_of_a_map_of_texts_may_hold_the_basket(read, tmp_path):
    table = pa.table({"about": pa.array(TAGGED, pa.map_(pa.string(), pa.string()))})
    pq.write_table(table, tmp_path / "log")
    assert read(tmp_path / "log", items_col="about.tags") == [[], ["a", "b"], ["a", "b", "c"]]
    assert read(tmp_path / "log", items_col="about.tags", where="about.shop=s") == [["a", "b", "c"]]
    assert mined(table, items_col="about.tags") == counted(["ab", "abc"])


def test_so_may_one_in_a_spark_frame(spark):
    frame = spark.createDataFrame(zip(TAGGED), "about map<string, string>")
    assert mined(frame, items_col="about.tags") == counted(["ab", "abc"])


@pytest.mark.long
def test_a_map_counts_as_a_record(spark, tmp_path):
    rows = [([{"sku": sku, "size": "M"} for sku in basket],) for basket in ("ab", "abc", "c")]
    frame = spark.createDataFrame(rows, "lines array<map<string, string>>")
    frame.write.parquet(str(tmp_path / "log"))
    wanted = counted(["ab", "abc", "c"])
    assert (
        mined(frame, items_col="lines.sku")
        == mined(tmp_path / "log", items_col="lines.sku")
        == wanted
    )


@pytest.mark.long
@pytest.mark.parametrize("name", ["a.parquet", "a.jsonl"])
def test_tasks_that_open_a_file_themselves_follow_a_path(spark, tmp_path, monkeypatch, name):
    monkeypatch.setattr(spark_direct, "LEAST_BYTES", 0)
    WRITERS[name](tmp_path / name, ORDERS)
    frame = csspark.read_baskets(spark, tmp_path / name, **BY_CODE)
    found = sorted(list(map(int, items)) for (items,) in frame.collect())
    assert found == sorted(filter(None, CODES))


@pytest.mark.long
@pytest.mark.parametrize("source", ["text", "json", "python"])
def test_a_stream_takes_a_path_and_cleans_as_a_batch_does(spark, run_on_spark, tmp_path, source):
    (folder := tmp_path / "in").mkdir()
    for number, orders in enumerate([ORDERS[:30], [ORDERS[0] | {"lines": []}], ORDERS[30:]]):
        WRITERS["a.jsonl"](folder / f"{number}.json", orders)
    (names := tmp_path / "names.csv").write_text("0,tea\n1,rye\n2,tea\n")
    prefix, output = "value." * (source == "text"), tmp_path / "sketch"
    options = {"items_col": f"{prefix}lines.product.code", "where": f"{prefix}lines.quantity>0"}
    options |= {"ignore_item": 5, "max_basket": 2, "vocabulary": names}
    if source == "python":
        stream = spark.readStream.schema(SCHEMA).json(str(folder))
        csspark.sketch_stream(stream, output, k=2, **options).awaitTermination()
    else:
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
        flags += ["--source", source, "--option", "maxFilesPerTrigger=1"]
        flags += ["--schema", SCHEMA] * (source == "json")
        code, _, err = run_on_spark("sketch", "stream", folder, "-k", 2, "--output", output, *flags)
        assert code == 0, err
    named = (
        {{0: "tea", 1: "rye", 2: "tea"}.get(n, str(n)) for n in each if n != 5}
        for each in CODES
        if each
    )
    wanted = csspark.Sketch(k=2)
    wanted.update([list(each) for each in named if len(each) <= 2])
    assert csspark.Sketch.load(output) == wanted
