"""Feeds a Structured Streaming query into a stored sketch, counting each micro-batch once.

Spark delivers a micro-batch at least once. Its number and the checksum of its plan are committed
together with its counts, so one that comes again after a crash is known, and passed over.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql.streaming.query import StreamingQuery

from csspark.baskets.profile import warn_of_nulls
from csspark.baskets.stream import MicroBatch, Stream
from csspark.core.formatting import pluralize
from csspark.core.log import log
from csspark.errors import CssparkError, InputError, number_between
from csspark.sampling.sketches.checkpoint import Checkpoint
from csspark.sampling.sketches.failure_relay import start_with_sink
from csspark.sampling.sketches.format import FORMAT, from_stored, to_stored
from csspark.sampling.sketches.on_spark import sketch_baskets, sketch_frame
from csspark.sampling.sketches.parameters import SketchParams
from csspark.sampling.sketches.state import SketchState, Tuning
from csspark.spark.caching import caching
from csspark.spark.error_translation import translate_spark_errors
from csspark.spelling import OPTION
from csspark.storage.filesystem import Location, for_hadoop
from csspark.storage.ledger import Batch
from csspark.storage.store import CHECKPOINT, Store

# The field of the manifest that identifies the plan of the last micro-batch.
_PLAN = "micro_batch_sha256"


class _Sink:
    def __init__(
        self, stream: Stream, path: str, checkpoint: str, params: SketchParams, tuning: Tuning
    ) -> None:
        spark, self._read = stream.rows.sparkSession, stream.read
        self._guard, self._is_for_flags = stream.guard, OPTION.is_for_flags
        self._store, self._path = Store(path, FORMAT, spark), path
        self._checkpoint, self._tuning = Checkpoint(checkpoint, spark), tuning
        self._generation = self._store.check_writable(overwrite=True)
        stored = self._store.read() if self._generation else None
        self._state, self._batches = from_stored(stored) if stored else (SketchState(params), ())
        self._state.params.require_same(params, path)
        self._require_in_step(stored[0].get(_PLAN) if stored else None)

    def _require_in_step(self, stored_plan: str | None) -> None:
        """Refuse a checkpoint and a sketch of which just one was restored from a backup.

        Spark gives the numbers that a checkpoint lacks to other data. Once the two are in step,
        only the sketch's last micro-batch can come again, and it has the same data then.
        """
        last = self._own_batch().last_micro_batch or 0
        plan, committed = self._checkpoint.plan_checksum(last), self._checkpoint.last_committed()
        mend = "Restore both from one backup, or start both of them anew."
        if committed > last:
            raise CssparkError(
                f"The checkpoint is at micro-batch {committed}, but {self._path} lacks those from "
                f"{last + 1} on. {mend}"
            )
        if last >= 0 and (plan is None or stored_plan not in (None, plan)):
            raise CssparkError(
                f"The checkpoint lacks the micro-batch {last} that {self._path} has counted. {mend}"
            )

    def _own_batch(self) -> Batch:
        """What the sketch holds of this stream, which is known by the id in its checkpoint."""
        stream_id = self._checkpoint.stream_id()
        name = stream_id and f"stream {stream_id}"
        streams = [batch for batch in self._batches if batch.last_micro_batch is not None]
        own = [batch for batch in streams if name and batch.name == name]
        if streams and not own:
            raise CssparkError(
                f"{self._path} was fed from another checkpoint, and a new one could read the same "
                "data again. Use the old checkpoint, or stream into a new sketch and merge the two."
            )
        return own[0] if own else Batch(name, last_micro_batch=-1)

    @contextmanager
    def _forgetting_if_refused(self, number: int) -> Iterator[None]:
        try:
            with translate_spark_errors():
                yield
        except InputError:
            self._checkpoint.forget(number)
            raise

    def __call__(self, frame: DataFrame, number: int) -> None:
        with OPTION.spelling(flags=self._is_for_flags):  # Spark Connect calls this on its server.
            self._add(frame, number)

    def _add(self, frame: DataFrame, number: int) -> None:
        own = self._own_batch()
        if number == own.last_micro_batch:
            frame.write.format("noop").mode("append").save()  # stateful sources must still run
            log.info(f"Micro-batch {number} is inside already.")
            return
        with self._forgetting_if_refused(number):
            self._guard(frame.sparkSession, self._checkpoint.files_of(number))
        if self._read is None:  # a user's own query may have state, so it keeps its micro-batch
            state = sketch_frame(frame, self._state.params, self._tuning)
        else:
            with self._forgetting_if_refused(number), caching() as cache:
                baskets = self._read(MicroBatch(frame, cache, is_first=not own.transactions))
                state = sketch_baskets(baskets, self._state.params, self._tuning)
        warn_of_nulls(state.added.null_rows, state.added.null_items)
        if pc.match_substring(state.samples[0].labels()[1], "\ufffd").true_count:
            log.warning(
                f"Some items have bytes that Spark could not decode. Name the {OPTION.encoding}."
            )
        self._state.merge(state)
        grown = replace(own.plus(state.added), last_micro_batch=number)
        self._batches = (*(batch for batch in self._batches if batch != own), grown)
        details, table = to_stored(self._state, self._batches)
        details[_PLAN] = self._checkpoint.plan_checksum(number)
        self._store.write((details, table), replacing=self._generation)
        self._generation += 1
        log.info(f"Added micro-batch {number}, of {pluralize(state.added.transactions, 'basket')}.")


def start_stream(
    stream: Stream,
    output: Location,
    params: SketchParams,
    tuning: Tuning,
    *,
    checkpoint: Location | None,
    interval: float | None,
) -> StreamingQuery:
    path = os.fspath(output)
    location = f"{path.rstrip('/')}/{CHECKPOINT}" if checkpoint is None else os.fspath(checkpoint)
    writer = stream.rows.writeStream.option("checkpointLocation", for_hadoop(location))
    if interval is None:
        writer = writer.trigger(availableNow=True)
    else:
        seconds = number_between("interval", interval, 0, 10**7)
        writer = writer.trigger(processingTime=f"{round(1000 * seconds)} milliseconds")
    sink = _Sink(stream, path, location, params, tuning)
    return start_with_sink(writer, sink, location, stream.rows.sparkSession)
