"""Baskets as the reader hands them over, whatever the user held."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, cast

import pyarrow as pa

from csspark.baskets.blocks import BasketBlock
from csspark.baskets.columns import TableReading
from csspark.baskets.local import LocalBaskets
from csspark.baskets.protocol import Baskets
from csspark.baskets.python_lists import to_arrow
from csspark.core import cells
from csspark.core.log import progress, warned
from csspark.core.results import ReadSummary
from csspark.spark.detect import is_spark_frame

NO_BASKETS = "There are no baskets in the data. Check the input."


@dataclass
class BasketInput:
    """Baskets that have been read, with what the user should know of the reading."""

    # What the reader has encoded, a Spark DataFrame with the one column `items`, a Python user's
    # lists, or an iterator over pieces of those.
    baskets: Any
    notes: tuple[str, ...] = ()
    is_from_files: bool = False
    file_bytes: int = 0  # the size of those files as they are stored; 0 for a table
    # Whether they came from the user's own DataFrame. Its results are DataFrames too, which are
    # used after the baskets have left Spark's cache.
    is_from_spark: bool = False
    is_tidy: bool = False  # The reader tidies the items of files and tables, and not of lists.
    folds_case: bool = False
    names: tuple[pa.Array, pa.Array] | None = None  # a vocabulary's items, and the name of each
    has_attributes: bool = False  # Each basket is a row of a table, with an item for each cell.
    has_order_lines: bool = False  # Each row of a table gave one item.
    table: TableReading | None = None  # for a contrast, if the blocks have a table's columns
    edges: tuple[str, ...] = ()  # that were found for bins, as --bin spells them
    allows_empty: bool = True  # Too little in a file is a sign of a fault, unless the user says so.
    checks_bins: bool = False  # Numbers were cut into bins, which have to be those of any rules.
    # For data in memory whose rows the caller keeps, a mask of those that max_basket left in.
    kept_rows: Any = None
    # Makes a pass to find out whether the baskets are one-hot rows, and stops the run if so.
    # A caller runs it only once it has seen no more than two different items.
    check_flags: Callable[[], None] | None = None
    summary: ReadSummary | None = None  # None for lists of items, which are taken as they are
    notices: Counter[str] = field(default_factory=Counter)  # the totals of what the parsers met
    is_part: bool = False  # whether they are only some of the baskets, which have been told of
    started: float = field(default_factory=time.monotonic)  # when the first pass began

    @property
    def is_on_spark(self) -> bool:
        return is_spark_frame(self.baskets) or getattr(self.baskets, "is_on_spark", False)

    def count_items(self) -> int | None:
        """The distinct items of baskets that the reader has encoded, as that takes little."""
        return self.baskets.count_items() if hasattr(type(self.baskets), "count_items") else None

    def spelled(self, texts: list[str]) -> list[str]:
        """Some items that the user named, tidied as the reader has tidied those of the baskets."""
        if not self.is_tidy:
            return texts
        return list(cells.tidy(pa.array(texts, pa.string()), fold_case=self.folds_case).to_pylist())

    def encoded(self) -> Baskets:
        """The baskets as blocks, whatever form they have so far. A DataFrame is read and cached."""
        if is_spark_frame(self.baskets):
            from csspark.baskets.on_spark import SparkBaskets

            progress.info("Reading the input")
            return SparkBaskets.of_lists(self.baskets)
        if self.is_on_spark or isinstance(self.baskets, LocalBaskets):
            return cast(Baskets, self.baskets)
        lists = to_arrow(self.baskets)
        kind = lists.type.value_type
        return LocalBaskets(
            BasketBlock.of(lists), kind if pa.types.is_integer(kind) else pa.string()
        )

    @contextmanager
    def held(self, *, is_single_pass: bool = False) -> Iterator["BasketInput"]:
        """Inside, baskets on Spark are encoded and cached, unless one pass is all they are for."""
        own = self
        if is_spark_frame(self.baskets) and not is_single_pass:
            own = replace(self, baskets=self.encoded())
        try:
            yield own
        finally:
            if own.is_on_spark and not is_spark_frame(own.baskets):
                own.baskets.release()

    def counted(self, baskets: int, items: int | None) -> None:
        """Complete the summary once a pass has counted the baskets, and tell it."""
        if self.is_part:
            return
        if self.summary is not None:
            self.summary = replace(self.summary, baskets=baskets, items=items)
            self.summary.tell()
        if not (baskets or self.is_from_files):  # for a file, the user has allowed it
            self.notes += (warned(NO_BASKETS),)
