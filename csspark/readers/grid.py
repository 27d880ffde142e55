"""Rows of text cells. Formats that are parsed by rows share this form, and its shapes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from csspark.core import cells
from csspark.errors import InputError


class Origin(NamedTuple):
    """The file that some rows are from, and the line that each starts on, where that is known.

    With `locate`, the rows have other numbers, and it finds the file and the line of one of them.
    """

    file: str
    lines: Any = None
    locate: Callable[[int], tuple[str, int | None]] | None = None

    def place_of(self, row: int) -> tuple[str, int | None]:
        if self.lines is None:
            return self.file, None
        number = int(self.lines[row])
        return self.locate(number) if self.locate else (self.file, number)

    def error(self, row: int, problem: str) -> InputError:
        return InputError.at(*self.place_of(row), problem)

    def only(self, keep: Any) -> "Origin":
        return self if self.lines is None else self._replace(lines=self.lines[keep])


class Grid(NamedTuple):
    """Rows of cells, with their origin."""

    origin: Origin
    rows: pa.Array

    def only(self, keep: Any) -> "Grid":
        """The rows that a mask marks, or those with some indices."""
        if keep.dtype == bool and keep.all():
            return self
        rows = self.rows.filter(keep) if keep.dtype == bool else self.rows.take(keep)
        return Grid(self.origin.only(keep), rows)


def cleaned(grid: Grid, *, keep_empty: bool = False) -> Grid:
    """The grid with its cells trimmed, nulls as empty cells, and without empty rows."""
    values = cells.trimmed(grid.rows.flatten().fill_null(""))
    filled = np.bincount(cells.owners(grid.rows), cells.is_filled(values), len(grid.rows)) > 0
    rows = cells.with_cells(grid.rows, values)
    return grid._replace(rows=rows).only(filled | keep_empty)
