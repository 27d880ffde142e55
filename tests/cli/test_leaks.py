"""No secret of a URL and no raw row gets into anything that a command writes or logs."""

import json
import stat
import traceback
from pathlib import Path

import pytest

import csspark
from csspark.cli.app import app
from csspark.masking import without_secrets
from csspark.spark.detect import is_connect

SECRET, CELL = "hunter2", "A rare cell"
ROWS = [f"0,{CELL}", "0,tea", f"1,tea,{CELL}"] + [
    f"{order},{item}" for order in range(2, 300) for item in ("tea", "rye", f"n{order % 5}", "jam")
]
READ = "{log} --max-bad-rows 1"
# A command, and before it those that write what it needs. `{out}` starts the name of an output.
COMMANDS = {
    "plan": f"plan {READ} --min-count 9 --report {{out}}.html --output {{out}}.json",
    "mine": f"mine {READ} --min-count 9 --report {{out}}.html --output {{out}}",
    "rules": f"rules {READ} --min-count 9 --top 5 --report {{out}}.html --output {{out}}.csv",
    "related": f"related {READ} --report {{out}}.html --output {{out}}.csv",
    "recommend": f"""related {READ} --output {{out}}.csv
        recommend {{out}}.csv {READ} --explain --output {{out}}.tsv""",
    "learn": f"""learn {READ} --output {{out}}
        recommend {{out}} {READ} --explain --output {{out}}.tsv""",
    "evaluate": f"evaluate {READ} --output {{out}}.csv",
    "contrast": f"contrast {READ} --against {{log}} --report {{out}}.html",
    "estimate": f"estimate {READ} -k 2 --min-count 9 --report {{out}}.html --output {{out}}.json",
    "sample": f"sample {READ} -k 3 --size 5 --output {{out}}",
    "generate": "generate --transactions 20 --output {out}",
    "sketch": f"""sketch build {READ} -k 3 --output {{out}}1
        sketch merge {{out}}1 --output {{out}}2
        sketch query {{out}}2 --min-count 9 --report {{out}}.html --output {{out}}.json
        sketch compare {{out}}1 {{out}}2 --min-count 9 --output {{out}}2.json
        sketch daily {{folder}}/{{{{date}}}}.csv --max-bad-rows 1 --date 2026-03-01 -k 3 \
            --min-count 9 --sketches {{out}}s --output {{out}}{{{{date}}}}.json""",
    "frequencies": f"""frequencies build {READ} -k 3 --output {{out}}1
        frequencies merge {{out}}1 --output {{out}}2
        frequencies query {{out}}2 tea rye jam --output {{out}}.json
        frequencies top {READ} -k 3 --min-count 9 --output {{out}}.csv""",
    "cliques": "cliques {edges} -k 3 --output {out}.json",
    "bicliques": "bicliques {edges} -i 2 -j 2 --output {out}.json",
    "cycles": "cycles {edges} --output {out}.json",
}


def written_in(folder):
    return b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file()).decode(
        "latin-1"
    )


def words_for(tmp_path, place, commands):
    """The folders are local, and only their names look like URLs."""
    folder, out = Path(f"{tmp_path}/in/{place}"), Path(f"{tmp_path}/out/{place}/result")
    for path in (folder, out.parent):
        path.mkdir(parents=True)
    (folder / "2026-03-01.csv").write_text("\n".join(["order,item", *ROWS]))
    (folder / "edges.csv").write_text("\n".join(["source,target", *ROWS[:2], *ROWS[3:]]))
    folder, out = f"{tmp_path}/in/{place}", f"{tmp_path}/out/{place}/result"
    paths = {"folder": folder, "log": f"{folder}/2026-03-01.csv", "edges": f"{folder}/edges.csv"}
    return [line.format(out=out, **paths).split() for line in commands.splitlines()]


def assert_no_leak(outcome, tmp_path, code=0):
    assert outcome[0] == code, outcome[2]
    everything = outcome[1] + outcome[2] + written_in(tmp_path / "out")
    assert (SECRET in everything, CELL in everything) == (False, False)


PLACES = f"ftp://me:{SECRET}@host", f"https://host?sv=1&sig={SECRET}&"


def test_every_command_that_takes_a_path_is_tried():
    assert {*COMMANDS, "compile"} == set(app.commands)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("command", sorted({*COMMANDS} - {"generate"}))
@pytest.mark.parametrize("form", ["--verbose", "--json"])
def test_neither_is_in_any_output(run, tmp_path, place, command, form):
    for words in words_for(tmp_path, place, COMMANDS[command]):
        assert_no_leak(run(*words, form), tmp_path)


@pytest.mark.long
@pytest.mark.parametrize(("command", "place"), [("mine", PLACES[0]), ("generate", PLACES[1])])
def test_nor_in_what_spark_writes(run_on_spark, tmp_path, command, place):
    for words in words_for(tmp_path, place, COMMANDS[command]):
        assert_no_leak(run_on_spark(*words), tmp_path)


