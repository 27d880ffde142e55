"""Whole jobs on two real executors, beside a job in which Spark only groups the same log."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pyspark

from benchmarks import order_log
from benchmarks.harness import duration, goal, show, timed

NEEDS_DATA = False
FILES, ORDERS_IN_A_FILE = 4, 2_400_000
JOBS = Path(__file__).parents[1] / "jobs"
COLUMNS = "--transaction-col=order_id", "--item-col=product", "--quiet"

SESSION = """
import sys
from pyspark.sql import SparkSession, functions as F
spark = SparkSession.builder.config("spark.log.level", "ERROR").getOrCreate()
lines = spark.read.parquet(sys.argv[1])
"""
COLLECT_SET = """
lines.groupBy("order_id").agg(F.collect_set("product")).write.format("noop").mode("append").save()
spark.stop()
"""
FROM_A_FRAME = """
import csspark
lines = lines.where(sys.argv[2]) if sys.argv[2:] else lines
csspark.plan(lines, budget=10**6, transaction_col="order_id", item_col="product")
spark.stop()
"""


def submitter(folder):
    """Executors write into Spark's home, so they get one that is thrown away."""
    (home := folder / "spark").mkdir()
    for name in ("bin", "jars", "python"):
        (home / name).symlink_to(Path(pyspark.__file__).with_name(name))
    scala = next(home.glob("jars/scala-library-*")).name.split("-")[2].rpartition(".")[0]
    variables = os.environ | {"SPARK_HOME": str(home), "SPARK_SCALA_VERSION": scala}
    variables |= {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    settings = [
        "spark.driver.host=127.0.0.1",
        "spark.ui.enabled=false",
        "spark.sql.shuffle.partitions=4",
        "spark.executor.memory=3g",
        # Through this mount, only Hadoop can reach the files, as on HDFS or S3.
        f"spark.hadoop.fs.viewfs.mounttable.bench.link./mount={folder.as_uri()}",
    ]

    def submit(*arguments):
        command = [home / "bin/spark-submit", "--master=local-cluster[2,1,4096]"]
        command += [f"--conf={each}" for each in settings] + list(arguments)
        run = subprocess.run
        seconds, outcome = timed(
            lambda: run(command, env=variables, capture_output=True, text=True)
        )
        assert outcome.returncode == 0, outcome.stderr[-4000:]
        assert "Lost executor" not in outcome.stderr + outcome.stdout
        shutil.rmtree(folder / "output", ignore_errors=True)
        return seconds

    return submit


def run(_data):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (log := folder / "log").mkdir()
        for number in range(FILES):
            earlier = number * ORDERS_IN_A_FILE
            order_log.write(log / f"{number}.parquet", ORDERS_IN_A_FILE, earlier=earlier)
        (peer := folder / "peer.py").write_text(SESSION + COLLECT_SET)
        (frame := folder / "frame.py").write_text(SESSION + FROM_A_FRAME)
        plan, submit = (JOBS / "plan.py", "--budget=1000000", *COLUMNS), submitter(folder)
        scan = "-k5", "--min-count=3", "--strategy=scan"
        jobs = {
            "plan": (0.6, *plan, log),
            "related": (0.6, JOBS / "related.py", log, *COLUMNS, f"--output={folder}/output"),
            "estimate by scan": (0.6, JOBS / "estimate.py", log, *COLUMNS, *scan),
            "plan of a DataFrame": (0.8, frame, log),
            "plan through Hadoop": (0.8, *plan, "viewfs://bench/mount/log"),
            "plan of a filtered DataFrame": (0.8, frame, log, "quantity < 9"),
        }
        before = submit(peer, log)
        times = {name: submit(*job[1:]) for name, job in jobs.items()}
        grouping = (before + (after := submit(peer, log))) / 2
    rows = [
        (name, duration(own), f"{own / grouping:.2f}×", goal(name, own <= jobs[name][0] * grouping))
        for name, own in times.items()
    ]
    title = f"9.6M orders; collect_set took {duration(before)} before, and {duration(after)} after"
    show(title, ["job", "time", "over collect_set", "goal"], rows)
