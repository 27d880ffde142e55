"""Large files on the disk of a local Spark, which its tasks open by themselves.

Handing rows from the JVM to Python takes several times as long as parsing them. In local mode every
task sees the driver's disk, and so can read its part of a file as the embedded engine would.
"""

import math
import os
from collections.abc import Iterator, Sequence
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from csspark.baskets.parts import Parsed, ParseStage
from csspark.core import cells
from csspark.errors import InputError
from csspark.readers import nested
from csspark.readers.decoding import PIECE_BYTES, as_one_value
from csspark.readers.engines.local_faults import reading, stored_size
from csspark.readers.engines.local_frame import LocalFrame, Partition
from csspark.readers.engines.local_tables import table_frame
from csspark.readers.engines.local_text import LineRange, line_pieces
from csspark.readers.files import Files
from csspark.readers.frame import LINES, line_batch
from csspark.readers.unpacking import MAGIC_BYTES, packing_of
from csspark.spark.detect import is_connect
from csspark.spark.error_translation import uri_to_path
from csspark.spark.resources import core_count, runs_in_one_process
from csspark.spark.shuffle import Batches
from csspark.spark.tasks import numbers_of

# Below this size Spark's own readers take no time to speak of. A task gets about the second size.
LEAST_BYTES, _TASK_BYTES = 16 << 20, 128 << 20


def _is_plain(uri: str) -> bool:
    path = uri_to_path(uri)
    if not uri.startswith("file:") or not os.path.isfile(path):
        return False
    with reading(path), open(path, "rb") as file:
        return packing_of(file.read(MAGIC_BYTES)) is None


def are_plain_and_local(spark: SparkSession, files: Files) -> bool:
    """Whether the files are neither packed nor named so, and every task is sure to see them."""
    is_local = not is_connect(spark) and runs_in_one_process(spark)
    return is_local and not files.has_packed_names and all(map(_is_plain, files.uris))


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


def parquet(files: Files, names: Sequence[str]) -> LocalFrame | None:
    """The rows of plain local files; None if they are small, or if Spark found other columns."""
    if _total_bytes(files) < LEAST_BYTES:
        return None
    try:
        frame = table_frame(files, "parquet", None, reads_ahead=False)
    except InputError:  # Spark merges some schemas that Arrow does not
        return None
    return frame if frame.schema.names == list(names) else None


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
    return bool(is_number_or_time or kind in (pa.string(), pa.large_string(), pa.date32()))


def _parse_shares(
    parser: ParseStage, shares: Sequence[Sequence[Partition]], numbers: Batches
) -> Iterator[Parsed]:
    mine = (shares[number] for number in numbers_of(numbers))
    return parser(batch for share in mine for partition in share for batch in partition.read())


def in_tasks(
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
