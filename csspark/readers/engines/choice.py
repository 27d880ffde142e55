"""Chooses the engine for some files, and moves to Spark when they turn out too large."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from csspark.algorithms.work_limit import WorkLimit
from csspark.core.log import details, log, progress
from csspark.errors import NeedsSparkError, SetupError
from csspark.readers.engines.local import LocalEngine
from csspark.readers.engines.protocol import Engine
from csspark.readers.files import MissingFileError
from csspark.readers.pipes import PipeCopies
from csspark.spark.detect import active_session, has_remote_default, is_submitted
from csspark.storage.filesystem import is_remote

if TYPE_CHECKING:
    from csspark.readers.engines.spark import SparkEngine

Found = TypeVar("Found")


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


def spark_engine(
    spark: Any, purpose: str = "a path argument", pipes: PipeCopies | None = None
) -> "SparkEngine":
    """An engine for one read. It releases what the last read for this `purpose` has cached."""
    # Imported here, so that the embedded engine never loads PySpark.
    from csspark.readers.engines.spark import SparkEngine
    from csspark.spark.caching import Cache

    return SparkEngine(spark, Cache.replacing(spark, purpose), pipes or PipeCopies())


@dataclass
class Engines:
    """Runs tasks embedded unless there is a `reason` for Spark, and says which engine it used."""

    limit: WorkLimit
    reason: str | None = None
    master: str | None = None
    verbose: bool = False
    _is_told: bool = False
    _pipes: PipeCopies = field(default_factory=PipeCopies)

    @cached_property
    def spark(self) -> Any:
        from csspark.spark.session import start_session

        log.info(f"Engine: Spark, because {self.reason}.")
        self._is_told = True
        progress.info("Starting Spark")
        return start_session(self.master, verbose=self.verbose, is_lean=True)

    def tell_embedded(self) -> None:
        if not (self._is_told or self.reason):
            details.info("Engine: embedded, with no JVM.")
            self._is_told = True

    def run(self, task: Callable[[Engine], Found]) -> Found:
        """The task starts again on Spark if it raises NeedsSparkError."""
        missing = None
        if self.reason is None:
            try:
                found = task(LocalEngine(self.limit, self._pipes))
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
            if isinstance(missing, MissingFileError):
                raise missing from None
            raise SetupError(f"Spark is needed, because {self.reason}. {failure}") from None
        return task(spark_engine(spark, pipes=self._pipes))
