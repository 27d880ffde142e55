"""The paper's scan on plain arrays: sample each basket, and count each sampled itemset exactly."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from csspark.algorithms.baskets import Chunk
from csspark.core import deadline
from csspark.core.arrays import Int32s, Int64s
from csspark.kernels.baskets import keep_marked, look_up
from csspark.kernels.counter import Counter, Packing, split_into_buckets
from csspark.kernels.polynomial_hash import hash_keys
from csspark.kernels.sampling.choice import KernelChoice
from csspark.kernels.sampling.driver import sampled_places

# A partition hands on its counts when they reach this size, so its memory is bounded on any input.
HELD_BYTES = 30 << 20


class Draw(NamedTuple):
    """One sample: the seed of h, the modulus q, and whether only the vocabulary's items count."""

    seed: int
    q: int
    pruned: bool = False


class Tally(NamedTuple):
    """How many distinct itemsets a draw sampled, and how many of those are frequent."""

    sampled: int
    frequent: int


@dataclass(frozen=True)
class Scan:
    """Several draws, made in one read of the data."""

    choice: KernelChoice
    draws: tuple[Draw, ...]
    vocabulary: Int64s | None = None  # ascending keys; needed by pruned draws
    expected_rows: float = 0  # an upper estimate of the sets met, which sizes the reduce
    steps: float = 0
    sieve: Callable[[Chunk], Callable[[Int64s], Int64s]] | None = None  # drops sets unseen

    def packing(self, draw: Draw) -> Packing:
        """Pruned draws name items by their place in the vocabulary, which takes fewer bits."""
        if draw.pruned and self.vocabulary is not None:
            return Packing(self.choice.k, max(1, len(self.vocabulary).bit_length()))
        return Packing(self.choice.k, 64)

    def keys(self, draw: Draw, rows: Int64s) -> Int64s:
        """The item keys of counted rows, int64 (n, k)."""
        codes = self.packing(draw).unpack(rows)
        return self.vocabulary[codes] if draw.pruned and self.vocabulary is not None else codes


def _places(chunk: Chunk, choice: KernelChoice, draw: Draw) -> Iterator[Int64s]:
    hashes = look_up(hash_keys(chunk.keys, k=choice.k, seed=draw.seed, q=draw.q), chunk.items)
    for places in sampled_places(chunk.offsets, hashes, draw.q, choice):
        yield places if chunk.centres is None else places[: keep_marked(places, chunk.centres)]


def sampled_sets(chunk: Chunk, choice: KernelChoice, draw: Draw) -> Iterator[Int32s]:
    """Each occurrence of a sampled set, as int32 (n, k) places in the chunk's keys."""
    return (chunk.items[places] for places in _places(chunk, choice, draw))


def sampled_rows(chunk: Chunk, scan: Scan, draw: Draw) -> Iterator[Int64s]:
    """The same, as counted rows."""
    packing = scan.packing(draw)
    codes = chunk.keys if packing.bits == 64 else np.arange(len(chunk.keys))
    found = _places(chunk, scan.choice, draw)
    kept = found if scan.sieve is None else map(scan.sieve(chunk), found)
    return (packing.pack(places, chunk.items, codes) for places in kept)


def count_partition(
    chunks: Iterable[Chunk], scan: Scan, buckets: int = 1
) -> Iterator[tuple[int, int, Int64s]]:
    """Yield (draw's index, bucket, counted rows). One itemset always goes to the same bucket."""
    counters = [Counter(scan.packing(draw).width) for draw in scan.draws]

    def hand_on(index: int) -> Iterator[tuple[int, int, Int64s]]:
        starts, rows = split_into_buckets(counters[index].drain(), buckets)
        for bucket, (start, end) in enumerate(pairwise(starts)):
            if start < end:
                yield index, bucket, rows[start:end]

    for chunk in chunks:
        pruned = chunk if scan.vocabulary is None else chunk.restrict(scan.vocabulary)
        for index, draw in enumerate(scan.draws):
            for rows in sampled_rows(pruned if draw.pruned else chunk, scan, draw):
                deadline.check()
                counters[index].add(rows)
                if sum(counter.nbytes for counter in counters) > HELD_BYTES:
                    yield from hand_on(int(np.argmax([counter.nbytes for counter in counters])))
    for index in range(len(counters)):
        yield from hand_on(index)


def merge_counts(parts: Iterable[Int64s], width: int) -> Int64s:
    """Add up the counted rows of one bucket, so that each itemset has one row."""
    counter = Counter(width, salt=1)
    for rows in parts:
        counter.add(rows)
    return counter.drain()
