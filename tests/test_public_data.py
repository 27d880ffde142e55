import json
import random
from collections import defaultdict
from functools import reduce
from itertools import pairwise

import numpy as np
import pytest

import csspark
from benchmarks import datasets
from csspark.api.calls import OnBaskets


def test_kos_at_one_percent_by_scan(run, data):
    kos = data / "baskets" / "docword.kos.txt.gz"
    _, out, _ = run("estimate", kos, "-k", 4, "--min-support", 0.01, "--strategy", "scan", "--json")
    result, truth = json.loads(out), 38_525_926
    assert (result["transactions"], result["min_count"]) == (3430, 35)
    assert abs(result["frequent"]["estimate"] - truth) <= 0.05 * truth
    assert result["frequent"]["low"] <= truth <= result["frequent"]["high"]


@pytest.mark.parametrize(("k", "q"), [(3, 500), (4, 20_000)])
def test_halves_and_scan_draw_the_same_sample_of_kos(data, k, q):
    kos = datasets.baskets(data, "Kos")
    halves, scan = (
        csspark.sample(kos, k=k, q=q, min_count=35, strategy=s) for s in ("halves", "scan")
    )
    assert len(halves) > 1000
    assert halves.equals(scan)
    sets = list(map(set, kos))
    for items, count in halves[:40].itertuples(index=False):
        assert count == sum(basket.issuperset(items) for basket in sets)


def test_exact_counts_of_kos(data):
    kos = datasets.baskets(data, "Kos")
    for (file, k, min_count), f in datasets.answers(data).items():
        if file == datasets.FILES["Kos"] and (min_count >= 35 or k == 2):
            result = csspark.estimate(kos, k=k, min_count=min_count, strategy="exact")
            assert result.frequent == csspark.Estimate.exactly(f)


def test_plans_meet_the_exact_totals_of_all_lengths(data):
    totals = datasets.answers(data, all_lengths=True)
    assert len(totals) == 6
    for (file, _, min_count), total in totals.items():
        plan = csspark.plan(datasets.baskets(data, file), min_count=min_count)
        assert (plan.complete, plan.total) == (True, csspark.Estimate.exactly(total))


def test_a_plan_of_kos_at_one_percent_warns_of_over_ten_billion(run, data):
    _, out, _ = run("plan", data / "baskets/docword.kos.txt.gz", "--min-support", 0.01, "--json")
    plan = json.loads(out)
    assert plan["total"]["low"] > 10**10
    for count in plan["by_length"][1:8]:
        truth = datasets.answers(data)[datasets.FILES["Kos"], count["k"], 35]
        assert count["frequent"]["low"] <= truth <= count["frequent"]["high"]


TRANSACTIONS = {
    "docword.kos.txt.gz": 3430,
    "retail.dat": 88_162,
    "chess.dat": 3196,
    "connect.dat.gz": 67_557,
    "ml-100k_u.data": 943,
    "groceries.csv": 9835,
    "Market_Basket_Optimisation_padded.csv": 7501,
    "BreadBasket_DMS.csv": 9531,
    "OnlineRetail_10k_semicolon.csv": 512,
    "onehot_truefalse.csv": 999,
    "spmf_contextPasquierWithNames.txt": 5,
    "sample_fpgrowth.txt": 6,
    "ml-1m.dat.gz": 6039,
    "online_retail.dat.gz": 25_900,
    "kddcup99_10pct.dat.gz": 494_021,
    "nearly_full.dat": 80,
}


@pytest.mark.parametrize("file", TRANSACTIONS)
def test_each_public_file_gives_its_transactions_and_exact_counts(data, file):
    columns = {**datasets.ROW_COLUMNS, "ml-100k_u.data": (1, 2)}.get(file, (None, None))
    options = {"transaction_col": columns[0], "item_col": columns[1], "driver_mb": 4096}
    with OnBaskets(data / "baskets" / file, keep_returns=True, **options).opened() as taken:
        baskets = taken.baskets.native()
    assert not taken.notes
    assert len(baskets) == TRANSACTIONS[file]
    for (name, k, min_count), f in datasets.answers(data).items():
        if name == file and k <= 3:
            result = csspark.estimate(baskets, k=k, min_count=min_count, strategy="exact")
            assert result.frequent == csspark.Estimate.exactly(f)


