"""The command and the job as users start them, each with a JVM of its own."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

from tests import oracle
from tests.conftest import ROOT

BIN = Path(sys.executable).parent


def started(*command, **variables):
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"} | variables
    environment["SPARK_LOCAL_IP"] = "127.0.0.1"
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


def test_the_command_is_quiet_and_the_submitted_job_agrees_with_it(tmp_path):
    options = ("--config", "conf/estimate.toml", "-k", "3", "--strategy", "scan")
    command = started("csspark", "estimate", *options, "--json")
    assert command.returncode == 0, command.stderr
    assert all(re.match(r"\[\d+ s\] |Read ", line) for line in command.stderr.splitlines())
    result = json.loads(command.stdout)
    baskets = map(str.split, (ROOT / "examples/pantry.dat").read_text().splitlines())
    assert result["frequent"]["low"] <= oracle.frequent(baskets, 3, 6) <= result["frequent"]["high"]

    # --master is not a valid one: the job must keep spark-submit's.
    submit = ("spark-submit", "--master", "local[3]", "jobs/estimate.py", "--master", "nowhere")
    job = started(*submit, *options, "--output", str(tmp_path / "result.json"))
    assert job.returncode == 0, job.stdout + job.stderr
    assert not re.search(" (INFO|WARN|ERROR) ", job.stdout + job.stderr)
    assert json.loads((tmp_path / "result.json").read_text()) == result


def test_no_java_gives_one_line(tmp_path):
    command = started(
        "csspark", "estimate", "--config", "conf/estimate.toml", "--quiet", JAVA_HOME=str(tmp_path)
    )
    assert (command.returncode, len(command.stderr.splitlines())) == (2, 1)
    assert "Java 17" in command.stderr
