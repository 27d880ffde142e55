"""One small log, written in every shape, and the kinds of mess that can befall each."""

import csv
import io
import json
import unicodedata
from dataclasses import dataclass, field, replace

PLAIN = [
    ["crème", "007", "NA"],
    ["7", "crème"],
    ["1e5"],
    ["Rye", "7", "007", "crème"],
    ["NA", "Rye"],
]
# Items that survive only inside quotes.
AWKWARD = [*PLAIN, ["nuts, salted", '12" pizza', "Rye"], ["two\nlines", "7"]]


def items_of(baskets):
    return sorted({item for basket in baskets for item in basket})


def padded(baskets):
    return [basket + [""] * (4 - len(basket)) for basket in baskets]


def pairs(baskets):
    """(basket's number, item), with the rows of a basket apart from each other."""
    rows = [(place, str(n), item) for n, b in enumerate(baskets) for place, item in enumerate(b)]
    return [[key, item] for _, key, item in sorted(rows)]


def flags(baskets, no, yes):
    return [[yes if item in basket else no for item in items_of(baskets)] for basket in baskets]


@dataclass(frozen=True)
class Table:
    """A delimited file: `rows` turns baskets into its rows, the first of which may be a header."""

    rows: object
    separator: str = ","
    has_header: bool = True
    options: dict = field(default_factory=dict)
    baskets: list = field(default_factory=lambda: PLAIN)

    def text(self, change=lambda rows: rows, **dialect):
        out = io.StringIO()
        writer = csv.writer(out, delimiter=self.separator, lineterminator="\n", **dialect)
        writer.writerows(change(self.rows(self.baskets)))
        return out.getvalue()


@dataclass(frozen=True)
class Text:
    """A file of a format with no columns to rearrange."""

    content: str
    options: dict = field(default_factory=dict)
    baskets: list = field(default_factory=lambda: PLAIN)

    def text(self):
        return self.content


def lines(texts):
    return "".join(f"{text}\n" for text in texts)


def spmf(baskets):
    numbers = {item: n + 1 for n, item in enumerate(items_of(baskets))}
    names = [f"@ITEM={n}={item}" for item, n in numbers.items()]
    data = [" ".join(str(numbers[item]) for item in basket) for basket in baskets]
    return lines(["@CONVERTED_FROM_TEXT", *names, "% a comment", *data])


def json_lines(records):
    return lines(json.dumps(record, ensure_ascii=False) for record in records)


