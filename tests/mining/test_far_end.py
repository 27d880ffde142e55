"""The routes of results and logs that do not fit memory in their usual form."""

import json
import math
import random
import time
from functools import cache

import numpy as np
import pyarrow as pa
import pytest

import csspark
from csspark.api.calls import OnBaskets
from csspark.baskets.dataset import Dataset
from csspark.baskets.spark_source import CopiedSource
from csspark.baskets.work_limit import WorkLimit
from csspark.cli import terminal
from csspark.core import cost_model as cost
from csspark.core.intervals import Accuracy
from csspark.core.log import meter, progress
from csspark.mining.counting.closed_bound import least_condensed_sets
from csspark.mining.counting.counter import ThresholdCounter
from tests import oracle
from tests.conftest import dataset_of

_rng = random.Random(0)
LOG = [_rng.sample(range(14), _rng.randint(1, 8)) for _ in range(120)]
# Its 2^17 itemsets take 30 MB if they are held, and 5 MB as supports.
CLUMP = [list(range(17))] * 3 + [[0, 1]] * 2 + [[n] for n in range(17) for _ in range(n)]


def sides(frame):
    return [
        (list(a), list(c)) for a, c in zip(frame["antecedent"], frame["consequent"], strict=True)
    ]


@pytest.mark.parametrize("sort_by", ["confidence", "lift", "count"])
@pytest.mark.parametrize("options", [{}, {"max_consequent": 2}, {"non_redundant": True}])
def test_the_best_rules_of_streamed_itemsets_are_the_oracles(monkeypatch, sort_by, options):
    monkeypatch.setattr(cost, "TRIFLING_BYTES", 0)
    asked = {"top": 30, "sort_by": sort_by, "significant": False}
    found = csspark.rules(LOG, min_count=4, driver_mb=0.1, **asked, **options)
    place = ["count", "confidence", "lift"].index(sort_by)
    wanted = sorted(
        (-own[place], -own[0], *(list(map(str, sorted(map(int, side)))) for side in rule))
        for rule, own in oracle.rules(LOG, oracle.itemsets(LOG, 4), **options).items()
    )
    assert sides(found) == [tuple(list(map(int, side)) for side in row[2:]) for row in wanted[:30]]


def test_a_top_needs_no_room_for_the_itemsets_and_an_empty_one_still_gets_advice(caplog):
    with pytest.raises(csspark.CssparkError, match="`driver_mb`"):
        csspark.rules(CLUMP, min_count=3, min_lift=99, driver_mb=8)
    best = csspark.rules(CLUMP, min_count=3, top=2, sort_by="lift", significant=False, driver_mb=8)
    # The rarest items are 0 and 2, and "10" is the first text after "1".
    assert sides(best) == [([0, 1, 10], [2]), ([0, 1, 10, 11], [2])]
    assert set(best["lift"]) == {len(CLUMP) / 5}
    assert csspark.rules(CLUMP, min_count=3, top=2, min_lift=99, driver_mb=8).empty
    assert "`min_lift=28.2` gives some" in caplog.text


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        ({}, "give `max_length` or `containing`"),
        ({"max_length": 9}, "lower `max_length` or give `containing`"),
        ({"containing": 0}, "give `max_length` or name one more item"),
    ],
)
def test_a_refusal_advises_no_flag_that_was_given(given, advice):
    with pytest.raises(csspark.WorkLimitError, match=advice):
        csspark.mine(CLUMP, min_count=3, max_itemsets=100, **given)


@cache
def nearly_full():
    """Each basket lacks one of 60 items, so every set of up to 59 is closed."""
    return [[item for item in range(60) if item != lacking] for lacking in range(60)]


def test_the_bound_on_closed_sets_is_their_number_less_its_margin_where_walks_are_alike():
    for kind, sets in [
        ("closed", sum(math.comb(60, k) for k in range(1, 31))),
        ("maximal", math.comb(60, 30)),
    ]:
        counter = ThresholdCounter(
            dataset_of(nearly_full()), None, Accuracy(0.1, 1e-4, 0), kind=kind
        )
        counter.collect(30)
        assert least_condensed_sets(counter, 30, 1) == pytest.approx(sets / 10)
    with pytest.raises(
        csspark.WorkLimitError, match=r"at least \d\d(\.\d)? quadrillion closed itemsets"
    ):
        csspark.mine(nearly_full(), min_count=30, closed=True, max_itemsets=1000)


@pytest.mark.parametrize("kind", ["closed", "maximal"])
def test_that_bound_holds_as_often_as_it_promises_on_an_uneven_log(kind):
    log, delta = LOG + [[0, 1, 2]] * 40, 0.2
    dataset, sets, bounds = dataset_of(log), len(oracle.condensed(log, 5, kind)), []
    for seed in range(40):
        counter = ThresholdCounter(dataset, None, Accuracy(0.1, delta, seed), kind=kind)
        counter.collect(5)
        bounds.append(least_condensed_sets(counter, 5, 1))
    assert sum(bound > sets for bound in bounds) <= delta * len(bounds)
    assert max(bounds) > sets / 10


