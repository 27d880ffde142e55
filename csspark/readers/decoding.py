"""Turns bytes into lines of UTF-8. It runs in tasks, and on a file's head."""

import codecs
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.core.encodings import declared_encoding, is_wide
from csspark.errors import EncodingError, InputError
from csspark.spark.error_translation import uri_to_path
from csspark.spelling import OPTION

HEAD_LINES = 1000
# The head has so many lines of so many bytes each: the second pair is for very long lines.
HEAD_SIZES = ((HEAD_LINES, 1 << 14), (24, 1 << 22))
_HEAD_BYTES, _FEWEST_LINES = 1 << 16, 100
BLOCK_LINES = 50_000
# Text comes in pieces of about this size.
PIECE_BYTES = 16 << 20
# So much of a piece is split into lines at a time.
_BLOCK_BYTES = 4 << 20
# Bytes are counted so many at a time, which stay in cache.
_COUNTED_BYTES = 1 << 18
# A stray NUL turns up in real exports, but several in one line do not.
_NULS_IN_A_LINE = re.compile(rb"\0[^\n\0]*\0[^\n\0]*\0")

# Excel's bytes for É and a sign, as in NESCAFÉ®, happen to be UTF-8 too: for a phonetic letter.
_CAPITALS_AND_A_PHONETIC_LETTER = re.compile(rb"(?<=[A-Z]{2})\xc9")


def with_newlines(content: bytes) -> bytes:
    """Text whose lines all end in a plain newline, without a BOM, as Spark's reader gives it."""
    content = content.removeprefix(codecs.BOM_UTF8)
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in content else content


def as_one_value(text: bytes | memoryview, *, with_last_newline: bool = False) -> pa.Array:
    """Whole lines as a binary array of one value, without a copy."""
    end = len(text) - (text[-1:] == b"\n" and not with_last_newline)
    offsets = pa.py_buffer(np.array([0, end], np.int32))
    return pa.Array.from_buffers(pa.binary(), int(bool(text)), [None, offsets, pa.py_buffer(text)])


def join_texts(texts: pa.Array, joint: bytes = b"") -> bytes:
    whole = pa.ListArray.from_arrays([0, len(texts)], texts.cast(pa.binary()))
    return bytes(pc.binary_join(whole, pa.scalar(joint))[0].as_py())


def occurrences(text: bytes | memoryview, byte: bytes) -> int:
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


class TextBlock(NamedTuple):
    """Consecutive lines of one file, as an array of text."""

    file: str
    lines: pa.Array
    first_line: int | None  # the number of the first of them, where it is known
    opens_file: bool = False

    def error(self, index: int, problem: str) -> InputError:
        """An error about the line at `index`."""
        return InputError.at(self.file, self.first_line and self.first_line + index, problem)

    def as_piece(self) -> "Piece":
        text = join_texts(self.lines, b"\n") + b"\n" if len(self.lines) else b""
        return Piece(self.file, text, self.first_line, self.opens_file)


class Piece(NamedTuple):
    """Consecutive lines of one file, as one run of bytes. Each ends in a newline."""

    file: str
    text: bytes
    first_line: int | None
    opens_file: bool = False

    def line_at(self, offset: int) -> int | None:
        """The number of the line that holds a byte, where it is known."""
        return self.first_line and self.first_line + self.text.count(b"\n", 0, offset)

    def end_of_lines(self, count: int) -> int:
        """The offset at which the first so many lines end."""
        end = 0
        for _ in range(count):
            end = self.text.find(b"\n", end) + 1 or len(self.text)
        return end

    def starting_at(self, offset: int) -> "Piece":
        return self._replace(text=self.text[offset:], first_line=self.line_at(offset))

    def as_block(self) -> TextBlock:
        """The piece must have been decoded."""
        lines = pc.split_pattern(as_one_value(self.text), b"\n").flatten().view(pa.string())
        return TextBlock(self.file, lines, self.first_line, self.opens_file)

    def blocks(self) -> Iterator[TextBlock]:
        first_line, opens_file = self.first_line, self.opens_file
        for text in pieces_of(self.text, _BLOCK_BYTES):
            yield (block := Piece(self.file, text, first_line, opens_file).as_block())
            first_line, opens_file = first_line and first_line + len(block.lines), False


def shortened(head: TextBlock) -> TextBlock:
    """A head of long lines without its later ones. They would only slow the guesses down."""
    sizes = np.cumsum(pc.binary_length(head.lines).to_numpy())
    return head._replace(lines=head.lines[: max(_FEWEST_LINES, sizes.searchsorted(_HEAD_BYTES))])


