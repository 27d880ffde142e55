"""Cancels this thread's Spark jobs at its time limit or on Ctrl-C, and all when a command ends."""

import math
import signal
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from csspark.core import deadline
from csspark.core.interrupts import handling, may_handle_signals
from csspark.spark.detect import active_context, active_session, is_connect

# A query may start one job after another, so it is cancelled again and again.
_AGAIN_SECONDS = 0.3


def cancel_all_jobs() -> None:
    """For a command that is ending. Call it from a thread that is not waiting for a job."""
    if (context := active_context()) is not None:
        context.cancelAllJobs()
    elif (session := active_session()) is not None and is_connect(session):
        session.interruptAll()


@contextmanager
def _tagged(spark: Any) -> Iterator[Callable[[], object]]:
    """Yields what cancels the jobs started inside. A tag leaves the caller's job group as it is."""
    if is_connect(spark):
        add, remove, cancel = spark.addTag, spark.removeTag, spark.interruptTag
    else:
        context = spark.sparkContext
        add, remove, cancel = context.addJobTag, context.removeJobTag, context.cancelJobsWithTag
    add(tag := f"csspark-{uuid.uuid4().hex}")
    try:
        yield partial(cancel, tag)
    finally:
        remove(tag)


@contextmanager
def _cancelled_after(spark: Any, due: threading.Event, seconds: float) -> Iterator[None]:
    """Cancel the jobs inside, from when `due` is set. It is set after so many seconds, too."""
    done = threading.Event()

    def watch(cancel: Callable[[], object]) -> None:
        due.wait(min(seconds, threading.TIMEOUT_MAX))
        due.set()
        while not done.is_set():
            cancel()
            done.wait(_AGAIN_SECONDS)

    with _tagged(spark) as cancel:
        watcher = threading.Thread(target=watch, args=(cancel,), daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            due.set()
            watcher.join()


@contextmanager
def cancelling(spark: Any) -> Iterator[None]:
    """Jobs inside are cancelled when the time limit passes, which raises OutOfTimeError."""
    if deadline.left() == math.inf:
        yield
        return
    deadline.check()
    with _cancelled_after(spark, due := threading.Event(), deadline.left()):
        try:
            yield
        except Exception:
            if due.is_set():
                raise deadline.OutOfTimeError from None
            raise


@contextmanager
def cancelling_on_interrupt(spark: Any) -> Iterator[None]:
    """Jobs inside are cancelled after Ctrl-C, even those that have not started by then.

    Before PySpark lets an interrupt out of a collect, it waits for the query. It cancels only the
    jobs that are running at the signal, and in a notebook none.
    """
    handler, due = signal.getsignal(signal.SIGINT), threading.Event()
    if is_connect(spark) or not may_handle_signals() or not callable(handler):
        yield
        return

    def interrupt(number: int, frame: Any) -> None:
        try:
            handler(number, frame)
        except BaseException:
            due.set()
            raise

    with _cancelled_after(spark, due, math.inf), handling(interrupt):
        yield
