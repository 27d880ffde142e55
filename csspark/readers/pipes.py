"""Input that can be read only once: standard input, and named or unnamed pipes.

The reader looks at the head of its input first, and starts again when the work moves to Spark. So
such input is copied to a temporary file, which either engine may read as often as it needs.
"""

import atexit
import os
import re
import shutil
import sys
import tempfile
from contextlib import ExitStack, nullcontext
from pathlib import Path

from csspark.core import storage_faults
from csspark.core.log import progress
from csspark.errors import AmbiguityError, CssparkError, InputError, StorageError
from csspark.readers.unpacking import MAGIC_BYTES, packing_of
from csspark.spark.detect import is_submitted
from csspark.storage.filesystem import LocalFolder, drafting, local_path

STANDARD_INPUT = "-"
# Such a path may lead to a plain file here, and leads elsewhere in the JVM.
_DESCRIPTOR = re.compile(r"/dev/stdin|/(dev|proc/self)/fd/\d+")
# Spark streams a compressed file only if its name says how it is compressed.
_ENDINGS = {"gzip": ".gz", "bz2": ".bz2", "zstd": ".zst"}
_COPIED_BYTES = 1 << 20


def _is_descriptor(name: str) -> bool:
    return name == STANDARD_INPUT or bool(_DESCRIPTOR.fullmatch(local_path(name)))


def is_pipe(name: str) -> bool:
    """Whether a name stands for input that a second reader would not find again."""
    path = local_path(name)
    if _is_descriptor(name):
        return True
    return not os.path.isfile(path) and not os.path.isdir(path) and os.path.exists(path)


def title_of(name: str) -> str:
    """What messages call the input with this name."""
    return "standard input" if name == STANDARD_INPUT else name


def _copy(name: str, target: Path) -> Path:
    """Copy a pipe to its end. The copy's name gets the ending of its compression, if it has one."""
    if name == STANDARD_INPUT and sys.stdin is None:
        raise InputError("Standard input is closed. Pipe the data in, or name a file.")
    try:
        is_standard = name == STANDARD_INPUT
        opened = nullcontext(sys.stdin.buffer) if is_standard else open(local_path(name), "rb")  # noqa: SIM115
    except OSError as failure:
        raise storage_faults.of_reading(name, failure) from None
    with opened as pipe:
        start = pipe.read(MAGIC_BYTES)
        target = target.with_suffix(_ENDINGS.get(packing_of(start) or "", ""))
        with open(target, "wb") as copy:
            copy.write(start)
            shutil.copyfileobj(pipe, copy, _COPIED_BYTES)
    return target


class PipeCopies:
    """The copies that one call has made. They last until `remove`, or until the process ends."""

    def __init__(self) -> None:
        self._copies: dict[str, Path] = {}
        self._removal = ExitStack()

    def _new_folder(self) -> Path:
        scratch = tempfile.gettempdir()
        name = self._removal.enter_context(drafting(LocalFolder(scratch)))
        self._removal.callback(LocalFolder(scratch).delete, name)
        atexit.register(self._removal.close)
        (folder := Path(scratch, name)).mkdir(mode=0o700)
        return folder

    def path_for(self, name: str) -> str:
        """The path of a pipe's copy, which is made when it is first asked for."""
        if is_submitted() and _is_descriptor(name):
            raise InputError(
                f"spark-submit does not pass {title_of(name)} on to its job. Write the data to a "
                "file, and name that."
            )
        if name not in self._copies:
            progress.info(f"Reading {title_of(name)}")
            try:
                self._copies[name] = _copy(name, self._new_folder() / "input")
            except OSError as failure:
                raise StorageError(
                    f"Cannot copy {title_of(name)} to {tempfile.gettempdir()}: "
                    f"{storage_faults.cause_of(failure)}. Set TMPDIR to a folder with room for it."
                ) from None
        return f"file:{self._copies[name]}"

    def remove(self) -> None:
        self._removal.close()
        self._copies.clear()

    def as_given(self, text: str) -> str:
        """A message with the name of each pipe in place of its copy's path."""
        for name, copy in self._copies.items():
            text = text.replace(f"file:{copy}", str(copy)).replace(str(copy), title_of(name))
        return text

    def rename_in(self, error: CssparkError) -> None:
        """Do the same to an error's message."""
        error.args = (self.as_given(str(error)),)
        if isinstance(error, AmbiguityError):
            error.cause = error.lines[0] = self.as_given(error.cause)
