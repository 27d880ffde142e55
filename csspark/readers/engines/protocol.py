"""What the reader asks of an engine. All parsing is in stages over Arrow, which either can run."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
import pyarrow as pa

from csspark.algorithms.blocks import BasketBlock
from csspark.readers import cells
from csspark.readers.parts import ParseStage, Parts
from csspark.readers.pipes import PipeCopies
from csspark.readers.twins import Twins
from csspark.spark.shuffle import Stage

if TYPE_CHECKING:
    from csspark.readers.files import Files
    from csspark.readers.table_formats import TablePlace

TABLE_NAME = re.compile(r"\w+(\.\w+){0,2}")
# Spark takes these endings for Hadoop's own block formats, whatever the files hold.
HADOOP_CODECS = (".lz4", ".snappy", ".deflate")
# A line of a file, several with newlines between them, or all of it.
# `start` tells the splits apart: it is minus the number of lines
# before the split where that is known, and else the split's offset in bytes.
LINES = pa.schema({"file": pa.string(), "start": pa.int64(), "data": pa.binary()})
CONTENTS = pa.schema({"path": pa.string(), "content": pa.binary()})
PARTS = pa.schema({"items": cells.ROWS, "key": pa.string()})
# What the filesystem knows of a file, such as its size and its times. A write changes it.
Stamp: TypeAlias = tuple[int, ...]


class Baskets(Protocol):
    """Baskets that have been read and encoded: in this process, or in Spark's cache."""

    @property
    def is_on_spark(self) -> bool: ...

    @property
    def item_type(self) -> pa.DataType: ...

    def with_item_type(self, kind: pa.DataType) -> "Baskets":
        """The same baskets, whose items come back as whole numbers of a type."""

    def changed(self, change: Callable[[BasketBlock], BasketBlock]) -> "Baskets": ...

    def union(self, other: Any) -> "Baskets": ...

    def head(self) -> BasketBlock:
        """A block that begins with the first baskets, if there are any."""

    def twins(self) -> Twins: ...

    def count_baskets(self) -> int: ...

    def count_items(self) -> int:
        """The number of distinct items."""

    def native(self) -> Any:
        """A Spark DataFrame or an Arrow table, with the baskets as lists in a column `items`."""


class Frame(Protocol):
    """Rows in partitions. Nothing is read until a method must give more than a frame."""

    @property
    def schema(self) -> pa.Schema:
        """A column of a type that Arrow lacks shows as text."""

    def map(self, stage: Stage, schema: pa.Schema) -> "Frame": ...

    def column(self, index: int) -> "Frame":
        """One column as it is, under the name `items`."""

    def as_text(self, indices: Sequence[int], *, keep_integers: bool = False) -> "Frame":
        """Some columns as text, or as lists of text. A whole number in a float has no ".0"."""

    def head(self, rows: int) -> pa.Table: ...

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


class Engine(Protocol):
    @property
    def cores(self) -> int: ...

    @property
    def pipes(self) -> PipeCopies: ...

    def pipe_copy(self, name: str) -> str:
        """The path of a file with all that a pipe holds."""

    def list_files(self, name: str, *, globs: bool) -> list[str] | None:
        """The URIs of the files in a file, folder or glob; None if there is no such path."""

    def exists(self, path: str) -> bool:
        """Whether there is such a file or folder, hidden or not, that the user may see."""

    def stamps(self, files: "Files") -> dict[str, Stamp]:
        """The stamp of each of the files that is there now, by its URI."""

    def verify(self, files: "Files") -> None:
        """Hold files to their checksums, unless Hadoop will do so as it reads them."""

    def largest(self, files: "Files") -> tuple[str, int]:
        """The URI and the stored size of the largest file."""

    def head(self, files: "Files") -> tuple[str, list[bytes]]:
        """The URI of the largest file, and its first lines as `first_lines` cuts them."""

    def lines(self, files: "Files", *, whole: bool = False, unsplit: bool = False) -> Frame:
        """Unpacked LINES. With `whole` a row holds a file; with `unsplit` one task reads each."""

    def contents(self, files: "Files") -> Frame:
        """The CONTENTS of each file, unpacked."""

    def table(self, files: "Files", file_format: str) -> Frame:
        """Parquet or ORC, with the columns of all files, and those that folders like day=1 give."""

    def delta_table(self, place: "TablePlace") -> Frame:
        """The live rows, without the columns that the place fixes."""

    def catalog_table(self, names: Sequence[str], *, required: bool) -> Frame | None:
        """The union of tables; None if some name is no table and they are not `required`."""


def line_batch(uri: str, start: int, lines: pa.Array) -> pa.RecordBatch:
    files, starts = pa.repeat(uri, len(lines)), np.full(len(lines), start)
    return pa.record_batch([files, starts, lines], schema=LINES)


def part_rows(parts: Parts) -> pa.RecordBatch:
    return pa.record_batch([parts.items.cast(cells.ROWS), parts.keys[0]], schema=PARTS)
