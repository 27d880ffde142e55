"""Finds the cause inside a Spark failure, and raises an error that names it in one line."""

import errno
import re
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import unquote

from csspark import errors
from csspark.core import storage_faults
from csspark.core.interrupts import Handler, handling
from csspark.core.version import __version__
from csspark.spark.detect import active_context

_OWN = re.compile(r"(?:^|[:\]] )csspark\.errors\.(\w+): (.+)$", re.MULTILINE)
# What stops a Python worker before any code of csspark's can run in it.
_UNFIT_WORKERS = {
    r"No module named '(csspark|numpy|pandas|pyarrow)'": "The executors cannot import {}.",
    r"(Pandas|PyArrow) >= \S+ must be installed": "The executors lack a recent {}.",
    r"Python in worker has different version:? \(?(\d+)\D+(\d+)": (
        "The executors run Python {}.{}, and the driver another."
    ),
    r'Cannot run program "([^"]*python[^"]*)"': "The executors cannot start {}.",
}
# What stops a stream from Kafka on every try, and the message for it.
_OF_KAFKA = {
    "UnknownTopicOrPartitionException": (
        "The broker has no such topic or partition. Check --option subscribe."
    ),
    r"KAFKA_DATA_LOSS|Some data may have been (lost|missed)": (
        "Kafka no longer has the offsets that the checkpoint needs: its messages expired, or the "
        "topic was made anew. To go on without them, add --option failOnDataLoss=false."
    ),
}
# The Connect server of Spark 3.5 sends no causes, so each pattern knows a first line too.
_FILE = re.compile(
    r"(?:reading file|read footer for file:?|converted in file|Checksum error:) (\S+?)\.?(?:\s|$)"
)
_NO_PATH = re.compile(
    r"\[PATH_NOT_FOUND\] Path does not exist: (.+?)\.(?: SQLSTATE|$)", re.MULTILINE
)
_MISSING = re.compile(r"FileNotFoundException: (?:File (?:does not exist: )?)?(\S*/\S+)")
_UNPACKING = re.compile(r"EOFException: Unexpected end of input|java\.util\.zip\.ZipException")
_DAMAGE = re.compile(
    r"not a Parquet file|Parquet(?:Decoding|Runtime)Exception|can not read class|Malformed ORC|"
    r"(?:EOF|Zip|Checksum|FileFormat|Zstd\w*|ProtocolBuffer|TProtocol)Exception|(?i:corrupt)|"
    r"not a gzip file|incorrect (?:header|data) check|(?i:CRC|bzip2)|unexpected end of|"
    r"invalid (?:stored|block|distance|code|literal)|FAILED_TO_UNCOMPRESS|PARSING_ERROR"
)
_MISMATCH = re.compile(
    r"(?:CANNOT_MERGE_INCOMPATIBLE_DATA_TYPE|PARQUET_COLUMN_DATA_TYPE_MISMATCH)\] (.+)|"
    r"(?:SchemaColumnConvertNotSupportedException:|cannot be converted in file \S+) (.+)",
    re.MULTILINE,
)
_CAUSE = re.compile(r"^Caused by: [\w.$]+: (.+)$", re.MULTILINE)
# Frames of a trace and paths may hold any word, so they are no evidence of a cause.
_NO_EVIDENCE = re.compile(r"^\s+at .*$|\S*/\S*/\S*", re.MULTILINE)


def mend_for_workers() -> str:
    """How to give Spark's Python workers the csspark of this process."""
    context = active_context()
    if context and re.fullmatch(r"local(\[.*\])?", context.master):
        return (
            "This session is local, so let its workers start this Python: set "
            f"PYSPARK_PYTHON={sys.executable} before the session starts."
        )
    return (
        "Ship the environment that `make dist` packs, as docs/deployment.md shows, or install "
        f"csspark {__version__} in every executor's Python."
    )


def uri_to_path(uri: str, *, scheme: bool = False) -> str:
    """A file's URI as its user would write it; with `scheme`, a local file keeps its "file:"."""
    return re.sub(r"^file:(//)?", "file:" if scheme else "", unquote(uri))


def as_task_error(error: errors.CssparkError) -> str:
    """Words for a task to fail with, which `translate_spark_errors` turns back into the error."""
    return f"{type(error).__module__}.{type(error).__name__}: {error}"


def is_sparks(failure: Exception) -> bool:
    """Whether a failure comes from Spark. Its classes are known by name, to spare the import."""
    return any(
        kind.__name__ in ("PySparkException", "Py4JJavaError") for kind in type(failure).mro()
    )


