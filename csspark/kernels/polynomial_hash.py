"""Modular arithmetic: the hash polynomial, and sums of its values."""

import numpy as np

from csspark.core.arrays import Int64s
from csspark.core.hashing import PRIME, coefficients
from csspark.kernels.compile import helper, kernel, read_only
from csspark.kernels.intrinsics import multiply_high, shift_right


@helper
def add_mod(left: int, right: int, q: int) -> int:
    """(left + right) mod q without a division or a branch, for a sum in [0, 2q)."""
    excess = left + (right - q)
    return excess + (q & (excess >> 63))


@helper
def _h(key: int, terms: Int64s) -> int:
    x, value = key % PRIME, 0
    for degree in range(len(terms) - 1, -1, -1):
        # 2^61 is 1 modulo the prime, so a product is its low 61 bits plus the rest.
        low = value * x
        rest = (multiply_high(value, x) << 3) | shift_right(low, 61)
        value = add_mod(add_mod(low & PRIME, rest, PRIME), terms[degree], PRIME)
    return value


@kernel
def _evaluate(keys: Int64s, terms: Int64s, q: int, out: Int64s) -> None:
    for i in range(len(keys)):
        out[i] = _h(keys[i], terms) % q


def hash_keys(keys: Int64s, *, k: int, seed: int, q: int) -> Int64s:
    """h(key) mod q for each int64 key, where h is the seed's polynomial of degree 2k − 1."""
    out = np.empty(len(keys), np.int64)
    _evaluate(read_only(keys), coefficients(seed, k), q, out)
    return out


@kernel
def _differences(sets: Int64s, terms: Int64s, out: Int64s) -> None:
    k = sets.shape[1]
    for row in range(len(sets)):
        out[row] = 0
        for column in range(k):
            out[row] += _h(sets[row, column], terms) * (1 if column < k // 2 else -1)


def differences(sets: Int64s, seed: int) -> Int64s:
    """For each row of ascending keys, its first half's sum of h less the rest's, modulo 2^64."""
    out = np.empty(len(sets), np.int64)
    _differences(read_only(sets), coefficients(seed, sets.shape[1]), out)
    return out


def priorities(sets: Int64s, seed: int) -> Int64s:
    """A number for each row of ascending keys, below 2^61/q just when a power of two q samples it.

    It is the difference of the halves' sums with its 61 bits reversed. So the n sets of least
    priority are a consistent sample of fixed size.
    """
    difference = differences(sets, seed).astype("<i8")
    mirrored = np.packbits(np.unpackbits(difference.view(np.uint8)), bitorder="little")
    return np.asarray(mirrored.view(">u8") >> np.uint64(3), np.int64)


def first_indices(keys: Int64s, seed: int, size: int | None) -> Int64s:
    """The indices of a consistent sample of `size` among sets of keys."""
    ranks = priorities(keys, seed)
    near = np.arange(len(keys))
    if size is not None and size < len(keys):
        near = np.flatnonzero(ranks <= np.partition(ranks, size)[size])
    ordered: Int64s = near[np.lexsort([*keys[near].T[::-1], ranks[near]])]
    return ordered[:size]
