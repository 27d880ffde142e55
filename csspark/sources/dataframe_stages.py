"""What runs inside a Spark task. A stage maps chunks of baskets, or shuffled rows, to rows."""

from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise

import numpy as np
import pyarrow as pa

from csspark.algorithms import son
from csspark.algorithms.packed import Ranking
from csspark.algorithms.scan import HELD_BYTES, Scan, count_partition, merge_counts
from csspark.algorithms.son import SonRequest
from csspark.baskets.batches import labels_in_pieces
from csspark.baskets.chunks import Chunk, from_rows
from csspark.core.arrays import Int32s, Int64s
from csspark.core.threshold import SupportFilter
from csspark.errors import OverrunError
from csspark.kernels.counter import Counter
from csspark.kernels.polynomial_hash import priorities
from csspark.spark.shuffle import Batches, batch_of, from_blocks, to_blocks

# Kinds of profile row. Each says how often something with the row's key was seen.
ITEM, LENGTH, NULL_ROWS, NULL_ITEMS, COPY = range(5)
# No set has this support, so it is the key for the size of the whole sample.
ALL_SAMPLED = 0
PROFILE_SCHEMA = pa.schema({"kind": pa.int64(), "key": pa.int64(), "count": pa.int64()})
GATHERED_SCHEMA = pa.schema(
    {"lengths": pa.binary(), "items": pa.binary(), "key": pa.int64(), "text": pa.string()}
)
PACKED_SCHEMA = pa.schema({"cells": pa.binary()})
LABEL_SCHEMA = pa.schema({"key": pa.int64(), "text": pa.string()})
CANDIDATE_SCHEMA = pa.schema({"items": pa.list_(pa.int32()), "lacking": pa.string()})
BLOCK_SCHEMA = pa.schema({"spec": pa.int64(), "bucket": pa.int64(), "rows": pa.binary()})
ITEMSET_SCHEMA = "spec long, keys array<long>, count long, priority long"

_OUTPUT_ROWS = 1 << 16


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


def _gathered_row(chunk: Chunk) -> pa.RecordBatch:
    arrays = chunk.lengths.astype(np.int32), chunk.items
    return pa.record_batch(
        [*([each.tobytes()] for each in arrays), [None], [None]], GATHERED_SCHEMA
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


def gathered(
    frequent_items: Int64s, labelled_items: Int64s, chunks: Iterable[Chunk]
) -> Iterator[pa.RecordBatch]:
    """A row of pruned baskets for each chunk, and rows with the texts of the `labelled_items`."""
    new_labels = _NewLabels(labelled_items)
    for chunk in chunks:
        yield _gathered_row(chunk.restrict(frequent_items))
        for keys, texts in new_labels.of(chunk):
            nothing = pa.nulls(len(keys), pa.binary())
            yield pa.record_batch([nothing, nothing, keys, texts], GATHERED_SCHEMA)


def thinned(
    one_in: int, seed: int, frequent_items: Int64s, chunks: Iterable[Chunk]
) -> Iterator[pa.RecordBatch]:
    """A chunk's content and its place in the task seed its draws, so a retry draws the same."""
    for place, chunk in enumerate(chunks):
        drawn = chunk.thinned(one_in, (seed, place, chunk.fingerprint))
        yield _gathered_row(drawn.restrict(frequent_items))


def labels(keys: Int64s, chunks: Iterable[Chunk]) -> Iterator[pa.RecordBatch]:
    new_labels = _NewLabels(keys)
    for chunk in chunks:
        yield from (pa.record_batch(list(each), LABEL_SCHEMA) for each in new_labels.of(chunk))


def packed(ranking: Ranking, chunks: Iterable[Chunk]) -> Iterator[pa.RecordBatch]:
    for chunk in chunks:
        yield pa.record_batch({"cells": [ranking.pack(chunk).tobytes()]})


def candidates(request: SonRequest, chunks: Iterable[Chunk]) -> Iterator[pa.RecordBatch]:
    """SON's candidates, as indices of frequent items; or a null with the reason for giving up."""
    try:
        sets = son.candidates(chunks, request)
    except OverrunError as overrun:
        nothing = pa.nulls(1, pa.list_(pa.int32()))
        yield pa.record_batch({"items": nothing, "lacking": [str(overrun)]})
    else:
        yield batch_of(items=from_rows(sets), lacking=pa.nulls(len(sets), pa.string()))


def supports(
    frequent_items: Int64s, sets: Int32s, chunks: Iterable[Chunk]
) -> Iterator[pa.RecordBatch]:
    """Profile rows whose keys are rows of `sets`."""
    counts = son.supports(chunks, frequent_items, sets)
    yield batch_of(kind=ITEM, key=np.flatnonzero(counts), count=counts[counts > 0])


def blocks(scan: Scan, buckets: int, chunks: Iterable[Chunk]) -> Iterator[pa.RecordBatch]:
    """The map stage of a scan: draw every sample, and count it within the partition."""
    for spec, bucket, rows in count_partition(chunks, scan, buckets):
        yield batch_of(spec=spec, bucket=bucket, rows=to_blocks(rows))


def _opened(scan: Scan, batches: Batches) -> Iterator[tuple[tuple[int, int], Int64s]]:
    """((index of the spec, bucket), counted rows) for each run of blocks with one address."""
    for batch in batches:
        specs, buckets = batch["spec"].to_numpy(), batch["bucket"].to_numpy()
        starts = np.flatnonzero(np.diff(specs, prepend=-1) | np.diff(buckets, prepend=-1))
        for start, end in pairwise([*starts, len(batch)]):
            width = scan.packing(scan.specs[specs[start]]).width
            rows = from_blocks(batch["rows"][start:end]).reshape(-1, width)
            yield (int(specs[start]), int(buckets[start])), rows


def _reduced(scan: Scan, batches: Batches) -> Iterator[tuple[int, Int64s]]:
    """(index of the spec, exactly counted rows) for each bucket. Blocks must come sorted."""
    for (spec, _), parts in groupby(_opened(scan, batches), key=lambda part: part[0]):
        width = scan.packing(scan.specs[spec]).width
        yield spec, merge_counts((rows for _, rows in parts), width)


def by_support(scan: Scan, criterion: SupportFilter, batches: Batches) -> Iterator[pa.RecordBatch]:
    """The reduce stage, as profile rows: for each sample, the frequent sets with each support."""
    for spec, rows in _reduced(scan, batches):
        yield batch_of(kind=spec, key=[ALL_SAMPLED], count=[len(rows)])
        yield _histogram(spec, rows[criterion.in_range(rows[:, -1]), -1])


def itemset_rows(spec: int, seed: int, keys: Int64s, counts: Int64s) -> pa.RecordBatch:
    return batch_of(spec=spec, keys=from_rows(keys), count=counts, priority=priorities(keys, seed))


def itemsets(scan: Scan, criterion: SupportFilter, batches: Batches) -> Iterator[pa.RecordBatch]:
    """The reduce stage, when the itemsets within the thresholds are wanted."""
    for index, rows in _reduced(scan, batches):
        spec, wanted = scan.specs[index], rows[criterion.in_range(rows[:, -1])]
        for start in range(0, len(wanted), _OUTPUT_ROWS):
            part = wanted[start : start + _OUTPUT_ROWS]
            yield itemset_rows(index, spec.seed, scan.keys(spec, part), part[:, -1])
