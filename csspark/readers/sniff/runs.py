"""Finds runs of columns in a wide table that hold items together, such as diagnoses or ticks."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, groupby, takewhile

from csspark.core.cell_types import MISSING
from csspark.core.columns import matching
from csspark.readers import column_names as words
from csspark.readers.sniff.header import Rows, holds_flags, usual_width
from csspark.readers.sniff.table import Table


def _values(column: Sequence[str]) -> list[str]:
    return [cell for cell in column if cell not in MISSING]


def _runs_of(columns: Sequence[int], belongs: Callable[[int], object]) -> Iterator[list[int]]:
    """The runs of two or more neighbours that all pass a test."""
    chosen = enumerate(filter(belongs, columns))
    runs = ([n for _, n in run] for _, run in groupby(chosen, lambda pair: pair[1] - pair[0]))
    return (run for run in runs if len(run) > 1)


def _is_tick(column: Sequence[str]) -> bool:
    """Whether a column has one answer's text where it is ticked, and else nothing."""
    values = set(_values(column))
    return len(values) < 2 and "" in column and not any(map(words.is_flag, values))


def _rows_repeat(table: Table, run: Sequence[int]) -> bool:
    """Whether many rows hold a value twice, as answers on one scale do and items do not."""
    rows = [_values(row) for row in zip(*(table.columns[n] for n in run), strict=True)]
    return 10 * sum(len(set(row)) < len(row) for row in rows) > 3 * sum(len(r) > 1 for r in rows)


def _sharing(table: Table) -> Iterator[list[int]]:
    """The runs in which each column has the stem of the last one's name, or much of its values."""
    names, run, seen = table.layout.names, list[int](), set[str]()
    for column in table.free:
        values = _values(table.columns[column])
        is_shared = bool(values) and 2 * sum(map(seen.__contains__, values)) >= len(values)
        stem = words.stem_of(names[column])
        if not (
            run
            and run[-1] == column - 1
            and (is_shared or (stem and stem == words.stem_of(names[run[-1]])))
        ):
            yield run
            run, seen = [], set()
        run.append(column)
        seen.update(values)
    yield run


def _holds_items(table: Table, run: Sequence[int]) -> bool:
    columns = [set(_values(table.columns[n])) for n in run]
    values = set[str]().union(*columns)
    is_measured = all(words.names_a_measure(table.layout.names[n]) for n in run)
    is_other = is_measured or all(map(words.is_flag, values)) or all(map(words.is_date, values))
    return sum(map(len, columns)) > len(values) and not (is_other or _rows_repeat(table, run))


def pooled_runs(table: Table) -> list[list[int]]:
    """The runs whose cells are items, the longest first."""
    runs = [run for run in _sharing(table) if len(run) > 1 and _holds_items(table, run)]
    for run in _runs_of(table.free, lambda column: _is_tick(table.columns[column])):
        # Columns that are always filled together describe an order, and are no choices.
        ticks = {row for row in zip(*(table.columns[n] for n in run), strict=True) if any(row)}
        runs += [run] * (len(ticks) > 1 and len(set(_values(list(chain(*ticks))))) > 1)
    return sorted(runs, key=len, reverse=True)


def flag_runs(table: Table) -> list[list[int]]:
    """The runs of one-hot columns, the longest first."""
    runs = _runs_of(table.free, lambda column: holds_flags(table.columns[column]))
    return sorted((run for run in runs if len(run) > 2), key=len, reverse=True)


def spelled(run: Sequence[int], names: Sequence[str]) -> str:
    """A run as --keep-col takes it: a pattern if one fits just these names, and else a range."""
    letters = zip(*(names[n] for n in run), strict=False)
    pattern = (
        "".join(each[0] for each in takewhile(lambda each: len(set(each)) == 1, letters)) + "*"
    )
    is_clear = 2 < len(pattern) <= 30 and pattern.isprintable() and matching(pattern, names) == run
    return pattern if is_clear else f"{run[0] + 1}-{run[-1] + 1}"


def has_two_headers(rows: Rows) -> bool:
    """Whether a row of questions stands above one of their answers, as surveys are exported."""
    if len(rows) < 4 or usual_width(rows) != len(rows[0]) or len(rows[0]) != len(rows[1]):
        return False
    questions, answers, *body = (row for row in rows if len(row) == len(rows[0]))
    columns = list(zip(*body, strict=True))

    def is_answer(column: int) -> bool:
        return bool(answers[column]) and set(columns[column]) <= {"", answers[column]}

    return any(
        questions[run[0]] not in ("", answers[run[0]]) and not questions[run[1]]
        for run in _runs_of(range(len(columns)), is_answer)
    )
