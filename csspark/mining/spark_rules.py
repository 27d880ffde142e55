"""Association rules as Spark DataFrames, which are made on the executors when they are used."""

from collections.abc import Iterator
from functools import partial

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from csspark.algorithms import listing
from csspark.algorithms.rules import (
    MEASURES,
    MORE_MEASURES,
    SIDES,
    KnownSupports,
    RuleSearch,
    labelled,
    measures_of,
)
from csspark.core import cost_model as cost
from csspark.core.arrays import Int64s
from csspark.kernels.mining.listing import Mined
from csspark.kernels.mining.rule_growth import Limits
from csspark.mining.rule_miner import HeldItemsets
from csspark.mining.rule_options import RuleOptions
from csspark.spark.arrow import uploaded
from csspark.spark.resources import core_count
from csspark.spark.tasks import fanned_out, sized


def of_table(spark: SparkSession, table: pa.Table) -> DataFrame:
    return uploaded(spark, table, from_arrow_schema(table.schema))


def _split_share(
    supports: tuple[Int64s, Mined, Mined],
    limits: Limits,
    labels: pa.Array,
    columns: list[str],
    shares: int,
    share: int,
) -> Iterator[pa.RecordBatch]:
    of_items, sets, others = supports
    search = RuleSearch(sets, KnownSupports(of_items, listing.joined([sets, others])), limits)
    for table in search.tables(share, shares):
        yield from labelled(table.select(columns), labels).to_batches()


def in_tasks(
    spark: SparkSession,
    held: HeldItemsets,
    search: RuleSearch,
    labels: pa.Array,
    columns: list[str],
) -> DataFrame:
    """The itemsets travel with the tasks, and each task splits its share of them."""
    tasks = max(core_count(spark), min(search.at_most(), cost.MAX_MINED) // cost.QUICK_SETS)
    supports = held.vocabulary.supports, held.sets, listing.joined(search.known.counted)
    work = partial(_split_share, supports, search.limits, labels, columns, tasks)
    schema = labelled(next(search.tables()).select(columns), labels).schema
    found = fanned_out(spark, tasks, work, from_arrow_schema(schema))
    return sized(found, search.at_most(), len(held.sets.codes))


def _divide(dividend: Column, divisor: Column) -> Column:
    return F.when(divisor != 0, dividend / divisor)


def by_join(itemsets: DataFrame, transactions: int, wanted: RuleOptions) -> DataFrame:
    """The rules with one consequent, from the `items` and `count` of all frequent itemsets."""
    split = itemsets.where(F.size("items") > 1).withColumn("item", F.explode("items"))
    if wanted.consequent:
        split = split.where(F.col("item").cast("string").isin(wanted.consequent))
    sides = split.select(
        F.filter("items", lambda each: each != F.col("item")).alias("antecedent"),
        F.array("item").alias("consequent"),
        "count",
    )
    singles = itemsets.where(F.size("items") == 1).toDF("consequent", "consequent_count")
    parents = itemsets.toDF("antecedent", "antecedent_count")
    both = sides.join(parents.hint("merge"), "antecedent")  # neither side may be broadcast
    both = both.join(F.broadcast(singles), "consequent")
    count, given, prior = (
        F.col(name).cast("double") for name in ("count", "antecedent_count", "consequent_count")
    )
    found = both.withColumns(measures_of(count, given, prior, transactions, _divide))
    found = found.where(F.col("confidence") >= (wanted.min_confidence or 0))
    found = found.where(F.col("lift") >= (wanted.min_lift or 0))
    return found.select(*SIDES, *MEASURES, *MORE_MEASURES)
