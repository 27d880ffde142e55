"""Timing and reporting shared by the benchmarks."""

import multiprocessing
import time

from rich import box
from rich.console import Console
from rich.table import Table

console = Console(width=150, markup=False, highlight=False)
missed = []


def timed(call):
    """(seconds, result) of one call."""
    start = time.perf_counter()
    result = call()
    return time.perf_counter() - start, result


def race(*calls, rounds=5):
    """Each call's best (seconds, result). Calls take turns, so noise falls on all of them."""
    laps = [[timed(call) for call in calls] for _ in range(rounds)]
    return [min(runs, key=lambda run: run[0]) for runs in zip(*laps, strict=True)]


def _send(pipe, call):
    pipe.send(timed(call))


def within(seconds, call):
    """(seconds, result) of a call in a child process; (the limit, None) if it has to be stopped."""
    context = multiprocessing.get_context("fork")
    ours, its = context.Pipe(duplex=False)
    child = context.Process(target=_send, args=(its, call))
    child.start()
    its.close()
    try:
        return ours.recv() if ours.poll(seconds) else (seconds, None)
    finally:
        child.kill()
        child.join()


def ratio_to(ours, theirs, ended):
    """A peer's time and its ratio to ours. They are lower bounds if the peer was stopped."""
    over = "" if ended else "over "
    return over + duration(theirs), f"{over}{theirs / ours:.1f}×"


def duration(seconds):
    for unit, scale in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= scale:
            return f"{float(f'{seconds / scale:.3g}'):g} {unit}"
    return f"{seconds * 1e9:.3g} ns"


def goal(text, met, *, judged=True):
    """A table cell for a goal. A miss fails the run, unless the row is shown as a known loss."""
    if judged and not met:
        missed.append(text)
    return f"{text}: {'met' if met else 'MISSED' if judged else 'lost'}"


def show(title, columns, rows):
    table = Table(*columns, box=box.MARKDOWN)
    for row in rows:
        table.add_row(*map(str, row))
    console.print(f"## {title}")
    console.print(table)
