"""What a session has to work with, as far as its host tells."""

import re
from functools import lru_cache

from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from csspark.spark.detect import is_connect

_SHUFFLE_PARTITIONS, _HEAP_BYTES = 200, 1 << 30  # Spark's defaults


def setting(spark: SparkSession, key: str) -> str:
    """A setting, or "" if it has none. Serverless hosts raise an error for those that they hide."""
    try:
        return str(spark.conf.get(key, None) or "")
    except PySparkException:
        return ""


def number_set(spark: SparkSession, key: str, default: int) -> int:
    return int(text) if (text := setting(spark, key)).isdecimal() else default


@lru_cache(maxsize=1)
def runs_in_one_process(spark: SparkSession) -> bool:
    return bool(re.fullmatch(r"local(\[.*\])?", setting(spark, "spark.master")))


def heap_per_task(spark: SparkSession) -> float:
    """The bytes of a JVM's heap for each task that it may run at once."""
    is_local = runs_in_one_process(spark)
    size = setting(spark, f"spark.{'driver' if is_local else 'executor'}.memory").lower()
    found = re.fullmatch(r"(\d+)([kmgt]?)b?", size.strip())
    heap = int(found[1]) << 10 * " kmgt".index(found[2] or "m") if found else _HEAP_BYTES
    return heap / (live_cores(spark) if is_local else number_set(spark, "spark.executor.cores", 1))


@lru_cache(maxsize=1)
def _remote_cores(spark: SparkSession) -> int:
    """A range has as many partitions as the server has cores, and Connect tells no other way."""
    return int(spark.range(1 << 17).selectExpr("spark_partition_id()").distinct().count())


def live_cores(spark: SparkSession) -> int:
    """How many tasks can run at this moment."""
    return _remote_cores(spark) if is_connect(spark) else spark.sparkContext.defaultParallelism


@lru_cache(maxsize=1)
def _promised_cores(spark: SparkSession) -> int:
    """The cores that the settings ask for, up to the number of shuffle partitions."""
    if runs_in_one_process(spark) or setting(spark, "spark.default.parallelism"):
        return 0
    most = number_set(spark, "spark.sql.shuffle.partitions", _SHUFFLE_PARTITIONS)
    executors = number_set(spark, "spark.executor.instances", 0)
    if setting(spark, "spark.dynamicAllocation.enabled").lower() == "true":
        executors = number_set(spark, "spark.dynamicAllocation.maxExecutors", most)
    slots = number_set(spark, "spark.executor.cores", 1) // number_set(spark, "spark.task.cpus", 1)
    return min(most, executors * slots)


def core_count(spark: SparkSession) -> int:
    """How many tasks to plan for. Dynamic allocation adds executors only for tasks that wait."""
    return max(live_cores(spark), _promised_cores(spark))
