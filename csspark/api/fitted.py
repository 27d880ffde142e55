"""The itemsets of a fitted FPGrowth: in this process where they fit, and else as a DataFrame."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema

from csspark.api.mining import MineCall
from csspark.baskets.work_limit import WorkLimit
from csspark.core.cost_model import MAX_MINED
from csspark.core.formatting import in_decimals
from csspark.core.threshold import support_for
from csspark.errors import WorkLimitError
from csspark.kernels.mining.listing import Mined
from csspark.mining import listing, spark_rules
from csspark.mining.counting.question import Question
from csspark.mining.labelling import Finish, labelled
from csspark.mining.miner import Miner, Vocabulary
from csspark.mining.preflight import Planner, TooManyError, can_ship
from csspark.mining.rule_miner import HeldItemsets, listed
from csspark.mining.rule_options import RuleOptions, keys_of
from csspark.mining.rules import SIDES
from csspark.mining.spark_miner import coded, itemset_frame_of
from csspark.readers import interface as readers
from csspark.recommending.rule_index import RuleIndex, most_rules, require_fit
from csspark.spark.arrow import collect_table
from csspark.spark.error_translation import translate_spark_errors
from csspark.spark.resources import core_count
from csspark.spark.tasks import fanned_out, sized

_RULE_COLUMNS = [*SIDES, "confidence", "lift", "support", "consequent_count"]


class FittedItemsets(Protocol):
    def frame(self) -> DataFrame:
        """Their `items` and `count`."""

    def rules(self, min_confidence: float) -> DataFrame: ...

    def index(self, min_confidence: float) -> RuleIndex: ...


def _share(sets: Mined, labels: pa.Array, shares: int, share: int) -> Iterator[pa.RecordBatch]:
    own = listing.chosen(sets, np.arange(share, len(sets.counts), shares))
    yield pa.record_batch({"items": listing.as_lists(own, labels), "count": own.counts})


def _index(rules: Any) -> RuleIndex:
    return RuleIndex.of(readers.rules_in_frame(rules, most_rules(WorkLimit())), "confidence")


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
        work = partial(_share, self.held.sets, self.labels, tasks)
        found = fanned_out(self.spark, tasks, work, from_arrow_schema(schema))
        return sized(found, len(self.held.sets.counts), len(self.held.sets.codes))

    def rules(self, min_confidence: float) -> DataFrame:
        search = self.held.search(RuleOptions(min_confidence=min_confidence))
        return spark_rules.in_tasks(
            self.spark, self.held, search, Finish(_RULE_COLUMNS, self.labels)
        )

    def index(self, min_confidence: float) -> RuleIndex:
        """The rules come a few at a time, so that no more are made than fit."""
        tables, rules = [], 0
        for table in self.held.search(RuleOptions(min_confidence=min_confidence)).tables():
            require_fit(rules := rules + len(table), most_rules(WorkLimit()))
            tables.append(labelled(table.select([*SIDES, "confidence", "lift"]), self.labels))
        return _index(pa.concat_tables(tables))


@dataclass(frozen=True)
class Distributed:
    itemsets: DataFrame
    transactions: int

    def frame(self) -> DataFrame:
        return self.itemsets

    def rules(self, min_confidence: float) -> DataFrame:
        return spark_rules.by_join(
            self.itemsets, self.transactions, RuleOptions(min_confidence=min_confidence)
        )

    def index(self, min_confidence: float) -> RuleIndex:
        return _index(self.rules(min_confidence))


class Fit(NamedTuple):
    itemsets: FittedItemsets
    size: tuple[int, int]  # the number of the itemsets, and of all their items
    transactions: int
    min_count: int


def _miner(
    planner: Planner, min_support: float, budget: int | None, max_length: int | None
) -> Miner:
    transactions = planner.dataset.transactions
    # MLlib multiplies in floating point, so that 0.07 of 100 baskets is a count of 8.
    count = None if budget else max(1, math.ceil(min_support * transactions))
    try:
        return planner.miner(Question(budget=budget, min_count=count, max_length=max_length))
    except TooManyError as refusal:
        fitting = in_decimals(support_for(refusal.fitting, transactions))
        raise WorkLimitError(
            f"minSupport={min_support:g} gives {refusal.size}, and the limit is {MAX_MINED:,}. Use "
            f"minSupport={fitting}, which gives {refusal.total:,}, or set budget or maxLength."
        ) from None


@translate_spark_errors()
def fit(baskets: DataFrame, min_support: float, budget: int | None, max_length: int | None) -> Fit:
    """Mine a column of arrays of text or of whole numbers. A budget takes the support's place."""
    least = 1 if budget is None else None
    call = MineCall(baskets, budget=budget, min_count=least, max_length=max_length, shape="baskets")
    with call.opened() as given:
        planner = Planner.of(given, call.limit, call.max_itemsets, for_pandas=False)
        miner = _miner(planner, min_support, budget, max_length)
        transactions = miner.search.whole.transactions
        if can_ship(*miner.size, call.limit):
            held = HeldItemsets(listed(miner), miner.vocabulary, transactions)
            labels = pa.array(miner.vocabulary.labels, given.baskets.item_type)
            itemsets: FittedItemsets = InMemory(baskets.sparkSession, held, labels)
        else:
            itemsets = Distributed(itemset_frame_of(miner), transactions)
    return Fit(itemsets, miner.size, transactions, miner.min_count)


def restored(stored: DataFrame, size: tuple[int, int], transactions: int) -> FittedItemsets:
    """The itemsets of a saved model, from their `items` and `count`."""
    if can_ship(*size, WorkLimit()):
        return InMemory.of_table(stored.sparkSession, collect_table(stored), transactions)
    # A pipeline that is saved over itself deletes these files first, so the model takes a copy.
    with suppress(PySparkException):  # A serverless host refuses that.
        stored = stored.localCheckpoint()
    return Distributed(stored, transactions)
