"""A stream counts the baskets that a batch of the same folder does, or stops before it counts."""

import json
import os
import shutil
import time

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import write_deltalake

import csspark
from csspark import Sketch
from csspark.spark.detect import is_connect


@pytest.fixture
def stream(spark, run, tmp_path):
    """Follows the folder `in`. Returns the exit code, and what was said on one line."""

    def follow(*flags):
        words = tmp_path / "in", "-k", 2, "--output", tmp_path / "sketch", *flags
        code, _, said = run("sketch", "stream", *words)
        return code, " ".join(said.split())

    return follow


@pytest.fixture
def arrive(tmp_path):
    def write(name, text, encoding="utf-8"):
        path = tmp_path / "in" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode(encoding))
        return path

    return write


@pytest.fixture
def holds(tmp_path):
    return lambda baskets: Sketch.load(tmp_path / "sketch") == Sketch(k=2).update(baskets)


@pytest.mark.long
def test_subfolders_late_files_comments_and_encodings(spark, stream, arrive, holds):
    arrive("a.dat", "tea rye\n# exported at noon\ntea jam\n")
    arrive("till 2/b [1].dat", "café rye\r\n", "windows-1252")
    code, said = stream("--encoding", "cp1252")
    assert code == 0, said
    if not is_connect(spark):  # there the server logs the notes
        assert "1 line of comments" in said
    late = arrive("late.dat", "jam café\n", "utf-16")
    os.utime(late, (time.time() - 8 * 86_400,) * 2)
    code, said = stream("--option", "pathGlobFilter=*.dat")
    assert code == 0, said
    assert holds([["tea", "rye"], ["tea", "jam"], ["café", "rye"], ["jam", "café"]])


@pytest.mark.long
def test_another_separator_stops_the_stream_and_a_header_is_left_out(stream, arrive, holds):
    arrive("a.csv", 'Item 1,Item 2\nrye bread,tea\n"jam, red",tea\nrye bread,milk\ntea,milk\n')
    code, said = stream()
    assert (code, "Add --item-separator ','" in said) == (2, True), said
    assert stream("--item-separator", ",")[0] == 0
    arrive("b.csv", "Item 1,Item 2\nmilk,egg\n")
    assert stream("--item-separator", ",")[0] == 0
    first = [["rye bread", "tea"], ["jam, red", "tea"], ["rye bread", "milk"], ["tea", "milk"]]
    assert holds([*first, ["milk", "egg"]])


@pytest.mark.long
def test_a_refused_micro_batch_is_read_once_it_is_mended(stream, arrive, holds):
    baskets = [["молоко", "хлеб"], ["молоко", "чай", "яблоки"], ["масло", "хлеб"]]
    baskets += [["Пельмени", "Сметана", "Гречка"], ["Черешня", "Пряники", "Кефир", "Творог"]]
    arrive("a.dat", "".join(" ".join(basket) + "\n" for basket in baskets), "cp1251")
    readme = arrive("README.md", "About these logs\n")
    code, said = stream()
    assert (code, "several kinds" in said) == (2, True), said
    readme.rename(readme.with_name("_README.md"))
    code, said = stream()
    assert (code, "a.dat, line 1: this is not UTF-8" in said) == (2, True), said
    assert stream("--encoding", "cp1251")[0] == 0
    assert holds(baskets)


@pytest.mark.long
def test_the_files_of_a_delta_table_are_not_followed(spark, stream, tmp_path):
    for items in (["old", "tea"], ["new", "tea"]):
        write_deltalake(tmp_path / "in", pa.table({"items": [items]}), mode="overwrite")
    code, said = stream("--source", "parquet", "--schema", "items array<string>")
    assert (code, "--source delta" in said) == (2, True), said
    rows = spark.readStream.schema("items array<string>").parquet(str(tmp_path / "in"))
    with pytest.raises(Exception, match="files of the Delta table"):
        csspark.sketch_stream(rows, tmp_path / "other", k=2).awaitTermination()
    assert not list(tmp_path.rglob("_manifest-*"))


@pytest.mark.long
@pytest.mark.parametrize(
    ("schema", "cells"),
    [
        ("bought string", ["tea| rye", "", "Tea|jam"]),
        ("bought array<string>", [["tea", " rye"], [], ["Tea", "jam"]]),
    ],
)
def test_a_column_is_read_as_a_batch_reads_it(stream, holds, tmp_path, schema, cells):
    (tmp_path / "in/day").mkdir(parents=True)
    pq.write_table(pa.table({"bought": cells}), tmp_path / "in/day/1.parquet")
    flags = "--schema", schema, "--items-col", "bought", "--item-separator", "|", "--fold-case"
    code, said = stream("--source", "parquet", *flags)
    assert code == 0, said
    assert holds([["tea", "rye"], [], ["tea", "jam"]])


@pytest.mark.long
def test_lines_that_spark_splits_have_comments_too(stream, arrive, holds):
    arrive("a.dat", "tea rye;# at noon;;tea jam")
    code, said = stream("--option", "lineSep=;")
    assert code == 0, said
    assert holds([["tea", "rye"], ["tea", "jam"]])


