"""The ways to learn about a threshold: a census of all lengths, or a sample of each."""

import math
from bisect import bisect_left

import numpy as np

from csspark.algorithms import support_histogram
from csspark.algorithms.eclat import Eclat
from csspark.algorithms.support_histogram import MAX_DEPTH, NEVER, CountRequest
from csspark.algorithms.work_limit import BASE_STEPS
from csspark.core import deadline
from csspark.core.hashing import MAX_K
from csspark.core.intervals import Accuracy
from csspark.core.log import progress
from csspark.core.workers import Threads
from csspark.errors import OverrunError
from csspark.estimation.dataset import Survey
from csspark.kernels.mining.projection import Rows, rows_of
from csspark.plans import lengths
from csspark.plans.bounds import long_sets
from csspark.plans.curve import SupportCurve
from csspark.sources.protocol import DistributedSource

_STEPS_PER_SECOND = 1e9
# Work that is over in a moment, so that no other route is worth a thought.
TRIFLING_STEPS = 2e8
# An exact answer is worth this many times the work of an estimate.
_EXACT_WORTH = 2
# Baskets that keep a smaller share of their items show only the very top of the curve.
_WORTH_A_PASS = 0.1


class ThresholdCounter:
    """Adds to its `curve`. Every method gives way to the time limit."""

    def __init__(self, survey: Survey, max_length: int | None, accuracy: Accuracy) -> None:
        self._survey, self._accuracy = survey, accuracy
        self.curve = SupportCurve(survey.profile, max_length)
        self._max_length = max_length or NEVER
        self._gathered: Survey | None = None
        self._rows: tuple[int, Rows] | None = None

    def gather(self, min_count: int) -> None:
        """Bring the baskets to the driver, for a threshold at which they fit."""
        survey = self._survey.narrowed(2, min_count)
        with survey.source.interruptible():
            survey.gather(with_rare_items=False)
        self._gathered = survey
        if survey.local is not None:
            self.curve.gathered(min_count, survey.local.lengths)

    def is_local(self, min_count: int) -> bool:
        return self._gathered is not None and min_count >= self._gathered.criterion.min_count

    def survey(self, k: int, min_count: int) -> Survey:
        gathered = self._gathered if self.is_local(min_count) else None
        return (gathered or self._survey).narrowed(k, min_count)

    def _rows_at(self, min_count: int) -> Rows:
        if self._rows is None or self._rows[0] != min_count:
            chunk, self._rows = self.survey(2, min_count).local, None
            assert chunk is not None
            self._rows = min_count, rows_of(chunk.offsets, chunk.items, chunk.supports)
        return self._rows[1]

    @property
    def steps_left(self) -> float:
        return deadline.left() * _STEPS_PER_SECOND * self._survey.source.workers(BASE_STEPS).count

    def census_steps(self, min_count: int) -> float:
        """A forecast, for baskets that are gathered."""
        depth = max(2, min(self.curve.longest(min_count), MAX_DEPTH))
        forecast = Eclat(self._rows_at(min_count), min_count).forecast(depth)
        return forecast.steps(depth) + lengths.LEAF_STEPS * float(forecast.nodes[depth].sum())

    def census(
        self,
        min_count: int,
        *,
        likely_steps: float = 0,
        cap: int | None = None,
        steps: float = math.inf,
        length: int | None = None,
    ) -> int:
        """Count the sets up to `length`, or all wanted. Returns the threshold that it reached."""
        # It stops early, so that what it has found gets back before jobs are cancelled.
        stop = deadline.deadline() - min(deadline.left(), 600) * (
            0.05 if self.is_local(min_count) else 0.3
        )
        request = CountRequest(min_count, length or self._max_length, cap, steps, stop)
        source = self._survey.source
        if self.curve.longest(min_count) < 2:
            return min_count
        reach = f"down to a count of {min_count:,}" if cap is None else f"until they pass {cap:,}"
        which = "every length" if length is None else f"up to {length} items"
        progress.info(f"Counting itemsets of {which} {reach}")
        with source.interruptible():
            if self.is_local(min_count):
                rows = self._rows_at(min_count)
                shared = source.workers(likely_steps, 12 * len(rows.indices))
                found = support_histogram.count_all_lengths(
                    rows, request, shared if likely_steps else Threads(1)
                )
            else:
                assert isinstance(source, DistributedSource)
                try:
                    found = source.census(self._survey.profile, request)
                except OverrunError:
                    return NEVER
        self.curve.censuses.append(found)
        if cap is not None and found.over_cap:
            self.curve.at_least[found.over_cap] = cap + 1
        return found.exact_from

    def find_long_set(self, min_count: int) -> None:
        """For a lower bound, from baskets that are gathered."""
        if (chunk := self.survey(2, min_count).local) is not None:
            self.curve.censuses.append(long_sets(chunk, min_count, self._max_length))

    def _sampled_lengths(self, min_count: int) -> range:
        return range(2, min(self.curve.longest(min_count), MAX_K) + 1)

    def _accuracy_at(self, min_count: int, pilot: int) -> Accuracy:
        return lengths.shared_accuracy(self._accuracy, len(self._sampled_lengths(min_count)), pilot)

    def samples_look_faster(self, min_count: int, census_steps: float) -> bool:
        if self.curve.longest(min_count) > MAX_K or census_steps <= TRIFLING_STEPS:
            return False
        steps = census_steps / _EXACT_WORTH
        for k in reversed(self._sampled_lengths(min_count)):
            _, routes = lengths.routes(self.survey(k, min_count), self._accuracy_at(min_count, 0))
            steps -= min(routes.values())
            if steps < 0:
                return False
        return True

    def _cover_length(self, k: int, min_count: int, accuracy: Accuracy) -> bool:
        survey = self.survey(k, min_count)
        data, routes = lengths.routes(survey, accuracy)
        if "exact" in routes:
            routes["exact"] = (routes["exact"] - TRIFLING_STEPS / 10) / _EXACT_WORTH
        for route in sorted(routes, key=routes.__getitem__):
            if routes[route] > self.steps_left:
                break
            if route == "exact":
                return self.census(min_count, likely_steps=max(1, routes[route]), length=k) < NEVER
            with survey.source.interruptible():
                if sample := lengths.sample_length(survey, data, route, accuracy):
                    self.curve.samples.append(sample)
                    return True
        return False

    def by_length(self, min_count: int, *, pilot: int = 0) -> bool:
        """Go through the lengths while they fit the time. Returns whether all were covered."""
        accuracy, curve = self._accuracy_at(min_count, pilot), self.curve
        for k in self._sampled_lengths(min_count):
            point = curve.at(min_count)
            if k > len(point.by_length):
                break
            is_known = point.by_length[k - 1].frequent.exact
            if not is_known and not self._cover_length(k, min_count, accuracy):
                break
        return curve.at(min_count).complete

    def lowest_gatherable(self, floor: int) -> int | None:
        """The lowest threshold from `floor` up at which baskets that are worth a pass fit."""
        profile = self._survey.profile
        counts = np.unique(np.append(profile.supports + 1, floor))
        counts = counts[counts >= floor].tolist()
        place = bisect_left(counts, True, key=self._survey.fits)
        if place == len(counts):
            return None
        is_worth = profile.kept_items(counts[place]) >= _WORTH_A_PASS * profile.kept_items(floor)
        return counts[place] if is_worth else None
