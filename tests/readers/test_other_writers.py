"""Files as Excel, Weka and networkx write them."""

import json

import networkx as nx
import openpyxl
import pytest

import csspark
from tests.readers.forms import lines

ORDERS = [["order", "item"], [1, "tea"], [1, "rye"], [1, "jam"], [2, "tea"], [2, "oats"]]
BASKETS = [["jam", "rye", "tea"], ["oats", "tea"]]


def workbook(path, *, top=1, left=1, merged=False, stray=None):
    book = openpyxl.Workbook()
    sheet = book.active
    for row, cells in enumerate(ORDERS, top):
        for column, value in enumerate(cells, left):
            sheet.cell(row, column, value)
    for first, last in [(1, 3), (4, 5)] * merged:
        sheet.merge_cells(None, top + first, left, top + last, left)
    if stray:
        sheet[stray] = " "
    book.save(path)
    return path


@pytest.mark.parametrize("stray", [None, "A100000"])
@pytest.mark.parametrize("corner", [(1, 1), (4, 3)])
def test_merged_cells_hold_their_value_on_every_row(read, tmp_path, corner, stray):
    path = workbook(tmp_path / "log.xlsx", top=corner[0], left=corner[1], merged=True, stray=stray)
    assert read(path) == BASKETS


def test_a_title_that_is_merged_across_the_table_is_no_header(read, tmp_path):
    book = openpyxl.load_workbook(path := workbook(tmp_path / "log.xlsx", top=2))
    book.active["A1"] = "Orders of March"
    book.active.merge_cells("A1:B1")
    book.save(path)
    assert read(path) == BASKETS


def test_a_stray_cell_in_the_far_corner_is_named_and_a_style_there_does_no_harm(read, tmp_path):
    with pytest.raises(csspark.InputError, match="far from its table, such as XFD1048576"):
        read(workbook(tmp_path / "stray.xlsx", stray="XFD1048576"))
    book = openpyxl.load_workbook(path := workbook(tmp_path / "log.xlsx"))
    book.active["XFD1048576"].number_format = "0.00"
    book.save(path)
    assert read(path) == BASKETS


def test_cells_that_are_strewn_over_a_whole_sheet_are_refused(read, tmp_path):
    book = openpyxl.Workbook()
    for n in range(1, 3000):
        book.active.cell(300 * n, 5 * n, "x")
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(csspark.InputError, match="has cells far from its table"):
        read(tmp_path / "log.xlsx")


ARFF = ["@relation x", "@attribute a {u v 'w x'} % a remark", "@attribute b string", "@data"]


@pytest.mark.parametrize(
    ("row", "basket"),
    [
        ("v,k % a comment, with a comma", ["a=v", "b=k"]),
        ("v\tk", ["a=v", "b=k"]),
        ("'w x'  k", ["a=w x", "b=k"]),
        ("v, '5% off'", ["a=v", "b=5% off"]),
        ("v,k,{2.5}", ["a=v", "b=k"]),
        ("{1 k} % the first name stands for a", ["a=u", "b=k"]),
        ("{0 v 1 k}, {3}", ["a=v", "b=k"]),
        (r"v,'it\'s 100\% \\'", ["a=v", "b=it's 100% \\"]),
        (r"v,'\101'", ["a=v", "b=A"]),
    ],
)
def test_arff_follows_weka(write, read, row, basket):
    assert read(write("log", lines([*ARFF, row])), shape="attributes") == [basket]


def write_node_link(graph, path):
    path.write_text(json.dumps(nx.node_link_data(graph)))


WRITERS = {
    "adjlist": nx.write_adjlist,
    "multiline": nx.write_multiline_adjlist,
    "edgelist": nx.write_edgelist,
    "weighted": nx.write_weighted_edgelist,
    "gml": nx.write_gml,
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "net": nx.write_pajek,
    "g6": nx.write_graph6,
    "s6": nx.write_sparse6,
    "json": write_node_link,
}


@pytest.mark.parametrize("kind", WRITERS)
def test_what_networkx_writes_is_read_as_it_is(tmp_path, kind):
    graph = nx.gnm_random_graph(14, 45, seed=0)
    nx.set_edge_attributes(graph, 0.5, "weight")
    WRITERS[kind](graph, path := tmp_path / f"graph.{kind}")
    result = csspark.cliques(path, k=3)
    assert result.count.estimate == sum(nx.triangles(graph).values()) // 3
    assert "It has 45 edges and 14 vertices" in str(result.reading)
    assert result.notes == ()
