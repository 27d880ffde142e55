"""Packs a log into a temporary file, where all of Spark runs on the driver's machine.

PFP's shuffle would move several times the bytes of that file. The file is mapped, so its pages are
the operating system's cache, which it can take back, and they do not count against `--driver-mb`.
"""

import os
import shutil
from collections.abc import Iterable, Iterator
from functools import partial
from tempfile import NamedTemporaryFile, TemporaryDirectory, TemporaryFile

import numpy as np
import pyarrow as pa
from pyspark import SparkFiles
from pyspark.sql import SparkSession

from csspark.algorithms.packed import PackedBaskets, Ranking
from csspark.baskets.chunks import Chunk
from csspark.baskets.seals import Passes
from csspark.core import cost_model as cost
from csspark.core import deadline, storage_faults
from csspark.core.machine import memory_limit
from csspark.errors import StorageError
from csspark.spark.detect import is_connect
from csspark.spark.resources import runs_in_one_process

_PIECES = pa.schema({"path": pa.string()})


def has_room(spark: SparkSession, nbytes: int) -> bool:
    """The search reads the file at random, so all of it must be able to stay in memory."""
    if is_connect(spark) or not runs_in_one_process(spark):
        return False
    has_disk = shutil.disk_usage(SparkFiles.getRootDirectory()).free > 2 * nbytes
    return has_disk and nbytes <= cost.MAPPED_SHARE * (memory_limit() or 0)


def _write(ranking: Ranking, folder: str, chunks: Iterable[Chunk]) -> Iterator[pa.RecordBatch]:
    """A task that runs again writes a file of its own, and only the last one is reported."""
    with NamedTemporaryFile(dir=folder, delete=False) as piece:
        for chunk in chunks:
            piece.write(ranking.pack(chunk))
    yield pa.record_batch([[piece.name]], _PIECES)


def mapped(passes: Passes, ranking: Ranking) -> PackedBaskets:
    """The file has no name, so it goes with the last use of the cells, or with the process."""
    scratch = SparkFiles.getRootDirectory()  # Spark removes it as it stops
    try:
        with TemporaryDirectory(dir=scratch) as folder, TemporaryFile(dir=scratch) as whole:
            pieces = passes.collected(partial(_write, ranking, folder), _PIECES)
            for path in pieces["path"].to_pylist():
                deadline.check_stop()
                with open(path, "rb") as piece:
                    shutil.copyfileobj(piece, whole, 1 << 22)
                os.remove(path)
            whole.flush()
            # The kernels take writable arrays. They write no cell, so no page is ever copied.
            return PackedBaskets(np.asarray(np.memmap(whole, ranking.kind, mode="c")), ranking)
    except OSError as failure:
        raise StorageError(
            f"Cannot pack the baskets in {scratch}: {storage_faults.cause_of(failure)}. Make room "
            "there, or set spark.local.dir to another folder."
        ) from None
