"""Whether the sizes of baskets pass for affinity, and whether real affinity is found and holds."""

import logging

import numba
import numpy as np
import pyarrow as pa

import csspark
from benchmarks import datasets
from benchmarks.accuracy_rules import as_matrix
from benchmarks.harness import goal, show

NEEDS_DATA = True
SHUFFLES, PLANTINGS, BUDGET = 100, 20, 100_000
# For each log, the number of baskets to which a planted set is added.
PLANTED_IN = {"groceries": 60, "retail": 60, "online_retail's November": 40}
PAIRS, TRIPLES, LONG_ITEMS = 20, 5, 20
LATER = "groceries", "BreadBasket", "takeaway", "french_bakery"


@numba.njit
def trade(offsets, items, trades, rng):
    """Strona's curveball. Two random baskets pool what only one of them has, and draw it anew."""
    holders, free = np.zeros(items.max() + 1, np.int8), np.empty(len(items), np.int64)
    for _ in range(trades):
        one, other = rng.integers(0, len(offsets) - 1), rng.integers(0, len(offsets) - 1)
        pooled = 0
        for basket in (one, other):
            for cell in range(offsets[basket], offsets[basket + 1]):
                holders[items[cell]] += 1
        for basket in (one, other):
            for cell in range(offsets[basket], offsets[basket + 1]):
                free[pooled] = cell
                pooled += holders[items[cell]] == 1
                holders[items[cell]] = 3 * (holders[items[cell]] == 2)
        for last in range(pooled - 1, 0, -1):
            here, there = free[last], free[int(rng.random() * (last + 1))]
            items[here], items[there] = items[there], items[here]


def shuffles(log, count, rng):
    """Logs with the same sizes and counts, each as the baskets and the items of its cells."""
    matrix = as_matrix(log)[1]
    offsets, items = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    owners = np.repeat(np.arange(len(log)), np.diff(offsets))
    trade(offsets, items, 50 * len(log), rng)
    for _ in range(count):
        trade(offsets, items, 10 * len(log), rng)
        yield owners, items


def as_lists(*parts):
    owners, items = map(np.concatenate, zip(*parts, strict=True))
    offsets = np.append(0, np.bincount(owners).cumsum()).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, items[np.argsort(owners, kind="stable")])


def only_in_long_baskets(owners, items, rng):
    """New items, each in a random 5% to 50% of the longest tenth of the baskets."""
    sizes = np.bincount(owners)
    longest = np.argsort(sizes)[-len(sizes) // 10 :]
    for item in items.max() + 1 + np.arange(LONG_ITEMS):
        holders = longest[rng.random(len(longest)) < rng.uniform(0.05, 0.5)]
        yield holders, np.full(len(holders), item)


def by_chance(data, name, *, has_long_items):
    rng, finds, marks = np.random.default_rng(0), 0, []
    for cells in shuffles(datasets.baskets(data, name), SHUFFLES, rng):
        noise = as_lists(cells, *(only_in_long_baskets(*cells, rng) if has_long_items else ()))
        finds += len(csspark.rules(noise, budget=BUDGET, significant=True)) > 0
        marks.append(csspark.related(noise)["significant"].mean())
    verdicts = goal(f"{name}: 5 runs", finds <= 5), goal("1% of rows", np.mean(marks) <= 0.01)
    added = "yes" if has_long_items else "no"
    return name, added, f"{finds} of {SHUFFLES}", f"{np.mean(marks):.4%}", "; ".join(verdicts)


def planted_sets(items, rng):
    """Sets of items that are in 30 to 400 baskets. No two share an item."""
    supports = np.bincount(items)
    chosen = rng.permutation(np.flatnonzero((supports >= 30) & (supports <= 400)))
    return [*chosen[: 2 * PAIRS].reshape(-1, 2), *chosen[-3 * TRIPLES :].reshape(-1, 3)]


def found_planted(data, name):
    log, rng, times = datasets.baskets(data, name), np.random.default_rng(0), PLANTED_IN[name]
    found, false = {2: [], 3: []}, 0
    for cells in shuffles(log, PLANTINGS, rng):
        sets = planted_sets(cells[1], rng)
        added = [
            (np.repeat(rng.choice(len(log), times, replace=False), len(each)), np.tile(each, times))
            for each in sets
        ]
        rules = csspark.rules(
            as_lists(cells, *added), min_count=times, max_length=3, significant=True
        )
        seen = set(map(frozenset, rules["antecedent"] + rules["consequent"]))
        for each in sets:
            found[len(each)].append(frozenset(each) in seen)
        false += sum(not any(own <= set(each) for each in sets) for own in seen)
    pairs, triples = np.mean(found[2]), np.mean(found[3])
    verdicts = goal(f"{name}: 95% of pairs", pairs >= 0.95), goal("80% of triples", triples >= 0.8)
    return name, f"{pairs:.1%}", f"{triples:.1%}", false, "; ".join(verdicts)


def confidence_later(data, name):
    """The rules' confidence is pooled over the baskets that hold their antecedents."""
    log = datasets.baskets(data, name)
    old, new = log[: 4 * len(log) // 5], list(map(set, log[4 * len(log) // 5 :]))

    def confidences(**options):
        rules = csspark.rules(old, budget=BUDGET, top=20, measures=True, **options)
        sides = zip(map(set, rules["antecedent"]), rules["consequent"], strict=True)
        held = [then in each for given, (then,) in sides for each in new if given <= each]
        return rules["count"].sum() / rules["antecedent_count"].sum(), np.mean(held)

    (before, after), untested = confidences(), confidences(significant=False, sort_by="confidence")
    changes = ("{:.2f} to {:.2f}".format(*each) for each in ((before, after), untested))
    return name, *changes, goal(f"{name} loses at most 0.1", before - after <= 0.1)


def run(data):
    logging.getLogger("csspark").setLevel(logging.ERROR)
    columns = ["log", "the default", "--no-significant --sort-by confidence", "goal"]
    rows = [confidence_later(data, name) for name in LATER]
    show("The confidence of the top 20 rules, and then that in the last fifth", columns, rows)
    columns = ["log", "pairs found", "triples found", "false sets", "goal"]
    rows = [found_planted(data, name) for name in PLANTED_IN]
    show(f"{PAIRS} pairs and {TRIPLES} triples in each of {PLANTINGS} shuffles", columns, rows)
    columns = ["log", "items of long baskets", "runs with a rule", "rows of related", "goal"]
    rows = [by_chance(data, n, has_long_items=each) for n in PLANTED_IN for each in (False, True)]
    show(f"Significant in shuffles that keep sizes and counts, at {BUDGET:,} sets", columns, rows)
