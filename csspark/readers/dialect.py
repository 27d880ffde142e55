"""How a file of delimited text writes its cells, and the standard form that the parsers take.

A file has one dialect, which is settled before its rows are read. In the standard form, one byte
parts the cells, a quoted cell begins with its quote and doubles those inside it, and a comment or a
line that is left out is blank. Most text is in that form already, and is only checked.

The check matters because parsers forgive: after a quote that is never closed, they take the next
rows for part of the cell. All patterns here are for text as bytes.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.parts import Notice
from csspark.core import cells
from csspark.errors import EscapeError, InputError, SplitError
from csspark.readers import bad_rows
from csspark.readers.decoding import Piece, as_one_value, join_texts
from csspark.readers.grid import Origin
from csspark.readers.options import SPACE, ReadOptions
from csspark.readers.parts import COMMENTS
from csspark.spelling import OPTION

COMMENT = r"(?:#+|%+)(?:[ \t][^\n]*)?"
# Among numbers, a comment needs no space after its mark.
COMMENT_AMONG_NUMBERS = r"[#%][^\n]*"
# A quote that is still open after so many bytes is taken to be never closed.
MAX_CELL_BYTES = 16 << 20
# This stands in for a separator of several bytes.
_UNIT_SEPARATOR = "\x1f"
# No UTF-8 has this byte, so it can mark the places at which to cut a text.
_CUT = b"\xff"
# A pattern can repeat a part only so often.
_MOST_REPEATS = 1000
# The inside of a quoted cell in which Spark's writer has escaped a quote or a backslash.
_ESCAPED_BY_SPARK = r'(?:[^"\\]*\\["\\])+[^"\\]*'
_TWO_DIALECTS = "a quoted cell has a backslash that may escape the character after it."


def advise_on_quotes() -> str:
    return f"Mend it, or pass {OPTION(quotes=False)} if quotes are plain text."


def _are_whole_matches(texts: pa.Array, pattern: str) -> Any:
    return cells.mask(pc.match_substring_regex(texts, rf"(?s)^(?:{pattern})\z"))


def _is_whole_match(text: bytes, pattern: str) -> bool:
    return bool(_are_whole_matches(as_one_value(text, with_last_newline=True), pattern).all())


def _cut_up(text: bytes, pattern: str, marked: bytes) -> pa.Array:
    """The parts of a text, once each match has been replaced by a form of it with `_CUT` in it."""
    whole = as_one_value(text, with_last_newline=True)
    replaced = pc.replace_substring_regex(whole, f"(?s){pattern}", marked)
    return pc.split_pattern(replaced, _CUT).flatten()


def _are_paired(text: bytes, delimiter: str) -> bool:
    """Whether the quotes open and close cells by turns. This takes half the time of a pattern."""
    codes = np.frombuffer(text, np.uint8)
    quotes = np.flatnonzero(codes == ord('"'))
    is_edge = np.isin(np.arange(256), list(f'{delimiter}"\n'.encode()))
    # The text ends in a newline, which thus also stands before its first byte.
    edges = (codes.take(each, mode="wrap") for each in (quotes[::2] - 1, quotes[1::2] + 1))
    return len(quotes) % 2 == 0 and all(is_edge.take(each).all() for each in edges)


def _single_spaced(texts: pa.Array) -> pa.Array:
    texts = pc.replace_substring_regex(texts, r"[ \t]+\n[ \t]*|\n[ \t]+", "\n")
    return pc.replace_substring_regex(texts, r"[ \t]{2,}|\t", SPACE)


def _has_runs_of_spaces(text: bytes) -> bool:
    is_padded = text.startswith(b" ") or b"\n " in text or b" \n" in text
    return is_padded or b"  " in text


@dataclass(frozen=True)
class Dialect:
    separator: str
    quotes: bool = True
    escape: str | None = None  # what precedes a quote inside a cell; None if the user did not say
    comment: str | None = None  # the pattern of a line that is one
    width: int | None = None  # of a table. A line with so many cells is a row, however it begins.
    max_bad_rows: int | None = None  # None for input that has no such flag

    @classmethod
    def of(cls, options: ReadOptions, **others: Any) -> "Dialect":
        """The options have the separator that is in use. A mark such as :: goes with no quotes."""
        separator = options.separator or SPACE
        return cls(separator, options.quotes and len(separator) == 1, options.escape, **others)

    @cached_property
    def delimiter(self) -> str:
        """What parts the cells in the standard form."""
        return self.separator if len(self.separator.encode()) == 1 else _UNIT_SEPARATOR

    @cached_property
    def _marks(self) -> str:
        """What may part the cells, for use between the brackets of a pattern."""
        return r" \t" if self.separator == SPACE else rf"\x{ord(self.delimiter):02x}"

    @cached_property
    def _escape(self) -> str | None:
        """A pattern for the escape, unless quotes are doubled."""
        return None if self.escape in (None, '"') else rf"\x{ord(self.escape or ''):02x}"

    @cached_property
    def _inside(self) -> str:
        return f'(?:[^"{self._escape}]|{self._escape}.)*' if self._escape else '(?:[^"]|"")*'

    @cached_property
    def _padding(self) -> str:
        return "" if self.separator == SPACE else " *"

    def _cell(self, inside: str, before: str) -> str:
        """A pattern for one cell. In a cell that does not begin with a quote, quotes are text."""
        marks, padding = self._marks, self._padding
        if not self.quotes:
            return rf"[^{marks}\n]*"
        return rf'(?:{before}"{inside}"{padding}|{padding}(?:[^" {marks}\n][^{marks}\n]*)?)'

    def _record(self, repeats: str = "*") -> str:
        cell = self._cell(self._inside, self._padding)
        return rf"{cell}(?:[{self._marks}]{cell}){repeats}\n"

    @cached_property
    def standard_record(self) -> "re.Pattern[bytes]":
        """Matches one record of text in the standard form."""
        cell = self._cell('[^"]*(?:""[^"]*)*', "")
        return re.compile(rf"{cell}(?:[{self._marks}]{cell})*\n".encode())

    def _is_standard(self, text: bytes) -> bool:
        """Whether each quoted cell begins with its quote, ends rightly, and has no escape."""
        if not self._escape and _are_paired(text, self.delimiter):
            return True
        inside = f'[^"{self._escape}]*' if self._escape else self._inside
        return _is_whole_match(text, rf"(?:{self._cell(inside, '')}[{self._marks}\n])*")

    def _may_have_comments(self, text: bytes) -> bool:
        marks = [mark for mark in (b"#", b"%") if self.comment and mark in text]
        if not any(text.startswith(mark) or b"\n" + mark in text for mark in marks):
            return False
        return bool(pc.match_substring_regex(as_one_value(text), f"(?m)^{self.comment}$")[0])

    def _refuse_two_dialects(self, piece: Piece) -> None:
        """Stop at a cell that Spark's writer and a spreadsheet would mean differently."""
        if self.escape is None and b"\\" in piece.text:
            ends, padding = rf"[{self._marks}\n]", self._padding
            pattern = f'(?:^|{ends}){padding}"{_ESCAPED_BY_SPARK}"{padding}{ends}'
            whole = as_one_value(piece.text, with_last_newline=True)
            if (offset := pc.find_substring_regex(whole, pattern)[0].as_py()) >= 0:
                raise EscapeError.at(piece.file, piece.line_at(offset + 1), _TWO_DIALECTS)

    def _leave_out(self, piece: Piece, offset: int, count: int, problem: str) -> Notice:
        """The notice for so many lines with a wrong quote, of which the first is at the offset."""
        line, text = piece.line_at(offset), piece.text[offset : piece.text.index(b"\n", offset)]
        if self.escape is None and b'\\"' in text:
            raise EscapeError.at(piece.file, line, _TWO_DIALECTS)
        origin = Origin(piece.file, line and [line])
        return bad_rows.leave_out(self.max_bad_rows, origin, [0] * count, problem)

    def _sound_records(self, piece: Piece) -> tuple[bytes, Piece | None, list[Notice]]:
        """The text with its comments and wrongly quoted lines blank, an open record, and notices.

        A record is open if the piece ends inside one of its quoted cells.
        """
        record, comment = self._record(), rf"{self.comment}\n"
        has_width = self.separator != SPACE and 1 < (self.width or 0) < _MOST_REPEATS
        cells_and_padding = rf"{{{(self.width or 0) - 1}}}[ {self._marks}]*"
        row = self._record(cells_and_padding) if has_width else None
        cell = self._cell(self._inside, self._padding)
        unclosed = rf'(?:{cell}[{self._marks}])*{self._padding}"{self._inside}\z'
        # At each place the first of these that matches is taken, and the last always does.
        kinds = row, self.comment and comment, record, unclosed * self.quotes, r"[^\n]*\n"
        records = _cut_up(piece.text, "|".join(filter(None, kinds)), rb"\0" + _CUT)[:-1]
        is_comment = np.zeros(len(records), bool)
        if self.comment:
            is_comment = _are_whole_matches(records, comment)
            is_comment &= ~_are_whole_matches(records, row) if row else True
        is_bad = ~(is_comment | _are_whole_matches(records, record))
        starts = np.append(0, np.cumsum(pc.binary_length(records)))
        notices, still_open = [Notice(COMMENTS, int(is_comment.sum()))], None
        if is_bad[-1] and _are_whole_matches(records[-1:], unclosed)[0]:
            still_open = piece.starting_at(starts[-2])._replace(opens_file=False)
            records, is_comment, is_bad = records[:-1], is_comment[:-1], is_bad[:-1]
        if is_bad.any():
            problem = f"a quoted cell does not end where it should. {advise_on_quotes()}"
            notices.append(self._leave_out(piece, starts[is_bad.argmax()], is_bad.sum(), problem))
        return join_texts(pc.if_else(is_comment | is_bad, b"\n", records)), still_open, notices

    def _rewrite_quoted(self, text: bytes) -> bytes:
        """Sound records in the standard form. Escapes count inside quotes, and spaces outside."""
        quoted = rf'(^|[{self._marks}\n]){self._padding}"({self._inside})"'
        parts = _cut_up(text, quoted, rb"\1" + _CUT + rb"\2" + _CUT)
        inside = outside = parts
        if self._escape:
            escaped = f'{self._escape}(?:({self._escape})|("))'
            inside = pc.replace_substring_regex(inside, escaped, r"\1\2\2")
        if self.delimiter != self.separator:
            inside = pc.replace_substring(inside, self.delimiter, self.separator)
        if self.separator == SPACE:
            outside = _single_spaced(outside)
        text = join_texts(pc.if_else(np.arange(len(parts)) % 2 == 1, inside, outside), b'"')
        return text.lstrip(b" ")

    def _rewrite_spaces(self, text: bytes) -> bytes:
        """A table with no quotes and one space between its cells. Baskets need no such care."""
        if self.separator != SPACE or self.width is None:
            return text
        if _has_runs_of_spaces(text := text.replace(b"\t", b" ")):
            text = join_texts(_single_spaced(as_one_value(text, with_last_newline=True)))
        return text.lstrip(b" ")

    def _standardise_piece(self, piece: Piece) -> tuple[bytes, Piece | None, list[Notice]]:
        has_quotes = self.quotes and b'"' in piece.text
        if has_quotes:
            self._refuse_two_dialects(piece)
        is_standard = not has_quotes or self._is_standard(piece.text)
        found: tuple[bytes, Piece | None, list[Notice]] = piece.text, None, []
        is_sound = is_standard or _is_whole_match(piece.text, f"(?:{self._record()})*")
        if not is_sound or self._may_have_comments(piece.text):
            found = self._sound_records(piece)
        text, still_open, notices = found
        if not (has_quotes and b'"' in text):
            text = self._rewrite_spaces(text)
        elif not is_standard or self.separator == SPACE or self.delimiter != self.separator:
            text = self._rewrite_quoted(text)
        return text, still_open, notices

    def _standardise_closed(
        self, piece: Piece, *, is_last: bool
    ) -> tuple[list[Piece | Notice], Piece | None]:
        """What a piece gives, and the record at its end that a later piece may still close."""
        found: list[Piece | Notice] = []
        while True:
            text, still_open, notices = self._standardise_piece(piece)
            found += piece._replace(text=text), *notices
            if still_open is None or not (is_last or len(still_open.text) > MAX_CELL_BYTES):
                return found, still_open
            problem = f"a quote is opened and never closed. {advise_on_quotes()}"
            found.append(self._leave_out(still_open, 0, 1, problem))
            piece = still_open.starting_at(still_open.end_of_lines(1))

    def standardise(self, pieces: Iterable[Piece], *, ends_file: bool) -> Iterator[Piece | Notice]:
        """Consecutive pieces of a file in the standard form, each with whole records.

        A quoted cell may run from one piece into the next. If it runs past the last, and that need
        not be the file's end, this raises SplitError.
        """
        still_open = None
        for piece in pieces:
            if self.delimiter != self.separator:
                text = piece.text.replace(self.separator.encode(), self.delimiter.encode())
                piece = piece._replace(text=text)
            if still_open is not None:
                piece = still_open._replace(text=still_open.text + piece.text)
            found, still_open = self._standardise_closed(piece, is_last=False)
            yield from found
        if still_open is not None and ends_file:
            yield from self._standardise_closed(still_open, is_last=True)[0]
        elif still_open is not None:
            problem = f"a quote is opened and never closed. {advise_on_quotes()}"
            raise SplitError(str(InputError.at(still_open.file, still_open.first_line, problem)))
