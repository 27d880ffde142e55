"""Reads graphs: edge lists (SNAP, KONECT, CSV), Matrix Market, adjacency lists and tables."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Literal, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.core.columns import listed, position_of
from csspark.core.log import log, progress, warned
from csspark.errors import InputError, one_of
from csspark.readers import cells
from csspark.readers.baskets import binary_format, find_input, names_of
from csspark.readers.decoding import Block
from csspark.readers.engines.choice import spark_engine
from csspark.readers.engines.protocol import Engine
from csspark.readers.files import Files
from csspark.readers.formats import delimited
from csspark.readers.layout import Layout
from csspark.readers.options import SPACE, ReadOptions, separator_name
from csspark.readers.parsing import Reading
from csspark.readers.sniff import column_names as words
from csspark.readers.sniff import separators
from csspark.readers.sniff.header import TOP_ROWS, Rows, unpadded
from csspark.spark.error_translation import translate_spark_errors
from csspark.spark.shuffle import Batches
from csspark.storage.filesystem import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

GraphFormat = Literal["auto", "edges", "adjacency", "parquet", "orc", "table"]
Column = str | int | None

_ENDS = [
    ("src", "dst"),
    ("source", "target"),
    ("from", "to"),
    ("fromnodeid", "tonodeid"),
    ("node1", "node2"),
    ("node_1", "node_2"),
    ("id1", "id2"),
    ("id_1", "id_2"),
]
EDGES = pa.schema({"src": pa.string(), "dst": pa.string()})
_COMMENT = r"^\x{feff}?\s*(%|#+(\s|$))"
_MATRIX_MARKET = "%%matrixmarket"
# An edge, a weight and a time.
_EDGE_CELLS = 4


def _named_ends(names: Sequence[str]) -> tuple[int, int] | None:
    plain = list(map(words.plain, names))
    return next(((plain.index(a), plain.index(b)) for a, b in _ENDS if {a, b} <= set(plain)), None)


def edge_columns(source: str, names: Sequence[str], src: Column, dst: Column) -> tuple[int, int]:
    if src is not None and dst is not None:
        return position_of(src, names), position_of(dst, names)
    is_pair = len(names) == 2 and not any(
        words.plain(name) in pair for name in names for pair in _ENDS
    )
    if ends := _named_ends(names) or ((0, 1) if is_pair else None):
        return ends
    raise InputError(
        f"{source}: the columns are {listed(names)}. Name the ends of an edge with --src-col and "
        "--dst-col."
    )


@dataclass(frozen=True)
class _Preparation:
    """Turns each block into lines that the table reader takes."""

    is_matrix: bool
    is_adjacency: bool

    def __call__(self, block: Block) -> Block:
        lines = pc.if_else(pc.match_substring_regex(block.lines, _COMMENT), "", block.lines)
        if self.is_matrix and block.opens_file:  # its first line gives the size
            is_size = np.arange(len(lines)) == cells.is_filled(cells.trimmed(lines)).argmax()
            lines = pc.if_else(is_size, "", lines)
        if self.is_adjacency:
            lines = pc.replace_substring_regex(lines, r"^\s*([^\s:]+)\s*(:|->)(\s|$)", r"\1 ")
            lines = pc.replace_substring_regex(lines, r"[,;\t]", SPACE)
        return block._replace(lines=lines)


def _header(rows: Rows, src: Column, dst: Column, header: bool | None) -> int | None:
    if header is False or not rows:
        return None
    named = words.names_among((src, dst))
    for i, row in enumerate(rows[:TOP_ROWS]):
        if named <= set(map(words.plain, row)) if named else _named_ends(row):
            return i
    is_numbered = [all(map(words.is_number, row[:2])) for row in rows]
    first = is_numbered.index(True) if any(is_numbered[:TOP_ROWS]) else 0
    is_words = first and not any(map(words.is_number, rows[first - 1]))
    # Two words above a number or two may be an edge like any other.
    if (
        is_words
        and (len(rows) - first > 2 or len(rows[first - 1]) > 2)
        and all(is_numbered[first:])
    ):
        return first - 1  # words above nothing but numbers
    return 0 if header or named else None


def _is_adjacency(head: Block, rows: Rows) -> bool:
    if any(re.match(r"\s*[^\s:#%]+\s*(:|->)(\s|$)", line) for line in head.lines[:50].to_pylist()):
        return True
    widths = {len(unpadded(row)) for row in rows}
    if all(len(row) < 3 or row[2].startswith("{") for row in rows):  # networkx's attributes
        return False
    if len(widths) == 1 and max(widths) <= _EDGE_CELLS:
        return False
    if len(widths) > 2 or (len(widths) == 2 and max(widths) > _EDGE_CELLS):
        return True
    raise InputError(
        f"{head.file}: a line may be an edge with further columns, or a vertex and its neighbours. "
        "Add --format edges or --format adjacency."
    )


def _sides_and_symmetry(head: Block) -> tuple[bool, bool, bool]:
    """Whether the first line declares a matrix, two sides that share numbers, or symmetry."""
    lines = [line.lower() for line in cells.trimmed(head.lines).to_pylist() if line]
    first = lines[0].split() if lines else []
    if first[:1] != [_MATRIX_MARKET]:
        return False, first[:2] == ["%", "bip"], first[:2] == ["%", "sym"]
    size: list[str] = next((line.split() for line in lines if not line.startswith("%")), [])
    if "coordinate" not in first or len(size) != 3:
        raise InputError(f"{head.file} is no sparse matrix. Save it in coordinate format.")
    return True, size[0] != size[1], "general" not in first


def _as_edges(is_bipartite: bool, is_symmetric: bool, batches: Batches) -> Iterator[pa.RecordBatch]:
    """Edges from rows of a vertex's `items` and its `key`."""
    for batch in batches:
        src, dst = batch["key"].take(cells.owners(batch["items"])), batch["items"].flatten()
        if is_bipartite:
            src = pc.binary_join_element_wise("left", src, " ")
            dst = pc.binary_join_element_wise("right", dst, " ")
        yield pa.record_batch([src, dst], schema=EDGES)
        if is_symmetric:
            yield pa.record_batch([dst, src], schema=EDGES)


