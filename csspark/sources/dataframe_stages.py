"""What runs inside a Spark task. Each stage maps Arrow batches to Arrow batches."""

from collections.abc import Iterator
from itertools import groupby, pairwise

import numpy as np
import pyarrow as pa

from csspark.algorithms import son
from csspark.algorithms.baskets import from_rows
from csspark.algorithms.packed import Ranking
from csspark.algorithms.scan import Scan, count_partition, merge_counts
from csspark.algorithms.son import SonRequest
from csspark.core.arrays import Int32s, Int64s
from csspark.core.threshold import SupportFilter
from csspark.errors import OverrunError
from csspark.kernels.polynomial_hash import priorities
from csspark.spark.shuffle import (
    Batches,
    batch_of,
    chunks_in,
    from_blocks,
    labels_in_pieces,
    to_blocks,
)

# Kinds of profile row. Each says how often something with the row's key was seen.
ITEM, LENGTH, PARTITION_SIZE, NULL_ROWS, NULL_ITEMS = range(5)
# No set has this support, so it is the key for the size of the whole sample.
ALL_SAMPLED = 0
PROFILE_SCHEMA = "kind long, key long, count long"
GATHERED_SCHEMA = "lengths binary, items binary, places binary, texts array<string>"
CANDIDATE_SCHEMA = "items array<int>, lacking string"
BLOCK_SCHEMA = "spec long, bucket long, rows binary"
ITEMSET_SCHEMA = "spec long, keys array<long>, count long, priority long"

_OUTPUT_ROWS = 1 << 16


def _histogram(kind: int, values: Int64s) -> pa.RecordBatch:
    distinct, counts = np.unique(values, return_counts=True)
    return batch_of(kind=kind, key=distinct, count=counts)


def profile(with_items: bool, batches: Batches) -> Iterator[pa.RecordBatch]:
    size = 0
    for chunk in chunks_in(batches):
        size += len(chunk.items)
        if with_items:
            yield batch_of(kind=ITEM, key=chunk.keys, count=chunk.supports)
        yield _histogram(LENGTH, chunk.lengths)
        yield batch_of(kind=NULL_ROWS, key=[0], count=[chunk.null_rows])
        yield batch_of(kind=NULL_ITEMS, key=[0], count=[chunk.null_items])
    yield batch_of(kind=PARTITION_SIZE, key=[size], count=[1])


def pruned_lengths(frequent_items: Int64s, batches: Batches) -> Iterator[pa.RecordBatch]:
    for chunk in chunks_in(batches):
        yield _histogram(LENGTH, chunk.restrict(frequent_items).lengths)


def gathered(
    frequent_items: Int64s, with_baskets: bool, with_texts: bool, batches: Batches
) -> Iterator[pa.RecordBatch]:
    """Pruned baskets, and the texts of the frequent items at `places` that are new to this task."""
    is_wanted = np.append(np.full(len(frequent_items), with_texts), False)
    for chunk in chunks_in(batches):
        pruned = chunk.restrict(frequent_items if with_baskets else frequent_items[:0])
        places = chunk.places_in(frequent_items)
        is_new = is_wanted[places]
        is_wanted[places] = False
        lengths = pruned.lengths.astype(np.int32) if with_baskets else places[:0]
        arrays = lengths, pruned.items, places[is_new]
        texts = pa.ListArray.from_arrays(
            [0, int(is_new.sum())], chunk.texts.filter(is_new).cast(pa.string())
        )
        yield pa.record_batch(
            [*([each.tobytes()] for each in arrays), texts], ["lengths", "items", "places", "texts"]
        )


def packed(ranking: Ranking, batches: Batches) -> Iterator[pa.RecordBatch]:
    for chunk in chunks_in(batches):
        yield pa.record_batch({"cells": [ranking.pack(chunk).tobytes()]})


def candidates(request: SonRequest, batches: Batches) -> Iterator[pa.RecordBatch]:
    """SON's candidates, as indices of frequent items; or a null with the reason for giving up."""
    try:
        sets = son.candidates(chunks_in(batches), request)
    except OverrunError as overrun:
        nothing = pa.nulls(1, pa.list_(pa.int32()))
        yield pa.record_batch({"items": nothing, "lacking": [str(overrun)]})
    else:
        yield batch_of(items=from_rows(sets), lacking=pa.nulls(len(sets), pa.string()))


def supports(frequent_items: Int64s, sets: Int32s, batches: Batches) -> Iterator[pa.RecordBatch]:
    """Profile rows whose keys are rows of `sets`."""
    counts = son.supports(chunks_in(batches), frequent_items, sets)
    yield batch_of(kind=ITEM, key=np.flatnonzero(counts), count=counts[counts > 0])


def blocks(scan: Scan, buckets: int, batches: Batches) -> Iterator[pa.RecordBatch]:
    """The map stage of a scan: draw every sample, and count it within the partition."""
    for spec, bucket, rows in count_partition(chunks_in(batches), scan, buckets):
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


def dictionary(batches: Batches) -> Iterator[pa.RecordBatch]:
    """The key and the text of each item, once for each chunk that holds it."""
    for chunk in chunks_in(batches):
        for keys, texts in labels_in_pieces(chunk.keys, chunk.texts):
            yield pa.record_batch({"key": keys, "text": texts})
