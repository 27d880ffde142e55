"""Streams a local file as pieces of whole lines, for threads to parse side by side."""

import codecs
from collections.abc import Iterator
from typing import IO, Any

from csspark.readers.decoding import occurrences
from csspark.readers.unpacking import UnpackingLimitError

# A cut looks back over so many lines for one that ends outside of quotes.
_LINES_IN_A_CELL = 1000
_SKIPPED_BYTES = 1 << 20  # at a time, on the way to the end of a line


class LineRange:
    """A stream of the lines of a file that begin from one offset on, and before another."""

    def __init__(self, file: IO[bytes], start: int, end: int) -> None:
        self._file = file
        self._end = self._line_start(end)
        file.seek(self._line_start(start))

    def _line_start(self, offset: int) -> int:
        """Where the first line begins that does not begin before an offset."""
        if offset == 0:
            return 0
        self._file.seek(offset - 1)
        while (line := self._file.readline(_SKIPPED_BYTES)) and not line.endswith(b"\n"):
            pass
        return self._file.tell()

    def read(self, size: int) -> bytes:
        return self._file.read(min(size, self._end - self._file.tell()))


def _last_line_end(text: bytes, end: int) -> int:
    """Where the last whole line before `end` ends; 0 if there is none."""
    newline = text.rfind(b"\n", 0, end)
    # A carriage return may be a line's end by itself, but the very last one may precede a newline.
    return max(newline, text.rfind(b"\r", newline + 1, max(0, end - 1))) + 1


def _cut_in(text: bytes) -> int:
    """The end of a late line, and if possible of one that is not inside a quoted cell.

    A stray quote can mislead this. The parser notices, and the file is then read in one piece.
    """
    last = end = _last_line_end(text, len(text))
    if not last or b'"' not in text:
        return last
    quotes = occurrences(text, b'"') - text.count(b'"', last)
    for _ in range(_LINES_IN_A_CELL):
        if quotes % 2 == 0:
            return end
        before = _last_line_end(text, end - 1)
        if not before:
            break
        quotes, end = quotes - text.count(b'"', before, end), before
    return last


def line_pieces(stream: Any, size: int, max_bytes: float) -> Iterator[tuple[memoryview, float]]:
    """Pieces of about `size` bytes whose lines end in a plain newline, as Spark's reader has them.

    With each comes the share of the stream's bytes so far that the pieces have used up. Raises
    UnpackingLimitError for a line of over `max_bytes`.
    """
    text, used = stream.read(size).removeprefix(codecs.BOM_UTF8), 0
    while text:
        end = _cut_in(text)
        if not end and len(text) > max_bytes:
            raise UnpackingLimitError
        # Reading as much again each time keeps the work on one very long line linear.
        more = stream.read(size if end else max(size, len(text)))
        if not more:
            end = len(text)
        piece = memoryview(text)[:end]
        if b"\r" in text:
            piece = memoryview(text[:end].replace(b"\r\n", b"\n").replace(b"\r", b"\n"))
        text, used = text[end:] + more, used + end
        if piece:
            yield piece, used / (used + len(text))
