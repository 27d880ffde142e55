"""How each type of column becomes an item or a key. The table is that of docs/input.md."""

import datetime as dt
import uuid
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import csspark
from csspark.baskets.work_limit import WorkLimit
from csspark.readers import baskets as basket_reader
from csspark.readers.engines.local import LocalEngine
from csspark.readers.engines.spark import SparkEngine
from csspark.readers.options import ReadOptions
from csspark.spark.arrow import collect_table

UTC = dt.timezone.utc
# Berlin's clocks show 02:30 at both of these.
AUTUMN = [dt.datetime(2026, 10, 25, hour, 30, tzinfo=UTC) for hour in (0, 1)]
IDS = [uuid.UUID(int=n << 120 | n) for n in (1, 255)]

# Each type, two values, and their texts.
KNOWN_TO_SPARK = {
    "whole": (pa.int16(), [-7, 7], ["-7", "7"]),
    "unsigned": (pa.uint64(), [2**64 - 1, 0], ["18446744073709551615", "0"]),
    "boolean": (pa.bool_(), [True, False], ["true", "false"]),
    "float": (pa.float64(), [7.0, 0.00015], ["7", "1.5E-4"]),
    "decimal": (pa.decimal128(9, 2), [Decimal("7.00"), Decimal("1.50")], ["7", "1.50"]),
    "tiny": (pa.decimal128(20, 8), [Decimal(0), Decimal("1e-8")], ["0", "0.00000001"]),
    "huge": (pa.decimal128(38, 2), [Decimal(10**30), Decimal(-1)], [str(10**30), "-1"]),
    "date": (
        pa.date32(),
        [dt.date(2026, 3, 1), dt.date(9999, 12, 31)],
        ["2026-03-01", "9999-12-31"],
    ),
    "instant": (
        pa.timestamp("us", "Asia/Tokyo"),
        AUTUMN,
        ["2026-10-25 00:30:00", "2026-10-25 01:30:00"],
    ),
    "wall clock": (
        pa.timestamp("ms"),
        [dt.datetime(2026, 3, 29, 2, 30), dt.datetime(1969, 12, 31, 23, 59, 59, 120_000)],
        ["2026-03-29 02:30:00", "1969-12-31 23:59:59.12"],
    ),
    "bytes": (pa.binary(), ["café".encode(), b"\xff\x00"], ["café", "0xff00"]),
    "blank bytes": (pa.binary(2), [b"\0 ", b"\0\t"], ["0x0020", "0x0009"]),
    "dictionary": (pa.dictionary(pa.int8(), pa.string()), ["007", "7"], ["007", "7"]),
    "struct": (
        pa.struct({"n": pa.float64(), "s": pa.string()}),
        [{"n": 1.0, "s": "a"}, {"n": 2.5, "s": None}],
        ["{1, a}", "{2.5, null}"],
    ),
    "map": (
        pa.map_(pa.string(), pa.int8()),
        [[("a", 1), ("b", 2)], [("a", 1)]],
        ["{a, 1}, {b, 2}", "{a, 1}"],
    ),
}
NANOSECONDS = {
    "nanoseconds": (
        pa.timestamp("ns", "UTC"),
        [-1, 10 * 10**9],
        ["1969-12-31 23:59:59.999999999", "1970-01-01 00:00:10"],
    )
}
UNKNOWN_TO_SPARK = {
    "time": (
        pa.time64("us"),
        [dt.time(10, 30), dt.time(0, 0, 0, 500_000)],
        ["10:30:00", "00:00:00.5"],
    ),
    "uuid": (pa.uuid(), [each.bytes for each in IDS], list(map(str, IDS))),
}
OLD_TIMESTAMPS = {
    "int96": (
        pa.timestamp("us", "UTC"),
        [dt.datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC), AUTUMN[0]],
        ["9999-12-31 23:59:59", "2026-10-25 00:30:00"],
    )
}


@pytest.fixture
def in_berlin(spark):
    zone = spark.conf.get("spark.sql.session.timeZone")
    spark.conf.set("spark.sql.session.timeZone", "Europe/Berlin")
    yield spark
    spark.conf.set("spark.sql.session.timeZone", zone)
    spark.conf.unset("spark.sql.legacy.parquet.nanosAsLong")
    spark.catalog.clearCache()


