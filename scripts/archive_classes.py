"""Writes the classes that a Spark job loads into an archive, which starts the tests' JVMs sooner.

python scripts/archive_classes.py ARCHIVE

A JVM passes over an archive that is absent, or that another Java or Spark has made.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

JOB = """
import sys, csspark
from csspark.spark.session import start_session
spark, (example, folder) = start_session("local[2]"), sys.argv[1:]
csspark.read_baskets(spark, example).write.parquet(folder)
baskets = spark.read.parquet(folder)
csspark.rules(baskets, min_count=250, min_confidence=0.5, driver_mb=0.001).collect()
spark.createDataFrame([([1, 2],)], "items array<int>").toPandas()
"""

example = Path(__file__).parents[1] / "examples/pantry.dat"
options = f"-XX:+IgnoreUnrecognizedVMOptions -XX:ArchiveClassesAtExit={Path(sys.argv[1]).resolve()}"
with tempfile.TemporaryDirectory() as scratch:
    # The JVM writes the archive as it exits, and holds the pipe open until then.
    subprocess.run(
        [sys.executable, "-W", "ignore", "-c", JOB, example, Path(scratch, "baskets")],
        env=os.environ | {"SPARK_SUBMIT_OPTS": options},
        stdout=subprocess.PIPE,
        check=True,
    )
