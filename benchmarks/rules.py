"""Rules and recommendations beside MLlib and mlxtend, with every result materialised."""

from functools import partial

import pandas as pd
from mlxtend.frequent_patterns import association_rules, fpgrowth
from mlxtend.preprocessing import TransactionEncoder
from pyspark.ml import fpm
from pyspark.sql import functions as F

import csspark
from benchmarks import datasets
from benchmarks.harness import duration, goal, race, show, timed
from csspark.ml import FPGrowth
from csspark.spark.session import start_session

NEEDS_DATA = True
BUDGET, CONFIDENCE = 100_000, 0.5
# MLlib tests every rule on every basket, so it is given only so many of retail's.
TRANSFORMED = 20_000
MOST_CONFIDENT = {"sort_by": "confidence", "significant": False}


def row(question, ours, peer, theirs, least):
    verdict = goal(f"{question}: {least:g}×", theirs >= least * ours)
    return question, duration(ours), peer, duration(theirs), f"{theirs / ours:.1f}×", verdict


def fitted(kind, frame, support):
    model = kind(minSupport=support, minConfidence=CONFIDENCE).fit(frame)
    return model, model.associationRules.toArrow().num_rows


def predictions(model, frame):
    """The number of items predicted, and a sum that depends on each of them."""
    found = model.transform(frame).select(F.explode("prediction").alias("item"))
    return tuple(found.agg(F.count("item"), F.sum("item")).first())


def against_mllib(data):
    spark = start_session()
    frame = datasets.cached_frame(spark, data, "retail")
    for kind in (FPGrowth, fpm.FPGrowth):  # warms the JVM, the workers and the kernels
        predictions(fitted(kind, frame, 0.01)[0], frame.limit(100))
    support = csspark.plan(frame, budget=BUDGET).min_support
    (ours, (model, rules)), (theirs, (its_model, its_rules)) = race(
        *(partial(fitted, kind, frame, support) for kind in (FPGrowth, fpm.FPGrowth)), rounds=1
    )
    assert rules == its_rules
    yield row(f"fit and {rules:,} rules of retail", ours, "MLlib", theirs, 10)
    # Cached itemsets spare MLlib a second search, and the confidence leaves 100,000 rules.
    its_model.freqItemsets.cache().count()
    every = csspark.rules(
        datasets.in_arrow(data, "retail"), min_support=support, top=100_000, **MOST_CONFIDENT
    )
    for each in (model, its_model):
        each.setMinConfidence(every["confidence"].min())
    baskets = frame.limit(TRANSFORMED).repartition(spark.sparkContext.defaultParallelism).cache()
    baskets.count()
    (ours, found), (theirs, its_found) = race(
        *(partial(predictions, each, baskets) for each in (model, its_model)), rounds=1
    )
    assert found == its_found
    question = f"transform of {TRANSFORMED:,} baskets by {model.associationRules.count():,} rules"
    yield row(question, ours, "MLlib", theirs, 20)
    spark.stop()


def applying(data):
    """The rules are mined from the very baskets that they are applied to."""
    log, count = datasets.baskets(data, "retail")[:20_000], 4
    confidence = csspark.rules(log, min_count=count, top=300_000, **MOST_CONFIDENT)[
        "confidence"
    ].min()
    mine = partial(csspark.rules, log, min_count=count, min_confidence=confidence)
    rules = mine()
    (ours, _), (mining, _) = race(partial(csspark.recommend, rules, log), mine)
    yield row(f"recommend by {len(rules):,} rules for 20,000 baskets", ours, "rules", mining, 0.5)


def by_mlxtend(baskets, support, confidence):
    table = pd.DataFrame(TransactionEncoder().fit_transform(baskets))
    return len(association_rules(fpgrowth(table, support), min_threshold=confidence))


def several_consequents(data):
    chess = datasets.baskets(data, "chess")
    support, confidence = csspark.plan(chess, min_support=0.8).min_support, 0.9001
    question = {"min_support": support, "min_confidence": confidence, "max_consequent": 99}
    ((ours, rules),) = race(lambda: len(csspark.rules(chess, measures=True, **question)), rounds=3)
    theirs, its_rules = timed(partial(by_mlxtend, chess, support, confidence))
    assert rules == its_rules
    yield row(f"{rules:,} rules of chess, with any consequents", ours, "mlxtend", theirs, 10)


def run(data):
    rows = [*applying(data), *several_consequents(data), *against_mllib(data)]
    show("Rules", ["question", "csspark", "peer", "its time", "ratio", "goal"], rows)
