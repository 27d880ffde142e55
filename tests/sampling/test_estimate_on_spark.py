import dataclasses
import logging
import math
import random
from functools import partial
from itertools import combinations

import pytest
from pyspark.sql import functions as F

import csspark
from csspark import Estimate
from csspark.baskets.on_spark import SparkBaskets
from csspark.spark.partitioning import partition_by
from tests import oracle
from tests.conftest import caches_nothing, partition_sizes

scan = partial(csspark.estimate, strategy="scan")


def assert_holds(result, truth, epsilon):
    assert result.low <= truth <= result.high
    assert abs(result.estimate - truth) <= epsilon * truth


def test_a_sampled_estimate_is_made_of_the_oracles_samples(frame, baskets):
    result = scan(frame(baskets, "int"), k=5, min_count=2, epsilon=0.2, seed=5)
    f, z = oracle.frequent(baskets, 5, 2), oracle.frequent(baskets, 5, 1)
    assert not result.frequent.exact
    assert_holds(result.frequent, f, 0.2)
    assert_holds(result.distinct, z, 0.2)
    assert result.alpha.low <= f / z <= result.alpha.high
    assert len({row.seed for row in result.seeds}) == 3
    for row in result.seeds:
        assert row.frequent == len(oracle.sample(baskets, 5, row.q, row.seed, min_count=2))
    for row in result.distinct_seeds:
        assert row.sampled == len(oracle.sample(baskets, 5, row.q, row.seed))
    assert result == scan(frame(baskets[::-1], "long", 1), k=5, min_count=2, epsilon=0.2, seed=5)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.k = 5


def test_few_itemsets_are_counted_exactly_and_z_still_covers_the_rare_items(frame, baskets):
    result = scan(frame(baskets, "int"), k=2, min_count=20)
    f, z = oracle.frequent(baskets, 2, 20), oracle.frequent(baskets, 2, 1)
    assert (result.frequent, result.distinct) == (Estimate.exactly(f), Estimate.exactly(z))
    assert result.alpha == Estimate.exactly(f / z)


def test_single_items_are_simply_counted(frame):
    result = scan(frame([list(range(50_000)), list(range(20_000))], "int"), k=1, min_count=2)
    assert (result.frequent, result.distinct) == (
        Estimate.exactly(20_000),
        Estimate.exactly(50_000),
    )


def test_max_count_counts_a_frequency_range(frame, baskets):
    result = scan(frame(baskets, "int"), k=2, min_count=3, max_count=5, distinct=False)
    assert result.frequent.estimate == oracle.frequent(baskets, 2, 3) - oracle.frequent(
        baskets, 2, 6
    )
    assert (result.distinct, result.alpha) == (None, None)


@pytest.mark.parametrize("form", ["column", "sql", "function"])
@pytest.mark.long
def test_a_predicate_counts_interesting_itemsets(frame, baskets, form):
    predicate = {
        "column": F.array_contains("items", 2) & (F.col("count") % 2 == 0),
        "sql": "array_contains(items, 2) and count % 2 = 0",
        "function": lambda items, count: 2 in items and count % 2 == 0,
    }[form]
    result = scan(frame(baskets, "int"), k=2, min_count=1, predicate=predicate)
    supports = oracle.supports(baskets, 2)
    assert result.frequent.estimate == sum("2" in s and n % 2 == 0 for s, n in supports.items()) > 0
    assert result.distinct.estimate == len(supports)


def test_a_predicate_on_an_unknown_column_is_refused(frame):
    with pytest.raises(csspark.CssparkError, match="`items` and `count`"):
        scan(frame([["a", "b"]]), k=2, min_count=1, predicate="price > 3")


def test_a_repeated_item_counts_once(frame):
    result = scan(frame([["a", "a", "b", "b"], ["a", "c"]]), k=2, min_count=2)
    assert (result.frequent.estimate, result.distinct.estimate) == (0, 2)


def test_nulls_are_left_out_and_reported(frame, caplog):
    result = scan(frame([["a", None, "b"], None, [None, None], ["b", "a"], None]), k=2, min_count=2)
    assert (result.transactions, result.null_rows, result.null_items) == (3, 2, 3)
    assert result.distinct == Estimate.exactly(1)
    assert result.notes == ("Left out 2 null rows and 3 null items.",)
    assert ("csspark", logging.WARNING, result.notes[0]) in caplog.record_tuples


def test_empty_baskets_count_and_a_support_of_028_of_25_is_7(frame):
    result = scan(frame([["a", "b"]] * 7 + [[]] * 18), k=2, min_support=0.28)
    assert (result.transactions, result.min_count, result.frequent.estimate) == (25, 7, 1)


