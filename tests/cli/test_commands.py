import json
from pathlib import Path

import pytest

import csspark
from tests import oracle


@pytest.fixture
def log(tmp_path, baskets):
    path = tmp_path / "log.dat"
    path.write_text("".join(" ".join(map(str, basket)) + "\n" for basket in baskets))
    return path


def test_estimate_prints_one_json_object_and_writes_the_same(run, log, baskets, tmp_path):
    saved = tmp_path / "results" / "today.json"
    code, out, err = run("estimate", log, "-k", 2, "--min-count", 5, "--json", "--output", saved)
    result, f = json.loads(out), oracle.frequent(baskets, 2, 5)
    assert code == 0
    assert result["frequent"] == {"estimate": f, "low": f, "high": f, "exact": True}
    assert result["distinct"]["estimate"] == oracle.frequent(baskets, 2, 1)
    assert (result["k"], result["transactions"]) == (2, sum(map(bool, baskets)))
    assert set(result["alpha"]) == {"estimate", "low", "high", "exact"}
    assert set(result["seeds"][0]) == {"seed", "q", "sampled", "frequent"}
    assert f"Read {log} as" in err
    assert [path.name for path in saved.parent.iterdir()] == ["today.json"]
    assert saved.read_text() == out


def test_estimate_answers_in_a_sentence(run, log, baskets):
    _, out, err = run("estimate", log, "-k", 2, "--min-count", 9, "--max-count", 20, "--quiet")
    f = oracle.frequent(baskets, 2, 9) - oracle.frequent(baskets, 2, 21)
    assert out.startswith(f"Exactly {f} itemsets of 2 items occur in 9 to 20 of")
    assert err == ""


def test_sample_prints_labels_and_exact_counts(run, log, baskets):
    _, out, _ = run("sample", log, "-k", 3, "--rate", 0.1, "--min-count", 2, "--seed", 4, "--json")
    rows = json.loads(out)["itemsets"]
    assert {tuple(row["items"]): row["count"] for row in rows} == oracle.sample(
        baskets, 3, 10, 4, 2
    )
    assert [row["count"] for row in rows] == sorted((row["count"] for row in rows), reverse=True)


def test_labels_stay_text_in_the_terminal(run, tmp_path):
    (tmp_path / "odd.dat").write_text("[red]x[/red] \x1b[2J\n")
    _, out, _ = run("sample", tmp_path / "odd.dat", "-k", 1, "--size", 2, "--format", "fimi")
    assert out.splitlines() == ["count  items", "    1  \\x1b[2J", "    1  [red]x[/red]"]


def test_sample_writes_parquet_and_never_replaces_it(run, spark, log, tmp_path):
    command = ("sample", log, "-k", 2, "--size", 7, "--output", tmp_path / "out")
    assert run(*command)[0] == 0
    code, _, err = run(*command)
    assert (code, "exists already" in err) == (2, True)
    assert spark.read.parquet(str(tmp_path / "out")).count() == 7
    record = tmp_path / "out" / "_run.json"
    record = record if record.is_file() else next(record.glob("part-*"))  # as Spark Connect writes
    assert json.loads(record.read_text())["parameters"]["size"] == 7


@pytest.mark.parametrize("file_format", ["parquet", "fimi"])
@pytest.mark.usefixtures("spark")
def test_a_generated_log_reads_back_and_shows_its_planted_patterns(run, tmp_path, file_format):
    size = (
        "--transactions",
        2000,
        "--pattern-support",
        0.2,
        "--patterns",
        2,
        "--pattern-length",
        9,
    )
    _, out, _ = run(
        "generate", *size, "--format", file_format, "--output", tmp_path / "log", "--json"
    )
    planted = {frozenset(map(str, pattern)) for pattern in json.loads(out)["patterns"]}
    _, out, _ = run(
        "sample", tmp_path / "log", "-k", 9, "--rate", 1, "--min-support", 0.15, "--json"
    )
    assert {frozenset(row["items"]) for row in json.loads(out)["itemsets"]} == planted
    assert len(planted) == 2


def test_a_result_records_the_run_that_repeats_it(run, log, tmp_path):
    options = ("-k", 5, "--min-count", 1, "--seed", 7, "--epsilon", 0.5, "--strategy", "scan")
    run("estimate", log, *options, "--output", tmp_path / "first.json")
    run("estimate", "--config", tmp_path / "first.json", "--output", tmp_path / "second.json")
    first, second = (json.loads((tmp_path / f"{n}.json").read_text()) for n in ("first", "second"))
    assert first == second
    assert (first["frequent"]["exact"], first["run"]["parameters"]["seed"]) == (False, 7)
    assert first["run"]["versions"]["csspark"] == csspark.__version__


