"""Sums C(c, i) over the itemsets, where c is an itemset's support.

If no weight is above w, a seed's sampled sum divided by w has a variance of at most its mean times
1 − 1/q, just as a count has. So the intervals for counts hold for it, and are proven.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from csspark.algorithms.scan import SampleCounts, SampleSpec
from csspark.core.intervals import Accuracy, Estimate, estimate_total
from csspark.core.log import progress
from csspark.core.results import SeedRow
from csspark.errors import OverrunError
from csspark.estimation.dataset import Survey
from csspark.estimation.halves import LocalIndex
from csspark.estimation.rate_search import RateSearch


class WeightedSum(NamedTuple):
    total: Estimate
    seeds: tuple[SeedRow, ...]
    strategy: str
    reason: str


def _weight(by_support: Mapping[int, int], i: int) -> int:
    return sum(sets * math.comb(support, i) for support, sets in by_support.items())


def _by_scan(survey: Survey, i: int, accuracy: Accuracy) -> WeightedSum:
    # No itemset is commoner than the k-th commonest item.
    k, supports = survey.choice.k, np.sort(survey.profile.supports)
    heaviest = max(1, math.comb(int(supports[-k]), i))
    search = RateSearch(
        survey.scan_costs(pruned=True), survey.upper_bound(pruned=True), accuracy, frequent=True
    )
    while not search.rows:
        progress.info(f"Weighing sets of neighbours at 1 in {search.q:,}")
        seeds = search.seeds
        specs = [SampleSpec(seed, search.q, pruned=True) for seed in seeds]
        tables = survey.source.supports(survey.scan(specs))
        sums = [_weight(table, i) for table in tables]
        search.record([SampleCounts(0, total // heaviest) for total in sums])
    rows = tuple(
        SeedRow(seed, search.q, sum(table.values()), sum(n for c, n in table.items() if c >= i))
        for seed, table in zip(seeds, tables, strict=True)
    )
    total = estimate_total(sums, search.q, accuracy.delta, search.upper_bound, heaviest)
    reason = f"The interval allows for weights of up to {heaviest:,}."
    if search.q == 1:
        return WeightedSum(total, rows, "scan", "Every set was counted.")
    if not total.is_within(accuracy.epsilon):
        survey.note(search.why_wide("bicliques"))
    return WeightedSum(total, rows, "scan", reason)


def weighted_sum(survey: Survey, accuracy: Accuracy) -> WeightedSum:
    """The sum for i = the survey's least count: exact if the baskets can be mined, else sampled."""
    i, k, lengths = survey.criterion.min_count, survey.choice.k, survey.profile.lengths

    def exactly(total: int, reason: str) -> WeightedSum:
        return WeightedSum(Estimate.exactly(total), (), "exact", reason)

    if i == 1:
        return exactly(lengths.occurrences(k), "It follows from the degrees.")
    if k > 1:
        survey.gather(with_rare_items=False)
    if survey.upper_bound(pruned=True) == 0:
        return exactly(0, "Too few vertices share neighbours.")
    if survey.local is not None:
        with suppress(OverrunError):
            by_support = LocalIndex(survey, survey.local).sets_by_support(survey.step_limit)
            return exactly(_weight(by_support, i), "The graph fits the driver.")
    return _by_scan(survey, i, accuracy)
