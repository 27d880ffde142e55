"""Makes millions of Python lists of items quickly, for a pandas DataFrame."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa

from csspark.core import cells
from csspark.core.arrays import Int64s
from csspark.kernels.mining.listing import Mined
from csspark.mining import listing

_LISTED_AT_ONCE = 4096  # sets, whose labels then stay in cache


@contextmanager
def without_collection() -> Iterator[None]:
    """Millions of new lists would have Python's collector walk all of them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # this pair makes them old at once, with no walk
            gc.freeze()
            gc.unfreeze()
        if was_enabled:
            gc.enable()


def label_lists(sets: Mined, labels: Any, order: Int64s | None = None) -> Any:
    """An object array with a list of labels for each set, in some order. A label is held once."""
    labels, places = labels.astype(object), np.arange(len(sets.offsets) - 1)
    if order is not None:  # moving the lists afterwards would touch each of them again
        places[order] = places.copy()
    lists = np.empty(len(places), object)
    for indices, codes in listing.by_length(sets):
        for first in range(0, len(codes), _LISTED_AT_ONCE):
            part = slice(first, first + _LISTED_AT_ONCE)
            made = labels[codes[part]].tolist()
            lists[places[indices[part]]] = np.fromiter(made, object, len(made))
    return lists


def as_sets(codes: pa.Array) -> Mined:
    """Arrow lists of codes as sets, without counts."""
    offsets = cells.own_offsets(codes).astype(np.int64)
    return Mined(offsets, codes.flatten().to_numpy(), np.empty(0, np.int64))


def _own_lists(values: pa.Array) -> Any:
    """Arrow lists as Python's. Unless there are nulls, each distinct item is made only once."""
    items = values.flatten()
    if values.null_count or items.null_count or pa.types.is_nested(items.type):
        return np.fromiter(values.to_pylist(), object, len(values))
    encoded = items if pa.types.is_dictionary(items.type) else items.dictionary_encode()
    labels = np.fromiter(encoded.dictionary.to_pylist(), object, len(encoded.dictionary))
    return label_lists(as_sets(cells.with_cells(values, encoded.indices)), labels)


def to_pandas(table: pa.Table, labels: Any = None, order: Int64s | None = None) -> Any:
    """The rows, in some order. With `labels`, the table's lists hold indices into those."""
    import pandas as pd

    def column(values: pa.Array) -> Any:
        if cells.is_list(values.type) and labels is not None:
            return label_lists(as_sets(values), labels, order)
        made = _own_lists(values) if cells.is_list(values.type) else values.to_pandas().array
        return made.copy() if order is None else made[order]

    with without_collection():
        columns = {name: column(table[name].combine_chunks()) for name in table.column_names}
        return pd.DataFrame(columns, copy=False)


def highest_first(values: pa.ChunkedArray) -> Int64s:
    return np.argsort(-values.to_numpy(), kind="stable")
