"""What the reader asks of an engine. All parsing is in stages over Arrow, which either can run."""

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from csspark.spark.shuffle import Stage

if TYPE_CHECKING:
    from csspark.readers.files import Files
    from csspark.readers.table_formats import TablePlace

TABLE_NAME = re.compile(r"\w+(\.\w+){0,2}")
# Spark takes these endings for Hadoop's own block formats, whatever the files hold.
HADOOP_CODECS = (".lz4", ".snappy", ".deflate")
# A line of a file, or all of it. `start` tells the splits apart: it is minus the number of lines
# before the split where that is known, and else the split's offset in bytes.
LINES = pa.schema({"file": pa.string(), "start": pa.int64(), "data": pa.binary()})
CONTENTS = pa.schema({"path": pa.string(), "content": pa.binary()})


class Twins(NamedTuple):
    """How many items differ from another only in letter case, and the first such pair."""

    groups: int = 0
    example: tuple[str, ...] = ()


class Frame(Protocol):
    """Rows in partitions. Nothing is read until `head`, `keep`, `spelling` or `native` asks."""

    @property
    def schema(self) -> pa.Schema:
        """A column of a type that Arrow lacks shows as text."""

    def map(self, stage: Stage, schema: pa.Schema) -> "Frame": ...

    def column(self, index: int) -> "Frame":
        """One column as it is, under the name `items`."""

    def as_text(self, indices: Sequence[int]) -> "Frame":
        """Some columns as text, or as lists of text. A whole number in a float has no ".0"."""

    def union(self, other: Any) -> "Frame": ...

    def head(self, rows: int) -> pa.Table: ...

    def keep(self, *, keyed: bool, spread: bool) -> tuple["Frame", Mapping[str, int]]:
        """Run a parser to its end. Returns `items` and `key`, and the totals of its notices.

        If `keyed`, the parts with one key are joined. `spread` asks for a partition on each core.
        """

    def spelling(self) -> tuple[bool, Twins]:
        """Whether any item of the first column is untidy, and which differ only in letter case."""

    def tally(self) -> tuple[int, int]:
        """The rows, and the distinct values in all columns together, which hold text."""

    def held(self) -> "Frame":
        """The same rows. The embedded engine reads them now, to find out whether they fit."""

    def native(self) -> Any:
        """The rows as a Spark DataFrame or an Arrow table."""


class Engine(Protocol):
    @property
    def cores(self) -> int: ...

    def list_files(self, name: str, *, globs: bool) -> list[str] | None:
        """The URIs of the files in a file, folder or glob; None if there is no such path."""

    def exists(self, path: str) -> bool:
        """Whether there is such a file or folder, hidden or not, that the user may see."""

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
