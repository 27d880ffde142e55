"""Names for items, ignored items, long baskets, keys by the day and bad rows."""

import gzip
import json
import pickle
import random

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pytest
from scipy import sparse

import csspark
from csspark.core import cost_model
from tests import oracle

RNG = random.Random(0)
LOG = [RNG.choices(range(10), k=RNG.randint(1, 7)) for _ in range(80)]
NAMES = {0: "tea", 1: "tea", 2: "rye, sliced", 3: "bag", 4: "9", 77: "unsold"}
CLEANING = {"ignore_item": ["bag", 5], "max_basket": 3}
NAMED = [{NAMES.get(n, str(n)) for n in basket} - {"bag", "5"} for basket in LOG]
CLEAN = sorted(sorted(basket) for basket in NAMED if len(basket) <= 3)


def order_lines():
    """An order's lines lie far apart, so that its length is known only once they are joined."""
    lines = [(order, item) for order, basket in enumerate(LOG) for item in basket]
    return pd.DataFrame(random.Random(1).sample(lines, len(lines)), columns=["order", "item"])


@pytest.fixture
def names(tmp_path):
    pd.Series(NAMES, name="name").rename_axis("id").to_csv(tmp_path / "names.csv")
    return tmp_path / "names.csv"


@pytest.mark.parametrize("form", ["dat", "csv", "parquet", "one-hot.csv", "jsonl"])
def test_items_are_named_and_ignored_before_long_baskets_go(noted, tmp_path, names, form):
    log = tmp_path / f"a.{form}"
    if form == "dat":
        log.write_text("\n".join(" ".join(map(str, each)) for each in LOG))
    elif form == "csv":
        order_lines().to_csv(log, index=False)
    elif form == "one-hot.csv":
        pd.crosstab(*order_lines().T.values, rownames=["order"]).clip(upper=1).to_csv(log)
    elif form == "jsonl":
        log.write_text("\n".join(map(json.dumps, LOG)))
    else:
        pd.DataFrame({"items": LOG}).to_parquet(log)
    baskets, said = noted(log, vocabulary=names, **CLEANING)
    assert ([] in baskets, baskets) == (True, CLEAN)
    assert f"Left out {80 - len(CLEAN)} of 80 baskets, with more than 3 distinct items" in said
    assert "4 items share a name in" in said
    assert "count as 2: '4' and '9' are both '9'." in said
    assert "Found no name for 4 items." in said


def mined(data, **options):
    found = csspark.mine(data, min_count=2, **options)
    total, found = found.attrs["transactions"], getattr(found, "toPandas", lambda: found)()
    return total, dict(zip(map(frozenset, found["items"]), found["count"], strict=True))


def counted(baskets, kind=str):
    found = oracle.itemsets(baskets, 2)
    return len(baskets), {frozenset(map(kind, items)): count for items, count in found.items()}


DATA = {
    "lists": lambda: LOG,
    "iterator": lambda: iter(LOG),
    "pandas": order_lines,
    "polars": lambda: pl.DataFrame({"items": LOG}),
    "matrix": lambda: sparse.csr_matrix([[n in each for n in range(10)] for each in LOG]),
}


@pytest.mark.parametrize("form", DATA)
def test_python_data_is_cleaned_alike(form, names):
    assert mined(DATA[form](), vocabulary=names, **CLEANING) == counted(CLEAN)
    numbers = [set(each) - {5} for each in LOG]
    assert mined(DATA[form](), ignore_item=5) == counted(numbers, int)
    sketch, wanted = csspark.Sketch(k=2), csspark.Sketch(k=2)
    sketch.update(DATA[form](), vocabulary=NAMES, **CLEANING)
    wanted.update(CLEAN)
    assert sketch == wanted


@pytest.mark.parametrize("size", [pytest.param("large", marks=pytest.mark.long), "small"])
def test_a_spark_frame_is_cleaned_alike(spark, frame, monkeypatch, size):
    if size == "large":
        monkeypatch.setattr(cost_model, "LARGE_ITEMS", 0)
        assert mined(frame(LOG, "long"), vocabulary=NAMES, **CLEANING) == counted(CLEAN)
    lines = spark.createDataFrame(order_lines()).repartition(3)
    assert mined(lines, vocabulary=NAMES, **CLEANING) == counted(CLEAN)


