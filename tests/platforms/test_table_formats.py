"""Tables that the real libraries wrote, whose folders keep the files of old snapshots."""

import json
import sys
from urllib.parse import quote

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake

import csspark
from csspark import InputError
from tests import oracle

DAY = "1 é/10:30"
OLD = pa.table({"id": [1, 2], "day": ["0", "0"], "items": [["old", "tea"], ["old"]]})
NEW = pa.table({"id": [3, 4, 5], "day": [DAY, DAY, "2"], "items": [["tea"], ["gone"], ["rye"]]})


def written(path, **options):
    """A table in which only the baskets of tea and of rye are live."""
    write_deltalake(path, OLD, **options)
    write_deltalake(path, NEW, mode="overwrite", **options)
    DeltaTable(path).delete("id = 4")
    assert sum(len(pq.ParquetFile(file).read()) for file in path.rglob("*.parquet")) > 2
    return path


def embedded(path, **options):
    found = csspark.mine(path, min_count=1, allow_empty=True, **options)
    return sorted(zip(found["items"], found["count"], strict=True))


def on_spark(spark, path):
    baskets = csspark.read_baskets(spark, path, allow_empty=True)
    return sorted((row["items"], 1) for row in baskets.collect())


LIVE = [(["rye"], 1), (["tea"], 1)]


@pytest.mark.long
@pytest.mark.parametrize("partition_by", [None, "day"])
def test_only_the_live_rows_count(spark, tmp_path, partition_by):
    table = written(tmp_path / "my table", partition_by=partition_by)
    assert embedded(table) == embedded(f"{table}/", format="parquet") == LIVE
    assert on_spark(spark, table) == LIVE
    assert "a Delta table" in csspark.plan(table, budget=5).reading.form
    DeltaTable(table).delete()
    assert embedded(table) == on_spark(spark, table) == []


@pytest.mark.long
def test_a_partitions_folder_gives_its_live_rows(spark, tmp_path):
    table = written(tmp_path, partition_by="day")
    for folder, live in [("day=0", []), (next(table.glob("day=1*")), LIVE[1:])]:
        assert embedded(table / folder) == on_spark(spark, table / folder) == live
    with pytest.raises(InputError, match="not partitioned by 'hour'"):
        embedded(table / "hour=1")


LINES = pa.table({"shop": ["007", "7", None], "order": [1, 1, 1], "item": ["tea", "rye", "jam"]})


def baskets_on_both(spark, path, **options):
    rows = csspark.read_baskets(spark, path, **options).collect()
    baskets = sorted(sorted(row["items"]) for row in rows)
    assert embedded(path, **options) == sorted(
        (sorted(items), count) for items, count in oracle.itemsets(baskets, 1).items()
    )
    return baskets


def with_log_changed(table, copy, change):
    """A table whose log has another path for each file."""
    log = f"_delta_log/{0:020}.json"
    actions = list(map(json.loads, (table / log).read_text().splitlines()))
    for add in (action["add"] for action in actions if "add" in action):
        add["path"] = change(add["path"])
    (copy / log).parent.mkdir(parents=True, exist_ok=True)
    (copy / log).write_text("\n".join(map(json.dumps, actions)))
    return copy


@pytest.mark.long
def test_a_partition_column_keeps_its_place_and_may_be_null(spark, tmp_path):
    write_deltalake(tmp_path, LINES, partition_by="shop")
    assert baskets_on_both(spark, tmp_path, transaction_col=2, item_col=1) == [["007", "7"]]
    no_shop = tmp_path / "shop=__HIVE_DEFAULT_PARTITION__"
    assert baskets_on_both(spark, no_shop, transaction_col=1, item_col=2) == [["jam"]]


@pytest.mark.long
def test_partition_values_come_from_the_log(spark, tmp_path):
    write_deltalake(tmp_path, LINES, partition_by="shop")

    def moved(path):
        (tmp_path / "shop=wrong").mkdir(exist_ok=True)
        name = f"shop=wrong/{len(path)}.parquet"
        (tmp_path / path).rename(tmp_path / name)
        return name

    with_log_changed(tmp_path, tmp_path, moved)
    assert baskets_on_both(spark, tmp_path, transaction_col=2, item_col=1) == [["007", "7"]]
    assert baskets_on_both(spark, tmp_path / "shop=7", transaction_col=1, item_col=2) == [["rye"]]


@pytest.mark.long
@pytest.mark.parametrize("scheme", ["file://", "file:", ""])
def test_a_shallow_clone_reads_the_files_of_its_source(spark, tmp_path, scheme):
    write_deltalake(source := tmp_path / "the source", LINES, partition_by="shop")
    clone = with_log_changed(
        source, tmp_path / "clone", lambda path: f"{scheme}{quote(str(source))}/{path}"
    )
    options = {"transaction_col": "shop", "item_col": "item"}
    assert baskets_on_both(spark, clone, **options) == [["rye"], ["tea"]]


@pytest.mark.long
def test_a_log_is_read_from_its_last_checkpoint(spark, tmp_path):
    table = written(tmp_path, partition_by="day")
    DeltaTable(table).create_checkpoint()
    (table / f"_delta_log/{0:020}.json").unlink()
    write_deltalake(table, NEW.take([1]), mode="append")
    assert embedded(table) == on_spark(spark, table) == [(["gone"], 1), *LIVE]


