"""A plan for a billion order lines, beside the time that Polars takes to count their items."""

import tempfile
from pathlib import Path

from benchmarks import order_log
from benchmarks.harness import duration, goal, show
from benchmarks.order_lines import answer, plan
from benchmarks.processes import measured

NEEDS_DATA = False
ORDERS, ORDERS_IN_A_FILE = 95_000_000, 3_200_000

POLARS = """
import sys, polars
lines = polars.scan_parquet(f"{sys.argv[1]}/*.parquet")
print(len(lines.group_by("product").len().collect(engine="streaming")))
"""


def run(_data):
    measured("-m", "csspark", "compile", "--quiet")
    with tempfile.TemporaryDirectory() as scratch:
        for first in range(0, ORDERS, ORDERS_IN_A_FILE):
            orders = min(ORDERS_IN_A_FILE, ORDERS - first)
            order_log.write(Path(scratch, f"{first:08}.parquet"), orders, earlier=first)
        peer, ours = measured("-c", POLARS, scratch), measured(*plan(Path(scratch)))
    ratio, peak = ours.seconds / peer.seconds, max(ours.peaks.values())
    verdicts = goal(f"{ratio:.1f}×, at most 15", ratio <= 15), goal(f"{peak:,.0f} MB", peak <= 4000)
    row = answer(ours), duration(ours.seconds), duration(peer.seconds), *verdicts
    show("95M orders", ["count, itemsets", "plan", "Polars", "ratio", "largest process"], [row])
