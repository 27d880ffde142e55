"""Results and logs at the limits of memory, and refusals, as whole processes."""

import re
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from benchmarks import order_log
from benchmarks.harness import duration, goal, show
from benchmarks.processes import measured

NEEDS_DATA = True
SPARE_MB = 400


def csspark(words, *paths, exit_code=0):
    return measured("-m", "csspark", *words.split(), *paths, exit_code=exit_code)


def write_inputs(folder, data):
    rng = np.random.default_rng(0)
    chess = (data / "baskets/chess.dat").read_text()
    (folder / "chess.dat").write_text(re.sub(r"\d+", lambda n: f"item-{n[0]:0>45}", chess))
    baskets = (rng.choice(8000, 2000, replace=False) for _ in range(5000))
    (folder / "long.dat").write_text("".join(f"{' '.join(map(str, own))}\n" for own in baskets))
    table = {f"c{n}": rng.integers(1, 3 if n == 300 else 4, 100_000) for n in range(301)}
    pa.csv.write_csv(pa.table(table), folder / "wide.csv")
    clicks = np.arange(20_000_000)
    pages = np.where(clicks % 10, clicks + 300, rng.integers(300, size=len(clicks)))
    parts = "https://shop.example/p/", pa.array(pages).cast("string"), "?ref=mail", ""
    table = pa.table({"session": clicks // 8, "url": pc.binary_join_element_wise(*parts)})
    pa.csv.write_csv(table, folder / "urls.csv")
    order_log.write(folder / "orders.parquet", 3_200_000)
    others, offsets = np.arange(1, 10**6 + 1), np.arange(10**6 + 1, dtype=np.int32)
    given, then = (pa.ListArray.from_arrays(offsets, own) for own in (0 * others, others))
    rules = {"antecedent": given, "consequent": then, "confidence": rng.random(len(others))}
    pq.write_table(pa.table(rules), folder / "hub.parquet")
    (folder / "carts.dat").write_text("".join(f"0 {item}\n" for item in others))


def memory(folder, data):
    rows, chess = [], folder / "chess.dat"

    def add(name, most_mb, words, *paths):
        run = csspark(words, *paths, "--quiet")
        peak, engine = run.peaks["driver MB"], "Spark" if run.peaks["JVM MB"] else "embedded"
        verdict = goal(f"{name} in {most_mb:,} MB", peak <= most_mb)
        rows.append((engine, duration(run.seconds), f"{peak:,.0f} MB", verdict))

    best = "rules --min-count 3 --top 100 --sort-by lift --no-significant"
    add("the top of retail", 1300, best, data / "baskets/retail.dat")
    add("the top pairs of long baskets", 1300, f"{best} --max-length 2", folder / "long.dat")
    rules, most = "rules --driver-mb 500 --min-confidence 0.5 --min-support", 500 + SPARE_MB
    add("1.9M rules, sorted", most, f"{rules} 0.6 --sort-by lift --output", folder / "r", chess)
    add("recommend by them", most, "recommend --driver-mb 500", folder / "r", chess)
    add("1M rules as JSON", most, f"{rules} 0.636 --json", chess)
    urls = "plan --transaction-col session --item-col url --driver-mb"
    for limit in (1400, 2800):
        add("18M distinct URLs", limit + SPARE_MB, f"{urls} {limit}", folder / "urls.csv")
    show("Memory", ["engine", "time", "driver's peak", "goal"], rows)


def long_names(folder):
    """Small files whose items unpack to gigabytes of text."""
    rng, chances = np.random.default_rng(0), 1 / np.arange(20, 3020)
    for name, count, size, letters in (
        ("log", 10**6, 4, 60),
        ("carts", 400_000, 3, 60),
        ("texts", 150_000, 20, 2000),
    ):
        names = pa.array(f"{n:x>{letters}}" for n in range(len(chances)))
        codes = rng.choice(len(names), count * size, p=chances / chances.sum()).astype(np.int32)
        offsets = size * np.arange(count + 1, dtype=np.int32)
        items = pa.ListArray.from_arrays(
            offsets,
            pa.DictionaryArray.from_arrays(codes % (200 if letters > 60 else len(names)), names),
        )
        pq.write_table(pa.table({"items": items}), folder / f"{name}.parquet", store_schema=False)
    log, related, rows = folder / "log.parquet", folder / "related", []
    csspark("related --top 100 --quiet --output", related, log)
    for words, paths in {
        "recommend --top 100 --output": (folder / "long", related, folder / "carts.parquet"),
        "evaluate --at 300": (log,),
        "estimate -k 2 --min-count 5": (folder / "texts.parquet",),
    }.items():
        run = csspark(words, *paths, "--quiet", "--driver-mb=256")
        peak = run.peaks["driver MB"]
        verdict = goal(f"{words} in {256 + SPARE_MB} MB", peak <= 256 + SPARE_MB)
        rows.append((duration(run.seconds), f"{peak:,.0f} MB", verdict))
    show("Long names", ["time", "driver's peak", "goal"], rows)


def recommending(folder):
    log, rules, offers = folder / "orders.parquet", folder / "rules", folder / "offers"
    mining = csspark("rules --budget 1000000 --min-confidence 0 --quiet --output", rules, log)
    own = csspark("recommend --quiet --output", offers, rules, log)
    shutil.rmtree(offers)
    hub = csspark(
        "recommend --quiet --output", offers, folder / "hub.parquet", folder / "carts.dat"
    )
    ratio = own.seconds / mining.seconds
    verdict = goal(f"{ratio:.2f}× the mining, at most 1", ratio <= 1, judged=False)
    rows = [
        (f"3.2M baskets, {mining.printed.split()[1]} rules", duration(own.seconds), verdict),
        ("1M baskets, one item in 1M rules", duration(hub.seconds), goal("10 s", hub.seconds < 10)),
    ]
    show("recommend", ["question", "time", "goal"], rows)


def refusals(folder, data):
    table = "--shape attributes --header --quiet"
    jobs = {
        folder / "wide.csv": ("rules --consequent c300=1 --min-support 0.5% --min-lift 1", table),
        data / "baskets/ml-1m.dat.gz": ("mine --closed --min-support 1%", "--quiet"),
    }
    rows = []
    for log, (question, flags) in jobs.items():
        first_pass = csspark(f"plan --min-support 1 --max-length 1 {flags}", log)
        seconds = csspark(f"{question} {flags}", log, exit_code=2).seconds - first_pass.seconds
        rows.append((log.name, question, duration(seconds), goal("10 s", seconds <= 10)))
    show("Refusals", ["log", "question", "after the first pass", "goal"], rows)


def run(data):
    csspark("compile --quiet")
    with tempfile.TemporaryDirectory() as scratch:
        write_inputs(folder := Path(scratch), data)
        memory(folder, data)
        long_names(folder)
        recommending(folder)
        refusals(folder, data)
