"""Significant rules, the expected confidence, and what is said of rules that were not tested."""

import json
import math
import random
import re
from fractions import Fraction
from itertools import combinations

import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import csspark
from csspark.core import cost_model as cost
from csspark.mining import rule_results, significance
from tests import oracle
from tests.mining.test_mine import as_rules, logs, narrowing
from tests.mining.test_rule_options import COLUMNS, MORE, as_rows, choices, in_floats, is_impossible
from tests.size_oracle import Sizes

# Small logs show nothing, so each basket comes several times. With every short basket once more,
# no size forces an item, and the model of sizes has one finite fit.
EVERY_BASKET = [list(each) for size in range(1, 5) for each in combinations(range(6), size)]
repeated_logs = st.lists(
    st.tuples(st.lists(st.integers(0, 5), max_size=4), st.sampled_from([1, 5, 12, 30])), max_size=9
).map(lambda runs: EVERY_BASKET + [basket for basket, times in runs for _ in range(times)])


def planted(baskets=400):
    """1 and 2 go together. 5 follows from 3 with 4, and from neither alone. The rest is chance."""
    rng, log = random.Random(0), []
    for _ in range(baskets):
        basket = {item for item in (1, 3, 4, 6, 7, 8) if rng.random() < 0.5}
        basket |= {2} if rng.random() < (0.8 if 1 in basket else 0.2) else set()
        log.append(sorted(basket | ({5} if (3 in basket) == (4 in basket) else set())))
    return log


LOG = planted()
TESTED = "adjusted_lift", "p_value"


def by_size_alone(long_only=0):
    """Short baskets and long ones of random items. So many more items are only in the long ones."""
    rng = random.Random(0)
    short = [rng.sample(range(40), 2) for _ in range(900)]
    return short + [rng.sample(range(40 + long_only), 20) for _ in range(300)]


def assert_tested(log, rules):
    """The p-values and the adjusted lifts are the oracle's."""
    supports, sizes = oracle.itemsets(log, 1), Sizes(log)
    for row in as_rows(rules):
        given, then = (frozenset(map(str, row[name])) for name in COLUMNS[:2])
        p_value = max(oracle.p_value(supports, len(log), given, then), sizes.p_value(given | then))
        assert math.log(row["p_value"]) == pytest.approx(math.log(p_value), rel=1e-3)
        by_sizes = sizes.confidence(row["antecedent"], row["consequent"])
        assert row["adjusted_lift"] == pytest.approx(row["confidence"] / by_sizes, rel=1e-6)