@dataclass(frozen=True)
class Decoder:
    """Decodes pieces of files, or whole files. With no `encoding`, they are UTF-8."""

    encoding: str | None = None
    whole_files: bool = False
    numbers_lines: bool = True

    def decode(self, piece: Piece) -> Piece:
        """The piece in UTF-8. Bytes that are not in the encoding stop the run at their line."""
        text, encoding = piece.text, self.encoding or "utf-8"
        if self.whole_files:  # Only a whole file is sure to have its byte-order mark still.
            encoding = declared_encoding(text) or encoding
        has_nuls = not is_wide(encoding) and b"\0" in text
        if has_nuls and (found := _NULS_IN_A_LINE.search(text)):
            raise InputError.at(
                piece.file,
                piece.line_at(found.start()),
                "this is not text. If the file is UTF-16, give all files that encoding and add "
                f"{OPTION(encoding='utf-16-le')}; otherwise check {OPTION.format}.",
            )
        text = text.replace(b"\0", b"") if has_nuls else text
        if encoding == "utf-8" and text.isascii():
            return piece._replace(text=text)
        is_assumed = self.encoding is None and encoding == "utf-8"
        try:
            # Files that were joined end to end have a byte-order mark before each header.
            unmarked = text.decode(encoding).removeprefix("\ufeff").replace("\n\ufeff", "\n")
        except UnicodeDecodeError as failure:
            before = failure.object[: failure.start].decode(encoding, "replace").encode()
            line = piece._replace(text=with_newlines(before)).line_at(len(before))
            if is_assumed:
                problem = "this is not UTF-8. Name its encoding, such as cp1251, gbk or shift_jis."
                raise EncodingError.at(piece.file, line, problem) from None
            problem = f"this is not {encoding} text. Save the file as that, or copy it again."
            raise InputError.at(piece.file, line, problem) from None
        decoded = piece._replace(text=(text := unmarked.encode()))
        if is_assumed and b"\xc9" in text and (odd := _CAPITALS_AND_A_PHONETIC_LETTER.search(text)):
            problem = "as UTF-8, this has a phonetic letter among capitals. Name its encoding."
            raise EncodingError.at(piece.file, decoded.line_at(odd.start()), problem)
        return decoded

    def _whole(self, file: str, content: bytes) -> Iterator[Piece]:
        whole = self.decode(Piece(file, content, 1 if self.numbers_lines else None))
        text = with_newlines(whole.text)
        texts = pieces_of(text if text.endswith(b"\n") else text + b"\n", PIECE_BYTES)
        return self._numbered(file, 0, texts)

    def _numbered(self, file: str, start: int, texts: Iterable[bytes]) -> Iterator[Piece]:
        first_line = 1 - start if start <= 0 and self.numbers_lines else None
        before = None
        for text in texts:
            if first_line is not None and before is not None:
                first_line += occurrences(before, b"\n")
            yield Piece(file, text, first_line, opens_file=start == 0 and before is None)
            before = text

    def pieces(self, batches: Iterable[pa.RecordBatch]) -> Iterator[Iterator[Piece]]:
        """The decoded pieces of each file split in batches of (file, start, data)."""
        for (uri, start), runs in groupby(_runs(batches), key=lambda run: run[0]):
            arrays = (data for _, data in runs)
            if self.whole_files:
                for data in arrays:
                    yield from (
                        self._whole(uri_to_path(uri), content) for content in data.to_pylist()
                    )
            else:
                yield map(self.decode, self._numbered(uri_to_path(uri), start, _collected(arrays)))

    def splits(self, batches: Iterable[pa.RecordBatch]) -> Iterator[Iterator[TextBlock]]:
        """The same, as blocks."""
        return (chain.from_iterable(map(Piece.blocks, each)) for each in self.pieces(batches))


def _runs(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[tuple[str, int], pa.Array]]:
    for batch in filter(len, batches):
        files, starts, ends = batch["file"], batch["start"], [len(batch)]
        if len(batch) > 1:
            is_new = pc.or_(
                pc.not_equal(files[1:], files[:-1]), pc.not_equal(starts[1:], starts[:-1])
            )
            ends[:0] = np.flatnonzero(is_new) + 1
        for first, end in zip([0, *ends], ends, strict=False):
            yield (files[first].as_py(), starts[first].as_py()), batch["data"][first:end]


def _collected(arrays: Iterable[pa.Array]) -> Iterator[bytes]:
    """Join lines into pieces, so that a file's first piece holds all of its header."""
    waiting: list[Any] = []
    size = 0
    for array in arrays:
        waiting += array[0].as_buffer() if len(array) == 1 else join_texts(array, b"\n"), b"\n"
        if (size := size + len(waiting[-2]) + 1) >= PIECE_BYTES * 0.9:
            yield b"".join(waiting)
            waiting, size = [], 0
    if waiting:
        yield b"".join(waiting)
