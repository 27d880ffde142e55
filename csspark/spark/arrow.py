"""Moves Arrow tables between the driver and Spark. Spark 3.5 has no public call for either way."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import to_arrow_schema
from pyspark.sql.types import StructType

from csspark.spark.cancellation import cancelling_on_interrupt
from csspark.spark.detect import is_connect
from csspark.spark.shuffle import Batches
from csspark.spark.tasks import map_batches

_UPLOADED_ROWS = 1 << 15


def collect_table(frame: DataFrame) -> pa.Table:
    """The rows of a frame whose size the caller has bounded."""
    with cancelling_on_interrupt(frame.sparkSession):
        return _as_table(frame)


def _as_table(frame: DataFrame) -> pa.Table:
    if hasattr(type(frame), "toArrow"):
        return frame.toArrow()
    inner: Any = frame
    if is_connect(frame.sparkSession):
        client = inner.sparkSession.client
        return client.to_table(inner._plan.to_proto(client))[0]
    batches = inner._collect_as_arrow()
    return pa.Table.from_batches(batches, None if batches else to_arrow_schema(frame.schema))


def _packed(batch: pa.RecordBatch) -> bytearray:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return bytearray(sink.getvalue())


def _opened(batches: Batches) -> Any:
    for batch in batches:
        for packed in batch.column(0):
            yield from pa.ipc.open_stream(packed.as_buffer())


def uploaded(spark: SparkSession, table: pa.Table, schema: str | StructType) -> DataFrame:
    if hasattr(DataFrame, "toArrow"):
        return spark.createDataFrame(table, schema)
    rows = [(_packed(batch),) for batch in table.to_batches(_UPLOADED_ROWS)]
    return map_batches(spark.createDataFrame(rows, "batch binary"), _opened, schema)


def _packing(batches: Batches) -> Any:
    for batch in batches:
        yield pa.record_batch({"batch": [bytes(_packed(batch))]})


def streamed(frame: DataFrame) -> Iterator[pa.Table]:
    """The rows of a frame of any size, after a table with none. A partition comes at a time."""
    yield to_arrow_schema(frame.schema).empty_table()
    for (packed,) in map_batches(frame, _packing, "batch binary").toLocalIterator():
        # A task may have been given its columns under other names.
        yield pa.ipc.open_stream(bytes(packed)).read_all().rename_columns(frame.columns)
