"""Finds the user's own mistake inside a Spark failure, and raises that instead."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import unquote

from csspark import errors
from csspark.core.version import __version__

SHIP_IT = (
    "Ship the environment that `make dist` packs, as docs/deployment.md shows, or install "
    f"csspark {__version__} in every executor's Python."
)
_OWN = re.compile(r"(?:^|: )csspark\.errors\.(\w+): (.+)$", re.MULTILINE)
# What stops a Python worker before any code of csspark's can run in it.
_UNFIT_WORKERS = {
    r"No module named '(csspark|numpy|pandas|pyarrow)'": "The executors cannot import {}.",
    r"(Pandas|PyArrow) >= \S+ must be installed": "The executors lack a recent {}.",
    r"Python in worker has different version:? \(?(\d+)\D+(\d+)": (
        "The executors run Python {}.{}, and the driver another."
    ),
    r'Cannot run program "([^"]*python[^"]*)"': "The executors cannot start {}.",
}
_FILE = re.compile(r"(?:reading file|read footer for file:?) (\S+?)\.?(?:\s|$)")
_UNPACKING = re.compile(r"EOFException: Unexpected end of input|java\.util\.zip\.ZipException")
_CAUSE = re.compile(r"^Caused by: [\w.$]+: (.+)$", re.MULTILINE)


def shown(uri: str, *, scheme: bool = False) -> str:
    """A file's URI as its user would write it; with `scheme`, a local file keeps its "file:"."""
    return re.sub(r"^file:(//)?", "file:" if scheme else "", unquote(uri))


def is_sparks(failure: Exception) -> bool:
    """Whether a failure comes from Spark. Its classes are known by name, to spare the import."""
    return any(
        kind.__name__ in ("PySparkException", "Py4JJavaError") for kind in type(failure).mro()
    )


def message_of(failure: Exception) -> str:
    """The first line of what the JVM said."""
    said = java.getMessage() if (java := getattr(failure, "java_exception", None)) else failure
    return str(said).strip().partition("\n")[0]


def _explained(text: str, source: str | None) -> errors.CssparkError | None:
    if own := _OWN.search(text):
        kind: type[errors.CssparkError] = getattr(errors, own[1])
        return kind(own[2])
    for pattern, cause in _UNFIT_WORKERS.items():
        if found := re.search(pattern, text):
            return errors.SetupError(f"{cause.format(*found.groups())} {SHIP_IT}")
    file = _FILE.search(text)
    # Spark 3.5 does not say which file it could not unpack.
    if name := shown(file[1]) if file else _UNPACKING.search(text) and source:
        if "Permission denied" in text or "AccessControlException" in text:
            return errors.InputError.forbidden(name)
        return errors.InputError.damaged(name, (_CAUSE.findall(text) or ["unknown cause"])[-1])
    return None


@contextmanager
def translate_spark_errors(source: str | None = None) -> Iterator[None]:
    """Raise the user's own mistake in place of Spark's failure. `source` names the files read."""
    try:
        yield
    except Exception as failure:
        if not is_sparks(failure):
            raise
        trace = getattr(failure, "_stackTrace", None) or getattr(failure, "stackTrace", None) or ""
        explained = _explained(f"{failure}\n{trace}", source)
        if explained is None:
            raise
        raise explained from None
