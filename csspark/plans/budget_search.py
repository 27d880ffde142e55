"""Searches for the lowest threshold whose itemsets fit a budget."""

import math
from bisect import bisect_left

from csspark.core import cost_model as cost
from csspark.plans.counting import ThresholdCounter
from csspark.plans.curve import MAX_LENGTH
from csspark.plans.forecasting import Forecaster, OfThinned, thinned, threshold_for
from csspark.plans.threshold_search import FEW_SETS, is_worth_counting, steps_taken

# The exact curve goes on to this many times a small budget.
_PAST_BUDGET = 30
# Each round towards a large budget aims at this many times the itemsets of the one before, and the
# last at a little over the budget.
_GROWTH, _OVERSHOOT = 30, 1.3
# A sample's count of c puts the threshold too high, by up to about so much over c of itself.
_THINNED_BIAS = 3


class BudgetSearch:
    """Moves down from the top of the curve. `known` is the lowest complete threshold so far."""

    def __init__(
        self, counter: ThresholdCounter, budget: int, floor: int, *, quick: bool = False
    ) -> None:
        self._counter, self._curve = counter, counter.curve
        self._budget, self._floor, self._rounds = budget, floor, 0
        # Above the second item's support there are only single items.
        self.known = max(floor, self._curve.support_of_item(2) + 1)
        if self._curve.max_length == 1:
            self.known = floor
        self._has_shuffled, self._quick = False, quick
        self.guess: int | None = None  # the forecast's threshold
        self._first_choice = 1  # pilots have ruled out the thresholds below it

    @property
    def min_count(self) -> int:
        """The lowest threshold that is known to fit."""
        return self._curve.lowest_within(self._budget, max(self.known, self._first_choice))

    @property
    def answer(self) -> int:
        """That threshold, or the forecast's where counting has not come so far."""
        is_counted = self.guess is None or self.is_lowest or self.guess >= self.known
        return self.min_count if is_counted else min(self.min_count, self.guess or 1)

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

    def _step(self, first: tuple[int, float] | None) -> int | None:
        """Count further down, from the `first` threshold and its steps if they are forecast.

        Returns the lowest threshold that is then complete, if any.
        """
        counter, budget = self._counter, self._budget
        total = self._curve.at(self.known).total.estimate
        aim = min(_OVERSHOOT * budget, max(_GROWTH * total, cost.QUICK_SETS))
        count, likely = first or (max(self._floor, threshold_for(self._curve, self.known, aim)), 0)
        if counter.is_local(count):
            likely = likely or counter.exact_steps(count)
            sampled = counter.by_length_looks_faster(count, likely) and self._sample(count)
            return sampled or counter.count_exactly(count, likely_steps=likely, cap=budget)
        if self.guess is not None:
            reached = counter.count_exactly(count, likely_steps=likely, cap=budget)
        else:
            # One shuffle costs more than any search within it, so it goes all the way, and once.
            reached = None if self._has_shuffled else counter.count_exactly(self._floor, cap=budget)
            self._has_shuffled = True
        return reached or self._sample(count)

    def _guess_from_thinned(self) -> tuple[int, float] | None:
        """Guess from a sample of a large log. Returns a safely lower count, and its steps."""
        if (drawn := thinned(self._counter, 1)) is None:
            return None
        sample, one_in = drawn
        search = BudgetSearch(sample, self._budget, cost.THINNED_COUNT - 1, quick=True)
        search.run(may_thin=False)
        if (count := search.answer) < cost.THINNED_COUNT:
            return None
        steps = one_in * steps_taken(sample, count)
        self._curve.forecasts.append(OfThinned(sample.curve, one_in, count, steps))
        self.guess = max(self._floor, math.ceil((count - 0.5) * one_in))
        return max(self._floor, int((count - 0.5 - _THINNED_BIAS) * one_in)), steps

    def _guess_from_tree(self) -> tuple[int, float] | None:
        curve, forecaster = self._curve, Forecaster(self._counter)
        counts = range(int(min(self._counter.dataset.gathered_from, self.known)), self.known)
        counts = counts[bisect_left(counts, True, key=lambda c: curve.longest(c) <= MAX_LENGTH) :]
        if not counts:
            return None
        floor = max(self._floor, counts[0])
        self.guess = forecaster.for_budget(self._budget, self.known, floor)
        forecaster.fill_curve(self.guess)
        lowest = min(each.min_count for each in curve.forecasts)
        safe = curve.lowest_within(_OVERSHOOT * self._budget, lowest) - 1
        return max(floor, min(safe, self.known - 1)), steps_taken(self._counter, self.guess)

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

    def _forecast(self, *, may_thin: bool) -> tuple[int, float] | None:
        """Learn what is cheap to learn. Returns the exact search's start and steps, if known."""
        counter, budget = self._counter, self._budget
        if may_thin and counter.is_large(self._floor) and (first := self._guess_from_thinned()):
            return first
        is_brief = budget <= cost.QUICK_SETS / (10 if self._quick else 1)
        cap = min(_PAST_BUDGET * budget, max(FEW_SETS, budget * is_brief), cost.QUICK_SETS)
        self.known = min(self.known, counter.count_upper_curve(self._floor, cap) or self.known)
        return None if self.known <= self._floor or self.is_lowest else self._guess_from_tree()

    def run(self, *, may_thin: bool = True) -> None:
        counter = self._counter
        first = self._forecast(may_thin=may_thin) if self.known > self._floor else None
        if first and self.guess:
            steps = min(first[1], counter.steps_left)
            is_local = counter.is_local(first[0]) and not self._quick
            is_sampled = is_local and counter.by_length_looks_faster(first[0], steps)
            if not (
                is_sampled or is_worth_counting(counter, self.guess, first[1], quick=self._quick)
            ):
                return
        while self.known > self._floor and not self.is_lowest:
            if (reached := self._step(first)) is None or reached >= self.known:
                break
            self.known, first = reached, None
        if not self._curve.is_proven(self.min_count):
            self._confirm(counter.accuracy.epsilon)
