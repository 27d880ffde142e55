"""A whole JSON document, or a printed Python list of baskets. Either is turned into JSON Lines."""

import ast
import json
import operator
import re
from dataclasses import replace
from functools import partial
from typing import Any

from csspark.baskets.protocol import Baskets
from csspark.core import cells
from csspark.errors import InputError
from csspark.readers import column_names as words
from csspark.readers.decoding import Decoder, TextBlock
from csspark.readers.files import Files
from csspark.readers.formats import json_lines
from csspark.readers.json_values import DECODER
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import Reading

_ASSIGNMENT = r"(\w+ *= *)?"
_OPENING = re.compile(_ASSIGNMENT + r"""(\[\s*[\[{(]|\{\s*("[^"]*"|'[^']*'|\d+)\s*:)""")
_LISTS = list, tuple, set


def recognises(head: TextBlock) -> bool:
    """Whether the text opens nested brackets, and its first line is not a record by itself."""
    lines = list(filter(None, cells.trimmed(head.lines[:50]).to_pylist()))
    if not _OPENING.match("\n".join(lines)):
        return False
    try:
        first = DECODER.decode(lines[0])
    except (ValueError, RecursionError):
        return not json_lines.are_records(lines[1:])
    return len(lines) == 1 and _records(first) is not None


def _all(values: Any, *kinds: type) -> bool:
    return bool(values) and set(map(type, values)) <= {*kinds, type(None)}


def _rows_of(columns: dict[Any, Any]) -> list[Any]:
    return list(map(dict, map(partial(zip, columns), zip(*columns.values(), strict=False))))


def _records(value: Any) -> list[Any] | None:
    """The baskets or the rows in a document; None if it is only one record."""
    if not isinstance(value, dict):
        return list(value) if _all(value, dict, *_LISTS) else None
    values, names = list(value.values()), list(map(str, value))
    if {"columns", "data"} <= value.keys():  # as pandas writes a frame with orient="split"
        return list(map(dict, map(partial(zip, value["columns"]), value["data"])))
    is_named = len(names) <= 100 and any(map(words.is_known, names))
    is_even = _all(values, list) and None not in values and len(set(map(len, values))) == 1
    if is_even and is_named and len(names) > 1:
        return _rows_of(value)
    nested = [each for each in values if isinstance(each, list) and _all(each, dict, list)]
    if len(nested) == 1:  # a wrapper such as {"transactions": [...]}
        return nested[0]
    if _all(values, dict) and None not in values:
        # pandas writes a frame column by column, with the same row labels in each.
        labels = list(values[0])
        is_by_column = all(str(label).isdecimal() for label in labels) or is_named
        if is_by_column and all(list(each) == labels for each in values):
            return _rows_of({name: each.values() for name, each in value.items()})
        return _records(values[0]) if len(values) == 1 else values
    return values if _all(values, *_LISTS) and not (is_named and len(names) == 1) else None


def _as_lines(file: str, text: str) -> list[str]:
    text = text.strip(cells.BLANKS)
    try:
        value = DECODER.decode(text)
    except (ValueError, RecursionError) as fault:
        try:
            value = ast.literal_eval(re.sub(f"^{_ASSIGNMENT}", "", text))
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            raise InputError.at(
                file,
                getattr(fault, "lineno", None),
                f"this is not whole JSON: {getattr(fault, 'msg', 'it nests too deeply')}. Mend it, "
                "or copy the file again.",
            ) from None
    if (records := _records(value) if isinstance(value, (dict, *_LISTS)) else None) is None:
        raise InputError(f"{file} holds no list of baskets or of records. Check the input.")
    present = filter(partial(operator.is_not, None), records)
    return list(map(json.JSONEncoder(ensure_ascii=False, default=list).encode, present))


def read(
    files: Files, decoder: Decoder, _head: TextBlock, options: ReadOptions
) -> Reading[Baskets]:
    lines = files.converted(decoder, _as_lines, "a JSON document. Convert it to JSON Lines.")
    plain = Decoder("utf-8", numbers_lines=False)
    reading = json_lines.read(lines, plain, lines.head_text(plain), replace(options, skip_lines=0))
    return replace(reading, description=reading.description.replace("JSON Lines", "a document", 1))
