"""Real signals, sent to real processes in the middle of work that would not end for minutes."""

import json
import os
import random
import shlex
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from itertools import combinations, cycle
from pathlib import Path
from signal import SIGINT, SIGTERM

import pytest

from tests.processes import environment_with

PROMISED_SECONDS = 2
LONG_ON_SPARK = [pytest.mark.spark, pytest.mark.classic("JVM of its own"), pytest.mark.long]

# Each command, and the start of the line of progress with which its long phase begins.
COMMANDS = {
    "plan": ("plan nearly_full --min-count 44 --time-limit 90000", "Counting itemsets"),
    "mine": ("mine nearly_full --min-count 64", "Listing"),
    "rules": ("rules nearly_full --min-count 68 --min-confidence 0", "Listing"),
    "related": ("related huge --max-work 1e20", "Counting the pairs"),
    "evaluate": ("evaluate huge --max-work 1e20", "Counting the pairs"),
    "contrast": ("contrast one --against other --max-length 8 --max-work 1e20", "Searching"),
    "estimate": (
        "estimate long -k 5 --min-count 1 --strategy scan --max-work 1e20",
        "Counting frequent",
    ),
    "sample": (
        "sample long -k 6 --rate 1e-15 --strategy scan --kernel queue --max-work 1e20",
        "Sampling",
    ),
    "sketch": ("sketch build long -k 5 --max-work 1e20", "Sketching"),
    "frequencies": ("frequencies build long -k 4 --width 999 --max-work 1e20", "Filling"),
    "top": ("frequencies top long -k 4 --min-count 2 --max-work 1e20", "Filling"),
    "cliques": ("cliques edges --max-work 1e25", "Counting cliques"),
    "bicliques": ("bicliques edges -i 2 -j 8 --plain --max-work 1e25", "Counting supports"),
}
QUICK = "plan", "mine"


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("inputs"), random.Random(0)
    files = {
        "nearly_full": [[item for item in range(40) if item != n % 40] for n in range(80)],
        "long": [rng.sample(range(3000), 2000 - n) for n in range(40)],
        "huge": [range(n, 60_000 + n) for n in rng.sample(range(24), 24)],
        "edges": [pair for pair in combinations(range(300), 2) if rng.random() < 0.9],
        "one": [rng.sample(range(300), 200) for _ in range(300)],
        "other": [rng.sample(range(300), 200) for _ in range(300)],
    }
    for name, rows in files.items():
        (folder / name).write_text("".join(f"{' '.join(map(str, row))}\n" for row in rows))
    return folder


@contextmanager
def working(command, cwd, log, phase):
    """A process that is a second into the first phase whose message has that text."""
    with open(log, "w") as file:
        process = subprocess.Popen(
            command,
            cwd=cwd,
            env=environment_with(),
            stdout=file,
            stderr=file,
            start_new_session=True,
            # The tests may themselves run in the background, where Ctrl-C is ignored.
            preexec_fn=lambda: signal.signal(SIGINT, signal.SIG_DFL),
        )
    try:
        patience = time.monotonic() + 300
        while phase not in log.read_text():
            assert process.poll() is None, log.read_text()
            assert time.monotonic() < patience, log.read_text()
            time.sleep(0.05)
        time.sleep(1)
        assert process.poll() is None, log.read_text()
        yield process
    finally:
        process.kill()
        process.wait()


def assert_session_ends(leader):
    """Spark's JVM and its workers have to follow the command, though they may take a moment."""

    def is_member(stat):
        with suppress(OSError):
            state, _parent, _group, session, *_ = stat.read_text().rpartition(")")[2].split()
            return int(session) == leader and state != "Z"

    for _ in range(600):
        if not any(map(is_member, Path("/proc").glob("[0-9]*/stat"))):
            return
        time.sleep(0.1)
    pytest.fail("a process has outlived the command")


def assert_stops(arguments, phase, number, inputs, tmp_path):
    (results := tmp_path / "results").mkdir()
    command = ["csspark", *shlex.split(arguments), "--output", results / "result"]
    with working(command, inputs, tmp_path / "log", phase) as process:
        process.send_signal(number)
        assert process.wait(PROMISED_SECONDS) == 128 + number
    assert_session_ends(process.pid)
    assert "Traceback" not in (tmp_path / "log").read_text()
    return os.listdir(results)


@pytest.mark.parametrize(
    ("name", "number"),
    [
        pytest.param(name, number, marks=[pytest.mark.long] * (name not in QUICK))
        for name, number in zip(COMMANDS, cycle([SIGINT, SIGTERM]))
    ],
)
def test_a_signal_ends_a_command_and_leaves_no_output(inputs, tmp_path, name, number):
    """One handler takes both signals, so the commands get them in turn."""
    arguments, phase = COMMANDS[name]
    assert assert_stops(f"{arguments} --verbose", phase, number, inputs, tmp_path) == []


@pytest.mark.parametrize(
    ("arguments", "phase", "number"),
    [
        pytest.param(*COMMANDS["plan"], SIGINT, marks=LONG_ON_SPARK),
        pytest.param(*COMMANDS["plan"][:1], "Starting Spark", SIGINT, marks=LONG_ON_SPARK),
        pytest.param(*COMMANDS["sketch"], SIGTERM, marks=LONG_ON_SPARK),
        pytest.param("generate --transactions 99000000", "Writing", SIGINT, marks=LONG_ON_SPARK),
    ],
)
def test_a_signal_ends_a_command_on_spark(inputs, tmp_path, arguments, phase, number):
    """While the driver's threads work, while Spark starts, and while tasks work or write."""
    left = assert_stops(f"{arguments} --master local[2]", phase, number, inputs, tmp_path)
    # A task that is slow to die may make the hidden folder of its draft again.
    assert [name for name in left if not name.startswith("_draft-")] == []


