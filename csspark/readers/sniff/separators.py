"""Works out what separates the cells of a file, and which lines at its top are no data."""

import re
from contextlib import suppress
from dataclasses import replace

import pyarrow as pa

from csspark.core import cells
from csspark.errors import AmbiguityError, SplitError
from csspark.readers.csv_parsers import split_records
from csspark.readers.decoding import Piece, TextBlock
from csspark.readers.dialect import COMMENT, Dialect
from csspark.readers.grid import Grid, Origin, cleaned
from csspark.readers.options import SPACE, ReadOptions, separator_name
from csspark.readers.sniff.header import Rows, find_header, unpadded, usual_width

_CANDIDATES = "\t;|,"
_DECLARED = re.compile(r' *"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
# Spark's backslash may stand before a quote. If it does not, one row has a wrong vote.
_QUOTED_CELL = re.compile(r"""(?<![^\s,;|])"(?:[^"\\]|""|\\"(?![\s,;|])|\\)*"(?!")""")
_PRELUDE = re.compile(f"(?:(?:[ \t]*|{_DECLARED.pattern}|{COMMENT})\n)*".encode(), re.IGNORECASE)


def declared_separator(block: TextBlock) -> str | None:
    """The separator that a `sep=;` line gives, as Excel reads it."""
    lines = block.lines[:5].to_pylist()
    return next((found[1] for line in lines if (found := _DECLARED.fullmatch(line))), None)


def below_prelude(piece: Piece, skip_lines: int) -> Piece:
    """A file's first piece without the lines to skip, and `sep=` and comment lines at its top."""
    if not piece.opens_file:
        return piece
    prelude = _PRELUDE.match(piece.text, piece.end_of_lines(skip_lines))
    assert prelude is not None
    return piece.starting_at(prelude.end())


def without_prelude(head: TextBlock, skip_lines: int) -> TextBlock:
    return below_prelude(head.as_piece(), skip_lines).as_block()


def first_rows(head: TextBlock, dialect: Dialect) -> Rows:
    """The tidy rows of a file's head, without empty ones. The head may end inside a cell.

    Lines with a wrong quote are left out. The read itself, which knows the table, judges them.
    """
    text, dialect = b"", replace(dialect, max_bad_rows=len(head.lines))
    with suppress(SplitError):
        for found in dialect.standardise([head.as_piece()], ends_file=False):
            text += found.text if isinstance(found, Piece) else b""
    return cells.as_lists(cleaned(Grid(Origin(head.file), split_records(text, dialect))).rows)


def _share(rows: Rows) -> float:
    """The share of rows that have several cells."""
    return sum(len(unpadded(row)) > 1 for row in rows) / max(len(rows), 1)


def guess_separator(head: TextBlock, *, quotes: bool) -> str:
    """The mark that splits most rows, and evenly if any does; else white space."""
    text = "\n".join(head.lines.to_pylist())
    bare = _QUOTED_CELL.sub("Q", text) if quotes else text
    block = head._replace(lines=pa.array(bare.split("\n")))
    # MovieLens's mark. Every line has as many, where names and addresses would differ.
    marks = [line.count("::") for line in bare.split("\n") if line.strip()]
    if marks and min(marks) == max(marks) > 0 and re.match(r"\s*[\w.-]+::", bare):
        return "::"
    tables = {
        mark: first_rows(block, Dialect(mark, quotes=False)) for mark in _CANDIDATES if mark in bare
    }
    spaced = first_rows(block, Dialect(SPACE, quotes=False))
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


def mark_in_every_line(body: TextBlock) -> str:
    """For a list of items, whose lines are whole names unless it is plainly a table."""
    lines = [line for line in body.lines.to_pylist() if line.strip()]
    return next(
        (mark for mark in _CANDIDATES if all(mark in line for line in lines[1:] or lines)), "\t"
    )


def separator_of(head: TextBlock, body: TextBlock, *, quotes: bool) -> str:
    """Guess what splits the lines of a file. `body` is its head without the prelude."""
    return declared_separator(head) or guess_separator(body, quotes=quotes)
