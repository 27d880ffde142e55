"""Estimates f, z and α′: the frequent k-itemsets, all that occur, and the share of the first."""

from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from operator import attrgetter
from typing import Any, TypeAlias

from csspark.core import cost_model as cost
from csspark.core.cost_model import SamplingCost
from csspark.core.intervals import Accuracy
from csspark.core.threshold import SupportFilter
from csspark.errors import WorkLimitError
from csspark.sampling import pipeline
from csspark.sampling.draws import Drawer, DrawnSample
from csspark.sampling.query import Query
from csspark.sampling.rate_search import RateSearch, finish
from csspark.sampling.results import ItemsetEstimate
from csspark.sampling.sampler import Itemsets
from csspark.sampling.scan import ScanSampler, count_by_scan
from csspark.sampling.strategy import Goal, ItemsetSampler, Route, Strategy, take_route

Counted: TypeAlias = Route[RateSearch | DrawnSample]

_DISTINCT = "distinct itemsets"


def _count(query: Query, accuracy: Accuracy, strategy: Strategy) -> Counted:
    """A scan is left unfinished, so that those for f and z can share their reads."""

    def by_sampler(sampler: ItemsetSampler) -> RateSearch:
        search = RateSearch.of(sampler, accuracy)
        return search if isinstance(sampler, ScanSampler) else finish(sampler.count, search)[0]

    def by_listing(found: Itemsets) -> RateSearch:
        total, predicate = len(found.counts), query.criterion.predicate
        if total and predicate is not None:
            total = int(query.scanner.matching(found, predicate).sum())
        return RateSearch.exactly(total, accuracy)

    goal: Goal[RateSearch | DrawnSample] = Goal(
        by_sampler,
        partial(SamplingCost.whole_search, accuracy=accuracy),
        by_eclat=lambda index, max_steps: RateSearch.exactly(index.count(max_steps), accuracy),
        by_listing=by_listing,
        accuracy=accuracy,
        by_draws=lambda sample: sample,
    )
    return take_route(query, goal, strategy)


def _finished(query: Query, *routes: Counted) -> list[Counted]:
    searches = [each.answer for each in routes if isinstance(each.answer, RateSearch)]
    done = iter(finish(partial(count_by_scan, query), *searches))
    return [
        replace(each, answer=next(done)) if isinstance(each.answer, RateSearch) else each
        for each in routes
    ]


def _count_distinct(query: Query, accuracy: Accuracy, strategy: Strategy) -> Counted:
    """z is f at a threshold of 1. Where no route reaches ε, draws give a wider interval."""
    query = replace(query, criterion=SupportFilter(1))
    occurrences, limit = query.lengths().occurrences(query.k), query.dataset.step_limit
    if strategy == "draws" and query.k > 1:
        return _count(query, accuracy, strategy)
    is_few = occurrences <= min(cost.EXACT_OCCURRENCES, limit / cost.OCCURRENCE_STEPS)
    drawer = Drawer(query, accuracy.split(2))
    least_steps = drawer.steps(occurrences)
    is_promising = drawer.steps(query.upper_bound()) <= least_steps + cost.DOUBTFUL_DRAW_STEPS
    if query.k > 1 and is_promising and not is_few:
        # A forecast of the other routes would take longer than most draws do. These draws choose
        # between their own interval and another, so each of the two gets half of δ.
        accuracy, steps = accuracy.split(2), min(least_steps + cost.QUICK_DRAW_STEPS, limit)
        if (sample := drawer.sample(steps, is_hasty=True)).is_narrow:
            return Route(sample, "draws", "A few draws were enough.")
    query = query.collect() if query.k > 1 else query
    with suppress(WorkLimitError):
        return _finished(query, _count(query, accuracy, "exact" if is_few else "auto"))[0]
    return replace(_count(query, accuracy, "draws"), reason="No route fits the work limit.")


def _scan_for_both(query: Query, f: Counted) -> list[Counted]:
    """The paper's pipeline. Raises WorkLimitError, before any scan, if that for z is too long."""
    assert isinstance(f.answer, RateSearch)
    of_z: dict[str, Any] = {"sought": _DISTINCT, "measure": attrgetter("sampled")}
    # A scan for f samples the rare itemsets too, unless items were dropped or f's bound of 0 means
    # that no scan is run.
    if not query.prunes and f.answer.upper_bound > 0:
        (f,) = _finished(query, f)
        shared = replace(f.answer, upper_bound=query.upper_bound(pruned=False), **of_z)
        return [f, replace(f, answer=shared)]
    z = RateSearch.of(ScanSampler(query, pruned=False), f.answer.accuracy, pruned=False, **of_z)
    return _finished(query, f, replace(f, answer=z))


def _count_both(
    query: Query, accuracy: Accuracy, strategy: Strategy, *, distinct: bool
) -> tuple[Counted, Counted | None]:
    if query.criterion.is_trivial and strategy in ("auto", "draws"):
        z = _count_distinct(query, accuracy, strategy)
        return z, z if distinct else None
    pruned = query.collect() if strategy != "scan" and query.k > 1 else query
    f = _count(pruned, accuracy, strategy)
    is_needed = distinct and not query.criterion.is_trivial
    if is_needed and f.strategy == "scan" and (strategy == "scan" or not query.prunes):
        with suppress(WorkLimitError):
            f, z = _scan_for_both(pruned, f)
            return f, z
    (f,) = _finished(pruned, f)
    if not is_needed:
        return f, f if distinct else None
    del pruned  # Its baskets make room for the whole ones.
    z = _count_distinct(query, accuracy, strategy)
    return f, replace(z, answer=replace(z.answer, sought=_DISTINCT))


def estimate(
    query: Query, accuracy: Accuracy, strategy: Strategy = "auto", *, distinct: bool = True
) -> ItemsetEstimate:
    """f for a query and, if the `distinct` itemsets are wanted, z and α′."""
    dataset, choice = query.dataset, query.choice
    route, z_route = _count_both(query, accuracy, strategy, distinct=distinct)
    f, z = route.answer, z_route.answer if z_route else None
    notes = [*dataset.notes, *route.notes, *f.notes(), *(z.notes() if z and z is not f else ())]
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
        distinct_strategy=z_route.strategy if z_route else None,
        reason=route.reason,
        **asdict(accuracy),
        null_rows=dataset.profile.null_rows,
        null_items=dataset.profile.null_items,
        notes=tuple(notes),
        reading=dataset.reading,
        basket_lengths=dataset.profile.lengths.listed(),
    )
