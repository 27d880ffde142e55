"""The jobs on two real executors, whose own Python has nothing installed."""

import json
import os
import re
import shlex
import shutil
import sys
import tarfile
from pathlib import Path

import pyarrow.parquet as pq
import pyspark
import pytest

import csspark
from tests.conftest import JVM_OPTIONS, PANTRY, ROOT
from tests.processes import environment_with, started, succeeded
from tests.services import free_port, is_listening, running

pytestmark = pytest.mark.cluster

COMMANDS = {"daily_sketch": "sketch daily", "stream_sketch": "sketch stream"}
# A job, its file in conf/, and flags. With --driver-mb so low, the executors do the work.
JOBS = [
    ("plan", "plan", "--driver-mb 0.001"),
    ("mine", "mine", "--budget 2000"),
    ("rules", "rules", "--min-count 100 --max-consequent 2 --consequent basil"),
    ("related", "related", "--driver-mb 0.001"),
    ("evaluate", "evaluate", "--driver-mb 0.001"),
    ("learn", "learn", "--driver-mb 0.001"),
    ("recommend", "recommend", ""),
    ("contrast", "contrast", "--driver-mb 0.001"),
    ("estimate", "estimate", "--strategy scan"),
    ("sample", "sample", "--strategy scan"),
    ("generate", "generate", ""),
    ("sketch build", "sketch_build", "--alpha 1 --epsilon 0.2"),
    ("sketch merge", "sketch_merge", ""),
    ("sketch query", "sketch_query", ""),
    ("sketch compare", "sketch_compare", ""),
    ("daily_sketch", "daily_sketch", "--date 2026-03-31"),
    ("stream_sketch", None, "logs/2026-03-31 -k 3"),
    ("frequencies build", "frequencies", ""),
    ("frequencies merge", "frequencies_merge", ""),
    ("frequencies query", "frequencies_query", ""),
    ("frequencies top", "frequencies_top", ""),
    ("cliques", "graph", "--driver-mb 0.001"),
    ("bicliques", "graph", "-i 3 -j 2"),
    ("cycles", "graph", ""),
]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """A folder with all that the files in conf/ read."""
    folder = tmp_path_factory.mktemp("inputs")
    shutil.copytree(ROOT / "examples", folder / "examples")
    (folder / "logs/2026-03-31").mkdir(parents=True)
    shutil.copy(ROOT / "examples/pantry.dat", folder / "logs/2026-03-31")
    for name, part in [("monday", PANTRY[:300]), ("tuesday", PANTRY[300:]), ("both", PANTRY)]:
        csspark.Sketch(k=3).update(part).save(folder / "sketches" / name)
    for name, part in [("frequencies", PANTRY[:300]), ("more-frequencies", PANTRY[300:])]:
        csspark.build_frequencies(part, k=3, width=5000).save(folder / name)
    return folder


def spark_home(folder):
    """Executors unpack their archives inside Spark's home, so they get one that is thrown away."""
    folder.mkdir()
    for name in ("bin", "jars", "python"):
        (folder / name).symlink_to(Path(pyspark.__file__).with_name(name))
    return folder


def variables_for(home, bare):
    scala = next(home.glob("jars/scala-library-*")).name.split("-")[2].rpartition(".")[0]
    path = f"{bare}{os.pathsep}{os.environ['PATH']}"
    return {"SPARK_HOME": home, "SPARK_SCALA_VERSION": scala, "PATH": path}


