import json
import math
import random
from collections import Counter
from functools import partial
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csspark
from csspark import Estimate
from csspark.core.arrays import offsets_of
from csspark.core.workers import Threads
from csspark.errors import OverrunError
from csspark.graphs import pivoting
from tests import oracle
from tests.conftest import ROOT
from tests.graphs.test_counts import graphs, random_edges


def sizes_of(result):
    assert all(each.count.exact for each in result.by_size)
    return {each.k: each.count.estimate for each in result.by_size}


def truth(edges):
    return {k: n for k in range(1, 13) if (n := len(oracle.cliques(edges, k)))}


@given(graphs, st.integers(3, 9), st.sampled_from([1024, 0.001]))
def test_one_size_and_every_size_match_the_oracle(edges, k, driver_mb):
    assert sizes_of(csspark.cliques(edges, driver_mb=driver_mb)) == truth(edges)
    found = csspark.cliques(edges, k=k, driver_mb=driver_mb)
    assert (found.strategy, found.count) == ("pivot", Estimate.exactly(truth(edges).get(k, 0)))


@pytest.mark.parametrize("core", [70, 140])
def test_neighbourhoods_of_several_words_and_counts_past_64_bits(core):
    """A core that is linked to all else multiplies the clique polynomial by (1 + x)^core."""
    rest = nx.gnp_random_graph(30, 0.5, 0)
    own = Counter(map(len, nx.enumerate_all_cliques(rest))) + Counter({0: 1})
    graph = nx.full_join(rest, nx.complete_graph(range(100, 100 + core)))
    totals = {
        k: sum(n * math.comb(core, k - size) for size, n in own.items() if size <= k)
        for k in range(1, core + max(own) + 1)
    }
    assert sizes_of(csspark.cliques(graph)) == totals
    for k in (4, 40, core + 3):
        assert csspark.cliques(graph, k=k).count == Estimate.exactly(totals[k])


@pytest.mark.long
@pytest.mark.parametrize("seed", range(2))
def test_a_graph_too_large_for_the_driver(spark, seed):
    edges = random_edges(13, 0.5, seed)
    frame, k = spark.createDataFrame(edges, "src int, dst int"), [None, 5][seed]
    found = csspark.cliques(frame, k=k, driver_mb=0.001)
    assert found.strategy == "pivot"
    assert found.count.estimate == (truth(edges)[k] if k else sum(truth(edges).values()))
    assert k or sizes_of(found) == truth(edges)


def dense():
    rng = random.Random(0)
    return [pair for pair in combinations(range(70), 2) if rng.random() < 0.8]


def test_only_what_would_be_refused_is_forecast():
    exact = sizes_of(csspark.cliques(dense()))
    proven = csspark.cliques(dense(), k=6, max_work=1e6)
    assert (proven.strategy, proven.interval) == ("oriented", "proven")
    assert proven.count.low <= exact[6] <= proven.count.high
    for seed in range(5):
        found = csspark.cliques(dense(), k=12, max_work=1e5, seed=seed, sample=1)
        assert (found.strategy, found.interval, found.count.exact) == (
            "forecast",
            "empirical",
            False,
        )
        assert found.count.low <= exact[12] <= found.count.high < 1.5 * found.count.low
    assert "empirical interval" in found._repr_html_()
    assert "No cliques could be sampled" in found.notes[0]
    by_size = csspark.cliques(dense(), max_work=1e5).by_size
    assert [each.count for each in by_size[:3]] == [Estimate.exactly(exact[k]) for k in (1, 2, 3)]
    assert all(abs(each.count.estimate / exact[each.k] - 1) < 0.1 for each in by_size[:14])


def test_triangles_are_counted_however_long_that_looks(monkeypatch):
    monkeypatch.setattr("csspark.core.cost_model.PATIENT_STEPS", 1)
    found = csspark.cliques(dense(), k=3)
    assert found.count == Estimate.exactly(sum(nx.triangles(nx.Graph(dense())).values()) // 3)


def test_the_command_shows_a_table_and_a_chart(run, tmp_path):
    path = ROOT / "examples/pairings.csv"
    edges = [line.split(",") for line in path.read_text().split()[1:]]
    totals = Counter(map(len, nx.enumerate_all_cliques(nx.Graph(edges))))
    _, out, _ = run("cliques", path, "--report", tmp_path / "page.html")
    assert out.startswith(f"Exactly {totals.total():,} cliques of 1 to {max(totals)} vertices.")
    assert "###" in out
    assert "Cliques by size" in (tmp_path / "page.html").read_text()
    by_size = json.loads(run("cliques", path, "--json")[1])["by_size"]
    assert {each["k"]: each["count"]["estimate"] for each in by_size} == totals


def test_the_batches_of_a_large_graph_share_one_step_limit(monkeypatch):
    lists = [[high for low, high in dense() if low == vertex] for vertex in range(70)]
    graph = offsets_of(np.array(list(map(len, lists)))), np.concatenate(lists).astype(np.int32)
    count = partial(pivoting.count_in_batches, *graph, np.arange(70), (6, 6), threads=Threads(1))
    monkeypatch.setattr(pivoting, "_BATCH_WORDS", 50)
    counts, left = count(steps=10**12)
    assert counts[6] == csspark.cliques(dense(), k=6).count.estimate
    assert count(steps=10**12 - left) == (counts, 0)
    with pytest.raises(OverrunError, match="steps"):
        count(steps=(10**12 - left) // 2)
