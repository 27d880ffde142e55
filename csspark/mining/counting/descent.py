"""The steps of a search for a budget: count, sample or forecast at ever lower thresholds."""

import math
from bisect import bisect_left
from typing import NamedTuple

from csspark.core import cost_model as cost
from csspark.core import deadline
from csspark.mining.counting.by_length import ByLength
from csspark.mining.counting.counter import ThresholdCounter
from csspark.mining.counting.curve import MAX_LENGTH
from csspark.mining.counting.forecasting import Forecaster, threshold_for
from csspark.mining.counting.support_histogram import Bounds


class Start(NamedTuple):
    """A threshold that is likely to be a little below the answer, and a search's steps there."""

    min_count: int
    steps: float


class Descent:
    """Moves down from the top of the curve. `known` is the lowest complete threshold so far.

    Without `by_length`, every total is counted exactly. With `quick`, it stops at a forecast.
    """

    def __init__(
        self,
        counter: ThresholdCounter,
        budget: int,
        floor: int,
        *,
        by_length: ByLength | None,
        quick: bool,
    ) -> None:
        self.counter, self.curve = counter, counter.curve
        self.budget, self.floor, self.by_length, self.quick = budget, floor, by_length, quick
        # Above the second item's support there are only single items.
        self.known = max(floor, self.curve.support_of_item(2) + 1)
        if self.curve.max_length == 1:
            self.known = floor
        self.guess: int | None = None  # the forecast's threshold
        self.rough_guess: int | None = None  # a subsampled log's, from which a forecast sets out
        self._pilot_rounds = 0
        self._first_choice = 1  # pilots have ruled out the thresholds below it

    @property
    def min_count(self) -> int:
        """The lowest threshold that is known to fit."""
        return self.curve.lowest_within(self.budget, max(self.known, self._first_choice))

    @property
    def answer(self) -> int:
        """That threshold, or the forecast's where counting has not come so far."""
        if self.guess is None or self.is_lowest or self.guess >= self.known:
            return self.min_count
        return min(self.min_count, self.guess)

    @property
    def is_lowest(self) -> bool:
        """Whether one count less is known not to fit, or cannot be asked for."""
        count = self.min_count
        if count == 1 or count > self.known or self.curve.items(count - 1) > self.budget:
            return True
        return self.curve.at_least.get(count - 1, 0) > self.budget

    @property
    def is_settled(self) -> bool:
        return self.known <= self.floor or self.is_lowest

    def _reach(self, complete_from: int | None) -> bool:
        """Note how far down a count came. Returns whether that is further than before."""
        if complete_from is None or complete_from >= self.known:
            return False
        self.known = complete_from
        return True

    def count(self, start: Start, max_steps: float = math.inf) -> bool:
        """Count exactly. The search raises its threshold until the itemsets fit the budget."""
        bounds = Bounds(cap=self.budget, steps=max_steps, deadline=deadline.deadline())
        found = self.counter.count_exactly(start.min_count, bounds, likely_steps=start.steps)
        return self._reach(found)

    def sample(self, min_count: int) -> bool:
        """Estimate each length from pilots, whose intervals `confirm` has to replace."""
        if self.by_length is None:
            return False
        self._pilot_rounds += 1
        is_complete = self.by_length.count(min_count, pilot_round=self._pilot_rounds)
        return is_complete and self._reach(min_count)

    def _is_sampled_faster(self, start: Start) -> bool:
        if self.by_length is None or not self.counter.exact.is_collected(start.min_count):
            return False
        return self.by_length.looks_faster(start.min_count, start.steps)

    def count_upper_curve(self) -> None:
        """Count from the top for a moment. That settles a small budget, and draws its curve."""
        brief = cost.QUICK_SETS // 10 if self.quick else cost.QUICK_SETS
        wanted = max(cost.FEW_SETS, self.budget) if self.budget <= brief else cost.FEW_SETS
        cap = min(wanted, cost.PAST_BUDGET * self.budget, cost.QUICK_SETS)
        self._reach(self.counter.count_upper_curve(self.floor, cap))

    def guess_from_tree(self) -> Start | None:
        counter, curve = self.counter, self.curve
        lowest = counter.lowest_where(counter.dataset.can_walk, self.floor)
        counts = range(lowest or self.known, self.known)
        counts = counts[bisect_left(counts, True, key=lambda c: curve.longest(c) <= MAX_LENGTH) :]
        if not counts:
            return None
        forecaster = Forecaster(counter)
        first = self.known
        if self.rough_guess is not None and self.rough_guess in counts:
            first = self.rough_guess
            forecaster.pilot(first)
        self.guess = forecaster.for_budget(self.budget, self.known, counts[0], first)
        forecaster.fill_curve(self.guess)
        forecast_floor = min(each.min_count for each in curve.forecasts)
        safe = curve.lowest_within(cost.BUDGET_OVERSHOOT * self.budget, forecast_floor) - 1
        return Start(max(counts[0], min(safe, self.known - 1)), counter.known_steps(self.guess))

    def next_start(self) -> Start:
        """A lower threshold, along the curve that is known so far."""
        counter, total = self.counter, self.curve.at(self.known).total.estimate
        aim = max(cost.BUDGET_GROWTH * total, cost.QUICK_SETS)
        aim = min(aim, cost.BUDGET_OVERSHOOT * self.budget)
        count = max(self.floor, threshold_for(self.curve, self.known, aim))
        if counter.exact.is_small(count):
            return Start(count, counter.rough_steps(count))
        return Start(count, counter.first_level_steps(count))

    def descend(self, first: Start | None) -> None:
        """Count or sample at ever lower thresholds, until the answer is known or one fails."""
        while not self.is_settled:
            start, first = first or self.next_start(), None
            if self._is_sampled_faster(start) and self.sample(start.min_count):
                continue
            if not (self.count(start) or self.sample(start.min_count)):
                return

    def count_if_worth_it(self, start: Start | None) -> None:
        """Go on from just below a forecast's threshold, if that will end in time."""
        if start is not None and self.guess is not None:
            affordable = start._replace(steps=min(start.steps, self.counter.steps_left))
            is_sampled = not self.quick and self._is_sampled_faster(affordable)
            if not is_sampled and not self.is_worth_counting(self.guess, start):
                return
        self.descend(start)

    def search_small(self) -> None:
        """The whole search, for baskets that are few enough to be collected at any threshold."""
        self.count_upper_curve()
        if not self.is_settled:
            self.count_if_worth_it(self.guess_from_tree())

    def is_worth_counting(self, guess: int, start: Start) -> bool:
        return self.counter.is_worth_counting(guess, start.steps, quick=self.quick)

    def confirm(self, by_length: ByLength) -> None:
        """Pilots chose the threshold, so its interval has to come from fresh samples.

        Those may find it a little over the budget, and then a higher one is taken. So their δ is
        shared among all the thresholds up to one that leaves room for the error of both samples.
        """
        curve, budget, epsilon = self.curve, self.budget, self.counter.accuracy.epsilon
        if not curve.at(self.min_count).total.is_within(epsilon):
            # The pilots were drawn far below the threshold. Draw again nearer to it.
            self.sample(max(self.known, curve.lowest_within(2 * budget, self.known) - 1))
        first = self._first_choice = self.min_count
        last = curve.lowest_within(budget * (1 - epsilon) / (1 + epsilon), first)
        by_length.count(first, choices=last - first + 1)
