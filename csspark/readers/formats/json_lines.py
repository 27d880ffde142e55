"""JSON Lines: an object or an array on each line. Numbers keep their text."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, compress, starmap
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.parts import Notice, Parsed
from csspark.baskets.protocol import Baskets
from csspark.core import cells
from csspark.errors import InputError, IrregularJsonError
from csspark.masking import raw_text
from csspark.readers import bad_rows, json_values, nested, parsing
from csspark.readers import column_names as words
from csspark.readers.decoding import PIECE_BYTES, Decoder, Piece, TextBlock, as_one_value
from csspark.readers.files import Files
from csspark.readers.formats.columnar import array_layout
from csspark.readers.grid import Grid, Origin, cleaned
from csspark.readers.json_values import DECODER, Records
from csspark.readers.layout import Layout
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import Parsing, Reading
from csspark.readers.places import Nesting
from csspark.readers.shapes import parse_columns, parse_grid
from csspark.readers.sniff.shape import choose_layout
from csspark.spark.shuffle import Batches

# A bare array is a basket in a column of this name.
_ITEMS = "items"
# No JSON begins so.
_COMMENTS = "//", "#", "%"


def _data_lines(block: TextBlock, skip_lines: int) -> tuple[pa.Array, Origin]:
    """The trimmed lines that are neither blank nor comments."""
    lines = cells.trimmed(block.lines)
    is_data = cells.is_filled(lines)
    if pc.starts_with(lines, "{").false_count:
        is_data &= ~cells.mask(pc.match_substring_regex(lines, f"^({'|'.join(_COMMENTS)})"))
    is_data[: skip_lines if block.opens_file else 0] = False
    indices = np.flatnonzero(is_data)
    origin = Origin(block.file, block.first_line and block.first_line + indices)
    return lines if is_data.all() else lines.take(indices), origin


def are_records(lines: list[str]) -> bool:
    """Whether there are several lines, and nearly each is a whole object."""
    values = map(json_values.decoded, lines)
    return sum(isinstance(each, dict) and bool(each) for each in values) >= max(2, 0.8 * len(lines))


def recognises(head: TextBlock) -> bool:
    """If a line is damaged, reading it says so. A file may even begin with half of one."""
    lines = _data_lines(head._replace(lines=head.lines[:50]), 0)[0].to_pylist() or [""]
    if lines[0].startswith(('{"', '{ "')) or isinstance(json_values.decoded(lines[0]), dict | list):
        return True
    return are_records(lines[1:])


class _Objects:
    """The objects on some lines, as Python's parser reads them."""

    def __init__(
        self,
        lines: pa.Array,
        origin: Origin,
        max_bad_rows: int | None,
        decode: Callable[[str], Any] = DECODER.decode,
    ) -> None:
        texts, self.notices = lines.to_pylist(), list[Notice]()
        values = json_values.decoded(f"[{','.join(texts)}]", decode)
        if values is json_values.BROKEN or len(values) != len(texts):
            values = [json_values.decoded(text, decode) for text in texts]
        if set(map(type, values)) - {dict, list}:
            is_whole = np.array([isinstance(each, dict | list) for each in values])
            bad = np.flatnonzero(~is_whole).tolist()
            problem = (
                f"{raw_text(texts[bad[0]])} is not a whole JSON object or array. JSON Lines "
                "has one on each line. Mend it."
            )
            self.notices.append(bad_rows.leave_out(max_bad_rows, origin, bad, problem))
            values, origin = list(compress(values, is_whole)), origin.only(is_whole)
        if len(kinds := set(map(type, values))) > 1:
            raise InputError(f"{origin.file} mixes JSON objects and arrays. Keep to one kind.")
        self.records = Records([{_ITEMS: each} for each in values] if list in kinds else values)
        self.origin = origin

    def column(self, name: str, kind: pa.DataType) -> pa.Array:
        return json_values.column_of(self.records.values(name), kind, name, self.origin)

    def is_flat(self, name: str) -> bool:
        return not set(map(type, self.records.values(name))) & {list, dict}

    def grid(self, names: tuple[str, ...], wanted: set[int]) -> Grid:
        blank = pa.nulls(len(self.records), pa.string())
        columns = [
            self.column(n, pa.string()) if i in wanted else blank for i, n in enumerate(names)
        ]
        return Grid(self.origin, cells.side_by_side(columns))


