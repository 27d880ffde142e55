"""The recipe that turns text into keys and a seed into a polynomial.

Both are part of the stored format: a change here changes every sample ever drawn.
"""

import hashlib
from collections.abc import Collection
from itertools import repeat

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh64_intdigest

from csspark.core.arrays import Int64s

PRIME = 2**61 - 1
MAX_Q = 2**61
MAX_K = 32
GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # the step from one state of SplitMix64 to the next

# Spark's xxhash64 uses this seed, so xxhash64(cast(item as string)) gives the same keys in SQL.
_KEY_SEED = 42


def item_keys(texts: Collection[bytes]) -> Int64s:
    """The key of each UTF-8 text: its XXH64, read as a signed number."""
    digests = map(xxh64_intdigest, texts, repeat(_KEY_SEED))
    return np.fromiter(digests, np.uint64, len(texts)).view(np.int64)


def coefficients(seed: int, k: int) -> Int64s:
    """The 2k coefficients of h for a seed, the constant term first."""
    digests = (hashlib.sha256(f"csspark:{seed}:{i}".encode()).digest() for i in range(2 * k))
    return np.array([int.from_bytes(digest, "big") % PRIME for digest in digests], np.int64)


def mixed(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """SplitMix64's hash of each word. A sketch's fingerprint uses it, so it is in that format."""
    words = words + GOLDEN
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        words = (words ^ (words >> np.uint64(shift))) * np.uint64(factor)
    return words
