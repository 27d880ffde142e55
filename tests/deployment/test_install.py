"""The package as users get it, in new environments outside the checkout.

The tests that go through git see only what is committed.
"""

import json
import os
import re
import shlex
import shutil
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from tests import oracle
from tests.conftest import PANTRY, ROOT
from tests.processes import succeeded, without_java

pytestmark = pytest.mark.install

PYTHON = Path(sys.executable).resolve()
# Root writes to read-only files, unless it gives that right up.
MORTAL = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []


@pytest.fixture
def folder(tmp_path):
    """Each environment takes a gigabyte, so it does not outlive its test."""
    yield tmp_path
    succeeded("chmod", "-R", "u+w", tmp_path)
    shutil.rmtree(tmp_path)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_read_only_install_with_no_writable_home_runs_the_jobs(dist, folder, source):
    environment, home, work = (folder / name for name in ("environment", "home", "work"))
    succeeded(PYTHON, "-m", "venv", environment)
    package = next(dist.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    succeeded(environment / "bin/pip", "install", "--quiet", package, cwd=folder)
    for name in ("jobs", "conf", "examples"):
        shutil.copytree(ROOT / name, work / name)
    home.mkdir()
    succeeded("chmod", "-R", "a-w", environment, home)
    machine = {"PATH": f"{environment}/bin:{os.environ['PATH']}", "HOME": home, "TMPDIR": folder}
    machine |= {"XDG_CACHE_HOME": home / ".cache"}

    submit = (*MORTAL, "spark-submit", "--master", "local[*]")
    estimate = ("jobs/estimate.py", "--config", "conf/estimate.toml", "-k", 3, "--output", "e.json")
    succeeded(*submit, *estimate, cwd=work, **machine)
    found = json.loads((work / "e.json").read_text())["frequent"]
    assert found["low"] <= oracle.frequent(PANTRY, 3, 6) <= found["high"]
    plan = ("jobs/plan.py", "--config", "conf/plan.toml", "--min-count", 50, "--report", "p.html")
    succeeded(*submit, *plan, cwd=work, **machine)
    assert (
        f"{sum(oracle.frequent_by_length(PANTRY, 50)):,} itemsets" in (work / "p.html").read_text()
    )
    mine = ("jobs/mine.py", "examples/pantry.dat", "--min-count", 50, "--output", "itemsets")
    succeeded(*submit, *mine, cwd=work, **machine)
    assert len(pq.read_table(work / "itemsets")) == sum(oracle.frequent_by_length(PANTRY, 50))
    job = succeeded(environment / "bin/csspark", "--job-file", cwd=folder).strip()
    learn = "learn", "examples/orders/{date}.csv", "--date", "2026-03-03", "--window", 3
    learnt = succeeded(*submit, job, *learn, "--output", "model", cwd=work, **machine)
    assert (Path(job).is_relative_to(environment), "from 341 baskets" in learnt) == (True, True)
    for command in ("rules --config conf/rules.toml", "cliques examples/pairings.csv"):
        printed = succeeded(
            *MORTAL, environment / "bin/csspark", *command.split(), cwd=work, **machine
        )
        assert "xactly" in printed
    assert [*home.iterdir(), *environment.rglob("*.nbi")] == []
    assert any(folder.glob("csspark-*/kernels/*/*.nbi"))


def test_a_fresh_clone_with_no_java_runs_the_demo_and_the_job(folder):
    machine, clone = without_java(folder / "bin") | {"TMPDIR": folder}, folder / "clone"
    succeeded("git", "clone", "--quiet", ROOT, clone)
    printed = succeeded("make", "demo", f"PYTHON={PYTHON}", cwd=clone, **machine)
    sentence = next(line for line in printed.splitlines() if line.startswith("Use minSupport"))
    assert sentence in (ROOT / "README.md").read_text()
    job = (
        ". .venv/bin/activate; export JAVA_HOME=$(csspark --java-home); "
        "spark-submit jobs/plan.py --config conf/plan.toml"
    )
    assert sentence in succeeded("bash", "-c", job, cwd=clone, **machine)


def test_the_documented_install_works_beside_numpy_1(dist, folder):
    page = (ROOT / "docs/deployment.md").read_text().replace("\\\n", "")
    lines = re.findall("^%pip (.*)", page, re.MULTILINE)
    succeeded(PYTHON, "-m", "venv", folder)
    for line in ["install numpy==1.26.4 pandas==2.2.*", *lines]:
        line = line.replace("WHEEL", str(next(dist.glob("*.whl"))))
        succeeded(folder / "bin/pip", "--quiet", *shlex.split(line), cwd=folder)
    code = (
        "import csspark, numpy, sys; assert numpy.__version__ == '1.26.4'; "
        "print('count', csspark.plan(sys.argv[1], budget=100_000).min_count)"
    )
    pantry = ROOT / "examples/pantry.dat"
    assert "count 31" in succeeded(folder / "bin/python", "-c", code, pantry, cwd=folder)
