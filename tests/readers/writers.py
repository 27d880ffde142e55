"""Writes baskets and graphs in every form that is read. It shares no code with the reader."""

import bz2
import csv
import gzip
import io
import json
import lzma
import tarfile
import zipfile

import networkx as nx
import pandas as pd
import pyarrow as pa

from tests.readers import forms
from tests.readers.forms import flags, items_of, lines, pairs


def table(rows, separator=",", **dialect):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, lineterminator="\n", **dialect).writerows(rows)
    return out.getvalue()


def filled_up(baskets, padding):
    width = max(map(len, baskets))
    return [basket + [padding] * (width - len(basket)) for basket in baskets]


def amounts(baskets, no):
    rows = flags(baskets, 0, 1)
    return [
        [(1 + (r + c) % 4) if on else no for c, on in enumerate(row)] for r, row in enumerate(rows)
    ]


def long_frame(baskets):
    return pd.DataFrame(pairs(baskets), columns=["order_id", "item"])


def arff(baskets, rows):
    names = [f"@attribute '{item}' {{0,1}}" for item in items_of(baskets)]
    return lines(["% made up", "@relation shop", *names, "", "@data", *rows])


def sparse_row(row):
    return "{" + ", ".join(f"{i} 1" for i, on in enumerate(row) if on) + "}"


def numbered(rows):
    return [[n, *row] for n, row in enumerate(rows, 1)]


def padded_by_r(b):
    rows = filled_up(b, "NA")
    return table([["", *(f"V{n + 1}" for n in range(len(rows[0])))], *numbered(rows)])


OF_ANY_ITEMS = {
    "log.csv": table,
    "tabs": lambda b: table(b, "\t"),
    "padded": lambda b: table(filled_up(b, "")),
    "padded by R": padded_by_r,
    "R's column": lambda b: table([["", "V1"], *numbered([",".join(x)] for x in b)]),
    "R's row names": lambda b: table([["", "itemList"], *numbered(b)]),
    "rows": lambda b: table([["order_id", "item"], *pairs(b)]),
    "rows by R": lambda b: table([["order", "item"], *numbered(pairs(b))], " "),
    "one-hot": lambda b: table([["id", *items_of(b)], *numbered(flags(b, "?", "t"))]),
    "quantities": lambda b: table([["order", *items_of(b)], *numbered(amounts(b, 0))]),
    "quantities with gaps": lambda b: table([["order", *items_of(b)], *numbered(amounts(b, ""))]),
    "cells": lambda b: table([["id", "items"], *enumerate(map("|".join, b))]),
    "JSON Lines": lambda b: forms.json_lines(b),
    "JSON": json.dumps,
    "indented JSON": lambda b: json.dumps({"shop": "A", "transactions": b}, indent=2),
    "JSON by id": lambda b: json.dumps({f"o{n}": basket for n, basket in enumerate(b)}),
    "JSON by column": lambda b: long_frame(b).to_json(),
    "JSON by row": lambda b: long_frame(b).to_json(orient="index"),
    "split JSON": lambda b: long_frame(b).to_json(orient="split"),
    "Python lists": lambda b: lines(b),
    "Python tuples": lambda b: lines(map(tuple, b)),
    "Python sets": lambda b: lines(f"frozenset({{{str(x)[1:-1]}}})" for x in b),
    "Python script": lambda b: "dataset = [\n" + lines(f"  {x}," for x in b) + "]",
    "ARFF": lambda b: arff(b, (",".join(row) for row in flags(b, "0", "1"))),
    "sparse ARFF": lambda b: arff(b, map(sparse_row, flags(b, 0, 1))),
    "log.tab": lambda b: table(
        [items_of(b), ["d"] * len(items_of(b)), [""] * len(items_of(b)), *flags(b, "", 1)], "\t"
    ),
    "log.basket": lambda b: lines(", ".join([f"{x[0]}=2", *x[1:]]) for x in b),
    "SPMF": forms.spmf,
}
OF_NUMBERS = {
    "FIMI": lambda b: table(b, " "),
    "comments": lambda b: table(b[:2], " ") + "#day two\n" + table(b[2:], " "),
    "LIBSVM": lambda b: lines("-1 " + " ".join(f"{i}:0.5" for i in x) + " 99:0" for x in b),
    "utilities": lambda b: lines(f"{' '.join(x)}:{len(x)}:{' '.join('1' * len(x))}" for x in b),
    "sequences": lambda b: lines(" -1 ".join([*x, x[0]]) + " -1 -2" for x in b),
    "ratings": lambda b: lines(f"{key}::{item}::4::978300760" for key, item in pairs(b)),
}


def _archive(kind, content):
    out = io.BytesIO()
    members = {"set/README": b"About this set", "set/log": content}
    with zipfile.ZipFile(out, "w") if kind == "zip" else tarfile.open(None, kind, out) as archive:
        for name, data in members.items():
            if kind == "zip":
                archive.writestr(name, data)
            else:
                member = tarfile.TarInfo(name)
                member.size = len(data)
                archive.addfile(member, io.BytesIO(data))
    return out.getvalue()


PACKINGS = [
    bytes,
    gzip.compress,
    bz2.compress,
    lzma.compress,
    lambda content: pa.compress(content, "zstd", asbytes=True),
    lambda content: pa.compress(content, "lz4", asbytes=True),
    lambda content: _archive("zip", content),
    lambda content: _archive("w:xz", content),
]


def _matrix(graph):
    return nx.to_pandas_adjacency(graph, dtype=int)


def _edge_lines(graph, pattern):
    return lines(pattern.format(*edge) for edge in graph.edges)


def _sizes(graph):
    return f"{len(graph)} {len(graph.edges)}"


# Each takes a networkx graph whose vertices count up from 1.
OF_GRAPHS = {
    "edges": lambda g: _edge_lines(g, "{} {}"),
    "weights": lambda g: _edge_lines(g, "{},{},0.5"),
    "adjacency": lambda g: lines(nx.generate_adjlist(g)),
    "DIMACS": lambda g: f"c made up\np edge {_sizes(g)}\n" + _edge_lines(g, "e {} {}"),
    "PACE": lambda g: f"p tw {_sizes(g)}\n" + _edge_lines(g, "{} {}"),
    "METIS": lambda g: f"% made up\n{_sizes(g)}\n" + table(map(g.neighbors, g), " "),
    "METIS with weights": lambda g: (
        f"{_sizes(g)} 011\n" + lines("3 " + " ".join(f"{n} 9" for n in g[v]) for v in g)
    ),
    "Pajek": lambda g: lines(nx.generate_pajek(g)),
    "Pajek lists": lambda g: f"*Vertices {len(g)}\n*Edgeslist\n" + lines(nx.generate_adjlist(g)),
    "GML": lambda g: lines(nx.generate_gml(g)),
    "GraphML": lambda g: lines(nx.generate_graphml(g)),
    "GEXF": lambda g: lines(nx.generate_gexf(g)),
    "matrix": lambda g: _matrix(g).to_csv(header=False, index=False, sep=" "),
    "matrix with names": lambda g: _matrix(g).to_csv(),
    "matrix with a header": lambda g: _matrix(g).add_prefix("v").to_csv(index=False),
    "Matrix Market": lambda g: (
        f"%%MatrixMarket matrix coordinate pattern symmetric\n{len(g)} {_sizes(g)}\n"
        + _edge_lines(g, "{1} {0}")
    ),
    "KONECT": lambda g: f"% sym unweighted\n% {len(g.edges)}\n" + _edge_lines(g, "{} {}"),
}
