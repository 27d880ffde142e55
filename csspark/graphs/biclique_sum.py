"""Sums C(c, i) over the itemsets, where c is an itemset's support: the plain bicliques."""

import math
from typing import Any

import numpy as np

from csspark.core.arrays import Int64s
from csspark.core.intervals import Accuracy, Estimate
from csspark.estimation.exact import LocalIndex
from csspark.estimation.query import Query
from csspark.estimation.rate_search import RateSearch, finish
from csspark.estimation.strategy import Goal, ItemsetSampler, Strategy, take_route


def _weight(by_support: Int64s, i: int) -> int:
    return sum(sets * math.comb(support, i) for support, sets in by_support.tolist())


def biclique_sum(query: Query, accuracy: Accuracy, strategy: Strategy = "auto") -> dict[str, Any]:
    """Fields of the result, for i = the query's least count. It is exact if Eclat can end."""
    i, profile = query.criterion.min_count, query.dataset.profile

    def exactly(total: int, reason: str) -> dict[str, Any]:
        return {
            "count": Estimate.exactly(total),
            "seeds": (),
            "strategy": "exact",
            "reason": reason,
        }

    def by_sampler(sampler: ItemsetSampler) -> dict[str, Any]:
        # No itemset is commoner than the k-th commonest item.
        weight = max(1, math.comb(int(np.sort(profile.supports)[-query.k]), i))
        search = RateSearch.of(
            sampler,
            accuracy,
            sought="bicliques",
            measure=lambda c: _weight(c.by_support, i),
            weight=weight,
        )
        (search,) = finish(sampler.count, search)
        reason = f"The interval allows for weights of up to {weight:,}."
        reason = "Every set was counted." if search.q == 1 else reason
        return {
            "count": search.total(),
            "seeds": search.rows,
            "reason": reason,
            "notes": search.notes(),
        }

    def by_eclat(index: LocalIndex, max_steps: float) -> dict[str, Any]:
        return exactly(_weight(index.by_support(max_steps), i), "The graph fits the driver.")

    if i == 1:
        return exactly(profile.lengths.occurrences(query.k), "It follows from the degrees.")
    query = query.gather() if query.k > 1 else query
    if query.upper_bound() == 0:
        return exactly(0, "Too few vertices share neighbours.")
    # Uneven weights can take a rate near 1, so sampling has no forecast and is the last resort.
    route = take_route(query, Goal(by_sampler, lambda *_: math.inf, by_eclat), strategy)
    return {"strategy": route.strategy, **route.answer}
