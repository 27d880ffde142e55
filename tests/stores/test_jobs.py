"""The scheduled jobs, with their input and output on real HDFS and behind real S3A."""

import json
import os
from collections import Counter

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake

import csspark
from csspark import Sketch
from csspark.storage.filesystem import HadoopFolder
from tests import oracle
from tests.cli.test_nightly import at_each_step, try_tables
from tests.conftest import PANTRY, ROOT
from tests.mining.test_mine import as_itemsets
from tests.processes import started, succeeded
from tests.races import race
from tests.sampling.test_daily import long_baskets
from tests.sampling.test_sketch_on_spark import KILLED_AFTER_ITS_SECOND_WRITE
from tests.services import jars_of

pytestmark = pytest.mark.stores

DELTA_CATALOG = "org.apache.spark.sql.delta.catalog.DeltaCatalog"
WITH_THE_DELTA_SOURCE = """
import sys, csspark
from pyspark.sql import SparkSession
spark = SparkSession.builder.config("spark.sql.shuffle.partitions", 2).getOrCreate()
spark.conf.set("spark.databricks.delta.snapshotPartitions", 2)
spark.conf.set("spark.databricks.delta.properties.defaults.enableDeletionVectors", True)
lines = [(1, "tea"), (1, "rye"), (2, "tea"), (2, "gone")]
rows = spark.createDataFrame(lines, "order_id long, item string").coalesce(1)
rows.write.format("delta").save(sys.argv[1])
spark.sql(f"DELETE FROM delta.`{sys.argv[1]}` WHERE item = 'gone'")
found = csspark.mine(sys.argv[1], min_count=1, transaction_col="order_id", item_col="item")
print(sorted(found.itertuples(index=False, name=None)))
"""
DAYS = [[basket[:8] for basket in PANTRY[first : first + 100]] for first in (0, 100, 200)]


def as_text(baskets):
    return "".join(" ".join(basket) + "\n" for basket in baskets)


@pytest.fixture
def succeeds(run):
    def call(*words):
        code, out, said = run(*words)
        assert code == 0, said
        return out

    return call


def test_a_plan_under_spark_submit_and_its_report_twice(store, succeeds):
    log, truth = store.write("log.dat", as_text(DAYS[0])), len(oracle.itemsets(DAYS[0], 5))
    files = "--output", store / "plan.json", "--report", store / "plan.html"
    submit = "spark-submit", "--master", "local[2]", ROOT / "jobs/plan.py"
    succeeded(*submit, log, "--min-count", 5, *files)
    assert json.loads(store.read("plan.json"))["total"]["estimate"] == truth
    assert f"exactly {truth:,} itemsets" in store.read("plan.html")
    succeeds("plan", log, "--min-count", 9, "--report", store / "plan.html")
    assert f"exactly {len(oracle.itemsets(DAYS[0], 9)):,} itemsets" in store.read("plan.html")
    assert store.names() == ["log.dat", "plan.html", "plan.json"]


def test_mine_writes_its_output_and_replaces_none(spark, store, run, succeeds):
    words = "mine", store.write("log.dat", as_text(DAYS[0])), "--min-count", 5, "--output"
    succeeds(*words, store / "itemsets")
    code, _, said = run(*words, store / "itemsets")
    assert (code, "exists already" in said) == (2, True)
    assert as_itemsets(spark.read.parquet(store / "itemsets")) == oracle.itemsets(DAYS[0], 5)
    succeeds(*words, store / "itemsets.csv")
    assert store.read("itemsets.csv").count("\n") == 1 + len(oracle.itemsets(DAYS[0], 5))
    assert store.names() == ["itemsets", "itemsets.csv", "log.dat"]


