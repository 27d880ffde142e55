"""Typed files on Spark, with the columns and the values that the embedded engine finds.

Spark has no reader of Feather, and refuses some types, and files whose types differ though they can
be joined. Such files are handed whole to tasks, which read them with Arrow.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_type

from csspark.baskets.arrow_text import as_text
from csspark.baskets.spark_text import nanoseconds_as_text
from csspark.readers import column_names as words
from csspark.readers import nested, table_schemas
from csspark.readers.engines.spark_direct import FetchedParquet, are_worth_fetching, opened_tables
from csspark.readers.engines.spark_frame import SparkFrame
from csspark.readers.engines.spark_paths import SparkPaths
from csspark.readers.files import Files
from csspark.spark.caching import Cache
from csspark.spark.columns import analysed, column
from csspark.spark.detect import is_connect
from csspark.spark.error_translation import account_of, uri_to_path
from csspark.spark.files import SPARK_FAILURES
from csspark.spark.resources import setting
from csspark.spark.shuffle import Batches
from csspark.spark.tasks import map_batches, numbered
from csspark.storage.filesystem import local_path

_MAX_WHOLE_BYTES = 1 << 30
_NANOS_AS_LONG = "spark.sql.legacy.parquet.nanosAsLong"
# Arrow takes the oldest dates as they were written, and Spark 3 would refuse them.
_OPTIONS = {"mergeSchema": True, "int96RebaseMode": "CORRECTED", "datetimeRebaseMode": "CORRECTED"}
_NOT_PARTITIONED = re.compile("UNABLE_TO_INFER_SCHEMA|Conflicting (directory|partition)")
_BEYOND_SPARK = re.compile(
    "Illegal Parquet type|PARQUET_TYPE_|UNSUPPORTED_TIME_TYPE|CANNOT_MERGE_|DECIMAL_PRECISION_EXC|"
    "COLUMN_ALREADY_EXISTS"
)
_PLAIN_TYPES = {pa.int32(), pa.int64(), pa.float64(), pa.bool_(), pa.string(), pa.large_string()}
_PLAIN_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def _decoded(text: Column) -> Column:
    return F.url_decode(F.replace(text, F.lit("+"), F.lit("%2B")))


def _is_kept(texts: set[str], kind: T.DataType) -> bool:
    """Whether the values that Spark makes of some folders' texts are spelled as those are.

    Spark reads 007 as 7, and takes the escapes of UTF-8, which Arrow writes, for those of Latin-1.
    """
    if isinstance(kind, T.StringType):
        return all(map(str.isascii, texts))
    return table_schemas.are_numbers(texts) or all(map(_PLAIN_DATE.fullmatch, texts))


def _folders_texts(table: DataFrame, uris: Sequence[str]) -> dict[str, Column]:
    """The columns of folders like day=1 that have to be taken from the files' paths."""
    folders = {uri_to_path(uri).rpartition("/")[0] for uri in uris}
    texts = table_schemas.by_column(table_schemas.values_in(each.split("/")) for each in folders)
    path, columns = _decoded(F.col("_metadata.file_path")), {}
    for each in table.schema:
        if each.name in texts and not _is_kept(texts[each.name], each.dataType):
            folder = F.regexp_extract(path, f".*/\\Q{each.name}\\E=([^/]*)/", 1)
            columns[each.name] = F.when(column(each.name).isNotNull(), _decoded(folder))
    return columns


def _planned_now(frame: DataFrame) -> DataFrame:
    """The same rows, from a plan that keeps the session's present settings. Nothing is read yet."""
    spark: Any = frame.sparkSession
    inner: Any = frame._jdf
    return DataFrame(spark._jsparkSession.createDataFrame(inner.rdd(), inner.schema()), spark)


def _plain(values: pa.Array, kind: pa.DataType) -> pa.Array:
    if pa.types.is_integer(kind) and kind != pa.uint64():
        return values.cast(pa.int64())
    return values if kind in (pa.bool_(), pa.float32(), pa.float64()) else as_text(values)


