"""What 5e2ee5d stored still opens. Never write the files in 5e2ee5d/ again."""

import datetime as dt
import json
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import csspark
from csspark.ml import FPGrowthModel
from tests import oracle
from tests.conftest import require_fp_growth

STORED = Path(__file__).parent / "5e2ee5d"
# PySpark hands a timestamp back in the machine's zone, and without naming that.
AT = dt.datetime(2026, 3, 1, 1, 2, 3, tzinfo=dt.timezone.utc).astimezone().replace(tzinfo=None)


@pytest.mark.parametrize("name", ["rules", "rules.csv", "rules.tsv", "rules.xlsx"])
def test_its_files_of_rules_recommend_as_they_should(name):
    log = list(map(json.loads, (STORED / "baskets.jsonl").read_text().splitlines()))
    columns = pq.read_table(STORED / "rules").drop_columns("count").to_pydict()
    rules = list(zip(*columns.values(), strict=True))
    found = csspark.recommend(STORED / name, log)["recommended"].tolist()
    assert found == [oracle.recommended(rules, basket, 5) for basket in log]
    assert any("two\nlines" in each for each in found)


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
