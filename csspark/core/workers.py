"""Cores to spread work over. Kernels release the GIL, so threads run them side by side."""

import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numba

Unit = TypeVar("Unit")
Result = TypeVar("Result")

# Less work than this is over before a thread has started.
_THREAD_STEPS = 1_000_000


class Workers(Protocol):
    @property
    def count(self) -> int: ...

    def map(self, function: Callable[[Unit], Result], units: Sequence[Unit]) -> list[Result]: ...


def own_cores() -> int:
    """The cores of this process, or NUMBA_NUM_THREADS. A Spark task has one."""
    spark = sys.modules.get("pyspark")
    return 1 if spark and spark.TaskContext.get() else int(numba.config.NUMBA_NUM_THREADS)


@dataclass(frozen=True)
class Threads:
    count: int

    @classmethod
    def for_steps(cls, steps: float, cores: int) -> "Threads":
        return cls(max(1, int(min(cores, steps / _THREAD_STEPS))))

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
