"""Whatever a Python user holds gives the oracle's answer, or advice that leads to it."""

import random
from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import csspark
from csspark import InputError
from tests import oracle

_rng = random.Random(0)
NUMBERS = [_rng.sample(range(7), _rng.randint(1, 5)) for _ in range(40)]
NAMES = ["tea", "rye", "jam", "fig", "oat milk", "ham", "egg"]
WORDS = [[NAMES[n] for n in basket] for basket in NUMBERS]
FLAGS = np.array([[n in basket for n in range(7)] for basket in NUMBERS])
AMOUNTS = FLAGS * np.arange(1, 8)
ONE_HOT = pd.DataFrame(FLAGS, columns=NAMES)
LONG = pd.DataFrame(
    [(order, item, NAMES[item], 0.5) for order, basket in enumerate(NUMBERS) for item in basket],
    columns=["bill", "code", "name", "price"],
)
BY_NAME = {"transaction_col": "bill", "item_col": "name"}
BY_CODE = {"transaction_col": "bill", "item_col": "code"}
JOINED = [", ".join(basket) for basket in WORDS]
RECORDS = ONE_HOT.to_dict("records")

# name: (the frame, its baskets, the options). Each is tried in every library.
FRAMES = {
    "lists": (pd.DataFrame({"n": range(40), "bought": WORDS}), WORDS, {}),
    "lists of floats": (pd.DataFrame({"items": [[*map(float, b)] for b in NUMBERS]}), NUMBERS, {}),
    "lists of flags": (pd.DataFrame({"items": FLAGS.tolist()}), NUMBERS, {}),
    "lists of 0 and 1": (pd.DataFrame({"x": (FLAGS * 1).tolist()}), NUMBERS, {"shape": "one-hot"}),
    "booleans": (ONE_HOT, WORDS, {}),
    "0 and 1 with an id": ((ONE_HOT * 1).rename_axis("order_id").reset_index(), WORDS, {}),
    "quantities": (pd.DataFrame(AMOUNTS, columns=NAMES), WORDS, {}),
    "quantities with gaps": (pd.DataFrame(AMOUNTS, columns=NAMES).replace(0, np.nan), WORDS, {}),
    "padded": (pd.DataFrame(WORDS).add_prefix("Item "), WORDS, {}),
    "joined": (pd.DataFrame({"text": JOINED}), WORDS, {}),
    "rows": (LONG, WORDS, BY_NAME),
    "rows of numbers": (LONG, NUMBERS, BY_CODE),
}
LIBRARIES = {
    "pandas": lambda frame: frame,
    "Arrow": pa.Table.from_pandas,
    "Polars": pl.from_pandas,
    "lazy Polars": lambda frame: pl.from_pandas(frame).lazy(),
}
OTHERS = {
    "bool matrix": (FLAGS, NUMBERS, {}),
    "0/1 matrix": (FLAGS.astype(np.uint8), NUMBERS, {}),
    "float matrix": (FLAGS * 1.0, NUMBERS, {}),
    "matrix of quantities": (AMOUNTS, NUMBERS, {"shape": "one-hot"}),
    "padded matrix": (pd.DataFrame(NUMBERS).to_numpy(), NUMBERS, {}),
    "matrix of pairs": (
        LONG[["bill", "code"]].to_numpy(),
        NUMBERS,
        {"transaction_col": 1, "item_col": 2},
    ),
    "CSR": (sparse.csr_matrix(FLAGS), NUMBERS, {}),
    "COO of quantities": (sparse.coo_array(AMOUNTS), NUMBERS, {}),
    "sparse pandas": (ONE_HOT.astype(pd.SparseDtype(bool, False)), WORDS, {}),
    "nullable pandas": (ONE_HOT.astype("boolean").where(ONE_HOT), WORDS, {}),
    "pandas of a matrix": (pd.DataFrame(FLAGS * 1), NUMBERS, {}),
    "padded by pandas": (pd.DataFrame(WORDS), WORDS, {}),
    "numbers padded by pandas": (pd.DataFrame(NUMBERS), NUMBERS, {}),
    "crosstab": (pd.crosstab(LONG["bill"], LONG["code"]), NUMBERS, {}),
    "pivot": (LONG.pivot_table(["price"], "bill", "name"), WORDS, {}),
    "categories": (LONG.astype({"name": "category"}), WORDS, BY_NAME),
    "Polars categories": (pl.from_pandas(LONG).cast({"name": pl.Categorical}), WORDS, BY_NAME),
    "labels that are numbers": (
        LONG.set_axis(range(4), axis=1),
        WORDS,
        {"transaction_col": 0, "item_col": 2},
    ),
    "key in the index": (LONG.set_index("bill"), WORDS, BY_NAME),
    "Series of text": (pd.Series(JOINED), WORDS, {}),
    "Polars Series": (pl.Series(WORDS), WORDS, {}),
    "list of text": (JOINED, WORDS, {"item_separator": ","}),
    "dict of baskets": ({f"o{n}": set(b) for n, b in enumerate(WORDS)}, WORDS, {}),
    "dict of columns": (LONG.to_dict("list"), WORDS, BY_NAME),
    "one-hot records": (RECORDS, WORDS, {}),
    "counters": (list(map(Counter, WORDS)), WORDS, {}),
    "keys": (list(map(dict.fromkeys, WORDS)), WORDS, {}),
    "records of rows": (LONG.to_dict("records"), NUMBERS, BY_CODE),
    "tuples of rows": (
        list(LONG.itertuples(index=False)),
        WORDS,
        {"transaction_col": 1, "item_col": 3},
    ),
    "whole floats": ([[*map(float, basket)] for basket in NUMBERS], NUMBERS, {}),
    "lists of booleans": (FLAGS.tolist(), NUMBERS, {}),
    "0/1 lists": ((FLAGS * 1).tolist(), NUMBERS, {"shape": "one-hot"}),
}


