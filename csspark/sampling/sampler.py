"""What a sample is, and which itemsets of a chunk of baskets it takes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from csspark.baskets.chunks import Chunk
from csspark.core.arrays import Int32s, Int64s
from csspark.kernels.baskets import keep_marked, look_up
from csspark.kernels.counter import Packing
from csspark.kernels.polynomial_hash import hash_keys
from csspark.kernels.sampling.choice import KernelChoice
from csspark.kernels.sampling.driver import sampled_indices
from csspark.spark.shuffle import from_blocks


class Itemsets(NamedTuple):
    keys: Int64s  # (n, k), ascending in each row
    counts: Int64s

    @classmethod
    def none(cls, k: int) -> "Itemsets":
        return cls(np.empty((0, k), np.int64), np.empty(0, np.int64))

    @classmethod
    def concat(cls, parts: list["Itemsets"]) -> "Itemsets":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class SampleSpec(NamedTuple):
    """One sample: the seed of h, the modulus q, and whether only frequent items count."""

    seed: int
    q: int
    pruned: bool = False


class SampleCounts(NamedTuple):
    """How many distinct itemsets a sample has, and how many of those are frequent."""

    sampled: int = 0
    frequent: int = 0
    # Rows of a support and the frequent sets that have it, where the sampler knows supports.
    by_support: Int64s = np.empty((0, 2), np.int64)

    @classmethod
    def of(cls, sampled: int, supports: Int64s, sets: Int64s | None = None) -> "SampleCounts":
        """Summarise a sample from its frequent sets' supports. `sets` says how many have each."""
        distinct, indices = np.unique(supports, return_inverse=True)
        totals = np.bincount(indices, sets).astype(np.int64)
        return cls(sampled, int(totals.sum()), np.column_stack([distinct, totals]))

    def plus(self, other: "SampleCounts") -> "SampleCounts":
        rows = np.vstack([self.by_support, other.by_support])
        return self.of(self.sampled + other.sampled, *rows.T)


@dataclass(frozen=True)
class Scan:
    """Several samples, drawn in one read of the data."""

    choice: KernelChoice
    specs: tuple[SampleSpec, ...]
    frequent_items: Int64s | None = None  # ascending keys; needed by pruned samples
    expected_rows: float = 0  # an upper estimate of the sets met, which sizes the reduce
    steps: float = 0
    sieve: Callable[[Chunk], Callable[[Int64s], Int64s]] | None = None  # drops sets unseen

    def packing(self, spec: SampleSpec) -> Packing:
        """Pruned samples name an item by its index in `frequent_items`, which takes fewer bits."""
        if spec.pruned and self.frequent_items is not None:
            return Packing(self.choice.k, max(1, len(self.frequent_items).bit_length()))
        return Packing(self.choice.k, 64)

    def width(self, sample: int) -> int:
        """The words of a counted row, in the sample with this number."""
        return self.packing(self.specs[sample]).width

    def rows_in(self, blocks: pa.Array, sample: int) -> Int64s:
        """The counted rows in some of a sample's binary values."""
        return from_blocks(blocks).reshape(-1, self.width(sample))

    def keys(self, spec: SampleSpec, rows: Int64s) -> Int64s:
        """The item keys of counted rows, int64 (n, k)."""
        codes = self.packing(spec).unpack(rows)
        items = self.frequent_items if spec.pruned else None
        return codes if items is None else items[codes]


def _indices(chunk: Chunk, choice: KernelChoice, spec: SampleSpec) -> Iterator[Int64s]:
    hashes = look_up(hash_keys(chunk.keys, k=choice.k, seed=spec.seed, q=spec.q), chunk.items)
    for indices in sampled_indices(chunk.offsets, hashes, spec.q, choice):
        yield indices if chunk.centres is None else indices[: keep_marked(indices, chunk.centres)]


def sampled_sets(chunk: Chunk, choice: KernelChoice, spec: SampleSpec) -> Iterator[Int32s]:
    """Each occurrence of a sampled set, as int32 (n, k) indices in the chunk's keys."""
    return (chunk.items[indices] for indices in _indices(chunk, choice, spec))


def sampled_rows(chunk: Chunk, scan: Scan, spec: SampleSpec) -> Iterator[Int64s]:
    """Each occurrence of a sampled set, as a packed row with a count of 1."""
    packing = scan.packing(spec)
    codes = chunk.keys if packing.bits == 64 else np.arange(len(chunk.keys))
    found = _indices(chunk, scan.choice, spec)
    kept = found if scan.sieve is None else map(scan.sieve(chunk), found)
    return (packing.pack(indices, chunk.items, codes) for indices in kept)
