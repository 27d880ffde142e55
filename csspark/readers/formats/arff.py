"""Weka's ARFF, dense and sparse. It is a table of attributes, unless the options say otherwise."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.parts import Parsed
from csspark.baskets.protocol import Baskets
from csspark.core import cells
from csspark.errors import InputError
from csspark.readers import parsing
from csspark.readers.decoding import Decoder, TextBlock
from csspark.readers.files import Files
from csspark.readers.grid import Grid, Origin
from csspark.readers.layout import Layout
from csspark.readers.options import ReadOptions
from csspark.readers.parsing import Reading
from csspark.readers.shapes import parse_grid
from csspark.readers.sniff.shape import choose_layout, finished, table_of
from csspark.spark.shuffle import Batches
from csspark.spelling import OPTION

MAX_ATTRIBUTES = 100_000
_GRID_CELLS, _HEAD_CELLS, _HEAD_ROWS = 1 << 21, 200_000, 1000
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.*)", re.IGNORECASE)
# A cell of a dense row, or the index and the value of an entry in a sparse one.
_CELL = re.compile(rf"(?:^|,)\s*((?:\d+\s+)?(?:{_QUOTED})|[^,]*)")
# Weka takes any run of commas and white space for one separator.
_TOKEN = rf"(?:{_QUOTED}|[^\s,]+)"
_BEFORE_COMMENT = rf"^((?:{_QUOTED}|[^%])*).*$"
_WEIGHT = r"^(.*[^\s,])[\s,]*\{\s*[-+.0-9eE]+\s*\}$"
_ESCAPE = re.compile(r"\\([0-3][0-7]{2}|[0-7]{1,2}|.)")
_ESCAPED = dict(zip("abfnrtv", "\a\b\f\n\r\t\v", strict=True))
_LINES = pa.schema({"line": pa.string()})


def recognises(head: TextBlock) -> bool:
    lines = (line for line in cells.trimmed(head.lines).to_pylist() if line[:1] not in ("", "%"))
    return next(lines, "").lower().startswith("@relation")


def _character(escape: re.Match[str]) -> str:
    code = escape[1]
    return chr(int(code, 8)) if code[0] in "01234567" else _ESCAPED.get(code, code)


def _unquoted(texts: pa.Array) -> pa.Array:
    texts = cells.trimmed(texts)
    is_quoted = pc.match_substring_regex(texts, r"""^('.*'|".*")$""")
    texts = pc.if_else(is_quoted, pc.utf8_slice_codeunits(texts, 1, -1), texts)
    has_escapes = pc.and_(is_quoted, pc.match_substring(texts, "\\"))
    if not has_escapes.true_count:
        return texts
    escaped = pc.dictionary_encode(texts.filter(has_escapes))
    plain = pa.array(map(partial(_ESCAPE.sub, _character), escaped.dictionary.to_pylist()))
    return pc.replace_with_mask(texts, has_escapes, plain.take(escaped.indices))


def _without_comments(lines: pa.Array) -> pa.Array:
    if pc.match_substring(lines, "%").true_count:
        lines = pc.replace_substring_regex(lines, _BEFORE_COMMENT, r"\1")
    return cells.trimmed(lines)


def _split(lines: pa.Array) -> pa.Array:
    """The cells between commas."""
    if pc.any(pc.match_substring_regex(lines, "['\"]")).as_py():
        return pa.array(map(_CELL.findall, lines.to_pylist()), cells.ROWS)
    return pc.split_pattern(lines, ",")


def _with_commas(lines: pa.Array, cell: str) -> pa.Array:
    """Lines with a comma between any two matches of a pattern, whatever separated them."""
    return pc.utf8_trim(pc.replace_substring_regex(lines, rf"({cell})[\s,]*", r"\1,"), ", ")


def _dense_cells(lines: pa.Array, width: int) -> pa.Array:
    """Where commas alone give the right width, a value may hold spaces without quotes."""
    rows = _split(lines)
    is_odd = cells.widths(rows) != width
    return _split(pc.if_else(is_odd, _with_commas(lines, _TOKEN), lines)) if is_odd.any() else rows


def _sparse_cells(lines: pa.Array) -> pa.Array:
    lines, entry = pc.utf8_trim(lines, "{}"), rf"\d+\s+{_TOKEN}"
    is_paired = pc.match_substring_regex(lines, rf"^\s*({entry}([\s,]+|$))+$")
    return _split(pc.if_else(is_paired, _with_commas(lines, entry), lines))


def _first_value(kind: str) -> str:
    """What a sparse row means by leaving an attribute out: a nominal one's first value, or 0."""
    if not kind.startswith("{"):
        return "0"
    names = kind.strip("{} \t")
    has_commas = "," in re.sub(_QUOTED, "", names)
    found: list[str] = _CELL.findall(names) if has_commas else re.findall(_TOKEN, names)
    return found[0] if found else ""


def _first_lines(decoder: Decoder, pattern: str, batches: Batches) -> Iterator[pa.RecordBatch]:
    for block in chain.from_iterable(decoder.splits(batches)):
        lines = cells.trimmed(block.lines)
        yield pa.record_batch([lines.filter(pc.match_substring_regex(lines, pattern))], _LINES)


