"""On real stores, a fault that may pass exits with 1, and one that the user must mend with 2."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import csspark
from tests.hadoop import SUPERUSER
from tests.platforms.test_storage_faults import ESTIMATE, assert_ends
from tests.services import free_port
from tests.stores.conftest import Hadoop

pytestmark = pytest.mark.stores

WRITING = ["plan --budget 5", "sketch build -k 1", "mine --budget 5"]


@pytest.fixture
def logs(tmp_path):
    (tmp_path / "log.dat").write_text("a b\nb c\n")
    pq.write_table(pa.table({"items": [["a", "b"], ["b", "c"]]}), tmp_path / "log.parquet")
    return tmp_path


@pytest.fixture
def throttle(s3):
    yield s3[1].write_text
    s3[1].write_text("")


@pytest.fixture
def as_superuser(spark, on_hdfs):
    on_hdfs.files.mkdirs(on_hdfs.path(""))
    return Hadoop(spark, on_hdfs.root, SUPERUSER)


@pytest.mark.parametrize(
    ("name", "requests"), [("log.dat", "GET .*log"), ("log.parquet", "GET .*log"), ("log.dat", ".")]
)
def test_s3_throttles_a_read(run, on_s3, logs, throttle, name, requests):
    on_s3.upload(logs, "in")
    throttle(requests)
    assert_ends(run(*ESTIMATE, on_s3 / f"in/{name}"), 1, "This may be a passing fault")


@pytest.mark.parametrize("command", WRITING)
def test_s3_throttles_a_write(run, on_s3, logs, throttle, command):
    throttle("PUT")
    assert_ends(run(*command.split(), logs / "log.dat", "--output", on_s3 / "result"), 1, "503")


def test_a_sketch_opens_once_the_fault_has_passed(run, on_s3, throttle):
    sketch = csspark.Sketch(k=1).update([["a"]])
    sketch.save(on_s3 / "sketch")
    throttle("GET .*data-")
    assert_ends(run("sketch", "query", on_s3 / "sketch", "--min-count", 1), 1, "503")
    throttle("")
    assert csspark.Sketch.load(on_s3 / "sketch") == sketch


def test_a_write_that_has_committed_succeeds_though_it_cannot_tidy_up(run, on_s3, logs, throttle):
    csspark.Sketch(k=1).update([["old"]]).save(on_s3 / "sketch")
    throttle("PUT .*/data-")
    words = "-k", 1, "--output", on_s3 / "sketch", "--overwrite"
    assert_ends(run("sketch", "build", logs / "log.dat", *words), 0, "could not be tidied up")
    assert csspark.Sketch.load(on_s3 / "sketch").transactions == 2


def test_a_bucket_that_does_not_exist(spark, run):
    assert_ends(run(*ESTIMATE, "s3a://absent/log.dat"), 2, "s3a://absent/log.dat")


def test_a_namenode_that_is_down(spark, run):
    assert_ends(run(*ESTIMATE, f"hdfs://127.0.0.1:{free_port()}/log.dat"), 1, "passing fault")


def test_hdfs_denies_a_read(run, on_hdfs, logs):
    on_hdfs.upload(logs, "in")
    on_hdfs.permit("in/log.dat", "000")
    assert_ends(run(*ESTIMATE, on_hdfs / "in/log.dat"), 2, "No permission")


def test_a_file_vanishes_from_hdfs(spark, on_hdfs, logs):
    frame = spark.read.parquet(f"{on_hdfs.upload(logs, 'in')}/log.parquet")
    on_hdfs.files.delete(on_hdfs.path("in"), True)
    with pytest.raises(csspark.StorageError, match=r"log\.parquet was removed"):
        csspark.estimate(frame, k=1, min_count=1)


@pytest.mark.parametrize("command", WRITING)
def test_hdfs_refuses_a_write(run, as_superuser, logs, command):
    def outcome():
        return run(*command.split(), logs / "log.dat", "--output", as_superuser / "result")

    actions = getattr(as_superuser.classes.hdfs.protocol, "HdfsConstants$SafeModeAction")
    as_superuser.files.setSafeMode(actions.SAFEMODE_ENTER)
    try:
        assert_ends(outcome(), 1, "passing fault")
    finally:
        as_superuser.files.setSafeMode(actions.SAFEMODE_LEAVE)
    as_superuser.files.setQuota(as_superuser.path(""), 1, 2**63 - 1)
    assert_ends(outcome(), 2, "quota")
    as_superuser.permit("", "555")
    assert_ends(outcome(), 2, "denied")
