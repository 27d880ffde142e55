"""Items in some of a table's columns: --keep-col, patterns and ranges, and the advice on them."""

import json
import random

import pandas as pd
import pytest

import csspark

HEADER = ["stay", "ward", "diag_1", "diag_2", "diag_3", "days"]
RNG = random.Random(0)
STAYS = [
    [
        100 + 7 * n,
        RNG.choice("NS"),
        *[*RNG.sample(["A1", "B2", "C3", "D4"], n % 4), "?", "", ""][:3],
        n % 5,
    ]
    for n in range(2400)
]


def diagnoses(rows):
    return sorted(sorted(set(row[2:5]) - {"?", ""}) for row in rows)


def as_csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture(params=["csv", "parquet", "jsonl", "xlsx"])
def stays(request, tmp_path):
    frame, path = pd.DataFrame(STAYS, columns=HEADER), tmp_path / f"a.{request.param}"
    if request.param == "jsonl":
        frame.to_json(path, orient="records", lines=True)
    else:
        getattr(frame, f"to_{request.param.replace('xlsx', 'excel')}")(path, index=False)
    return path


def test_kept_columns_are_pooled_and_the_advice_finds_them(noted, stays):
    with pytest.raises(csspark.InputError) as refusal:
        noted(stays)
    assert refusal.value.advice[0][0] == {"shape": "baskets", "keep_col": "diag_*"}
    baskets, said = noted(stays, shape="baskets", keep_col="diag_*")
    assert baskets == diagnoses(STAYS)
    assert "Took 1,800 cells with ?, NULL or \\N for missing" in said


@pytest.mark.parametrize(
    "options",
    [
        {"keep_col": "3-5"},
        {"keep_col": ["DIAG_?"]},
        {"keep_col": ["diag_1", 4, "5-5"]},
        {"keep_col": "d*", "drop_col": "days"},
        {"drop_col": ["1-2", "*s"]},
    ],
    ids=str,
)
def test_columns_may_be_given_by_a_pattern_or_a_range(read, write, options):
    log = write("a.csv", as_csv([HEADER, *STAYS[:40]]))
    assert read(log, shape="baskets", **options) == diagnoses(STAYS[:40])


def test_other_columns_still_choose_rows_and_join_them(read, write):
    log = write("a.csv", as_csv([HEADER, *STAYS]))
    pooled = {"shape": "baskets", "keep_col": "diag_*"}
    assert read(log, **pooled, where="days>2") == diagnoses(row for row in STAYS if row[5] > 2)
    assert read(log, **pooled, transaction_col="ward") == [["A1", "B2", "C3", "D4"]] * 2
    assert read(log, shape="attributes", keep_col="ward") == sorted([f"ward={r[1]}"] for r in STAYS)


def test_a_name_comes_before_a_range_or_a_pattern(read, write):
    log = write("a.csv", "id,1-2,a*,ab\n7,x,y,z\n")
    assert read(log, shape="baskets", header=True, keep_col=["1-2", "a*"]) == [["x", "y"]]
    assert read(log, shape="baskets", keep_col="1-2") == [["x"]]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"keep_col": "code_*"}, r"There is no column 'code_\*'"),
        ({"keep_col": "3-9"}, "a position from 1 to 6"),
        ({"keep_col": "ward", "drop_col": "w*"}, "leaves no column"),
        ({"keep_col": "ward", "items_col": "ward"}, "each say where the items are"),
    ],
)
def test_columns_that_cannot_be_kept_are_refused(read, write, options, said):
    with pytest.raises(csspark.InputError, match=said):
        read(write("a.csv", as_csv([HEADER, *STAYS[:40]])), **options)


def test_a_pattern_holds_for_columns_that_come_later(read, write):
    first = write("in/a.csv", "id,code_1,code_2,note\n" + "1,a,b,long text\n" * 9)
    write("in/b.csv", "code_3,id,extra,code_1\nc,2,no,d\n")
    assert read(first.parent, shape="baskets", keep_col="code_*") == [["a", "b"]] * 9 + [["c", "d"]]
    lines = [{"id": 1, "code_1": "a"}] * 1100 + [{"extra": [1], "code_2": "b"}]
    log = write("a.jsonl", "\n".join(map(json.dumps, lines)))
    assert read(log, shape="baskets", keep_col="code_*") == [["a"]] * 1100 + [["b"]]


