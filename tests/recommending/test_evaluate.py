import json
import random
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

import csspark
from csspark.core.intervals import estimate_gain, estimate_rate
from tests import model_oracle, oracle
from tests.conftest import PANTRY, ROOT
from tests.recommending.test_ranking import of_pairs

logs = st.lists(st.lists(st.integers(5, 14), max_size=5), min_size=5, max_size=20).map(
    lambda n: 4 * n
)
BY_PAIRS = {"rank": "expected"}


def mined(log, min_count):
    counts = oracle.itemsets(log, min_count)
    return [
        (sorted(given), then, count, counts[given], counts[then])
        for (given, then), (count, _, _) in oracle.rules(log, counts, min_confidence=0.5).items()
    ]


def tried(rules, learnt_from, held, at, baskets):
    """What a script finds that tries every rule on every held-out basket."""
    sales = Counter(item for basket in learnt_from for item in basket)
    sellers = sorted(sales, key=lambda item: (-sales[item], item))
    lists, hits, best = [], 0, 0
    for *shown, hidden in (basket for basket in held if len(basket) > 1):
        lists.append([each[0] for each in oracle.explained(rules, shown, at, baskets)])
        hits += hidden in lists[-1]
        best += hidden in [item for item in sellers if item not in shown][:at]
    fired = [sum({*rule[0]} <= {*each} for each in held) for rule in rules]
    kept = [sum({*rule[0], *rule[1]} <= {*each} for each in held) for rule in rules]
    before = sum(n[2] for n in rules) / sum(n[3] for n in rules) if rules else None
    return {
        "hit_rate": hits / len(lists),
        "best_sellers_hit_rate": best / len(lists),
        "gain": (hits - best) / len(lists),
        "tested": len(lists),
        "served": sum(map(bool, lists)) / len(lists),
        "confidence_before": before,
        "confidence_after": sum(kept) / sum(fired) if any(fired) else None,
        "never_fired": fired.count(0),
        "rules": len(rules),
        "held_out": len(held),
    }


def truth_for(log, learnt, *, at=5, holdout=0.2, seed=0, min_count=3):
    learnt_from, held = oracle.held_out(log, holdout, seed)
    if all(len(basket) < 2 for basket in held):
        return None
    if learnt == "rules":
        return tried(mined(learnt_from, min_count), learnt_from, held, at, len(learnt_from))
    return tried(of_pairs(oracle.related(learnt_from)), learnt_from, held, at, len(learnt_from))


def assert_agrees(result, truth):
    found = {name: result[name] for name in truth}
    found = {name: n["estimate"] if isinstance(n, dict) else n for name, n in found.items()}
    assert found == {name: n and pytest.approx(n, rel=1e-12) for name, n in truth.items()}


