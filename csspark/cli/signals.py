"""A scheduler stops a job with SIGTERM, and that should leave no unfinished files."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from csspark.spark.detect import active_context

_CANCEL_SECONDS = 5


def _cancel_jobs() -> None:
    """Cancel from a new thread, as the main one's connection to the JVM is waiting for a job."""
    if (context := active_context()) is not None:
        canceller = threading.Thread(target=context.cancelAllJobs, daemon=True)
        canceller.start()
        canceller.join(_CANCEL_SECONDS)


@contextmanager
def ending_tidily() -> Iterator[None]:
    """Inside, SIGTERM unwinds the stack and then exits with the shell's code for it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    stopped = threading.Event()

    def stop(*_: object) -> None:
        stopped.set()
        _cancel_jobs()
        raise KeyboardInterrupt  # the one exception after which Py4J can be called again

    before = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
        if stopped.is_set():
            sys.exit(128 + signal.SIGTERM)
