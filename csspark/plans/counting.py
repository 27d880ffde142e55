"""The ways to learn about a threshold: an exact search of all lengths, or a route for each."""

import math
import sys
import time
from bisect import bisect_left
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from csspark.algorithms.eclat import Eclat
from csspark.algorithms.scan import SampleCounts
from csspark.algorithms.support_histogram import MAX_DEPTH, CountRequest, count_all_lengths
from csspark.core import cost_model as cost
from csspark.core import deadline
from csspark.core.cost_model import SamplingCost
from csspark.core.hashing import MAX_K
from csspark.core.intervals import Accuracy
from csspark.core.log import progress
from csspark.core.seeds import plan_seed
from csspark.core.threshold import SupportFilter
from csspark.core.workers import Threads
from csspark.errors import OverrunError, WorkLimitError
from csspark.estimation.dataset import Dataset
from csspark.estimation.exact import LocalIndex
from csspark.estimation.query import Query
from csspark.estimation.rate_search import RateSearch, finish
from csspark.estimation.strategy import Goal, ItemsetSampler, by_length_is_cheaper, take_route
from csspark.kernels.mining.projection import Rows, rows_of
from csspark.kernels.sampling.choice import KernelChoice
from csspark.plans.bounds import long_sets
from csspark.plans.curve import Fixed, LengthSample, SupportCurve

# An exact search stops when this share of its time is left, so that what it has found gets back
# before jobs are cancelled. Time past ten minutes adds nothing to that margin.
_LOCAL_MARGIN, _CLUSTER_MARGIN, _MARGIN_SECONDS = 0.05, 0.3, 600
_TIMED_WITHIN = 6


