"""Finds what a flag names in a table: a column, a field of its records, or the day of either."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyarrow as pa

from csspark.core import cells
from csspark.core.columns import is_among, is_range, matching, position_of
from csspark.core.read_options import Column
from csspark.readers import column_names as words
from csspark.readers import json_values, nested
from csspark.readers.nested import Path

_DAY_OF = re.compile(r"\s*day\((.+)\)\s*", re.IGNORECASE | re.DOTALL)


def column_of_day(wanted: Column) -> str | None:
    """The COLUMN of `day(COLUMN)`; None for anything else."""
    call = _DAY_OF.fullmatch(str(wanted))
    return call and call[1]


class Place(NamedTuple):
    column: int
    path: Path = ()
    is_day: bool = False

    def name_in(self, names: Sequence[str]) -> str:
        name = nested.spelled(names[self.column], self.path)
        return f"day({name})" if self.is_day else name


@dataclass(frozen=True)
class Nesting:
    """What the start of a table shows of the records in its columns."""

    # Gives a column's first cells as Python's values. It is called only where records may matter.
    head: Callable[[int], Sequence[Any]] = lambda _: ()
    # The types of the columns that are not text. A column of text may hold JSON.
    kinds: Mapping[int, pa.DataType] = field(default_factory=dict)
    # Gives the same cells with just the fields of a type. A typed map's keys show only so.
    pruned_head: Callable[[int, pa.DataType], Sequence[Any]] | None = None
    categories: tuple[int, ...] = ()  # the columns whose type has a fixed set of values
    takes_any_field: bool = False  # whether a path may name a field that the first cells lack

    def kind(self, column: int) -> pa.DataType:
        if column in self.kinds:
            return self.kinds[column]
        return json_values.kind_in_cells(self.head(column))

    def values(self, column: int, kind: pa.DataType | None = None) -> list[Any]:
        """The first cells, with their JSON decoded. They have at least the fields of `kind`."""
        if kind is not None and self.pruned_head and column in self.kinds:
            return list(self.pruned_head(column, kind))
        values = self.head(column)
        decoded = values if column in self.kinds else map(json_values.in_cell, values)
        return [each for each in decoded if each is not json_values.BROKEN]

    def texts_at(self, place: Place) -> pa.Array:
        """The first values in a column, or at the end of a path into it, as tidy text."""
        if not place.path:
            values = [each for each in self.head(place.column) if isinstance(each, str)]
            return cells.tidy(pa.array(values, pa.string()))
        kind = nested.pruned(self.kind(place.column), [place.path])
        try:
            records = json_values.as_arrow(self.values(place.column, kind), kind)
        except json_values.MisfitError:  # Reading the rows will name the one at fault.
            return pa.array([], pa.string())
        return cells.tidy(nested.lists_at(records, place.path)[0].flatten().drop_null())


def place_of(wanted: Column, names: Sequence[str], nesting: Nesting) -> Place:
    """A column that really has a name comes before a path that is spelled like it."""
    step = None if is_among(wanted, names) else nested.first_step(str(wanted), names)
    if step is None or step[1] is None:
        return Place(position_of(wanted, names))
    column = position_of(step[0], names)
    kind, is_open = nesting.kind(column), nesting.takes_any_field
    return Place(column, nested.path_in(kind, names[column], step[1], is_open=is_open))


def key_place(wanted: Column, names: Sequence[str], nesting: Nesting) -> Place:
    if is_among(wanted, names) or (inner := column_of_day(wanted)) is None:
        return place_of(wanted, names, nesting)
    return place_of(inner, names, nesting)._replace(is_day=True)


def tested_place(wanted: str, names: Sequence[str], nesting: Nesting, items: Place | None) -> Place:
    """A condition may name a field beside the items by that field's own name alone."""
    if items and items.path and nested.first_step(wanted, names) is None:
        sibling = (*items.path[:-1], wanted)
        paths = nested.all_paths(nesting.kind(items.column))
        known = (words.plain(".".join(path)) for path in paths)
        if nesting.takes_any_field or words.plain(".".join(sibling)) in known:
            wanted = nested.spelled(str(items.column + 1), sibling)
    return place_of(wanted, names, nesting)


def need_a_header(columns: Sequence[Column]) -> list[str]:
    """Those of the user's columns that are not given by position."""
    inner = (column_of_day(each) or str(each) for each in columns)
    by_position = (is_range(each) or each.partition(".")[0].isdecimal() for each in inner)
    return [str(each) for each, is_left in zip(columns, by_position, strict=True) if not is_left]


def has_all(row: Sequence[str], columns: Sequence[str]) -> bool:
    """Whether a row could be the header in which some names, paths and patterns are found."""
    return all(
        matching(each, row) or nested.first_step(column_of_day(each) or each, row)
        for each in columns
    )
