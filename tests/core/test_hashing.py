"""Keys and hashes are part of the format. If a golden vector fails, mend the code."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csspark
from csspark.core.hashing import MAX_Q, coefficients, item_keys
from csspark.kernels.polynomial_hash import hash_keys, priorities
from tests import oracle

KEYS = {
    "": -7444071767201028348,
    "5": 3570466563200151918,
    "milk": 1762858195465257081,
    "crème brûlée": -4532111539839337455,
    "xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx": -5348608777870439244,
}
HASHES = {
    ("5", 2, 0): 1278081832183007626,
    ("milk", 2, 0): 1553358399110645744,
    ("milk", 4, 0): 1280140575234866444,
    ("milk", 4, 1): 680439569920015827,
    ("crème brûlée", 10, -7): 1995803082930488242,
}


def keys_of(texts):
    return item_keys([text.encode() for text in texts])


def test_golden_keys():
    assert keys_of(KEYS).tolist() == list(KEYS.values())


def test_keys_equal_sparks_own_xxhash64(spark):
    texts = spark.createDataFrame([(text,) for text in KEYS], "text string")
    assert dict(texts.selectExpr("text", "xxhash64(text)").collect()) == KEYS


@pytest.mark.parametrize(("text", "k", "seed"), HASHES)
def test_golden_hashes(text, k, seed):
    assert hash_keys(keys_of([text]), k=k, seed=seed, q=MAX_Q).tolist() == [HASHES[text, k, seed]]


def test_golden_sample():
    assert csspark.sample_set(["a", "b", "c", "d", "e", "f", "g", "h"], k=3, q=8) == [
        ("a", "e", "c"),
        ("a", "h", "g"),
        ("a", "f", "d"),
        ("e", "b", "c"),
        ("b", "h", "d"),
        ("b", "g", "d"),
        ("h", "g", "f"),
    ]


@given(st.integers(-(2**63), 2**63 - 1), st.integers(1, 32), st.integers(), st.integers(1, MAX_Q))
def test_the_compiled_polynomial_equals_big_number_arithmetic(key, k, seed, q):
    value = sum(int(term) * key**i for i, term in enumerate(coefficients(seed, k))) % oracle.PRIME
    assert hash_keys(np.array([key]), k=k, seed=seed, q=q).tolist() == [value % q]


@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_a_priority_is_low_just_when_a_power_of_two_samples_the_set(k):
    basket = [[str(item) for item in range(14)]]
    sets = list(oracle.supports(basket, k))
    ranks = priorities(np.array([keys_of(itemset) for itemset in sets]), seed=3)
    for q in (1, 2, 4, 32):
        low = {itemset for itemset, rank in zip(sets, ranks, strict=True) if rank < 2**61 // q}
        assert low == set(oracle.sample(basket, k, q, seed=3))
