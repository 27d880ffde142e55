"""Proven intervals for a count that was sampled pairwise independently under several seeds.

A seed samples X of the f sets, with mean f/q and variance (f/q)(1 − 1/q). By Chebyshev's
inequality X strays more than sqrt(variance/ρ) from its mean with probability at most ρ. The median
of the seeds strays only if most of them do, and ρ is chosen to give that event probability δ.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from statistics import median_low

_MAX_SEEDS = 99


@dataclass(frozen=True)
class Estimate:
    """A number, with an interval that holds its true value with probability at least 1 − δ."""

    estimate: float
    low: float
    high: float
    exact: bool

    @classmethod
    def exactly(cls, value: float) -> "Estimate":
        return cls(value, value, value, exact=True)

    def is_within(self, epsilon: float) -> bool:
        """Whether the estimate is within a share `epsilon` of every value in the interval."""
        if self.low == self.high:  # it may be too large for a float
            return True
        return (1 - epsilon) * self.high <= self.estimate <= (1 + epsilon) * self.low


@cache
def seed_failure_rate(seeds: int, delta: float) -> float:
    """The ρ at which most of `seeds` seeds fail together with probability `delta`."""
    low, high = 0.0, 1.0
    for _ in range(80):
        rho = (low + high) / 2
        most_fail = sum(
            math.comb(seeds, failed) * rho**failed * (1 - rho) ** (seeds - failed)
            for failed in range(seeds // 2 + 1, seeds + 1)
        )
        low, high = (rho, high) if most_fail <= delta else (low, rho)
    return low


@cache
def seed_count(delta: float) -> int:
    """The odd number of seeds, at least 3, that needs the fewest samples in all."""

    def samples(seeds: int) -> float:
        return seeds / seed_failure_rate(seeds, delta)

    seeds = 3
    while seeds < _MAX_SEEDS and samples(seeds + 2) < samples(seeds):
        seeds += 2
    return seeds


def samples_needed(epsilon: float, delta: float) -> float:
    """The median count at which the interval lies within ε of the estimate."""
    return (1 + epsilon) / (seed_failure_rate(seed_count(delta), delta) * epsilon**2)


def plausible_totals(count: float, q: int, rho: float) -> tuple[float, float]:
    """The totals from which a sampled `count` does not stray at Chebyshev's level `rho`."""
    spread = (1 - 1 / q) / rho
    high = count + spread / 2 + math.sqrt(count * spread + spread**2 / 4)
    # The two roots multiply to count², which gives the lower one without cancellation.
    return (q * count**2 / high if count else 0.0), q * high


def estimate_total(counts: Sequence[int], q: int, delta: float, upper_bound: int) -> Estimate:
    """Estimate a total known to be at most `upper_bound` from each seed's count at rate 1/q."""
    middle = median_low(counts)
    if q == 1:
        return Estimate.exactly(middle)
    low, high = plausible_totals(middle, q, seed_failure_rate(len(counts), delta))
    seen = max(counts)

    def possible(total: int) -> int:
        return min(max(total, seen), upper_bound)

    return Estimate(
        possible(middle * q), possible(math.floor(low)), possible(math.ceil(high)), exact=False
    )


def estimate_share(part: Estimate, whole: Estimate) -> Estimate:
    """part/whole. Its interval fails only if one of theirs does; a share of nothing is 0."""
    if part.high == 0:
        return Estimate.exactly(0.0)

    def share(top: float, bottom: float) -> float:
        return min(1.0, top / max(bottom, 1))

    return Estimate(
        share(part.estimate, whole.estimate),
        share(part.low, whole.high),
        share(part.high, whole.low),
        exact=part.exact and whole.exact,
    )
