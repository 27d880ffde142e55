"""Damaged rows. They stop the run, unless --max-bad-rows allows for them."""

from collections import Counter
from collections.abc import Iterator, Sequence

from csspark.baskets.parts import Notice
from csspark.core.formatting import pluralize
from csspark.errors import InputError
from csspark.readers.grid import Origin
from csspark.spelling import OPTION

_BAD = "bad row\x1d"  # followed by the file, the line and the problem of the first in a block


def _excess(allowed: int) -> str:
    return f"There are more bad rows than {OPTION(max_bad_rows=allowed)} allows."


def leave_out(allowed: int | None, origin: Origin, rows: Sequence[int], problem: str) -> Notice:
    """The notice that some rows are left out. The `problem` is the first one's.

    `allowed` is None for input that has no such flag.
    """
    if allowed is None:
        raise origin.error(rows[0], problem)
    if not allowed:
        raise origin.error(
            rows[0], f"{problem} To leave such rows out, add {OPTION.max_bad_rows} N."
        )
    if len(rows) > allowed:
        raise origin.error(rows[0], f"{problem} {_excess(allowed)}")
    file, line = origin.place_of(rows[0])
    return Notice(f"{_BAD}{file}\x1d{line or ''}\x1d{problem}", len(rows))


def remarks_on(notices: Counter[str], allowed: int) -> Iterator[str]:
    """Count the rows that all the parsers together left out, and stop if those are too many."""
    met = {name: count for name, count in notices.items() if name.startswith(_BAD)}
    if not met:
        return
    firsts = (name.removeprefix(_BAD).rsplit("\x1d", 2) for name in met)
    # Spark knows the lines only of a file's first split.
    file, line, problem = min(firsts, key=lambda first: (first[0], float(first[1] or "inf")))
    if sum(met.values()) > allowed:
        raise InputError.at(file, int(line) if line else None, f"{problem} {_excess(allowed)}")
    place = f"{file}, line {int(line):,}" if line else file
    yield f"Left out {pluralize(sum(met.values()), 'bad row')}. The first is in {place}."
