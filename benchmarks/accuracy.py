"""Default options against every exact count, over many seeds, from Python lists."""

from collections import defaultdict
from functools import partial

import csspark
from benchmarks import datasets
from benchmarks.harness import console, goal, show

NEEDS_DATA = True
SEEDS = 20
EPSILON = DELTA = 0.05


def run(data):
    by_file = defaultdict(list)
    for (file, k, min_count), truth in datasets.answers(data).items():
        call = partial(csspark.estimate, datasets.baskets(data, file), k=k, min_count=min_count)
        first = call().frequent
        results = [first] if first.exact else [call(seed=s).frequent for s in range(SEEDS)]
        by_file[file].append((results, truth))
    rows, worst_row = [], 0
    for file, cases in by_file.items():
        runs = [(result, truth) for results, truth in cases for result in results]
        sampled = [(result, truth) for result, truth in runs if not result.exact]
        errors = [abs(result.estimate / truth - 1) for result, truth in sampled]
        wrong = sum(result.estimate != truth for result, truth in runs if result.exact)
        outside = sum(not result.low <= truth <= result.high for result, truth in sampled)
        beyond = sum(error > EPSILON for error in errors)
        for results, truth in cases:
            misses = sum(abs(result.estimate / truth - 1) > EPSILON for result in results)
            worst_row = max(worst_row, misses)
        verdict = goal(f"δ on {file}", not wrong and max(outside, beyond) <= DELTA * len(sampled))
        spread = (f"{sum(errors) / len(errors):.1%}", f"{max(errors):.1%}") if errors else ("", "")
        exact = sum(results[0].exact for results, _ in cases)
        rows.append((len(cases), exact, len(sampled), *spread, beyond, outside, verdict))
    columns = [
        "counts",
        "exact",
        "sampled runs",
        "mean error",
        "worst",
        "past ε",
        "outside",
        "goal",
    ]
    show(f"Default options, {SEEDS} seeds for each count that is sampled", columns, rows)
    # At a true rate of δ, one count's seeds would miss five times or more once in 400 tries.
    console.print(f"Most misses for one count: {worst_row}; {goal('at most 4', worst_row <= 4)}\n")
