from collections import Counter as PlainCounter

import numpy as np
import pytest

from csspark.kernels.counter import Counter, Packing, split_into_buckets


@pytest.mark.parametrize(("k", "bits"), [(1, 1), (4, 16), (5, 13), (10, 20), (3, 64)])
def test_counts_survive_packing_growth_and_bucketing(k, bits):
    rng = np.random.default_rng(k)
    codes = np.array([0, 1, 2**bits - 1, 2 ** (bits - 1)], np.uint64).view(np.int64)
    items = np.arange(4, dtype=np.int32)
    places = rng.integers(4, size=(20_000, k))
    packing = Packing(k, bits)
    counter = Counter(packing.width)
    for part in np.array_split(places, 37):
        counter.add(packing.pack(part, items, codes))
    starts, rows = split_into_buckets(counter.drain(), 5)
    found = list(zip(map(tuple, packing.unpack(rows).tolist()), rows[:, -1].tolist(), strict=True))
    assert sorted(found) == sorted(PlainCounter(map(tuple, codes[places].tolist())).items())
    assert (starts[0], starts[-1], len(starts)) == (0, len(rows), 6)
    assert len(counter.drain()) == 0
