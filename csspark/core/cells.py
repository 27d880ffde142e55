"""Arrow operations on rows of text, which is the form of every format that is parsed by rows."""

import unicodedata
from collections.abc import Sequence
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


def _is_bare(texts: pa.Array) -> bool:
    """Whether all the bytes are visible ASCII, as most codes and numbers are. It takes no time."""
    text = np.frombuffer(texts.buffers()[2] or b"", np.uint8)
    return bool(text.min(initial=ord("!")) >= ord("!") and text.max(initial=0) <= ord("~"))


def tidy_each(texts: pa.Array, *, fold_case: bool = False) -> pa.Array:
    """Strings trimmed, with plain spaces and composed accents. This suits unique strings."""
    if _is_bare(texts):
        return pc.ascii_lower(texts) if fold_case else texts
    texts = trimmed(texts)
    is_foreign = pc.invert(pc.string_is_ascii(texts)).fill_null(False)
    if not is_foreign.true_count:
        return pc.ascii_lower(texts) if fold_case else texts
    texts = pc.replace_substring(texts, "\xa0", " ")
    if fold_case:
        texts = pc.utf8_lower(texts)
    composed = map(partial(unicodedata.normalize, "NFC"), texts.filter(is_foreign).to_pylist())
    return pc.replace_with_mask(texts, is_foreign, pa.array(composed, texts.type))


def tidy_one(text: str, *, fold_case: bool = False) -> str:
    """The same for one text, at a small part of the cost of a call to Arrow."""
    text = text.strip(BLANKS).replace("\xa0", " ")
    if fold_case:  # Arrow lowers each letter by itself, and into one letter.
        text = text.lower() if text.isascii() else "".join(each.lower()[0] for each in text)
    return unicodedata.normalize("NFC", text)


def tidy_encoded(values: pa.Array, *, fold_case: bool = False) -> pa.Array:
    """Texts or whole numbers as a dictionary array of tidy texts, each of them tidied just once."""
    encoded = values if pa.types.is_dictionary(values.type) else pc.dictionary_encode(values)
    distinct = tidy_each(encoded.dictionary.cast(pa.string()), fold_case=fold_case)
    return pa.DictionaryArray.from_arrays(encoded.indices, distinct, safe=False)


def tidy(texts: pa.Array, *, fold_case: bool = False) -> pa.Array:
    return tidy_encoded(texts, fold_case=fold_case).dictionary_decode()


def is_untidy(texts: pa.Array) -> pa.Array:
    return pc.or_(pc.not_equal(texts, tidy_each(texts)), pc.equal(texts, ""))


def for_each_cell(encoded: pa.Array, of_distinct: Any) -> Any:
    """What was found for each entry of a dictionary, for each of its cells. A null gets 0."""
    if not encoded.null_count:
        return of_distinct.take(encoded.indices.to_numpy())
    indices = encoded.indices.cast(pa.int64()).fill_null(len(of_distinct)).to_numpy()
    return np.append(of_distinct, np.zeros(1, of_distinct.dtype)).take(indices)


def mask(condition: pa.Array) -> Any:
    """A boolean Arrow array as numpy, with nulls as False."""
    filled = condition.fill_null(False) if condition.null_count else condition
    return filled.to_numpy(zero_copy_only=False)


def is_filled(texts: pa.Array) -> Any:
    return mask(pc.not_equal(texts, ""))


def _bytes_of(texts: pa.Array) -> tuple[Any, Any]:
    """Where each text starts, and last where they all end; and the bytes. Neither is a copy."""
    _, offsets, text = texts.cast(pa.string()).buffers()
    bounds = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)
    return bounds, np.frombuffer(text or b"\0", np.uint8)


def end_bytes(texts: pa.Array) -> tuple[Any, Any]:
    """The first and the last byte of each text. They mean nothing for an empty one or a null."""
    bounds, codes = _bytes_of(texts)
    return codes.take(bounds[:-1], mode="clip"), codes.take(bounds[1:] - 1, mode="clip")


def places_unlike(texts: pa.Array, text: str) -> Any:
    """The places of the texts that are not a given one. Texts of one byte compare as bytes."""
    bounds, codes = _bytes_of(texts)
    if len(byte := text.encode()) == 1 and (np.diff(bounds) == 1).all():
        return np.flatnonzero(codes[bounds[0] : bounds[-1]] != byte[0])
    return np.flatnonzero(mask(pc.not_equal(texts, text)))


def widths(rows: pa.Array) -> Any:
    return pc.list_value_length(rows).fill_null(0).to_numpy()


def owners(rows: pa.Array) -> Any:
    """The row of each cell of `rows.flatten()`."""
    return np.repeat(np.arange(len(rows)), widths(rows))


def is_list(kind: pa.DataType) -> bool:
    types = pa.types
    return bool(types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind))


def _nulls(rows: pa.Array) -> pa.Array | None:
    return rows.is_null() if rows.null_count else None


