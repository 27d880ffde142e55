"""The parts that several results have."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

from csspark.core.formatting import pluralize
from csspark.core.log import tell
from csspark.core.summary import Summary
from csspark.masking import without_secrets

# The most itemsets or subgraphs that a result lists.
MAX_LISTED = 10_000
_SHOWN_ITEMS = 6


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


@dataclass(frozen=True)
class ReadSummary:
    """How the input was read. For a graph, `baskets` counts the edges and `items` the vertices.

    `first` begins the first basket or edge. It is a raw row, so only a screen is told of it.
    A number is None if no pass had to count it.
    `remarks` are sentences on what was left out, or was taken in a certain way.
    """

    source: str
    form: str
    first: tuple[str, ...] = field(repr=False)
    baskets: int | None = None
    items: int | None = None
    nouns: tuple[str, str] = ("basket", "item")
    remarks: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "source", without_secrets(self.source))
        object.__setattr__(self, "form", without_secrets(self.form))
        object.__setattr__(self, "remarks", tuple(map(without_secrets, self.remarks)))

    def __str__(self) -> str:
        return self._line(with_first=False)

    def _line(self, *, with_first: bool) -> str:
        counts = zip((self.baskets, self.items), self.nouns, strict=True)
        sizes = " and ".join(pluralize(n, noun) for n, noun in counts if n is not None)
        first = ", ".join(f"{item!r:.40}" for item in self.first[:_SHOWN_ITEMS])
        if len(self.first) > _SHOWN_ITEMS:
            first += " and more"
        return (
            f"Read {self.source} as {self.form}."
            + (f" It has {sizes}." if sizes else "")
            + (f" The first {self.nouns[0]} has {first}." if first and with_first else "")
            + "".join(f" {remark}" for remark in self.remarks)
        )

    def tell(self) -> None:
        tell(str(self), self._line(with_first=True))

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if name != "first"}


def _views() -> Any:
    """The one hook by which a result reaches `views/`, for its summary and its chart."""
    from csspark.views import notebook

    return notebook


@dataclass(frozen=True)
class Result:
    """What every result can do: become JSON, a summary, and a cell of a notebook."""

    # How a file or a table was read. It is None for baskets that needed no reading.
    reading: ReadSummary | None = field(default=None, kw_only=True, compare=False)

    def __init_subclass__(cls) -> None:
        """A dataclass would list every field, of which a plan's curve alone fills pages."""
        setattr(cls, "__repr__", Result.__repr__)  # noqa: B010

    def __repr__(self) -> str:
        return str(_views().text_of(self))

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        readings = {n: each for n, each in vars(self).items() if isinstance(each, ReadSummary)}
        return asdict(self) | {name: each.to_dict() for name, each in readings.items()}

    def to_summary(self) -> Summary:
        """What the terminal, a notebook and the report say of this result."""
        summary: Summary = _views().summary_of(self)
        return summary

    def _repr_html_(self) -> str:
        return str(_views().html_of(self))


class Plottable:
    def plot(self) -> Any:
        """A Plotly figure: a plan's itemsets against the support, or the cliques of each size."""
        return _views().figure_of(self)
