"""A stream's sketch from a real Kafka broker."""

import json
import os
import shutil
import signal
import subprocess
import time
from contextlib import suppress

import pytest
from confluent_kafka import OFFSET_END, Producer, TopicPartition
from confluent_kafka.admin import AdminClient

from csspark import CssparkError, Sketch
from tests.conftest import PANTRY, ROOT
from tests.processes import environment_with, started, succeeded
from tests.services import free_port, is_listening, jars_of, java_with, running

pytestmark = pytest.mark.kafka


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    """The address of a broker that is its own controller."""
    tmp_path = tmp_path_factory.mktemp("broker")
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
        "transaction.state.log.replication.factor": 1,
        "transaction.state.log.min.isr": 1,
        "transaction.state.log.num.partitions": 1,
    }
    file, java = tmp_path / "server.properties", java_with("kafka")
    file.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
    succeeded(*java, "kafka.tools.StorageTool", "format", "-t", "A" * 21 + "g", "-c", file)
    with running([*java, "kafka.Kafka", file], tmp_path / "kafka.log", lambda: is_listening(port)):
        yield f"127.0.0.1:{port}"


def send(broker, topic, values, *, aborted=False):
    """Sends some texts, dicts and tombstones in one transaction."""
    identity = {"transactional.id": topic, "broker.address.family": "v4"}
    producer = Producer({"bootstrap.servers": broker, **identity})
    producer.init_transactions(60)
    producer.begin_transaction()
    for number, value in enumerate(values):
        text = json.dumps(value) if isinstance(value, dict) else value
        producer.produce(topic, text, key=str(number), headers={"till": "7"})
    assert producer.flush(60) == 0
    (producer.abort_transaction if aborted else producer.commit_transaction)(60)


def lines_of(baskets):
    return [" ".join(basket) for basket in baskets]


@pytest.fixture
def job(broker, tmp_path):
    """Makes the command that streams a topic into the folder `sketch`."""

    def command(topic, *flags):
        submit = "spark-submit", "--master", "local[2]"
        jars = "--driver-class-path", jars_of("spark-kafka")
        source = f"--option=kafka.bootstrap.servers={broker}", f"--option=subscribe={topic}"
        own = "--source", "kafka", "-k", "2", "--output", str(tmp_path / "sketch")
        return [*submit, *jars, "jobs/stream_sketch.py", *own, *source, *map(str, flags)]

    return command


def refusal_of(command):
    """The one line of the error with which a job exits."""
    ended = started(*command)
    said = ended.stdout + ended.stderr
    assert (ended.returncode, "\tat org." in said) == (2, False), said[:4000]
    (line,) = (line for line in said.splitlines() if line.startswith("Error: "))
    return line


def baskets_in(folder):
    with suppress(CssparkError):
        return Sketch.load(folder).transactions
    return 0


def test_a_stream_that_is_killed_twice_equals_the_batch(broker, job, tmp_path):
    output, job = tmp_path / "sketch", job("killed", "--option=maxOffsetsPerTrigger=60")
    for part, pause in ((PANTRY[:300], 0), (PANTRY[300:], 0.7)):
        send(broker, "killed", lines_of(part))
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
    assert Sketch.load(output) == Sketch(k=2).update(PANTRY)


def test_a_restored_checkpoint_loses_no_basket(broker, job, tmp_path):
    command = job("restored", "--checkpoint", checkpoint := tmp_path / "checkpoint")
    for part in (PANTRY[:200], PANTRY[200:400]):
        if checkpoint.exists():
            shutil.copytree(checkpoint, tmp_path / "backup")
        send(broker, "restored", lines_of(part))
        succeeded(*command)
    send(broker, "restored", lines_of(PANTRY[400:]))
    assert "from one backup" in refusal_of([*command, "--checkpoint", tmp_path / "backup"])
    succeeded(*command)
    assert Sketch.load(tmp_path / "sketch") == Sketch(k=2).update(PANTRY)


def test_only_committed_values_count(broker, job, tmp_path):
    send(broker, "aborted", ["tea rye"])
    send(broker, "aborted", ["tea gin"], aborted=True)
    send(broker, "aborted", ["tea jam", None])
    succeeded(*job("aborted", "--option=includeHeaders=true"))
    assert Sketch.load(tmp_path / "sketch") == Sketch(k=2).update([["tea", "rye"], ["tea", "jam"]])


def test_json_needs_its_field_and_other_messages_are_no_baskets(broker, job, tmp_path):
    order = {"id": 1, "lines": [{"sku": "rye bread"}, {"sku": "tea"}]}
    send(broker, "json", [order])
    assert "--items-col COLUMN.FIELD" in refusal_of(job("json"))
    command = job("json", "--items-col", "value.lines.sku", "--option=includeHeaders=true")
    for values in ([], [{"id": 2, "status": "cancelled"}], [None, None], [order]):
        send(broker, "json", values)
        succeeded(*command)
    assert Sketch.load(tmp_path / "sketch") == Sketch(k=2).update([["rye bread", "tea"]] * 2)


def test_commas_need_their_flag(broker, job, tmp_path):
    send(broker, "commas", ["rye bread,tea"])
    assert "--item-separator comma" in refusal_of(job("commas"))
    succeeded(*job("commas", "--item-separator", "comma"))
    assert Sketch.load(tmp_path / "sketch") == Sketch(k=2).update([["rye bread", "tea"]])


def test_a_missing_topic_is_named(job):
    assert "no such topic" in refusal_of(job("absent"))


def test_lost_offsets_stop_the_stream_until_they_are_given_up(broker, job, tmp_path):
    send(broker, "expired", ["tea rye"])
    succeeded(*job("expired"))
    send(broker, "expired", ["tea gin"])
    admin = AdminClient({"bootstrap.servers": broker, "broker.address.family": "v4"})
    ends = [TopicPartition("expired", number, OFFSET_END) for number in range(3)]
    for deleted in admin.delete_records(ends).values():
        deleted.result(60)
    send(broker, "expired", ["tea jam"])
    assert "no longer has the offsets" in refusal_of(job("expired"))
    succeeded(*job("expired", "--option=failOnDataLoss=false"))
    assert Sketch.load(tmp_path / "sketch") == Sketch(k=2).update([["tea", "rye"], ["tea", "jam"]])
