"""JSON Lines: an object or an array on each line. Numbers keep their text."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from operator import methodcaller
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.parts import Parsed
from csspark.baskets.protocol import Baskets
from csspark.core import cells
from csspark.errors import InputError
from csspark.readers import column_names as words
from csspark.readers import parsing
from csspark.readers.decoding import Block, Decoder
from csspark.readers.files import Files
from csspark.readers.formats.columnar import array_layout
from csspark.readers.layout import Grid, Layout, cleaned
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import Reading
from csspark.readers.sniff.shape import choose_layout

DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=lambda _: None)
_BOOLEANS = {True: "true", False: "false"}


def recognises(head: Block) -> bool:
    first = next(filter(None, cells.trimmed(head.lines[:50]).to_pylist()), "")
    if first.startswith(('{"', '{ "')):
        return True  # if the line is damaged, reading it says so
    try:
        return isinstance(DECODER.decode(first), dict | list)
    except (ValueError, RecursionError):
        return False


def _first_fault(block: Block, indices: Any, lines: list[str]) -> InputError:
    for index, line in zip(indices, lines, strict=True):
        try:
            record = DECODER.decode(line)
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict | list):
            return block.error(
                index,
                f"{line!r:.60} is not a whole JSON object or array. JSON Lines has one on each "
                "line. Mend it.",
            )
    return InputError(f"{block.file} mixes JSON objects and arrays. Keep to one kind.")


def _records(block: Block) -> tuple[list[dict[str, Any]], Any]:
    """The objects of a block, and their indices in it. A bare array is a basket called `items`."""
    trimmed = cells.trimmed(block.lines)
    indices = np.flatnonzero(cells.is_filled(trimmed))
    lines = trimmed.take(indices).to_pylist()
    wrap = '{"items":%s}'.__mod__ if lines and lines[0].startswith("[") else str
    try:
        records = DECODER.decode(f"[{','.join(map(wrap, lines))}]")
    except (ValueError, RecursionError):
        records = None
    if records is None or len(records) != len(lines) or set(map(type, records)) - {dict}:
        raise _first_fault(block, indices, lines)
    return records, indices


class _Objects:
    """A block's objects as columns. Names that differ only in case or spaces are one column."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self.records, self.indices = _records(block)
        self._spellings: dict[str, list[str]] = {}
        for name in dict.fromkeys(chain.from_iterable(self.records)):
            self._spellings.setdefault(words.plain(name), []).append(name)
        self.names = [spellings[0].strip() for spellings in self._spellings.values()]

    def values(self, name: str) -> list[list[Any]]:
        spellings = self._spellings.get(words.plain(name), [name])
        return [list(map(methodcaller("get", each), self.records)) for each in spellings]

    def kinds(self, name: str) -> set[type]:
        return set(map(type, chain.from_iterable(self.values(name))))

    def column(self, name: str, kind: pa.DataType) -> pa.Array:
        allowed = {type(None), *({list} if kind == cells.ROWS else {str, bool})}
        parts = []
        for values in self.values(name):
            inner = chain.from_iterable(filter(None, values)) if kind == cells.ROWS else ()
            if set(map(type, values)) <= allowed and set(map(type, inner)) <= {str, type(None)}:
                texts = values if kind == cells.ROWS else list(map(_BOOLEANS.get, values, values))
                parts.append(pa.array(texts, kind))
                continue
            row = next(i for i, value in enumerate(values) if not _fits(value, allowed))
            wanted = "a list of texts or numbers" if kind == cells.ROWS else "a text or a number"
            raise self.block.error(self.indices[row], f"{name!r} is not {wanted}. Mend the line.")
        return pc.coalesce(*parts) if len(parts) > 1 else parts[0]

    def is_flat(self, name: str) -> bool:
        return not self.kinds(name) & {list, dict}

    def beside(self, layout: Layout, column: int) -> pa.Array:
        """A column of keys, one that is tested, or one that a record keeps unless it is nested."""
        if column in (*layout.keys, *layout.tested) or self.is_flat(layout.names[column]):
            return self.column(layout.names[column], pa.string())
        return pa.nulls(len(self.records), pa.string())

    def grid(self, names: tuple[str, ...], wanted: set[int]) -> Grid:
        blank = pa.nulls(len(self.records), pa.string())
        columns = [
            self.column(n, pa.string()) if i in wanted else blank for i, n in enumerate(names)
        ]
        lines = self.block.first_line and self.block.first_line + self.indices
        return Grid(self.block.file, cells.side_by_side(columns), lines)


def _fits(value: object, allowed: set[type]) -> bool:
    inner = value if isinstance(value, list) else []
    return type(value) in allowed and all(item is None or isinstance(item, str) for item in inner)


@dataclass(frozen=True)
class _Parser:
    layout: Layout

    def __call__(self, blocks: Iterator[Block]) -> Iterator[Parsed]:
        for objects in map(_Objects, blocks):
            layout = self.layout
            if layout.shape == "array":
                columns = {n: objects.beside(layout, n) for n in layout.needed[1:]}
                columns[layout.needed[0]] = objects.column(
                    layout.names[layout.needed[0]], cells.ROWS
                )
                yield from layout.parse_columns(columns)
                continue
            # An object may leave out a column, or bring one that the first lines did not have.
            known = set(map(words.plain, layout.names))
            names = (*layout.names, *(n for n in objects.names if words.plain(n) not in known))
            wanted = set(range(len(names)) if layout.item is None else layout.used)
            wanted = (wanted - set(layout.dropped)) | {n for n, _ in layout.conditions}
            wanted |= {n for n in layout.needed if objects.is_flat(names[n])}
            grid = cleaned(objects.grid(names, wanted), keep_empty=True)
            yield from (layout.under(names) or layout).parse(grid)


def read(files: Files, decoder: Decoder, head: Block, options: ReadOptions) -> Reading[Baskets]:
    first = _Objects(head)
    names = tuple(first.names)
    layout = array_layout(
        names, [i for i, n in enumerate(names) if list in first.kinds(n)], options
    )
    if layout is None:
        flat = {i for i, name in enumerate(names) if first.is_flat(name)}
        rows = (
            [list(names), *cells.as_lists(cleaned(first.grid(names, flat)).rows)] if names else []
        )
        layout = choose_layout(head.file, rows, 0 if rows else None, options)
    description, keyed = f"JSON Lines: {layout}", bool(layout.keys)
    reading = parsing.read_text(files, decoder, _Parser(layout), description, keyed=keyed)
    has_arrays = layout.shape == "array" and not layout.by_position
    return replace(reading, has_arrays=has_arrays).noting(*layout.notes)
