"""The input files, and what the reader asks of the engine that finds and reads them."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol, TypeAlias, cast
from urllib.parse import quote

import pyarrow as pa
import pyarrow.compute as pc

from csspark.core.encodings import declared_encoding, is_wide
from csspark.errors import CssparkError, InputError, NoInputError, StorageError
from csspark.readers.decoding import BLOCK_LINES, HEAD_LINES, HEAD_SIZES, Decoder, Piece, TextBlock
from csspark.readers.frame import LINES, Frame, line_batch
from csspark.readers.globs import is_glob
from csspark.readers.pipes import PipeCopies, is_pipe
from csspark.readers.table_formats import Lister, TablePlace, refuse_table_files
from csspark.spark.error_translation import uri_to_path
from csspark.spark.shuffle import Batches

# UTF-16 cannot be split into lines as bytes, so one task holds each such file whole.
MAX_WHOLE_FILE_BYTES = 256 << 20
_WHOLE_HEAD_BYTES = 1 << 22
_NOT_ASCII = bytes(range(128, 256))
_COMPRESSION = re.compile(r"\.(gz|gzip|bz2|zstd?|xz|zip|deflate|snappy|lz4)$", re.IGNORECASE)

TABLE_NAME = re.compile(r"\w+(\.\w+){0,2}")
# Spark takes these endings for Hadoop's own block formats, whatever the files hold.
HADOOP_CODECS = (".lz4", ".snappy", ".deflate")
# What the filesystem knows of a file, such as its size and its times. A write changes it.
Stamp: TypeAlias = tuple[int, ...]
Convert: TypeAlias = Callable[[str, str], Iterable[pa.RecordBatch]]


def _extension(uri: str) -> str:
    extension = os.path.splitext(_COMPRESSION.sub("", uri))[1].lower()
    return extension if extension[1:].isalpha() else ""


class MissingFileError(NoInputError):
    """A name is no path. It may still be a table in the catalog."""


def _listed(engine: "Engine", name: str, globs: bool) -> list[str]:
    uris = engine.list_files(name, globs=globs)
    if uris is None:
        raise MissingFileError(
            f"There is no file or folder {name}. Check the path, and the permissions of its folder."
        )
    if not uris:
        raise NoInputError(
            f"{name} holds no file to read. Names that begin with '_' or '.' are skipped; "
            "rename any such file."
        )
    return uris


def _refuse_mixed(name: str, uris: list[str]) -> None:
    extensions = sorted({_extension(uri) for uri in uris} - {""})
    if len(extensions) > 1:
        raise InputError(
            f"{name} holds files of several kinds ({', '.join(extensions)}). Pick one kind with a "
            f"quoted glob, such as '{name.rstrip('/')}/*{extensions[0]}*'."
        )


def _refuse_packed_copies(uris: list[str]) -> None:
    """A log that is being rotated, or was decompressed for a look, lies there in both forms."""
    first: dict[str, str] = {}
    for uri in sorted(uris):
        if (other := first.setdefault(_COMPRESSION.sub("", uri), uri)) != uri:
            raise InputError(
                f"The input has both {uri_to_path(other)} and {uri_to_path(uri)}, which may hold "
                "the same rows. Remove one, or rename it if they differ."
            )


def _cut(size: int, batches: Batches) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield batch.set_column(2, "data", pc.binary_slice(batch["data"], 0, size))


def _converted(
    decoder: Decoder, convert: Convert, why: str, batches: Batches
) -> Iterator[pa.RecordBatch]:
    for split in decoder.pieces(batches):
        if pieces := list(split):
            if sum(len(piece.text) for piece in pieces) > 2 * MAX_WHOLE_FILE_BYTES:
                raise InputError(f"{pieces[0].file} unpacks to too much for {why}")
            text = b"".join(piece.text for piece in pieces).decode()
            yield from convert(pieces[0].file, text.removesuffix("\n"))


def _as_line_batch(
    convert: Callable[[str, str], list[str]], file: str, text: str
) -> Iterator[pa.RecordBatch]:
    lines = pa.array(convert(file, text), pa.string()).cast(pa.binary())
    for first in range(0, len(lines), BLOCK_LINES):
        yield line_batch(quote(file), 0, lines[first : first + BLOCK_LINES])


class Head(NamedTuple):
    """The first lines of the largest file, undecoded and cut to a bounded length."""

    file: str
    lines: list[bytes]

    @property
    def start(self) -> bytes:
        return b"\n".join(self.lines[:64])[:4096]


@dataclass(frozen=True)
class Files:
    engine: "Engine"
    names: tuple[str, ...]  # as the user gave them
    uris: tuple[str, ...]
    globs: bool = True  # whether a name may be a pattern
    member: str | None = None  # the file to take from an archive
    are_chosen: bool = False  # whether the names hold other files too, which are left out

    @classmethod
    def find(
        cls,
        engine: "Engine",
        names: Sequence[str],
        *,
        globs: bool = True,
        member: str | None = None,
    ) -> "Files":
        if not names or not all(names):
            raise InputError("No input was given. Name a file, a folder or a glob.")
        names = [engine.pipe_copy(name) if is_pipe(name) else name for name in names]
        listed = [(name, _listed(engine, name, globs)) for name in names]
        uris = [uri for _, found in listed for uri in found]
        paths = [uri_to_path(uri, scheme=True) for uri in uris]
        if any(map(is_pipe, paths)):  # a folder or a glob holds one
            return cls.find(engine, paths, globs=False, member=member)
        # One file that is named by itself is meant as it is, wherever it lies.
        if len(uris) > 1 or os.path.basename(uri_to_path(uris[0])) != os.path.basename(names[0]):
            refuse_table_files(engine, uris)
        for name, found in listed:
            if not (globs and is_glob(name)):
                _refuse_mixed(name, found)
        ((commonest, times),) = Counter(uris).most_common(1)
        if times > 1:
            raise InputError(
                f"The input names {uri_to_path(commonest)} twice. Name each file once."
            )
        _refuse_packed_copies(uris)
        engine.found_files.extend(sorted(uris))
        return cls(engine, tuple(names), tuple(sorted(uris)), globs, member)

    def one(self, uri: str) -> "Files":
        if (uri,) == self.uris:
            return self
        return replace(
            self, names=(uri_to_path(uri, scheme=True),), uris=(uri,), globs=False, are_chosen=False
        )

    def __str__(self) -> str:
        if len(self.uris) == 1:
            return self.engine.pipes.as_given(
                self.names[0] if self.globs else uri_to_path(self.uris[0])
            )
        return f"{len(self.uris):,} files"

    @cached_property
    def _first_stamps(self) -> dict[str, Stamp]:
        return self.engine.stamps(self)

    @property
    def stored_bytes(self) -> int:
        return sum(size for size, *_ in self._first_stamps.values())

    @property
    def largest_stored_bytes(self) -> int:
        return max((size for size, *_ in self._first_stamps.values()), default=0)

    def _require_unchanged(self, before: dict[str, Stamp]) -> None:
        after = self.engine.stamps(self)
        if changed := [file for file in before if after.get(file) != before[file]]:
            raise StorageError(
                f"{uri_to_path(min(changed))} was changed, replaced or removed while it was being "
                "read, so no answer would be true of it. Run it again once the file is complete, "
                "or read a copy."
            ) from None

    @contextmanager
    def intact(self) -> Iterator[None]:
        """What is read inside is one version of these files."""
        before = self._first_stamps
        try:
            yield
        except CssparkError:
            self._require_unchanged(before)  # a file that is being written only looks damaged
            raise
        self._require_unchanged(before)

    @property
    def is_compressed(self) -> bool:
        """Whether the names show a compression, with which a file is one task's work."""
        return bool(_COMPRESSION.search(self.uris[0]))

    @property
    def has_packed_names(self) -> bool:
        return any(map(_COMPRESSION.search, self.uris))

    @property
    def has_few_splits(self) -> bool:
        return self.is_compressed and len(self.uris) < self.engine.cores

    def check_sizes(self, limit: int, why: str) -> None:
        uri, size = self.engine.largest(self)
        if size > limit:
            raise InputError(f"{uri_to_path(uri)} is over {limit >> 20} MB, the limit for {why}")

    def raw(self, *, whole: bool = False, unsplit: bool = False) -> Frame:
        return self.engine.lines(self, whole=whole, unsplit=unsplit)

    @cached_property
    def head(self) -> Head:
        uri, lines = self.engine.head(self)
        # A line that was cut ends with a whole character.
        size = HEAD_SIZES[-1][1]
        return Head(uri, [line if len(line) < size else line.rstrip(_NOT_ASCII) for line in lines])

    @cached_property
    def _first_bytes(self) -> bytes:
        return self.engine.first_bytes(self.one(self.head.file))

    def decoder(self, encoding: str | None) -> Decoder:
        """The largest file's BOM comes before `encoding`, which may be meant for another input."""
        # The head lacks the BOM of UTF-8, which matters only if another encoding is named.
        start = self.head.start if encoding in (None, "utf-8") else self._first_bytes
        encoding = declared_encoding(start) or encoding
        if encoding and is_wide(encoding):
            self.check_sizes(MAX_WHOLE_FILE_BYTES, "UTF-16. Convert it to UTF-8, or split it.")
            return Decoder(encoding, whole_files=True)
        return Decoder("utf-8" if encoding == "utf-8-sig" else encoding)

    def head_text(self, decoder: Decoder) -> TextBlock:
        """The head, decoded."""
        uri, lines = self.head
        if decoder.whole_files:
            size = _WHOLE_HEAD_BYTES
            cut = self.one(uri).raw(whole=True).map(partial(_cut, size), LINES).head(1)["data"]
            content = b"".join(cut.to_pylist())
            texts = content.decode(decoder.encoding or "utf-8", "replace").splitlines()
            texts = texts[:-1] if len(content) == size and len(texts) > 1 else texts
            return TextBlock(
                uri_to_path(uri), pa.array(texts[:HEAD_LINES], pa.string()), 1, opens_file=True
            )
        piece = Piece(
            uri_to_path(uri), b"".join(line + b"\n" for line in lines), 1, opens_file=True
        )
        return decoder.decode(piece).as_block()

    def whole_texts(self, decoder: Decoder, convert: Convert, schema: pa.Schema, why: str) -> Frame:
        """What `convert` makes of each file's name and text. `why` ends a large one's refusal."""
        self.check_sizes(MAX_WHOLE_FILE_BYTES, why)
        whole = replace(decoder, whole_files=True)
        return self.raw(whole=True).map(partial(_converted, whole, convert, why), schema)

    def converted(
        self, decoder: Decoder, convert: Callable[[str, str], list[str]], why: str
    ) -> "Files":
        """These files, with the lines that `convert` makes of each one's name and text."""
        lines = self.whole_texts(decoder, partial(_as_line_batch, convert), LINES, why)
        return _Converted(
            self.engine, self.names, self.uris, self.globs, self.member, lines=lines.held()
        )


