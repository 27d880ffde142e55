"""Baskets from matrices, and from lists that may be the rows of one."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.input import BasketInput
from csspark.baskets.python_lists import Baskets, as_baskets
from csspark.core import cells
from csspark.core.read_options import Shape
from csspark.errors import InputError
from csspark.spelling import OPTION

# Fewer lists of 0 and 1 are as likely to be baskets.
_LEAST_ONE_HOT = 3


def is_sparse(data: object) -> bool:
    return hasattr(data, "tocoo") and hasattr(data, "nnz")


def ticked(count: int, rows: Any, items: pa.Array, amounts: Any) -> BasketInput:
    """So many baskets, from the row, the item and the amount of each cell that is not zero."""
    is_on = amounts > 0
    return BasketInput(cells.of_pairs(count, rows[is_on], items.filter(is_on)))


def from_sparse(matrix: Any) -> BasketInput:
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    return ticked(matrix.shape[0], entries.row, pa.array(entries.col, pa.int64()), entries.data)


def from_dense(matrix: Any, shape: Shape) -> BasketInput:
    """A matrix of numbers or booleans is one-hot if it holds only 0 and 1, and else has items."""
    matrix = np.asarray(matrix.filled(0) if np.ma.isMaskedArray(matrix) else matrix)
    is_filled = matrix == matrix  # NaN pads a row, or stands for no
    if shape == "one-hot" or (shape == "auto" and np.isin(matrix[is_filled], (0, 1)).all()):
        rows, columns = np.nonzero(matrix)
        return ticked(len(matrix), rows, pa.array(columns), matrix[rows, columns])
    if shape == "auto" and ((matrix == 0).sum(axis=1) > 1).mean() >= 0.5:
        raise InputError(
            "Most rows of the matrix hold 0 several times, so it may hold quantities. Add "
            "shape='one-hot' to take the columns as items, or shape='baskets' if the cells are."
        )
    lists = cells.of_pairs(len(matrix), np.nonzero(is_filled)[0], pa.array(matrix[is_filled]))
    return BasketInput(as_baskets(lists))


def from_one_hot_lists(data: Any) -> BasketInput:
    try:
        lists = data if isinstance(data, pa.Array | pa.ChunkedArray) else pa.array(list(data))
        lists = lists.combine_chunks() if isinstance(lists, pa.ChunkedArray) else lists
        amounts = lists.flatten().cast(pa.float64()).to_numpy(zero_copy_only=False)
    except (pa.ArrowException, AttributeError):
        raise InputError(
            "With shape='one-hot', each basket must be a list of numbers or of booleans. Convert "
            "them, or leave the shape out if they are lists of items."
        ) from None
    return ticked(len(lists), cells.owners(lists), pa.array(cells.columns(lists)), amounts)


def check_flags(baskets: Baskets) -> None:
    """Refuse lists of equal length that hold only 0 and 1, if they look like one-hot rows."""
    if not isinstance(baskets, pa.Array) or baskets.null_count == len(baskets):
        return
    widths = cells.widths(present := baskets.drop_null())
    if widths.min() != widths.max() or widths[0] < 2:
        return
    values = pc.unique(present.flatten()).drop_null()
    if len(values) == 2 and set(values.cast(pa.string()).to_pylist()) == {"0", "1"}:
        has_repeats = widths[0] > 2 or pc.equal(*(pc.list_element(present, n) for n in (0, 1)))
        refuse_flags(len(widths), int(widths[0]), has_repeats=bool(np.any(has_repeats)))


def refuse_flags(baskets: int, width: int, *, has_repeats: bool) -> None:
    """For lists of one `width` that hold both 0 and 1, and nothing else."""
    if baskets >= _LEAST_ONE_HOT and has_repeats:
        raise InputError(
            f"Every basket has {width:,} values, all of them 0 or 1, as the rows of a one-hot "
            f"table have. Add {OPTION(shape='one-hot')} to take the positions as items, or "
            f"{OPTION(shape='baskets')} if 0 and 1 are the items."
        )
