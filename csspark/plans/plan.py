"""Finds the threshold that fits a budget of itemsets, or says what a threshold would produce."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

from csspark.algorithms.work_limit import WorkLimit
from csspark.core import deadline
from csspark.core.cost_model import DEFAULT_BUDGET, DEFAULT_DRIVER_MB, DEFAULT_SECONDS
from csspark.core.formatting import duration, in_decimals
from csspark.core.intervals import Accuracy
from csspark.core.log import warned
from csspark.core.results import MAX_LISTED, Itemset
from csspark.counting.by_length import ByLength
from csspark.counting.counter import ThresholdCounter
from csspark.counting.curve import SupportCurve
from csspark.counting.points import PlanPoint
from csspark.counting.question import Question, Search
from csspark.counting.thinned import ThinnedForecast
from csspark.errors import InputError, WorkLimitError, number_between, whole_number
from csspark.itemsets.sample import listed_sample
from csspark.mining.rule_options import RuleOptions, SortBy
from csspark.plans.results import Plan
from csspark.plans.rule_count import count_rules
from csspark.readers.options import ReadOptions
from csspark.sources.dataset import Dataset
from csspark.sources.protocol import MAX_KNOWN_ITEMS, Profile

# The share of the limit, up to a minute, that is kept for the curve and the sample itemsets. They
# get the least number of seconds even if compiling has taken all the time.
_RESERVE, _LEAST_RESERVE = 0.1, 0.1
# Longer itemsets cost much more to sample, and a glance tells no more from them.
_LISTED_LENGTH = 4
_LONGEST_ADVISED = 24 * 3600


def check_time_limit(time_limit: float | None) -> None:
    if time_limit is not None:
        number_between("time_limit", time_limit, 0.001, 1e9)


def default_budget(
    budget: int | None, min_support: float | None, min_count: int | None, *, maximal: bool
) -> int | None:
    """The budget that was given, or the default if there is no threshold either."""
    is_open = budget is None and min_support is None and min_count is None
    return DEFAULT_BUDGET if is_open and not maximal else budget


def _more_time(seconds: float) -> str:
    return f"Give --time-limit {float(f'{seconds:.2g}'):.0f} (time_limit in Python)"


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
        if isinstance(forecast, ThinnedForecast):
            yield (
                f"The forecast rests on one basket in {forecast.one_in:,.0f}. For a narrower "
                "interval, raise --driver-mb and --time-limit (driver_mb and time_limit in Python)."
            )
    elif not point.complete:
        if quick and counter.kind != "all":
            yield "These sets cannot be forecast, so there are only bounds. Drop --quick to go on."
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
    """A sample of the commonest length, from the narrowest band of counts that holds enough."""
    counts = [
        each for each in counter.curve.by_length(point.min_count)[:_LISTED_LENGTH] if each.counted
    ]
    if not (size and counts):
        return ()
    if counter.kind != "all":
        notes.append(f"There is no sample of {counter.kind} itemsets to show; `mine` lists them.")
        return ()
    chosen = max(counts, key=lambda each: each.frequent.estimate)

    def between(width: int) -> float:
        deadline.check()
        above = counter.curve.by_length(point.min_count + width)[chosen.k - 1 :]
        return chosen.frequent.low - (above[0].frequent.high if above else 0)

    with suppress(WorkLimitError, deadline.OutOfTimeError), counter.compute.interruptible():
        width = max(1, point.min_count // 10)
        while between(width) < min(size, chosen.frequent.low):
            width *= 2
        counter.gather(point.min_count)
        query = counter.query(chosen.k, point.min_count, point.min_count + width - 1)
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


def plan(
    data: Any,
    *,
    budget: int | None = None,
    min_support: float | None = None,
    min_count: int | None = None,
    max_length: int | None = None,
    time_limit: float | None = None,
    quick: bool = False,
    containing: Any = (),
    closed: bool = False,
    maximal: bool = False,
    min_confidence: float | None = None,
    min_lift: float | None = None,
    consequent: Any = (),
    antecedent: Any = (),
    max_consequent: int = 1,
    non_redundant: bool = False,
    sort_by: SortBy | None = None,
    top: int | None = None,
    sample: int = 0,
    epsilon: float = 0.05,
    delta: float = 0.05,
    seed: int = 0,
    items_col: str | int | None = None,
    driver_mb: float = DEFAULT_DRIVER_MB,
    _started: float | None = None,
    **reading: Any,
) -> Plan:
    """The lowest threshold whose itemsets fit a `budget`, or the itemsets of a given threshold.

    With neither, the budget is 100,000.
    It counts every length, or those up to `max_length`, and only the itemsets with all the items
    `containing`. What would not be counted within `time_limit` seconds is forecast, and `quick`
    stops at the forecast. The limit is a minute, or more for a log too large for `driver_mb`.
    With any option of `rules` it counts those rules too. `data` is whatever `estimate` takes, and
    `sample` lists so many itemsets near the threshold. With `closed` or `maximal` it counts
    just those sets, and gives proven bounds where the time does not suffice.
    """
    called = time.monotonic()
    given_budget, budget = budget, default_budget(budget, min_support, min_count, maximal=maximal)
    question = Question(budget, min_support, min_count, max_length, containing, closed, maximal)
    wanted = RuleOptions.among(locals())
    has_rules = bool(wanted.given())
    wanted.fixed_items(question)  # refuses items that no rule can have, before the data is read
    check_time_limit(time_limit)
    accuracy = Accuracy.of(epsilon, delta, seed)
    size = whole_number("sample", sample, 0, MAX_LISTED)
    options = ReadOptions.of(reading, items_col=items_col)
    with Dataset.open(data, options, WorkLimit(None, driver_mb)) as dataset:
        if not dataset.transactions:
            raise InputError(
                "There are no baskets, so no threshold can be chosen. Check the input."
            )
        question, wanted = question.spelled_as_in(dataset), wanted.spelled_as_in(dataset)
        search = Search.of(question, replace(dataset, with_texts=has_rules), accuracy, called)
        seconds, notes = float(time_limit or search.default_seconds), search.notes
        # However long the start and the first pass took, the rest gets half of the limit.
        left = max(seconds - (time.monotonic() - (_started or called)), seconds / 2)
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
            points = _curve(
                curve, point, count if budget is None else curve.lowest_shown(count), notes
            )
            near = _near(search.counter, point, size, notes)
    is_forecast = not point.complete and point.forecast is not None
    if quick and point.complete:
        point = replace(point, forecast=point.total)
    return Plan(
        **vars(point),
        interval="proven" if curve.is_proven(count) and not is_forecast else "empirical",
        budget=question.budget,
        is_default_budget=budget != given_budget,
        asked_support=None if min_support is None else float(min_support),
        lowest=search.lowest,
        max_length=question.max_length,
        containing=tuple(question.texts),
        min_confidence=min_confidence,
        min_lift=min_lift,
        consequent=tuple(wanted.consequent),
        antecedent=tuple(wanted.antecedent),
        max_consequent=wanted.max_consequent,
        non_redundant=bool(non_redundant),
        sort_by=sort_by,
        top=wanted.top,
        rules=rules,
        closed=bool(closed),
        maximal=bool(maximal),
        code=_code(dataset.profile, point, question),
        curve=tuple(points),
        itemsets=tuple(replace(each, items=(*question.texts, *each.items)) for each in near),
        transactions=dataset.transactions,
        basket_lengths=dataset.profile.lengths.listed(),
        **asdict(accuracy),
        reading=dataset.reading,
        notes=(*dataset.notes, *map(warned, notes)),
    )
