"""Runs the reader in this process, with no JVM. It finds the same local files as Spark."""

import glob
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain
from operator import itemgetter
from pathlib import Path
from urllib.parse import quote, unquote

import pyarrow as pa

from csspark.algorithms.work_limit import WorkLimit
from csspark.core import storage_faults
from csspark.core.workers import Threads, own_cores
from csspark.errors import InputError, NeedsSparkError
from csspark.readers.decoding import first_lines, pieces_of, split_lines, with_newlines
from csspark.readers.delta import Snapshot
from csspark.readers.engines.local_frame import Budget, LocalFrame, Partition
from csspark.readers.engines.protocol import CONTENTS, HADOOP_CODECS, LINES, TABLE_NAME, line_batch
from csspark.readers.files import Files
from csspark.readers.globs import python_globs
from csspark.readers.table_formats import TablePlace
from csspark.readers.unpacking import (
    MAGIC_BYTES,
    MAX_UNPACKED_BYTES,
    UnpackingLimitError,
    packing_of,
    unpacked,
)
from csspark.spark.error_translation import shown
from csspark.spark.shuffle import Batches
from csspark.storage.filesystem import local_path

# A file is cut into a split for each core, or more, within these sizes.
_MIN_SPLIT_BYTES, _MAX_SPLIT_BYTES = 1 << 18, 1 << 22
_HEAD_BYTES = 1 << 20
# A missing name with such an ending is a mistyped file, and not worth a look into the catalog.
_FILE_ENDING = re.compile(r"\.(dat|data|csv|tsv|txt|json|jsonl|parquet|orc|xlsx|gz|zip|arff|mtx)$")


def _is_hidden(name: str) -> bool:
    is_marked = name.startswith(".") or (name.startswith("_") and "=" not in name)
    return is_marked or name.endswith("._COPYING_")


def _files_in(path: str) -> Iterator[str]:
    if not os.path.isdir(path):
        yield from [] if _is_hidden(os.path.basename(path)) else [path]
        return
    for name in sorted(os.listdir(path)):
        yield from () if _is_hidden(name) else _files_in(os.path.join(path, name))


@contextmanager
def _reading(file: str) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowInvalid, pa.ArrowNotImplementedError) as failure:
        # Arrow raises an OSError with no errno for content that it cannot decode.
        if isinstance(failure, OSError) and failure.errno:
            raise storage_faults.of_reading(file, failure) from None
        raise InputError.damaged(file, failure) from None


def _size(path: str) -> int:
    with _reading(path):
        return os.path.getsize(path)


def _lines_in(uri: str, text: bytes, first: int, last: int) -> Iterator[pa.RecordBatch]:
    """The lines of one split, which knows how many came before it."""
    before, split = text.count(b"\n", 0, first), text[first:last]
    for start, end in pieces_of(split, _MAX_SPLIT_BYTES):
        yield line_batch(uri, -before, split_lines(split[start:end]))


def _folder_values(files: Files, uri: str) -> dict[str, str | None]:
    """The columns that folders like day=1 give, below the folder that the user named."""
    roots = [os.path.abspath(local_path(name)) + os.sep for name in files.names]
    inside = next((shown(uri)[len(root) :] for root in roots if shown(uri).startswith(root)), "")
    pairs = (part.split("=", 1) for part in inside.split(os.sep)[:-1] if "=" in part)
    return {k: None if v == "__HIVE_DEFAULT_PARTITION__" else unquote(v) for k, v in pairs}


def _open_table(path: str, file_format: str) -> tuple[pa.Schema, list[Partition]]:
    """A file's schema, and a partition for each of its row groups or stripes."""
    if file_format == "orc":
        from pyarrow.orc import ORCFile

        orc = ORCFile(path)
        return orc.schema, [lambda n=n: [ORCFile(path).read_stripe(n)] for n in range(orc.nstripes)]  # type: ignore[misc]
    from pyarrow.parquet import ParquetFile

    def row_group(index: int) -> Iterable[pa.RecordBatch]:
        batches: Batches = ParquetFile(path).iter_batches(row_groups=[index], use_threads=False)
        return batches

    with ParquetFile(path) as file:
        return file.schema_arrow, [partial(row_group, n) for n in range(file.num_row_groups)]


def _conformed(
    path: str, schema: pa.Schema, constants: Mapping[str, str | None], partition: Partition
) -> Iterator[pa.RecordBatch]:
    """A partition's batches with the columns of all files. Those that it lacks are null."""
    with _reading(path):
        for batch in partition():
            own = dict(zip(batch.schema.names, batch.columns, strict=True))
            own |= {
                k: pa.repeat(pa.scalar(v, pa.string()), len(batch)) for k, v in constants.items()
            }
            arrays = [
                own[f.name].cast(f.type) if f.name in own else pa.nulls(len(batch), f.type)
                for f in schema
            ]
            yield pa.record_batch(arrays, schema=schema)