@pytest.mark.long
def test_read_baskets_and_recommend_clean_arrays_on_spark_too(spark, tmp_path):
    pd.DataFrame({"id": range(80), "items": LOG}).to_parquet(log := tmp_path / "a.parquet")
    found = csspark.read_baskets(spark, log, vocabulary=NAMES, **CLEANING).collect()
    assert sorted(sorted(set(items)) for (items,) in found) == CLEAN
    rules = csspark.rules(CLEAN, min_count=2, top=99)
    found = csspark.recommend(rules, spark.read.parquet(str(log)), vocabulary=NAMES, **CLEANING)
    kept = {n: list(basket) for n, basket in enumerate(NAMED) if len(basket) <= 3}
    wanted = dict(zip(kept, csspark.recommend(rules, kept)["recommended"], strict=True))
    assert {row["id"]: row["recommended"] for row in found.collect()} == wanted


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "11,tea\n12,rye bread\n"),
        (
            "a.csv",
            "Products of May\n\nid;name;price\n11; tea ;1,5\n12;rye bread;2\n12;rye bread;2\n",
        ),
        ("a.tsv.gz", "id\tname\n11\ttea\n12\trye bread\n13\t\n"),
        ("a.dat", "11::tea\n12::rye bread\n"),
        ("a.jsonl", '{"id": 11, "name": "tea"}\n{"id": 12, "name": "rye bread"}\n'),
        ("a.parquet", None),
        ("a.xlsx", None),
    ],
)
def test_the_names_may_be_in_any_table(read, write, tmp_path, name, content):
    if content:
        write(name, content)
    else:
        table = pd.DataFrame({"id": [11.0, 12.0], "name": ["tea", "rye bread"]})
        (table.to_excel if "xlsx" in name else table.to_parquet)(tmp_path / name, index=False)
    found = read(write("log.dat", "11 12\n11 13\n"), vocabulary=tmp_path / name)
    assert found == [["13", "tea"], ["rye bread", "tea"]]


@pytest.mark.parametrize("given", [dict, pd.Series, lambda n: pd.Series(n).reset_index()])
def test_the_names_may_be_in_memory(given):
    assert mined(LOG, vocabulary=given(NAMES), **CLEANING) == counted(CLEAN)


WIDE_NAMES = pd.DataFrame({"id": [11, 12], "maker": [70, 71], "Label": ["tea", "rye bread"]})


@pytest.mark.parametrize("name", ["a.csv", "a.parquet", "a.xlsx", "no header"])
def test_a_wide_table_of_names_needs_their_column(read, write, tmp_path, name):
    log, names = write("log.dat", "11 12\n11\n"), tmp_path / name
    if name == "no header":
        WIDE_NAMES.to_csv(names, index=False, header=False)
    else:
        getattr(WIDE_NAMES, "to_" + name[2:].replace("xlsx", "excel"))(names, index=False)
    with pytest.raises(csspark.InputError, match="the names may be in any of") as refusal:
        read(log, vocabulary=names)
    assert refusal.value.advice[0][0] == {"vocabulary_col": 3 if name == "no header" else "Label"}
    found = read(log, vocabulary=names, **refusal.value.advice[0][0])
    assert found == [["rye bread", "tea"], ["tea"]]


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas])
def test_so_does_a_wide_frame_of_names(kind):
    with pytest.raises(csspark.InputError, match="vocabulary_col='Label'"):
        mined([[11, 12]] * 2, vocabulary=kind(WIDE_NAMES))
    found = mined([[11]] * 2, vocabulary=kind(WIDE_NAMES), vocabulary_col="label")
    assert found == counted([["tea"]] * 2)


def test_a_country_may_be_called_na(read, write):
    names = write("names.csv", "NA,Namibia\nZA,South Africa\n")
    assert read(write("log", "NA ZA\nNA\n"), vocabulary=names)[0] == ["Namibia"]


def test_names_in_utf8_stay_so_beside_a_log_in_a_code_page(read, write):
    log = write("log.csv", "чай,b\nb,c,d\n", "cp1251")
    for encoding in ("utf-8", "cp1251"):
        names = write("names.csv", "чай,чёрный чай\nb,хлеб\n", encoding)
        assert read(log, encoding="cp1251", vocabulary=names)[1] == ["хлеб", "чёрный чай"]


