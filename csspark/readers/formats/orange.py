"""Orange's tables, with their three rows of headers, and its baskets with weights."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from csspark.baskets.protocol import Baskets
from csspark.core import cells
from csspark.readers.decoding import Decoder, TextBlock, shortened
from csspark.readers.dialect import Dialect
from csspark.readers.files import Files
from csspark.readers.formats import delimited
from csspark.readers.layout import Layout
from csspark.readers.options import ReadOptions, no_columns_error
from csspark.readers.parsing import Reading
from csspark.readers.sniff import separators
from csspark.readers.sniff.shape import choose_layout, finished, table_of

_TYPES = {"d", "discrete", "c", "continuous", "s", "string", "text", "t", "time", "basket"}
_ROLE = re.compile(r"((c|class|m|meta|i|ignore|w|weight|\S+=\S*) ?)*")
_LEFT_OUT = {"m", "meta", "i", "ignore", "w", "weight"}
_WEIGHT = r" *= *[0-9.]+([eE][-+]?[0-9]+)? *(,|$)"
_NO_WEIGHT = r"[^,]*= *0*\.?0+ *(,|$)"


def _headers(head: TextBlock) -> list[list[str]] | None:
    """The rows of names, types and roles. A type may also be the list of a column's values."""
    rows = [[cell.strip(' "') for cell in line.split("\t")] for line in head.lines[:3].to_pylist()]
    if len(rows) < 3 or len(rows[0]) < 2 or _TYPES.issuperset(rows[0]):
        return None
    is_typed = any(rows[1]) and all(cell in _TYPES or " " in cell or not cell for cell in rows[1])
    has_roles = all(map(_ROLE.fullmatch, rows[2]))
    is_sure = not _TYPES.isdisjoint(rows[1]) or ".tab" in head.file.lower()
    return rows if is_typed and has_roles and is_sure and len(rows[1]) == len(rows[0]) else None


def _has_weights(head: TextBlock) -> bool:
    """`age=3` may be an item as it stands, so only a name that also stands bare tells."""
    text = ",".join(shortened(head).lines.to_pylist())
    if "=" not in text:
        return False
    items = {item.strip() for item in text.split(",")}
    weighed = {re.sub(_WEIGHT, "", item) for item in items if re.search(_WEIGHT, item)}
    return bool(weighed) and (".basket" in head.file.lower() or not weighed.isdisjoint(items))


def recognises(head: TextBlock) -> bool:
    return bool(_headers(head)) or _has_weights(head)


def _without_types(block: TextBlock) -> TextBlock:
    is_header = np.isin(np.arange(len(block.lines)), (1, 2)) & block.opens_file
    return block._replace(lines=pc.if_else(is_header, "", block.lines))


def _without_weights(block: TextBlock) -> TextBlock:
    lines = pc.replace_substring_regex(cells.trimmed(block.lines), _NO_WEIGHT, "")
    return block._replace(lines=pc.replace_substring_regex(lines, _WEIGHT, ","))


def read(files: Files, decoder: Decoder, head: TextBlock, options: ReadOptions) -> Reading[Baskets]:
    if (headers := _headers(head)) is None:
        if options.selects or options.bins or options.bin_edges:
            raise no_columns_error(head.file)
        layout = Layout("baskets", (), fold_case=options.fold_case)
        options, prepare = replace(options, separator=","), _without_weights
        description = "Orange's baskets, without their weights"
    else:
        options, prepare = replace(options, separator="\t"), _without_types
        body = separators.without_prelude(prepare(shortened(head)), 0)
        rows = separators.first_rows(body, Dialect.of(options))
        if options.columns or options.shape not in ("auto", "attributes"):
            layout = choose_layout(head.file, rows, 0, options)
        elif "basket" in headers[1]:
            layout = table_of(head.file, rows, 0, options).as_column(headers[1].index("basket"))
        else:
            left_out = [i for i, role in enumerate(headers[2]) if _LEFT_OUT & set(role.split())]
            layout = finished(table_of(head.file, rows, 0, options).as_attributes(left_out))
        description = f"an Orange table: {layout}"
    return delimited.parse(
        files, decoder, layout, options, prepare=prepare, description=description
    )
