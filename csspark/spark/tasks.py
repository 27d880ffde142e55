"""Runs a stage of Arrow batches in Spark's Python workers."""

import pickle
import re
import sys
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from typing import Any

import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import DataFrame
from pyspark.sql.types import StructType

from csspark.core.version import __version__
from csspark.errors import SetupError
from csspark.spark.error_translation import SHIP_IT
from csspark.spark.shuffle import Batches, Stage

_by_value: Callable[[object], bytes] = cloudpickle.dumps
_SPARKS_ARCHIVE = re.compile(r"(pyspark\.zip|py4j-[^/]*\.zip|spark-core[^/]*\.jar)")


def _run(stage: Stage, batches: Batches) -> Iterator[pa.RecordBatch]:
    yield from stage(batches)
    # Before each task PySpark invalidates the import caches, and before Python 3.13 every importer
    # of a zip then reads its whole directory again, which takes longer than a small task does.
    # Spark's own archives never change, and their importers come back if an import needs them.
    for path in list(filter(_SPARKS_ARCHIVE.search, sys.path_importer_cache)):
        del sys.path_importer_cache[path]


def _checked(stage: Stage) -> Stage:
    """The stage, inside a function that an executor can load even if it lacks csspark.

    That function travels by value, and may name nothing of the package. So it only spells out the
    error, for `translate_spark_errors` to raise.
    """
    packed, version = _by_value(partial(_run, stage)), __version__
    refusal = f"{SetupError.__module__}.{SetupError.__name__}: The executors {{}}. {SHIP_IT}"

    def task(batches: Any) -> Any:
        try:
            found = getattr(import_module("csspark"), "__version__", None)
            run = pickle.loads(packed) if found == version else None
        except ImportError as failure:
            raise RuntimeError(refusal.format(f"cannot import {failure.name or failure}")) from None
        if run is None:
            raise RuntimeError(refusal.format(f"have csspark {found}, and the driver {version}"))
        return run(batches)

    return task


def map_batches(frame: DataFrame, stage: Stage, schema: str | StructType) -> DataFrame:
    return frame.mapInArrow(_checked(stage), schema)
