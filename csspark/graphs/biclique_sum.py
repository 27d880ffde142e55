"""Sums C(c, i) over the itemsets, where c is an itemset's support: the plain bicliques."""

import math
from dataclasses import replace

import numpy as np

from csspark.core import cost_model as cost
from csspark.core.arrays import Int64s
from csspark.core.intervals import Accuracy, Estimate
from csspark.core.log import progress
from csspark.core.workers import Threads, own_cores
from csspark.errors import WorkLimitError
from csspark.graphs.biclique_forecast import BicliqueTree
from csspark.sampling.exact import LocalIndex
from csspark.sampling.query import Query
from csspark.sampling.rate_search import RateSearch, finish
from csspark.sampling.scan import scan_cost
from csspark.sampling.strategy import Goal, ItemsetSampler, Route, Strategy, take_route


def _weight(by_support: Int64s, i: int) -> int:
    return sum(sets * math.comb(support, i) for support, sets in by_support.tolist())


def _greatest_weight(query: Query) -> int:
    """No itemset is commoner than the k-th commonest item."""
    support = int(np.sort(query.dataset.profile.supports)[-query.k])
    return max(1, math.comb(support, query.criterion.min_count))


def _sampling_steps(query: Query, total: float, accuracy: Accuracy) -> float:
    """The steps of a scan that pins down such a total; infinite if none is within the limit."""
    try:
        sampling = scan_cost(query)
    except WorkLimitError:
        return math.inf
    sets = total // _greatest_weight(query)
    is_within = max(1, sets / accuracy.samples) >= sampling.least_q
    return sampling.whole_search(max(1, sets), accuracy=accuracy) if is_within else math.inf


def forecast_instead(query: Query, accuracy: Accuracy) -> tuple[Estimate, float] | None:
    """A forecast and the steps of an exact count, if no route with a proof would end soon."""
    i, limit = query.criterion.min_count, query.dataset.limit
    if query.local is None or min(i, query.k) == 1 or not query.upper_bound():
        return None
    patience = limit.max_work or cost.PATIENT_STEPS
    if not limit.can_mine(query.lengths()):
        return None
    index = LocalIndex(query, query.local)
    if (steps := index.by_support_steps) <= patience:
        return None
    progress.info("Sampling the search tree")
    tree = BicliqueTree(query.local, i, query.k, index.max_bytes)
    total = tree.forecast(accuracy.seed, Threads(own_cores())).total(tree.measure)
    # A forecast that met no biclique says nothing, so the routes with a proof have to try.
    if not total.estimate or _sampling_steps(query, total.estimate, accuracy) <= patience:
        return None
    return total, steps


def biclique_sum(
    query: Query, accuracy: Accuracy, strategy: Strategy = "auto"
) -> Route[RateSearch]:
    """The sum for i = the query's least count. It is exact if Eclat can end, and else sampled."""
    i, profile = query.criterion.min_count, query.dataset.profile

    def by_sampler(sampler: ItemsetSampler) -> RateSearch:
        weight = _greatest_weight(query)
        weighing = {"weight": weight, "measure": lambda counts: _weight(counts.by_support, i)}
        search = RateSearch.of(sampler, accuracy, sought="bicliques", **weighing)
        return finish(sampler.count, search)[0]

    def by_eclat(index: LocalIndex, max_steps: float) -> RateSearch:
        return RateSearch.exactly(_weight(index.by_support(max_steps), i), accuracy)

    if i == 1:
        total = RateSearch.exactly(profile.lengths.occurrences(query.k), accuracy)
        return Route(total, "exact", "It follows from the degrees.")
    query = query.collect() if query.k > 1 else query
    if query.upper_bound() == 0:
        return Route(RateSearch.exactly(0, accuracy), "exact", "Too few vertices share neighbours.")
    # Uneven weights can take a rate near 1, so sampling has no forecast and is the last resort.
    route = take_route(query, Goal(by_sampler, lambda *_: math.inf, by_eclat), strategy)
    weighed = f"The interval allows for weights of up to {route.answer.weight:,}."
    return replace(route, reason="Every set was counted." if route.answer.q == 1 else weighed)