@pytest.mark.long
def test_a_checkpoint_and_a_sketch_must_be_of_one_backup(stream, arrive, holds, tmp_path):
    def put(source, target):
        shutil.rmtree(tmp_path / target, ignore_errors=True)
        shutil.copytree(tmp_path / source, tmp_path / target)

    flags = "--checkpoint", tmp_path / "checkpoint"
    arrive("a.dat", "tea rye\n")
    assert stream(*flags)[0] == 0
    put("checkpoint", "old checkpoint")
    put("sketch", "old sketch")
    arrive("b.dat", "tea jam\n")
    assert stream(*flags)[0] == 0
    put("sketch", "new sketch")
    arrive("c.dat", "tea egg\n")

    put("old sketch", "sketch")
    code, said = stream(*flags)
    assert (code, "lacks those from 1 on" in said) == (2, True), said
    put("new sketch", "sketch")
    put("old checkpoint", "checkpoint")
    code, said = stream(*flags)
    assert (code, "lacks the micro-batch 1" in said) == (2, True), said
    put("old sketch", "sketch")
    assert stream(*flags)[0] == 0
    assert holds([["tea", "rye"], ["tea", "jam"], ["tea", "egg"]])
    put("new sketch", "sketch")  # Its micro-batch 1 is not the one of this checkpoint.
    code, said = stream(*flags)
    assert (code, "lacks the micro-batch 1" in said) == (2, True), said


@pytest.fixture
def messages(stream, tmp_path):
    """Streams some values as Kafka gives them. Each is a file, and so may be a micro-batch."""

    def follow(values, *flags):
        (tmp_path / "in").mkdir(exist_ok=True)
        for value in values:
            text = json.dumps(value) if isinstance(value, dict) else value
            number = len(list((tmp_path / "in").iterdir()))
            table = pa.table({"value": pa.array([text], pa.binary())})
            pq.write_table(table, file := tmp_path / f"in/{number}.parquet")
            os.utime(file, (time.time() - 100 + number,) * 2)
        return stream("--source", "parquet", "--schema", "value binary", *flags)

    return follow


CANCELLED = {"id": 2, "status": "cancelled"}
LINES = [{"sku": "rye bread", "quantity": 1}, {"sku": "jam", "quantity": -1}, {"sku": "tea"}]


@pytest.mark.long
@pytest.mark.parametrize("together", [1, 9])
@pytest.mark.parametrize(
    ("flags", "orders", "wanted"),
    [
        (
            "--items-col value.lines.sku --where value.status!=test",
            [
                {"lines": LINES, "status": "paid"},
                {"lines": [{"note": "x"}]},
                {"lines": LINES, "status": "test"},
            ],
            [["rye bread", "tea"], []],
        ),
        ("--items-col value.bought", [{"bought": "tea rye"}], [["tea", "rye"]]),
    ],
)
def test_no_count_depends_on_the_batching(messages, tmp_path, together, flags, orders, wanted):
    values = [CANCELLED, None, *orders, CANCELLED | {"why": "out of stock"}]
    code, said = messages(values, *flags.split(), "--option", f"maxFilesPerTrigger={together}")
    assert code == 0, said
    found = Sketch.load(tmp_path / "sketch")
    assert (found, found.batches[0].null_rows) == (Sketch(k=2).update(wanted), 2)


@pytest.mark.long
def test_a_field_that_only_a_late_message_has_is_read(stream, arrive, holds):
    plain = [{"lines": [{"sku": "tea"}, {"sku": "egg"}]}] * 1500
    arrive("a.json", "\n".join(map(json.dumps, [*plain, {"lines": LINES}])))
    code, said = stream("--items-col", "value.lines.sku")
    assert code == 0, said
    assert holds([["tea", "egg"]] * 1500 + [["rye bread", "tea"]])


@pytest.mark.long
@pytest.mark.parametrize(
    ("value", "given", "advice", "mended"),
    [
        ("rye bread,tea", "", "--item-separator comma", "--item-separator comma"),
        ('["rye bread", "tea"]', "", "--item-separator brackets", "--item-separator brackets"),
        ({"lines": LINES}, "", "--items-col COLUMN.FIELD", "--items-col value.lines.sku"),
        (
            {"lines": LINES},
            "--items-col value.line.sku",
            "Its fields are 'value.lines.sku'",
            "--items-col value.lines.sku",
        ),
        (
            {"order": {"bought": "rye bread;tea"}},
            "--items-col value.order.bought",
            "--item-separator semicolon",
            "--items-col value.order.bought --item-separator ;",
        ),
    ],
)
def test_messages_that_would_be_misread_stop_and_are_not_lost(
    messages, holds, value, given, advice, mended
):
    code, said = messages([value], *given.split())
    assert (code, advice in said, "rye" in said) == (2, True, False), said
    code, said = messages([], *mended.split())
    assert code == 0, said
    assert holds([["rye bread", "tea"]])


@pytest.mark.long
def test_a_stream_of_tables_stops(stream, arrive):
    arrive("a.csv", "order,item\n1,tea\n1,rye\n2,tea\n2,jam\n")
    code, said = stream("--item-separator", ",")
    assert (code, "looks like a table" in said) == (2, True), said
