import json
import math
import random
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csspark
from csspark import Estimate
from csspark.baskets.chunks import encode
from csspark.baskets.python_lists import to_arrow
from csspark.baskets.work_limit import WorkLimit
from csspark.core.intervals import Accuracy
from csspark.core.threshold import SupportFilter
from csspark.core.workers import LocalCompute
from csspark.graphs.biclique_sum import biclique_sum
from csspark.graphs.clique_routes import CliqueSampler
from csspark.graphs.oriented import LocalGraph
from csspark.kernels.sampling.choice import KernelChoice
from csspark.sampling.pipeline import sample_partition
from csspark.sampling.query import Query
from csspark.sampling.sampler import SampleSpec, Scan
from tests import oracle
from tests.conftest import ROOT, caches_nothing, dataset_of

ACCURACY = Accuracy.of(0.05, 0.05, 0)


def random_edges(vertices, chance, seed):
    rng = random.Random(seed)
    return [(a, b) for a, b in product(range(vertices), repeat=2) if rng.random() < chance]


graphs = st.builds(
    random_edges, st.integers(0, 11), st.sampled_from([0.1, 0.4, 0.8]), st.integers()
)


def local_graph(edges, max_bytes=2**30):
    arcs = sorted(oracle.arcs(edges, directed=True))
    names = sorted({end for arc in arcs for end in arc})
    ends = np.array([[names.index(arc[side]) for arc in arcs] for side in (0, 1)], np.int32)
    keys = np.array(list(map(oracle.key, names)), np.int64)
    return LocalGraph(ends, keys, LocalCompute(2), max_bytes)


def by_sampler(edges, k):
    choice = KernelChoice(k)
    return CliqueSampler(local_graph(edges).stars(choice), choice, WorkLimit()).search(ACCURACY)


def neighbours(edges, directed=False):
    lists = {}
    for a, b in sorted(oracle.arcs(edges, directed)):
        lists.setdefault(a, []).append(b)
    return lists


def sum_of(edges, i, j, directed=False, accuracy=ACCURACY, strategy="auto"):
    dataset = dataset_of(list(neighbours(edges, directed).values()))
    query = Query(dataset, KernelChoice(j), SupportFilter(i))
    return biclique_sum(query, accuracy, strategy).answer.total()


@given(graphs, st.integers(3, 8), st.integers(1, 4), st.integers())
def test_both_algorithms_find_the_oracles_cliques_for_one_seed_and_q(edges, k, q, seed):
    sampled = [
        c
        for c in oracle.cliques(edges, k)
        if oracle.halves_agree([oracle.h(v, k, seed) for v in c], q)
    ]
    expected = sorted(list(map(oracle.key, clique)) for clique in sampled)
    graph, scan = (
        local_graph(edges).stars(KernelChoice(k)),
        Scan(KernelChoice(k), (SampleSpec(seed, q),)),
    )
    assert sorted(graph.cliques(SampleSpec(seed, q)).tolist()) == expected
    stars = encode(
        to_arrow([[v, *others] for v, others in neighbours(edges).items()]), centred=True
    )
    counted = (scan.rows_in(each["rows"], 0) for each in sample_partition(scan, 1, [stars]))
    met = [row for rows in counted for row in rows.tolist()]
    assert sorted(row[:-1] for row in met if row[-1] == k) == expected
    search = by_sampler(edges, k)
    assert (search.q, search.rows[0].frequent) == (1, len(oracle.cliques(edges, k)))


@given(graphs, st.integers(1, 3), st.integers(1, 3), st.booleans())
def test_weighted_sums_equal_the_oracles_bicliques_by_every_route(edges, i, j, directed):
    truth = Estimate.exactly(len(oracle.bicliques(edges, i, j, directed)))
    for strategy in ("exact", "halves", "scan"):
        assert sum_of(edges, i, j, directed, strategy=strategy) == truth


def test_sampled_weighted_intervals_miss_no_more_often_than_delta():
    edges = random_edges(70, 0.35, 0)
    lists = list(map(set, neighbours(edges).values()))
    truth = sum(math.comb(len(one & other), 3) for one, other in combinations(lists, 2))
    totals = [sum_of(edges, 2, 3, False, Accuracy(0.5, 0.1, seed), "scan") for seed in range(60)]
    assert not any(total.exact for total in totals)
    assert sum(not total.low <= truth <= total.high for total in totals) <= 6
    assert sum(abs(total.estimate - truth) > 0.5 * truth for total in totals) <= 6


@pytest.mark.parametrize("k", [4, 6, 8])
def test_many_cliques_are_estimated_and_none_in_a_dense_bipartite_graph_is_exact(k):
    search = by_sampler(combinations(range(60), 2), k)
    assert search.q > 1
    assert sorted(row.frequent for row in search.rows)[1] * search.q == pytest.approx(
        math.comb(60, k), rel=0.05
    )
    none = by_sampler(product(range(99), range(99, 199)), k)
    assert (none.q, none.rows[0].frequent) == (1, 0)


