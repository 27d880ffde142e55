"""The order in which the closed or maximal itemsets are counted, for a threshold or a budget.

They are never forecast or sampled. A walk of the search's tree follows one branch, and whether a
set is closed depends on the items of all the others.
"""

import math

from csspark.core import cost_model as cost
from csspark.core import deadline
from csspark.mining.counting.counter import ThresholdCounter
from csspark.mining.counting.forecasting import threshold_for
from csspark.mining.counting.support_histogram import Bounds


def count_within(counter: ThresholdCounter, min_count: int, bounds: Bounds) -> int | None:
    """The search reads whole baskets, and so takes twice the steps on its first level."""
    likely = max(cost.MOMENT_STEPS, 2 * counter.first_level_steps(min_count))
    return counter.count_exactly(min_count, bounds, likely_steps=likely)


class ClosedBudgetSearch:
    """Counts at ever lower thresholds. The last count raises its own until the itemsets fit."""

    def __init__(self, counter: ThresholdCounter, budget: int, floor: int, *, quick: bool) -> None:
        self._counter, self._curve = counter, counter.curve
        self._budget, self._floor, self._quick = budget, floor, quick
        self._known = max(floor, self._curve.support_of_item(1) + 1)

    @property
    def min_count(self) -> int:
        """The lowest threshold that is known to fit."""
        return self._curve.lowest_within(self._budget, self._known)

    answer = min_count

    @property
    def is_lowest(self) -> bool:
        count = self.min_count
        is_over = self._curve.at_least.get(count - 1, 0) > self._budget
        return count == 1 or count > self._known or is_over

    def _next_count(self) -> int:
        aim = max(cost.BUDGET_GROWTH * self._curve.at(self._known).total.estimate, cost.FEW_SETS)
        aim = min(aim, cost.BUDGET_OVERSHOOT * self._budget)
        count = max(self._floor, min(self._known - 1, threshold_for(self._curve, self._known, aim)))
        # One shuffle costs more than any search within it, so it goes all the way down.
        dataset = self._counter.dataset
        return count if dataset.can_pack(count) or dataset.can_map(count) else self._floor

    def run(self) -> None:
        while self._known > self._floor and not self.is_lowest:
            count = self._next_count()
            steps = self._counter.probe_steps(count) if self._quick else math.inf
            bounds = Bounds(cap=self._budget, steps=steps, deadline=deadline.deadline())
            complete_from = count_within(self._counter, count, bounds)
            if complete_from is None or complete_from >= self._known:
                return
            self._known = complete_from


def count_threshold(counter: ThresholdCounter, min_count: int, *, quick: bool) -> None:
    """Count for most of the time or, if `quick`, for a moment. The rest goes to the upper curve."""
    steps = counter.probe_steps(min_count) if quick else math.inf
    with deadline.limited(cost.EXACT_SHARE * deadline.left()):
        bounds = Bounds(cap=None, steps=steps, deadline=deadline.deadline())
        if count_within(counter, min_count, bounds) is not None:
            return
    if counter.kind == "closed":
        ClosedBudgetSearch(counter, cost.FEW_SETS, min_count, quick=quick).run()