@pytest.mark.parametrize("items", [2**15 + 5, 2**16 - 1, 2**16])
def test_packed_cells_hold_the_highest_ranks_that_their_width_allows(monkeypatch, items):
    monkeypatch.setattr(cost, "LARGE_ITEMS", 1)
    pairs = np.arange(items - 14).repeat(2).reshape(-1, 1) + 14
    log = LOG + pairs.tolist()
    wanted = oracle.frequent_by_length(LOG, 2)
    plan = csspark.plan(log, min_count=2)
    assert plan.total == csspark.Estimate.exactly(sum(wanted) + items - 14)
    partners = csspark.related(log, min_count=2, top=2, sort_by="llr")
    rows = oracle.related(log, 2, sort_by="llr", min_count=2, with_sizes=False)
    assert list(partners["count"]) == [row["count"] for row in rows]


@pytest.mark.long
@pytest.mark.classic("disk that the driver is sure to share")
@pytest.mark.parametrize("driver_mb", [0.008, 0.03])
def test_on_one_machine_a_large_log_is_searched_without_a_shuffle(frame, monkeypatch, driver_mb):
    monkeypatch.setattr(cost, "LARGE_ITEMS", 100)
    monkeypatch.delattr("csspark.baskets.passes.Passes.shuffle")
    log = LOG * 8
    baskets, found = frame(log, "int"), oracle.itemsets(log, 40)
    plan = csspark.plan(baskets, budget=len(found), driver_mb=driver_mb)
    assert (plan.min_count, plan.total) == (33, csspark.Estimate.exactly(len(found)))
    closed = csspark.plan(baskets, min_count=40, closed=True, driver_mb=driver_mb)
    assert closed.total.estimate == len(oracle.condensed(log, 40, "closed"))
    rules = csspark.rules(baskets, budget=len(found), min_confidence=0.7, driver_mb=driver_mb)
    made = {(frozenset(map(str, a)), frozenset(map(str, c))) for a, c, *_ in rules.collect()}
    assert made == set(oracle.rules(log, found, 0.7))
    partners = csspark.related(baskets, driver_mb=driver_mb).collect()
    assert [row["count"] for row in partners] == [row["count"] for row in oracle.related(log)]


@pytest.mark.long
def test_an_estimate_leaves_no_copy_of_a_large_log_on_the_disk(frame, monkeypatch):
    monkeypatch.setattr(cost, "LARGE_ITEMS", 100)
    monkeypatch.delattr("csspark.baskets.mapped.scratch_for")
    found = csspark.estimate(frame(LOG * 8, "int"), k=2, min_count=40, driver_mb=0.03)
    assert found.frequent.estimate == oracle.frequent(LOG * 8, 2, 40)


@pytest.mark.parametrize("output", ["rules", "rules.csv"])
def test_rules_go_out_and_come_back_in_many_pieces(run, monkeypatch, tmp_path, output):
    for module in ("mining.labelling", "readers.rules.files"):
        monkeypatch.setattr(f"csspark.{module}.BATCH_BYTES", 2000)
    monkeypatch.setattr("csspark.cli.render._JSON_ROWS", 7)
    monkeypatch.setattr("csspark.readers.rules.frames._PIECE_RULES", 50)
    (tmp_path / "log").write_text("".join(f"{' '.join(map(str, each))}\n" for each in LOG))
    asked = "rules", tmp_path / "log", "--format", "fimi", "--min-count", 8, "--min-confidence", 0.5
    wanted = oracle.rules(LOG, oracle.itemsets(LOG, 8), 0.5)
    printed = json.loads(run(*asked, "--json")[1])["rules"]
    assert {(frozenset(r["antecedent"]), frozenset(r["consequent"])) for r in printed} == set(
        wanted
    )
    run(*asked, "--sort-by", "lift", "--output", tmp_path / output)
    rows = [(*rule, confidence, lift) for rule, (_, confidence, lift) in wanted.items()]
    carts = [list(map(str, basket)) for basket in LOG]
    for rules in (tmp_path / output, pa.Table.from_pylist(printed)):
        found = csspark.recommend(rules, carts, top=2, rank="confidence")["recommended"].tolist()
        assert found == [oracle.recommended(rows, cart, 2) for cart in carts]


def test_a_long_phase_says_in_a_log_how_far_it_is(capsys, monkeypatch):
    monkeypatch.setattr(terminal, "REPEAT_SECONDS", 0)
    said, deadline = "", time.monotonic() + 20
    with terminal.reporting(quiet=False, logs_all=True), meter.measuring(5000, "items"):
        progress.info("Counting")
        meter.advance(1234)
        while "Counting: 1,234 of 5,000 items" not in said and time.monotonic() < deadline:
            time.sleep(0.05)
            said += capsys.readouterr().err
    assert "Counting: 1,234 of 5,000 items" in said


@pytest.mark.long
@pytest.mark.classic("embedded engine beside it")
def test_the_text_of_many_distinct_items_counts_against_the_drivers_memory(spark, run, tmp_path):
    lines = (f"{n // 4},{n if n % 4 else 0:0>200}\n" for n in range(40_000))
    (tmp_path / "log.csv").write_text("order_id,item\n" + "".join(lines))
    for driver_mb, engine in ((10, "spark"), (20, "embedded")):
        flags = "--min-count", 2, "--driver-mb", driver_mb, "--json"
        plan = json.loads(run("plan", tmp_path / "log.csv", *flags)[1])
        assert (plan["total"]["estimate"], plan["run"]["engine"]) == (1, engine)
    baskets = csspark.read_baskets(spark, tmp_path / "log.csv")
    with OnBaskets(baskets).opened() as given:
        sources = [Dataset.of(given, WorkLimit(None, mb)).source for mb in (10, 30)]
    assert [isinstance(source, CopiedSource) for source in sources] == [False, True]
