from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csspark
from csspark.kernels.sampling import range_queue, range_table
from csspark.kernels.sampling.choice import KernelChoice
from csspark.kernels.sampling.driver import ranged_indices
from tests import oracle
from tests.kernels.test_samplers import batches, bytes_held


@given(batches(), st.data(), st.sampled_from([1, 3, 4096]))
def test_the_ranges_of_any_partition_yield_each_subset_once_and_in_its_own_range(
    batch, data, buffer_rows
):
    k, q, baskets = batch
    offsets = np.cumsum([0, *map(len, baskets)])
    flat = [value for basket in baskets for value in basket]
    hashed = {
        places: oracle.difference([flat[place] for place in places], q)
        for first, end in pairwise(offsets)
        for places in combinations(range(first, end), k)
    }
    near_the_ends = st.integers(-4, 4).map(lambda value: value % q)
    cuts = sorted(data.draw(st.sets(st.integers(0, q - 1) | near_the_ends, min_size=1, max_size=4)))
    # The last range wraps around to the first cut.
    for start, end in pairwise([*cuts, cuts[0] + q]):
        expected = sorted(
            places for places, value in hashed.items() if (value - start) % q < end - start
        )
        for kernel in ("table", "queue"):
            span, choice = (q, start, end - start), KernelChoice(k, kernel)
            buffers = ranged_indices(offsets, np.array(flat, np.int64), span, choice, buffer_rows)
            assert sorted(tuple(row) for rows in buffers for row in rows.tolist()) == expected


@pytest.mark.parametrize("kernel", ["table", "queue"])
@pytest.mark.parametrize(("k", "b"), [(2, 150), (3, 50), (4, 30), (7, 17)])
def test_the_public_function_on_a_long_set(kernel, k, b):
    q, options = 1009, {"k": k, "q": 1009, "seed": 3}
    found = csspark.subsets_in_range(range(b), start=-9, length=30, kernel=kernel, **options)
    assert [tuple(map(str, each)) for each in found] == [
        itemset
        for itemset in oracle.supports([range(b)], k)
        if (oracle.difference([oracle.h(item, k, 3) for item in itemset], q) + 9) % q < 30
    ]
    sample = csspark.subsets_in_range(range(b), start=0, length=1, kernel=kernel, **options)
    assert sample == csspark.sample_set(range(b), **options) != []


@pytest.mark.parametrize("form", [range_table, range_queue])
@pytest.mark.parametrize("k", [2, 3, 4, 7, 8])
def test_predicted_memory_covers_what_a_workspace_takes(form, k):
    assert bytes_held(form.workspace(50, k)) - 256 <= form.workspace_bytes(50, k)


def test_a_small_budget_takes_the_small_space_form():
    assert [KernelChoice(8).range_method_for(b).kernel for b in (50, 1000)] == ["table", "queue"]
