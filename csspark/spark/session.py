"""Starts a quiet SparkSession for the command line and for jobs."""

import atexit
import os
import re
import signal
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, cast

import pyspark
from pyspark.sql import SparkSession

from csspark.core.cache_dir import own_folder
from csspark.core.interrupts import handling
from csspark.core.machine import core_limit, memory_limit
from csspark.errors import SetupError
from csspark.spark.detect import active_session, has_inherited_jvm, is_submitted
from csspark.spark.java import java_home
from csspark.spark.resources import runs_in_one_process

_WORKING_MB_PER_CORE = 256
_JAVA_OPTIONS = "JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS", "_JAVA_OPTIONS", "SPARK_SUBMIT_OPTS"


@contextmanager
def _silent_children() -> Iterator[None]:
    """Processes started inside write their standard error to a file, shown only on failure.

    The JVM prints some warnings before any log setting can reach it.
    """
    with tempfile.TemporaryFile() as log:
        sys.stderr.flush()
        saved = os.dup(2)
        os.dup2(log.fileno(), 2)
        try:
            yield
        except Exception as failure:
            log.seek(0)
            said = log.read().decode(errors="replace").splitlines()
            causes = [line for line in said if re.search("Exception|Error|JAVA_HOME", line)]
            raise SetupError(
                f"Spark did not start: {(causes or str(failure).splitlines())[0].strip()} "
                "Check --master. --verbose shows Spark's own log."
            ) from None
        finally:
            os.dup2(saved, 2)
            os.close(saved)


def _own_ctrl_c_handler() -> Any:
    """A new SparkContext takes Ctrl-C over. A program that has a handler of its own keeps that."""
    handler = signal.getsignal(signal.SIGINT)
    return None if handler is signal.default_int_handler else handler


@contextmanager
def _ending_a_launch() -> Iterator[None]:
    """Kill a JVM whose launch is interrupted. It would otherwise wait for this process for ever.

    Only the frame of PySpark's that launched it holds the process.
    """
    try:
        yield
    except KeyboardInterrupt as interrupt:
        for frame, _ in traceback.walk_tb(interrupt.__traceback__):
            launched = frame.f_locals.get("proc")
            if frame.f_code.co_name == "launch_gateway" and isinstance(launched, subprocess.Popen):
                launched.kill()
        raise


def _quieten_start() -> None:
    """Spark logs its own start before it reads spark.log.level."""
    jvm: Any = pyspark.SparkContext._jvm
    jvm.org.apache.spark.SparkConf().log()  # loads Spark's log settings, which would undo ours
    log4j = jvm.org.apache.logging.log4j
    log4j.core.config.Configurator.setRootLevel(log4j.Level.ERROR)
    # These only repeat, at length, the failure that reaches the driver.
    for name in (
        "executor.Executor",
        "scheduler.TaskSetManager",
        "sql.execution.datasources.FileFormatWriter",
        "sql.execution.streaming.MicroBatchExecution",
        "sql.execution.streaming.runtime.MicroBatchExecution",  # Spark 4.1 moved it.
    ):
        log4j.core.config.Configurator.setLevel(f"org.apache.spark.{name}", log4j.Level.OFF)


def _local_settings(*, is_lean: bool) -> dict[str, str]:
    """Settings for local mode, where the driver is the whole cluster and needs no network."""
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.maxResultSize": "0",  # csspark checks sizes itself before it collects
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": str(2 * core_limit()),
    }
    if (memory := memory_limit()) and "SPARK_DRIVER_MEMORY" not in os.environ:
        heap_mb = min(max((memory >> 20) // 4, 512), 16_384)
        settings["spark.driver.memory"] = f"{heap_mb}m"
        if is_lean:
            settings |= _lean_settings(heap_mb)
    return settings


def _is_configured() -> bool:
    """Whether the user may have chosen a collector. A JVM that is given two does not start."""
    defaults = Path(os.environ.get("SPARK_HOME", ""), "conf/spark-defaults.conf")
    is_named = any("GC" in os.environ.get(name, "") for name in _JAVA_OPTIONS)
    return is_named or "SPARK_CONF_DIR" in os.environ or defaults.exists()


def _lean_settings(heap_mb: int) -> dict[str, str]:
    """Keep a local JVM from filling its heap just because it may.

    It only passes blocks on, and the work needs the machine's memory in Python. So caches and sorts
    spill early, and the collector is one that grows the heap only for what stays alive. G1 doubles
    it whenever large rows come quickly.
    """
    working_mb = _WORKING_MB_PER_CORE * core_limit()
    if 3 * working_mb > heap_mb or _is_configured():
        return {}
    collector = f"-XX:+UseParallelGC -XX:GCTimeRatio=4 -Xmn{working_mb}m -Xms{2 * working_mb}m"
    return {
        "spark.memory.fraction": f"{working_mb / heap_mb:.3f}",
        "spark.driver.defaultJavaOptions": collector,
    }


def _connect(remote: str) -> SparkSession:
    try:
        return SparkSession.builder.remote(remote).getOrCreate()
    except ImportError:
        raise SetupError(
            "Spark Connect needs its client. Run `pip install 'pyspark[connect]'`, which is "
            "csspark's extra `connect`."
        ) from None


def start_session(
    master: str | None = None, *, verbose: bool = False, is_lean: bool = False
) -> SparkSession:
    """The running session, or a new one. Whatever spark-submit has set stays as it is.

    A session that `is_lean` suits csspark's own work, and not that of Spark's libraries.
    """
    if (running := active_session()) is not None:
        return cast(SparkSession, running)
    if has_inherited_jvm():
        raise SetupError(
            "A forked process cannot use the Spark of its parent. Make this call in the parent or "
            "in a thread, or start the pool with multiprocessing.get_context('spawn')."
        )
    submitted = is_submitted()
    asked = master if not submitted and str(master).startswith("sc://") else None
    if remote := os.environ.get("SPARK_REMOTE") or asked:
        return _connect(remote)
    if submitted:
        # SparkConf sees spark-submit's settings only once it is connected to the JVM.
        pyspark.SparkContext._ensure_initialized()
    else:
        os.environ["JAVA_HOME"] = java_home()
    conf = pyspark.SparkConf()
    conf.setIfMissing("spark.master", master or "local[*]")
    conf.setIfMissing("spark.app.name", "csspark")
    conf.setIfMissing("spark.ui.showConsoleProgress", "false")
    # The JVM holds several copies of an Arrow batch outside its heap, and blocks are large rows.
    conf.setIfMissing("spark.sql.execution.arrow.maxBytesPerBatch", str(8 << 20))
    if not verbose and not conf.contains("spark.log.level"):
        conf.set("spark.log.level", "ERROR")
        if submitted:
            _quieten_start()
    if str(conf.get("spark.master")).startswith("local"):
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        for name, value in _local_settings(is_lean=is_lean and not submitted).items():
            if not (submitted and name == "spark.driver.memory"):
                conf.setIfMissing(name, value)
        if not conf.contains("spark.local.dir"):  # Spark's own folders there are open to all.
            conf.set("spark.local.dir", str(own_folder()))
    quietly = nullcontext() if verbose or submitted else _silent_children()
    with quietly, _ending_a_launch(), handling(_own_ctrl_c_handler()):
        spark = SparkSession.builder.config(conf=conf).getOrCreate()
    if not runs_in_one_process(spark):
        # Left to the JVM's own shutdown, a cluster's connections close in a spray of errors.
        atexit.register(spark.stop)
    return spark
