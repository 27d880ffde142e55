"""spark-submit faulty_job.py FOLDER COMMAND...: runs commands while their tasks are made to fail.

Every stage has a task that fails once, after it has given some output. In each command, a task of
the stage named before the colon then kills its own executor. Each fault leaves a mark in FOLDER.
"""

import os
import shlex
import signal
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

from csspark.cli.app import main
from csspark.sampling.sketches import on_spark
from csspark.spark import tasks


def is_first(mark):
    with suppress(FileExistsError):
        mark.mkdir(parents=True)
        return True
    return False


def own_executor():
    """A worker's parent is PySpark's daemon, and the daemon's is the executor."""
    executor = Path(f"/proc/{os.getppid()}/stat").read_text().rpartition(")")[2].split()[1]
    assert b"CoarseGrainedExecutorBackend" in Path(f"/proc/{executor}/cmdline").read_bytes()
    return int(executor)


def name_of(stage):
    """A stage that wraps another takes it as its first argument, and goes by that one's name."""
    if not isinstance(stage, partial):
        return stage.__name__
    return name_of(stage.args[0] if stage.args and callable(stage.args[0]) else stage.func)


def faulty(stage, marks, fatal, batches):
    name = name_of(stage)
    for batch in stage(batches):
        yield batch
        if is_first(marks / f"failed {name}"):
            raise OSError("a passing fault")
        if name == fatal and is_first(marks / "killed"):
            os.kill(own_executor(), signal.SIGKILL)


def with_faults(checked, marks, fatal, stage, spark):
    return checked(partial(faulty, stage, marks, fatal), spark)


if __name__ == "__main__":
    checked = tasks._checked
    on_spark._MERGED_HERE_BYTES = 0  # Even a small sketch is then merged by tasks, which can fail.
    for number, argument in enumerate(sys.argv[2:]):
        fatal, _, command = argument.partition(":")
        tasks._checked = partial(with_faults, checked, Path(sys.argv[1], str(number)), fatal)
        try:
            main(shlex.split(command))
        except SystemExit as exit_:
            if exit_.code:
                raise
