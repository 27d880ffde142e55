"""Text whose cells are split by a separator: CSV and its relatives, and FIMI."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow.compute as pc

from csspark.baskets.protocol import Baskets
from csspark.core import cells
from csspark.core.formatting import pluralize
from csspark.readers import column_names as words
from csspark.readers import parsing
from csspark.readers.decoding import Decoder, TextBlock, shortened
from csspark.readers.dialect import COMMENT, COMMENT_AMONG_NUMBERS, Dialect
from csspark.readers.files import Files
from csspark.readers.formats.delimited_parser import DelimitedParser
from csspark.readers.layout import Layout
from csspark.readers.options import SPACE, ReadOptions, separator_name
from csspark.readers.parsing import Reading
from csspark.readers.sniff import separators
from csspark.readers.sniff.header import Rows, find_header, remarks_on_header
from csspark.readers.sniff.itemsets import check_text_table
from csspark.readers.sniff.shape import choose_layout

_TITLE_LINES = 5
# This is how `mine --output` begins a file.
_OWN_ITEMSETS = '"items","count"', '"items"\t"count"'


def _comment_in(body: TextBlock) -> str:
    is_data = pc.match_substring_regex(body.lines, r"^([\d\s,;]*|[#%].*)$")
    has_numbers = pc.any(pc.match_substring_regex(body.lines, r"^\d")).as_py()
    return COMMENT_AMONG_NUMBERS if has_numbers and pc.all(is_data).as_py() else COMMENT


def _without_comments(lines: TextBlock) -> TextBlock:
    """Some lines with their comments blank. Quotes count for nothing."""
    is_comment = pc.match_substring_regex(lines.lines, f"^{_comment_in(lines)}$")
    return lines._replace(lines=pc.if_else(is_comment, "", lines.lines))


def _body_of(head: TextBlock, options: ReadOptions) -> TextBlock:
    return shortened(separators.without_prelude(head, options.skip_lines))


def dialect_of(head: TextBlock, options: ReadOptions) -> Dialect:
    """The options have the separator that is in use."""
    return Dialect.of(options, comment=_comment_in(_body_of(head, options)))


def guessed_separator(head: TextBlock, options: ReadOptions) -> str:
    body = _without_comments(_body_of(head, options))
    if options.listing == "nothing":
        return separators.declared_separator(head) or separators.mark_in_every_line(body)
    return separators.separator_of(head, body, quotes=options.quotes)


def _title_lines(body: TextBlock, rows: Rows) -> int:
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


def examine(head: TextBlock, options: ReadOptions) -> tuple[Layout, ReadOptions, Rows]:
    """The layout of a file, the options with the separator in use, and the first rows."""
    given = options
    if options.format == "fimi":
        options = replace(options, separator=SPACE, header=False, quotes=False, shape="baskets")
    body = _body_of(head, options)
    options = replace(options, separator=options.separator or guessed_separator(head, options))
    rows = separators.first_rows(body, dialect_of(head, options))
    header = find_header(rows, options)
    is_open = (header, given.header, given.skip_lines, given.format) == (None, None, 0, "auto")
    if is_open and rows and (title := _title_lines(body, rows)):
        skipped = title + (body.first_line or 1) - 1
        layout, options, rows = examine(head, replace(given, skip_lines=skipped))
        return layout.remarking(f"Left out a title of {pluralize(title, 'line')}."), options, rows
    is_own = bool(rows) and body.lines[0].as_py().startswith(_OWN_ITEMSETS)
    check_text_table(head.file, rows, given, is_own=is_own)
    layout = choose_layout(head.file, rows, header, options)
    return layout.remarking(*remarks_on_header(rows, header, layout, options)), options, rows


def parse(
    files: Files,
    decoder: Decoder,
    layout: Layout,
    options: ReadOptions,
    *,
    prepare: Callable[[TextBlock], TextBlock] | None = None,
    description: str | None = None,
) -> Reading[Baskets]:
    """Read the baskets of files with a known layout. The options have the separator in use."""
    header = "a header" if layout.has_header else "no header"
    form = description or (
        f"text split by {separator_name(options.separator or SPACE)}, with {header}: {layout}"
    )
    dialect = dialect_of(files.head_text(decoder), options)

    def read_as(own: Layout) -> Reading[Baskets]:
        keep = partial(parsing.materialize_table, source=str(files), description=form, layout=own)
        return DelimitedParser(own, dialect, options.skip_lines, prepare).run(files, decoder, keep)

    return parsing.with_one_json_parser(read_as, layout) if layout.records else read_as(layout)


def read(files: Files, decoder: Decoder, head: TextBlock, options: ReadOptions) -> Reading[Baskets]:
    layout, found, _ = examine(head, options)
    return parse(files, decoder, layout, found)
