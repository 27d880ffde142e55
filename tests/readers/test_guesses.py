"""What is made of a file's first lines. No Spark is needed for that."""

import random

import pyarrow as pa
import pytest

from csspark import InputError
from csspark.errors import AmbiguityError
from csspark.readers.decoding import TextBlock
from csspark.readers.formats import delimited
from csspark.readers.options import ReadOptions
from csspark.spelling import OPTION


def guessed(text, **options):
    head = TextBlock("log", pa.array(text.split("\n")), 1, opens_file=True)
    with OPTION.spelling(flags=True):
        return delimited.examine(head, ReadOptions(**options))


@pytest.mark.parametrize(
    ("text", "separator"),
    [
        ("a b c", " "),
        ("a,b,c", ","),
        ("whole milk,rye bread\nsoda\nsoda,tea", ","),
        ("milk, whole;bread\nsoda;tea\nmilk, whole", ";"),
        ("a;b,c\nd,e\nf,g,h\ni,j\nk,l", ","),
        ("1 2\t3\n4\t5 6\n7 8", " "),
        ("1 2 3\t\n4 5\t", " "),
        ("whole milk,,\nrye bread,,", ","),
        ('"a, b" c\n"d; e" "f, g"', " "),
        ('"a, b";c\n"d, e";"f, g";h', ";"),
        ('"1,5 l cola",a,b\nc,d\n"1,5 l cola",e,f,g', ","),
        ("a,b,c\nd\te,f\ng\nh,i", ","),
        ("tea,rye\nmilk\nsoda\ntea", ","),
        ("0,1,2,3\n4,5\n1,2,6", ","),
        ("1,2,3\n1,2,4\n2,3,4", ","),
        ("a,b,c\na,b,d\na,c,d\nb,c,d", ","),
        ("item1,item2,item3\nitem2,item4\nitem1", ","),
        ("007 7 NA 1e5\n007 7 NA 1e5\n007 7 NA 1e5", " "),
        ("# exported today\n#tag #other\n#tag", " "),
        ("order book\nbook shelf order\nshelf", " "),
        ("t,y\ny,t\nt,y", ","),
    ],
)
def test_plain_baskets_are_read_whole(text, separator):
    layout, options, _ = guessed(text)
    assert (options.separator, layout.shape, layout.has_header) == (separator, "baskets", False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Kunde;Ware;Preis\nAnn;Tee;1,5\nAnn;Brot;2,5\nBo;Tee;1,5", "'Kunde', 'Ware', 'Preis'"),
        ("user_id,order_id,sku\n1,1,a\n1,2,b", "--transaction-col user_id --item-col sku"),
        (
            "196\t242\t3\t881250949\n186\t302\t3\t891717742",
            "may well be ratings.*--transaction-col 1",
        ),
        ("Item 1,Item 2,Remarks\na,b,checked\nc,,", "'Item 1', 'Item 2', 'Remarks'"),
        ("1,milk\n1,bread\n2,milk", "It has no header"),
        ("1,10\n1,20\n2,10", "several ways"),
        ("ann,milk\nann,bread\nbo,milk", "several ways"),
        ("T1,milk,bread\nT2,milk\nT3,tea,rye,milk", "may be an id.*--shape baskets"),
        ("1,0,1\n0,0,1\n1,1,0", "looks one-hot"),
        ("id,tea,rye\n1,2,0\n2,0,3\n3,1,1", "--shape one-hot"),
        ("a b\n" * 30 + "c,d e", "--separator space"),
    ],
)
def test_a_table_with_several_meanings_gets_a_message_with_the_flags(text, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        guessed(text)


@pytest.mark.parametrize(
    ("text", "keys", "item"),
    [
        ("Date,Transaction,Item\n1.1.,1,tea\n1.1.,1,rye\n2.1.,2,tea", (1,), 2),
        ("InvoiceNo,Description,Quantity\n7,tea,1\n7,rye,2\n8,tea,1", (0,), 1),
        ("InvoiceNo,Description,Memo\n" + "7,tea,\n7,rye,\n" * 9 + "8,R&amp;B,", (0,), 1),
        ("Till,Transaction,Item\n1,1,tea\n1,1,rye\n2,2,tea", (1,), 2),
        ("order_id,product_id,place\n1,5,1\n1,6,2\n2,5,1", (0,), 1),
    ],
)
def test_a_plain_header_needs_no_flags(text, keys, item):
    layout = guessed(text)[0]
    assert (layout.shape, layout.keys, layout.item) == ("rows", keys, item)


def test_a_header_with_two_kinds_of_order_is_not_plain():
    with pytest.raises(AmbiguityError):
        guessed("Order,Invoice,Item\n1,1,tea\n1,1,rye\n1,2,tea")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"transaction_col": "bill", "item_col": "sku"},
            "no column 'bill'. The columns are 'order', 'sku', 'n'",
        ),
        ({"transaction_col": 1, "item_col": 4}, "position from 1 to 3"),
        ({"item_col": "order"}, "column of its transaction too"),
        ({"transaction_col": "sku", "item_col": "SKU"}, "cannot hold both"),
        ({"item_col": 1, "items_col": 2}, "not both"),
        ({"item_col": 1, "shape": "one-hot"}, "does not go with"),
        ({"shape": "rows"}, "which columns"),
        ({"separator": '"'}, "cannot be a separator"),
        ({"encoding": "klingon"}, "no encoding"),
        ({"format": "avro"}, "no --format"),
    ],
)
def test_flags_that_do_not_fit_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        guessed("order,sku,n\n1,a,1\n1,b,2", **options)


