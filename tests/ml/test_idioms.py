"""The drop-in and MLlib's FPGrowth, each in the lines that PySpark programs are written in."""

import datetime as dt
from collections import Counter
from decimal import Decimal
from types import SimpleNamespace

import pyspark
import pytest
from pyspark.ml import PipelineModel, fpm
from pyspark.sql import functions as F

import csspark
from csspark.core import cost_model as cost
from csspark.ml import FPGrowth, FPGrowthModel, fp_growth
from csspark.spark.detect import is_connect
from tests.conftest import PANTRY, require_fp_growth
from tests.ml.test_fp_growth import DISTINCT, as_sets, assert_equal


@pytest.fixture(autouse=True)
def _with_mllib(spark):
    require_fp_growth(spark)


def filtered(m, log):
    return m.associationRules.filter(m.associationRules.confidence > 0.7)


def ordered(m, log):
    best = m.freqItemsets.orderBy(m.freqItemsets.freq.desc())
    return best.where(F.size(m.freqItemsets["items"]) > 1).select(m.freqItemsets["freq"])


def joined(m, log):
    same = F.array_sort(m.freqItemsets["items"]) == F.array_sort(m.associationRules.antecedent)
    both = m.associationRules.join(m.freqItemsets, same)
    return both.select(m.associationRules.consequent, m.freqItemsets["items"], m.freqItemsets.freq)


def joined_with_the_baskets(m, log):
    pairs = m.freqItemsets.where(F.size("items") == 2)
    holds = F.size(F.array_except(pairs["items"], log["items"])) == 0
    return pairs.join(log, holds).groupBy(pairs["items"], pairs.freq).count()


def in_sql(m, log):
    m.associationRules.createOrReplaceTempView("rules")
    m.freqItemsets.createOrReplaceTempView("itemsets")
    return log.sparkSession.sql(
        "SELECT antecedent, consequent[0] AS item, lift, freq FROM rules "
        "JOIN itemsets ON consequent = items WHERE lift > 1.5 ORDER BY lift DESC"
    )


def cached(m, log):
    m.associationRules.cache()
    m.freqItemsets.persist().count()
    try:
        assert m.associationRules.storageLevel.useMemory
        assert m.freqItemsets.storageLevel.useMemory
        return joined(m, log).localCheckpoint()
    finally:
        m.associationRules.unpersist()
        m.freqItemsets.unpersist()
        assert not m.associationRules.storageLevel.useMemory


def predicted(m, log):
    found = m.transform(log)
    return found.where(F.size(found.prediction) > 0).select(log["items"], F.explode("prediction"))


def with_lasting_frames(model):
    """Under Spark Connect, MLlib's model makes a new frame at each access, and a column of one such
    frame does not resolve in the next. This holds each frame, so that the idioms have an answer."""
    names = "freqItemsets", "associationRules", "transform"
    return SimpleNamespace(**{name: getattr(model, name) for name in names})


@pytest.fixture(scope="module", params=["held", pytest.param("joined", marks=pytest.mark.long)])
def fitted(request, spark, frame):
    require_fp_growth(spark)  # a module's fixture is made before those of each test
    log = frame(DISTINCT)
    with pytest.MonkeyPatch.context() as changes:
        if request.param == "joined":
            changes.setattr(cost, "MAX_SHIPPED_BYTES", 0)
        kinds = FPGrowth, fpm.FPGrowth
        ours, theirs = (kind(minSupport=0.3, minConfidence=0.6).fit(log) for kind in kinds)
        return log, ours, with_lasting_frames(theirs) if is_connect(spark) else theirs


@pytest.mark.long
@pytest.mark.parametrize(
    "idiom",
    [
        *(filtered, ordered, joined, joined_with_the_baskets, in_sql, predicted),
        pytest.param(cached, marks=pytest.mark.classic("cache on every host")),
    ],
)
def test_an_idiom_gives_what_it_gives_with_mllib(fitted, idiom):
    log, *models = fitted
    ours, theirs = (as_sets(idiom(model, log)) for model in models)
    assert ours == theirs
    assert ours[1]


def test_the_rules_follow_the_confidence_of_a_model_and_of_its_copy(frame):
    model = FPGrowth(minSupport=0.5, minConfidence=0.9).fit(frame([["a", "b"], ["a"]]))
    assert model.associationRules.count() == 1
    assert model.copy({model.minConfidence: 0.5}).associationRules.count() == 2
    assert model.associationRules.count() == 1


