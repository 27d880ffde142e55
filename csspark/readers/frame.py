"""Rows as an engine hands them out. All parsing is in stages over Arrow, which either can run."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, Protocol, TypeAlias

import numpy as np
import pyarrow as pa

from csspark.baskets.parts import ParseStage, Parts
from csspark.baskets.protocol import Baskets
from csspark.core import cells
from csspark.spark.shuffle import Stage

# A line of a file, several with newlines between them, or all of it.
# `start` tells the splits apart: it is minus the number of lines
# before the split where that is known, and else the split's offset in bytes.
LINES = pa.schema({"file": pa.string(), "start": pa.int64(), "data": pa.binary()})
CONTENTS = pa.schema({"path": pa.string(), "content": pa.binary()})
PARTS = pa.schema({"items": cells.ROWS, "key": pa.string()})

# For some columns of records, by their index, a type with just the fields that are to be read.
Pruned: TypeAlias = Mapping[int, pa.DataType]
NO_RECORDS: Pruned = MappingProxyType({})


class Frame(Protocol):
    """Rows in partitions. Nothing is read until a method must give more than a frame."""

    @property
    def schema(self) -> pa.Schema:
        """A column of a type that Arrow lacks shows as text."""

    def map(self, stage: Stage, schema: pa.Schema) -> "Frame": ...

    def column(self, index: int) -> "Frame":
        """One column as it is, under the name `items`."""

    def as_text(
        self, indices: Sequence[int], *, keep_integers: bool = False, records: Pruned = NO_RECORDS
    ) -> "Frame":
        """Some columns as text, or as lists of text. A whole number in a float has no ".0".

        Those among `records` stay records, with the text of just the fields of their types. A
        column of doubles that is among them stays as it is.
        """

    def head(self, rows: int) -> pa.Table: ...

    def leading(self, rows: int) -> Iterator[pa.RecordBatch]:
        """The same rows. Those that are read in this process are not all held at once."""

    def encode(
        self, parser: ParseStage, *, keyed: bool, spread: bool
    ) -> tuple[Baskets, Counter[str]]:
        """Run a parser to its end. Returns its baskets, and the totals of its notices.

        If `keyed`, the parts with one key are joined. `spread` asks for a partition on each core.
        """

    def keep_parts(self, parser: ParseStage, *, spread: bool) -> tuple["Frame", Counter[str]]:
        """The same for a graph, whose parts stay apart and stay text, as PARTS."""

    def tally(self) -> tuple[int, int]:
        """The rows, and the distinct values in all columns together, which hold text."""

    def held(self) -> "Frame":
        """The same rows. The embedded engine reads them now, to find out whether they fit."""

    def native(self) -> Any:
        """The rows as a Spark DataFrame or an Arrow table."""


def line_batch(uri: str, start: int, lines: pa.Array) -> pa.RecordBatch:
    files, starts = pa.repeat(uri, len(lines)), np.full(len(lines), start)
    return pa.record_batch([files, starts, lines], schema=LINES)


def part_rows(parts: Parts) -> pa.RecordBatch:
    return pa.record_batch([parts.items.cast(cells.ROWS), parts.keys[0]], schema=PARTS)
