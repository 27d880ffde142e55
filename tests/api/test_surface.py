"""The public functions as `help()`, an editor and a type checker meet them."""

import doctest
import inspect
import json
import re
import subprocess
import sys
from typing import Any

import pandas as pd
import pytest

import csspark
from tests.conftest import PANTRY, ROOT

FUNCTIONS = {name: f for name in csspark.__all__ if inspect.isfunction(f := getattr(csspark, name))}
FUNCTIONS["Sketch.update"] = csspark.Sketch.update


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_keyword_is_in_the_signature_and_the_docstring(name):
    signature, text = inspect.signature(FUNCTIONS[name]), inspect.getdoc(FUNCTIONS[name])
    assert re.findall(r"(?m)^(\w+)\n-+$", text) == ["Parameters", "Returns", "Examples"]
    parameters = [each for each in signature.parameters.values() if each.name != "self"]
    assert re.findall(r"(?m)^(\w+) : .+\n    \S", text) == [each.name for each in parameters]
    assert all(each.kind is not each.VAR_KEYWORD for each in parameters)
    assert signature.return_annotation not in (Any, "Any", signature.empty)


def example(name):
    on_spark = "spark," in FUNCTIONS[name].__doc__.partition("Examples")[2]
    return pytest.param(name, marks=[pytest.mark.spark, pytest.mark.long] * on_spark)


@pytest.mark.parametrize("name", list(map(example, FUNCTIONS)))
def test_each_example_runs_and_prints_what_it_says(request, tmp_path, monkeypatch, name):
    names = {"csspark": csspark, "folder": tmp_path}
    if request.node.get_closest_marker("spark"):
        names["spark"] = request.getfixturevalue("spark")
        monkeypatch.chdir(ROOT)
    else:
        (tmp_path / "examples").symlink_to(ROOT / "examples")
        monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(FUNCTIONS[name].__doc__, names, name, None, None)
    failed, tried = doctest.DocTestRunner().run(test)
    assert (failed, tried > 0) == (0, True)


PROGRAM = """
from pyspark.sql import DataFrame, SparkSession
from typing_extensions import assert_type

import csspark


def main(spark: SparkSession) -> float:
    baskets = csspark.read_baskets(spark, "orders.csv", transaction_col="order", where=["n>0"])
    plan = csspark.plan(baskets, budget=1000, item_col=["product", "aisle"])
    assert_type(plan, csspark.Plan)
    rules = csspark.rules(baskets, min_count=plan.min_count, top=10, sort_by="lift")
    assert_type(csspark.recommend(rules, data=baskets, top=3), DataFrame)
    assert_type(csspark.related(baskets, top=3), DataFrame)
    assert_type(csspark.evaluate(baskets, at=3), csspark.Evaluation)
    assert_type(csspark.cliques(edges=[(1, 2)], k=3), csspark.GraphEstimate)
    sketch = csspark.Sketch(k=2).update([["tea"]], batch="monday")
    assert_type(sketch, csspark.Sketch)
    return csspark.estimate([["tea"]], k=2, min_support=0.1).frequent.high
"""
MISTAKES = {
    'csspark.mine("orders.csv", min_suport=0.1)': 'Unexpected keyword argument "min_suport"',
    'csspark.plan("orders.csv", transaction_column="id")': '"transaction_column"',
    "csspark.Sketch(k=2).update([], fold_cases=True)": '"fold_cases"',
    'csspark.estimate([], k=2, strategy="fast")': 'Argument "strategy"',
    "csspark.estimate([], min_count=2)": 'Missing named argument "k"',
}


@pytest.mark.long
def test_mypy_accepts_a_typed_program_and_rejects_each_mistake(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "right.py").write_text(PROGRAM)
    (tmp_path / "wrong.py").write_text("import csspark\n" + "\n".join(MISTAKES) + "\n")
    files = tmp_path / "right.py", tmp_path / "wrong.py"
    command = [sys.executable, "-m", "mypy", "--cache-dir", tmp_path / "cache", *files]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert "right.py" not in said, said
    for number, expected in enumerate(MISTAKES.values(), 2):
        about_line = "".join(re.findall(rf"wrong\.py:{number}: .*", said))
        assert "error" in about_line, said
        assert expected in about_line or "No overload variant" in about_line, said


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_misspelt_keyword_names_the_nearest_before_any_other_complaint(name):
    *_, last = inspect.signature(FUNCTIONS[name]).parameters
    with pytest.raises(TypeError, match=f"no keyword argument '{last}x'. Did you mean '{last}'"):
        FUNCTIONS[name](**{f"{last}x": None})


