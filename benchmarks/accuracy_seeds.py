"""Error against sample size over many seeds, beside the theory, with the intervals' coverage."""

import math
from statistics import fmean, median, quantiles

import pyarrow as pa

import csspark
from benchmarks import datasets
from benchmarks.harness import goal, show

NEEDS_DATA = True
SEEDS = 200
DELTA = 0.05
CASES = [("Kos", 4, 35), ("MovieLens", 4, 48), ("chess", 8, 320)]
EPSILONS = (0.4, 0.2, 0.1, 0.05)


def root_mean_square(errors):
    return math.sqrt(fmean(error**2 for error in errors))


def measured(results, f, epsilon):
    rows = [row for result in results for row in result.seeds]
    one_seed = root_mean_square(row.frequent * row.q / f - 1 for row in rows)
    # Pairwise independence makes a seed's relative variance exactly (q − 1)/f.
    theory = math.sqrt(fmean((row.q - 1) / f for row in rows))
    found = [result.frequent for result in results]
    errors = [abs(each.estimate / f - 1) for each in found]
    covered = sum(each.low <= f <= each.high for each in found)
    half_width = fmean((each.high - each.low) / 2 / f for each in found)
    usual_error = quantiles(errors, n=20)[-1]
    ratio = half_width / usual_error
    misses = max(SEEDS - covered, sum(error > epsilon for error in errors))
    return (
        f"{median(row.frequent for row in rows):,.0f}",
        *(f"{share:.2%}" for share in (one_seed, theory, root_mean_square(errors))),
        *(f"{share:.1%}" for share in (usual_error, half_width)),
        goal(f"{ratio:.2f}×, at most 1.5", ratio <= 1.5),
        f"{covered} of {SEEDS}",
        goal("δ", misses <= DELTA * SEEDS and not any(each.exact for each in found)),
    )


def run(data):
    rows = []
    for name, k, min_count in CASES:
        baskets = pa.array(datasets.baskets(data, name))
        f = datasets.answers(data)[datasets.FILES[name], k, min_count]
        question = {"k": k, "min_count": min_count, "strategy": "halves", "distinct": False}
        for place, epsilon in enumerate(EPSILONS):
            # Each row has seeds of its own, so that the rows are independent.
            seeds = range(place * SEEDS, (place + 1) * SEEDS)
            results = [
                csspark.estimate(baskets, **question, epsilon=epsilon, seed=s) for s in seeds
            ]
            rows.append((f"{name} {k} {min_count}", epsilon, *measured(results, f, epsilon)))
    errors = ["one seed", "theory", "estimate", "95% within", "interval ±", "ratio"]
    columns = ["data, k, count", "ε", "sample", *errors, "covered", "goal"]
    show(f"Root-mean-square error over {SEEDS} seeds", columns, rows)
