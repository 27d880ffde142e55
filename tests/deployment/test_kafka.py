"""A stream's sketch from a real Kafka broker, whose job is killed on the way."""

import os
import signal
import subprocess
import time
from contextlib import suppress

import pytest

from csspark import CssparkError, Sketch
from tests.conftest import PANTRY, ROOT
from tests.processes import environment_with, succeeded
from tests.services import free_port, is_listening, jars_of, java_with, running

pytestmark = pytest.mark.kafka


@pytest.fixture
def broker(tmp_path):
    """The address of a broker that is its own controller."""
    port, controller = free_port(), f"127.0.0.1:{free_port()}"
    settings = {
        "process.roles": "broker,controller",
        "node.id": 1,
        "controller.quorum.voters": f"1@{controller}",
        "controller.listener.names": "CONTROLLER",
        "listeners": f"PLAINTEXT://127.0.0.1:{port},CONTROLLER://{controller}",
        "log.dirs": tmp_path / "kafka",
        "num.partitions": 3,
        "offsets.topic.replication.factor": 1,
    }
    file, java = tmp_path / "server.properties", java_with("kafka")
    file.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
    succeeded(*java, "kafka.tools.StorageTool", "format", "-t", "A" * 21 + "g", "-c", file)
    with running([*java, "kafka.Kafka", file], tmp_path / "kafka.log", lambda: is_listening(port)):
        yield f"127.0.0.1:{port}"


def send(broker, baskets):
    producer = "org.apache.kafka.tools.ConsoleProducer", "--bootstrap-server", broker
    lines = "".join(f"{' '.join(basket)}\n" for basket in baskets)
    command = list(map(str, [*java_with("kafka"), *producer, "--topic", "baskets"]))
    subprocess.run(command, input=lines, text=True, check=True, capture_output=True)


def baskets_in(folder):
    with suppress(CssparkError):
        return Sketch.load(folder).transactions
    return 0


def test_a_stream_that_is_killed_twice_equals_the_batch(broker, tmp_path):
    options = {
        "kafka.bootstrap.servers": broker,
        "subscribe": "baskets",
        "maxOffsetsPerTrigger": 60,
    }
    output = tmp_path / "sketch"
    job = ["spark-submit", "--master", "local[2]", "--driver-class-path", jars_of("spark-kafka")]
    job += ["jobs/stream_sketch.py", "--source", "kafka", "-k", "3", "--output", str(output)]
    job += [f"--option={name}={value}" for name, value in options.items()]
    for part, pause in ((PANTRY[:300], 0), (PANTRY[300:], 0.7)):
        send(broker, part)
        before, deadline = baskets_in(output), time.monotonic() + 180
        with (log := tmp_path / "job.log").open("w") as said:
            own = {"env": environment_with(), "cwd": ROOT, "stdout": said, "stderr": said}
            process = subprocess.Popen([*job, "--interval", "1"], start_new_session=True, **own)
        try:
            while baskets_in(output) == before:
                assert process.poll() is None, log.read_text()[-4000:]
                assert time.monotonic() < deadline, log.read_text()[-4000:]
                time.sleep(0.05)
            time.sleep(pause)  # the first kill follows a commit, and the second falls between two
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
    assert 0 < baskets_in(output) < len(PANTRY)
    succeeded(*job)
    assert Sketch.load(output) == Sketch(k=3).update(PANTRY)
