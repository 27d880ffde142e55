"""All that the rest of the package knows of the reader.

Whatever needs PySpark is imported when it is called, so that the embedded engine never loads it.
"""

from typing import TYPE_CHECKING, Any

from csspark.core.on_demand import loading_on_demand
from csspark.readers.baskets import read_files, read_lists
from csspark.readers.engines.local import LocalEngine
from csspark.readers.files import Engine, MissingFileError
from csspark.readers.options import Listing, ReadOptions
from csspark.readers.pipes import PipeCopies
from csspark.readers.vocabulary import (
    Vocabulary,
    listing_in_memory,
    read_listing,
    read_vocabulary,
    vocabulary_in_memory,
)

if TYPE_CHECKING:
    from csspark.baskets.stream import Stream
    from csspark.readers.graphs.edges import read_graph
    from csspark.readers.graphs.memory import DEFAULT_ENDS, EdgeTable, edges_in
    from csspark.readers.memory.intake import read_data
    from csspark.readers.rules.frames import rules_in_files, rules_in_frame
    from csspark.spark.caching import Cache

__all__ = [
    "DEFAULT_ENDS",
    "EdgeTable",
    "Engine",
    "Listing",
    "LocalEngine",
    "MissingFileError",
    "PipeCopies",
    "ReadOptions",
    "Vocabulary",
    "basket_texts",
    "edges_in",
    "listing_in_memory",
    "open_stream",
    "read_data",
    "read_files",
    "read_graph",
    "read_listing",
    "read_lists",
    "read_vocabulary",
    "rules_in_files",
    "rules_in_frame",
    "spark_engine",
    "stream_of",
    "vocabulary_in_memory",
]

# A command on a file of baskets needs none of these.
if not TYPE_CHECKING:
    __getattr__ = loading_on_demand(
        __name__,
        "csspark.readers",
        {
            "graphs.edges": ["read_graph"],
            "graphs.memory": ["DEFAULT_ENDS", "EdgeTable", "edges_in"],
            "memory.intake": ["read_data"],
            "rules.frames": ["rules_in_files", "rules_in_frame"],
        },
    )


def spark_engine(spark: Any, cache: "Cache", pipes: PipeCopies | None = None) -> Engine:
    from csspark.readers.engines.spark import SparkEngine

    return SparkEngine(spark, cache, pipes or PipeCopies())


def basket_texts(frame: Any, options: ReadOptions) -> tuple[Any, Any] | None:
    """For a Spark DataFrame with a basket in each row, a column of those and their items' type."""
    from csspark.readers.memory import spark_data

    return spark_data.basket_texts(frame, options)


def stream_of(frame: Any, options: ReadOptions) -> "Stream":
    from csspark.readers import streams

    return streams.stream_of(frame, options)


def open_stream(
    spark: Any,
    source: str,
    path: str | None,
    settings: list[str],
    schema: str | None,
    options: ReadOptions,
) -> "Stream":
    from csspark.readers import streams

    return streams.open_stream(spark, source, path, settings, schema, options)