@pytest.mark.parametrize("name", ["itemsets", "itemsets.csv"])
def test_an_overwrite_shows_the_old_rows_or_the_new_at_every_step(
    spark, store, run, succeeds, monkeypatch, name
):
    def rows():
        if name.endswith(".csv"):
            return store.read(name).count("\n") - 1
        return spark.read.parquet(store / name).count()

    words = "mine", store.write("log.dat", as_text(DAYS[0])), "--overwrite", "--output"
    succeeds(*words, store / name, "--min-count", 9)
    seen = at_each_step(monkeypatch, HadoopFolder, rows)
    succeeds(*words, store / name, "--min-count", 5)
    monkeypatch.undo()
    old, new = (len(oracle.itemsets(DAYS[0], count)) for count in (9, 5))
    assert (seen[0], seen[-1], set(seen)) == (old, new, {old, new})
    assert store.names() == [name, "log.dat"]
    theirs = store.write(f"theirs/{name}", "items,count\n")
    assert "did not write it" in " ".join(run(*words, theirs, "--min-count", 5)[2].split())


def test_an_overwrite_takes_over_a_folder_of_several_files(spark, store, succeeds):
    words = "generate", "--output", store / "log", "--transactions"
    succeeds(*words, 30_000)
    succeeds(*words, 70, "--overwrite")
    assert (spark.read.parquet(store / "log").count(), store.names()) == (70, ["log"])


def test_an_iceberg_table_has_a_day_or_all_of_it_replaced(spark, run, tmp_path):
    spark.sql("CREATE NAMESPACE IF NOT EXISTS lake.nightly")
    try_tables(spark, run, "lake.nightly", tmp_path)
    assert spark.sql("SELECT summary['csspark-run'] FROM lake.nightly.days.snapshots").first()[0]


def with_delta(*words, cwd):
    class_path = os.pathsep.join(map(jars_of, ("spark-stores", "spark-delta")))
    return succeeded(
        *("spark-submit", "--master", "local[2]", "--driver-class-path", class_path),
        *("--conf", "spark.sql.extensions=io.delta.sql.DeltaSparkSessionExtension"),
        *("--conf", f"spark.sql.catalog.spark_catalog={DELTA_CATALOG}"),
        *("--conf", "spark.driver.host=127.0.0.1", "--conf", "spark.ui.enabled=false"),
        *("--conf", "spark.databricks.delta.snapshotPartitions=2"),
        *words,
        cwd=cwd,
    )


@pytest.mark.parametrize("kind", ["delta", "parquet"])
def test_a_table_in_a_metastore_outlives_its_jobs(spark, tmp_path, kind):
    """Each night is a job of its own, with Hive's embedded metastore."""
    (tmp_path / "log.dat").write_text(as_text(DAYS[0]))
    job = succeeded("csspark", "--job-file").strip()
    for day, count in (("02", 9), ("01", 7), ("02", 5)):
        words = "--conf", "spark.sql.catalogImplementation=hive", job, "mine", "log.dat"
        words += "--min-count", count, "--date", f"2026-03-{day}", "--output-table", "itemsets"
        if kind == "delta":
            with_delta(*words, cwd=tmp_path)
        else:
            succeeded("spark-submit", "--master", "local[2]", *words, cwd=tmp_path)
    folder = tmp_path / "spark-warehouse/itemsets"
    rows = DeltaTable(folder).to_pyarrow_table() if kind == "delta" else pq.read_table(folder)
    counts = {f"2026-03-0{day}": len(oracle.itemsets(DAYS[0], n)) for day, n in ((1, 7), (2, 5))}
    assert Counter(map(str, rows["date"].to_pylist())) == counts


def test_the_daily_job_with_a_rerun_a_backfill_and_an_overwrite(store, succeeds):
    def daily(date, *more):
        places = "--sketches", store / "sketches", "--output", store / "estimates/{date}.json"
        question = "-k", 2, "--min-count", 3, "--window", 2, "--date", date
        succeeds("sketch", "daily", store / "logs/{date}", *places, *question, *more)
        result = json.loads(store.read(f"estimates/{date}.json"))
        return result["frequent"]["estimate"], result["missing_days"]

    store.write("logs/2026-03-01/a.dat", as_text(DAYS[0]))
    store.write("logs/2026-03-02/a.dat", as_text(DAYS[1]))
    alone = oracle.frequent(DAYS[1], 2, 3), ["2026-03-01"]
    assert daily("2026-03-02") == daily("2026-03-02") == alone
    daily("2026-03-01")
    assert daily("2026-03-02") == (oracle.frequent(DAYS[0] + DAYS[1], 2, 3), [])
    store.write("logs/2026-03-02/late.dat", as_text(DAYS[2]))
    everything = [basket for day in DAYS for basket in day]
    assert daily("2026-03-02", "--overwrite") == (oracle.frequent(everything, 2, 3), [])
    assert store.names("estimates") == ["2026-03-01.json", "2026-03-02.json"]
    assert len(store.names("sketches/2026-03-02")) == 2


