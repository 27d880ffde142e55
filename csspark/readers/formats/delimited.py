"""Text whose cells are split by a separator: CSV and its relatives, and FIMI."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import pyarrow as pa

from csspark.core.log import progress
from csspark.errors import InputError, SplitError
from csspark.readers import parsing
from csspark.readers.decoding import Block, Decoder
from csspark.readers.files import Files
from csspark.readers.layout import Layout
from csspark.readers.options import SPACE, ReadOptions, separator_name
from csspark.readers.parsing import Reading
from csspark.readers.sniff import column_names as words
from csspark.readers.sniff import separators
from csspark.readers.sniff.header import Rows, find_header, parse_grids, usual_width
from csspark.readers.sniff.shape import choose_layout
from csspark.spark.error_translation import translate_spark_errors


@dataclass(frozen=True)
class _Parser:
    layout: Layout
    options: ReadOptions
    may_be_split: bool
    prepare: Callable[[Block], Block] | None

    def __call__(self, blocks: Iterator[Block]) -> Iterator[pa.RecordBatch]:
        seen: list[bool] = []

        def bodies() -> Iterator[Block]:
            for block in blocks:
                seen.append(block.opens_file)
                prepared = self.prepare(block) if self.prepare else block
                yield separators.without_prelude(prepared, self.options.skip_lines)

        separator = self.options.separator or SPACE
        grids = separators.grids(bodies(), separator, quotes=self.options.quotes)
        try:
            yield from parse_grids(self.layout, grids, may_be_split=self.may_be_split)
        except InputError as error:
            if seen == [False]:  # the split may begin inside a cell, and then nothing is wrong
                raise SplitError(str(error)) from None
            raise


def _doubts(rows: Rows, layout: Layout, options: ReadOptions) -> tuple[str, ...]:
    """FIMI is the likely meaning of numbers split by spaces, but not the only one."""
    firsts = [row[0] for row in rows]
    if (
        (options.format, options.shape, options.separator) == ("auto", "auto", SPACE)
        and (layout.shape, layout.has_header, layout.keys) == ("baskets", False, ())
        and usual_width(rows) in (2, 3, 4)
        and len(firsts) > len(set(firsts)) > 2
        and all(words.is_number(cell) for row in rows for cell in row)
    ):
        return (
            "Every line has the same few numbers, and was read as a basket. If a line is a "
            "transaction and one item, add --transaction-col 1 --item-col 2.",
        )
    return ()


def examine(head: Block, options: ReadOptions) -> tuple[Layout, ReadOptions, Rows]:
    """The layout of a file, the options with the separator in use, and the first rows."""
    if options.format == "fimi":
        options = replace(options, separator=SPACE, header=False, quotes=False, shape="baskets")
    body = separators.shortened(separators.without_prelude(head, options.skip_lines))
    separator = options.separator or separators.separator_of(head, body, quotes=options.quotes)
    options = replace(options, separator=separator)
    rows = separators.first_rows(body, separator, quotes=options.quotes)
    return choose_layout(head.file, rows, find_header(rows, options), options), options, rows


def parse(
    files: Files,
    decoder: Decoder,
    layout: Layout,
    options: ReadOptions,
    *,
    prepare: Callable[[Block], Block] | None = None,
    gather: bool = True,
) -> Reading:
    """Read files of a known layout. Without `gather`, parts stay apart, each with its `key`."""
    header = "a header" if layout.has_header else "no header"
    description = (
        f"text split by {separator_name(options.separator or SPACE)}, with {header}: {layout}"
    )

    def attempt(*, unsplit: bool) -> Reading:
        raw = files.raw(whole=decoder.whole_files, unsplit=unsplit)
        parser = _Parser(layout, options, not (unsplit or decoder.whole_files), prepare)
        parsed = parsing.parse_text(raw, replace(decoder, numbers_lines=not unsplit), parser)
        spread = unsplit or decoder.whole_files or files.has_few_splits
        keyed = gather and bool(layout.keys)
        with translate_spark_errors():
            return parsing.materialize(
                parsed, description, keyed=keyed, spread=spread, checks_case=gather
            )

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
    layout, options, rows = examine(head, options)
    reading = parse(files, decoder, layout, options)
    return reading._replace(notes=reading.notes + _doubts(rows, layout, options))
