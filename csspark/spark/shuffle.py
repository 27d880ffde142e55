"""How arrays enter a task and cross the shuffle."""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from csspark.core.arrays import Int64s

Batches: TypeAlias = Iterable[pa.RecordBatch]
Stage: TypeAlias = Callable[[Batches], Iterator[pa.RecordBatch]]

# Counted rows cross the shuffle in blocks, so that the JVM pays per block and not per itemset.
# They are small because Spark may put 10,000 of them into one Arrow batch.
_BLOCK_BYTES = 8192


def runs(batches: Batches, name: str) -> Iterator[tuple[int, pa.RecordBatch]]:
    """Slices of batches that are sorted by a column, each with its one value of it."""
    for batch in batches:
        values = batch[name].to_numpy()
        starts = np.flatnonzero(np.diff(values, prepend=-2))
        for start, end in pairwise([*starts, len(batch)]):
            yield int(values[start]), batch[start:end]


def groups(batches: Batches, name: str) -> Iterator[tuple[int, Iterator[pa.RecordBatch]]]:
    """Each value of a column by which some batches are sorted, with all the rows that have it."""
    for value, own in groupby(runs(batches, name), key=itemgetter(0)):
        yield value, (run for _, run in own)


def to_blocks(rows: Int64s) -> pa.Array:
    """Binary values that each hold whole rows; a single empty one for no rows."""
    row_bytes = 8 * rows.shape[1]
    stride = max(1, _BLOCK_BYTES // row_bytes) * row_bytes
    offsets = np.append(np.arange(0, max(rows.nbytes, 1), stride), rows.nbytes).astype(np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(np.ascontiguousarray(rows).ravel())]
    return pa.Array.from_buffers(pa.binary(), len(offsets) - 1, buffers)


def from_blocks(packed: pa.Array) -> Int64s:
    """The words of consecutive blocks, without a copy."""
    kind = np.int64 if pa.types.is_large_binary(packed.type) else np.int32
    _, offsets, data = packed.buffers()
    start, end = np.frombuffer(offsets, kind)[[packed.offset, packed.offset + len(packed)]]
    return np.frombuffer(data or b"", np.int64, (end - start) // 8, start)


def batch_of(**columns: Any) -> pa.RecordBatch:
    """A batch of these columns. A single number stands for a column that repeats it."""
    size = max(len(each) for each in columns.values() if not np.isscalar(each))
    return pa.record_batch(
        {k: np.full(size, v) if np.isscalar(v) else v for k, v in columns.items()}
    )


def numbers_in(binaries: Iterable[pa.Scalar], kind: Any = np.int32) -> Any:
    """The numbers in some binary values, end to end."""
    return np.frombuffer(bytearray().join(value.as_buffer() for value in binaries), kind)
