"""The manual's commands on real YARN and HDFS. The node's own Python has nothing installed."""

import json
import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import pyarrow.parquet as pq
import pyspark
import pytest

import csspark
from tests import hadoop, oracle
from tests.conftest import JVM_OPTIONS, PANTRY, ROOT
from tests.processes import BIN, environment_with, started

pytestmark = pytest.mark.yarn

SECTION = (ROOT / "docs/deployment.md").read_text().split("### YARN")[1].split("###")[0]
CLIENT, CLUSTER = re.findall("```sh\n(.*?)```", SECTION.replace("\\\n", ""), re.DOTALL)
# A cluster's keeper would set these. Everything stays on 127.0.0.1, and the node has Spark's jars.
DEFAULTS = {
    "yarn.jars": f"local:{Path(pyspark.__file__).with_name('jars')}/*",
    "driver.host": "127.0.0.1",
    "ui.enabled": "false",
    "sql.shuffle.partitions": 4,
    "executor.memoryOverhead": "1g",
    "driver.extraJavaOptions": JVM_OPTIONS,
    "executor.extraJavaOptions": JVM_OPTIONS,
    "yarn.am.extraJavaOptions": JVM_OPTIONS,
    "yarn.appMasterEnv.SPARK_LOCAL_IP": "127.0.0.1",
    "executorEnv.SPARK_LOCAL_IP": "127.0.0.1",
}


@pytest.fixture(scope="module")
def cluster(dist, bare, tmp_path_factory):
    settings, work = tmp_path_factory.mktemp("hadoop"), tmp_path_factory.mktemp("work")
    lines = (f"spark.{name} {value}\n" for name, value in DEFAULTS.items())
    (settings / "spark-defaults.conf").write_text("".join(lines))
    for name in ("dist", "jobs", "conf", "tests"):
        (work / name).symlink_to(ROOT / name)
    (work / ".venv").symlink_to(BIN.parent)
    node = environment_with(PATH=f"{bare}:/usr/bin:/bin")

    def submit(command):
        variables = dict.fromkeys(("HADOOP_CONF_DIR", "SPARK_CONF_DIR"), settings)
        return started("bash", "-c", command, cwd=work, **variables)

    def dfs(*words, user=None):
        return hadoop.dfs(settings, *words, user=user)

    with hadoop.hdfs(settings), hadoop.yarn(settings, node) as logs:
        dfs("-chmod", "777", "/", user=hadoop.SUPERUSER)
        dfs("-mkdir", "-p", "/logs/2026-03")
        dfs("-put", ROOT / "examples/pantry.dat", "/logs/2026-03/2026-03-31.dat")
        yield SimpleNamespace(submit=submit, dfs=dfs, logs=logs)


def with_job(command, job):
    """A documented command up to its job, and then another job."""
    return f"{command.partition('jobs/')[0]} {job}"


def assert_succeeds(cluster, command):
    outcome = cluster.submit(command)
    assert outcome.returncode == 0, (outcome.stdout + outcome.stderr)[-6000:]
    return outcome


def test_related_in_client_mode(cluster, tmp_path):
    assert_succeeds(cluster, CLIENT)
    cluster.dfs("-get", "/related/2026-03", tmp_path / "rows")
    rows = pq.read_table(tmp_path / "rows").select(["item", "partner", "count"]).to_pylist()
    wanted = [(row["item"], row["partner"], row["count"]) for row in oracle.related(PANTRY, 5)]
    assert sorted(tuple(row.values()) for row in rows) == sorted(wanted)


def test_plan_in_cluster_mode(cluster):
    assert_succeeds(cluster, CLUSTER)
    plan = json.loads(cluster.dfs("-cat", "/plans/2026-03.json"))
    assert plan["total"]["estimate"] == sum(oracle.frequent_by_length(PANTRY, plan["min_count"]))
    assert (plan["min_count"], plan["run"]["engine"]) == (31, "spark")


def test_the_daily_job_in_cluster_mode_with_a_closed_day(cluster):
    job = (
        "jobs/daily_sketch.py 'hdfs:///logs/2026-03/{date}.dat' -k 2 --min-count 30 --window 1 "
        "--sketches hdfs:///sketches --output 'hdfs:///days/{date}.json' --allow-empty --date"
    )
    for day in ("2026-03-31", "2026-04-01"):
        assert_succeeds(cluster, with_job(CLUSTER, f"{job} {day}"))
    closed = json.loads(cluster.dfs("-cat", "/days/2026-04-01.json"))
    assert (closed["empty_days"], closed["frequent"]["estimate"]) == (["2026-04-01"], 0)
    assert closed["previous"]["frequent"]["estimate"] == oracle.frequent(PANTRY, 2, 30)


def test_a_scan_gives_the_same_estimate_although_a_container_is_killed(cluster, tmp_path):
    words = "estimate hdfs:///logs/2026-03 -k 5 --min-count 6 --strategy scan --json"
    job = f"tests/deployment/faulty_job.py {tmp_path} {shlex.quote(f'blocks:{words}')}"
    outcome = assert_succeeds(cluster, with_job(CLIENT, job))
    assert (tmp_path / "0/killed").exists()
    (printed,) = (line for line in outcome.stdout.splitlines() if line.startswith("{"))
    wanted = csspark.estimate(PANTRY, k=5, min_count=6, strategy="scan").to_dict()
    assert not wanted["frequent"]["exact"]
    assert json.loads(printed)["frequent"] == wanted["frequent"]


def test_a_fault_to_mend_exits_with_2_in_client_mode_and_is_logged_in_cluster_mode(cluster):
    job, said = "jobs/plan.py hdfs:///logs/absent", "There is no file or folder hdfs:///logs/absent"
    outcome = cluster.submit(with_job(CLIENT, job))
    assert (outcome.returncode, said in outcome.stdout + outcome.stderr) == (2, True)
    outcome = cluster.submit(with_job(CLUSTER, job))
    assert outcome.returncode == 1
    assert "User application exited with status 2" in outcome.stdout + outcome.stderr
    assert any(said in log.read_text() for log in cluster.logs.rglob("std*"))
