"""The drop-in beside MLlib's own FPGrowth."""

import datetime as dt
import json
import shutil
from collections import Counter

import pytest
from pyspark.ml import Pipeline, PipelineModel, fpm
from pyspark.ml.feature import Tokenizer

import csspark
from csspark.core import cost_model as cost
from csspark.ml import FPGrowth, FPGrowthModel
from tests import oracle
from tests.conftest import PANTRY, ROOT, require_fp_growth

FIXTURE = ROOT / "tests/fixtures/model-v1"
DISTINCT = [sorted(set(basket)) for basket in PANTRY]


@pytest.fixture(autouse=True)
def _with_mllib(spark):
    require_fp_growth(spark)


def as_sets(frame):
    """The rows in any order, with their arrays as sets."""
    rows = [
        tuple(frozenset(v) if isinstance(v, list) else v for v in row) for row in frame.collect()
    ]
    return frame.dtypes, Counter(rows)


def results_of(model, baskets):
    return list(
        map(as_sets, (model.freqItemsets, model.associationRules, model.transform(baskets)))
    )


def assert_equal(ours, theirs, baskets):
    assert results_of(ours, baskets) == results_of(theirs, baskets)


@pytest.mark.parametrize("is_held", [True, pytest.param(False, marks=pytest.mark.long)])
def test_it_equals_mllib_also_after_a_change_of_confidence(frame, monkeypatch, is_held):
    if not is_held:
        monkeypatch.setattr(cost, "MAX_SHIPPED_BYTES", 0)
    log = frame([*DISTINCT, None, []]).toDF("cart")
    params = {"minSupport": 0.15, "itemsCol": "cart", "predictionCol": "next", "numPartitions": 2}
    ours, theirs = (kind(**params).fit(log) for kind in (FPGrowth, fpm.FPGrowth))
    assert ours.associationRules.schema == theirs.associationRules.schema
    assert ours.freqItemsets.schema == theirs.freqItemsets.schema
    assert_equal(ours, theirs, log)
    # PySpark does not hand a changed confidence to the rules of MLlib's model, so that is refitted.
    assert_equal(
        ours.setMinConfidence(0.5), fpm.FPGrowth(minConfidence=0.5, **params).fit(log), log
    )


def test_it_has_mllibs_parameters_defaults_and_methods():
    ours, theirs = FPGrowth(), fpm.FPGrowth()
    defaults = ({p.name: v for p, v in each.extractParamMap().items()} for each in (ours, theirs))
    assert next(defaults) == next(defaults)
    for own, other in ((FPGrowth, fpm.FPGrowth), (FPGrowthModel, fpm.FPGrowthModel)):
        assert {name for name in dir(other) if not name.startswith("_")} <= set(dir(own))
    assert ours.setMinSupport(0.1).setParams(itemsCol="x").copy().getMinSupport() == 0.1


def test_the_support_is_rounded_as_mllib_rounds_it(frame):
    log = frame([["a", "b"]] * 7 + [["a"]] * 93)
    for kind in (FPGrowth, fpm.FPGrowth):
        assert [row["items"] for row in kind(minSupport=0.07).fit(log).freqItemsets.collect()] == [
            ["a"]
        ]


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "items"),
    [
        ("int", [3, 20]),
        ("double", [0.5, 7.0]),
        ("date", [dt.date(2026, 3, 1), dt.date(1999, 1, 2)]),
        ("timestamp", [dt.datetime(2026, 3, 1, 1, 2, 3, 4), dt.datetime(1999, 1, 2)]),
        ("struct<a:string,b:int>", [("x", 1), ("y, z", 2)]),
    ],
)
def test_items_keep_their_type_through_a_save(frame, tmp_path, kind, items):
    log = frame([items, items, items[:1], items[1:]], kind)
    ours, theirs = (each(minConfidence=0.5).fit(log) for each in (FPGrowth, fpm.FPGrowth))
    ours.save(str(tmp_path / "model"))
    assert_equal(FPGrowthModel.load(str(tmp_path / "model")), theirs, log)


def test_a_budget_a_greatest_length_and_repeated_items(frame):
    log = [basket * 2 for basket in PANTRY]
    model = FPGrowth(budget=300, maxLength=2).fit(frame(log))
    found = {frozenset(items): count for items, count in model.freqItemsets.collect()}
    count = min(found.values())
    assert found == oracle.itemsets(PANTRY, count, 2)
    assert len(found) <= 300 < len(oracle.itemsets(PANTRY, count - 1, 2))
    assert count - 1 < model.getMinSupport() * 600 <= count


def test_an_explosion_is_refused_with_a_support_that_fits(frame):
    log = frame([list(map(str, range(40)))] * 2 + [["a", "b"]] * 8)
    with pytest.raises(csspark.WorkLimitError, match=r"Use minSupport=0\.25, which gives 3,"):
        FPGrowth(minSupport=0.1).fit(log)


@pytest.mark.long
def test_a_pipeline_is_saved_and_loaded(spark, tmp_path):
    lines = spark.createDataFrame([(" ".join(basket),) for basket in DISTINCT], "line string")

    def pipeline(kind):
        return Pipeline(
            stages=[Tokenizer(inputCol="line", outputCol="items"), kind(minSupport=0.2)]
        )

    pipeline(FPGrowth).save(str(tmp_path / "pipeline"))
    Pipeline.load(str(tmp_path / "pipeline")).fit(lines).save(str(tmp_path / "model"))
    # A model that was loaded can replace its own folder.
    PipelineModel.load(str(tmp_path / "model")).write().overwrite().save(str(tmp_path / "model"))
    ours, theirs = PipelineModel.load(str(tmp_path / "model")), pipeline(fpm.FPGrowth).fit(lines)
    assert_equal(ours.stages[1], theirs.stages[1], theirs.stages[0].transform(lines))
    assert as_sets(ours.transform(lines)) == as_sets(theirs.transform(lines))


def test_the_stored_model_of_version_1_opens(frame):
    model = FPGrowthModel.load(str(FIXTURE))
    log = [["tea", "milk"], ["tea", "milk", "rye"], ["tea"], ["rye"]]
    found = {frozenset(items): count for items, count in model.freqItemsets.collect()}
    assert found == oracle.itemsets(log, 2)
    assert (model.getMinConfidence(), model.getItemsCol()) == (0.6, "cart")
    assert model.transform(frame([["tea"]]).toDF("cart")).first()["prediction"] == ["milk"]


def test_a_newer_or_a_damaged_model_is_refused(spark, tmp_path):
    for name, change in (("version 2", {"formatVersion": 2}), ("damaged", {"numItemsets": 9})):
        shutil.copytree(FIXTURE, tmp_path / name)
        (file,) = (tmp_path / name / "metadata").glob("part*")
        file.write_text(json.dumps(json.loads(file.read_text()) | change))
        with pytest.raises(csspark.CssparkError, match=name):
            FPGrowthModel.load(str(tmp_path / name))