@dataclass(frozen=True)
class _Parser:
    decoder: Decoder
    layout: Layout
    kinds: Mapping[int, pa.DataType]  # of the columns in the first lines; text is left out
    skip_lines: int

    def _kind(self, column: int) -> pa.DataType | None:
        """The type in which a column is read; None for a nested one that a record would keep."""
        layout, own = self.layout, nested.pruned(self.kinds.get(column, pa.string()), [])
        if column in (records := dict(layout.records)):
            return records[column] if column in self.kinds else own
        if column == layout.item and layout.shape == "array":
            return own if not pa.types.is_nested(own.value_type) else cells.ROWS
        if not pa.types.is_nested(own):
            return own
        return pa.string() if column in (*layout.items, *layout.keys, *layout.tested) else None

    @property
    def _kinds_for_arrow(self) -> dict[int, pa.DataType]:
        return {n: kind for n in self.layout.needed if (kind := self._kind(n)) is not None}

    @property
    def may_suit_arrow(self) -> bool:
        """Arrow's parser has to know the fields in advance, and loses the text of a float."""
        needs_text = starmap(self.layout.needs_text_of_floats, self._kinds_for_arrow.items())
        return self.layout.item is not None and not any(needs_text)

    def _records_by_arrow(self, pieces: Sequence[Piece], kind: pa.DataType) -> pa.Array | None:
        text = b"".join(piece.text for piece in pieces)
        codes = np.frombuffer(text, np.uint8)
        starts = np.append(0, np.flatnonzero(codes[:-1] == ord("\n")) + 1)
        if not self.skip_lines and (codes[starts] == ord("{")).all():  # It need not be split.
            return json_values.lines_by_arrow(as_one_value(text), len(starts), kind)
        own_lines = (_data_lines(piece.as_block(), self.skip_lines)[0] for piece in pieces)
        if not len(lines := pa.concat_arrays(own_lines)):
            return json_values.as_arrow([], kind)
        if self.layout.names == (_ITEMS,) and not pc.starts_with(lines, "[").false_count:
            return json_values.by_arrow_under(_ITEMS, lines, kind[0].type)
        return json_values.by_arrow(lines, kind)

    def _parse_by_arrow(self, pieces: Sequence[Piece]) -> Iterator[Parsed]:
        layout, kinds = self.layout, self._kinds_for_arrow
        kind = pa.struct((layout.names[n], own) for n, own in kinds.items())
        if (found := self._records_by_arrow(pieces, kind)) is None:
            for block in chain.from_iterable(map(Piece.blocks, pieces)):
                # A line that is no JSON stops the run here, and not after a slow second read.
                _Objects(*_data_lines(block, self.skip_lines), layout.max_bad_rows)
            raise IrregularJsonError(f"{pieces[0].file} has fields of several types or spellings.")
        columns = dict.fromkeys(layout.beside, pa.nulls(len(found), pa.string()))
        columns |= zip(kinds, found.flatten(), strict=True)
        # Python's parser gives text, and a key must not depend on the parser.
        numbers = (n for n in layout.beside if pa.types.is_integer(columns[n].type))
        columns |= {n: columns[n].cast(pa.string()) for n in numbers}
        return parse_columns(layout, columns, Origin(pieces[0].file))

    def _by_python(self, objects: _Objects, column: int) -> pa.Array:
        layout, kind = self.layout, self._kind(column)
        is_only_kept = column not in (*layout.items, *layout.keys, *layout.tested)
        if kind is None or (is_only_kept and not objects.is_flat(layout.names[column])):
            return pa.nulls(len(objects.records), pa.string())
        return objects.column(layout.names[column], kind)

    def _whole_rows(self, objects: _Objects) -> Iterator[Parsed]:
        """An object may leave out a column, or bring one that the first lines did not have."""
        known = set(map(words.plain, self.layout.names))
        new = (name for name in objects.records.names if words.plain(name) not in known)
        names = (*self.layout.names, *new)
        layout = self.layout.under(names) or self.layout
        wanted = (set(range(len(names))) - set(layout.dropped)) | set(layout.tested)
        wanted |= {n for n in layout.beside if objects.is_flat(names[n])}
        return parse_grid(layout, cleaned(objects.grid(names, wanted), keep_empty=True))

    def _parse_by_python(self, block: TextBlock) -> Iterator[Parsed]:
        layout, (lines, origin) = self.layout, _data_lines(block, self.skip_lines)
        if not len(lines):
            return
        objects = _Objects(lines, origin, layout.max_bad_rows)
        yield from objects.notices
        if layout.item is None:
            yield from self._whole_rows(objects)
        else:
            columns = {n: self._by_python(objects, n) for n in layout.needed}
            yield from parse_columns(layout, columns, objects.origin)

    def parse_pieces(self, pieces: Iterable[Piece]) -> Iterator[Parsed]:
        if not self.layout.json_by_arrow:
            for block in chain.from_iterable(map(Piece.blocks, pieces)):
                yield from self._parse_by_python(block)
            return
        waiting, size = [], 0  # Small files are parsed together.
        for piece in pieces:
            waiting.append(piece)
            if (size := size + len(piece.text)) >= PIECE_BYTES // 2:
                yield from self._parse_by_arrow(waiting)
                waiting, size = [], 0
        yield from self._parse_by_arrow(waiting) if size else ()

    def __call__(self, batches: Batches) -> Iterator[Parsed]:
        return self.parse_pieces(chain.from_iterable(self.decoder.pieces(batches)))


def read(files: Files, decoder: Decoder, head: TextBlock, options: ReadOptions) -> Reading[Baskets]:
    top = *_data_lines(head, options.skip_lines), options.max_bad_rows
    first, typed = _Objects(*top), _Objects(*top, json.loads).records
    names = tuple(first.records.names)
    kinds = {n: json_values.kind_of(typed.values(name)) for n, name in enumerate(names)}
    kinds = {n: kind for n, kind in kinds.items() if kind != pa.string()}
    nesting = Nesting(lambda column: first.records.values(names[column]), kinds)
    layout = array_layout(head.file, names, nesting, options)
    if layout is None:
        flat = {i for i, name in enumerate(names) if first.is_flat(name)}
        rows = (
            [list(names), *cells.as_lists(cleaned(first.grid(names, flat)).rows)] if names else []
        )
        layout = choose_layout(head.file, rows, 0 if rows else None, options, nesting)
    parser = _Parser(decoder, layout, kinds, options.skip_lines)

    def read_as(own: Layout) -> Reading[Baskets]:
        stage = replace(parser, layout=own)
        raw, preview = files.raw(whole=decoder.whole_files), partial(stage.parse_pieces, top_piece)
        lines = Parsing(raw, stage, preview, spread=decoder.whole_files or files.has_few_splits)
        return parsing.materialize_table(lines, str(files), f"JSON Lines: {own}", own)

    top_piece = [head.as_piece()]
    may_suit = parser.may_suit_arrow
    reading = parsing.with_one_json_parser(read_as, layout) if may_suit else read_as(layout)
    has_arrays = layout.shape == "array" and not (layout.by_position or layout.records)
    return replace(reading, has_arrays=has_arrays)
