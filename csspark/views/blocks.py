"""Tables that several summaries share."""

from collections.abc import Iterable

from csspark.core.formatting import as_given, percent
from csspark.core.intervals import Estimate
from csspark.core.results import Itemset
from csspark.core.summary import Table


def confidence(delta: float) -> str:
    return as_given(1 - delta, in_percent=True)


def estimates(
    heading: str, rows: Iterable[tuple[str, Estimate | None, str]], delta: float
) -> Table:
    """A row for each (name, estimate, number format) that has an estimate."""

    def cells(name: str, value: Estimate, style: str) -> tuple[str, str, str]:
        numbers = value.estimate, value.low, value.high
        middle, low, high = (percent(n) if style == "%" else format(n, style) for n in numbers)
        return name, middle, "exact" if value.exact else f"{low} to {high}"

    known = [cells(name, value, style) for name, value, style in rows if value]
    return Table((heading, "estimate", f"{confidence(delta)} interval"), "<><", known)


def itemset_table(itemsets: Iterable[Itemset], title: str = "") -> Table:
    rows = [(f"{each.count:,}", ", ".join(each.items)) for each in itemsets]
    return Table(("count", "items"), "><", rows, title)
