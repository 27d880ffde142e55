"""Cores to spread work over. Kernels release the GIL, so threads run them side by side."""

import math
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass
from itertools import chain, islice
from typing import Protocol, TypeVar

import numba

from csspark.core import deadline
from csspark.core.cost_model import BASE_STEPS, OCCURRENCE_STEPS, THREAD_STEPS
from csspark.core.machine import core_limit

Unit = TypeVar("Unit")
Result = TypeVar("Result")


class Workers(Protocol):
    @property
    def count(self) -> int: ...

    def at_most(self, count: int) -> "Workers": ...

    def map(self, function: Callable[[Unit], Result], units: Sequence[Unit]) -> list[Result]: ...


class Compute(Protocol):
    """The machines that a source can use for work on collected baskets."""

    @property
    def cores(self) -> int:
        """How many are there now. A cluster that is still growing takes more tasks than that."""

    def workers(self, steps: float = BASE_STEPS, nbytes: int = 0) -> Workers:
        """Where to run so many steps of work on so many bytes of collected data."""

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


def _unless_stopped(function: Callable[[Unit], Result], unit: Unit) -> Result:
    deadline.check_stop()
    return function(unit)


@dataclass(frozen=True)
class Threads:
    count: int

    def at_most(self, count: int) -> "Threads":
        return Threads(min(self.count, count))

    def map(self, function: Callable[[Unit], Result], units: Sequence[Unit]) -> list[Result]:
        return list(self._results(function, units, ahead=len(units)))

    def streamed(
        self, function: Callable[[Unit], Result], units: Iterable[Unit]
    ) -> AbstractContextManager[Iterator[Result]]:
        """The results in order, while only a few more units are taken than there are threads."""
        return closing(self._results(function, units, ahead=self.count + 1))

    def _results(
        self, function: Callable[[Unit], Result], units: Iterable[Unit], ahead: int
    ) -> Generator[Result, None, None]:
        units = iter(units)
        firsts = deque(islice(units, 2))
        is_threaded = self.count > 1 and len(firsts) > 1
        units = chain((firsts.popleft() for _ in range(len(firsts))), units)
        if not is_threaded:
            yield from (_unless_stopped(function, unit) for unit in units)
            return
        # The pool loses track of a thread if Ctrl-C comes while it starts, and a start takes long
        # beside a thread that works. So none works until all have been started.
        stop_flag, may_work = threading.Event(), threading.Event()
        pool = ThreadPoolExecutor(self.count, initializer=may_work.wait)
        started: deque[Future[Result]] = deque()
        try:
            for unit in units:
                context = deadline.context_obeying(stop_flag)
                started.append(pool.submit(context.run, function, unit))
                if len(started) >= min(ahead, self.count):
                    may_work.set()
                if len(started) >= ahead:
                    yield started.popleft().result()
            may_work.set()
            while started:
                yield started.popleft().result()
        finally:
            # After an error or Ctrl-C, the other threads end at their kernels' next pause.
            stop_flag.set()
            pool.shutdown(wait=False, cancel_futures=True)
            may_work.set()
            pool.shutdown()


class Allowance:
    """The steps, or the sets, that all the parts of one search may have together.

    Threads draw on the same allowance. An executor's task gets a copy, and sees only its own part.
    """

    _lock = threading.Lock()  # on the class, so that an allowance can be pickled

    def __init__(self, amount: float) -> None:
        self._left = amount

    def spend(self, amount: float) -> None:
        with self._lock:
            self._left -= amount

    def exhaust(self) -> None:
        with self._lock:
            self._left = -math.inf

    @property
    def is_overdrawn(self) -> bool:
        return self._left < 0


@dataclass
class LocalCompute:
    cores: int

    def workers(self, steps: float = BASE_STEPS, nbytes: int = 0) -> Threads:
        return Threads(max(1, int(min(self.cores, steps / THREAD_STEPS))))

    def interruptible(self) -> AbstractContextManager[None]:
        return nullcontext()


def threads_for(items: int) -> Threads:
    """This process's threads, for work that takes about as long as sampling so many items."""
    return LocalCompute(own_cores()).workers(items * OCCURRENCE_STEPS)
