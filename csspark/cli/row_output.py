"""Writes the rows of a command to the --output or the --output-table that it was given."""

import re
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import pyarrow as pa

from csspark.cli.render import as_json
from csspark.core.formatting import pluralize
from csspark.core.log import progress
from csspark.errors import CssparkError
from csspark.spark.detect import active_session
from csspark.storage.file_output import Output
from csspark.storage.frame_output import FrameOutput
from csspark.storage.spreadsheets import is_own_spreadsheet, writer_for

if TYPE_CHECKING:
    from csspark.storage.table_output import TableOutput

SHOWN_ROWS = 20
_TELL_SECONDS = 2
_OTHER_FORMATS = re.compile(r"\.(txt|dat|jsonl?|xls|ods|feather|gz|bz2|zst|zip)$", re.IGNORECASE)


class Rows(Protocol):
    @property
    def is_on_spark(self) -> bool: ...

    def frame(self) -> Any: ...

    def tables(self) -> Iterator[pa.Table]: ...


@dataclass(frozen=True)
class PlainRows:
    """Rows that are an Arrow table or a Spark DataFrame already."""

    rows: Any

    @property
    def is_on_spark(self) -> bool:
        return not isinstance(self.rows, pa.Table)

    def frame(self) -> Any:
        return self.rows

    def tables(self) -> Iterator[pa.Table]:
        if not self.is_on_spark:
            return iter([self.rows])
        from csspark.spark.arrow import streamed

        return streamed(self.rows)


def _frame_of(rows: Rows) -> Any:
    if rows.is_on_spark:
        return rows.frame()
    from csspark.mining.spark_rules import of_table

    return of_table(active_session(), pa.concat_tables(rows.tables()))


class RowOutput:
    """A file for a spreadsheet, a Parquet folder or a table."""

    def __init__(
        self, place: "Output | FrameOutput | TableOutput", noun: str, writer: Any = None
    ) -> None:
        self._place, self._noun, self._writer, self._rows = place, noun, writer, 0

    @classmethod
    def at(cls, path: str, noun: str, *, overwrite: bool) -> "RowOutput":
        """The place is checked at once."""
        if _OTHER_FORMATS.search(path):
            raise CssparkError(
                f"Rows cannot be written in the format of {path}. Give --output a name that ends "
                "in .csv, .tsv or .xlsx, or the name of a folder for Parquet."
            )
        if writer := writer_for(path):
            return cls(
                Output(path, replaces=is_own_spreadsheet if overwrite else None), noun, writer
            )
        return cls(FrameOutput(path, overwrite=overwrite), noun)

    def _counted(self, tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
        """Pass tables on, and say now and then how many rows have gone by."""
        told = time.monotonic()
        for table in tables:
            self._rows += len(table)
            if time.monotonic() - told > _TELL_SECONDS:
                told = time.monotonic()
                progress.info(f"Listed {pluralize(self._rows, self._noun)}")
            yield table

    def write(self, rows: Rows, record: dict[str, Any]) -> int:
        """Returns the number of rows."""
        if isinstance(self._place, Output):
            self._place.write(self._writer(self._counted(rows.tables())))
        elif not isinstance(self._place, FrameOutput):
            return self._place.write(_frame_of(rows), as_json(record))
        elif rows.is_on_spark or (record["engine"] == "spark" and not self._place.is_local):
            self._place.write(frame := _frame_of(rows), as_json(record))
            return self._place.count_written(frame)
        else:
            self._place.write_tables(self._counted(rows.tables()), as_json(record))
        return self._rows
