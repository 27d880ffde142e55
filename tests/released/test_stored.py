"""What a release stored still opens. Never write the files in a release's folder again."""

import datetime as dt
import json
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import csspark
from csspark.ml import FPGrowthModel
from tests import model_oracle, oracle
from tests.conftest import require_fp_growth

STORED = Path(__file__).parent / "5e2ee5d"
RELATED = Path(__file__).parent / "076a71c"  # made of the same baskets
LOG = list(map(json.loads, (STORED / "baskets.jsonl").read_text().splitlines()))
# PySpark hands a timestamp back in the machine's zone, and without naming that.
AT = dt.datetime(2026, 3, 1, 1, 2, 3, tzinfo=dt.timezone.utc).astimezone().replace(tzinfo=None)


@pytest.mark.parametrize("name", ["rules", "rules.csv", "rules.tsv", "rules.xlsx"])
def test_its_files_of_rules_recommend_as_they_should(name):
    columns = pq.read_table(STORED / "rules").drop_columns("count").to_pydict()
    rules = list(zip(*columns.values(), strict=True))
    found = csspark.recommend(STORED / name, LOG, rank="confidence")["recommended"].tolist()
    assert found == [oracle.recommended(rules, basket, 5) for basket in LOG]
    assert any("two\nlines" in each for each in found)


@pytest.mark.parametrize("name", ["related", "related.csv", "related.tsv", "related.xlsx"])
def test_its_tables_of_related_items_recommend_as_they_should(name):
    rules = [
        ([row["item"]], [row["partner"]], row["count"], row["item_count"], row["partner_count"])
        for row in oracle.related(LOG, sort_by="llr", min_count=1, with_sizes=False)
    ]
    wanted = [[item for item, *_ in oracle.explained(rules, each, 5, len(LOG))] for each in LOG]
    assert csspark.recommend(RELATED / name, LOG)["recommended"].tolist() == wanted


def test_a_recommender_of_version_1_opens_and_scores_as_its_table_says():
    folder = Path(__file__).parents[1] / "fixtures/recommender-v1"
    model, table = csspark.Recommender.load(folder), model_oracle.Stored(folder, 341)
    wanted = table.offers(["oats", "tomatoes"], 5)
    assert model.for_cart([" OATS", "T-1"]) == wanted
    assert model.columns == {"transaction_col": ["InvoiceNo"], "item_col": ["Description"]}


@pytest.mark.parametrize(
    ("name", "kind", "items"),
    [
        ("model-of-doubles", "double", [2.5, 10.0, -1.0]),
        (
            "model-of-structs",
            "struct<name:string,at:timestamp>",
            [("tea", AT), ("milk", AT), ("rye", None)],
        ),
    ],
)
def test_its_models_open_whole(spark, frame, name, kind, items):
    require_fp_growth(spark)
    model, (a, b, c) = FPGrowthModel.load(str(STORED / name)), items
    found = {frozenset(itemset): count for itemset, count in model.freqItemsets.collect()}
    assert found == {frozenset(k): n for k, n in [([a], 3), ([b], 2), ([c], 2), ([a, b], 2)]}
    assert sorted(row["confidence"] for row in model.associationRules.collect()) == [2 / 3, 1]
    assert model.transform(frame([[a]], kind).toDF("cart")).first()["prediction"] == [b]
