"""Arrow operations on rows of text, which is the form that every format is brought into."""

import unicodedata
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.core.arrays import offsets_of

ROWS = pa.list_(pa.string())
# White space, and the invisible marks that programs leave: NUL, BOM, zero-width space, end of file.
BLANKS = "\0 \t\n\r\f\v\x1a\x85\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"


def trimmed(texts: pa.Array) -> pa.Array:
    return pc.utf8_trim(texts, BLANKS)


def tidy(texts: pa.Array, *, fold_case: bool = False) -> pa.Array:
    """Texts trimmed, with plain spaces and composed accents."""
    encoded = pc.dictionary_encode(texts)
    distinct = trimmed(encoded.dictionary)
    distinct = pc.replace_substring(distinct, "\xa0", " ")
    if fold_case:
        distinct = pc.utf8_lower(distinct)
    if not pc.all(pc.string_is_ascii(distinct), min_count=0).as_py():
        composed = map(partial(unicodedata.normalize, "NFC"), distinct.to_pylist())
        distinct = pa.array(composed, pa.string())
    return distinct.take(encoded.indices)


def is_untidy(texts: pa.Array) -> pa.Array:
    return pc.or_(pc.not_equal(texts, tidy(texts)), pc.equal(texts, ""))


def mask(condition: pa.Array) -> Any:
    """A boolean Arrow array as numpy, with nulls as False."""
    return condition.fill_null(False).to_numpy(zero_copy_only=False)


def is_filled(texts: pa.Array) -> Any:
    return mask(pc.not_equal(texts, ""))


def widths(rows: pa.Array) -> Any:
    return pc.list_value_length(rows).fill_null(0).to_numpy()


def owners(rows: pa.Array) -> Any:
    """The row of each cell of `rows.flatten()`."""
    return np.repeat(np.arange(len(rows)), widths(rows))


def is_list(kind: pa.DataType) -> bool:
    types = pa.types
    return bool(types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind))


def _lists(rows: pa.Array, offsets: Any, values: pa.Array) -> pa.Array:
    nulls = rows.is_null() if rows.null_count else None
    return pa.ListArray.from_arrays(offsets.astype(np.int32), values, mask=nulls)


def with_cells(rows: pa.Array, values: pa.Array) -> pa.Array:
    """Rows like `rows`, with `values` for their cells."""
    return _lists(rows, offsets_of(widths(rows)), values)


def regrouped(rows: pa.Array, values: pa.Array, keep: Any) -> pa.Array:
    """Rows like `rows`, with `values` for their cells, and only those cells where `keep`."""
    if keep.all():
        return with_cells(rows, values)
    return _lists(rows, offsets_of(keep)[offsets_of(widths(rows))], values.filter(keep))


def grouped(keys: pa.Array, rows: pa.Array) -> tuple[pa.Array, pa.Array]:
    """The distinct keys, and for each the cells of all its rows."""
    encoded = pc.dictionary_encode(keys)
    groups = encoded.indices.to_numpy()
    sizes = np.bincount(groups, widths(rows), len(encoded.dictionary))
    is_sorted = (groups[1:] >= groups[:-1]).all()
    values = (rows if is_sorted else rows.take(np.argsort(groups, kind="stable"))).flatten()
    return encoded.dictionary, pa.ListArray.from_arrays(
        offsets_of(sizes.astype(np.int64)).astype(np.int32), values
    )


def as_baskets(rows: pa.Array, *, fold_case: bool = False) -> pa.Array:
    """Rows of tidy items, without empty cells. Nulls stay, to be counted with the rest."""
    items = tidy(rows.flatten(), fold_case=fold_case)
    return regrouped(rows, items, ~mask(pc.equal(items, "")))


def columns(rows: pa.Array) -> Any:
    """The column of each cell of `rows.flatten()`."""
    sizes = widths(rows)
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


def column(rows: pa.Array, index: int) -> pa.Array:
    """Each row's cell in one column, which is empty where the row is too short."""
    sizes = widths(rows)
    indices = pa.array(np.cumsum(sizes) - sizes + index, mask=sizes <= index)
    return rows.flatten().take(indices).fill_null("")


def singletons(texts: pa.Array) -> pa.Array:
    return side_by_side([texts])


def side_by_side(parts: list[pa.Array]) -> pa.Array:
    """Rows made of equally long columns."""
    count, width = len(parts[0]), len(parts)
    values = pa.concat_arrays(parts).take(np.arange(count * width).reshape(width, count).T.ravel())
    return pa.ListArray.from_arrays(np.arange(count + 1, dtype=np.int32) * width, values)


def as_lists(rows: pa.Array) -> list[list[str]]:
    """A few rows without nulls as tidy Python lists, to be looked over."""
    values = tidy(rows.flatten())
    lists: list[list[str]] = with_cells(rows, values).to_pylist()
    return lists


def ticked_positions(rows: pa.Array, labels: pa.Array | None = None) -> pa.Array:
    """For rows of numbers, the positions from 0 of those above zero, or else their `labels`."""
    above_zero = mask(pc.greater(rows.flatten().cast(pa.float64()), 0))
    return regrouped(rows, pa.array(columns(rows)) if labels is None else labels, above_zero)


def of_pairs(count: int, rows: Any, values: pa.Array) -> pa.Array:
    """So many rows, from the number of the row that each of the `values` belongs to."""
    offsets = offsets_of(np.bincount(rows, minlength=count)).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, values.take(np.argsort(rows, kind="stable")))
