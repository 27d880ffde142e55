"""What only the whole of a log shows: keys that begin again, rows with no key, and returns."""

import pandas as pd
import pytest

import csspark
from csspark.core import cost_model
from csspark.errors import AmbiguityError
from csspark.readers.engines import local
from tests.readers.writers import table

ITEMS = "tea", "rye", "jam", "fig", "oat"


def receipts(days=3, each=500, when="2026-03-0{}".format):
    """Rows of a day, a receipt and an item. A day has more rows than the guesses look at."""
    return [
        [when(day), number, ITEMS[(number + day + line) % 5]]
        for day in range(1, days + 1)
        for number in range(1, each + 1)
        for line in range(3)
    ]


def grouped(rows):
    baskets = {}
    for *key, item in rows:
        baskets.setdefault(tuple(key), set()).add(item)
    return sorted(map(sorted, baskets.values()))


@pytest.mark.parametrize(
    ("name", "when"),
    [
        ("date", "2026-03-0{}".format),
        ("when", "0{}/03/26 10:15".format),
        ("created", "Mar {}, 2026 9:05 AM".format),
        ("timestamp", lambda day: 1772323200 + 86400 * day),
        ("store", "shop {}".format),
        ("customer", "c{}".format),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.parametrize("form", ["csv", "parquet", "jsonl", "a file a day"])
def test_a_key_that_begins_again_stops_and_the_first_advice_mends_it(
    read, tmp_path, form, name, when
):
    rows, log = receipts(when=when), tmp_path / "log"
    frame = pd.DataFrame(rows, columns=[name, "order_id", "item"])
    if form == "a file a day":
        log.mkdir()
        for number, (_, day) in enumerate(frame.groupby(name)):
            day.to_csv(log / f"{number}.csv", index=False)
    elif form == "jsonl":
        frame.to_json(log, orient="records", lines=True)
    else:
        getattr(frame, f"to_{form}")(log, index=False)
    with pytest.raises(AmbiguityError, match=f"one 'order_id' differ in '{name}'") as refusal:
        read(log)
    assert read(log, **refusal.value.advice[0][0]) == grouped(rows)
    assert len(read(log, **refusal.value.advice[1][0])) == 500


def test_one_number_that_comes_again_in_the_last_piece_is_enough(read, write, monkeypatch):
    monkeypatch.setattr(local, "PIECE_BYTES", 4096)
    rows = [*receipts(days=1), ["2026-03-02", 7, "late"]]
    with pytest.raises(AmbiguityError, match="may begin again"):
        read(write("log", table([["date", "receipt", "item"], *rows])))


@pytest.mark.long
@pytest.mark.parametrize("place", [0, 700, 1499], ids=["a border", "within a block", "the end"])
def test_so_it_is_in_a_large_frame_on_spark(spark, monkeypatch, place):
    monkeypatch.setattr(cost_model, "LARGE_ITEMS", 100)
    first = pd.DataFrame(receipts(days=1), columns=["date", "receipt", "item"])
    late = first[place : place + 1].assign(date="2026-03-02")
    frames = spark.createDataFrame(first).coalesce(1), spark.createDataFrame(late)
    assert csspark.plan(frames[0], min_count=99).transactions == 500
    with pytest.raises(csspark.InputError, match=r"transaction_col=\['day\(date\)', 'receipt'\]"):
        csspark.plan(frames[0].union(frames[1]), min_count=99)


def test_typed_times_are_compared_by_their_day():
    frame = pd.DataFrame(receipts(), columns=["at", "receipt", "item"])
    frame["at"] = pd.to_datetime(frame["at"]) + pd.to_timedelta(frame.index, "s")
    assert csspark.plan(frame[:1500], min_count=99).transactions == 500
    with pytest.raises(csspark.InputError, match="differ in 'at'"):
        csspark.plan(frame, min_count=99)


@pytest.mark.parametrize(
    "lines",
    [
        ["2026-03-01 09:00,n,2026-03-04", "2026-03-01 09:02,N,2026-03-05"],
        ["2026-03-01 23:58,n,2026-03-04", "2026-03-02 00:03,n,2026-03-04"],
        ["3/1/2026 11:58 PM,n,3/4/2026", "3/2/2026 12:03 AM,n,3/4/2026"],
        ["2026-03-01 09:00,n,2026-03-04", ",NULL,"],
    ],
    ids=["two deliveries", "past midnight", "past 12 AM", "only on the first line"],
)
def test_the_lines_of_one_order_may_differ_in_these_ways(read, write, lines):
    text = "order,item,ordered,store,delivered\n7,tea,{}\n7,rye,{}\n".format(*lines)
    assert read(write("log", text)) == [["rye", "tea"]]


def test_receipts_that_begin_again_with_no_sign_of_the_day_stop_too(read, write):
    rows = [row[1:] for row in receipts()]
    with pytest.raises(AmbiguityError, match="the 500 values of 'receipt' come again") as refusal:
        read(log := write("log", table([["receipt", "item"], *rows])))
    assert read(log, **refusal.value.advice[0][0]) == grouped(rows)
    # An id is meant to be unique, so its rows have only been written in several goes.
    assert read(write("ids", table([["order_id", "item"], *rows]))) == grouped(rows)


@pytest.mark.parametrize("word", ["", "?", "NA", "NULL", "nan", "None", "\\N"])
def test_a_word_for_missing_is_no_key_and_no_attribute(read, write, word):
    rows = [["order", "item"], [1, "a"], [1, "b"], [word, "c"], [word, "d"], [2, "a"]]
    log = write("log", table(rows))
    assert read(log) == [["a"], ["a", "b"]]
    assert read(log, shape="attributes", where="order=") == [["item=c"], ["item=d"]]
    assert len(read(log, shape="attributes", where="order>0")) == 3


def test_an_item_may_be_called_na_or_none_and_a_customer_nan(read, write):
    text = "customer,item\nNan,NA\nNan,None\nNan,NULL\nNan,\\N\nBo,?\n"
    assert read(write("log", text), fold_case=True) == [[], ["na", "none"]]


def test_a_key_on_the_first_line_of_short_orders_stops_the_run(read, write):
    rows = [row for n in range(40) for row in [[n * 3, "tea"], *[["", "rye"]] * (n % 2)]]
    log = write("log", table([["order", "item"], *rows]))
    with pytest.raises(csspark.InputError, match=r"20 of 60 rows have no key.*'order!='"):
        read(log)
    assert read(log, where="order!=") == [["tea"]] * 40


@pytest.mark.parametrize(
    "cell", ["-1", "0", "0.0", "-1,5", " -2 ", "−1", "(1)", "1-", "-1E+00", "-2 kg", "-1 000"]
)
def test_a_return_may_be_written_in_any_of_these_ways(read, write, cell):
    rows = [[1, "tea", "1"], [1, "rye", cell], [1, "jam", ""], [1, "fig", "0,5"], [2, "tea", "n/a"]]
    found = read(write("log", table([["order", "item", "Order Qty"], *rows], ";")))
    assert found == [["fig", "jam", "tea"], ["tea"]]


def test_only_the_quantity_that_was_bought_marks_a_return(read, write):
    text = "order,item,qty_returned,refunded quantity\n1,tea,0,0\n1,rye,1,0\n"
    assert read(write("log", text)) == [["rye", "tea"]]


def test_a_log_of_mostly_negative_quantities_stops(read, write):
    log = write("log", "order,item,quantity\n1,tea,-1\n1,rye,-2\n2,tea,5\n")
    with pytest.raises(AmbiguityError, match="2 of 3 lines have 0 or less") as refusal:
        read(log)
    found = [read(log, **flags) for flags, _ in refusal.value.advice]
    assert found == [[["rye", "tea"], ["tea"]], [["rye", "tea"]], [["tea"]]]


@pytest.mark.parametrize(
    ("text", "options", "baskets"),
    [
        ("id,tea,rye\n7,1,0\n9,1,1\nTotal,2,1\n", {"shape": "one-hot"}, [["rye", "tea"], ["tea"]]),
        ("id,items,paid\n7,a|b,2\nTotal,,2\n", {"items_col": "items"}, [["a", "b"]]),
        ("who,age\nAnn,30\nTotal,30\n", {"shape": "attributes"}, [["age=30", "who=Ann"]]),
    ],
)
def test_a_row_of_totals_is_no_basket(noted, write, text, options, baskets):
    found, said = noted(write("log", text), header=True, **options)
    assert (found, "Left out 1 row of totals." in said) == (baskets, True)


def test_a_fault_in_one_of_many_small_files_names_that_file_and_its_line(read, write):
    for day in range(9):
        log = write(
            f"log/{day}.csv", 'order,item\n1,"two\nlines"\n' + "2,a,b\n" * (day == 6)
        ).parent
    with pytest.raises(csspark.InputError, match=r"6\.csv, line 4: the row has 3 cells"):
        read(log)


def test_advice_about_the_items_leaves_the_key_to_be_checked(read, write):
    rows = receipts()
    log = write("log.csv", table([["date", "order_id", "item", "sku"], *(r + r[2:] for r in rows)]))
    with pytest.raises(AmbiguityError, match="several ways") as first:
        read(log)
    with pytest.raises(AmbiguityError, match="may begin again") as second:
        read(log, **first.value.advice[0][0])
    assert read(log, **second.value.advice[0][0]) == grouped(rows)
