"""Parquet, ORC and Feather files in this process. Only the columns that are asked for are read."""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import pyarrow as pa

from csspark.baskets.batches import coalesced
from csspark.baskets.chunks import CHUNK_ITEMS
from csspark.core import cells
from csspark.core.cost_model import BATCH_BYTES
from csspark.core.frames import arrow_column
from csspark.readers import column_names as words
from csspark.readers import nested
from csspark.readers.engines.local_faults import reading, stored_size
from csspark.readers.engines.local_frame import BATCH_ROWS, LocalFrame, Partition, partition_rows
from csspark.readers.engines.memory_limit import MemoryLimit
from csspark.readers.files import Files
from csspark.readers.frame import NO_RECORDS, Pruned
from csspark.readers.table_schemas import FolderValues, common_schema, folder_values
from csspark.spark.error_translation import uri_to_path
from csspark.spark.shuffle import Batches
from csspark.storage.filesystem import local_path

# A row group with more values than this in one column is handed out in several partitions.
_LARGEST_GROUP = 4 * CHUNK_ITEMS
_FIRST_ROWS, _GROWTH = 32, 64
_ENCODED_TEXT = pa.dictionary(pa.int32(), pa.string())


def _closed_side(field: pa.Field) -> str | None:
    """For a column of pandas' intervals, which of their ends they hold.

    Arrow gives it pandas' own type, or else just its marks, as pandas has been imported or not.
    """
    kind, marks = field.type, field.metadata or {}
    if marks.get(b"ARROW:extension:name") == b"pandas.interval":
        return str(json.loads(marks[b"ARROW:extension:metadata"])["closed"])
    return kind.closed if getattr(kind, "extension_name", "") == "pandas.interval" else None


def _interval_texts(values: pa.Array, closed: str) -> pa.Array:
    import pandas as pd

    ends = (each.to_pandas() for each in getattr(values, "storage", values).flatten())
    return arrow_column(pd.Series(pd.arrays.IntervalArray.from_arrays(*ends, closed))).cast(
        "string"
    )


def _as_type(values: pa.Array, kind: pa.DataType) -> pa.Array:
    """Records may have more fields than the type, or fewer, and may spell their names otherwise."""
    if values.type != kind and pa.types.is_struct(nested.element(kind)):
        values = nested.conformed(values, kind, pa.Array.cast)
    return values.cast(kind)


