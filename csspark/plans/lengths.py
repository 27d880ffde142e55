"""Counts the itemsets of one length at a time, by whichever route is cheapest for that length."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from csspark.algorithms.scan import SampleCounts, SampleSpec
from csspark.core import deadline
from csspark.core.arrays import Int64s
from csspark.core.intervals import Accuracy
from csspark.core.log import progress
from csspark.core.seeds import plan_seed
from csspark.errors import OverrunError, WorkLimitError
from csspark.estimation import strategy
from csspark.estimation.dataset import Survey
from csspark.estimation.halves import Halves, LocalIndex
from csspark.estimation.rate_search import RateSearch
from csspark.plans.curve import LengthSample, sets_from

# A census writes each set of its greatest length.
LEAF_STEPS = 6

Sampler = Callable[[list[SampleSpec]], list[Int64s]]


def _by_support(counts: Int64s) -> Int64s:
    return np.column_stack(np.unique(counts, return_counts=True))


def routes(survey: Survey, accuracy: Accuracy) -> tuple[LocalIndex | None, dict[str, float]]:
    """The predicted steps of each route for the survey's k, and the baskets if they are here."""
    if survey.local is None:
        return None, {"partitions": 0, "scan": 1}
    data = LocalIndex(survey, survey.local)
    steps = strategy.predictions(data, accuracy)
    steps["exact"] = data.exact_steps + LEAF_STEPS * data.likely_total
    return data, steps


def _drawn(survey: Survey, search: RateSearch, delta: float, sampler: Sampler) -> LengthSample:
    min_count, supports = survey.criterion.min_count, []
    while not search.rows:
        progress.info(f"Length {survey.choice.k}: counting {search}")
        supports = sampler([SampleSpec(seed, search.q, pruned=True) for seed in search.seeds])
        search.record([SampleCounts(0, sets_from(min_count, each)) for each in supports])
    return LengthSample(survey.choice.k, min_count, search.q, delta, supports)


def _by_halves(data: LocalIndex, accuracy: Accuracy) -> LengthSample:
    survey, halves = data.survey, Halves(data, data.survey.step_limit)

    def sampler(specs: list[SampleSpec]) -> list[Int64s]:
        return [_by_support(sample.counts) for sample in halves.samples(specs)]

    return _drawn(survey, halves.search(accuracy), accuracy.delta, sampler)


def _by_scan(survey: Survey, accuracy: Accuracy) -> LengthSample:
    def sampler(specs: list[SampleSpec]) -> list[Int64s]:
        scan = survey.scan(specs)
        tables = survey.scanned(scan).supports(scan)
        return [np.array(list(table.items()), np.int64).reshape(-1, 2) for table in tables]

    return _drawn(survey, survey.scan_search(accuracy, frequent=True), accuracy.delta, sampler)


def _by_partitions(survey: Survey, accuracy: Accuracy) -> LengthSample:
    supports = _by_support(strategy.frequent_by_partition(survey, accuracy, forced=False).counts)
    return LengthSample(survey.choice.k, survey.criterion.min_count, 1, accuracy.delta, [supports])


def sample_length(
    survey: Survey, data: LocalIndex | None, route: str, accuracy: Accuracy
) -> LengthSample | None:
    """None if the route needs more memory or work than it may have."""
    deadline.check()
    with suppress(OverrunError, WorkLimitError):
        if route == "halves" and data is not None:
            return _by_halves(data, accuracy)
        return (_by_scan if route == "scan" else _by_partitions)(survey, accuracy)
    return None


def shared_accuracy(accuracy: Accuracy, lengths: int, pilot: int) -> Accuracy:
    """That of each among so many lengths. Each round of pilots has seeds of its own."""
    return replace(accuracy.split(lengths), seed=plan_seed(accuracy.seed, pilot))