def baskets(engine, path, key, item):
    options = ReadOptions(transaction_col=key, item_col=item)
    rows = basket_reader.read(engine, [str(path)], options).baskets.native()
    rows = rows if isinstance(rows, pa.Table) else collect_table(rows)
    return sorted(map(sorted, rows["items"].to_pylist()))


@pytest.fixture
def both(in_berlin):
    """Reads order lines on both engines, which must agree."""

    def read(path, key, item):
        embedded = baskets(LocalEngine(WorkLimit()), path, key, item)
        assert baskets(SparkEngine(in_berlin), path, key, item) == embedded
        return embedded

    return read


def column_of(kind, values):
    if isinstance(kind, pa.BaseExtensionType):
        return pa.ExtensionArray.from_storage(kind, pa.array(values, kind.storage_type))
    return pa.array(values, kind)


def written(path, types, **options):
    columns = {name: column_of(kind, values) for name, (kind, values, _) in types.items()}
    pq.write_table(pa.table({"order": [1, 1], "item": ["tea", "rye"], **columns}), path, **options)
    return path


GROUPS = [
    (KNOWN_TO_SPARK, {}),
    (NANOSECONDS, {}),
    (OLD_TIMESTAMPS, {"use_deprecated_int96_timestamps": True}),
    (UNKNOWN_TO_SPARK, {}),
]
EACH_TYPE = [(name, types, options) for types, options in GROUPS for name in types]


@pytest.mark.parametrize(("name", "types", "options"), EACH_TYPE, ids=[n for n, *_ in EACH_TYPE])
def test_each_type_embedded(tmp_path, name, types, options):
    path, engine = written(tmp_path / "log", types, **options), LocalEngine(WorkLimit())
    assert baskets(engine, path, "order", name) == [sorted(types[name][2])]
    assert baskets(engine, path, name, "item") == [["rye"], ["tea"]]


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "types", "options"),
    [pytest.param(*each, id=each[0]) for each in EACH_TYPE],
)
def test_each_type_on_spark(both, tmp_path, name, types, options):
    path = written(tmp_path / "log", types, **options)
    assert both(path, "order", name) == [sorted(types[name][2])]
    assert both(path, name, "item") == [["rye"], ["tea"]]


@pytest.mark.long
def test_a_column_that_spark_lacks_may_go_unused(both, tmp_path):
    assert both(written(tmp_path / "log", UNKNOWN_TO_SPARK), "order", "item") == [["rye", "tea"]]


@pytest.mark.long
def test_a_users_dataframe_keeps_the_repeated_hour_apart(in_berlin, tmp_path):
    path = written(tmp_path / "log", {"at": KNOWN_TO_SPARK["instant"]})
    lines = in_berlin.read.parquet(str(path))
    assert csspark.plan(lines, min_count=1, transaction_col="at", item_col="item").transactions == 2


def write_files(folder, files):
    for name, columns in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(pa.table(columns), folder / name)


@pytest.mark.long
@pytest.mark.parametrize(
    ("first", "second"),
    [
        (pa.array([5], pa.int32()), pa.array([2**40])),
        (pa.array(["5"]).dictionary_encode(), pa.array([str(2**40)])),
    ],
)
def test_files_may_hold_one_column_in_two_ways(both, tmp_path, first, second):
    files = {"day=1/a.parquet": {"till": first, "item": first}}
    write_files(tmp_path, files | {"day=01/a.parquet": {"till": first, "item": second}})
    assert both(tmp_path, "till", "item") == [[str(2**40), "5"]]
    assert both(tmp_path, "day", "item") == [[str(2**40)], ["5"]]


@pytest.mark.parametrize(
    "texts",
    [
        ["007", "7"],
        pytest.param(["1.5", "1.50", "1e3"], marks=pytest.mark.long),
        pytest.param(["2026-03-01 10:00:00", "2026-03-01 10:00:00.0"], marks=pytest.mark.long),
        pytest.param(["-1", "2", "30"], marks=pytest.mark.long),
    ],
)
def test_a_folder_gives_its_own_text(both, tmp_path, texts):
    folders = [f"i={text.replace(':', '%3A')}" for text in (*texts, "__HIVE_DEFAULT_PARTITION__")]
    write_files(tmp_path, {f"{folder}/a.parquet": {"order": [1]} for folder in folders})
    assert both(tmp_path, "order", "i") == [sorted(texts)]
    assert len(both(tmp_path, "i", "order")) == len(texts)
