"""The frames of pandas, Polars and their like, as Arrow tables."""

from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from csspark.core import cells


def is_pandas(data: object) -> bool:
    return hasattr(type(data), "iloc")


def _intervals(values: Any) -> "pa.Array | None":
    """A column of pandas' intervals, as `cut` makes it, spelled as pandas spells them."""
    kind = getattr(values, "dtype", None)
    if not str(getattr(getattr(kind, "categories", None), "dtype", kind)).startswith("interval"):
        return None
    codes, distinct = values.factorize()
    return pa.array(map(str, distinct), pa.string()).take(pa.array(codes, mask=codes < 0))


def arrow_column(values: Any) -> pa.Array:
    """A column of pandas, or a list. Where its values are of mixed types, they become text."""
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    values = values.sparse.to_dense() if hasattr(values, "sparse") else values
    if (intervals := _intervals(values)) is not None:
        return intervals
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        return pa.array(map(_cell_text, values), pa.string())


def _cell_text(cell: object) -> str | None:
    if cell is None or (str(cell) in ("nan", "<NA>", "NaT") and not isinstance(cell, str)):
        return None
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def table_of(names: Sequence[Any], columns: Sequence[Any]) -> pa.Table:
    return pa.Table.from_arrays(list(map(arrow_column, columns)), list(map(str, names)))


def _without_views(values: Any) -> Any:
    """Polars gives text as views, which few of Arrow's functions take."""
    kind = values.type
    if pa.types.is_dictionary(kind) and pa.types.is_string_view(kind.value_type):
        return values.cast(pa.dictionary(kind.index_type, pa.large_string()))
    if cells.is_list(kind) and "view" in str(kind) and not pa.types.is_nested(kind.value_type):
        return values.cast(pa.large_list(pa.large_string()))
    return values.cast(pa.large_string()) if pa.types.is_string_view(kind) else values


def as_arrow(data: Any) -> Any:
    """A frame of Polars or of any library with Arrow's stream protocol as Arrow; else `data`."""
    if type(data).__module__.startswith("polars"):
        data = (data.collect() if hasattr(data, "collect") else data).to_arrow()
    if isinstance(data, pa.Array | pa.ChunkedArray):
        return _without_views(data)
    if is_pandas(data) or not hasattr(type(data), "__arrow_c_stream__"):
        return data
    table = pa.table(data)
    return pa.Table.from_arrays(list(map(_without_views, table.columns)), table.column_names)
