"""Modular arithmetic: the hash polynomial, and sums of its values."""

import numpy as np

from csspark.arrays import Int64s
from csspark.hashing import MAX_Q, PRIME, coefficients
from csspark.kernels.compile import helper, kernel, read_only
from csspark.kernels.machine import multiply_high, shift_right


@helper
def add_mod(left: int, right: int, q: int) -> int:
    """(left + right) mod q without a division or a branch, for a sum in [0, 2q)."""
    excess = left + (right - q)
    return excess + (q & (excess >> 63))


@kernel
def _evaluate(keys: Int64s, terms: Int64s, q: int, out: Int64s) -> None:
    for i in range(len(keys)):
        x = keys[i] % PRIME
        value = 0
        for degree in range(len(terms) - 1, -1, -1):
            # 2^61 is 1 modulo the prime, so a product is its low 61 bits plus the rest.
            low = value * x
            rest = (multiply_high(value, x) << 3) | shift_right(low, 61)
            value = add_mod(add_mod(low & PRIME, rest, PRIME), terms[degree], PRIME)
        out[i] = value % q


def hash_keys(keys: Int64s, *, k: int, seed: int, q: int) -> Int64s:
    """h(key) mod q for each int64 key, where h is the seed's polynomial of degree 2k − 1."""
    out = np.empty(len(keys), np.int64)
    _evaluate(read_only(keys), coefficients(seed, k), q, out)
    return out


def priorities(sets: Int64s, seed: int) -> Int64s:
    """A number for each row of ascending keys, below 2^61/q just when a power of two q samples it.

    It is the difference of the halves' sums with its 61 bits reversed. So the n sets of least
    priority are a consistent sample of fixed size.
    """
    k = sets.shape[1]
    hashes = hash_keys(sets.ravel(), k=k, seed=seed, q=MAX_Q).reshape(sets.shape)
    difference = (hashes[:, : k // 2].sum(axis=1) - hashes[:, k // 2 :].sum(axis=1)).astype("<i8")
    mirrored = np.packbits(np.unpackbits(difference.view(np.uint8)), bitorder="little")
    return (mirrored.view(">u8") >> np.uint64(3)).astype(np.int64)
