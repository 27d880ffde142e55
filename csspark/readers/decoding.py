"""Turns bytes into lines of text. It runs in tasks, and on a file's head."""

import codecs
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, filterfalse, groupby, islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.core.encodings import wide_encoding
from csspark.errors import InputError
from csspark.spark.error_translation import shown

HEAD_LINES = 1000
# The head has so many lines of so many bytes each: the second pair is for very long lines.
HEAD_SIZES = ((HEAD_LINES, 1 << 14), (24, 1 << 22))
_HEAD_BYTES, _FEWEST_LINES = 1 << 16, 100
_DETECTED_LINES, _CLEARLY_BETTER = 1000, 0.02
_CODE_PAGES = [
    *(f"cp{number}" for number in (*range(1250, 1258), 850, 866, 874, 932, 949)),
    *("koi8_r", "mac_roman", "euc_jp", "gb18030", "big5"),
]
BLOCK_LINES = 50_000
# Text comes in pieces of about the first size. Lines are split out of the second at a time.
PIECE_BYTES, _BLOCK_BYTES = 16 << 20, 4 << 20
_COUNTED_BYTES = 1 << 18  # at a time, which stay in cache
_LINE_END = re.compile("\r\n|\r|\n")


def with_newlines(content: bytes) -> bytes:
    """Text whose lines all end in a plain newline, without a BOM, as Spark's reader gives it."""
    content = content.removeprefix(codecs.BOM_UTF8)
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in content else content


def as_one_value(text: bytes) -> pa.Array:
    """Whole lines as a binary array of one value, without a copy and without the last newline."""
    offsets = pa.py_buffer(np.array([0, len(text) - text.endswith(b"\n")], np.int32))
    return pa.Array.from_buffers(pa.binary(), int(bool(text)), [None, offsets, pa.py_buffer(text)])


def as_utf8(text: bytes, encoding: str | None) -> bytes | None:
    """None if the text is not all in the named encoding or, with none named, in UTF-8."""
    try:
        if encoding is not None:
            return text.decode(encoding).encode()
        if not text.isascii():
            as_one_value(text).cast(pa.string())
    except (UnicodeError, pa.ArrowInvalid):
        return None
    return text


def occurrences(text: bytes, byte: bytes) -> int:
    """`text.count(byte)`, several times as fast and without the GIL."""
    codes = np.frombuffer(text, np.uint8)
    starts = range(0, len(codes), _COUNTED_BYTES)
    return sum(int(np.count_nonzero(codes[n : n + _COUNTED_BYTES] == byte[0])) for n in starts)


def pieces_of(text: bytes, size: int) -> Iterator[bytes]:
    """Runs of whole lines, each of about `size` bytes."""
    start = 0
    while start < len(text):
        end = text.find(b"\n", start + size) + 1 or len(text)
        yield text[start:end]
        start = end


def first_lines(content: bytes) -> list[bytes]:
    """The head of a file: its first lines, cut to a bounded length."""
    for count, size in HEAD_SIZES:
        lines = with_newlines(content[: count * size]).removesuffix(b"\n").split(b"\n", count)
        if max(map(len, lines[:count])) < size:
            break
    return [line[:size] for line in lines[:count]] if content else []


class Block(NamedTuple):
    """Consecutive lines of one file."""

    file: str
    lines: pa.Array
    first_line: int | None  # the number of the first of them, where it is known
    opens_file: bool = False
    recoded: int = 0  # lines that were not UTF-8, and were read as windows-1252
    code_page: str = ""  # the one that those lines are likelier to be in, if any

    def error(self, index: int, problem: str) -> InputError:
        """An error about the line at `index`."""
        return InputError.at(self.file, self.first_line and self.first_line + index, problem)


class Piece(NamedTuple):
    """Consecutive lines of one file that have not been decoded. Each ends in a newline."""

    file: str
    text: bytes
    first_line: int | None
    opens_file: bool = False

    def cut(self, lines: int) -> tuple["Piece", "Piece"]:
        """The first so many lines, and the rest."""
        *first, rest = self.text.split(b"\n", lines)
        first_line = self.first_line and self.first_line + len(first)
        head = self._replace(text=self.text[: len(self.text) - len(rest)])
        return head, Piece(self.file, rest, first_line)


def _as_windows_1252(fault: UnicodeError) -> tuple[str, int]:
    assert isinstance(fault, UnicodeDecodeError)
    try:
        return fault.object[fault.start : fault.end].decode("windows-1252"), fault.end
    except UnicodeDecodeError:
        raise fault from None


# As the `errors` of a decoding, this reads bytes that are not UTF-8 as windows-1252.
LEGACY_BYTES = "csspark.windows-1252"
codecs.register_error(LEGACY_BYTES, _as_windows_1252)


def _utf8_or_legacy(line: bytes) -> tuple[str, bool]:
    text = line.decode(errors=LEGACY_BYTES)
    return text, len(text.encode()) != len(line)


def _likely_code_page(lines: pa.Array) -> str:
    """The code page that fits some lines clearly better than windows-1252 does, or "" if none."""
    from charset_normalizer import from_bytes

    odd = islice(filterfalse(bytes.isascii, lines.to_pylist()), _DETECTED_LINES)
    sample = re.sub(rb"[\s\d,;]+", b" ", b" ".join(dict.fromkeys(odd)))[:_HEAD_BYTES]
    matches = list(from_bytes(sample, cp_isolation=_CODE_PAGES))
    western = [each for each in matches if "cp1252" in each.could_be_from_charset]
    if not matches or (western and western[0].chaos <= matches[0].chaos + _CLEARLY_BETTER):
        return ""
    return matches[0].encoding