@pytest.mark.parametrize(
    ("file", "options", "baskets"),
    [
        ("online_retail_2011-03.csv.gz", {"item_col": "Description"}, 1459),
        ("online_retail_2011-11.csv.gz", {"item_col": "Description"}, 2830),
        ("french_bakery.csv.zip", {}, 135_686),
        ("takeaway.csv.gz", {"where": "Order Date>=2000-01-01"}, 13_397),
    ],
)
def test_a_public_export_gives_its_orders_without_the_returns(data, file, options, baskets):
    result = csspark.estimate(data / "baskets" / file, k=1, min_count=1, **options)
    assert result.transactions == baskets


def test_seven_uneven_parts_of_kos_merge_to_the_sketch_of_the_whole(frame, data):
    kos, cuts = datasets.baskets(data, "Kos"), [0, 1, 30, 400, 450, 1500, 3300, 3430]

    def sketch(baskets):
        return csspark.Sketch(k=3, alpha=0.1, epsilon=0.1).update(baskets)

    parts, whole = (
        [sketch(kos[start:end]) for start, end in pairwise(cuts)],
        sketch(frame(kos, "int")),
    )
    assert whole == sketch(kos)
    for seed in range(4):
        assert reduce(csspark.Sketch.merge, random.Random(seed).sample(parts, 7)) == whole


def test_one_sketch_of_kos_answers_three_thresholds(data):
    sketch = csspark.Sketch(k=3, alpha=0.001, epsilon=0.1).update(datasets.baskets(data, "Kos"))
    for min_count in (1, 7, 35):
        found = sketch.query(min_count=min_count).frequent
        truth = datasets.answers(data)[datasets.FILES["Kos"], 3, min_count]
        assert found.low <= truth <= found.high
        assert abs(found.estimate - truth) <= 0.1 * truth


@pytest.mark.parametrize("k", [2, 3])
def test_frequency_tables_of_retail_keep_their_bounds(data, k):
    retail, rng, holders = datasets.baskets(data, "retail"), random.Random(k), defaultdict(set)
    for number, basket in enumerate(retail):
        for item in basket:
            holders[item].add(number)
    present = [rng.sample(b, k) for b in rng.choices([b for b in retail if len(b) >= k], k=7000)]
    asked = present + [rng.sample(range(17_000), k) for _ in range(3000)]
    truth = np.array(
        [len(set.intersection(*sorted(map(holders.__getitem__, s), key=len))) for s in asked]
    )
    assert (truth == 0).sum() > 2000
    for method, epsilon in [("count-min", 1e-5), ("count-sketch", 0.005)]:
        found = csspark.build_frequencies(retail, k=k, method=method, epsilon=epsilon).query_all(
            asked
        )
        assert ((found["low"] <= truth) & (truth <= found["high"])).mean() >= 0.95
        assert method == "count-sketch" or (found["estimate"] >= truth).all()


@pytest.mark.parametrize(
    ("file", "count"),
    [("ml-1m.dat.gz", 588), ("online_retail.dat.gz", 70), ("kddcup99_10pct.dat.gz", 461_540)],
)
def test_a_budget_gives_the_known_count(data, file, count):
    assert csspark.plan(data / "baskets" / file, budget=100_000, driver_mb=4096).min_count == count


def test_each_public_graph_gives_its_counts_with_no_note(data):
    for row in datasets.rows_in(data, "graph_counts.tsv"):
        found = csspark.cliques(data / "graphs" / row["file"], k=3)
        assert (found.count, found.notes) == (csspark.Estimate.exactly(int(row["cliques3"])), ())


def test_the_larger_cliques(data):
    for row in datasets.rows_in(data, "clique_counts.tsv"):
        found = csspark.cliques(data / "graphs" / row["file"], k=int(row["k"])).count
        if row["wanted"] == "exact":
            assert found == csspark.Estimate.exactly(int(row["cliques"])), row
        assert abs(found.estimate / int(row["cliques"]) - 1) <= 0.05, row


@pytest.mark.parametrize("name", ["retail", "chess", "Kos"])
def test_the_sampled_count_of_rules_holds_the_exact_one(data, monkeypatch, name):
    baskets, question = datasets.in_arrow(data, name), {"budget": 100_000, "min_confidence": 0.5}
    truth = len(csspark.rules(baskets, **question))
    assert csspark.plan(baskets, **question).rules == csspark.Estimate.exactly(truth)
    monkeypatch.setattr("csspark.core.cost_model.QUICK_RULE_SETS", 20_000)
    sampled = csspark.plan(baskets, epsilon=0.3, **question).rules
    assert (sampled.exact, sampled.low <= truth <= sampled.high) == (False, True)
