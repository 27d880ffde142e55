"""Chooses the engine for some files, and moves to Spark when they turn out too large."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence, Set, ValuesView
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from typing import Any, TypeVar

import numpy as np

from csspark.baskets.work_limit import WorkLimit
from csspark.core.log import details, log, progress
from csspark.errors import NeedsSparkError, SetupError
from csspark.kernels import ahead
from csspark.readers import interface as readers
from csspark.spark.detect import active_session, has_remote_default, is_submitted
from csspark.storage.filesystem import Location, is_remote

Found = TypeVar("Found")


def is_paths(data: object) -> bool:
    """Whether data is a path, or a list of them. Plain texts count only if all of them exist."""
    if isinstance(data, str | os.PathLike):
        return True
    return (
        isinstance(data, list | tuple)
        and bool(data)
        and all(
            isinstance(each, os.PathLike) or (isinstance(each, str) and os.path.isfile(each))
            for each in data
        )
    )


def listed_if_paths(data: Any) -> Any:
    """Paths may come as a set, or from an iterator such as that of `Path.glob`."""
    if isinstance(data, Iterator):
        first = list(islice(data, 1))
        return [*first, *data] if is_paths(first) else chain(first, data)
    is_collection = isinstance(data, Set | ValuesView) or (
        isinstance(data, np.ndarray) and data.ndim == 1
    )
    return list(data) if is_collection and is_paths(list(islice(data, 1))) else data


def names_of(paths: Location | Sequence[Location]) -> list[str]:
    return [
        os.fspath(name) for name in ([paths] if isinstance(paths, str | os.PathLike) else paths)
    ]


def why_spark(paths: Iterable[str | None], master: str | None = None) -> str | None:
    """The reason why these paths need Spark, whatever their size; None if there is none."""
    remote = next((path for path in paths if path and is_remote(path)), None)
    session = active_session()
    reasons = {
        "this is a job of spark-submit": is_submitted(),
        "--master was given": master,
        "SPARK_REMOTE is set": os.environ.get("SPARK_REMOTE"),
        f"a path starts with {str(remote).partition(':')[0]}:": remote,
        "HADOOP_CONF_DIR is set, so paths may be Hadoop's": os.environ.get("HADOOP_CONF_DIR"),
        "the running session has its own filesystem": session and has_remote_default(session),
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


@dataclass
class Engines:
    """Runs tasks embedded unless there is a `reason` for Spark, and says which engine it used."""

    limit: WorkLimit
    reason: str | None = None
    master: str | None = None
    verbose: bool = False
    kernels: Sequence[str] = ahead.READING  # the modules to compile while Spark starts
    _is_told: bool = False
    _pipes: readers.PipeCopies = field(default_factory=readers.PipeCopies)

    @cached_property
    def spark(self) -> Any:
        from csspark.spark.session import start_session

        log.info(f"Engine: Spark, because {self.reason}.")
        self._is_told = True
        progress.info("Starting Spark")
        with ahead.compiling_meanwhile(() if active_session() else self.kernels):
            return start_session(self.master, verbose=self.verbose, is_lean=True)

    def tell_embedded(self) -> None:
        if not (self._is_told or self.reason):
            details.info("Engine: embedded, with no JVM.")
            self._is_told = True

    def run(self, task: Callable[[readers.Engine], Found]) -> Found:
        """The task starts again on Spark if it raises NeedsSparkError."""
        missing = None
        if self.reason is None:
            try:
                found = task(readers.LocalEngine(self.limit, self._pipes))
            except NeedsSparkError as refusal:
                self.reason, missing = refusal.reason, refusal.__context__
            else:
                self.tell_embedded()
                return found
            finally:
                if self.reason is None:  # Spark would keep them, since it may read its input again
                    self._pipes.remove()
        try:
            spark = self.spark
        except SetupError as failure:
            # Without Spark there is no catalog either, so the name was just a missing file.
            if isinstance(missing, readers.MissingFileError):
                raise missing from None
            raise SetupError(f"Spark is needed, because {self.reason}. {failure}") from None
        from csspark.spark.caching import Cache

        # This releases what the last call has cached of a path.
        cache = Cache.replacing(spark, "a path argument")
        return task(readers.spark_engine(spark, cache, self._pipes))
