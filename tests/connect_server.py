"""A real Spark Connect server on this machine, from the installed PySpark."""

import os
import sys
from contextlib import contextmanager
from glob import glob
from pathlib import Path

import pyspark
import pytest

from csspark.spark.java import java_home
from tests.services import free_port, is_listening, jars_of, running

SERVER = "org.apache.spark.sql.connect.service.SparkConnectServer"


def routed_interfaces():
    """The network interfaces that have a route, of IPv4 or of IPv6."""
    ipv4, ipv6 = (Path("/proc/net", table) for table in ("route", "ipv6_route"))
    names = {line.split()[0] for line in ipv4.read_text().splitlines()[1:]}
    if ipv6.exists():
        names |= {line.split()[-1] for line in ipv6.read_text().splitlines()}
    return names


@contextmanager
def serving(log):
    """Yields its address."""
    port, home = free_port(), Path(pyspark.__file__).parent
    command = [home / "bin/spark-submit", "--class", SERVER, "--master", "local[2]"]
    for setting in (
        f"connect.grpc.binding.port={port}",
        "connect.grpc.binding.address=127.0.0.1",
        "driver.memory=3g",
        "log.level=WARN",
        "sql.shuffle.partitions=4",
        f"sql.warehouse.dir={log.with_name('warehouse')}",
        "ui.enabled=false",
    ):
        command += ["--conf", f"spark.{setting}"]
    if not any(home.glob("jars/spark-connect_*")):  # PySpark 3.5 comes without its server
        if routed_interfaces() - {"lo"}:
            pytest.fail("the server of Spark 3.5 listens on every address; run make test-connect35")
        # On the class path itself, its Guava would hide the one that Spark needs.
        command += ["--jars", ",".join(glob(jars_of("spark-connect")))]
    variables = {"SPARK_HOME": home, "SPARK_LOCAL_IP": "127.0.0.1", "JAVA_HOME": java_home()}
    variables |= {"PYSPARK_PYTHON": sys.executable}
    command.append("spark-internal")
    with running(command, log, lambda: is_listening(port), env=os.environ | variables):
        yield f"sc://127.0.0.1:{port}"
