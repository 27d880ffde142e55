"""Attribute tables: each cell is the item `column=value`.

A column of only 0/1 or true/false gives its bare name where it is on, unless its zeros are kept.
That is known only once all of it has been read, so parsers report what they meet, and the names
are settled afterwards.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.blocks import BasketBlock
from csspark.baskets.columns import Column, Columns
from csspark.baskets.parts import Notice
from csspark.core import cell_types, cells
from csspark.core.arrays import offsets_of
from csspark.core.columns import listed
from csspark.readers import bins
from csspark.readers import column_names as words
from csspark.readers.layout import Layout
from csspark.spelling import OPTION

# The usual spelling of each flag, and a pattern for all of its spellings in lower case.
_FLAGS = {
    "1": r"^1(\.0+)?(e\+0+)?$",
    "true": "^true$",
    "0": r"^0(\.0+)?(e\+0+)?$",
    "false": "^false$",
}
_ON, _JOINT = ("1", "true"), "\x1f"


def _new_names(names: pa.Array, flag: str, *, keep_zeros: bool) -> pa.Array | str:
    """The items that a flag gives in some columns, if those turn out to hold only flags."""
    if keep_zeros:
        return pc.binary_join_element_wise(names, flag, "=")
    return names if flag in _ON else ""


def _flag_notices(layout: Layout, items: pa.Array, values: pa.Array, columns: Any) -> list[Notice]:
    """The notices for `settling`, each of which joins a column, a flag's item and its new name.

    With no item, a notice says that the column holds more than flags.
    """
    names, lower = cells.tidy(layout.labels, fold_case=layout.fold_case), pc.utf8_lower(values)
    flags = np.flatnonzero(cells.mask(pc.match_substring_regex(lower, "|".join(_FLAGS.values()))))
    flags = flags[~np.isin(columns[flags], list(dict(layout.edges)))]
    is_other, notices = np.ones(len(values), bool), []
    is_other[flags] = False
    for flag, pattern in _FLAGS.items():
        own = flags[cells.mask(pc.match_substring_regex(lower.take(flags), pattern))]
        own_names = names.take(columns[own])
        old = cells.tidy(items.take(own), fold_case=layout.fold_case)
        new = _new_names(own_names, flag, keep_zeros=layout.keep_zeros)
        notices += pc.binary_join_element_wise(own_names, old, new, _JOINT).to_pylist()
    others = names.take(np.flatnonzero(np.bincount(columns[is_other]))).to_pylist()
    return list(map(Notice, notices + [_JOINT.join([name, "", ""]) for name in others]))


def _gap_items(layout: Layout) -> pa.Array:
    """For each column, the item of a missing value, which is empty but in a contrast."""
    if not layout.named_gaps:
        return pa.repeat("", len(layout.names))
    is_named = np.isin(list(map(words.plain, layout.names)), layout.named_gaps)
    return pc.if_else(is_named, pc.binary_join_element_wise(layout.labels, "missing", " "), "")


def _items_of(
    layout: Layout, codes: Any, values: pa.Array, columns: Any
) -> tuple[pa.Array, list[Notice]]:
    """The item of each cell, and notices. A cell's code is its place among some distinct cells."""
    is_present = ~cell_types.are_missing(values)
    gaps = _gap_items(layout).take(columns)
    values, columns = values.filter(is_present), columns[is_present]
    items = pc.binary_join_element_wise(layout.labels.take(columns), values, "=")
    notices: list[Notice] = []
    if layout.edges or layout.marks_numbers:
        counts = np.bincount(codes, minlength=len(is_present))[is_present]
        labels = cells.tidy(layout.labels, fold_case=layout.fold_case).to_pylist()
        marks = list(map(dict(layout.decimal_marks).get, map(words.plain, layout.names)))
        cut = bins.Cells(labels, marks, columns, values, counts)
        items, notices = cut.binned(items, dict(layout.edges), marks_others=layout.marks_numbers)
    notices += _flag_notices(layout, items, values, columns)
    texts = pc.replace_with_mask(gaps, pa.array(is_present), items)
    return pa.DictionaryArray.from_arrays(codes, texts, safe=False), notices


def items_of_cells(layout: Layout, values: pa.Array, columns: Any) -> tuple[pa.Array, list[Notice]]:
    """The item of each of some trimmed cells, given its column, and notices."""
    encoded, width = pc.dictionary_encode(values), len(layout.names)
    pairs = pc.dictionary_encode(encoded.indices.to_numpy().astype(np.int64) * width + columns)
    codes, own = np.divmod(pairs.dictionary.to_numpy(), width)
    return _items_of(layout, pairs.indices.to_numpy(), encoded.dictionary.take(codes), own)


def rows_of_columns(
    layout: Layout, columns: Mapping[int, pa.Array]
) -> tuple[pa.Array, list[Notice]]:
    """Rows of items from whole columns, whose cells are trimmed only once they are distinct."""
    encoded = [pc.dictionary_encode(each, "encode") for each in columns.values()]
    sizes = [len(each.dictionary) for each in encoded]
    codes = np.stack([each.indices.to_numpy() for each in encoded], axis=1)
    codes += offsets_of(np.array(sizes))[:-1].astype(np.int32)
    values = pa.concat_arrays([each.dictionary.cast(pa.string()) for each in encoded])
    own = np.repeat(list(columns), sizes)
    items, notices = _items_of(layout, codes.ravel(), cells.trimmed(values.fill_null("")), own)
    offsets = np.arange(len(codes) + 1, dtype=np.int32) * len(columns)
    return pa.ListArray.from_arrays(offsets, items), notices


def columns_of(layout: Layout, columns: Sequence[pa.Array], wanted: list[int]) -> Columns:
    """For a contrast, some of a table's columns as they are."""
    labels, keys = cells.tidy(layout.labels, fold_case=layout.fold_case), layout.column_keys
    kept = {keys[n]: Column.of(labels[n].as_py(), columns[n]) for n in wanted}
    return Columns(len(columns[0]), kept)


def _flags_met(notices: Iterable[str]) -> list[list[str]]:
    """The column, the item and the new name of each flag in a column that holds nothing else."""
    met = [each.split(_JOINT) for each in notices if each.count(_JOINT) == 2]
    mixed = {name for name, item, _ in met if not item}
    return [each for each in met if each[0] not in mixed]


def _renamed(old: pa.Array, new: pa.Array, block: BasketBlock) -> BasketBlock:
    texts = block.texts.cast(pa.string())
    texts = pc.coalesce(new.take(pc.index_in(texts, old)), texts)
    return block.renamed(pc.if_else(pc.equal(texts, ""), None, texts))


def settling(notices: Iterable[str]) -> Callable[[BasketBlock], BasketBlock] | None:
    """What gives the columns of flags their final names, if there are such columns."""
    # An item that is renamed to nothing is dropped.
    new = {item: name for _, item, name in _flags_met(notices) if name != item}
    return partial(_renamed, pa.array(list(new)), pa.array(list(new.values()))) if new else None


def remarks_on_zeros(notices: Iterable[str]) -> Iterator[str]:
    if columns := sorted({column for column, _, name in _flags_met(notices) if not name}):
        yield f"A 0 or false gave no item in {listed(columns)}; {OPTION.keep_zeros} gives it one."
