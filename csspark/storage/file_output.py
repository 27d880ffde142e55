"""Writes a file to any filesystem that Spark reaches, whole or not at all."""

import errno
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from csspark.core import storage_faults
from csspark.errors import CssparkError
from csspark.spelling import OPTION
from csspark.storage.filesystem import Content, folder_at, probe, publish, split

_REPORT_MARK = b'<meta name="generator" content="csspark'


@contextmanager
def writing(path: str, flag: str) -> Iterator[None]:
    try:
        yield
    except FileExistsError:
        raise CssparkError(f"{path} exists already. Remove it or choose another {flag}.") from None
    except OSError as failure:
        # A folder such as /proc answers a new name with "no such file".
        if not (storage_faults.is_lasting(failure) or failure.errno == errno.ENOENT):
            raise storage_faults.passing("write", path, failure) from None
        cause = storage_faults.cause_of(failure)
        raise CssparkError(f"Cannot write {path}: {cause}. Choose another {flag}.") from None


class Output:
    """A place for one file. It is checked at once, so that no work is spent on a bad one.

    Nothing that exists is replaced, except a file whose content `replaces` accepts.
    """

    def __init__(
        self, path: str, *, flag: str = "--output", replaces: Callable[[bytes], bool] | None = None
    ) -> None:
        self._path, self._flag, self._is_new = path, flag, False
        parent, self._name = split(path)
        with writing(path, flag):
            self._folder = folder_at(parent)
            self._replace = not self._name or self._folder.holds(self._name)
            if self._replace and not (replaces and replaces(self._folder.read(self._name))):
                raise FileExistsError
            probe(self._folder)

    def write_text(self, text: str) -> None:
        self.write(text.encode())

    def write(self, content: Content) -> None:
        with writing(self._path, self._flag):
            publish(self._folder, self._name, content, replace=self._replace)
        self._is_new = not self._replace

    def withdraw(self) -> None:
        """Remove the file if this object has made it, so that a failed run can be tried again."""
        if self._is_new:
            with suppress(OSError):  # the run's own fault is the one to report
                self._folder.delete(self._name)


def report_file(path: str) -> Output:
    """A place for a page. An earlier report there is replaced, and nothing else is."""
    flag = "--report" if OPTION.is_for_flags else "path"
    if not path.lower().endswith((".html", ".htm")):  # it may be a log, too large to look into
        return Output(path, flag=flag)
    return Output(path, flag=flag, replaces=lambda content: _REPORT_MARK in content[:1000])
