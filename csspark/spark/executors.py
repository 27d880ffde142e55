"""Spreads work on gathered data over a cluster's executors, when that pays."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import SparkSession

from csspark.core import cost_model as cost
from csspark.core.workers import LocalCompute, Result, Unit, Workers, own_cores
from csspark.spark.arrow import collected
from csspark.spark.cancellation import cancelling
from csspark.spark.session import core_count, runs_in_one_process
from csspark.spark.shuffle import Batches
from csspark.spark.tasks import map_batches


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


@dataclass
class SparkCompute:
    spark: SparkSession
    unnoticed_steps: float = cost.UNNOTICED_SPARK_STEPS

    def workers(self, steps: float = cost.BASE_STEPS, nbytes: int = 0) -> Workers:
        cores = core_count(self.spark)
        # In local mode the executors' cores are the driver's own, and threads need no copy.
        if not runs_in_one_process(self.spark):
            if steps > cost.JOB_STEPS + cost.SHIPPED_BYTE_STEPS * nbytes:
                return Executors(self.spark, max(2, int(min(cores, steps / cost.TASK_STEPS))))
            cores = int(self.spark.conf.get("spark.driver.cores", "1") or 1)
        return LocalCompute(min(cores, own_cores())).workers(steps)

    def interruptible(self) -> AbstractContextManager[None]:
        return cancelling(self.spark)