@dataclass(frozen=True)
class TableFile:
    path: str
    stored_bytes: int
    schema: pa.Schema
    groups: Sequence[tuple[int, int]]  # each row group's rows, and the most values in one column
    # Reads some row groups, with at least the columns and the fields of some types.
    read: Callable[[Sequence[int], dict[str, pa.DataType]], Batches]
    constants: FolderValues
    closed_sides: dict[str, str]  # of the columns of pandas' intervals, which are read as text

    @classmethod
    def open(
        cls, path: str, file_format: str, constants: FolderValues, content: pa.Buffer | None = None
    ) -> "TableFile":
        """A local file, or one whose `content` has been fetched."""
        describe = {"orc": _orc, "feather": _feather}.get(file_format, _parquet)
        with reading(path):
            schema, groups, read = describe(path if content is None else content)
        sides = {each.name: side for each in schema if (side := _closed_side(each))}
        schema = pa.schema(pa.field(f.name, pa.string()) if f.name in sides else f for f in schema)
        size = stored_size(path) if content is None else content.size
        return cls(path, size, schema, groups, read, constants, sides)

    def batches(self, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
        return self._conformed(schema, range(len(self.groups)))

    def _conformed(self, schema: pa.Schema, groups: Sequence[int]) -> Iterator[pa.RecordBatch]:
        """Some row groups with the columns of `schema`. Those that the file lacks are null."""
        spellings = map(partial(words.spelling_in, set(self.schema.names)), schema.names)
        stored = {n: own for n, own in zip(schema.names, spellings, strict=True) if own is not None}
        with reading(self.path):
            # With no column at all, a batch would not know its number of rows.
            wanted = {stored[each.name]: each.type for each in schema if each.name in stored}
            for batch in self.read(groups, wanted or {f.name: f.type for f in self.schema}):
                by_name = dict(zip(batch.schema.names, batch.columns, strict=True))
                for name in self.closed_sides.keys() & by_name.keys():
                    by_name[name] = _interval_texts(by_name[name], self.closed_sides[name])
                own = {name: by_name[spelling] for name, spelling in stored.items()}
                for name in self.constants.keys() & schema.names:
                    own[name] = pa.repeat(pa.scalar(self.constants[name], pa.string()), len(batch))
                arrays = [
                    _as_type(own[f.name], f.type) if f.name in own else pa.nulls(len(batch), f.type)
                    for f in schema
                ]
                yield pa.record_batch(arrays, schema=schema)

    def partitions(self, schema: pa.Schema, *, reads_ahead: bool) -> Iterator[Partition]:
        """Small row groups are taken together. A large one may be read ahead, a part at a time."""
        row_bytes = self.stored_bytes / max(1, sum(rows for rows, _ in self.groups))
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


def _leaves_wanted(stored: pa.DataType, wanted: pa.DataType | None) -> list[pa.DataType | None]:
    """For each column in which Parquet keeps a type, the type in which it is wanted, if it is."""
    stored = nested.element(getattr(stored, "storage_type", stored))
    wanted = None if wanted is None else nested.element(wanted)
    inner = [stored.field(n) for n in range(stored.num_fields)]
    if not inner:
        return [wanted]
    kinds = {} if wanted is None else {words.plain(each.name): each.type for each in inner}
    if wanted is not None and pa.types.is_struct(stored) and pa.types.is_struct(wanted):
        kinds = {words.plain(each.name): each.type for each in wanted}
    leaves = [
        leaf for f in inner for leaf in _leaves_wanted(f.type, kinds.get(words.plain(f.name)))
    ]
    # A file that lacks the wanted fields must still tell how many records each row has.
    is_lacking = wanted is not None and all(leaf is None for leaf in leaves)
    return [pa.null(), *leaves[1:]] if is_lacking else leaves


def _parquet(source: str | pa.Buffer) -> tuple[Any, ...]:
    from pyarrow.parquet import ParquetFile

    # In nanoseconds, an old timestamp of 96 bits would overflow after the year 2262.
    opened = partial(ParquetFile, source, coerce_int96_timestamp_unit="us")
    with opened() as file:
        schema, metadata = file.schema_arrow, file.metadata
        paths = [file.schema.column(n).path for n in range(metadata.num_columns)]

    def read(groups: Sequence[int], wanted: dict[str, pa.DataType]) -> Iterator[pa.RecordBatch]:
        found = (_leaves_wanted(each.type, wanted.get(each.name)) for each in schema)
        kinds = zip(paths, chain.from_iterable(found), strict=True)
        leaves = {path: kind for path, kind in kinds if kind is not None}
        encoded = [path for path, kind in leaves.items() if kind == _ENCODED_TEXT]
        # A small file may unpack to any size, so each batch tells how many rows the next may have.
        rows = BATCH_ROWS if encoded else _FIRST_ROWS
        with opened(read_dictionary=encoded) as file:
            # Arrow cannot join the dictionaries of two row groups in one batch of records.
            for own in zip(groups) if encoded else [groups]:
                for batch in file.iter_batches(rows, list(own), list(leaves), use_threads=False):
                    fitting = BATCH_BYTES * len(batch) // max(1, batch.nbytes)
                    rows = rows if encoded else max(1, min(BATCH_ROWS, _GROWTH * rows, fitting))
                    file.reader.set_batch_size(rows)
                    yield batch

    def size(group: Any) -> tuple[int, int]:
        values = (group.column(n).num_values for n in range(group.num_columns))
        return group.num_rows, max(values, default=0)

    return schema, [size(metadata.row_group(n)) for n in range(metadata.num_row_groups)], read


def _orc(source: str | pa.Buffer) -> tuple[Any, ...]:
    from pyarrow.orc import ORCFile

    def read(stripes: Sequence[int], wanted: dict[str, pa.DataType]) -> Batches:
        return (ORCFile(source).read_stripe(stripe, list(wanted)) for stripe in stripes)

    file = ORCFile(source)
    rows = -(-file.nrows // max(1, file.nstripes))  # the footer does not tell each stripe's
    return file.schema, [(rows, rows)] * file.nstripes, read


def _feather(source: str | pa.Buffer) -> tuple[Any, ...]:
    """Arrow's own file. Its stream, and Feather's first version, are read as one row group."""
    from pyarrow import feather

    def opened() -> Any:
        return pa.OSFile(source) if isinstance(source, str) else pa.BufferReader(source)

    with opened() as file:
        start = file.read(6)

    def read(groups: Sequence[int], wanted: dict[str, pa.DataType]) -> Iterator[pa.RecordBatch]:
        fields = [n for n, name in enumerate(schema.names) if name in wanted]
        options = pa.ipc.IpcReadOptions(included_fields=fields, use_threads=False)
        with opened() as file:
            if start == b"ARROW1":
                yield from map(pa.ipc.open_file(file, options=options).get_batch, groups)
            elif start.startswith(b"FEA1"):
                yield from feather.read_table(file, fields).to_batches(BATCH_ROWS)
            else:
                yield from pa.ipc.open_stream(file, options=options)

    with opened() as file:
        if start == b"ARROW1":
            reader = pa.ipc.open_file(file)
            schema, count = reader.schema, reader.num_record_batches
            rows = len(reader.get_batch(0)) if count else 0  # the footer does not tell each batch's
            return schema, [(rows, rows)] * count, read
        schema = (feather.read_table if start.startswith(b"FEA1") else pa.ipc.open_stream)(
            file
        ).schema
    return schema, [(BATCH_ROWS, _LARGEST_GROUP + 1)], read


def _with_encoded_text(kind: pa.DataType) -> pa.DataType:
    """Parquet stores text in dictionaries, and keeping those spares hashing every value."""
    if cells.is_list(kind):
        return pa.list_(_with_encoded_text(kind.value_type))
    if pa.types.is_struct(kind):
        return pa.struct((each.name, _with_encoded_text(each.type)) for each in kind)
    return _ENCODED_TEXT if kind in (pa.string(), pa.large_string()) else kind


def table_frame(
    files: Files, file_format: str, memory: MemoryLimit | None, *, reads_ahead: bool = True
) -> LocalFrame:
    """Unless it `reads_ahead`, making the partitions reads no row, and they may be of any size."""
    roots = [os.path.abspath(local_path(name)) + os.sep for name in files.names]
    paths = filter(stored_size, map(uri_to_path, files.uris))
    opened = [TableFile.open(path, file_format, folder_values(roots, path)) for path in paths]
    schemas, constants = [each.schema for each in opened], [each.constants for each in opened]
    whole = common_schema(files.names[0], schemas, constants)
    frame = frame_of(opened, whole, memory, reads_ahead=reads_ahead)
    is_shared = all(each.schema == whole and not each.closed_sides for each in opened)
    return replace(frame, shared_schema=whole if is_shared else None)


def frame_of(
    opened: Sequence[TableFile], whole: pa.Schema, memory: MemoryLimit | None, *, reads_ahead: bool
) -> LocalFrame:
    """The rows of some files, with the columns of `whole`."""
    stored_bytes = sum(file.stored_bytes for file in opened)

    def frame(indices: Sequence[int], records: Pruned = NO_RECORDS) -> LocalFrame:
        kinds = dict(enumerate(whole.types)) | {
            n: _with_encoded_text(k) for n, k in records.items()
        }
        schema = pa.schema(whole.field(n).with_type(kinds[n]) for n in indices)

        def partitions() -> Iterator[Partition]:
            return chain.from_iterable(
                file.partitions(schema, reads_ahead=reads_ahead) for file in opened
            )

        return LocalFrame(schema, partitions, memory, stored_bytes)

    return replace(frame(range(len(whole))), project=frame)
