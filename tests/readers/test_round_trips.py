"""Random data, written in any form, is read rightly or refused, and never misread."""

import random
import re
import zipfile

import networkx as nx
import pandas as pd
import pytest

import csspark
from csspark import InputError
from csspark.errors import AmbiguityError
from tests.conftest import is_on_spark_too
from tests.readers.writers import OF_ANY_ITEMS, OF_GRAPHS, OF_NUMBERS, PACKINGS, lines, table

WORDS = ["tea", "rye", "crème", "oat milk", "jam", "fig", "ham", "egg", "cod", "oil", "B12", "nut"]
NUMBERS = list(map(str, range(2, 40, 3)))


def seeds(request):
    """Each read on Spark takes a second, so that gets fewer."""
    return range(2 if is_on_spark_too(request.node) else 24)


def packed(text, seed):
    return PACKINGS[seed % len(PACKINGS)](text.encode())


@pytest.mark.parametrize("form", OF_ANY_ITEMS | OF_NUMBERS)
def test_baskets(request, write, read, form):
    refused = 0
    for seed in seeds(request):
        rng = random.Random(f"{form} {seed}")
        items = NUMBERS if form in OF_NUMBERS or seed % 3 == 2 else WORDS
        count, longest = rng.choice([6, 15, 60]), rng.randint(3, 8)
        baskets = [rng.sample(items, rng.randint(1, longest)) for _ in range(count)]
        path = write(form, packed((OF_ANY_ITEMS | OF_NUMBERS)[form](baskets), seed))
        try:
            found = read(path)
        except AmbiguityError as error:
            found = read(path, **error.advice[0][0])
        except InputError:
            refused += 1
            continue
        assert found == sorted(map(sorted, baskets)), seed
    assert refused <= len(seeds(request)) // 8


@pytest.mark.parametrize("form", OF_GRAPHS)
def test_graphs(request, write, edges, form):
    refused = 0
    for seed in seeds(request):
        rng = random.Random(f"{form} {seed}")
        graph = nx.gnp_random_graph(rng.choice([5, 9, 25]), rng.choice([0.3, 0.6]), seed)
        graph = nx.convert_node_labels_to_integers(graph, 1)
        try:
            found = edges(write("graph", packed(OF_GRAPHS[form](graph), seed)))
        except InputError:
            refused += 1
            continue
        shift = form == "matrix"  # its vertices count from 0
        found = {frozenset(int(end.strip("v")) + shift for end in edge) for edge in found}
        assert found == set(map(frozenset, graph.edges)), seed
    assert refused <= len(seeds(request)) // 3


def attribute_rows(rng, count):
    domains = [
        ["a", "b", "c"],
        ["a", "b", "?"],
        ["t", "f"],
        ["0", "1"],
        ["1", "2", "NA"],
        ["b", "c"],
    ]
    return [[rng.choice(domain) for domain in domains] for _ in range(count)]


def attribute_baskets(names, rows):
    def item(name, value):
        return f"{name}={value}" if name != names[3] else name * int(value)

    cells = [zip(names, row, strict=True) for row in rows]
    items = [[item(*cell) for cell in row if cell[1] not in ("?", "NA")] for row in cells]
    return sorted(sorted(filter(None, row)) for row in items)


@pytest.mark.parametrize("has_header", [False, True])
@pytest.mark.parametrize("separator", [",", ";", " "])
def test_a_table_of_attributes_is_never_silently_baskets(write, read, run, separator, has_header):
    rows = attribute_rows(random.Random(0), 40)
    names = ["cap", "gill", "bruises", "ring", "age", "stalk"] if has_header else list("123456")
    path = write("log", table([names] * has_header + rows, separator))
    _, _, err = run("plan", path, "--min-count", 9)
    assert re.search(r", add:\n  (.+)", err)[1] == "--shape attributes"
    assert read(path, shape="attributes") == attribute_baskets(names, rows)


def test_a_column_is_of_flags_only_if_all_of_it_is(write, read):
    rows = [["id", "wet", "legs"], *([n, "TRUE", n % 2] for n in range(1500)), [1500, "false", 4]]
    expected = [["legs=0", "wet"]] * 750 + [["legs=1", "wet"]] * 750 + [["legs=4"]]
    assert read(write("log", table(rows)), shape="attributes") == expected


