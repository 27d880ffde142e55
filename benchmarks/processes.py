"""The time and the peak memory of whole processes, on Linux."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

_POLL_SECONDS = 0.2


def _statuses():
    for path in Path("/proc").glob("[0-9]*/status"):
        try:
            lines = path.read_text().splitlines()
        except OSError:  # it ended meanwhile
            continue
        yield int(path.parent.name), dict(line.split(":", 1) for line in lines)


def peaks_mb(driver=None):
    """The peak resident memory so far of a process, of its JVM and of its largest Python worker."""
    statuses, driver = dict(_statuses()), driver or os.getpid()
    peaks, family = dict.fromkeys(("driver MB", "JVM MB", "worker MB"), 0), [driver]
    for pid in filter(statuses.__contains__, family):
        family += [child for child, status in statuses.items() if int(status["PPid"]) == pid]
        name, peak = statuses[pid]["Name"], statuses[pid].get("VmHWM", "0").split()[0]
        role = "driver MB" if pid == driver else "JVM MB" if "java" in name else "worker MB"
        peaks[role] = max(peaks[role], int(peak) / 1024)
    return peaks


class Run(NamedTuple):
    seconds: float
    peaks: dict
    printed: str

    @property
    def megabytes(self):
        return sum(self.peaks.values())


def measured(*arguments, exit_code=0):
    """Run Python with some arguments to its end."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=output)
        peaks = peaks_mb(process.pid)
        while True:
            try:
                process.wait(_POLL_SECONDS)
            except subprocess.TimeoutExpired:
                peaks = {role: max(mb, peaks[role]) for role, mb in peaks_mb(process.pid).items()}
            else:
                break
        seconds = time.perf_counter() - start
        if process.returncode != exit_code:
            raise subprocess.CalledProcessError(process.returncode, process.args)
        output.seek(0)
        return Run(seconds, peaks, output.read())


def best_of(rounds, *commands):
    """Each command's quickest run. Commands take turns, so noise falls on all of them."""
    laps = [[measured(*command) for command in commands] for _ in range(rounds)]
    return [min(runs, key=lambda run: run.seconds) for runs in zip(*laps, strict=True)]