def test_a_sketch_that_is_larger_than_its_log_says_so(store, run):
    log = store.write("log.dat", long_baskets())
    _, _, said = run("sketch", "build", log, "-k", 3, "--output", store / "sketch")
    assert "and its input only 0.01 MB" in " ".join(said.split())


def test_a_stream_that_is_killed_counts_each_file_once(store, succeeds):
    for number, day in enumerate(DAYS):
        store.write(f"incoming/till {number}/a.dat", as_text(day))
    flags = store / "incoming", "-k", 2, "--output", store / "sketch"
    flags += "--option", "maxFilesPerTrigger=1"
    killed = started("python", "-c", KILLED_AFTER_ITS_SECOND_WRITE, *flags)
    assert killed.returncode == -9, killed.stderr
    assert Sketch.load(store / "sketch").transactions == 200
    succeeds("sketch", "stream", *flags)
    assert Sketch.load(store / "sketch") == Sketch(k=2).update(DAYS[0] + DAYS[1] + DAYS[2])


def test_two_hundred_races_have_one_winner_each(store):
    race(store / "sketch", 200)
    sketch = Sketch.load(store / "sketch")
    sketch.save(store / "sketch", overwrite=True)
    assert len(store.names("sketch")) == 2


def delta_table(folder, item):
    lines = pa.table({"shop": ["north é", "007", "007"], "item": [item, "rye", "gone"]})
    write_deltalake(folder, lines, partition_by="shop")
    DeltaTable(folder).delete("item = 'gone'")
    return folder


def shops_and_items(spark, path):
    rows = csspark.read_baskets(spark, path, shape="attributes").collect()
    return sorted(sorted(row["items"]) for row in rows)


LIVE = [["item=rye", "shop=007"], ["item=tea", "shop=north é"]]


def test_a_delta_table_is_read_with_hadoops_own_settings(spark, store, tmp_path):
    assert shops_and_items(spark, store.upload(delta_table(tmp_path, "tea"), "sales")) == LIVE


def test_sparks_own_delta_source_gives_the_live_rows_under_deletion_vectors(store, tmp_path):
    """Its catalog has to be the session's own, so this job has a session to itself."""
    (job := tmp_path / "job.py").write_text(WITH_THE_DELTA_SOURCE)
    printed = with_delta(job, store / "sales", cwd=tmp_path)
    assert "[(['rye'], 1), (['rye', 'tea'], 1), (['tea'], 2)]" in printed


def test_a_delta_path_without_a_scheme_is_on_the_default_filesystem(spark, hdfs, on_hdfs, tmp_path):
    decoy = delta_table(tmp_path / "sales", "the local disk's")
    type(on_hdfs)(spark, hdfs).upload(delta_table(tmp_path / "real", "tea"), str(decoy)[1:])
    settings = spark._jsc.hadoopConfiguration()
    settings.set("fs.defaultFS", hdfs)
    try:
        assert shops_and_items(spark, str(decoy)) == LIVE
    finally:
        settings.set("fs.defaultFS", "file:///")


def test_an_iceberg_table_is_read_by_its_name_and_refused_by_its_folder(spark, hdfs, run, succeeds):
    rows = [(order, item) for order, basket in enumerate(DAYS[0] + DAYS[1]) for item in basket]
    spark.createDataFrame(rows, "order_id long, item string").writeTo("lake.shop.sales").create()
    spark.sql(f"DELETE FROM lake.shop.sales WHERE order_id >= {len(DAYS[0])}")
    found = json.loads(succeeds("plan", "lake.shop.sales", "--min-count", 5, "--json"))
    assert found["total"]["estimate"] == len(oracle.itemsets(DAYS[0], 5))
    code, _, said = run("plan", f"{hdfs}/lake/shop/sales", "--min-count", 5)
    assert (code, "the Iceberg table" in " ".join(said.split())) == (2, True)
