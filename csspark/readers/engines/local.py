"""Runs the reader in this process, with no JVM. It finds the same local files as Spark."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from operator import itemgetter
from typing import IO, Any
from urllib.parse import quote

import pyarrow as pa

from csspark.baskets.batches import coalesced
from csspark.baskets.work_limit import WorkLimit
from csspark.core.workers import own_cores
from csspark.errors import NeedsSparkError
from csspark.readers.decoding import (
    HEAD_LINES,
    HEAD_SIZES,
    PIECE_BYTES,
    as_one_value,
    first_lines,
    occurrences,
)
from csspark.readers.delta import Snapshot
from csspark.readers.engines.local_faults import local_stamps, reading, stored_size
from csspark.readers.engines.local_frame import LocalFrame, Partition
from csspark.readers.engines.local_tables import table_frame
from csspark.readers.engines.local_text import line_pieces
from csspark.readers.engines.memory_limit import MemoryLimit
from csspark.readers.files import HADOOP_CODECS, TABLE_NAME, Files, Stamp
from csspark.readers.frame import CONTENTS, LINES, line_batch
from csspark.readers.globs import python_globs
from csspark.readers.pipes import PipeCopies
from csspark.readers.table_formats import TablePlace
from csspark.readers.unpacking import (
    MAGIC_BYTES,
    MAX_UNPACKED_BYTES,
    UnpackingLimitError,
    as_damage,
    packing_of,
    read_all,
    unpacking,
)
from csspark.spark.error_translation import uri_to_path
from csspark.storage.filesystem import local_path

# A file is cut into a piece for each core, or more, and none is smaller than this.
_MIN_PIECE_BYTES = 1 << 18
# A piece ends with a whole line, so a partition is full at this share of a piece's size.
_FULL_SHARE = 0.9
# Parsing a piece takes some eight times its size, and all of that gets an eighth of the limit.
_PIECE_COPIES = 64
# A compressed file is taken to unpack to this many times its size.
_UNPACKED_SIZE = 4
_HEAD_READ_BYTES = 1 << 18
# A missing name with such an ending is a mistyped file, and not worth a look into the catalog.
_FILE_ENDING = re.compile(
    r"\.(dat|data|csv|tsv|txt|json|jsonl|parquet|orc|feather|xlsx|gz|zip|arff|mtx)$"
)


def _is_hidden(name: str) -> bool:
    is_marked = name.startswith(".") or (name.startswith("_") and "=" not in name)
    return is_marked or name.endswith("._COPYING_")


def _files_in(path: str) -> Iterator[str]:
    if not os.path.isdir(path):
        yield from [] if _is_hidden(os.path.basename(path)) else [path]
        return
    for name in sorted(os.listdir(path)):
        yield from () if _is_hidden(name) else _files_in(os.path.join(path, name))


def _head_of(stream: Any) -> bytes:
    """Enough of a file's start for `first_lines`."""
    start, most = b"", max(count * size for count, size in HEAD_SIZES)
    while len(start) < most and (more := stream.read(max(_HEAD_READ_BYTES, len(start)))):
        start += more
        is_typed_table = start.startswith((b"PAR1", b"ORC", b"ARROW1")) and b"\0" in start
        if is_typed_table or max(start.count(b"\n"), start.count(b"\r")) > HEAD_LINES:
            break
    return start


