"""Searches for the lowest threshold whose itemsets fit a budget, by the route that suits the log.

| The log | Route |
|---|---|
| is small | `search_small`: count the top of the curve, forecast by walks, and count on |
| is too large for walks in the time | `_search_from_subsample`: a sample of it makes the forecast |
| fits this process once it is packed | `_search_packed`: probe first, and forecast if that fails |
| does not fit | `_search_distributed`: count what fits, and shuffle the baskets for the rest |
"""

import math

from csspark.core import cost_model as cost
from csspark.mining.counting.descent import Descent, Start
from csspark.mining.counting.forecasting import threshold_for
from csspark.mining.counting.subsample import Subsample
from csspark.mining.counting.threshold_search import forecast_from

# Chance lifts more sets over a count than it drops below, so a subsampled log meets a budget at too
# high a count. On generated logs the excess stayed under this many of the sample's baskets.
_SUBSAMPLE_BIAS = 3


class BudgetSearch(Descent):
    def run(self) -> None:
        if self.known <= self.floor:
            return
        if self.counter.exact.is_small(self.floor):
            self.search_small()
        else:
            self._search_large()
        if self.by_length is not None and not self.curve.is_proven(self.min_count):
            self.confirm(self.by_length)

    def _search_large(self) -> None:
        counter, floor = self.counter, self.floor
        guessed = self._guess_from_subsample() if counter.exact.is_large(floor) else None
        start = guessed or Start(floor, counter.first_level_steps(floor))
        if self.guess is not None:
            self._search_from_subsample(self.guess, start)
        elif counter.dataset.can_walk(start.min_count):
            self._search_packed(start)
        else:
            self._search_distributed()

    def _guess_from_subsample(self) -> Start | None:
        """Guess from a sample of a large log. It is a forecast only where no walks can make one."""
        if (sample := Subsample.of(self.counter, None)) is None:
            return None
        least = cost.SUBSAMPLE_COUNT
        search = Descent(sample.counter, self.budget, least - 1, by_length=None, quick=True)
        search.search_small()
        count = search.answer
        if count < least:  # the sample is too small to tell, but its slope still gives a start
            count = threshold_for(sample.counter.curve, count, self.budget)
        guess = max(self.floor, math.ceil((count - 0.5) * sample.one_in))
        self.rough_guess = guess
        lower = max(self.floor, int((count - 0.5 - _SUBSAMPLE_BIAS) * sample.one_in))
        if search.answer < least:
            return Start(lower, self.counter.first_level_steps(lower))
        start = Start(lower, sample.steps_for(guess))
        if not self.counter.can_walk_in_time(lower):
            forecast_from(sample, self.counter, guess)
            self.guess = guess
        return start

    def _probe_steps(self, min_count: int) -> float:
        """A probe may take about as long as the forecast that it would make needless."""
        once = self.counter.probe_steps(min_count)
        longer = min(cost.BUDGET_PROBES * once, self.counter.steps_left / 3)
        could_meet_budget = self.budget * cost.OCCURRENCE_STEPS <= longer
        return max(once, longer) if could_meet_budget else once

    def _search_packed(self, start: Start) -> None:
        """Probe a large log first, since counting a sparse one takes no longer than a forecast."""
        while self.count(start, self._probe_steps(start.min_count)):
            if self.is_settled:
                return
            start = self.next_start()
        self.count_upper_curve()  # so that there is an answer if the forecast runs out of time
        if not self.is_settled:
            self.count_if_worth_it(self.guess_from_tree())

    def _search_from_subsample(self, guess: int, start: Start) -> None:
        """Count a log that is too large for walks, from the guess of a subsampled one."""
        if self.is_worth_counting(guess, start):
            self.descend(start)
        elif not self.quick:  # the sample may have seen an explosion that the log lacks
            self.count(start, self.counter.probe_steps(start.min_count))

    def _search_distributed(self) -> None:
        """Search as far down as the baskets fit this process, and shuffle them for the rest."""
        self.count_upper_curve()
        if self.is_settled:
            return
        start = self.guess_from_tree()
        if self.guess is not None and self.counter.dataset.can_walk(self.guess - 1):
            self.count_if_worth_it(start)
        # One shuffle costs more than any search within it, so it goes all the way down.
        elif not self.count(Start(self.floor, 0)):
            while not self.is_settled and self.sample(self.next_start().min_count):
                pass
