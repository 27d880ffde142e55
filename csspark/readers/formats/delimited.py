"""Text whose cells are split by a separator: CSV and its relatives, and FIMI."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.core.log import progress
from csspark.errors import InputError, SplitError
from csspark.readers import cells, parsing
from csspark.readers.decoding import Block, Decoder, shortened
from csspark.readers.files import Files
from csspark.readers.layout import Layout
from csspark.readers.options import SPACE, ReadOptions, separator_name
from csspark.readers.parsing import Reading
from csspark.readers.sniff import column_names as words
from csspark.readers.sniff import separators
from csspark.readers.sniff.header import Rows, find_header, parse_grids
from csspark.readers.sniff.shape import choose_layout
from csspark.spark.error_translation import translate_spark_errors

_COMMENT = r"^(#+|%+)(\s|$)"
# Among numbers, a comment needs no space after its mark.
_COMMENT_AMONG_NUMBERS = r"^[#%]"
_TITLE_LINES = 5


@dataclass(frozen=True)
class _Parser:
    layout: Layout
    options: ReadOptions
    may_be_split: bool
    prepare: Callable[[Block], Block] | None
    comment: str

    @property
    def _whole_row(self) -> str | None:
        """Matches a line with the table's number of cells. It is a row, however it begins."""
        mark, width = self.options.separator or SPACE, len(self.layout.names)
        if self.layout.shape == "baskets" or mark == SPACE or len(mark) > 1 or not 1 < width < 999:
            return None
        return f"^([^{re.escape(mark)}]*{re.escape(mark)}){{{width - 1}}}[^{re.escape(mark)}]*$"

    def __call__(self, blocks: Iterator[Block]) -> Iterator[pa.RecordBatch]:
        seen: list[bool] = []
        comments: list[int] = []

        def bodies() -> Iterator[Block]:
            for block in blocks:
                seen.append(block.opens_file)
                prepared = self.prepare(block) if self.prepare else block
                body = separators.without_prelude(prepared, self.options.skip_lines)
                body, count = separators.without_comments(body, self.comment, self._whole_row)
                comments.append(count)
                yield body

        separator = self.options.separator or SPACE
        grids = separators.grids(bodies(), separator, quotes=self.options.quotes)
        try:
            yield from parse_grids(self.layout, grids, may_be_split=self.may_be_split)
        except InputError as error:
            if seen == [False]:  # the split may begin inside a cell, and then nothing is wrong
                raise SplitError(str(error)) from None
            raise
        yield parsing.notice(parsing.COMMENTS, sum(comments))


def _comment_in(body: Block) -> str:
    is_data = pc.match_substring_regex(body.lines, r"^([\d\s,;]*|[#%].*)$")
    has_numbers = pc.any(pc.match_substring_regex(body.lines, r"^\d")).as_py()
    return _COMMENT_AMONG_NUMBERS if has_numbers and pc.all(is_data).as_py() else _COMMENT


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
    body = separators.without_comments(whole, _comment_in(whole), None)[0]
    separator = options.separator or separators.separator_of(head, body, quotes=options.quotes)
    options = replace(options, separator=separator)
    rows = separators.first_rows(body, separator, quotes=options.quotes)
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
    return choose_layout(head.file, rows, header, options), options, rows


def parse(
    files: Files,
    decoder: Decoder,
    layout: Layout,
    options: ReadOptions,
    *,
    prepare: Callable[[Block], Block] | None = None,
    gather: bool = True,
    description: str | None = None,
) -> Reading:
    """Read files of a known layout. Without `gather`, parts stay apart, each with its `key`."""
    header = "a header" if layout.has_header else "no header"
    head = shortened(files.head_text(decoder))
    comment = _comment_in(separators.without_prelude(head, options.skip_lines))
    form = description or (
        f"text split by {separator_name(options.separator or SPACE)}, with {header}: {layout}"
    )

    def attempt(*, unsplit: bool) -> Reading:
        raw = files.raw(whole=decoder.whole_files, unsplit=unsplit)
        parser = _Parser(layout, options, not (unsplit or decoder.whole_files), prepare, comment)
        parsed = parsing.parse_text(raw, replace(decoder, numbers_lines=not unsplit), parser)
        spread = unsplit or decoder.whole_files or files.has_few_splits
        keyed = gather and bool(layout.keys)
        with translate_spark_errors():
            reading = parsing.materialize(
                parsed,
                form,
                keyed=keyed,
                spread=spread,
                checks_case=gather,
                preview=lambda: parser(iter([head])),
            )
        return reading.noting(*layout.notes)

    try:
        return attempt(unsplit=False)
    except SplitError as first:
        if decoder.whole_files:
            raise
        progress.info("Reading each file in one piece")
        try:
            return attempt(unsplit=True)
        except InputError as second:
            raise (first if ", line " in str(first) else second) from None


def read(files: Files, decoder: Decoder, head: Block, options: ReadOptions) -> Reading:
    layout, options, _ = examine(head, options)
    return parse(files, decoder, layout, options)