def assert_holds(data, baskets, **options):
    """The pairs and their counts are the oracle's, and the items keep their type."""
    found = csspark.sample(data, k=2, q=1, **options)
    rows = found.collect() if hasattr(found, "collect") else list(found.itertuples(index=False))
    assert {tuple(map(str, items)): n for items, n in rows} == oracle.sample(baskets, 2, 1)
    assert {type(item) for items, _ in rows for item in items} == {type(baskets[0][0])}


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("name", FRAMES)
def test_every_shape_of_frame_in_every_library(library, name):
    frame, baskets, options = FRAMES[name]
    assert_holds(LIBRARIES[library](frame), baskets, **options)


@pytest.mark.parametrize("name", FRAMES)
@pytest.mark.long
def test_every_shape_of_frame_on_spark(spark, name):
    frame, baskets, options = FRAMES[name]
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    assert_holds(spark.createDataFrame(rows, list(frame.columns)), baskets, **options)


@pytest.mark.parametrize("name", OTHERS)
def test_every_other_form(name):
    data, baskets, options = OTHERS[name]
    assert_holds(data, baskets, **options)
    assert csspark.Sketch(k=2).update(data, **options) == csspark.Sketch(k=2).update(baskets)


@pytest.mark.long
def test_ml_vectors(spark):
    from pyspark.ml.linalg import Vectors

    dense = [Vectors.dense(row) for row in AMOUNTS[:20]]
    thin = [Vectors.sparse(7, dict.fromkeys(basket, 1)) for basket in NUMBERS[20:]]
    assert_holds(spark.createDataFrame(list(enumerate(dense + thin)), ["n", "features"]), NUMBERS)


@pytest.mark.classic("RDD")
@pytest.mark.long
def test_an_rdd(spark):
    assert_holds(spark.sparkContext.parallelize(map(set, NUMBERS), 2), NUMBERS)
    assert_holds(spark.sparkContext.parallelize(WORDS, 2), WORDS)


def test_every_function_takes_paths_and_the_readers_keywords(tmp_path):
    paths = [tmp_path / "1.csv", tmp_path / "2.csv"]
    LONG[:50].to_csv(paths[0], index=False)
    LONG[50:].to_csv(paths[1], index=False)
    assert_holds(paths, WORDS, **BY_NAME)
    for data in (str(tmp_path), LONG):
        total = csspark.plan(data, min_count=3, **BY_NAME).total.estimate
        assert total == sum(oracle.frequent_by_length(WORDS, 3))
        pairs = oracle.frequent(WORDS, 2, 7)
        assert csspark.estimate(data, k=2, min_count=7, **BY_NAME).frequent.estimate == pairs
        assert len(csspark.top_itemsets(data, k=2, min_count=7, **BY_NAME)) == pairs
        table = csspark.build_frequencies(data, k=2, width=99, **BY_NAME)
        assert table == csspark.build_frequencies(WORDS, k=2, width=99)


