"""Graphs with an edge or a vertex on each line: edge lists, adjacency lists and their relatives."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.parts import without_notices
from csspark.core import cells
from csspark.core.cell_types import MISSING_ITEMS
from csspark.core.columns import listed, position_of
from csspark.core.formatting import pluralize
from csspark.core.read_options import GraphFormat
from csspark.core.results import ReadSummary
from csspark.errors import AmbiguityError, InputError
from csspark.masking import raw_text
from csspark.readers import column_names as words
from csspark.readers.decoding import TextBlock
from csspark.readers.dialect import Dialect
from csspark.readers.files import Files
from csspark.readers.formats.delimited import dialect_of
from csspark.readers.formats.delimited_parser import DelimitedParser
from csspark.readers.frame import Frame, part_rows
from csspark.readers.graphs.declarations import Declared, check_size, declared_in, is_by_networkx
from csspark.readers.layout import Layout
from csspark.readers.options import SPACE, ReadOptions, separator_name
from csspark.readers.parsing import Parsing, Reading
from csspark.readers.parts import NO_ITEM, NO_KEY
from csspark.readers.sniff import separators
from csspark.readers.sniff.header import TOP_ROWS, Rows, remark_on_header, unpadded, usual_width
from csspark.spark.shuffle import Batches
from csspark.spelling import OPTION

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
NOUNS = "edge", "vertex"
_COMMENT = r"^\x{feff}?\s*(%|#+(\s|$))"
_SYNTAX = re.compile(r"[\[\]{}]|--|->|\*[A-Za-z]+|</?[A-Za-z?]+>?|.*[\[{;]")
# An edge, a weight and a time.
_EDGE_CELLS = 4
# In a smaller graph, the first edge may well equal the graph's size by chance.
_MANY_EDGES = 5
_EITHER_FORMAT = [
    ({"format": "edges"}, "an edge in the first two columns"),
    ({"format": "adjacency"}, "a vertex and its neighbours"),
]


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
        f"{source}: the columns are {listed(names)}. Name the ends of an edge with "
        f"{OPTION.src_col} and {OPTION.dst_col}."
    )


@dataclass(frozen=True)
class _Preparation:
    """Turns each block into lines that the table reader takes."""

    declared: Declared
    is_adjacency: bool

    def __call__(self, block: TextBlock) -> TextBlock:
        lines = pc.if_else(pc.match_substring_regex(block.lines, _COMMENT), "", block.lines)
        if block.opens_file and is_by_networkx(block):  # no space follows its first #
            lines = pc.if_else(np.arange(len(lines)) == 0, "", lines)
        if self.declared.name == "DIMACS":  # each line begins with a letter for its kind
            lines = pc.replace_substring_regex(lines, r"^\x{feff}?\s*([cpnvdx](\s.*)?$|[ea]\s)", "")
        if (
            self.declared.name == "Matrix Market" and block.opens_file
        ):  # its first line gives the size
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


def _is_adjacency(head: TextBlock, rows: Rows) -> bool:
    if any(re.match(r"\s*[^\s:#%]+\s*(:|->)(\s|$)", line) for line in head.lines[:50].to_pylist()):
        return True
    widths = {len(unpadded(row)) for row in rows}
    if all(len(row) < 3 or row[2].startswith("{") for row in rows):  # networkx's attributes
        return False
    if len(widths) == 1 and max(widths) <= _EDGE_CELLS:
        return False
    # In adjacency lists a vertex begins only one line, and a line is not all that wide by chance.
    is_once = len({row[0] for row in rows}) == len(rows)
    if len(widths) > 1 and (max(widths) > _EDGE_CELLS or (len(widths) > 2 and is_once)):
        return True
    advice = _EITHER_FORMAT
    if len(widths) == 1 and all(words.is_flag(cell) for row in rows for cell in row):
        advice = [({"format": "matrix"}, "a matrix that links its rows with its columns")]
    raise AmbiguityError(
        f"{head.file}: a line may be an edge with further columns, or a vertex and its neighbours.",
        advice[::-1] if is_once else advice[:1] if min(widths) > 1 else advice[1:],
    )


def _check_vertices(file: str, rows: Rows, *, is_adjacency: bool) -> None:
    """Stop at signs of another format, or of other columns."""
    names = [cell for row in rows for cell in (row if is_adjacency else row[:2])]
    if odd := next(filter(_SYNTAX.fullmatch, names), None):
        raise InputError(
            f"{file}: {raw_text(odd)} looks like the syntax of a format that csspark does not "
            f"know. Save the graph as an edge list or as GraphML, or add {OPTION(format='edges')} "
            "if it is a vertex."
        )
    firsts, is_wide = [row[0] for row in rows], all(len(row) > 2 for row in rows)
    if is_adjacency:
        if 2 * len(set(firsts)) < len(firsts):
            raise AmbiguityError(f"{file}: its vertices begin several lines each.", _EITHER_FORMAT)
        return
    is_tagged = all(len(cell) == 1 and cell.isalpha() for cell in firsts) and len(set(firsts)) < 4
    if is_wide and is_tagged and rows and all(map(words.is_number, names[1::2])):
        advice = [({"src_col": 2, "dst_col": 3}, "a tag and then an edge")]
        raise AmbiguityError(
            f"{file}: each line begins with a letter, and then has numbers.", advice
        )
    if is_wide and len(rows) > 4 and words.counts_up(firsts):
        raise AmbiguityError(
            f"{file}: its first column only counts up.",
            [({"src_col": 2, "dst_col": 3}, "an id and then an edge"), _EITHER_FORMAT[0]],
        )


def _refuse_size_line(file: str, top: list[str], edges: int, vertices: int) -> None:
    """Some files begin with their numbers of vertices and edges, which would pass for an edge."""
    sizes = [[str(vertices - own), str(edges - 1)] for own in range(3)]
    if top in sizes and edges >= _MANY_EDGES:
        raise AmbiguityError(
            f"{file}: its first line may give the numbers of its vertices and edges.",
            [({"skip_lines": 1}, "the edges below that line"), _EITHER_FORMAT[0]],
        )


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


def _kept_apart(lines: Parsing) -> Reading[Frame]:
    """Rows of a vertex's `key` and some of its `items`, as the lines have them."""
    parts, notices = lines.source.keep_parts(lines.stage, spread=lines.spread)
    return Reading(parts, "", (), notices, lines.preview)


