import itertools
import os
import random
import re
import sys
import time
import zlib
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pyspark
import pytest
from hypothesis import HealthCheck, settings
from pyspark.sql import functions as F

from csspark.api.calls import OnBaskets
from csspark.baskets.dataset import Dataset
from csspark.baskets.work_limit import WorkLimit
from csspark.core import cost_model as cost
from csspark.spark.detect import is_connect
from csspark.spark.session import start_session
from tests.connect_server import serving
from tests.serverless import refusing

# No deadline: the first example of a test may wait for numba to compile.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=200,
    suppress_health_check=[HealthCheck.too_slow],
)
# `make test` asks for this one, and `make test-long` runs the same tests with all their examples.
settings.register_profile("quick", settings.get_profile("seeded"), max_examples=50)
settings.load_profile("seeded")

# The tests' queries are over before the JVM's optimising compiler would pay for itself.
JVM_OPTIONS = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m"
# `make test` leaves an archive of Spark's classes there, which halves the start of a JVM.
if (CLASSES := Path(sys.prefix, "spark-classes.jsa")).exists():
    JVM_OPTIONS += f" -XX:SharedArchiveFile={CLASSES} -Xlog:disable"
os.environ.setdefault("SPARK_SUBMIT_OPTS", JVM_OPTIONS)

ROOT = Path(__file__).parents[1]
PANTRY = [line.split() for line in (ROOT / "examples/pantry.dat").read_text().splitlines()]


def partition_sizes(frame):
    """The rows in each partition that has any."""
    return sorted(n for _, n in frame.groupBy(F.spark_partition_id()).count().collect())


def caches_nothing(spark):
    """Spark Connect does not tell, and the same code runs there."""
    return is_connect(spark) or spark._jsparkSession.sharedState().cacheManager().isEmpty()


def require_fp_growth(spark):
    if is_connect(spark) and pyspark.__version__.startswith("3."):
        pytest.skip("the Spark Connect client of 3.5 has no FPGrowth")


def pytest_addoption(parser):
    parser.addoption("--connect", action="store_true", help="use a Spark Connect server")
    parser.addoption("--serverless", action="store_true", help="refuse what serverless hosts do")
    parser.addoption("--both-engines", action="store_true", help="read every input on Spark too")


def is_on_spark_too(item):
    """Whether a test of the reader runs on both engines. By default about sixty do."""
    return item.config.getoption("both_engines") or zlib.crc32(item.name.encode()) % 13 == 0


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        # A parameter of such a name would silently move its test out of the default run.
        assert not {"spark", "data"} & set(getattr(getattr(item, "callspec", None), "params", ()))
        for fixture in {"spark", "data"} & set(item.fixturenames):
            item.add_marker(fixture)
        if "on_engines" in item.fixturenames and is_on_spark_too(item):
            item.add_marker("spark")
        if config.getoption("connect") and (classic := item.get_closest_marker("classic")):
            item.add_marker(pytest.mark.skip(f"Spark Connect has no {classic.args[0]}"))


@pytest.fixture(scope="session")
def spark(request, tmp_path_factory):
    server = nullcontext("local[2]")
    if request.config.getoption("connect"):
        server = serving(tmp_path_factory.mktemp("connect") / "server.log")
    with server as master:
        session = start_session(master)
        assert is_connect(session) == request.config.getoption("connect")
        with refusing(session) if request.config.getoption("serverless") else nullcontext():
            yield session
        session.stop()


@pytest.fixture(scope="session")
def frame(spark):
    """Makes a DataFrame of baskets in several partitions, so that merging is always tested."""

    def make(baskets, kind="string", partitions=3):
        rows = spark.createDataFrame([(basket,) for basket in baskets], f"items array<{kind}>")
        return rows.repartition(partitions)

    return make


@pytest.fixture(scope="session")
def baskets():
    """300 baskets of up to 16 numbers, some much commoner than others, with repeats."""
    rng = random.Random(0)
    weights = [1 / (rank + 2) for rank in range(80)]
    return [rng.choices(range(80), weights, k=rng.randint(0, 16)) for _ in range(300)]


@pytest.fixture(scope="session")
def data():
    folder = ROOT / os.environ.get("CSSPARK_DATA", "../shared/data")
    if not (folder / "itemset_counts.tsv").exists():
        pytest.skip("the public data sets are absent; point DATA or CSSPARK_DATA at their folder")
    return folder


@pytest.fixture
def run(capsys):
    """Runs the command line in this process. Returns (exit code, stdout, stderr)."""
    from csspark.cli.app import main

    def call(*arguments):
        with pytest.raises(SystemExit) as exit_:
            main([str(argument) for argument in arguments])
        return exit_.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def run_on_spark(spark, run):
    """The same, in the tests' session, whose own master stands."""
    return lambda *arguments: run(*arguments, "--master", "local[2]")


@pytest.fixture
def no_time(monkeypatch):
    """A clock on which an hour passes between any two readings, so every time limit is past."""
    clock = SimpleNamespace(time=itertools.count(time.time(), 3600).__next__)
    monkeypatch.setattr("csspark.core.deadline.time", clock)


@pytest.fixture
def time_ends_at(monkeypatch, caplog):
    """Takes a pattern. Once a line of progress matches it, every time limit is past."""

    def end_at(pattern):
        def now():
            return time.time() + 3600 * next(late) * bool(re.search(pattern, caplog.text))

        late = itertools.count(1)
        caplog.set_level("INFO", "csspark")
        for module in ("core.deadline", "mining.counting.support_histogram"):
            monkeypatch.setattr(f"csspark.{module}.time", SimpleNamespace(time=now))

    return end_at


@pytest.fixture
def by_samples(monkeypatch):
    """Logs on which sampling wins are too large for the oracle, so exact counts are made dear."""
    monkeypatch.setattr(cost, "EXACT_WORTH", 1e-12)
    monkeypatch.setattr(cost, "QUICK_SETS", 1000)


def dataset_of(log):
    """Some baskets after their first pass, for a test of what lies below the public functions."""
    with OnBaskets(log).opened() as baskets:
        return Dataset.of(baskets, WorkLimit())
