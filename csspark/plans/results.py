"""What `plan` returns."""

from dataclasses import dataclass
from typing import Any

from csspark.core.intervals import Estimate
from csspark.core.results import BasketLength, Itemset, Result, report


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


@dataclass(frozen=True, kw_only=True)
class Plan(PlanPoint, Result):
    """The threshold that was found or asked about, with the `curve` of others around it.

    `lowest` says whether one count less is known to pass the budget. It is None without a budget.
    `interval` is "empirical" if the samples that chose the threshold also gave its interval.
    """

    interval: str = "proven"
    containing: tuple[str, ...] = ()
    min_confidence: float | None = None
    min_lift: float | None = None
    rules: Estimate | None = None
    budget: int | None
    lowest: bool | None
    max_length: int | None
    code: str | None
    curve: tuple[PlanPoint, ...]
    itemsets: tuple[Itemset, ...]
    transactions: int
    basket_lengths: tuple[BasketLength, ...]
    epsilon: float
    delta: float
    seed: int
    notes: tuple[str, ...]

    def plot(self) -> Any:
        """A Plotly figure of the itemsets against the support."""
        return report().plan_curve(self)
