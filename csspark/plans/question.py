"""What is asked of a plan or of the miner, and the search that settles its threshold."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from csspark.core import deadline
from csspark.core.columns import listed
from csspark.core.formatting import pluralize
from csspark.core.intervals import Accuracy
from csspark.core.threshold import Threshold
from csspark.errors import CssparkError, WorkLimitError, whole_number
from csspark.estimation.dataset import Dataset
from csspark.kernels.mining.support_histogram import MAX_CAP
from csspark.plans.budget_search import BudgetSearch
from csspark.plans.counting import ThresholdCounter
from csspark.plans.curve import MAX_LENGTH, Fixed
from csspark.plans.threshold_search import count_threshold
from csspark.sources.protocol import MAX_KNOWN_ITEMS
from csspark.sources.python_data import item_text

DEFAULT_SECONDS = 60
# By default, a log that has to be shuffled gets this many times as long as its first pass took.
_PASSES = 30


@dataclass(frozen=True)
class Question:
    budget: int | None = None
    min_support: float | None = None
    min_count: int | None = None
    max_length: int | None = None
    containing: Any = ()  # one item or several

    def __post_init__(self) -> None:
        if sum(each is not None for each in (self.budget, self.min_support, self.min_count)) != 1:
            raise CssparkError(
                "Give exactly one of --budget, --min-support and --min-count (budget, min_support "
                "or min_count in Python)."
            )
        for name, most in (("budget", MAX_CAP), ("max_length", MAX_LENGTH)):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(name, getattr(self, name), 1, most))
        Threshold(self.min_support, self.min_count)
        if len(self.texts) > (self.max_length or MAX_LENGTH):
            raise CssparkError("--containing names more items than --max-length allows. Raise it.")

    @property
    def texts(self) -> list[str]:
        """The items that every wanted itemset has."""
        given = () if self.containing is None else self.containing
        items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        return sorted({text for text in map(item_text, items) if text is not None})


@dataclass
class Search:
    """The search for a question's threshold. `whole` is the log, and the counter has its part."""

    question: Question
    whole: Dataset
    counter: ThresholdCounter
    min_count: int
    lowest: bool | None = None
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, question: Question, whole: Dataset, accuracy: Accuracy) -> "Search":
        count = Threshold(question.min_support, question.min_count).count(whole.transactions)
        if not (texts := question.texts):
            return cls(
                question, whole, ThresholdCounter(whole, question.max_length, accuracy), count
            )
        left = question.max_length and question.max_length - len(texts)
        part = whole.containing(texts, emptied=left == 0)
        counter = ThresholdCounter(
            part, left or None, accuracy, Fixed(len(texts), whole.transactions)
        )
        notes = [f"No basket has {listed(texts)}. Check the spelling."] * (not part.transactions)
        return cls(question, whole, counter, count, notes=notes)

    def default_seconds(self, started: float) -> float:
        """A minute, or more for a log that is too large to gather. `started` is before its pass."""
        is_gathered = self.counter.dataset.fits(self.min_count)
        return max(DEFAULT_SECONDS, 0 if is_gathered else _PASSES * (time.monotonic() - started))

    def _for_threshold(self, *, quick: bool) -> None:
        counter, min_count = self.counter, self.min_count
        curve, profile = counter.curve, counter.dataset.profile
        if min_count <= profile.unknown_support:
            raise WorkLimitError(
                f"Over {MAX_KNOWN_ITEMS:,} single items are frequent at a count of {min_count:,}, "
                f"which is the limit. Raise the threshold to a count of "
                f"{profile.unknown_support + 1:,} or more."
            )
        if not counter.is_large(min_count) or curve.longest(min_count) > MAX_LENGTH:
            with deadline.limited(math.inf):
                counter.gather(min_count)
        if curve.longest(min_count) > MAX_LENGTH:
            raise WorkLimitError(
                f"At a count of {min_count:,}, an itemset could have {curve.longest(min_count):,} "
                f"items, and the limit is {MAX_LENGTH:,}. Raise the threshold, filter out the "
                "longest baskets, or give --max-length (max_length in Python)."
            )
        with deadline.limited(math.inf):
            if curve.longest(min_count) > 1:
                count_threshold(counter, min_count, quick=quick)

    def for_budget(self, budget: int, *, quick: bool) -> tuple[int, bool]:
        """The lowest threshold that fits a budget, and whether that is known for sure."""
        floor = self.counter.dataset.profile.unknown_support + 1
        search = BudgetSearch(self.counter, budget, floor, quick=quick)
        with deadline.limited(math.inf):
            search.run()
        return search.answer, search.is_lowest and search.answer == search.min_count

    def run(self, *, quick: bool = False) -> None:
        """Settle `min_count` and count what the time allows."""
        if (budget := self.question.budget) is None:
            return self._for_threshold(quick=quick)
        self.min_count, self.lowest = self.for_budget(budget, quick=quick)
        if self.min_count > self.whole.transactions > 0 and self.lowest:
            raise CssparkError(
                f"No threshold fits: more than {pluralize(budget, 'itemset')} occur in every "
                "basket. Drop the items that every basket holds, raise --budget, or give "
                "--max-length."
            )
        if (
            self.lowest
            and self.min_count > 1
            and not self.counter.curve.at(self.min_count).total.high
        ):
            self.notes.append(
                "Even the commonest itemsets are more than the budget. Raise --budget."
            )
