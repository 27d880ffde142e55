"""fetch_jars.py GROUP FOLDER: gets the jars for a long suite's services from Maven Central.

Run it with the Python whose PySpark the jars are for.
"""

import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import files, version
from pathlib import Path

SPARK = version("pyspark")
RELEASE = SPARK.rpartition(".")[0]
_CLIENT = next(file for file in files("pyspark") if file.name.startswith("hadoop-client-api-"))
SPARKS_HADOOP = _CLIENT.stem.rpartition("-")[2]
# Each group's artifacts, and the groups of Maven whose jars PySpark has already.
GROUPS = {
    "hadoop": (["org.apache.hadoop:hadoop-minicluster:3.5.0"], ""),
    "kafka": (
        [
            "org.apache.kafka:kafka_2.13:4.3.1",
            "org.apache.kafka:kafka-tools:4.3.1",
            "org.slf4j:slf4j-simple:1.7.36",
        ],
        "",
    ),
    "spark-connect": ([f"org.apache.spark:spark-connect_2.12:{SPARK}"], ""),
    "spark-kafka": (
        [f"org.apache.spark:spark-sql-kafka-0-10_2.13:{SPARK}"],
        "org.apache.hadoop,org.scala-lang,org.slf4j,org.xerial,commons-logging",
    ),
    "spark-stores": (
        [
            f"org.apache.hadoop:hadoop-aws:{SPARKS_HADOOP}",
            f"org.apache.iceberg:iceberg-spark-runtime-{RELEASE}_2.13:1.11.0",
        ],
        "org.slf4j",
    ),
    "spark-delta": (
        [f"io.delta:delta-spark_{RELEASE}_2.13:4.3.1"],
        "org.scala-lang,org.antlr,org.slf4j,org.apache,com.fasterxml,org.roaringbitmap",
    ),
}
PROJECT = """<project><modelVersion>4.0.0</modelVersion>
<groupId>csspark</groupId><artifactId>services</artifactId><version>0</version>
<dependencies>{}</dependencies></project>"""
ARTIFACT = """<dependency>
<groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version></dependency>"""
COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies"

(artifacts, known), folder = GROUPS[sys.argv[1]], Path(sys.argv[2]).resolve()
if not shutil.which("mvn"):
    raise SystemExit("This suite needs Maven. Install it, as with `apt-get install maven`.")
shutil.rmtree(folder, ignore_errors=True)
with tempfile.TemporaryDirectory() as scratch:
    listed = "".join(ARTIFACT.format(*each.split(":")) for each in artifacts)
    Path(scratch, "pom.xml").write_text(PROJECT.format(listed))
    options = f"-DoutputDirectory={folder}", "-DincludeScope=runtime", f"-DexcludeGroupIds={known}"
    subprocess.run(["mvn", "--quiet", "--batch-mode", COPY, *options], cwd=scratch, check=True)
