"""Tells why a stream failed where the Connect server of Spark 3.5 does not.

That server runs a stream's function in a process of its own, and reports only that the process has
ended. The function therefore leaves its failure in the checkpoint, which both sides can see.
"""

import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from pyspark.errors import StreamingQueryException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.streaming.query import StreamingQuery
from pyspark.sql.streaming.readwriter import DataStreamWriter

from csspark.spark.detect import is_connect
from csspark.storage.filesystem import Folder, folder_at, publish

Sink = Callable[[DataFrame, int], None]

_FAILURE = "_failure.txt"


def _leaving_failure(folder: Folder, sink: Sink, frame: DataFrame, number: int) -> None:
    try:
        sink(frame, number)
    except Exception:
        with suppress(OSError):  # the server's log has the failure too
            text = traceback.format_exc(chain=False).encode(errors="backslashreplace")
            publish(folder, _FAILURE, text, replace=True)
        raise


def _telling_failure(folder: Folder, wait: Callable[..., Any], *given: Any, **named: Any) -> Any:
    try:
        return wait(*given, **named)
    except StreamingQueryException as failure:
        if not folder.holds(_FAILURE):
            raise
        raise type(failure)(f"{failure}\n{folder.read(_FAILURE).decode()}") from None


def start_with_sink(
    writer: DataStreamWriter, sink: Sink, checkpoint: str, spark: SparkSession
) -> StreamingQuery:
    """Start a query. A wait for it raises with the sink's own traceback, on every Spark."""
    if not (is_connect(spark) and spark.version.startswith("3.")):
        return writer.foreachBatch(sink).start()
    (folder := folder_at(checkpoint, spark)).delete(_FAILURE)
    query = writer.foreachBatch(partial(_leaving_failure, folder, sink)).start()
    for name in ("awaitTermination", "processAllAvailable"):
        setattr(query, name, partial(_telling_failure, folder, getattr(query, name)))
    return query
