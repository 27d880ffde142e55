"""What `evaluate` returns."""

from dataclasses import dataclass, field, replace
from typing import Any

from csspark.core.intervals import Estimate
from csspark.core.results import Result


@dataclass(frozen=True, kw_only=True)
class Evaluation(Result):
    """How often recommendations found an item that was hidden in a basket that they had not seen.

    `hit_rate` is the share of the `tested` baskets whose hidden item was among the first `at`.
    `gain` is that share less the best-sellers', on the same baskets. Their intervals are empirical:
    they take the baskets as independent, and say nothing of another season. `served` is the share
    of lists that are not empty.

    `learnt` is "model", "related", "rules", or "given" for what was passed in. A model's `rules`
    are the pairs of each item's ten highest weights. The two confidences are pooled over all the
    rules, and `never_fired` counts those whose antecedent is in no basket that was held out. A
    confidence is None if there is none to pool.
    """

    hit_rate: Estimate
    best_sellers_hit_rate: Estimate
    gain: Estimate
    tested: int
    served: float
    confidence_before: float | None
    confidence_after: float | None
    never_fired: int
    rules: int
    learnt: str
    rank: str
    at: int
    transactions: int
    held_out: int
    holdout: float
    context: int | None
    seed: int
    delta: float
    interval: str = "empirical"
    notes: tuple[str, ...]
    table: Any = field(default=None, repr=False, compare=False)  # Arrow's form of `by_rule()`

    def by_rule(self) -> Any:
        """A pandas frame of the rules, with their counts and confidence on the held-out baskets."""
        from csspark.mining.pandas_lists import to_pandas

        return to_pandas(self.table)

    def to_dict(self) -> dict[str, Any]:
        fields = Result.to_dict(replace(self, table=None))
        del fields["table"]
        return fields
