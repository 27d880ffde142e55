"""Counts a threshold one length at a time, each by its own best route, which may be a sample."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from csspark.core import cost_model as cost
from csspark.core import deadline
from csspark.core.cost_model import SamplingCost
from csspark.core.hashing import MAX_K
from csspark.core.intervals import Accuracy
from csspark.core.seeds import plan_seed
from csspark.errors import OverrunError, WorkLimitError
from csspark.mining.counting.counter import ThresholdCounter
from csspark.mining.counting.curve import LengthSample, SeedSupports
from csspark.mining.counting.support_histogram import Bounds
from csspark.sampling.draws import DrawnSample
from csspark.sampling.exact import LocalIndex
from csspark.sampling.rate_search import RateSearch, finish
from csspark.sampling.sampler import SampleCounts
from csspark.sampling.strategy import Goal, ItemsetSampler, by_length_is_cheaper, take_route


class ByLength:
    """Adds to a counter's curve. The totals that it gives have intervals, and so suit no miner."""

    def __init__(self, counter: ThresholdCounter) -> None:
        self._counter, self._curve = counter, counter.curve

    def _goal(self, k: int, min_count: int, accuracy: Accuracy, proven_at: range) -> Goal[None]:
        """The goal for one length: every route adds what it finds to the curve."""

        def keep(found: SeedSupports | DrawnSample) -> None:
            self._curve.samples.append(LengthSample(k, min_count, found, proven_at))

        def keep_seeds(q: int, counts: Iterable[SampleCounts]) -> None:
            keep(SeedSupports(q, accuracy.delta, [each.by_support for each in counts]))

        def by_sampler(sampler: ItemsetSampler) -> None:
            search = RateSearch.of(sampler, accuracy, sought=f"frequent {k}-itemsets")
            (search,) = finish(sampler.count, search)
            keep_seeds(search.q, search.counts)

        def by_eclat(index: LocalIndex, max_steps: float) -> None:
            likely = index.counting_steps + cost.LEAF_STEPS * index.likely_total
            bounds = Bounds(cap=None, steps=max_steps, deadline=deadline.deadline())
            if not self._counter.count_exactly(min_count, bounds, likely_steps=likely, length=k):
                deadline.check()
                raise OverrunError("steps")

        return Goal(
            by_sampler,
            partial(SamplingCost.whole_search, accuracy=accuracy),
            by_eclat,
            cost.LEAF_STEPS,
            lambda found: keep_seeds(1, [SampleCounts.of(0, found.counts)]),
            accuracy,
            by_draws=keep,
        )

    def _lengths(self, min_count: int, choices: int, pilot_round: int) -> dict[int, Goal[None]]:
        """The lengths that can be sampled. They share δ, so that their sum's interval holds."""
        lengths = range(2, min(self._curve.longest(min_count), MAX_K) + 1)
        accuracy = replace(
            self._counter.accuracy, seed=plan_seed(self._counter.accuracy.seed, pilot_round)
        )
        proven_at = range(min_count, min_count + (0 if pilot_round else choices))
        shared = accuracy.split(len(lengths) * choices)
        return {k: self._goal(k, min_count, shared, proven_at) for k in lengths}

    def looks_faster(self, min_count: int, exact_steps: float) -> bool:
        """Whether this beats an exact search of so many steps, on baskets that are collected."""
        longest_first = reversed(self._lengths(min_count, choices=1, pilot_round=0).items())
        queries = ((self._counter.query(k, min_count), goal) for k, goal in longest_first)
        can_sample = self._curve.longest(min_count) <= MAX_K
        return can_sample and by_length_is_cheaper(exact_steps, queries)

    def count(self, min_count: int, *, choices: int = 1, pilot_round: int = 0) -> bool:
        """Go through the lengths while they fit the time. Returns whether the point is complete.

        The intervals hold together at so many `choices` of threshold, from `min_count` up.
        """
        counter = self._counter
        counter.collect(min_count)
        with suppress(WorkLimitError), counter.compute.interruptible():
            for k, goal in self._lengths(min_count, choices, pilot_round).items():
                deadline.check()
                counts = self._curve.by_length(min_count)
                if k <= len(counts) and not counts[k - 1].frequent.exact:
                    take_route(counter.query(k, min_count), goal, max_steps=counter.steps_left)
        return self._curve.at(min_count).complete
