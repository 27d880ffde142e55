"""The graph counts against the exact ones, from the files and on Spark."""

from collections import defaultdict
from functools import cache, partial

import csspark
from benchmarks import datasets
from benchmarks.harness import goal, show
from csspark.spark.session import start_session

NEEDS_DATA = True
SEEDS = 5
EPSILON = DELTA = 0.05


def run(data):
    spark = start_session()
    edges = cache(lambda file: csspark.read_edges(spark, data / "graphs" / file))
    graphs, cases = (
        {row["file"]: row for row in datasets.rows_in(data, "graph_counts.tsv")},
        defaultdict(list),
    )
    for file, row in graphs.items():
        for k in (3, 4, 5):
            cases["cliques"].append(
                (partial(csspark.cliques, edges(file), k=k), row[f"cliques{k}"])
            )
        cases["cycles"].append((partial(csspark.cycles, edges(file)), row["cycles4"]))
    for row in datasets.rows_in(data, "biclique_counts.tsv"):
        sizes = {"i": int(row["i"]), "j": int(row["j"]), "directed": row["directed"] == "yes"}
        cases["bicliques"].append(
            (partial(csspark.bicliques, edges(row["file"]), **sizes), row["bicliques"])
        )

    rows = []
    for name, calls in cases.items():
        exact, sampled = [], []
        for call, truth in calls:
            first = call().count
            if first.exact:
                exact.append(first.estimate == int(truth))
            else:
                sampled += [
                    (first, int(truth)),
                    *((call(seed=s).count, int(truth)) for s in range(1, SEEDS)),
                ]
        errors = [abs(result.estimate / truth - 1) for result, truth in sampled]
        outside = sum(not result.low <= truth <= result.high for result, truth in sampled)
        beyond = sum(error > EPSILON for error in errors)
        verdict = goal(f"δ on {name}", all(exact) and max(outside, beyond) <= DELTA * len(sampled))
        rows.append(
            (
                name,
                len(calls),
                len(exact),
                len(sampled),
                f"{max(errors, default=0):.1%}",
                beyond,
                outside,
                verdict,
            )
        )
    columns = ["", "counts", "exact", "sampled runs", "worst", "past ε", "outside", "goal"]
    show(f"Graphs, {SEEDS} seeds for each count that is sampled", columns, rows)

    rows = []
    small = [(file, k) for file in ("facebook_combined.txt.gz", "ca-GrQc.txt") for k in (3, 4)]
    for file, k in [*small, ("email-Enron.txt.gz", 5)]:
        found, truth = (
            csspark.cliques(edges(file), k=k, one_pass=True).count,
            int(graphs[file][f"cliques{k}"]),
        )
        is_close = abs(found.estimate - truth) <= EPSILON * truth
        wanted, met = (
            ("within ε", is_close) if (file, k) in small else ("wide", not found.is_within(EPSILON))
        )
        verdict = goal(f"{wanted}, and holds", met and found.low <= truth <= found.high)
        rows.append(
            (
                file,
                k,
                f"{truth:,}",
                f"{found.estimate:,}",
                f"{found.low:,} to {found.high:,}",
                verdict,
            )
        )
    show("Cliques in one pass", ["graph", "k", "cliques", "estimate", "interval", "goal"], rows)
