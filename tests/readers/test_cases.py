"""Small inputs in the shapes of public files, with their right answers in cases/expected.tsv.

Without flags, each one "reads"; "asks", with its flags as the first advice; "stops"; or is only
tried as it "reads with the flags". What it then `says` is checked, and its flags give its answer.
"""

import csv
import json
import re
import shlex
from operator import itemgetter
from pathlib import Path

import pytest

from tests.conftest import is_on_spark_too

CASES = Path(__file__).parent / "cases"
with open(CASES / "expected.tsv") as lines:
    EXPECTED = list(csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE))


def first_advice(message):
    return re.search(r", add:\n  (.+)", message)[1]


def words_of(text):
    """A vocabulary lies beside the cases."""
    return shlex.split(text.replace("--vocabulary ", f"--vocabulary {shlex.quote(str(CASES))}/"))


def answer_of(printed):
    result = json.loads(printed)
    count = result.get("total") or result["count"]
    assert count["exact"]
    return str(result.get("transactions", "")), str(count["estimate"])


@pytest.mark.usefixtures("on_engines")
@pytest.mark.parametrize("case", EXPECTED, ids=itemgetter("file"))
def test_each_case_is_read_rightly_or_says_how(request, run, case):
    kind, right, results = case["without flags it"], (case["transactions"], case["answer"]), []
    for engine in [[], ["--master", "local[2]"]][: 1 + is_on_spark_too(request.node)]:
        command = [*words_of(case["command"]), CASES / case["file"], "--json", *engine]
        if kind != "reads with the flags":
            code, out, err = run(*command)
            assert (code, case["says"] in err) == (0 if kind == "reads" else 2, True), err
        if kind == "reads":
            assert (answer_of(out), json.loads(out)["notes"]) == (right, [])
            results.append(json.loads(out)["reading"])
        if kind == "asks":
            assert first_advice(err) == case["flags"]
        if case["flags"]:
            code, out, err = run(*command, *words_of(case["flags"]))
            assert code == 0, err
            assert (answer_of(out), json.loads(out)["notes"]) == (right, [])
            results += [json.loads(out)["reading"]] * (kind != "reads")
    assert results[:1] * len(results) == results


@pytest.mark.parametrize(
    ("file", "options", "item", "count"),
    [
        ("spark_backslash.csv.gz", {"escape": "\\"}, "AC\\DC shirt", 3000),
        ("spark_backslash.csv.gz", {"escape": "\\"}, '12" pizza', 1),
        ("excel_marks.csv", {"encoding": "cp1252"}, "NESCAFÉ® Gold", 2),
        ("enc_cp1251.csv", {"encoding": "cp1251"}, "молоко", 20),
    ],
)
def test_an_item_keeps_its_text(read, file, options, item, count):
    assert sum(item in basket for basket in read(CASES / file, **options)) == count


def test_boots_that_were_exchanged_never_meet(read):
    baskets = read(CASES / "returned_boots.csv")
    assert ["boots 42", "socks"] in baskets
    assert not any({"boots 42", "boots 43"} <= set(basket) for basket in baskets)


@pytest.mark.usefixtures("on_engines")
@pytest.mark.parametrize(
    ("file", "flags", "code", "said"),
    [
        ("shop.sqlite", "", 2, "is a SQLite database. Load a table with pandas.read_sql("),
        ("baskets.pkl", "", 2, "is a pickle, which csspark never opens"),
        ("one_short_row.csv", "", 2, "line 14: the row has 2 cells"),
        ("one_short_row.csv", "", 2, "add --max-bad-rows N"),
        ("records_in_cell.csv", "--items-col kinds", 2, "--items-col kinds.name"),
        ("numeric_attributes.csv", "", 2, "--shape attributes"),
        ("numeric_attributes.csv", "--shape attributes", 0, "--bins 4 cuts them"),
        ("code_slots.csv", "--shape baskets --keep-col 4-6", 0, "Took 4 cells with ?, NULL"),
        ("binary_outcome.csv", "--shape attributes", 0, "--keep-zeros gives it one"),
        ("survey_two_headers.csv", "--shape baskets --keep-col 3-6", 2, "--skip-lines 1 --header"),
    ],
)
def test_a_case_without_its_flags_says_what_to_do(request, run, file, flags, code, said):
    for engine in [[], ["--master", "local[2]"]][: 1 + is_on_spark_too(request.node)]:
        found = run("plan", CASES / file, "--min-count", 2, *flags.split(), *engine)
        assert (found[0], said in found[2]) == (code, True), found[2]


def test_the_reading_is_told_in_the_line_the_json_and_the_report(run, tmp_path, monkeypatch):
    page, told = tmp_path / "plan.html", "It has 6 baskets and 4 items."
    monkeypatch.setattr("rich.console.Console.is_terminal", True)
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    _, out, err = run("plan", CASES / "sparse.arff", "--min-count", 2, "--json", "--report", page)
    assert f"{told} The first basket has 'jam', 'rye', 'tea'." in " ".join(err.split())
    assert told in page.read_text()
    reading = json.loads(out)["reading"]
    assert (reading["baskets"], reading["items"]) == (6, 4)
    _, _, err = run("cycles", CASES / "graph.clq")
    assert "It has 10 edges and 7 vertices. The first edge has '1', '2'." in " ".join(err.split())
