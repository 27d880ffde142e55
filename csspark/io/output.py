"""Writes results to any filesystem that Spark reaches. Nothing that exists is ever replaced."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from py4j.protocol import Py4JJavaError
from pyspark.sql import DataFrame, SparkSession

from csspark.errors import CssparkError
from csspark.spark.failures import plain_errors


class Output:
    """A place for one result. It is checked at once, so that no work is spent on a bad one."""

    def __init__(self, spark: SparkSession, path: str) -> None:
        self._name = path
        jvm: Any = spark._jvm
        self._new_path = jvm.org.apache.hadoop.fs.Path
        try:
            self._path = self._new_path(path)
            self._files = self._path.getFileSystem(spark._jsc.hadoopConfiguration())
            if self._files.getScheme() == "file":
                self._files = self._files.getRawFileSystem()  # leaves no .crc file beside ours
            self._refuse_if_taken()
            if not self._files.mkdirs(self._files.makeQualified(self._path).getParent()):
                raise CssparkError(f"Cannot make the folder of {path}. Choose another --output.")
            probe = self._draft_path()
            self._files.create(probe).close()
            self._files.delete(probe, False)
        except Py4JJavaError as failure:
            cause = failure.java_exception.getMessage()
            raise CssparkError(f"Cannot write {path}: {cause}. Choose another --output.") from None

    def _refuse_if_taken(self) -> None:
        if self._files.exists(self._path):
            raise CssparkError(
                f"{self._name} exists already. Remove it or choose another --output."
            )

    def _draft_path(self) -> Any:
        parent = self._files.makeQualified(self._path).getParent()
        return self._new_path(parent, f"_csspark-{uuid.uuid4().hex}")

    @contextmanager
    def _draft(self) -> Iterator[Any]:
        """A hidden path to write to, which takes the result's name only once it is whole."""
        draft = self._draft_path()
        try:
            with plain_errors():
                yield draft
            self._refuse_if_taken()
            if not self._files.rename(draft, self._path):
                raise CssparkError(f"Cannot write {self._name}. Choose another --output.")
        finally:
            self._files.delete(draft, True)

    def write_text(self, text: str) -> None:
        with self._draft() as draft:
            stream = self._files.create(draft)
            stream.write(bytearray(text.encode()))
            stream.close()

    def write_frame(self, frame: DataFrame, file_format: str = "parquet") -> None:
        with self._draft() as draft:
            frame.write.format(file_format).save(draft.toString())
