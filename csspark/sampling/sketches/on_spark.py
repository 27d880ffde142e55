"""Sketches on Spark: each partition by itself, then a merge for each seed."""

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from csspark.baskets.batches import labels_in_pieces
from csspark.baskets.chunks import Chunk, encode_stream
from csspark.baskets.on_spark import SparkBaskets
from csspark.baskets.spark_stages import chunks_in_blocks
from csspark.core.workers import threads_for
from csspark.errors import WorkLimitError
from csspark.sampling.sketches.parameters import SketchParams
from csspark.sampling.sketches.seed_sample import SeedSample
from csspark.sampling.sketches.state import SketchState, Tuning
from csspark.spark.arrow import collect_table
from csspark.spark.columns import select_baskets
from csspark.spark.error_translation import translate_spark_errors
from csspark.spark.partitioning import partition_by
from csspark.spark.resources import core_count
from csspark.spark.shuffle import Batches, batch_of, from_blocks, to_blocks
from csspark.spark.tasks import map_batches
from csspark.storage.ledger import Batch

# A row belongs to one seed's sample. It holds a block of counted rows with their level, or a key
# with its text. The rows of the sample _TOTALS hold a Batch, as JSON text.
_SCHEMA = "sample long, number long, rows binary, text string"
_TOTALS = -1
# With more cores than this, partitions are merged in groups first.
_FAN_IN = 16
# Partitions whose sketches together cannot pass this size are merged on the driver.
_MERGED_HERE_BYTES = 256 << 20
# A pilot is a sketch under one seed with this capacity, so it gives the number of sets to about 1%.
_PILOT_CAPACITY = 20_000
# A first level is chosen so that its expected sample is at least this many times the capacity.
_MARGIN = 1.1

ChunksOf = Callable[[Batches], Iterator[Chunk]]


def _rows(
    sample: int, number: object, rows: pa.Array = None, text: pa.Array = None
) -> pa.RecordBatch:
    size = len(text if rows is None else rows)
    rows = pa.nulls(size, pa.binary()) if rows is None else rows
    text = pa.nulls(size, pa.string()) if text is None else text
    return batch_of(sample=sample, number=number, rows=rows, text=text)


def _packed(state: SketchState) -> Iterator[pa.RecordBatch]:
    yield _rows(_TOTALS, 0, text=pa.array([json.dumps(asdict(state.added))]))
    for index, sample in enumerate(state.samples):
        for keys, texts in labels_in_pieces(*sample.labels()):
            yield _rows(index, keys, text=texts)
        # Even an empty sample has a level to pass on.
        if len(sample) or sample.level:
            yield _rows(index, sample.level, rows=to_blocks(sample.rows()))


def _of_sample(batch: pa.RecordBatch, sample: int) -> pa.RecordBatch:
    return batch.filter(pc.equal(batch["sample"], sample))


def _absorb(sample: SeedSample, own: pa.RecordBatch) -> None:
    labels, blocks = own.filter(own["text"].is_valid()), own.filter(own["rows"].is_valid())
    if len(labels):
        sample.learn(labels["number"], labels["text"])
    for level in blocks["number"].unique().to_pylist():
        words = from_blocks(blocks["rows"].filter(pc.equal(blocks["number"], level)))
        sample.absorb(level, words.reshape(-1, sample.k + 1), distinct=False)


def _add_totals(state: SketchState, batch: pa.RecordBatch) -> None:
    for text in _of_sample(batch, _TOTALS)["text"].to_pylist():
        state.added = state.added.plus(Batch(**json.loads(text)))


def _merged_here(params: SketchParams, table: pa.Table) -> SketchState:
    state, batches = SketchState(params), table.to_batches()

    def merge_sample(index: int) -> None:
        for batch in batches:
            _absorb(state.samples[index], _of_sample(batch, index))

    threads_for(table.nbytes).map(merge_sample, range(len(state.samples)))
    for batch in batches:
        _add_totals(state, batch)
    return state


