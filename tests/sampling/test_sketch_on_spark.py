import json
import os
import shutil
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pyspark
import pytest

import csspark
from csspark import Sketch
from csspark.sampling.sketches import on_spark
from csspark.spark.detect import is_connect
from tests import oracle
from tests.conftest import ROOT
from tests.processes import started
from tests.sampling.test_sketch import assert_is_the_oracles, sketch_of


def write_log(path, baskets):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(" ".join(map(str, basket)) + "\n" for basket in baskets))
    return path


@pytest.fixture
def days(baskets):
    filled = [basket for basket in baskets if basket]
    return [filled[:60], filled[60:200], filled[200:]]


@pytest.mark.parametrize(
    ("partitions", "cores", "capacity"), [(1, 2, 10**4), (7, 2, 200), (5, 17, 1)]
)
def test_any_partitioning_gives_the_in_memory_sketch(
    frame, baskets, monkeypatch, partitions, cores, capacity
):
    monkeypatch.setattr(on_spark, "core_count", lambda _: cores)
    log = [*baskets, None, [None]]
    sketch = sketch_of(frame(log, "int", partitions), capacity=capacity)
    assert_is_the_oracles(sketch, [*baskets, []])
    assert sketch.batches == sketch_of(log, capacity=capacity).batches


@pytest.mark.long
@pytest.mark.parametrize("merged_here_bytes", [0, 2**30])
@pytest.mark.parametrize("margin", [2, 0.01])
def test_a_guessed_first_level_never_changes_the_sketch(
    run_on_spark, tmp_path, baskets, monkeypatch, margin, merged_here_bytes
):
    """A margin below 1 makes the guess too high, so the sketch has to start again at level 0."""
    monkeypatch.setattr(on_spark, "_PILOT_CAPACITY", 40)
    monkeypatch.setattr(on_spark, "_MARGIN", margin)
    monkeypatch.setattr(on_spark, "_MERGED_HERE_BYTES", merged_here_bytes)
    filled = [basket for basket in baskets if basket]
    log = write_log(tmp_path / "log.dat", filled)
    accuracy = "--alpha", 1, "--epsilon", 0.3
    assert (
        run_on_spark("sketch", "build", log, "-k", 3, *accuracy, "--output", tmp_path / "s")[0] == 0
    )
    assert_is_the_oracles(Sketch.load(tmp_path / "s"), filled)


@pytest.mark.long
@pytest.mark.classic("accumulator")
def test_a_dataframe_is_read_exactly_once(spark, frame, baskets):
    seen = spark.sparkContext.accumulator(0)

    def counting(batches):
        for batch in batches:
            seen.add(len(batch))
            yield batch

    sketch = sketch_of(frame(baskets, "int").mapInArrow(counting, "items array<int>"))
    assert seen.value == sketch.transactions == len(baskets)


def test_build_merge_query_and_compare(run, tmp_path, days):
    for n, day in enumerate(days[:2]):
        log = write_log(tmp_path / f"{n}.dat", day)
        assert run("sketch", "build", log, "-k", 2, "--output", tmp_path / str(n))[0] == 0
    both, week, all_days = (tmp_path / "0", tmp_path / "1"), tmp_path / "week", days[0] + days[1]
    _, out, _ = run("sketch", "merge", *both, "--output", week)
    assert out == f"{week} holds all of the 2-itemsets of 200 baskets.\n"
    code, _, err = run("sketch", "merge", week, both[1], "--output", week, "--overwrite")
    assert (code, f"Cannot merge {both[1]}. A batch of the same 140 baskets" in err) == (2, True)

    _, out, _ = run(
        "sketch", "query", week, "--min-count", 20, "--curve", "--itemsets", 999, "--json"
    )
    result = json.loads(out)
    assert result["frequent"]["estimate"] == oracle.frequent(all_days, 2, 20)
    assert result["curve"][0]["frequent"] == result["distinct"]
    assert {tuple(r["items"]): r["count"] for r in result["itemsets"]} == oracle.sample(
        all_days, 2, 1, 0, 20
    )
    _, out, _ = run("sketch", "query", week, "--curve")
    assert ["10", str(oracle.frequent(all_days, 2, 10)), "exact"] in map(
        str.split, out.splitlines()
    )

    before, after = (oracle.supports(day, 2).keys() for day in days[:2])
    _, out, _ = run("sketch", "compare", *both, "--json")
    assert json.loads(out)["jaccard"]["estimate"] == len(before & after) / len(before | after)
    assert "those that became frequent" in run("sketch", "compare", *both, "--min-support", 0.05)[1]


