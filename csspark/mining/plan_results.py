"""What `plan` returns."""

from dataclasses import dataclass

from csspark.core.intervals import Estimate
from csspark.core.results import BasketLength, Itemset, Plottable, Result
from csspark.mining.counting.points import PlanPoint


@dataclass(frozen=True, kw_only=True)
class Plan(PlanPoint, Result, Plottable):
    """The threshold that was found or asked about, with the `curve` of others around it.

    `lowest` says whether one count less is known to pass the budget. It is None without a budget.
    `interval` says what the interval of `likely` rests on. It is "empirical" for a forecast, and if
    the samples that chose the threshold also gave its interval. `min_support` is a value that any
    miner turns into `min_count`, and `asked_support` is the one that was given, if one was.
    """

    interval: str = "proven"
    asked_support: float | None = None
    is_default_budget: bool = False
    containing: tuple[str, ...] = ()
    closed: bool = False
    maximal: bool = False
    min_confidence: float | None = None
    min_lift: float | None = None
    consequent: tuple[str, ...] = ()
    antecedent: tuple[str, ...] = ()
    max_consequent: int = 1
    non_redundant: bool = False
    significant: bool = False
    sort_by: str | None = None
    top: int | None = None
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
