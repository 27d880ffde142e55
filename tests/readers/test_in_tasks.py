"""Files that tasks decode themselves: fetched by the JVM, or behind a DataFrame or a table."""

import datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.sql import functions as F

import csspark
from csspark.readers.engines import spark_direct
from csspark.readers.engines.spark import SparkEngine
from csspark.spark.detect import is_connect
from tests import oracle
from tests.readers.test_large_logs import COLUMNS, as_csv, baskets_of, grouped, order_lines

pytestmark = pytest.mark.long
ROWS = order_lines(300, int)


@pytest.fixture
def decoded(monkeypatch):
    """The kinds of the rows that tasks have decoded. Every file counts as large."""
    kinds, in_tasks = [], spark_direct.in_tasks
    monkeypatch.setattr(spark_direct, "LEAST_BYTES", 0)
    monkeypatch.setattr(
        spark_direct, "in_tasks", lambda *given: kinds.append(type(given[1])) or in_tasks(*given)
    )
    return kinds


@pytest.fixture
def as_if_remote(monkeypatch):
    monkeypatch.setattr(spark_direct, "are_plain_and_local", lambda *_: False)


@pytest.fixture
def days(tmp_path):
    """An order goes on in the second folder, whose file has one more column."""
    for day, rows in enumerate([ROWS[:700], ROWS[700:]], 1):
        orders, products, _ = zip(*rows, strict=True)
        columns = {"order": orders, "product": pa.array(products).dictionary_encode()}
        columns["at"] = [datetime.datetime(2026, 3, 1 + order % 2) for order in orders]
        (tmp_path / f"log/day={day}").mkdir(parents=True)
        table = pa.table(columns | ({"weight": [0.5] * len(rows)} if day == 2 else {}))
        pq.write_table(table, tmp_path / f"log/day={day}/part.parquet", row_group_size=200)
    return tmp_path / "log"


@pytest.mark.usefixtures("as_if_remote")
@pytest.mark.parametrize(
    ("where", "rows", "is_fetched"),
    [
        ([], ROWS, True),
        (["day=2", "at>=2026-03-02"], [row for row in ROWS[700:] if row[0] % 2], True),
        (["weight>0"], ROWS[700:], False),  # Spark and Arrow spell floats otherwise.
    ],
)
def test_fetched_parquet(spark, days, decoded, where, rows, is_fetched):
    engine = SparkEngine(spark)
    assert baskets_of(engine, days, where=where)[0] == grouped(rows)
    engine.cache.release()
    assert decoded == [spark_direct.FetchedParquet] * is_fetched


@pytest.mark.usefixtures("as_if_remote")
@pytest.mark.parametrize("fits", [True, False])
def test_text_is_fetched_if_each_file_fits_a_task(spark, write, decoded, monkeypatch, fits):
    monkeypatch.setattr(spark_direct, "_MAX_FETCHED_BYTES", 10**6 if fits else 1000)
    write("log/a.csv", "\ufeff" + as_csv(ROWS[:700], lineterminator="\r\n"))
    folder, engine = write("log/b.csv", as_csv(ROWS[700:])).parent, SparkEngine(spark)
    assert baskets_of(engine, folder)[0] == grouped(ROWS)
    engine.cache.release()
    assert decoded == [spark_direct.FetchedLines] * fits


FRAMES = {
    "whole": (lambda frame: frame, ROWS, True),
    "some columns": (lambda frame: frame.select("product", "order"), ROWS, True),
    "filtered": (lambda frame: frame.where("day = 1"), ROWS[:700], False),
    "computed": (
        lambda frame: frame.withColumn("product", F.upper("product")),
        [[order, product.upper(), n] for order, product, n in ROWS],
        False,
    ),
    "keyed by a folder": (
        lambda frame: frame.select("product", F.col("day").alias("order")),
        [[place // 700 > 0, product, n] for place, (_, product, n) in enumerate(ROWS)],
        False,
    ),
}


@pytest.mark.parametrize("name", FRAMES)
def test_only_a_plain_scan_is_decoded_from_its_files(spark, days, decoded, name):
    change, rows, is_plain = FRAMES[name]
    plan = csspark.plan(change(spark.read.parquet(str(days))), min_count=2, max_length=2, **COLUMNS)
    assert plan.total.estimate == sum(oracle.frequent_by_length(grouped(rows), 2, 2))
    assert len(decoded) == (is_plain and not is_connect(spark))


@pytest.mark.classic("view of a table's files")
@pytest.mark.usefixtures("as_if_remote")
def test_a_table_of_the_catalog_is_fetched_too(spark, days, decoded):
    spark.read.parquet(str(days)).createOrReplaceTempView("fetched_lines")
    engine = SparkEngine(spark)
    assert baskets_of(engine, "fetched_lines")[0] == grouped(ROWS)
    engine.cache.release()
    spark.catalog.dropTempView("fetched_lines")
    assert decoded == [spark_direct.FetchedParquet]
