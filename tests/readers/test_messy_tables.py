"""Tables with several kinds of mess at once give the right baskets or a stop, and never others.

They are written by csv, pandas and Spark, and are read in pieces of a few dozen lines.
"""

import csv
import io
import random
from collections import Counter, defaultdict

import pandas as pd
import pytest

import csspark
from csspark.errors import AmbiguityError
from csspark.readers.engines import local
from tests.conftest import is_on_spark_too

PLAIN = ["tea", "rye bread", "007", "7", "NA", "1e5", "jam", "fig"]
# Each kind of odd item is in some tables, and in some of those only near the end.
ODD = [
    ['12" pizza', 'a 7"', '"Best" tea'],
    ["AC\\DC shirt", "C:\\", "a\\\\b"],
    ['say \\"hi\\"', "x\\, y\\", "u\\\\v; w|z, q"],
    ["nuts, salted", "a;b", "c|d", "e\tf"],
    ["two\nlines", "x\n# no comment\n", 'a\n1,"b"'],
    ["crème", "NESCAFÉ®", "thé vert"],
    ["# 4", "% off", "#hash"],
]
ENCODINGS = ["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"]


def some_lines(rng):
    """Rows of order lines, and the baskets that they hold."""
    odd = [item for kind in ODD if rng.random() < 0.4 for item in kind]
    first_odd, begins_again = rng.choice([0, 0, 440]), rng.random() < 0.2
    has_returns, gap = rng.random() < 0.5, rng.choice([None, "", "NULL", "\\N"])
    rows, baskets = [], defaultdict(set)
    for order in range(450):
        day, number = f"2026-03-0{1 + order // 400}", order % 400 if begins_again else order
        for item in rng.sample(PLAIN + odd * (order >= first_odd), rng.randint(1, 5)):
            quantity = rng.choice([1, 1, 2, 3, -1, 0]) if has_returns else 1
            row = {"order_id": str(number), "date": day, "product": item, "qty": str(quantity)}
            if gap is not None and rng.random() < 0.03:
                row[rng.choice(["order_id", "product"])] = gap
            elif quantity > 0:
                baskets[order].add(item.strip())
            rows.append(row | {"memo": rng.choice(["", "", *odd * (order >= first_odd)])})
    names = rng.sample(list(rows[0]), len(rows[0]))
    rows = rng.sample(rows, len(rows)) if rng.random() < 0.3 else rows
    return names, [[row[name] for name in names] for row in rows], baskets.values()


def by_csv(rng, names, rows, separator):
    """Python's writer, and then what people and programs do to a file."""
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    padding, trailing = rng.choice(["", "", " "]), rng.choice([[], [], [""]])

    def line(cells):
        def quoted(cell):
            writer = csv.writer(out := io.StringIO(), delimiter=separator, quoting=quoting)
            writer.writerow([cell, "x"])
            return out.getvalue().rpartition(separator)[0]

        return (separator + padding).join(map(quoted, cells)) + "\n"

    header, lines = line(names), [line(row + trailing) for row in rows]
    for extra in ("\n", "  \n", separator * 2 + "\n", '# a 12" comment\n', line(names + trailing)):
        for _ in range(rng.choice([0, 0, 3])):
            lines.insert(rng.randrange(len(lines)), extra)
    top = rng.choice(["", "", "Sales of March\n\n", f"sep={separator}\n", "# exported today\n"])
    return top + header + "".join(lines)


def by_pandas(rng, names, rows, separator):
    quoting, has_index = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC]), rng.random() < 0.5
    frame = pd.DataFrame(rows, columns=names)
    return frame.to_csv(sep=separator, index=has_index, quoting=quoting, lineterminator="\n")


def outcome(read, path, truth, facts):
    """Read with no flags, and then with whichever of the writer's `facts` a stop offers."""
    options, stops = {}, []
    while True:
        try:
            found = read(path, **options)
        except AmbiguityError as error:
            offers = [flags for flags, _ in error.advice]
        else:
            assert found == sorted(map(sorted, truth))
            return stops
        flags = next((each for each in offers if each.items() <= facts.items()), offers[0])
        assert not flags.items() <= options.items()
        options |= flags
        stops += flags


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(local, "PIECE_BYTES", 2048)


@pytest.mark.parametrize("writer", [by_csv, by_pandas])
def test_what_python_writes(request, write, read, writer):
    stops, seeds = Counter(), range(3 if is_on_spark_too(request.node) else 40)
    for seed in seeds:
        rng = random.Random(f"{writer.__name__} {seed}")
        names, rows, truth = some_lines(rng)
        text = writer(rng, names, rows, rng.choice(",,;\t|"))
        text, encoding = text.replace("\n", rng.choice(["\n", "\r\n"])), rng.choice(ENCODINGS)
        path = write(f"{seed}{rng.choice(['.csv', '.csv.gz'])}", text, encoding)
        stops.update(outcome(read, path, truth, {"escape": '"', "encoding": encoding}) or ["none"])
    assert len(seeds) < 40 or {"none", "escape", "encoding", "transaction_col"} <= set(stops)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.long) for n in range(1, 12))]
)
def test_what_spark_writes(spark, tmp_path, read, seed):
    rng = random.Random(f"spark {seed}")
    names, rows, truth = some_lines(rng)
    frame = spark.createDataFrame(rows, names).coalesce(rng.choice([1, 2]))
    options = {"sep": rng.choice(",;\t"), "quoteAll": rng.random() < 0.3, "header": True}
    frame.write.csv(str(tmp_path / "log"), compression=rng.choice([None, "gzip"]), **options)
    outcome(read, tmp_path / "log", truth, {"escape": "\\"})


@pytest.mark.parametrize("separator", [",", ";", " "])
def test_baskets_a_line_with_odd_items(write, read, separator):
    items = PLAIN + [item for kind in ODD[:-1] for item in kind]
    rng = random.Random(separator)
    baskets = [rng.sample(PLAIN if n < 1000 else items, rng.randint(2, 6)) for n in range(1400)]
    out = io.StringIO()
    rows = ([item.replace("\t", "\t ") for item in basket] for basket in baskets)
    csv.writer(out, delimiter=separator).writerows(rows)
    truth = [[item.strip().replace("\t", "\t ") for item in basket] for basket in baskets]
    stops = outcome(read, write("log", out.getvalue()), truth, {"escape": '"'})
    assert stops == ["escape"]


def test_a_line_that_is_cut_inside_its_quotes_never_swallows_the_next_ones(write, read):
    lines = [f'{n // 2},"item {n}"\n' for n in range(1500)]
    for place in random.Random(0).sample(range(1500), 12):
        cut = [*lines[:place], lines[place][:-3] + "\n", *lines[place + 1 :]]
        with pytest.raises(csspark.InputError, match=f"line {place + 2:,}: a quote"):
            read(write("log", "order,item\n" + "".join(cut)))


def test_joined_files_may_each_have_a_byte_order_mark_before_a_quote(write, read):
    parts = (f'\ufeff"order","item"\n{n},tea\n{n},rye\n' for n in range(3))
    assert read(write("log", "".join(parts))) == [["rye", "tea"]] * 3
