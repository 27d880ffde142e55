"""The part of a large result that a page holds."""

import random

import pyarrow as pa
import pytest

from csspark.mining.excerpt import Wanted, excerpt_of, excerpt_of_frame

WANTED = Wanted(900, ("antecedent", "consequent"), ("lift", "count"))


def random_rules(seed, rows=6000):
    """Many lifts tie, and some items are far rarer than others."""
    rng, weights = random.Random(seed), [1 / (1 + rank) ** 2 for rank in range(30)]
    return [
        {
            "antecedent": sorted({str(n) for n in rng.choices(range(30), weights, k=3)}),
            "consequent": [str(rng.choices(range(30), weights)[0])],
            "count": count,
            "lift": float(rng.randint(1, 40)),
        }
        for count in rng.sample(range(rows), rows)
    ]


def assert_has_the_best(rules, excerpt):
    held = excerpt.table.to_pylist()
    by_count = {rule["count"]: rule for rule in rules}
    assert all(by_count[rule["count"]] == rule for rule in held)
    assert len(counts := {rule["count"] for rule in held}) == len(held) == WANTED.rows
    assert excerpt.depth >= 4
    for measure in WANTED.measures:
        ranked = sorted(rules, key=lambda rule: (-rule[measure], -rule["count"]))
        assert {rule["count"] for rule in ranked[: 50 * excerpt.depth]} <= counts
        for side in WANTED.sides:
            for item in map(str, range(30)):
                own = [rule["count"] for rule in ranked if item in rule[side]]
                assert set(own[: excerpt.depth]) <= counts


@pytest.mark.parametrize("order", ["random", "worst first", "best first"])
def test_every_item_keeps_its_best_rows_in_whatever_order_they_come(order):
    rules = random_rules(0)
    if order != "random":
        rules.sort(key=lambda rule: rule["lift"], reverse=order == "best first")
    tables = [pa.Table.from_pylist(rules[start : start + 700]) for start in range(0, 6000, 700)]
    assert_has_the_best(rules, excerpt_of(tables, WANTED))


@pytest.mark.long
def test_tasks_of_spark_keep_them_too(spark):
    rules, kinds = random_rules(1), "antecedent array<string>, consequent array<string>"
    frame = spark.createDataFrame(rules, f"{kinds}, count long, lift double").repartition(3)
    assert_has_the_best(rules, excerpt_of_frame(frame, WANTED))


def test_very_long_itemsets_give_fewer_rows():
    table = pa.table({"items": [list(range(n, n + 200)) for n in range(40)], "count": range(40)})
    assert len(excerpt_of([table], Wanted(40, ["items"], ["count"])).table) == 10
