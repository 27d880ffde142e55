"""Turns JSON into Arrow arrays, with only the fields that are asked for.

Arrow's parser takes an input whose values all have the types of its first rows. Python's takes any
other input and finds the row at fault, but is many times slower. One of them reads all of an input.
"""

import ast
import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from operator import methodcaller
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.core import cells
from csspark.core.arrays import offsets_of
from csspark.core.cell_types import MISSING
from csspark.readers import column_names as words
from csspark.readers import nested
from csspark.readers.grid import Origin
from csspark.spelling import OPTION

# Numbers keep their text.
DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=lambda _: None)
# What stands for a text that is not JSON.
BROKEN = object()
# A text that begins so holds records, as JSON or as Python prints them.
RECORDS = r"""^[\[\s]*\{\s*("[^"]*"|'[^']*')\s*:"""
_BOOLEANS = {True: "true", False: "false"}
_LEAVES = {int: pa.int64(), float: pa.float64(), bool: pa.bool_()}
_DEEPEST = 32
_BLOCK_BYTES = 1 << 19
_NULL = type(None)


class MisfitError(Exception):
    """A value has another shape than the first rows showed."""


def kind_of(values: Sequence[Any], depth: int = 0) -> pa.DataType:
    """The type of some decoded values. Where they differ in shape, it is that of the deepest."""
    kinds = set(map(type, values)) - {_NULL}
    if list in kinds and depth < _DEEPEST:
        lists = (each if isinstance(each, list) else [each] for each in values)
        return pa.list_(kind_of(list(chain.from_iterable(lists)), depth + 1))
    if dict in kinds and depth < _DEEPEST:
        spellings: dict[str, str] = {}
        fields = defaultdict(list)
        for name, value in chain.from_iterable(e.items() for e in values if isinstance(e, dict)):
            fields[spellings.setdefault(words.plain(str(name)), str(name))].append(value)
        return pa.struct((name, kind_of(own, depth + 1)) for name, own in fields.items())
    if kinds == {int, float}:
        return pa.float64()
    if len(kinds) == 1:
        return _LEAVES.get(kinds.pop(), pa.string())
    return pa.string() if kinds else pa.null()


class Records:
    """Decoded objects as columns. Names that differ only in case or spaces are one column."""

    def __init__(self, records: Sequence[dict[Any, Any]]) -> None:
        self._records = records
        self._spellings: dict[str, list[Any]] = {}
        for name in dict.fromkeys(chain.from_iterable(records)):
            self._spellings.setdefault(words.plain(str(name)), []).append(name)
        self.names = [str(spellings[0]).strip() for spellings in self._spellings.values()]

    def __len__(self) -> int:
        return len(self._records)

    def values(self, name: str) -> list[Any]:
        spellings = self._spellings.get(words.plain(name), [name])
        values, *others = (
            list(map(methodcaller("get", each), self._records)) for each in spellings
        )
        for other in others:
            values = list(map(_either, values, other))
        return values


def _either(value: Any, other: Any) -> Any:
    return other if value is None else value


def _listed(value: Any) -> Any:
    """Converters from XML write an array of one record as that record."""
    return [value] if isinstance(value, dict) else value


def _text(value: Any) -> str | None:
    if isinstance(value, bool):
        return _BOOLEANS[value]
    return None if value is None or value != value else str(value)


def as_arrow(values: Sequence[Any], kind: pa.DataType) -> pa.Array:
    """Decoded values in the shape of a type, with text for each of its fields."""
    kinds = set(map(type, values)) - {_NULL}
    if cells.is_list(kind):
        if dict in kinds and nested.holds_records(kind):
            return as_arrow(list(map(_listed, values)), kind)
        if kinds - {list}:
            raise MisfitError
        lists = [each or () for each in values]
        offsets = offsets_of(np.fromiter(map(len, lists), np.int64)).astype(np.int32)
        inner = as_arrow(list(chain.from_iterable(lists)), kind.value_type)
        nulls = pa.array([each is None for each in values], pa.bool_())
        return pa.ListArray.from_arrays(offsets, inner, mask=nulls if nulls.true_count else None)
    if pa.types.is_struct(kind):
        if kinds - {dict}:
            raise MisfitError
        records = Records([each or {} for each in values])
        fields = [as_arrow(records.values(each.name), each.type) for each in kind]
        return pa.StructArray.from_arrays(fields, [each.name for each in kind])
    if kinds & {list, dict, object}:
        raise MisfitError
    try:
        return pa.array(values if kinds <= {str} else map(_text, values), pa.string())
    except UnicodeError:  # an escape that stands for half of a character
        raise MisfitError from None


def _first_misfit(values: Sequence[Any], kind: pa.DataType) -> int:
    first, end = 0, len(values)
    while end - first > 1:
        middle = (first + end) // 2
        try:
            as_arrow(values[first:middle], kind)
            first = middle
        except MisfitError:
            end = middle
    return first


