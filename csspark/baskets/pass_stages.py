"""What the passes of a `SparkSource` run in each task. A stage maps chunks of baskets to rows."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from csspark.baskets.batches import labels_in_pieces
from csspark.baskets.chunks import Chunk
from csspark.baskets.packed import Ranking
from csspark.baskets.profile import ITEM, LENGTH, NULL_ITEMS, NULL_ROWS
from csspark.core.arrays import Int64s
from csspark.core.cost_model import HELD_BYTES
from csspark.kernels.counter import Counter
from csspark.spark.shuffle import batch_of

PROFILE_SCHEMA = pa.schema({"kind": pa.int64(), "key": pa.int64(), "count": pa.int64()})
COLLECTED_SCHEMA = pa.schema(
    {"lengths": pa.binary(), "items": pa.binary(), "key": pa.int64(), "text": pa.string()}
)
PACKED_SCHEMA = pa.schema({"cells": pa.binary()})
GATHERED_SCHEMA = pa.schema({"found": pa.binary()})
LABEL_SCHEMA = pa.schema({"key": pa.int64(), "text": pa.string()})


def _histogram(kind: int, values: Int64s) -> pa.RecordBatch:
    distinct, counts = np.unique(values, return_counts=True)
    return batch_of(kind=kind, key=distinct, count=counts)


def profile(chunks: Iterable[Chunk], *, with_items: bool) -> Iterator[pa.RecordBatch]:
    """The supports of a task's chunks are added up first, so that few rows reach the JVM."""
    supports = Counter(2)

    def drained() -> pa.RecordBatch:
        keys, counts = np.ascontiguousarray(supports.drain().T)
        return batch_of(kind=ITEM, key=keys, count=counts)

    for chunk in chunks:
        if with_items:
            supports.add(np.column_stack([chunk.keys, chunk.supports])[chunk.supports > 0])
        if supports.nbytes > HELD_BYTES:
            yield drained()
        yield _histogram(LENGTH, chunk.lengths)
        yield batch_of(kind=NULL_ROWS, key=[0], count=[chunk.null_rows])
        yield batch_of(kind=NULL_ITEMS, key=[0], count=[chunk.null_items])
    yield drained()


def pruned_lengths(frequent_items: Int64s, chunks: Iterable[Chunk]) -> Iterator[pa.RecordBatch]:
    for chunk in chunks:
        yield _histogram(LENGTH, chunk.restrict(frequent_items).lengths)


def _collected_row(chunk: Chunk) -> pa.RecordBatch:
    arrays = chunk.lengths.astype(np.int32), chunk.items
    return pa.record_batch(
        [*([each.tobytes()] for each in arrays), [None], [None]], COLLECTED_SCHEMA
    )


class _NewLabels:
    """Gives the text of each of some ascending keys, the first time that a chunk holds it."""

    def __init__(self, keys: Int64s) -> None:
        self._keys = keys
        self._is_wanted = np.append(np.ones(len(keys), bool), False)  # a place of -1 is no key's

    def of(self, chunk: Chunk) -> Iterator[tuple[Int64s, pa.Array]]:
        places = chunk.places_in(self._keys)
        is_new = self._is_wanted[places]
        self._is_wanted[places] = False
        return labels_in_pieces(chunk.keys[is_new], chunk.texts.filter(is_new))


def collect_partition(
    frequent_items: Int64s, labelled_items: Int64s, chunks: Iterable[Chunk]
) -> Iterator[pa.RecordBatch]:
    """A row of pruned baskets for each chunk, and rows with the texts of the `labelled_items`."""
    new_labels = _NewLabels(labelled_items)
    for chunk in chunks:
        yield _collected_row(chunk.restrict(frequent_items))
        for keys, texts in new_labels.of(chunk):
            nothing = pa.nulls(len(keys), pa.binary())
            yield pa.record_batch([nothing, nothing, keys, texts], COLLECTED_SCHEMA)


def subsample_partition(
    one_in: int, seed: int, frequent_items: Int64s, chunks: Iterable[Chunk]
) -> Iterator[pa.RecordBatch]:
    """A chunk's content and its place in the task seed its draws, so a retry draws the same."""
    for place, chunk in enumerate(chunks):
        drawn = chunk.subsample(one_in, (seed, place, chunk.fingerprint))
        yield _collected_row(drawn.restrict(frequent_items))


def labels(keys: Int64s, chunks: Iterable[Chunk]) -> Iterator[pa.RecordBatch]:
    new_labels = _NewLabels(keys)
    for chunk in chunks:
        yield from (pa.record_batch(list(each), LABEL_SCHEMA) for each in new_labels.of(chunk))


def pack_partition(ranking: Ranking, chunks: Iterable[Chunk]) -> Iterator[pa.RecordBatch]:
    for chunk in chunks:
        yield pa.record_batch({"cells": [ranking.pack(chunk).tobytes()]})


def gathered(
    find: Callable[[Chunk], Any], merge: Callable[[list[Any]], Any], chunks: Iterable[Chunk]
) -> Iterator[pa.RecordBatch]:
    yield pa.record_batch({"found": [pickle.dumps(merge(list(map(find, chunks))))]})


def totals(
    count: Callable[[Chunk], Int64s], size: int, chunks: Iterable[Chunk]
) -> Iterator[pa.RecordBatch]:
    """Profile rows whose keys are places among the counts."""
    counts = sum(map(count, chunks), np.zeros(size, np.int64))
    yield batch_of(kind=ITEM, key=np.flatnonzero(counts), count=counts[counts > 0])