def test_a_table_that_deltalake_cannot_read_is_refused(tmp_path):
    table = written(tmp_path / "table")
    (table / f"_delta_log/{2:020}.json").write_text("{ cut short")
    with pytest.raises(InputError, match="deltalake cannot read"):
        embedded(table)
    with pytest.raises(InputError, match="deltalake cannot read"):
        embedded(table.rename(tmp_path / "table [1]"))


def test_a_delta_table_of_edges(tmp_path):
    write_deltalake(tmp_path, pa.table({"src": [1, 2, 3, 1, 2], "dst": [2, 3, 1, 4, 4]}))
    DeltaTable(tmp_path).delete("dst = 4")
    assert csspark.cliques(tmp_path, k=3).count.estimate == 1


@pytest.mark.classic("embedded engine beside it")
def test_mapped_columns_are_read_embedded_and_refused_as_plain_files(spark, tmp_path):
    write_deltalake(tmp_path, NEW.take([0, 2]), configuration={"delta.columnMapping.mode": "name"})
    assert "items" not in pq.read_schema(next(tmp_path.rglob("*.parquet"))).names
    assert embedded(tmp_path) == LIVE
    with pytest.raises(InputError, match=r"maps its columns.*Delta source"):
        on_spark(spark, tmp_path)


@pytest.mark.classic("embedded engine beside it")
def test_a_deletion_vector_is_applied_embedded_and_refused_as_plain_files(spark, tmp_path):
    """deltalake writes no vectors, so the commit is made here, with one that deletes row 1."""
    write_deltalake(tmp_path, NEW, configuration={"delta.enableDeletionVectors": "true"})
    assert len(on_spark(spark, tmp_path)) == 3
    actions = map(json.loads, (tmp_path / f"_delta_log/{0:020}.json").read_text().splitlines())
    (add,) = (action["add"] for action in actions if "add" in action)
    vector = {"storageType": "i", "pathOrInlineDv": "^Bg9^0rr910000000000iXQKl0rr91000005c8Xg0rr91"}
    vector |= {"sizeInBytes": 34, "cardinality": 1}
    commit = [{"remove": {"path": add["path"], "dataChange": True, "deletionTimestamp": 1}}]
    commit += [{"add": add | {"deletionVector": vector}}]
    (tmp_path / f"_delta_log/{1:020}.json").write_text("\n".join(map(json.dumps, commit)))
    assert embedded(tmp_path) == LIVE
    with pytest.raises(InputError, match=r"deletion vectors.*Delta source"):
        on_spark(spark, tmp_path)


def test_without_deltalake_the_table_is_refused_unless_spark_has_the_source(
    spark, tmp_path, monkeypatch
):
    """The stand-in for Delta's source, which is not on PyPI, is Spark's source for JSON."""
    table = written(tmp_path / "table")
    monkeypatch.setitem(sys.modules, "deltalake", None)
    for read in (embedded, lambda path: on_spark(spark, path)):
        with pytest.raises(csspark.SetupError, match=r"pip install deltalake.*Delta source"):
            read(table)
    reader, named = type(spark.read), type(spark.read).format
    (table / "live.json").write_text('{"items": ["from the source"]}')
    monkeypatch.setattr(
        reader,
        "format",
        lambda self, name: (
            named(self, "json").option("pathGlobFilter", "live.json")
            if name == "delta"
            else named(self, name)
        ),
    )
    assert on_spark(spark, table) == [(["from the source"], 1)]


def iceberg(folder):
    from pyiceberg.catalog.sql import SqlCatalog

    folder.mkdir()
    catalog = SqlCatalog("tests", uri="sqlite://", warehouse=folder.as_uri())
    catalog.create_namespace("shop")
    table = catalog.create_table("shop.sales", OLD.schema, location=folder.as_uri())
    table.append(OLD)
    table.overwrite(NEW)
    table.delete("id = 4")
    return folder


def hudi(folder):
    """Hudi's writer needs its JVM bundle, so this has just the layout of a table."""
    for name in (".hoodie", "2026/03"):
        (folder / name).mkdir(parents=True)
    (folder / ".hoodie/hoodie.properties").write_text("hoodie.table.type=COPY_ON_WRITE\n")
    for instant, rows in enumerate([OLD, NEW]):
        pq.write_table(rows, folder / f"2026/03/group-0_0-1-1_{instant}.parquet")
    return folder


@pytest.mark.parametrize(
    ("kind", "make"), [("Delta", written), ("Iceberg", iceberg), ("Hudi", hudi)]
)
def test_a_tables_files_are_never_read_as_plain_files(spark, tmp_path, kind, make):
    files = sorted(make(tmp_path / "table").rglob("*.parquet"))
    inputs = [tmp_path, files, f"{files[0].parent}/*.parquet"]
    for each in inputs + [tmp_path / "table", files[0].parent] * (kind != "Delta"):
        for read in (embedded, lambda path: on_spark(spark, path)):
            with pytest.raises(InputError, match=f"the {kind} table {tmp_path}/table\\. "):
                read(each)
    assert embedded(files[0])


@pytest.mark.long
def test_files_that_a_stream_never_committed_do_not_count(spark, tmp_path):
    (tmp_path / "in").mkdir()
    pq.write_table(NEW.take([0, 2]), tmp_path / "in/1.parquet")
    rows = spark.readStream.schema("items array<string>").parquet(str(tmp_path / "in"))
    writer = rows.writeStream.option("checkpointLocation", str(tmp_path / "checkpoint"))
    writer.trigger(availableNow=True).start(str(tmp_path / "out")).awaitTermination()
    pq.write_table(OLD.select(["items"]), tmp_path / "out/part-of-a-failed-task.parquet")
    assert embedded(tmp_path / "out") == LIVE