def test_a_shifted_row_of_a_pooled_table_is_refused(read, write):
    log = write("a.csv", as_csv([HEADER, *STAYS, [1, "N", "S", "A1", "B2", "C3", 4]]))
    with pytest.raises(csspark.InputError, match="line 2,402: the row has 7 cells"):
        read(log, shape="baskets", keep_col="diag_*")


def test_a_row_of_totals_or_of_units_is_no_silent_basket(noted, write):
    rows = [HEADER, *STAYS[:40], ["Total", "", "", "", "", 80], ["Total", "", "A1", "", "", 1]]
    baskets, said = noted(write("a.csv", as_csv(rows)), shape="baskets", keep_col="diag_*")
    assert baskets == sorted([*diagnoses(STAYS[:40]), ["A1"]])
    assert ("Left out 1 row of totals" in said, "units" in said) == (True, False)
    rows = [HEADER, ["", "", "", "", "", "nights"], *STAYS[:40]]
    with pytest.raises(csspark.InputError, match="' above numbers, as a row of units"):
        noted(write("b.csv", as_csv(rows)), shape="baskets", keep_col="diag_*")


def test_pooled_cells_may_hold_several_items(read, write):
    log = write("a.csv", "id,has,wants\n1,a;b,c\n2,,b;d\n")
    found = read(log, shape="baskets", keep_col=["has", "wants"], item_separator=";")
    assert found == [["a", "b", "c"], ["b", "d"]]


def test_a_recommendation_keeps_the_columns_that_give_no_items(write):
    log, pooled = (
        write("a.csv", as_csv([HEADER, *STAYS[:40]])),
        {"shape": "baskets", "keep_col": "diag_*"},
    )
    found = csspark.recommend(csspark.rules(log, min_count=2, top=9, **pooled), log, **pooled)
    assert list(found) == ["stay", "ward", "days", "items", "recommended"]
    assert found["stay"].tolist() == [str(row[0]) for row in STAYS[:40]]


@pytest.mark.parametrize(
    ("text", "options", "baskets"),
    [
        ("order,items\n1,a|b\n2,?\n", {}, [[], ["a", "b"]]),
        ("Item 1,Item 2\na,b\nc,?\n", {"shape": "baskets"}, [["a", "b"], ["c"]]),
        (
            "o,p,q\n1,a,?\n1,b,c\n",
            {"transaction_col": "o", "item_col": ["p", "q"]},
            [["p=a", "p=b", "q=c"]],
        ),
    ],
)
@pytest.mark.parametrize("word", ["?", "NULL", "\\N"])
def test_a_word_for_missing_is_no_item_below_a_header(noted, write, text, options, baskets, word):
    found, said = noted(write("a.csv", text.replace("?", word)), **options)
    assert (found, "Took 1 cell with ?, NULL or" in said) == (baskets, True)


def test_a_question_mark_is_an_item_where_there_is_no_header(read, write):
    assert read(write("a.txt", "why ?\nwhat is it ?\n")) == [
        ["?", "is", "it", "what"],
        ["?", "why"],
    ]


@pytest.mark.parametrize("late", ["", "9,,,\n", ",,,\n", "9,2,0,1\n", "id,a,b,c\n", "9, 1 ,no,Y\n"])
@pytest.mark.parametrize("flags", ["01", ("False", "True"), ("", "x")], ids=str)
def test_a_long_one_hot_table_may_have_an_odd_row_at_its_end(read, write, flags, late):
    ticks = [[n % 2, n % 3 == 0, n % 5 == 0] for n in range(2400)]
    rows = [[n, *(flags[each] for each in row)] for n, row in enumerate(ticks)]
    extra = {"9,,,\n": [[]], "9,2,0,1\n": [["a", "c"]], "9, 1 ,no,Y\n": [["a", "c"]]}.get(late, [])
    wanted = [[name for name, is_on in zip("abc", row, strict=True) if is_on] for row in ticks]
    assert read(write("a.csv", as_csv([["id", *"abc"], *rows]) + late)) == sorted(wanted + extra)