SLOW_TO_END = """
import atexit, sys, time
from csspark.cli.signals import ending_tidily

class SlowToFree:
    def __del__(self, sleep=time.sleep):
        sleep(600)

if sys.argv[1] == "teardown":
    sys.kept = SlowToFree()
else:
    atexit.register(time.sleep, 600)
atexit.register(print, "tidied", flush=sys.argv[1] != "teardown")
with ending_tidily():
    print("working", flush=True)
    time.sleep(600)
"""


@pytest.mark.parametrize("number", [SIGINT, SIGTERM])
@pytest.mark.parametrize("slow_step", ["teardown", "exit handler"])
@pytest.mark.long
def test_a_signal_runs_exit_handlers_and_waits_for_no_slow_end(tmp_path, slow_step, number):
    command, log = [sys.executable, "-c", SLOW_TO_END, slow_step], tmp_path / "log"
    with working(command, tmp_path, log, "working") as process:
        process.send_signal(number)
        assert process.wait(PROMISED_SECONDS) == 128 + number
    assert log.read_text() == "working\ntidied\n"


def printed_after_ctrl_c(script, *arguments, phase, cwd, log):
    with working([sys.executable, "-c", script, *arguments], cwd, log, phase) as process:
        process.send_signal(SIGINT)
        process.wait(120)  # a thread that is compiling a kernel finishes that first
    return log.read_text()


CALLER = """
import json, logging, sys, threading, time
import csspark

logging.basicConfig(level="INFO")
call, data, options, master = sys.argv[1], sys.argv[2], json.loads(sys.argv[3]), sys.argv[4]
if master:
    from csspark.spark.session import start_session
    spark = start_session(master)
    data = csspark.read_baskets(spark, data)
try:
    getattr(csspark, call)(data, **options)
except KeyboardInterrupt:
    pools = [each for each in threading.enumerate() if each.name.startswith("ThreadPool")]
    started = time.process_time()
    time.sleep(1)
    jobs = spark.sparkContext.statusTracker().getActiveJobsIds() if master else []
    print("threads:", len(pools), "jobs:", len(jobs), "idle:", time.process_time() - started < 0.5)
"""
ENDLESS_PLAN = {"min_count": 44, "time_limit": 90_000}


@pytest.mark.long
@pytest.mark.parametrize(
    ("call", "file", "options", "phase", "master"),
    [
        ("plan", "nearly_full", ENDLESS_PLAN, "Counting itemsets", ""),
        ("mine", "nearly_full", {"budget": 10**14, "max_itemsets": 10**15}, "Forecasting", ""),
        ("cliques", "edges", {"max_work": 1e25}, "Counting cliques", ""),
        ("build_frequencies", "long", {"k": 4, "width": 99, "max_work": 1e20}, "Filling", ""),
        pytest.param(
            *("plan", "nearly_full", ENDLESS_PLAN | {"driver_mb": 0.001}, "Counting itemsets"),
            "local[2]",
            marks=LONG_ON_SPARK,
        ),
    ],
)
def test_an_interrupted_call_leaves_nothing_at_work(
    inputs, tmp_path, call, file, options, phase, master
):
    arguments = call, file, json.dumps(options), master
    printed = printed_after_ctrl_c(
        CALLER, *arguments, phase=phase, cwd=inputs, log=tmp_path / "log"
    )
    assert "threads: 0 jobs: 0 idle: True" in printed


IN_A_NOTEBOOK = """
import signal, time
from csspark.spark.arrow import collect_table
from csspark.spark.session import start_session

spark = start_session("local[1]")
signal.signal(signal.SIGINT, signal.default_int_handler)
endless = spark.range(10**15).selectExpr("max(xxhash64(id))")
collect_table(spark.range(1))
print("collecting", flush=True)
try:
    collect_table(endless)
except BaseException:
    time.sleep(1)
    print("jobs:", len(spark.sparkContext.statusTracker().getActiveJobsIds()))
"""


@pytest.mark.long
@pytest.mark.spark
@pytest.mark.classic("JVM of its own")
def test_a_job_that_pyspark_does_not_cancel_is_cancelled(tmp_path):
    """That is every job in a notebook, and elsewhere one that starts just after the signal."""
    log = tmp_path / "log"
    printed = printed_after_ctrl_c(IN_A_NOTEBOOK, phase="collecting", cwd=tmp_path, log=log)
    assert "jobs: 0" in printed


IN_A_CALL_TO_THE_JVM = """
from csspark.spark.error_translation import translate_spark_errors
from csspark.spark.session import start_session

spark = start_session("local[1]")
sleep = spark._jvm.java.lang.Thread.sleep
print("calling", flush=True)
try:
    with translate_spark_errors():
        sleep(100_000)
except KeyboardInterrupt:
    print("interrupted, and then counted", spark.range(3).count())
"""


@pytest.mark.long
@pytest.mark.spark
@pytest.mark.classic("JVM of its own")
def test_an_interrupt_that_breaks_pysparks_own_handler_is_still_an_interrupt(tmp_path):
    log = tmp_path / "log"
    printed = printed_after_ctrl_c(IN_A_CALL_TO_THE_JVM, phase="calling", cwd=tmp_path, log=log)
    assert "interrupted, and then counted 3" in printed
