"""A folder of files: on the local disk with no JVM, or on any filesystem that Spark reaches."""

import errno
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Protocol

from csspark.errors import CssparkError
from csspark.spark.detect import active_session, has_remote_default
from csspark.spark.error_translation import as_os_errors

Location = str | os.PathLike[str]
# All the bytes of a file, or its pieces in order.
Content = bytes | Iterable[bytes]

DRAFT_PREFIX = "_draft-"
# These rename in one step, and can be told whether to replace a file.
_HDFS_SCHEMES = "hdfs", "webhdfs", "swebhdfs"
# These show an upload only once it is whole.
_OBJECT_STORES = "s3", "s3a", "gs", "oss"


def draft_name() -> str:
    """A name that readers of Parquet folders pass over."""
    return f"{DRAFT_PREFIX}{uuid.uuid4().hex}"


def has_scheme(path: str) -> bool:
    return bool(re.match(r"[A-Za-z][\w+.-]+:/", path))


def local_path(path: str) -> str:
    return re.sub(r"^file:(//)?(?=/)", "", path)


def is_remote(path: str) -> bool:
    return has_scheme(local_path(path))


def for_hadoop(path: str) -> str:
    """Hadoop would take the start of a relative path such as at-10:30 for a scheme."""
    return f"./{path}" if ":" in path.partition("/")[0] and not has_scheme(path) else path


class Folder(Protocol):
    """A folder of files. Each method raises OSError when the filesystem refuses."""

    @property
    def renames_atomically(self) -> bool:
        """Whether a rename is one step. On an object store it is a check, a copy and a deletion."""

    def names(self) -> list[str]:
        """The names in the folder; none if it does not exist."""

    def holds(self, name: str) -> bool: ...

    def read(self, name: str) -> bytes: ...

    def start_of(self, name: str, size: int) -> bytes:
        """Up to so many of a file's first bytes."""

    def create(self, name: str, content: Content) -> None:
        """Write a file, and the folder if need be. A crash may leave a part of it."""

    def rename(self, old: str, new: str, *, replace: bool = False) -> None:
        """Raises FileNotFoundError if the old name is gone.

        Unless told to `replace`, it raises FileExistsError if the new name is taken.
        """

    def delete(self, name: str) -> None:
        """Remove a file, or a folder with all that it holds, if it is there."""


# The drafts that are being written, each with its folder.
_OPEN_DRAFTS: dict[str, Folder] = {}


@contextmanager
def drafting(folder: Folder) -> Iterator[str]:
    """A hidden name, whose file or folder is removed if anything fails."""
    draft = draft_name()
    _OPEN_DRAFTS[draft] = folder
    try:
        yield draft
    except BaseException:
        with suppress(OSError):  # the first fault is the one to report
            folder.delete(draft)
        raise
    finally:
        del _OPEN_DRAFTS[draft]


def remove_open_drafts() -> None:
    """For a process that has to end before its stack has unwound."""
    for draft, folder in list(_OPEN_DRAFTS.items()):
        with suppress(OSError):
            folder.delete(draft)


def publish(folder: Folder, name: str, content: Content, *, replace: bool = False) -> None:
    """Write a file so that it appears whole or not at all."""
    with drafting(folder) as draft:
        folder.create(draft, content)
        folder.rename(draft, name, replace=replace)


def replace_folder(folder: Folder, draft: str, name: str) -> None:
    """Give a whole draft a name. What has that name is set aside, and comes back on a failure."""
    if not folder.holds(name):
        folder.rename(draft, name)
        return
    aside = f"_replaced-{uuid.uuid4().hex}-{name}"  # no tidying removes it, as it would a draft
    try:
        folder.rename(name, aside)
        folder.rename(draft, name)
    finally:
        if folder.holds(aside) and not folder.holds(name):
            folder.rename(aside, name)
    folder.delete(aside)


def probe(folder: Folder) -> None:
    """Raise now the OSError that a write would. No local folder is made for that alone."""
    if isinstance(folder, LocalFolder):
        folder = folder.nearest_existing()
    with drafting(folder) as draft:
        folder.create(draft, b"")
        folder.delete(draft)