class ThresholdCounter:
    """Adds what it counts to its `curve`. Every method gives way to the time limit."""

    def __init__(
        self,
        dataset: Dataset,
        max_length: int | None,
        accuracy: Accuracy,
        fixed: Fixed | None = None,
    ) -> None:
        self.dataset, self.accuracy = dataset, accuracy
        self.curve = SupportCurve(dataset.profile, max_length, fixed or Fixed())
        self.compute, self.max_length = dataset.source.compute, max_length or sys.maxsize
        self._rows: tuple[int, Rows] | None = None
        self._rate: float | None = None
        self.is_exact = False  # whether a count by samples is of no use to the caller

    def gather(self, min_count: int) -> None:
        """Bring the baskets to the driver, if they fit at this threshold."""
        with self.compute.interruptible():
            self.dataset = self.dataset.gather(min_count)
        if self.dataset.gathered and self.dataset.gathered_from == min_count:
            self.curve.gathered(min_count, self.dataset.gathered.lengths)

    def is_local(self, min_count: int) -> bool:
        return min_count >= self.dataset.gathered_from

    def query(self, k: int, min_count: int, max_count: int | None = None) -> Query:
        return Query(self.dataset, KernelChoice(k), SupportFilter(min_count, max_count))

    def rows_at(self, min_count: int) -> Rows:
        if self._rows is None or self._rows[0] != min_count:
            chunk, self._rows = self.query(2, min_count).local, None
            assert chunk is not None
            self._rows = min_count, rows_of(chunk.offsets, chunk.items, chunk.supports)
        return self._rows[1]

    @property
    def steps_left(self) -> float:
        return deadline.left() * cost.STEPS_PER_SECOND * self._cores_for(cost.BASE_STEPS)

    def _cores_for(self, steps: float) -> int:
        return min(self.compute.workers(steps).count, self.compute.cores)

    def is_large(self, min_count: int) -> bool:
        return self.dataset.profile.kept_items(min_count) > cost.LARGE_ITEMS

    def seconds_for(self, steps: float, min_count: int) -> float:
        """How long a search will take. Where that may decide anything, a short one is timed."""
        seconds = steps / cost.STEPS_PER_SECOND / self._cores_for(steps)
        is_near = deadline.left() / _TIMED_WITHIN < seconds < deadline.left() * _TIMED_WITHIN
        if (
            is_near
            and self._rate is None
            and self.is_local(min_count)
            and not self.is_large(min_count)
        ):
            rows, request = (
                self.rows_at(min_count),
                CountRequest(min_count, self.max_length, None, 1),
            )
            for limit in (1, cost.MOMENT_STEPS / 5):  # the first may have to compile
                started = time.monotonic()
                found = count_all_lengths(rows, replace(request, steps=limit), Threads(1))
            self._rate = found.steps / max(time.monotonic() - started, 1e-6)
        return seconds * cost.STEPS_PER_SECOND / (self._rate or cost.STEPS_PER_SECOND)

    def exact_steps(self, min_count: int) -> float:
        """A forecast for `count_exactly`, on baskets that are gathered."""
        depth = max(2, min(self.curve.longest(min_count), MAX_DEPTH))
        forecast = Eclat(self.rows_at(min_count), min_count).forecast(depth)
        return forecast.steps(depth) + cost.LEAF_STEPS * float(forecast.nodes[depth].sum())

    def count_exactly(
        self,
        min_count: int,
        *,
        likely_steps: float = 0,
        cap: int | None = None,
        max_steps: float = math.inf,
        length: int | None = None,
    ) -> int | None:
        """Count the sets up to `length`, or all that are wanted.

        Returns the threshold from which up the count is complete, or None if it did not end.
        """
        if self.curve.longest(min_count) < 2:
            return min_count
        deadline.check()
        dataset, is_local = self.dataset, self.is_local(min_count)
        # Threads of the driver beat a shuffle, unless the work would repay a job on the cluster.
        threads = self.compute.workers(likely_steps or cost.JOB_STEPS)
        packs = (self.is_large(min_count) or not is_local) and dataset.can_pack(min_count)
        packs = packs and isinstance(threads, Threads) and not (is_local and dataset.source.cluster)
        cluster = None if is_local or packs else dataset.source.cluster
        margin = _CLUSTER_MARGIN if cluster else _LOCAL_MARGIN
        stop = deadline.deadline() - margin * min(deadline.left(), _MARGIN_SECONDS)
        request = CountRequest(min_count, length or self.max_length, cap, max_steps, stop)
        reach = f"down to a count of {min_count:,}" if cap is None else f"until they pass {cap:,}"
        which = "every length" if length is None else f"up to {length} items"
        progress.info(f"Counting itemsets of {which} {reach}")
        with self.compute.interruptible(), suppress(OverrunError):
            if cluster:
                found = cluster.count_by_pfp(self.dataset.profile, request)
            elif packs:
                packed = dataset.source.pack(dataset.profile.ranking(min_count))
                found = packed.count(
                    request, cast(Threads, threads), dataset.limit.driver_bytes / 4
                )
            else:
                rows = self.rows_at(min_count)
                workers = self.compute.workers(likely_steps, cost.INDEX_BYTES * len(rows.indices))
                found = count_all_lengths(rows, request, workers)
            self.curve.histograms.append(found)
            if cap is not None and found.over_cap:
                self.curve.at_least[found.over_cap] = cap + 1
            return found.exact_from
        return None

    def count_upper_curve(self, floor: int, cap: int) -> int | None:
        """Count exactly from the top of the curve down, until `cap` sets or `floor` are reached."""
        profile = self.dataset.profile
        counts = np.unique(np.append(profile.supports + 1, floor))
        counts = counts[counts >= floor].tolist()
        counts = counts[bisect_left(counts, True, key=self.dataset.fits) :]
        lowest, worth = min(counts, default=0), cost.WORTH_A_PASS * profile.kept_items(floor)
        if not counts or profile.kept_items(lowest) < worth:
            return None
        if not self.is_local(lowest):
            self.gather(lowest)
        likely = cap * cost.OCCURRENCE_STEPS
        return self.count_exactly(lowest, cap=cap, likely_steps=min(likely, cost.JOB_STEPS))

    def find_long_set(self, min_count: int) -> None:
        """Raise the lower bounds by one long frequent set, if the baskets are gathered."""
        if (chunk := self.query(2, min_count).local) is not None:
            self.curve.long_sets = long_sets(chunk, min_count)

    def _goal(self, k: int, min_count: int, accuracy: Accuracy, proven_at: range) -> Goal[None]:
        """The goal for one length: every route adds what it finds to the curve."""

        def keep(q: int, counts: Iterable[SampleCounts]) -> None:
            supports = [each.by_support for each in counts]
            sample = LengthSample(k, min_count, q, accuracy.delta, supports, proven_at)
            self.curve.samples.append(sample)

        def by_sampler(sampler: ItemsetSampler) -> None:
            search = RateSearch.of(sampler, accuracy, sought=f"frequent {k}-itemsets")
            (search,) = finish(sampler.count, search)
            keep(search.q, search.counts)

        def by_eclat(index: LocalIndex, max_steps: float) -> None:
            likely = index.counting_steps + cost.LEAF_STEPS * index.likely_total
            if not self.count_exactly(
                min_count, likely_steps=likely, max_steps=max_steps, length=k
            ):
                deadline.check()
                raise OverrunError("steps")

        return Goal(
            by_sampler,
            partial(SamplingCost.whole_search, accuracy=accuracy),
            by_eclat,
            cost.LEAF_STEPS,
            lambda found: keep(1, [SampleCounts.of(0, found.counts)]),
            accuracy,
        )

    def _lengths(self, min_count: int, choices: int, pilot_round: int) -> dict[int, Goal[None]]:
        """The lengths that can be sampled. They share δ, so that their sum's interval holds."""
        lengths = range(2, min(self.curve.longest(min_count), MAX_K) + 1)
        accuracy = replace(self.accuracy, seed=plan_seed(self.accuracy.seed, pilot_round))
        proven_at = range(min_count, min_count + (0 if pilot_round else choices))
        shared = accuracy.split(len(lengths) * choices)
        return {k: self._goal(k, min_count, shared, proven_at) for k in lengths}

    def by_length_looks_faster(self, min_count: int, exact_steps: float) -> bool:
        longest_first = reversed(self._lengths(min_count, 1, 0).items())
        return (
            not self.is_exact
            and self.curve.longest(min_count) <= MAX_K
            and by_length_is_cheaper(
                exact_steps, ((self.query(k, min_count), goal) for k, goal in longest_first)
            )
        )

    def by_length(self, min_count: int, *, choices: int = 1, pilot_round: int = 0) -> bool:
        """Go through the lengths while they fit the time. Returns whether the point is complete.

        The intervals hold together at so many `choices` of threshold, from `min_count` up.
        """
        lengths = {} if self.is_exact else self._lengths(min_count, choices, pilot_round)
        with suppress(WorkLimitError), self.compute.interruptible():
            for k, goal in lengths.items():
                deadline.check()
                counts = self.curve.by_length(min_count)
                if k <= len(counts) and not counts[k - 1].frequent.exact:
                    take_route(self.query(k, min_count), goal, max_steps=self.steps_left)
        return self.curve.at(min_count).complete
