"""Unpacks compressed files and archives, which are told by their content and not their name."""

import bz2
import gzip
import io
import lzma
import re
import shlex
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from typing import IO, Any

import pyarrow as pa

from csspark.core.columns import listed
from csspark.errors import InputError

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
    return next((name for name, magic in _MAGIC.items() if re.match(magic, start)), None)


def _read(stream: Any, max_bytes: float) -> bytes:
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
        f"{file} {problem}: {listed(tables)}. Choose one, as in --member {shlex.quote(tables[0])}."
    )


def _one_layer(file: str, content: bytes, member: str | None, max_bytes: float) -> bytes | None:
    """What a file's outer packing holds; None if it has none."""
    packing, stream = packing_of(content[:MAGIC_BYTES]), io.BytesIO(content)
    if packing in _STREAMS:
        return _read(_STREAMS[packing](stream), max_bytes)
    if packing == "tar":
        with tarfile.open(fileobj=stream) as tar:
            files = {each.name.removeprefix("./"): each for each in tar if each.isfile()}
            return _read(tar.extractfile(files[_chosen(file, list(files), member)]), max_bytes)
    # A workbook is a zip too, and so a broken one is left to the reader of workbooks.
    if packing == "zip" and (file.lower().endswith(".zip") or zipfile.is_zipfile(stream)):
        with zipfile.ZipFile(stream) as archive:
            names = [each.filename for each in archive.infolist() if not each.is_dir()]
            if _WORKBOOK_PARTS.isdisjoint(names):
                return _read(archive.open(_chosen(file, names, member)), max_bytes)
    return None


def unpacked(file: str, content: bytes, member: str | None, max_bytes: float) -> bytes:
    """A file's content without its packing. Raises UnpackingLimitError past `max_bytes`."""
    try:
        for _ in range(_MAX_LAYERS):
            if (inner := _one_layer(file, content, member, max_bytes)) is None:
                return content
            content = inner
    except EOFError:
        raise InputError.damaged(file, "Unexpected end of input stream") from None
    except (OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError) as failure:
        raise InputError.damaged(file, failure) from None
    except RuntimeError as failure:  # a zip with a password, or with a method that Python lacks
        raise InputError(f"Cannot unpack {file}: {failure}. Unpack it first.") from None
    raise InputError(f"{file} is packed more than {_MAX_LAYERS - 1} times over. Unpack it first.")
