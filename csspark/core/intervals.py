"""Proven intervals for a count that was sampled pairwise independently under several seeds.

A seed samples X of the f sets, with mean f/q and variance (f/q)(1 − 1/q). So at the true f, its
standard score z has mean 0 and a variance of at most 1, and max(1 + s·z, 0)² / (1 + s²) has a mean
of at most 1 for any s. The seeds are independent, so by Markov's inequality the product of those
factors reaches 2/δ with probability at most δ/2. An interval holds every f at which it does not,
for s or for −s.

The estimate is the median of the seeds, which strays only if most of them do. By Chebyshev's
inequality one strays more than sqrt(variance/ρ) with probability at most ρ. That wider interval
sets the number of seeds and their rate. Pilots keep it, as do sketches whose capacity is tiny.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import repeat
from statistics import NormalDist, median_low
from typing import Protocol, TypeAlias

from csspark.core.seeds import final_seeds
from csspark.errors import number_between, whole_number

Ends: TypeAlias = tuple[float, float]

_MAX_SEEDS = 99
MAX_LEVEL = 61
STRAY_LEVEL = 18
# The s that suits seeds which agree is too bold for those that do not, so this share is taken.
_CAUTION = 0.9
_HALVINGS = 44

DEFAULT_EPSILON = DEFAULT_DELTA = 0.05
DEFAULT_ALPHA = 0.01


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

    def at_least(self, least: float) -> "Estimate":
        """The same, for a number that is known for certain to reach `least`."""
        estimate, low, high = (max(each, least) for each in (self.estimate, self.low, self.high))
        return Estimate(estimate, low, high, self.exact)

    def is_within(self, epsilon: float) -> bool:
        """Whether the estimate is within a share `epsilon` of every value in the interval."""
        if self.low == self.high:  # it may be too large for a float
            return True
        return (1 - epsilon) * self.high <= self.estimate <= (1 + epsilon) * self.low


class Sampled(Protocol):
    def total(self, parts: int = 1) -> Estimate:
        """The answer. Its interval takes one of so many `parts` of δ."""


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
    """The median count at which the median's own interval lies within ε of the estimate."""
    return (1 + epsilon) / (seed_failure_rate(seed_count(delta), delta) * epsilon**2)


@dataclass(frozen=True)
class Accuracy:
    """The relative error ε that is aimed at, the chance δ that an interval misses, and the seed."""

    epsilon: float
    delta: float
    seed: int

    @classmethod
    def of(cls, epsilon: float, delta: float, seed: int) -> "Accuracy":
        """Check the user's arguments."""
        epsilon = number_between("epsilon", epsilon, 1e-6, 0.99)
        return cls(epsilon, number_between("delta", delta, 1e-12, 0.99), whole_number("seed", seed))

    def split(self, parts: int) -> "Accuracy":
        """The accuracy for each of so many intervals, if all of them are to hold together."""
        return replace(self, delta=self.delta / max(1, parts))

    @property
    def final_seeds(self) -> list[int]:
        return final_seeds(self.seed, seed_count(self.delta))

    @property
    def samples(self) -> float:
        """The mean count to aim for, with room for the median to fall short of it."""
        needed = samples_needed(self.epsilon, self.delta)
        return needed + 3 * math.sqrt(needed)


def plausible_totals(count: float, q: int, rho: float) -> tuple[float, float]:
    """The totals from which a sampled `count` does not stray at Chebyshev's level `rho`."""
    spread = (1 - 1 / q) / rho
    high = count + spread / 2 + math.sqrt(count * spread + spread**2 / 4)
    # The two roots multiply to count², which gives the lower one without cancellation.
    return (q * count**2 / high if count else 0.0), q * high


def _median_ends(counts: Sequence[float], rates: Sequence[int], rho: float) -> Ends:
    """The medians of the seeds' own intervals, which hold the total if most of those do."""
    lows, highs = zip(*map(plausible_totals, counts, rates, repeat(rho)), strict=True)
    return median_low(lows), median_low(highs)


def _crossing(is_rejected: Callable[[float], bool], rejected: float, accepted: float) -> float:
    """The end of the totals that are rejected. It errs towards those, and so widens an interval."""
    for _ in range(_HALVINGS):
        middle = (rejected + accepted) / 2
        rejected, accepted = (middle, accepted) if is_rejected(middle) else (rejected, middle)
    return rejected


def _factor_needed(seeds: int, delta: float, levels: int = 1) -> float:
    """What the seeds' factors must reach in their geometric mean, to reject a total on one side."""
    return float(levels * (2 / delta) ** (1 / seeds))