def column_of(values: Sequence[Any], kind: pa.DataType, name: str, origin: Origin) -> pa.Array:
    """What `as_arrow` gives for a column, or an error that names the line."""
    with suppress(MisfitError):
        return as_arrow(values, kind)
    row = _first_misfit(values, kind)
    fields = list(filter(None, nested.all_paths(kind_of(values[row : row + 1]))))
    if nested.holds_records(kind):
        problem = "has another shape than in the first rows. Mend the line."
    elif fields:
        example = nested.spelled(name, fields[0])
        problem = (
            f"holds records. Name a field, as in {example!r}, or leave it out with "
            f"{OPTION.drop_col}."
        )
    else:
        wanted = "a list of texts or numbers" if cells.is_list(kind) else "a text or a number"
        problem = f"is not {wanted}. Mend the line."
    raise origin.error(row, f"{name!r} {problem}")


def decoded(text: str, decode: Callable[[str], Any] = DECODER.decode) -> Any:
    try:
        return decode(text)
    except (ValueError, RecursionError):
        return BROKEN


def in_cell(text: str | None, decode: Callable[[str], Any] = DECODER.decode) -> Any:
    """The records in a cell, which may also be written as Python prints them."""
    if text is None or text in MISSING:
        return None
    if (value := decoded(text, decode)) is BROKEN and text.startswith(("[", "{")):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            value = ast.literal_eval(text)
    return value if isinstance(value, list | dict | None) else BROKEN


def kind_in_cells(texts: Sequence[Any]) -> pa.DataType:
    """The type of the records in some cells of text. Other text has the type of text."""
    values = (in_cell(each, json.loads) for each in texts if isinstance(each, str))
    return kind_of(list(values))


def _names_with_nulls(values: pa.Array) -> Iterator[str]:
    if cells.is_list(values.type):
        yield from _names_with_nulls(values.flatten())
    elif pa.types.is_struct(values.type):
        for field, own in zip(values.type, values.flatten(), strict=True):
            yield from [field.name] * (own.null_count > values.null_count)
            yield from _names_with_nulls(own)


def _is_spelled_one_way(name: str, text: pa.Array) -> bool:
    """Arrow takes a field under another spelling of its name for a missing one."""
    if not name.isascii() or "\\E" in name:
        return False
    exact, loose = rf'"\Q{name}\E"\s*:', rf'(?i)"\s*\Q{name.strip()}\E\s*"\s*:'
    return bool(pc.count_substring_regex(text, exact) == pc.count_substring_regex(text, loose))


def lines_by_arrow(text: pa.Array, count: int, kind: pa.DataType) -> pa.Array | None:
    """Some fields of the objects in one value of UTF-8; None unless Python's parser would agree.

    The value has so many lines, each of which begins with a brace. A field comes as text, or as a
    whole number.
    """
    from pyarrow.json import ParseOptions, ReadOptions, read_json

    content, parsing = text[0].as_buffer(), ParseOptions(pa.schema(kind), False, "ignore")
    # Small blocks stay in cache, but Arrow fails on a line that is longer than one.
    size = _BLOCK_BYTES if content.size < count * _BLOCK_BYTES // 256 else content.size + 1
    try:
        table = read_json(pa.BufferReader(content), ReadOptions(False, size), parsing)
        table.validate(full=True)
    except pa.ArrowException:
        return None
    records = table.to_struct_array().combine_chunks()
    if len(records) != count:
        return None
    if not all(_is_spelled_one_way(name, text) for name in set(_names_with_nulls(records))):
        return None
    return nested.conformed(
        records, kind, lambda own, its: own if its == pa.int64() else own.cast("string")
    )


def by_arrow(objects: pa.Array, kind: pa.DataType) -> pa.Array | None:
    """The same for an array of texts."""
    if not len(objects) or pc.starts_with(objects, "{").false_count:
        return None
    text = pc.binary_join(pa.ListArray.from_arrays([0, len(objects)], objects), "\n")
    return lines_by_arrow(text, len(objects), kind)


def by_arrow_under(name: str, texts: pa.Array, kind: pa.DataType) -> pa.Array | None:
    """The same for texts of any value, each of which is taken for an object's only field."""
    one_line = pc.replace_substring(texts, "\n", "\t")  # either is only white space in JSON
    objects = pc.binary_join_element_wise(f'{{"{name}":', one_line, "}", "")
    return by_arrow(objects, pa.struct({name: kind}))


def has_floats(kind: pa.DataType, path: nested.Path) -> bool:
    """Arrow does not keep the text of such numbers, so it can give them only to be compared."""
    return bool(pa.types.is_floating(nested.element(nested.types_along(kind, path)[-1])))
