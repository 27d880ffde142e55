"""Counts before it mines, so that a result that is too large is refused before the work."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from decimal import ROUND_FLOOR
from typing import Any

from csspark.baskets.dataset import Dataset
from csspark.baskets.input import BasketInput
from csspark.baskets.work_limit import WorkLimit
from csspark.core import cost_model as cost
from csspark.core import deadline
from csspark.core.cost_model import bytes_in_memory
from csspark.core.formatting import large, pluralize, rounded
from csspark.core.intervals import Accuracy
from csspark.core.kinds import noun_for
from csspark.core.log import log
from csspark.errors import NeedsSparkError, WorkLimitError
from csspark.kernels.compile import compilations
from csspark.mining.counting.closed_bound import least_condensed_sets
from csspark.mining.counting.condensed_search import count_within
from csspark.mining.counting.forecasting import Forecaster
from csspark.mining.counting.question import Question, Search
from csspark.mining.counting.support_histogram import Bounds
from csspark.mining.miner import Miner
from csspark.spelling import OPTION

_LIKELY_LENGTH = 12  # of an itemset, at a threshold that has not been counted
# A forecast's proven lower bound may refuse a job, and is wrong with at most this probability.
_REFUSAL_DELTA = 1e-6
_ACCURACY = Accuracy.of(0.05, _REFUSAL_DELTA, 0)


def _size(search: Search) -> str:
    """How many itemsets a refused threshold has. A moment's count without a cap may tell."""
    counter, min_count = search.counter, search.min_count
    if not search.point.total.exact and counter.exact.is_small(min_count):
        bounds = Bounds(cap=None, steps=cost.MOMENT_STEPS, deadline=math.inf)
        counter.count_exactly(min_count, bounds, likely_steps=cost.MOMENT_STEPS)
    point = search.point
    if point.total.exact:
        return f"{large(point.total.estimate)} {noun_for(counter.kind)}s"
    likely = "" if point.forecast is None else f", by a forecast {large(point.forecast.estimate)}"
    return f"at least {large(point.total.low, ROUND_FLOOR)} {noun_for(counter.kind)}s{likely}"


def _asking(search: Search, **changes: Any) -> Search:
    """A search for another question about the same log."""
    question = replace(search.question, budget=None, min_support=None, **changes)
    return Search.of(question, search.whole, search.counter.accuracy, time.monotonic())


def _seconds_to_advise(search: Search) -> float:
    if search.whole.source.cluster is not None:
        return cost.REFUSAL_SHARE * search.default_seconds
    is_large = search.counter.exact.is_large(search.min_count)
    return cost.LARGE_REFUSAL_SECONDS if is_large else cost.REFUSAL_SECONDS


def _fitting_threshold(search: Search, budget: int) -> tuple[int, int, bool]:
    """A threshold whose itemsets were counted and fit, their number, and whether it is the lowest.

    It is if the time allowed. For maximal sets it is one whose closed sets fit.
    """
    is_maximal, floor = search.question.maximal, search.min_count + 1
    if is_maximal:
        search = _asking(search, min_count=floor, closed=True, maximal=False)
    higher = search.budget_search(budget, floor, by_length=None, quick=False)
    compiled = None
    while compiled != (compiled := compilations()):  # compiling may have used up the time
        with deadline.limited(_seconds_to_advise(search)):
            higher.run()
    if is_maximal:
        search = _asking(search, min_count=higher.min_count, closed=False, maximal=True)
        _count_up_to(search, budget)
    total = int(search.counter.curve.at(higher.min_count).total.estimate)
    return higher.min_count, total, higher.is_lowest or higher.min_count <= floor


class TooManyError(WorkLimitError):
    """A threshold has `size` itemsets, which pass a limit. The count `fitting` has `total`."""

    def __init__(
        self, min_count: int, size: str, limit: str, fitting: int, total: int, narrowing: str
    ) -> None:
        super().__init__(min_count, size, limit, fitting, total, narrowing)
        self.size, self.fitting, self.total, self._narrowing = size, fitting, total, narrowing
        self._cause = f"A count of {min_count:,} gives {size}, and the limit is {limit}."

    def __str__(self) -> str:
        return (
            f"{self._cause} Use {OPTION(min_count=self.fitting)}, which gives {self.total:,}, or "
            f"{self._narrowing}."
        )


