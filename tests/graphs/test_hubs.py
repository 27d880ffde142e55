"""4-cycles by their wedges, graphs with hubs, and forecasts that rule nothing out."""

import math
from itertools import combinations

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csspark
from benchmarks import datasets
from csspark import Estimate
from csspark.core import cost_model as cost
from csspark.core import workers
from csspark.graphs import clique_routes, spark_cycles
from csspark.spark.arrow import uploaded
from tests import oracle
from tests.graphs.test_counts import graphs, random_edges

bipartite = st.lists(st.tuples(st.integers(0, 5), st.integers(6, 11)), max_size=40)


@given(graphs | bipartite)
def test_cycles_match_the_oracle(edges):
    assert csspark.cycles(edges * 2).count == Estimate.exactly(oracle.four_cycles(edges))
    directed = csspark.bicliques(edges, i=2, j=2, plain=True, directed=True).count
    assert directed == Estimate.exactly(len(oracle.bicliques(edges, 2, 2, directed=True)))


def with_hubs(hubs, spokes):
    return np.array([(-hub, spoke) for hub in range(1, hubs + 1) for spoke in range(spokes)])


def test_hubs_refuse_no_count_that_a_route_can_bear():
    found = csspark.cycles(with_hubs(3, 60_000), sample=1)
    assert found.count == Estimate.exactly(3 * math.comb(60_000, 2))
    assert len(found.sample) == 1
    one_hub = np.vstack([with_hubs(1, 200_000), [(-2, 0), (-2, 1), (-2, 2)]])
    for plain in (False, True):
        found = csspark.bicliques(one_hub, i=2, j=3, directed=True, plain=plain)
        assert found.count == Estimate.exactly(1)
    found = csspark.bicliques(with_hubs(2, 400_000), i=2, j=4, directed=True)
    for total in (found.count, found.adjacencies):
        assert total.low <= math.comb(400_000, 4) <= total.high
    with pytest.raises(csspark.WorkLimitError, match="'-2' has 400,000 neighbours"):
        csspark.bicliques(with_hubs(2, 400_000), i=2, j=4, directed=True, sample=1)


@pytest.mark.long
@pytest.mark.parametrize("directed", [False, True])
def test_cycles_past_the_drivers_budget(spark, monkeypatch, directed):
    monkeypatch.setattr(spark_cycles, "_GROUP_CELLS", 200)
    edges = random_edges(60, 0.15, 0) + [(0, n) for n in range(1, 300)]
    frame = spark.createDataFrame(edges, "src long, dst long").repartition(3)
    options = {"i": 2, "j": 2, "plain": True, "directed": directed}
    truth = csspark.bicliques(edges, **options).count
    assert csspark.bicliques(frame, driver_mb=0.001, **options).count == truth
    assert csspark.bicliques(frame, **options).count == truth


@pytest.mark.parametrize(("i", "j"), [(3, 4), (4, 3)])
def test_bicliques_that_would_take_long_are_forecast_and_say_so(monkeypatch, i, j):
    rng = np.random.default_rng(0)
    edges = (150 * rng.random((6000, 2)) ** 2).astype(int)
    options = {"i": i, "j": j, "plain": True, "directed": True}
    truth = csspark.bicliques(edges, **options)
    monkeypatch.setattr(cost, "PATIENT_STEPS", 1000)
    found = csspark.bicliques(edges, **options)
    assert (truth.count.exact, found.strategy, found.interval) == (True, "forecast", "empirical")
    assert found.count.low <= truth.count.estimate <= found.count.high
    assert found.count.estimate == pytest.approx(truth.count.estimate, rel=0.05)
    advised = float(found.reason.split("`max_work` ")[1].split()[0].rstrip("."))
    assert csspark.bicliques(edges, max_work=advised, **options).count == truth.count


def planted(vertices, size, seed=0):
    rng = np.random.default_rng(seed)
    edges = np.argwhere(np.triu(rng.random((vertices, vertices)) < 0.5, 1))
    return np.vstack([edges, list(combinations(rng.choice(vertices, size, replace=False), 2))])


@pytest.fixture
def hurried(monkeypatch):
    monkeypatch.setattr(cost, "forecast_steps", lambda _: 1e7)
    monkeypatch.setattr(clique_routes.CliqueCounter, "sampler", None)


@pytest.mark.long
@pytest.mark.parametrize("size", [15, 18, 45])
def test_a_forecast_holds_the_cliques_near_a_planted_one(hurried, size):
    edges = planted(350, size)
    truths = {each.k: each.count.estimate for each in csspark.cliques(edges).by_size}
    for k in (10, 12, size - 1, size, size + 1):
        found = csspark.cliques(edges, k=k, max_work=1000)
        assert found.strategy == "forecast"
        assert found.count.low <= truths.get(k, 0) <= found.count.high
        if found.count.high and not found.count.estimate:
            assert found.to_summary().sentence.startswith(f"No {k}-clique was seen.")
            assert "does not rule them out" in found.notes[0]


def test_the_work_that_a_forecast_advises_is_enough_on_many_cores(hurried, monkeypatch):
    edges = planted(250, 15)
    reason = csspark.cliques(edges, k=12, max_work=1000).reason
    monkeypatch.setattr(workers, "core_limit", lambda: 128)
    advised = float(reason.split("`max_work` ")[1].split()[0].rstrip("."))
    assert workers.own_cores() == 128
    assert csspark.cliques(edges, k=12, max_work=advised).count.exact


@pytest.mark.parametrize("line", ["{} {}", "{}\t{}\t0.5", "{},{}", "{}  {} ", " {}\t {}"])
def test_any_white_space_or_a_comma_may_part_an_edges_ends(tmp_path, line):
    edges = random_edges(25, 0.3, 1)
    (tmp_path / "edges").write_text("".join(f"{line.format(*each)}\n" for each in edges))
    found = csspark.cycles(tmp_path / "edges")
    assert (found.count.estimate, found.reading.baskets) == (oracle.four_cycles(edges), len(edges))


def test_the_butterflies_of_public_data_on_the_driver_and_past_it(spark, data):
    truths = {"retail": 868_503_420, "ml-1m.dat.gz": 10_033_480_580, "wiki-Vote": 36_023_154}
    for name, truth in truths.items():
        edges = datasets.bipartite_edges(data, name)
        frame = uploaded(
            spark, pa.table({"src": edges[:, 0], "dst": edges[:, 1]}), "src long, dst long"
        )
        assert csspark.cycles(edges).count == Estimate.exactly(truth)
        assert csspark.cycles(frame, driver_mb=1).count == Estimate.exactly(truth)
