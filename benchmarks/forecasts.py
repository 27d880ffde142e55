"""`plan --quick` beside the exact count, and the thresholds that it gives for a huge budget."""

import math
import time
from functools import partial

import csspark
from benchmarks import datasets
from benchmarks.harness import duration, goal, race, show
from csspark.baskets.chunks import encode
from csspark.core.workers import Threads, own_cores
from csspark.kernels.mining.projection import rows_of
from csspark.mining.counting.support_histogram import Bounds, CountRequest, count_all_lengths

NEEDS_DATA = True
# The exact search is stopped once it is slow and has taken so many times as long as the forecast.
SLOW, PATIENCE = 20, 50
BUDGET = 10**12


def exact_seconds(baskets, min_count, patience):
    """The time of the exact search alone, and whether it ended."""
    chunk = encode(baskets)
    chunk = chunk.restrict(chunk.keys[chunk.supports >= min_count])
    rows, start = rows_of(chunk.offsets, chunk.items, chunk.supports), time.time()
    request = CountRequest(
        min_count, 4096, Bounds(cap=None, steps=math.inf, deadline=start + patience)
    )
    found = count_all_lengths(rows, request, Threads(own_cores()))
    return time.time() - start, found.exact_from is not None


def against_exact(data):
    rows, ratios = [], []
    for row in datasets.rows_in(data, "all_length_counts.tsv"):
        baskets, count = datasets.in_arrow(data, row["file"]), int(row["min_count"])
        ((quick, _),) = race(partial(csspark.plan, baskets, min_count=count, quick=True), rounds=2)
        exact, ended = exact_seconds(baskets, count, max(SLOW + 1, PATIENCE * quick))
        name, over = f"{row['file']} {count}", "" if ended else "over "
        ratios += [exact / quick] * (exact > SLOW)
        verdict = goal(f"{name} 10×", exact >= 10 * quick).split(": ")[1] if exact > SLOW else ""
        rows.append(
            (name, duration(quick), over + duration(exact), f"{over}{exact / quick:.0f}×", verdict)
        )
    mean = math.exp(sum(map(math.log, ratios)) / len(ratios))
    rows.append((f"geometric mean past {SLOW} s", "", "", f"{mean:.0f}×", goal("30×", mean >= 30)))
    show(
        "The forecast and the exact count", ["data, count", "quick", "exact", "ratio", "goal"], rows
    )


def for_a_budget(data):
    """The true threshold is judged by forecasts under other seeds, as no exact count would end."""
    rows = []
    for name in ("MovieLens", "chess", "connect"):
        ask = partial(csspark.plan, datasets.in_arrow(data, name), quick=True)
        ((seconds, plan),) = race(partial(ask, budget=BUDGET), rounds=1)
        own, lower = (
            sum(ask(min_count=count, seed=seed).forecast.estimate for seed in range(1, 5)) / 4
            for count in (plan.min_count, plan.min_count - 1)
        )
        verdict = goal(f"{name} within 10%", own <= BUDGET < lower or abs(own / BUDGET - 1) <= 0.05)
        rows.append(
            (name, duration(seconds), plan.min_count, f"{own:.3g}", f"{lower:.3g}", verdict)
        )
    show(f"A budget of {BUDGET:.0e}", ["data", "time", "count", "total", "one lower", "goal"], rows)


def run(data):
    against_exact(data)
    for_a_budget(data)
    plan = csspark.plan(datasets.in_arrow(data, "MovieLens"), min_count=20, quick=True)
    width = plan.forecast.high / plan.forecast.low
    row = f"{plan.forecast.estimate:.3g}", f"{width:.2f}×", goal("under 2×", width < 2)
    show("MovieLens at a count of 20", ["forecast", "interval", "goal"], [row])