# Every kind of mess is tried on these.
FORMS = {
    "spaces": Table(list, " ", has_header=False),
    "ragged": Table(list, has_header=False),
    "padded with header": Table(lambda b: [[f"Item {i}" for i in range(1, 5)], *padded(b)], ";"),
    "rows": Table(
        lambda b: [["Shop", "Bon", "Artikel", "Menge"], *(["A", *row, "1,5"] for row in pairs(b))],
        options={"transaction_col": ["Shop", "Bon"], "item_col": "Artikel"},
    ),
    "one-hot": Table(
        lambda b: [
            ["", *items_of(b)],
            *([n, *row] for n, row in enumerate(flags(b, "FALSE", "True"))),
        ]
    ),
    "column": Table(
        lambda b: [["order_id", "items"], *enumerate("|".join(each) for each in b)], "\t"
    ),
    "spmf": Text(spmf(PLAIN)),
    "jsonl": Text(json_lines({"id": n, "items": basket} for n, basket in enumerate(PLAIN))),
}
MORE_FORMS = {
    "fimi": Table(list, " ", options={"format": "fimi"}),
    "semicolons": Table(list, ";"),
    "tabs": Table(list, "\t"),
    "padded": Table(padded),
    "padded with an id": Table(
        lambda b: [
            ["TID", "item1", "item2", "item3", "item4"],
            *([n, *r] for n, r in enumerate(padded(b))),
        ]
    ),
    "padded by pandas": Table(
        lambda b: [["", 0, 1, 2, 3], *([n, *r] for n, r in enumerate(padded(b)))]
    ),
    "ragged with an id": Table(
        lambda b: [[f"T{n}", *basket] for n, basket in enumerate(b)],
        options={"shape": "baskets", "transaction_col": 1},
    ),
    "ragged under two names": Table(
        lambda b: [["TID", "Items"], *([n, *r] for n, r in enumerate(b))]
    ),
    "rows with plain names": Table(lambda b: [["Transaction", "Item"], *pairs(b)]),
    "rows without header": Table(pairs, "\t", options={"transaction_col": 1, "item_col": 2}),
    "rows by position under a header": Table(
        lambda b: [["Beleg", "Ware"], *pairs(b)], options={"transaction_col": "1", "item_col": "2"}
    ),
    "one-hot without index": Table(lambda b: [items_of(b), *flags(b, 0, 1)], ";"),
    "one-hot from R": Table(
        lambda b: [items_of(b), *([f"r{n}", *row] for n, row in enumerate(flags(b, 0, 1)))], " "
    ),
    "column with commas": Table(lambda b: [["id", "Products"], *enumerate(map(", ".join, b))]),
    "column with spaces": Table(
        lambda b: [["day", "text"], *(["Mon", " ".join(each)] for each in b)],
        options={"items_col": "text"},
    ),
    "column of Python lists": Table(lambda b: [["", "basket"], *enumerate(map(str, b))]),
    "wholly quoted lines": Table(
        lambda b: [[",".join(each)] for each in b], options={"items_col": 1}
    ),
    "jsonl rows": Text(json_lines({"order": int(key), "item": item} for key, item in pairs(PLAIN))),
    "jsonl arrays": Text(json_lines(PLAIN).replace('"1e5"', "1e5").replace('"7"', "7")),
    "jsonl strings": Text(json_lines({"items": ";".join(basket)} for basket in PLAIN)),
    "jsonl one-hot": Text(json_lines(dict.fromkeys(basket, True) for basket in PLAIN)),
}


def _spaced(form):
    if isinstance(form, Text):
        return (
            form.text()
            .replace("crème", " crème  ")
            .replace('"items"', '" items "')
            .replace("\n", " \n")
        )
    if form.separator == " ":
        return form.text().replace(" ", "  \t").replace("\n", " \n ")
    return form.text(lambda rows: [[f" {cell}\xa0" for cell in row] for row in rows])


def _empty_rows(form):
    empty = getattr(form, "separator", " ") * 3
    return f"\n{empty}\n" + form.text().replace("\n", f"\n\n{empty}\n", 3) + "\n \n"


def _recased(form):
    if isinstance(form, Text):
        return form.text().replace('"items"', '"Items"', 2).replace("@ITEM", "@item")
    return form.text(lambda rows: [[name.swapcase() for name in rows[0]], *rows[1:]])


def _is_table(form):
    return isinstance(form, Table)


def _has_header(form):
    return _is_table(form) and form.has_header


def _has_names(form):
    return form is not FORMS["one-hot"] and (_has_header(form) or isinstance(form, Text))


def _always(_form):
    return True


def _decomposed(form):
    return unicodedata.normalize("NFD", form.text()).replace("e\u0300", "è", 1)


# name: (the forms that it can befall, the file's content)
MESSES = {
    "BOM": (_always, lambda form: form.text().encode("utf-8-sig")),
    "UTF-16": (_always, lambda form: form.text().replace("\n", "\r\n").encode("utf-16")),
    "CRLF and no final newline": (
        _always,
        lambda form: form.text().replace("\n", "\r\n").rstrip("\r\n"),
    ),
    "blank lines and empty rows": (_always, _empty_rows),
    "title": (_has_header, lambda form: f"Sales, by till; March 2026\n\n{form.text()}"),
    "sep line": (_is_table, lambda form: f"sep={form.separator}\n{form.text()}"),
    "spaces": (_always, _spaced),
    "case of names": (_has_names, _recased),
    "decomposed accents": (_always, _decomposed),
}


def awkward(form):
    return replace(form, baskets=AWKWARD)
