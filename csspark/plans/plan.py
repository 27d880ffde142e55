"""Finds the threshold that fits a budget of itemsets, or says what a threshold would produce."""

import math
import time
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from csspark.algorithms.work_limit import WorkLimit
from csspark.core import deadline
from csspark.core.cost_model import DEFAULT_DRIVER_MB
from csspark.core.formatting import in_decimals, pluralize
from csspark.core.intervals import Accuracy
from csspark.core.log import warned
from csspark.core.results import MAX_LISTED, Itemset
from csspark.core.threshold import Threshold
from csspark.errors import CssparkError, InputError, WorkLimitError, number_between, whole_number
from csspark.estimation.dataset import Dataset
from csspark.itemsets.sample import listed_sample
from csspark.kernels.mining.support_histogram import MAX_CAP
from csspark.plans.budget_search import BudgetSearch
from csspark.plans.counting import ThresholdCounter
from csspark.plans.curve import MAX_LENGTH, SupportCurve
from csspark.plans.results import Plan, PlanPoint
from csspark.plans.threshold_search import count_threshold
from csspark.readers.options import ReadOptions
from csspark.sources.protocol import MAX_KNOWN_ITEMS, Profile

DEFAULT_SECONDS = 60
# By default, a log that has to be shuffled gets this many times as long as its first pass took.
_PASSES = 30
# The share of the limit, up to a minute, that is kept for the curve and the sample itemsets. They
# get the least number of seconds even if compiling has taken all the time.
_RESERVE, _LEAST_RESERVE = 0.1, 0.1
# Longer itemsets cost much more to sample, and a glance tells no more from them.
_LISTED_LENGTH = 4
_MORE_TIME = "Raise --time-limit (time_limit in Python) to go on."


def check_question(
    budget: int | None,
    min_support: float | None,
    min_count: int | None,
    max_length: int | None,
    time_limit: float | None,
) -> Threshold:
    if sum(each is not None for each in (budget, min_support, min_count)) != 1:
        raise CssparkError(
            "Give exactly one of --budget, --min-support and --min-count (budget, min_support or "
            "min_count in Python)."
        )
    if budget is not None:
        whole_number("budget", budget, 1, MAX_CAP)
    if max_length is not None:
        whole_number("max_length", max_length, 1, MAX_LENGTH)
    if time_limit is not None:
        number_between("time_limit", time_limit, 0.001, 1e9)
    return Threshold(min_support, min_count)


def _for_threshold(counter: ThresholdCounter, min_count: int) -> None:
    curve, profile = counter.curve, counter.dataset.profile
    if min_count <= profile.unknown_support:
        raise WorkLimitError(
            f"Over {MAX_KNOWN_ITEMS:,} single items are frequent at a count of {min_count:,}, "
            f"which is the limit. Raise the threshold to a count of "
            f"{profile.unknown_support + 1:,} or more."
        )
    with deadline.limited(math.inf):
        counter.gather(min_count)
    if curve.longest(min_count) > MAX_LENGTH:
        raise WorkLimitError(
            f"At a count of {min_count:,}, an itemset could have {curve.longest(min_count):,} "
            f"items, and the limit is {MAX_LENGTH:,}. Raise the threshold, filter out the longest "
            "baskets, or give --max-length (max_length in Python)."
        )
    with deadline.limited(math.inf):
        if curve.longest(min_count) > 1:
            count_threshold(counter, min_count)


def _for_budget(counter: ThresholdCounter, budget: int, notes: list[str]) -> tuple[int, bool]:
    curve, profile = counter.curve, counter.dataset.profile
    search = BudgetSearch(counter, budget, profile.unknown_support + 1)
    with deadline.limited(math.inf):
        search.run(counter.accuracy.epsilon)
    min_count = search.min_count
    if min_count > counter.dataset.transactions and search.is_lowest:
        raise CssparkError(
            f"No threshold fits: more than {pluralize(budget, 'itemset')} occur in every basket. "
            "Drop the items that every basket holds, raise --budget, or give --max-length."
        )
    if not curve.is_proven(min_count):
        notes.append(
            "Fresh samples could not confirm the threshold in the time, so its interval is "
            f"empirical, and not proven. {_MORE_TIME}"
        )
    if not search.is_lowest and min_count == profile.unknown_support + 1:
        notes.append(f"Lower thresholds have over {MAX_KNOWN_ITEMS:,} frequent items, the limit.")
    elif not search.is_lowest:
        notes.append(f"This threshold fits, but a lower one may fit too. {_MORE_TIME}")
    elif not curve.at(min_count).total.high:
        notes.append("Even the commonest itemsets are more than the budget. Raise --budget.")
    return min_count, search.is_lowest


