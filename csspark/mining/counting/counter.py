"""Keeps what the searches of one dataset find, and says what a further one would cost."""

import math
import sys
from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from csspark.baskets.dataset import Dataset
from csspark.baskets.packed import Ranking
from csspark.core import cost_model as cost
from csspark.core import deadline
from csspark.core.formatting import large
from csspark.core.intervals import Accuracy
from csspark.core.kinds import Kind
from csspark.core.log import log
from csspark.core.threshold import SupportFilter
from csspark.errors import OverrunError
from csspark.kernels.sampling.choice import KernelChoice
from csspark.mining.counting.bounds import long_sets
from csspark.mining.counting.condensed_curve import ClosedCurve, MaximalCurve
from csspark.mining.counting.curve import Fixed, SupportCurve
from csspark.mining.counting.exact import ExactSearch
from csspark.mining.counting.support_histogram import MAX_DEPTH, Bounds, CountRequest
from csspark.sampling.eclat import Eclat
from csspark.sampling.query import Query

_CURVES = {"all": SupportCurve, "closed": ClosedCurve, "maximal": MaximalCurve}


class ThresholdCounter:
    """Adds what it counts to its `curve`. Every method gives way to the time limit."""

    def __init__(
        self,
        dataset: Dataset,
        max_length: int | None,
        accuracy: Accuracy,
        fixed: Fixed | None = None,
        kind: Kind = "all",
    ) -> None:
        self.exact, self.accuracy, self.kind = ExactSearch(dataset), accuracy, kind
        self.curve = _CURVES[kind](dataset.profile, max_length, fixed or Fixed())
        self.compute, self.max_length = dataset.source.compute, max_length or sys.maxsize
        self._last_search: tuple[int, Ranking] | None = None  # its threshold and its ranking
        self._steps_per_second: float | None = None

    @property
    def dataset(self) -> Dataset:
        return self.exact.dataset

    def collect(self, min_count: int) -> None:
        """Bring the baskets to the driver if they fit, and learn their pruned lengths."""
        if not self.exact.is_collected(min_count) and (chunk := self.exact.collect(min_count)):
            self.curve.collect(min_count, chunk.lengths)

    def query(self, k: int, min_count: int, max_count: int | None = None) -> Query:
        return Query(self.dataset, KernelChoice(k), SupportFilter(min_count, max_count))

    def ranking(self, min_count: int) -> Ranking:
        """The frequent items in the order of the search that counted them, if one had to."""
        if self._last_search is not None and self._last_search[0] <= min_count:
            return self._last_search[1].from_count(min_count)
        return Ranking.in_profile(self.dataset.profile, min_count)

    def count_exactly(
        self, min_count: int, bounds: Bounds, *, likely_steps: float, length: int | None = None
    ) -> int | None:
        """Count the sets up to `length`, or all that are wanted.

        Returns the threshold from which up the count is complete, or None if it did not end.
        """
        if self.exact.is_small(min_count) and self.curve.needs_a_search(min_count):
            self.collect(min_count)
        if not self.curve.needs_a_search(min_count):
            return min_count
        deadline.check()
        request = CountRequest(min_count, length or self.max_length, bounds, self.kind)
        try:
            found, ranking = self.exact.count(request, likely_steps)
        except OverrunError:
            return None
        self._last_search = min_count, ranking
        self.curve.counted(found, bounds.cap)
        return found.exact_from

    def lowest_where(self, fits: Callable[[int], bool], floor: int) -> int | None:
        """The lowest threshold from `floor` up whose baskets fit.

        None if under 10% of the item occurrences remain there, which would not repay a pass.
        """
        profile = self.dataset.profile
        counts = np.unique(np.append(profile.supports + 1, floor))
        counts = counts[counts >= floor].tolist()
        lowest = min(counts[bisect_left(counts, True, key=fits) :], default=None)
        worth = cost.WORTH_A_PASS * profile.kept_items(floor)
        return None if lowest is None or profile.kept_items(lowest) < worth else int(lowest)

    def count_upper_curve(self, floor: int, cap: int) -> int | None:
        """Count exactly from the top of the curve down, until `cap` sets or `floor` are reached."""
        if (lowest := self.lowest_where(self.dataset.fits, floor)) is None:
            return None
        bounds = Bounds(cap=cap, steps=math.inf, deadline=deadline.deadline())
        likely = min(cap * cost.OCCURRENCE_STEPS, cost.JOB_STEPS)
        return self.count_exactly(lowest, bounds, likely_steps=likely)

    def find_long_set(self, min_count: int) -> None:
        """Raise the lower bounds by one long frequent set, if the baskets are collected."""
        if (chunk := self.query(2, min_count).local) is not None:
            self.curve.long_sets = long_sets(chunk, min_count)

    @property
    def steps_left(self) -> float:
        return deadline.left() * cost.STEPS_PER_SECOND * self._cores_for(cost.BASE_STEPS)

    def _cores_for(self, steps: float) -> int:
        return min(self.compute.workers(steps).count, self.compute.cores)

    def seconds_for(self, steps: float, min_count: int) -> float:
        """How long a search will take. Where that may decide anything, a short one is timed."""
        steps_per_core, left = steps / self._cores_for(steps), deadline.left()
        seconds = steps_per_core / cost.STEPS_PER_SECOND
        is_near = left / cost.TIMED_WITHIN < seconds < left * cost.TIMED_WITHIN
        if is_near and self._steps_per_second is None and self.exact.is_small(min_count):
            self._steps_per_second = self.exact.steps_per_second(min_count, self.max_length)
        return steps_per_core / (self._steps_per_second or cost.STEPS_PER_SECOND)

    def first_level_steps(self, min_count: int) -> float:
        """About the least that an exact search takes. A sparse log takes little more."""
        profile = self.dataset.profile
        items = profile.kept_items(min_count)
        kept_share = items / max(1, profile.lengths.occurrences(1))
        return cost.first_level_steps(items, kept_share**2 * profile.lengths.occurrences(2))

    def probe_steps(self, min_count: int) -> float:
        """The steps that a search gets before anything is known of its size."""
        if self.exact.is_small(min_count):
            return cost.MOMENT_STEPS
        return cost.MOMENT_STEPS + cost.PROBE_LEVELS * self.first_level_steps(min_count)

    def can_walk_in_time(self, min_count: int) -> bool:
        """Whether a large log fits for walks, and the time suffices for a probe and then those."""
        if not self.dataset.can_walk(min_count):
            return False
        return self.seconds_for(2 * self.probe_steps(min_count), min_count) < deadline.left()

    def rough_steps(self, min_count: int) -> float:
        """A quick guess at an exact search of small baskets, from a few random paths through it."""
        self.collect(min_count)
        depth = max(2, min(self.curve.longest(min_count), MAX_DEPTH))
        forecast = Eclat(self.exact.small_rows(min_count), min_count).forecast(depth)
        return forecast.steps(depth) + cost.LEAF_STEPS * float(forecast.nodes[depth].sum())

    def known_steps(self, min_count: int) -> float:
        """What the exact search at a threshold is forecast to take, or else what one took."""
        forecast = self.curve.forecast_for(min_count)
        if forecast is not None and not self.curve.at(min_count).complete:
            return forecast.steps
        return max((each.steps for each in self.curve.histograms), default=0)

    def is_worth_counting(self, min_count: int, steps: float, *, quick: bool) -> bool:
        """Whether an exact search will end in time. If it will take a while, tell the forecast."""
        if steps <= cost.MOMENT_STEPS:
            return True
        if quick or self.seconds_for(steps, min_count) > cost.EXACT_SHARE * deadline.left():
            return False
        if likely := self.curve.at(min_count).forecast:
            log.info(
                f"Forecast for a count of {min_count:,}: about {large(likely.estimate)} itemsets, "
                f"with an empirical interval of {large(likely.low)} to {large(likely.high)}. "
                "Counting them exactly now."
            )
        return True