@settings(max_examples=3 * settings.default.max_examples // 2)
@given(repeated_logs, st.integers(1, 3), narrowing, choices, st.sampled_from([0.05, 0.9]))
def test_significant_rules_and_their_plan_match_the_oracle(log, count, narrowed, chosen, delta):
    assume(log and not is_impossible(narrowed, chosen))
    chosen |= {"significant": True, "delta": delta}
    options = {"min_count": count, **narrowed, **in_floats(chosen)}
    truth = oracle.rules(log, oracle.itemsets(log, count, **narrowed), **chosen)
    found = csspark.rules(log, **options)
    assert (list(found.columns), as_rules(found[COLUMNS])) == ([*COLUMNS, *TESTED], truth)
    assert_tested(log, found)
    assert csspark.plan(log, **options).rules == csspark.Estimate.exactly(len(truth))


def test_only_the_planted_rules_are_significant():
    found = csspark.rules(LOG, min_count=1, significant=True)
    sides = {(*row["antecedent"], *row["consequent"]) for row in as_rows(found)}
    assert sides == {(1, 2), (2, 1), (3, 4, 5), (3, 5, 4), (4, 5, 3)}
    assert found.attrs["significant"] is True


@pytest.mark.parametrize("long_only", [0, 20])
def test_the_sizes_of_baskets_make_no_significant_rule(long_only):
    log = by_size_alone(long_only)
    first, second = (sum(item in each for each in log) for item in (38 + long_only, 39 + long_only))
    both = sum({38 + long_only, 39 + long_only} <= set(each) for each in log)
    assert oracle.fisher(both, first, second, len(log)) < oracle.level(0.05, 60, 2, False)
    assert csspark.rules(log, budget=20_000, significant=True).empty
    assert csspark.related(log)["significant"].mean() < 0.01
    found = csspark.rules(log + [["tea", "jam"]] * 30, budget=20_000, top=5)
    assert sorted(found["antecedent"]) == [["jam"], ["tea"]]


def test_wide_strata_and_a_triple_in_short_baskets():
    """Its items otherwise meet only in long baskets, where the model would look for them."""
    rng = random.Random(0)
    log = [rng.sample(range(3, 60), rng.randint(2, 6)) for _ in range(600)]
    log += [rng.sample(range(60), rng.randint(21, 40)) for _ in range(60)]
    log += [[rng.randrange(3), rng.randrange(3, 60)] for _ in range(300)]
    log += [[0, 1, 2, *rng.sample(range(3, 60), 2)] for _ in range(40)]
    found = csspark.rules(log, min_count=30, max_length=3, significant=True)
    (row,) = found[found["antecedent"].map(set) == {0, 1}].to_dict("records")
    sizes = Sizes(log)
    assert row["consequent"] == [2]
    assert row["p_value"] >= 0.999 * sizes.p_value([0, 1, 2])
    assert row["adjusted_lift"] == pytest.approx(row["confidence"] / sizes.confidence([0, 1], [2]))


def test_a_table_of_attributes_takes_no_test_of_sizes():
    """As baskets, these rows would owe everything to their sizes."""
    table = pd.DataFrame([["x", "y", "z"]] * 40 + [["x", None, None]] * 40, columns=list("abc"))
    found = csspark.rules(table, shape="attributes", min_count=1, significant=True)
    assert sorted(found["antecedent"] + found["consequent"]) == [["b=y", "c=z"], ["c=z", "b=y"]]
    assert found["adjusted_lift"].tolist() == found["lift"].tolist() == [2, 2]
    assert csspark.rules([["x", "y", "z"]] * 40 + [["x"]] * 40, min_count=1, significant=True).empty


@pytest.mark.parametrize("route", ["held", "streamed"])
def test_the_top_rules_are_the_significant_ones_that_are_expected_to_hold(monkeypatch, route):
    if route == "streamed":
        monkeypatch.setattr(cost, "TRIFLING_BYTES", 0)
        monkeypatch.setattr(rule_results.HeldRules, "itemset_batches", None)
        monkeypatch.setattr(significance, "_TESTED_AT_ONCE", 1)
    found = oracle.itemsets(LOG, 5)
    for options, chosen in [
        ({}, {"significant": True}),
        ({"significant": False}, {}),
        ({"min_lift": 1.5}, {"min_lift": Fraction(3, 2)}),
    ]:
        truth = by_expected(LOG, oracle.rules(LOG, found, **chosen))[:3]
        assert expected_rows(csspark.rules(LOG, min_count=5, top=3, **options)) == truth
    assert csspark.plan(LOG, min_count=5, top=99).rules == csspark.Estimate.exactly(5)


def test_a_p_value_too_small_for_a_float_keeps_its_logarithm():
    log = [["tea", "jam"]] * 3000 + [["rye"]] * 3000
    row = as_rows(csspark.rules(log, min_count=1, significant=True, measures=True))[0]
    assert list(row) == [*COLUMNS, *MORE, "p_value", "log10_p_value"]
    assert row["p_value"] == 0
    assert row["log10_p_value"] < -320


def test_a_rule_whose_level_is_below_any_float_is_still_tested():
    """Every item of a long antecedent is in every basket of the others, so it tells nothing."""
    fixed = list(range(300))
    log = [[*fixed, 300]] * 2000 + [[n] for n in range(301, 9000)]
    options = {"min_count": 2000, "antecedent": fixed, "consequent": 300}
    assert len(csspark.rules(log, min_lift=1, **options)) == 1
    assert len(csspark.rules(log, significant=True, **options)) == 0


def by_expected(log, truth):
    rows = []
    for left, right in truth:
        row = oracle.rule_measures(log, left, right)
        share = Fraction(row["consequent_count"], len(log))
        expected = (row["count"] + 20 * share) / (row["antecedent_count"] + 20)
        sides = (sorted(map(int, side)) for side in (left, right))
        rows.append((float(expected), row["count"], *sides))
    return sorted(rows, key=lambda row: (-row[0], -row[1], *(list(map(str, n)) for n in row[2:])))


def expected_rows(found):
    names = "expected_confidence", "count", "antecedent", "consequent"
    return [tuple(row[name] for name in names) for row in as_rows(found)]


@given(logs, st.sampled_from([1, 3]), st.none() | st.integers(1, 9))
def test_the_order_by_expected_confidence(log, longest, top):
    options = {"min_confidence": 0, "max_consequent": longest}
    truth = by_expected(log, oracle.rules(log, oracle.itemsets(log, 1), **options))
    found = csspark.rules(log, min_count=1, sort_by="expected", top=top, **options)
    assert list(found.columns) == [*COLUMNS, "expected_confidence"]
    assert expected_rows(found) == truth[:top]


@pytest.mark.parametrize(
    "route",
    [
        "held",
        "named",
        "joined",
    ],
)
@pytest.mark.long
def test_on_spark_past_the_drivers_budget(frame, monkeypatch, route):
    if route == "joined":
        monkeypatch.setattr(cost, "MAX_SHIPPED_BYTES", 0)
        monkeypatch.setattr(rule_results.HeldRules, "candidates", None)
    chosen = {
        "significant": True,
        "min_confidence": 0.6,
        **({"consequent": [5]} if route == "named" else {}),
    }
    truth = oracle.rules(LOG, oracle.itemsets(LOG, 5), **chosen)
    found = csspark.rules(
        frame(LOG, "int"), min_count=5, sort_by="expected", driver_mb=0.001, **chosen
    )
    assert found.columns == [*COLUMNS, "adjusted_lift", "expected_confidence", "p_value"]
    found = found.toPandas().map(lambda cell: list(cell) if hasattr(cell, "__len__") else cell)
    assert expected_rows(found) == by_expected(LOG, truth) != []
    assert_tested(LOG, found)


@pytest.mark.long
def test_items_that_a_cut_profile_lacks_count_towards_the_level(frame, monkeypatch):
    monkeypatch.setattr("csspark.baskets.spark_source.MAX_KNOWN_ITEMS", 5)
    log = [["tea", "jam"]] * 3 + [[f"rare {n}"] for n in range(20)]
    assert (
        oracle.level(0.05, 22, 2, False)
        < oracle.fisher(3, 3, 3, 23)
        < oracle.level(0.05, 5, 2, False)
    )
    assert csspark.rules(frame(log), min_count=3, significant=True, driver_mb=0.001).count() == 0


@pytest.fixture
def log_file(tmp_path):
    (tmp_path / "log").write_text("".join(f"{' '.join(map(str, each))}\n" for each in LOG if each))
    return tmp_path / "log"


@pytest.mark.parametrize("longest", [1, 2])
@pytest.mark.parametrize(
    "engine", ["run", pytest.param("run_on_spark", marks=[pytest.mark.spark, pytest.mark.long])]
)
def test_the_terminal_marks_each_rule_and_shows_the_significant_ones_first(
    request, log_file, engine, longest
):
    run, log = request.getfixturevalue(engine), list(filter(None, LOG))
    words = "rules", log_file, "--min-count", 60, "--min-lift", 1, "--max-consequent", longest
    words += "--sort-by", "count", "--driver-mb", 0.01 if engine == "run_on_spark" else 99
    shown = json.loads(run(*words, "--json")[1])["rules"]
    tested = oracle.rules(log, oracle.itemsets(log, 60), significant=True, max_consequent=longest)
    is_sound = [tuple(frozenset(row[n]) for n in COLUMNS[:2]) in tested for row in shown]
    assert sorted(is_sound[:20], reverse=True) != is_sound[:20]
    assert len(shown) > 20
    page = log_file.with_name("page.html")
    for top in (len(shown), 20):
        out = run(*words, *("--top", top) * (top == 20), "--report", page)[1]
        rows = sorted(zip(is_sound[:top], shown, strict=False), key=lambda each: not each[0])[:20]
        assert re.findall(r"(yes|no)  (.+) -> (.+)", out) == [
            ("yes" if mark else "no", *(", ".join(row[n]) for n in COLUMNS[:2]))
            for mark, row in rows
        ]
        said = rf"{sum(is_sound[:top])} of the {top} rules \w+ significant, and"
        assert re.search(said, " ".join(out.split()))
        assert re.search(said, page.read_text())
    assert "chance" not in run(*words, "--significant")[1]


def test_the_headline_names_every_limit(run, log_file):
    words = "--min-confidence 0.3 --min-lift 1.1 --max-length 4 --containing 3 --antecedent 4"
    words += " --consequent 5 --max-consequent 2 --non-redundant --significant --delta 1%"
    out = " ".join(run("rules", log_file, "--min-count", 10, *words.split())[1].split())
    assert out.startswith(
        f"Exactly 1 rule occurs in at least 10 of {sum(map(bool, LOG))} baskets, with a confidence "
        "of at least 0.3, a lift of at least 1.1, at most 4 items, '3' among the items, '4' in the "
        "antecedent, a consequent from '5', up to 2 items in the consequent, no redundancy and "
        "significance at δ = 0.01."
    )


def test_a_plan_hands_its_level_on_only_with_significant(run, log_file):
    words = "plan", log_file, "--min-count", 10, "--delta", 0.01
    assert "csspark mine" in run(*words)[1]
    assert "--significant --delta 0.01" in run(*words, "--significant")[1]
    assert "--significant --delta 0.01" in run(*words, "--top", 3)[1]
    assert "--min-confidence 0 --sort-by" in run(*words, "--top", 3, "--no-significant")[1]


def test_delta_alone_is_refused_and_no_significant_rule_brings_a_note(caplog):
    with pytest.raises(csspark.CssparkError, match="level of `significant`"):
        csspark.rules(LOG, min_count=1, min_lift=1, delta=0.01)
    assert csspark.rules(LOG[:9], min_count=1, top=3).empty
    assert "each could be chance" in caplog.text
    assert "Give `significant=False` to see them" in caplog.text