@settings(max_examples=settings.default.max_examples // 2)
@given(logs, st.sampled_from(["related", "rules"]), st.integers(1, 4), st.integers(-2, 9))
def test_an_evaluation_agrees_with_a_script(log, learnt, at, seed):
    options = {"at": at, "seed": seed, "holdout": 0.4}
    assume(truth := truth_for(log, learnt, **options))
    limits = {"min_count": 3, "min_confidence": 0.5} if learnt == "rules" else BY_PAIRS
    found = csspark.evaluate(log, **options, **limits)
    assert_agrees(found.to_dict(), truth)
    assert (found.learnt, found.transactions) == (learnt, len(log))


def test_given_rules_are_tried_on_every_basket_and_keep_their_order():
    old, new = PANTRY[:400], PANTRY[400:]
    table, held = csspark.related(old, top=2), oracle.held_out(new, 1, 0)[1]
    found, sales = csspark.evaluate(new, rules=table), list(map(set, old))
    assert_agrees(found.to_dict(), tried(of_pairs(oracle.related(old, 2)), sales, held, 5, 400))
    rows, counts = found.by_rule(), oracle.itemsets(new, 1, max_length=2)
    assert rows[["item", "partner", "count"]].equals(table[["item", "partner", "count"]])
    for row in rows.itertuples():
        both, given = (counts.get(frozenset(n), 0) for n in ([row.item, row.partner], [row.item]))
        assert (row.held_out_count, row.held_out_antecedent_count) == (both, given)
        assert row.held_out_confidence == both / given


def test_equal_baskets_are_drawn_apart_and_their_order_changes_nothing():
    log = [["tea", "jam"]] * 3000 + [["rye", "oat", "jam"]] * 2000
    found = csspark.evaluate(log, at=1)
    assert stats.binomtest(found.held_out, 5000, 0.2).pvalue > 0.001
    assert csspark.evaluate(random.Random(0).sample(log, 5000), at=1) == found
    assert csspark.evaluate(log, at=1, seed=1).held_out != found.held_out


@pytest.mark.parametrize(
    ("learnt", "driver_mb"),
    [
        ("related", 0.001),
        ("rules", 0.001),
        ("related", 99),
    ],
)
@pytest.mark.long
def test_on_spark_past_the_drivers_budget_or_not(frame, baskets, learnt, driver_mb):
    log = baskets + baskets[:60] * 3
    limits = {"min_count": 25, "min_confidence": 0.5} if learnt == "rules" else BY_PAIRS
    found = csspark.evaluate(frame(log, "int"), driver_mb=driver_mb, **limits)
    assert found == csspark.evaluate(log, **limits)
    if learnt == "related":
        assert_agrees(found.to_dict(), truth_for(log, learnt))


@pytest.mark.parametrize(("hits", "trials"), [(0, 9), (9, 9), (31, 200), (25_000, 10**5)])
def test_a_rates_interval_is_wilsons(hits, trials):
    found = estimate_rate(hits, trials, 0.05)
    expected = stats.binomtest(hits, trials).proportion_ci(0.95, "wilson")
    assert (found.low, found.high) == pytest.approx(tuple(expected), abs=1e-12)


@pytest.mark.parametrize(
    ("win", "loss", "trials"), [(0.05, 0.05, 200), (0.2, 0.01, 60), (0.03, 0.02, 2000)]
)
def test_the_gains_interval_holds_about_as_often_as_it_says(win, loss, trials):
    draws = np.random.default_rng(0).multinomial(trials, [win, loss, 1 - win - loss], 4000).tolist()
    intervals = [estimate_gain(wins, losses, trials, 0.05) for wins, losses, _ in draws]
    assert 0.935 < np.mean([each.low <= win - loss <= each.high for each in intervals]) < 0.975


@pytest.mark.parametrize(
    ("flags", "verdict"),
    [
        ("--rank expected", "Related items beat the best-sellers"),
        ("--min-count 150 --top 1", "These rules lose to the best-sellers"),
        ("--rank expected --at 75", "cannot be told from the best-sellers"),
    ],
)
def test_the_command_gives_its_verdict_in_three_lines(run, tmp_path, flags, verdict):
    words = "evaluate", ROOT / "examples/pantry.dat", *flags.split()
    first, second, third = (" ".join(part.split()) for part in run(*words)[1].split("\n\n"))
    result = json.loads(run(*words, "--json", "--output", tmp_path / "rules.csv")[1])
    assert verdict in first
    assert f"{result['hit_rate']['estimate']:.1%} of {result['tested']} baskets" in first
    assert f"is {100 * abs(result['gain']['estimate']):.1f} points, with an empirical 95%" in second
    assert f"It is {result['confidence_after']:.3f} on the held-out baskets" in third
    rules = pd.read_csv(tmp_path / "rules.csv")
    pooled = rules["held_out_count"].sum() / rules["held_out_antecedent_count"].sum()
    assert (len(rules), pooled) == (result["rules"], pytest.approx(result["confidence_after"]))


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"rules": "r.csv", "holdout": 0.5}, "`holdout` has no use"),
        ({"rules": "r.csv", "min_count": 5}, "`min_count` has no use"),
        ({"top": 5, "budget": 99, "max_work": 1e9}, "`max_work` has no use"),
        ({"min_count": 5}, "Give `min_confidence`"),
        ({"holdout": 1}, "holdout"),
        ({"holdout": 0.5, "later": "day>1"}, "each choose the baskets"),
        ({"rules": "r.csv", "later": "day>1"}, "`later` has no use"),
        ({"context": 0}, "context"),
        ({"at": 0}, "at "),
        ({"rank": "lift"}, "rank"),
    ],
)
def test_no_option_is_ignored(options, said):
    with pytest.raises(csspark.CssparkError, match=said):
        csspark.evaluate(PANTRY, **options)


@pytest.mark.parametrize("log", [[], [["tea"]] * 50])
def test_a_log_with_nothing_to_test_is_refused(log):
    with pytest.raises(csspark.InputError, match="none can be tested"):
        csspark.evaluate(log)


