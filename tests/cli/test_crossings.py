"""Each kind of input, key and item, on each engine and in each form of output.

Every file is read back by a library that had no part in writing it.
"""

import csv
import json
from contextlib import nullcontext
from itertools import product

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import csspark
from tests import oracle
from tests.conftest import ROOT
from tests.processes import started
from tests.readers.test_read_once import fed

KEYS = {
    "long": [1234567890123456789, 1234567890123456790, -7, 0, 5],
    "text": ["007", "=1+1", 'a "b", c', "two\nlines", "é😀"],
}
ITEMS = {
    "long": [2**62 + 1, 2**62 + 2, -3, 4],
    "text": ["=SUM(A1)", 'nuts, "salted"', "two\nlines", "007"],
}
BASKETS = [[0, 1, 2], [0, 1, 2, 3], [0, 1], [2, 3], [0]]
OUTPUTS = ["json", "folder", "rows.csv", "rows.tsv", "rows.xlsx"]
LISTS = {"items", "antecedent", "consequent", "recommended"}
COLUMNS = {"transaction_col": "order_id", "item_col": "item"}
FLAGS = "--transaction-col", "order_id", "--item-col", "item"


def items_in(cell):
    """The manual's form: items joined by a comma and a space, some in quotes of their own."""
    return next(csv.reader([cell.replace("\n", "¶")], skipinitialspace=True)) if cell else []


def rows_in(path):
    """The rows of a written table, with every value as text."""
    if path.is_dir():
        return pl.read_parquet(path / "*.parquet").to_dicts()
    if path.suffix == ".xlsx":
        sheet = openpyxl.load_workbook(path).active
        assert all(cell.data_type != "f" for row in sheet.iter_rows() for cell in row)
        names, *rows = sheet.values
    else:
        assert b"\0" not in path.read_bytes()
        with open(path, newline="", encoding="utf-8-sig") as file:
            names, *rows = csv.reader(file, delimiter="," if path.suffix == ".csv" else "\t")
        rows = [[cell.removeprefix("'") for cell in row] for row in rows]
    return [
        {
            name: [item.replace("¶", "\n") for item in items_in(cell)] if name in LISTS else cell
            for name, cell in zip(names, row, strict=True)
        }
        for row in rows
    ]


def texts(items):
    return list(map(str, items))


def counts_of(rows):
    return {frozenset(texts(row["items"])): int(row["count"]) for row in rows}


def rules_of(rows):
    return {
        (frozenset(texts(row["antecedent"])), *texts(row["consequent"])): float(row["confidence"])
        for row in rows
    }


class Shop:
    """A small log with some types of key and item, and the right answers for it."""

    def __init__(self, key, item):
        self.orders = {
            k: [ITEMS[item][n] for n in each] for k, each in zip(KEYS[key], BASKETS, strict=True)
        }
        lines = [(k, item) for k, items in self.orders.items() for item in items]
        self.lines = pa.table(list(map(list, zip(*lines, strict=True))), ["order_id", "item"])
        log = list(map(texts, self.orders.values()))
        self.itemsets = oracle.itemsets(log, 2)
        self.pairs = {items: count for items, count in self.itemsets.items() if len(items) == 2}
        self.rules = [
            (
                items - {last},
                [last],
                count / self.itemsets[items - {last}],
                count * 5 / self.itemsets[items - {last}] / self.itemsets[frozenset([last])],
            )
            for items, count in self.itemsets.items()
            for last in items
            if len(items) > 1
        ]

    def check(self, command, rows):
        if command == "recommend":
            truth = {
                str(k): oracle.recommended(self.rules, texts(items), 5)
                for k, items in self.orders.items()
            }
            assert {str(row["order_id"]): texts(row["recommended"]) for row in rows} == truth
            assert len(rows) == len(truth)
        elif command == "related":
            truth = oracle.related(list(map(texts, self.orders.values())), min_count=2)
            assert [(str(n["item"]), str(n["partner"]), int(n["count"])) for n in rows] == [
                (n["item"], n["partner"], n["count"]) for n in truth
            ]
        elif command == "rules":
            assert rules_of(rows) == pytest.approx(
                {(a, *c): confidence for a, c, confidence, _ in self.rules}
            )
        else:
            assert counts_of(rows) == (self.itemsets if command == "mine" else self.pairs)


