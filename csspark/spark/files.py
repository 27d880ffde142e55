"""How Spark has to read files for a count to be true."""

from pyspark.sql import DataFrameReader, SparkSession

# A session may be set to pass over the rest of a damaged or missing file, which would miscount.
EVERY_FILE_WHOLE = {"ignoreCorruptFiles": "false", "ignoreMissingFiles": "false"}


def strict_reader(spark: SparkSession) -> DataFrameReader:
    """A reader that fails on a damaged or missing file, whatever the session's settings are."""
    return spark.read.options(**EVERY_FILE_WHOLE)
