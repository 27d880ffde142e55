"""Unpacks compressed files and archives, which are told by their content and not their name."""

import bz2
import errno
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

import pyarrow as pa

from csspark.core.columns import listed
from csspark.errors import InputError
from csspark.spelling import OPTION

# The most that one file may unpack to in memory. Spark streams .gz, .bz2 and .zst of any size.
MAX_UNPACKED_BYTES = 1 << 30
# Enough of a file's first bytes to tell how it is packed.
MAGIC_BYTES = 512

_MAGIC = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "xz": rb"\xfd7zXZ\x00",
    "lz4": rb"\x04\x22\x4d\x18",
    "zip": rb"PK\x03\x04",
    "tar": rb"(?s).{257}ustar(\x00|  \x00)",
}
# zstd and lz4 share the mark of a frame that is to be skipped. Its length follows in four bytes.
_SKIPPABLE_FRAME = rb"[\x50-\x5f]\x2a\x4d\x18"
_STREAMS: dict[str, Callable[[IO[bytes]], Any]] = {
    "gzip": gzip.open,
    "bz2": bz2.open,
    "xz": lzma.open,
    "zstd": lambda file: pa.CompressedInputStream(file, "zstd"),
    "lz4": lambda file: pa.CompressedInputStream(file, "lz4"),
}
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
# What archives of data sets hold beside their tables.
_NO_TABLE = re.compile(
    r"(^|/)([._][^/]|(readme|licen[cs]e|copying|citation|index)(\.[^/]*)?$)"
    r"|\.(md|names|info|pdf|html?|docx?|rtf|png|jpe?g|py|r|sh|pl|ipynb)$",
    re.IGNORECASE,
)
_MAX_LAYERS = 4
_PIECE_BYTES = 1 << 24


class UnpackingLimitError(Exception):
    """A file unpacks to more than the bytes that were allowed."""


def packing_of(start: bytes) -> str | None:
    if re.match(_SKIPPABLE_FRAME, start):
        next_frame = start[8 + int.from_bytes(start[4:8], "little") :]
        return "lz4" if packing_of(next_frame) == "lz4" else "zstd"
    return next((name for name, magic in _MAGIC.items() if re.match(magic, start)), None)


def read_all(stream: Any, max_bytes: float) -> bytes:
    pieces, size = [], 0
    while piece := stream.read(_PIECE_BYTES):
        pieces.append(piece)
        if (size := size + len(piece)) > max_bytes:
            raise UnpackingLimitError
    return b"".join(pieces)


def _chosen(file: str, names: list[str], member: str | None) -> str:
    """The member of an archive that the user named, or else its only table."""
    tables = [name for name in names if not _NO_TABLE.search(name)] or names
    if member is not None:
        exact = [name for name in names if name == member]
        matches = exact or [name for name in names if name.endswith(f"/{member}")]
        if len(matches) == 1:
            return matches[0]
    elif len(tables) == 1:
        return tables[0]
    if not names:
        raise InputError(f"{file} is an archive with no file in it. Check the input.")
    problem = "holds several files" if member is None else f"holds no single file {member!r}"
    raise InputError(
        f"{file} {problem}: {listed(tables)}. Choose one, as in {OPTION(member=tables[0])}."
    )


def _member_of(file: str, packing: str, archive: IO[bytes], member: str | None) -> Any:
    """The chosen file of an archive that can seek; None if it is a workbook."""
    if packing == "tar":
        tar = tarfile.TarFile(fileobj=archive)
        files = {each.name.removeprefix("./"): each for each in tar if each.isfile()}
        return tar.extractfile(files[_chosen(file, list(files), member)])
    # A workbook is a zip too, and so a broken one is left to the reader of workbooks.
    if file.lower().endswith(".zip") or zipfile.is_zipfile(archive):
        folder = zipfile.ZipFile(archive)
        names = [each.filename for each in folder.infolist() if not each.is_dir()]
        if _WORKBOOK_PARTS.isdisjoint(names):
            return folder.open(_chosen(file, names, member))
    return None


@contextmanager
def as_damage(file: str) -> Iterator[None]:
    """Name the file in what goes wrong while it is unpacked. A fault of the disk passes through."""
    try:
        yield
    except EOFError:
        raise InputError.damaged(file, "Unexpected end of input stream") from None
    except (OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError) as failure:
        if getattr(failure, "errno", None) not in (None, errno.EINVAL):
            raise
        raise InputError.damaged(file, failure) from None
    except RuntimeError as failure:  # a zip with a password, or with a method that Python lacks
        raise InputError(f"Cannot unpack {file}: {failure}. Unpack it first.") from None


def unpacking(file: str, stored: IO[bytes], member: str | None, max_bytes: float) -> Any:
    """A stream of a file's content without its packing. Open and read it inside `as_damage`.

    `stored` can seek and peek. An archive inside a compressed stream cannot, so it is held in
    memory, and raises UnpackingLimitError past `max_bytes`.
    """
    stream: Any = stored
    for _ in range(_MAX_LAYERS):
        if (packing := packing_of(stream.peek(MAGIC_BYTES))) is None:
            return stream
        if packing in _STREAMS:
            stream = io.BufferedReader(_STREAMS[packing](stream))
            continue
        archive = stored if stream is stored else io.BytesIO(read_all(stream, max_bytes))
        archive.seek(0)
        if (stream := _member_of(file, packing, archive, member)) is None:
            archive.seek(0)
            return archive
    raise InputError(f"{file} is packed more than {_MAX_LAYERS - 1} times over. Unpack it first.")


def decompress(file: str, content: bytes, member: str | None, max_bytes: float) -> bytes:
    """A file's content without its packing. Raises UnpackingLimitError past `max_bytes`."""
    if packing_of(content[:MAGIC_BYTES]) is None:
        return content
    stored = io.BufferedReader(io.BytesIO(content))
    with as_damage(file):
        return read_all(unpacking(file, stored, member, max_bytes), max_bytes)
