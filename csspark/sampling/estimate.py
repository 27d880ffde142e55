"""Estimates the number of frequent k-itemsets."""

import math
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from operator import attrgetter
from typing import Any

from csspark.core import cost_model as cost
from csspark.core.cost_model import SamplingCost
from csspark.core.intervals import Accuracy
from csspark.core.log import warned
from csspark.errors import WorkLimitError
from csspark.sampling import pipeline
from csspark.sampling.query import Query
from csspark.sampling.rate_search import RateSearch, finish
from csspark.sampling.results import ItemsetEstimate
from csspark.sampling.sampler import Itemsets
from csspark.sampling.scan import ScanSampler, count_by_scan, scan_cost
from csspark.sampling.strategy import Goal, ItemsetSampler, Route, Strategy, take_route


def _distinct_steps(query: Query, accuracy: Accuracy) -> float:
    with suppress(WorkLimitError):
        scan = ScanSampler(query, pruned=False)
        return scan.cost.whole_search(scan.upper_bound, accuracy=accuracy)
    return math.inf


def _count_frequent(query: Query, accuracy: Accuracy, strategy: Strategy) -> Route[RateSearch]:
    """The search for f. A scan is left unfinished, so that it can share its reads with z's."""

    def by_sampler(sampler: ItemsetSampler) -> RateSearch:
        search = RateSearch.of(sampler, accuracy)
        return search if isinstance(sampler, ScanSampler) else finish(sampler.count, search)[0]

    def by_listing(found: Itemsets) -> RateSearch:
        total, predicate = len(found.counts), query.criterion.predicate
        if total and predicate is not None:
            total = query.scanner.count_matching([found], predicate)[0]
        return RateSearch.exactly(total, accuracy)

    goal = Goal(
        by_sampler,
        partial(SamplingCost.whole_search, accuracy=accuracy),
        by_eclat=lambda index, max_steps: RateSearch.exactly(index.count(max_steps), accuracy),
        by_listing=by_listing,
        accuracy=accuracy,
    )
    return take_route(query, goal, strategy)


def _finish_with_distinct(
    query: Query, route: Route[RateSearch], wanted: bool | None, notes: list[str], *, always: bool
) -> tuple[RateSearch, RateSearch | None]:
    """Finish f and z. With `wanted=None`, z is counted only when it is cheap or `always` is set."""
    count, accuracy = partial(count_by_scan, query), route.answer.accuracy
    of_z: dict[str, Any] = {"sought": "distinct itemsets", "measure": attrgetter("sampled")}
    # A scan for f samples the rare itemsets too, unless items were dropped or f's bound of 0 means
    # that no scan is run.
    is_shared = route.strategy == "scan" and not query.prunes and route.answer.upper_bound > 0
    if wanted is not False and (is_shared or query.criterion.is_trivial):
        (f,) = finish(count, route.answer)
        bound = query.upper_bound(pruned=False)
        return f, f if query.criterion.is_trivial else replace(f, upper_bound=bound, **of_z)
    share = cost.DISTINCT_SHARE[route.strategy] * route.steps
    cheap = max(share, query.dataset.source.compute.unnoticed_steps)
    searches = [route.answer]
    if wanted or (wanted is None and (always or _distinct_steps(query, accuracy) <= cheap)):
        try:
            scan = ScanSampler(query, pruned=False)
            searches.append(RateSearch.of(scan, accuracy, pruned=False, **of_z))
        except WorkLimitError as refusal:
            notes.append(warned(f"The distinct itemsets were not counted. {refusal}"))
    f, *z = finish(count, *searches)
    return f, z[0] if z else None


def estimate(
    query: Query, accuracy: Accuracy, strategy: Strategy = "auto", *, distinct: bool | None = None
) -> ItemsetEstimate:
    """f for a query. With `distinct=None`, z and α′ are counted too if that is cheap."""
    dataset, choice = query.dataset, query.choice
    if distinct:
        scan_cost(query, pruned=False)  # refuses now, and not after the work for f
    if strategy != "scan" and choice.k > 1:
        is_cheap = _distinct_steps(query, accuracy) <= dataset.source.compute.unnoticed_steps
        query = query.collect(with_rare_items=is_cheap if distinct is None else distinct)
    route = _count_frequent(query, accuracy, strategy)
    notes = [*dataset.notes, *route.notes]
    f, z = _finish_with_distinct(query, route, distinct, notes, always=strategy == "scan")
    notes += f.notes() + (z.notes() if z and z is not f else ())
    frequent, all_distinct, alpha = pipeline.estimate_over_seeds(f, z)
    return ItemsetEstimate(
        k=choice.k,
        transactions=dataset.transactions,
        min_count=query.criterion.min_count,
        max_count=query.criterion.max_count,
        frequent=frequent,
        distinct=all_distinct,
        alpha=alpha,
        seeds=f.rows,
        distinct_seeds=z.rows if z else (),
        strategy=route.strategy,
        reason=route.reason,
        **asdict(accuracy),
        null_rows=dataset.profile.null_rows,
        null_items=dataset.profile.null_items,
        notes=tuple(notes),
        reading=dataset.reading,
        basket_lengths=dataset.profile.lengths.listed(),
    )
