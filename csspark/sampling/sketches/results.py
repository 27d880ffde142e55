"""What the questions to a sketch return."""

from dataclasses import dataclass, field

from csspark.core.intervals import Estimate
from csspark.core.results import Result
from csspark.sampling.results import ItemsetEstimate


@dataclass(frozen=True, kw_only=True)
class SketchEstimate(ItemsetEstimate):
    """`alpha_needed` is an α that would have been enough, if the sketch's own was not.

    It is None too if no frequent itemset was sampled, as there may be none to find.
    """

    sketch_alpha: float
    alpha_needed: float | None


@dataclass(frozen=True)
class CurvePoint:
    """The itemsets in at least `min_count` baskets. It holds down to the point before."""

    min_count: int
    frequent: Estimate


@dataclass(frozen=True)
class Change:
    """An itemset, with its exact count and its share in the first log and in the second."""

    items: tuple[str, ...]
    before: int
    after: int
    share_before: float | None = field(default=None, compare=False)
    share_after: float | None = field(default=None, compare=False)


@dataclass(frozen=True, kw_only=True)
class Comparison(Result):
    """Two logs' k-itemsets. All but `jaccard` need a threshold, and are None or empty without."""

    k: int
    transactions: tuple[int, int]
    jaccard: Estimate
    min_counts: tuple[int, int] | None = None
    frequent_jaccard: Estimate | None = None
    became_frequent: Estimate | None = None
    stopped_being_frequent: Estimate | None = None
    became_sample: tuple[Change, ...] = ()
    stopped_sample: tuple[Change, ...] = ()
    is_sampled: bool = False  # whether the changes listed are the largest of just a sample
    delta: float
