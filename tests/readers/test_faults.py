"""Input that is damaged, doubtful or cut up."""

import os

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import csspark
from csspark import InputError
from csspark.readers import decoding
from tests.conftest import partition_sizes

ROWS = "order,item\n" + "".join(f"{n // 2},tea{n % 2}\n" for n in range(60))
ONE_HOT = "tea,rye\n" + "1,0\n0,1\n" * 30


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ROWS + "\n31,nuts, salted\n", "log, line 63: the row has 3 cells, but the table has 2"),
        (ROWS + '31,"two\nlines"\n32\n', "log, line 64: the row has 1 cell,"),
        ((ROWS + "31,a,b\n").encode("utf-16"), "log, line 62: the row has 3 cells"),
        (ROWS + '31,"tea\n32,rye\n', "log, line 62: a quote is opened and never closed"),
        (ROWS + '31,"Best" tea\n', "log, line 62: a quoted cell.*--no-quotes"),
        (ONE_HOT + "1,maybe\n", "log, line 62: '...' in column 'rye' is not 0, 1"),
        ('{"items": [1]}\n\n{"items": [2\n', "log, line 3: .* is not a whole JSON object"),
        ('{"items": [1]}\n{"items": [[2]]}\n', "log, line 2: 'items' is not a list of texts"),
        ('[\n  {"items": [1]},\n  {"items": [2\n', "log, line 3: this is not whole JSON"),
        ("@CONVERTED_FROM_TEXT\n1 2 tea\n", "log, line 2: .*item numbers"),
        ("1 2:1\n" * 9 + "1 2:\n", "log, line 10: .*feature:value"),
        ("@ITEM=1=a\n@ITEM=1=b\n1\n", "names an item twice"),
        (b"a b\nc \x81\n", "(?s)log, line 2: this is not UTF-8.*--encoding cp1252"),
        ("a b\nc d\n".encode("utf-16")[:-1], "log, line 2: this is not utf-16 text"),
        ("a b\nc d\n".encode("utf-16-le"), "log, line 1: this is not text.*--encoding utf-16-le"),
        (b"PK\x03\x04 and no more", "log is not a whole Excel workbook"),
        (b"\x1f\x8b\x08\x00", "Cannot read .*log: Unexpected end"),
        ("% weather\n@RELATION weather\n", "must declare .* attributes"),
    ],
)
def test_damage_stops_the_run_and_is_named(write, read, content, message):
    with pytest.raises(InputError, match=message):
        read(write("log", content))


def test_quotes_can_be_plain_text(write, read):
    assert read(write("log", '"Best" tea,"rye\n'), quotes=False) == [['"Best" tea', '"rye']]


@pytest.mark.parametrize("encoding", ["koi8-r", "cp1251", "shift_jis", "utf-16-le", "utf-16-be"])
def test_a_named_encoding_is_that_of_the_whole_file(write, read, encoding):
    assert read(write("log", "чай хлеб\n", encoding), encoding=encoding) == [["хлеб", "чай"]]