def test_a_column_that_is_named_by_a_number_is_no_position(spark):
    log = spark.createDataFrame([(["x"], ["a", "b"])] * 2, ["0", "1"])
    assert_equal(*(kind(itemsCol="1").fit(log) for kind in (FPGrowth, fpm.FPGrowth)), log)
    with pytest.raises(csspark.InputError, match="no column '2'"):
        FPGrowth(itemsCol="2").fit(log)


AT = dt.datetime(2026, 3, 1, 1, 2, 3, 100)
MOMENTS = [("tea", AT), ("tea", AT + dt.timedelta(microseconds=100))]


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "items"),
    [
        ("struct<name:string,at:timestamp>", MOMENTS),
        ("struct<name:string,at:timestamp_ntz>", MOMENTS),
        ("struct<a:string,b:string>", [("x", None), (None, "x")]),
        (
            "struct<a:struct<b:double>,c:decimal(30,20)>",
            [((0.1,), Decimal("1e-20")), (None, Decimal(1))],
        ),
    ],
)
def test_struct_items_stay_apart_through_a_save(frame, tmp_path, kind, items):
    log = frame([items, items, items[:1], items[1:]], kind)
    ours, theirs = (each(minConfidence=0.5).fit(log) for each in (FPGrowth, fpm.FPGrowth))
    assert ours.freqItemsets.count() == 3
    ours.save(str(tmp_path / "model"))
    assert_equal(FPGrowthModel.load(str(tmp_path / "model")), theirs, log)


@pytest.mark.long
def test_a_struct_may_hold_arrays_maps_and_bytes(frame):
    items = [([AT], {"k": AT}, b"\xff"), ([], {}, b"\xfe")]
    log = frame(
        [items, items, items[:1]], "struct<a:array<timestamp>,m:map<string,timestamp>,b:binary>"
    )
    predictions = (
        FPGrowth(minConfidence=0.5).fit(log).transform(log).select(F.explode("prediction"))
    )
    assert [tuple(row[0]) for row in predictions.collect()] == [items[1]]


def test_no_time_zone_or_case_of_a_field_empties_the_predictions(spark, frame):
    log = frame([MOMENTS, MOMENTS], "struct<name:string,at:timestamp>")
    model, zone = FPGrowth().fit(log), spark.conf.get("spark.sql.session.timeZone")
    spark.conf.set("spark.sql.session.timeZone", "Asia/Kolkata")
    try:
        cart = frame([MOMENTS[:1]], "struct<Name:string,AT:timestamp>")
        assert list(map(tuple, model.transform(cart).first()["prediction"])) == MOMENTS[1:]
    finally:
        spark.conf.set("spark.sql.session.timeZone", zone)


@pytest.mark.long
@pytest.mark.skipif(pyspark.__version__.startswith("3."), reason="collations came with Spark 4")
def test_collated_text_is_told_apart_as_mllib_tells_it(frame, tmp_path):
    log = frame([["Tea", "jam"], ["Tea", "jam"], ["tea"], ["Tea"]])
    log = log.selectExpr("cast(items AS array<string collate UTF8_LCASE>) AS items")
    model = FPGrowth(minSupport=0.25, minConfidence=0.5).fit(log)
    model.save(str(tmp_path / "model"))
    for each in (model, FPGrowthModel.load(str(tmp_path / "model"))):
        found = {frozenset(items): count for items, count in each.freqItemsets.collect()}
        assert found == {
            frozenset(k.split()): n for k, n in [("Tea", 3), ("tea", 1), ("jam", 2), ("Tea jam", 2)]
        }
        assert Counter(len(row[1]) for row in each.transform(log).collect()) == {0: 3, 1: 1}
        assert each.freqItemsets.dtypes[0] == log.dtypes[0]
    rules = csspark.rules(log, min_count=2, min_confidence=0.5)
    offers = csspark.recommend(rules, log, rank="confidence").collect()
    assert Counter(len(row[1]) for row in offers) == {0: 3, 1: 1}


