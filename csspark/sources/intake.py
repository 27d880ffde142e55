"""The front door: every function that takes baskets takes them through `take`."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from csspark.algorithms.work_limit import WorkLimit
from csspark.core.log import progress
from csspark.errors import AmbiguityError, InputError
from csspark.readers.baskets import names_of, read
from csspark.readers.engines.choice import Engines, why_spark
from csspark.readers.engines.protocol import Baskets, Engine
from csspark.readers.options import ReadOptions
from csspark.readers.sniff import column_names as words
from csspark.readers.sniff import itemsets
from csspark.sources import frames, matrices
from csspark.sources.python_data import as_baskets, pieces_in, to_arrow
from csspark.sources.taken import Taken
from csspark.spark.detect import is_spark_frame


def is_paths(data: object) -> bool:
    """Whether data is a path, or a list of them. Plain texts count only if all of them exist."""
    if isinstance(data, str | os.PathLike):
        return True
    return (
        isinstance(data, list | tuple)
        and bool(data)
        and all(
            isinstance(each, os.PathLike) or (isinstance(each, str) and os.path.isfile(each))
            for each in data
        )
    )


@contextmanager
def advice_as_keywords() -> Iterator[None]:
    """The reader's errors name the flags of the command line."""
    try:
        yield
    except AmbiguityError as error:
        raise error.in_python() from None
    except InputError as error:
        flag = re.search(r" --([a-z-]+)", str(error))
        if flag is None or " in Python" in str(error) or "shape=" in str(error):
            raise
        keyword = flag[1].replace("no-", "").replace("-", "_")
        raise InputError(f"{error} In Python, --{flag[1]} is the keyword {keyword}.") from None


def _flags_check(baskets: Baskets) -> Callable[[], tuple[str, ...]]:
    if baskets.is_on_spark:
        from csspark.sources.spark_data import check_flags

        return lambda: check_flags(baskets.native())
    if baskets.count_items() > 2:
        return tuple
    # The lists are made now, since the search will sort the block's codes where they lie.
    return partial(matrices.check_flags, as_baskets(baskets.native()["items"]))


def from_files(engine: Engine, names: list[str], options: ReadOptions) -> Taken:
    reading = read(engine, names, options)
    taken = Taken(
        reading.baskets,
        reading.notes,
        is_from_files=True,
        summary=reading.summary,
        folds_case=options.fold_case,
    )
    is_doubtful = reading.has_arrays and options.shape == "auto"
    return replace(taken, check_flags=_flags_check(reading.baskets)) if is_doubtful else taken


def _first(data: Any) -> Any:
    """The first basket that is not missing."""
    head = data.iloc[:1000] if frames.is_pandas(data) else data[:1000]
    head = head[:20].to_pylist() if isinstance(head, pa.Array | pa.ChunkedArray) else head
    return next((each for each in head if each is not None and not isinstance(each, float)), None)


def _from_lists(data: Any, options: ReadOptions) -> Taken:
    """A list, or a column, that has one entry for each basket or for each row of a table."""
    first = _first(data)
    if isinstance(first, Mapping):
        return frames.from_records(
            data.to_pylist() if hasattr(data, "type") else list(data), options
        )
    if isinstance(first, str) and options.item_separator:
        return frames.from_table(frames.table_of(["items"], [data]), options)
    if options.key_cols or options.item_cols or options.selects or options.shape == "attributes":
        return frames.from_row_lists(list(data), options)
    cell = next(iter(first), None) if isinstance(first, list | tuple | np.ndarray) else None
    if options.shape == "one-hot" or isinstance(cell, bool | np.bool_):
        return matrices.from_one_hot_lists(data)
    baskets = as_baskets(data)
    if options.fold_case:
        return frames.from_table(pa.table({"items": to_arrow(baskets)}), options)
    return Taken(baskets, matrices.check_flags(baskets) if options.shape == "auto" else ())


def _from_mapping(data: Mapping[Any, Any], options: ReadOptions) -> Taken:
    """A dict holds baskets by their ids, or the columns of a table by their names."""
    values = list(data.values())
    is_even = all(isinstance(each, list | tuple | np.ndarray) for each in values)
    is_even = is_even and len(set(map(len, values))) == 1
    is_named = len(data) <= 100 and any(words.is_known(str(name)) for name in data)
    if is_even and (options.named_columns or is_named or options.shape == "attributes"):
        return take(frames.table_of(list(data), values), options, WorkLimit())
    if is_even and options.shape == "one-hot":
        raise InputError(
            "The keys of this dict may be items or transactions. If they are items, pass "
            "pandas.DataFrame(data); if they are transactions, pass list(data.values())."
        )
    return _from_lists(values, options)


