"""Graphs whose lines mean nothing by themselves, so that each file is read whole in one task."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.core import cells
from csspark.core.read_options import GraphFormat
from csspark.errors import InputError
from csspark.readers import column_names as words
from csspark.readers.decoding import TextBlock
from csspark.readers.graphs.declarations import is_by_networkx
from csspark.readers.graphs.edge_lists import EDGES
from csspark.spark.shuffle import Batches
from csspark.spelling import OPTION

_MARKS: dict[GraphFormat, str] = {
    "graphml": r"(<[?!][^>]*>\s*)*<graphml",
    "gexf": r"(<[?!][^>]*>\s*)*<gexf",
    "gml": r"((creator|version|#).*\n\s*)*graph\s*\[",
    "graph6": r">>(graph|sparse)6<<",
    "node-link": r'\{\s*"directed"\s*:',
    "pajek": r"((%|\*network).*\n\s*)*\*vertices\s+\d",
}
_PAJEK_VERTEX = re.compile(r'^\s*(\d+)[ \t]+(?:"([^"\n]*)"|(\S+))', re.MULTILINE)
_MEND = "It may be cut short: copy it again, or mend it."
_CELL_MARKS = r"\s*[,;\t]\s*"
# Each edge once, as the file means it.
LISTED_EDGES = pa.schema([*EDGES, ("is_undirected", pa.bool_())])


def _edges(
    src: Any, dst: Any, names: pa.Array | None = None, *, is_undirected: bool
) -> pa.RecordBatch:
    ends = [pa.array(end) if names is None else names.take(end) for end in (src, dst)]
    columns = [*(end.cast(pa.string()) for end in ends), pa.repeat(is_undirected, len(src))]
    return pa.record_batch(columns, schema=LISTED_EDGES)


def as_listed(batches: Batches) -> Iterator[pa.RecordBatch]:
    return (pa.record_batch(batch.columns[:2], schema=EDGES) for batch in batches)


def in_both_directions(batches: Batches) -> Iterator[pa.RecordBatch]:
    """The edges, with the reverse of each undirected one."""
    for batch in batches:
        yield from as_listed([batch])
        undirected = batch.filter(batch["is_undirected"])
        yield pa.record_batch([undirected["dst"], undirected["src"]], schema=EDGES)


def _numbers(file: str, lines: list[str]) -> pa.Array:
    """Lines as rows of numbers."""
    rows = pc.utf8_split_whitespace(cells.trimmed(pa.array(lines, pa.string())))
    rows = cells.regrouped(rows, rows.flatten(), cells.is_filled(rows.flatten()))
    try:
        return rows.cast(pa.list_(pa.float64()))
    except pa.ArrowInvalid as fault:
        raise InputError(f"{file} has text where a number belongs: {fault}. Mend it.") from None


def _vertices(file: str, numbers: Any, count: int) -> Any:
    """Numbers from 1 as indices from 0."""
    if (is_odd := (numbers < 1) | (numbers > count) | (numbers % 1 != 0)).any():
        odd = numbers[is_odd.argmax()]
        raise InputError(f"{file} declares the vertices 1 to {count:,}, but has {odd:g}. Mend it.")
    return numbers.astype(np.int64) - 1


def _metis_parts(file: str, lines: list[str]) -> tuple[int, int, int, Any, Any]:
    """The declared vertices and edges, the lines of vertices, and each line's neighbours."""
    lines = [line for line in lines if not line.startswith("%")]
    top = next((i for i, line in enumerate(lines) if line.strip()), 0)
    size = lines[top].split() if lines else []
    if not (2 <= len(size) <= 4 and "".join(size).isdecimal()):
        raise InputError(f"{file} does not begin with the numbers of vertices and edges, as METIS.")
    has_sizes, has_weights, has_costs = (digit == "1" for digit in [*size, "0"][2].zfill(3)[-3:])
    skipped = has_sizes + has_weights * int([*size, "1", "1"][3] if len(size) == 4 else 1)
    rows = _numbers(file, lines[top + 1 :])
    columns = cells.columns(rows) - skipped
    is_vertex = (columns >= 0) & (columns % (1 + has_costs) == 0)
    neighbours = _vertices(file, rows.flatten().to_numpy()[is_vertex], int(size[0]))
    return int(size[0]), int(size[1]), len(rows), cells.owners(rows)[is_vertex], neighbours