def hit_rates(offers_for, learnt_from, held, **filters):
    """Those of some offers, and of the best-sellers under the same filters."""
    sales = Counter(item for basket in learnt_from for item in set(basket))
    sellers = [(item,) for item in sorted(sales, key=lambda item: (-sales[item], item))]
    hits = [
        [
            hidden in [item for item, *_ in model_oracle.filtered(offers, shown, 5, **filters)]
            for offers in (offers_for(shown), sellers)
        ]
        for *shown, hidden in (basket for basket in held if len(basket) > 1)
    ]
    return pytest.approx(np.mean(hits, axis=0).tolist())


def rates_of(found):
    return [found.hit_rate.estimate, found.best_sellers_hit_rate.estimate]


@pytest.mark.parametrize(
    "filters", [{}, {"exclude": ["onions"], "families": {"basil": 1, "tomatoes": 1, "milk": 1}}]
)
def test_the_model_is_learnt_by_default_and_the_best_sellers_get_its_filters(tmp_path, filters):
    learnt_from, held = oracle.held_out(PANTRY, 0.2, 0)
    csspark.learn(learnt_from).save(tmp_path)
    stored, found = (
        model_oracle.Stored(tmp_path, len(learnt_from)),
        csspark.evaluate(PANTRY, **filters),
    )
    assert rates_of(found) == hit_rates(
        lambda b: stored.offers(b, 99), learnt_from, held, **filters
    )
    row = found.by_rule().iloc[0]
    assert (found.learnt, row.weight) == ("model", stored.weights[row["item"], row.partner])
    assert row.held_out_count == sum({row["item"], row.partner} <= {*basket} for basket in held)


@pytest.fixture(scope="module")
def dated(tmp_path_factory):
    path = tmp_path_factory.mktemp("dated") / "log.csv"
    days = [f"{13 + n // 150}/03/2026" for n in range(len(PANTRY))]
    lines = (f"{n},{days[n]},{item}\n" for n, basket in enumerate(PANTRY) for item in basket)
    path.write_text("order_id,date,product\n" + "".join(lines))
    return path


@pytest.mark.parametrize("command", ["run", pytest.param("run_on_spark", marks=pytest.mark.spark)])
def test_later_baskets_are_held_out_as_if_they_were_another_file(request, command, dated):
    words = "evaluate", dated, "--later", "date>=2026-03-16", "--context", 2, "--json"
    found = json.loads(request.getfixturevalue(command)(*words)[1])
    apart = csspark.evaluate(PANTRY[450:], rules=csspark.learn(PANTRY[:450]), context=2).to_dict()
    names = "hit_rate", "best_sellers_hit_rate", "gain", "tested"
    assert [found[name] for name in names] == [apart[name] for name in names]
    assert (found["held_out"], found["holdout"], found["reading"]["items"]) == (150, 0.25, 75)


@pytest.mark.parametrize(("day", "said"), [("01", "Each of the 600"), ("30", "None of the 600")])
def test_a_condition_that_leaves_one_side_empty_is_refused(dated, day, said):
    with pytest.raises(csspark.InputError, match=said):
        csspark.evaluate(dated, later=f"date>=2026-03-{day}")


def test_a_context_shows_random_items_of_the_rest():
    """Each of four items finds one of the other three, so n of those find it n times in three."""
    table = pd.DataFrame({"item": list("abcd"), "partner": list("bcda"), "rank": 1})
    for context in (1, 2, 3):
        found = csspark.evaluate([list("abcd")] * 3000, rules=table, context=context)
        hits = round(found.hit_rate.estimate * 3000)
        assert stats.binomtest(hits, 3000, context / 3).pvalue > 0.001


def test_a_shops_own_table_of_ranks_can_be_tested(tmp_path):
    table, held = csspark.related(PANTRY[:400]), oracle.held_out(PANTRY[400:], 1, 0)[1]
    table[["rank", "item", "partner"]].to_csv(tmp_path / "widget.csv", sep=";", index=False)
    rows = sorted(zip(table["rank"], table["partner"], table["item"], strict=True))
    found = csspark.evaluate(PANTRY[400:], rules=tmp_path / "widget.csv")
    truth = hit_rates(lambda cart: [(n,) for _, n, item in rows if item in cart], held, held)
    assert (rates_of(found), found.confidence_before) == (truth, None)
