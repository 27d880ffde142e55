"""Reading alone, of orders in the shapes that systems export, as whole processes beside Polars."""

import json
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet as pq

from benchmarks import order_log
from benchmarks.harness import goal, show
from benchmarks.order_lines import figures, is_embedded
from benchmarks.processes import best_of

NEEDS_DATA = False
ORDERS, ROWS, COLUMNS, DAYS = 1_000_000, 200_000, 500, 305
LINES = "--transaction-col=order_id", "--item-col=product"
NESTED = ("--items-col=lines.sku",)
# Each script reads only the fields that it needs, and is told their types where that helps.
SKUS = "pl.col('lines').list.eval(pl.element().struct.field('sku'))"
LOGS = {
    "lines.jsonl": (
        LINES,
        "pl.scan_ndjson(path, schema={'order_id': pl.Int64, 'product': pl.Int64})"
        ".group_by('order_id').agg('product').collect()",
    ),
    "nested.jsonl": (
        NESTED,
        "pl.scan_ndjson(path, schema={'lines': pl.List(pl.Struct({'sku': pl.String}))})"
        f".select({SKUS}).collect()",
    ),
    "nested.parquet": (NESTED, f"pl.scan_parquet(path).select({SKUS}).collect()"),
    "one-hot.csv": ((), "pl.read_csv(path)"),
}


def write(folder):
    order_log.write(folder / "lines.parquet", ORDERS)
    lines = pl.read_parquet(folder / "lines.parquet").with_columns(
        price=pl.col("product") % 977 / 4
    )
    lines.write_ndjson(folder / "lines.jsonl")
    record = pl.struct(
        "quantity",
        "price",
        sku=pl.format("K-{}", "product"),
        title=pl.format("Product {}", "product"),
    )
    orders = lines.group_by("order_id", maintain_order=True).agg(lines=record)
    orders.write_ndjson(folder / "nested.jsonl")
    pq.write_table(orders.to_arrow(), folder / "nested.parquet", row_group_size=100_000)
    ticks = np.random.default_rng(0).random((ROWS, COLUMNS)) < 0.5 / (np.arange(COLUMNS) + 2) ** 0.6
    names = [f"product {n}" for n in range(COLUMNS)]
    pl.DataFrame(ticks.astype(np.int8), names).write_csv(folder / "one-hot.csv")


def measure(folder):
    rows = []
    for name, (flags, script) in LOGS.items():
        log = folder / name
        reading = "-m", "csspark", "plan", log, *flags, "--min-support=0.5", "--json", "--quiet"
        peer = f"import sys, polars as pl; path = sys.argv[1]; print(len({script}))"
        ours, polars = best_of(3, reading, ("-c", peer, log))
        assert json.loads(ours.printed)["transactions"] == int(polars.printed)
        ratio, size = ours.seconds / polars.seconds, f"{log.stat().st_size / 1e6:,.0f} MB"
        verdict = goal(f"{name} in 2× the time", ratio <= 2 and is_embedded(ours))
        rows.append((name, size, figures(ours), figures(polars), f"{ratio:.2f}×", verdict))
    show("Reading alone", ["log", "size", "csspark", "Polars", "time", "goal"], rows)


def daily_files(folder, orders):
    """The same lines in a file for each day, and in one file. Their key is guessed and checked."""
    order_log.write(folder / "year.parquet", orders)
    day = pl.col("order_id") * DAYS // (orders + 1)
    lines = pl.read_parquet(folder / "year.parquet").with_columns(date=(day + 20_000).cast(pl.Date))
    lines.write_csv(whole := folder / f"{orders}.csv")
    (days := folder / str(orders)).mkdir()
    for (date,), own in lines.group_by("date"):
        own.write_csv(days / f"{date}.csv")
    reading = "-m", "csspark", "plan", "--min-support=0.5", "--json", "--quiet"
    many, one = best_of(5, (*reading, days), (*reading, whole))
    assert [json.loads(each.printed)["transactions"] for each in (many, one)] == [orders] * 2
    ratio = many.seconds / one.seconds
    verdict = goal("daily files in 1.3× the time", ratio <= 1.3)
    return f"{len(lines):,}", figures(many), figures(one), f"{ratio:.2f}×", verdict


def run(_data):
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch))
        measure(Path(scratch))
        rows = [daily_files(Path(scratch), orders) for orders in (50_000, ORDERS)]
        show(f"{DAYS} daily files", ["lines", "daily files", "one file", "time", "goal"], rows)
