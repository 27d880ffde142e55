"""Association rules as Spark DataFrames, which are made on the executors when they are used."""

from collections.abc import Iterator
from functools import partial
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from csspark.core import cost_model as cost
from csspark.core.arrays import Floats, Int64s
from csspark.kernels.fisher import log_p_values
from csspark.kernels.mining.listing import Mined
from csspark.kernels.mining.rule_growth import Limits
from csspark.mining import listing
from csspark.mining.labelling import Finish, coded
from csspark.mining.rule_miner import HeldItemsets
from csspark.mining.rule_options import RuleOptions
from csspark.mining.rules import (
    EXPECTED,
    LOG_P_VALUE,
    MEASURES,
    MORE_MEASURES,
    P_VALUE,
    SIDES,
    KnownSupports,
    RuleSearch,
    measures_of,
    p_values_of,
)
from csspark.spark.arrow import uploaded
from csspark.spark.resources import core_count
from csspark.spark.shuffle import Batches
from csspark.spark.tasks import fanned_out, map_batches, sized

_COUNTS = "count", "antecedent_count", "consequent_count"


def of_table(spark: SparkSession, table: pa.Table) -> DataFrame:
    return uploaded(spark, table, from_arrow_schema(table.schema))


def _split_share(
    supports: tuple[Int64s, Mined, Mined], limits: Limits, finish: Finish, shares: int, share: int
) -> Iterator[pa.RecordBatch]:
    of_items, sets, others = supports
    search = RuleSearch(sets, KnownSupports(of_items, listing.joined([sets, others])), limits)
    for table in chain.from_iterable(map(finish, search.tables(share, shares))):
        yield from table.to_batches()


def in_tasks(
    spark: SparkSession, held: HeldItemsets, search: RuleSearch, finish: Finish
) -> DataFrame:
    """The itemsets travel with the tasks, and each task splits its share of them."""
    tasks = max(core_count(spark), min(search.at_most(), cost.MAX_MINED) // cost.QUICK_SETS)
    supports = held.vocabulary.supports, held.sets, listing.joined(search.known.counted)
    work = partial(_split_share, supports, search.limits, finish, tasks)
    schema = next(finish(next(search.tables()))).schema
    found = fanned_out(spark, tasks, work, from_arrow_schema(schema))
    return sized(found, search.at_most(), len(held.sets.codes))


def _finish_batches(finish: Finish, batches: Batches) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for table in finish(coded(pa.table(batch), finish.labels)):
            yield from table.to_batches()


def finished(rules: DataFrame, finish: Finish) -> DataFrame:
    """Some joined rules, once they have been given codes and then been finished."""
    none = coded(to_arrow_schema(rules.schema).empty_table(), finish.labels)
    schema = from_arrow_schema(next(finish(none)).schema)
    return map_batches(rules, partial(_finish_batches, finish), schema)


def _divide(dividend: Column, divisor: Column) -> Column:
    return F.when(divisor != 0, dividend / divisor)


def _measured(rules: DataFrame, transactions: int) -> DataFrame:
    count, given, prior = (F.col(name).cast("double") for name in _COUNTS)
    return rules.withColumns(measures_of(count, given, prior, transactions, _divide))


def _passing(levels: Floats, batches: Batches) -> Iterator[pa.RecordBatch]:
    """Those tests of an antecedent's item that reach their rule's level, with their p-values."""
    for batch in batches:
        names = "count", "antecedent_count", "rest_count", "rest_baskets"
        found = log_p_values(*(batch[name].to_numpy() for name in names))
        lengths = pc.list_value_length(batch["antecedent"]).to_numpy() + 1
        columns = {name: batch[name] for name in (*SIDES, *_COUNTS)} | p_values_of(found)
        yield pa.record_batch(columns).filter(found <= levels[lengths])


def _passing_fisher(
    candidates: DataFrame, all_rules: DataFrame, transactions: int, levels: Floats
) -> DataFrame:
    """An item is tested among the baskets of the rule without it, which is one of `all_rules`."""
    rest = F.filter("antecedent", lambda each: each != F.col("item")).alias("rest")
    tests = candidates.withColumn("item", F.explode("antecedent"))
    shorter = all_rules.select(*SIDES, "count", "antecedent_count")
    shorter = shorter.toDF("rest", "consequent", "rest_count", "rest_baskets")
    tests = tests.select(*SIDES, *_COUNTS, rest)
    tests = tests.join(shorter.hint("merge"), ["rest", "consequent"], "left").select(
        *SIDES,
        *_COUNTS,
        F.coalesce("rest_count", "consequent_count").alias("rest_count"),
        F.coalesce("rest_baskets", F.lit(transactions).cast("long")).alias("rest_baskets"),
    )
    p_values = P_VALUE, LOG_P_VALUE
    schema = tests.select(*SIDES, *_COUNTS, *(F.lit(0.0).alias(n) for n in p_values)).schema
    passed = map_batches(tests, partial(_passing, levels), schema).groupBy(*SIDES, *_COUNTS)
    rules = passed.agg(F.count("*").alias("passed"), *(F.max(n).alias(n) for n in p_values))
    return rules.where(F.col("passed") == F.size("antecedent"))


def by_join(
    itemsets: DataFrame, transactions: int, wanted: RuleOptions, levels: Floats | None = None
) -> DataFrame:
    """The rules with one consequent, from the `items` and `count` of all frequent itemsets.

    With `levels`, they are only those that pass Fisher's test.
    """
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
    found = _measured(both, transactions)
    found = found.where(F.col("confidence") >= (wanted.min_confidence or 0))
    found = found.where(F.col("lift") >= (wanted.min_lift or 0))
    columns = *SIDES, *MEASURES, *MORE_MEASURES, EXPECTED
    if levels is None:
        return found.select(*columns)
    found = _measured(_passing_fisher(found, both, transactions, levels), transactions)
    return found.select(*columns, P_VALUE, LOG_P_VALUE)
