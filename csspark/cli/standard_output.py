"""Standard output that is closed, full, broken or ASCII gives no traceback."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, TextIO

from csspark.core import storage_faults
from csspark.errors import CssparkError

_BROKEN_PIPE_CODE = 141  # as if SIGPIPE had ended the process


class StandardOutputError(CssparkError):
    """What a command prints cannot be written."""


class _Guarded:
    """A stream whose failures are the command's own errors."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":  # a library that found it would write past the guard
            raise AttributeError(name)
        return getattr(self._stream, name)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as failure:
            # Python flushes the stream once more as it exits, and would print that failure too.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
            if failure.errno == errno.EPIPE:  # the reader has seen enough, as `head` does
                sys.exit(_BROKEN_PIPE_CODE)
            raise StandardOutputError(
                f"Cannot write to standard output: {storage_faults.cause_of(failure)}. Send it "
                "elsewhere."
            ) from None

    def write(self, text: str) -> int:
        with self._writing():
            return self._stream.write(text)

    def flush(self) -> None:
        with self._writing():
            self._stream.flush()


@contextmanager
def _buffered(stream: TextIO) -> Iterator[TextIO]:
    """The stream with a buffer. Under PYTHONUNBUFFERED it would lose the rest of a short write."""
    if not isinstance(getattr(stream, "buffer", None), io.FileIO) or stream is not sys.__stdout__:
        yield stream
        return
    with open(stream.fileno(), "w", encoding=stream.encoding, closefd=False) as own:
        yield own


@contextmanager
def guarded_standard_output() -> Iterator[None]:
    """Inside, a character that the stream cannot encode is written as an escape such as \\xe9."""
    if sys.stdout is None:
        raise StandardOutputError("Standard output is closed. Send it to /dev/null instead.")
    with _buffered(sys.stdout) as stream:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
        guarded: Any = _Guarded(stream)
        with redirect_stdout(guarded):
            try:
                yield
            finally:
                guarded.flush()
