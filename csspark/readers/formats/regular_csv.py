"""Splits a regular piece of a delimited table with Arrow's parser, and leaves any other to ours.

Ours forgives more and names the line of a fault, but is many times slower. A piece is regular only
if both are sure to give the same baskets and notices for it.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.parts import Parsed
from csspark.core import cells
from csspark.errors import InputError
from csspark.kernels import quotes
from csspark.readers import column_names as words
from csspark.readers.decoding import Piece, as_one_value, as_utf8
from csspark.readers.grid import Grid, Origin
from csspark.readers.layout import Layout
from csspark.readers.options import SPACE, ReadOptions
from csspark.readers.shapes import parse_attributes, parse_columns, parse_ticks
from csspark.readers.sniff.header import TableParser, may_be_names

_BLOCK_BYTES = 1 << 20  # of Arrow's parser, which fails on a longer row
_COLUMN_BYTES = 1 << 13
_TRUE, _FALSE = (
    sorted({spell(text) for text in texts if text for spell in (str.lower, str.upper, str.title)})
    for texts in (words.TRUE, words.FALSE)
)
_BOM = "\ufeff".encode()
_BLANKS = [bytes([code]) for code in b" \t\r\v\f\x1c\x1d\x1e\x1f"]
# Reads the columns with some indices, in their types.
_Reader: TypeAlias = Callable[[dict[int, pa.DataType]], list[pa.Array] | None]


def _may_have_comments(text: bytes, comment: str) -> bool:
    marks = [mark for mark in (b"#", b"%") if mark in text]
    if not any(text.startswith(mark) or b"\n" + mark in text for mark in marks):
        return False
    return bool(pc.match_substring_regex(as_one_value(text), f"(?m){comment}").true_count)


def _single_blank(text: bytes) -> str | None:
    """The space or the tab, if one of those is all the white space between any two cells."""
    blanks = [blank for blank in _BLANKS if blank in text]
    if blanks not in ([b" "], [b"\t"]) or not text.isascii() or b'"' in text:
        return None
    (blank,) = blanks
    if text.startswith(blank) or any(
        each in text for each in (2 * blank, b"\n" + blank, blank + b"\n")
    ):
        return None
    return blank.decode()


def _columns(
    text: bytes, types: dict[int, pa.DataType], *, width: int, separator: str, quoted: bool
) -> list[pa.Array] | None:
    """Some columns; None if a row has the wrong width, or a cell does not suit its type."""
    from pyarrow import csv

    names, wanted = list(map(str, range(width))), list(map(str, types))
    # Each block costs some time for each of its columns.
    size = max(_BLOCK_BYTES, _COLUMN_BYTES * len(wanted))
    try:
        table = csv.read_csv(
            pa.BufferReader(text),
            csv.ReadOptions(
                use_threads=False, block_size=min(size, len(text) + 1), column_names=names
            ),
            csv.ParseOptions(
                delimiter=separator, quote_char=quoted and '"', newlines_in_values=quoted
            ),
            csv.ConvertOptions(
                check_utf8=False,
                column_types=dict(zip(wanted, types.values(), strict=True)),
                include_columns=wanted,
                null_values=[""],
                true_values=_TRUE,
                false_values=_FALSE,
            ),
        )
    except pa.ArrowInvalid:
        return None
    return [each.combine_chunks() for each in table.columns]


def _has_row(columns: list[pa.Array], test: Callable[[pa.Array], Any]) -> bool:
    """Whether all the cells of any row pass a test, which gives a mask of some texts."""
    for position in range(len(columns)):
        values = columns[position]
        if pa.types.is_dictionary(values.type):
            matches = test(values.dictionary)
            matches = matches[values.indices.to_numpy()] if matches.any() else matches
        else:
            matches = test(values)
        if not matches.any():
            return False
        columns = [each.filter(matches) for each in columns]
    return True


def _are_blank(texts: pa.Array) -> Any:
    return ~cells.is_filled(cells.trimmed(texts))


def _ticks(read: _Reader, layout: Layout) -> list[Parsed] | None:
    """The baskets of a one-hot table whose cells are all flags, which need not become text."""
    others = dict.fromkeys((*layout.beside, *layout.tested), pa.string())
    flags = dict.fromkeys(sorted(set(range(len(layout.names))) - set(layout.used)), pa.bool_())
    # Names such as 0 and 1 would make a header that comes again look like a row.
    is_doubtful = all(words.is_flag(layout.names[n]) for n in flags)
    if is_doubtful or others.keys() & flags.keys() or (columns := read(others | flags)) is None:
        return None
    by_index = dict(zip(others | flags, columns, strict=True))
    ticks = {n: by_index[n] for n in flags}
    # Only the columns that were not read could tell whether a row with no flag at all is blank.
    has_gaps = all(each.null_count for each in ticks.values())
    if has_gaps and reduce(pc.and_, map(pc.is_null, ticks.values())).true_count:
        return None
    return list(parse_ticks(layout, ticks, lambda n: cells.trimmed(by_index[n])))


def _parsed(file: str, read: _Reader, table: TableParser) -> list[Parsed] | None:
    layout = table.layout
    if layout.shape == "one-hot" and (found := _ticks(read, layout)) is not None:
        return found
    wanted = range(len(layout.names)) if layout.item is None else layout.needed
    if (columns := read(dict.fromkeys(wanted, pa.string()))) is None:
        return None
    if layout.item is None and not layout.has_few_attributes:
        return list(table.parse(Grid(file, cells.side_by_side(columns))))
    if layout.shape == "rows" and not layout.records:
        columns[0] = pc.dictionary_encode(columns[0])
    # Our own parser tells whether such a row is blank, or a header again.
    are_names = partial(may_be_names, layout=layout)
    named = [each for n, each in zip(wanted, columns, strict=True) if layout.names[n]]
    if _has_row(columns, _are_blank) or (layout.has_header and _has_row(named, are_names)):
        return None
    if layout.item is None:
        return list(parse_attributes(layout, columns))
    return list(parse_columns(layout, dict(zip(wanted, columns, strict=True)), Origin(file)))


def suits(layout: Layout, options: ReadOptions) -> bool:
    """Whether a table's rows should all have one width, with one plain character between cells."""
    separator = options.separator or SPACE
    is_plain = len(separator) == 1 and separator.isascii()
    return is_plain and (layout.shape != "baskets" or layout.is_pooled) and len(layout.names) > 1


def parse(
    piece: Piece, table: TableParser, options: ReadOptions, comment: str
) -> list[Parsed] | None:
    """What a piece below the header holds; None if it is not regular."""
    text, separator = as_utf8(piece.text, options.encoding), options.separator or SPACE
    if text is None or b"\0" in text or text.startswith(_BOM) or _may_have_comments(text, comment):
        return None
    if separator == SPACE and not (separator := _single_blank(text) or ""):
        return None
    quoted = options.quotes and b'"' in text
    if quoted and not quotes.are_plain(text, ord(separator)):
        return None
    layout = table.layout
    read = partial(_columns, text, width=len(layout.names), separator=separator, quoted=quoted)
    try:
        return _parsed(piece.file, read, table)
    except InputError:  # our own parser will meet it again, and knows its line
        table.layout = layout  # a header in the piece may have changed it
        return None
