"""Lists the input on Spark, and names it so that Hadoop takes each name as it was meant.

Hadoop builds paths from single names in its globs and in its local checksums, and so takes whatever
precedes a colon for a scheme. Where a name has one, both are avoided.
"""

import errno
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from pyspark.errors import AnalysisException, PySparkException
from pyspark.sql import DataFrame, DataFrameReader, SparkSession
from pyspark.sql import functions as F

from csspark.core import storage_faults
from csspark.errors import InputError
from csspark.readers.files import Files
from csspark.readers.globs import escaped, is_glob, matched_start, split_glob
from csspark.spark.detect import has_remote_default, is_connect
from csspark.spark.error_translation import as_os_error, uri_to_path
from csspark.spark.files import SPARK_FAILURES, WITHOUT_GLOBS, strict_reader
from csspark.storage.filesystem import HadoopFolder, for_hadoop, has_scheme, is_remote, split

_WITHOUT_CHECKSUMS = {
    "fs.file.impl": "org.apache.hadoop.fs.RawLocalFileSystem",
    "fs.file.impl.disable.cache": "true",
}


def has_a_colon(path: str) -> bool:
    """Whether a path has a colon, other than after its scheme or before its port."""
    return ":" in re.sub(r"^\w[\w+.-]+:(//[^/]*)?(?=/)", "", uri_to_path(path))


def without_checksums(spark: SparkSession, paths: Sequence[str]) -> dict[str, str]:
    """A reader's options that let local paths hold colons.

    Remote paths get none. Hadoop would cache their filesystem with these options, and its later
    uploads from the local disk would fail.
    """
    is_default_remote = not is_connect(spark) and has_remote_default(spark)
    if any(is_remote(path) or (is_default_remote and not has_scheme(path)) for path in paths):
        return {}
    return _WITHOUT_CHECKSUMS


@dataclass(frozen=True)
class SparkPaths:
    spark: SparkSession
    _matches: dict[str, list[str]] = field(default_factory=dict)  # of the globs expanded here

    def literal(self, paths: Sequence[str]) -> tuple[DataFrameReader, list[str]]:
        """A reader for paths that are no globs, and the form in which to give them to it."""
        paths, has_colon = list(map(for_hadoop, paths)), any(map(has_a_colon, paths))
        reader = strict_reader(self.spark)
        if has_colon:
            reader = reader.options(**without_checksums(self.spark, paths))
        odd = [path for path in paths if escaped(path) != path]
        if not (odd and has_colon):
            return reader, list(map(escaped, paths))
        # Connect ignores the option. With it, Spark reads all paths again for each one that is odd.
        if len(paths) > 1 or is_connect(self.spark):
            raise InputError(
                f"Spark cannot take the path {odd[0]} here, as the input's names hold both a colon "
                "and one of *?[]{}. Name their folder, or rename them."
            )
        return reader.options(**WITHOUT_GLOBS), paths

    @staticmethod
    def _files_in(reader: DataFrameReader, paths: list[str]) -> list[str]:
        return reader.option("recursiveFileLookup", True).text(paths).inputFiles()

    def _expanded(self, pattern: str) -> list[str]:
        """What a glob matches, found among all the files below its fixed folder."""
        if pattern not in self._matches:
            folder, rest = split_glob(pattern)
            files = [
                uri_to_path(uri, scheme=True) for uri in self._files_in(*self.literal([folder]))
            ]
            # The listing has full paths, in which the folder may go by another name.
            base = self.qualified(folder, files)
            found = {matched_start(rest, file[len(base) :]) for file in files}
            self._matches[pattern] = sorted(base + each for each in found if each)
        return self._matches[pattern]

    def qualified(self, folder: str, files: Sequence[str]) -> str:
        """A folder as the full paths of some files in it begin, with its last slash."""
        if not is_connect(self.spark):
            return HadoopFolder(folder, self.spark).uri(".").rstrip("/") + "/"
        tail = os.path.normpath(folder.rpartition("//")[2].removeprefix("file:")).strip("./")
        if not tail:
            raise InputError(f"Under Spark Connect, {folder} needs to be named by its full path.")
        return "".join(files[0].partition(f"/{tail}/")[:2]) if files else folder

    def _listed(self, name: str, globs: bool) -> list[str] | None:
        if not (globs and is_glob(name)):
            return self._files_in(*self.literal([name]))
        try:
            return self._files_in(strict_reader(self.spark), [for_hadoop(name)])
        except SPARK_FAILURES as failure:
            if "Relative path in absolute URI" not in str(failure):
                raise
        return self._files_in(*self.literal(matches)) if (matches := self._expanded(name)) else None

    def list_files(self, name: str, *, globs: bool) -> list[str] | None:
        try:
            return self._listed(name, globs)
        except SPARK_FAILURES as failure:
            if isinstance(failure, AnalysisException):
                return None
            raise storage_faults.of_reading(name, as_os_error(failure)) from None

    def exists(self, path: str) -> bool:
        try:
            if not is_connect(self.spark):
                folder, name = split(path)
                return HadoopFolder(folder, self.spark).holds(name)
            with suppress(AnalysisException):
                reader, paths = self.literal([path])
                return bool(reader.text(paths).columns)
            return False
        except (OSError, PySparkException) as failure:
            fault = failure if isinstance(failure, OSError) else as_os_error(failure)
            if fault.errno == errno.EAGAIN:
                raise storage_faults.passing("read", path, fault) from None
            return False  # hosts have many ways to refuse a folder above the user's own

    def _reader(self, files: Files) -> tuple[DataFrameReader, list[str]]:
        """A reader for some files, and the paths to give it."""
        patterns = {name for name in files.names if files.globs and is_glob(name)}
        if patterns.isdisjoint(self._matches) and not any(map(has_a_colon, files.uris)):
            paths = [name if name in patterns else escaped(name) for name in files.names]
            return strict_reader(self.spark), paths
        found = (self._expanded(name) if name in patterns else [name] for name in files.names)
        reader, paths = self.literal([path for paths in found for path in paths])
        return reader.options(**without_checksums(self.spark, paths)), paths

    def load(self, files: Files, file_format: str, **options: Any) -> DataFrame:
        reader, paths = self._reader(files)
        rows = reader.load(paths, file_format, **{"recursiveFileLookup": True, **options})
        if files.are_chosen:
            return rows.where(F.col("_metadata.file_path").isin(*files.uris))
        return rows
