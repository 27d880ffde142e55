"""Runs a stage of Arrow batches in Spark's Python workers."""

import gc
import hashlib
import os
import pickle
import re
import sys
import typing
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import DataType, StructType

from csspark.core.version import __version__
from csspark.errors import SetupError
from csspark.spark.detect import is_connect
from csspark.spark.error_translation import as_task_error, mend_for_workers
from csspark.spark.shuffle import Batches, Stage
from csspark.spelling import OPTION

# Gives the rows for one numbered share of some work. It travels with the data that it holds.
Work: TypeAlias = Callable[[int], Iterable[pa.RecordBatch]]

_by_value: Callable[[object], bytes] = cloudpickle.dumps
_SPARKS_ARCHIVE = re.compile(r"(pyspark\.zip|py4j-[^/]*\.zip|spark-core[^/]*\.jar)")
# Classic Spark broadcasts a large function. Connect sends it within the query, whose whole message
# may have 128 MB, so a function past this size is uploaded apart.
_MAX_INLINE_BYTES = 4 << 20
# What a row and an item take in the JVM, and what the planner reckons for a row of a range.
_ROW_BYTES, _ITEM_BYTES, _RANGE_ROW_BYTES = 48, 16, 8
# Spark broadcasts no table past the second size, whatever it is told.
_HARMLESS_BYTES, _MAX_BROADCAST_BYTES = 4 << 20, 8 << 30
_UPLOADED: "WeakKeyDictionary[Any, set[str]]" = WeakKeyDictionary()


@lru_cache(maxsize=1)
def _settle_worker(_modules: int) -> None:
    """Spare this worker's later tasks the collection of what its imports have made.

    PySpark collects all garbage after each task. With numba and pandas loaded, that takes several
    times as long as a small task does. It is done anew only when more modules have been loaded.
    """
    gc.collect()
    gc.freeze()


def _run(stage: Stage, is_for_flags: bool, batches: Batches) -> Iterator[pa.RecordBatch]:
    batches = iter(batches)
    with OPTION.spelling(flags=is_for_flags):
        yield from stage(batches)
    # Spark ends a worker that has not read the end of its input, and the next one takes a second to
    # import the kernels. One read finds that end, and does not hold up a stage that stopped early.
    next(batches, None)
    # Before each task PySpark invalidates the import caches, and before Python 3.13 every importer
    # of a zip then reads its whole directory again, which takes longer than a small task does.
    # Spark's own archives never change, and their importers come back if an import needs them.
    for path in list(filter(_SPARKS_ARCHIVE.search, sys.path_importer_cache)):
        del sys.path_importer_cache[path]
    _settle_worker(len(sys.modules))


def _as_artifact(spark: Any, packed: bytes) -> str:
    """Upload bytes in pieces, once for each session. Returns the name that a task finds them by."""
    name = f"csspark-{hashlib.sha256(packed).hexdigest()}"
    uploaded = _UPLOADED.setdefault(spark, set())
    if name not in uploaded:
        with TemporaryDirectory() as scratch:
            Path(scratch, name).write_bytes(packed)
            spark.addArtifact(os.path.join(scratch, name), file=True)
        uploaded.add(name)
    return name


def _checked(stage: Stage, spark: Any) -> Stage:
    """The stage, inside a function that an executor can load even if it lacks csspark.

    That function travels by value, and may name nothing of the package. So it only spells out the
    error, for `translate_spark_errors` to raise.
    """
    packed, artifact, version = (
        _by_value(partial(_run, stage, OPTION.is_for_flags)),
        "",
        __version__,
    )
    if is_connect(spark) and len(packed) > _MAX_INLINE_BYTES:
        packed, artifact = b"", _as_artifact(spark, packed)
    refusal = as_task_error(
        SetupError(f"The executors %s. {mend_for_workers().replace('%', '%%')}")
    )

    def task(batches: Any) -> Any:
        stored = packed or Path(import_module("pyspark").SparkFiles.get(artifact)).read_bytes()
        try:
            found = getattr(import_module("csspark"), "__version__", None)
            run = pickle.loads(stored) if found == version else None
        except ImportError as failure:
            raise RuntimeError(refusal % f"cannot import {failure.name or failure}") from None
        if run is None:
            raise RuntimeError(refusal % f"have csspark {found}, and the driver {version}")
        return run(batches)

    return task


