"""Chooses a bounded part of a large result, in which every item keeps its best rows.

Rank the rows that have an item on one side by one measure, from 0. A row's depth is its best place
in any such ranking, and the rows of least depth are kept. More rows can only push a row deeper, so
the parts of a result may be cut down one by one, and on different machines.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.core import cells
from csspark.core.arrays import Floats, places_in_runs
from csspark.spark.shuffle import Batches

# The ranking of all rows counts too, and so many of its places make one step of depth.
_OVERALL_PLACES = 50
# An excerpt of very long itemsets has fewer rows, since it may have only so many items for each.
_ITEMS_FOR_A_ROW = 50
_UNCUT = 2**62
_DEPTH_COLUMN = "csspark_depth"


@dataclass(frozen=True)
class Wanted:
    """At most `rows` rows, with the best by each of `measures` for each item on each of `sides`."""

    rows: int
    sides: Sequence[str]
    measures: Sequence[str]


class Excerpt(NamedTuple):
    """`table` has every item's best `depth` rows. Among equals, the higher count is the better."""

    table: pa.Table
    depth: int


def side_of(table: pa.Table, name: str) -> pa.Array:
    """A column of items, or of lists of items, as lists of text."""
    column = table[name].combine_chunks()
    return (column if cells.is_list(column.type) else cells.singletons(column)).cast(cells.ROWS)


def _scores(table: pa.Table, measure: str) -> Floats:
    values: Floats = table[measure].to_numpy().astype(float)
    return -values if measure == "rank" else values


class _Bar(NamedTuple):
    """For each item of one side, the score and the count that a new row has to beat.

    The last entry is for the items that have not been seen.
    """

    scores: Floats
    counts: Floats

    def is_beaten(self, items: Any, scores: Floats, counts: Floats) -> Any:
        own = self.scores[items]
        return (scores > own) | ((scores == own) & (counts > self.counts[items]))