def _metis(file: str, text: str) -> Iterator[pa.RecordBatch]:
    vertices, edges, _, src, dst = _metis_parts(file, text.split("\n"))
    if len(src) != 2 * edges or src.max(initial=0) >= vertices:
        raise InputError(
            f"{file} lists {len(src):,} neighbours on {src.max(initial=-1) + 1:,} lines, but as "
            f"METIS it declares {edges:,} edges, each listed twice, and {vertices:,} vertices. "
            f"{_MEND}"
        )
    if not _is_symmetric(src, dst):
        raise InputError(
            f"{file} lists an edge at only one of its ends. In METIS, a blank line is a vertex "
            "with no neighbours: check that none was added or lost."
        )
    yield _edges(src[src <= dst] + 1, dst[src <= dst] + 1, is_undirected=True)


def _is_symmetric(src: Any, dst: Any) -> bool:
    return np.array_equal(np.unique(src << 32 | dst), np.unique(dst << 32 | src))


def _is_metis(head: TextBlock) -> bool:
    """Whether the first lines list each other as the vertices of a METIS file would."""
    try:
        _, edges, lines, src, dst = _metis_parts(head.file, head.lines.to_pylist())
    except InputError:
        return False
    is_near = dst < lines
    is_mutual = _is_symmetric(src[is_near], dst[is_near]) and not (src == dst).any()
    is_named = re.search(r"\.(metis|graph)(\.\w+)?$", head.file)
    is_ragged = len(set(np.bincount(src).tolist())) > 2
    is_whole = 0 < len(src) == 2 * edges and is_near.all()
    return bool(
        ".metis" in head.file
        or (is_mutual and (is_whole or is_named or (is_ragged and is_near.any())))
    )


def _pajek(file: str, text: str) -> Iterator[pa.RecordBatch]:
    text = re.sub(r"(?m)^\s*%.*", "", text)
    _, *parts = re.split(r"(?m)^\s*\*(\w+)(.*)", text)
    sections = list(zip(map(str.lower, parts[::3]), parts[1::3], parts[2::3], strict=True))
    sizes, body = next(((a.split(), b) for name, a, b in sections if name == "vertices"), ([], ""))
    if not (sizes and sizes[0].isdecimal()):
        raise InputError(
            f"{file} has no line `*Vertices N`, as a Pajek file does. Check {OPTION.format}."
        )
    count, left = int(sizes[0]), int(sizes[1]) if sizes[1:] and sizes[1].isdecimal() else 0
    labels = {int(number): quoted or bare for number, quoted, bare in _PAJEK_VERTEX.findall(body)}
    is_named = len(set(labels.values())) == count == len(labels) and max(labels, default=0) == count
    names = pa.array([labels[n] for n in sorted(labels)], pa.string()) if is_named else None
    for name, _, body in sections:
        if name in ("edges", "arcs"):
            lines = pc.replace_substring_regex(
                pa.array(body.split("\n")), r"^(\s*\S+\s+\S+).*", r"\1"
            )
            rows = _numbers(file, lines.to_pylist())
            if (cells.widths(rows) == 1).any():
                raise InputError(f"{file} has an edge with only one end. {_MEND}")
        elif name in ("edgeslist", "arcslist", "matrix"):
            rows = _numbers(file, body.strip().split("\n"))
        else:
            continue
        values, owners, columns = rows.flatten().to_numpy(), cells.owners(rows), cells.columns(rows)
        if name == "matrix":
            src, dst = owners[values != 0] + 1, columns[values != 0] + 1 + left
        else:
            src, dst = values[np.arange(len(values)) - columns][columns > 0], values[columns > 0]
        src, dst = (_vertices(file, end, count) + (names is None) for end in (src, dst))
        yield _edges(src, dst, names, is_undirected=name.startswith("edges"))


def _cells_of(lines: list[str]) -> pa.Array:
    texts = pa.array([line for line in lines if line.strip() and line[0] not in "#%"], pa.string())
    if not pc.any(pc.match_substring_regex(texts, _CELL_MARKS)).as_py():
        rows = pc.utf8_split_whitespace(pc.utf8_trim(texts, " []"))
    else:
        rows = pc.split_pattern_regex(pc.utf8_trim(texts, " []"), " *[,;\t] *")
    return cells.with_cells(rows, pc.utf8_trim(rows.flatten(), '"\ufeff'))


def _matrix_parts(lines: list[str]) -> tuple[Any, list[str] | None, list[str] | None] | None:
    """The numbers of a matrix, and the names of its rows and columns; None if it is no matrix."""
    rows = _cells_of(lines)
    if len(rows) < 2 or len(widths := set(cells.widths(rows[1:]).tolist())) > 1:
        return None
    width, top = widths.pop(), rows[0].as_py()
    firsts = cells.column(rows[1:], 0).to_pylist()
    has_text = any(words.amount(cell) is None for cell in top)
    is_counted = words.counts_up(top) and len(top) > 2 and len(rows) == width + 1
    has_names = len(top) == width - 1 or not top[0] or top[1:] == firsts[: width - 1] != []
    has_names = has_names and len(set(firsts)) == len(firsts)
    has_header = has_text or has_names or is_counted
    if len(top) != width and not has_names:
        return None
    encoded = pc.dictionary_encode(rows[int(has_header) :].flatten())
    amounts = np.array(list(map(words.amount, encoded.dictionary.to_pylist())), float)
    matrix = amounts[encoded.indices.to_numpy()].reshape(-1, width)
    has_names = has_names or bool(has_header and np.isnan(matrix[:, 0]).all())
    matrix = matrix[:, int(has_names) :]
    if np.isnan(matrix).any() or not matrix.size:
        return None
    return matrix, firsts if has_names else None, top[-matrix.shape[1] :] if has_header else None


