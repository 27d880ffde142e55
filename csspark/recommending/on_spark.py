"""Recommendations beside the columns of a Spark DataFrame that has a basket in each row."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type

from csspark.baskets.blocks import BasketBlock
from csspark.core.arrays import offsets_of
from csspark.core.workers import Threads
from csspark.mining.labelling import labelled_in_batches
from csspark.recommending.offer_index import OfferIndex
from csspark.recommending.results import RECOMMENDED, apart_from
from csspark.spark.shuffle import Batches
from csspark.spark.tasks import map_column


def _recommend(index: OfferIndex, top: int, batches: Batches) -> Iterator[pa.RecordBatch]:
    """MLlib's `top` is every item, so the batches are sized by the lists that were found."""
    for batch in batches:
        chosen = index.chosen(BasketBlock.of(batch.column(0)), top, Threads(1))
        for table in labelled_in_batches([pa.table({RECOMMENDED: chosen})], index.labels):
            yield from table.to_batches()


def recommended(frame: DataFrame, texts: Column, index: OfferIndex, top: int) -> Column:
    """The best missing items for some arrays of text in a frame. A null is an empty basket."""
    kind = T.ArrayType(from_arrow_type(index.labels.type))
    return map_column(texts, partial(_recommend, index, top), kind, frame.sparkSession)


def _explanations(index: OfferIndex, top: int, block: BasketBlock) -> pa.Array:
    """For each basket, a list of the rows that explain its items."""
    owners, rows = index.explained(block, top, Threads(1))
    columns = [column.combine_chunks() for column in rows.columns]
    offsets = offsets_of(np.bincount(owners, minlength=len(block.lengths))).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, pa.StructArray.from_arrays(columns, rows.column_names))


def _explain(index: OfferIndex, top: int, batches: Batches) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for block in BasketBlock.of(batch.column(0)).pieces_by_bytes(index.basket_bytes(top)):
            yield pa.record_batch({RECOMMENDED: _explanations(index, top, block)})


def explained(frame: DataFrame, texts: Column, index: OfferIndex, top: int) -> DataFrame:
    """The frame's rows, each repeated for every item that it is recommended, with the reason."""
    kind = _explanations(index, top, BasketBlock.of(pa.array([], pa.list_(pa.string())))).type
    lists = map_column(
        texts, partial(_explain, index, top), from_arrow_type(kind), frame.sparkSession
    )
    taken = [*(field.name for field in kind.value_type), RECOMMENDED]
    beside = frame.select("*", lists).toDF(*apart_from(frame.columns, taken), RECOMMENDED)
    return beside.select("*", F.inline(RECOMMENDED)).drop(RECOMMENDED)