@pytest.mark.parametrize("baskets", [[], [[], None], [["a", "b"], ["c"]]])
def test_empty_input_or_k_above_every_length_gives_an_exact_zero(frame, baskets):
    result = scan(frame(baskets), k=3, min_support=0.5)
    assert result.frequent == result.distinct == result.alpha == Estimate.exactly(0)


def in_at_least(sets, k, least):
    """The k-sets inside `least` or more of the sets, by inclusion and exclusion."""
    return sum(
        (-1) ** (size - least)
        * math.comb(size - 1, least - 1)
        * math.comb(len(set.intersection(*group)), k)
        for size in range(least, len(sets) + 1)
        for group in combinations(sets, size)
    )


@pytest.mark.parametrize(("strategy", "min_count"), [("scan", 2), ("auto", 1), ("auto", 5)])
def test_eight_long_overlapping_baskets_at_k_6(frame, strategy, min_count):
    rng = random.Random(0)
    baskets = [rng.sample(range(220), b) for b in (40, 60, 80, 100, 120, 150, 170, 190)]
    result = csspark.estimate(
        frame(baskets, "int"), k=6, min_count=min_count, strategy=strategy, distinct=True
    )
    assert_holds(result.frequent, in_at_least(list(map(set, baskets)), 6, min_count), 0.05)
    assert_holds(result.distinct, in_at_least(list(map(set, baskets)), 6, 1), 0.05)


def test_a_huge_basket_is_refused_before_any_sampling(frame, caplog):
    caplog.set_level(logging.INFO, "csspark")
    with pytest.raises(csspark.WorkLimitError, match=r"100,000 items.*k = 8.*Lower k.*`max_work`"):
        scan(frame([list(range(100_000))], "int"), k=8, min_count=1)
    assert caplog.messages[-1] == "Counting baskets and items"


def test_a_huge_basket_of_rare_items_leaves_z_to_draws(frame):
    data = frame([list(range(100_000)), list(range(10))], "int")
    result = scan(data, k=8, min_count=2)
    assert (result.frequent, result.distinct_strategy) == (Estimate.exactly(45), "draws")
    assert result.distinct.low <= math.comb(100_000, 8) <= result.distinct.high


def test_itemsets_too_rare_for_the_work_limit_get_a_wide_interval_and_a_note(frame, baskets):
    result = scan(frame(baskets, "int"), k=4, min_count=8, max_work=200_000, distinct=False)
    assert result.frequent.low <= oracle.frequent(baskets, 4, 8) <= result.frequent.high
    assert not result.frequent.is_within(0.05)
    assert "`max_work`" in result.notes[0]


def test_a_single_partition_is_spread_over_the_cores(frame, baskets):
    encoded = SparkBaskets.of_lists(frame(baskets, "int", partitions=1))
    sizes = partition_sizes(encoded.spread().native())
    encoded.cache.release()
    assert sizes == pytest.approx([150, 150], abs=20)


@pytest.mark.parametrize("partitions", [2, 7])
def test_numbered_rows_are_dealt_evenly(spark, partitions):
    rows = partition_by(spark.range(2 * partitions), "id", partitions)
    assert partition_sizes(rows) == [2] * partitions


def test_the_callers_session_is_left_as_it_was(spark, frame, baskets):
    spark.catalog.clearCache()
    settings = spark.sql("set").collect()
    csspark.estimate(frame(baskets, "int"), k=2, min_count=2)
    assert spark.sql("set").collect() == settings
    assert caches_nothing(spark)


@pytest.mark.long
def test_the_basket_column_is_found_by_type_name_or_position(spark):
    both = spark.createDataFrame(
        [(1, ["a"], [1, 2])], "id int, `a.b` array<string>, Tags array<int>"
    )
    for data, items_col, items in [(both.drop("Tags"), None, 1), (both, "tags", 2), (both, 2, 1)]:
        assert scan(data, k=1, min_count=1, items_col=items_col).frequent.estimate == items


@pytest.mark.parametrize(
    ("schema", "options", "message"),
    [
        ("a array<int>, b array<int>", {}, "'a', 'b'. Choose one with `items_col`"),
        ("a array<int>", {"items_col": "b"}, "no column 'b'. The columns are 'a'"),
        ("a array<date>", {}, "Cast it"),
        ("a array<int>", {"epsilon": 0}, "epsilon must be"),
        ("a array<int>", {"delta": 1}, "delta must be"),
        ("a array<int>", {"strategy": "fast"}, "no strategy 'fast'"),
    ],
)
def test_bad_arguments_are_refused(spark, schema, options, message):
    with pytest.raises(csspark.CssparkError, match=message):
        csspark.estimate(spark.createDataFrame([], schema), k=2, min_count=1, **options)
