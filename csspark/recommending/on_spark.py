"""Recommendations as a column of a Spark DataFrame that has a basket in each row."""

from collections.abc import Iterator
from functools import partial

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type

from csspark.algorithms.rule_index import RuleIndex
from csspark.baskets.blocks import BasketBlock
from csspark.core.workers import Threads
from csspark.recommending.results import RECOMMENDED
from csspark.spark.shuffle import Batches
from csspark.spark.tasks import map_column


def _recommend(index: RuleIndex, top: int, batches: Batches) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        lists = index.recommended(BasketBlock.of(batch.column(0)), top, Threads(1))
        yield pa.record_batch({RECOMMENDED: lists})


def recommended(frame: DataFrame, texts: Column, index: RuleIndex, top: int) -> Column:
    """The best missing items for some arrays of text in a frame. A null is an empty basket."""
    kind = T.ArrayType(from_arrow_type(index.labels.type))
    return map_column(texts, partial(_recommend, index, top), kind, frame.sparkSession)
