"""The daemons of HDFS and YARN, from the jars of Hadoop's minicluster, all on 127.0.0.1."""

import os
import subprocess
from contextlib import contextmanager

from tests.services import free_port, is_listening, java_with, running

SUPERUSER = "hdfs"
_LOGGING = """log4j.rootLogger=INFO,console
log4j.appender.console=org.apache.log4j.ConsoleAppender
log4j.appender.console.target=System.err
log4j.appender.console.layout=org.apache.log4j.SimpleLayout
"""


def _configure(folder, settings, *names):
    entry = "<property><name>{}</name><value>{}</value></property>"
    entries = "".join(entry.format(*each) for each in settings.items())
    for name in names:
        (folder / f"{name}-site.xml").write_text(f"<configuration>{entries}</configuration>")


def _daemon(folder, name):
    return *java_with("hadoop", folder), f"org.apache.hadoop.{name}"


def _has_said(log, words):
    return lambda: words in log.read_text()


@contextmanager
def hdfs(folder):
    """Yields the address. The tests' own user is an ordinary one. `folder` gets the settings."""
    settings = {
        "fs.defaultFS": f"hdfs://127.0.0.1:{(port := free_port())}",
        "hadoop.tmp.dir": folder.with_name(f"{folder.name}-data"),
        "dfs.replication": 1,
        "dfs.datanode.hostname": "127.0.0.1",
        "dfs.namenode.datanode.registration.ip-hostname-check": "false",
        "dfs.namenode.http-address": "127.0.0.1:0",
    }
    for name in ("address", "ipc.address", "http.address"):
        settings[f"dfs.datanode.{name}"] = "127.0.0.1:0"
    _configure(folder, settings, "core", "hdfs")
    (folder / "log4j.properties").write_text(_LOGGING)
    name_node = _daemon(folder, "hdfs.server.namenode.NameNode")
    data_node = _daemon(folder, "hdfs.server.datanode.DataNode")
    environment = os.environ | {"HADOOP_USER_NAME": SUPERUSER}
    log, data_log = (folder.with_name(f"{folder.name}-{name}.log") for name in ("name", "data"))
    subprocess.run([*name_node, "-format"], env=environment, check=True, capture_output=True)
    with (
        running(name_node, log, lambda: is_listening(port), env=environment),
        running(data_node, data_log, _has_said(log, "processReport"), env=environment),
    ):
        yield settings["fs.defaultFS"]


def dfs(folder, *words, user=None):
    """What Hadoop's own shell prints, for the cluster whose settings are in `folder`."""
    environment = os.environ | ({"HADOOP_USER_NAME": user} if user else {})
    command = list(map(str, [*_daemon(folder, "fs.FsShell"), *words]))
    return subprocess.check_output(command, env=environment, text=True)


@contextmanager
def yarn(folder, environment):
    """Yields the folder of the containers' logs. They inherit the node's `environment`."""
    work = folder.with_name(f"{folder.name}-yarn")
    settings = {
        "resourcemanager.hostname": "127.0.0.1",
        "nodemanager.hostname": "127.0.0.1",
        "nodemanager.local-dirs": work / "local",
        "nodemanager.log-dirs": work / "logs",
        "nodemanager.resource.memory-mb": 8192,
        "nodemanager.env-whitelist": "JAVA_HOME,PATH,SPARK_LOCAL_IP,LANG",
        "nodemanager.disk-health-checker.enable": "false",
        "resourcemanager.nodemanagers.heartbeat-interval-ms": 200,
        "resourcemanager.scheduler.class": (
            "org.apache.hadoop.yarn.server.resourcemanager.scheduler.fifo.FifoScheduler"
        ),
    }
    ports = {
        "resourcemanager": ("", "scheduler.", "resource-tracker.", "admin.", "webapp."),
        "nodemanager": ("", "localizer.", "webapp.", "collector-service."),
    }
    for daemon, names in ports.items():
        settings |= {f"{daemon}.{name}address": f"127.0.0.1:{free_port()}" for name in names}
    _configure(folder, {f"yarn.{name}": value for name, value in settings.items()}, "yarn")
    work.mkdir()
    manager = _daemon(folder, "yarn.server.resourcemanager.ResourceManager")
    node, log = _daemon(folder, "yarn.server.nodemanager.NodeManager"), work / "manager.log"
    with (
        running(manager, log, _has_said(log, "Transitioned to active state"), env=environment),
        running(node, work / "node.log", _has_said(log, "from NEW to RUNNING"), env=environment),
    ):
        yield work / "logs"
