"""What all results share."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

# The most itemsets or subgraphs that a result lists.
MAX_LISTED = 10_000


@dataclass(frozen=True)
class Itemset:
    """An itemset, with the exact number of baskets that hold it."""

    items: tuple[str, ...]
    count: int


def in_order(rows: Iterable[Any]) -> tuple[Itemset, ...]:
    """The itemsets of (items, count) rows, the commonest first."""
    itemsets = (Itemset(tuple(map(str, items)), int(count)) for items, count in rows)
    return tuple(sorted(itemsets, key=lambda itemset: (-itemset.count, itemset.items)))


@dataclass(frozen=True)
class BasketLength:
    """One bar of the histogram of lengths: the number of `baskets` with `length` distinct items."""

    length: int
    baskets: int


@dataclass(frozen=True)
class SeedRow:
    """One seed's sample: its distinct itemsets, and how many of those are frequent."""

    seed: int
    q: int
    sampled: int
    frequent: int


def report() -> Any:
    """The one import that points up the layers: a result loads `report` when it is to be shown."""
    from csspark.report import notebook

    return notebook


@dataclass(frozen=True)
class Result:
    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return asdict(self)

    def _repr_html_(self) -> str:
        return str(report().fragment(self))