@pytest.mark.parametrize("name", ["log", "log.gz"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_bom_comes_before_the_named_encoding(write, read, name, encoding):
    assert read(write(name, "café a\n", encoding), encoding="cp1252") == [["a", "café"]]


def test_a_line_in_a_code_page_far_below_the_head_is_named(write, read):
    with pytest.raises(InputError, match="line 2,001: this is not UTF-8"):
        read(write("log", "a b\n" * 2000 + "crème a\n", "cp1252"))


def test_bytes_that_are_both_utf8_and_excels_own_stop_until_one_is_named(write, read):
    path = write("log", "tea,jam\nNESCAFÉ®\n", "cp1252")
    with pytest.raises(InputError, match="line 2: as UTF-8, this has a phonetic letter"):
        read(path)
    assert read(path, encoding="cp1252")[0] == ["NESCAFÉ®"]
    assert read(path, encoding="utf-8")[0] == ["NESCAFɮ"]
    assert read(write("other", "Mərci,BRAȘOV,USBкабель\n")) == [["BRAȘOV", "Mərci", "USBкабель"]]  # noqa: RUF001


def test_a_stray_nul_and_a_no_break_space_spoil_nothing_else(write, read):
    assert read(write("log", '\0crème,"rye\xa0bread",thé\n')) == [["crème", "rye bread", "thé"]]


def test_rows_with_no_key_or_no_item_are_left_out_and_counted(write, noted):
    baskets, said = noted(write("log", "order,item\n1,a\n1,b\n,c\n2,\n 3 , \n"))
    assert baskets == [["a", "b"]]
    assert "Left out 1 row with no transaction.\nLeft out 2 rows with no item." in said


def test_an_empty_basket_is_kept_where_the_file_has_a_row_for_it(write, read):
    assert read(write("flags", "a,b\n1,1\n0,0\n")) == [[], ["a", "b"]]
    assert read(write("cells", "id,items\n1,a;b\n2,\n")) == [[], ["a", "b"]]


def test_null_baskets_and_items_in_json_are_reported(write):
    path = write("log", '{"items": ["a", null, "b"]}\n{"items": null}\n{"items": []}\n')
    result = csspark.estimate(path, k=2, min_count=1)
    assert (result.transactions, result.null_rows, result.null_items) == (2, 1, 1)


@pytest.mark.parametrize("kind", ["text", "parquet"])
def test_letter_case_is_kept_and_told_or_folded(write, noted, tmp_path, kind):
    baskets, path = [["Milk", "tea"], ["MILK", "tea"]], tmp_path / "log"
    if kind == "text":
        write("log", "Milk tea\nMILK tea\n")
    else:
        pq.write_table(pa.table({"items": baskets}), path)
    found, said = noted(path, fold_case=True)
    assert (found, "letter case" in said) == ([["milk", "tea"]] * 2, False)
    found, said = noted(path)
    assert (found, "Kept 'MILK' and 'Milk' apart" in said) == (sorted(baskets), True)


def test_baskets_of_one_item_are_a_sign_of_a_wrong_separator(run, write, tmp_path):
    code, _, err = run("estimate", write("log", "a/b\na/c\n"), "-k", 2, "--min-count", 1)
    assert (code, "No basket has more than one item" in err) == (2, True)
    code, _, err = run(
        "sketch", "build", tmp_path / "log", "-k", 2, "--output", tmp_path / "sketch"
    )
    assert (code, "No basket has 2 items" in err) == (2, True)


def test_pairs_of_numbers_split_by_spaces_may_be_order_lines(write, read):
    path = write("log", "1 10\n1 20\n2 10\n3 10\n")
    with pytest.raises(InputError, match="--transaction-col 1 --item-col 2"):
        read(path)
    assert len(read(path, shape="baskets")) == 4


def test_each_file_has_its_own_title_and_order_of_columns(write, read):
    write("days/1.csv", "Monday\norder,item\n1,a\n1,b\n2,a\norder,item\n2,b\n")
    write("days/2.csv", "Tuesday\n\nITEM,Order\nc,2\n", "utf-8-sig")
    last = write("days/3.csv", "order,item\n")
    assert read(last.parent) == [["a", "b"], ["a", "b", "c"]]
    write("days/4.csv", "bill,sku\n9,z\n")
    with pytest.raises(InputError, match=r"4\.csv has no header with the columns"):
        read(last.parent)


def test_one_hot_files_may_have_different_items(write, read):
    write("days/1.csv", "a,b,c\n1,1,0\n0,1,1\n")
    assert read(write("days/2.csv", "d,a\n1,1\n").parent) == [["a", "b"], ["a", "d"], ["b", "c"]]


@pytest.fixture
def small_splits(spark):
    spark.conf.set("spark.sql.files.maxPartitionBytes", 1500)
    yield
    spark.conf.unset("spark.sql.files.maxPartitionBytes")


@pytest.mark.long
@pytest.mark.usefixtures("small_splits")
def test_a_large_file_is_read_in_splits(spark, write):
    path = write("log", "Item 1,Item 2\n" + "".join(f"a{n},b\n" for n in range(600)))
    sizes = partition_sizes(csspark.read_baskets(spark, path, shape="baskets"))
    assert (sum(sizes), len(sizes)) == (600, 3)


@pytest.mark.usefixtures("small_splits")
@pytest.mark.long
def test_a_split_that_falls_inside_a_quoted_cell_does_no_harm(spark, write):
    item = "crème,\n" + "x,y,z\n" * 20 + "end"
    text = "order,item\n" + "".join(f'{n},"{item}"\n{n},tea\n' for n in range(30))
    rows = csspark.read_baskets(spark, write("log", text.replace("\n", "\r\n"), "utf-8-sig"))
    assert [sorted(row["items"]) for row in rows.collect()] == [[item, "tea"]] * 30


def test_a_quoted_cell_may_run_from_one_block_into_the_next(write, read):
    text = "a,b\n" * (decoding.BLOCK_LINES - 1) + 'a,"two\nlines"\n' + "a,b\n"
    baskets = read(write("log", text))
    assert (len(baskets), baskets[-1]) == (decoding.BLOCK_LINES + 1, ["a", "two\nlines"])


def test_a_very_wide_table_and_a_very_long_basket(write, read):
    names = [f"article-é-{n:05}x" for n in range(9000)]
    assert read(write("wide", ",".join(names) + "\n" + "0," * 8999 + "1\n")) == [names[-1:]]
    assert read(write("long", " ".join(names) + "\n")) == [names]


@pytest.mark.skipif(os.geteuid() == 0, reason="root may read any file")
def test_a_file_without_permission_is_named(write, read):
    path = write("log", "a b\n")
    path.chmod(0)
    with pytest.raises(InputError, match=r"No permission to read .*log"):
        read(path)