@pytest.mark.long
def test_nor_in_what_a_stream_writes(run_on_spark, tmp_path):
    """Spark's checkpoint is not ours, and has the paths of the files."""
    command = f"sketch stream {{folder}}/new -k 3 --output {{out}} --checkpoint {tmp_path}/spark"
    (words,) = words_for(tmp_path, PLACES[0], command)
    Path(words[2]).mkdir()
    Path(words[2], "a.csv").write_text(f"{CELL},tea\n" + "tea,rye,jam\nrye,jam\n" * 9)
    assert_no_leak(run_on_spark(*words), tmp_path, code=2)
    assert_no_leak(run_on_spark(*words, "--item-separator", ",", "--shape", "baskets"), tmp_path)


REFUSED = {
    "unclear.csv": "".join(f"{n},{CELL},{n % 3}.5,x{n}\n" for n in range(30)),
    "broken.jsonl": f'{{"items": ["tea"]}}\n{{"items": ["{CELL}"\n',
    "records.jsonl": f'{{"lines": [{{"name": "{CELL}"}}, {{"name": "tea"}}]}}\n' * 3,
}


@pytest.mark.parametrize("name", REFUSED)
def test_an_error_quotes_a_row_only_on_a_terminal(run, tmp_path, monkeypatch, name):
    (log := tmp_path / name).write_text(REFUSED[name])
    assert_no_leak(run("plan", log), tmp_path, code=2)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert CELL in " ".join(run("plan", log)[2].split())


@pytest.mark.parametrize("top", [f"{CELL} of ours\n\n", f"{CELL} 1,{CELL} 2\n"])
def test_a_title_or_a_guessed_header_is_not_quoted(run, tmp_path, top):
    (log := tmp_path / "log.csv").write_text(top + "tea,rye\nrye,jam\njam,tea\ntea,\n" * 9)
    assert_no_leak(outcome := run("plan", log, "--min-count", 9, "--json"), tmp_path)
    assert json.loads(outcome[1])["reading"]["remarks"]


def test_nor_the_missing_path(run):
    assert_no_leak(run("plan", f"/absent/{PLACES[0]}/log"), Path("/absent"), code=2)


def test_nor_in_pythons_results_log_and_exceptions(tmp_path, caplog):
    (log := tmp_path / f"ftp:/me:{SECRET}@host/log.csv").parent.mkdir(parents=True)
    log.write_text("\n".join(["order,item", *ROWS]))
    with caplog.at_level("INFO", "csspark"), pytest.raises(csspark.InputError) as refusal:
        csspark.plan(log, min_count=9)
    with caplog.at_level("INFO", "csspark"):
        plan = csspark.plan(log, min_count=9, max_bad_rows=1)
    everything = f"{refusal.value!r} {plan!r} {plan.to_dict()} {plan._repr_html_()} {caplog.text}"
    assert ("me:***@host" in caplog.text, SECRET in everything, CELL in everything) == (
        True,
        False,
        False,
    )


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        (
            "wasbs://a@b.example/c?sv=2&sig=x%2F and more",
            "wasbs://a@b.example/c?sv=2&sig=*** and more",
        ),
        (
            "https://b/c?X-Amz-Credential=a/b&X-Amz-Signature=f0",
            "https://b/c?X-Amz-Credential=***&X-Amz-Signature=***",
        ),
        ("sc://host:443/;token=abc;use_ssl=true", "sc://host:443/;token=***;use_ssl=true"),
        ("logs/day?.csv has key=1&token=2", None),
    ],
)
def test_signatures_and_tokens_are_masked(given, shown):
    assert without_secrets(given) == (shown or given)


def test_the_trace_of_a_foreign_exception_is_masked(run, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError(f"No such host: ftp://me:{SECRET}@host")

    monkeypatch.setattr("csspark.readers.interface.read_files", fail)
    code, _, said = run("plan", "log")
    assert (code, "RuntimeError: No such host: ftp://me:***@host" in said) == (1, True)
    with pytest.raises(RuntimeError, match=r"me:\*\*\*@host") as failure:
        csspark.plan("log")
    assert SECRET not in "".join(traceback.format_exception(failure.value))


def test_a_columns_name_cannot_steer_the_terminal(run, tmp_path):
    (carts := tmp_path / "carts.csv").write_text("\x1b[2Jcart,item\n1,tea\n1,jam\n")
    (rules := tmp_path / "rules.csv").write_text("antecedent,consequent,confidence\ntea,rye,0.9\n")
    _, printed, _ = run("recommend", rules, carts, "--transaction-col", 1, "--item-col", 2)
    assert ("\\x1b[2Jcart" in printed, "\x1b" in printed) == (True, False)


def test_the_scratch_folder_of_our_spark_is_private(spark):
    if is_connect(spark):
        pytest.skip("a Connect server has its own folders")
    folder = Path(spark.sparkContext.getConf().get("spark.local.dir"))
    assert stat.S_IMODE(folder.stat().st_mode) & 0o077 == 0
