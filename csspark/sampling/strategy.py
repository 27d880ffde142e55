"""Chooses the route for every question about k-itemsets, and leaves one that turns out worse.

A choice rests on counted steps and never on a clock, so the same input gives the same result.
"""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, Generic, Literal, TypeAlias, TypeVar

from csspark.core import cost_model as cost
from csspark.core.cost_model import SamplingCost
from csspark.core.formatting import rounded
from csspark.core.intervals import Accuracy
from csspark.core.log import warned
from csspark.errors import OverrunError, WorkLimitError
from csspark.sampling.draws import Drawer, DrawnSample
from csspark.sampling.exact import LocalIndex, mine_by_son
from csspark.sampling.halves import HalvesSampler, forecast_halves
from csspark.sampling.query import Query
from csspark.sampling.sampler import Itemsets
from csspark.sampling.scan import ScanSampler, scan_cost
from csspark.spelling import OPTION

Strategy = Literal["auto", "scan", "halves", "exact", "draws"]
ItemsetSampler: TypeAlias = ScanSampler | HalvesSampler
Answer = TypeVar("Answer")

_ASKED_FOR = "It was asked for."


@dataclass(frozen=True)
class Goal(Generic[Answer]):
    """How a caller gets its answer by each route. It may leave out the exact ones."""

    by_sampler: Callable[[ItemsetSampler], Answer]
    # The steps that `by_sampler` takes at such a cost, if there are about so many frequent sets.
    sampling_steps: Callable[[SamplingCost, float], float]
    by_eclat: Callable[[LocalIndex, float], Answer] | None = None  # within so many steps
    leaf_steps: float = 0  # what `by_eclat` spends on each frequent set, beside the search
    by_listing: Callable[[Itemsets], Answer] | None = None  # from all the frequent sets
    accuracy: Accuracy | None = None  # of `by_sampler`, which tells when a scan beats a listing
    by_draws: Callable[[DrawnSample], Answer] | None = None  # which needs the `accuracy` too

    def drawer(self, query: Query) -> Drawer | None:
        return Drawer(query, self.accuracy) if self.by_draws and self.accuracy else None


@dataclass(frozen=True)
class Route(Generic[Answer]):
    answer: Answer
    strategy: str
    reason: str
    notes: tuple[str, ...] = ()


def predicted_steps(index: LocalIndex, goal: Goal[Any]) -> dict[str, float]:
    """The steps of each route that looks possible."""
    limit, steps = cost.FORECAST_ERROR * index.query.dataset.step_limit, {}
    exact = index.counting_steps + goal.leaf_steps * index.likely_total
    if goal.by_eclat and exact <= limit:
        steps["exact"] = exact
    if (halves := forecast_halves(index)) and halves[0] + halves[1].fixed <= limit:
        steps["halves"] = halves[0] + goal.sampling_steps(halves[1], index.likely_total)
    with suppress(WorkLimitError):
        steps["scan"] = goal.sampling_steps(scan_cost(index.query), index.likely_total)
    if (drawer := goal.drawer(index.query)) and (
        drawn := drawer.steps(index.likely_total)
    ) <= limit:
        steps["draws"] = drawn
    return steps


def by_length_is_cheaper(exact_steps: float, lengths: Iterable[tuple[Query, Goal[Any]]]) -> bool:
    """Whether each length's own best route, all told, beats one exact search of all lengths."""
    left = cost.exact_price(exact_steps) - cost.BY_LENGTH_STEPS
    for query, goal in lengths:
        if left < 0 or query.local is None:
            return False
        steps = predicted_steps(LocalIndex(query, query.local), goal)
        left -= min(steps.values(), default=math.inf)
    return left >= 0


def _refusal(query: Query, strategy: str, lacking: str) -> WorkLimitError:
    cause, flag = {
        "steps": (f"{rounded(query.dataset.step_limit)} steps", OPTION.max_work),
        "memory": (f"{query.dataset.limit.driver_mb:g} MB", OPTION.driver_mb),
    }[lacking]
    other = "" if strategy == "auto" else f"choose {OPTION(strategy='auto')}, "
    return WorkLimitError(
        f"With strategy {strategy!r}, itemsets of {query.k} items in baskets of up to "
        f"{query.lengths().longest:,} frequent items need more than the limit of {cause}. "
        f"Lower k, raise the threshold, {other}or raise {flag}."
    )


def _scan(query: Query, goal: Goal[Answer], strategy: Strategy, reason: str) -> Route[Answer]:
    sampler, notes = ScanSampler(query, exact=strategy == "exact"), []
    if strategy == "exact" and sampler.cost.least_q > 1 and query.k > 1:
        raise _refusal(query, strategy, "steps")
    if strategy == "halves" and query.k > 1 and sampler.upper_bound:
        notes.append(warned(f"{reason} Scanning instead, for the same sample."))
    return Route(goal.by_sampler(sampler), "scan", reason, tuple(notes))


