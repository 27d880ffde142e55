import gzip
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import csspark
from csspark import InputError
from tests.conftest import partition_sizes


def test_files_folders_and_globs_with_odd_names(write, read, tmp_path):
    first = write("my logs é/day [1].dat", "a b\n")
    second = write("my logs é/later/day 2.dat.gz", "c  d \n\n")
    write("my logs é/empty.dat", "")
    write("my logs é/_SUCCESS", "")
    both = [["a", "b"], ["c", "d"]]
    assert read(first.parent) == read([first, second]) == both
    assert read(f"file:{tmp_path}/my*/day*") == [["a", "b"]]


def test_a_file_that_has_changed_is_read_anew(write, read):
    assert read(write("log.dat", "a b\n")) == [["a", "b"]]
    assert read(write("log.dat", "c d\n")) == [["c", "d"]]


def test_an_empty_file_has_no_baskets(write, read):
    assert read(write("empty.dat", ""), allow_empty=True) == []


def test_parquet_is_known_by_its_content(tmp_path, read):
    pq.write_table(pa.table({"id": [1, 2], "bought": [[5, 6], []]}), tmp_path / "export.bin")
    assert read(tmp_path / "export.bin") == [[], ["5", "6"]]


@pytest.mark.parametrize("bag_of_words", [False, True])
def test_one_gzip_file_is_spread_over_the_cores(spark, write, bag_of_words):
    lines = "".join(f"{i} 1 1\n" for i in range(1, 201))
    path = write("one.gz", f"200\n1\n200\n{lines}" if bag_of_words else lines)
    sizes = partition_sizes(
        csspark.read_baskets(spark, path, format="uci" if bag_of_words else "fimi")
    )
    assert sum(sizes) == 200
    assert len([size for size in sizes if size > 70]) == 2


@pytest.mark.parametrize("missing_bytes", [3, 20_000])
def test_a_truncated_gzip_stops_the_run(tmp_path, read, missing_bytes):
    rng = random.Random(0)
    text = "".join(f"{rng.getrandbits(30)} {rng.getrandbits(30)}\n" for _ in range(20_000))
    (tmp_path / "cut.dat.gz").write_bytes(gzip.compress(text.encode())[:-missing_bytes])
    with pytest.raises(InputError, match=r"cut\.dat\.gz.*cut short"):
        read(tmp_path / "cut.dat.gz")


def test_paths_that_cannot_be_read_are_refused_by_name(write, read, tmp_path):
    log = write("mixed/log.dat", "a b\n")
    write("mixed/README.md", "About these logs\n")
    for paths, message in [
        (tmp_path / "absent.dat", "no file or folder .*absent.dat"),
        (write("_hidden.dat", "a b\n"), "_hidden.dat holds no file"),
        (log.parent, r"several kinds \(.dat, .md\)"),
        ([log, log], "log.dat twice"),
        ([], "No input"),
        (write("pasted.csv", "```csv\na,b\n```\n"), "pasted.csv is fenced as Markdown"),
        (write("broken.parquet", "PAR1 and no more"), "Cannot read .*broken.parquet"),
        (
            write("picture.dat", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"),
            "picture.dat, line 3: this is not text",
        ),
    ]:
        with pytest.raises(InputError, match=message):
            read(paths)


def test_a_filesystem_that_spark_lacks_is_named(spark):
    with pytest.raises(InputError, match="connector"):
        csspark.read_baskets(spark, "nofs:///log.dat")