def test_an_iterator_of_records_is_sketched_piece_by_piece():
    assert csspark.Sketch(k=2).update(iter(RECORDS * 300)) == csspark.Sketch(k=2).update(
        WORDS * 300
    )


def test_rows_of_0_and_1_are_never_silently_baskets(frame, tmp_path):
    rows = (FLAGS * 1).tolist()
    pd.DataFrame({"items": rows}).to_parquet(tmp_path / "log")
    for data in (rows, frame(rows, "int"), tmp_path / "log"):
        for ask in (csspark.Sketch(k=3).update, lambda d: csspark.plan(d, min_count=1)):
            with pytest.raises(InputError, match="shape='one-hot'"):
                ask(data)
        assert csspark.plan(data, min_count=1, shape="baskets").total.estimate == 3
    assert csspark.sample(tmp_path / "log", k=1, q=1, shape="one-hot")["count"].sum() == FLAGS.sum()
    assert csspark.plan([[0, 1], [1, 0], [0, 1]], min_count=3).total.estimate == 3


def test_any_quantity_above_zero_gives_its_item():
    for data in (sparse.csr_array(AMOUNTS), FRAMES["quantities"][0]):
        assert csspark.sample(data, k=1, q=1)["count"].sum() == (AMOUNTS > 0).sum()


@pytest.mark.parametrize(
    ("held", "advice"),
    [
        (AMOUNTS, "shape='one-hot'"),
        ([[0.5, 1.5]], "shape='one-hot'"),
        (LONG, "transaction_col"),
        (pd.Series(WORDS).explode(), "transaction_col"),
        (JOINED, "item_separator"),
        (7, "must be a path, a frame"),
    ],
)
def test_a_refusal_names_the_mend(held, advice):
    with pytest.raises(InputError, match=advice):
        csspark.plan(held, min_count=1)


def test_a_misspelt_keyword_is_refused():
    with pytest.raises(TypeError, match="min_suport"):
        csspark.estimate(WORDS, k=2, min_count=1, min_suport=0.1)


EDGES = [pair for pair in combinations(range(12), 2) if _rng.random() < 0.5]
GRAPH = nx.Graph(EDGES)
GRAPHS = {
    "list": EDGES,
    "generator": (edge for edge in EDGES),
    "with attributes": GRAPH.edges(data=True),
    "array": np.array(EDGES),
    "array with weights": np.array([(*edge, 0.5) for edge in EDGES]),
    "array of two rows": np.array(EDGES).T,
    "pandas": nx.to_pandas_edgelist(GRAPH),
    "Polars": pl.DataFrame(EDGES, ["a", "b"], orient="row").lazy(),
    "scipy": nx.to_scipy_sparse_array(GRAPH, range(12)),
    "dense": nx.to_numpy_array(GRAPH, range(12)),
    "dense lists": nx.to_numpy_array(GRAPH, range(12), int).tolist(),
    "dense pandas": nx.to_pandas_adjacency(GRAPH),
    "networkx": GRAPH,
    "dict": nx.to_dict_of_lists(GRAPH),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_every_form_of_graph(name):
    found = csspark.cliques(GRAPHS[name], k=3, sample=999)
    assert sorted(found.sample) == sorted(map(tuple, oracle.cliques(EDGES, 3)))
    assert found.count.estimate == len(found.sample) > 0


def test_a_graph_in_a_file_and_the_directions_of_networkx(tmp_path):
    (tmp_path / "graph").write_text("".join(f"9;{a};{b}\n" for a, b in EDGES))
    found = csspark.cycles(tmp_path / "graph", src_col=2, dst_col=3, separator=";")
    assert found.count.estimate == oracle.four_cycles(EDGES)
    for graph, directed in ((GRAPH, False), (nx.DiGraph(EDGES), True)):
        found = csspark.bicliques(graph, i=2, j=3, directed=True, plain=True)
        assert found.count.estimate == len(oracle.bicliques(EDGES, 2, 3, directed))


def test_a_matrix_that_is_not_square_has_two_sides():
    pairs = [(f"row {r}", f"column {c}") for r, c in zip(*FLAGS[:9].nonzero(), strict=True)]
    for matrix in (FLAGS[:9], sparse.csr_array(FLAGS[:9])):
        assert csspark.cycles(matrix).count.estimate == oracle.four_cycles(pairs)
