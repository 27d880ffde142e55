"""What the top of a graph's file declares, and the check of its size."""

import re
from typing import NamedTuple

from csspark.core import cells
from csspark.core.formatting import pluralize
from csspark.errors import InputError
from csspark.readers.decoding import TextBlock


class Declared(NamedTuple):
    """What the top of a file says of it."""

    name: str = ""
    is_bipartite: bool = False  # its two sides share their numbers
    is_symmetric: bool = False
    edges: int | None = None
    vertices: int | None = None


def _matrix_market(file: str, lines: list[str]) -> Declared:
    banner = lines[0].split()
    size: list[str] = next((line.split() for line in lines if not line.startswith("%")), [])
    if "coordinate" not in banner or len(size) != 3 or not "".join(size).isdecimal():
        raise InputError(f"{file} is no sparse matrix. Save it in coordinate format.")
    rows, columns, entries = map(int, size)
    vertices = rows if rows == columns else rows + columns
    return Declared("Matrix Market", rows != columns, "general" not in banner, entries, vertices)


def is_by_networkx(head: TextBlock) -> bool:
    """Above adjacency lists, networkx writes its program's command line and then the time."""
    top = cells.trimmed(head.lines[:2]).to_pylist()
    return len(top) == 2 and top[0].startswith("#") and top[1].startswith("# GMT ")


def declared_in(head: TextBlock) -> Declared:
    lines = [line.lower() for line in cells.trimmed(head.lines).to_pylist() if line]
    first, second = [*lines, "", ""][:2]
    if re.match(r"%+ ?matrixmarket", first):
        return _matrix_market(head.file, lines)
    if konect := re.match(r"% (bip|sym|asym)\b", first):
        size = re.fullmatch(r"% (\d+)( \d+)*", second)
        return Declared(
            "KONECT", konect[1] == "bip", konect[1] == "sym", int(size[1]) if size else None
        )
    problem = next((line for line in lines if not re.match(r"[c%#](\s|$)", line)), "")
    if found := re.fullmatch(r"p\s+([a-z]+)\s+(\d+)\s+(\d+)", problem):
        is_directed = any(line.startswith("a ") for line in lines)
        return Declared("DIMACS", False, not is_directed, int(found[3]), int(found[2]))
    snap = re.search(r"^#.*nodes: *\d+,? +edges: *(\d+)", "\n".join(lines[:10]), re.MULTILINE)
    return Declared(edges=int(snap[1]) if snap else None)


def check_size(file: str, declared: Declared, edges: int, vertices: int) -> None:
    """Some files list each edge from both ends, and count it once, or the other way round."""
    counts = [edges] if declared.name == "Matrix Market" else [edges, 2 * edges, edges / 2]
    if declared.edges is not None and declared.edges not in counts:
        problem = f"{file} has {pluralize(edges, 'edge')}, but declares {declared.edges:,}."
    elif declared.vertices is not None and vertices > declared.vertices:
        problem = f"{file} has {vertices:,} vertices, but declares {declared.vertices:,}."
    else:
        return
    raise InputError(f"{problem} It may be cut short: copy it again, or mend the size at its top.")
