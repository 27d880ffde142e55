"""The support threshold, as the user gives it and as a count of baskets."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from csspark.core.arrays import Int64s
from csspark.errors import CssparkError, whole_number
from csspark.spelling import OPTION

if TYPE_CHECKING:
    from pyspark.sql import Column

Predicate: TypeAlias = "Column | str | Callable[[list[Any], int], bool]"


def support_for(min_count: int, transactions: int) -> float:
    """A short decimal that any way of rounding up turns into the count: about half a basket less.

    FPGrowth takes ceil(minSupport · m) in floats, so min_count/m itself can give one more.
    """
    middle = (min(min_count, 10**300) - 0.5) / max(transactions, 1)
    shortened = (float(f"{middle:.{digits}g}") for digits in range(1, 18))
    return next((s for s in shortened if abs(s - middle) * transactions < 0.05), middle)


@dataclass(frozen=True)
class Threshold:
    min_support: float | None = None
    min_count: int | None = None
    max_count: int | None = None

    def __post_init__(self) -> None:
        support = self.min_support
        if support is not None and self.min_count is not None:
            raise CssparkError(f"Give {OPTION.min_support} or {OPTION.min_count}, not both.")
        if support is not None:
            if isinstance(support, bool) or not isinstance(support, Real) or not support > 0:
                raise CssparkError(
                    f"{OPTION.bare('min_support')} must be a share above 0, not {support!r}."
                )
            if support > 1:
                support = float(min(support, 1e300))
                percent = f", or {OPTION.min_support} {support / 100:g} for {support:g}%"
                raise CssparkError(
                    f"{OPTION.min_support} is a share of the baskets, so at most 1, not "
                    f"{support:g}. Use {OPTION.min_count} {support:.0f} for a number of "
                    f"baskets{percent if support <= 100 else ''}."
                )
        if self.min_count is not None:
            whole_number("min_count", self.min_count, 1)
        if self.max_count is not None:
            whole_number("max_count", self.max_count, self.min_count or 1)

    def require(self) -> "Threshold":
        if self.min_support is None and self.min_count is None:
            raise CssparkError(
                f"Give a threshold: {OPTION.min_support} as a share of the baskets, or "
                f"{OPTION.min_count} as a number of them."
            )
        return self

    def filter(self, transactions: int, predicate: "Predicate | None" = None) -> "SupportFilter":
        max_count = None if self.max_count is None else int(self.max_count)
        return SupportFilter(self.count(transactions), max_count, predicate)

    def count(self, transactions: int) -> int:
        """The least count whose share of the transactions reaches the threshold."""
        if self.min_support is None:
            return int(self.min_count or 1)
        # The user means the decimal that they wrote, though the float 0.28 is a hair above 7/25.
        support = self.min_support
        baskets = Fraction(str(support)) * transactions
        count = max(1, math.ceil(baskets))
        # A quotient such as 1/3 has no such decimal, and is known by rounding to the same float.
        if 1 < count != baskets and type(support)((count - 1) / transactions) >= support:
            count -= 1
        if self.max_count is not None and self.max_count < count:
            raise CssparkError(
                f"A support of {support} is a count of {count:,} here, which is above "
                f"{OPTION.max_count} {self.max_count:,}. Raise that, or lower {OPTION.min_support}."
            )
        return count


@dataclass(frozen=True)
class SupportFilter:
    """Which itemsets count as frequent."""

    min_count: int
    max_count: int | None = None
    predicate: "Predicate | None" = None

    @property
    def is_trivial(self) -> bool:
        """Whether every itemset that occurs is frequent."""
        return self.min_count == 1 and self.max_count is None and self.predicate is None

    def in_range(self, counts: Int64s) -> Any:
        """A mask of the counts that lie between the thresholds."""
        wanted = counts >= self.min_count
        return wanted if self.max_count is None else wanted & (counts <= self.max_count)


def verdicts(predicate: Predicate, itemsets: list[list[Any]], counts: Int64s) -> Any:
    """A mask of the itemsets that satisfy a predicate, evaluated in this process."""
    if not callable(predicate) or hasattr(predicate, "alias"):
        raise CssparkError("Without a DataFrame, predicate must be a function of (items, count).")
    return np.fromiter(map(bool, map(predicate, itemsets, counts.tolist())), bool, len(counts))
