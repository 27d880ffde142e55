"""The one way to put a handler on a signal, and to take it off again."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

Handler: TypeAlias = Callable[[int, Any], object]


def may_handle_signals() -> bool:
    """Python lets only the main thread set a handler."""
    return threading.current_thread() is threading.main_thread()


@contextmanager
def handling(handler: Handler | None, number: int = signal.SIGINT) -> Iterator[None]:
    """Inside, a signal goes to `handler`. Afterwards it has its earlier one, whoever changed that.

    With no handler, or in another thread than the main one, this does nothing.
    """
    if handler is None or not may_handle_signals():
        yield
        return
    before = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before)
