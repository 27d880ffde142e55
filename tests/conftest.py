import os
import random
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from csspark.spark.session import start_session

# No deadline: the first example of a test may wait for numba to compile.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=200,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def spark():
    session = start_session("local[2]")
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
def run(spark, capsys):
    """Runs the command line in the tests' session. Returns (exit code, stdout, stderr)."""
    from csspark.cli.app import main

    def call(*arguments):
        with pytest.raises(SystemExit) as exit_:
            main([str(argument) for argument in arguments])
        return exit_.value.code, *capsys.readouterr()

    return call
