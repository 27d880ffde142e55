import math
from collections import Counter

import pytest
from chispa import assert_df_equality

import csspark
from csspark.baskets import synthetic
from csspark.spark.arrow import collect_table


def test_a_log_has_its_size_its_skew_and_its_planted_patterns(spark):
    n, support = 60_000, 0.02
    options = {"items": 2000, "patterns": 3, "pattern_length": 5}
    rows = collect_table(
        csspark.generate(spark, transactions=n, pattern_support=support, **options)
    )
    assert sorted(rows["id"].to_pylist()) == list(range(n))
    baskets = rows["items"].to_pylist()
    assert all(basket and basket == sorted(set(basket)) for basket in baskets)
    assert 9.5 < sum(map(len, baskets)) / n < 10.5
    assert max(map(len, baskets)) > 35
    supports = Counter(item for basket in baskets for item in basket)
    tenths = [sum(supports[first + i] for i in range(200)) for first in range(1, 2001, 200)]
    assert tenths == sorted(tenths, reverse=True)
    assert tenths[0] > sum(tenths[5:])
    for pattern in csspark.planted_patterns(**options):
        holders = sum(set(pattern) <= set(basket) for basket in baskets if basket[-1] > 2000)
        assert holders == supports[pattern[0]]
        assert abs(holders - n * support) < 4 * math.sqrt(n * support)


@pytest.mark.long
def test_a_log_depends_on_its_seed_and_not_on_its_size_or_the_cores(spark, monkeypatch):
    def log(transactions, seed=0):
        whole = csspark.generate(spark, transactions=transactions, seed=seed)
        return whole.where("id < 100000 and id % 1000 = 0")

    first = log(100_000)
    monkeypatch.setattr(synthetic, "core_count", lambda _: 3)
    assert_df_equality(first, log(150_000), ignore_row_order=True)
    assert first.intersect(log(100_000, seed=1)).count() == 0
