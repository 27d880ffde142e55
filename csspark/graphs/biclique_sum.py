"""Sums C(c, i) over the itemsets, where c is an itemset's support: the plain bicliques."""

import math
from dataclasses import replace

import numpy as np

from csspark.core.arrays import Int64s
from csspark.core.intervals import Accuracy
from csspark.estimation.exact import LocalIndex
from csspark.estimation.query import Query
from csspark.estimation.rate_search import RateSearch, finish
from csspark.estimation.strategy import Goal, ItemsetSampler, Route, Strategy, take_route


def _weight(by_support: Int64s, i: int) -> int:
    return sum(sets * math.comb(support, i) for support, sets in by_support.tolist())


def biclique_sum(
    query: Query, accuracy: Accuracy, strategy: Strategy = "auto"
) -> Route[RateSearch]:
    """The sum for i = the query's least count. It is exact if Eclat can end, and else sampled."""
    i, profile = query.criterion.min_count, query.dataset.profile

    def by_sampler(sampler: ItemsetSampler) -> RateSearch:
        # No itemset is commoner than the k-th commonest item.
        weight = max(1, math.comb(int(np.sort(profile.supports)[-query.k]), i))
        weighing = {"weight": weight, "measure": lambda counts: _weight(counts.by_support, i)}
        search = RateSearch.of(sampler, accuracy, sought="bicliques", **weighing)
        return finish(sampler.count, search)[0]

    def by_eclat(index: LocalIndex, max_steps: float) -> RateSearch:
        return RateSearch.exactly(_weight(index.by_support(max_steps), i), accuracy)

    if i == 1:
        total = RateSearch.exactly(profile.lengths.occurrences(query.k), accuracy)
        return Route(total, "exact", "It follows from the degrees.")
    query = query.gather() if query.k > 1 else query
    if query.upper_bound() == 0:
        return Route(RateSearch.exactly(0, accuracy), "exact", "Too few vertices share neighbours.")
    # Uneven weights can take a rate near 1, so sampling has no forecast and is the last resort.
    route = take_route(query, Goal(by_sampler, lambda *_: math.inf, by_eclat), strategy)
    weighed = f"The interval allows for weights of up to {route.answer.weight:,}."
    return replace(route, reason="Every set was counted." if route.answer.q == 1 else weighed)