@dataclass(frozen=True)
class _Rows:
    defaults: pa.Array  # for what a sparse row leaves out
    ignores_weights: bool

    def _dense(self, grid: Grid) -> Grid:
        """Rows of `index value` entries with every attribute filled in."""
        width, entries = len(self.defaults), cells.trimmed(grid.rows.flatten())
        is_filled = cells.is_filled(entries)
        parts = pc.extract_regex(entries.filter(is_filled), r"^(?P<i>[0-9]{1,9})\s+(?P<v>.*)$")
        owners = cells.owners(grid.rows)[is_filled]
        indices = pc.struct_field(parts, "i").cast(pa.int64()).fill_null(width).to_numpy()
        if (is_odd := indices >= width).any():
            problem = f"an entry is not an index below {width:,} and a value. Mend the line."
            raise grid.origin.error(owners[is_odd.argmax()], problem)
        sources = np.tile(np.arange(width), len(grid.rows))
        sources[owners * width + indices] = width + np.arange(len(indices))
        values = pa.concat_arrays([self.defaults, _unquoted(parts.field("v"))]).take(sources)
        offsets = np.arange(len(grid.rows) + 1, dtype=np.int32) * width
        return grid._replace(rows=pa.ListArray.from_arrays(offsets, values))

    def grids(self, block: TextBlock) -> Iterator[Grid]:
        lines, step = _without_comments(block.lines), max(1, _GRID_CELLS // len(self.defaults))
        if pc.ends_with(lines, "}").true_count:
            is_weighed = pc.match_substring_regex(lines, _WEIGHT)
            is_weighed = pc.and_not(is_weighed, pc.starts_with(lines, "@"))
            if is_weighed.true_count and not self.ignores_weights:
                raise block.error(
                    pc.index(is_weighed, True).as_py(),
                    "this row has a weight, but csspark counts each row once. Repeat the rows by "
                    f"their weights, or add {OPTION(shape='attributes')} to leave the weights out.",
                )
            lines = pc.replace_substring_regex(lines, _WEIGHT, r"\1")
        for pattern, is_sparse in ((r"^[^@{]", False), (r"^\{", True)):
            chosen = np.flatnonzero(cells.mask(pc.match_substring_regex(lines, pattern)))
            for part in (chosen[first : first + step] for first in range(0, len(chosen), step)):
                origin = Origin(block.file, block.first_line and block.first_line + part)
                if is_sparse:
                    yield self._dense(Grid(origin, _sparse_cells(lines.take(part))))
                else:
                    rows = _dense_cells(lines.take(part), len(self.defaults))
                    yield Grid(origin, cells.with_cells(rows, _unquoted(rows.flatten())))


def _parse(rows: _Rows, layout: Layout, blocks: Iterator[TextBlock]) -> Iterator[Parsed]:
    for grid in chain.from_iterable(map(rows.grids, blocks)):
        yield from parse_grid(layout, grid)


def _read_file(file: Files, options: ReadOptions) -> Reading[Baskets]:
    decoder = file.decoder(options.encoding)

    def first(pattern: str, count: int) -> pa.Array:
        lines = file.raw(whole=decoder.whole_files).map(
            partial(_first_lines, decoder, pattern), _LINES
        )
        return lines.head(count)["line"].combine_chunks()

    declarations = _without_comments(first("(?i)^@attribute", MAX_ATTRIBUTES + 1))
    declared = list(map(_ATTRIBUTE.match, declarations.to_pylist()))
    attributes = [(each[1], each[2]) for each in declared if each]
    is_flat = not any(kind.lower().startswith("relational") for _, kind in attributes)
    if not (0 < len(declared) == len(attributes) <= MAX_ATTRIBUTES and is_flat):
        raise InputError(
            f"{file} must declare from 1 to {MAX_ATTRIBUTES:,} attributes, none of them "
            "relational. Check its @attribute lines."
        )
    names = _unquoted(pa.array([name for name, _ in attributes])).to_pylist()
    is_shaped = bool(options.columns) or options.shape != "auto"
    rows = _Rows(_unquoted(pa.array([_first_value(kind) for _, kind in attributes])), is_shaped)
    count = min(_HEAD_ROWS, _HEAD_CELLS // len(names) + 1)
    head = TextBlock(str(file), first("^[^@%]", count), None)
    grids = replace(rows, ignores_weights=True).grids(head)
    top = [names, *chain.from_iterable(cells.as_lists(grid.rows) for grid in grids)]
    if is_shaped:
        layout = choose_layout(str(file), top, 0, options)
    else:
        layout = finished(table_of(str(file), top, 0, options).as_attributes())
    parser = partial(_parse, rows, layout)
    lines = parsing.text_parsing(file, decoder, parser)
    lines = lines._replace(preview=lambda: parser(iter([head])))
    return parsing.materialize_table(lines, str(file), f"ARFF: {layout}", layout)


def read(
    files: Files, _decoder: Decoder, _head: TextBlock, options: ReadOptions
) -> Reading[Baskets]:
    """Read the files one by one, since each declares its own attributes."""
    return parsing.concat([_read_file(files.one(uri), options) for uri in files.uris])
