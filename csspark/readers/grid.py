"""Rows of text cells. Formats that are parsed by rows share this form, and its shapes."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from csspark.core import cells
from csspark.errors import InputError


class Origin(NamedTuple):
    """The file that some rows are from, and the line that each starts on, where that is known."""

    file: str
    lines: Any = None

    def line_of(self, row: int) -> int | None:
        return None if self.lines is None else int(self.lines[row])

    def error(self, row: int, problem: str) -> InputError:
        return InputError.at(self.file, self.line_of(row), problem)

    def only(self, keep: Any) -> "Origin":
        return self if self.lines is None else Origin(self.file, self.lines[keep])


class Grid(NamedTuple):
    """Rows of cells, with their origin."""

    file: str
    rows: pa.Array
    lines: Any = None
    opens_file: bool = False

    @property
    def origin(self) -> Origin:
        return Origin(self.file, self.lines)

    def error(self, row: int, problem: str) -> InputError:
        return self.origin.error(row, problem)

    def only(self, keep: Any) -> "Grid":
        """The rows that a mask marks, or those with some indices."""
        rows = self.rows.filter(keep) if keep.dtype == bool else self.rows.take(keep)
        return self._replace(rows=rows, lines=self.origin.only(keep).lines)


def cleaned(grid: Grid, *, keep_empty: bool = False) -> Grid:
    """The grid with its cells trimmed, nulls as empty cells, and without empty rows."""
    values = cells.trimmed(grid.rows.flatten().fill_null(""))
    filled = np.bincount(cells.owners(grid.rows), cells.is_filled(values), len(grid.rows)) > 0
    rows = cells.with_cells(grid.rows, values)
    return grid._replace(rows=rows).only(filled | keep_empty)
