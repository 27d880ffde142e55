"""Splits lines into cells, and works out what separates them."""

import csv
import io
import re
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, repeat
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.parts import Notice
from csspark.core import cells
from csspark.errors import AmbiguityError, InputError, SplitError
from csspark.readers import bad_rows
from csspark.readers.decoding import Block
from csspark.readers.grid import Grid, Origin, cleaned
from csspark.readers.options import SPACE, ReadOptions, separator_name
from csspark.readers.sniff.header import Rows, find_header, unpadded, usual_width

_MAX_CELL = 16 << 20
_CANDIDATES = "\t;|,"
_DECLARED = re.compile(r' *"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
_QUOTED_CELL = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*"(?!")')
_COMMENT = re.compile(r"[#%]+(\s.*)?")
_PRELUDE_LINES = 1000


def declared_separator(block: Block) -> str | None:
    """The separator that a `sep=;` line gives, as Excel reads it."""
    lines = (line.lstrip("\ufeff") for line in block.lines[:5].to_pylist())
    return next((found[1] for line in lines if (found := _DECLARED.fullmatch(line))), None)


def without_prelude(block: Block, skip_lines: int) -> Block:
    """A file's first block without the lines to skip, and `sep=` and comment lines at its top."""
    if not block.opens_file:
        return block
    top = [line.lstrip("\ufeff") for line in block.lines[:_PRELUDE_LINES].to_pylist()]
    first = skip_lines
    for line in top[first:]:
        if line.strip() and not (_DECLARED.fullmatch(line) or _COMMENT.fullmatch(line)):
            break
        first += 1
    kept = ["" if _DECLARED.fullmatch(line) else line for line in top[first:]]
    lines = pa.concat_arrays([pa.array(kept, pa.string()), block.lines[len(top) :]])
    return block._replace(lines=lines, first_line=block.first_line and block.first_line + first)


class Comments(NamedTuple):
    """A line is a comment if it matches `pattern`, unless it matches `whole_row` too."""

    pattern: str
    whole_row: str | None = None

    def among(self, lines: pa.Array) -> Any:
        """A mask of the lines that are comments, provided that they are outside any quoted cell."""
        if not any(pc.any(pc.starts_with(lines, mark)).as_py() for mark in "#%"):
            return np.zeros(len(lines), bool)
        is_comment = cells.mask(pc.match_substring_regex(lines, self.pattern))
        if self.whole_row:
            is_comment &= ~cells.mask(pc.match_substring_regex(lines, self.whole_row))
        return is_comment


def blanked(lines: pa.Array, is_comment: Any) -> pa.Array:
    return pc.if_else(is_comment, "", lines) if is_comment.any() else lines


@contextmanager
def _long_cells() -> Iterator[None]:
    limit = csv.field_size_limit(_MAX_CELL)
    try:
        yield
    finally:
        csv.field_size_limit(limit)


def _records(
    lines: pa.Array, separator: str, is_comment: Any, **dialect: Any
) -> tuple[list[Any], str | None]:
    """(cells, lines read so far) for each record up to the first fault, and that fault.

    A comment gives a record with no cells.
    """
    ended = pc.binary_join_element_wise(lines, "\n", "").to_pylist()
    records: list[Any] = []

    def runs() -> Iterator[list[str]]:
        """Only the parser knows if a line is inside a cell, so each comment waits for its turn."""
        first = 0
        for line in np.flatnonzero(is_comment).tolist():
            yield ended[first:line]
            begins_a_record = line == (records[-1][1] if records else 0)
            yield ["\n" if begins_a_record else ended[line]]
            first = line + 1
        yield ended[first:]

    reader = csv.reader(
        chain.from_iterable(runs()),
        delimiter=separator,
        skipinitialspace=True,
        strict=True,
        **dialect,
    )
    numbered = zip(reader, map(attrgetter("line_num"), repeat(reader)), strict=False)
    try:
        with _long_cells():
            deque(map(records.append, numbered), maxlen=0)
    except csv.Error as fault:
        return records, str(fault)
    return records, None


