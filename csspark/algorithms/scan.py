"""The paper's scan on plain arrays: sample each basket, and count each sampled itemset exactly."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain, pairwise, starmap
from tempfile import SpooledTemporaryFile, gettempdir
from typing import IO, NamedTuple

import numpy as np

from csspark.baskets.chunks import Chunk
from csspark.core.arrays import Int32s, Int64s
from csspark.core.workers import Threads
from csspark.errors import WorkLimitError
from csspark.kernels.baskets import keep_marked, look_up
from csspark.kernels.counter import Counter, Packing, split_into_buckets
from csspark.kernels.polynomial_hash import hash_keys
from csspark.kernels.sampling.choice import KernelChoice
from csspark.kernels.sampling.driver import sampled_indices

# A partition hands on its counts when they reach this size, so its memory is bounded on any input.
HELD_BYTES = 30 << 20
_MAX_BUCKETS = 4096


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


def count_partition(
    chunks: Iterable[Chunk], scan: Scan, buckets: int = 1
) -> Iterator[tuple[int, int, Int64s]]:
    """Yield (index of the spec, bucket, counted rows). An itemset always has the same bucket."""
    counters = [Counter(scan.packing(spec).width) for spec in scan.specs]

    def flush(index: int) -> Iterator[tuple[int, int, Int64s]]:
        starts, rows = split_into_buckets(counters[index].drain(), buckets)
        for bucket, (start, end) in enumerate(pairwise(starts)):
            if start < end:
                yield index, bucket, rows[start:end]

    for chunk in chunks:
        pruned = chunk if scan.frequent_items is None else chunk.restrict(scan.frequent_items)
        for index, spec in enumerate(scan.specs):
            for rows in sampled_rows(pruned if spec.pruned else chunk, scan, spec):
                counters[index].add(rows)
                if sum(counter.nbytes for counter in counters) > HELD_BYTES:
                    yield from flush(int(np.argmax([counter.nbytes for counter in counters])))
    for index in range(len(counters)):
        yield from flush(index)


def merge_counts(parts: Iterable[Int64s], width: int) -> Int64s:
    """Add up the counted rows of one bucket, so that each itemset has one row."""
    counter = Counter(width, salt=1)
    for rows in parts:
        counter.add(rows)
    return counter.drain()


def _slices(chunk: Chunk, k: int, count: int) -> list[Chunk]:
    """Runs of baskets that take about equally long to sample."""
    work = np.cumsum(chunk.lengths.astype(float) ** (k - k // 2))
    cuts = np.searchsorted(work, np.arange(1, count) * work[-1:].sum() / count)
    return list(chunk.split(cuts))


def _write_buckets(
    scan: Scan, buckets: int, chunk: Chunk, file: IO[bytes]
) -> list[list[tuple[IO[bytes], int, int]]]:
    """Scan a chunk into a file. Returns the file, offset and size of each bucket's parts."""
    parts: list[list[tuple[IO[bytes], int, int]]] = [[] for _ in range(buckets)]
    for _, bucket, rows in count_partition([chunk], scan, buckets):
        parts[bucket].append((file, file.tell(), rows.nbytes))
        try:
            file.write(rows.data)
            file.flush()
        except OSError as failure:
            raise WorkLimitError(
                f"The counts outgrew their memory, and could not be written to {gettempdir()}: "
                f"{failure.strerror}. Raise --driver-mb (driver_mb in Python), or set TMPDIR."
            ) from None
    return parts


def count_in_threads(
    chunk: Chunk, scan: Scan, threads: Threads, max_bytes: float
) -> Iterator[Int64s]:
    """Yield the counted rows of a scan's one sample, a bucket at a time, within this process.

    Threads stand for Spark's partitions, and spooled files for its shuffle. So the baskets are read
    once, and partial counts past `max_bytes` wait on disk.
    """
    width, slices = scan.packing(scan.specs[0]).width, _slices(chunk, scan.choice.k, threads.count)
    # A bucket's table takes up to four times the bytes of its rows.
    buckets = min(_MAX_BUCKETS, int(4 * 8 * width * scan.expected_rows / HELD_BYTES) + 1)

    def read(file: IO[bytes], offset: int, size: int) -> Int64s:
        file.seek(offset)
        return np.frombuffer(file.read(size), np.int64).reshape(-1, width)

    with ExitStack() as stack:
        share = max(1, int(max_bytes / 2 / len(slices)))
        units = [(each, stack.enter_context(SpooledTemporaryFile(share))) for each in slices]
        written = threads.map(lambda unit: _write_buckets(scan, buckets, *unit), units)
        for parts in zip(*written, strict=True):
            yield merge_counts(starmap(read, chain(*parts)), width)