class _Selection:
    """Holds about twice the rows that are wanted, at most."""

    def __init__(self, wanted: Wanted) -> None:
        self.wanted, self.depth = wanted, _UNCUT
        self._held: list[pa.Table] = []
        self._rows = self._items = 0
        self._names: dict[str, pa.Array] = {}
        self._bars: dict[tuple[str | None, str], _Bar] = {}

    def _contenders(self, table: pa.Table) -> pa.Table:
        """Most rows of a large result beat no bar, and are dropped without any sorting."""
        counts = _scores(table, "count")
        scores = {measure: _scores(table, measure) for measure in self.wanted.measures}
        is_kept = np.zeros(len(table), bool)
        for measure, own in scores.items():
            is_kept |= self._bars[None, measure].is_beaten(0, own, counts)
        for side, names in self._names.items():
            lists = side_of(table, side)
            items = pc.index_in(lists.flatten(), names).fill_null(len(names)).to_numpy()
            owners = cells.owners(lists)
            for measure, own in scores.items():
                bar = self._bars[side, measure]
                is_kept[owners[bar.is_beaten(items, own[owners], counts[owners])]] = True
        return table.filter(is_kept)

    def _widths(self, table: pa.Table) -> Any:
        return sum(cells.widths(side_of(table, side)) for side in self.wanted.sides)

    def _is_over(self, times: int) -> bool:
        return max(self._rows, self._items / _ITEMS_FOR_A_ROW) > times * self.wanted.rows

    def add(self, table: pa.Table) -> None:
        for start in range(0, max(1, len(table)), self.wanted.rows):
            part = table.slice(start, self.wanted.rows)
            self._held.append(part := self._contenders(part) if self._bars else part)
            self._rows += len(part)
            self._items += int(self._widths(part).sum())
            if self._is_over(2):
                self._cut()

    def _rankings(self, table: pa.Table) -> Iterator[tuple[str | None, str, Any, Any, Any]]:
        """For each side and measure: the rows, their items and their depths, item by item."""
        counts, sides = _scores(table, "count"), {}
        for side in self.wanted.sides:
            lists = side_of(table, side)
            encoded = pc.dictionary_encode(lists.flatten(), null_encoding="encode")
            self._names[side] = encoded.dictionary
            sides[side] = cells.owners(lists), encoded.indices.to_numpy().astype(np.int64)
        for measure in self.wanted.measures:
            best_first = np.lexsort((-counts, -_scores(table, measure)))
            places = np.argsort(best_first)
            steps = np.arange(len(table)) // _OVERALL_PLACES
            yield None, measure, best_first, np.zeros(len(table), np.int64), steps
            for side, (owners, items) in sides.items():
                order = np.argsort(items * len(table) + places[owners])
                yield side, measure, owners[order], items[order], places_in_runs(items[order])

    def _cut(self) -> None:
        table = pa.concat_tables(self._held).combine_chunks()
        rankings, depths = list(self._rankings(table)), np.full(len(table), _UNCUT)
        for _, _, rows, _, own_depths in rankings:
            np.minimum.at(depths, rows, own_depths)
        counts = _scores(table, "count")
        order = np.lexsort((-counts, depths))
        items_so_far = np.cumsum(self._widths(table)[order])
        room = np.searchsorted(items_so_far, _ITEMS_FOR_A_ROW * self.wanted.rows, "right")
        self._rows = max(1, min(self.wanted.rows, int(room)))
        self._items = int(items_so_far[self._rows - 1])
        self._held = [table.take(np.sort(order[: self._rows]))]
        self.depth = int(depths[order[self._rows :]].min(initial=self.depth))
        for side, measure, rows, items, own_depths in rankings:
            size = len(self._names[side]) + 1 if side else 1
            bar = self._bars[side, measure] = _Bar(np.full(size, -np.inf), np.zeros(size))
            last = np.flatnonzero(own_depths == max(1, self.depth) - 1)
            last = last if side else last[_OVERALL_PLACES - 1 :]
            bar.scores[items[last]] = _scores(table, measure)[rows[last]]
            bar.counts[items[last]] = counts[rows[last]]

    def excerpt(self) -> Excerpt:
        if self._is_over(1):
            self._cut()
        return Excerpt(pa.concat_tables(self._held), self.depth)


def excerpt_of(tables: Iterable[pa.Table], wanted: Wanted) -> Excerpt:
    """There must be a table, even if there is no row."""
    selection = _Selection(wanted)
    for table in tables:
        selection.add(table)
    return selection.excerpt()


def _cut_down(wanted: Wanted, batches: Batches) -> Iterator[pa.RecordBatch]:
    selection, has_rows = _Selection(wanted), False
    for batch in batches:
        selection.add(pa.table(batch))
        has_rows = True
    if has_rows:
        table, depth = selection.excerpt()
        yield from table.append_column(_DEPTH_COLUMN, [np.full(len(table), depth)]).to_batches()


def excerpt_of_frame(frame: Any, wanted: Wanted) -> Excerpt:
    """Each task cuts down its own rows, and this process takes what is left of one at a time."""
    # Imported here, so that the embedded engine never loads PySpark.
    from pyspark.sql.types import LongType, StructField, StructType

    from csspark.spark.arrow import streamed
    from csspark.spark.tasks import map_batches

    schema = StructType([*frame.schema.fields, StructField(_DEPTH_COLUMN, LongType())])
    selection, depth = _Selection(wanted), _UNCUT
    tables = streamed(map_batches(frame, partial(_cut_down, wanted), schema))
    kinds = next(tables).drop_columns(_DEPTH_COLUMN).schema
    selection.add(kinds.empty_table())
    for table in tables:
        depth = int(table[_DEPTH_COLUMN].to_numpy().min(initial=depth))
        selection.add(table.drop_columns(_DEPTH_COLUMN).cast(kinds))
    table, own_depth = selection.excerpt()
    return Excerpt(table, min(depth, own_depth))
