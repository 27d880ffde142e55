"""What `estimate` returns."""

from dataclasses import dataclass

from csspark.core.intervals import Estimate
from csspark.core.results import BasketLength, Result, SeedRow


@dataclass(frozen=True, kw_only=True)
class ItemsetEstimate(Result):
    """How many k-itemsets there are. `frequent` is the paper's f, `distinct` z and `alpha` f/z."""

    k: int
    transactions: int
    min_count: int
    max_count: int | None
    frequent: Estimate
    distinct: Estimate | None
    alpha: Estimate | None
    seeds: tuple[SeedRow, ...]
    distinct_seeds: tuple[SeedRow, ...]
    strategy: str
    reason: str
    epsilon: float
    delta: float
    seed: int
    null_rows: int
    null_items: int
    notes: tuple[str, ...]
    basket_lengths: tuple[BasketLength, ...] = ()
    distinct_strategy: str | None = None
