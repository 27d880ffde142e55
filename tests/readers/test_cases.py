"""Small inputs in the shapes of public files, with their right answers in cases/expected.tsv.

Without flags, each one "reads"; "reads or asks" for flags; "reads or stops" at a line in doubt;
"reads with the flags" that are listed; "notes" something, and names the flags there; or "stops".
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
    EXPECTED = list(csv.DictReader(lines, delimiter="\t"))
# What a note has to say, before the flags that it offers.
NOTES = {
    "reads, and notes the negative quantities": "If those are returns, add ",
    "notes the dropped zeros": "For an item of each value, add ",
    "notes the first column": "If that is the line's name, add ",
    "reads, and notes that weights are left out": "Left out the instance weights",
    "reads, and notes that each row counts once": "Each row counted once, whatever its 'count'",
}


def first_advice(message):
    return shlex.split(re.search(r", add:\n  (.+)", message)[1])


def answer_of(printed):
    result = json.loads(printed)
    count = result.get("total") or result["count"]
    assert count["exact"]
    return str(result.get("transactions", "")), str(count["estimate"])


@pytest.mark.usefixtures("on_engines")
@pytest.mark.parametrize("case", EXPECTED, ids=itemgetter("file"))
def test_each_case_is_read_rightly_or_says_how(request, run, case):
    command = [*case["command"].split(), CASES / case["file"], "--json"]
    kind, results = case["without flags it"], []
    beside = f"--vocabulary {shlex.quote(str(CASES))}/"
    case = case | {"flags": case["flags"].replace("--vocabulary ", beside)}
    right = case["transactions"], case["answer"]
    for engine in [[], ["--master", "local[2]"]][: 1 + is_on_spark_too(request.node)]:
        flags = shlex.split(case["flags"]) * (kind == "reads with the flags")
        code, out, err = run(*command, *flags, *engine)
        if kind == "stops" or (code and kind == "reads or stops"):
            assert (code, bool(re.search(r", line \d|cut short", err))) == (2, True)
            continue
        if code and kind == "reads or asks":
            code, out, err = run(*command, *first_advice(err), *engine)
        if kind in NOTES:
            assert code == 0, err
            assert any(NOTES[kind] + case["flags"] in note for note in json.loads(out)["notes"])
            code, out, err = run(*command, *shlex.split(case["flags"]), *engine)
        assert code == 0, err
        assert answer_of(out) == right
        assert kind != "reads, and says 6 edges" or "It has 6 edges" in err
        results.append([json.loads(out)[key] for key in ("reading", "notes")])
    assert results[:1] * len(results) == results
    if case["flags"]:
        assert answer_of(run(*command, *shlex.split(case["flags"]))[1]) == right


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
        ("numeric_attributes.csv", "--shape attributes", 0, "Cut numbers with --bins"),
        ("code_slots.csv", "--shape baskets --keep-col 4-6", 0, "Took 4 cells with '?' for miss"),
        ("survey_two_headers.csv", "--shape baskets --keep-col 3-6", 2, "--skip-lines 1 --header"),
    ],
)
def test_a_case_without_its_flags_says_what_to_do(request, run, file, flags, code, said):
    for engine in [[], ["--master", "local[2]"]][: 1 + is_on_spark_too(request.node)]:
        found = run("plan", CASES / file, "--min-count", 2, *flags.split(), *engine)
        assert (found[0], said in found[2]) == (code, True), found[2]


def test_the_reading_is_told_in_the_line_the_json_and_the_report(run, tmp_path):
    page = tmp_path / "plan.html"
    _, out, err = run("plan", CASES / "sparse.arff", "--min-count", 2, "--json", "--report", page)
    told = "It has 6 baskets and 4 items. The first basket has 'jam', 'rye', 'tea'."
    assert told in err
    assert told.replace("'", "&#39;") in page.read_text()
    reading = json.loads(out)["reading"]
    assert (reading["baskets"], reading["items"], reading["first"]) == (6, 4, ["jam", "rye", "tea"])
    _, _, err = run("cycles", CASES / "graph.clq")
    assert "It has 10 edges and 7 vertices. The first edge has '1', '2'." in err
