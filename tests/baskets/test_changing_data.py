"""A DataFrame whose rows change after the first pass, as those of a live table do."""

import json
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import pyarrow as pa
import pytest

import csspark
from csspark.baskets.dataset import Dataset
from csspark.spark.error_translation import translate_spark_errors
from tests import oracle
from tests.mining.test_mine import as_itemsets
from tests.serverless import refusing

# The added rows make beer commoner than diapers, which swaps their ranks.
BEFORE = [["baby food", "diapers"]] * 102 + [["beer"]] * 101
ADDED = [["beer"]] * 2
SHUFFLED = {"driver_mb": 0.001}


def live_table(spark, path):
    def rows(batches):
        for batch in batches:
            for part in batch["id"].to_pylist():
                baskets = json.loads(Path(path).read_text())[part::3]
                yield pa.record_batch({"items": pa.array(baskets, pa.list_(pa.string()))})

    return spark.range(3, numPartitions=3).mapInArrow(rows, "items array<string>")


@pytest.fixture
def changing(spark, tmp_path, monkeypatch):
    """Makes a table that has other baskets once its first pass is over."""
    path, first_pass = tmp_path / "table.json", Dataset.of

    def make(later):
        def pass_and_change(*arguments, **options):
            dataset = first_pass(*arguments, **options)
            path.write_text(json.dumps(later))
            return dataset

        path.write_text(json.dumps(BEFORE))
        monkeypatch.setattr(Dataset, "of", pass_and_change)
        return live_table(spark, path)

    return make


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


@pytest.mark.long
@pytest.mark.parametrize("host", [nullcontext, refusing])
def test_a_table_that_fits_the_driver_is_mined_as_it_first_was(spark, changing, host):
    with host(spark):
        itemsets = csspark.mine(changing(BEFORE + ADDED), min_count=100)
        assert as_itemsets(itemsets) == oracle.itemsets(BEFORE, 100)


@pytest.mark.long
@pytest.mark.parametrize(
    ("call", "later"),
    [
        (partial(csspark.mine, min_count=100, **SHUFFLED), BEFORE + ADDED),
        # Each item keeps its support here, and only their company changes.
        (
            partial(csspark.plan, budget=9, **SHUFFLED),
            [["baby food", "beer"]] * 101 + [["baby food", "diapers"]] + [["diapers"]] * 101,
        ),
        (partial(csspark.rules, min_count=100, min_confidence=0.5, **SHUFFLED), BEFORE + ADDED),
        (partial(csspark.mine, min_count=100, containing="diapers", **SHUFFLED), BEFORE[1:]),
        (partial(csspark.plan, min_count=100, **SHUFFLED), []),
        (partial(csspark.estimate, k=2, min_count=100, **SHUFFLED), BEFORE[1:]),
        (partial(csspark.estimate, k=2, min_count=100, strategy="scan"), BEFORE[1:]),
        (partial(csspark.sample, k=2, q=1, strategy="scan"), BEFORE[1:]),
        (partial(csspark.build_frequencies, k=2, width=9), BEFORE[1:]),
        (partial(csspark.top_itemsets, k=2, min_count=100), BEFORE[1:]),
    ],
)
def test_a_host_that_caches_nothing_says_that_the_data_changed(spark, changing, call, later):
    def whole_result():
        result = call(changing(later))
        return result.collect() if hasattr(result, "collect") else result

    with (
        refusing(spark),
        pytest.raises(csspark.InputError, match="The data changed"),
        translate_spark_errors(),
    ):
        whole_result()


@pytest.mark.parametrize("options", [{}, long(SHUFFLED)])
def test_a_result_that_is_used_later_is_true_or_says_that_the_data_changed(
    spark, tmp_path, options
):
    (path := tmp_path / "table.json").write_text(json.dumps(BEFORE))
    itemsets = csspark.mine(live_table(spark, path), min_count=100, **options)
    path.write_text(json.dumps(BEFORE + ADDED))
    if options:  # these itemsets are listed from the table itself, each time that they are used
        with pytest.raises(Exception, match="The data changed"):
            itemsets.head()
    else:
        assert as_itemsets(itemsets) == oracle.itemsets(BEFORE, 100)


@pytest.mark.long
def test_an_item_that_has_left_the_table_is_not_dropped_from_a_sample(spark, tmp_path):
    (path := tmp_path / "table.json").write_text(json.dumps(BEFORE))
    sample = csspark.sample(live_table(spark, path), k=2, q=1, strategy="halves")
    path.write_text(json.dumps(ADDED))
    with pytest.raises(csspark.InputError, match="The data changed"), translate_spark_errors():
        sample.collect()
