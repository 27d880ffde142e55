"""Tells the forms of Python data apart, and hands each to its reader."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any, cast

import numpy as np
import pyarrow as pa

from csspark.baskets.input import BasketInput
from csspark.baskets.joining import joined
from csspark.baskets.local import LocalBaskets
from csspark.baskets.python_lists import as_baskets, pieces_in, to_arrow
from csspark.core import frames
from csspark.core.log import log
from csspark.core.results import ReadSummary
from csspark.errors import InputError
from csspark.readers import column_names as words
from csspark.readers.cleaning import Cleaning
from csspark.readers.memory import matrices, tables
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import Reading, first_basket, summary_of
from csspark.readers.sniff import itemsets
from csspark.readers.vocabulary import Vocabulary
from csspark.spark.detect import is_spark_frame


def _first(data: Any) -> Any:
    """The first basket that is not missing."""
    head = data.iloc[:1000] if frames.is_pandas(data) else data[:1000]
    head = head[:20].to_pylist() if isinstance(head, pa.Array | pa.ChunkedArray) else head
    return next((each for each in head if each is not None and not isinstance(each, float)), None)


def _from_lists(data: Any, options: ReadOptions) -> BasketInput:
    """A list, or a column, that has one entry for each basket or for each row of a table."""
    first = _first(data)
    if isinstance(first, Mapping):
        return tables.from_records(
            data.to_pylist() if hasattr(data, "type") else list(data), options
        )
    if (isinstance(first, str) and options.item_separator) or tables.holds_records(data):
        return tables.from_table(frames.table_of(["items"], [data]), options)
    if options.key_cols or options.item_cols or options.selects or options.shape == "attributes":
        return tables.from_row_lists(list(data), options)
    cell = next(iter(first), None) if isinstance(first, list | tuple | np.ndarray) else None
    if options.shape == "one-hot" or isinstance(cell, bool | np.bool_):
        return matrices.from_one_hot_lists(data)
    baskets = as_baskets(data)
    if options.fold_case:
        return tables.from_table(pa.table({"items": to_arrow(baskets)}), options)
    if options.shape == "auto":
        matrices.check_flags(baskets)
    return BasketInput(baskets)


def _from_mapping(data: Mapping[Any, Any], options: ReadOptions) -> BasketInput:
    """A dict holds baskets by their ids, or the columns of a table by their names."""
    values = list(data.values())
    is_even = all(isinstance(each, list | tuple | np.ndarray) for each in values)
    is_even = is_even and len(set(map(len, values))) == 1
    is_named = len(data) <= 100 and any(words.is_known(str(name)) for name in data)
    if is_even and (options.named_columns or is_named or options.shape == "attributes"):
        return _from_table(frames.table_of(list(data), values), options)
    if is_even and options.shape == "one-hot":
        raise InputError(
            "The keys of this dict may be items or transactions. If they are items, pass "
            "pandas.DataFrame(data); if they are transactions, pass list(data.values())."
        )
    return _from_lists(values, options)


def _from_table(table: Any, options: ReadOptions) -> BasketInput:
    if frames.is_pandas(table):
        names, first_rows = list(table.columns), lambda: table[: itemsets.HEAD_ROWS].to_numpy()
    else:
        names, first_rows = table.column_names, lambda: itemsets.rows_of(table)
    itemsets.refuse_itemsets("The frame", names, first_rows, options)
    if (lists := tables.basket_column(table, options)) is not None:
        return _from_lists(lists, replace(options, items_col=None))
    return (tables.from_pandas if frames.is_pandas(table) else tables.from_table)(table, options)


def _from_iterator(baskets: Iterator[Any], options: ReadOptions) -> BasketInput:
    """Later pieces are taken as the first was, so only that one can raise a doubt."""
    pieces = pieces_in(baskets)
    first = _from_lists(next(pieces, []), options)
    settled = replace(options, shape="baskets") if options.shape == "auto" else options
    later = (
        _from_lists(piece, options if isinstance(_first(piece), Mapping) else settled).baskets
        for piece in pieces
    )
    return replace(first, baskets=chain([first.baskets], later))


def _from_memory(data: Any, options: ReadOptions) -> BasketInput:
    data = frames.as_arrow(data)
    if isinstance(data, pa.Array | pa.ChunkedArray):
        data = pa.table({"items": data})
    elif frames.is_pandas(data) and data.ndim == 1:
        data = data.to_frame("items" if tables.holds_baskets(data) else data.name or "items")
    if isinstance(data, pa.Table) or frames.is_pandas(data):
        return _from_table(data, options)
    if isinstance(data, Mapping):
        return _from_mapping(data, options)
    if matrices.is_sparse(data) and options.shape == "attributes":
        data = data.toarray()
    if matrices.is_sparse(data) and options.selects:
        raise InputError(
            "where, keep_col and drop_col do not apply to a sparse matrix. Slice it instead."
        )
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
    if options.items_col is not None and not (
        isinstance(_first(data), Mapping) or tables.holds_records(data)
    ):
        raise InputError("items_col names a column, but the data is not a table. Leave it out.")
    return _from_lists(data, options)


def _cleaned_pieces(pieces: Iterator[Any], cleaning: Cleaning) -> Iterator[LocalBaskets]:
    """Pieces are never held together, so what was done to them is told after the last."""
    tally = cleaning.change.tally(joined([]))
    for piece in pieces:
        baskets = BasketInput(piece).encoded()
        tally += baskets.summed(cleaning.change.tally)
        yield cast(LocalBaskets, cleaning.changed(baskets))
    for remark in cleaning.remarks(tally):
        log.info(remark)


def _cleaned(found: BasketInput, cleaning: Cleaning, *, keeps_rows: bool) -> BasketInput:
    if isinstance(found.baskets, Iterator):
        return replace(found, baskets=_cleaned_pieces(found.baskets, cleaning))
    before = found.summary or ReadSummary("the data", "lists of items", ())
    if isinstance(baskets := found.encoded(), LocalBaskets) and keeps_rows:
        found = replace(found, kept_rows=cleaning.change.are_short(baskets.block))
    reading = cleaning.applied(
        Reading(baskets, before.form, remarks=before.remarks, table=found.table)
    )
    summary = summary_of(before.source, reading, first_basket(reading) if before.first else None)
    return replace(found, baskets=reading.baskets, summary=summary, names=reading.names)


def read_data(data: Any, options: ReadOptions, vocabulary: Vocabulary | None) -> BasketInput:
    """The baskets in anything that a Python user holds, other than a path."""
    if is_spark_frame(data) or hasattr(type(data), "mapPartitions"):
        # Imported here, so that other data never loads PySpark.
        from csspark.readers.memory.spark_data import frame_of, from_frame

        found = from_frame(data if is_spark_frame(data) else frame_of(data), options)
        found = replace(found, is_from_spark=True)
    else:
        found = _from_memory(data, options)
    found = replace(found, is_tidy=found.summary is not None, folds_case=options.fold_case)
    found = replace(found, checks_bins=options.checks_bins)
    if not options.cleans:
        return found
    cleaning = Cleaning.of(options, vocabulary, is_tidy=found.is_tidy)
    return _cleaned(found, cleaning, keeps_rows=options.keeps_keys)
