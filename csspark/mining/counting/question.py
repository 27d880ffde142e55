"""What is asked of a plan or of the miner, and the search that settles its threshold."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from csspark.baskets.dataset import Dataset
from csspark.baskets.profile import MAX_KNOWN_ITEMS
from csspark.baskets.python_lists import item_text
from csspark.core import cost_model as cost
from csspark.core import deadline
from csspark.core.formatting import pluralize
from csspark.core.intervals import Accuracy
from csspark.core.kinds import Kind
from csspark.core.threshold import Threshold
from csspark.errors import CssparkError, WorkLimitError, whole_number
from csspark.kernels.mining.support_histogram import MAX_CAP
from csspark.mining.counting import condensed_search
from csspark.mining.counting.absent_items import note_on_absent
from csspark.mining.counting.budget_search import BudgetSearch
from csspark.mining.counting.by_length import ByLength
from csspark.mining.counting.condensed_search import ClosedBudgetSearch
from csspark.mining.counting.counter import ThresholdCounter
from csspark.mining.counting.curve import MAX_LENGTH, Fixed
from csspark.mining.counting.points import PlanPoint
from csspark.mining.counting.threshold_search import count_threshold
from csspark.spelling import OPTION


def item_texts(given: Any) -> list[str]:
    """The distinct texts of one item, of several, or of None."""
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return sorted({text for text in map(item_text, items) if text is not None})


@dataclass(kw_only=True)
class Question:
    """Which itemsets are wanted, once that has been checked."""

    min_support: float | None = None
    min_count: int | None = None
    budget: int | None = None
    max_length: int | None = None
    containing: Any = ()
    closed: bool = False
    maximal: bool = False

    def __post_init__(self) -> None:
        if sum(each is not None for each in (self.budget, self.min_support, self.min_count)) != 1:
            raise CssparkError(
                f"Give exactly one of {OPTION.budget}, {OPTION.min_support} and {OPTION.min_count}."
            )
        for name, most in (("budget", MAX_CAP), ("max_length", MAX_LENGTH)):
            if getattr(self, name) is not None:
                setattr(self, name, whole_number(name, getattr(self, name), 1, most))
        self.threshold = Threshold(self.min_support, self.min_count)
        if self.closed and self.maximal:
            raise CssparkError(
                f"Give {OPTION.closed} or {OPTION.maximal}, not both. Every maximal set is closed."
            )
        if self.maximal and self.budget is not None:
            raise CssparkError(
                f"{OPTION.maximal} takes no {OPTION.budget}: a lower threshold may have fewer "
                "maximal sets, so no search can find the lowest that fits. Give a threshold. The "
                f"one that {OPTION.closed} gives for the budget fits, since every maximal set is "
                "closed."
            )
        if len(self.texts) > (self.max_length or MAX_LENGTH):
            raise CssparkError(
                f"{OPTION.containing} names more items than {OPTION.max_length} allows. Raise it."
            )

    @property
    def kind(self) -> Kind:
        return "closed" if self.closed else "maximal" if self.maximal else "all"

    @property
    def texts(self) -> list[str]:
        """The items that every wanted itemset has."""
        return item_texts(self.containing)

    @property
    def shortening(self) -> str:
        """The advice for fewer itemsets. A flag that was given can only be tightened."""
        return f"{'give' if self.max_length is None else 'lower'} {OPTION.max_length}"

    def spelled_as_in(self, dataset: Dataset) -> "Question":
        return replace(self, containing=dataset.input.spelled(self.texts))


@dataclass
class Search:
    """The search for a question's threshold.

    `whole` is the log. The counter sees only the baskets with the named items.
    """

    question: Question
    whole: Dataset
    counter: ThresholdCounter
    min_count: int
    first_pass_seconds: float  # from the start of the call
    lowest: bool | None = None
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls, question: Question, whole: Dataset, accuracy: Accuracy, started: float | None = None
    ) -> "Search":
        """`started` is when the first pass began, if that was not the log's own."""
        started = started or whole.input.started
        count = question.threshold.count(whole.transactions)
        if not (texts := question.texts):
            counter = ThresholdCounter(whole, question.max_length, accuracy, kind=question.kind)
            return cls(question, whole, counter, count, time.monotonic() - started)
        other_items = None if question.max_length is None else question.max_length - len(texts)
        # Whether the fixed items are closed by themselves depends on the others, wanted or not.
        is_emptied = other_items == 0 and question.kind == "all"
        part, fixed = (
            whole.containing(texts, emptied=is_emptied),
            Fixed(len(texts), whole.transactions),
        )
        max_length = None if is_emptied else other_items
        counter = ThresholdCounter(part, max_length, accuracy, fixed, question.kind)
        search = cls(question, whole, counter, count, time.monotonic() - started)
        if not part.transactions:
            search.notes.append(note_on_absent(whole, texts))
        return search

    @property
    def point(self) -> PlanPoint:
        return self.counter.curve.at(self.min_count)

    @property
    def default_seconds(self) -> float:
        """A minute, or more for a log that is too large to collect."""
        if self.counter.dataset.fits(self.min_count):
            return cost.DEFAULT_SECONDS
        return max(cost.DEFAULT_SECONDS, cost.DEFAULT_PASSES * self.first_pass_seconds)

    def check_threshold(self) -> None:
        """Refuse a threshold with more frequent items, or longer itemsets, than can be counted."""
        counter, min_count = self.counter, self.min_count
        curve, profile = counter.curve, counter.dataset.profile
        if min_count <= profile.unknown_support:
            raise WorkLimitError(
                f"Over {MAX_KNOWN_ITEMS:,} single items are frequent at a count of {min_count:,}, "
                f"which is the limit. Raise the threshold to a count of "
                f"{profile.unknown_support + 1:,} or more."
            )
        if curve.longest(min_count) > MAX_LENGTH:
            with deadline.until_time_is_up():
                counter.collect(min_count)  # without their rare items, the baskets may be shorter
        if curve.longest(min_count) > MAX_LENGTH:
            raise WorkLimitError(
                f"At a count of {min_count:,}, an itemset could have {curve.longest(min_count):,} "
                f"items, and the limit is {MAX_LENGTH:,}. Raise the threshold, filter out the "
                f"longest baskets, or {self.question.shortening}."
            )

    def count_threshold(self, *, quick: bool) -> None:
        """Learn the total of the threshold that was given, as well as the time allows."""
        self.check_threshold()
        with deadline.until_time_is_up():
            if self.question.kind == "all":
                count_threshold(self.counter, self.min_count, quick=quick)
            else:
                condensed_search.count_threshold(self.counter, self.min_count, quick=quick)

    def budget_search(
        self, budget: int, floor: int, *, by_length: ByLength | None, quick: bool
    ) -> BudgetSearch | ClosedBudgetSearch:
        if self.question.closed:
            return ClosedBudgetSearch(self.counter, budget, floor, quick=quick)
        return BudgetSearch(self.counter, budget, floor, by_length=by_length, quick=quick)

    def meet_budget(self, budget: int, *, by_length: ByLength | None, quick: bool) -> None:
        """Settle `min_count` as the lowest threshold that fits, as far as the time allows."""
        # Below this, the single items alone are far more than the budget.
        too_many = max(MAX_KNOWN_ITEMS, cost.PAST_BUDGET * budget) + 1
        profile, curve = self.counter.dataset.profile, self.counter.curve
        is_crowded = len(profile.keys) >= too_many and self.question.kind == "all"
        floor = (
            max(profile.unknown_support, curve.support_of_item(too_many) if is_crowded else 0) + 1
        )
        search = self.budget_search(budget, floor, by_length=by_length, quick=quick)
        with deadline.until_time_is_up():
            search.run()
        self.min_count = search.answer
        self.lowest = search.is_lowest and search.answer == search.min_count
        if self.lowest and self.min_count > self.whole.transactions > 0:
            raise CssparkError(
                f"No threshold fits: more than {pluralize(budget, 'itemset')} occur in every "
                f"basket. Drop the items that every basket holds, raise {OPTION.budget}, or "
                f"{self.question.shortening}."
            )
        if self.lowest and self.min_count > 1 and not self.point.total.high:
            self.notes.append(
                f"Even the commonest itemsets are more than the budget. Raise {OPTION.budget}."
            )