def _matrix(file: str, text: str) -> Iterator[pa.RecordBatch]:
    if (parts := _matrix_parts(text.split("\n"))) is None:
        raise InputError(f"{file} is no matrix, with as many numbers on each line. {_MEND}")
    matrix, row_names, names = parts
    rows, columns = np.nonzero(matrix)
    height, width = matrix.shape
    names = names or list(map(str, range(width)))
    is_square = height == width and set(row_names or names) == set(names)
    if not is_square and set(row_names or ["?"]) <= set(names):
        raise InputError(f"{file} has {width:,} columns, but only {height:,} rows. {_MEND}")
    lefts = row_names or (names if is_square else list(map(str, range(height))))
    if not is_square:
        lefts, names = [f"left {name}" for name in lefts], [f"right {name}" for name in names]
    is_undirected = lefts == names and _is_symmetric(rows, columns)
    if is_undirected:
        rows, columns = rows[rows <= columns], columns[rows <= columns]
    yield _edges(rows, columns + height, pa.array(lefts + names), is_undirected=is_undirected)


def _is_matrix(head: TextBlock, *, is_whole: bool) -> bool:
    """A narrow one could be edges with weights, so it must have the diagonal of a simple graph."""
    if (parts := _matrix_parts(head.lines.to_pylist())) is None:
        return False
    matrix, row_names, names = parts
    height, width = matrix.shape
    is_square = height == width or (not is_whole and height < width)
    if row_names and names and set(row_names) <= set(names) and width > 2:
        return True
    is_plain = not matrix.diagonal().any() and (
        np.isin(matrix, (0, 1)).all()
        or (is_square and np.array_equal(matrix[:, :height], matrix[:, :height].T))
    )
    return bool(
        is_square and width > 2 and (is_plain or (width > 4 and (matrix == 0).mean() > 0.25))
    )


def _by_networkx(kind: str, file: str, text: str) -> Iterator[pa.RecordBatch]:
    # Imported here, as it takes long to load.
    from csspark.readers.graphs.by_networkx import edges_in

    src, dst, is_directed = edges_in(kind, file, text)
    yield _edges(src, dst, is_undirected=not is_directed)


def _lists_neighbours_apart(lines: list[str]) -> bool:
    """Whether a line of a vertex and its degree comes before a line for each of its neighbours."""
    rows, place = [line.split() for line in lines if line and not line.startswith("#")], 0
    while place < len(rows) - 1:
        if len(rows[place]) != 2 or not rows[place][1].isdecimal():
            return False
        first, place = place + 1, place + 1 + int(rows[place][1])
        if not all(row[1:] and row[1].startswith("{") for row in rows[first:place]):
            return False
    return any(row[1:] and row[1].startswith("{") for row in rows)


# The name of each format, and its parser.
FORMATS: dict[str, tuple[str, Callable[[str, str], Iterator[pa.RecordBatch]]]] = {
    "metis": ("METIS", _metis),
    "pajek": ("Pajek", _pajek),
    "matrix": ("an adjacency matrix", _matrix),
    "gml": ("GML", partial(_by_networkx, "gml")),
    "graphml": ("GraphML", partial(_by_networkx, "graphml")),
    "gexf": ("GEXF", partial(_by_networkx, "gexf")),
    "graph6": ("graph6", partial(_by_networkx, "graph6")),
    "node-link": ("node-link JSON", partial(_by_networkx, "node-link")),
    "multiline": ("multiline adjacency lists", partial(_by_networkx, "multiline")),
}


def format_of(head: TextBlock, *, is_whole: bool) -> GraphFormat:
    """The format that a file's head shows, or "auto" if it has no sure mark."""
    text = "\n".join(cells.trimmed(head.lines[:100]).to_pylist()).strip()
    for kind, mark in _MARKS.items():
        if re.match(mark, text, re.IGNORECASE):
            return kind
    if is_by_networkx(head):
        return "multiline" if _lists_neighbours_apart(head.lines.to_pylist()) else "adjacency"
    if _is_matrix(head, is_whole=is_whole):
        return "matrix"
    return "metis" if _is_metis(head) else "auto"