def message_of(failure: Exception) -> str:
    """The first line of what the JVM said."""
    said = java.getMessage() if (java := getattr(failure, "java_exception", None)) else failure
    return str(said).strip().partition("\n")[0]


def account_of(failure: Exception) -> str:
    """All that Spark says of a failure, with the causes in the JVM."""
    trace = getattr(failure, "_stackTrace", None) or getattr(failure, "stackTrace", None) or ""
    return f"{failure}\n{trace}"


def as_os_error(failure: Exception) -> OSError:
    """A failure of one of Spark's filesystems, with the errno that it amounts to."""
    text = account_of(failure)
    number = storage_faults.errno_in(_NO_EVIDENCE.sub("", text)) or errno.EIO
    return OSError(number, (_CAUSE.findall(text) or [message_of(failure)])[-1])


@contextmanager
def as_os_errors(*, known_only: bool = False) -> Iterator[None]:
    """Raise OSError in place of Spark's failure; with `known_only`, just if storage is to blame."""
    try:
        yield
    except Exception as failure:
        if is_sparks(failure):
            fault = as_os_error(failure)
            if not known_only or fault.errno != errno.EIO:
                raise fault from None
        raise


def _of_reading(text: str, fault: OSError, source: str | None) -> errors.CssparkError | None:
    file = _FILE.search(text) or _MISSING.search(text)
    name = uri_to_path(file[1]) if file else source
    if found := _MISMATCH.search(text):
        cause = (_CAUSE.findall(text) or [found[1] or found[2]])[-1].partition(" SQLSTATE")[0]
        return errors.InputError.mismatched(source or "the input", cause)
    if source and (gone := _NO_PATH.search(text)):  # the reader had listed it
        return storage_faults.of_reading(
            uri_to_path(gone[1]), OSError(errno.ENOENT, "No such file")
        )
    # Spark 3.5 does not always say which file it could not read.
    is_reading = file or _UNPACKING.search(text) or (fault.errno != errno.EIO and "hadoop" in text)
    if not (name and is_reading):
        return None
    if fault.errno == errno.EIO and _DAMAGE.search(_NO_EVIDENCE.sub("", text)):
        return errors.InputError.damaged(name, fault.strerror)
    return storage_faults.of_reading(name, fault)


def _explained(failure: Exception, source: str | None) -> errors.CssparkError | None:
    text = account_of(failure)
    if own := _OWN.search(text):
        kind: type[errors.CssparkError] = getattr(errors, own[1])
        return kind(own[2].partition(" SQLSTATE")[0])
    for pattern, cause in _UNFIT_WORKERS.items():
        if found := re.search(pattern, text):
            return errors.SetupError(f"{cause.format(*found.groups())} {mend_for_workers()}")
    for pattern, message in _OF_KAFKA.items():
        if re.search(pattern, text):
            return errors.InputError(message)
    return _of_reading(text, as_os_error(failure), source)


def _interrupt_behind(failure: BaseException | None) -> BaseException | None:
    """PySpark cancels its jobs on Ctrl-C, and raises their failure in place of the interrupt."""
    while failure is not None and not isinstance(failure, KeyboardInterrupt):
        failure = failure.__context__
    return failure


def _sure_to_interrupt() -> Handler | None:
    """Spark 3.5's handler of Ctrl-C calls the JVM, which fails if another call is under way.

    It then never raises the interrupt, so this gives one that does. Spark 4 has another module for
    the handler, and needs none.
    """
    handler: Any = signal.getsignal(signal.SIGINT)

    def interrupt(number: int, frame: Any) -> None:
        try:
            handler(number, frame)
        finally:
            raise KeyboardInterrupt

    return interrupt if getattr(handler, "__module__", None) == "pyspark.context" else None


@contextmanager
def translate_spark_errors(source: str | None = None) -> Iterator[None]:
    """Raise a known cause in place of Spark's failure. `source` names the files read."""
    # A call that is made while an earlier interrupt is being handled has that one as its context.
    earlier_interrupt = _interrupt_behind(sys.exc_info()[1])
    try:
        with handling(_sure_to_interrupt()):
            yield
    except Exception as failure:
        if _interrupt_behind(failure) not in (None, earlier_interrupt):
            raise KeyboardInterrupt from None
        if is_sparks(failure) and (explained := _explained(failure, source)):
            raise explained from None
        raise
