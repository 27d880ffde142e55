"""Joins the parts of orders on Spark, and shuffles no more of them than it must."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import partial
from itertools import pairwise

from pyspark.sql import DataFrame

from csspark.baskets import spark_stages as stages
from csspark.baskets.spark_stages import Summary
from csspark.core.log import progress
from csspark.spark.partitioning import partition_and_sort
from csspark.spark.tasks import map_batches

# A task joins the orders of one bucket at a time, and a bucket is meant to have so many cells.
_BUCKET_CELLS = 1 << 22


def buckets_for(cells: int, cores: int = 1) -> int:
    return max(cores, math.ceil(cells / _BUCKET_CELLS))


def whole_orders(parts: DataFrame, buckets: int) -> DataFrame:
    """Blocks of whole baskets, from blocks of parts."""
    stage = partial(stages.partition_parts, buckets)
    addressed = map_batches(parts.select("data"), stage, stages.PARTITIONED_SCHEMA)
    return map_batches(
        partition_and_sort(addressed, "bucket", buckets), stages.join_parts, stages.BLOCKS_SCHEMA
    )


def _ranges_lie_apart(summaries: Sequence[Summary]) -> bool:
    """Whether no block's range of keys holds a key of another, as in a log sorted by order."""
    ranges = sorted(each for summary in summaries for each in summary.key_ranges)
    if any(greatest >= least for (_, greatest), (least, _) in pairwise(ranges)):
        return False
    firsts = [least for least, _ in ranges]
    places = ((key, bisect_right(firsts, key)) for each in summaries for key in each.border_keys)
    return not any(place and key <= ranges[place - 1][1] for key, place in places)


def lie_together(rows: DataFrame, summaries: Sequence[Summary]) -> bool:
    """Whether no order lies in two of the encoded blocks, except at their borders."""
    if any(summary.is_scattered for summary in summaries):
        return False
    if _ranges_lie_apart(summaries):
        return True
    progress.info("Checking that each order's lines lie together")
    buckets = buckets_for(sum(summary.parts for summary in summaries))
    keys = map_batches(rows, partial(stages.partition_keys, buckets), stages.KEYS_SCHEMA)
    by_bucket = partition_and_sort(keys, "bucket", buckets)
    return not map_batches(by_bucket, stages.repeated_keys, "bucket long").collect()
