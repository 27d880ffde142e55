"""`plan --quick` against totals of every length that were counted exactly, under 20 seeds."""

import math
from functools import partial

import csspark
from benchmarks import datasets
from benchmarks.harness import duration, goal, show, timed

NEEDS_DATA = True
SEEDS, ENOUGH = 20, 19


def run(data):
    rows = []
    for row in datasets.rows_in(data, "all_length_counts.tsv"):
        name, truth = f"{row['file']} {row['min_count']}", int(row["itemsets"])
        ask = partial(csspark.plan, datasets.in_arrow(data, row["file"]), quick=True)
        runs = [timed(partial(ask, min_count=int(row["min_count"]), seed=n)) for n in range(SEEDS)]
        forecasts = [plan.forecast for _, plan in runs]
        errors = [abs(each.estimate / truth - 1) for each in forecasts]
        near, held = (
            sum(e <= 0.05 for e in errors),
            sum(f.low <= truth <= f.high for f in forecasts),
        )
        widest = max(each.high / each.low for each in forecasts)
        is_near = near >= ENOUGH or row["tail"] == "heavy"
        is_bounded = sum(plan.total.low <= truth for _, plan in runs) >= ENOUGH
        verdict = goal(name, is_near and held >= ENOUGH and widest <= 10 and is_bounded)
        seconds = math.fsum(each for each, _ in runs) / SEEDS
        figures = f"{max(errors):.1%}", near, held, f"{widest:.2f}×", duration(seconds)
        rows.append((name, row["tail"], f"{truth:.3g}", *figures, verdict.split(": ")[1]))
    columns = ["data, count", "tail", "total", "worst error", "within 5%", "held", "widest", "time"]
    show(f"Forecasts under {SEEDS} seeds", [*columns, "goal"], rows)
