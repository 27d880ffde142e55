"""Input that cannot be read twice, that changes while it is read, or that is damaged."""

import gzip
import io
import json
import os
import shutil
import struct
import sys
import tempfile
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import csspark
from csspark.readers import parsing
from tests import oracle
from tests.conftest import PANTRY, ROOT
from tests.processes import started

TEXT = (ROOT / "examples/pantry.dat").read_bytes()
ITEMSETS = sum(oracle.frequent_by_length(PANTRY, 200))
ENGINES = ["run", pytest.param("run_on_spark", marks=pytest.mark.spark)]


def parquet_of(baskets):
    pq.write_table(pa.table({"items": baskets}), out := io.BytesIO())
    return out.getvalue()


@contextmanager
def fed(path, content):
    """A named pipe, into which a thread writes the content once."""
    os.mkfifo(path)
    writer = threading.Thread(target=path.write_bytes, args=[content], daemon=True)
    writer.start()
    yield path
    writer.join()


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def totals(outcome):
    code, out, said = outcome
    assert code == 0, said
    return json.loads(out)["transactions"], json.loads(out)["total"]


@pytest.mark.classic("pipes")
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("form", ["text", "gzip", "parquet"])
def test_a_pipe_is_read_as_a_file_is(request, tmp_path, engine, form):
    content = {"text": TEXT, "gzip": gzip.compress(TEXT), "parquet": parquet_of(PANTRY)}[form]
    with fed(tmp_path / "pipe", content) as pipe:
        outcome = request.getfixturevalue(engine)("mine", pipe, "--min-count", 200, "--json")
    assert totals(outcome) == (600, ITEMSETS)
    assert json.loads(outcome[1])["reading"]["source"] == str(pipe)


@pytest.mark.classic("pipes")
@pytest.mark.long
def test_a_pipe_that_does_not_fit_moves_to_spark_with_all_its_baskets(spark, run, tmp_path):
    with fed(tmp_path / "pipe", TEXT) as pipe:
        outcome = run("mine", pipe, "--min-count", 200, "--driver-mb", 0.05, "--json")
    assert totals(outcome) == (600, ITEMSETS)
    assert json.loads(outcome[1])["run"]["engine"] == "spark"


def test_a_pipe_in_a_folder_is_read_too_and_its_copy_goes(run, tmp_path, scratch):
    (tmp_path / "log").mkdir()
    (tmp_path / "log/a").write_bytes(TEXT)
    with fed(tmp_path / "log/b", TEXT):
        outcome = run("mine", tmp_path / "log", "--min-count", 400, "--json")
    assert (totals(outcome), os.listdir(scratch)) == ((1200, ITEMSETS), [])


def test_a_dash_is_standard_input_and_messages_call_it_so(run, monkeypatch, scratch):
    def given(content, *words):
        monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=io.BytesIO(content)))
        return run(*words)

    assert totals(given(TEXT, "mine", "-", "--min-count", 200, "--json")) == (600, ITEMSETS)
    assert "csspark mine - --min-count" in given(TEXT, "plan", "-", "--budget", 99)[1]
    assert (
        json.loads(given(b"1 2\n2 3\n1 3\n", "cliques", "-", "-k", 3, "--json")[1])["count"]["low"]
        == 1
    )
    code, _, said = given(b"order_id,item\n1,tea\n2,jam\n3\n", "plan", "-")
    assert (code, "Error: standard input, line 4:" in said, os.listdir(scratch)) == (2, True, [])


@pytest.mark.long
def test_the_shells_names_for_a_pipe_reach_spark(tmp_path):
    names = "/dev/stdin <(cat LOG) /dev/fd/3 3< LOG"
    command = f"cat LOG | csspark mine --min-count 600 --driver-mb 0.05 --json {names}"
    command = command.replace("LOG", "examples/pantry.dat")
    outcome = started("bash", "-c", command, TMPDIR=tmp_path)
    assert totals((outcome.returncode, outcome.stdout, outcome.stderr)) == (1800, ITEMSETS)
    assert not list(tmp_path.glob("_draft-*"))


@pytest.mark.long
def test_a_submitted_job_refuses_standard_input_and_does_not_wait_for_it():
    outcome = started("spark-submit", "--master", "local[1]", "jobs/plan.py", "-")
    assert outcome.returncode == 2
    assert "does not pass standard input on" in outcome.stdout + outcome.stderr


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "later", [TEXT.upper(), TEXT + b"tea\n", None], ids=["same size", "longer", "gone"]
)
def test_a_file_that_changes_while_it_is_read_gives_no_answer(
    request, tmp_path, monkeypatch, engine, later
):
    (log := tmp_path / "log").write_bytes(TEXT)
    materialize = parsing.materialize

    def change_and_read(*arguments, **options):
        log.unlink() if later is None else log.write_bytes(later)
        return materialize(*arguments, **options)

    monkeypatch.setattr(parsing, "materialize", change_and_read)
    code, out, said = request.getfixturevalue(engine)("mine", log, "--min-count", 200)
    assert (code, out, "while it was being read" in said) == (1, "", True)


def test_a_session_that_ignores_damage_counts_no_half_file(spark, tmp_path):
    setting = "spark.sql.files.ignoreCorruptFiles"
    packed = gzip.compress(b"".join(b"%d tea %d\n" % (n, n % 7) for n in range(90_000)))
    (tmp_path / "log.gz").write_bytes(packed[: len(packed) // 2])
    spark.conf.set(setting, "true")
    try:
        with pytest.raises(csspark.InputError, match="cut short"):
            csspark.read_baskets(spark, tmp_path / "log.gz", format="fimi")
    finally:
        spark.conf.unset(setting)


@pytest.mark.parametrize("codec", ["zstd", "lz4"])
@pytest.mark.parametrize("name", ["log", "log.zst"])
def test_a_skippable_frame_is_skipped(read, write, codec, name):
    frame = b"\x50\x2a\x4d\x18" + struct.pack("<I", 4) + b"note"
    packed = pa.compress(b"tea jam\nrye tea\n", codec, asbytes=True)
    assert read(write(name, frame + packed)) == [["jam", "tea"], ["rye", "tea"]]


@pytest.mark.parametrize(
    "content",
    [b"", b"\n\n", b"order_id,item\n", parquet_of(pa.array([], pa.list_(pa.string())))],
    ids=["empty", "blank", "header", "parquet"],
)
def test_no_baskets_in_a_file_stop_every_command(run, write, tmp_path, content):
    log = write("log", content)
    for words in (
        ("mine", log, "--min-count", 1),
        ("estimate", log, "-k", 2, "--min-count", 1),
        ("sketch", "build", log, "-k", 2, "--output", tmp_path / "sketch"),
        ("recommend", ROOT / "examples/pantry_rules.csv", log),
    ):
        code, _, said = run(*words)
        assert (code, said.count("no baskets"), (tmp_path / "sketch").exists()) == (2, 1, False)
        assert run(*words, "--allow-empty")[0] == 0
        shutil.rmtree(tmp_path / "sketch", ignore_errors=True)


def test_so_do_no_edges_whereas_no_baskets_in_python_bring_a_note(run, write, caplog):
    assert "no baskets" in csspark.estimate([], k=2, min_count=1).notes[0]
    csspark.Sketch(k=2).update([])
    csspark.recommend(ROOT / "examples/pantry_rules.csv", [])
    assert caplog.text.count("no baskets") == 3
    assert "no edges" in run("cycles", write("edges", ""))[2]
