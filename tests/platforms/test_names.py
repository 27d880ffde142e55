"""Paths with colons, spaces and at signs, and sessions seen from another thread."""

import json
import tempfile
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.errors import StreamingQueryException

import csspark
from csspark import Sketch

BASKETS = [["a", "b"], ["b", "c"]]


@pytest.fixture
def stamped(tmp_path):
    folder = tmp_path / "at 10:00"
    for name in ("text", "typed/hour=10:30"):
        (folder / name).mkdir(parents=True)
    for name, basket in zip(("T10:30.dat", "T11:30 [2].dat"), BASKETS, strict=True):
        (folder / "text" / name).write_text(" ".join(basket) + "\n")
    pq.write_table(pa.table({"items": BASKETS}), folder / "typed/hour=10:30/10:30.parquet")
    return folder


@pytest.mark.parametrize(
    ("name", "baskets"),
    [
        ("text", BASKETS),
        ("text/T10:30.dat", BASKETS[:1]),
        pytest.param("text/T11:30 [2].dat", BASKETS[1:], marks=pytest.mark.classic("literal path")),
        ("t{ext,wo}/T10*.dat", BASKETS[:1]),
        ("typed", BASKETS),
    ],
)
def test_a_colon_in_the_input(spark, stamped, name, baskets):
    assert (
        sorted(row[0] for row in csspark.read_baskets(spark, stamped / name).collect()) == baskets
    )
    assert csspark.estimate(stamped / name, k=2, min_count=1).frequent.estimate == len(baskets)


@pytest.mark.long
def test_a_colon_in_the_output(run_on_spark, stamped):
    log, place = stamped / "typed", f"file:{stamped}/2026-03-31T10:30"
    for command in ("plan --budget 9", "mine --budget 9", "sketch build -k 2"):
        output = f"{place}-{command.split()[0]}"
        assert run_on_spark(*command.split(), log, "--output", output)[0] == 0
    assert json.loads((stamped / "2026-03-31T10:30-plan").read_text())["total"]["estimate"] == 5
    assert len(pq.read_table(stamped / "2026-03-31T10:30-mine")) == 5
    assert Sketch.load(f"{place}-sketch") == Sketch(k=2).update(BASKETS)


@pytest.mark.long
def test_a_colon_and_brackets_in_a_stream(spark, run, stamped):
    output = stamped / "since 10:00"
    command = "sketch", "stream", stamped / "text", "-k", 2, "--output", output
    assert run(*command, "--option", "maxFilesPerTrigger=2")[0] == 0
    assert Sketch.load(output) == Sketch(k=2).update(BASKETS)


@pytest.mark.long
@pytest.mark.parametrize("earlier", [1, 2], ids=["plain log", "compacted log"])
def test_a_stream_stops_before_brackets_make_it_count_a_file_twice(spark, tmp_path, earlier):
    folder, output, arrived = tmp_path / "in", tmp_path / "sketch", []
    folder.mkdir()

    def arrive(*names):
        for name in names:
            arrived.append([f"first of {name}", f"second of {name}"])
            (folder / name).write_text(json.dumps({"items": arrived[-1]}))

    def stream():
        rows = spark.readStream.schema("items array<string>").json(str(folder))
        csspark.sketch_stream(rows, output, k=2).awaitTermination()

    spark.conf.set("spark.sql.streaming.fileSource.log.compactInterval", "3")
    try:
        for n in range(earlier):
            arrive(f"alone [{n}].json")
            stream()
        arrive("plain.json", "late [1].json")
        for _ in range(2):
            with pytest.raises(StreamingQueryException, match=r"late \[1\].json holds one of"):
                stream()
        assert Sketch.load(output).transactions == earlier
        (folder / "late [1].json").rename(folder / "late 1.json")
        stream()
    finally:
        spark.conf.unset("spark.sql.streaming.fileSource.log.compactInterval")
    assert (output / "_checkpoint/sources/0/2.compact").exists() == (earlier == 2)
    assert Sketch.load(output) == Sketch(k=2).update(arrived)


