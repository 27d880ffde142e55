"""The order in which a plan tries its routes: for a given threshold, and for a budget."""

import math

from csspark.algorithms.support_histogram import NEVER
from csspark.core import deadline
from csspark.plans.counting import TRIFLING_STEPS, ThresholdCounter
from csspark.plans.curve import SupportCurve

# So many itemsets are counted in about a second. The curve goes on past a small budget up to here.
_QUICK_SETS = 10**7
_PAST_BUDGET = 30
# Each round towards a large budget aims at this many times the itemsets of the one before.
_GROWTH = 30
_OVERSHOOT = 1.3
# Forecasts of a deep search err by about this factor.
_FORECAST_ERROR = 5
# A census that cannot end gets so many steps, for its lower bounds.
_PROBE_STEPS = 2e9


def _count_upper_curve(counter: ThresholdCounter, min_count: int, cap: int) -> int:
    """Count exactly as far down as is quick. Returns the threshold that was reached."""
    floor = counter.lowest_gatherable(min_count)
    if floor is None:
        return NEVER
    if not counter.is_local(floor):
        counter.gather(floor)
    return counter.census(floor, cap=cap)


def _at_distributed(counter: ThresholdCounter, min_count: int) -> None:
    with deadline.limited(0.7 * deadline.left()):
        if counter.census(min_count) == min_count:
            return
    _count_upper_curve(counter, min_count, _QUICK_SETS)
    counter.by_length(min_count)


def at_threshold(counter: ThresholdCounter, min_count: int) -> None:
    if not counter.is_local(min_count):
        _at_distributed(counter, min_count)
        return
    likely = counter.census_steps(min_count)
    by_samples = counter.samples_look_faster(min_count, likely)
    if not by_samples and likely < counter.steps_left / _FORECAST_ERROR:
        allowed = max(TRIFLING_STEPS, _FORECAST_ERROR * likely)
        if counter.census(min_count, likely_steps=likely, steps=allowed) == min_count:
            return
        likely = max(likely, allowed)
    with deadline.limited(deadline.left() / 10):
        counter.find_long_set(min_count)
    if (
        _count_upper_curve(counter, min_count, _QUICK_SETS // (10 if by_samples else 1))
        == min_count
    ):
        return
    if by_samples and counter.by_length(min_count):
        return
    counter.census(min_count, likely_steps=_PROBE_STEPS, steps=_PROBE_STEPS)
    if counter.curve.at(min_count).total.exact:
        return
    could_end = likely < _FORECAST_ERROR * counter.steps_left
    with deadline.limited(deadline.left() / (6 if could_end else 3)):
        if not by_samples and counter.by_length(min_count):
            return
    if could_end:
        counter.census(min_count, likely_steps=likely)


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
        self._explorer, self._findings = counter, counter.curve
        self._budget, self._floor, self._rounds = budget, floor, 0
        # Above the second item's support there are only single items.
        self.known = max(floor, self._findings.support_of_item(2) + 1)
        if self._findings.max_length == 1:
            self.known = floor
        self._confirmed: int | None = None

    @property
    def min_count(self) -> int:
        """The lowest threshold that is known to fit."""
        return self._confirmed or self._findings.lowest_within(self._budget, self.known)

    @property
    def is_lowest(self) -> bool:
        """Whether one count less is known not to fit, or cannot be asked for."""
        count = self.min_count
        if count == 1 or count > self.known or self._findings.items(count - 1) > self._budget:
            return True
        return self._findings.at_least.get(count - 1, 0) > self._budget

    def _sample(self, min_count: int) -> int:
        self._rounds += 1
        complete = self._explorer.by_length(min_count, pilot=self._rounds)
        return min_count if complete else NEVER

    def _step(self) -> int:
        counter, budget = self._explorer, self._budget
        total = self._findings.at(self.known).total.estimate
        aim = min(_OVERSHOOT * budget, max(_GROWTH * total, _QUICK_SETS))
        count = max(self._floor, _threshold_for(self._findings, self.known, aim))
        if counter.is_local(count):
            likely = counter.census_steps(count)
            if counter.samples_look_faster(count, likely) and self._sample(count) == count:
                return count
            return counter.census(count, likely_steps=max(likely, 1), cap=budget)
        # One shuffle costs more than any search within it, so it goes all the way at once.
        reached = NEVER if self._rounds else counter.census(self._floor, cap=budget)
        return self._sample(count) if reached == NEVER else reached

    def _confirm(self, epsilon: float) -> None:
        """Samples chose the threshold, so its interval has to come from fresh ones."""
        curve, count = self._findings, self.min_count
        if not curve.at(count).total.is_within(epsilon):
            # They were drawn far below it. Draw again just below, where it is sure not to fit.
            self._sample(max(self.known, curve.lowest_within(2 * self._budget, self.known) - 1))
        count = self.min_count
        if self._explorer.by_length(count):
            self._confirmed = count

    @property
    def rests_on_pilots(self) -> bool:
        return self._confirmed is None and not self._findings.at(self.min_count).total.exact

    def run(self, epsilon: float) -> None:
        if self.known > self._floor:
            cap = min(_PAST_BUDGET * self._budget, _QUICK_SETS)
            self.known = min(self.known, _count_upper_curve(self._explorer, self._floor, cap))
        while self.known > self._floor and not self.is_lowest:
            reached = self._step()
            if reached >= self.known:
                break
            self.known = reached
        if self.rests_on_pilots:
            self._confirm(epsilon)
