"""Baskets from a Spark DataFrame in any shape, from ML vectors, and from an RDD."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import to_arrow_type

from csspark.baskets.input import BasketInput
from csspark.baskets.python_lists import as_baskets, pieces_in, to_arrow
from csspark.baskets.spark_text import as_text
from csspark.core import cells
from csspark.core.columns import is_among, position_of
from csspark.errors import InputError
from csspark.readers import nested
from csspark.readers.engines.spark import SparkEngine
from csspark.readers.engines.spark_frame import SparkFrame
from csspark.readers.formats.columnar import item_kind
from csspark.readers.memory.matrices import refuse_flags
from csspark.readers.memory.tables import layout_for, read_frame
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import input_of
from csspark.readers.sniff.itemsets import HEAD_ROWS, refuse_itemsets
from csspark.spark.caching import Cache
from csspark.spark.columns import array_columns, basket_position, column, select_baskets
from csspark.spark.error_translation import translate_spark_errors
from csspark.spark.shuffle import Batches
from csspark.spark.tasks import map_batches

_NUMBERS = "items array<long>"
_PEEKED_ROWS = 100


def check_flags(baskets: DataFrame) -> None:
    """Refuse arrays of equal length that hold only 0 and 1, if they look like one-hot rows."""
    texts, size = F.array_compact(F.col("items").cast("array<string>")), F.size("items")
    others = F.size(F.array_except(texts, F.array(F.lit("0"), F.lit("1"))))
    ends = F.min(F.array_min(texts)) != F.max(F.array_max(texts))
    present = baskets.where(F.col("items").isNotNull())
    sizes = F.min(size), F.max(size), F.min(F.size(F.array_distinct("items")))
    totals = present.agg(F.count("items"), *sizes, F.max(others), ends)
    count, shortest, longest, fewest_distinct, odd, has_both = totals.collect()[0]
    if has_both and shortest == longest and not odd:
        refuse_flags(count, longest, has_repeats=fewest_distinct < longest)


def _positions(batches: Batches) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield pa.record_batch({"items": cells.ticked_positions(batch.column(0))})


def _vector_positions(batches: Batches) -> Iterator[pa.RecordBatch]:
    """A dense vector has no `indices`, and its values stand at their own positions."""
    for batch in batches:
        indices, values = batch["indices"], batch["values"]
        positions = cells.columns(values)
        positions[cells.mask(pc.is_valid(indices))[cells.owners(values)]] = indices.flatten()
        yield pa.record_batch({"items": cells.ticked_positions(values, pa.array(positions))})


def _whole_numbers(batches: Batches) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        baskets = to_arrow(batch.column(0))
        yield pa.record_batch({"items": baskets.cast(pa.list_(pa.int64()))})


def vector_column(frame: DataFrame, options: ReadOptions) -> str | None:
    names = [each.name for each in frame.schema if each.dataType.simpleString() == "vector"]
    if options.items_col is not None:
        if not is_among(options.items_col, frame.columns):  # it may be a path
            return None
        name = frame.columns[position_of(options.items_col, frame.columns)]
        return name if name in names else None
    if len(names) > 1 and not (options.columns or array_columns(frame)):
        raise InputError(f"Several columns hold vectors. Choose one: items_col={names[0]!r}.")
    return names[0] if names and not (options.columns or array_columns(frame)) else None


def plain_arrays(frame: DataFrame, options: ReadOptions) -> int | None:
    """The position of the frame's column of baskets, if that is all that the options ask for."""
    arrays = array_columns(frame)
    is_plain = arrays and not (options.key_cols or options.item_cols or options.fold_case)
    if not is_plain or options.selects or options.shape == "attributes":
        return None
    kinds = SparkFrame(frame, Cache()).schema.types
    has_records = any(nested.holds_records(kinds[n]) for n in arrays)
    if options.items_col is None and has_records and "items" not in frame.columns:
        return None
    if not is_among(options.items_col or 1, frame.columns):  # it may be a path
        return None
    position = basket_position(frame, options.items_col)
    is_kept = not (options.keeps_keys and options.cleans)  # only the reader keeps the other columns
    return (
        position
        if is_kept and position in arrays and not nested.holds_records(kinds[position])
        else None
    )


