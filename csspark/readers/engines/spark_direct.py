"""Large files, which tasks decode by themselves as the embedded engine would.

Handing rows from the JVM to Python takes several times as long as parsing them. A `file:` path has
to be the same file on every executor, so each task opens its own part of it. On any other
filesystem only Hadoop has the credentials, so the JVM fetches whole files and hands on their bytes.
"""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import methodcaller

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from csspark.baskets.parts import Parsed, ParseStage
from csspark.core import cells
from csspark.errors import InputError
from csspark.readers import nested
from csspark.readers.decoding import PIECE_BYTES, as_one_value
from csspark.readers.engines.local_faults import reading, stored_size
from csspark.readers.engines.local_frame import LocalFrame, Partition
from csspark.readers.engines.local_tables import TableFile, frame_of, table_frame
from csspark.readers.engines.local_text import LineRange, line_pieces
from csspark.readers.files import Files
from csspark.readers.frame import LINES, Pruned, line_batch
from csspark.readers.table_schemas import folder_values
from csspark.readers.unpacking import MAGIC_BYTES, packing_of
from csspark.spark.detect import is_connect
from csspark.spark.error_translation import uri_to_path
from csspark.spark.resources import core_count, heap_per_task
from csspark.spark.shuffle import Batches, Stage
from csspark.spark.tasks import numbers_of

# Below this size Spark's own readers take no time to speak of. A task gets about the second size.
LEAST_BYTES, _TASK_BYTES = 16 << 20, 128 << 20
# The JVM copies a fetched file into several buffers of twice its size. So it may take only this
# share of a task's heap.
_FETCHED_SHARE, _MAX_FETCHED_BYTES = 1 / 24, 256 << 20
# Whole files pay only if this share of their columns is wanted, and this share of the cores work.
_LEAST_COLUMNS, _LEAST_CORES = 1 / 5, 1 / 3


def _is_plain(uri: str) -> bool:
    path = uri_to_path(uri)
    if not uri.startswith("file:") or not os.path.isfile(path):
        return False
    with reading(path), open(path, "rb") as file:
        return packing_of(file.read(MAGIC_BYTES)) is None


def are_plain_and_local(spark: SparkSession, files: Files) -> bool:
    """Whether the files are neither packed nor named so, and any process can open them."""
    return not (is_connect(spark) or files.has_packed_names) and all(map(_is_plain, files.uris))


def _total_bytes(files: Files) -> int:
    return sum(stored_size(uri_to_path(uri)) for uri in files.uris)


def _split_lines(uri: str, start: int, end: int) -> Iterator[pa.RecordBatch]:
    with reading(uri_to_path(uri)), open(uri_to_path(uri), "rb") as file:
        for text, _ in line_pieces(LineRange(file, start, end), PIECE_BYTES, math.inf):
            yield line_batch(uri, start, as_one_value(text))


def _task_count(total_bytes: int, cores: int) -> int:
    return cores * math.ceil(total_bytes / _TASK_BYTES / cores)


def lines(files: Files, cores: int) -> LocalFrame | None:
    """The LINES of some plain local files, in splits as Spark cuts them; None if they are small."""
    if (total := _total_bytes(files)) < LEAST_BYTES:
        return None
    size, splits = math.ceil(total / _task_count(total, cores)), []
    for uri in files.uris:
        length = stored_size(uri_to_path(uri))
        for start in range(0, length, size):
            end = min(start + size, length)
            splits.append(Partition(partial(_split_lines, uri, start, end), end - start))
    return LocalFrame(LINES, partial(iter, splits), stored_bytes=total)


def parquet(files: Files) -> LocalFrame | None:
    """The rows of plain local files; None if they are small."""
    if _total_bytes(files) < LEAST_BYTES:
        return None
    try:
        return table_frame(files, "parquet", None, reads_ahead=False)
    except InputError:  # Spark merges some schemas that Arrow does not
        return None


def parquet_as(files: Files, whole: pa.Schema) -> LocalFrame:
    """The rows of plain local files, with the columns that Spark has found in them."""
    paths = filter(stored_size, map(uri_to_path, files.uris))
    opened = [TableFile.open(path, "parquet", {}) for path in paths]
    return frame_of(opened, whole, None, reads_ahead=False)


def is_spelled_alike(wanted: pa.DataType, kind: pa.DataType) -> bool:
    """Whether Arrow is sure to make the same text of a type's values as Spark does.

    Of records, only the fields that are `wanted` count.
    """
    if pa.types.is_struct(nested.element(kind)) and pa.types.is_struct(nested.element(wanted)):
        record = nested.element(kind)
        return all(
            record.get_field_index(each.name) >= 0
            and is_spelled_alike(each.type, record.field(each.name).type)
            for each in nested.element(wanted)
        )
    if cells.is_list(kind) or pa.types.is_dictionary(kind):
        return is_spelled_alike(wanted, kind.value_type)
    is_number_or_time = pa.types.is_integer(kind) or pa.types.is_timestamp(kind)
    others = pa.string(), pa.large_string(), pa.date32(), pa.bool_()
    return bool(is_number_or_time or kind in others)


