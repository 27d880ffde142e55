"""The time of `learn` and `recommend` as whole processes, and that of one cart."""

import shutil
import statistics
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import csspark
from benchmarks import order_log
from benchmarks.harness import duration, goal, show, timed
from benchmarks.order_lines import ORDERS, command, figures
from benchmarks.processes import measured

NEEDS_DATA = False
CARTS = 5000


def with_a_million_products(log, path):
    """Each product of a log comes in twenty variants, of which the first are the commonest."""
    table = pq.read_table(log)
    variants = (20 * np.random.default_rng(0).random(len(table)) ** 1.5).astype(int)
    products = pa.array(table["product"].to_numpy() * 20 + variants)
    pq.write_table(table.set_column(1, "product", products), path)


def best_runs(folder, log, *commands):
    """The commands take turns. Each writes to the folder that has its name."""

    def once(name, *words):
        shutil.rmtree(folder / name, ignore_errors=True)
        return measured(*command(name, f"--output={folder / name}", *words, log=log))

    laps = [[once(*words) for words in commands] for _ in range(3)]
    return [min(runs, key=lambda run: run.seconds) for runs in zip(*laps, strict=True)]


def compared(name, ours, other_name, other, most):
    ratio = ours.seconds / other.seconds
    verdict = goal(f"{name} within {most}×", ratio <= most)
    return [name, figures(ours), other_name, figures(other), f"{ratio:.2f}×", verdict]


def one_cart(folder, log):
    lines = pq.read_table(log).slice(0, 10**6).group_by("order_id").aggregate([("product", "list")])
    carts = [cart[:10] for cart in lines["product_list"].to_pylist() if len(set(cart[:10])) == 10]
    model = csspark.Recommender.load(folder / "learn")
    halved = model.filtered(
        exclude=range(1, 50_000, 2), families={n: n // 5 for n in range(50_000)}
    )
    servers = {
        "a model": model,
        "a model with 25,000 sold out, and families": halved,
        "a table of related": csspark.Recommender.from_rules(folder / "related"),
    }
    rows = []
    for name, server in servers.items():
        times = [timed(lambda c=cart, s=server: s.for_cart(c))[0] for cart in carts[:CARTS]]
        median, slow = statistics.median(times), np.quantile(times, 0.99)
        rows.append((name, duration(median), duration(slow), goal("0.1 ms", median <= 1e-4)))
    show("A cart of ten, among 50,000 products", ["from", "median", "99th in 100", "goal"], rows)


def run(_data):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        order_log.write(log := folder / "ids.parquet", ORDERS)
        commands = ["related"], ["learn"], ["recommend", folder / "learn"]
        related, learn, recommend = best_runs(folder, log, *commands)
        rows = [compared("learn", learn, "related", related, 1.5)]
        rows[0][-1] += f"; {goal('1 GB', learn.megabytes <= 1024)}"
        rows.append(compared("recommend", recommend, "learn", learn, 2))
        one_cart(folder, log)
        with_a_million_products(log, wide := folder / "wide.parquet")
        related, learn = best_runs(folder, wide, ["related", "--driver-mb=2000"], ["learn"])
        rows.append(compared("learn, a million products", learn, "related", related, 3))
        show("34M order lines", ["command", "its run", "against", "its run", "ratio", "goal"], rows)