def _lists(rows: pa.Array, offsets: Any, values: pa.Array) -> pa.Array:
    return pa.ListArray.from_arrays(offsets.astype(np.int32, copy=False), values, mask=_nulls(rows))


def own_offsets(rows: pa.Array) -> Any:
    """Where each row starts in `rows.flatten()`, and last where they all end."""
    if rows.null_count or pa.types.is_fixed_size_list(rows.type) or not len(rows):
        return offsets_of(widths(rows))
    offsets = rows.offsets.to_numpy()
    return offsets - offsets[0] if offsets[0] else offsets


def with_cells(rows: pa.Array, values: pa.Array) -> pa.Array:
    """Rows like `rows`, with `values` for their cells."""
    return _lists(rows, own_offsets(rows), values)


def regrouped(rows: pa.Array, values: pa.Array, keep: Any) -> pa.Array:
    """Rows like `rows`, with `values` for their cells, and only those cells where `keep`."""
    if keep.all():
        return with_cells(rows, values)
    return _lists(rows, offsets_of(keep)[own_offsets(rows)], values.filter(keep))


def as_items(rows: pa.Array, *, fold_case: bool = False, keep_nulls: bool = True) -> pa.Array:
    """Rows of tidy, dictionary-encoded items, without empty cells."""
    items = tidy_encoded(rows.flatten(), fold_case=fold_case)
    is_empty = pc.equal(items.dictionary, "")
    if not is_empty.true_count and (keep_nulls or not items.null_count):
        return with_cells(rows, items)
    is_dropped = is_empty.take(items.indices).fill_null(not keep_nulls)
    return regrouped(rows, items, ~mask(is_dropped))


def most_bytes(items: pa.Array) -> int:
    """The most that one of some texts or numbers takes in an array."""
    is_text = not pa.types.is_primitive(items.type)
    return 8 + int((is_text and pc.max(pc.binary_length(items)).as_py()) or 0)


def as_baskets(rows: pa.Array) -> pa.Array:
    """Rows of tidy items as plain text. Nulls stay, to be counted with the rest."""
    return as_items(rows).cast(ROWS)


def columns(rows: pa.Array) -> Any:
    """The column of each cell of `rows.flatten()`."""
    sizes = widths(rows)
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


def column(rows: pa.Array, index: int) -> pa.Array:
    """Each row's cell in one column, which is empty where the row is too short."""
    sizes = widths(rows)
    indices = pa.array(np.cumsum(sizes) - sizes + index, mask=sizes <= index)
    return rows.flatten().take(indices).fill_null("")


def singletons(values: pa.Array) -> pa.Array:
    return pa.ListArray.from_arrays(np.arange(len(values) + 1, dtype=np.int32), values)


def side_by_side(parts: list[pa.Array]) -> pa.Array:
    """Rows made of equally long columns."""
    count, width = len(parts[0]), len(parts)
    values = pa.concat_arrays(parts).take(np.arange(count * width).reshape(width, count).T.ravel())
    return pa.ListArray.from_arrays(np.arange(count + 1, dtype=np.int32) * width, values)


def end_to_end(first: pa.Array, second: pa.Array) -> pa.Array:
    """Rows with the cells of one row and then those of another, from equally many rows."""
    order = np.argsort(np.concatenate([owners(first), owners(second)]), kind="stable")
    values = pa.concat_arrays([first.flatten(), second.flatten()]).take(order)
    return _lists(first, own_offsets(first) + own_offsets(second), values)


def labelled(labels: Sequence[str], parts: Sequence[pa.Array]) -> pa.Array:
    """Rows of the items `label=value`, from equally long columns. An empty cell stays so."""
    texts, indices, known = [], [], 0
    for label, values in zip(labels, parts, strict=True):
        encoded = tidy_encoded(values)
        items = pc.binary_join_element_wise(label, encoded.dictionary, "=")
        texts.append(pc.if_else(pc.equal(encoded.dictionary, ""), "", items))
        indices.append(pc.add(encoded.indices.cast(pa.int64()), known).cast(pa.int32()))
        known += len(items)
    rows = side_by_side(indices)
    return with_cells(rows, pa.DictionaryArray.from_arrays(rows.flatten(), pa.concat_arrays(texts)))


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


def text_ranks(labels: pa.Array) -> Any:
    """Each item's place in the order of the items' texts."""
    return pc.rank(labels.cast(pa.large_string()), tiebreaker="dense").to_numpy()


def sort_keys(codes: pa.Array, ranks: Any) -> pa.Array:
    """For rows of codes, binary values that sort as the rows of their ranks do."""
    numbers = ranks.astype(">u4")[codes.flatten().to_numpy()]
    buffers = [None, pa.py_buffer(4 * own_offsets(codes).astype(np.int64)), pa.py_buffer(numbers)]
    return pa.Array.from_buffers(pa.large_binary(), len(codes), buffers)
