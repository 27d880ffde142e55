"""Spreads work on gathered data over a cluster's executors, when that pays."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import SparkSession

from csspark.core.workers import Result, Threads, Unit, Workers, own_cores
from csspark.spark.arrow import collected
from csspark.spark.session import core_count, runs_in_one_process
from csspark.spark.tasks import Batches, map_batches

# A Spark job is worth starting for this many steps, and more for each byte that it has to ship.
_JOB_STEPS = 2e9
_STEPS_PER_BYTE = 20
_STEPS_PER_TASK = 5e8


def _run(
    function: Callable[[Any], Any], units: Sequence[Any], batches: Batches
) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for index in batch["id"].to_pylist():
            yield pa.record_batch({"id": [index], "result": [pickle.dumps(function(units[index]))]})


@dataclass(frozen=True)
class Executors:
    """Runs each unit as a task. Spark broadcasts the function, with the data that it holds."""

    spark: SparkSession
    count: int

    def map(self, function: Callable[[Unit], Result], units: Sequence[Unit]) -> list[Result]:
        indexes = self.spark.range(len(units), numPartitions=max(1, len(units)))
        done = map_batches(indexes, partial(_run, function, units), "id long, result binary")
        table = collected(done).sort_by("id")
        return [pickle.loads(result.as_buffer()) for result in table["result"]]


def workers_for(spark: SparkSession, steps: float, nbytes: int) -> Workers:
    cores = core_count(spark)
    if runs_in_one_process(spark):
        # The executors' cores are the driver's own, and threads reach them without copying.
        return Threads.for_steps(steps, min(cores, own_cores()))
    if steps > _JOB_STEPS + _STEPS_PER_BYTE * nbytes:
        return Executors(spark, max(2, int(min(cores, steps / _STEPS_PER_TASK))))
    granted = int(spark.conf.get("spark.driver.cores", "1") or 1)
    return Threads.for_steps(steps, min(granted, own_cores()))