def _product_ends(counts: Sequence[float], rates: Sequence[int], needed: float) -> Ends:
    """Each z falls as the total grows, so the rejected totals lie below one end and above another.

    The stake s depends on nothing that was sampled.
    """
    stake = _CAUTION * math.sqrt(needed - 1)
    least_product = math.sqrt(needed * (1 + stake**2)) ** len(counts)
    seen = [(count * q, math.sqrt(q - 1)) for count, q in zip(counts, rates, strict=True)]

    def is_rejected(side: int, total: float) -> bool:
        slope = side * stake / math.sqrt(total)
        factors = [max(0.0, 1 + slope * (own - total) / spread) for own, spread in seen]
        return math.prod(factors) >= least_product

    least, most = min(seen)[0], max(seen)[0]
    beyond = 2.0 * max(most, *rates)
    while not is_rejected(-1, beyond):
        beyond *= 2
    low = _crossing(partial(is_rejected, 1), 0, most) if most else 0
    return low, _crossing(partial(is_rejected, -1), beyond, least)


def _estimate(
    counts: Sequence[int],
    rates: Sequence[int],
    ends_of: Callable[[Sequence[float], Sequence[int]], Ends],
    weight: int = 1,
    bound: float = math.inf,
) -> Estimate:
    if 1 in rates:
        return Estimate.exactly(counts[rates.index(1)])
    least, most = ends_of([count / weight for count in counts], rates)
    middle = median_low(count * q for count, q in zip(counts, rates, strict=True))
    ends = min(middle, math.floor(least) * weight), max(middle, math.ceil(most) * weight)
    # The total is at least what any one seed saw.
    estimate, low, high = (max(min(each, bound), *counts) for each in (middle, *ends))
    return Estimate(estimate, low, high, exact=False)


def estimate_total(
    counts: Sequence[int],
    q: int,
    delta: float,
    upper_bound: int,
    weight: int = 1,
    *,
    steers: bool = False,
) -> Estimate:
    """Estimate a total over at most `upper_bound` sets, from each seed's count at rate 1/q.

    Each set may count for up to `weight`. A sampled sum divided by that has a variance of at most
    its mean times 1 − 1/q, just as a count has, so the same interval is proven for it. An interval
    that `steers` the choice of a rate is the median's, on which every seed's samples depend.
    """
    ends_of = partial(_product_ends, needed=_factor_needed(len(counts), delta))
    if steers:
        ends_of = partial(_median_ends, rho=seed_failure_rate(len(counts), delta))
    return _estimate(counts, [q] * len(counts), ends_of, weight, upper_bound * weight)


def estimate_at_levels(
    counts: Sequence[int], levels: Sequence[int], delta: float, capacity: int, sketches: int = 1
) -> Estimate:
    """Estimate a total from sketches, where each seed's own sample chose its q = 2^level.

    Let L be the first level whose mean sample is at most 3/4 of the capacity C. It overflows with
    probability at most 12/C, and level L − 2 fits with probability at most 6/C. So but for 18/C in
    each of the `sketches`, the level is L or L − 1. A seed's factor is then at most the sum of
    those at the two levels, and half of it has a mean of at most 1. δ pays for a seed that strays.
    """
    rates, strays = [1 << level for level in levels], sketches * STRAY_LEVEL / capacity
    if len(counts) * strays <= delta / 2:
        needed = _factor_needed(len(counts), delta - len(counts) * strays, levels=2)
        return _estimate(counts, rates, partial(_product_ends, needed=needed))
    # The median bears a seed that strays. Its ρ is shared by the two levels or, at worst, by all.
    rho = seed_failure_rate(len(counts), delta)
    rho = max((rho - strays) / 2, rho / MAX_LEVEL)
    return _estimate(counts, rates, partial(_median_ends, rho=rho))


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


def estimate_rate(hits: int, trials: int, delta: float) -> Estimate:
    """The chance of a hit in independent trials, with Wilson's interval. It is empirical."""
    z = NormalDist().inv_cdf(1 - delta / 2)
    middle, rate = (hits + z * z / 2) / (trials + z * z), hits / trials
    half = z * math.sqrt(hits * (1 - rate) + z * z / 4) / (trials + z * z)
    low, high = max(0.0, min(rate, middle - half)), min(1.0, max(rate, middle + half))
    return Estimate(rate, low, high, exact=False)


def estimate_gain(wins: int, losses: int, trials: int, delta: float) -> Estimate:
    """The difference of two chances on the same trials, from those in which only one had a hit.

    The interval is Bonett and Price's, which adds a win and a loss. It is empirical.
    """
    z, gain = NormalDist().inv_cdf(1 - delta / 2), (wins - losses) / trials
    middle, either = (wins - losses) / (trials + 2), (wins + losses + 2) / (trials + 2)
    half = z * math.sqrt((either - middle * middle) / (trials + 2))
    low, high = max(-1.0, min(gain, middle - half)), min(1.0, max(gain, middle + half))
    return Estimate(gain, low, high, exact=False)
