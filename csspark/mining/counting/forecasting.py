"""Forecasts of the total: from samples of the search tree of all the baskets."""

import math
from dataclasses import dataclass

from csspark.core import cost_model as cost
from csspark.core.arrays import Floats
from csspark.core.intervals import Estimate
from csspark.core.log import progress
from csspark.core.workers import Threads, own_cores
from csspark.kernels.mining.tree_nodes import Baskets
from csspark.mining.counting import tree_sampling
from csspark.mining.counting.counter import ThresholdCounter
from csspark.mining.counting.curve import MAX_LENGTH, SupportCurve
from csspark.mining.counting.itemset_tree import ItemsetTree, baskets_of, itemsets_from
from csspark.mining.counting.tree_sampling import TreeForecast

# One sample of the tree serves the thresholds with down to this share of its itemsets.
_REACH = 100
_MOST_RUNGS, _MOST_PILOTS, _MOST_FORECASTS = 8, 24, 4


@dataclass(frozen=True)
class _OfTree:
    min_count: int
    tree: TreeForecast
    max_length: int

    @property
    def steps(self) -> float:
        return self.tree.steps

    def total(self, min_count: int) -> Estimate:
        return self.tree.total(itemsets_from(min_count, self.max_length))


@dataclass(frozen=True)
class _LargeIndex:
    """The index of a large log and the guesses at its items, which take too long to make often."""

    min_count: int
    baskets: Baskets
    guesses: list[Floats]

    def serves(self, min_count: int) -> bool:
        return self.min_count <= min_count <= 2 * self.min_count


