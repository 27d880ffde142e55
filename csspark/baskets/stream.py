"""A stream of baskets, as the reader hands it to whoever takes its micro-batches."""

from collections.abc import Callable
from typing import NamedTuple

from pyspark.sql import DataFrame, SparkSession

from csspark.baskets.on_spark import SparkBaskets
from csspark.spark.caching import Cache


class MicroBatch(NamedTuple):
    rows: DataFrame
    cache: Cache  # It holds what is made of the rows until they have been counted.
    is_first: bool  # The stream has given no basket yet, so nothing has borne out the user's flags.


class Stream(NamedTuple):
    rows: DataFrame
    # Refuses a micro-batch, given the URIs of its files, if reading those would miscount.
    guard: Callable[[SparkSession, list[str]], None]
    # Reads a micro-batch to its end. None for arrays that are taken as they are.
    read: Callable[[MicroBatch], SparkBaskets] | None = None
