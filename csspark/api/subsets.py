"""Consistent subset sampling for your own code: of one set, or of the baskets of a partition."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import field
from functools import partial
from typing import Annotated, Any

from csspark.api import options
from csspark.api.public import public
from csspark.baskets.work_limit import WorkLimit
from csspark.core.hashing import MAX_Q
from csspark.core.options import Keywords, Option, asks
from csspark.errors import whole_number
from csspark.kernels.sampling.choice import DEFAULT_MEMORY_MB, KernelChoice
from csspark.kernels.sampling.driver import ranged_indices, sampled_indices
from csspark.sampling.sampler import SampleSpec, Scan
from csspark.sampling.subsets import CountedItemset, sample_baskets, subsets_of

_Set = Annotated[Iterable[Any], Option("The set, of texts or whole numbers.")]


class _SamplerCall(Keywords):
    k: options.K
    q: Annotated[int, asks("The modulus of the hashes. The sample takes 1 in q subsets.")]
    seed: options.Seed = 0
    max_work: options.MaxWork = None
    kernel: options.Kernel = "auto"
    memory_mb: options.MemoryMb = DEFAULT_MEMORY_MB

    def __post_init__(self) -> None:
        self.spec = SampleSpec(whole_number("seed", self.seed), whole_number("q", self.q, 1, MAX_Q))
        self.limit = WorkLimit(self.max_work)

    def choice(self, ell: int | None = None) -> KernelChoice:
        return KernelChoice(self.k, self.kernel, self.memory_mb, ell)


class SampleSetCall(_SamplerCall):
    items: _Set = field(kw_only=False)
    ell: options.Ell = None


@public(SampleSetCall)
def sample_set(call: SampleSetCall) -> list[tuple[Any, ...]]:
    """List the k-subsets of one set that the seed samples at the rate 1/q.

    A subset that is sampled here is sampled from every set that holds it.

    Returns
    -------
    list of tuple
        Each subset with your own items, in the order of their keys. The list is in that order too.

    Examples
    --------
    >>> len(csspark.sample_set(range(100), k=4, q=100_000, seed=1))
    45
    """
    find = partial(sampled_indices, q=call.spec.q)
    return subsets_of(call.items, call.choice(call.ell), call.spec, 1, call.limit, find)


class RangeCall(_SamplerCall):
    items: _Set = field(kw_only=False)
    start: Annotated[int, asks("The first hash value of the range.")]
    length: Annotated[int, asks("How many values the range has. It wraps around at q.")]


@public(RangeCall)
def subsets_in_range(call: RangeCall) -> list[tuple[Any, ...]]:
    """List the k-subsets of one set whose hash lies in a range, modulo q.

    A subset's hash is the sum of h over its first ⌊k/2⌋ items less that over the rest, so the range
    of just 0 is the sample of `sample_set`.

    Returns
    -------
    list of tuple
        The subsets, as `sample_set` gives them.

    Examples
    --------
    >>> len(csspark.subsets_in_range(range(10), k=2, q=7, start=0, length=7))
    45
    """
    choice, spec = call.choice(), call.spec
    length = whole_number("length", call.length, 0, spec.q)
    find = partial(
        ranged_indices, span=(spec.q, whole_number("start", call.start) % spec.q, length)
    )
    return subsets_of(call.items, choice, spec, length, call.limit, find) if length else []


class PartitionCall(_SamplerCall):
    ell: options.Ell = None


@public(PartitionCall)
def partition_sampler(call: PartitionCall) -> Callable[[Iterable[Any]], Iterator[CountedItemset]]:
    """Make a function for `rdd.mapPartitions` that samples the k-itemsets of some baskets.

    Returns
    -------
    callable
        It takes baskets, and yields (itemset, count). An itemset may come more than once, and
        `reduceByKey(add)` gives its exact support. It is a tuple of texts in the order of their
        keys, so that 5 in one partition and "5" in another reduce together.

    Examples
    --------
    >>> list(csspark.partition_sampler(k=1, q=1)([[5], ["5"]]))
    [(('5',), 2)]
    """
    return partial(sample_baskets, Scan(call.choice(call.ell), (call.spec,)), call.limit)
