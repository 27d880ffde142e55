"""Cores to spread work over. Kernels release the GIL, so threads run them side by side."""

import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from contextvars import copy_context
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numba

from csspark.core.cost_model import (
    BASE_STEPS,
    OCCURRENCE_STEPS,
    THREAD_STEPS,
    UNNOTICED_LOCAL_STEPS,
)
from csspark.core.machine import core_limit

Unit = TypeVar("Unit")
Result = TypeVar("Result")


class Workers(Protocol):
    @property
    def count(self) -> int: ...

    def map(self, function: Callable[[Unit], Result], units: Sequence[Unit]) -> list[Result]: ...


class Compute(Protocol):
    """The machines that a source can use for work on gathered baskets."""

    unnoticed_steps: float  # work that is lost in their own overhead

    @property
    def cores(self) -> int:
        """How many are there now. A cluster that is still growing takes more tasks than that."""

    def workers(self, steps: float = BASE_STEPS, nbytes: int = 0) -> Workers:
        """Where to run so many steps of work on so many bytes of gathered data."""

    def interruptible(self) -> AbstractContextManager[None]:
        """Inside, work that runs in other processes is cancelled when the time limit passes."""


def own_cores() -> int:
    """The cores of this process, or NUMBA_NUM_THREADS. A Spark task has one."""
    if (spark := sys.modules.get("pyspark")) and spark.TaskContext.get():
        return 1
    threads = int(numba.config.NUMBA_NUM_THREADS)
    is_chosen = (
        "NUMBA_NUM_THREADS" in os.environ or threads != numba.config.NUMBA_DEFAULT_NUM_THREADS
    )
    return threads if is_chosen else core_limit()


@dataclass(frozen=True)
class Threads:
    count: int

    def map(self, function: Callable[[Unit], Result], units: Sequence[Unit]) -> list[Result]:
        if min(self.count, len(units)) <= 1:
            return list(map(function, units))
        pool = ThreadPoolExecutor(self.count)
        # A copy of the context carries the caller's time limit into each thread.
        started = [pool.submit(copy_context().run, function, unit) for unit in units]
        try:
            return [each.result() for each in started]
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


@dataclass
class LocalCompute:
    cores: int
    unnoticed_steps: float = UNNOTICED_LOCAL_STEPS

    def workers(self, steps: float = BASE_STEPS, nbytes: int = 0) -> Threads:
        return Threads(max(1, int(min(self.cores, steps / THREAD_STEPS))))

    def interruptible(self) -> AbstractContextManager[None]:
        return nullcontext()


def threads_for(items: int) -> Threads:
    """This process's threads, for work that takes about as long as sampling so many items."""
    return LocalCompute(own_cores()).workers(items * OCCURRENCE_STEPS)