def _quoted(block: Block, separator: str, is_comment: Any) -> tuple[pa.Array, Any, int]:
    """Rows, the line that each starts on, and the lines used: not those of a cell left open."""
    lines = block.lines
    if separator == SPACE:
        lines = pc.replace_substring(lines, "\t", SPACE)
    records, fault = _records(lines, separator, is_comment)
    if fault and "expected after" in fault:
        # Spaces after a closing quote, or Spark's backslash before an inner one.
        mark = re.escape(separator)
        lines = pc.replace_substring_regex(lines, f'" +({mark}|$)', r'"\1')
        tries = (_records(lines, separator, is_comment, escapechar=each) for each in (None, "\\"))
        records, fault = max(tries, key=lambda tried: len(tried[0]))
    rows, ends = zip(*records, strict=True) if records else ((), ())
    used = ends[-1] if ends else 0
    if fault and "unexpected end" not in fault:
        raise _QuoteError(used)
    return pa.array(rows, cells.ROWS), np.array([0, *ends])[:-1], used


class _QuoteError(Exception):
    """The record that begins at the line with this index has a quoted cell that ends wrongly."""


def _without_line(
    block: Block, index: int, problem: str, allowed: int | None, left_out: list[Notice]
) -> Block:
    """The block without a line that was cut inside quotes, if one more bad row is allowed."""
    problem += ". Mend it, or pass --no-quotes if quotes are plain text."
    origin = Origin(block.file, None if block.first_line is None else [block.first_line + index])
    rows = [0] * (len(left_out) + 1)
    notice = bad_rows.leaving_out(allowed, origin, rows, block.lines[index].as_py(), problem)
    left_out.append(notice._replace(times=1))
    return block._replace(lines=blanked(block.lines, np.arange(len(block.lines)) == index))


def _split(
    block: Block, separator: str, quotes: bool, comments: Comments | None
) -> tuple[Grid, int, int]:
    """The grid, in which a comment is an empty row, the lines used, and the comments among them."""
    is_comment = comments.among(block.lines) if comments else np.zeros(len(block.lines), bool)
    lines = blanked(block.lines, is_comment)
    if quotes and len(separator) == 1 and pc.any(pc.match_substring(lines, '"')).as_py():
        rows, starts, used = _quoted(block, separator, is_comment)
    else:
        spaced = separator == SPACE
        if spaced:
            rows = pc.utf8_split_whitespace(cells.trimmed(lines))
        else:
            rows = pc.split_pattern(lines, separator)
        starts, used = np.arange(len(lines)), len(lines)
    if separator == SPACE:
        rows = cells.regrouped(rows, rows.flatten(), cells.is_filled(rows.flatten()))
    numbers = None if block.first_line is None else block.first_line + starts
    return Grid(block.file, rows, numbers, block.opens_file), used, int(is_comment[starts].sum())


class CellSplitter:
    """Splits consecutive blocks into cells. A cell with line breaks may run into the next block.

    `max_bad_rows` is None for input that has no such flag.
    """

    def __init__(
        self,
        separator: str,
        *,
        quotes: bool,
        comments: Comments | None = None,
        max_bad_rows: int | None = None,
    ) -> None:
        self._separator, self._quotes, self._comments = separator, quotes, comments
        self._max_bad_rows = max_bad_rows
        self.comments_met = 0
        self.bad_rows: list[Notice] = []
        self._left: Block | None = None

    @property
    def is_inside_a_cell(self) -> bool:
        return self._left is not None

    def grid(self, block: Block) -> Grid:
        if self._left is not None:
            block = self._left._replace(lines=pa.concat_arrays([self._left.lines, block.lines]))
        while True:
            try:
                grid, used, comments = _split(block, self._separator, self._quotes, self._comments)
                break
            except _QuoteError as error:
                problem = "a quoted cell does not end where it should"
                block = _without_line(
                    block, error.args[0], problem, self._max_bad_rows, self.bad_rows
                )
        self._left, self.comments_met = None, self.comments_met + comments
        if used < len(block.lines):
            first_line = block.first_line and block.first_line + used
            self._left = Block(block.file, block.lines[used:], first_line)
        return grid

    def last_grids(self, *, ends_file: bool = False) -> list[Grid]:
        """The rows after a quote that is never closed. A split may just end inside a cell."""
        grids = []
        while (left := self._left) is not None:
            allowed, self._left = self._max_bad_rows if ends_file else None, None
            try:
                rest = _without_line(
                    left, 0, "a quote is opened and never closed", allowed, self.bad_rows
                )
            except InputError as error:
                raise SplitError(str(error)) from None
            grids.append(self.grid(rest))
        return grids