class LocalEngine:
    def __init__(self, limit: WorkLimit) -> None:
        self.cores, self._budget = own_cores(), Budget(limit)
        self._contents: dict[str, bytes] = {}

    def list_files(self, name: str, *, globs: bool) -> list[str] | None:
        path = local_path(name)
        paths = [path] if os.path.exists(path) else []
        if paths and os.path.isdir(os.path.join(path, "_spark_metadata")):
            raise NeedsSparkError(f"a stream wrote {name}, and its log says which files count")
        if globs and not paths:
            paths = sorted({each for pattern in python_globs(path) for each in glob.glob(pattern)})
        with _reading(name):
            found = [file for each in paths for file in _files_in(os.path.abspath(each))]
        return [f"file://{quote(os.fsencode(file))}" for file in found] if paths else None

    def exists(self, path: str) -> bool:
        return os.path.exists(local_path(path))

    def largest(self, files: Files) -> tuple[str, int]:
        return max(((uri, _size(shown(uri))) for uri in files.uris), key=itemgetter(1))

    def _content(self, files: Files, uri: str) -> bytes:
        if uri not in self._contents:
            path = shown(uri)
            with _reading(path):
                if os.path.getsize(path) > self._budget.bytes_left:
                    raise self._budget.refusal()
                stored = Path(path).read_bytes()
            if path.lower().endswith(HADOOP_CODECS) and not packing_of(stored[:MAGIC_BYTES]):
                raise NeedsSparkError(f"{path} is in one of Hadoop's own compressions")
            try:
                max_bytes = min(self._budget.bytes_left, MAX_UNPACKED_BYTES)
                self._contents[uri] = unpacked(path, stored, files.member, max_bytes)
            except UnpackingLimitError:
                raise self._budget.refusal() from None
            self._budget.spend(nbytes=len(self._contents[uri]))
        return self._contents[uri]

    def head(self, files: Files) -> tuple[str, list[bytes]]:
        uri, size = self.largest(files)
        # A typed table is never held whole. A pipe has no size, and can be read only once.
        if size:
            with _reading(shown(uri)), open(shown(uri), "rb") as file:
                if (start := file.read(_HEAD_BYTES)).startswith(
                    (b"PAR1", b"ORC")
                ) and b"\0" in start:
                    return uri, first_lines(start)
        return uri, first_lines(self._content(files, uri))

    def _all_contents(self, files: Files) -> list[tuple[str, bytes]]:
        contents = Threads(self.cores).map(partial(self._content, files), files.uris)
        return list(zip(files.uris, contents, strict=True))

    def lines(self, files: Files, *, whole: bool = False, unsplit: bool = False) -> LocalFrame:
        partitions: list[Partition] = []
        for uri, content in self._all_contents(files):
            if whole:
                partitions.append(partial(list, [line_batch(uri, 0, pa.array([content]))]))
                continue
            text = with_newlines(content)
            size = min(max(len(text) // self.cores, _MIN_SPLIT_BYTES), _MAX_SPLIT_BYTES)
            # A quoted cell may hold line breaks, so a file with quotes is not cut.
            splits = pieces_of(text, len(text) if unsplit or b'"' in text else size)
            partitions += [partial(_lines_in, uri, text, *split) for split in splits]
        return LocalFrame(LINES, partitions, self._budget)

    def contents(self, files: Files) -> LocalFrame:
        rows = [
            pa.record_batch([[uri], [data]], CONTENTS) for uri, data in self._all_contents(files)
        ]
        return LocalFrame(CONTENTS, [partial(list, [row]) for row in rows], self._budget)

    def table(self, files: Files, file_format: str) -> LocalFrame:
        opened, constants = {}, {uri: _folder_values(files, uri) for uri in files.uris}
        for uri in files.uris:
            with _reading(shown(uri)):
                if os.path.getsize(shown(uri)):
                    opened[uri] = _open_table(shown(uri), file_format)
        try:
            schemas = [pa.schema([]), *(schema.remove_metadata() for schema, _ in opened.values())]
            schema = pa.unify_schemas(schemas, promote_options="permissive")
        except (pa.ArrowInvalid, pa.ArrowTypeError) as failure:
            raise InputError.mismatched(files.names[0], failure) from None
        for name in dict.fromkeys(chain.from_iterable(constants.values())):
            values = (each.get(name) or "0" for each in constants.values())
            is_number = all(re.fullmatch(r"-?[0-9]{1,18}", value) for value in values)
            if name not in schema.names:
                schema = schema.append(pa.field(name, pa.int64() if is_number else pa.string()))
        partitions: list[Partition] = [
            partial(_conformed, shown(uri), schema, constants[uri], partition)
            for uri, (_, parts) in opened.items()
            for partition in parts
        ]
        return LocalFrame(schema, partitions, self._budget)

    def delta_table(self, place: TablePlace) -> LocalFrame:
        snapshot = Snapshot(place)
        return LocalFrame(snapshot.schema, [snapshot.batches], self._budget)

    def catalog_table(self, names: Sequence[str], *, required: bool) -> None:
        is_name = all(
            TABLE_NAME.fullmatch(name) and not _FILE_ENDING.search(name) for name in names
        )
        if required or is_name:
            raise NeedsSparkError(f"{names[0]} is no file, and may be a table in the catalog")