def test_a_bag_of_words_takes_a_table_of_names_too(read, write):
    log = write("docword.a.txt", "2\n3\n3\n1 1 1\n1 3 2\n2 2 1\n")
    names = write("names.csv", "id,word\n3,tea\n1,rye\n")
    assert read(log, vocabulary=names) == [["2"], ["rye", "tea"]]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("1,tea\n1,jam\n", "gives the item '1' two names, 'jam' and 'tea'"),
        ("tea\njam\n", "has only one column"),
    ],
)
def test_a_table_that_names_nothing_clearly_is_refused(read, write, content, said):
    with pytest.raises(csspark.InputError, match=said):
        read(write("log.dat", "1 2\n"), vocabulary=write("names.csv", content))


def test_names_and_ignored_items_that_match_nothing_are_told(noted, write):
    log, names = write("log.csv", "Tea,jam\nTea,rye,BAG\n"), write("names.csv", "1,tea\n2,jam\n")
    with pytest.raises(csspark.InputError, match="No item has a name in"):
        noted(log, vocabulary=names)
    said = noted(log, ignore_item=["bag", "jam"])[1]
    assert "No basket holds 'bag', which --ignore-item names" in said
    assert noted(log, ignore_item=" Bag", fold_case=True)[0] == [["jam", "tea"], ["rye", "tea"]]


@pytest.mark.parametrize(
    "times",
    [
        ["2026-03-01T09:05:00Z", "2026-03-01 23:59:59.12+01:00", "2026-03-02"],
        ["3/1/2026 9:05 AM", "3/1/2026 5:40 PM", "3/2/2026 9:05 AM"],
        ["01.03.2026, 09:05", "01.03.2026, 17:40", "02.03.2026, 09:05"],
        ["Mar 1, 2026 at 9:05 am", "Mar 1, 2026 at 5:40 pm", "Mar 2, 2026 at 9:05 am"],
        [
            "Sun Mar  1 09:05:00 UTC 2026",
            "Sun Mar  1 17:40:00 UTC 2026",
            "Mon Mar  1 09:05:00 UTC 2027",
        ],
        ["01/Mar/2026:09:05:00 -0700", "01/Mar/2026:17:40:00 -0700", "02/Mar/2026:09:05:00 -0700"],
        ["1772323200", "1772409599999", "1772409600"],
        [1772323200.25, 1772409599.999, 1772409600.0],
        list(pd.to_datetime(["2026-03-01 00:00", "2026-03-01 23:59", "2026-03-02 00:00"])),
    ],
    ids=lambda times: str(times[0]),
)
def test_a_key_may_be_the_day_of_a_time(read, tmp_path, times):
    visits = pd.DataFrame({"customer": 7, "when": times, "product": ["tea", "jam", "rye"]})
    log = tmp_path / ("a.csv" if isinstance(times[0], str) else "a.parquet")
    getattr(visits, f"to_{log.suffix[1:]}")(log, index=False)
    found = read(log, transaction_col=["customer", "day(When)"], item_col="product")
    assert found == [["jam", "tea"], ["rye"]]


@pytest.mark.parametrize("cell", ["09:05", "soon", "46082"])
def test_the_day_of_what_is_no_date_is_refused(read, write, cell):
    log = write("a.csv", f"customer,when,product\n7,{cell},tea\n")
    with pytest.raises(csspark.InputError, match=rf"'day\(when\)' met '{cell}', which is no date"):
        read(log, transaction_col="day(when)", item_col="product")


