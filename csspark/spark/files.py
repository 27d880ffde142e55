"""How Spark has to read files for a count to be true."""

from contextlib import suppress

from pyspark.errors import PySparkException
from pyspark.sql import DataFrameReader, SparkSession

SPARK_FAILURES: tuple[type[Exception], ...] = (PySparkException,)
with suppress(ImportError):  # The package pyspark-client comes without Py4J.
    from py4j.protocol import Py4JJavaError

    SPARK_FAILURES += (Py4JJavaError,)

# Spark's own streaming sources turn globs off with this option.
WITHOUT_GLOBS = {"__globPaths__": "false"}
# A session may be set to pass over the rest of a damaged or missing file, which would miscount.
EVERY_FILE_WHOLE = {"ignoreCorruptFiles": "false", "ignoreMissingFiles": "false"}


def strict_reader(spark: SparkSession) -> DataFrameReader:
    """A reader that fails on a damaged or missing file, whatever the session's settings are."""
    return spark.read.options(**EVERY_FILE_WHOLE)