@pytest.mark.classic("Hadoop filesystem here")
@pytest.mark.long
def test_results_go_to_any_filesystem_of_sparks(run, spark, log, tmp_path):
    """Hadoop's viewfs is not the local filesystem, though here it keeps its files there."""
    (tmp_path / "far").mkdir()
    link = "fs.viewfs.mounttable.elsewhere.link./far"
    spark._jsc.hadoopConfiguration().set(link, (tmp_path / "far").as_uri())
    far = "viewfs://elsewhere/far"
    for command in (
        f"plan {log} --budget 50 --output {far}/plan.json --report {far}/plan.html",
        f"sample {log} -k 2 --size 3 --output {far}/sample",
        f"sketch build {log} -k 2 --output {far}/sketch",
        f"sketch query {far}/sketch --min-count 5 --output {far}/query.json",
    ):
        assert run(*command.split())[0] == 0
    written = {path.name for path in (tmp_path / "far").glob("[!.]*")}
    assert written == {"plan.json", "plan.html", "sample", "sketch", "query.json"}
    assert json.loads((tmp_path / "far/plan.json").read_text())["budget"] == 50
    (manifest,) = (tmp_path / "far/sketch").glob("_manifest*")
    assert json.loads(manifest.read_text())["run"]["parameters"]["input"] == [str(log)]


def test_a_record_keeps_no_password(run, tmp_path):
    sketch = tmp_path / "s3a://me:secret@bucket"
    csspark.Sketch(k=1).update([["tea"]]).save(sketch)
    _, out, _ = run(
        "sketch", "query", f"{tmp_path}/s3a://me:secret@bucket", "--min-count", 1, "--json"
    )
    assert json.loads(out)["run"]["parameters"]["sketch"].endswith("s3a://me:***@bucket")


def test_executors_of_another_version_give_one_line(run_on_spark, log, monkeypatch):
    monkeypatch.setattr("csspark.spark.tasks.__version__", "9.9")
    code, _, err = run_on_spark("estimate", log, "-k", 2, "--min-count", 1, "--quiet")
    assert (code, len(err.splitlines())) == (2, 1)
    assert f"executors have csspark {csspark.__version__}, and the driver 9.9" in err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_flags_override_the_config_file(run, log, tmp_path, encoding):
    (tmp_path / "job.toml").write_text(
        f"input = '{log}'\nk = 1\nmin_support = 0.5\njson = true\nseed = 3", encoding
    )
    _, out, _ = run("estimate", "--config", tmp_path / "job.toml", "--min-count", 4, "--seed", 8)
    result = json.loads(out)
    assert (result["k"], result["min_count"], result["seed"]) == (1, 4, 8)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("min_suport = 0.1", "Did you mean 'min_support'?"),
        ("k = ", "not valid"),
        ("k = 2\nseed = [1, 2]", "must be a single value"),
        ("k = 2.5", "valid integer"),
    ],
)
def test_a_bad_config_file_is_refused(run, log, tmp_path, content, message):
    (tmp_path / "job.toml").write_text(content)
    code, _, err = run("estimate", log, "--min-count", 1, "--config", tmp_path / "job.toml")
    assert (code, message in err) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("estimate log.dat -k 2 --min-support 5", "Use --min-count 5"),
        ("estimate log.dat -k 2", "Give a threshold"),
        ("estimate log.dat -k 99 --min-count 1", "-k must be at most 32"),
        ("estimate absent.dat -k 2 --min-count 1", "no file or folder absent.dat"),
        ("estimate log.dat -k 2 --min-count 1 --output /dev/null/x", "Choose another --output"),
        ("plan log.dat --budget 5 --min-count 1", "exactly one of --budget"),
        ("plan log.dat --budget 5 --report /dev/null/x", "Choose another --report"),
        ("sample log.dat -k 2", "--rate and --size"),
    ],
)
def test_a_mistake_exits_with_2_and_one_line(run, arguments, message):
    code, out, err = run(*arguments.split(), "--quiet")
    assert (code, out, len(err.splitlines())) == (2, "", 1)
    assert message in err


def test_version(run):
    assert run("--version")[:2] == (0, f"csspark {csspark.__version__}\n")


def test_a_switch_that_was_left_open_stays_so_in_the_record(run, tmp_path):
    words = (
        "plan",
        Path(__file__).parents[2] / "examples/orders",
        "--min-count",
        9,
        "--output",
        tmp_path / "one.json",
    )
    assert run(*words)[0] == 0
    again = json.loads(run("plan", "--config", tmp_path / "one.json", "--json")[1])
    assert "header" not in again["run"]["parameters"]
    assert again["transactions"] == 341
