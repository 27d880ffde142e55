"""Order lines that fill many pieces, blocks and tasks. Python's own csv module is the oracle."""

import csv
import io
import json
import logging
import random
import re
import time
from collections import defaultdict

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import csspark
from csspark.baskets.work_limit import WorkLimit
from csspark.cli import terminal
from csspark.core import cost_model as cost
from csspark.core.log import meter
from csspark.errors import NeedsSparkError
from csspark.readers import baskets as basket_reader
from csspark.readers.engines import local, spark_direct
from csspark.readers.engines.local import LocalEngine
from csspark.readers.engines.spark import SparkEngine
from csspark.readers.options import ReadOptions
from csspark.spark.arrow import collect_table
from tests import oracle
from tests.conftest import caches_nothing
from tests.mining.test_mine import as_itemsets

COLUMNS = {"transaction_col": "order", "item_col": "product"}
HEADER = ["order", "product", "quantity"]
NAMES = ["milk", "rye, sliced", 'a 12" pizza', "café", "007", "7", "NA", *map(str, range(100, 140))]


def order_lines(orders=1500, key=str):
    rng = random.Random(orders)
    return [
        [key(order), rng.choice(NAMES), "1"]
        for order in range(orders)
        for _ in range(rng.randint(1, 9))
    ]


def shuffled(rows):
    return random.Random(0).sample(rows, len(rows))