def crossings():
    """Embedded, all of them. On Spark, each output, and each pairing of key and item."""
    for case in product(["file", "pipe"], KEYS, ITEMS, OUTPUTS):
        yield pytest.param(*case, "run")
    marks = [pytest.mark.spark, pytest.mark.long]
    for case in [
        ("long", "text", "folder"),
        ("text", "long", "folder"),
        ("long", "long", "rows.xlsx"),
        ("text", "text", "rows.csv"),
        ("text", "long", "json"),
    ]:
        yield pytest.param("file", *case, "run_on_spark", marks=marks)
    marks = [*marks, pytest.mark.classic("pipes")]
    yield pytest.param("pipe", "long", "text", "rows.tsv", "run_on_spark", marks=marks)


@pytest.mark.parametrize(("given", "key", "item", "output", "engine"), list(crossings()))
def test_every_command_that_writes_rows(request, tmp_path, given, key, item, output, engine):
    shop, run = Shop(key, item), request.getfixturevalue(engine)
    pq.write_table(shop.lines, log := tmp_path / "log.parquet")
    rules = tmp_path / "rules" / output
    if output == "json":
        rules = tmp_path / "rules.parquet"
        csspark.rules(log, min_count=2, min_confidence=0, **COLUMNS).to_parquet(rules)
    commands = {
        "mine": ["mine", "--min-count", 2],
        "rules": ["rules", "--min-count", 2, "--min-confidence", 0],
        "recommend": ["recommend", rules, "--rank", "confidence"],
        "related": ["related", "--min-count", 2],
        "sample": ["sample", "-k", 2, "--rate", 1, "--min-count", 2],
        "top": ["frequencies", "top", "-k", 2, "--min-count", 2],
    }
    for command, words in commands.items():
        place = tmp_path / command / output
        source = (
            fed(tmp_path / f"{command}-pipe", log.read_bytes())
            if given == "pipe"
            else nullcontext(log)
        )
        with source as name:
            writing = ["--json"] if output == "json" else ["--output", place]
            code, out, said = run(*words, name, *FLAGS, *writing)
        assert code == 0, said
        keys = {"rules": "rules", "related": "related", "recommend": "recommendations"}
        key_of_rows = keys.get(command, "itemsets")
        shop.check(command, json.loads(out)[key_of_rows] if output == "json" else rows_in(place))


@pytest.mark.parametrize(
    "library",
    [
        "pandas",
        "polars",
        "arrow",
        pytest.param("on spark", marks=[pytest.mark.spark, pytest.mark.long]),
    ],
)
@pytest.mark.parametrize(("key", "item"), list(product(KEYS, ITEMS)))
def test_every_function_that_gives_rows(request, key, item, library):
    shop = Shop(key, item)
    log = {"polars": pl.from_arrow(shop.lines), "arrow": shop.lines}.get(
        library, shop.lines.to_pandas()
    )
    if library == "on spark":
        log = request.getfixturevalue("spark").createDataFrame(log)
    rules = csspark.rules(log, min_count=2, min_confidence=0, **COLUMNS)
    results = {
        "mine": csspark.mine(log, min_count=2, **COLUMNS),
        "rules": rules,
        "recommend": csspark.recommend(rules, log, rank="confidence", **COLUMNS),
        "related": csspark.related(log, min_count=2, **COLUMNS),
        "sample": csspark.sample(log, k=2, q=1, min_count=2, **COLUMNS),
        "top": csspark.top_itemsets(log, k=2, min_count=2, **COLUMNS),
    }
    for command, found in results.items():
        is_pandas = isinstance(found, pd.DataFrame)
        shop.check(command, found.to_dict("records") if is_pandas else found.collect())


