"""What is known of one threshold."""

from dataclasses import dataclass

from csspark.core.intervals import Estimate


@dataclass(frozen=True)
class LengthCount:
    """The frequent itemsets of k items. If they were not `counted`, only the bounds are known."""

    k: int
    frequent: Estimate
    counted: bool


@dataclass(frozen=True)
class PlanPoint:
    """One threshold. Unless it is `complete`, the estimate in `total` is just its lower bound.

    `forecast` is then the likely total. Its interval is empirical, and is not proven.
    """

    min_count: int
    min_support: float
    total: Estimate
    by_length: tuple[LengthCount, ...]
    complete: bool
    forecast: Estimate | None = None

    @property
    def likely(self) -> Estimate:
        """The total if it is complete or there is no forecast, and else the forecast."""
        return self.total if self.complete else self.forecast or self.total
