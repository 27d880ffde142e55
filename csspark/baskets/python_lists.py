"""Turns the baskets that a Python user holds into Arrow lists, and items back into their own."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.blocks import BasketBlock
from csspark.baskets.chunks import WIDE_LISTS, Chunk, concat, encode_stream
from csspark.baskets.local import LocalBaskets
from csspark.core import cells
from csspark.errors import InputError
from csspark.masking import raw_text

# Arrow lists of one type of item, or plain lists where no one Arrow type holds all the items.
Baskets: TypeAlias = "pa.Array | list[Any]"

_PIECE_ROWS = 10_000


def _holds_items(kind: pa.DataType) -> bool:
    """Whether a type of Arrow lists holds text or whole numbers."""
    types = pa.types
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
    if isinstance(item, float | np.floating) and float(item).is_integer():
        return int(item)
    raise InputError(
        f"An item must be text or a whole number, not the {type(item).__name__} {item!r:.60}. "
        "Convert items with str() or int(). If your baskets are Rows, take their array field. If "
        "each row has a weight for every item, add shape='one-hot'."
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
            f"A basket must be a list of items, not the {type(basket).__name__} "
            f"{raw_text(basket)}. Split text into items first, as in line.split(), or give an "
            "item_separator."
        )
    return list(map(_plain_item, basket))


def _whole(lists: pa.Array) -> pa.Array:
    """Lists of floats as lists of integers, with NaN as null. Raises if one is not whole."""
    values = lists.flatten()
    return cells.with_cells(lists, pc.if_else(pc.is_nan(values), None, values).cast(pa.int64()))


def _typed(baskets: Any) -> "pa.Array | None":
    """Arrow's own conversion, which takes only lists, sets and arrays of one type of item."""
    with suppress(pa.ArrowException, OverflowError, UnicodeError):
        array = baskets if isinstance(baskets, pa.Array | pa.ChunkedArray) else pa.array(baskets)
        if cells.is_list(array.type):
            array = concat(array) if isinstance(array, pa.ChunkedArray) else array
            kind = array.type.value_type
            if pa.types.is_dictionary(kind):
                array = cells.with_cells(array, array.flatten().dictionary_decode())
            array = _whole(array) if pa.types.is_floating(kind) else array
            return array if _holds_items(array.type) else None
    return None


def as_baskets(data: Iterable[Any] | LocalBaskets) -> Baskets:
    """Check the user's baskets, and keep each item as the text or the number that it is."""
    is_arrow = isinstance(data, pa.Array | pa.ChunkedArray)
    if isinstance(
        data, LocalBaskets
    ):  # a piece of an iterator of records has been through the reader
        return data.block.typed_lists(data.item_type)
    given: Any = data if is_arrow or isinstance(data, list) or hasattr(data, "iloc") else list(data)
    if (array := _typed(given)) is None:
        given = list(map(_plain_basket, given.to_pylist() if is_arrow else given))
        array = _typed(given)
    return given if array is None else array


def to_arrow(data: Iterable[Any]) -> pa.Array:
    """Baskets as an array that `encode` takes. Numbers among texts become text."""
    baskets = as_baskets(data)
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


def pieces_in(baskets: Iterator[Any]) -> Iterator[list[Any]]:
    return iter(lambda: list(islice(baskets, _PIECE_ROWS)), [])


def chunks_of(baskets: "Baskets | LocalBaskets | Iterator[Baskets]") -> Iterator[Chunk]:
    """Baskets in chunks of bounded size. Pieces that come one by one are never held together."""
    if isinstance(baskets, LocalBaskets):
        return map(BasketBlock.chunk, baskets.block.pieces())
    if isinstance(baskets, Iterator):
        return encode_stream(map(to_arrow, baskets))
    array = to_arrow(baskets)
    return encode_stream(array.slice(i, _PIECE_ROWS) for i in range(0, len(array), _PIECE_ROWS))
