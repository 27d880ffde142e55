"""The paper's scan in one process: threads take the partitions' part, and files the shuffle's."""

from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain, pairwise, starmap
from tempfile import SpooledTemporaryFile, gettempdir
from typing import IO

import numpy as np

from csspark.algorithms.baskets import Chunk
from csspark.algorithms.scan import HELD_BYTES, Scan, count_partition, merge_counts
from csspark.core.arrays import Int64s
from csspark.core.workers import Threads
from csspark.errors import WorkLimitError

_MAX_BUCKETS = 4096


def _slices(chunk: Chunk, k: int, count: int) -> list[Chunk]:
    """Runs of baskets that take about equally long to sample."""
    work = np.cumsum(chunk.lengths.astype(float) ** (k - k // 2))
    cuts = np.searchsorted(work, np.arange(1, count) * work[-1:].sum() / count)
    parts = (chunk.offsets[first : end + 1] for first, end in pairwise([0, *cuts, len(work)]))
    return [Chunk(part - part[0], chunk.items[part[0] : part[-1]], chunk.keys) for part in parts]


def _write_buckets(
    scan: Scan, buckets: int, chunk: Chunk, file: IO[bytes]
) -> list[list[tuple[IO[bytes], int, int]]]:
    """Scan a chunk into a file. Returns the file, offset and size of each bucket's parts."""
    parts: list[list[tuple[IO[bytes], int, int]]] = [[] for _ in range(buckets)]
    for _, bucket, rows in count_partition([chunk], scan, buckets):
        parts[bucket].append((file, file.tell(), rows.nbytes))
        try:
            file.write(rows.data)
            file.flush()
        except OSError as failure:
            raise WorkLimitError(
                f"The counts outgrew driver_mb, and could not be written to {gettempdir()}: "
                f"{failure.strerror}. Raise --driver-mb (driver_mb in Python), or set TMPDIR."
            ) from None
    return parts


def count_in_threads(
    chunk: Chunk, scan: Scan, threads: Threads, max_bytes: float
) -> Iterator[Int64s]:
    """Yield the counted rows of a scan's one sample, a bucket at a time.

    The baskets are read once. Partial counts past `max_bytes` wait in temporary files.
    """
    width, slices = scan.packing(scan.specs[0]).width, _slices(chunk, scan.choice.k, threads.count)
    # A bucket's table takes up to four times the bytes of its rows.
    buckets = min(_MAX_BUCKETS, int(4 * 8 * width * scan.expected_rows / HELD_BYTES) + 1)

    def read(file: IO[bytes], offset: int, size: int) -> Int64s:
        file.seek(offset)
        return np.frombuffer(file.read(size), np.int64).reshape(-1, width)

    with ExitStack() as stack:
        share = max(1, int(max_bytes / 2 / len(slices)))
        units = [(each, stack.enter_context(SpooledTemporaryFile(share))) for each in slices]
        written = threads.map(lambda unit: _write_buckets(scan, buckets, *unit), units)
        for parts in zip(*written, strict=True):
            yield merge_counts(starmap(read, chain(*parts)), width)
