"""What every parser gives: baskets or parts of them, and notices of what it met."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.algorithms.blocks import BasketBlock
from csspark.algorithms.joining import order_words
from csspark.readers import cells
from csspark.spark.shuffle import Batches, coalesced

Found = TypeVar("Found")

LEFT_OUT = "left out"
QUANTITIES = "quantities"
COMMENTS = "comments"
NEW_HEADERS = "new headers"  # lines within a file that order or spell its columns anew
UNTIDY = "untidy"
WEIGHTS = "weights"
UNMET = "unmet"  # rows that --where left out
NEGATIVE = "negative in "  # followed by the name of a column of quantities


class Parts(NamedTuple):
    """Lists of tidy items: whole baskets or, with `keys`, parts of the orders with those keys.

    A column of keys holds tidy strings or whole numbers, and the same kind throughout one read.
    """

    items: pa.Array
    keys: Sequence[pa.Array] = ()
    records: pa.Table | None = None  # a row for each list, with the columns that the user keeps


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
            yield BasketBlock.of(each.items, orders, each.records)


def without_notices(found: Iterable[Found | Notice], totals: Counter[str]) -> Iterator[Found]:
    """Pass all else on, and add the notices to some totals."""
    for each in found:
        if isinstance(each, Notice):
            totals[each.name] += int(each.times)
        else:
            yield each


def _run_starts(keys: Sequence[pa.Array]) -> np.ndarray:
    """The first row of each run of rows whose keys are equal as they were written."""
    is_start = np.zeros(len(keys[0]), bool)
    is_start[:1] = True
    for key in keys:
        is_start[1:] |= cells.mask(pc.not_equal(key[1:], key[:-1]).fill_null(True))
    return np.flatnonzero(is_start)


def records_of(columns: Sequence[pa.Array], names: Sequence[str] | None) -> pa.Table | None:
    return None if names is None else pa.table(list(columns), list(names))


def keyed_parts(
    items: pa.Array, keys: Sequence[pa.Array], names: Sequence[str] | None = None
) -> Iterator[Parsed]:
    """A part for each run of rows with one key, so that a key is tidied once for each run.

    Rows without a key are left out. With `names`, each part keeps its key as a record.
    """
    starts, count = _run_starts(keys), len(items)
    if len(starts) < count:
        offsets = cells.own_offsets(items)[np.append(starts, count)].astype(np.int32)
        items = pa.ListArray.from_arrays(offsets, items.flatten())
        keys = [key.take(starts) for key in keys]
    has_key, tidy_keys = np.ones(len(starts), bool), []
    for key in keys:
        is_number = pa.types.is_integer(key.type)
        tidy_keys.append(key if is_number else cells.tidy_each(key))
        has_key &= cells.mask(key.is_valid()) if is_number else cells.is_filled(tidy_keys[-1])
    if not has_key.all():
        yield Notice(LEFT_OUT, np.diff(starts, append=count)[~has_key].sum())
        items, tidy_keys = items.filter(has_key), [key.filter(has_key) for key in tidy_keys]
    yield Parts(items, tidy_keys, records_of(tidy_keys, names))