def _from_table(table: Any, options: ReadOptions) -> Taken:
    if frames.is_pandas(table):
        names, first_rows = list(table.columns), lambda: table[: itemsets.HEAD_ROWS].to_numpy()
    else:
        names, first_rows = table.column_names, lambda: itemsets.rows_of(table)
    itemsets.refuse_itemsets("The frame", names, first_rows, options)
    if (lists := frames.basket_column(table, options)) is not None:
        return _from_lists(lists, replace(options, items_col=None))
    return (frames.from_pandas if frames.is_pandas(table) else frames.from_table)(table, options)


def _from_iterator(baskets: Iterator[Any], options: ReadOptions) -> Taken:
    """Later pieces are taken as the first was, so only that one can raise a doubt."""
    pieces = pieces_in(baskets)
    first = _from_lists(next(pieces, []), options)
    settled = replace(options, shape="baskets") if options.shape == "auto" else options
    later = (
        _from_lists(piece, options if isinstance(_first(piece), Mapping) else settled).baskets
        for piece in pieces
    )
    return replace(first, baskets=chain([first.baskets], later))


def _from_memory(data: Any, options: ReadOptions) -> Taken:
    data = frames.as_arrow(data)
    if isinstance(data, pa.Array | pa.ChunkedArray):
        data = pa.table({"items": data})
    elif frames.is_pandas(data) and data.ndim == 1:
        data = data.to_frame("items" if frames.holds_baskets(data) else data.name or "items")
    if isinstance(data, pa.Table) or frames.is_pandas(data):
        return _from_table(data, options)
    if isinstance(data, Mapping):
        return _from_mapping(data, options)
    if matrices.is_sparse(data) and options.shape == "attributes":
        data = data.toarray()
    if matrices.is_sparse(data) and options.selects:
        raise InputError("where and drop_col do not apply to a sparse matrix. Slice it instead.")
    if matrices.is_sparse(data):
        return matrices.from_sparse(data)
    is_matrix = isinstance(data, np.ndarray) and data.ndim == 2 and data.dtype.kind in "biuf"
    if is_matrix and options.shape in ("auto", "baskets", "one-hot") and not options.named_columns:
        return matrices.from_dense(data, options.shape)
    if isinstance(data, bytes) or not isinstance(data, Iterable):
        raise InputError(
            f"The data must be a path, a frame, a matrix or a list of baskets, not a "
            f"{type(data).__name__}. docs/input.md lists the forms."
        )
    if (
        isinstance(data, Iterator)
        and options.single_pass
        and not (options.named_columns or options.shape == "attributes")
    ):
        return _from_iterator(data, options)
    data = data if isinstance(data, list) else list(data)
    if is_paths(data):
        return take(data, options, WorkLimit())
    if options.items_col is not None and not isinstance(_first(data), Mapping):
        raise InputError("items_col names a column, but the data is not a table. Leave it out.")
    return _from_lists(data, options)


def _taken(data: Any, options: ReadOptions, limit: WorkLimit) -> Taken:
    if is_paths(data):
        names = names_of(data)
        engines = Engines(limit, why_spark(names))
        return engines.run(lambda engine: from_files(engine, names, options))
    if is_spark_frame(data) or hasattr(type(data), "mapPartitions"):
        # Imported here, so that other data never loads PySpark.
        from csspark.sources.spark_data import frame_of, from_frame

        return from_frame(data if is_spark_frame(data) else frame_of(data), options)
    return _from_memory(data, options)


def take(data: Any, options: ReadOptions, limit: WorkLimit) -> Taken:
    """Baskets from whatever a user holds. Files are read in this process if they fit the limit.

    Unless they are wanted for a single pass, baskets on Spark are encoded and cached. The caller
    releases them.
    """
    with advice_as_keywords():
        if isinstance(data, Taken):
            taken = data
        else:
            taken = replace(_taken(data, options, limit), folds_case=options.fold_case)
    if options.single_pass or not is_spark_frame(taken.baskets):
        return taken
    from csspark.readers.engines.spark_baskets import SparkBaskets

    progress.info("Reading the input")
    return replace(taken, baskets=SparkBaskets.of_lists(taken.baskets))
