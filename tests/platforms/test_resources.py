"""Cores and memory in a container, and on a cluster whose executors have yet to come."""

import os
from types import SimpleNamespace

import pytest

from csspark.core import machine
from csspark.core.cache_dir import own_folder
from csspark.core.workers import own_cores
from csspark.spark.resources import core_count, live_cores
from csspark.spark.session import _local_settings

GB = 1 << 30
VERSION_2 = "0::/pods/job", {"pods/cpu.max": "50000 100000", "pods/job/cpu.max": "max 100000"}
VERSION_2[1].update({"pods/memory.max": "max", "pods/job/memory.max": 3 * GB})
# A container sees its own group at the root of the mount, whatever the group is called.
VERSION_1 = "4:memory:/docker/job\n2:cpu,cpuacct:/docker/job", {"cpu/cpu.cfs_quota_us": 100000}
VERSION_1[1].update({"cpu/cpu.cfs_period_us": 100000, "memory/memory.limit_in_bytes": 3 * GB})


@pytest.fixture
def contain(tmp_path, monkeypatch):
    def within(membership, files):
        for name, content in (files | {"membership": membership}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": 8 << 20, "SC_PAGE_SIZE": 4096}.get)
    monkeypatch.delenv("SPARK_DRIVER_MEMORY", raising=False)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    machine.core_limit.cache_clear()
    yield within
    machine.core_limit.cache_clear()


@pytest.mark.parametrize(
    ("group", "cores", "heap"),
    [
        (VERSION_1, 1, "768m"),
        (VERSION_2, 1, "768m"),
        (("1:cpu:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}), 64, "8192m"),
    ],
)
def test_a_containers_limits_stand_in_for_the_hosts(contain, group, cores, heap):
    contain(*group)
    settings = _local_settings(is_lean=True)
    assert (own_cores(), settings["spark.driver.memory"]) == (cores, heap)
    assert settings["spark.sql.shuffle.partitions"] == str(2 * cores)


def test_a_users_own_collector_stands(monkeypatch):
    monkeypatch.setattr("csspark.spark.session.memory_limit", lambda: 32 << 30)
    monkeypatch.setattr("csspark.spark.session.core_limit", lambda: 2)
    for name in ("SPARK_DRIVER_MEMORY", "SPARK_CONF_DIR", "SPARK_HOME"):
        monkeypatch.delenv(name, raising=False)
    assert "UseParallelGC" in str(_local_settings(is_lean=True))
    monkeypatch.setenv("JAVA_TOOL_OPTIONS", "-XX:+UseG1GC")
    assert _local_settings(is_lean=True) == _local_settings(is_lean=False)


class ColdCluster:
    """A session before its executors have come, for which Spark reports two cores."""

    def __init__(self, settings):
        self.conf = {f"spark.{key}": str(value) for key, value in settings.items()}
        self.sparkContext = SimpleNamespace(defaultParallelism=2)


@pytest.mark.parametrize(
    ("settings", "cores"),
    [
        ({"dynamicAllocation.maxExecutors": 10, "executor.cores": 4}, 40),
        ({"dynamicAllocation.maxExecutors": 10, "executor.cores": 4, "task.cpus": 2}, 20),
        ({}, 200),
        ({"dynamicAllocation.maxExecutors": 9999, "sql.shuffle.partitions": "auto"}, 200),
        ({"dynamicAllocation.enabled": "false", "executor.instances": 6}, 6),
        ({"default.parallelism": 2}, 2),
        ({"master": "local[2]"}, 2),
    ],
)
def test_tasks_are_planned_for_the_executors_that_will_come(settings, cores):
    spark = ColdCluster({"master": "yarn", "dynamicAllocation.enabled": "true"} | settings)
    assert (core_count(spark), live_cores(spark)) == (cores, 2)


@pytest.mark.parametrize(("limit_mb", "default_mb"), [(512, 128), (1024, 512), (4096, 1024)])
def test_the_default_memory_fits_the_container(contain, limit_mb, default_mb):
    contain("0::/", {"memory.max": limit_mb << 20})
    assert machine.within_memory(1024) == default_mb


def test_a_setgid_temporary_folder_keeps_the_cache(tmp_path, monkeypatch):
    tmp_path.chmod(0o2777)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert (
        own_folder.__wrapped__() == own_folder.__wrapped__() == tmp_path / f"csspark-{os.getuid()}"
    )
