"""Tables that several summaries share."""

from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN

from csspark.core.formatting import as_given, in_full, in_words, large, percent, pluralize
from csspark.core.intervals import Estimate
from csspark.core.results import Itemset
from csspark.core.summary import Table

LISTED = 12  # itemsets, as the sample on a page
# From these on, an estimated count stands in words, and a share as 1 in so many.
MANY, _TINY_SHARE = 10**9, 1e-4


def confidence(delta: float) -> str:
    return as_given(1 - delta, in_percent=True)


def bounds_text(total: Estimate) -> str:
    return f"{large(total.low, ROUND_FLOOR)} to {large(total.high, ROUND_CEILING)}"


def stated(count: Estimate, noun: str) -> str:
    if count.high >= MANY and not count.exact:
        return f"About {in_words(count.estimate)} {noun}s"
    return f"{'Exactly' if count.exact else 'About'} {pluralize(int(count.estimate), noun)}"


def share_in_words(share: float) -> str:
    return percent(share) if not 0 < share < _TINY_SHARE else f"1 in {in_words(round(1 / share))}"


def _written(number: float, whole: Estimate, style: str, rounding: str) -> str:
    """One of an estimate's three numbers. A large estimate has no more than three true digits."""
    if style == "%":
        return share_in_words(number)
    if style == "," and whole.high >= MANY:
        return in_words(number, rounding)
    return format(number, style)


def estimates(
    heading: str, rows: Iterable[tuple[str, Estimate | None, str]], delta: float
) -> Table:
    """A row for each (name, estimate, number format) that has an estimate."""

    def cells(name: str, value: Estimate, style: str) -> tuple[str, str, str]:
        if value.exact and style == ",":
            return name, in_full(value.estimate), "exact"
        middle = _written(value.estimate, value, style, ROUND_HALF_EVEN)
        low = _written(value.low, value, style, ROUND_FLOOR)
        high = _written(value.high, value, style, ROUND_CEILING)
        return name, middle, "exact" if value.exact else f"{low} to {high}"

    known = [cells(name, value, style) for name, value, style in rows if value]
    return Table((heading, "estimate", f"{confidence(delta)} interval"), "<><", known)


def itemset_table(itemsets: Iterable[Itemset], title: str = "") -> Table:
    rows = [(f"{each.count:,}", ", ".join(each.items)) for each in itemsets]
    return Table(("count", "items"), "><", rows, title)
