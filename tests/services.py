"""Starts servers on 127.0.0.1 for the length of a test session."""

import os
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from csspark.spark.java import java_home

JARS = Path(__file__).parents[1] / ".jars"
_START_SECONDS = 180
_OPENED = "java.lang", "java.nio", "sun.nio.ch"


def jars_of(group):
    """The class path of a group of scripts/fetch_jars.py."""
    if not any((JARS / group).glob("*.jar")):
        pytest.fail(f"this suite's make target fetches {JARS / group}; run that")
    return f"{JARS / group}/*"


def java_with(group, *folders):
    """The command of a JVM that has a group's jars, and some folders before them."""
    program = Path(home, "bin/java") if (home := java_home()) else "java"
    opened = (f"--add-opens=java.base/{package}=ALL-UNNAMED" for package in _OPENED)
    class_path = os.pathsep.join([*map(str, folders), jars_of(group)])
    return program, "-Xmx512m", "-XX:TieredStopAtLevel=1", *opened, "-cp", class_path


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
    return False


@contextmanager
def running(command, log, is_ready, **options):
    """Runs a server until the end of the block, which begins once it `is_ready`."""
    with open(log, "w") as output:
        server = subprocess.Popen(
            list(map(str, command)), stdout=output, stderr=subprocess.STDOUT, **options
        )
    try:
        end = time.monotonic() + _START_SECONDS
        while not is_ready():
            assert server.poll() is None, log.read_text()[-4000:]
            assert time.monotonic() < end, log.read_text()[-4000:]
            time.sleep(0.2)
        yield
    finally:
        server.terminate()
        try:
            server.wait(20)
        except subprocess.TimeoutExpired:
            server.kill()
            server.wait()