def test_a_header_decides_between_two_marks_that_both_split_evenly():
    layout, options, _ = guessed("Sales | March\norder,items\n1,a|b\n2,c|d\n3,e|f")
    assert (options.separator, layout.item_separator) == (",", "|")


def test_numbered_columns_may_come_in_any_order():
    assert guessed("Item 3,Item 1,Item 2\na,b,c\n,d,")[0].has_header


def test_flags_override_every_guess():
    assert guessed("196\t242\t3\t8\n186\t302\t3\t9", shape="baskets")[0].shape == "baskets"
    assert guessed("a,b c", separator="space")[1].separator == " "
    assert not guessed("Item 1,Item 2\na,b", header=False)[0].has_header
    assert guessed("x,y\na,b", header=True, shape="baskets")[0].has_header
    assert guessed("1,0\n0,1\n1,1", shape="one-hot")[0].names == ("1", "2")
    assert guessed("id,items\n1,a;b c", item_separator="space")[0].item_separator == " "
    assert guessed("my title\na,b\nc,d,e", skip_lines=1)[2][0] == ["a", "b"]


def _log(header, row):
    rng = random.Random(0)
    return "\n".join([header] * bool(header) + [row(n, rng.randint) for n in range(600)])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            _log("Auftrag,Ware,Platz", lambda n, r: f"{n // 9},{r(1, 40000)},{n % 9 + 1}"),
            {"transaction_col": "Auftrag", "item_col": "Ware"},
        ),
        (
            _log("Member,Date,Ware", lambda _, r: f"{r(1, 200)},{r(1, 9)}-07-2015,tea{r(1, 50)}"),
            {"transaction_col": ["Member", "Date"], "item_col": "Ware"},
        ),
        (
            _log(
                "Tag,Bon,Ware", lambda n, r: f"2026-03-0{n // 200 + 1},{n % 200 // 4},t{r(1, 99)}"
            ),
            {"transaction_col": ["Bon", "Tag"], "item_col": "Ware"},
        ),
        (
            _log(
                "date,receipt,item,sku", lambda n, r: f"2026-03-01,{n // 4},t{r(1, 99)},{r(1, 9)}"
            ),
            {"transaction_col": ["receipt", "date"], "item_col": "item"},
        ),
        (
            _log("", lambda _, r: f"{r(17, 80)},{'ab'[r(0, 1)]},{r(1, 10**6)},0,0,{r(1, 9)}"),
            {"shape": "attributes"},
        ),
        (
            _log(
                "Id,Ticket,Age,Sex,Deck", lambda n, r: f"{n},T{r(1, 3000)},{r(1, 70)},m,{r(1, 4)}"
            ),
            {"shape": "attributes"},
        ),
    ],
    ids=[
        "order lines",
        "members' days",
        "numbers that begin again",
        "a day's receipts",
        "census",
        "passengers",
    ],
)
def test_the_first_advice_follows_the_values(text, options):
    with pytest.raises(AmbiguityError) as refusal:
        guessed(text)
    assert refusal.value.advice[0][0] == options


def test_a_header_that_is_only_a_guess_is_quoted_in_the_reading_line():
    text = "Item 1,Item 2\ntea,rye\ntea,jam"
    assert "Guessed the header" in guessed(text)[0].remarks[0]
    assert guessed(text, header=True)[0].remarks == ()


@pytest.mark.parametrize("width", [2, 3, 4])
@pytest.mark.parametrize("order", [list, sorted])
def test_baskets_of_a_few_numbers_each_are_no_order_lines(read, write, width, order):
    rng = random.Random(width)
    baskets = [order(rng.sample(range(30), width)) for _ in range(200)]
    log = write("log", "".join(" ".join(map(str, basket)) + "\n" for basket in baskets))
    assert read(log) == sorted(sorted(map(str, basket)) for basket in baskets)