def _parse_shares(
    parser: ParseStage, shares: Sequence[Sequence[Partition]], numbers: Batches
) -> Iterator[Parsed]:
    mine = (shares[number] for number in numbers_of(numbers))
    return parser(batch for share in mine for partition in share for batch in partition.read())


def _opened_in_tasks(
    spark: SparkSession, frame: LocalFrame, parser: ParseStage
) -> tuple[DataFrame, ParseStage]:
    """A row for each task, and the parser that takes such a row for its share of the frame."""
    count = _task_count(frame.stored_bytes, core_count(spark))
    shares: list[list[Partition]] = [[] for _ in range(count)]
    before = 0
    for partition in frame.partitions():
        middle = (before + partition.stored_bytes / 2) / frame.stored_bytes
        shares[min(int(middle * count), count - 1)].append(partition)
        before += partition.stored_bytes
    return spark.range(count, numPartitions=count), partial(_parse_shares, parser, shares)


def are_worth_fetching(spark: SparkSession, files: Files) -> bool:
    """Whether each file fits a task, and they are enough to keep the cluster busy."""
    if files.has_packed_names or files.stored_bytes < LEAST_BYTES:
        return False
    most = min(_MAX_FETCHED_BYTES, _FETCHED_SHARE * heap_per_task(spark))
    is_spread = len(files.uris) >= _LEAST_CORES * core_count(spark)
    return is_spread and files.largest_stored_bytes <= most


def _parquet_rows(
    roots: Sequence[str],
    whole: pa.Schema,
    steps: Sequence[Callable[[LocalFrame], LocalFrame]],
    contents: Batches,
) -> Iterator[pa.RecordBatch]:
    for file in opened_tables("parquet", roots, contents):
        frame = frame_of([file], whole, None, reads_ahead=False)
        for step in steps:
            frame = step(frame)
        for partition in frame.partitions():
            yield from partition.read()


def opened_tables(file_format: str, roots: Sequence[str], contents: Batches) -> Iterator[TableFile]:
    """The typed files in some rows of a `uri` and a `content`."""
    for batch in contents:
        for uri, content in zip(batch["uri"].to_pylist(), batch["content"], strict=True):
            constants = folder_values(roots, uri_to_path(uri))
            yield TableFile.open(uri_to_path(uri), file_format, constants, content.as_buffer())


@dataclass(frozen=True)
class FetchedLines:
    """The LINES that a stage makes of whole files."""

    contents: DataFrame
    decode: Stage
    schema = LINES


@dataclass(frozen=True)
class FetchedParquet:
    """The rows of whole files. What is asked of them here is done to each file in its task."""

    contents: DataFrame
    roots: Sequence[str]
    whole: pa.Schema
    stored_columns: int
    no_rows: LocalFrame  # It has been through the `steps`, and so knows their schema.
    steps: tuple[Callable[[LocalFrame], LocalFrame], ...] = ()

    @classmethod
    def of(
        cls, contents: DataFrame, roots: Sequence[str], whole: pa.Schema, stored_columns: int
    ) -> "FetchedParquet":
        no_rows = frame_of([], whole, None, reads_ahead=False)
        return cls(contents, roots, whole, stored_columns, no_rows)

    @property
    def schema(self) -> pa.Schema:
        return self.no_rows.schema

    @property
    def decode(self) -> Stage:
        return partial(_parquet_rows, self.roots, self.whole, self.steps)

    def _then(self, step: Callable[[LocalFrame], LocalFrame]) -> "FetchedParquet | None":
        found = replace(self, no_rows=step(self.no_rows), steps=(*self.steps, step))
        return found if len(found.schema) >= _LEAST_COLUMNS * self.stored_columns else None

    def column(self, index: int) -> "FetchedParquet | None":
        return self._then(methodcaller("column", index))

    def as_text(
        self, indices: Sequence[int], *, keep_integers: bool, records: Pruned
    ) -> "FetchedParquet | None":
        keywords = {"keep_integers": keep_integers, "records": dict(records)}
        return self._then(methodcaller("as_text", indices, **keywords))


Direct = LocalFrame | FetchedLines | FetchedParquet


def _parse_fetched(parser: ParseStage, decode: Stage, contents: Batches) -> Iterator[Parsed]:
    return parser(decode(contents))


def in_tasks(spark: SparkSession, rows: Direct, parser: ParseStage) -> tuple[DataFrame, ParseStage]:
    """What the tasks are given in place of the rows, and the parser that takes that."""
    if isinstance(rows, LocalFrame):
        return _opened_in_tasks(spark, rows, parser)
    return rows.contents, partial(_parse_fetched, parser, rows.decode)