@pytest.mark.parametrize("name", ["none.csv", "none.xlsx", "none"])
def test_a_result_with_no_rows_has_its_header(run, tmp_path, name):
    run("mine", ROOT / "examples/pantry.dat", "--min-count", 601, "--output", tmp_path / name)
    reader = {"none.csv": pd.read_csv, "none.xlsx": pd.read_excel}.get(name, pd.read_parquet)
    assert reader(tmp_path / name).to_dict("list") == {"items": [], "count": []}


@pytest.mark.parametrize(("emoji", "code"), [(16_383, 0), (16_384, 2)])
def test_a_cell_is_measured_as_excel_measures_it(run, tmp_path, emoji, code):
    (tmp_path / "log").write_text(json.dumps(["😀" * emoji]) + "\n")
    outcome = run("mine", tmp_path / "log", "--min-count", 1, "--output", tmp_path / "a.xlsx")
    assert (outcome[0], (tmp_path / "a.xlsx").exists()) == (code, not code)


def test_a_generated_log_is_a_csv_if_its_name_says_so(run_on_spark, tmp_path):
    for name in ("log", "log.csv"):
        assert run_on_spark("generate", "--transactions", 50, "--output", tmp_path / name)[0] == 0
    as_folder, as_file = (
        {int(row["id"]): texts(row["items"]) for row in rows_in(tmp_path / name)}
        for name in ("log", "log.csv")
    )
    assert (len(as_file), as_file) == (50, as_folder)


@pytest.mark.parametrize(("command", "name"), [("mine", "a.json"), ("plan", "a.csv")])
def test_a_name_that_promises_another_format_is_refused(run, tmp_path, command, name):
    log = ROOT / "examples/pantry.dat"
    code, _, said = run(command, log, "--budget", 9, "--output", tmp_path / name)
    assert (code, name in said, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.parametrize("command", [["plan"], ["rules", "--top", 5]])
@pytest.mark.parametrize("failing", ["page", "result"])
def test_a_run_whose_page_or_output_fails_can_be_tried_again(
    run, tmp_path, monkeypatch, command, failing
):
    from csspark.storage import file_output

    def publish(folder, name, *arguments, **options):
        if name.startswith(failing):
            raise OSError(28, "No space left on device")
        usual(folder, name, *arguments, **options)

    usual, result = file_output.publish, "result.json" if command == ["plan"] else "result.csv"
    files = "--output", tmp_path / result, "--report", tmp_path / "page"
    words = *command, ROOT / "examples/pantry.dat", "--min-count", 200, *files
    with monkeypatch.context() as changes:
        changes.setattr(file_output, "publish", publish)
        code, _, said = run(*words)
    assert (code, "run it again" in said) == (1, True)
    assert run(*words)[0] == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["page", result]


@pytest.mark.long
@pytest.mark.parametrize(
    ("line", "code", "said"),
    [
        ("csspark mine LOG --min-count 1 >/dev/full", 2, "No space left"),
        ("PYTHONUNBUFFERED=1 csspark mine LOG --min-count 1 --json >/dev/full", 2, "No space left"),
        ("csspark mine LOG --min-count 1 --output LOG.csv >/dev/full", 2, "log.csv all the same"),
        ("csspark --help >/dev/full", 2, "No space left"),
        ("csspark mine LOG --min-count 1 >&-", 2, "Standard output is closed"),
        (
            "set -o pipefail; csspark mine examples/pantry.dat --budget 9999 --json | head -c 1",
            141,
            "",
        ),
        ("PYTHONIOENCODING=ascii csspark mine LOG --min-count 1", 0, "caf\\xe9"),
        ("PYTHONIOENCODING=ascii csspark estimate --help", 0, "--min-count"),
        ("csspark mine LOG --min-count 1 2>&-", 0, "café"),
    ],
)
def test_no_state_of_the_standard_streams_gives_a_traceback(tmp_path, line, code, said):
    (tmp_path / "log").write_text("café tea\n")
    outcome = started("bash", "-c", line.replace("LOG", str(tmp_path / "log")))
    printed = outcome.stdout + outcome.stderr
    assert (outcome.returncode, said in printed) == (code, True), printed
    assert "Traceback" not in printed
    assert "Exception" not in printed
