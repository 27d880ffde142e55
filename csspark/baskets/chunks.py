"""Baskets as the kernels see them: batches of Arrow lists turned into arrays of numbers."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.core.arrays import Int32s, Int64s, offsets_of, places_among, runs_at
from csspark.core.hashing import item_keys, mixed
from csspark.kernels.baskets import basket_sums, canonical, tally

# Each chunk hashes its distinct items anew, so larger chunks share that cost among more baskets.
CHUNK_ITEMS = 1 << 20
# Arrow's usual offsets have 32 bits, and so reach 2 GB of text. Arrays are kept well below that.
MAX_ARROW_BYTES = 1 << 30
WIDE_LISTS = pa.large_list(pa.large_string())

Found = TypeVar("Found")  # in a chunk


def fingerprint_of(key_sums: Int64s) -> int:
    """A sum of 64-bit hashes of some baskets, which no order or partitioning changes.

    Sketches store it, so it is part of their format.
    """
    return int(mixed(key_sums.view(np.uint64)).sum())


@dataclass(frozen=True)
class Chunk:
    """Basket r is keys[items[offsets[r]:offsets[r + 1]]], ascending and without repeats."""

    offsets: Int64s
    items: Int32s
    keys: Int64s
    texts: pa.Array = None  # of each key, where they are known
    null_rows: int = 0
    null_items: int = 0
    centres: Any = None  # a mask of `items`; if given, only sets with a marked item count

    @property
    def lengths(self) -> Int64s:
        return np.diff(self.offsets)

    @cached_property
    def supports(self) -> Int64s:
        """How many baskets hold each key."""
        return tally(self.items, len(self.keys))

    @cached_property
    def fingerprint(self) -> int:
        return fingerprint_of(basket_sums(self.offsets, self.items, self.keys))

    def places_in(self, keys: Int64s) -> Int32s:
        """The index of each of this chunk's keys among some ascending keys, or -1."""
        if len(keys) >= len(self.keys):
            return places_among(keys, self.keys).astype(np.int32)
        # The fewer keys are looked up among the more. An absent one marks the spare last place.
        places = np.full(len(self.keys) + 1, -1, np.int32)
        places[places_among(self.keys, keys)] = np.arange(len(keys))
        return places[:-1]

    def restrict(self, frequent_items: Int64s) -> "Chunk":
        """Keep only the ascending keys `frequent_items`, and number items by their index in it."""
        if np.array_equal(frequent_items, self.keys):
            return self
        places = self.places_in(frequent_items)
        return Chunk(*canonical(self.offsets, self.items, places), frequent_items)

    def only(self, baskets: Int64s) -> "Chunk":
        """Just the baskets with these indices."""
        offsets, cells = runs_at(self.offsets, baskets)
        return Chunk(offsets, self.items[cells], self.keys, self.texts)

    def subsample(self, one_in: int, seed: tuple[int, ...]) -> "Chunk":
        """A sample of 1 in `one_in` baskets: one, drawn at random, from each run of that length.

        Equal baskets are drawn apart from each other, and no period in the log can steer the draws.
        """
        count, draws = len(self.offsets) - 1, np.random.default_rng([n % 2**64 for n in seed])
        firsts = np.arange(0, count, one_in)
        baskets = firsts + draws.integers(one_in, size=len(firsts))
        return self.only(baskets[baskets < count])

    def containing(self, fixed_keys: Int64s, *, emptied: bool) -> "Chunk":
        """The baskets that have all these items, without them; with no item at all if `emptied`."""
        is_fixed = np.isin(self.keys, fixed_keys)
        held = np.diff(offsets_of(is_fixed[self.items])[self.offsets])
        others = np.empty(0, np.int64) if emptied else np.flatnonzero(~is_fixed)
        found = self.only(np.flatnonzero(held == len(fixed_keys))).restrict(self.keys[others])
        return replace(found, texts=self.texts.take(others))

    def pieces(self, threads: int = 1, least: int = 0) -> Iterator["Chunk"]:
        """Equal runs of baskets, as many for each thread.

        Each has up to about CHUNK_ITEMS items, or `least` if that is more.
        """
        count = threads * -(-len(self.items) // (max(CHUNK_ITEMS, least) * threads))
        marks = np.arange(1, count) * len(self.items) // max(1, count)
        return self.split(np.searchsorted(self.offsets, marks))

    def split(self, cuts: Int64s) -> Iterator["Chunk"]:
        """The runs of baskets between some ascending indices. They share this chunk's memory."""
        for first, end in pairwise([0, *cuts, len(self.offsets) - 1]):
            part = self.offsets[first : end + 1]
            yield Chunk(part - part[0], self.items[part[0] : part[-1]], self.keys)


def by_key(values: pa.Array) -> tuple[Int64s, pa.Array, Int64s]:
    """The ascending keys of some items, the text of each, and each item's index among them."""
    texts = values.cast(pa.large_string())
    hashed = item_keys(texts.cast(pa.large_binary()).to_numpy(zero_copy_only=False))
    keys, ranks = np.unique(hashed, return_inverse=True)
    examples = np.empty(len(keys), np.int64)
    examples[ranks] = np.arange(len(ranks))
    return keys, texts.take(examples), ranks


def encode(baskets: pa.Array, *, centred: bool = False) -> Chunk:
    """Encode an Arrow array of lists of text or whole numbers. Nulls are left out and counted.

    If `centred`, each list is a vertex and then its neighbours, and only its stars are sampled.
    """
    present = baskets.drop_null() if baskets.null_count else baskets
    offsets, values = offsets_of(pc.list_value_length(present).to_numpy()), present.flatten()
    encoded = pc.dictionary_encode(values)
    keys, texts, ranks = by_key(encoded.dictionary)
    indices = encoded.indices.fill_null(len(ranks)) if values.null_count else encoded.indices
    entries, numbers = indices.to_numpy(), np.append(ranks, -1).astype(np.int32)
    counts = baskets.null_count, values.null_count
    chunk = Chunk(*canonical(offsets, entries, numbers), keys, texts, *counts)
    return _centred(chunk, numbers[entries[offsets[:-1]]]) if centred else chunk


def _centred(chunk: Chunk, centres: Int32s) -> Chunk:
    return replace(chunk, centres=chunk.items == np.repeat(centres, chunk.lengths))


def encode_keys(lists: pa.Array) -> Chunk:
    """Encode lists that hold a vertex's key and then its neighbours', with no nulls."""
    keys, entries = np.unique(lists.flatten().to_numpy(), return_inverse=True)
    offsets = offsets_of(pc.list_value_length(lists).to_numpy())
    indices, ranks = entries.astype(np.int32), np.arange(len(keys), dtype=np.int32)
    return _centred(Chunk(*canonical(offsets, indices, ranks), keys), indices[offsets[:-1]])


def from_rows(rows: Int32s | Int64s, labels: pa.Array = None) -> pa.Array:
    """A two-dimensional array as Arrow lists: of its numbers, or of the labels that they index."""
    offsets = np.arange(len(rows) + 1, dtype=np.int32) * rows.shape[1]
    if labels is None:
        return pa.ListArray.from_arrays(offsets, rows.ravel())
    values = labels.take(rows.ravel())
    values = values if pa.types.is_integer(values.type) else values.cast(pa.string())
    return pa.ListArray.from_arrays(offsets, values)


def text_slices(texts: pa.Array, rows: int, width: int = 1) -> list[slice]:
    """Slices of so many rows, each with `width` of the texts, that fit one Arrow array apiece."""
    longest = pc.max(pc.binary_length(texts)).as_py() or 1
    size = max(1, MAX_ARROW_BYTES // (width * longest))
    return [slice(start, start + size) for start in range(0, max(rows, 1), size)]


def concat(parts: pa.ChunkedArray) -> pa.Array:
    """Lists of items as one array, with 64-bit offsets where their text needs them."""
    is_long = parts.type.value_type == pa.string() and parts.nbytes > MAX_ARROW_BYTES
    return (parts.cast(WIDE_LISTS) if is_long else parts).combine_chunks()


def encode_stream(arrays: Iterable[pa.Array], *, centred: bool = False) -> Iterator[Chunk]:
    """Encode arrays of baskets in chunks of about CHUNK_ITEMS items."""
    waiting: list[pa.Array] = []
    size = 0
    for array in arrays:
        if waiting and array.type != waiting[0].type:
            yield encode(concat(pa.chunked_array(waiting)), centred=centred)
            waiting, size = [], 0
        waiting.append(array)
        size += len(array) + len(array.flatten())
        if size >= CHUNK_ITEMS:
            yield encode(concat(pa.chunked_array(waiting)), centred=centred)
            waiting, size = [], 0
    if waiting:
        yield encode(concat(pa.chunked_array(waiting)), centred=centred)
