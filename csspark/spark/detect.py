"""Finds out what there is of Spark, without importing PySpark."""

import os
import sys
from typing import Any


def is_spark_frame(data: object) -> bool:
    return hasattr(type(data), "mapInArrow")


def is_connect(spark: object) -> bool:
    """Whether a session is Spark Connect's, which has neither a JVM nor a SparkContext here."""
    return type(spark).__module__.startswith("pyspark.sql.connect")


def is_submitted() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ


def active_session() -> Any:
    """This thread's session or else the process's, since a new thread has none of its own."""
    if (module := sys.modules.get("pyspark.sql")) is None:
        return None
    try:
        return module.SparkSession.active()
    except sys.modules["pyspark.errors"].PySparkRuntimeError:
        return None


def active_context() -> Any:
    context = getattr(sys.modules.get("pyspark"), "SparkContext", None)
    return context and context._active_spark_context


def has_remote_default(spark: Any) -> bool:
    """Whether a session takes a path with no scheme for one that is not on this machine."""
    if is_connect(spark):
        return True
    return not spark._jsc.hadoopConfiguration().get("fs.defaultFS").startswith("file:")
