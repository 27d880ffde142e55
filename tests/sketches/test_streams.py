"""A stream counts the baskets that a batch of the same folder does, or stops before it counts."""

import os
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
