"""The miner, the support counter and the join of halves, each against plain enumeration."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from csspark.core.workers import Threads
from csspark.errors import OverrunError
from csspark.kernels.mining import halves_join, projection, supports
from csspark.sampling import eclat
from tests import oracle

PLENTY = 1e15


@st.composite
def logs(draw):
    """Baskets from sparse to dense, and few to many, so that every representation is reached."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    rows = draw(st.sampled_from([1, 7, 64, 65, 150, 700]))
    items = draw(st.sampled_from([5, 11, 40, 300]))
    chances = draw(st.sampled_from([1.5, 4])) / (np.arange(items) + 1.0) ** draw(st.floats(0.3, 1))
    held = rng.random((rows, items)) < chances * min(1, 5 / chances.sum())
    held[:, -1] = held[:, 0]  # always together, so one is a perfect extension of the other
    return [np.flatnonzero(row).tolist() for row in held[:, rng.permutation(items)]]


def counted(baskets, k):
    return Counter(itemset for basket in baskets for itemset in combinations(basket, k))


def pruned(baskets, min_count):
    """The baskets with only frequent items, numbered from 0, and the same as kernels take them."""
    kept = sorted(item for (item,), n in counted(baskets, 1).items() if n >= min_count)
    baskets = [[kept.index(item) for item in basket if item in kept] for basket in baskets]
    items = np.array([item for basket in baskets for item in basket], np.int32)
    return baskets, (np.cumsum([0, *map(len, baskets)]), items, np.bincount(items))


def listed(sets):
    groups = zip(sets.prefixes.tolist(), np.split(sets.lasts, sets.starts[1:-1]), strict=False)
    return sorted(
        tuple(sorted([*prefix, last])) for prefix, lasts in groups for last in lasts.tolist()
    )


@given(
    logs(), st.integers(2, 7), st.integers(1, 4), st.none() | st.integers(4, 9), st.integers(1, 3)
)
def test_the_miner_counts_and_lists_just_the_frequent_sets(baskets, k, least, most, threads):
    baskets, arrays = pruned(baskets, least)
    miner, workers = eclat.Eclat(projection.rows_of(*arrays), least), Threads(threads)
    frequent = {itemset: n for itemset, n in counted(baskets, k).items() if n >= least}
    assert miner.count(k, most, PLENTY, workers) == sum(n <= (most or n) for n in frequent.values())
    assert listed(miner.frequent(k, PLENTY, PLENTY, workers)) == sorted(frequent)


@pytest.mark.parametrize("bitset_words", [0, 40, 1 << 22])
def test_the_miner_resumes_and_falls_back_on_rows_when_room_is_short(
    baskets, monkeypatch, bitset_words
):
    monkeypatch.setattr(projection, "_BITSET_WORDS", bitset_words)
    monkeypatch.setattr(eclat, "SLICE_STEPS", 3000)
    monkeypatch.setattr(eclat, "_LIST_ROOM", 8)
    baskets, arrays = pruned([sorted(set(basket)) for basket in baskets], 2)
    miner = eclat.Eclat(projection.rows_of(*arrays), 2)
    frequent = sorted(itemset for itemset, n in counted(baskets, 5).items() if n >= 2)
    assert miner.count(5, None, PLENTY, Threads(1)) == len(frequent) > 1000
    assert listed(miner.frequent(5, PLENTY, PLENTY, Threads(1))) == frequent


def test_the_miner_stops_at_its_limits(baskets):
    miner = eclat.Eclat(projection.rows_of(*pruned([sorted(set(b)) for b in baskets], 2)[1]), 2)
    with pytest.raises(OverrunError, match="steps"):
        miner.count(4, None, 1000, Threads(2))
    with pytest.raises(OverrunError, match="memory"):
        miner.frequent(4, PLENTY, 1000, Threads(2))


def test_a_forecast_is_near_the_truth(baskets):
    baskets, arrays = pruned([sorted(set(basket)) for basket in baskets], 2)
    forecast = eclat.Eclat(projection.rows_of(*arrays), 2).forecast(5)
    for size in (2, 3, 5):
        assert 0.5 < forecast.sets(size) / oracle.frequent(baskets, size, 2) < 2


@given(logs(), st.integers(1, 6), st.sampled_from([0, 30, 1 << 21]))
def test_supports_are_exact_by_bitsets_and_by_lists(baskets, k, free_words):
    baskets, arrays = pruned(baskets, 1)
    rng, truth, items = np.random.default_rng(k), counted(baskets, k), len(arrays[2])
    absent = [tuple(sorted(rng.choice(items, k, replace=False))) for _ in range(50 * (items >= k))]
    sets = [*truth, *absent]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(supports, "_FREE_WORDS", free_words)
        columns = supports.columns_of(*arrays)
    shuffled = np.ascontiguousarray(rng.permuted(np.array(sets, np.int32).reshape(-1, k), axis=1))
    assert supports.count_supports(columns, shuffled, 0).tolist() == [truth[each] for each in sets]
    found = supports.count_supports(columns, shuffled, 3).tolist()
    assert [n * (n >= 3) for n in found] == [truth[each] * (truth[each] >= 3) for each in sets]


@given(
    logs(),
    st.integers(2, 7),
    st.sampled_from([1, 2, 7, 2**61]),
    st.integers(1, 3),
    st.sampled_from([3, 999]),
)
def test_the_join_meets_each_sampled_pair_of_halves_once(baskets, k, q, parts, batch):
    least = 1 + len(baskets) // 12
    baskets, arrays = pruned(baskets[:150], least)
    miner, items = eclat.Eclat(projection.rows_of(*arrays), least), len(arrays[2])
    lefts, rights = (
        miner.frequent(size, PLENTY, PLENTY, Threads(1)) for size in (k // 2, k - k // 2)
    )
    hashes = np.random.default_rng(k).integers(-2, 3, items) % q
    all_rights = listed(rights)
    pairs = [left + right for left in listed(lefts) for right in all_rights if left[-1] < right[0]]
    passes, count = halves_join.passes_for(lefts, rights, items)
    found = [
        tuple(sorted(row))
        for side in passes
        for part in range(parts)
        for sets in halves_join.matches(side, hashes, q, part, parts, batch)
        for row in sets.tolist()
    ]
    assert count == len(pairs)
    assert sorted(found) == [s for s in pairs if oracle.halves_agree(hashes[list(s)].tolist(), q)]
