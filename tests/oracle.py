"""The sampling rule and itemset counts in plain Python, slowly. It imports nothing of csspark."""

import hashlib
from collections import Counter
from functools import cache
from itertools import combinations

import xxhash

PRIME = 2**61 - 1


def key(item):
    return int.from_bytes(xxhash.xxh64(str(item).encode(), seed=42).digest(), "big", signed=True)


@cache
def h(item, k, seed):
    x = key(item)
    terms = (hashlib.sha256(f"csspark:{seed}:{i}".encode()).hexdigest() for i in range(2 * k))
    return sum(int(term, 16) * x**i for i, term in enumerate(terms)) % PRIME


def halves_agree(hashes, q):
    middle = len(hashes) // 2
    return (sum(hashes[:middle]) - sum(hashes[middle:])) % q == 0


def sampled_places(hashes, k, q):
    subsets = combinations(range(len(hashes)), k)
    return [places for places in subsets if halves_agree([hashes[i] for i in places], q)]


def supports(baskets, k):
    """How many baskets hold each k-itemset, as a tuple of texts in key order."""
    counts = Counter()
    for basket in baskets:
        texts = {str(item) for item in basket or () if item is not None}
        counts.update(combinations(sorted(texts, key=key), k))
    return counts


def sample(baskets, k, q, seed=0, min_count=1):
    return {
        itemset: count
        for itemset, count in supports(baskets, k).items()
        if count >= min_count and halves_agree([h(item, k, seed) for item in itemset], q)
    }


def frequent(baskets, k, min_count):
    return sum(count >= min_count for count in supports(baskets, k).values())


def sampled_places_by_halves(hashes, k, q):
    """The same as `sampled_places`, for baskets too long to enumerate."""
    lefts = {}
    for left in combinations(range(len(hashes)), k // 2):
        lefts.setdefault(sum(hashes[i] for i in left) % q, []).append(left)
    return sorted(
        left + right
        for right in combinations(range(len(hashes)), k - k // 2)
        for left in lefts.get(sum(hashes[i] for i in right) % q, ())
        if left[-1] < right[0]
    )
