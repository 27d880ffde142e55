"""Arrow batches of the size that suits a chunk."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pyarrow as pa

from csspark.baskets.chunks import CHUNK_ITEMS, Chunk, encode_stream, text_slices
from csspark.core import cells
from csspark.core.arrays import Int64s
from csspark.core.cost_model import BATCH_BYTES
from csspark.spark.shuffle import Batches


def chunks_in(batches: Batches) -> Iterator[Chunk]:
    return encode_stream(batch.column(0) for batch in batches)


def coalesced(batches: Batches) -> Iterator[pa.RecordBatch]:
    """Batches joined up to a chunk's items, so that a dictionary is made for many rows at once."""
    waiting: list[pa.RecordBatch] = []
    values = nbytes = 0
    for batch in chain(batches, [None]):
        if batch is not None:
            lists = (each for each in batch.columns if cells.is_list(each.type))
            values += len(batch) + sum(len(each.flatten()) for each in lists)
            nbytes += batch.nbytes
            waiting.append(batch)
        if waiting and (batch is None or values >= CHUNK_ITEMS or nbytes >= BATCH_BYTES):
            yield from pa.Table.from_batches(waiting).combine_chunks().to_batches()
            waiting, values, nbytes = [], 0, 0


def labels_in_pieces(keys: Int64s, texts: pa.Array) -> Iterator[tuple[Int64s, pa.Array]]:
    """Keys and their texts, in pieces that Spark's string type holds."""
    for part in text_slices(texts, len(keys)) if len(keys) else ():
        yield keys[part], texts.take(np.arange(len(keys))[part]).cast(pa.string())
