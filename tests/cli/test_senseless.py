"""A run whose answer could make no sense stops, and leaves nothing in the way of the next try."""

import gzip

import pandas as pd
import pytest

import csspark
from tests.conftest import ROOT


@pytest.mark.parametrize(
    "question", ["related", "rules --min-count 1 --top 3", "sample -k 2 --size 3"]
)
@pytest.mark.parametrize(
    ("content", "cause"),
    [("order,item\n", "gave no baskets"), ("a/b\na/c\nb/c\n", "No basket has more than one item")],
)
def test_nothing_is_written_where_no_pair_can_be_found(run, tmp_path, question, content, cause):
    (log := tmp_path / "log").write_text(content)
    words = *question.split(), log, "--output", tmp_path / "rows.csv"
    code, _, said = run(*words)
    assert (code, cause in said, list(tmp_path.iterdir())) == (2, True, [log])
    assert run(*words, "--allow-empty")[0] == 0


def test_nor_is_a_sketch_of_no_itemset(run, tmp_path):
    (log := tmp_path / "log").write_text("a/b\na/c\nb/c\n")
    words = "sketch", "build", log, "-k", 2, "--output", tmp_path / "sketch"
    code, _, said = run(*words)
    assert (code, "No basket has 2 items" in said, list(tmp_path.iterdir())) == (2, True, [log])
    assert run(*words, "--allow-empty")[0] == 0


@pytest.mark.parametrize(
    "command", ["recommend {rules} {carts}", "evaluate {carts} --rules {rules}"]
)
def test_carts_must_be_cut_at_the_edges_of_the_rules(run, tmp_path, command):
    paths = {name: tmp_path / f"{name}.csv" for name in ("log", "carts", "rules")}
    for name, ages in (("log", range(100)), ("carts", range(30, 130))):
        rows = "".join(f"{age},{'tea' if age < 50 else 'gin'}\n" for age in [*ages] * 3)
        paths[name].write_text(f"age,drink\n{rows}")
    assert run("related", paths["log"], "--bins", 2, "--output", paths["rules"])[0] == 0
    words = command.format(**paths).split()
    code, _, said = run(*words, "--bins", 2)
    assert (code, "Give --bin age=50." in " ".join(said.split())) == (2, True), said
    assert run(*words, "--bin", "age=50")[0] == run(*words, "--bins", 2, "--allow-empty")[0] == 0


def test_days_are_not_cut_at_edges_of_their_own(run):
    words = "{date}.csv -k 2 --min-count 1 --date 2026-03-01 --sketches s --output {date}.json"
    code, _, said = run("sketch", "daily", *words.split(), "--bins", 4)
    assert (code, "--bins would cut each day" in said) == (2, True)


def test_pythons_own_data_may_be_empty_and_its_files_may_not(tmp_path):
    (log := tmp_path / "log").write_text("a\nb\n")
    assert len(csspark.related([["a"], ["b"]])) == len(csspark.related(log, allow_empty=True)) == 0
    with pytest.raises(csspark.InputError, match="allow_empty"):
        csspark.related(log)


def test_a_day_is_not_counted_both_packed_and_unpacked(run, tmp_path):
    (tmp_path / "day.csv").write_text("a,b\n")
    (tmp_path / "day.csv.gz").write_bytes(gzip.compress(b"a,b\n"))
    code, _, said = run("plan", tmp_path, "--min-count", 1)
    assert (code, "day.csv.gz, which may hold the same rows" in said) == (2, True)


def test_a_second_outcome_is_not_dropped(run):
    table = ROOT / "examples/deliveries.csv"
    code, _, said = run("contrast", table, "--outcome", "late=yes", "--outcome", "area=north")
    assert (code, "--outcome takes one condition" in said) == (2, True)


@pytest.mark.parametrize(("carts", "last", "code"), [(40, "x", 2), (40, "tea", 0), (2, "x", 0)])
def test_many_carts_that_share_no_item_with_the_rules_stop(run, tmp_path, carts, last, code):
    (rules := tmp_path / "rules.csv").write_text("antecedent,consequent,confidence\ntea,rye,0.9\n")
    (log := tmp_path / "carts").write_text("SKU-1,SKU-2\n" * carts + f"SKU-1,{last}\n")
    assert run("recommend", rules, log)[0] == code
    assert run("recommend", rules, log, "--allow-empty")[0] == 0


def test_a_column_named_recommended_is_kept(spark):
    rules = csspark.rules([["tea", "rye"]] * 2, min_count=2, min_lift=1)
    carts = pd.DataFrame({"items": [["tea"]], "recommended": ["by a friend"]})
    for found in (
        csspark.recommend(rules, carts),
        csspark.recommend(rules, spark.createDataFrame(carts)).toPandas(),
    ):
        assert (found["recommended_"][0], list(found["recommended"][0])) == ("by a friend", ["rye"])


def test_related_takes_its_items_as_a_series():
    found = csspark.related([["tea", "rye"], ["jam", "fig"]] * 5, item=pd.Series(["tea", "jam"]))
    assert sorted(found["partner"]) == ["fig", "rye"]
