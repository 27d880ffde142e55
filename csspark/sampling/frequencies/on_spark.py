"""Fills a frequency table from a DataFrame, and queries it for a DataFrame of itemsets."""

import json
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from csspark.baskets.batches import chunks_in
from csspark.baskets.spark_source import SparkSource
from csspark.baskets.spark_stages import chunks_in_blocks
from csspark.core.arrays import Int64s
from csspark.errors import InputError
from csspark.sampling.frequencies.fill import TableBuilder
from csspark.spark.arrow import collect_table
from csspark.spark.columns import basket_position, select_baskets
from csspark.spark.error_translation import translate_spark_errors
from csspark.spark.partitioning import partition_and_sort
from csspark.spark.resources import core_count
from csspark.spark.shuffle import Batches, batch_of, from_blocks, groups, runs, to_blocks
from csspark.spark.tasks import map_batches, numbered
from csspark.storage.ledger import Batch

# A row holds some counters and their index in the flat table or, at index -1, a Batch as JSON.
_SCHEMA = "index long, counters binary"
# Partitions' tables of this many bytes in all are added up on the driver, which saves a shuffle.
_COLLECTED_BYTES = 64 << 20
_BOUNDS = ("estimate", "low", "high")


def _rows(
    builder: TableBuilder, part: int, table: Int64s, batch: Batch
) -> Iterator[pa.RecordBatch]:
    if part == 0:
        yield pa.record_batch({"index": [-1], "counters": [json.dumps(asdict(batch)).encode()]})
    for row, counters in enumerate(table):
        packed = to_blocks(counters.reshape(-1, 1))
        first = row * builder.params.width + builder.span(part)[0]
        stride = len(packed[0].as_py()) // 8
        yield batch_of(index=first + stride * np.arange(len(packed)), counters=packed)


def _by_data(builder: TableBuilder, batches: Batches) -> Iterator[pa.RecordBatch]:
    yield from _rows(builder, 0, *builder.fill(chunks_in_blocks(batches)))


def _by_range(builder: TableBuilder, batches: Batches) -> Iterator[pa.RecordBatch]:
    for part, owned in groups(batches, "part"):
        yield from _rows(builder, part, *builder.fill(chunks_in(owned), part))


def _added(batches: Batches) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        indices, sums = [], []
        for index, run in runs([batch], "index"):
            if index < 0:
                yield run
            else:
                indices.append(index)
                copies = from_blocks(run["counters"]).reshape(len(run), -1)
                sums.append(copies.sum(axis=0).tobytes())
        if indices:
            yield pa.record_batch({"index": indices, "counters": sums})


@translate_spark_errors()
def fill_on_spark(source: SparkSource, builder: TableBuilder) -> tuple[Int64s, Batch]:
    baskets, params = source.baskets, builder.params
    if builder.ranges:
        # The owner of each range reads every basket, and lists only its own itemsets.
        parts = F.sequence(F.lit(0), F.lit(builder.ranges - 1))
        # It gets them as lists, since Spark may hand a task all its partition's blocks at once.
        copies = baskets.native().withColumn("part", F.explode(parts))
        owned = partition_and_sort(copies, "part", builder.ranges)
        stretches = map_batches(owned, partial(_by_range, builder), _SCHEMA)
    else:
        stretches = map_batches(baskets.blocks, partial(_by_data, builder), _SCHEMA)
        if baskets.partitions * params.nbytes > _COLLECTED_BYTES:
            placed = partition_and_sort(stretches, "index", core_count(baskets.blocks.sparkSession))
            stretches = map_batches(placed, _added, _SCHEMA)
    flat, batch = np.zeros(params.depth * params.width, np.int64), Batch()
    for rows in collect_table(stretches).to_batches():
        indices, blocks = rows["index"].to_numpy(), rows["counters"]
        for text in blocks.filter(indices < 0).to_pylist():
            batch = batch.plus(Batch(**json.loads(text)))
        indices, blocks = indices[indices >= 0], blocks.filter(indices >= 0)
        if len(indices):
            counters, sizes = from_blocks(blocks), pc.binary_length(blocks).to_numpy() // 8
            shifts = np.repeat(indices - (np.cumsum(sizes) - sizes), sizes)
            np.add.at(flat, shifts + np.arange(len(counters)), counters)
    source.passes.require_unchanged(int(batch.fingerprint, 16))
    return flat.reshape(params.depth, params.width), batch


def _with_bounds(
    look_up: Callable[[pa.Array], Int64s], column: int, batches: Batches
) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        arrays = [*batch.columns, *look_up(batch.column(column))]
        yield pa.record_batch(arrays, names=[*batch.schema.names, *_BOUNDS])


def query_frame(
    frame: DataFrame, items_col: str | int | None, look_up: Callable[[pa.Array], Int64s]
) -> DataFrame:
    select_baskets(frame, items_col)  # refuses a column of another type
    if taken := set(_BOUNDS) & {name.lower() for name in frame.columns}:
        raise InputError(f"The DataFrame has a column {min(taken)!r} already. Rename it first.")
    stage = partial(_with_bounds, look_up, basket_position(frame, items_col))
    plain = numbered(frame)
    schema = T.StructType([*plain.schema, *(T.StructField(name, T.LongType()) for name in _BOUNDS)])
    return map_batches(plain, stage, schema).toDF(*frame.columns, *_BOUNDS)