def test_the_daily_job_is_safe_to_rerun_and_to_backfill(run, tmp_path, days, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for n, day in enumerate(days):
        write_log(tmp_path / f"logs/2026-03-0{n + 1}/part.dat", day)

    def daily(date, *more):
        config = ("--config", ROOT / "conf/daily_sketch.toml", "--window", 2, "--min-count", 3)
        code, _, err = run(
            "sketch", "daily", f"{tmp_path}/logs/{{date}}", *config, "--date", date, *more
        )
        assert code == 0, err
        result = json.loads((tmp_path / f"estimates/{date}.json").read_text())
        return result["frequent"]["estimate"], result["missing_days"]

    assert daily("2026-03-03") == (oracle.frequent(days[2], 3, 3), ["2026-03-02"])
    assert daily("2026-03-02") == (oracle.frequent(days[1], 3, 3), ["2026-03-01"])
    window = oracle.frequent(days[1] + days[2], 3, 3), []
    assert daily("2026-03-03") == daily("2026-03-03") == window
    write_log(tmp_path / "logs/2026-03-03/late.dat", days[0])
    assert daily("2026-03-03")[0] == oracle.frequent([*days[0], *days[1], *days[2]], 3, 3)
    with pytest.raises(AssertionError, match="was built with k = 3"):
        daily("2026-03-03", "-k", 2)


KILLED_AFTER_ITS_SECOND_WRITE = """
import os, runpy, signal, sys
from csspark.storage.store import Store

os.setsid()  # a process group of its own, so that just its JVM dies with it
write = Store.write

def write_and_die(self, *arguments, replacing):
    write(self, *arguments, replacing=replacing)
    if replacing == 1:
        os.killpg(0, signal.SIGKILL)

Store.write = write_and_die
runpy.run_path("jobs/stream_sketch.py", run_name="__main__")
"""


@pytest.mark.long
def test_a_stream_killed_between_its_write_and_its_checkpoint_counts_each_batch_once(
    run, spark, tmp_path, days
):
    for n, day in enumerate(days):
        write_log(tmp_path / f"incoming/{n}.dat", day)
    output = tmp_path / "sketch"
    flags = [
        str(tmp_path / "incoming"),
        "--output",
        str(output),
        "--option",
        "maxFilesPerTrigger=1",
    ]
    flags += ["-k", "3", "--alpha", "1", "--epsilon", "0.3"]
    assert started(sys.executable, "-c", KILLED_AFTER_ITS_SECOND_WRITE, *flags).returncode == -9
    assert Sketch.load(output).batches[0].last_micro_batch == 1
    assert [path.name for path in (output / "_checkpoint/commits").glob("[0-9]*")] == ["0"]

    code, _, err = run("sketch", "stream", *flags)
    assert code == 0
    assert is_connect(spark) or "Micro-batch 1 is inside already" in err  # else the server logs it
    whole = Sketch(k=3, alpha=1, epsilon=0.3).update([*days[0], *days[1], *days[2]])
    assert all(whole.levels)
    assert Sketch.load(output) == whole

    code, _, err = run("sketch", "stream", *flags, "--checkpoint", tmp_path / "new")
    assert (code, "fed from another checkpoint" in err) == (2, True)
    write_log(tmp_path / "incoming/3.dat", days[0])
    code, _, err = run(
        "sketch",
        "stream",
        *flags,
        "--checkpoint",
        output / "_checkpoint",
        "--output",
        tmp_path / "lost",
    )
    assert (code, "lacks those from 0 on" in err) == (2, True)


def test_a_stream_of_arrays_goes_on_from_a_batch_sketch(spark, tmp_path, days):
    Sketch(k=2).update(days[0]).save(tmp_path / "sketch")
    (tmp_path / "in").mkdir()
    pq.write_table(pa.table({"bought": days[1]}), tmp_path / "in/1.parquet")
    stream = spark.readStream.schema("bought array<long>").parquet(str(tmp_path / "in"))
    csspark.sketch_stream(stream, tmp_path / "sketch", k=2).awaitTermination()
    assert Sketch.load(tmp_path / "sketch") == Sketch(k=2).update(days[0] + days[1])


@pytest.mark.long
@pytest.mark.skipif(pyspark.__version__ < "4", reason="Spark 4 wrote the checkpoint")
def test_a_stream_that_was_checkpointed_in_version_1_resumes(run, spark, tmp_path):
    """Never regenerate this fixture. Its job stored micro-batch 1, and died before the commit."""
    folder = shutil.copytree(ROOT / "tests/fixtures/stream-v1", tmp_path / "stream")
    for log in (folder / "sketch/_checkpoint/sources/0").iterdir():
        log.write_text(log.read_text().replace("file:///FIXTURE", folder.as_uri()))
    files = sorted((folder / "incoming").iterdir())
    for n, file in enumerate(files):
        os.utime(file, (1772323200 + n,) * 2)  # the times in the checkpoint
    assert Sketch.load(folder / "sketch").transactions == 40
    flags = "--output", folder / "sketch", "--option", "maxFilesPerTrigger=1", "-k", 2
    assert run("sketch", "stream", folder / "incoming", *flags)[0] == 0
    baskets = [line.split() for file in files for line in file.read_text().splitlines()]
    assert Sketch.load(folder / "sketch").transactions == len(baskets) == 60
    assert_is_the_oracles(Sketch.load(folder / "sketch"), baskets)
