"""`contrast` as a whole process: beside pysubgroup, on long tables, and on wide ones."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.harness import duration, goal, show
from benchmarks.order_lines import figures
from benchmarks.processes import best_of, measured

NEEDS_DATA = True
# Each table, its outcome, and how many times as fast as the peer `contrast` is to be.
TABLES = {
    "adult.csv.gz": ("Salary=>50K", 1),
    "kddcup.data_10_percent.gz": ("42!=normal.", 10),
}
PEER_SECONDS = 150
# It gets deciles too, and lists ten results. Apriori is the quickest of its searches on adult, and
# runs out of 24 GB on kddcup.
PYSUBGROUP = """
import sys, warnings, pandas, pysubgroup as ps
warnings.simplefilter("ignore")
is_adult = "adult" in sys.argv[1]
table = pandas.read_csv(sys.argv[1], skipinitialspace=True, header=0 if is_adult else None)
last = table.pop(table.columns[-1])
table = table.rename(columns=str).assign(y=last == ">50K" if is_adult else last != "normal.")
selectors = ps.create_selectors(table, nbins=10, intervals_only=False, ignore=["y"])
target = ps.BinaryTarget("y", True)
task = ps.SubgroupDiscoveryTask(table, target, selectors, ps.WRAccQF(), result_set_size=10, depth=3)
search = ps.Apriori() if is_adult else ps.DFS(ps.BitSetRepresentation)
assert len(search.execute(task).to_descriptions()) == 10
"""
PLANTED = [["c1=a", "c2=b"], ["c3=c", "c4=a", "c5=b"]]


def contrast(log, outcome):
    return "-m", "csspark", "contrast", log, "--outcome", outcome, "--json", "--quiet"


def peer_python(folder):
    """pysubgroup needs numpy 1, and so an environment of its own."""
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    subprocess.run([folder / "bin/pip", "install", "-q", "pysubgroup", "setuptools"], check=True)
    return folder / "bin/python"


def beside_pysubgroup(data, python):
    rows = []
    for name, (outcome, least) in TABLES.items():
        (ours,) = best_of(2, contrast(data / "tables" / name, outcome))
        start, peer = time.perf_counter(), [python, "-c", PYSUBGROUP, data / "tables" / name]
        with suppress(subprocess.TimeoutExpired):
            subprocess.run(peer, check=True, stdout=subprocess.DEVNULL, timeout=PEER_SECONDS)
        seconds = min(time.perf_counter() - start, PEER_SECONDS)
        ratio, over = seconds / ours.seconds, "over " * (seconds == PEER_SECONDS)
        verdict = goal(f"{name} {least}× as fast", ratio >= least)
        rows.append(
            (
                name,
                route(ours),
                figures(ours),
                over + duration(seconds),
                f"{over}{ratio:.1f}×",
                verdict,
            )
        )
    show("At length 3", ["table", "search", "contrast", "pysubgroup", "ratio", "goal"], rows)


def write_table(path, rows, columns, numeric):
    """Independent columns of five values, and so many of numbers. Two causes are planted."""
    rng, letters, writer = np.random.default_rng(0), pa.array(list("abcde")), None
    for size in np.diff([*range(0, rows, 500_000), rows]):
        codes = rng.integers(5, size=(columns - numeric, size), dtype=np.int8)
        table = {f"c{n}": letters.take(own) for n, own in enumerate(codes)}
        table |= {f"x{n}": rng.integers(1000, size=size) for n in range(numeric)}
        is_caused = ((codes[1] == 0) & (codes[2] == 1)) | (
            (codes[3] == 2) & (codes[4] == 0) & (codes[5] == 1)
        )
        table = pa.table(table | {"y": rng.random(size) < np.where(is_caused, 0.6, 0.05)})
        writer = writer or pq.ParquetWriter(path, table.schema)
        writer.write_table(table)
    writer.close()


def route(run):
    result = json.loads(run.printed)
    way = "a sample" if result["sampled"] else "exact" if result["complete"] else "a beam"
    return f"{result['run']['engine']}, {way}"


def described(run):
    assert [each["items"] for each in json.loads(run.printed)["findings"]] == PLANTED
    return route(run)


def wide_tables(folder):
    rows = []
    for numeric in (0, 100, 290):
        write_table(log := folder / f"wide{numeric}.parquet", 100_000, 300, numeric)
        ours = measured(*contrast(log, "y=true"))
        verdict = goal(f"{numeric} numeric columns within 30 s", ours.seconds <= 30)
        rows.append((numeric, described(ours), figures(ours), verdict))
    show("100,000 rows of 300 columns", ["numeric", "search", "contrast", "goal"], rows)


def long_tables(folder):
    rows = []
    for count, columns, most in ((2_000_000, 30, 6), (10_000_000, 40, None)):
        write_table(log := folder / "long.parquet", count, columns, 10)
        peer = "-c", "import sys, polars; polars.read_parquet(sys.argv[1])", log
        ours, reading = best_of(3, contrast(log, "y=true"), peer)
        ratio = ours.seconds / reading.seconds
        verdict = goal(f"within {most}×", ratio <= most) if most else ""
        figures_of = figures(ours), figures(reading), f"{ratio:.1f}×"
        rows.append((f"{count:,} × {columns}", described(ours), *figures_of, verdict))
    show("Long tables", ["table", "search", "contrast", "Polars only reads", "time", "goal"], rows)


def run(data):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        beside_pysubgroup(data, peer_python(folder / "peer"))
        wide_tables(folder)
        long_tables(folder)
