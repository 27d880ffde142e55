"""A real Spark Connect server on this machine, from the installed PySpark."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pyspark

from csspark.spark.java import java_home

SERVER = "org.apache.spark.sql.connect.service.SparkConnectServer"


def _free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
    return False


@contextmanager
def serving(log):
    """Yields its address."""
    port, home = _free_port(), Path(pyspark.__file__).parent
    command = [home / "bin/spark-submit", "--class", SERVER, "--master", "local[2]"]
    for setting in (
        f"connect.grpc.binding.port={port}",
        "connect.grpc.binding.address=127.0.0.1",
        "driver.memory=3g",
        "sql.shuffle.partitions=4",
        f"sql.warehouse.dir={log.with_name('warehouse')}",
        "ui.enabled=false",
    ):
        command += ["--conf", f"spark.{setting}"]
    if not any(home.glob("jars/spark-connect_*")):  # Spark 3.5 fetches its server from Maven
        command += ["--packages", f"org.apache.spark:spark-connect_2.12:{pyspark.__version__}"]
    variables = {"SPARK_HOME": home, "SPARK_LOCAL_IP": "127.0.0.1", "JAVA_HOME": java_home()}
    variables |= {"PYSPARK_PYTHON": sys.executable}
    with log.open("w") as file:
        server = subprocess.Popen(
            [*command, "spark-internal"], env=os.environ | variables, stdout=file, stderr=file
        )
    try:
        while not _listens(port):
            assert server.poll() is None, log.read_text()
            time.sleep(0.2)
        yield f"sc://127.0.0.1:{port}"
    finally:
        server.terminate()
        server.wait()