def _narrowing(question: Question) -> str:
    """The other ways to fewer itemsets."""
    if question.texts:
        return f"{question.shortening} or name one more item"
    return (
        f"{question.shortening} or {'give ' * (question.max_length is not None)}{OPTION.containing}"
    )


def _too_many(search: Search, most: int, limit: str, *, for_pandas: bool) -> TooManyError:
    """`limit` says what was passed, in words. The threshold that is advised has at most `most`."""
    size, budget = _size(search), min(most, cost.QUICK_SETS)
    if for_pandas:
        each = cost.MINED_SET_BYTES + cost.MINED_ITEM_BYTES * _LIKELY_LENGTH
        budget = min(budget, int(search.whole.limit.result_bytes / each))
    fitting, total, is_lowest = _fitting_threshold(search, max(1, budget))
    others = _narrowing(search.question)
    if not (is_lowest or search.question.maximal or search.question.budget):
        others = f"{OPTION(budget=budget)} in its place to search for a lower one, or {others}"
    return TooManyError(search.min_count, size, limit, fitting, total, others)


def _count_up_to(search: Search, most: int) -> None:
    """Count the threshold's itemsets exactly, unless they are proven to be more than `most`."""
    counter, min_count = search.counter, search.min_count

    def is_decided() -> bool:
        total = search.point.total
        return total.exact or total.low > most

    def count(likely_steps: float, max_steps: float) -> None:
        bounds = Bounds(cap=most, steps=max_steps, deadline=math.inf, gives_up_at_cap=True)
        counter.count_exactly(min_count, bounds, likely_steps=likely_steps)

    search.check_threshold()
    if counter.kind != "all":
        if counter.exact.is_small(min_count) and search.point.total.high > most:
            counter.collect(min_count)
            least = least_condensed_sets(counter, min_count, most)
            counter.curve.proven_at_least[min_count] = least
        if not is_decided():
            likely_steps = max(cost.MOMENT_STEPS, counter.first_level_steps(min_count))
            count(likely_steps, search.whole.step_limit)
        return
    if not counter.dataset.can_walk(min_count):
        count(0, math.inf)
        return
    # Most results are small, and a probe counts those without the cost of a forecast.
    count(
        max(cost.MOMENT_STEPS, counter.first_level_steps(min_count)), counter.probe_steps(min_count)
    )
    if is_decided():
        return
    likely_steps = Forecaster(counter).at(min_count).steps
    if not is_decided():
        count(likely_steps, math.inf)