@pytest.fixture
def graph(spark):
    def make(edges):
        return spark.createDataFrame(
            [(*edge, 0.5) for edge in edges], "src long, dst long, weight double"
        ).repartition(3)

    return make


# edges: 4-cliques, (2+, 3)-bicliques, 4-cycles
CLOSED_FORMS = {
    "complete": (
        list(combinations(range(9), 2)),
        (math.comb(9, 4), math.comb(9, 3), 3 * math.comb(9, 4)),
    ),
    "complete bipartite": (list(product(range(4), range(4, 10))), (0, 4 + 20, 6 * 15)),
    "empty": ([], (0, 0, 0)),
    "star": ([(0, leaf) for leaf in range(1, 30)], (0, 0, 0)),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
@pytest.mark.long
def test_closed_forms(graph, name):
    edges, expected = graph(CLOSED_FORMS[name][0]), CLOSED_FORMS[name][1]
    found = (
        csspark.cliques(edges, k=4, sample=2),
        csspark.bicliques(edges, i=2, j=3),
        csspark.cycles(edges),
    )
    assert tuple(result.count for result in found) == tuple(map(Estimate.exactly, expected))


MESSY = [*random_edges(12, 0.45, 1) * 2, (None, 3)]


@pytest.mark.parametrize("options", [{}, {"driver_mb": 0.001}, {"one_pass": True}])
def test_loops_repeats_and_directions_change_no_clique_by_any_route(spark, graph, options):
    spark.catalog.clearCache()
    result, truth = (
        csspark.cliques(graph(MESSY), k=4, sample=5, **options),
        oracle.cliques(MESSY, 4),
    )
    assert result.count == Estimate.exactly(len(truth))
    by_priority = csspark.sample(truth, k=4, size=5)["items"]
    assert result.sample == tuple(map(tuple, by_priority))
    assert caches_nothing(spark)


def test_directed_bicliques_with_their_adjacencies_and_names(graph):
    result = csspark.bicliques(graph(MESSY), i=3, j=2, directed=True, sample=4)
    truth = oracle.bicliques(MESSY, 3, 2, directed=True)
    assert result.count == Estimate.exactly(len({right for _, right in truth}))
    assert result.adjacencies.estimate == len(
        {right for _, right in oracle.bicliques(MESSY, 1, 2, True)}
    )
    assert len(result.sample) == 4
    assert all((each.left, tuple(sorted(each.right))) in truth for each in result.sample)


@pytest.mark.parametrize("driver_mb", [1024, 0.001])
@pytest.mark.long
def test_cycles_and_their_sample_on_the_driver_and_past_it(graph, driver_mb):
    result = csspark.cycles(graph(MESSY), sample=3, driver_mb=driver_mb)
    assert (result.count, result.interval) == (
        Estimate.exactly(oracle.four_cycles(MESSY)),
        "proven",
    )
    assert result.strategy == "exact"
    assert result.sample
    for cycle in result.sample:
        assert len(set(cycle)) == 4
        assert oracle.arcs(MESSY).issuperset(zip(cycle, cycle[1:] + cycle[:1], strict=True))


@pytest.mark.long
def test_a_hub_is_named_only_where_no_route_can_bear_it(spark, graph):
    spokes = spark.range(1, 200_001).selectExpr("777777 as src", "id as dst", "0.5d as weight")
    edges = graph([(1, 2), (2, 3), (1, 3)]).union(spokes)
    assert csspark.cliques(edges, k=4).count == Estimate.exactly(1)
    assert csspark.cycles(edges).count == Estimate.exactly(3)
    with pytest.raises(csspark.WorkLimitError, match="'777777' has 200,000 neighbours"):
        csspark.cliques(edges, k=3, one_pass=True)


def test_bad_arguments_are_refused(graph):
    for edges, options, message in [
        (graph([]), {"k": 2}, "k must be at least 3"),
        (graph([]), {"k": 3, "src_col": "from"}, "no column 'from'"),
        ([1, 2], {"k": 3}, "pair of vertices"),
    ]:
        with pytest.raises(csspark.CssparkError, match=message):
            csspark.cliques(edges, **options)


def test_the_commands(run, monkeypatch, tmp_path):
    monkeypatch.chdir(ROOT)
    edges = [line.split(",") for line in (ROOT / "examples/pairings.csv").read_text().split()[1:]]
    config = "--config", "conf/graph.toml"
    _, out, _ = run("cliques", *config, "-k", 3, "--output", tmp_path / "result.json")
    saved = json.loads((tmp_path / "result.json").read_text())
    assert out.startswith(f"Exactly {len(oracle.cliques(edges, 3))} 3-cliques.")
    assert out.splitlines()[-3:] == list(map(", ".join, saved["sample"]))
    _, out, _ = run("bicliques", *config, "-i", 3, "-j", 2, "--plain", "--directed")
    assert out.startswith(f"Exactly {len(oracle.bicliques(edges, 3, 2, True)):,} (3, 2)-bicliques.")
    assert out.endswith("in common)\n")
    _, out, _ = run("cycles", *config, "--sample", 0, "--json")
    assert json.loads(out)["count"]["estimate"] == len(oracle.bicliques(edges, 2, 2)) / 2