def _trimmed_edges(batches: Batches) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield pa.record_batch([pc.utf8_trim(end, " ") for end in batch.columns], schema=EDGES)


def _read_text(
    files: Files, kind: GraphFormat, src: Column, dst: Column, options: ReadOptions
) -> Reading:
    decoder = files.decoder(options.encoding)
    head = files.head_text(decoder)
    is_matrix, is_bipartite, is_symmetric = _sides_and_symmetry(head)

    def first_rows(preparation: _Preparation) -> tuple[str, Rows]:
        body = separators.without_prelude(preparation(head), options.skip_lines)
        given = SPACE if preparation.is_adjacency else options.separator
        mark = given or separators.separator_of(head, body, quotes=True)
        rows = separators.first_rows(body, mark, quotes=True)
        # Edge lists of numbers mix tabs and spaces freely.
        is_numeric = all(words.is_number(cell) for row in rows for cell in row[:2])
        if mark == "\t" and is_numeric and not given:
            return SPACE, separators.first_rows(body, SPACE, quotes=True)
        return mark, rows

    preparation = _Preparation(is_matrix, kind == "adjacency")
    separator, rows = first_rows(preparation)
    header = None if is_matrix else _header(rows, src, dst, options.header)
    is_declared = is_matrix or is_bipartite or is_symmetric or src is not None or header is not None
    if kind == "auto" and not is_declared and _is_adjacency(head, rows):
        preparation = _Preparation(is_matrix=False, is_adjacency=True)
    if preparation.is_adjacency:
        separator, layout, form = SPACE, Layout("baskets", ("1",), keys=(0,)), "adjacency lists"
    else:
        positions = [str(i + 1) for i in range(max([2, *map(len, rows)]))]
        names = positions if header is None else rows[header]
        one, other = (
            (0, 1) if header is None and src is None else edge_columns(head.file, names, src, dst)
        )
        layout = Layout("rows", tuple(names), header is not None, keys=(one,), item=other)
        layout = replace(layout, ignores_extra_cells=header is None)
        form = f"edges split by {separator_name(separator)}, in {names[one]!r} and {names[other]!r}"
        form += ", below a header" if layout.has_header else ""
    options = replace(options, separator=separator)
    reading = delimited.parse(files, decoder, layout, options, prepare=preparation, gather=False)
    notes = (
        n.replace("transaction or no item", "first or no second vertex") for n in reading.notes
    )
    if is_bipartite:
        form = f"{form}, between two sides that share numbers"
    edges = reading.baskets.map(partial(_as_edges, is_bipartite, is_symmetric), EDGES)
    return Reading(edges, f"Matrix Market {form}" if is_matrix else form, tuple(notes))


def read_graph(
    engine: Engine,
    names: list[str],
    kind: GraphFormat,
    ends: tuple[Column, Column],
    options: ReadOptions,
) -> Reading:
    """Read a graph. In place of baskets, the reading has the columns `src` and `dst` in text."""
    one_of("format", kind, GraphFormat)
    if (ends[0] is None) != (ends[1] is None):
        raise InputError("Give both --src-col and --dst-col, or neither.")
    progress.info("Reading the input")
    with translate_spark_errors(source := ", ".join(names)):
        found = find_input(
            engine, names, replace(options, format="table" if kind == "table" else "csv")
        )
        if isinstance(found, Files):
            source, stored = str(found), binary_format(found) if kind == "auto" else kind
            if stored == "xlsx":
                raise InputError(f"{source} is a workbook. Save its edges as CSV.")
            found = engine.table(found, stored) if stored in ("parquet", "orc") else found
        if isinstance(found, Files):
            reading = _read_text(found, kind, *ends, options)
        else:
            columns = edge_columns(source, found.schema.names, *ends)
            edges = found.as_text(columns).map(_trimmed_edges, EDGES)
            src, dst = (found.schema.names[index] for index in columns)
            reading = Reading(edges, f"a table of edges from {src!r} to {dst!r}")
        reading = reading._replace(baskets=reading.baskets.held())
    log.info(f"Read {source} as {reading.description}.")
    return reading._replace(notes=tuple(map(warned, reading.notes)))


def read_edges(
    spark: "SparkSession",
    paths: Location | Sequence[Location],
    *,
    format: GraphFormat = "auto",
    src_col: Column = None,
    dst_col: Column = None,
    separator: str | None = None,
    header: bool | None = None,
    skip_lines: int = 0,
    encoding: str | None = None,
    member: str | None = None,
) -> "DataFrame":
    """Read files, folders, globs or a catalog table as a DataFrame of `src` and `dst`, in text."""
    options = ReadOptions(
        separator=separator, header=header, skip_lines=skip_lines, encoding=encoding, member=member
    )
    edges = read_graph(spark_engine(spark), names_of(paths), format, (src_col, dst_col), options)
    return cast("DataFrame", edges.baskets.native())
