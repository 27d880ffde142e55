"""Gives the numbers in a block's cells their items: the bins of --bin, or provisional ones."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.numeric_items import (
    JOINT,
    ROUNDED,
    TEXT_CELLS,
    UNCUT_CELLS,
    Edges,
    bin_names,
    groups,
    replaced,
)
from csspark.baskets.parts import Notice
from csspark.core.arrays import Floats, Int64s
from csspark.core.cell_types import UNCLEAR_COMMA, as_floats, plain_numbers
from csspark.core.quantiles import MOST_VALUES, Histogram, ranks_of, rounded_up
from csspark.errors import InputError


class Cells(NamedTuple):
    """The distinct values of a block's columns, each with its column and its count."""

    labels: Sequence[str]  # of all the columns
    decimal_marks: Sequence[str | None]  # likewise
    columns: Int64s
    values: pa.Array
    counts: Int64s

    def _numbers(self) -> Floats:
        """(2, values): both readings of each value, with NaN for text."""
        found = np.empty((2, len(self.values)))
        for mark in set(self.decimal_marks):
            is_own = np.array([each == mark for each in self.decimal_marks])[self.columns]
            found[:, is_own] = list(map(as_floats, plain_numbers(self.values.filter(is_own), mark)))
        return found

    def _refuse_unclear(self, places: Int64s, is_unclear: Any) -> None:
        if is_unclear.any():
            place = int(places[is_unclear.argmax()])
            raise InputError(
                f"The column {self.labels[self.columns[place]]!r} cannot be cut into bins, as it "
                f"holds {self.values[place].as_py()!r:.40}, {UNCLEAR_COMMA}"
            )

    def _provisional(self, label: str, places: Int64s, numbers: Floats) -> tuple[pa.Array, int]:
        """The items of some numbers, and the level to which they were rounded to keep them few."""
        ranks, texts, level = ranks_of(numbers), self.values.take(places), 0
        if len(ranks) > MOST_VALUES and (level := Histogram.of(ranks, self.counts[places]).level):
            rounded = pc.dictionary_encode(rounded_up(ranks, level))
            items = pc.binary_join_element_wise(label, rounded.dictionary.cast("string"), "", JOINT)
            return items.take(rounded.indices), level
        return pc.binary_join_element_wise(label, pa.array(ranks).cast("string"), texts, JOINT), 0

    def binned(
        self, items: pa.Array, edges: Mapping[int, Edges], *, marks_others: bool
    ) -> tuple[pa.Array, list[Notice]]:
        """The values' items with bins in the columns that have edges, and notices.

        If it `marks_others`, the numbers in all other columns get provisional items.
        """
        numbers, others = self._numbers()
        changes, notices = [], []
        for column, places in groups(self.columns):
            if not (marks_others or column in edges):
                continue
            label, is_number = self.labels[column], np.isfinite(numbers[places])
            name = UNCUT_CELLS if column in edges else TEXT_CELLS
            notices.append(Notice(name + label, self.counts[places[~is_number]].sum()))
            places = places[is_number]
            one: Any = numbers[places]
            other: Any = others[places]
            if column in edges:
                one, other = (np.searchsorted(edges[column], each) for each in (one, other))
                changes.append((places, bin_names(label, edges[column]).take(one)))
            elif len(places):
                provisional, level = self._provisional(label, places, one)
                changes.append((places, provisional))
                notices.append(Notice(f"{ROUNDED}{label}{JOINT}{level}"))
            self._refuse_unclear(places, one != other)
        return replaced(items, changes), notices
