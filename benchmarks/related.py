"""`related` on logs of order lines, and the price of `--significant`, as whole processes."""

import json
import shutil
import tempfile
from pathlib import Path

import polars as pl

from benchmarks import order_log
from benchmarks.harness import duration, goal, show
from benchmarks.order_lines import ON_SPARK, ORDERS, command, figures, is_embedded
from benchmarks.processes import measured

NEEDS_DATA = True

# The peer ranks by the count alone, and each item is the first of its own eleven partners.
POLARS_AND_TOPN = """
import os, sys, numpy, polars, scipy.sparse
from sparse_dot_topn import sp_matmul_topn
lines = polars.scan_parquet(sys.argv[1]).select("order_id", "product").unique().collect()
orders, products = (lines[name].to_numpy() for name in lines.columns)
baskets = scipy.sparse.csr_matrix((numpy.ones(len(lines), numpy.int32), (orders, products)))
del lines, orders, products
best = sp_matmul_topn(baskets.T.tocsr(), baskets, top_n=11, n_threads=os.cpu_count()).tocoo()
polars.DataFrame({"item": best.row, "partner": best.col, "count": best.data}).write_parquet(
    sys.argv[2]
)
"""


def related(log, output, *flags):
    shutil.rmtree(output, ignore_errors=True)
    return measured(*command("related", f"--output={output}", *flags, log=log))


def rows_in(folder):
    return pl.read_parquet(folder / "*.parquet")


def against_the_peer(folder):
    log, output, laps = folder / "ids.parquet", folder / "embedded", []
    for _ in range(3):
        peer = measured("-c", POLARS_AND_TOPN, log, folder / "peer.parquet")
        laps.append((related(log, output), peer))
    ours, peer = (min(runs, key=lambda run: run.seconds) for runs in zip(*laps, strict=True))
    theirs = pl.read_parquet(folder / "peer.parquet").cast(pl.Int64)
    both = rows_in(output).select("item", "partner", "count").cast(pl.Int64)
    both = both.join(theirs, ["item", "partner"])
    assert len(both) > 10_000
    assert (both["count"] == both["count_right"]).all()
    ratio = peer.seconds / ours.seconds
    verdicts = (
        goal("2.5× the peer", ratio >= 2.5 and is_embedded(ours)),
        goal("1 GB", ours.megabytes <= 1024),
    )
    row = f"{json.loads(ours.printed)['total']:,}", figures(ours), figures(peer), f"{ratio:.1f}×"
    columns = ["pairs", "related", "Polars and sparse_dot_topn", "ratio", "goal"]
    show("The ten best partners of every product", columns, [(*row, "; ".join(verdicts))])


def tenfold(folder):
    small = related(folder / "ids.parquet", folder / "small", ON_SPARK)
    large = related(folder / "big.parquet", folder / "large", ON_SPARK)
    in_one_process = related(folder / "big.parquet", folder / "whole", "--driver-mb=8000")
    growths = [("seconds", small.seconds, large.seconds, 12)]
    growths += [(role, small.peaks[role], large.peaks[role], 2) for role in small.peaks]
    rows = [
        (
            name,
            f"{a:,.0f}",
            f"{b:,.0f}",
            f"{b / a:.2f}×",
            goal(f"{name} within {most}×", b <= most * a),
        )
        for name, a, b, most in growths
    ]
    is_same = rows_in(folder / "large").equals(rows_in(folder / "whole"))
    is_same &= rows_in(folder / "small").equals(rows_in(folder / "embedded"))
    rows.append(("embedded", "", figures(in_one_process), "", goal("the same rows", is_same)))
    show("Ten times the orders, on local[*]", ["", "3.2M", "32M", "growth", "goal"], rows)


def significance(data, folder):
    """The rules are written, since the terminal would test them in any case, to mark them."""

    def seconds(*flags):
        shutil.rmtree(folder / "rules", ignore_errors=True)
        words = "rules", data / "baskets/retail.dat", "--budget=1000000", f"--output={folder}/rules"
        return measured("-m", "csspark", *words, "--quiet", *flags).seconds

    rows = []
    for limits in ("--min-confidence=0.5", "--min-confidence=0.9", "--top=100 --sort-by=lift"):
        laps = [
            [seconds(*limits.split(), flag) for flag in ("--no-significant", "--significant")]
            for _ in range(4)
        ]
        without, tested = map(min, zip(*laps, strict=True))
        verdict = goal(f"{limits} within 1.5×", tested <= 1.5 * without)
        rows.append(
            (limits, duration(without), duration(tested), f"{tested / without:.2f}×", verdict)
        )
    columns = ["limits", "without", "with --significant", "ratio", "goal"]
    show("The rules of retail at a budget of 1,000,000", columns, rows)


def run(data):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        significance(data, folder)
        order_log.write(folder / "ids.parquet", ORDERS)
        order_log.write(folder / "big.parquet", 10 * ORDERS)
        against_the_peer(folder)
        tenfold(folder)
