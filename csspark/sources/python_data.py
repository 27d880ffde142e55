"""Turns the baskets that a Python user holds into Arrow lists, and items back into their own."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import chain, islice
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from csspark.algorithms.baskets import WIDE_LISTS, Chunk, concat, encode_stream
from csspark.core.arrays import Int64s
from csspark.core.columns import listed, position_of
from csspark.errors import InputError

# Arrow lists of one type of item, or plain lists where no one Arrow type holds all the items.
Baskets: TypeAlias = "pa.Array | list[Any]"

_PIECE_ROWS = 10_000


def _holds_items(kind: pa.DataType) -> bool:
    """Whether an Arrow type is a list of text or of whole numbers."""
    types = pa.types
    if not (types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind)):
        return False
    item = kind.value_type
    return bool(types.is_integer(item) or types.is_string(item) or types.is_large_string(item))


def _is_null(value: object) -> bool:
    return value is None or (isinstance(value, float | np.floating) and math.isnan(value))


def _plain_item(item: object) -> str | int | None:
    if isinstance(item, str):
        return item
    if isinstance(item, int | np.integer) and not isinstance(item, bool):
        return int(item)
    if _is_null(item):
        return None
    raise InputError(
        f"An item must be text or a whole number, not the {type(item).__name__} {item!r:.60}. "
        "Convert items with str() or int(). If your baskets are Rows, take their array field."
    )


def item_text(item: object) -> str | None:
    """The text that an item stands for, or None for a null."""
    plain = _plain_item(item)
    return str(plain) if isinstance(plain, int) else plain


def _plain_basket(basket: Any) -> list[str | int | None] | None:
    if _is_null(basket):
        return None
    if isinstance(basket, str | bytes) or not isinstance(basket, Iterable):
        raise InputError(
            f"A basket must be a list of items, not the {type(basket).__name__} {basket!r:.60}. "
            "Split text into items first, as in line.split()."
        )
    return list(map(_plain_item, basket))


def _typed(baskets: Any) -> "pa.Array | None":
    """Arrow's own conversion, which takes only lists, sets and arrays of one type of item."""
    with suppress(pa.ArrowException, OverflowError, UnicodeError):
        array = baskets if isinstance(baskets, pa.Array | pa.ChunkedArray) else pa.array(baskets)
        if _holds_items(array.type):
            return concat(array) if isinstance(array, pa.ChunkedArray) else array
    return None


def _basket_column(table: Any, items_col: str | int | None) -> Any:
    """The column of a pandas DataFrame or an Arrow table that holds the baskets."""
    names = list(map(str, getattr(table, "column_names", None) or table.columns))
    if items_col is None and len(names) > 1 and "items" not in names:
        raise InputError(
            f"The table has the columns {listed(names)}. Name the one that holds lists of items "
            "with items_col, or make it, as in df.groupby('order')['item'].agg(list)."
        )
    default = "items" if "items" in names else 1
    position = position_of(default if items_col is None else items_col, names)
    return table.iloc[:, position] if hasattr(table, "iloc") else table.column(position)


def as_baskets(data: Any, items_col: str | int | None = None) -> Baskets:
    """Check the user's baskets, and keep each item as the text or the number that it is."""
    if hasattr(data, "columns"):
        data = _basket_column(data, items_col)
    elif items_col is not None:
        raise InputError("items_col names a column, but the data is not a table. Leave it out.")
    if isinstance(data, str | bytes | os.PathLike | Mapping) or not isinstance(data, Iterable):
        raise InputError(
            f"The data must be a DataFrame or a list of baskets, not a {type(data).__name__}. "
            "Read files with csspark.read_baskets(spark, path)."
        )
    if isinstance(data, pa.Array | pa.ChunkedArray):
        data = data if _holds_items(data.type) else data.to_pylist()
    elif not (isinstance(data, list) or hasattr(data, "iloc")):
        data = list(data)
    if (array := _typed(data)) is None:
        data = list(map(_plain_basket, data))
        array = _typed(data)
    return data if array is None else array


def to_arrow(data: Any, items_col: str | int | None = None) -> pa.Array:
    """Baskets as an array that `encode` takes. Numbers among texts become text."""
    baskets = as_baskets(data, items_col)
    if isinstance(baskets, pa.Array):
        return baskets
    try:
        return pa.array([each and list(map(item_text, each)) for each in baskets], WIDE_LISTS)
    except UnicodeError as failure:
        raise InputError(f"An item is not valid text: {failure}. Decode your data again.") from None


def own_items(baskets: Baskets, texts: pa.Array) -> Any:
    """Each of `texts` as the user gave it. An item given both as 5 and as "5" is text."""
    if isinstance(baskets, pa.Array):
        return texts.cast(baskets.type.value_type).to_numpy(zero_copy_only=False)
    given = set(chain.from_iterable(filter(None, baskets)))
    return np.array([text if text in given else int(text) for text in texts.to_pylist()], object)


def chunks_of(data: Any, items_col: str | int | None = None) -> Iterator[Chunk]:
    """Baskets in chunks of bounded size. An iterator is never held whole."""
    if isinstance(data, Iterator) and items_col is None:
        return encode_stream(map(to_arrow, iter(lambda: list(islice(data, _PIECE_ROWS)), [])))
    array = to_arrow(data, items_col)
    return encode_stream(array.slice(i, _PIECE_ROWS) for i in range(0, len(array), _PIECE_ROWS))


def itemset_frame(items: list[list[Any]], counts: Int64s) -> Any:
    import pandas as pd

    return pd.DataFrame({"items": pd.Series(items, dtype=object), "count": counts})