def numbered(frame: DataFrame) -> DataFrame:
    """The frame under names that can neither repeat nor need quoting."""
    return frame.toDF(*(f"c{index}" for index in range(len(frame.columns))))


def map_batches(frame: DataFrame, stage: Stage, schema: str | StructType) -> DataFrame:
    """A stage that is given a user's own columns must take them by position."""
    names = [name.lower() for name in frame.columns]
    # mapInArrow looks each column up by its name, unquoted.
    if len(set(names)) < len(names) or not all(map(str.isidentifier, names)):
        frame = numbered(frame)
    return frame.mapInArrow(_checked(stage, frame.sparkSession), schema)


def _for_each_number(work: Work, batches: Batches) -> Iterator[pa.RecordBatch]:
    for number in numbers_of(batches):
        yield from work(number)


def numbers_of(batches: Batches) -> Iterator[int]:
    """The numbers that a task was given of a range."""
    return (number for batch in batches for number in batch["id"].to_pylist())


def fanned_out(
    spark: SparkSession, count: int, work: Work, schema: str | StructType, tasks: int | None = None
) -> DataFrame:
    """The rows that `work` gives for each number below `count`. By default each has a task."""
    numbers = spark.range(count, numPartitions=tasks or max(1, count))
    return map_batches(numbers, partial(_for_each_number, work), schema)


def _no_rows(_batches: Batches) -> Iterator[pa.RecordBatch]:
    return iter(())


def sized(frame: DataFrame, rows: float, items: float) -> DataFrame:
    """A frame that a stage makes, which Spark's planner now knows to have so many rows and items.

    The planner takes a stage's output to be as large as its input, which may be just a number for
    each task. It would then broadcast millions of rows in a join. No call sets an estimate, so the
    frame gains an empty part that is estimated at the true size: a range, of which no row passes.
    """
    nbytes = min(_ROW_BYTES * rows + _ITEM_BYTES * items, _MAX_BROADCAST_BYTES)
    if nbytes < _HARMLESS_BYTES:
        return frame
    numbers = frame.sparkSession.range(int(nbytes / _RANGE_ROW_BYTES), numPartitions=1)
    return frame.union(map_batches(numbers.where("id % 2 = 2"), _no_rows, frame.schema))


def _over_iterators(function: Callable[[Any], Any], batch_type: type) -> Callable[[Any], Any]:
    """Spark tells from its annotations what a function of `arrays` takes and gives."""
    iterator = vars(typing)["Iterator"][batch_type]
    function.__annotations__ = {"arrays": iterator, "return": iterator}
    return function


def map_column(values: Column, stage: Stage, kind: DataType, spark: Any) -> Column:
    """A column of arrays of text, mapped by a stage that gives a row for each row, batch by batch.

    The other columns of the frame stay in the JVM, whatever their types.
    """
    task = _checked(stage, spark)

    def of_arrow(arrays: Any) -> Any:
        batches = (pa.record_batch([array], ["values"]) for array in arrays)
        return (batch.column(0) for batch in task(batches))

    def of_pandas(arrays: Any) -> Any:
        converted = (pa.array(each, pa.list_(pa.string())) for each in arrays)
        series = import_module("pandas").Series
        for array in of_arrow(converted):
            # Arrow's own conversion would turn a struct's whole numbers into floats beside a null.
            is_nested = pa.types.is_struct(array.type.value_type)
            yield series(array.to_pylist(), dtype=object) if is_nested else array.to_pandas()

    # Functions of Arrow's arrays came with Spark 4.1.
    functions: Any = F
    if hasattr(functions, "arrow_udf"):
        udf = functions.arrow_udf(_over_iterators(of_arrow, pa.Array), kind)
    else:
        udf = functions.pandas_udf(_over_iterators(of_pandas, import_module("pandas").Series), kind)
    mapped: Column = udf(values)
    return mapped
