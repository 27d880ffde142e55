import numpy as np
import pytest

from csspark.baskets.chunks import encode
from csspark.baskets.python_lists import to_arrow
from csspark.baskets.supports import supports_in
from csspark.errors import OverrunError
from csspark.sampling import son
from tests import oracle


def chunks_of(baskets):
    return [encode(to_arrow(baskets[start : start + 7])) for start in range(0, len(baskets), 7)]


def search_in(baskets, min_count, max_candidates=10**6):
    whole = encode(to_arrow(baskets))
    pruned = whole.restrict(whole.keys[whole.supports >= min_count])
    return son.SonRequest(3, pruned.keys, min_count, len(pruned.items), max_candidates, 1e9)


@pytest.mark.parametrize("block_items", [100, 450, 10**6])
def test_no_frequent_set_is_missed_however_the_log_is_ordered_and_cut(
    baskets, monkeypatch, block_items
):
    monkeypatch.setattr(son, "BLOCK_ITEMS", block_items)
    ordered, search = sorted(baskets, key=len), search_in(baskets, 15)
    partitions = [chunks_of(part) for part in (ordered[:15], ordered[15:200], [], ordered[200:])]
    sets = np.unique(np.concatenate([son.candidates(p, search) for p in partitions]), axis=0)
    counts = sum(
        supports_in(search.frequent_items, sets, each) for part in partitions for each in part
    )
    found = dict(
        zip(map(tuple, search.frequent_items[sets].tolist()), counts.tolist(), strict=True)
    )
    truth = {tuple(map(oracle.key, s)): n for s, n in oracle.supports(baskets, 3).items()}
    assert {s: n for s, n in truth.items() if n >= 15}.items() <= found.items() <= truth.items()


def test_too_many_candidates_end_the_search(baskets):
    with pytest.raises(OverrunError):
        son.candidates(chunks_of(baskets), search_in(baskets, 2, max_candidates=100))
