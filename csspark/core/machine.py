"""The cores and the memory that this process may use. A container may have less than its host."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

MEMBERSHIP, CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_OWN_MB = 512


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of those above it, in cgroup v1 or v2."""
    with suppress(OSError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers == "" or controller in controllers.split(","):
                mount, own = CGROUPS / (controller if controllers else ""), Path(group.lstrip("/"))
                yield from (mount / each for each in (own, *own.parents))


def _numbers(*files: Path) -> list[int]:
    """The numbers in some files; none if a file is missing, or says "max" for no limit."""
    with suppress(OSError, ValueError):
        return [int(word) for file in files for word in file.read_text().split()]
    return []


@cache
def core_limit() -> int:
    """The cores that the process may run on, or its quota of processor time if that is less."""
    has_affinity = hasattr(os, "sched_getaffinity")
    limits = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1]
    for group in _groups("cpu"):
        found = _numbers(group / "cpu.max")
        found = found or _numbers(group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us")
        if found and found[0] > 0:
            limits.append(math.ceil(found[0] / found[1]))
    return min(limits)


def memory_limit() -> int | None:
    """In bytes; None where the system does not tell."""
    files = ("memory.max", "memory.limit_in_bytes")
    limits = [n for group in _groups("memory") for name in files for n in _numbers(group / name)]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(limits, default=None)


def within_memory(megabytes: int) -> int:
    """So many megabytes, or what a small container has left beside Python and its libraries."""
    if (limit := memory_limit()) is None:
        return megabytes
    return min(megabytes, max((limit >> 20) - _OWN_MB, limit >> 22))
