"""A printed list, tuple or set on each line, as Python or R shows them."""

import re
from dataclasses import replace

from csspark.baskets.protocol import Baskets
from csspark.core import cells
from csspark.readers.decoding import Decoder, TextBlock
from csspark.readers.files import Files
from csspark.readers.formats import delimited
from csspark.readers.layout import Layout
from csspark.readers.options import ReadOptions
from csspark.readers.packed_cells import BRACKETS
from csspark.readers.parsing import Reading

_INSIDE = r"""('[^']*'|"[^"]*"|[^\[\]{}():'"])*"""
_LIST = re.compile(rf"(\w+\()?(\[{_INSIDE}\]|\{{{_INSIDE}\}}|\({_INSIDE}\))\)?,?|(frozen)?set\(\)")
_NO_SEPARATOR = "\x1f"


def recognises(head: TextBlock) -> bool:
    lines = list(filter(None, cells.trimmed(head.lines[:50]).to_pylist()))
    return bool(lines) and all(map(_LIST.fullmatch, lines))


def read(
    files: Files, decoder: Decoder, _head: TextBlock, options: ReadOptions
) -> Reading[Baskets]:
    layout = Layout("column", ("1",), item=0, item_separator=BRACKETS, fold_case=options.fold_case)
    options = replace(options, separator=_NO_SEPARATOR, quotes=False)
    return delimited.parse(files, decoder, layout, options, description="a printed list a line")
