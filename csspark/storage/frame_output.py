"""Writes rows as a new folder, whole or not at all."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from csspark.spark.detect import active_session, is_connect
from csspark.spark.error_translation import as_os_errors, is_sparks, translate_spark_errors
from csspark.storage.file_output import Output, writing
from csspark.storage.filesystem import (
    HadoopFolder,
    LocalFolder,
    drafting,
    folder_at,
    for_hadoop,
    local_path,
    split,
)

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

# Readers of Parquet and text folders pass over a name that begins with "_".
RUN_FILE = "_run.json"


class FrameOutput:
    """A new folder of rows, with a record of the run beside its files.

    The folder is written under a hidden name, and gets its own only once it is whole.
    """

    def __init__(self, path: str) -> None:
        self._path = path
        if not is_connect(active_session()):
            Output(path)  # refuses a bad place before the work

    @property
    def is_local(self) -> bool:
        """Whether this process can write the folder, without Spark."""
        is_remote = is_connect(active_session())
        return not is_remote and isinstance(folder_at(split(self._path)[0]), LocalFolder)

    def write_tables(self, tables: Iterable[pa.Table], record: str) -> None:
        """Write Arrow tables of one schema as Parquet, holding one of them at a time."""
        from pyarrow.parquet import ParquetWriter

        parent, name = split(local_path(self._path))
        with writing(self._path, "--output"), drafting(LocalFolder(parent)) as hidden_name:
            draft, writer = Path(parent, hidden_name), None
            LocalFolder(str(draft)).create(RUN_FILE, record.encode())
            with ExitStack() as files:
                for table in tables:
                    writer = writer or files.enter_context(
                        ParquetWriter(draft / "part-00000.snappy.parquet", table.schema)
                    )
                    writer.write_table(table)
            (draft / "_SUCCESS").touch()
            LocalFolder(parent).rename(hidden_name, name)

    def write(self, frame: "DataFrame", record: str, file_format: str = "parquet") -> None:
        parent, name = split(self._path)
        # A fault of storage that no input file accounts for is the output's.
        with (
            writing(self._path, "--output"),
            as_os_errors(known_only=True),
            translate_spark_errors(),
        ):
            if is_connect(frame.sparkSession):
                self._write_remotely(frame, record, file_format)
                return
            folder = HadoopFolder(parent, frame.sparkSession)
            with drafting(folder) as draft:
                frame.write.format(file_format).save(folder.uri(draft))
                folder.create(f"{draft}/{RUN_FILE}", record.encode())
                folder.rename(draft, name)

    def count_written(self, frame: "DataFrame") -> int:
        """The rows of a frame that has been written as Parquet, from the files' footers."""
        from csspark.spark.files import WITHOUT_GLOBS

        # Spark Connect takes such a name for a pattern, whatever it is told.
        if is_connect(frame.sparkSession) and set(self._path) & set("*?[]{}\\"):
            return frame.count()
        reader = frame.sparkSession.read.options(**WITHOUT_GLOBS)
        return reader.parquet(for_hadoop(self._path)).count()

    def _write_remotely(self, frame: "DataFrame", record: str, file_format: str) -> None:
        """Spark Connect can rename nothing, so Spark's own commit has to do."""
        try:
            frame.write.format(file_format).save(for_hadoop(self._path))
        except Exception as failure:
            if is_sparks(failure) and "PATH_ALREADY_EXISTS" in str(failure):
                raise FileExistsError from None
            raise
        lines = frame.sparkSession.createDataFrame([(record.strip(),)], "value string")
        lines.coalesce(1).write.text(for_hadoop(f"{self._path}/{RUN_FILE}"))
