"""A log past `--driver-mb` in temporary files, where all of Spark runs on the driver's machine.

The first pass leaves a copy of its chunks on the disk. This process then samples and counts them,
and packs them into a mapped file, whose pages are the operating system's cache. That spares PFP's
shuffle, which on one machine would only move several times the log through the same disk.
"""

import pickle
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import reduce
from operator import iadd
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import SparkSession

from csspark.baskets import pass_stages as stages
from csspark.baskets.chunks import Chunk, Found
from csspark.baskets.packed import PackedBaskets, Ranking
from csspark.baskets.profile import COPY
from csspark.core import cost_model as cost
from csspark.core import deadline, storage_faults
from csspark.core.arrays import Int64s, narrowed, offsets_of
from csspark.core.log import meter
from csspark.core.workers import Threads
from csspark.errors import StorageError
from csspark.spark.detect import is_connect
from csspark.spark.resources import runs_in_one_process
from csspark.spark.shuffle import batch_of

# A task reports its file by a positive number, and by this one that it could not write it.
_UNWRITTEN = 0


def scratch_for(spark: SparkSession, cells: int) -> "TemporaryDirectory[str] | None":
    """A folder for the copy of a large log; None unless the tasks share a disk with room for it."""
    if cells <= cost.LARGE_ITEMS or is_connect(spark) or not runs_in_one_process(spark):
        return None
    from pyspark import SparkFiles  # The package pyspark-client lacks it.

    root = SparkFiles.getRootDirectory()  # Spark removes it as it stops
    with suppress(OSError):
        if shutil.disk_usage(root).free > cost.COPIED_CELL_BYTES * cells:
            return TemporaryDirectory(dir=root, ignore_cleanup_errors=True)
    return None


def profile_and_copy(folder: str, chunks: Iterable[Chunk]) -> Iterator[pa.RecordBatch]:
    """A task that runs again writes a file of its own, and only the last one is reported."""
    number = 1 + secrets.randbits(62)

    def copied() -> Iterator[Chunk]:
        nonlocal number
        for place, chunk in enumerate(chunks):
            arrays = narrowed(chunk.lengths), narrowed(chunk.items), chunk.keys
            try:
                if number != _UNWRITTEN:
                    with Path(folder, str(number)).open("ab") as file:
                        pickle.dump((place, chunk.fingerprint, *arrays), file)
            except OSError:  # the later passes will go through Spark
                number = _UNWRITTEN
            yield chunk

    yield from stages.profile(copied(), with_items=True)
    yield batch_of(kind=COPY, key=[number], count=[1])


@dataclass(frozen=True)
class Copy:
    """The files that the tasks have written. They go with the last use of this object."""

    scratch: "TemporaryDirectory[str]"
    files: list[Path]

    @classmethod
    def of(cls, scratch: "TemporaryDirectory[str]", numbers: Iterable[int]) -> "Copy | None":
        files = [Path(scratch.name, str(number)) for number in numbers]
        if Path(scratch.name, str(_UNWRITTEN)) in files:
            return None
        return cls(scratch, [file for file in files if file.exists()])  # an empty task has none

    def _stored(self) -> Iterator[tuple[Any, ...]]:
        for path in self.files:
            with path.open("rb") as file:
                while file.peek(1):
                    deadline.check()
                    start, stored = file.tell(), pickle.load(file)
                    meter.advance(file.tell() - start)
                    yield stored

    @contextmanager
    def _reading(self) -> Iterator[Iterator[tuple[Any, ...]]]:
        try:
            with meter.measuring(sum(path.stat().st_size for path in self.files)):
                yield self._stored()
        except OSError as failure:
            raise StorageError(
                f"Cannot use the baskets in {self.scratch.name}: "
                f"{storage_faults.cause_of(failure)}. Make room there, or set spark.local.dir."
            ) from None

    def subsample(self, one_in: int, seed: int, frequent_items: Int64s) -> Chunk:
        """The same baskets as the tasks would draw."""
        lengths, items = [np.empty(0, np.int64)], [np.empty(0, np.int32)]
        with self._reading() as chunks:
            for place, fingerprint, own_lengths, codes, keys in chunks:
                whole = Chunk(offsets_of(own_lengths), codes, keys)
                drawn = whole.subsample(one_in, (seed, place, fingerprint))
                drawn = Chunk(drawn.offsets, drawn.items.astype(np.int32), keys)
                lengths.append((kept := drawn.restrict(frequent_items)).lengths)
                items.append(kept.items)
        return Chunk(offsets_of(np.concatenate(lengths)), np.concatenate(items), frequent_items)

    def _each_chunk(self, find: Callable[[Chunk], Found], threads: Threads) -> Iterator[Found]:
        def in_stored(stored: tuple[Any, ...]) -> Found:
            *_, lengths, codes, keys = stored
            return find(Chunk(offsets_of(lengths), codes.astype(np.int32), keys))

        with self._reading() as chunks, threads.streamed(in_stored, chunks) as found:
            yield from found

    def totals(self, count: Callable[[Chunk], Int64s], size: int, threads: Threads) -> Int64s:
        return reduce(iadd, self._each_chunk(count, threads), np.zeros(size, np.int64))

    def packed(self, ranking: Ranking, threads: Threads) -> PackedBaskets:
        cells = np.empty(0, ranking.kind), *self._each_chunk(ranking.pack, threads)
        return PackedBaskets(np.concatenate(cells), ranking)

    def mapped(self, ranking: Ranking, threads: Threads) -> PackedBaskets:
        """The file has no name, so it goes with the last use of the cells."""
        with self._reading(), TemporaryFile(dir=self.scratch.name) as file:
            file.writelines(self._each_chunk(ranking.pack, threads))
            file.flush()
            # The kernels take writable arrays. They write no cell, so no page is ever copied.
            return PackedBaskets(np.asarray(np.memmap(file, ranking.kind, mode="c")), ranking)
