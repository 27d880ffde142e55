from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from csspark.errors import CssparkError, WorkLimitError
from csspark.kernels.sampling import queue_join, table_join
from csspark.kernels.sampling.choice import KernelChoice, Method
from csspark.kernels.sampling.driver import sampled_indices
from tests import oracle


def every_choice(k):
    yield KernelChoice(k, "table")
    yield KernelChoice(k, "queue")
    for ell in range(1, k // 2 + 1):
        yield KernelChoice(k, "tradeoff", ell=ell)


def found(baskets, q, choice, buffer_rows=4096):
    offsets = np.cumsum([0, *map(len, baskets)])
    hashes = np.array([value for basket in baskets for value in basket], np.int64)
    buffers = sampled_indices(offsets, hashes, q, choice, buffer_rows)
    return sorted(tuple(row) for buffer in buffers for row in buffer.tolist())


def expected(baskets, k, q):
    sets, start = [], 0
    for basket in baskets:
        sets += [tuple(start + i for i in places) for places in oracle.sampled_places(basket, k, q)]
        start += len(basket)
    return sets


@st.composite
def batches(draw):
    k = draw(st.integers(1, 12))
    q = draw(st.sampled_from([1, 2, 3, 64, 2**61 - 1, 2**61]) | st.integers(1, 300))
    # Values at both ends of the range make sums wrap and collide even when q is huge.
    values = st.integers(0, q - 1) | st.integers(-3, 3).map(lambda value: value % q)
    lengths = draw(st.lists(st.integers(max(0, k - 2), k + 5), max_size=4))
    return k, q, [draw(st.lists(values, min_size=b, max_size=b)) for b in lengths]


@given(batches(), st.sampled_from([1, 2, 7, 4096]))
def test_every_kernel_returns_the_oracles_sets_however_often_it_resumes(batch, buffer_rows):
    k, q, baskets = batch
    sets = expected(baskets, k, q)
    for choice in every_choice(k):
        assert found(baskets, q, choice, buffer_rows) == sets, choice


@given(batches(), st.sampled_from([0, 70]), st.sampled_from([2, 4096]))
def test_a_kernel_that_pauses_for_its_steps_loses_no_set(batch, steps, buffer_rows):
    k, q, baskets = batch
    sets = expected(baskets, k, q)
    with patch("csspark.kernels.sampling.driver.SLICE_STEPS", steps):
        for choice in every_choice(k):
            assert found(baskets, q, choice, buffer_rows) == sets, choice


@pytest.mark.parametrize("k", range(2, 12))
@pytest.mark.parametrize("q", [1, 2, 5, 2**61])
def test_equal_hashes_and_baskets_of_exactly_k_items(k, q):
    baskets = [[value % q] * b for value in (0, 1, -1) for b in (k, k + 3)]
    sets = expected(baskets, k, q)
    assert sets
    for choice in every_choice(k):
        assert found(baskets, q, choice, buffer_rows=5) == sets, choice


@pytest.mark.parametrize(
    ("k", "b", "q"),
    [(2, 400, 97), (3, 90, 1000), (4, 45, 4096), (5, 30, 911), (6, 25, 700), (9, 19, 512)],
)
def test_long_baskets_match_the_oracle(k, b, q):
    rng = np.random.default_rng(k)
    baskets = [rng.integers(q, size=length).tolist() for length in (b // 2, b)]
    sets = expected(baskets, k, q)
    assert len(sets) > 10
    for choice in every_choice(k):
        assert found(baskets, q, choice, buffer_rows=3) == sets, choice


@pytest.mark.parametrize(("k", "b"), [(4, 530), (5, 150), (6, 90), (7, 50), (8, 48)])
@pytest.mark.parametrize("q", [2**19, 2**19 + 2])
def test_a_table_large_enough_to_be_split_into_classes_matches_the_oracle(k, b, q):
    hashes = np.random.default_rng(k).integers(q, size=b).tolist()
    sets = oracle.sampled_places_by_halves(hashes, k, q)
    assert len(sets) > 10
    assert table_join.workspace(b, k).probing.ends.size
    assert found([hashes], q, KernelChoice(k), buffer_rows=3) == sets


@pytest.mark.parametrize(
    ("k", "b", "q"), [(4, 1040, 10**7 + 1), (4, 1040, 2**61 - 1), (6, 190, 10**7 + 2)]
)
def test_classes_hold_for_a_large_table_when_their_number_does_not_divide_q(k, b, q):
    hashes = [int(value) % q for value in np.random.default_rng(0).integers(-(10**7), 10**7, b)]
    sets = oracle.sampled_places_by_halves(hashes, k, q)
    assert len(sets) > 10
    assert found([hashes], q, KernelChoice(k), buffer_rows=100) == sets


@pytest.mark.parametrize("buffer_rows", [2, 50, 4096])
@pytest.mark.parametrize("q", [97, 1001, 4096, 20_000])
def test_many_short_baskets_of_triples_match_the_oracle(q, buffer_rows):
    rng = np.random.default_rng(q)
    baskets = [rng.integers(q, size=b).tolist() for b in [*rng.integers(27, size=300), 64, 65, 9]]
    sets = expected(baskets, 3, q)
    assert len(sets) > 10
    assert found(baskets, q, KernelChoice(3), buffer_rows) == sets


def test_the_budget_moves_longer_baskets_to_smaller_kernels_without_changing_the_sample():
    choice = KernelChoice(10, memory_mb=0.01)
    baskets = [np.random.default_rng(b).integers(50, size=b).tolist() for b in (12, 17, 14, 18)]
    kernels = {choice.method_for(len(basket)).kernel for basket in baskets}
    assert kernels == {"table", "tradeoff"}
    assert found(baskets, 50, choice) == expected(baskets, 10, 50)


def test_the_default_budget_passes_from_table_to_queue_to_tradeoff():
    methods = [KernelChoice(8).method_for(b) for b in (100, 1000, 100_000)]
    assert methods == [Method("table"), Method("queue"), Method("tradeoff", 2)]


def bytes_held(value):
    return value.nbytes if isinstance(value, np.ndarray) else sum(map(bytes_held, value))


@pytest.mark.parametrize("k", range(2, 11))
def test_predicted_memory_covers_what_a_workspace_takes(k):
    for method, work in [
        (Method("table"), table_join.workspace(50, k)),
        (Method("queue"), queue_join.workspace(50, k, 0)),
        (Method("tradeoff", 1), queue_join.workspace(50, k, 1)),
    ]:
        fixed_state = 256
        assert bytes_held(work) - fixed_state <= method.bytes_for(50, k) <= 2 * bytes_held(work)


def test_a_forced_kernel_that_cannot_fit_is_refused_with_the_mend():
    with pytest.raises(WorkLimitError, match=r"1,000 items.*`memory_mb`.*leave `kernel` out"):
        KernelChoice(8, "table").method_for(1000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": "heap"}, "auto, table, queue, tradeoff"),
        ({"ell": 1}, "tradeoff kernel"),
        ({"kernel": "tradeoff", "ell": 3}, "at most 2"),
        ({"memory_mb": 0}, "memory_mb"),
    ],
)
def test_bad_kernel_options_are_refused(options, message):
    with pytest.raises(CssparkError, match=message):
        KernelChoice(4, **options)
