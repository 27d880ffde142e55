"""Writes rows as a folder, whole or not at all."""

import re
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from csspark.errors import CssparkError
from csspark.spark.detect import active_session, is_connect
from csspark.spark.error_translation import as_os_errors, is_sparks, translate_spark_errors
from csspark.storage.file_output import Output, not_ours_error, writing
from csspark.storage.filesystem import (
    Folder,
    HadoopFolder,
    LocalFolder,
    drafting,
    folder_at,
    for_hadoop,
    local_path,
    probe,
    replace_folder,
    split,
)

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

# Readers of Parquet and text folders pass over a name that begins with "_".
RUN_FILE, _SUCCESS = "_run.json", "_SUCCESS"
_ONE_FILE = {"parquet": "part-00000.snappy.parquet", "text": "part-00000.txt"}
_OWN_NAME = re.compile(rf"part-\d+.*\.(parquet|txt)|{RUN_FILE}|{_SUCCESS}|\..*\.crc")


def _data_in(path: str) -> list[str]:
    return [name for name in folder_at(path).names() if name.startswith("part-")]


def _in_one_part(frame: "DataFrame") -> "DataFrame":
    """The rows are made by all the tasks, and written in their order by one."""
    from pyspark.sql import functions as F

    numbered = frame.withColumn("_place", F.monotonically_increasing_id())
    return numbered.repartition(1).sortWithinPartitions("_place").drop("_place")


class FrameOutput:
    """A folder of rows, with a record of the run beside its files.

    It is written under a hidden name, and gets its own only once it is whole. Few filesystems can
    replace a folder in one step, and all can so replace a file. So one that is to be overwritten
    keeps its rows in a single file, which has the same name each time.
    """

    def __init__(self, path: str, *, overwrite: bool = False) -> None:
        self._path, self._overwrite = path.rstrip("/") or path, overwrite
        if is_connect(active_session()):
            if overwrite:
                raise CssparkError(
                    "Spark Connect can rename nothing, and so cannot replace a folder safely. "
                    "Write a .csv file, or a table of Delta or Iceberg."
                )
        elif overwrite:
            with writing(path, "--output"):
                self._require_own()
                probe(folder_at(split(path)[0]))
        else:
            Output(path)  # refuses a bad place before the work

    def _require_own(self) -> list[str]:
        """Returns the names in the folder."""
        name = split(self._path)[1]
        try:
            names = folder_at(self._path).names()
        except NotADirectoryError:
            names = [name]
        is_own = RUN_FILE in names and all(map(_OWN_NAME.fullmatch, names))
        if name in ("", ".", "..") or (names and not is_own):
            raise not_ours_error(self._path)
        return names

    def _commit(self, parent: Folder, draft: str, data: str) -> None:
        """Give a whole draft its place. `data` is the name of its file if it has just one."""
        name = split(self._path)[1]
        if not (self._overwrite and parent.holds(name)):
            parent.rename(draft, name)
            return
        names = self._require_own()
        if any(each.startswith("part-") and each != data for each in names):
            replace_folder(parent, draft, name)
            return
        # The record is what marks a folder as ours, so an empty one gets it first.
        for each in (data, RUN_FILE, _SUCCESS) if names else (RUN_FILE, data, _SUCCESS):
            parent.delete(f"{name}/.{each}.crc")
            parent.rename(f"{draft}/{each}", f"{name}/{each}", replace=True)
        parent.delete(draft)

    @property
    def is_local(self) -> bool:
        """Whether this process can write the folder, without Spark."""
        is_remote = is_connect(active_session())
        return not is_remote and isinstance(folder_at(split(self._path)[0]), LocalFolder)

    def write_tables(self, tables: Iterable[pa.Table], record: str) -> None:
        """Write Arrow tables of one schema as Parquet, holding one of them at a time."""
        from pyarrow.parquet import ParquetWriter

        parent, data = split(local_path(self._path))[0], _ONE_FILE["parquet"]
        with writing(self._path, "--output"), drafting(LocalFolder(parent)) as hidden_name:
            draft, writer = Path(parent, hidden_name), None
            LocalFolder(str(draft)).create(RUN_FILE, record.encode())
            with ExitStack() as files:
                for table in tables:
                    writer = writer or files.enter_context(
                        ParquetWriter(draft / data, table.schema)
                    )
                    writer.write_table(table)
            (draft / _SUCCESS).touch()
            self._commit(LocalFolder(parent), hidden_name, data)

    def write(self, frame: "DataFrame", record: str, file_format: str = "parquet") -> None:
        # A fault of storage that no input file accounts for is the output's.
        with (
            writing(self._path, "--output"),
            as_os_errors(known_only=True),
            translate_spark_errors(),
        ):
            if is_connect(frame.sparkSession):
                self._write_remotely(frame, record, file_format)
                return
            folder, data = (
                HadoopFolder(split(self._path)[0], frame.sparkSession),
                _ONE_FILE[file_format],
            )
            with drafting(folder) as draft:
                if self._overwrite:
                    writer = _in_one_part(frame).write.option("maxRecordsPerFile", 0)
                    writer.format(file_format).save(folder.uri(draft))
                    (part,) = _data_in(folder.uri(draft))
                    folder.rename(f"{draft}/{part}", f"{draft}/{data}")
                    folder.create(f"{draft}/{_SUCCESS}", b"")
                else:
                    frame.write.format(file_format).save(folder.uri(draft))
                folder.create(f"{draft}/{RUN_FILE}", record.encode())
                self._commit(folder, draft, data)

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
