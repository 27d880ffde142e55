"""Searches for the lowest threshold whose itemsets fit a budget."""

import math

from csspark.core import cost_model as cost
from csspark.plans.counting import ThresholdCounter
from csspark.plans.curve import SupportCurve

# The exact curve goes on to this many times a small budget, but not past so many itemsets.
_PAST_BUDGET, _FEW_SETS = 30, 200_000
# Each round towards a large budget aims at this many times the itemsets of the one before, and the
# last at a little over the budget.
_GROWTH, _OVERSHOOT = 30, 1.3


def _threshold_for(curve: SupportCurve, known: int, aim: float) -> int:
    """A guess at a lower threshold with `aim` itemsets, along a straight line on log axes."""
    total = curve.at(known).total.estimate
    if total < 100:  # too few to show a slope; n items make fewer than 2^n sets
        return min(known - 1, curve.support_of_item(int(math.log2(aim)) + 1))
    above = curve.lowest_within(total / 8, known)
    slope = math.log(total / max(1, curve.at(above).total.estimate)) / math.log(above / known)
    return min(known - 1, int(known * max(0.5, (total / aim) ** (1 / slope))))


class BudgetSearch:
    """Moves down from the top of the curve. `known` is the lowest complete threshold so far."""

    def __init__(self, counter: ThresholdCounter, budget: int, floor: int) -> None:
        self._counter, self._curve = counter, counter.curve
        self._budget, self._floor, self._rounds = budget, floor, 0
        # Above the second item's support there are only single items.
        self.known = max(floor, self._curve.support_of_item(2) + 1)
        if self._curve.max_length == 1:
            self.known = floor
        self._has_shuffled = False
        self._first_choice = 1  # pilots have ruled out the thresholds below it

    @property
    def min_count(self) -> int:
        """The lowest threshold that is known to fit."""
        return self._curve.lowest_within(self._budget, max(self.known, self._first_choice))

    @property
    def is_lowest(self) -> bool:
        """Whether one count less is known not to fit, or cannot be asked for."""
        count = self.min_count
        if count == 1 or count > self.known or self._curve.items(count - 1) > self._budget:
            return True
        return self._curve.at_least.get(count - 1, 0) > self._budget

    def _sample(self, min_count: int) -> int | None:
        self._rounds += 1
        return min_count if self._counter.by_length(min_count, pilot_round=self._rounds) else None

    def _step(self) -> int | None:
        """Count further down. Returns the lowest threshold that is then complete, if any."""
        counter, budget = self._counter, self._budget
        total = self._curve.at(self.known).total.estimate
        aim = min(_OVERSHOOT * budget, max(_GROWTH * total, cost.QUICK_SETS))
        count = max(self._floor, _threshold_for(self._curve, self.known, aim))
        if counter.is_local(count):
            likely = counter.exact_steps(count)
            sampled = counter.by_length_looks_faster(count, likely) and self._sample(count)
            return sampled or counter.count_exactly(count, likely_steps=likely, cap=budget)
        # One shuffle costs more than any search within it, so PFP goes all the way, and only once.
        reached = None if self._has_shuffled else counter.count_exactly(self._floor, cap=budget)
        self._has_shuffled = True
        return reached or self._sample(count)

    def _confirm(self, epsilon: float) -> None:
        """Pilots chose the threshold, so its interval has to come from fresh samples.

        Those may find it a little over the budget, and then a higher one is taken. So their δ is
        shared among all the thresholds up to one that leaves room for the error of both samples.
        """
        curve, budget = self._curve, self._budget
        if not curve.at(self.min_count).total.is_within(epsilon):
            # The pilots were drawn far below the threshold. Draw again nearer to it.
            self._sample(max(self.known, curve.lowest_within(2 * budget, self.known) - 1))
        first = self._first_choice = self.min_count
        last = curve.lowest_within(budget * (1 - epsilon) / (1 + epsilon), first)
        self._counter.by_length(first, choices=last - first + 1)

    def run(self, epsilon: float) -> None:
        if self.known > self._floor:
            cap = min(_PAST_BUDGET * self._budget, max(_FEW_SETS, self._budget), cost.QUICK_SETS)
            reached = self._counter.count_upper_curve(self._floor, cap)
            self.known = min(self.known, reached or self.known)
        while self.known > self._floor and not self.is_lowest:
            if (reached := self._step()) is None or reached >= self.known:
                break
            self.known = reached
        if not self._curve.is_proven(self.min_count):
            self._confirm(epsilon)
