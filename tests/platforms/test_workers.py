"""The Python workers that run the stages, each of which is costly to start."""

import os
import threading
from itertools import islice

import pyarrow as pa
import pytest

from csspark.core.workers import Threads
from csspark.spark.tasks import map_batches

# Spark's idle workers take turns, and a session of two cores has far fewer than this.
TURNS = 30


@pytest.mark.parametrize("rows", [0, 1])
def test_a_worker_outlives_a_stage_that_does_not_ask_for_the_end_of_its_input(spark, rows):
    def process_id(batches):
        taken = sum(map(len, islice(batches, rows)))
        yield pa.record_batch({"pid": [os.getpid()], "taken": [taken]})

    numbers = spark.range(10, numPartitions=1).where(f"id < {rows}")
    seen = set()
    for _ in range(TURNS):
        (worker,) = map_batches(numbers, process_id, "pid long, taken long").collect()
        assert worker.taken == rows
        if worker.pid in seen:
            return
        seen.add(worker.pid)
    pytest.fail(f"{TURNS} tasks had a new worker each")


def test_ctrl_c_while_a_thread_starts_leaves_no_unit_at_work(monkeypatch):
    threads, worked, start = [], [], threading.Thread.start

    def start_and_interrupt(thread):
        start(thread)
        threads.append(thread)
        if len(threads) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(threading.Thread, "start", start_and_interrupt)
    with pytest.raises(KeyboardInterrupt):
        Threads(2).map(worked.append, range(9))
    for thread in threads:
        thread.join()
    assert (len(threads), worked) == (2, [])
