"""Writes a file to any filesystem that Spark reaches, whole or not at all."""

import errno
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeAlias

from csspark.core import storage_faults
from csspark.errors import CssparkError
from csspark.spelling import OPTION
from csspark.storage.filesystem import Content, Folder, folder_at, probe, publish, split

_REPORT_MARK = b'<meta name="generator" content="csspark'
_LONGEST_RESULT = 64 << 20
IsOwn: TypeAlias = Callable[[Folder, str], bool]


@contextmanager
def writing(path: str, flag: str) -> Iterator[None]:
    try:
        yield
    except FileExistsError:
        mend = ", or add --overwrite" if flag == "--output" else ", or remove it"
        raise CssparkError(f"{path} exists already. Choose another {flag}{mend}.") from None
    except OSError as failure:
        # A folder such as /proc answers a new name with "no such file".
        if not (storage_faults.is_lasting(failure) or failure.errno == errno.ENOENT):
            raise storage_faults.passing("write", path, failure) from None
        cause = storage_faults.cause_of(failure)
        raise CssparkError(f"Cannot write {path}: {cause}. Choose another {flag}.") from None


def not_ours_error(path: str, flag: str = "--output") -> CssparkError:
    return CssparkError(
        f"{path} exists already, and csspark did not write it as such a result, so it stays. "
        f"Choose another {flag}."
    )


class Output:
    """A place for one file. It is checked at once, so that no work is spent on a bad one.

    Nothing that exists is replaced, except a file that `replaces` accepts.
    """

    def __init__(self, path: str, *, flag: str = "--output", replaces: IsOwn | None = None) -> None:
        self._path, self._flag, self._is_new = path, flag, False
        parent, self._name = split(path)
        with writing(path, flag):
            self._folder = folder_at(parent)
            self._replace = not self._name or self._folder.holds(self._name)
            if self._replace and replaces is None:
                raise FileExistsError
            if self._replace and replaces and not self._is_own(replaces):
                raise not_ours_error(path, flag)
            probe(self._folder)

    def _is_own(self, test: IsOwn) -> bool:
        with suppress(IsADirectoryError):
            return bool(self._name) and test(self._folder, self._name)
        return False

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


def _is_report(folder: Folder, name: str) -> bool:
    return _REPORT_MARK in folder.start_of(name, 1000)


def is_result(folder: Folder, name: str, command: str | None = None) -> bool:
    """Whether a file is the JSON result of a command, or of any."""
    with suppress(ValueError, KeyError, TypeError):
        run = json.loads(folder.start_of(name, _LONGEST_RESULT))["run"]
        return "csspark" in run["versions"] and command in (None, run["command"])
    return False


def report_file(path: str) -> Output:
    """A place for a page. An earlier report there is replaced, and nothing else is."""
    flag = "--report" if OPTION.is_for_flags else "path"
    if not path.lower().endswith((".html", ".htm")):  # it may be a log, too large to look into
        return Output(path, flag=flag)
    return Output(path, flag=flag, replaces=_is_report)