def test_rules_asks_for_all_that_it_lacks_at_once(run):
    with pytest.raises(csspark.CssparkError, match="`min_count`, and also `min_confidence`"):
        csspark.rules(PANTRY)
    said = run("rules", "no such file")[2]
    assert (
        "--min-count, and also --min-confidence, as in 0.5, or --min-lift, --top or --significant."
        in said
    )


def test_a_mined_frame_says_what_it_rests_on(tmp_path):
    plan = csspark.plan(PANTRY, budget=500, max_length=3)
    chosen = {"transactions": 600, "min_count": plan.min_count, "min_support": plan.min_support}
    itemsets = csspark.mine(PANTRY, budget=500, max_length=3)
    assert itemsets.attrs == chosen | {"budget": 500, "max_length": 3}
    rules = csspark.rules(PANTRY, budget=500, max_length=3, min_lift=1.5, consequent="basil")
    assert rules.attrs == itemsets.attrs | {"min_lift": 1.5, "consequent": ["basil"]}
    assert csspark.sample(PANTRY, k=2, size=3).attrs.items() >= {"k": 2, "size": 3}.items()
    assert csspark.top_itemsets(PANTRY, k=2, min_support=0.5).attrs["min_count"] == 300
    itemsets.to_parquet(tmp_path / "itemsets")
    assert pd.read_parquet(tmp_path / "itemsets").attrs == json.loads(json.dumps(itemsets.attrs))


@pytest.mark.long
def test_so_does_one_of_sparks(frame):
    assert csspark.mine(frame(PANTRY), budget=500).attrs == csspark.mine(PANTRY, budget=500).attrs


PEOPLE = "Salary,job\n" + ">50K,cook\n<=50K,clerk\n<=50K,cook\n" * 3


@pytest.mark.parametrize("engine", ["run", pytest.param("run_on_spark", marks=pytest.mark.spark)])
@pytest.mark.parametrize(
    ("named", "hint"),
    [
        (["salary"], "'salary' is a column, and its items are 'Salary=<=50K', 'Salary=>50K'."),
        (["job=Cok"], "The nearest to 'job=Cok': 'job=cook'"),
        (["job=cook", "job=clerk"], "though each is in some basket"),
    ],
)
def test_an_item_that_is_not_found_names_the_nearest(request, tmp_path, engine, named, hint):
    (tmp_path / "people.csv").write_text(PEOPLE)
    flags = [word for item in named for word in ("--antecedent", item)]
    flags += "--shape", "attributes", "--header", "--min-count", 1, "--top", 5, "--json"
    result = json.loads(
        request.getfixturevalue(engine)("rules", tmp_path / "people.csv", *flags)[1]
    )
    assert any(hint in note for note in result["notes"]), result["notes"]


def test_so_does_one_among_many_consequents(caplog):
    named = [*sorted({item for basket in PANTRY for item in basket})[:20], "basill"]
    csspark.rules(PANTRY, min_count=200, top=5, consequent=named)
    assert "The nearest to 'basill': 'basil'" in caplog.text


def test_paths_may_come_from_a_glob(tmp_path):
    for name in "ab":
        (tmp_path / name).write_text("tea milk\n")
    for paths in (tmp_path.glob("*"), set(tmp_path.glob("*"))):
        assert csspark.mine(paths, min_count=2)["count"].tolist() == [2, 2, 2]


def test_items_may_be_named_by_an_iterator():
    log = [["tea", "jam"]] * 3 + [["rye", "oat"]] * 3
    assert csspark.related(log, item=iter(["tea"]))["item"].tolist() == ["tea"]
    rules = csspark.rules(log, min_count=3, min_lift=1, consequent=iter(["tea"]))
    assert rules["consequent"].tolist() == [["tea"]]


def test_a_result_prints_as_the_command_does(run):
    plan = csspark.plan(PANTRY, budget=100_000)
    printed = run("plan", ROOT / "examples/pantry.dat", "--budget", 100_000)[1]
    assert str(plan) == repr(plan)
    assert str(plan).partition("In PySpark")[0] == printed.partition("In PySpark")[0]
    assert len(str(plan)) < 2000


def test_a_task_names_options_as_its_caller_does(spark, run_on_spark, tmp_path):
    (log := tmp_path / "log.csv").write_text("order,item\n" + "1,tea\n2,rye\n" * 999 + "3,a,b\n")
    assert "add --max-bad-rows" in " ".join(run_on_spark("plan", log)[2].split())
    with pytest.raises(csspark.InputError, match="add `max_bad_rows`") as refusal:
        csspark.read_baskets(spark, log)
    assert " --" not in str(refusal.value)
