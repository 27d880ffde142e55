"""Finds out what there is of Spark, without importing PySpark."""

import os
import sys
from typing import Any


def is_spark_frame(data: object) -> bool:
    return hasattr(type(data), "mapInArrow")


def is_connect(spark: object) -> bool:
    """Whether a session is Spark Connect's, which has neither a JVM nor a SparkContext here."""
    return type(spark).__module__.startswith("pyspark.sql.connect")


def _session() -> Any:
    """This thread's session or else the process's, since a new thread has none of its own."""
    if (module := sys.modules.get("pyspark.sql")) is None:
        return None
    try:
        return module.SparkSession.active()
    except sys.modules["pyspark.errors"].PySparkRuntimeError:
        return None


def _jvm_gateway() -> Any:
    return getattr(getattr(sys.modules.get("pyspark"), "SparkContext", None), "_gateway", None)


def _note_fork() -> None:
    _INHERITED_GATEWAYS.append(_jvm_gateway())


_INHERITED_GATEWAYS: list[Any] = []
os.register_at_fork(after_in_child=_note_fork)


def has_inherited_jvm() -> bool:
    """Whether this process is a fork of one that has a JVM, whose sockets it must leave alone."""
    if (gateway := _jvm_gateway()) is None:
        return False
    if gateway in _INHERITED_GATEWAYS:
        return True
    # If csspark was imported after the fork, the sign is that the JVM is no child of this process.
    launched, pools = getattr(gateway, "proc", None), sys.modules.get("multiprocessing")
    return bool(launched and pools and pools.parent_process() and launched.poll() is not None)


def is_submitted() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ and not has_inherited_jvm()


def active_session() -> Any:
    """The session that this process may use, if it has one."""
    return None if has_inherited_jvm() else _session()


def active_context() -> Any:
    context = getattr(sys.modules.get("pyspark"), "SparkContext", None)
    return None if has_inherited_jvm() else context and context._active_spark_context


def has_remote_default(spark: Any) -> bool:
    """Whether a session takes a path with no scheme for one that is not on this machine."""
    if is_connect(spark):
        return True
    return not spark._jsc.hadoopConfiguration().get("fs.defaultFS").startswith("file:")