def rows_in(text: str, separator: str) -> pa.Array:
    """The rows of a whole text, in whose quoted cells every line break stays as it is."""
    with _long_cells():
        lines = io.StringIO(text, newline="")
        return pa.array(csv.reader(lines, delimiter=separator, skipinitialspace=True), cells.ROWS)


def first_rows(
    head: Block,
    separator: str,
    *,
    quotes: bool,
    comments: Comments | None = None,
    max_bad_rows: int | None = None,
) -> Rows:
    """The tidy rows of a file's head, without empty ones."""
    splitter = CellSplitter(separator, quotes=quotes, comments=comments, max_bad_rows=max_bad_rows)
    return cells.as_lists(cleaned(splitter.grid(head)).rows)


def _share(rows: Rows) -> float:
    """The share of rows that have several cells."""
    return sum(len(unpadded(row)) > 1 for row in rows) / max(len(rows), 1)


def guess_separator(head: Block, *, quotes: bool) -> str:
    """The mark that splits most rows, and evenly if any does; else white space."""
    text = "\n".join(head.lines.to_pylist())
    bare = _QUOTED_CELL.sub("Q", text) if quotes else text
    block = head._replace(lines=pa.array(bare.split("\n")))
    # MovieLens's mark. Every line has as many, where names and addresses would differ.
    marks = [line.count("::") for line in bare.split("\n") if line.strip()]
    if marks and min(marks) == max(marks) > 0 and re.match(r"\s*[\w.-]+::", bare):
        return "::"
    tables = {mark: first_rows(block, mark, quotes=False) for mark in _CANDIDATES if mark in bare}
    spaced = first_rows(block, SPACE, quotes=False)
    # A title may hold any mark, so where there are enough rows the first has no vote.
    voters = {mark: rows[len(rows) > 3 :] for mark, rows in tables.items()}
    shares = {mark: _share(rows) for mark, rows in tables.items() if _share(voters[mark])}
    if not shares:
        # Every row has one item, or white space splits them. Padding or a header may still tell.
        for mark in (mark for mark in tables if mark != "\t"):
            is_padded = any(len(row) > 1 for row in voters[mark])
            if is_padded or (_share(tables[mark]) and not _share(spaced[1:])):
                return mark
        return SPACE if _share(spaced) or bare == text else ","

    most = max(shares.values())

    def rank(mark: str) -> tuple[bool, bool, bool]:
        """Commas also turn up inside names, so the marks before them need not be as common."""
        rows = tables[mark]
        header = find_header(rows, ReadOptions())
        is_even = shares[mark] == most and (usual_width(voters[mark]) or 0) > 1
        return header is not None and len(rows[header]) > 1, is_even, shares[mark] > 0.6 * most

    best = max(shares, key=rank)
    if best == "\t" and all(cell.isdecimal() for row in spaced for cell in row):
        is_mixed = any(SPACE in cell for row in tables[best] for cell in row)
        return SPACE if is_mixed else best
    if most < 0.1 and _share(spaced) > 0.5:
        name = separator_name(best)
        raise AmbiguityError(
            f"{head.file}: a few lines hold {name} and most hold spaces, so either may separate "
            "the items.",
            [
                ({"separator": "space"}, "items between spaces"),
                ({"separator": name.removesuffix("s")}, f"items between {name}"),
            ],
        )
    return best


def separator_of(head: Block, body: Block, *, quotes: bool) -> str:
    """Guess what splits the lines of a file. `body` is its head without the prelude."""
    return declared_separator(head) or guess_separator(body, quotes=quotes)
