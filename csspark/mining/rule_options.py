"""Which association rules are wanted, and in which order."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from csspark.baskets.dataset import Dataset
from csspark.core import cost_model as cost
from csspark.core.arrays import Floats, Int64s
from csspark.core.hashing import item_keys
from csspark.core.intervals import DEFAULT_DELTA
from csspark.core.kinds import RuleOrder
from csspark.errors import CssparkError, number_between, one_of, whole_number
from csspark.kernels.mining.rule_growth import Limits
from csspark.kernels.mining.support_histogram import MAX_CAP
from csspark.mining.counting.curve import MAX_LENGTH
from csspark.mining.counting.question import Question, item_texts
from csspark.mining.rules import EXPECTED, LEAST, log_levels
from csspark.spelling import OPTION


def keys_of(texts: list[str]) -> Int64s:
    return item_keys([text.encode() for text in texts])


@dataclass(kw_only=True)
class RuleOptions:
    """Which rules are wanted, once that has been checked."""

    min_confidence: float | None = None
    min_lift: float | None = None
    consequent: Any = ()  # after the checks, a list of the items' texts
    antecedent: Any = ()
    max_consequent: int = 1
    non_redundant: bool = False
    significant: bool | None = None  # after the checks, a bool
    sort_by: RuleOrder | None = None
    top: int | None = None
    delta: float = DEFAULT_DELTA  # the chance that `significant` keeps any rule by chance

    def __post_init__(self) -> None:
        for name, most in (("min_confidence", 1), ("min_lift", 1e300)):
            if getattr(self, name) is not None:
                number_between(name, getattr(self, name), 0, most)
        number_between("delta", self.delta, 1e-12, 0.99)
        if self.significant is None:
            self.significant = self._is_significant_unasked
        if self.sort_by is None and self.top is not None:
            self.sort_by = "expected"
        if not self.significant:  # a plan's delta is that of its intervals too
            self.delta = DEFAULT_DELTA
        for name in ("consequent", "antecedent"):
            setattr(self, name, item_texts(getattr(self, name)))
        longest = min(whole_number("max_consequent", self.max_consequent, 1), MAX_LENGTH)
        self.max_consequent = longest
        if self.sort_by is not None:
            one_of("sort_by", self.sort_by, RuleOrder)
        if self.top is not None:
            self.top = whole_number("top", self.top, 1, MAX_CAP)

    def spelled_as_in(self, dataset: Dataset) -> "RuleOptions":
        consequent, antecedent = map(dataset.input.spelled, (self.consequent, self.antecedent))
        return replace(self, consequent=consequent, antecedent=antecedent)

    def given(self) -> dict[str, Any]:
        """The keywords that differ from their defaults."""
        defaults = vars(RuleOptions())
        given = {name: value for name, value in vars(self).items() if value != defaults[name]}
        return given | ({"significant": self.significant} if self._is_significant_unasked else {})

    @property
    def has_limits(self) -> bool:
        return self.min_confidence is not None or self.min_lift is not None

    @property
    def _is_significant_unasked(self) -> bool:
        """With nothing else to hold them back, the first rules would be the luckiest."""
        return self.top is not None and not self.has_limits

    @property
    def is_sorted(self) -> bool:
        return self.sort_by is not None

    @property
    def sort_column(self) -> str:
        return EXPECTED if self.sort_by == "expected" else self.sort_by or "confidence"

    @property
    def can_be_joined(self) -> bool:
        """Whether a rule needs no set but single items, and those that lack one item or two."""
        return self.max_consequent == 1 and not self.non_redundant

    def fixed_items(self, question: Question) -> list[list[str]]:
        """The itemset of every wanted rule has all the items of one of these lists."""
        if question.kind != "all" and self.given():
            raise CssparkError(
                "Rules are made from all the frequent itemsets, so "
                f"{getattr(OPTION, question.kind)} does not go with their options. Drop it; "
                f"{OPTION.non_redundant} gives fewer rules."
            )
        fixed = sorted({*question.texts, *self.antecedent})
        choices = [text for text in self.consequent if text not in self.antecedent]
        if self.consequent and not choices:
            raise CssparkError(
                f"Every item of {OPTION.consequent} is in {OPTION.antecedent} too, and the sides "
                "of a rule share none. Drop it from one of them."
            )
        lists = [fixed]
        if 0 < len(choices) <= cost.FEW_CONSEQUENTS and set(choices).isdisjoint(fixed):
            lists = [sorted([*fixed, text]) for text in choices]
        if len(lists[0]) > (question.max_length or MAX_LENGTH):
            raise CssparkError(
                f"The items named make rules of {len(lists[0])} items or more, which "
                f"{OPTION.max_length} rules out. Raise it."
            )
        return lists

    def may_follow(self, keys: Int64s) -> NDArray[np.bool_]:
        """Which of some items may be in a consequent."""
        allowed = ~np.isin(keys, keys_of(self.antecedent))
        return allowed & np.isin(keys, keys_of(self.consequent)) if self.consequent else allowed

    def levels(self, dataset: Dataset) -> Floats:
        """For each length, the greatest log p-value of a significant rule in a log."""
        longest, has_several = dataset.profile.lengths.longest, self.max_consequent > 1
        return log_levels(self.delta, dataset.distinct_items, longest, has_several=has_several)

    def limits(self, keys: Int64s, transactions: int, whole: Dataset | None) -> Limits:
        """Only significance needs the `whole` log, which a fitted model no longer has."""
        levels = np.empty(0)
        if self.significant:
            assert whole is not None
            levels = self.levels(whole)
        least = np.full(len(LEAST), -np.inf)
        least[LEAST["confidence"]] = self.min_confidence or 0
        least[LEAST["lift"]] = self.min_lift or 0
        flags = self.max_consequent, bool(self.non_redundant)
        return Limits(least, self.may_follow(keys), *flags, float(transactions), levels)
