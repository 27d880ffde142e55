"""Spreads work on collected data over a cluster's executors, when that pays."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any

import pyarrow as pa
from pyspark.sql import SparkSession

from csspark.core import cost_model as cost
from csspark.core.workers import LocalCompute, Result, Unit, Workers, own_cores
from csspark.spark.arrow import collect_table
from csspark.spark.cancellation import cancelling
from csspark.spark.detect import is_connect
from csspark.spark.error_translation import translate_spark_errors
from csspark.spark.resources import (
    core_count,
    heap_per_task,
    live_cores,
    number_set,
    runs_in_one_process,
    setting,
)
from csspark.spark.tasks import fanned_out

# A result comes back in rows of this size, since Spark Connect puts a row in one message.
_PIECE_BYTES = 8 << 20


def _run(
    function: Callable[[Any], Any], units: Sequence[Any], index: int
) -> Iterator[pa.RecordBatch]:
    packed = pickle.dumps(function(units[index]))
    for start in range(0, len(packed), _PIECE_BYTES):
        piece = packed[start : start + _PIECE_BYTES]
        yield pa.record_batch({"id": [index], "start": [start], "piece": [piece]})


@dataclass(frozen=True)
class Executors:
    """Runs each unit as a task. The function travels with the data that it holds."""

    spark: SparkSession
    count: int

    def at_most(self, count: int) -> "Executors":
        return Executors(self.spark, min(self.count, count))

    @translate_spark_errors()
    def map(self, function: Callable[[Unit], Result], units: Sequence[Unit]) -> list[Result]:
        schema = "id long, start long, piece binary"
        table = collect_table(
            fanned_out(self.spark, len(units), partial(_run, function, units), schema)
        )
        rows = zip(table["id"].to_pylist(), table["start"].to_pylist(), table["piece"], strict=True)
        return [
            pickle.loads(b"".join(piece.as_buffer() for _, _, piece in pieces))
            for _, pieces in groupby(sorted(rows, key=itemgetter(0, 1)), key=itemgetter(0))
        ]


@dataclass
class SparkCompute:
    spark: SparkSession

    @property
    def cores(self) -> int:
        return live_cores(self.spark)

    @property
    def _driver_cores(self) -> int:
        """A driver that the cluster started has those that it was given, and any other its own."""
        if runs_in_one_process(self.spark):
            return min(core_count(self.spark), own_cores())
        if is_connect(self.spark):  # Its settings are those of the server's driver.
            return own_cores()
        is_placed = setting(self.spark, "spark.submit.deployMode") == "cluster"
        given = number_set(self.spark, "spark.driver.cores", 1 if is_placed else own_cores())
        return min(given, own_cores())

    def workers(self, steps: float = cost.BASE_STEPS, nbytes: int = 0) -> Workers:
        own, cores = self._driver_cores, core_count(self.spark)
        overhead = cost.JOB_STEPS + cost.SHIPPED_BYTE_STEPS * nbytes
        # In local mode the executors' cores are the driver's own, and threads need no copy.
        if not runs_in_one_process(self.spark) and steps / own >= overhead + steps / cores:
            return Executors(self.spark, max(2, int(min(cores, steps / cost.TASK_STEPS))))
        return LocalCompute(own).workers(steps)

    def can_ship(self, nbytes: int) -> bool:
        """Whether each task can hold a copy of so many bytes, beside what Spark has cached."""
        share = min(cost.SHIPPED_HEAP_SHARE * heap_per_task(self.spark), cost.MAX_PACKED_BYTES)
        return nbytes <= max(cost.MAX_SHIPPED_BYTES, share)

    def interruptible(self) -> AbstractContextManager[None]:
        return cancelling(self.spark)
