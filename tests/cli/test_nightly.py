"""Dates, windows, reruns and tables, which every command has."""

import json
import shutil
from collections import Counter

import openpyxl
import pandas as pd
import pytest

import csspark
from csspark.cli.app import app
from csspark.storage.filesystem import LocalFolder
from tests import oracle
from tests.conftest import PANTRY
from tests.processes import started, succeeded

DAYS = {f"2026-03-0{n + 1}": [b[:6] for b in PANTRY[60 * n : 60 * n + 60]] for n in range(4)}
ENGINES = [
    "run",
    pytest.param("run_on_spark", marks=[pytest.mark.spark, pytest.mark.classic("renames")]),
]


def write_days(folder):
    for day, baskets in DAYS.items():
        (folder / f"{day}.dat").write_text("\n".join(map(" ".join, baskets)))
    return folder / "{date}.dat"


def itemsets(*days, count=5):
    return len(oracle.itemsets([b for day in days for b in DAYS[f"2026-03-0{day}"]], count))


def answer(outcome):
    assert outcome[0] == 0, outcome[2]
    return json.loads(outcome[1])


def refusal(outcome):
    assert outcome[0] == 2, outcome[2]
    return " ".join(outcome[2].split())


def test_every_command_with_an_output_has_the_flags():
    commands = [
        own for n in app.commands.values() for own in getattr(n, "commands", {0: n}).values()
    ]
    flags = {each.name: {option.name for option in each.params} for each in commands}
    lacking = {name for name, own in flags.items() if not own >= {"date", "window", "overwrite"}}
    assert lacking == {"compile", "stream"}


@pytest.mark.parametrize("command", ENGINES)
def test_a_window_reads_its_days_and_the_record_names_them(request, tmp_path, command):
    words = "mine", write_days(tmp_path), "--min-count", 5, "--date", "2026-03-03", "--window", 2
    places = (
        "--output",
        tmp_path / "{date:%Y/%m}/to-{date+1}",
        "--report",
        tmp_path / "{date-1}.html",
    )
    result = answer(request.getfixturevalue(command)(*words, *places, "--json"))
    assert (
        result["total"]
        == len(pd.read_parquet(tmp_path / "2026/03/to-2026-03-04"))
        == itemsets(2, 3)
    )
    record = json.loads((tmp_path / "2026/03/to-2026-03-04/_run.json").read_text())
    assert record["dates"] == ["2026-03-02", "2026-03-03"]
    assert [name[-14:-4] for name in record["files"]] == record["dates"]
    assert (tmp_path / "2026-03-02.html").exists()


def test_a_record_repeats_its_run_on_any_day(run, tmp_path):
    words = "plan", write_days(tmp_path), "--min-count", 5, "--date", "2026-03-02", "--window", 2
    assert run(*words, "--output", tmp_path / "plan.json")[0] == 0
    again = run("plan", "--config", tmp_path / "plan.json", "--date", "2026-03-04", "--json")
    assert answer(again)["total"]["estimate"] == itemsets(3, 4)


def test_a_window_over_one_dated_table(run, tmp_path):
    orders = ((f"{day}/{n}", day, b) for day, own in DAYS.items() for n, b in enumerate(own))
    lines = pd.DataFrame(orders, columns=["order_id", "day", "item"]).explode("item")
    lines.assign(day=lines["day"] + " 23:59").to_csv(log := tmp_path / "log.csv", index=False)
    words = "mine", log, "--min-count", 5, "--date", "2026-03-03", "--json"
    conditions = "--where", "day>={date-1}", "--where", "day<{date+1}"
    assert answer(run(*words, *conditions))["total"] == itemsets(2, 3)
    assert "--where 'DAY>={date-1}' --where 'DAY<{date+1}'" in refusal(run(*words, "--window", 2))


def test_two_windows_can_be_contrasted(run, tmp_path):
    words = "contrast", write_days(tmp_path), "--against", tmp_path / "{date-2}.dat"
    result = answer(run(*words, "--date", "2026-03-04", "--window", 2, "--json"))
    assert (result["transactions"], result["other_transactions"], result["run"]["file_count"]) == (
        120,
        120,
        4,
    )


