"""Text whose cells are split by a separator: CSV and its relatives, and FIMI."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
import pyarrow.compute as pc

from csspark.baskets.parts import Notice, Parsed
from csspark.baskets.protocol import Baskets
from csspark.core import cells
from csspark.core.log import progress
from csspark.errors import AmbiguityError, InputError, SplitError
from csspark.readers import column_names as words
from csspark.readers import parsing
from csspark.readers.decoding import Block, Decoder, Piece, shortened
from csspark.readers.files import Files
from csspark.readers.formats import regular_csv
from csspark.readers.layout import Layout
from csspark.readers.options import SPACE, ReadOptions, separator_name
from csspark.readers.parsing import Parsing, Reading
from csspark.readers.parts import COMMENTS
from csspark.readers.sniff import separators
from csspark.readers.sniff.header import Rows, TableParser, find_header, guess_notes
from csspark.readers.sniff.itemsets import check_text_table
from csspark.readers.sniff.separators import CellSplitter, Comments
from csspark.readers.sniff.shape import choose_layout
from csspark.spark.error_translation import translate_spark_errors
from csspark.spark.shuffle import Batches

_COMMENT = r"^(#+|%+)(\s|$)"
# Among numbers, a comment needs no space after its mark.
_COMMENT_AMONG_NUMBERS = r"^[#%]"
_TITLE_LINES = 5
# This is how `mine --output` begins a file.
_OWN_ITEMSETS = '"items","count"', '"items"\t"count"'
# A file's first so many lines hold its title and header, and are always left to our own parser.
_HEADER_LINES = 2000

Kept = TypeVar("Kept")


@dataclass(frozen=True)
class _Parser:
    decoder: Decoder
    layout: Layout
    options: ReadOptions
    may_be_split: bool
    prepare: Callable[[Block], Block] | None
    comment: str
    marks: bytes | None  # `prepare` leaves text without any of these as it is; None if it may not

    @property
    def _whole_row(self) -> str | None:
        """Matches a line with the table's number of cells. It is a row, however it begins."""
        mark, width = self.options.separator or SPACE, len(self.layout.names)
        if self.layout.shape == "baskets" or mark == SPACE or len(mark) > 1 or not 1 < width < 999:
            return None
        return f"^([^{re.escape(mark)}]*{re.escape(mark)}){{{width - 1}}}[^{re.escape(mark)}]*$"

    def _parse_blocks(
        self, blocks: Iterable[Block], splitter: CellSplitter, table: TableParser
    ) -> Iterator[Parsed]:
        for block in blocks:
            prepared = self.prepare(block) if self.prepare else block
            body = separators.without_prelude(prepared, self.options.skip_lines)
            yield from table.parse(splitter.grid(body))
            yield parsing.recoding_notice(block)

    def _needs_preparing(self, piece: Piece) -> bool:
        return any(mark in piece.text for mark in self.marks or b"")

    def _with_header_apart(self, pieces: Iterable[Piece | Block]) -> Iterator[Piece | Block]:
        for piece in pieces:
            if isinstance(piece, Piece) and piece.opens_file:
                yield from (each for each in piece.cut(_HEADER_LINES) if each.text)
            else:
                yield piece

    def parse_split(self, pieces: Iterable[Piece | Block]) -> Iterator[Parsed]:
        separator, comments = (
            self.options.separator or SPACE,
            Comments(self.comment, self._whole_row),
        )
        splitter = CellSplitter(
            separator,
            quotes=self.options.quotes,
            comments=comments,
            max_bad_rows=self.layout.max_bad_rows,
        )
        table, has_seen_header = TableParser(self.layout, may_be_split=self.may_be_split), False
        may_be_regular = self.marks is not None and regular_csv.suits(self.layout, self.options)
        try:
            for piece in self._with_header_apart(pieces) if may_be_regular else pieces:
                has_seen_header |= piece.opens_file
                is_body = may_be_regular and not (piece.opens_file or splitter.is_inside_a_cell)
                found = None
                if is_body and isinstance(piece, Piece) and not self._needs_preparing(piece):
                    found = regular_csv.parse(piece, table, self.options, self.comment)
                if found is None:
                    yield from self._parse_blocks(self.decoder.blocks(piece), splitter, table)
                else:
                    yield from found
            for grid in splitter.last_grids(ends_file=not self.may_be_split):
                yield from table.parse(grid)
            yield from (Notice(COMMENTS, splitter.comments_met), *splitter.bad_rows)
        except InputError as error:
            if not has_seen_header:  # the split may begin inside a cell, and then nothing is wrong
                raise SplitError(str(error)) from None
            raise

    def __call__(self, batches: Batches) -> Iterator[Parsed]:
        for pieces in self.decoder.pieces(batches):
            yield from self.parse_split(pieces)


def _comment_in(body: Block) -> str:
    is_data = pc.match_substring_regex(body.lines, r"^([\d\s,;]*|[#%].*)$")
    has_numbers = pc.any(pc.match_substring_regex(body.lines, r"^\d")).as_py()
    return _COMMENT_AMONG_NUMBERS if has_numbers and pc.all(is_data).as_py() else _COMMENT


def without_comments(lines: Block) -> tuple[Block, int]:
    """Some lines with their comments blank, and how many those were. Quotes count for nothing."""
    is_comment = Comments(_comment_in(lines)).among(lines.lines)
    return lines._replace(lines=separators.blanked(lines.lines, is_comment)), int(is_comment.sum())


def guessed_separator(head: Block, options: ReadOptions) -> str:
    body = without_comments(shortened(separators.without_prelude(head, options.skip_lines)))[0]
    return separators.separator_of(head, body, quotes=options.quotes)