def _sketch_partition(
    params: SketchParams, level: int, tuning: Tuning, chunks_of: ChunksOf, batches: Batches
) -> Iterator[pa.RecordBatch]:
    state = SketchState(params, [level] * len(params.seeds))
    for chunk in chunks_of(batches):
        state.add(chunk, tuning)
    yield from _packed(state)


def _merge(params: SketchParams, batches: Batches) -> Iterator[pa.RecordBatch]:
    state = SketchState(params)
    for batch in batches:
        _add_totals(state, batch)
        for index, sample in enumerate(state.samples):
            _absorb(sample, _of_sample(batch, index))
    yield from _packed(state)


def _merged_by_seed(parts: DataFrame, params: SketchParams) -> DataFrame:
    """One task merges each seed's sample, so the result has at most the sketch's full size."""
    cores, seeds = core_count(parts.sparkSession), len(params.seeds)
    for groups in (math.isqrt(cores), 1) if cores > _FAN_IN else (1,):
        group = F.spark_partition_id() % groups
        addressed = parts.withColumn("group", group)
        addressed = partition_by(addressed, f"`sample` + {seeds} * `group`", seeds * groups)
        parts = map_batches(addressed.drop("group"), partial(_merge, params), _SCHEMA)
    return parts


@translate_spark_errors()
def _sketched(
    frame: DataFrame,
    chunks_of: ChunksOf,
    params: SketchParams,
    tuning: Tuning,
    level: int = 0,
    partitions: float = math.inf,
) -> SketchState:
    stage = partial(_sketch_partition, params, level, tuning, chunks_of)
    parts = map_batches(frame, stage, _SCHEMA)
    if partitions * params.nbytes > _MERGED_HERE_BYTES:
        parts = _merged_by_seed(parts, params)
    return _merged_here(params, collect_table(parts))


def _chunks_of_lists(batches: Batches, *, centred: bool) -> Iterator[Chunk]:
    return encode_stream((batch.column(0) for batch in batches), centred=centred)


def sketch_frame(
    frame: DataFrame, params: SketchParams, tuning: Tuning, *, centred: bool = False
) -> SketchState:
    """Sketch a column of arrays, which is read once and never cached."""
    return _sketched(
        select_baskets(frame), partial(_chunks_of_lists, centred=centred), params, tuning
    )


def _sketched_blocks(
    baskets: SparkBaskets, params: SketchParams, tuning: Tuning, level: int = 0
) -> SketchState:
    return _sketched(baskets.blocks, chunks_in_blocks, params, tuning, level, baskets.partitions)


def _overflowing_level(baskets: SparkBaskets, params: SketchParams, tuning: Tuning) -> int:
    """A guess at the highest level whose sample does not fit, or 0 where none is worth making."""
    if not baskets.cells > params.capacity > 8 * _PILOT_CAPACITY:
        return 0
    small = replace(params, seeds=params.seeds[:1], capacity=_PILOT_CAPACITY)
    try:
        (pilot,) = _sketched_blocks(baskets, small, tuning).samples
    except WorkLimitError:
        return 0  # The sketch itself may pass, and its refusal is the one to show if it does not.
    overflow = int((len(pilot) << pilot.level) / (_MARGIN * params.capacity))
    return max(0, overflow.bit_length() - 1)


def sketch_baskets(baskets: SparkBaskets, params: SketchParams, tuning: Tuning) -> SketchState:
    """Sketch cached blocks.

    A partition that starts at level 0 fills a whole sketch at each level on its way up, and ships
    one to the merge. So all partitions start at a level that the log is expected to overflow.
    """
    baskets = baskets.spread()
    if level := _overflowing_level(baskets, params, tuning):
        state = _sketched_blocks(baskets, params, tuning, level)
        # A sample that has overflowed the first level would have overflowed all lower ones.
        if min(state.levels) > level:
            return state
    return _sketched_blocks(baskets, params, tuning)
