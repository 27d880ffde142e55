"""Draws occurrences of k-itemsets from baskets, in a way that no order or partitioning changes.

A basket's draws follow from its items and the seed alone. Equal baskets thus draw the same sets, so
each draw is kept once, with the number of its copies.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from csspark.baskets.chunks import Chunk
from csspark.baskets.holdout import contents_of
from csspark.core.arrays import Int32s, Int64s, among_used, places_in_runs
from csspark.core.hashing import GOLDEN, mixed

CONTENT_BUCKETS = 1 << 16


class Occurrences(NamedTuple):
    names: Any  # a hash that tells each draw from the others
    copies: Int64s  # how many equal baskets made each draw
    sets: Int32s  # (n, k) indices into `keys`
    keys: Int64s  # ascending


def _stream(starts: Any, places: Any) -> Any:
    """The words at some places of the SplitMix64 generators that have these states."""
    return mixed(starts + np.atleast_1d(places).astype(np.uint64) * GOLDEN)


def _subsets(lengths: Int64s, k: int, names: Any) -> Int64s:
    """For each draw, k distinct places below its basket's length, by Floyd's algorithm."""
    places = np.empty((k, len(names)), np.int64)
    for taken in range(k):
        last = lengths - k + taken
        drawn = (_stream(names, taken) % (last + 1).astype(np.uint64)).astype(np.int64)
        places[taken] = np.where((places[:taken] == drawn).any(axis=0), last, drawn)
    return places.T


def draw_occurrences(k: int, rate: float, seed: int, chunk: Chunk) -> Occurrences:
    """A basket of b items draws `rate` times C(b, k) of its subsets, rounded at random."""
    lengths = chunk.lengths
    baskets_by_length = np.bincount(lengths)
    present, expected = np.flatnonzero(baskets_by_length), np.zeros(len(baskets_by_length))
    expected[present] = [rate * math.comb(length, k) for length in present.tolist()]
    states = mixed(contents_of(chunk).view(np.uint64) ^ np.uint64(seed))
    fractions, wholes = np.modf(expected)
    counts = wholes.astype(np.int64)[lengths] + (states / 2**64 < fractions[lengths])
    drawing = np.flatnonzero(counts)
    _, firsts, copies = np.unique(states[drawing], return_index=True, return_counts=True)
    counts = counts[drawing[firsts]]
    baskets = np.repeat(drawing[firsts], counts)
    names = _stream(states[baskets], places_in_runs(baskets))
    sets = chunk.items[chunk.offsets[baskets, None] + _subsets(lengths[baskets], k, names)]
    keys, sets = among_used(chunk.keys, sets)
    return Occurrences(names, np.repeat(copies, counts), sets, keys)


def merge_occurrences(k: int, parts: Sequence[Occurrences]) -> Occurrences:
    """The draws of several chunks, with the copies of each added up."""
    if not parts:
        nothing = np.empty(0, np.int64)
        return Occurrences(nothing.view(np.uint64), nothing, np.empty((0, k), np.int32), nothing)
    keys = np.unique(np.concatenate([part.keys for part in parts]))
    sets = [np.searchsorted(keys, part.keys).astype(np.int32)[part.sets] for part in parts]
    all_names = np.concatenate([part.names for part in parts])
    names, firsts, places = np.unique(all_names, return_index=True, return_inverse=True)
    copies = np.bincount(places, np.concatenate([part.copies for part in parts]))
    return Occurrences(names, copies.astype(np.int64), np.concatenate(sets)[firsts], keys)


def count_by_content(k: int, chunk: Chunk) -> Int64s:
    """The baskets of k items or more in each bucket of a hash. No basket has more copies."""
    contents = contents_of(chunk)[chunk.lengths >= k]
    return np.bincount(contents & (CONTENT_BUCKETS - 1), minlength=CONTENT_BUCKETS)