def test_no_file_is_read_twice_for_the_brackets_in_another(spark, stamped, tmp_path):
    with pytest.raises(csspark.InputError, match="Name their folder"):
        csspark.read_baskets(spark, sorted((stamped / "text").iterdir()))
    folders = [tmp_path / "days" / name for name in ("day 1", "day [2]")]
    for folder in folders:
        folder.mkdir(parents=True)
        (folder / "10:30.dat").write_text("a b\n")
    assert csspark.read_baskets(spark, folders).count() == 2


def test_a_name_with_brackets_is_not_taken_for_a_glob(spark, tmp_path):
    for name in ("day 1.dat", "day [1].dat"):
        (tmp_path / name).write_text(name.replace(" ", "-") + " tea\n")
    (row,) = csspark.read_baskets(spark, tmp_path / "day [1].dat", format="fimi").collect()
    assert row["items"] == ["day-[1].dat", "tea"]


def test_a_partitions_value_may_be_any_text(spark, tmp_path):
    rows = pa.table({"order": [1, 1, 2], "item": ["thé + 1%", "茶", None]})
    pq.write_to_dataset(rows, tmp_path, partition_cols=["item"])
    found = csspark.read_baskets(spark, tmp_path, transaction_col="order", item_col="item")
    assert [sorted(row[0]) for row in found.collect() if row[0]] == [["thé + 1%", "茶"]]


@pytest.fixture
def far(spark, tmp_path):
    """Hadoop's viewfs is not the local filesystem, though here it keeps its files there."""
    (tmp_path / "far").mkdir()
    hadoop = spark._jsc.hadoopConfiguration()
    hadoop.set(
        f"fs.viewfs.mounttable.{(host := tmp_path.name.replace('_', ''))}.link./far",
        f"file:{tmp_path}/far",
    )
    before = hadoop.get("fs.defaultFS")
    yield f"viewfs://{host}"
    hadoop.set("fs.defaultFS", before)


@pytest.mark.classic("Hadoop filesystem here")
def test_a_space_in_the_temporary_folder(far, tmp_path, monkeypatch):
    (tmp_path / "my temp 100%").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "my temp 100%"))
    sketch = Sketch(k=2).update(BASKETS)
    sketch.save(f"{far}/far/sketch")
    assert Sketch.load(f"{far}/far/sketch") == sketch


@pytest.mark.classic("Hadoop filesystem here")
def test_another_thread_uses_the_sessions_filesystems(spark, far, tmp_path):
    sketch = Sketch(k=2).update(BASKETS)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(sketch.save, f"{far}/far/named").result()
        spark._jsc.hadoopConfiguration().set("fs.defaultFS", far)
        pool.submit(sketch.save, "/far/bare").result()
        assert pool.submit(Sketch.load, "/far/named").result() == sketch
    assert Sketch.load(f"file:{tmp_path}/far/bare") == sketch


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("hdfs://nn:8020/user/ann@corp.com/logs", None),
        ("hdfs://[::1]:8020/user/ann@corp.com", None),
        ("abfss://logs@account.example/10:30@a", None),
        ("ftp://me:p@ss@host:21/a@b", "ftp://me:***@host:21/a@b"),
        ("ftp://me:my secret@host/logs", "ftp://me:***@host/logs"),
        ("s3a://key:12/secret@bucket/logs", "s3a://key:***@bucket/logs"),
    ],
)
def test_only_a_password_is_masked(run, tmp_path, given, kept):
    log = tmp_path / given / "log.dat"
    log.parent.mkdir(parents=True)
    log.write_text("a b\n")
    result = json.loads(run("plan", f"{tmp_path}/{given}/log.dat", "--budget", 9, "--json")[1])
    shown = f"{tmp_path}/{kept or given}/log.dat"
    assert (result["run"]["parameters"]["input"], result["reading"]["source"]) == ([shown], shown)
