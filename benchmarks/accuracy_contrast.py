"""Whether `contrast` finds causes that are planted in a real table, and nothing in noise."""

import logging
import re

import numpy as np
import pandas as pd

import csspark
from benchmarks.harness import goal, show

NEEDS_DATA = True
RUNS, LEAST_FOUND, MOST_FINDS = 100, 95, 5
# Of the other categories, each all but repeats another column, so a cause in them has two names.
CATEGORIES = "workclass", "occupation", "race", "sex"
BASE_RATE, CAUSED_RATE = 0.05, 0.5


def a_cause(table, rng, length, *, is_numeric):
    """{condition: its rows}. Together they have 2 to 10% of the rows, and each rules some out."""
    while True:
        row, age = table.iloc[rng.integers(len(table))], rng.integers(25, 60)
        columns = rng.choice(CATEGORIES, length - is_numeric, replace=False)
        cause = {f"{name}={row[name]}": (table[name] == row[name]).to_numpy() for name in columns}
        cause |= {f"age>{age}": (table["age"] > age).to_numpy()} if is_numeric else {}
        size, everyone = rows_of(cause).sum(), np.ones(len(table), bool)
        rests = ({name: rows for name, rows in cause.items() if name != own} for own in cause)
        is_needed = all(size < 0.7 * rows_of(rest | {"": everyone}).sum() for rest in rests)
        if is_needed and 0.02 < size / len(table) < 0.1 and "=?" not in "".join(cause):
            return cause


def rows_of(cause):
    return np.logical_and.reduce(list(cause.values()))


def three_causes(table, rng):
    """Of one, two and three conditions. No two share a condition or a third of their rows."""
    while True:
        numeric = rng.integers(2, 4)
        causes = [a_cause(table, rng, n, is_numeric=bool(n == numeric)) for n in (1, 2, 3)]
        times = np.sum(list(map(rows_of, causes)), axis=0)
        are_apart = all(3 * (times[rows_of(each)] > 1).mean() < 1 for each in causes)
        if are_apart and len({name for each in causes for name in each}) == 6:
            return causes


def are_the_same(findings, causes, ages):
    """Whether just the causes were found, once each, and the edge within 2% of the rows."""

    def without_edges(sets):
        return {frozenset(re.sub(r"^age>.*", "age>", item) for item in each) for each in sets}

    def shares_below(sets):
        edges = (float(item[4:]) for each in sets for item in each if item.startswith("age>"))
        return np.array([np.mean(ages <= edge) for edge in edges])

    found = [each.items for each in findings]
    are_alike = len(found) == len(causes) and without_edges(found) == without_edges(causes)
    return are_alike and bool((abs(shares_below(found) - shares_below(causes)) <= 0.02).all())


def run(data):
    logging.getLogger("csspark").setLevel(logging.ERROR)
    table = pd.read_csv(data / "tables/adult.csv.gz", skipinitialspace=True)
    table = table.astype(dict.fromkeys(CATEGORIES, "category"))
    salaries, rng, exact, finds = table.pop("Salary").to_numpy(), np.random.default_rng(0), 0, 0
    for _ in range(RUNS):
        causes = three_causes(table, rng)
        is_caused = np.logical_or.reduce(list(map(rows_of, causes)))
        outcomes = rng.random(len(table)) < np.where(is_caused, CAUSED_RATE, BASE_RATE)
        findings = csspark.contrast(table.assign(y=outcomes), outcome="y=true").findings
        exact += are_the_same(findings, causes, table["age"])
        shuffled = table.assign(y=rng.permutation(salaries))
        finds += bool(csspark.contrast(shuffled, outcome="y=>50K").findings)
    rows = [
        (
            "just the three causes are found, once each",
            exact,
            goal(f"at least {LEAST_FOUND}", exact >= LEAST_FOUND),
        ),
        (
            "a shuffled outcome has a finding",
            finds,
            goal(f"at most {MOST_FINDS}", finds <= MOST_FINDS),
        ),
    ]
    show("Contrasts in adult's rows", ["", f"of {RUNS} runs", "goal"], rows)
