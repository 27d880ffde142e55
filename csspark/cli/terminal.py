"""Notes and progress on standard error."""

import io
import logging
import os
import sys
import textwrap
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

from csspark.core.formatting import duration, printable
from csspark.core.log import details, log, meter, progress
from csspark.spark.detect import active_context

if TYPE_CHECKING:
    from rich.console import Console, RenderableType

_LONG_READ_SECONDS = 0.5
# Progress shows once work has taken this long.
SLOW_SECONDS = 1.5
_TICK_SECONDS = 0.1
# A log gets a line this often, for as long as a phase lasts.
REPEAT_SECONDS = 10


@dataclass
class _Log:
    """Stands for a console where there is no terminal, so that such a run need not load rich."""

    file: Any
    is_terminal = False
    width = 80

    def print(self, text: str, style: str = "") -> None:
        print(text, file=self.file, flush=True)


Screen: TypeAlias = "Console | _Log"


def _may_be_a_terminal(stream: Any) -> bool:
    """These variables tell rich to take any stream for one."""
    return bool(
        {"FORCE_COLOR", "TTY_COMPATIBLE"} & os.environ.keys() or (stream and stream.isatty())
    )


def console(*, stderr: bool = False) -> Screen:
    """A console that prints text as it is, with no markup."""
    if not _may_be_a_terminal(stream := sys.stderr if stderr else sys.stdout):
        return _Log(stream or io.StringIO())
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def say(screen: Screen, text: str, style: str = "") -> None:
    """Print prose. A terminal gets it wrapped between words, and a log gets it on one line."""
    if screen.is_terminal:
        text = textwrap.fill(text, screen.width, break_long_words=False, break_on_hyphens=False)
    screen.print(text, style=style)


def _tasks() -> tuple[int, int]:
    """How many tasks of the running stages are done, and how many there are."""
    context = active_context()
    if context is None:
        return 0, 0
    tracker = context.statusTracker()
    stages = [stage for i in tracker.getActiveStageIds() if (stage := tracker.getStageInfo(i))]
    return sum(s.numCompletedTasks for s in stages), sum(s.numTasks for s in stages)


def _how_far() -> tuple[int, int, str]:
    """The part of the current phase that is done, the whole, and the same in words; or 0 of 0."""
    done, total = meter.done, meter.total
    seconds = time.monotonic() - meter.started
    if total and meter.unit != "bytes":  # such units take unequal times, so no end is foretold
        return min(done, total), total, f"{min(done, total):,} of {total:,} {meter.unit}"
    if total and done and seconds > _LONG_READ_SECONDS:
        left = duration(seconds * (total - done) / done)
        return done, total, f"{done / 1e6:,.0f} of {total / 1e6:,.0f} MB, {left} left"
    done, total = _tasks()
    return done, total, f"{done}/{total} tasks" if total else ""


class _Reporter(logging.Handler):
    """Shows slow work: on one live line in a terminal, and else as a line for each slow phase.

    If it `logs_all`, every phase and every detail gets its line at once.
    """

    def __init__(self, screen: Screen, *, logs_all: bool) -> None:
        super().__init__()
        self.console, self._logs_all = screen, logs_all
        self._phase, self._start = "", time.monotonic()
        self._untold_since: float | None = None  # when the phase began, until it has its line
        self._last_told = self._start

    @cached_property
    def _spinner(self) -> Any:
        from rich.spinner import Spinner

        return Spinner("dots")

    def _tell_phase(self) -> None:
        if self._untold_since is not None:
            self.console.print(f"[{self._untold_since - self._start:.0f} s] {self._phase}")
            self._untold_since, self._last_told = None, time.monotonic()

    def _tell_how_far(self) -> None:
        self._last_told = time.monotonic()
        with suppress(Exception):  # a JVM that has been lost is for the command itself to report
            if in_words := _how_far()[2]:
                seconds = self._last_told - self._start
                self.console.print(f"[{seconds:.0f} s] {self._phase}: {in_words}")

    def emit(self, record: logging.LogRecord) -> None:
        on_a_screen = self.console.is_terminal and getattr(record, "on_a_screen", None)
        text = printable(on_a_screen or record.getMessage())
        if record.levelno >= logging.WARNING:
            say(self.console, f"Note: {text}", "yellow")
        elif record.name == progress.name:
            self._phase, self._untold_since = text, time.monotonic()
            if self._logs_all and not self.console.is_terminal:
                self._tell_phase()
        elif record.name != details.name or self._logs_all:
            say(self.console, text)

    def watch(self, is_over: threading.Event) -> None:
        """Show the progress whenever it is due, until the work is over."""
        while not is_over.wait(_TICK_SECONDS):
            now = time.monotonic()
            if self.console.is_terminal and now - self._start > SLOW_SECONDS:
                from rich.live import Live

                screen: Any = self.console
                with Live(self, console=screen, transient=True, redirect_stdout=False):
                    is_over.wait()
            elif not self.console.is_terminal:
                with self.lock or nullcontext():
                    if now - (self._untold_since or now) > SLOW_SECONDS:
                        self._tell_phase()
                    elif (
                        self._phase
                        and now - (self._untold_since or self._last_told) > REPEAT_SECONDS
                    ):
                        self._tell_how_far()

    def __rich__(self) -> "RenderableType":
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        done, total, in_words = _how_far()
        line = Table.grid(padding=(0, 1))
        bar = ProgressBar(total, done, width=16) if total else ""
        elapsed = f"{time.monotonic() - self._start:.0f} s"
        line.add_row(self._spinner, elapsed, Text(self._phase), bar, in_words)
        return line


@contextmanager
def _console_on_a_copy_of_stderr() -> Iterator[Screen]:
    """Descriptor 2 leads to a file while Spark starts, and progress has to show then too."""
    screen, stderr = console(stderr=True), sys.__stderr__
    if stderr is None or stderr is not sys.stderr:
        yield screen
        return
    with open(os.dup(2), "w", encoding=stderr.encoding, errors=stderr.errors) as copy:
        screen.file = copy
        yield screen


@contextmanager
def reporting(*, quiet: bool, logs_all: bool) -> Iterator[None]:
    """Show the package's messages while inside. If `quiet`, show only its warnings."""
    with _console_on_a_copy_of_stderr() as screen:
        reporter, level, propagate = _Reporter(screen, logs_all=logs_all), log.level, log.propagate
        log.addHandler(reporter)
        log.setLevel(logging.WARNING if quiet else logging.INFO)
        log.propagate = False
        is_over = threading.Event()
        watcher = threading.Thread(target=reporter.watch, args=[is_over], daemon=True)
        if quiet:
            is_over.set()
        watcher.start()
        try:
            yield
        finally:
            is_over.set()
            watcher.join()
            log.removeHandler(reporter)
            log.setLevel(level)
            log.propagate = propagate