class LocalFolder:
    renames_atomically = True

    def __init__(self, path: str) -> None:
        self._path = Path(path)

    def nearest_existing(self) -> "LocalFolder":
        """This folder, or the one in which the first of its missing parents would be made."""
        places = self._path, *self._path.parents
        return LocalFolder(str(next(filter(os.path.lexists, places), self._path)))

    def names(self) -> list[str]:
        return os.listdir(self._path) if self._path.exists() else []

    def holds(self, name: str) -> bool:
        return os.path.lexists(self._path / name)

    def read(self, name: str) -> bytes:
        return (self._path / name).read_bytes()

    def start_of(self, name: str, size: int) -> bytes:
        with open(self._path / name, "rb") as file:
            return file.read(size)

    def create(self, name: str, content: Content) -> None:
        try:
            self._path.mkdir(parents=True, exist_ok=True)
        except FileExistsError:
            raise OSError(errno.ENOTDIR, f"{self._path} is not a folder") from None
        with open(self._path / name, "wb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
            file.flush()
            os.fsync(file.fileno())

    def rename(self, old: str, new: str, *, replace: bool = False) -> None:
        source, target = self._path / old, self._path / new
        if not replace:
            try:
                os.link(source, target)  # unlike a rename, this fails if the name is taken
            except OSError:  # or for a folder, or if the filesystem has no links
                if os.path.lexists(target):
                    raise FileExistsError(str(target)) from None
            else:
                source.unlink(missing_ok=True)
                return
        try:
            source.replace(target)
        except OSError as failure:
            if failure.errno == errno.ENOTEMPTY:  # another job's folder has just come
                raise FileExistsError(str(target)) from None
            raise

    def delete(self, name: str) -> None:
        path = self._path / name
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


class HadoopFolder:
    """Contents pass through a local file, as Py4J carries bytes slowly."""

    @as_os_errors()
    def __init__(self, path: str, spark: Any) -> None:
        self._spark, self._new_path = spark, spark._jvm.org.apache.hadoop.fs.Path
        given = self._new_path(for_hadoop(path))
        files = given.getFileSystem(spark._jsc.hadoopConfiguration())
        self._scheme = str(files.getUri().getScheme())
        # The raw one leaves no .crc files beside ours.
        self._files = files.getRawFileSystem() if self._scheme == "file" else files
        self._path = self._files.makeQualified(given)
        self.renames_atomically = self._scheme in ("file", *_HDFS_SCHEMES)

    def _child(self, name: str) -> Any:
        return self._new_path(self._path, for_hadoop(name))

    def uri(self, name: str) -> str:
        return str(self._child(name).toString())

    @as_os_errors()
    def holds(self, name: str) -> bool:
        return bool(self._files.exists(self._child(name)))

    @as_os_errors()
    def names(self) -> list[str]:
        if not self._files.exists(self._path):
            return []
        return [status.getPath().getName() for status in self._files.listStatus(self._path)]

    @contextmanager
    def _fetched(self, name: str) -> Iterator[Path]:
        with tempfile.TemporaryDirectory() as scratch:
            local = Path(scratch, "file")
            target = self._new_path(f"file:{local}")
            self._files.copyToLocalFile(False, self._child(name), target, True)
            yield local

    @as_os_errors()
    def read(self, name: str) -> bytes:
        with self._fetched(name) as local:
            return local.read_bytes()

    @as_os_errors()
    def start_of(self, name: str, size: int) -> bytes:
        if self._files.getFileStatus(self._child(name)).isDirectory():
            raise IsADirectoryError(errno.EISDIR, f"{self.uri(name)} is a folder")
        stream = self._files.open(self._child(name))
        try:
            return bytes(stream.readNBytes(size))
        finally:
            stream.close()

    @as_os_errors()
    def create(self, name: str, content: Content) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            local = Path(scratch, "file")
            LocalFolder(scratch).create(local.name, content)
            self._files.copyFromLocalFile(self._new_path(f"file:{local}"), self._child(name))

    @as_os_errors()
    def _try_rename(self, old: str, new: str, *, replace: bool) -> bool:
        source, target = self._child(old), self._child(new)
        if self._scheme in _HDFS_SCHEMES:
            kind = getattr(self._spark._jvm.org.apache.hadoop.fs, "Options$Rename")
            options = self._spark.sparkContext._gateway.new_array(kind, 1)
            options[0] = kind.OVERWRITE if replace else kind.NONE
            self._files.rename(source, target, options)
            return True
        # Onto a name that is taken, one connector raises, one says no, and one moves into it.
        if self.holds(new):
            if not replace:
                return False
            if self._scheme in _OBJECT_STORES:
                with self._fetched(old) as local:
                    self._files.copyFromLocalFile(self._new_path(f"file:{local}"), target)
                self.delete(old)
                return True
            self.delete(new)
        return bool(self._files.rename(source, target))

    def rename(self, old: str, new: str, *, replace: bool = False) -> None:
        if self._scheme == "file":  # Hadoop's own rename would replace whatever is there
            LocalFolder(self._path.toUri().getPath()).rename(old, new, replace=replace)
            return
        try:
            if self._try_rename(old, new, replace=replace):
                return
            fault = OSError(errno.EIO, f"{self.uri(old)} could not be renamed")
        except OSError as failure:
            fault = failure
        if fault.errno != errno.EAGAIN:
            if not replace and self.holds(new):
                raise FileExistsError(self.uri(new))
            if not self.holds(old):
                raise FileNotFoundError(errno.ENOENT, f"{self.uri(old)} is gone")
        raise fault

    @as_os_errors()
    def delete(self, name: str) -> None:
        self._files.delete(self._child(name), True)


def folder_at(path: str, spark: Any = None) -> Folder:
    """A path with no scheme is on Spark's default filesystem if Spark runs, and else local."""
    spark = spark or active_session()
    if not hasattr(spark, "_jsc"):  # no session, or Spark Connect
        if is_remote(path):
            raise CssparkError(
                f"Reaching {path} needs a classic SparkSession. Start one, or use a local path."
            )
        return LocalFolder(local_path(path))
    if is_remote(path) or (has_remote_default(spark) and not has_scheme(path)):
        return HadoopFolder(path, spark)
    return LocalFolder(local_path(path))


def split(path: str) -> tuple[str, str]:
    """A path's folder, and its name within that."""
    folder, slash, name = path.rstrip("/").rpartition("/")
    return folder + slash or ".", name
