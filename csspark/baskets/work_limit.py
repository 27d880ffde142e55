"""Predicts the steps of a scan from the baskets' lengths, and refuses what is past the limit."""

from dataclasses import dataclass
from typing import NoReturn

from csspark.baskets.profile import LengthHistogram
from csspark.core import cost_model as cost
from csspark.core.formatting import rounded
from csspark.core.hashing import MAX_Q
from csspark.errors import WorkLimitError, number_between
from csspark.kernels.sampling.choice import KernelChoice
from csspark.spelling import OPTION

# Collected items are numbered in 32 bits, which this much memory cannot overflow.
_MAX_DRIVER_MB = 65_536


@dataclass(frozen=True)
class WorkLimit:
    """The most steps that one seed may take (None for the default), and the driver's memory."""

    max_work: float | None = None
    driver_mb: float = cost.DEFAULT_DRIVER_MB

    @property
    def driver_bytes(self) -> float:
        return self.driver_mb * 2**20

    @property
    def result_bytes(self) -> float:
        """The most that a listed result may take in this process."""
        return max(self.driver_bytes, cost.TRIFLING_BYTES)

    def can_collect(self, transactions: int, items: int) -> bool:
        """Whether so many baskets and items fit, with their indexes."""
        return cost.COLLECTED_BYTES * (transactions + items) <= self.driver_bytes

    def can_mine(self, lengths: LengthHistogram) -> bool:
        return self.max_work is not None or lengths.longest <= cost.MAX_MINED_LENGTH

    def __post_init__(self) -> None:
        number_between("driver_mb", self.driver_mb, 0.001, _MAX_DRIVER_MB)
        if self.max_work is not None:
            number_between("max_work", self.max_work, 1, 1e30)

    def steps(self, items: int) -> int:
        """The limit for an input of so many items."""
        return int(self.max_work or max(cost.BASE_STEPS, cost.STEPS_PER_ITEM * items))

    def least_q(self, lengths: LengthHistogram, choice: KernelChoice) -> int:
        """The smallest q at which a scan is within the limit. Refuses if there is none."""
        k, longest = choice.k, lengths.longest
        # One basket is one task's work, so it gains nothing from the size of the cluster.
        if choice.steps_for(longest) > self.steps(0):
            cause = f"A basket of {longest:,} items"
            self._refuse(cause, k, choice.steps_for(longest), self.steps(0))
        limit, joins = self.steps(lengths.occurrences(1)), lengths.join_steps(choice)
        counting = cost.OCCURRENCE_STEPS * lengths.occurrences(k)
        if joins + -(-counting // MAX_Q) > limit or joins == limit:
            cause = f"Sampling {lengths.transactions:,} baskets of up to {longest:,} items"
            self._refuse(cause, k, joins + counting // MAX_Q, limit)
        return max(1, -(-counting // (limit - joins)))

    def check(self, lengths: LengthHistogram, choice: KernelChoice, q: int, hint: str = "") -> None:
        """Refuse a scan at 1/q. `hint` is for callers whose rate the user cannot choose."""
        least = self.least_q(lengths, choice)
        if q < least:
            hint = hint or f"Use a rate of 1/{least:,} or less, lower k, raise the threshold"
            raise WorkLimitError(
                f"A rate of 1/{q:,} would count about "
                f"{rounded(lengths.occurrences(choice.k) // q)} occurrences of "
                f"{choice.k}-itemsets, which is past the work limit. {hint}, or raise "
                f"{OPTION.max_work}."
            )

    @staticmethod
    def _refuse(cause: str, k: int, steps: int, limit: int) -> NoReturn:
        raise WorkLimitError(
            f"{cause} takes {rounded(steps)} steps at k = {k}, and the limit is {rounded(limit)}. "
            "Lower k, filter out or split the longest baskets, raise the threshold so that rare "
            f"items drop out, or raise {OPTION.max_work}."
        )
