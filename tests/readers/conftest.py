import gzip
from functools import partial

import pytest

import csspark
from csspark.api.engines import names_of
from csspark.baskets.work_limit import WorkLimit
from csspark.readers import baskets as basket_reader
from csspark.readers.engines.local import LocalEngine
from csspark.readers.engines.spark import SparkEngine
from csspark.readers.graphs.edges import read_graph
from csspark.readers.options import ReadOptions
from csspark.spark.arrow import collect_table
from csspark.spark.detect import is_spark_frame
from csspark.spark.error_translation import translate_spark_errors
from csspark.spelling import OPTION
from tests.conftest import is_on_spark_too


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes to a file of the test's own, gzipped if its name says so."""

    def to(name, content, encoding="utf-8"):
        raw = content.encode(encoding) if isinstance(content, str) else content
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(gzip.compress(raw) if name.endswith(".gz") else raw)
        return path

    return to


@pytest.fixture
def on_engines(request):
    """Runs a read embedded and, in some tests, on Spark too, which must then give the same.

    The read returns (rows, the reading). Spark's own words for damage may differ from Arrow's.
    """
    spark = request.getfixturevalue("spark") if is_on_spark_too(request.node) else None

    def outcome(task, engine):
        try:
            with OPTION.spelling(flags=True):
                reading = task(engine)
            rows = reading.baskets.native()
            with translate_spark_errors():
                rows = collect_table(rows) if is_spark_frame(rows) else rows
        except csspark.InputError as error:
            return error
        return sorted(map(as_comparable, rows.to_pylist()), key=repr), reading

    def run(task):
        embedded = outcome(task, LocalEngine(WorkLimit()))
        other = embedded if spark is None else outcome(task, SparkEngine(spark))
        if isinstance(embedded, Exception):
            assert isinstance(other, Exception)
            assert str(other) == str(embedded) or str(other).startswith("Cannot read")
            raise embedded
        assert not isinstance(other, Exception), other
        assert other[0] == embedded[0]
        assert (other[1].notes, other[1].remarks) == (embedded[1].notes, embedded[1].remarks)
        assert other[1].description == embedded[1].description
        return embedded

    yield run
    if spark:
        spark.catalog.clearCache()


def as_comparable(row):
    if "src" in row:
        return row["src"], row["dst"]
    return row["items"] and sorted(set(map(str, row["items"])))


@pytest.fixture
def read(on_engines):
    """Reads baskets into a form that ignores order and repeats."""

    def baskets(paths, **options):
        task = partial(basket_reader.read, names=names_of(paths), options=ReadOptions(**options))
        return sorted(on_engines(task)[0])

    return baskets


@pytest.fixture
def noted(on_engines):
    """The same, with the reading's description, remarks and notes as one text."""

    def baskets(paths, **options):
        task = partial(basket_reader.read, names=names_of(paths), options=ReadOptions(**options))
        rows, reading = on_engines(task)
        return sorted(rows), "\n".join((reading.description, *reading.remarks, *reading.notes))

    return baskets


@pytest.fixture
def edges(on_engines):
    def pairs(path, format="auto", src_col=None, dst_col=None, **options):
        how = format, (src_col, dst_col), ReadOptions(**options)
        return set(on_engines(lambda engine: read_graph(engine, [str(path)], *how))[0])

    return pairs