@pytest.fixture(scope="module")
def standalone(bare, tmp_path_factory):
    """The address of a master with two workers of one core each."""
    home, port = spark_home(tmp_path_factory.mktemp("standalone") / "spark"), free_port()
    address, log = f"spark://127.0.0.1:{port}", home / "master.log"
    no_rest = "-Dspark.master.rest.enabled=false"
    environment = environment_with(**variables_for(home, bare), SPARK_MASTER_OPTS=no_rest)

    def daemon(name, log, is_ready, *arguments):
        command = home / "bin/spark-class", f"org.apache.spark.deploy.{name}", "--host", "127.0.0.1"
        command += "--webui-port", free_port(), *arguments
        return running(command, log, is_ready, env=environment, cwd=home)

    def worker(number):
        def is_registered():
            return log.read_text().count("Registering worker") >= number

        resources = "--cores", 1, "--memory", "1g", "--work-dir", home / f"work-{number}"
        return daemon("worker.Worker", home / f"{number}.log", is_registered, *resources, address)

    master = daemon("master.Master", log, lambda: is_listening(port), "--port", port)
    with master, worker(1), worker(2):
        yield address
    assert all(any((home / f"work-{number}").iterdir()) for number in (1, 2))
    shutil.rmtree(home, ignore_errors=True)


@pytest.fixture
def submit(dist, bare, inputs, tmp_path):
    """Runs spark-submit in a copy of the inputs. Returns its outcome, and that folder."""
    home = spark_home(tmp_path / "spark")

    def call(*arguments, python=None, master="local-cluster[2,1,1024]"):
        folder = shutil.copytree(inputs, tmp_path / "cluster")
        options = ["--master", master, "--conf", "spark.driver.host=127.0.0.1"]
        options += ["--conf", f"spark.pyspark.driver.python={sys.executable}"]
        options += ["--conf", "spark.driver.cores=1"]  # so that heavy work goes to the executors
        options += ["--conf", f"spark.executor.extraJavaOptions={JVM_OPTIONS}"]
        if python is None:
            python = "./environment/bin/python"
            options += ["--archives", f"{dist}/csspark-environment.tar.gz#environment"]
        options += ["--conf", f"spark.pyspark.python={python}"]
        command = home / "bin/spark-submit", *options, *arguments
        return started(*command, cwd=folder, **variables_for(home, bare)), folder

    yield call
    shutil.rmtree(home, ignore_errors=True)  # a job may end while its executors still unpack


def without_engine(result):
    """A command on stored results starts no Spark, unless spark-submit has."""
    run = result.get("run", result)
    run.pop("engine", None)
    # Each job reads its own copy of the inputs.
    run["files"] = [Path(file).parts[-3:] for file in run.get("files", [])]
    return result


def contents(path):
    """What a result says, without the names of its files and streams."""
    if path.is_file():
        return without_engine(json.loads(path.read_text()))
    rows = sorted(map(repr, pq.read_table(path).to_pylist()))
    assert rows
    (about,) = (json.loads(file.read_text()) for file in path.glob("_*.json"))
    of_files = {"data", "sha256", "batches", "micro_batch_sha256"}
    return rows, without_engine({key: about[key] for key in about.keys() - of_files})


def results(outcome, folder):
    assert outcome.returncode == 0, (outcome.stdout + outcome.stderr)[-6000:]
    found = {path.name: contents(path) for path in folder.glob("result*")}
    assert found
    return found


def locally(inputs, tmp_path, commands):
    """The results of the command line, in one process on local[*]."""
    folder = shutil.copytree(inputs, tmp_path / "here")
    code = """
import shlex, sys
from csspark.cli.app import main
for command in sys.argv[1:]:
    try:
        main(shlex.split(command))
    except SystemExit as exit_:
        assert not exit_.code
"""
    on_spark = [f"{command} --master local[2]" for command in commands]
    return results(started(sys.executable, "-c", code, *on_spark, cwd=folder), folder)


def arguments_of(job, conf, flags):
    config = f"--config {ROOT}/conf/{conf}.toml" if conf else ""
    output = f"result-{job.replace(' ', '-')}{'-{date}' if job == 'daily_sketch' else ''}"
    return f"{config} {flags} --output {output}"


@pytest.fixture(scope="module")
def on_local(inputs, tmp_path_factory):
    commands = [f"{COMMANDS.get(job[0], job[0])} {arguments_of(*job)}" for job in JOBS]
    return locally(inputs, tmp_path_factory.mktemp("local"), commands)


