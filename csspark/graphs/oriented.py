"""Finds cliques in a graph whose edges point at their end of higher degree.

Each clique then lies within the list of just one vertex, its lowest, and lists are short: a hub
points at nobody. The sampled sets of a list that hold its own vertex are stars, and a star is a
clique if its other edges are there too.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Protocol

import numpy as np

from csspark.baskets.chunks import Chunk
from csspark.baskets.profile import LengthHistogram
from csspark.core import cost_model as cost
from csspark.core.arrays import Int32s, Int64s, offsets_of
from csspark.core.workers import Compute, Threads, threads_for
from csspark.graphs import pivoting
from csspark.graphs.pivoting import PivotTree, Sizes
from csspark.kernels.cliques import are_cliques, triangles_by_edge
from csspark.kernels.pivot import Neighbourhoods
from csspark.kernels.sampling.choice import KernelChoice
from csspark.sampling.sampler import SampleCounts, SampleSpec, sampled_sets


class Stars(Protocol):
    """The paper's sampler over an oriented graph, for one k."""

    lengths: LengthHistogram  # of the lists, each with its own vertex
    set_steps: int  # to deal with one sampled set

    def count(self, specs: list[SampleSpec]) -> list[SampleCounts]:
        """For each sample, the number of stars as `sampled` and of cliques as `frequent`."""

    def cliques(self, spec: SampleSpec) -> Int64s:
        """The keys of the sampled cliques, which the caller knows to be few."""


class Oriented(Protocol):
    place: str  # where its edges are checked

    def stars(self, choice: KernelChoice) -> Stars: ...

    def tree(self, sizes: Sizes, aims: list[int]) -> PivotTree | None:
        """The tree of the search by pivoting; None if it does not fit this process."""

    @property
    def setup_steps(self) -> float:
        """The least that a search by pivoting takes, if there is no tree to tell."""

    def count_by_pivoting(self, sizes: Sizes, likely_steps: float, max_steps: float) -> list[int]:
        """The cliques of each size from 0 on. Raises OverrunError past the limit."""


def distinct_pairs(one: Int32s, other: Int32s) -> tuple[Int32s, Int32s]:
    packed = np.sort(one.astype(np.int64) << 32 | other)
    packed = packed[np.diff(packed, prepend=-1) > 0]
    return (packed >> 32).astype(np.int32), packed.astype(np.int32)


class LocalGraph:
    """A graph in this process. Vertices are numbered in the order of their keys."""

    place = "on the driver"

    def __init__(self, ends: Int32s, keys: Int64s, compute: Compute, max_bytes: float) -> None:
        """`ends` has two rows, with the indices among `keys` of the two ends of each edge."""
        self._keys, ranks = np.unique(keys, return_inverse=True)
        one, other = ranks.astype(np.int32)[ends]
        low, high = distinct_pairs(np.minimum(one, other), np.maximum(one, other))
        degrees = np.bincount(low, minlength=len(keys)) + np.bincount(high, minlength=len(keys))
        is_upward = degrees[low] <= degrees[high]
        self._arcs = distinct_pairs(np.where(is_upward, low, high), np.where(is_upward, high, low))
        self._offsets = offsets_of(np.bincount(self._arcs[0], minlength=len(self._keys)))
        self._compute, self._max_bytes = compute, max_bytes
        self._threads = threads_for(len(low))
        self.setup_steps = float(np.square(np.diff(self._offsets)).sum())

    def stars(self, choice: KernelChoice) -> "_LocalStars":
        selves = np.arange(len(self._keys), dtype=np.int32)
        owners, items = distinct_pairs(*(np.concatenate([end, selves]) for end in self._arcs))
        return _LocalStars(owners, items, self._keys, choice, self._threads)

    @cached_property
    def _neighbourhoods(self) -> Neighbourhoods | None:
        if 8 * pivoting.words_for(np.diff(self._offsets)).sum() > self._max_bytes / 2:
            return None
        roots = np.arange(len(self._keys))
        return pivoting.neighbourhoods(self._offsets, self._arcs[1], roots, self._threads)

    def tree(self, sizes: Sizes, aims: list[int]) -> PivotTree | None:
        return self._neighbourhoods and PivotTree(self._neighbourhoods, sizes, aims)

    def count_by_pivoting(self, sizes: Sizes, likely_steps: float, max_steps: float) -> list[int]:
        if (graph := self._neighbourhoods) is None:
            lists = self._offsets, self._arcs[1], np.arange(len(self._keys))
            return pivoting.count_in_batches(*lists, sizes, max_steps, self._threads)[0]
        workers = self._compute.workers(likely_steps, graph.bits.nbytes)
        return pivoting.count(graph, sizes, max_steps, workers)


class _LocalStars:
    set_steps = cost.STAR_STEPS

    def __init__(
        self, owners: Int32s, items: Int32s, keys: Int64s, choice: KernelChoice, threads: Threads
    ) -> None:
        self._offsets, self._items = np.searchsorted(owners, np.arange(len(keys) + 1)), items
        shared = triangles_by_edge(self._offsets, items)
        # An edge of a k-clique lies in k − 2 triangles of its list.
        keep = (shared >= choice.k - 2) | (items == owners)
        offsets = np.concatenate([[0], np.cumsum(keep)])[self._offsets]
        self._lists = Chunk(offsets, items[keep], keys, centres=(items == owners)[keep])
        self.lengths = LengthHistogram.of(self._lists.lengths)
        self._choice, self._threads = choice, threads

    def _sample(self, spec: SampleSpec) -> Iterator[tuple[int, Int32s]]:
        for stars in sampled_sets(self._lists, self._choice, spec):
            yield len(stars), stars[are_cliques(self._offsets, self._items, stars)]

    def _count(self, spec: SampleSpec) -> SampleCounts:
        counts = [(stars, len(cliques)) for stars, cliques in self._sample(spec)]
        return SampleCounts(sum(n for n, _ in counts), sum(n for _, n in counts))

    def count(self, specs: list[SampleSpec]) -> list[SampleCounts]:
        return self._threads.map(self._count, specs)

    def cliques(self, spec: SampleSpec) -> Int64s:
        found = [np.empty((0, self._choice.k), np.int32), *(sets for _, sets in self._sample(spec))]
        return self._lists.keys[np.concatenate(found)]