def rows_with(bad, place, line, header=""):
    lines = [line % (n // 2, "ab"[n % 2]) for n in range(2400)]
    return header + "\n".join([*lines[:place], *bad, *lines[place:]])


@pytest.mark.parametrize("place", [0, 40, 2300, 2400])
@pytest.mark.parametrize(
    ("name", "line", "bad"),
    [
        ("a.csv", "%d,%s,1", ["9000,c", "9000,c,1,2"]),
        ("a.csv", '"%d","%s","1"', ['"9000","c', '"9000"']),
        ("a.jsonl", '{"order": %d, "item": "%s"}', ['{"order": 9000, "it', "12"]),
    ],
    ids=["cells", "quotes", "json"],
)
def test_bad_rows_are_left_out_up_to_their_limit(noted, write, name, line, bad, place):
    header = "order,item,price\n" * (name == "a.csv")
    log, columns = (
        write(name, rows_with(bad, place, line, header)),
        {"transaction_col": "order", "item_col": "item"},
    )
    baskets, said = noted(log, max_bad_rows=2, **columns)
    assert baskets == [["a", "b"]] * 1200
    assert f"Left out 2 bad rows. The first is in {log}" in said
    for allowed in (0, 1):
        with pytest.raises(csspark.InputError, match="--max-bad-rows"):
            noted(log, max_bad_rows=allowed, **columns)


def test_bad_rows_are_counted_over_all_files(noted, write):
    for name in "abc":
        log = write(f"in/{name}.csv", "order,item,price\n" + "1,a,1\n" * 30 + f"2,{name}\n").parent
    assert (
        f"Left out 3 bad rows. The first is in {log}/a.csv, line 32."
        in noted(log, max_bad_rows=3)[1]
    )
    with pytest.raises(csspark.InputError, match=r"line 32: .* than --max-bad-rows 2"):
        noted(log, max_bad_rows=2)


def test_a_cell_of_broken_json_is_a_bad_row(noted, write):
    log = write("a.csv", 'id,lines\n1,"[{""sku"": ""a""}]"\n2,"[{""sku"": ""b"\n3,\n')
    with pytest.raises(csspark.InputError, match=r"line 3: .* in 'lines' is not whole JSON"):
        noted(log, items_col="lines.sku")
    baskets, said = noted(log, items_col="lines.sku", max_bad_rows=1, where="id<3")
    assert (baskets, "Left out 1 bad row" in said) == ([["a"]], True)


@pytest.mark.parametrize("separator", [None, "><"])
def test_tags_lose_their_brackets(read, write, separator):
    log = write("a.csv", "Id,Tags\n1,<c++><a b>\n2,<c++>\n3,\n")
    assert read(log, items_col="Tags", item_separator=separator) == [[], ["a b", "c++"], ["c++"]]


@pytest.mark.parametrize("form", ["file", "stream", "first version"])
@pytest.mark.filterwarnings("ignore:.*Feather V1")
def test_each_of_arrows_own_formats_is_read(read, tmp_path, form):
    table, log = pa.Table.from_pandas(order_lines()), tmp_path / "a.arrow"
    if form == "stream":
        with pa.ipc.new_stream(log, table.schema) as writer:
            writer.write_table(table, 50)
    else:
        pa.feather.write_feather(
            table, log, **{"chunksize": 50} if form == "file" else {"version": 1}
        )
    assert read(log) == sorted(sorted(set(map(str, each))) for each in LOG)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("the pickle was opened",)


@pytest.mark.parametrize("protocol", range(6))
@pytest.mark.parametrize(
    "kept", [[LOG, Trap()], {"a": Trap()}, order_lines()], ids=["list", "dict", "frame"]
)
def test_a_pickle_is_refused_by_name(write, kept, protocol):
    log = write("a.bin.gz" if protocol % 2 else "a.bin", pickle.dumps(kept, protocol))
    with pytest.raises(csspark.InputError, match=r"is a pickle.*pandas\.read_pickle\('"):
        csspark.plan(log)


@pytest.mark.parametrize("start", [b"RDX3\nX\n\0\0\0\3", b"X\n\0\0\0\2\0\4"])
def test_an_r_data_file_is_refused_by_name(read, write, start):
    with pytest.raises(csspark.InputError, match=r"is an R data file.*pyreadr\.read_r\('"):
        read(write("a.rds", gzip.compress(start + bytes(range(200)))))


def test_a_flag_for_another_format_does_no_harm_but_one_that_names_a_column_stops(read, write):
    assert read(write("a.csv", "a,b\nb\n"), sheet="May", member="a.csv") == [["a", "b"], ["b"]]
    with pytest.raises(csspark.InputError, match="`format='spmf'` has no columns"):
        read(write("a.txt", "1 2\n"), format="spmf", item_col=1)


@pytest.mark.parametrize("text", ["a+b,c\nd\n", "order,item\n1,a+b\n1,c\n2,d\n"])
def test_the_item_separator_splits_a_cell_in_any_shape(read, write, text):
    assert read(write("a.csv", text), item_separator="+") == [["a", "b", "c"], ["d"]]
