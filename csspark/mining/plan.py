"""Finds the threshold that fits a budget of itemsets, or says what a threshold would produce."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from typing import NamedTuple

from csspark.baskets.dataset import Dataset
from csspark.baskets.profile import MAX_KNOWN_ITEMS, Profile
from csspark.core import deadline
from csspark.core.cost_model import DEFAULT_SECONDS
from csspark.core.formatting import duration, in_decimals
from csspark.core.intervals import Accuracy
from csspark.core.log import warned
from csspark.core.results import Itemset
from csspark.errors import InputError, WorkLimitError
from csspark.mining.counting.by_length import ByLength
from csspark.mining.counting.counter import ThresholdCounter
from csspark.mining.counting.curve import SupportCurve
from csspark.mining.counting.points import PlanPoint
from csspark.mining.counting.question import Question, Search
from csspark.mining.counting.subsample import SubsampleForecast
from csspark.mining.plan_results import Plan
from csspark.mining.rule_count import count_rules
from csspark.mining.rule_options import RuleOptions
from csspark.sampling.sample import listed_sample
from csspark.spelling import OPTION

# The share of the limit, up to a minute, that is kept for the curve and the sample itemsets. They
# get the least number of seconds even if compiling has taken all the time.
_RESERVE, _LEAST_RESERVE = 0.1, 0.1
# Longer itemsets cost much more to sample, and a glance tells no more from them.
_LISTED_LENGTH = 4
_NEAR = 10  # A listed itemset's count passes the threshold by at most one in so many.
_LONGEST_ADVISED = 24 * 3600


def _more_time(seconds: float) -> str:
    return f"Give {OPTION.time_limit} {float(f'{seconds:.2g}'):.0f}"


def _shortfall(search: Search, point: PlanPoint, seconds: float, *, quick: bool) -> Iterator[str]:
    """What the plan could not do within so many seconds, and what would do it."""
    counter, count = search.counter, search.min_count
    again = _more_time(max(DEFAULT_SECONDS, 4 * seconds))
    if not counter.curve.is_proven(count):
        yield (
            "Fresh samples could not confirm the threshold in the time, so its interval is "
            f"empirical, and not proven. {again} to go on."
        )
    if not point.complete and (forecast := counter.curve.forecast_for(count)):
        needed = counter.seconds_for(forecast.steps, count)
        cause = f"An exact count would take about {duration(needed)}."
        if quick or needed > _LONGEST_ADVISED:
            yield f"The total is a forecast. {cause}"
        else:
            yield f"The total is a forecast. {cause} {_more_time(2 * max(needed, seconds))} for it."
        if isinstance(forecast, SubsampleForecast):
            yield (
                f"The forecast rests on one basket in {forecast.one_in:,.0f}. For a narrower "
                f"interval, raise {OPTION.driver_mb} and {OPTION.time_limit}."
            )
    elif not point.complete:
        if quick and counter.kind != "all":
            yield (
                f"These sets cannot be forecast, so there are only bounds. Drop {OPTION.quick} to "
                "go on."
            )
        else:
            yield f"The time ran out, so there are only bounds on the total. {again} to go on."
    elif search.lowest is False and count == counter.dataset.profile.unknown_support + 1:
        yield f"Lower thresholds have over {MAX_KNOWN_ITEMS:,} frequent items, the limit."
    elif search.lowest is False:
        yield f"This threshold fits, but a lower one may fit too. {again} to go on."
    if point.complete and not point.total.is_within(counter.accuracy.epsilon):
        yield "The interval is wider than epsilon: some lengths were too rare to pin down."


def _curve(
    curve: SupportCurve, answer: PlanPoint, lowest: int, notes: list[str]
) -> list[PlanPoint]:
    points = [answer]
    try:
        points.extend(curve.points(answer, lowest))
    except deadline.OutOfTimeError:
        notes.append("The time ran out while the curve was drawn, so it has gaps.")
    return sorted(points, key=lambda point: point.min_count)


def _near(
    counter: ThresholdCounter, point: PlanPoint, size: int, notes: list[str]
) -> tuple[Itemset, ...]:
    """A sample of one length, from the narrowest band of counts that holds enough.

    It is smaller, or empty, if few short itemsets are near the threshold.
    """

    def counted_from(width: int) -> dict[int, float]:
        deadline.check()
        counts = counter.curve.by_length(point.min_count + width)[:_LISTED_LENGTH]
        return {each.k: each.frequent.estimate for each in counts if each.counted}

    if not size:
        return ()
    if counter.kind != "all":
        notes.append(f"There is no sample of {counter.kind} itemsets to show; `mine` lists them.")
        return ()
    with suppress(WorkLimitError, deadline.OutOfTimeError), counter.compute.interruptible():
        sets, width, widest = counted_from(0), 1, 1 + point.min_count // _NEAR
        while True:
            above = counted_from(width)
            within, k = max(((n - above.get(k, 0), k) for k, n in sets.items()), default=(0, 0))
            if within >= size or width == widest:
                break
            width = min(2 * width, widest)
        if within <= 0:
            return ()
        counter.collect(point.min_count)
        query = counter.query(k, point.min_count, point.min_count + width - 1)
        return listed_sample(query, size, counter.accuracy.final_seeds[0], counter.steps_left)
    notes.append("Sampling itemsets to show would have taken too long, so there are none.")
    return ()


def _code(profile: Profile, point: PlanPoint, question: Question) -> str | None:
    """FPGrowth gives all the frequent sets, and refuses a basket with an item twice."""
    is_narrowed = question.max_length is not None or question.texts or question.kind != "all"
    if is_narrowed or point.min_support > 1:
        return None
    items = "array_compact(items)" if profile.null_items else "items"
    baskets = f'baskets.selectExpr("array_distinct({items}) AS items")'
    return f"FPGrowth(minSupport={in_decimals(point.min_support)}).fit({baskets})"


class Effort(NamedTuple):
    """How far a plan goes, and since when its time has been running."""

    time_limit: float | None
    quick: bool
    sample: int  # how many itemsets near the threshold to list
    started: float


def plan(
    dataset: Dataset, question: Question, wanted: RuleOptions, accuracy: Accuracy, effort: Effort
) -> Plan:
    """Count for a threshold or a budget. With any option of the rules, it counts those too."""
    if not dataset.transactions:
        raise InputError("There are no baskets, so no threshold can be chosen. Check the input.")
    question, wanted = question.spelled_as_in(dataset), wanted.spelled_as_in(dataset)
    has_rules, quick = bool(wanted.given()), effort.quick
    search = Search.of(question, replace(dataset, with_texts=has_rules), accuracy)
    seconds, notes = float(effort.time_limit or search.default_seconds), search.notes
    # However long the start and the first pass took, the rest gets half of the limit.
    left = max(seconds - (time.monotonic() - effort.started), seconds / 2)
    end, reserve = time.monotonic() + left, _RESERVE * min(seconds, DEFAULT_SECONDS)
    rules = None
    with deadline.limited(left - reserve):
        if question.budget is None:
            search.count_threshold(quick=quick)
        else:
            search.meet_budget(question.budget, by_length=ByLength(search.counter), quick=quick)
        rules = count_rules(search, wanted, notes, quick=quick) if has_rules else None
    curve, count = search.counter.curve, search.min_count
    point = curve.at(count)
    notes += _shortfall(search, point, seconds, quick=quick)
    with deadline.limited(max(end - time.monotonic(), reserve, _LEAST_RESERVE)):
        lowest = count if question.budget is None else curve.lowest_shown(count)
        points = _curve(curve, point, lowest, notes)
        near = _near(search.counter, point, effort.sample, notes)
    is_forecast = not point.complete and point.forecast is not None
    if quick and point.complete:
        point = replace(point, forecast=point.total)
    return Plan(
        **vars(point),
        interval="proven" if curve.is_proven(count) and not is_forecast else "empirical",
        budget=question.budget,
        asked_support=None if question.min_support is None else float(question.min_support),
        lowest=search.lowest,
        max_length=question.max_length,
        containing=tuple(question.texts),
        min_confidence=wanted.min_confidence,
        min_lift=wanted.min_lift,
        consequent=tuple(wanted.consequent),
        antecedent=tuple(wanted.antecedent),
        max_consequent=wanted.max_consequent,
        non_redundant=bool(wanted.non_redundant),
        significant=bool(wanted.significant),
        sort_by=wanted.sort_by,
        top=wanted.top,
        rules=rules,
        closed=bool(question.closed),
        maximal=bool(question.maximal),
        code=_code(dataset.profile, point, question),
        curve=tuple(points),
        itemsets=tuple(replace(each, items=(*question.texts, *each.items)) for each in near),
        transactions=dataset.transactions,
        basket_lengths=dataset.profile.lengths.listed(),
        **asdict(accuracy),
        reading=dataset.reading,
        notes=(*dataset.notes, *map(warned, notes)),
    )
