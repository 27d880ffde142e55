"""Chooses q: pilots on seeds of their own find a rate at which enough sets get sampled.

The final seeds are fresh, so whatever the pilots saw, their interval is valid.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from csspark.algorithms.scan import SampleCounts
from csspark.core import intervals
from csspark.core.hashing import MAX_Q
from csspark.core.intervals import Accuracy
from csspark.core.results import SeedRow
from csspark.core.seeds import pilot_seed

# The first pilot counts this many candidates at least, and more if that adds little to its time.
_FIRST_CANDIDATES = 20_000
_PILOT_AIM = 400
_PILOT_ENOUGH = 50
# A pilot is trusted to three standard deviations.
_PILOT_RHO = 1 / 9


@dataclass(frozen=True)
class Costs:
    """One seed at rate 1/q takes `fixed` steps, and `each` more for one in q `candidates`."""

    fixed: float
    candidates: float
    each: float
    least_q: int = 1

    @property
    def least_power(self) -> int:
        """The least q that is allowed and is a power of two."""
        return power_of_two_below(2 * self.least_q - 1)

    def steps(self, q: float) -> float:
        return self.fixed + self.each * self.candidates / max(q, 1)

    def whole_search(self, total: float, accuracy: Accuracy) -> float:
        """The steps of a pilot and the final seeds, if the answer is about `total`."""
        q = total / accuracy.samples
        return self.steps(10 * q) + min(self.steps(1), len(accuracy.final_seeds) * self.steps(q))


def power_of_two_below(number: float) -> int:
    return 1 << (int(min(max(number, 1), MAX_Q)).bit_length() - 1)


def round_q(q: float) -> int:
    """Round down to four significant bits: the join is fastest when a power of two divides q."""
    whole = int(min(max(q, 1), MAX_Q))
    spare = max(0, whole.bit_length() - 4)
    return whole >> spare << spare


class RateSearch:
    """Says which seeds to draw next, and at which q, until the final counts are in `rows`."""

    def __init__(
        self,
        costs: Costs,
        upper_bound: int,
        accuracy: Accuracy,
        *,
        frequent: bool,
        exact: bool = False,
    ) -> None:
        """A search for f if `frequent`, else for z, which is known to be at most `upper_bound`."""
        self.costs, self.upper_bound, self.frequent = costs, upper_bound, frequent
        self._accuracy, self._pilots = accuracy, 0
        self.is_final = False
        self.likely_total = float(upper_bound)
        self.rows: tuple[SeedRow, ...] = ()
        first = max(_FIRST_CANDIDATES, costs.fixed / costs.each / 2)
        self._aim(1 if exact else costs.candidates / first, upper_bound)

    @property
    def seeds(self) -> list[int]:
        seeds = self._accuracy.final_seeds
        if not self.is_final:
            return [pilot_seed(self._accuracy.seed, self._pilots)]
        return seeds[:1] if self.q == 1 else seeds

    def _finish(self, q: float) -> None:
        # One exact count is no more work than all the seeds together at so high a rate.
        self.q = max(
            self.costs.least_q, 1 if q < len(self._accuracy.final_seeds) + 1 else round_q(q)
        )
        self.is_final = True

    def _aim(self, q: float, at_most: float) -> None:
        """Go on with a pilot at q, unless the total is too small for any rate that is left."""
        q = min(q, at_most / _PILOT_AIM)
        least = max(len(self._accuracy.final_seeds), self.costs.least_q)
        if q <= least or at_most <= self._accuracy.samples * least:
            self._finish(1)
        else:
            self.q = max(self.costs.least_q, round_q(q))

    def record(self, tallies: Sequence[SampleCounts]) -> None:
        """Take in what `seeds` sampled."""
        if self.is_final:
            pairs = zip(self.seeds, tallies, strict=True)
            self.rows = tuple(SeedRow(seed, self.q, *tally) for seed, tally in pairs)
            return
        count = tallies[0].frequent if self.frequent else tallies[0].sampled
        low, high = intervals.plausible_totals(count, self.q, _PILOT_RHO)
        self._pilots += 1
        self.likely_total = max(count, 1) * self.q
        if count >= _PILOT_ENOUGH:
            self._finish(low / self._accuracy.samples)
        else:
            self._aim(self.likely_total / _PILOT_AIM, high)

    @classmethod
    def answered(cls, total: int, accuracy: Accuracy) -> "RateSearch":
        """A search for f that an exact count has made needless."""
        search = cls(Costs(0, 0, 1), total, accuracy, frequent=True, exact=True)
        search.record([SampleCounts(total, total)])
        return search

    def why_wide(self, sought: str) -> str:
        """The note for an interval that is wider than ε."""
        if self.q == self.costs.least_q:
            return (
                f"The {sought} are too rare to pin down within the work limit, so the interval is "
                "wider than epsilon. Raise --max-work (max_work in Python) to narrow it."
            )
        return "The pilot overshot, so the interval is wider than epsilon. It is still valid."

    def __str__(self) -> str:
        what = "frequent itemsets" if self.frequent else "distinct itemsets"
        if self.q == 1:
            return f"{what} exactly"
        return f"{what} at 1 in {self.q:,}{'' if self.is_final else ' (pilot)'}"
