import os
import uuid

import pytest

from csspark.spark.session import start_session
from tests import hadoop
from tests.services import jars_of
from tests.stores import servers


@pytest.fixture(scope="session")
def _offline():
    with pytest.MonkeyPatch.context() as changes:
        changes.setenv("AWS_EC2_METADATA_DISABLED", "true")
        yield changes


@pytest.fixture(scope="session")
def hdfs(_offline, tmp_path_factory):
    with hadoop.hdfs(tmp_path_factory.mktemp("hdfs")) as address:
        yield address


@pytest.fixture(scope="session")
def s3(_offline, tmp_path_factory):
    with servers.s3(tmp_path_factory.mktemp("s3")) as served:
        yield served


@pytest.fixture(scope="session")
def spark(_offline, hdfs, s3, tmp_path_factory):
    """A session with S3A and an Iceberg catalog. Jobs that a test starts get the same settings."""
    s3a = {
        "endpoint": s3[0],
        "endpoint.region": "us-east-1",
        "path.style.access": "true",
        "connection.ssl.enabled": "false",
        "aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
        "access.key": "dummy",
        "secret.key": "dummy",
        # S3A would otherwise retry a throttled request for many minutes.
        "attempts.maximum": 0,
        "retry.limit": 1,
        "retry.interval": "10ms",
        "retry.throttle.limit": 1,
        "retry.throttle.interval": "10ms",
    }
    settings = {f"spark.hadoop.fs.s3a.{name}": value for name, value in s3a.items()} | {
        "spark.driver.extraClassPath": jars_of("spark-stores"),
        "spark.hadoop.dfs.replication": 1,
        "spark.hadoop.dfs.client.retry.window.base": 10,
        "spark.sql.catalog.lake": "org.apache.iceberg.spark.SparkCatalog",
        "spark.sql.catalog.lake.type": "hadoop",
        "spark.sql.catalog.lake.warehouse": f"{hdfs}/lake",
    }
    folder = tmp_path_factory.mktemp("conf")
    lines = (f"{name} {value}{os.linesep}" for name, value in settings.items())
    (folder / "spark-defaults.conf").write_text("".join(lines))
    _offline.setenv("SPARK_CONF_DIR", str(folder))
    session = start_session("local[2]")
    Hadoop(session, hdfs, hadoop.SUPERUSER).permit("", "777")
    yield session
    session.stop()


class Hadoop:
    """A folder as Hadoop's own client sees it."""

    def __init__(self, spark, root, user=None):
        self.root, self.classes = root, spark._jvm.org.apache.hadoop
        settings = spark._jsc.hadoopConfiguration()
        self.files = self.classes.fs.FileSystem.get(self.path("").toUri(), settings, user)
        self._jvm = spark._jvm

    def __truediv__(self, name):
        return f"{self.root}/{name}"

    def path(self, name):
        return self.classes.fs.Path(self / name)

    def write(self, name, text):
        stream = self.files.create(self.path(name))
        stream.write(text.encode())
        stream.close()
        return self / name

    def read(self, name):
        stream = self.files.open(self.path(name))
        content = self._jvm.org.apache.commons.io.IOUtils.toByteArray(stream)
        stream.close()
        return bytes(content).decode()

    def upload(self, local, name):
        for file in filter(os.path.isfile, local.rglob("*")):
            target = self.path(f"{name}/{file.relative_to(local)}")
            self.files.copyFromLocalFile(self.classes.fs.Path(f"file:{file}"), target)
        return self / name

    def names(self, name=""):
        return sorted(each.getPath().getName() for each in self.files.listStatus(self.path(name)))

    def permit(self, name, mode):
        self.files.setPermission(self.path(name), self.classes.fs.permission.FsPermission(mode))


@pytest.fixture
def on_hdfs(spark, hdfs):
    return Hadoop(spark, f"{hdfs}/{uuid.uuid4().hex}")


@pytest.fixture
def on_s3(spark):
    return Hadoop(spark, f"s3a://{servers.BUCKET}/{uuid.uuid4().hex}")


@pytest.fixture(params=["on_hdfs", "on_s3"])
def store(request):
    """An empty folder on each store."""
    return request.getfixturevalue(request.param)