def read(
    files: Files, kind: GraphFormat, src: Column, dst: Column, options: ReadOptions
) -> Reading[Frame]:
    decoder = files.decoder(options.encoding)
    head = files.head_text(decoder)
    declared = declared_in(head)
    if kind == "dimacs":
        declared = declared._replace(name="DIMACS")

    def first_rows(preparation: _Preparation) -> tuple[str, Rows]:
        body = separators.without_prelude(preparation(head), options.skip_lines)
        given = SPACE if preparation.is_adjacency else options.separator
        mark = given or separators.separator_of(head, body, quotes=True)
        rows = separators.first_rows(body, Dialect.of(replace(options, separator=mark)))
        # Edge lists of numbers mix tabs and spaces freely.
        is_numeric = all(words.is_number(cell) for row in rows for cell in row[:2])
        if mark == "\t" and is_numeric and not given:
            return SPACE, separators.first_rows(body, Dialect.of(replace(options, separator=SPACE)))
        return mark, rows

    preparation = _Preparation(declared, kind == "adjacency")
    separator, rows = first_rows(preparation)
    header = None if declared.name else _header(rows, src, dst, options.header)
    remarks = []
    is_vouched_for = options.header or words.names_among((src, dst)) or preparation.is_adjacency
    if header is not None and not (is_vouched_for or _named_ends(rows[header])):
        remarks.append(remark_on_header())
    if kind == "auto" and not declared.name and src is None and header is None:
        if _is_adjacency(head, rows):
            preparation = _Preparation(declared, is_adjacency=True)
            rows = first_rows(preparation)[1]
        _check_vertices(head.file, rows, is_adjacency=preparation.is_adjacency)
    if preparation.is_adjacency:
        separator, layout, form = SPACE, Layout("baskets", ("1",), keys=(0,)), "adjacency lists"
    else:
        positions = [str(i + 1) for i in range(max([2, *map(len, rows)]))]
        names = positions if header is None else rows[header]
        one, other = (
            (0, 1) if header is None and src is None else edge_columns(head.file, names, src, dst)
        )
        layout = Layout("rows", tuple(names), header is not None, keys=(one,), item=other)
        spare_cells = (usual_width(rows) or len(names)) - len(names)
        layout = replace(layout, ignores_extra_cells=header is None, spare_cells=spare_cells)
        form = f"edges split by {separator_name(separator)}, in {names[one]!r} and {names[other]!r}"
        form += ", below a header" if layout.has_header else ""
    # Below a header, a vertex is missing where an item would be. Else only an empty cell is.
    missing = MISSING_ITEMS if layout.has_header else ("",)
    layout = replace(layout, skips_unknown=layout.has_header, missing_keys=missing)
    # Only comments have to be taken out of a plain edge list.
    marks = None if preparation.is_adjacency or declared.name == "DIMACS" else b"#%"
    dialect = dialect_of(head, replace(options, separator=separator))
    parser = DelimitedParser(layout, dialect, options.skip_lines, preparation, marks)
    reading = parser.run(files, decoder, _kept_apart)
    if halves := reading.notices[NO_KEY] + reading.notices[NO_ITEM]:
        remarks.append(f"Left out {pluralize(halves, 'row')} with no first or no second vertex.")
    stage = partial(_as_edges, declared.is_bipartite, declared.is_symmetric)
    edges = reading.baskets.map(stage, EDGES).held()
    arcs, vertices = edges.tally()
    count = arcs // (1 + declared.is_symmetric)
    if len(files.uris) == 1:
        check_size(str(files), declared, count, vertices)
    if rows and header is None and kind == "auto" and not (declared.name or options.skip_lines):
        _refuse_size_line(str(files), rows[0], count, vertices)
    form += ", between two sides that share numbers" * declared.is_bipartite
    form = f"{declared.name} {form}".strip()
    heads = without_notices(reading.preview(), Counter())
    batches = (part_rows(each) for each in heads if len(each.items.flatten()))
    first = tuple(
        column[0].as_py() for each in islice(stage(batches), 1) for column in each.columns
    )
    summary = ReadSummary(str(files), form, first, count, vertices, NOUNS, tuple(remarks))
    return Reading(edges, form, summary=summary)
