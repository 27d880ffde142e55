"""Samples the subsets of one set, or of the baskets of one partition."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any, TypeVar

import numpy as np

from csspark.baskets.chunks import encode
from csspark.baskets.profile import LengthHistogram
from csspark.baskets.python_lists import item_text, to_arrow
from csspark.baskets.work_limit import WorkLimit
from csspark.core.arrays import Int64s, places_of
from csspark.core.cost_model import BASE_STEPS
from csspark.core.formatting import rounded
from csspark.errors import WorkLimitError
from csspark.kernels.polynomial_hash import hash_keys
from csspark.kernels.sampling.choice import KernelChoice
from csspark.sampling.pipeline import sample_partition
from csspark.sampling.sampler import SampleSpec, Scan

Item = TypeVar("Item")
CountedItemset = tuple[tuple[str, ...], int]

_BASKETS_AT_A_TIME = 50_000
# A list of tuples with this many items in all takes about 4 GB while it is built.
_MAX_LISTED_ITEMS = 10**8


def _tuples(labels: Any, sets: Int64s) -> Iterator[tuple[Any, ...]]:
    return zip(*labels[sets.T].tolist(), strict=True)


def subsets_of(
    items: Iterable[Item],
    choice: KernelChoice,
    spec: SampleSpec,
    values: int,
    limit: WorkLimit,
    find: Callable[..., Iterator[Int64s]],
) -> list[tuple[Item, ...]]:
    """List the subsets of one set that `find` yields. It accepts `values` of the q hash values."""
    basket = items if isinstance(items, str | bytes) else list(items)
    chunk = encode(to_arrow([basket]))
    limit.check(LengthHistogram.of(chunk.lengths), choice, spec.q // values)
    expected = math.comb(len(chunk.keys), choice.k) * values // spec.q
    if expected * choice.k > (allowed := _MAX_LISTED_ITEMS * max(1, limit.steps(0) / BASE_STEPS)):
        raise WorkLimitError(
            f"The sample would be a list of about {rounded(expected)} tuples, and the limit is "
            f"{rounded(allowed / choice.k)}. Raise q, or raise max_work above {BASE_STEPS:.0e}."
        )
    hashes = hash_keys(chunk.keys, k=choice.k, seed=spec.seed, q=spec.q)
    found = find(chunk.offsets, hashes, choice=choice)
    sets = np.concatenate([np.empty((0, choice.k), np.int64), *map(np.copy, found)])
    own = dict(zip(map(item_text, basket), basket, strict=True))
    labels = np.array([own[text] for text in chunk.texts.to_pylist()], object)
    return list(_tuples(labels, sets[np.lexsort(sets.T[::-1])]))


def _counted_batches(
    baskets: Iterator[Any], scan: Scan, limit: WorkLimit
) -> Iterator[Iterator[CountedItemset]]:
    (spec,) = scan.specs
    while batch := list(islice(baskets, _BASKETS_AT_A_TIME)):
        chunk = encode(to_arrow(batch))
        limit.check(LengthHistogram.of(chunk.lengths), scan.choice, spec.q)
        labels = chunk.texts.to_numpy(zero_copy_only=False)
        for counts in sample_partition(scan, 1, [chunk]):
            rows = scan.rows_in(counts["rows"], 0)
            sets = places_of(chunk.keys, scan.keys(spec, rows))
            yield zip(_tuples(labels, sets), rows[:, -1].tolist(), strict=True)


def sample_baskets(
    scan: Scan, limit: WorkLimit, baskets: Iterable[Any]
) -> Iterator[CountedItemset]:
    return chain.from_iterable(_counted_batches(iter(baskets), scan, limit))