def _draw(query: Query, goal: Goal[Answer], patience: float | None = None) -> Answer:
    """With a `patience` in steps, a pilot first raises OverrunError if the draws would pass it."""
    drawer, limit = goal.drawer(query), query.dataset.step_limit
    assert drawer is not None
    assert goal.by_draws is not None
    aim = None if patience is None else drawer.pilot(min(patience, limit))
    return goal.by_draws(drawer.sample(limit, aim))


def _unforecast(query: Query, goal: Goal[Answer], strategy: Strategy, reason: str) -> Route[Answer]:
    """With no forecast of the total, draws get the steps that a scan takes at the least."""
    if strategy == "auto" and (drawer := goal.drawer(query)):
        scan_steps, most = math.inf, query.upper_bound()
        with suppress(WorkLimitError):
            scan_steps = goal.sampling_steps(scan_cost(query), most)
        if most and drawer.steps(most) < scan_steps:
            with suppress(OverrunError):
                return Route(_draw(query, goal, scan_steps), "draws", reason)
    return _scan(query, goal, strategy, reason)


def _distributed(query: Query, goal: Goal[Answer], strategy: Strategy) -> Route[Answer]:
    reason = (
        f"The baskets do not fit the {query.dataset.limit.driver_mb:g} MB of {OPTION.driver_mb}"
    )
    if goal.by_listing and strategy != "halves":
        try:
            found = mine_by_son(query, None if strategy == "exact" else goal.accuracy)
        except OverrunError:
            reason += ", and mining them partition by partition needed too much"
        else:
            reason += ", so they were mined partition by partition."
            return Route(goal.by_listing(found), "exact", reason)
    return _unforecast(query, goal, strategy, f"{reason}.")


def _local(
    index: LocalIndex, goal: Goal[Answer], strategy: Strategy, max_steps: float
) -> Route[Answer]:
    query, steps = index.query, predicted_steps(index, goal)
    prices = {name: cost.exact_price(n) if name == "exact" else n for name, n in steps.items()}
    names = sorted(steps, key=prices.__getitem__)
    names = [name for name in names if strategy in ("auto", name) and prices[name] <= max_steps]
    figures = ", ".join(f"{name} {rounded(steps[name])}" for name in names)
    reason = f"Predicted steps: {figures}." if strategy == "auto" else _ASKED_FOR
    lacking = "memory" if strategy == "halves" and not forecast_halves(index) else "steps"
    for name, after in zip_longest(names, names[1:]):
        patience = cost.PATIENCE * steps[after] + cost.TRIFLING_STEPS if after else math.inf
        try:
            if name == "exact" and goal.by_eclat:
                answer = goal.by_eclat(index, min(patience, query.dataset.step_limit))
            elif name == "halves":
                answer = goal.by_sampler(HalvesSampler(index, patience))
            elif name == "draws":
                answer = _draw(query, goal, patience)
            else:
                answer = goal.by_sampler(ScanSampler(query))
            return Route(answer, name, reason)
        except OverrunError as overrun:
            lacking = str(overrun)
            reason += f" Left {name}, which needed more {lacking} than predicted."
    # A goal without an exact route asks only for a sample, and a scan gives the same one.
    if goal.by_eclat is None and max_steps == math.inf:
        return _scan(
            query, goal, strategy, f"The halves do not fit {OPTION.driver_mb} or {OPTION.max_work}."
        )
    raise _refusal(query, strategy, lacking)


def take_route(
    query: Query, goal: Goal[Answer], strategy: Strategy = "auto", max_steps: float = math.inf
) -> Route[Answer]:
    """Reach the goal by the cheapest route, or by the one asked for.

    Baskets that fit must have been collected. A route on them that is predicted to take over
    `max_steps` is not started. Raises WorkLimitError if no route is left.
    """
    profile, criterion = query.dataset.profile, query.criterion
    if strategy == "scan":
        return _scan(query, goal, strategy, _ASKED_FOR)
    if query.k == 1:
        reason, wanted = "Single items are simply counted.", criterion.in_range(profile.supports)
        if query.frequent_items is None or criterion.predicate is not None or not goal.by_listing:
            return _scan(query, goal, strategy, reason)
        items = Itemsets(profile.keys[wanted, None], profile.supports[wanted])
        return Route(goal.by_listing(items), "exact", reason)
    if strategy == "draws":
        return Route(_draw(query, goal), "draws", _ASKED_FOR)
    if query.local is None:
        return _distributed(query, goal, strategy)
    if query.upper_bound() == 0:
        reason = "Too few baskets have k frequent items."
        if goal.by_listing:
            return Route(goal.by_listing(Itemsets.none(query.k)), "exact", reason)
    elif query.dataset.limit.can_mine(query.lengths()):
        return _local(LocalIndex(query, query.local), goal, strategy, max_steps)
    else:
        reason = f"A basket has over {cost.MAX_MINED_LENGTH:,} frequent items."
    return _unforecast(query, goal, strategy, reason)