def test_a_gap_stops_the_run_and_is_named(run, tmp_path):
    words = "mine", write_days(tmp_path), "--min-count", 5, "--date", "2026-03-04", "--window", 4
    (tmp_path / "2026-03-02.dat").unlink()
    assert "no input for 2026-03-02, such as" in refusal(run(*words, "--output", tmp_path / "out"))
    result = answer(run(*words, "--allow-empty", "--json"))
    assert (result["total"], result["run"]["missing_dates"]) == (itemsets(1, 3, 4), ["2026-03-02"])
    assert "Check the path" in refusal(run(*words, "--date", "2025-01-01", "--allow-empty"))


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("", "has a place for a date"),
        ("--window 3", "Give that with --date"),
        ("--date 3/1/26", "is not a date"),
        ("--date 2026-03-01 --window 0", "at least 1"),
        ("--date 2026-03-01 --where day>{date+9999999}", "no date of the calendar"),
        ("--date 2026-03-01 --output a --output-table b", "Give one"),
    ],
)
def test_mistakes_with_dates_are_named(run, tmp_path, flags, said):
    assert said in refusal(run("mine", write_days(tmp_path), "--min-count", 5, *flags.split()))


def at_each_step(monkeypatch, folder_class, look):
    """What a look finds before and after each change that is made to a folder of some class."""
    seen = []

    def watched(change):
        def call(*arguments, **keywords):
            seen.append(look())
            change(*arguments, **keywords)
            seen.append(look())

        return call

    for name in ("create", "rename", "delete"):
        monkeypatch.setattr(folder_class, name, watched(getattr(folder_class, name)))
    return seen


def size_of(path):
    """The itemsets or the baskets that an output tells of."""
    if path.name == "model":
        return csspark.Recommender.load(path).index.transactions
    if path.suffix == ".json":
        return json.loads(path.read_text())["total"]["estimate"]
    if path.suffix == ".xlsx":
        return openpyxl.load_workbook(path).active.max_row - 1
    return len(pd.read_csv(path) if path.suffix else pd.read_parquet(path))


def copy_at_each_step(monkeypatch, folder, tmp_path):
    """Each copy is what a kill would have left at that moment."""
    copies = (tmp_path / f"killed-{n}" for n in range(999))
    return at_each_step(monkeypatch, LocalFolder, lambda: shutil.copytree(folder, next(copies)))


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *(("run", name) for name in ("rows", "rows.csv", "rows.xlsx", "plan.json", "model")),
        pytest.param("run_on_spark", "rows", marks=ENGINES[1].marks),
    ],
)
def test_a_kill_at_any_step_of_a_rerun_leaves_the_old_result_or_the_new(
    request, run, monkeypatch, tmp_path, command, name
):
    words = {"model": ["learn"], "plan.json": ["plan"]}.get(name, ["mine"])
    words += [write_days(tmp_path), *["--min-count", 5] * (name != "model"), "--date", "2026-03-02"]
    old, new = (60, 120) if name == "model" else (itemsets(2), itemsets(1, 2))
    assert run(*words, "--output", tmp_path / "out" / name)[0] == 0
    assert "--overwrite" in refusal(run(*words, "--output", tmp_path / "out" / name))
    words += ["--window", 2, "--overwrite", "--output"]
    rerun = request.getfixturevalue(command)
    with monkeypatch.context() as changes:
        copies = copy_at_each_step(changes, tmp_path / "out", tmp_path)
        assert rerun(*words, tmp_path / "out" / name)[0] == 0
    sizes = [size_of(copy / name) for copy in copies]
    assert (sizes[0], sizes[-1], set(sizes)) == (old, new, {old, new})
    assert [each.name for each in (tmp_path / "out").iterdir()] == [name]
    for copy in copies:
        assert (run(*words, copy / name)[0], size_of(copy / name)) == (0, new)


def test_a_folder_of_several_files_is_set_aside_whole_until_the_new_one_stands(
    run, monkeypatch, tmp_path
):
    out = tmp_path / "out/rows"
    words = "mine", write_days(tmp_path), "--min-count", 5, "--output", out
    assert run(*words, "--date", "2026-03-01")[0] == 0
    shutil.copy(out / "part-00000.snappy.parquet", out / "part-00001.snappy.parquet")
    copies = copy_at_each_step(monkeypatch, out.parent, tmp_path)
    assert run(*words, "--date", "2026-03-02", "--overwrite")[0] == 0
    for copy in copies:
        kept = [*copy.glob("rows"), *copy.glob("_replaced-*")][0]
        assert len(pd.read_parquet(sorted(kept.glob("part-*")))) in (2 * itemsets(1), itemsets(2))
    assert (size_of(out), len(list(out.parent.iterdir()))) == (itemsets(2), 1)


