"""Chooses q: pilots on seeds of their own find a rate at which enough sets get sampled.

The final seeds are fresh, so whatever the pilots saw, their interval is valid.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import islice
from operator import attrgetter
from typing import Any, Protocol

from csspark.core.cost_model import SamplingCost
from csspark.core.hashing import MAX_Q
from csspark.core.intervals import Accuracy, Estimate, estimate_total, plausible_totals
from csspark.core.log import progress, warned
from csspark.core.results import SeedRow
from csspark.core.seeds import pilot_seed
from csspark.sampling.sampler import SampleCounts, SampleSpec
from csspark.spelling import OPTION

# The first pilot counts this many candidates, and up to the second number if that adds little time.
_FIRST_CANDIDATES, _AMPLE_CANDIDATES = 20_000, 3_000_000
# A pilot aims at the first number of sets, and the second is enough to choose the final rate by.
_PILOT_AIM, _PILOT_ENOUGH = 400, 50
# A pilot is trusted to three standard deviations.
_PILOT_RHO = 1 / 9


class Sampler(Protocol):
    """What the search needs to know of a sampler, before it draws."""

    cost: SamplingCost
    upper_bound: int  # on the number of sets that are sought
    is_exact: bool  # whether all of them are to be counted


def round_q(q: float) -> int:
    """Round down to four significant bits: the join is fastest when a power of two divides q."""
    whole = int(min(max(q, 1), MAX_Q))
    spare = max(0, whole.bit_length() - 4)
    return whole >> spare << spare


@dataclass(frozen=True)
class RateSearch:
    """A stage in the search for q. It is finished once it has the final seeds' `counts`."""

    cost: SamplingCost
    upper_bound: int
    accuracy: Accuracy
    sought: str = "frequent itemsets"
    pruned: bool = True
    # What a sample adds to the total, and the most that one of its sets adds.
    measure: Callable[[SampleCounts], int] = attrgetter("frequent")
    weight: int = 1
    q: int = 1
    pilot: int | None = None  # the number of the pilot to draw next; None for the final seeds
    counts: tuple[SampleCounts, ...] = ()

    @classmethod
    def of(cls, sampler: Sampler, accuracy: Accuracy, **fields: Any) -> "RateSearch":
        search = cls(sampler.cost, sampler.upper_bound, accuracy, **fields)
        if not sampler.upper_bound:
            return replace(search, counts=(SampleCounts(),))
        first = max(
            _FIRST_CANDIDATES, min(_AMPLE_CANDIDATES, sampler.cost.fixed / sampler.cost.each / 2)
        )
        first_q = 1 if sampler.is_exact else sampler.cost.candidates / first
        return search._aimed(first_q, sampler.upper_bound, 0)

    @classmethod
    def exactly(cls, total: int, accuracy: Accuracy) -> "RateSearch":
        """A search that an exact count has made needless."""
        return cls(SamplingCost(0, 0, 1), total, accuracy, counts=(SampleCounts(total, total),))

    @property
    def specs(self) -> list[SampleSpec]:
        seeds = self.accuracy.final_seeds[: 1 if self.q == 1 else None]
        if self.pilot is not None:
            seeds = [pilot_seed(self.accuracy.seed, self.pilot)]
        return [SampleSpec(seed, self.q, self.pruned) for seed in seeds]

    def _final(self, q: float) -> "RateSearch":
        # One exact count is no more work than all the seeds together at so high a rate.
        q = 1 if q < len(self.accuracy.final_seeds) + 1 else round_q(q)
        return replace(self, q=max(self.cost.least_q, q), pilot=None)

    def _aimed(self, q: float, at_most: float, pilot: int) -> "RateSearch":
        """Go on with a pilot at q, unless the total is too small for any rate that is left."""
        q = min(q, at_most / _PILOT_AIM)
        least_q = max(len(self.accuracy.final_seeds), self.cost.least_q)
        if q <= least_q or at_most <= self.accuracy.samples * least_q:
            return self._final(1)
        return replace(self, q=max(self.cost.least_q, round_q(q)), pilot=pilot)

    def after(self, counts: Iterable[SampleCounts]) -> "RateSearch":
        """The next stage, given what this one's `specs` sampled."""
        if self.pilot is None:
            return replace(self, counts=tuple(counts))
        (count,) = (self.measure(each) // self.weight for each in counts)
        low, high = plausible_totals(count, self.q, _PILOT_RHO)
        if count >= _PILOT_ENOUGH:
            return self._final(low / self.accuracy.samples)
        return self._aimed(max(count, 1) * self.q / _PILOT_AIM, high, self.pilot + 1)

    @property
    def rows(self) -> tuple[SeedRow, ...]:
        pairs = zip(self.specs, self.counts, strict=True)
        return tuple(SeedRow(spec.seed, self.q, n.sampled, n.frequent) for spec, n in pairs)

    def total(self, parts: int = 1) -> Estimate:
        """The answer. Its interval takes one of so many `parts` of δ."""
        counts, delta = list(map(self.measure, self.counts)), self.accuracy.split(parts).delta
        return estimate_total(counts, self.q, delta, self.upper_bound, self.weight)

    def notes(self) -> tuple[str, ...]:
        """Warn of an interval that is wider than ε."""
        if self.total().is_within(self.accuracy.epsilon):
            return ()
        cause = "The pilot overshot, or the seeds disagree; the interval is still valid."
        if self.q == self.cost.least_q:
            cause = f"They are too rare for the work limit: raise {OPTION.max_work}."
        return (warned(f"The interval for the {self.sought} is wider than epsilon. {cause}"),)

    def __str__(self) -> str:
        rate = "exactly" if self.q == 1 else f"at 1 in {self.q:,}"
        return f"{self.sought} {rate}{'' if self.pilot is None else ' (pilot)'}"


def finish(
    count: Callable[[list[SampleSpec]], list[SampleCounts]], *searches: RateSearch
) -> tuple[RateSearch, ...]:
    """Draw pilots, and then the final seeds. The searches share each call of `count`."""
    while waiting := [search for search in searches if not search.counts]:
        progress.info(f"Counting {' and '.join(map(str, waiting))}")
        counts = iter(count([spec for search in waiting for spec in search.specs]))
        searches = tuple(s if s.counts else s.after(islice(counts, len(s.specs))) for s in searches)
    return searches


def rate_for_size(
    size: int, first_q: float, least_q: int, count: Callable[[int], int]
) -> tuple[int, int]:
    """A power of two q at which `count` finds `size` sets, or the least allowed; and what it found.

    Samples at such rates nest, so every q that finds enough gives the same first sets. At q = 1
    nothing is counted, as no higher rate could help.
    """
    least_q = 1 << (least_q - 1).bit_length()
    while (q := max(least_q, 1 << (round_q(first_q).bit_length() - 1))) > 1:
        progress.info(f"Trying a rate of 1 in {q:,}")
        if (found := count(q)) >= size or q == least_q:
            return q, found
        first_q = q * min(0.5, max(0.7 * found / size, 1 / 256))
    return 1, size
