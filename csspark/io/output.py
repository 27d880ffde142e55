"""Writes results to any filesystem that Spark reaches. Nothing that exists is ever replaced."""

from collections.abc import Iterator
from contextlib import contextmanager

from pyspark.sql import DataFrame, SparkSession

from csspark.errors import CssparkError
from csspark.io.folders import HadoopFolder, draft_name, publish, split
from csspark.spark.failures import plain_errors


class Output:
    """A place for one result. It is checked at once, so that no work is spent on a bad one."""

    def __init__(self, spark: SparkSession, path: str) -> None:
        self._path = path
        parent, self._name = split(path)
        with self._writing():
            self._folder = HadoopFolder(parent, spark)
            if not self._name or self._folder.holds(self._name):
                raise FileExistsError
            probe = draft_name()
            self._folder.create(probe, b"")
            self._folder.delete(probe)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except FileExistsError:
            raise CssparkError(
                f"{self._path} exists already. Remove it or choose another --output."
            ) from None
        except OSError as failure:
            raise CssparkError(
                f"Cannot write {self._path}: {failure}. Choose another --output."
            ) from None

    def write_text(self, text: str) -> None:
        with self._writing():
            publish(self._folder, self._name, text.encode())

    def write_frame(self, frame: DataFrame, file_format: str = "parquet") -> None:
        """It is written under a hidden name, and takes its own only once it is whole."""
        draft = draft_name()
        with self._writing():
            try:
                with plain_errors():
                    frame.write.format(file_format).save(self._folder.uri(draft))
                self._folder.rename(draft, self._name)
            finally:
                self._folder.delete(draft)