@dataclass(frozen=True)
class Planner:
    """Gives miners for exactly counted results of at most `most` itemsets."""

    dataset: Dataset
    most: int
    for_pandas: bool = False  # whether the result will be made in this process, as pandas
    held: tuple[str, float] | None = None  # why the itemsets will be in memory, and how many times

    def holding(self, why: str, copies: float = 1) -> "Planner":
        """A planner that stops counting once not even the shortest itemsets would fit memory."""
        return replace(self, held=(why, copies))

    def _room(self, length: int) -> int:
        """How many itemsets of a length fit."""
        if self.held is None:
            return self.most
        return int(self.dataset.limit.result_bytes / self.held[1] / bytes_in_memory(1, length))

    @classmethod
    def of(cls, given: BasketInput, limit: WorkLimit, most: int, *, for_pandas: bool) -> "Planner":
        return cls(replace(Dataset.of(given, limit), with_texts=True), most, for_pandas)

    def search(self, question: Question) -> Search:
        """A search whose threshold is settled, and whose itemsets are counted up to the limit."""
        search = Search.of(question, self.dataset, _ACCURACY)
        if question.budget is None:
            _count_up_to(search, min(self.most, self._room(1)))
        else:
            search.meet_budget(question.budget, by_length=None, quick=False)
        return search

    def miner(self, question: Question) -> Miner:
        search = self.search(question)
        if search.point.total.low > self.most:
            raise _too_many(
                search,
                self.most,
                f"{self.most:,} (raise it with {OPTION.max_itemsets})",
                for_pandas=self.for_pandas,
            )
        if self.held and not search.point.total.exact and search.point.total.low > self._room(1):
            limit = f"{self._room(1):,} {self.held[0]} (raise it with {OPTION.driver_mb})"
            most = min(self._room(_LIKELY_LENGTH), self.most)
            refusal = _too_many(search, most, limit, for_pandas=self.for_pandas)
            raise NeedsSparkError(str(refusal), f"the itemsets do not fit {OPTION.driver_mb}")
        steps = max((each.steps for each in search.counter.curve.histograms), default=0)
        if not search.point.total.exact and question.kind != "all" and steps:
            limit = f"the {rounded(self.dataset.step_limit)} steps that counting them may take"
            raise _too_many(search, self.most, limit, for_pandas=self.for_pandas)
        if not search.point.total.exact:
            raise WorkLimitError(
                "The baskets of one item are too many for one task. Raise the threshold or "
                f"{OPTION.driver_mb}, or drop the commonest items."
            )
        for note in search.notes:
            log.warning(note)
        return Miner(search)

    def _closed_sets(self, question: Question) -> int | None:
        """Their number, if it takes only a moment to count them, and they would fit."""
        if question.kind != "all" or question.budget is not None:
            return None
        search = Search.of(replace(question, closed=True), self.dataset, _ACCURACY)
        if not search.counter.exact.is_small(search.min_count):
            return None
        bounds = Bounds(
            cap=self.most, steps=cost.PROBE_STEPS, deadline=math.inf, gives_up_at_cap=True
        )
        if count_within(search.counter, search.min_count, bounds) != search.min_count:
            return None
        size, allowed = Miner(search).size, self.dataset.limit.result_bytes
        is_too_large = self.for_pandas and bytes_in_memory(*size) > allowed
        return None if is_too_large or size[0] > self.most else size[0]

    @contextmanager
    def offering_closed(self, question: Question) -> Iterator[None]:
        """A refusal of too many itemsets inside offers the closed ones too, where those fit."""
        try:
            yield
        except (TooManyError, NeedsSparkError) as refusal:
            if (closed := self._closed_sets(question)) is None:
                raise
            raise WorkLimitError(
                f"{refusal} Or keep the threshold, and give {OPTION.closed} for its "
                f"{pluralize(closed, 'closed itemset')}, from which all the others follow."
            ) from None


def check_limit(budget: int | None, most: int) -> None:
    if budget is not None and budget > most:
        raise WorkLimitError(
            f"The budget is over the limit of {most:,} itemsets (raise it with "
            f"{OPTION.max_itemsets})."
        )


def can_ship(sets: int, items: int, limit: WorkLimit) -> bool:
    """Whether so many itemsets fit the driver, and are few enough to travel with every task."""
    shipped = cost.SHIPPED_SET_BYTES * sets + cost.SHIPPED_ITEM_BYTES * items
    return bytes_in_memory(sets, items) <= limit.result_bytes and shipped <= cost.MAX_SHIPPED_BYTES


def require_memory(miner: Miner, why: str, copies: float = 1, *, for_pandas: bool) -> None:
    """Refuse itemsets that do not fit this process so many times over."""
    limit = miner.search.whole.limit
    if (needed := copies * bytes_in_memory(*miner.size)) > limit.result_bytes:
        most = int(miner.point.total.estimate * limit.driver_bytes / needed)
        in_words = f"{most:,} {why} (raise it with {OPTION.driver_mb})"
        refusal = _too_many(miner.search, most, in_words, for_pandas=for_pandas)
        raise NeedsSparkError(str(refusal), f"the itemsets do not fit {OPTION.driver_mb}")