def _curve(
    curve: SupportCurve, answer: PlanPoint, lowest: int, notes: list[str]
) -> list[PlanPoint]:
    points = [answer]
    try:
        points.extend(curve.points(answer, lowest))
    except deadline.OutOfTimeError:
        notes.append(f"The time ran out while the curve was drawn, so it has gaps. {_MORE_TIME}")
    return sorted(points, key=lambda point: point.min_count)


def _near(
    counter: ThresholdCounter, point: PlanPoint, size: int, notes: list[str]
) -> tuple[Itemset, ...]:
    """A sample of the commonest length, from the narrowest band of counts that holds enough."""
    counts = [each for each in point.by_length[:_LISTED_LENGTH] if each.counted]
    if not (size and counts):
        return ()
    chosen = max(counts, key=lambda each: each.frequent.estimate)

    def between(width: int) -> float:
        deadline.check()
        above = counter.curve.at(point.min_count + width).by_length[chosen.k - 1 :]
        return chosen.frequent.low - (above[0].frequent.high if above else 0)

    with suppress(WorkLimitError, deadline.OutOfTimeError), counter.compute.interruptible():
        width = max(1, point.min_count // 10)
        while between(width) < min(size, chosen.frequent.low):
            width *= 2
        query = counter.query(chosen.k, point.min_count, point.min_count + width - 1)
        return listed_sample(query, size, counter.accuracy.final_seeds[0], counter.steps_left)
    notes.append("Sampling itemsets to show would have taken too long, so there are none.")
    return ()


def _code(profile: Profile, point: PlanPoint, max_length: int | None) -> str | None:
    """FPGrowth has no greatest length, and refuses a basket with an item twice."""
    if max_length is not None or point.min_support > 1:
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

    It counts every length, or those up to `max_length`. `data` is whatever `estimate` takes, and
    `sample` lists so many itemsets near the threshold. After `time_limit` seconds it returns what
    it has; the default is a minute, or more for a log too large for `driver_mb`.
    """
    called = time.monotonic()
    threshold = check_question(budget, min_support, min_count, max_length, time_limit)
    budget, max_length = (None if n is None else int(n) for n in (budget, max_length))
    accuracy = Accuracy.of(epsilon, delta, seed)
    size = whole_number("sample", sample, 0, MAX_LISTED)
    seconds = float(time_limit or DEFAULT_SECONDS)
    dataset = Dataset.of(
        data, ReadOptions.of(reading, items_col=items_col), WorkLimit(None, driver_mb)
    )
    lengths, count = dataset.profile.lengths, threshold.count(dataset.transactions)
    notes: list[str] = []
    if not lengths.transactions:
        raise InputError("There are no baskets, so no threshold can be chosen. Check the input.")
    if time_limit is None and not dataset.fits(count):
        seconds = max(seconds, _PASSES * (time.monotonic() - called))
    counter, lowest = ThresholdCounter(dataset, max_length, accuracy), None
    # However long the start and the first pass took, the rest of the call gets half of the limit.
    left = max(seconds - (time.monotonic() - (_started or called)), seconds / 2)
    end, reserve = time.monotonic() + left, _RESERVE * min(seconds, DEFAULT_SECONDS)
    with deadline.limited(left - reserve):
        if budget is None:
            _for_threshold(counter, count)
        else:
            count, lowest = _for_budget(counter, budget, notes)
    curve, point = counter.curve, counter.curve.at(count)
    if not point.complete:
        notes.append(f"The time ran out, so there are only bounds on the total. {_MORE_TIME}")
    elif not point.total.is_within(accuracy.epsilon):
        notes.append("The interval is wider than epsilon: some lengths were too rare to pin down.")
    with deadline.limited(max(end - time.monotonic(), reserve, _LEAST_RESERVE)):
        points = _curve(curve, point, count if budget is None else curve.lowest_shown(count), notes)
        itemsets = _near(counter, point, size, notes)
    return Plan(
        **vars(point),
        interval="proven" if curve.is_proven(count) else "empirical",
        budget=budget,
        lowest=lowest,
        max_length=max_length,
        code=_code(dataset.profile, point, max_length),
        curve=tuple(points),
        itemsets=itemsets,
        transactions=lengths.transactions,
        basket_lengths=lengths.listed(),
        **asdict(accuracy),
        reading=dataset.reading,
        notes=(*dataset.notes, *map(warned, notes)),
    )
