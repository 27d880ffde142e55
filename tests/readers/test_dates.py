"""Dates and numbers in any spelling, for --where, day() and bins. The oracle is datetime."""

import datetime as dt
import json

import pytest

import csspark
from csspark.errors import AmbiguityError
from tests.readers.writers import table

TIMES = [dt.datetime(2026, 2, 20) + dt.timedelta(hours=7 * n, minutes=n) for n in range(60)]


def log_of(write, times, form):
    rows = [[n // 2, f"t{n}", f"{time:{form}}"] for n, time in enumerate(times)]
    return write("log.csv", table([["order", "item", "at"], *rows]))


def items_in(baskets):
    return {item for basket in baskets for item in basket}


KEYED = {"transaction_col": "order", "item_col": "item"}


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%d/%m/%y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d.%m.%Y, %H:%M:%S",
        "%Y/%m/%d %H:%M",
        "%d %b %Y %H:%M",
        "%d-%b-%y %H:%M",
        "%b %d, %Y at %I:%M %p",
    ],
)
@pytest.mark.parametrize("start", ["2026-03-01", "2026-03-02 12:30"])
def test_a_condition_takes_dates_in_any_spelling(read, write, form, start):
    found = read(log_of(write, TIMES, form), **KEYED, where=f"at>={start}")
    first = dt.datetime.fromisoformat(start)
    assert items_in(found) == {f"t{n}" for n, time in enumerate(TIMES) if time >= first}


@pytest.mark.parametrize(
    ("form", "offers"),
    [("%m/%d/%Y", ["%d/%m/%Y", "%m/%d/%Y"]), ("%y/%m/%d", ["%d/%m/%y", "%y/%m/%d"])],
)
def test_dates_that_could_be_meant_in_two_ways_stop_until_the_format_is_given(
    read, write, form, offers
):
    log = log_of(write, [dt.datetime(2026, 3, day) for day in range(1, 9)], form)
    with pytest.raises(AmbiguityError, match="do not tell the day from the month") as refusal:
        read(log, **KEYED, where="at>2026-03-06")
    assert [flags["date_format"] for flags, _ in refusal.value.advice] == offers
    assert read(log, **KEYED, where="at>2026-03-06", date_format=form) == [["t6", "t7"]]


def test_a_format_serves_day_too_and_may_run_into_the_time(read, write):
    log, form = log_of(write, TIMES[:6], "%d%m%Y%H%M"), "%d%m%Y%H%M"
    found = read(log, transaction_col="day(at)", item_col="item", date_format=form)
    assert found == [["t0", "t1", "t2", "t3"], ["t4", "t5"]]


def test_a_column_has_one_format(read, write):
    text = "order,item,at\n" + "1,a,25/03/2026\n" * 1100 + "2,b,03/26/2026\n"
    with pytest.raises(csspark.InputError, match="'03/26/2026', which is no date as in %d/%m/%Y"):
        read(write("log", text), **KEYED, where="at>2026-01-01")


def test_a_field_of_a_record_and_the_seconds_since_1970_are_dates_too(read, write):
    orders = [
        {"paid": {"on": f"{time:%d/%m/%Y}"}, "at": 1772323200 + 86400 * n, "items": [f"t{n}"]}
        for n, time in enumerate(TIMES[::20])
    ]
    log = write("log", "\n".join(map(json.dumps, orders)))
    assert read(log, items_col="items", where="paid.on>=2026-03-01") == [["t2"]]
    assert read(log, items_col="items", where="at<2026-03-02") == [["t0"]]


@pytest.mark.parametrize("spell", ["${:,.2f}", "{:.1f} €", "{:.0f}%", "({:.0f})", "{:_.0f}"])
def test_a_number_may_be_dressed_up_for_a_condition_and_for_bins(read, write, spell):
    sign = -1 if "(" in spell else 1
    cells = [spell.format(each).replace("_", "\xa0") for each in (5, 1500)]
    log = write("log", table([["paid", "who"], *zip(cells, "ab", strict=True)]))
    options = {"header": True, "bin": f"paid={sign * 100}"}
    low, high = f"paid<={sign * 100}", f"paid>{sign * 100}"
    wanted = [[low, "who=a"], [high, "who=b"]] if sign > 0 else [[low, "who=b"], [high, "who=a"]]
    assert read(log, **options) == wanted
    assert read(log, **options, where=f"paid>{sign * 100}") == wanted[1:]


@pytest.mark.parametrize(
    "spelled", [["12,25", "2.200", "1,234", "1.500,5"], ["12.25", "2,200", "1.234", "1,500.5"]]
)
def test_a_column_has_one_decimal_mark(read, write, spelled):
    log = write("log", "name;kilos\n" + "".join(map("{};{}\n".format, "abcd", spelled)))
    chosen = read(log, shape="attributes", keep_col="name", where="kilos>1000")
    assert chosen == [["name=b"], ["name=d"]]
    binned = read(log, bin="kilos=1000", keep_col="kilos")
    assert binned == [["kilos<=1000"]] * 2 + [["kilos>1000"]] * 2
