import random
from operator import add

import pytest
from chispa import assert_df_equality
from pyspark.sql import functions as F

import csspark
from csspark.baskets import spark_source
from csspark.spark.detect import is_connect
from tests import oracle


def rows_of(sample):
    rows = sample.collect()
    found = {tuple(map(str, row["items"])): row["count"] for row in rows}
    assert len(found) == len(rows)
    return found


@pytest.mark.parametrize(
    ("partitions", "kind", "kernel"),
    [(1, "int", "auto"), (3, "string", "queue"), (16, "long", "tradeoff")],
)
@pytest.mark.long
def test_the_sample_depends_on_no_partitioning_order_type_or_route(
    frame, baskets, partitions, kind, kernel
):
    rng, convert = random.Random(partitions), str if kind == "string" else int
    shuffled = [
        [convert(i) for i in rng.sample(b, len(b))] for b in rng.sample(baskets, len(baskets))
    ]
    data = frame(shuffled, kind, partitions)
    options = {"k": 3, "q": 7, "seed": 11, "kernel": kernel}
    expected = oracle.sample(baskets, 3, 7, seed=11)
    assert max(expected.values()) > 10
    assert rows_of(csspark.sample(data, strategy="scan", **options)) == expected
    if not is_connect(data.sparkSession):
        rdd = data.rdd.map(lambda row: row[0]).mapPartitions(csspark.partition_sampler(**options))
        assert rdd.reduceByKey(add).collectAsMap() == expected


def test_items_keep_the_type_of_the_users_column(spark, frame):
    sample = csspark.sample(frame([[1, 2], [2, 1, 2], [3]], "smallint"), k=2, rate=1)
    pair = sorted([1, 2], key=oracle.key)
    expected = spark.createDataFrame([(pair, 2)], "items array<smallint>, count long")
    assert_df_equality(sample, expected, ignore_nullable=True)


@pytest.mark.parametrize("k", [1, 10])
@pytest.mark.long
def test_sets_of_one_item_and_of_several_words_have_exact_counts(frame, baskets, k):
    sample = csspark.sample(frame(baskets, "int"), k=k, rate=0.5)
    assert rows_of(sample) == oracle.sample(baskets, k, 2) != {}


def test_thresholds_and_a_predicate_filter_the_sample(frame, baskets):
    sample = csspark.sample(
        frame(baskets, "int"),
        k=3,
        q=2,
        min_count=3,
        max_count=9,
        predicate=F.array_contains("items", 1),
    )
    expected = oracle.sample(baskets, 3, 2, min_count=3)
    assert rows_of(sample) == {s: n for s, n in expected.items() if n <= 9 and "1" in s} != {}


def test_too_many_items_for_the_driver_change_nothing(frame, baskets, monkeypatch):
    monkeypatch.setattr(spark_source, "MAX_KNOWN_ITEMS", 10)
    monkeypatch.setattr(spark_source, "_BROADCAST_ITEMS", 10)
    sample = csspark.sample(frame(baskets, "int"), k=3, q=3, min_count=2)
    assert rows_of(sample) == oracle.sample(baskets, 3, 3, min_count=2)


def test_a_fixed_size_is_met_exactly_and_lies_between_two_fixed_rates(frame, baskets):
    sizes = {q: oracle.sample(baskets, 4, q, seed=2, min_count=2) for q in (32, 64)}
    size = (len(sizes[32]) + len(sizes[64])) // 2
    one, other = (
        rows_of(csspark.sample(frame(baskets, "int", n), k=4, size=size, seed=2, min_count=2))
        for n in (1, 4)
    )
    assert one == other
    assert len(one) == size
    assert sizes[64].items() < one.items() < sizes[32].items()


def test_a_size_above_the_number_of_itemsets_gives_them_all(frame):
    baskets = [list("abcd"), list("abe")]
    assert rows_of(csspark.sample(frame(baskets), k=2, size=500)) == oracle.sample(baskets, 2, 1)


def test_no_baskets_give_an_empty_sample(frame):
    assert csspark.sample(frame([]), k=2, size=5).collect() == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one of"),
        ({"rate": 0.1, "size": 3}, "exactly one of"),
        ({"rate": 2}, "rate must be"),
        ({"size": 0}, "size must be at least 1"),
        ({"rate": 1}, "past the work limit"),
    ],
)
def test_bad_requests_are_refused(frame, options, message):
    with pytest.raises(csspark.CssparkError, match=message):
        csspark.sample(frame([list(range(500))], "int"), k=5, **options)
