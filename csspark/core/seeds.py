"""Which hash seeds a user's seed stands for. This is part of the stored format.

The user's seed s owns the thousand hash seeds from 1000·s on, and gives each use its own range of
them, so that no sample is ever drawn under a seed that helped to choose it.
"""

import hashlib
import itertools
from collections.abc import Iterator

_OWNED = 1000
_PILOTS, _TABLE_BUCKETS, _TABLE_SIGNS = 500, 700, 800


def final_seeds(seed: int, count: int) -> list[int]:
    return [_OWNED * seed + i for i in range(count)]


def pilot_seed(seed: int, pilot: int) -> int:
    return _OWNED * seed + _PILOTS + pilot


def table_seeds(seed: int, row: int) -> tuple[int, int]:
    """The seeds of a frequency table's row: for its buckets, and for its signs."""
    return _OWNED * seed + _TABLE_BUCKETS + row, _OWNED * seed + _TABLE_SIGNS + row


def plan_seed(seed: int, pilot_round: int) -> int:
    """A user's seed for one round of a plan. Round 0 draws the samples that the answer rests on."""
    return seed + pilot_round * 10**18


def walk_draws(seed: tuple[int, ...]) -> Iterator[float]:
    """Numbers in [0, 1) for the levels of one walk down a search tree. No sample shares them."""
    for depth in itertools.count():
        digest = hashlib.sha256(f"csspark:walk:{seed}:{depth}".encode()).digest()
        yield int.from_bytes(digest[:6], "big") / 2**48


def draw_seed(seed: int, round_number: int, *, is_pilot: bool) -> int:
    """64 bits for one round of drawn occurrences. No sample shares them."""
    use = "pilot draws" if is_pilot else "draws"
    digest = hashlib.sha256(f"csspark:{use}:{seed}:{round_number}".encode()).digest()
    return int.from_bytes(digest[:8], "big")


def length_seed(seed: int, length: int) -> int:
    """A hash seed for one length, where itemsets of all lengths are sampled together."""
    return seed + length * 10**24
