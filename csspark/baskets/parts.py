"""What a parser gives: baskets or parts of them, and notices of what it met."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias, TypeVar

import pyarrow as pa

from csspark.baskets.batches import coalesced
from csspark.baskets.blocks import BasketBlock
from csspark.baskets.columns import Columns
from csspark.baskets.joining import order_words
from csspark.core.arrays import Int32s
from csspark.spark.shuffle import Batches

Found = TypeVar("Found")


class Parts(NamedTuple):
    """Lists of tidy items: whole baskets or, with `keys`, parts of the orders with those keys.

    A column of keys holds tidy strings or whole numbers, and the same kind throughout one read.
    """

    items: pa.Array
    keys: Sequence[pa.Array] = ()
    records: pa.Table | None = None  # a row for each list, with the columns that the user keeps
    witnesses: Int32s | None = None  # likewise, with codes in which an order's parts must agree
    columns: Columns | None = None  # likewise, with a table's cells for a contrast


class Notice(NamedTuple):
    """Something happened so many times."""

    name: str
    times: int = 1


Parsed: TypeAlias = Parts | Notice
# A parser's output stays in Python, so that only encoded blocks go back to an engine.
ParseStage: TypeAlias = Callable[[Batches], Iterator[Parsed]]


def as_they_are(batches: Batches) -> Iterator[Parsed]:
    """The parser of a column of arrays whose items need no tidying."""
    return (Parts(batch.column(0)) for batch in coalesced(batches))


def encoded(parsed: Iterable[Parsed]) -> Iterator[BasketBlock | Notice]:
    """A parser's output with its baskets as blocks."""
    for each in parsed:
        if isinstance(each, Notice):
            yield each
        elif len(each.items):
            orders = order_words(each.keys) if each.keys else None
            block = BasketBlock.of(each.items, orders, each.records, each.witnesses)
            yield replace(block, columns=each.columns)


def without_notices(found: Iterable[Found | Notice], totals: Counter[str]) -> Iterator[Found]:
    """Pass all else on, and add the notices to some totals."""
    for each in found:
        if isinstance(each, Notice):
            totals[each.name] += int(each.times)
        else:
            yield each
