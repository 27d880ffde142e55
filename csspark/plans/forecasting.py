"""Forecasts of the total: from a sample of the search tree, or of the baskets of a large log."""

import math
from dataclasses import dataclass

from csspark.algorithms import tree_sampling
from csspark.algorithms.itemset_tree import ItemsetTree, baskets_of, itemsets_from
from csspark.algorithms.tree_sampling import TreeForecast
from csspark.core import cost_model as cost
from csspark.core.intervals import Estimate
from csspark.core.log import progress
from csspark.core.workers import Threads, own_cores
from csspark.estimation.dataset import Dataset
from csspark.plans.counting import ThresholdCounter
from csspark.plans.curve import MAX_LENGTH, SupportCurve
from csspark.sources.local import LocalSource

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
class OfThinned:
    """The curve of one basket in so many, stretched to the whole log."""

    curve: SupportCurve
    one_in: float
    least: int  # the lowest count that the curve knows
    steps: float

    @property
    def min_count(self) -> int:
        return max(1, math.ceil((self.least - 0.5) * self.one_in))

    def _between(self, count: float, end: str) -> float:
        count = max(count, self.least)
        low, high = (getattr(self.curve.at(int(count) + n).likely, end) for n in (0, 1))
        return math.log(low + 1) * (1 - count % 1) + math.log(high + 1) * (count % 1)

    def total(self, min_count: int) -> Estimate:
        """Chance lifts more sets over a threshold than it drops below, so the guess runs high."""
        count = min_count / self.one_in + 0.5
        middle, low = (
            self._between(count, "estimate"),
            self._between(count + math.sqrt(count), "low"),
        )
        high = self._between(count, "high") + (middle - low) / 2
        estimate, least, most = (tree_sampling.whole(each) - 1 for each in (middle, low, high))
        return Estimate(estimate, least, most, exact=False)


def thinned(counter: ThresholdCounter, min_count: int) -> tuple[ThresholdCounter, float] | None:
    """A counter for a sample of a large log, and the rate; None if it would tell too little."""
    dataset, profile = counter.dataset, counter.dataset.profile
    cells = dataset.transactions + profile.kept_items(min_count)
    needed = math.ceil(4 * cost.GATHERED_BYTES * cells / dataset.limit.driver_bytes)
    one_in = max(cost.THINNED_ONE_IN, needed if dataset.source.cluster else 0)
    least = cost.THINNED_COUNT * one_in
    if counter.curve.support_of_item(2) < least or 1 < min_count < least:
        return None
    if (items := profile.frequent_items(max(min_count, least) // 2)) is None:
        return None
    progress.info(f"Drawing one basket in {one_in:,}")
    with counter.compute.interruptible():
        chunk = dataset.source.thinned(one_in, items)
    if not len(chunk.items):
        return None
    source = LocalSource(chunk, own_cores(), dataset.limit.driver_bytes)
    sample = Dataset(source, source.profile(), dataset.limit, ())
    rate = dataset.transactions / sample.transactions
    return ThresholdCounter(sample, counter.curve.max_length, counter.accuracy), rate


class Forecaster:
    """Adds forecasts from samples of the search tree to a curve. The baskets must be gathered."""

    def __init__(self, counter: ThresholdCounter) -> None:
        self._counter, self._curve, self._made = counter, counter.curve, 0
        self._threads = Threads(own_cores())
        self._max_length = min(counter.max_length, MAX_LENGTH)
        self._last: TreeForecast | None = None

    def _tree(self, min_count: int) -> ItemsetTree:
        counter = self._counter
        baskets = baskets_of(
            counter.rows_at(min_count), min_count, counter.dataset.limit.driver_bytes / 4
        )
        return ItemsetTree(baskets, min_count, self._max_length)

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

    def _descend(self, budget: int, known: int, floor: int) -> int:
        """Pilots at ever lower thresholds, until one passes the budget. Returns the last."""
        count = known
        for _ in range(_MOST_PILOTS):
            if count <= floor or self._curve.at(count).likely.estimate > budget:
                break
            count = max(floor, threshold_for(self._curve, count, 3 * budget))
            self.pilot(count)
        return count

    def _near(self, budget: int, known: int, floor: int) -> int:
        """A threshold whose total is a little over the budget, as far as pilots tell."""
        curve, count = self._curve, self._descend(budget, known, floor)
        for _ in range(_MOST_PILOTS):  # a pilot far below the answer sees it badly
            nearer = curve.lowest_within(3 * budget, count) - 1
            if nearer <= count or nearer in [each.min_count for each in curve.forecasts]:
                break
            self.pilot(nearer)
        return max(count, curve.lowest_within(budget * 13 // 10, count) - 1)

    def _total(self, count: int, also: int | None = None) -> float:
        return self.at(count, enough=cost.MOMENT_STEPS, also=also).total(count).estimate

    def for_budget(self, budget: int, known: int, floor: int) -> int:
        """The lowest threshold from `floor` up whose forecast is within a budget."""
        curve, count = self._curve, self._near(budget, known, floor)
        above = curve.lowest_within(budget * 2 // 3, count)  # likely to be over the answer
        for _ in range(_MOST_FORECASTS):
            # Pilots near the answer must not stand in for the full forecast.
            curve.forecasts[:] = [each for each in curve.forecasts if each.min_count < count]
            if (total := self._total(count, also=max(count, above))) > budget:
                count = curve.lowest_within(budget, count)
                # Where the curve is steep, the answer needs a forecast of its own.
                is_seen = curve.at(count).complete or total <= 4 * curve.at(count).likely.estimate
                if is_seen or self._total(count) <= budget:
                    return count
            elif count == floor:
                break
            else:
                count = max(floor, threshold_for(curve, count, 2 * budget))
        return curve.lowest_within(budget, min(count, known))


def threshold_for(curve: SupportCurve, known: int, aim: float) -> int:
    """A guess at a lower threshold with `aim` itemsets, along a straight line on log axes."""
    total = curve.at(known).likely.estimate
    if total < 100:  # too few to show a slope; n items make fewer than 2^n sets
        return min(known - 1, curve.support_of_item(int(math.log2(aim)) + 1))
    above = curve.lowest_within(total // 8, known)
    slope = math.log(total / max(1, curve.at(above).likely.estimate)) / math.log(above / known)
    return min(known - 1, int(known * max(0.5, (total / aim) ** (1 / slope))))
