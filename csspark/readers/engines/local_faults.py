"""Looks at local files, and names the file in whatever goes wrong while it is read."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import pyarrow as pa

from csspark.core import storage_faults
from csspark.errors import InputError
from csspark.readers.files import Stamp
from csspark.spark.error_translation import uri_to_path


@contextmanager
def reading(file: str) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowInvalid, pa.ArrowNotImplementedError) as failure:
        # Arrow raises an OSError with no errno for content that it cannot decode.
        if isinstance(failure, OSError) and failure.errno:
            raise storage_faults.of_reading(file, failure) from None
        raise InputError.damaged(file, failure) from None


def stored_size(path: str) -> int:
    with reading(path):
        return os.path.getsize(path)


def local_stamps(uris: Iterable[str]) -> dict[str, Stamp]:
    """A program may put a file's time of modification back, and cannot do so for its `ctime`."""
    stamps: dict[str, Stamp] = {}
    for uri in uris:
        with suppress(OSError):  # reading the file will say what is wrong
            found = os.stat(uri_to_path(uri))
            stamps[uri] = found.st_size, found.st_mtime_ns, found.st_ctime_ns
    return stamps
