"""Samples cliques from a graph whose edges point at their end of higher degree.

Each clique then lies within the list of just one vertex, its lowest, and lists are short: a hub
points at nobody. The sampled sets of a list that hold its own vertex are stars, and a star is a
clique if its other edges are there too.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.algorithms.baskets import Chunk
from csspark.algorithms.scan import SampleCounts, SampleSpec, sampled_sets
from csspark.algorithms.work_limit import LengthHistogram
from csspark.core import cost_model as cost
from csspark.core.arrays import Int32s, Int64s
from csspark.core.workers import Threads
from csspark.kernels.cliques import are_cliques, triangles_by_edge
from csspark.kernels.sampling.choice import KernelChoice


class Oriented(Protocol):
    lengths: LengthHistogram  # of the lists, each with its own vertex
    set_steps: int  # to deal with one sampled set
    triangles: int | None  # if they are known

    def count(self, specs: list[SampleSpec]) -> list[SampleCounts]:
        """For each sample, the number of stars as `sampled` and of cliques as `frequent`."""

    def cliques(self, spec: SampleSpec) -> Int64s:
        """The keys of the sampled cliques, which the caller knows to be few."""


def distinct_pairs(one: Int32s, other: Int32s) -> tuple[Int32s, Int32s]:
    packed = np.sort(one.astype(np.int64) << 32 | other)
    packed = packed[np.diff(packed, prepend=-1) > 0]
    return (packed >> 32).astype(np.int32), packed.astype(np.int32)


class LocalGraph:
    """A graph on the driver. Vertices are numbered in the order of their keys."""

    set_steps = cost.STAR_STEPS

    def __init__(self, ends: pa.ChunkedArray, choice: KernelChoice, cores: int) -> None:
        """`ends` has the key of the first end of every edge, and then those of the second ends."""
        encoded = pc.dictionary_encode(ends.combine_chunks())
        keys, ranks = np.unique(encoded.dictionary.to_numpy(), return_inverse=True)
        one, other = ranks.astype(np.int32)[encoded.indices.to_numpy()].reshape(2, -1)
        low, high = distinct_pairs(np.minimum(one, other), np.maximum(one, other))
        degrees = np.bincount(low, minlength=len(keys)) + np.bincount(high, minlength=len(keys))
        is_upward, selves = degrees[low] <= degrees[high], np.arange(len(keys), dtype=np.int32)
        owners, items = distinct_pairs(
            np.concatenate([np.where(is_upward, low, high), selves]),
            np.concatenate([np.where(is_upward, high, low), selves]),
        )
        self._offsets, self._items = np.searchsorted(owners, np.arange(len(keys) + 1)), items
        shared = triangles_by_edge(self._offsets, items)
        self.triangles: int | None = int(shared.sum(dtype=np.int64)) // 2
        # An edge of a k-clique lies in k − 2 triangles of its list.
        keep = (shared >= choice.k - 2) | (items == owners)
        offsets = np.concatenate([[0], np.cumsum(keep)])[self._offsets]
        self._lists = Chunk(offsets, items[keep], keys, centres=(items == owners)[keep])
        self.lengths = LengthHistogram.of(self._lists.lengths)
        self._choice, self._cores = choice, cores

    def _sample(self, spec: SampleSpec) -> Iterator[tuple[int, Int32s]]:
        for stars in sampled_sets(self._lists, self._choice, spec):
            yield len(stars), stars[are_cliques(self._offsets, self._items, stars)]

    def _count(self, spec: SampleSpec) -> SampleCounts:
        counts = [(stars, len(cliques)) for stars, cliques in self._sample(spec)]
        return SampleCounts(sum(n for n, _ in counts), sum(n for _, n in counts))

    def count(self, specs: list[SampleSpec]) -> list[SampleCounts]:
        return Threads(self._cores).map(self._count, specs)

    def cliques(self, spec: SampleSpec) -> Int64s:
        found = [np.empty((0, self._choice.k), np.int32), *(sets for _, sets in self._sample(spec))]
        return self._lists.keys[np.concatenate(found)]