@dataclass(frozen=True)
class _Converted(Files):
    lines: Any = None

    def raw(self, *, whole: bool = False, unsplit: bool = False) -> Frame:
        return cast(Frame, self.lines)

    @cached_property
    def head(self) -> Head:
        return Head(self.uris[0], self.lines.head(HEAD_LINES)["data"].to_pylist())


class Engine(Lister, Protocol):
    @property
    def found_files(self) -> list[str]:
        """All that were named as input so far, for the record of a run."""

    @property
    def cores(self) -> int: ...

    @property
    def pipes(self) -> PipeCopies: ...

    def pipe_copy(self, name: str) -> str:
        """The path of a file with all that a pipe holds."""

    def stamps(self, files: Files) -> dict[str, Stamp]:
        """The stamp of each of the files that is there now, by its URI."""

    def largest(self, files: Files) -> tuple[str, int]:
        """The URI and the stored size of the largest file."""

    def first_bytes(self, files: Files) -> bytes:
        """The first few bytes of one file, decompressed. Unlike its head, they keep any BOM."""

    def head(self, files: Files) -> tuple[str, list[bytes]]:
        """The URI of the largest file, and its first lines as `first_lines` cuts them."""

    def lines(self, files: Files, *, whole: bool = False, unsplit: bool = False) -> Frame:
        """Unpacked LINES. With `whole` a row holds a file; with `unsplit` one task reads each."""

    def contents(self, files: Files) -> Frame:
        """The CONTENTS of each file, decompressed."""

    def table(self, files: Files, file_format: str) -> Frame:
        """Typed files, with the columns of all of them, and those that folders like day=1 give."""

    def delta_table(self, place: TablePlace) -> Frame:
        """The live rows, without the columns that the place fixes."""

    def catalog_table(self, names: Sequence[str], *, required: bool) -> Frame | None:
        """The union of tables; None if some name is no table and they are not `required`."""
