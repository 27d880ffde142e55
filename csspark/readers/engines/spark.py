"""Runs the reader on Spark."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce

import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from csspark.baskets.work_limit import WorkLimit
from csspark.errors import InputError
from csspark.readers.decoding import (
    HEAD_LINES,
    HEAD_SIZES,
    PIECE_BYTES,
    as_one_value,
    first_lines,
    pieces_of,
    with_newlines,
)
from csspark.readers.engines import spark_direct
from csspark.readers.engines.local import LocalEngine
from csspark.readers.engines.local_faults import local_stamps
from csspark.readers.engines.spark_delta import delta_rows
from csspark.readers.engines.spark_frame import SparkFrame
from csspark.readers.engines.spark_paths import SparkPaths, has_a_colon
from csspark.readers.engines.spark_tables import SparkTable
from csspark.readers.files import HADOOP_CODECS, TABLE_NAME, Files, Stamp
from csspark.readers.frame import CONTENTS, LINES, line_batch
from csspark.readers.pipes import PipeCopies, title_of
from csspark.readers.table_formats import TablePlace
from csspark.readers.unpacking import (
    MAGIC_BYTES,
    MAX_UNPACKED_BYTES,
    UnpackingLimitError,
    decompress,
    packing_of,
)
from csspark.spark.caching import Cache
from csspark.spark.columns import analysed
from csspark.spark.detect import is_connect
from csspark.spark.error_translation import uri_to_path
from csspark.spark.files import SPARK_FAILURES, strict_reader
from csspark.spark.resources import core_count, runs_in_one_process
from csspark.spark.scans import parquet_scan
from csspark.spark.shuffle import Batches

_MAX_BINARY_FILE = 2**31 - 1


def _located(lines: DataFrame, data: Column) -> DataFrame:
    file, start = F.col("_metadata.file_path"), F.col("_metadata.file_block_start")
    return lines.select(file.alias("file"), start.alias("start"), data.alias("data"))


def _unpack(member: str | None, batches: Batches) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for uri, content in zip(*batch.to_pydict().values(), strict=True):
            try:
                inner = decompress(uri_to_path(uri), content, member, MAX_UNPACKED_BYTES)
            except UnpackingLimitError:
                raise InputError(
                    f"{uri_to_path(uri)} unpacks to over {MAX_UNPACKED_BYTES >> 20:,} MB, the "
                    "limit. Unpack it first, or compress it as .gz, .bz2 or .zst, which are "
                    "streamed."
                ) from None
            yield pa.record_batch([[uri], [inner]], schema=CONTENTS)


def _as_lines(form: str, batches: Batches) -> Iterator[pa.RecordBatch]:
    """CONTENTS as LINES: all of them, the "whole" file as one, or just the "head"."""
    for batch in batches:
        for uri, content in zip(*batch.to_pydict().values(), strict=True):
            if form == "lines":
                pieces = pieces_of(with_newlines(content), PIECE_BYTES)
                yield from (line_batch(uri, 0, as_one_value(text)) for text in pieces)
            else:
                rows = [content] if form == "whole" else first_lines(content)
                yield line_batch(uri, 0, pa.array(rows, pa.binary()))


def _unpacked_lines(member: str | None, batches: Batches) -> Iterator[pa.RecordBatch]:
    return _as_lines("lines", _unpack(member, batches))


@dataclass(frozen=True, eq=False)
class SparkEngine:
    spark: SparkSession
    cache: Cache = field(default_factory=Cache)
    pipes: PipeCopies = field(default_factory=PipeCopies)
    found_files: list[str] = field(default_factory=list)
    _heads: dict[tuple[str, ...], tuple[str, list[bytes]] | None] = field(default_factory=dict)
    _direct: dict[tuple[str, ...], bool] = field(default_factory=dict)

    @property
    def cores(self) -> int:
        return core_count(self.spark)

    @cached_property
    def _paths(self) -> SparkPaths:
        return SparkPaths(self.spark)

    def _frame(self, rows: DataFrame, direct: spark_direct.Direct | None = None) -> SparkFrame:
        return SparkFrame(rows, self.cache, direct)

    def _is_direct(self, files: Files) -> bool:
        if files.uris not in self._direct:
            self._direct[files.uris] = spark_direct.are_plain_and_local(self.spark, files)
        return self._direct[files.uris]

    def _stored(self, files: Files) -> DataFrame:
        return self._paths.load(files, "binaryFile")

    def list_files(self, name: str, *, globs: bool) -> list[str] | None:
        return self._paths.list_files(name, globs=globs)

    def exists(self, path: str) -> bool:
        return self._paths.exists(path)

    def pipe_copy(self, name: str) -> str:
        if is_connect(self.spark) or not runs_in_one_process(self.spark):
            raise InputError(
                f"The executors cannot read {title_of(name)}, which is a pipe on this machine. "
                "Write the data to a file that they reach, and name that."
            )
        return self.pipes.path_for(name)

    def stamps(self, files: Files) -> dict[str, Stamp]:
        if not is_connect(self.spark) and all(uri.startswith("file:") for uri in files.uris):
            return local_stamps(files.uris)
        listing = self._stored(files).select("path", "length", F.unix_millis("modificationTime"))
        return {path: (length, time) for path, length, time in listing.collect()}

    def largest(self, files: Files) -> tuple[str, int]:
        found = (
            self._stored(files).select("length", "path").orderBy(F.desc("length"), "path").first()
        )
        return (found["path"], found["length"]) if found else (files.uris[0], 0)

    def _streamed(self, files: Files, *, whole: bool = False) -> DataFrame:
        lines = self._paths.load(files, "text", wholetext=whole)
        return _located(lines, F.col("value").cast("binary"))

    def _is_misnamed(self, files: Files) -> bool:
        """Whether files that end like Hadoop's block formats hold something else."""
        if not files.uris[0].lower().endswith(HADOOP_CODECS):
            return False
        stored = self._stored(files).where(F.col("length").between(1, _MAX_BINARY_FILE))
        start = bytes((stored.select(F.substring("content", 1, MAGIC_BYTES)).first() or [b""])[0])
        return bool(packing_of(start)) or start.startswith((b"PAR1", b"ORC"))

    def _streamed_head(self, files: Files) -> tuple[str, list[bytes]] | None:
        """The head as Spark's own reader gives it; None if the files need our unpacking."""
        if self._is_misnamed(files):
            return None
        firsts = self._streamed(files).where(F.col("start") == 0)
        for count, size in HEAD_SIZES:
            try:
                rows = firsts.select("file", F.substring("data", 1, size)).take(count)
            except SPARK_FAILURES:
                if files.is_compressed and self.largest(files)[1] <= MAX_UNPACKED_BYTES:
                    return None  # the name may promise a compression that the content lacks
                raise
            if all(len(line) < size for _, line in rows):
                break
        uri = rows[0][0] if rows else files.uris[0]
        lines = [bytes(line) for file, line in rows if file == uri]
        return None if packing_of(b"\n".join(lines[:MAGIC_BYTES])) else (uri, lines)

    def _is_packed(self, files: Files) -> bool:
        if files.uris not in self._heads:
            # The head of a local file needs no job.
            read = LocalEngine(WorkLimit()).head if self._is_direct(files) else self._streamed_head
            self._heads[files.uris] = read(files)
        return self._heads[files.uris] is None

    def first_bytes(self, files: Files) -> bytes:
        if self._is_direct(files):
            return LocalEngine(WorkLimit()).first_bytes(files)
        # Spark's reader of lines drops a BOM, and these two ways to read a file keep it.
        is_packed = self._is_packed(files)
        lines = self.lines(files, whole=is_packed, unsplit=True).frame
        return bytes((lines.select(F.substring("data", 1, MAGIC_BYTES)).first() or [b""])[0])

    def head(self, files: Files) -> tuple[str, list[bytes]]:
        if not self._is_packed(files) and (head := self._heads[files.uris]):
            return head
        uri = files.uris[0] if len(files.uris) == 1 else self.largest(files)[0]
        lines = self.contents(files.one(uri)).map(partial(_as_lines, "head"), LINES)
        return uri, lines.head(HEAD_LINES)["data"].to_pylist()

    def _direct_lines(self, files: Files) -> spark_direct.Direct | None:
        if self._is_direct(files):
            return spark_direct.lines(files, self.cores)
        if not spark_direct.are_worth_fetching(self.spark, files):
            return None
        contents = self._stored(files).select("path", "content")
        return spark_direct.FetchedLines(contents, partial(_unpacked_lines, files.member))

    def lines(self, files: Files, *, whole: bool = False, unsplit: bool = False) -> SparkFrame:
        if self._is_packed(files):
            form = "whole" if whole else "lines"
            return self.contents(files).map(partial(_as_lines, form), LINES)
        if not unsplit:
            direct = None if whole else self._direct_lines(files)
            return self._frame(self._streamed(files, whole=whole), direct)
        # Only the CSV reader streams a file through one task, so it is told to split nothing and to
        # keep each byte. It loses blank lines.
        plain = {"quote": "", "escape": "", "sep": "\x01\x02\x03", "encoding": "ISO-8859-1"}
        rows = self._paths.load(files, "csv", schema="value string", multiLine=True, **plain)
        line = F.regexp_replace(F.coalesce("value", F.lit("")), "\r$", "")
        return self._frame(_located(rows, F.encode(line, "ISO-8859-1")))

    def contents(self, files: Files) -> SparkFrame:
        stored = self._frame(self._stored(files).select("path", "content"))
        return stored.map(partial(_unpack, files.member), CONTENTS)

    def table(self, files: Files, file_format: str) -> SparkFrame:
        is_direct = file_format == "parquet" and self._is_direct(files)
        direct = spark_direct.parquet(files) if is_direct else None
        stored = SparkTable(self._paths, self.cache, files, file_format)
        table = stored.read(direct.shared_schema if direct else None)
        if direct is not None and direct.schema.names == table.frame.columns:
            return replace(table, direct=direct)
        is_fetched = file_format == "parquet" and not is_direct
        return replace(table, direct=stored.fetched(table)) if is_fetched else table

    def frame_of(self, rows: DataFrame) -> SparkFrame:
        """A user's DataFrame or table. If it only scans large Parquet files, tasks decode those."""
        table, scan = self._frame(rows), parquet_scan(rows, spark_direct.LEAST_BYTES)
        if scan is None or not scan.uris or any(map(has_a_colon, scan.uris)):
            return table
        paths = tuple(uri_to_path(uri, scheme=True) for uri in scan.uris)
        files = Files(self, paths, tuple(scan.uris), globs=False)
        stored = SparkTable(self._paths, self.cache, files, "parquet")
        if self._is_direct(files) and (whole := stored.decoded_schema(table, scan.stored_columns)):
            return replace(table, direct=spark_direct.parquet_as(files, whole))
        return replace(table, direct=stored.fetched(table, scan.stored_columns))

    def delta_table(self, place: TablePlace) -> SparkFrame:
        return self._frame(delta_rows(self._paths, place))

    def _is_table(self, name: str) -> bool:
        with suppress(AnalysisException):
            return bool(TABLE_NAME.fullmatch(name)) and self.spark.catalog.tableExists(name)
        return False

    def catalog_table(self, names: Sequence[str], *, required: bool) -> SparkFrame | None:
        if not (required or all(map(self._is_table, names))):
            return None
        try:
            frames = map(strict_reader(self.spark).table, names)
            rows = analysed(reduce(lambda one, other: one.unionByName(other), frames))
            return self.frame_of(rows)
        except AnalysisException as failure:
            raise InputError(
                f"Cannot read {', '.join(names)} from the catalog: {str(failure).splitlines()[0]}"
            ) from None
