"""Ctrl-C and a scheduler's SIGTERM end a command at once, and leave no unfinished files."""

import atexit
import logging
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import NoReturn

from csspark.core.interrupts import handling, may_handle_signals
from csspark.spark.cancellation import cancel_all_jobs
from csspark.storage.filesystem import remove_open_drafts

_SIGNALS = signal.SIGINT, signal.SIGTERM
# The stack gets the first of these times to unwind, and each step of tidying up the second.
_UNWINDING_SECONDS, _TIDYING_SECONDS = 1.2, 0.3
_SHOW_CURSOR = b"\x1b[?25h\n"


def _briefly(step: Callable[[], None]) -> None:
    """Run a step in a thread of its own, since the JVM or a remote store may not answer."""
    thread = threading.Thread(target=step, daemon=True)
    thread.start()
    thread.join(_TIDYING_SECONDS)


def _watch(signals: socket.socket) -> None:
    """End the process if it outlives a signal.

    Python runs a handler only between two calls, and a call into the compiler or into a library
    can take many seconds. The signal's number reaches this thread's socket at once all the same.
    """
    with signals:
        while (received := signals.recv(1)) and received[0] not in _SIGNALS:
            pass
    if not received:
        return
    time.sleep(_UNWINDING_SECONDS)
    _briefly(remove_open_drafts)
    if os.isatty(2):
        os.write(2, _SHOW_CURSOR)  # the line of progress has hidden it
    os._exit(128 + received[0])


def _exit_without_teardown(number: int) -> NoReturn:
    """Run the exit handlers and end the process, once a signal has unwound the stack.

    `sys.exit` would go on to free every object. That takes a second on a busy machine once numba
    is loaded, and the interpreter lets no other thread run by then, so `_watch` could not end it.
    """
    _briefly(remove_open_drafts)  # another thread, such as a stream's, may still hold one
    atexit._run_exitfuncs()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):  # it is broken, closed or absent
            stream.flush()
    os._exit(128 + number)


@contextmanager
def _watched() -> Iterator[None]:
    sender, receiver = socket.socketpair()
    sender.setblocking(False)
    threading.Thread(target=_watch, args=(receiver,), daemon=True).start()
    before = signal.set_wakeup_fd(sender.fileno())
    try:
        yield
    finally:
        signal.set_wakeup_fd(before)
        sender.close()


@contextmanager
def ending_tidily() -> Iterator[None]:
    """Inside, either signal unwinds the stack and then exits with the shell's code for it."""
    if not may_handle_signals():
        yield
        return
    received: list[int] = []

    def stop(number: int, _frame: object) -> None:
        if received:  # a second signal must not cut the tidying up short
            return
        received.append(number)
        logging.disable(logging.ERROR)  # Py4J would log the interrupt with a traceback
        _briefly(cancel_all_jobs)
        raise KeyboardInterrupt  # the one exception after which Py4J can be called again

    with ExitStack() as handlers:
        for number in _SIGNALS:
            # A shell tells a job in the background to ignore Ctrl-C, and that stands.
            if signal.getsignal(number) is not signal.SIG_IGN:
                handlers.enter_context(handling(stop, number))
        try:
            with _watched():
                yield
        finally:
            if received:
                _exit_without_teardown(received[0])