def test_a_run_that_fails_leaves_the_old_result(run, tmp_path):
    words = (
        "mine",
        write_days(tmp_path),
        "--min-count",
        5,
        "--overwrite",
        "--output",
        tmp_path / "a",
    )
    assert run(*words, "--date", "2026-03-01")[0] == 0
    assert (run(*words, "--date", "2026-03-09")[0], size_of(tmp_path / "a")) == (2, itemsets(1))


@pytest.mark.parametrize(
    "name", ["theirs.csv", "theirs.xlsx", "theirs", "mixed", "theirs.json", "2026-03-01.dat"]
)
def test_what_csspark_did_not_write_is_never_replaced(run, tmp_path, name):
    words = (
        "plan" if "json" in name else "mine",
        write_days(tmp_path),
        "--date",
        "2026-03-01",
        "--min-count",
        5,
    )
    frame = pd.DataFrame({"items": ["a"], "count": [1]})
    frame.to_csv(tmp_path / "theirs.csv", index=False, encoding="utf-8-sig")
    frame.to_excel(tmp_path / "theirs.xlsx")
    (tmp_path / "theirs.json").write_text('{"run": 1}')
    (tmp_path / "theirs").mkdir()
    frame.to_parquet(tmp_path / "theirs/part-00000.snappy.parquet")
    run("mine", *words[1:], "--output", tmp_path / "mixed")
    (tmp_path / "mixed/notes.txt").write_text("ours")
    before = {each: each.read_bytes() for each in tmp_path.rglob("*") if each.is_file()}
    said = refusal(run(*words, "--overwrite", "--output", tmp_path / name))
    assert "csspark did not write it" in said or "cannot be written in the format" in said
    assert before == {each: each.read_bytes() for each in tmp_path.rglob("*") if each.is_file()}


def try_tables(spark, run, database, folder):
    """A rerun, a backfill and the refusals, in a database of any catalog."""

    def mine(table, day, *flags, count=5):
        log = str(write_days(folder)).replace("{date}", f"2026-03-0{day}")
        return run(
            "mine",
            log,
            "--min-count",
            count,
            "--output-table",
            f"{database}.{table}",
            "--json",
            *flags,
        )

    def rows(table, column="date"):
        return Counter(
            str(row[0]) for row in spark.table(f"{database}.{table}").select(column).collect()
        )

    for day, count in ((2, 9), (3, 5), (2, 5), (1, 5), (3, 999)):
        found = answer(mine("days", day, "--date", f"2026-03-0{day}", count=count))
        assert found["total"] == itemsets(day, count=count)
    assert rows("days") == {"2026-03-01": itemsets(1), "2026-03-02": itemsets(2)}
    assert "Give --date" in refusal(mine("days", 1, "--overwrite"))
    assert "has other columns" in refusal(mine("days", 1, "--date", "2026-03-01", "--measures"))
    answer(mine("whole", 1))
    assert "add --overwrite" in refusal(mine("whole", 2))
    answer(mine("whole", 2, "--overwrite"))
    assert rows("whole", "count").total() == itemsets(2)
    spark.range(3).writeTo(f"{database}.theirs").using(
        "parquet" if "." not in database else "iceberg"
    ).create()
    assert "did not write" in refusal(mine("theirs", 1, "--overwrite"))
    assert "no table's name" in refusal(mine("a; DROP TABLE b", 1))


@pytest.mark.long
@pytest.mark.classic("renames")
def test_a_table_of_sparks_own_catalog_has_a_day_or_all_of_it_replaced(spark, run, tmp_path):
    spark.sql(f"CREATE DATABASE nightly LOCATION '{tmp_path}/ware house'")
    try:
        try_tables(spark, run, "nightly", tmp_path)
        words = "related", tmp_path / "2026-03-01.dat", "--output-table", "no_such_database.pairs"
        assert "Cannot write no_such_database.pairs" in refusal(run(*words))
    finally:
        spark.sql("DROP DATABASE nightly CASCADE")


@pytest.mark.long
def test_the_job_file_runs_any_command_and_no_table_goes_to_a_catalog_that_will_be_gone(tmp_path):
    words = "related", write_days(tmp_path), "--date", "2026-03-01", "--output-table", "related"
    job = succeeded("csspark", "--job-file").strip()
    ended = started("spark-submit", "--master", "local[1]", job, *words, cwd=tmp_path)
    assert (ended.returncode, "only in memory" in " ".join(ended.stdout.split())) == (2, True)
