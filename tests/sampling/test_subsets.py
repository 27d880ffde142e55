import math
from collections import Counter
from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csspark
from csspark.baskets.chunks import encode
from csspark.baskets.python_lists import to_arrow
from csspark.sampling import pipeline, subsets
from tests import oracle

items = st.text(max_size=3) | st.integers(-5, 30) | st.integers() | st.none()
kernels = st.sampled_from(["auto", "table", "queue", "tradeoff"])


def totals(pairs):
    counts = Counter()
    for itemset, count in pairs:
        counts[itemset] += count
    return counts


@given(st.lists(items, max_size=12), st.integers(1, 10), st.integers(1, 9), st.integers(), kernels)
def test_one_set_gives_the_oracles_subsets_in_key_order(basket, k, q, seed, kernel):
    found = csspark.sample_set(basket, k=k, q=q, seed=seed, kernel=kernel)
    assert [tuple(map(str, each)) for each in found] == list(oracle.sample([basket], k, q, seed))


@given(
    st.lists(st.none() | st.lists(items, max_size=9), max_size=8),
    st.integers(1, 5),
    st.integers(1, 5),
)
def test_a_partition_gives_the_oracles_counts(baskets, k, q):
    assert totals(csspark.partition_sampler(k=k, q=q)(baskets)) == oracle.sample(baskets, k, q)


def test_counts_add_up_when_a_partition_outgrows_its_buffers(baskets, monkeypatch):
    monkeypatch.setattr(subsets, "_BASKETS_AT_A_TIME", 170)
    monkeypatch.setattr(pipeline, "HELD_BYTES", 1000)
    pairs = list(csspark.partition_sampler(k=4, q=1)(iter(baskets)))
    assert totals(pairs) == oracle.sample(baskets, 4, 1)
    assert len(pairs) > len(totals(pairs))


@pytest.mark.parametrize("distinct", [10, 200, 70_000])
def test_baskets_of_any_length_are_sorted_by_key(distinct):
    rng = np.random.default_rng(distinct)
    baskets = [rng.integers(distinct, size=b).tolist() for b in (3, 64, 65, 300, 2 * distinct)]
    chunk = encode(to_arrow(baskets))
    keys = np.split(chunk.keys[chunk.items], chunk.offsets[1:-1])
    assert [part.tolist() for part in keys] == [sorted(set(map(oracle.key, b))) for b in baskets]


def test_subsets_are_made_of_the_callers_own_items():
    assert {frozenset(pair) for pair in csspark.sample_set({1, 2, "x"}, k=2, q=1)} == {
        frozenset(pair) for pair in combinations([1, 2, "x"], 2)
    }


def test_a_number_and_its_text_are_one_item():
    assert len(csspark.sample_set([5, "5", np.int32(5), "05"], k=2, q=1)) == 1


def test_powers_of_two_nest():
    samples = [set(csspark.sample_set(range(40), k=4, q=2**level)) for level in range(4, 12)]
    assert all(inner < outer for outer, inner in pairwise(samples))


@pytest.mark.long
@pytest.mark.parametrize(("k", "q"), [(2, 3), (3, 4), (4, 5), (5, 2)])
def test_each_set_is_sampled_at_rate_one_in_q_and_each_pair_independently(k, q):
    seeds, universe = 3000, range(k + 2)
    sets = csspark.sample_set(universe, k=k, q=1)
    samples = (set(csspark.sample_set(universe, k=k, q=q, seed=seed)) for seed in range(seeds))
    hits = np.array([[each in sample for each in sets] for sample in samples], float)
    together = hits.T @ hits / seeds
    chance = np.where(np.eye(len(sets)), 1 / q, 1 / q**2)
    # 4.5 standard deviations: a correct sampler fails one of these 450 checks 3 times in 1,000.
    assert (abs(together - chance) < 4.5 * np.sqrt(chance * (1 - chance) / seeds)).all()


def test_the_size_of_a_sample_has_the_variance_that_the_intervals_assume():
    b, k, q, seeds = 30, 4, 64, 1000
    sizes = np.array([len(csspark.sample_set(range(b), k=k, q=q, seed=s)) for s in range(seeds)])
    mean = math.comb(b, k) / q
    squares = (sizes - mean) ** 2
    assert abs(sizes.mean() - mean) < 4 * math.sqrt(mean / seeds)
    assert abs(squares.mean() - mean * (1 - 1 / q)) < 4 * squares.std() / math.sqrt(seeds)


@pytest.mark.parametrize(
    ("basket", "options", "message"),
    [
        ("a b c", {}, "line.split"),
        ([1.5, 2.5], {}, "the float 1.5"),
        ([True, False], {}, "the bool True"),
        ([[1], [2]], {}, "Rows"),
        ([1, 2], {"k": 0}, "k must be at least 1"),
        ([1, 2], {"k": 2.5}, "k must be a whole number"),
        ([1, 2], {"q": 0}, "q must be at least 1"),
        ([1, 2], {"q": 2**62}, "q must be at most"),
        (range(100_000), {"k": 8, "q": 2**60}, "A basket of 100,000 items"),
        (range(1000), {"k": 4, "q": 1}, "Use a rate of 1/"),
    ],
)
def test_bad_arguments_are_refused(basket, options, message):
    with pytest.raises(csspark.CssparkError, match=message):
        csspark.sample_set(basket, **{"k": 2, "q": 1} | options)


def test_a_list_too_long_for_memory_is_refused_before_it_is_built(monkeypatch):
    with pytest.raises(csspark.WorkLimitError, match=r"8.6e8 tuples.*2.5e7.*Raise q"):
        csspark.sample_set(range(380), k=4, q=1)
    with pytest.raises(csspark.WorkLimitError, match=r"4.3e8 tuples"):
        csspark.subsets_in_range(range(380), k=4, q=1000, start=0, length=500)
    monkeypatch.setattr(subsets, "_MAX_LISTED_ITEMS", 50)
    with pytest.raises(csspark.WorkLimitError, match="max_work"):
        csspark.sample_set(range(10), k=2, q=1)
    assert len(csspark.sample_set(range(10), k=2, q=1, max_work=2e11)) == 45