def with_one_late_line(rows):
    """Only a check of all the keys can tell that this order lies in two places."""
    return [*rows[:-20], [rows[len(rows) // 5][0], "late", "1"], *rows[-20:]]


def with_orders_shuffled(rows):
    places = {order: random.Random(order).random() for order, *_ in rows}
    return sorted(rows, key=lambda row: places[row[0]])


def grouped(rows):
    orders = defaultdict(set)
    for *key, product, _ in rows:
        orders[tuple(key)].add(product)
    return sorted(map(sorted, orders.values()))


def as_csv(rows, header=HEADER, **dialect):
    out = io.StringIO()
    csv.writer(out, **{"lineterminator": "\n", **dialect}).writerows([header, *rows])
    return out.getvalue()


def as_table(rows):
    return pa.table(list(map(list, zip(*rows, strict=True))), HEADER)


def baskets_of(engine, path, **options):
    reading = basket_reader.read(engine, [str(path)], ReadOptions(**COLUMNS | options))
    rows = reading.baskets.native()
    rows = rows if isinstance(rows, pa.Table) else collect_table(rows)
    return sorted(sorted(set(basket)) for basket in rows["items"].to_pylist()), reading.remarks


@pytest.fixture
def embedded(monkeypatch):
    """Reads a file in pieces of a few hundred lines."""
    monkeypatch.setattr(local, "PIECE_BYTES", 4096)
    return lambda path, **options: baskets_of(LocalEngine(WorkLimit()), path, **options)


ARRANGEMENTS = {
    "sorted": list,
    "together": with_orders_shuffled,
    "one late line": with_one_late_line,
    "together but for one": lambda rows: with_one_late_line(with_orders_shuffled(rows)),
    "shuffled": shuffled,
}
KEYS = {
    "numbers": str,
    "padded": lambda order: "0" * (order % 2) + str(order // 2),
    "of 15 and 16 bytes": lambda order: f"{order // 2:015}" + "0" * (order % 2),
    "long": lambda order: f"{order % 7}-an-order-of-the-northern-shop-{order // 7}",
}


@pytest.mark.parametrize("key", KEYS)
@pytest.mark.parametrize("arrangement", ARRANGEMENTS)
def test_an_orders_lines_may_lie_anywhere(write, embedded, arrangement, key):
    rows = ARRANGEMENTS[arrangement](order_lines(key=KEYS[key]))
    assert embedded(write("log.csv", as_csv(rows))) == (grouped(rows), ())


def test_the_columns_of_a_key_are_not_run_together(write, embedded):
    keys = [("1", "23"), ("12", "3"), ("23", "1"), ("3", "12")]
    rows = shuffled([[*keys[int(order) % 4], *rest] for order, *rest in order_lines()])
    rows = [[till, receipt, f"{till}:{product}", n] for till, receipt, product, n in rows]
    path = write("log.csv", as_csv(rows, ["till", *HEADER]))
    assert embedded(path, transaction_col=["till", "order"])[0] == grouped(rows)


def late(line):
    """Puts a line far below the head."""

    def mess(text):
        lines = text.splitlines(keepends=True)
        return "".join([*lines[:5000], line, *lines[5000:]])

    return mess


@pytest.mark.parametrize(
    "mess",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: "\ufeff" + text.rstrip("\n"),
        lambda text: text.replace("milk", "  milk\t"),
        lambda text: re.sub(r"(?m)^(1\d*7),", r" \1 ,", text, count=40),
        lambda text: text.replace("é", "e\u0301"),
        lambda text: text.encode("utf-16"),
        late("\n"),
        late(",,\n"),
        late("# exported in two goes\n"),
        late("order,product,quantity\n"),
        late("\ufefforder,product,quantity\n"),
    ],
)
def test_a_mess_far_down_the_file_makes_no_difference(write, embedded, mess):
    rows = order_lines()
    assert embedded(write("log.csv", mess(as_csv(rows))))[0] == grouped(rows)


@pytest.mark.parametrize("name", ["log.csv", "log.csv.gz"])
@pytest.mark.parametrize("delimiter", ",;\t|")
def test_quoted_cells_may_hold_separators_and_line_breaks(write, embedded, name, delimiter):
    rows = [[order, product.replace("10", "a\nb;|"), n] for order, product, n in order_lines()]
    text = as_csv(rows, delimiter=delimiter, quoting=csv.QUOTE_ALL)
    assert embedded(write(name, text)) == (grouped(rows), ())


@pytest.mark.parametrize("line", ["9,tea\n", "9,tea,1,2\n"])
def test_a_fault_far_down_the_file_is_named_by_its_line(write, embedded, line):
    with pytest.raises(csspark.InputError, match=r"log\.csv, line 5,?001"):
        embedded(write("log.csv", late(line)(as_csv(order_lines()))))


def test_lines_without_a_key_or_an_item_are_counted(write, embedded):
    rows = order_lines()
    baskets, remarks = embedded(write("log.csv", late(",tea,1\n" * 3)(as_csv(rows))))
    assert baskets == grouped(rows)
    assert remarks == ("Left out 3 rows with no transaction.",)


@pytest.mark.long
@pytest.mark.parametrize("kind", [pa.table, pl.from_arrow, pa.Table.to_pandas])
def test_frames_give_what_the_file_gives(kind):
    rows = shuffled(order_lines(20_000))
    itemsets = csspark.mine(kind(as_table(rows)), min_count=150, **COLUMNS)
    assert as_itemsets(itemsets) == oracle.itemsets(grouped(rows), 150)


def test_a_read_that_will_not_fit_ends_early_and_names_enough_memory(write):
    rows = [[str(n // 10), str(n % 997), "1"] for n in range(600_000)]
    path = write("log.csv", as_csv(rows))
    with pytest.raises(NeedsSparkError, match="It would fit `driver_mb=") as refusal:
        baskets_of(LocalEngine(WorkLimit(driver_mb=4)), path)
    assert meter.done < path.stat().st_size / 10
    enough = int(re.findall(r"fit `driver_mb=(\d+)", str(refusal.value))[0])
    assert enough <= 16
    assert baskets_of(LocalEngine(WorkLimit(driver_mb=enough)), path)[0] == grouped(rows)


def test_a_long_read_shows_its_bytes_and_the_time_left(monkeypatch):
    screen = io.StringIO()
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(terminal, "SLOW_SECONDS", 0)
    with meter.measuring(400_000_000), terminal.reporting(quiet=False, logs_all=False):
        meter.done, meter.started = 100_000_000, meter.started - 1000
        for _ in range(600):
            if "left" not in screen.getvalue():
                time.sleep(0.05)
    assert re.search("100 of 400 MB, 50 min.* left", screen.getvalue())


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(cost, "LARGE_ITEMS", 100)


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


@pytest.mark.long
@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize(
    ("arrangement", "is_shuffled"),
    [
        ("sorted", False),
        ("together", False),
        ("one late line", True),
        ("together but for one", True),
        ("shuffled", True),
    ],
)
def test_spark_shuffles_only_orders_that_lie_apart(
    spark, tmp_path, caplog, request, arrangement, is_shuffled
):
    rows = ARRANGEMENTS[arrangement](order_lines(key=int))
    # The files' ends fall inside orders.
    for number, first in enumerate(range(0, len(rows), 2500)):
        pq.write_table(as_table(rows[first : first + 2500]), tmp_path / f"{number}.parquet")
    engine, cost_of_a_file = SparkEngine(spark), "spark.sql.files.openCostInBytes"
    can_cache = not request.config.getoption("serverless")
    if can_cache:  # a task for each file
        spark.conf.set(cost_of_a_file, str(1 << 30))
        request.addfinalizer(lambda: spark.conf.unset(cost_of_a_file))
    request.addfinalizer(engine.cache.release)
    with caplog.at_level(logging.INFO, "csspark"):
        assert baskets_of(engine, tmp_path)[0] == grouped(rows)
    assert ("Grouping the lines" in caplog.text) == (is_shuffled and can_cache)


@pytest.mark.long
@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize("name", ["log.csv", "log.parquet", "breaks.csv"])
def test_tasks_that_open_a_local_file_themselves_read_each_row_once(
    spark, write, tmp_path, monkeypatch, name
):
    monkeypatch.setattr(spark_direct, "LEAST_BYTES", 0)
    monkeypatch.setattr(spark_direct, "_TASK_BYTES", 20_000)
    rows = order_lines()
    if name == "breaks.csv":
        rows = [[order, f"a\n{product}\nb", n] for order, product, n in rows]
    if name.endswith(".parquet"):
        pq.write_table(as_table(rows), tmp_path / name, row_group_size=999)
    else:
        write(name, as_csv(rows, lineterminator="\r\n"))
    engine = SparkEngine(spark)
    try:
        assert baskets_of(engine, tmp_path / name) == (grouped(rows), ())
    finally:
        engine.cache.release()


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize("driver_mb", [1024, 0.01])
@pytest.mark.long
def test_a_users_order_lines_are_cached_for_one_call(spark, driver_mb):
    if not caches_nothing(spark):
        spark.catalog.clearCache()
    rows = order_lines()
    lines = spark.createDataFrame(pd.DataFrame(rows, columns=HEADER)).repartition(3)
    plan = csspark.plan(lines, min_count=30, driver_mb=driver_mb, **COLUMNS)
    assert plan.total.estimate == sum(oracle.frequent_by_length(grouped(rows), 30))
    assert caches_nothing(spark)


@pytest.mark.long
def test_one_order_may_have_very_many_lines(write, run, run_on_spark):
    rows = [["0", str(n % 3), "1"] for n in range(300_000)] + [["1", "0", "1"], ["1", "2", "1"]]
    words = "mine", write("log.csv", as_csv(rows)), "--min-count=2", "--json"
    for command in (run, run_on_spark):
        printed = command(*words, "--transaction-col=order", "--item-col=product")[1]
        found = sorted(each["items"] for each in json.loads(printed)["itemsets"])
        assert found == [["0"], ["0", "2"], ["2"]]
