"""Writes the rows of a command to the --output that it was given."""

import re
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import pyarrow as pa

from csspark.cli.render import as_json
from csspark.core.formatting import pluralize
from csspark.core.log import progress
from csspark.errors import CssparkError
from csspark.spark.detect import active_session
from csspark.storage.file_output import Output
from csspark.storage.frame_output import FrameOutput
from csspark.storage.spreadsheets import writer_for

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


def _uploaded(rows: Rows) -> Any:
    from csspark.mining.spark_rules import of_table

    return of_table(active_session(), pa.concat_tables(rows.tables()))


class RowOutput:
    """A file for a spreadsheet or else a Parquet folder. The place is checked at once."""

    def __init__(self, path: str, noun: str) -> None:
        if _OTHER_FORMATS.search(path):
            raise CssparkError(
                f"Rows cannot be written in the format of {path}. Give --output a name that ends "
                "in .csv, .tsv or .xlsx, or the name of a folder for Parquet."
            )
        self._path, self._noun, self._writer = path, noun, writer_for(path)
        self._place = Output(path) if self._writer else FrameOutput(path)
        self._rows = 0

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
            assert self._writer is not None
            self._place.write(self._writer(self._counted(rows.tables())))
        elif rows.is_on_spark or (record["engine"] == "spark" and not self._place.is_local):
            frame = rows.frame() if rows.is_on_spark else _uploaded(rows)
            self._place.write(frame, as_json(record))
            return self._place.count_written(frame)
        else:
            self._place.write_tables(self._counted(rows.tables()), as_json(record))
        return self._rows