class Forecaster:
    """Adds forecasts from samples of the search tree to a curve. The baskets must fit for walks."""

    def __init__(self, counter: ThresholdCounter) -> None:
        self._counter, self._curve, self._made = counter, counter.curve, 0
        self._threads = Threads(own_cores())
        self._max_length = min(counter.max_length, MAX_LENGTH)
        self._last: TreeForecast | None = None
        self._large: _LargeIndex | None = None

    def _indexed(self, min_count: int) -> Baskets:
        bitset_bytes = self._counter.dataset.limit.driver_bytes / 4
        return baskets_of(*self._counter.exact.cells(min_count), min_count, bitset_bytes)

    def _tree(self, min_count: int) -> ItemsetTree:
        if self._counter.exact.is_small(min_count):
            return ItemsetTree(self._indexed(min_count), min_count, self._max_length)
        if self._large is None or not self._large.serves(min_count):
            self._large = None  # frees the old index before the new one is made
            baskets = self._indexed(min_count)
            guesses = ItemsetTree(baskets, min_count, self._max_length).look_ahead(self._threads)
            self._large = _LargeIndex(min_count, baskets, guesses)
        return ItemsetTree(self._large.baskets, min_count, self._max_length, self._large.guesses)

    def _keep(self, min_count: int, found: TreeForecast) -> _OfTree:
        forecast = _OfTree(min_count, found, self._max_length)
        self._curve.forecasts.append(forecast)
        return forecast

    def pilot(self, min_count: int) -> _OfTree:
        seed = self._counter.accuracy.seed, min_count
        return self._keep(
            min_count, tree_sampling.pilot(self._tree(min_count), seed, self._threads, self._last)
        )

    def at(self, min_count: int, *, enough: float = 0, also: int | None = None) -> _OfTree:
        """A full forecast. It stays rough if the exact search takes under `enough` steps.

        It proves a lower bound at its own threshold, and `also` at a higher one.
        """
        progress.info(f"Forecasting the itemsets at a count of {min_count:,}")
        accuracy, self._made = self._counter.accuracy, self._made + 1
        measure = itemsets_from(min_count, self._max_length)
        seed = accuracy.seed, min_count, self._made
        found = tree_sampling.forecast(self._tree(min_count), measure, seed, self._threads, enough)
        self._last = found
        # The n-th forecast takes δ/2^n, so that the bounds of all of them hold together.
        counts, bounds = {min_count, also or min_count}, self._curve.proven_at_least
        for count in counts:
            measure = itemsets_from(count, self._max_length)
            bound = found.lower_bound(measure, accuracy.delta / 2**self._made / len(counts))
            bounds[count] = max(bound, bounds.get(count, 0))
        return self._keep(min_count, found)

    def fill_curve(self, min_count: int) -> None:
        """Draw pilots above a forecast, up to where the curve is counted."""
        curve = self._curve
        total = curve.at(min_count).likely.estimate
        reach = max(math.log(_REACH), math.log(total + 1) / _MOST_RUNGS)
        for _ in range(_MOST_RUNGS):
            aim = tree_sampling.whole(math.log(curve.at(min_count).likely.estimate + 1) - reach)
            min_count = max(min_count + 1, curve.lowest_within(aim, min_count) - 1)
            if curve.at(min_count).complete:
                return
            self.pilot(min_count)

    def _descend(self, budget: int, count: int, floor: int) -> int:
        """Pilots at ever lower thresholds, until one passes the budget. Returns the last."""
        for _ in range(_MOST_PILOTS):
            if count <= floor or self._curve.at(count).likely.estimate > budget:
                break
            # A pilot of a large log takes seconds at any threshold, so those lie further apart.
            least_share = 1 / 2 if self._counter.exact.is_small(count) else 1 / 8
            count = max(floor, threshold_for(self._curve, count, 3 * budget, least_share))
            self.pilot(count)
        return count

    def _near(self, budget: int, first: int, floor: int) -> int:
        """A threshold whose total is a little over the budget, as far as pilots tell."""
        curve, count = self._curve, self._descend(budget, first, floor)
        for _ in range(_MOST_PILOTS):  # a pilot far below the answer sees it badly
            nearer = curve.lowest_within(3 * budget, count) - 1
            if nearer <= count or nearer in [each.min_count for each in curve.forecasts]:
                break
            self.pilot(nearer)
        return max(count, curve.lowest_within(budget * 13 // 10, count) - 1)

    def _total(self, count: int, also: int | None = None) -> float:
        return self.at(count, enough=cost.MOMENT_STEPS, also=also).total(count).estimate

    def for_budget(self, budget: int, known: int, floor: int, first: int) -> int:
        """The lowest threshold from `floor` up whose forecast is within a budget.

        The curve is counted down to `known`. The search sets out from `first`, which is that
        threshold or a lower one that has a pilot.
        """
        curve, count = self._curve, self._near(budget, first, floor)
        above = curve.lowest_within(budget * 2 // 3, count)  # likely to be over the answer
        for _ in range(_MOST_FORECASTS):
            # Pilots near the answer must not stand in for the full forecast.
            curve.drop_forecasts_from(count)
            total = self._total(count, also=max(count, above))
            if total <= budget:
                if count == floor:
                    break
                count = max(floor, threshold_for(curve, count, 2 * budget))
                continue
            count = curve.lowest_within(budget, count)
            # Where the curve is steep, the answer needs a forecast of its own.
            is_seen = curve.at(count).complete or total <= 4 * curve.at(count).likely.estimate
            if is_seen or self._total(count) <= budget:
                return count
        return curve.lowest_within(budget, min(count, known))


def threshold_for(curve: SupportCurve, known: int, aim: float, least_share: float = 0.5) -> int:
    """A guess at a lower threshold with `aim` itemsets, along a straight line on log axes.

    The line is trusted only down to the `least_share` of the known threshold.
    """
    total = curve.at(known).likely.estimate
    if total < 100:  # too few to show a slope; n items make fewer than 2^n sets
        with_enough_items = curve.support_of_item(int(math.log2(aim)) + 1)
        # If that many items are frequent already and make so few sets, the log is sparse.
        return with_enough_items if with_enough_items < known else known // 2
    above = curve.lowest_within(total // 8, known)
    slope = math.log(total / max(1, curve.at(above).likely.estimate)) / math.log(above / known)
    return min(known - 1, int(known * max(least_share, (total / aim) ** (1 / slope))))
