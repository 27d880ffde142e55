"""Checks the prices of the cost model: a predicted step should take about a nanosecond."""

from functools import partial

import numba

import csspark
from benchmarks import datasets
from benchmarks.harness import race, show

NEEDS_DATA = True
CASES = [("MovieLens", 4, 48), ("chess", 8, 320), ("Kos", 4, 35), ("Kos", 6, 35), ("retail", 4, 5)]
ROUTES = ("exact", "halves", "scan")
MAX_STEPS = 1e10


def predicted(result):
    figures = result.reason.removeprefix("Predicted steps: ").partition(". ")[0].rstrip(".")
    return {name: float(steps) for name, steps in map(str.split, figures.split(", "))}


def run(data):
    cores, numba.config.NUMBA_NUM_THREADS = numba.config.NUMBA_NUM_THREADS, 1
    rows = []
    for name, k, count in CASES:
        ask = partial(
            csspark.estimate, datasets.baskets(data, name), min_count=count, distinct=False
        )
        steps = {route: n for route, n in predicted(ask(k=k)).items() if n <= MAX_STEPS}
        # Counting single items does all that the routes share: converting and the first pass.
        calls = [partial(ask, k=1), *(partial(ask, k=k, strategy=route) for route in steps)]
        shared, *times = (seconds for seconds, _ in race(*calls, rounds=3))
        each = {r: (t - shared) / steps[r] * 1e9 for r, t in zip(steps, times, strict=True)}
        rows.append(
            (f"{name} {k} {count}", *(f"{each[r]:.1f}" if r in each else "–" for r in ROUTES))
        )
    numba.config.NUMBA_NUM_THREADS = cores
    show("Nanoseconds of one core for each predicted step", ["data, k, count", *ROUTES], rows)
