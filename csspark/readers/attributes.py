"""Attribute tables: each cell is the item `column=value`.

A column of only 0/1 or true/false gives its bare name where it is on, unless its zeros are kept.
That is known only once all of it has been read, so parsers report what they meet, and the names
are settled afterwards.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.blocks import BasketBlock
from csspark.core import cells
from csspark.core.columns import listed

MISSING = "", "?", "NA"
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


def items_of(
    labels: pa.Array,
    values: pa.Array,
    columns: Any,
    wanted: Any,
    *,
    fold_case: bool,
    keep_zeros: bool,
) -> tuple[pa.Array, Any, list[str]]:
    """Each cell's item, which of the `wanted` cells give one, and the notices for `settling`.

    A notice joins a column, a flag's item and its new name. With no item, it says that the column
    holds more than flags.
    """
    wanted = wanted & ~cells.mask(pc.is_in(values, pa.array(MISSING)))
    items = pc.binary_join_element_wise(labels.take(columns), values, "=")
    names, encoded = cells.tidy(labels, fold_case=fold_case), pc.dictionary_encode(values)
    lower, indices, is_other = pc.utf8_lower(encoded.dictionary), encoded.indices.to_numpy(), wanted
    notices = []
    for flag, pattern in _FLAGS.items():
        is_flag = wanted & cells.mask(pc.match_substring_regex(lower, pattern))[indices]
        own_names = names.take(columns[is_flag])
        old = cells.tidy(items.filter(is_flag), fold_case=fold_case)
        new = _new_names(own_names, flag, keep_zeros=keep_zeros)
        notices += pc.binary_join_element_wise(own_names, old, new, _JOINT).unique().to_pylist()
        is_other = is_other & ~is_flag
    others = names.take(np.flatnonzero(np.bincount(columns[is_other]))).to_pylist()
    return items, wanted, notices + [_JOINT.join([name, "", ""]) for name in others]


def _flags_met(notices: Iterable[str]) -> list[list[str]]:
    """The column, the item and the new name of each flag in a column that holds nothing else."""
    met = [each.split(_JOINT) for each in notices if each.count(_JOINT) == 2]
    mixed = {name for name, item, _ in met if not item}
    return [each for each in met if each[0] not in mixed]


def _renamed(old: pa.Array, new: pa.Array, block: BasketBlock) -> BasketBlock:
    texts = block.texts.cast(pa.string())
    rows = replace(block, texts=pc.coalesce(new.take(pc.index_in(texts, old)), texts)).lists()
    return BasketBlock.of(cells.as_items(rows), block.orders, block.records)


def settling(notices: Iterable[str]) -> Callable[[BasketBlock], BasketBlock] | None:
    """What gives the columns of flags their final names, if there are such columns."""
    # An item that is renamed to nothing is dropped.
    new = {item: name for _, item, name in _flags_met(notices) if name != item}
    return partial(_renamed, pa.array(list(new)), pa.array(list(new.values()))) if new else None


def notes_on_zeros(notices: Iterable[str]) -> tuple[str, ...]:
    columns = sorted({column for column, _, name in _flags_met(notices) if not name})
    note = (
        f"A 0 or false gave no item in {listed(columns)}, as such a column gives just its name "
        "where it is on. For an item of each value, add --keep-zeros."
    )
    return (note,) if columns else ()
