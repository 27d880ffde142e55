import csv
import json

import openpyxl
import pyarrow as pa
import pyarrow.orc
import pyarrow.parquet as pq
import pytest

import csspark
from tests import oracle
from tests.readers import forms
from tests.readers.forms import AWKWARD, FORMS, MESSES, MORE_FORMS, PLAIN


def as_read(baskets):
    return sorted(map(sorted, baskets))


@pytest.fixture
def check(read):
    """Asserts that input holds just the baskets, and so gives the oracle's sample of them."""

    def same(path, baskets, **options):
        assert read(path, **options) == as_read(baskets)
        sample = csspark.sample(path, k=2, q=2, **options).itertuples(index=False)
        assert {tuple(items): n for items, n in sample} == oracle.sample(baskets, 2, 2)

    return same


@pytest.mark.parametrize("name", FORMS | MORE_FORMS)
def test_the_same_baskets_in_every_text_form_give_one_sample(write, check, name):
    form = (FORMS | MORE_FORMS)[name]
    check(write("März 2026/the log é.gz", form.text()), PLAIN, **form.options)


@pytest.mark.parametrize(
    ("name", "mess"),
    [(name, mess) for name in FORMS for mess in MESSES if MESSES[mess][0](FORMS[name])],
)
def test_a_messy_file_reads_like_a_clean_one(write, check, name, mess):
    check(write("log", MESSES[mess][1](FORMS[name])), PLAIN, **FORMS[name].options)


@pytest.mark.parametrize("name", FORMS)
def test_a_file_in_a_code_page_stops_until_that_is_named(write, read, check, name):
    path = write("log", FORMS[name].text(), "cp1252")
    with pytest.raises(csspark.InputError, match=r"line \d: this is not UTF-8") as refusal:
        read(path, **FORMS[name].options)
    check(path, PLAIN, **FORMS[name].options, **refusal.value.advice[0][0])


@pytest.mark.parametrize("name", [name for name in FORMS if isinstance(FORMS[name], forms.Table)])
def test_quoted_commas_doubled_quotes_and_line_breaks(write, check, name):
    form = forms.awkward(FORMS[name])
    check(write("log", form.text().replace("\n", "\r\n")), AWKWARD, **form.options)


def test_every_cell_in_quotes_after_a_bom_and_with_spaces_around(write, check):
    form = forms.awkward(FORMS["rows"])
    text = form.text(quoting=csv.QUOTE_ALL).replace('","', '" , "')
    check(write("log", text, "utf-8-sig"), AWKWARD, **form.options)


def test_quotes_escaped_as_spark_writes_them(spark, tmp_path, check):
    rows = spark.createDataFrame(forms.pairs(AWKWARD), "order string, item string").repartition(3)
    rows.write.csv(str(tmp_path / "log"), header=True)
    with pytest.raises(csspark.InputError, match=r"escape='\\\\'"):
        csspark.plan(tmp_path / "log")
    check(tmp_path / "log", AWKWARD, escape="\\")


def test_awkward_items_in_json(write, check):
    check(write("log", forms.json_lines({"items": basket} for basket in AWKWARD)), AWKWARD)


def untidy(item):
    return f" {item} ".replace("è", "e\u0300")


TYPED = {
    "arrays": ({"n": range(len(AWKWARD)), "bought": AWKWARD}, {}),
    "untidy arrays": ({" Items ": [[*map(untidy, basket), ""] for basket in AWKWARD]}, {}),
    "arrays in parts": (
        {
            "n": [key for key, _ in forms.pairs(AWKWARD)],
            "part": [[i] for _, i in forms.pairs(AWKWARD)],
        },
        {"transaction_col": "n"},
    ),
    "rows": (
        {
            "ITEM ": [untidy(item) for _, item in forms.pairs(AWKWARD)],
            "extra": [[0.5]] * len(forms.pairs(AWKWARD)),
            "Order": [float(key) for key, _ in forms.pairs(AWKWARD)],
        },
        {"transaction_col": "order", "item_col": "item"},
    ),
    "one-hot": ({untidy(i): [i in b for b in AWKWARD] for i in forms.items_of(AWKWARD)}, {}),
    "strings": ({"id": range(len(AWKWARD)), "items": [" | ".join(b) for b in AWKWARD]}, {}),
}