def encoding_advice(code_page: str) -> str:
    if code_page:
        return f"The text looks like {code_page}; if it is, add --encoding {code_page}."
    return "If it is in another code page, name that with --encoding."


def shortened(head: Block) -> Block:
    """A head of long lines without its later ones. They would only slow the guesses down."""
    sizes = np.cumsum(pc.binary_length(head.lines).to_numpy())
    return head._replace(lines=head.lines[: max(_FEWEST_LINES, sizes.searchsorted(_HEAD_BYTES))])


@dataclass(frozen=True)
class Decoder:
    """Decodes lines, or whole files. With no `encoding`, what is not UTF-8 is windows-1252."""

    encoding: str | None = None
    whole_files: bool = False
    numbers_lines: bool = True

    def _text(self, raw: pa.Array) -> tuple[pa.Array, int]:
        if self.encoding:
            decode = codecs.getdecoder(self.encoding)
            return pa.array(next(zip(*map(decode, raw.to_pylist()), strict=True))), 0
        try:
            return raw.cast(pa.string()), 0
        except pa.ArrowInvalid:
            texts, recoded = zip(*map(_utf8_or_legacy, raw.to_pylist()), strict=True)
            return pa.array(texts), sum(recoded)

    def decoded(self, block: Block) -> Block:
        # A stray NUL turns up in real exports; several in one line do not.
        binary = pc.index(pc.greater(pc.count_substring(block.lines, b"\0"), 2), True).as_py()
        if binary >= 0:
            raise block.error(
                binary,
                "this is not text in the encoding of the rest of the input. If the file is UTF-16, "
                "save all files in one encoding; otherwise check --format.",
            )
        try:
            lines, recoded = self._text(block.lines)
        except UnicodeDecodeError as failure:
            raise block.error(
                pc.index(block.lines, failure.object).as_py(),
                f"this is not {self.encoding or 'UTF-8 or windows-1252'} text. "
                + encoding_advice(_likely_code_page(block.lines)),
            ) from None
        code_page = _likely_code_page(block.lines) if recoded else ""
        return block._replace(lines=lines, recoded=recoded, code_page=code_page)

    def _whole(self, file: str, content: bytes) -> Iterator[Block]:
        encoding = self.encoding or wide_encoding(content)
        if encoding is None:
            text = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield from self.blocks(Piece(file, text, 1 if self.numbers_lines else None, True))
            return
        try:
            lines = pa.array(_LINE_END.split(content.decode(encoding)))
        except UnicodeError:
            raise InputError(
                f"{file} is not whole {encoding} text. Copy it again, or name its --encoding."
            ) from None
        for start in range(0, len(lines), BLOCK_LINES):
            yield Block(file, lines.slice(start, BLOCK_LINES), start + 1, opens_file=start == 0)

    def blocks(self, piece: Piece | Block) -> Iterator[Block]:
        """A piece's lines, decoded. A file that was decoded whole comes as blocks already."""
        if isinstance(piece, Block):
            yield piece
            return
        first_line, opens_file = piece.first_line, piece.opens_file
        for text in pieces_of(piece.text, _BLOCK_BYTES):
            lines = pc.split_pattern(as_one_value(text), b"\n").flatten()
            yield self.decoded(Block(piece.file, lines, first_line, opens_file))
            first_line, opens_file = first_line and first_line + len(lines), False

    def _pieces(self, file: str, start: int, arrays: Iterable[pa.Array]) -> Iterator[Piece]:
        first_line = 1 - start if start <= 0 and self.numbers_lines else None
        before = None
        for text in _gathered(arrays):
            if first_line is not None and before is not None:
                first_line += occurrences(before, b"\n")
            yield Piece(file, text, first_line, opens_file=start == 0 and before is None)
            before = text

    def pieces(self, batches: Iterable[pa.RecordBatch]) -> Iterator[Iterator[Piece | Block]]:
        """The pieces of each file split in batches of (file, start, data)."""
        for (uri, start), runs in groupby(_runs(batches), key=lambda run: run[0]):
            arrays = (data for _, data in runs)
            if self.whole_files:
                for data in arrays:
                    yield from (self._whole(shown(uri), content) for content in data.to_pylist())
            else:
                yield self._pieces(shown(uri), start, arrays)

    def splits(self, batches: Iterable[pa.RecordBatch]) -> Iterator[Iterator[Block]]:
        """The same, as decoded blocks."""
        return (chain.from_iterable(map(self.blocks, each)) for each in self.pieces(batches))


def _runs(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[tuple[str, int], pa.Array]]:
    for batch in batches:
        files, starts = batch["file"], batch["start"]
        changes = pc.or_(pc.not_equal(files[1:], files[:-1]), pc.not_equal(starts[1:], starts[:-1]))
        first = 0
        for end in [*(np.flatnonzero(changes) + 1), len(batch)] if len(batch) else []:
            yield (files[first].as_py(), starts[first].as_py()), batch["data"][first:end]
            first = end


def _gathered(arrays: Iterable[pa.Array]) -> Iterator[bytes]:
    """Join lines into pieces, so that a file's first piece holds all of its header."""
    waiting: list[Any] = []
    size = 0
    for array in arrays:
        lines = pa.ListArray.from_arrays([0, len(array)], array.cast(pa.binary()))
        (text,) = array if len(array) == 1 else pc.binary_join(lines, pa.scalar(b"\n"))
        waiting += text.as_buffer(), b"\n"
        if (size := size + len(waiting[-2]) + 1) >= PIECE_BYTES * 0.9:
            yield b"".join(waiting)
            waiting, size = [], 0
    if waiting:
        yield b"".join(waiting)
