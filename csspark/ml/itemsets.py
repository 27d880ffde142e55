"""The itemsets of a fitted model: in this process where they fit, and else as a DataFrame."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema

from csspark.algorithms import listing
from csspark.algorithms.rule_index import RuleIndex
from csspark.algorithms.rules import SIDES
from csspark.algorithms.work_limit import WorkLimit
from csspark.kernels.mining.listing import Mined
from csspark.mining import spark_rules
from csspark.mining.miner import Vocabulary
from csspark.mining.rule_miner import HeldItemsets
from csspark.mining.rule_options import RuleOptions, keys_of
from csspark.mining.rule_results import labelled
from csspark.mining.spark_miner import coded
from csspark.recommending.rule_input import index_of, index_of_tables
from csspark.spark.resources import core_count
from csspark.spark.shuffle import Batches
from csspark.spark.tasks import map_batches, sized

_RULE_COLUMNS = [*SIDES, "confidence", "lift", "support", "consequent_count"]


class Itemsets(Protocol):
    def frame(self) -> DataFrame:
        """Their `items` and `count`."""

    def rules(self, min_confidence: float) -> DataFrame: ...

    def index(self, min_confidence: float) -> RuleIndex: ...


def _shares(
    sets: Mined, labels: pa.Array, shares: int, batches: Batches
) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for share in batch["id"].to_pylist():
            own = listing.chosen(sets, np.arange(share, len(sets.counts), shares))
            yield pa.record_batch({"items": listing.as_lists(own, labels), "count": own.counts})


@dataclass(frozen=True)
class InMemory:
    """They no longer depend on the data, nor on the folder that they were loaded from."""

    spark: SparkSession
    held: HeldItemsets
    labels: pa.Array

    @classmethod
    def of_table(cls, spark: SparkSession, itemsets: pa.Table, transactions: int) -> "InMemory":
        singles = itemsets.filter(pc.equal(pc.list_value_length(itemsets["items"]), 1))
        labels = singles["items"].combine_chunks().flatten()
        keys, supports = keys_of(labels.cast(pa.string()).to_pylist()), singles["count"].to_numpy()
        vocabulary = Vocabulary(keys, labels.to_numpy(zero_copy_only=False), supports.copy())
        return cls(spark, HeldItemsets(coded(itemsets, labels), vocabulary, transactions), labels)

    def frame(self) -> DataFrame:
        tasks = core_count(self.spark)
        schema = pa.schema({"items": pa.list_(self.labels.type), "count": pa.int64()})
        stage = partial(_shares, self.held.sets, self.labels, tasks)
        shares = self.spark.range(tasks, numPartitions=tasks)
        found = map_batches(shares, stage, from_arrow_schema(schema))
        return sized(found, len(self.held.sets.counts), len(self.held.sets.codes))

    def rules(self, min_confidence: float) -> DataFrame:
        search = self.held.search(RuleOptions(min_confidence))
        return spark_rules.in_tasks(self.spark, self.held, search, self.labels, _RULE_COLUMNS)

    def index(self, min_confidence: float) -> RuleIndex:
        tables = self.held.search(RuleOptions(min_confidence)).tables()
        return index_of_tables((labelled(each, self.labels) for each in tables), WorkLimit())


@dataclass(frozen=True)
class Distributed:
    itemsets: DataFrame
    transactions: int

    def frame(self) -> DataFrame:
        return self.itemsets

    def rules(self, min_confidence: float) -> DataFrame:
        return spark_rules.by_join(self.itemsets, self.transactions, RuleOptions(min_confidence))

    def index(self, min_confidence: float) -> RuleIndex:
        return index_of(self.rules(min_confidence), WorkLimit())