@pytest.mark.parametrize(
    ("kind", "name"), [*(("parquet", name) for name in TYPED), ("orc", "arrays"), ("orc", "rows")]
)
def test_parquet_and_orc_in_every_shape(tmp_path, check, kind, name):
    columns, options = TYPED[name]
    (pq if kind == "parquet" else pa.orc).write_table(
        pa.table(columns), str(tmp_path / "the log é")
    )
    check(tmp_path / "the log é", AWKWARD, **options)


def test_a_partition_folder_can_hold_a_part_of_the_key(spark, tmp_path, check):
    rows = [(int(key) % 2, int(key) // 2, item) for key, item in forms.pairs(PLAIN)]
    table = spark.createDataFrame(rows, "day int, till int, item string")
    table.write.partitionBy("day").parquet(str(tmp_path / "log"))
    check(tmp_path / "log", PLAIN, transaction_col=["day", "till"], item_col="item")


def test_a_catalog_table_is_found_by_its_name(spark):
    spark.createDataFrame(forms.pairs(PLAIN), "basket_id string, sku string").createTempView(
        "sales"
    )
    sample = csspark.sample("sales", k=2, q=2).itertuples(index=False)
    assert {tuple(items): n for items, n in sample} == oracle.sample(PLAIN, 2, 2)
    with pytest.raises(csspark.InputError, match="Cannot read absent from the catalog"):
        csspark.read_baskets(spark, "absent", format="table")
    spark.catalog.dropTempView("sales")


def test_whole_numbers_stored_as_floats_are_those_numbers(tmp_path, check):
    pq.write_table(pa.table({"items": [[1.0, 2.0], [2.0, 2.5]]}), tmp_path / "log")
    check(tmp_path / "log", [["1", "2"], ["2", "2.5"]])


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("name", ["ragged", "padded with header", "rows", "one-hot", "column"])
def test_a_messy_workbook_in_every_shape(tmp_path, check, name):
    def cell(value):
        typed = {"7": 7, "True": True, "FALSE": False, "": None}
        return typed.get(value, untidy(value) if isinstance(value, str) else value)

    first, *rest = ([None, *map(cell, row)] for row in FORMS[name].rows(AWKWARD))
    title = [[None, "Sales in March"], []] if FORMS[name].has_header else []
    path = workbook(tmp_path / "the log é.xlsx", log=[*title, first, [], *rest])
    check(path, AWKWARD, **FORMS[name].options)


def test_a_workbook_with_several_sheets_needs_a_choice(tmp_path, read, check):
    path = workbook(tmp_path / "log.xlsx", Notes=[["see overleaf"]], March=PLAIN)
    with pytest.raises(csspark.InputError, match=r"'Notes', 'March'.*--sheet"):
        read(path)
    check(path, PLAIN, sheet="march")
    path = workbook(tmp_path / "rows.xlsx", Notes=[["see"]], March=FORMS["rows"].rows(PLAIN))
    check(path, PLAIN, **FORMS["rows"].options)


def test_the_reading_flags_reach_the_reader(run, write):
    path = write("log.csv", FORMS["rows"].text() + "A,9,,1\n")
    flags = ("--transaction-col", "shop", "--transaction-col", "2", "--item-col", "artikel")
    _, out, err = run("estimate", path, "-k", 2, "--min-count", 2, *flags, "--json")
    result = json.loads(out)
    assert (result["transactions"], result["frequent"]["estimate"]) == (
        5,
        oracle.frequent(PLAIN, 2, 2),
    )
    assert result["notes"] == []
    assert (
        f"Read {path} as text split by commas, with a header: a row per item, with items in "
        "'Artikel' and transactions in 'Shop', 'Bon'. It has 5 baskets and 6 items. "
        "Left out 1 row with no item.\n"
    ) in err