def test_every_job_and_every_file_of_settings_is_tried():
    assert {job.split()[0] for job, _, _ in JOBS} == {p.stem for p in ROOT.glob("jobs/*.py")}
    # The stream's settings follow their folder for ever.
    assert {conf or "stream_sketch" for _, conf, _ in JOBS} == {p.stem for p in ROOT.glob("conf/*")}


def assert_as_on_local(submit, on_local, job, **options):
    script, *command = job[0].split()
    arguments = ROOT / f"jobs/{script}.py", *command, *shlex.split(arguments_of(*job))
    ((name, result),) = results(*submit(*arguments, **options)).items()
    assert result == on_local[name]


@pytest.mark.parametrize("job", JOBS, ids=[job for job, _, _ in JOBS])
def test_a_job_gives_the_same_result_as_on_local(submit, on_local, job):
    assert_as_on_local(submit, on_local, job)


@pytest.mark.parametrize("job", JOBS, ids=[job for job, _, _ in JOBS])
def test_a_job_on_a_standalone_master(submit, on_local, standalone, job):
    """The first job ships the archive. For the others, the workers have csspark installed."""
    python = None if job == JOBS[0] else sys.executable
    assert_as_on_local(submit, on_local, job, master=standalone, python=python)


def test_a_killed_executor_and_failed_tasks_change_nothing(submit, inputs, tmp_path):
    log = tmp_path / "log"
    succeeded("csspark", "generate", "--transactions=300000", f"--output={log}")
    # Each is keyed by the stage that kills. Those after a shuffle lose its files as well.
    commands = {
        "sample_partition": f"sample {log} -k 3 --size 500 --strategy scan --output result-sample",
        "exact_frequencies": f"estimate {log} -k3 --min-count 5 --strategy scan --output result-e",
        "_search": f"plan {log} --budget 50000 --driver-mb 1 --time-limit 900 --output result-p",
        "_list_groups": f"mine {log} --min-count 300 --driver-mb 1 --output result-mine",
        "_merge": f"sketch build {log} -k 3 --alpha 1 --output result-sketch",
        "_by_data": f"frequencies build {log} -k 2 --width 9999 --output result-frequencies",
    }
    faults = [f"{stage}:{command}" for stage, command in commands.items()]
    outcome, folder = submit(Path(__file__).with_name("faulty_job.py"), tmp_path / "marks", *faults)
    assert results(outcome, folder) == locally(inputs, tmp_path, commands.values())
    for number, stage in enumerate(commands):
        assert {"killed", f"failed {stage}"} <= set(os.listdir(tmp_path / f"marks/{number}"))
    assert len(re.findall("Lost executor", outcome.stdout + outcome.stderr)) >= len(commands)


@pytest.fixture(scope="module")
def unpacked(dist, tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    with tarfile.open(dist / "csspark-environment.tar.gz") as archive:
        archive.extractall(folder, filter="tar")
    yield folder
    shutil.rmtree(folder)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("nothing installed", "The executors (cannot import|lack)"),
        ("no csspark", "The executors cannot import csspark"),
        ("another version", "The executors have csspark 0.0.1, and the driver"),
    ],
)
def test_unfit_executors_give_one_clear_message(submit, bare, unpacked, fault, cause):
    shutil.rmtree(unpacked / "lib/csspark", ignore_errors=True)
    if fault == "another version":
        (unpacked / "lib/csspark").mkdir()
        (unpacked / "lib/csspark/__init__.py").write_text("__version__ = '0.0.1'")
    python = bare / "python" if fault == "nothing installed" else unpacked / "bin/python"
    outcome, _ = submit(ROOT / "jobs/plan.py", "--config", ROOT / "conf/plan.toml", python=python)
    printed = outcome.stdout + outcome.stderr
    assert outcome.returncode == 2
    assert len(re.findall(f"^Error: {cause}.*make dist", printed, re.MULTILINE)) == 1
    assert not re.search("Traceback| ERROR |^\tat ", printed, re.MULTILINE), printed