@pytest.mark.parametrize(
    ("kind", "items"),
    [
        ("double", [-3.0, -1.0, 2.5, 10.0]),
        pytest.param(
            "decimal(5,1)",
            list(map(Decimal, ["-3.0", "-1.0", "2.5", "10.0"])),
            marks=pytest.mark.long,
        ),
    ],
)
def test_numbers_ascend_as_numbers(frame, kind, items):
    model = FPGrowth().fit(frame([items[::-1]] * 2, kind))
    lists = [
        row[0] for each in (model.freqItemsets, model.associationRules) for row in each.collect()
    ]
    assert items in lists
    assert all(each == sorted(each) for each in lists)


@pytest.mark.long
@pytest.mark.classic("overwriting of a Python stage")
@pytest.mark.parametrize("step", ["saveMetadata", "rename"])
def test_an_interrupted_overwrite_leaves_the_old_model(frame, tmp_path, monkeypatch, step):
    path, rename = str(tmp_path / "model"), fp_growth.HadoopFolder.rename
    old, new = (FPGrowth().fit(frame([[item]])) for item in ("old", "new"))
    old.write().overwrite().save(path)

    def interrupt(*arguments):
        if step == "rename" and not arguments[1].startswith("_draft"):
            return rename(*arguments)
        raise KeyboardInterrupt

    owner = fp_growth.HadoopFolder if step == "rename" else fp_growth.DefaultParamsWriter
    with monkeypatch.context() as changes:
        changes.setattr(owner, step, interrupt)
        with pytest.raises(KeyboardInterrupt):
            new.write().overwrite().save(path)
    assert FPGrowthModel.load(path).freqItemsets.first()["items"] == ["old"]
    new.write().overwrite().save(path)
    assert FPGrowthModel.load(path).freqItemsets.first()["items"] == ["new"]
    assert [each.name for each in tmp_path.iterdir()] == ["model"]


@pytest.mark.long
@pytest.mark.classic("overwriting of a Python stage")
def test_a_large_model_can_be_saved_over_its_own_folder(frame, tmp_path, monkeypatch):
    path, fitted = str(tmp_path / "model"), FPGrowth().fit(frame(DISTINCT))
    fitted.save(path)
    monkeypatch.setattr(cost, "MAX_SHIPPED_BYTES", 0)
    model = FPGrowthModel.load(path)
    for _ in range(2):
        model.write().overwrite().save(path)
    for each in (model, FPGrowthModel.load(path)):
        assert as_sets(each.freqItemsets) == as_sets(fitted.freqItemsets)


@pytest.mark.long
@pytest.mark.classic("overwriting of a Python stage")
def test_so_can_a_pipeline_that_holds_one(frame, tmp_path, monkeypatch):
    path, fitted = str(tmp_path / "model"), FPGrowth().fit(frame(DISTINCT))
    PipelineModel([fitted]).save(path)
    monkeypatch.setattr(cost, "MAX_SHIPPED_BYTES", 0)
    (loaded := PipelineModel.load(path)).write().overwrite().save(path)
    for each in (loaded, PipelineModel.load(path)):
        assert as_sets(each.stages[0].freqItemsets) == as_sets(fitted.freqItemsets)


@pytest.mark.long
@pytest.mark.classic("plan to look at")
def test_spark_broadcasts_no_large_frame_of_ours(spark, frame):
    log = frame(PANTRY)
    model = FPGrowth(minSupport=0.04).fit(frame(DISTINCT))
    frames = {
        "itemsets": csspark.mine(log, min_count=24),
        "itemsets by PFP": csspark.mine(log, min_count=24, driver_mb=0.01),
        "rules": csspark.rules(log, min_count=24, min_confidence=0.1),
        "the model's itemsets": model.freqItemsets,
        "the model's rules": model.associationRules,
        "a generated log": csspark.generate(spark, transactions=10**6).select("items"),
    }
    for name, found in frames.items():
        side = found.columns[0]
        longer = found.where(F.size(side) > 1)
        plan = longer.join(longer.toDF(side, *found.columns[1:]), side)._jdf.queryExecution()
        assert "Broadcast" not in plan.executedPlan().toString(), name
    joined_rules = csspark.rules(log, min_count=24, min_confidence=0.1, driver_mb=0.01)
    plan = joined_rules._jdf.queryExecution().executedPlan().toString()
    assert "SortMergeJoin [antecedent" in plan