def test_attributes_of_a_frame_and_a_remark_on_many_values():
    frame = pd.DataFrame({"PassengerId": range(90), "fare": [n / 7 for n in range(90)]})
    frame = frame.assign(deck=["A", "B", None] * 30, alone=[True, False] * 45)
    plan = csspark.plan(frame, min_count=15, shape="attributes", sample=9)
    assert plan.total.estimate == 5  # two decks and alone, and each deck with alone
    assert ["'fare'" in plan.reading.remarks[0], "'alone'" in plan.reading.remarks[1]] == [True] * 2
    assert "leaving out 'PassengerId'" in plan.reading.form


def test_arff_with_quotes_gaps_and_nominal_defaults(write, read):
    header = [
        "@RELATION x",
        "@ATTRIBUTE 'sky, today' {clear, 'a b'}",
        "@attribute n numeric",
        "@data",
    ]
    rows = ["'a b',?", '"it\\"s", 3 % a comment', "{1 3}", "{0 'a b'}"]
    assert read(write("log", lines(header + rows))) == [
        ["n=0", "sky, today=a b"],
        ["n=3", "sky, today=clear"],
        ["n=3", 'sky, today=it"s'],
        ["sky, today=a b"],
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("3:1 4:1\n3:1 7:2\n4:1\n", "look like the syntax"),
        ("1 2 #SUP: 3\n2 #SUP: 4\n", "look like the syntax"),
        (
            "".join(f"{n} 70 80{' 90' * (n % 2)}\n" for n in range(9)),
            "begins with a cell of its own",
        ),
        ("2 5 6\n1 5\n3 5 6 7\n1 7\n", "the number of those after it"),
        ("Sales of March\n" + "tea,rye\ntea\n" * 4, "first line is unlike the rest"),
        (
            ",itemList\nMarch\n" + lines(f"{n},tea{',rye' * (n % 2)}" for n in range(9)),
            "of its own",
        ),
    ],
)
def test_a_sign_of_a_misread_stops_the_run_unless_the_shape_is_given(write, read, content, cause):
    with pytest.raises(AmbiguityError, match=cause):
        read(write("log", content))
    assert read(write("log", content), shape="baskets")


@pytest.mark.parametrize("header", ["order,item\n", "InvoiceNo,InvoiceDate,Description,Memo\n"])
def test_a_header_alone_gives_no_baskets(write, read, header):
    assert read(write("log", header), allow_empty=True) == []
    with pytest.raises(ValueError, match="is not empty, but gave no baskets"):
        read(write("log", header))


@pytest.mark.parametrize(
    "form", ["DIMACS", "Matrix Market", "KONECT", "GML", "GraphML", "matrix with names"]
)
def test_a_graph_that_is_cut_short_stops(write, edges, form):
    text = OF_GRAPHS[form](nx.complete_graph(range(1, 8)))
    with pytest.raises(InputError, match="cut short"):
        edges(write("graph", lines(text.splitlines()[:-2])))


def test_an_archive_of_several_tables_takes_a_choice(tmp_path, read):
    with zipfile.ZipFile(path := tmp_path / "logs", "w") as archive:
        archive.writestr("set/march.dat", "a b\n")
        archive.writestr("set/april.dat", "c d\n")
    with pytest.raises(InputError, match=r"'set/march.dat', 'set/april.dat'.*--member"):
        read(path)
    assert read(path, member="april.dat") == [["c", "d"]]


@pytest.mark.parametrize(
    "content",
    [
        '"V1",""\n"rye,tea","1"\n"tea","2"\n"jam","3"\n',
        ',V1\n1.0,"rye,tea"\n2.0,tea\n3.0,jam\n',
        "rye,tea,jam,order\n2,1,0,17\n0,3,0,18\n0,0,1,25\n",
        '"rye"\t"tea"\t"jam"\n"d"\t"d"\t"d"\n""\t""\t""\n1\t1\t0\n0\t1\t0\n0\t0\t1E+00\n',
    ],
)
def test_what_a_spreadsheet_does_to_a_table_changes_nothing(write, read, content):
    assert read(write("log", content)) == [["jam"], ["rye", "tea"], ["tea"]]
