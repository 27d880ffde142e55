import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import csspark

EDGES = {("1", "2"), ("1", "3"), ("2", "3"), ("3", "4")}
BACK = {(b, a) for a, b in EDGES}
LINES = "1 2\n1 3\n2 3\n3 4\n"


FORMS = {
    "SNAP": (
        "# Nodes: 4, Edges: 4\r\n# From\tTo\r\n1\t2\r\n1\t3\r\n\r\n2 3\r\n# end\r\n3\t4",
        EDGES,
    ),
    "UTF-16": (f"# a graph\n{LINES}".encode("utf-16"), EDGES),
    "KONECT": ("% sym weighted\n% 4 4 4\n1 2 0 99\n1 3 .5\n2 3\n3 4 -1 7\n", EDGES | BACK),
    "bipartite": (f"% bip unweighted\n{LINES}", {(f"left {a}", f"right {b}") for a, b in EDGES}),
    "matrix": (
        "%%MatrixMarket matrix coordinate real general\n%\n4 4 4\n" + LINES.replace("\n", " 1e3\n"),
        EDGES,
    ),
    "symmetric": (
        f"%%MatrixMarket matrix coordinate pattern symmetric\n4 4 4\n{LINES}",
        EDGES | BACK,
    ),
    "adjacency": ("1 2 3\n2 3\n3 4\n4\n", EDGES),
    "adjacency with colons": ("1: 2, 3\n2: 3\n3: 4\n4:\n", EDGES),
    "networkx": ("1 2 {}\n1 3 {'weight': 2}\n2 3 {}\n3 4 {}\n", EDGES),
    "CSV": ('\ufeffRoads\nkm; DST ;Src\n1,5;2;1\n2;3;1\n;"3";2\n4;4;3\n', EDGES),
    "CSV of names": ('Zoë,"Li, Bo"\n007,7\n', {("Zoë", "Li, Bo"), ("007", "7")}),
    "missing ends": (f"src dst\n{LINES}NULL 1\n2 \\N\n", EDGES),
    "other names above numbers": ("a,b\n" + LINES.replace(" ", ","), EDGES),
    "one odd name": (f"x 1\n{LINES}", EDGES | {("x", "1")}),
    "empty": ("", set()),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_text_form(write, edges, name):
    assert edges(write("graph.gz", FORMS[name][0]), allow_empty=name == "empty") == FORMS[name][1]


def test_tables_and_named_columns(write, edges, tmp_path):
    pq.write_table(pa.table({"w": [1, 2], "dst": [2.0, 3.0], "src": [1, 1]}), tmp_path / "graph")
    assert edges(tmp_path / "graph") == {("1", "2"), ("1", "3")}
    assert edges(write("calls", "day,caller,callee\n1,a,b\n"), src_col="callee", dst_col=2) == {
        ("b", "a")
    }
    assert edges(write("ring", "1 2 3\n2 3 1\n"), format="adjacency") == {
        ("1", "2"),
        ("1", "3"),
        ("2", "3"),
        ("2", "1"),
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("day,caller,callee\n1,2,3\n", "'day', 'caller', 'callee'.*--src-col"),
        ("src,weight\n1,2\n1,3\n2,3\n", "'src', 'weight'.*--src-col"),
        ("1 2\n1 3 4\n", "add:\n  --format edges"),
        ("# Nodes: 4 Edges: 5\n" + LINES, "has 4 edges, but declares 5. It may be cut short"),
        ("4 5\n" + LINES + "2 4\n", "(?s)numbers of its vertices and edges.*--skip-lines 1"),
        ("".join(f"{n} {n % 3} 7\n" for n in range(9)), "(?s)counts up.*--src-col 2 --dst-col 3"),
        ("1 2 3 4 5\n" + "1 2\n" * 4, "(?s)begin several lines each.*--format edges"),
        (LINES + "5\n", "graph, line 5: the row has 1 cell"),
        ("%%MatrixMarket matrix array real general\n2 2\n1\n", "coordinate format"),
    ],
)
def test_doubt_and_damage_stop_the_run(write, edges, content, message):
    with pytest.raises(csspark.InputError, match=message):
        edges(write("graph", content))
