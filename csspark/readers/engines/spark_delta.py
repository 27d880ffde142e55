"""A Delta table on Spark: through the session's Delta source, or else as its live Parquet files.

In the second way Spark itself fetches the log, and deltalake sees only a local copy. So the log
and the files come from one store, with Hadoop's own settings and credentials.
"""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from csspark.errors import InputError, StorageError
from csspark.readers.delta import Snapshot
from csspark.readers.engines.spark_paths import SparkPaths
from csspark.readers.table_formats import TablePlace
from csspark.spark.arrow import uploaded
from csspark.spark.columns import analysed, column
from csspark.spark.error_translation import as_task_error, message_of, uri_to_path
from csspark.spark.files import SPARK_FAILURES, strict_reader
from csspark.storage.filesystem import for_hadoop, has_scheme

_LOG = "_delta_log"
_COMMIT = re.compile(r"(\d{20})\.json")
# The second number is that of the parts, where a checkpoint has several.
_CHECKPOINT = re.compile(r"(\d{20})\.checkpoint(?:\.\d{10}\.(\d{10})|\.[\w-]+)?\.(?:parquet|json)")
_STORE = re.compile(r"^\w[\w+.-]+:(//[^/]*)?")
_FILE, _IS_LOGGED = "_csspark_file", "_csspark_is_logged"


def _needed(names: Sequence[str]) -> list[str]:
    """The last whole checkpoint among the files of a log, and the commits from it on."""
    parts = Counter(found.groups("1") for name in names if (found := _CHECKPOINT.fullmatch(name)))
    start = max((version for (version, size), n in parts.items() if n >= int(size)), default="")
    commits = [name for name in names if _COMMIT.fullmatch(name) and name >= start]
    return commits + [name for name in names if start and name.startswith(f"{start}.checkpoint")]


def _fetch(paths: SparkPaths, folder: str, names: Sequence[str], copy: Path) -> None:
    copy.mkdir(parents=True, exist_ok=True)
    if names:
        reader, literal = paths.literal([f"{folder}/{name}" for name in names])
        for path, content in reader.load(literal, "binaryFile")[
            "path", "content"
        ].toLocalIterator():
            (copy / path.rpartition("/")[2]).write_bytes(content)


def _copy_log(paths: SparkPaths, root: str, copy: Path) -> None:
    def names_in(folder: str) -> list[str]:
        return [uri.rpartition("/")[2] for uri in paths.list_files(folder, globs=False) or []]

    log, sidecars = f"{root}/{_LOG}", f"{root}/{_LOG}/_sidecars"
    _fetch(paths, log, _needed(names_in(log)), copy / _LOG)
    if paths.exists(sidecars):
        _fetch(paths, sidecars, names_in(sidecars), copy / _LOG / "_sidecars")


def _located(root: str, logged: str) -> str:
    """The log names a file within the table's folder or, as in a clone, by its whole path."""
    store = _STORE.match(root)
    if has_scheme(logged):
        is_s3_as_s3a = logged.startswith("s3:") and root.startswith("s3a:")
        return f"s3a{logged[2:]}" if is_s3_as_s3a else logged
    if logged.startswith("/"):
        return store[0] + logged if store else logged
    return f"{root}/{logged}"


def _places(logged: Sequence[str], uris: Sequence[str]) -> dict[str, int]:
    """For each spelling that Spark may give a file, its place in the log."""
    by_ending = {_STORE.sub("", path).lstrip("/"): place for place, path in enumerate(logged)}
    places = {}
    for uri in uris:
        folders = _STORE.sub("", uri_to_path(uri)).lstrip("/").split("/")
        endings = ("/".join(folders[first:]) for first in range(len(folders)))
        if (ending := next(filter(by_ending.__contains__, endings), None)) is not None:
            places[uri] = places[re.sub("^file:///", "file:/", uri)] = by_ending[ending]
    return places


def _with_partitions(
    rows: DataFrame, logged: Sequence[str], values: dict[str, pa.ChunkedArray], whole: StructType
) -> DataFrame:
    """Give each row the values that the log has for its file, whatever its folders are called."""
    places = _places(logged, rows.inputFiles())
    indices = pa.array(places.values(), pa.int64())
    columns = {name: each.take(indices) for name, each in values.items()}
    columns |= {_FILE: pa.array(places, pa.string()), _IS_LOGGED: pa.repeat(True, len(places))}
    schema = StructType([whole[name] for name in values]).add(_FILE, "string")
    files = uploaded(rows.sparkSession, pa.table(columns), schema.add(_IS_LOGGED, "boolean"))
    located = rows.withColumn(_FILE, F.col("_metadata.file_path"))
    stray = InputError("A file of the Delta table is not where its log says. Use the Delta source.")
    is_logged = F.coalesce(F.col(_IS_LOGGED), F.raise_error(as_task_error(stray)))
    return located.join(F.broadcast(files), _FILE, "left").where(is_logged)


def _live_rows(paths: SparkPaths, place: TablePlace) -> DataFrame:
    with TemporaryDirectory() as copy:
        _copy_log(paths, place.root, Path(copy))
        snapshot = Snapshot(place, log_copy=copy)
        whole, (logged, values) = StructType.fromJson(snapshot.spark_schema), snapshot.plain_files()
    if logged:
        stored = StructType([each for each in whole if each.name not in values])
        reader, literal = paths.literal([_located(place.root, path) for path in logged])
        try:
            rows = analysed(reader.load(literal, "parquet", stored, recursiveFileLookup=True))
        except PySparkException as failure:
            if "PATH_NOT_FOUND" not in str(failure):
                raise
            raise StorageError(
                f"The Delta table {place.root} lacks a file that its log names: "
                f"{message_of(failure)} If a VACUUM has just removed it, run the job again."
            ) from None
        rows = _with_partitions(rows, logged, values, whole) if values else rows
    else:
        rows = paths.spark.createDataFrame([], whole)
    return rows.select(*(column(name) for name in whole.names if name not in place.partition))


def delta_rows(paths: SparkPaths, place: TablePlace) -> DataFrame:
    """The live rows, with the table's columns in their order but for those that the place fixes."""
    try:
        rows = analysed(strict_reader(paths.spark).format("delta").load(for_hadoop(place.root)))
    except SPARK_FAILURES as failure:
        if "DATA_SOURCE_NOT_FOUND" not in str(failure):
            raise
        return _live_rows(paths, place)
    place.require_partition_among(rows.columns)
    for name, text in place.partition.items():
        rows = rows.where(column(name).eqNullSafe(F.lit(text))).drop(name)
    return rows