def _from_arrays(frame: DataFrame, position: int, options: ReadOptions) -> BasketInput:
    field = frame.schema[position]
    kind = getattr(field.dataType, "elementType", None)
    baskets = frame.select(column(field.name).alias("items"))
    if options.shape == "one-hot" or isinstance(kind, T.BooleanType):
        amounts = baskets.select(F.col("items").cast("array<double>"))
        return BasketInput(map_batches(amounts, _positions, _NUMBERS))
    if isinstance(kind, T.FloatType | T.DoubleType):
        baskets = map_batches(baskets, _whole_numbers, _NUMBERS)
    else:
        baskets = select_baskets(frame, position + 1)
    check = partial(check_flags, baskets) if options.shape == "auto" else None
    return BasketInput(baskets, check_flags=check)


@translate_spark_errors()
def from_frame(frame: DataFrame, options: ReadOptions) -> BasketInput:
    if frame.isStreaming:
        raise InputError(
            "This needs several passes, so it cannot take a streaming DataFrame. Use "
            "csspark.sketch_stream for it."
        )
    refuse_itemsets("The frame", frame.columns, partial(frame.take, HEAD_ROWS), options)
    if vectors := vector_column(frame, options):
        if options.selects:
            raise InputError(
                "where, keep_col and drop_col do not apply to vectors. Filter the DataFrame."
            )
        parts = frame.select(F.unwrap_udt(column(vectors)).alias("v")).select(
            "v.indices", "v.values"
        )
        return BasketInput(map_batches(parts, _vector_positions, _NUMBERS))
    if (position := plain_arrays(frame, options)) is not None:
        return _from_arrays(frame, position, options)
    table = SparkEngine(frame.sparkSession).frame_of(frame)
    layout = layout_for(table, options)
    reading, is_whole = read_frame(table, options, layout)
    baskets = reading.baskets
    # A float such as 2.5 would not survive the cast, and the names of columns are text.
    has_floats = any("double" in kind or "float" in kind for _, kind in frame.dtypes)
    if layout.item is not None:
        has_floats = pa.types.is_floating(item_kind(table, layout))
    if is_whole and layout.shape != "one-hot" and not has_floats:
        baskets = baskets.with_item_type(pa.int64())
    return input_of(replace(reading, baskets=baskets))


def _rows(is_numbers: bool, baskets: Iterator[Any]) -> Iterator[tuple[Any]]:
    for piece in pieces_in(iter(baskets)):
        lists = to_arrow(piece)
        if is_numbers and len(lists.flatten()) and not pa.types.is_integer(lists.type.value_type):
            raise InputError("The RDD begins with numbers, and has text later. Map items to str.")
        yield from zip((lists if is_numbers else lists.cast(cells.ROWS)).to_pylist())


def frame_of(rdd: Any) -> DataFrame:
    """An RDD of baskets, of Rows or of vectors as a DataFrame."""
    spark, first = SparkSession(rdd.context), rdd.take(_PEEKED_ROWS)
    if first and isinstance(first[0], T.Row):
        return spark.createDataFrame(rdd)
    if first and hasattr(first[0], "toArray"):
        return spark.createDataFrame(rdd.map(lambda vector: (vector,)), ["items"])
    head = as_baskets(first)
    is_numbers = isinstance(head, pa.Array) and pa.types.is_integer(head.type.value_type)
    schema = _NUMBERS if is_numbers else "items array<string>"
    rows = rdd.mapPartitions(partial(_rows, is_numbers))
    return spark.createDataFrame(rows, schema, verifySchema=False)


def _ticked(amounts: Column, positions: Column | None = None) -> Column:
    """The positions of the amounts above zero. A sparse vector names them itself."""

    def position(amount: Column, place: Column) -> Column:
        own = place if positions is None else F.coalesce(F.get(positions, place), place)
        return F.when(amount.cast("double") > 0, own.cast("string"))

    return F.transform(amounts, position)


def basket_texts(frame: DataFrame, options: ReadOptions) -> tuple[Column, Any] | None:
    """Each row's basket as an array of text, and the Arrow type of its items if they are numbers.

    None unless the baskets are arrays or vectors, and the options leave them as they are.
    """
    if options.selects or options.cleans:
        return None
    if vectors := vector_column(frame, options):
        parts = F.unwrap_udt(column(vectors))
        return _ticked(parts["values"], parts["indices"]), pa.int64()
    if (place := plain_arrays(frame, options)) is None:
        return None
    field = frame.schema[place]
    assert isinstance(field.dataType, T.ArrayType)
    kind = field.dataType.elementType
    if options.shape == "one-hot" or isinstance(kind, T.BooleanType):
        return _ticked(column(field.name)), pa.int64()
    own_type = to_arrow_type(kind) if isinstance(kind, T.IntegralType) else None
    return as_text(column(field.name), field.dataType), own_type