def _title_lines(body: Block, rows: Rows) -> int:
    """The lines above the only blank one, if they are few and none of their words comes again."""
    is_filled = cells.is_filled(cells.trimmed(body.lines))
    blanks = np.flatnonzero(~is_filled[: len(is_filled) - is_filled[::-1].argmax()])
    if not len(blanks) or blanks[-1] - blanks[0] >= len(blanks) or blanks[0] > _TITLE_LINES:
        return 0
    title, rest = (
        {cell for row in part for cell in row} for part in (rows[: blanks[0]], rows[blanks[0] :])
    )
    is_words = SPACE in body.lines[0].as_py() and not all(map(words.is_number, title))
    is_apart = title.isdisjoint(rest - {""}) and len(rows) > blanks[0] + 2
    return int(blanks[0]) if is_words and is_apart else 0


def examine(head: Block, options: ReadOptions) -> tuple[Layout, ReadOptions, Rows]:
    """The layout of a file, the options with the separator in use, and the first rows."""
    given = options
    if options.format == "fimi":
        options = replace(options, separator=SPACE, header=False, quotes=False, shape="baskets")
    whole = shortened(separators.without_prelude(head, options.skip_lines))
    separator = options.separator or guessed_separator(head, options)
    options = replace(options, separator=separator)
    comments = Comments(_comment_in(whole))
    rows = separators.first_rows(
        whole,
        separator,
        quotes=options.quotes,
        comments=comments,
        max_bad_rows=options.max_bad_rows,
    )
    header = find_header(rows, options)
    is_open = (header, given.header, given.skip_lines, given.format) == (None, None, 0, "auto")
    if is_open and rows and (title := _title_lines(whole, rows)):
        skipped = title + (whole.first_line or 1) - 1
        layout, options, rows = examine(head, replace(given, skip_lines=skipped))
        note = (
            f"Left out the title {whole.lines[0].as_py()!r:.60}. If it is a basket, add "
            "--no-header."
        )
        return replace(layout, notes=(note, *layout.notes)), options, rows
    is_own = bool(rows) and whole.lines[0].as_py().startswith(_OWN_ITEMSETS)
    notes = check_text_table(head.file, rows[0] if rows else (), given, is_own=is_own)
    layout = choose_layout(head.file, rows, header, options)
    notes += guess_notes(rows, header, layout, options)
    return replace(layout, notes=(*notes, *layout.notes)), options, rows


def run_parser(
    files: Files,
    decoder: Decoder,
    layout: Layout,
    options: ReadOptions,
    keep: Callable[[Parsing], Kept],
    prepare: Callable[[Block], Block] | None = None,
    marks: bytes | None = None,
) -> Kept:
    """Let `keep` run the parser of a known layout: on splits, or else on each file in one piece.

    With `marks`, only the text that holds one of those bytes has to be prepared.
    """
    marks = b"" if prepare is None else marks
    head = shortened(files.head_text(decoder))
    comment = _comment_in(separators.without_prelude(head, options.skip_lines))

    def attempt(*, unsplit: bool) -> Kept:
        is_whole = unsplit or decoder.whole_files
        own_decoder = replace(decoder, numbers_lines=not unsplit)
        parser = _Parser(own_decoder, layout, options, not is_whole, prepare, comment, marks)
        raw = files.raw(whole=decoder.whole_files, unsplit=unsplit)
        preview = partial(parser.parse_split, [head])
        with translate_spark_errors():
            return keep(Parsing(raw, parser, preview, spread=is_whole or files.has_few_splits))

    try:
        return attempt(unsplit=False)
    except SplitError as first:
        if decoder.whole_files:
            raise
        progress.info("Reading each file in one piece")
        try:
            return attempt(unsplit=True)
        except InputError as second:
            # Only a read in splits knows the lines, and only the other can leave out a cut one.
            is_first = ", line " in str(first) and not layout.max_bad_rows
            raise (first if is_first else second) from None


def parse(
    files: Files,
    decoder: Decoder,
    layout: Layout,
    options: ReadOptions,
    *,
    prepare: Callable[[Block], Block] | None = None,
    description: str | None = None,
) -> Reading[Baskets]:
    """Read the baskets of files with a known layout."""
    header = "a header" if layout.has_header else "no header"
    form = description or (
        f"text split by {separator_name(options.separator or SPACE)}, with {header}: {layout}"
    )
    keep = partial(parsing.materialize, description=form, keyed=bool(layout.keys))
    return run_parser(files, decoder, layout, options, keep, prepare).noting(*layout.notes)


def _in_code_page(
    error: AmbiguityError, files: Files, code_page: str, options: ReadOptions
) -> AmbiguityError:
    """The advice for a head whose names were garbled, once it is decoded as it should be."""
    encoding = {"encoding": code_page}
    try:
        layout = examine(files.head_text(files.decoder(code_page)), options)[0]
    except AmbiguityError as own:
        advice = [({**encoding, **flags}, meaning) for flags, meaning in own.advice]
        return AmbiguityError(f"{own.cause} The text looks like {code_page}.", advice)
    except InputError:
        return error
    return AmbiguityError(f"{error.cause} The text is not UTF-8.", [(encoding, str(layout))])


def read(files: Files, decoder: Decoder, head: Block, options: ReadOptions) -> Reading[Baskets]:
    try:
        layout, found, _ = examine(head, options)
    except AmbiguityError as error:
        if not head.code_page:
            raise
        raise _in_code_page(error, files, head.code_page, options) from None
    return parse(files, decoder, layout, found)
