"""Rules that come back from a file, whoever saved them."""

import json
from pathlib import Path

import pandas as pd
import pytest
from mlxtend.frequent_patterns import association_rules, fpgrowth

import csspark
from tests import oracle
from tests.recommending.test_recommend import as_tuples

CASES = Path(__file__).parent / "cases"
ENGINES = ["run", pytest.param("run_on_spark", marks=[pytest.mark.spark, pytest.mark.long])]
LONG = [f"an item with the long name {n}" for n in range(4)]
ITEMS = {
    "words": ["tea", "nuts, salted", "it's", '12" pizza', "[a]", "back\\slash", "café"],
    "long": [*LONG, "a", "b", "c"],  # numpy prints such an array on several lines
    "numbers": [1, 22, 333, -4, 5, 6, 7],
}


def log_of(items):
    return [
        items[:5],
        items[:5],
        items[1:3],
        items[2:6],
        items[4:],
        items[4:],
        items[-1:],
        items[:4],
    ]


def expected(rules, log):
    return [oracle.recommended(as_tuples(rules), basket, 5) for basket in log]


def recommended(rules, log):
    found = csspark.recommend(rules, log, rank="confidence")
    return [list(map(str, each)) for each in found["recommended"]]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", ["rules_saved_by_pandas.csv", "rules_in_braces.csv"])
def test_the_rules_of_other_tools(request, name, engine):
    _, out, _ = request.getfixturevalue(engine)(
        "recommend", CASES / name, CASES / "carts.csv", "--json"
    )
    found = {row["order_id"]: row["recommended"] for row in json.loads(out)["recommendations"]}
    assert found == {"1": ["mug"], "2": ["ladle"]}


def test_a_confidence_that_is_no_number_stops(run):
    code, _, said = run("recommend", CASES / "rules_nan_confidence.csv", CASES / "carts.csv")
    assert (code, "Rule 1 has no number for its confidence" in said) == (2, True)
    rules = pd.DataFrame(
        {"antecedent": [[1], [2]], "consequent": [[3], [4]], "confidence": [1, None]}
    )
    with pytest.raises(csspark.InputError, match="Rule 2 has no number"):
        csspark.recommend(rules, [[1]])


@pytest.mark.parametrize("items", ITEMS)
@pytest.mark.parametrize("maker", ["csspark", "parquet", "mlxtend"])
def test_what_pandas_saved_is_read_back(tmp_path, maker, items):
    log = log_of(ITEMS[items])
    saved = rules = csspark.rules(log, min_count=2, min_confidence=0.3, max_consequent=9)
    if maker == "parquet":  # the lists come back as numpy's arrays
        rules.to_parquet(tmp_path / "rules.parquet")
        saved = pd.read_parquet(tmp_path / "rules.parquet")
    if maker == "mlxtend":
        ticks = pd.DataFrame([dict.fromkeys(basket, True) for basket in log]).notna()
        ticks = ticks.rename(columns=str) if items == "numbers" else ticks
        saved = association_rules(fpgrowth(ticks, 0.25, use_colnames=True), min_threshold=0.3)
        rules = saved.rename(columns={"antecedents": "antecedent", "consequents": "consequent"})
    saved.to_csv(tmp_path / "indexed.csv")
    saved.to_csv(tmp_path / "rules.csv", index=False)
    texts = [list(map(str, basket)) for basket in log]
    truth = expected(rules, texts if maker == "mlxtend" else log)
    read_again = pd.read_csv(tmp_path / "rules.csv", float_precision="round_trip")
    for form in (tmp_path / "indexed.csv", tmp_path / "rules.csv", read_again):
        assert recommended(form, log) == truth
    saved.to_excel(tmp_path / "rules.xlsx", index=False)
    assert list(map(set, recommended(tmp_path / "rules.xlsx", log))) == list(map(set, truth))


@pytest.mark.parametrize("name", ["rules.csv", "rules.xlsx"])
@pytest.mark.parametrize("spelling", ["[{}]", "{{{}}}", "['{}']", "({}, 9)"])
def test_our_own_items_may_all_look_like_lists(run, tmp_path, name, spelling):
    log = [[spelling.format(n) for n in basket] for basket in ([1, 2], [1, 2], [1])]
    (tmp_path / "log").write_text("".join(json.dumps(basket) + "\n" for basket in log))
    run("rules", tmp_path / "log", "--min-count", 2, "--min-lift", 0, "--output", tmp_path / name)
    assert recommended(tmp_path / name, log) == [[], [], [spelling.format(2)]]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", ["rules.csv", "rules.tsv", "rules.xlsx"])
def test_an_item_keeps_each_kind_of_line_break(request, tmp_path, name, engine):
    items = ["a\nb", "a", 'a\r\n"b"', "a\r\nb", "a\n\n# b", "a\rb", "<r>b</r>"]
    log, run = log_of(items), request.getfixturevalue(engine)
    (tmp_path / "log").write_text("".join(json.dumps(basket) + "\n" for basket in log))
    flags = "--min-count", 2, "--min-confidence", 0.3
    assert run("rules", tmp_path / "log", *flags, "--output", tmp_path / name)[0] == 0
    rows = json.loads(
        run("recommend", tmp_path / name, tmp_path / "log", "--json", "--rank=confidence")[1]
    )
    rules = csspark.rules(log, min_count=2, min_confidence=0.3)
    rows = rows["recommendations"]
    assert [row["recommended"] for row in rows] == expected(rules, [row["items"] for row in rows])


def test_files_of_rules_may_order_their_columns_differently(tmp_path):
    (tmp_path / "a.csv").write_text("antecedent,consequent,confidence\ntea,confidence,0.9\n")
    (tmp_path / "b.csv").write_text("consequent,antecedent,confidence\nrye,jam,0.9\n")
    assert recommended(tmp_path, [["tea"], ["jam"], ["rye"]]) == [["confidence"], ["rye"], []]
