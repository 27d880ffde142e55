"""Consistent subset sampling for your own code: of one set, or of the baskets of a partition."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import Any, TypeVar

import numpy as np

from csspark.algorithms.baskets import encode
from csspark.algorithms.scan import SampleSpec, Scan, count_partition
from csspark.algorithms.work_limit import LengthHistogram, WorkLimit
from csspark.core.arrays import Int64s, places_of
from csspark.core.cost_model import BASE_STEPS
from csspark.core.formatting import rounded
from csspark.core.hashing import MAX_Q
from csspark.errors import WorkLimitError, whole_number
from csspark.kernels.polynomial_hash import hash_keys
from csspark.kernels.sampling.choice import DEFAULT_MEMORY_MB, KernelChoice, KernelName
from csspark.kernels.sampling.driver import ranged_indices, sampled_indices
from csspark.sources.python_data import item_text, to_arrow

Item = TypeVar("Item")
CountedItemset = tuple[tuple[str, ...], int]

_BASKETS_AT_A_TIME = 50_000
# A list of tuples with this many items in all takes about 4 GB while it is built.
_MAX_LISTED_ITEMS = 10**8


def _spec(seed: int, q: int) -> SampleSpec:
    return SampleSpec(whole_number("seed", seed), whole_number("q", q, 1, MAX_Q))


def _tuples(labels: Any, sets: Int64s) -> Iterator[tuple[Any, ...]]:
    return zip(*labels[sets.T].tolist(), strict=True)


def _subsets(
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


def sample_set(
    items: Iterable[Item],
    *,
    k: int,
    q: int,
    seed: int = 0,
    kernel: KernelName = "auto",
    memory_mb: float = DEFAULT_MEMORY_MB,
    ell: int | None = None,
    max_work: float | None = None,
) -> list[tuple[Item, ...]]:
    """The k-subsets of `items` that the seed samples at rate 1/q.

    A subset sampled here is sampled from every set that holds it. Each is a tuple of your own
    items in key order, and the list is in key order too.
    """
    choice, spec = KernelChoice(k, kernel, memory_mb, ell), _spec(seed, q)
    return _subsets(items, choice, spec, 1, WorkLimit(max_work), partial(sampled_indices, q=spec.q))


def subsets_in_range(
    items: Iterable[Item],
    *,
    k: int,
    q: int,
    start: int,
    length: int,
    seed: int = 0,
    kernel: KernelName = "auto",
    memory_mb: float = DEFAULT_MEMORY_MB,
    max_work: float | None = None,
) -> list[tuple[Item, ...]]:
    """The k-subsets of `items` whose hash is one of the `length` values from `start` on, modulo q.

    A subset's hash is the sum of h over its first ⌊k/2⌋ items less that over the rest, so the
    range of just 0 is `sample_set`'s sample.
    """
    choice, spec = KernelChoice(k, kernel, memory_mb), _spec(seed, q)
    span = spec.q, whole_number("start", start) % spec.q, whole_number("length", length, 0, spec.q)
    if not span[2]:
        return []
    find = partial(ranged_indices, span=span)
    return _subsets(items, choice, spec, span[2], WorkLimit(max_work), find)


def _counted_batches(
    baskets: Iterator[Any], scan: Scan, limit: WorkLimit
) -> Iterator[Iterator[CountedItemset]]:
    (spec,) = scan.specs
    while batch := list(islice(baskets, _BASKETS_AT_A_TIME)):
        chunk = encode(to_arrow(batch))
        limit.check(LengthHistogram.of(chunk.lengths), scan.choice, spec.q)
        labels = chunk.texts.to_numpy(zero_copy_only=False)
        for _, _, rows in count_partition([chunk], scan):
            sets = places_of(chunk.keys, scan.keys(spec, rows))
            yield zip(_tuples(labels, sets), rows[:, -1].tolist(), strict=True)


def _sample_partition(
    scan: Scan, limit: WorkLimit, baskets: Iterable[Any]
) -> Iterator[CountedItemset]:
    return chain.from_iterable(_counted_batches(iter(baskets), scan, limit))


def partition_sampler(
    *,
    k: int,
    q: int,
    seed: int = 0,
    kernel: KernelName = "auto",
    memory_mb: float = DEFAULT_MEMORY_MB,
    ell: int | None = None,
    max_work: float | None = None,
) -> Callable[[Iterable[Any]], Iterator[CountedItemset]]:
    """A function for `rdd.mapPartitions` that yields (itemset, count) for the sampled k-itemsets.

    An itemset may come more than once; `reduceByKey(add)` gives its exact support. It is a tuple
    of texts in key order, so that 5 in one partition and "5" in another reduce together.
    """
    scan = Scan(KernelChoice(k, kernel, memory_mb, ell), (_spec(seed, q),))
    return partial(_sample_partition, scan, WorkLimit(max_work))
