"""Parquet and ORC files in this process. Only the columns that are asked for are read."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import pyarrow as pa

from csspark.baskets.batches import coalesced
from csspark.baskets.chunks import CHUNK_ITEMS
from csspark.readers.engines.local_faults import reading, stored_size
from csspark.readers.engines.local_frame import BATCH_ROWS, LocalFrame, Partition, partition_rows
from csspark.readers.engines.memory_limit import MemoryLimit
from csspark.readers.files import Files
from csspark.readers.table_schemas import FolderValues, common_schema, folder_values, spelling_in
from csspark.spark.error_translation import shown
from csspark.spark.shuffle import Batches
from csspark.storage.filesystem import local_path

# A row group with more values than this in one column is handed out in several partitions.
_LARGEST_GROUP = 4 * CHUNK_ITEMS


@dataclass(frozen=True)
class TableFile:
    path: str
    schema: pa.Schema
    groups: Sequence[tuple[int, int]]  # each row group's rows, and the most values in one column
    # Reads some row groups, with the columns that are named, or with all of them for None.
    read: Callable[[Sequence[int], list[str] | None], Batches]
    constants: FolderValues

    @classmethod
    def open(
        cls, path: str, file_format: str, constants: FolderValues, content: pa.Buffer | None = None
    ) -> "TableFile":
        """A local file, or one whose `content` has been fetched."""
        describe = _orc if file_format == "orc" else _parquet
        with reading(path):
            schema, groups, read = describe(path if content is None else content)
        return cls(path, schema, groups, read, constants)

    def batches(self, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
        return self._conformed(schema, range(len(self.groups)))

    def _conformed(self, schema: pa.Schema, groups: Sequence[int]) -> Iterator[pa.RecordBatch]:
        """Some row groups with the columns of `schema`. Those that the file lacks are null."""
        spellings = map(partial(spelling_in, set(self.schema.names)), schema.names)
        stored = {n: own for n, own in zip(schema.names, spellings, strict=True) if own is not None}
        with reading(self.path):
            # With no column at all, a batch would not know its number of rows.
            for batch in self.read(groups, list(dict.fromkeys(stored.values())) or None):
                by_name = dict(zip(batch.schema.names, batch.columns, strict=True))
                own = {name: by_name[spelling] for name, spelling in stored.items()}
                for name in self.constants.keys() & schema.names:
                    own[name] = pa.repeat(pa.scalar(self.constants[name], pa.string()), len(batch))
                arrays = [
                    own[f.name].cast(f.type) if f.name in own else pa.nulls(len(batch), f.type)
                    for f in schema
                ]
                yield pa.record_batch(arrays, schema=schema)

    def partitions(self, schema: pa.Schema, *, reads_ahead: bool) -> Iterator[Partition]:
        """Small row groups are taken together. A large one may be read ahead, a part at a time."""
        row_bytes = stored_size(self.path) / max(1, sum(rows for rows, _ in self.groups))
        wanted = partition_rows(sum(values for _, values in self.groups))
        waiting: list[int] = []
        rows = all_values = 0
        for group, (own_rows, values) in enumerate(self.groups):
            waiting.append(group)
            rows, all_values = rows + own_rows, all_values + values
            if reads_ahead and values > _LARGEST_GROUP:
                for batch in coalesced(self._conformed(schema, waiting)):
                    yield Partition.of([batch], int(row_bytes * len(batch)))
                waiting, rows, all_values = [], 0, 0
            elif all_values >= wanted or group == len(self.groups) - 1:
                yield Partition(partial(self._conformed, schema, waiting), int(row_bytes * rows))
                waiting, rows, all_values = [], 0, 0


def _parquet(source: str | pa.Buffer) -> tuple[Any, ...]:
    from pyarrow.parquet import ParquetFile

    # In nanoseconds, an old timestamp of 96 bits would overflow after the year 2262.
    opened = partial(ParquetFile, source, coerce_int96_timestamp_unit="us")
    with opened() as file:
        schema, metadata = file.schema_arrow, file.metadata

    def read(groups: Sequence[int], names: list[str] | None) -> Iterator[pa.RecordBatch]:
        with opened() as file:
            yield from file.iter_batches(BATCH_ROWS, list(groups), names, use_threads=False)

    def size(group: Any) -> tuple[int, int]:
        values = (group.column(n).num_values for n in range(group.num_columns))
        return group.num_rows, max(values, default=0)

    return schema, [size(metadata.row_group(n)) for n in range(metadata.num_row_groups)], read


def _orc(source: str | pa.Buffer) -> tuple[Any, ...]:
    from pyarrow.orc import ORCFile

    def read(stripes: Sequence[int], names: list[str] | None) -> Batches:
        return (ORCFile(source).read_stripe(stripe, names) for stripe in stripes)

    file = ORCFile(source)
    rows = -(-file.nrows // max(1, file.nstripes))  # the footer does not tell each stripe's
    return file.schema, [(rows, rows)] * file.nstripes, read


def table_frame(
    files: Files, file_format: str, memory: MemoryLimit | None, *, reads_ahead: bool = True
) -> LocalFrame:
    """Unless it `reads_ahead`, making the partitions reads no row, and they may be of any size."""
    roots = [os.path.abspath(local_path(name)) + os.sep for name in files.names]
    paths = filter(stored_size, map(shown, files.uris))
    opened = [TableFile.open(path, file_format, folder_values(roots, path)) for path in paths]
    schemas, constants = [each.schema for each in opened], [each.constants for each in opened]
    whole = common_schema(files.names[0], schemas, constants)
    stored_bytes = sum(stored_size(file.path) for file in opened)

    def frame(indices: Sequence[int]) -> LocalFrame:
        schema = pa.schema([whole.field(index) for index in indices])

        def partitions() -> Iterator[Partition]:
            return chain.from_iterable(
                file.partitions(schema, reads_ahead=reads_ahead) for file in opened
            )

        return LocalFrame(schema, partitions, memory, stored_bytes)

    return replace(frame(range(len(whole))), project=frame)