class LocalEngine:
    def __init__(self, limit: WorkLimit, pipes: PipeCopies | None = None) -> None:
        self.cores, self._memory, self.pipes = (
            own_cores(),
            MemoryLimit(limit),
            pipes or PipeCopies(),
        )
        self.found_files: list[str] = []
        self._contents: dict[str, bytes] = {}

    def pipe_copy(self, name: str) -> str:
        return self.pipes.path_for(name)

    def list_files(self, name: str, *, globs: bool) -> list[str] | None:
        path = local_path(name)
        paths = [path] if os.path.exists(path) else []
        if paths and os.path.isdir(os.path.join(path, "_spark_metadata")):
            raise NeedsSparkError(f"a stream wrote {name}, and its log says which files count")
        if globs and not paths:
            paths = sorted({each for pattern in python_globs(path) for each in glob.glob(pattern)})
        with reading(name):
            found = [file for each in paths for file in _files_in(os.path.abspath(each))]
        return [f"file://{quote(os.fsencode(file))}" for file in found] if paths else None

    def exists(self, path: str) -> bool:
        return os.path.exists(local_path(path))

    def stamps(self, files: Files) -> dict[str, Stamp]:
        return local_stamps(files.uris)

    def largest(self, files: Files) -> tuple[str, int]:
        return max(((uri, stored_size(uri_to_path(uri))) for uri in files.uris), key=itemgetter(1))

    @property
    def _most_held(self) -> float:
        """The most text that may be held whole. Parsing it takes as much again."""
        return min(self._memory.bytes_left / 2, MAX_UNPACKED_BYTES)

    @contextmanager
    def _opened(self, files: Files, uri: str) -> Iterator[tuple[Any, IO[bytes]]]:
        """A stream of a file's decompressed content, and the stored file below it."""
        path = uri_to_path(uri)
        try:
            with reading(path), as_damage(path), open(path, "rb") as stored:
                is_packed = packing_of(stored.read(MAGIC_BYTES))
                if path.lower().endswith(HADOOP_CODECS) and not is_packed:
                    stored.seek(0)
                    if not stored.read(4).startswith((b"PAR1", b"ORC")):
                        raise NeedsSparkError(f"{path} is in one of Hadoop's own compressions")
                stored.seek(0)
                yield unpacking(path, stored, files.member, self._most_held), stored
        except UnpackingLimitError:
            raise self._memory.refusal() from None

    def _content(self, files: Files, uri: str) -> bytes:
        """All of a file, for a format that cannot be read line by line."""
        if uri not in self._contents:
            with self._opened(files, uri) as (stream, _):
                self._contents[uri] = read_all(stream, self._most_held)
            self._memory.spend(2 * len(self._contents[uri]))
        return self._contents[uri]

    def first_bytes(self, files: Files) -> bytes:
        with self._opened(files, files.uris[0]) as (stream, _):
            return bytes(stream.read(MAGIC_BYTES))

    def head(self, files: Files) -> tuple[str, list[bytes]]:
        uri = self.largest(files)[0]
        with self._opened(files, uri) as (stream, _):
            return uri, first_lines(_head_of(stream))

    def _pieces(self, files: Files, uri: str, size: int) -> Iterator[tuple[memoryview, int]]:
        """A file's pieces of whole lines, each with the stored bytes that it took."""
        with self._opened(files, uri) as (stream, stored):
            done = 0
            for text, share_used in line_pieces(stream, size, self._most_held):
                position = max(done, int(stored.tell() * share_used))
                yield text, position - done
                done = position

    def _splits(self, files: Files, size: int) -> Iterator[Partition]:
        """Each piece knows how many lines came before it. Small files share a partition."""
        batches, text_bytes, stored_bytes = [], 0, 0
        for uri in files.uris:
            lines_before, before = 0, memoryview(b"")
            for text, own_bytes in self._pieces(files, uri, size):
                lines_before, before = lines_before + occurrences(before, b"\n"), text
                batches.append(line_batch(uri, -lines_before, as_one_value(text)))
                text_bytes, stored_bytes = text_bytes + len(text), stored_bytes + own_bytes
                if text_bytes >= _FULL_SHARE * size:
                    yield Partition.of(batches, stored_bytes)
                    batches, text_bytes, stored_bytes = [], 0, 0
        if batches:
            yield Partition.of(batches, stored_bytes)

    def _unsplit(self, files: Files, size: int) -> Iterator[Partition]:
        def batches(uri: str) -> Iterator[pa.RecordBatch]:
            for text, _ in self._pieces(files, uri, size):
                yield line_batch(uri, 0, as_one_value(text))

        return (
            Partition(partial(batches, uri), stored_size(uri_to_path(uri))) for uri in files.uris
        )

    def lines(self, files: Files, *, whole: bool = False, unsplit: bool = False) -> LocalFrame:
        if whole:
            rows = [line_batch(uri, 0, pa.array([self._content(files, uri)])) for uri in files.uris]
            return self._frame_of(LINES, rows)
        stored_bytes = sum(stored_size(uri_to_path(uri)) for uri in files.uris)
        text_bytes = _UNPACKED_SIZE * stored_bytes if files.is_compressed else stored_bytes
        share = min(text_bytes, self._memory.total_bytes / _PIECE_COPIES) / self.cores
        size = int(min(max(share + 1, _MIN_PIECE_BYTES), PIECE_BYTES))
        partitions = partial(self._unsplit if unsplit else self._splits, files, size)
        return LocalFrame(LINES, partitions, self._memory, stored_bytes, is_serial=unsplit)

    def _frame_of(self, schema: pa.Schema, rows: list[pa.RecordBatch]) -> LocalFrame:
        partitions = [Partition.of([row], row.nbytes) for row in rows]
        stored_bytes = sum(row.nbytes for row in rows)
        return LocalFrame(schema, partial(iter, partitions), self._memory, stored_bytes)

    def contents(self, files: Files) -> LocalFrame:
        rows = [[[uri], [self._content(files, uri)]] for uri in files.uris]
        return self._frame_of(CONTENTS, [pa.record_batch(row, CONTENTS) for row in rows])

    def table(self, files: Files, file_format: str) -> LocalFrame:
        return table_frame(files, file_format, self._memory)

    def delta_table(self, place: TablePlace) -> LocalFrame:
        snapshot = Snapshot(place)
        if snapshot.has_remote_files:
            raise NeedsSparkError(f"the Delta table {place.root} has files on another filesystem")

        def partitions() -> Iterator[Partition]:
            return (Partition.of([batch]) for batch in coalesced(snapshot.batches()))

        return LocalFrame(snapshot.schema, partitions, self._memory)

    def catalog_table(self, names: Sequence[str], *, required: bool) -> None:
        is_name = all(
            TABLE_NAME.fullmatch(name) and not _FILE_ENDING.search(name) for name in names
        )
        if required or is_name:
            raise NeedsSparkError(f"{names[0]} is no file, and may be a table in the catalog")