def _stored_type(kind: T.DataType) -> pa.DataType:
    """A type that Arrow lacks becomes one that no task is trusted to spell."""
    try:
        return to_arrow_type(kind)
    except TypeError:
        return pa.null()


def _for_spark(values: pa.Array) -> pa.Array:
    """Numbers and booleans in types that Spark has, and all else as text, also within records."""
    return nested.conformed(values, values.type, _plain)


def _schemas(file_format: str, batches: Batches) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for uri, file in zip(batch["uri"], opened_tables(file_format, (), [batch]), strict=True):
            packed = file.schema.remove_metadata().serialize().to_pybytes()
            yield pa.record_batch({"uri": [uri.as_py()], "schema": [packed]})


def _rows(
    file_format: str, roots: Sequence[str], schema: pa.Schema, batches: Batches
) -> Iterator[pa.RecordBatch]:
    for file in opened_tables(file_format, roots, batches):
        for batch in file.batches(schema):
            yield pa.record_batch(list(map(_for_spark, batch.columns)), schema.names)


@dataclass(frozen=True)
class SparkTable:
    paths: SparkPaths
    cache: Cache
    files: Files
    file_format: str

    def _contents(self, files: Files) -> DataFrame:
        stored = self.paths.load(files, "binaryFile").where(
            F.col("length").between(1, _MAX_WHOLE_BYTES)
        )
        return stored.select(F.col("_metadata.file_path").alias("uri"), "content")

    def _distinct_schemas(self, files: Files) -> list[pa.Schema]:
        """The schemas of some files, in the order of the first file with each."""
        stage = partial(_schemas, self.file_format)
        found = map_batches(self._contents(files), stage, "uri string, schema binary")
        firsts = sorted(found.groupBy("schema").agg(F.min("uri")).collect(), key=lambda row: row[1])
        return [pa.ipc.read_schema(pa.py_buffer(packed)) for packed, _ in firsts]

    def _roots(self) -> list[str]:
        """The folders below which those like day=1 give columns."""
        listed = [uri_to_path(uri, scheme=True) for uri in self.files.uris]
        return [local_path(self.paths.qualified(name, listed)) for name in self.files.names]

    def decoded_schema(
        self, table: SparkFrame, stored: Sequence[str] | None = None
    ) -> pa.Schema | None:
        """The columns in which Arrow gives the rows that Spark has read as `table`, if it can.

        If the `stored` columns of the files are given, any other is left to Spark.
        """
        if table.project is not None or setting(self.paths.spark, _NANOS_AS_LONG) == "true":
            return None
        return pa.schema(
            (f.name, _stored_type(f.dataType) if stored is None or f.name in stored else pa.null())
            for f in table.frame.schema
        )

    def fetched(
        self, table: SparkFrame, stored: Sequence[str] | None = None
    ) -> FetchedParquet | None:
        """The same rows for tasks to decode, if that pays."""
        is_worth_it = are_worth_fetching(self.paths.spark, self.files)
        if not is_worth_it or (whole := self.decoded_schema(table, stored)) is None:
            return None
        roots = self._roots() if stored is None else []
        return FetchedParquet.of(self._contents(self.files), roots, whole, len(stored or whole))

    def _read_by_arrow(self) -> SparkFrame:
        files = self.files
        why = (
            "a file with columns that Spark cannot read. Split it, or cast them. For timestamps in "
            f"nanoseconds, it is enough to set {_NANOS_AS_LONG}."
        )
        if self.file_format == "feather":
            why = "Feather on Spark. Split it, or save it as Parquet."
        files.check_sizes(_MAX_WHOLE_BYTES, why)
        roots = self._roots()
        constants = [table_schemas.folder_values(roots, uri_to_path(uri)) for uri in files.uris]
        whole = table_schemas.common_schema(
            files.names[0], self._distinct_schemas(files), constants
        )

        def frame(indices: Sequence[int]) -> SparkFrame:
            schema = pa.schema([whole.field(index) for index in indices])
            given = pa.schema(
                (each.name, _for_spark(pa.nulls(0, each.type)).type) for each in schema
            )
            stage = partial(_rows, self.file_format, roots, schema)
            rows = map_batches(self._contents(files), stage, from_arrow_schema(given))
            return SparkFrame(rows, self.cache)

        return SparkFrame(frame(range(len(whole))).frame, self.cache, project=frame)

    def _nanosecond_texts(self, table: DataFrame) -> dict[str, Column]:
        """The columns of timestamps that Spark has been told to read as numbers."""
        numbers = {each.name for each in table.schema if isinstance(each.dataType, T.LongType)}
        if not numbers or setting(self.paths.spark, _NANOS_AS_LONG) != "true":
            return {}
        schemas = self._distinct_schemas(self.files.one(self.files.uris[0]))
        times = {f.name for each in schemas for f in each if pa.types.is_timestamp(f.type)}
        return {name: nanoseconds_as_text(column(name)) for name in numbers & times}

    def _loaded(self) -> DataFrame:
        """Folders like day=1 give columns, unless the files lie in folders of other kinds."""
        load = partial(self.paths.load, self.files, self.file_format, **_OPTIONS)
        try:
            table = load(recursiveFileLookup=False)
            is_partitioned = len(table.inputFiles()) == len(self.files.uris)
        except SPARK_FAILURES as failure:
            if not _NOT_PARTITIONED.search(str(failure)):
                raise
            is_partitioned = False
        table = table if is_partitioned else analysed(load())
        texts = _folders_texts(table, self.files.uris) if is_partitioned else {}
        texts |= self._nanosecond_texts(table)
        return table.withColumns(texts) if texts else table

    @contextmanager
    def _taking_nanoseconds(self) -> Iterator[None]:
        """Inside, Spark reads such timestamps as numbers. Only the session can say so."""
        settings = self.paths.spark.conf
        before = settings.get(_NANOS_AS_LONG, None)
        settings.set(_NANOS_AS_LONG, "true")
        try:
            yield
        finally:
            if before is None:
                settings.unset(_NANOS_AS_LONG)
            else:
                settings.set(_NANOS_AS_LONG, before)

    def _read_with_nanoseconds(self) -> SparkFrame:
        """pandas writes such timestamps. The user's session keeps the settings that it had."""
        with self._taking_nanoseconds():
            table = numbered(whole := self._loaded())

        def frame(indices: Sequence[int]) -> SparkFrame:
            chosen = table.select(*(table.columns[index] for index in indices))
            with self._taking_nanoseconds():
                planned = _planned_now(chosen)
            return SparkFrame(planned.toDF(*(whole.columns[i] for i in indices)), self.cache)

        return SparkFrame(frame(range(len(table.columns))).frame, self.cache, project=frame)

    def _read_by_spark(self) -> SparkFrame:
        try:
            return SparkFrame(self._loaded(), self.cache)
        except SPARK_FAILURES as failure:
            if "TIMESTAMP(NANOS" not in account_of(failure) or is_connect(self.paths.spark):
                raise
        return self._read_with_nanoseconds()

    def read(self, known: pa.Schema | None = None) -> SparkFrame:
        """A schema that all the files are `known` to have spares Spark the job of finding it."""
        is_plain = known is not None and set(known.types) <= _PLAIN_TYPES
        if known and is_plain and len(set(map(words.plain, known.names))) == len(known):
            schema = from_arrow_schema(known.remove_metadata())
            rows = self.paths.load(self.files, self.file_format, schema=schema, **_OPTIONS)
            return SparkFrame(rows, self.cache)
        if self.file_format == "feather":
            return self._read_by_arrow()
        try:
            table = self._read_by_spark()
        except SPARK_FAILURES as failure:
            if not _BEYOND_SPARK.search(account_of(failure)):
                raise
            return self._read_by_arrow()
        # Spark keeps some spellings of one name apart, and may then find no value under either.
        names = table.frame.columns
        is_split = len(self.files.uris) > 1 and len(set(map(words.plain, names))) < len(names)
        # Only Arrow knows from a file's marks whether such records are pandas' intervals.
        fields = (getattr(each.dataType, "names", ()) for each in table.frame.schema)
        return self._read_by_arrow() if is_split or ["left", "right"] in fields else table
