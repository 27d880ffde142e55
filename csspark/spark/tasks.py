"""Runs a stage of Arrow batches in Spark's Python workers."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeAlias

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.types import StructType

Batches: TypeAlias = Iterable[pa.RecordBatch]
Stage: TypeAlias = Callable[[Batches], Iterator[pa.RecordBatch]]

_SPARKS_ARCHIVE = re.compile(r"(pyspark\.zip|py4j-[^/]*\.zip|spark-core[^/]*\.jar)")


def _run(stage: Stage, batches: Batches) -> Iterator[pa.RecordBatch]:
    yield from stage(batches)
    # Before each task PySpark invalidates the import caches, and before Python 3.13 every importer
    # of a zip then reads its whole directory again, which takes longer than a small task does.
    # Spark's own archives never change, and their importers come back if an import needs them.
    for path in list(filter(_SPARKS_ARCHIVE.search, sys.path_importer_cache)):
        del sys.path_importer_cache[path]


def map_batches(frame: DataFrame, stage: Stage, schema: str | StructType) -> DataFrame:
    return frame.mapInArrow(partial(_run, stage), schema)
