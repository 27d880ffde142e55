"""Generates basket logs of any size, on Spark, with patterns planted at a known support.

Popularity follows a power law, lengths have a long tail, and each basket leans towards one
department, so that items occur together as they do in real logs.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from csspark.core.arrays import Int64s
from csspark.spark.resources import core_count
from csspark.spark.tasks import fanned_out, sized

# Each block has a random stream of its own, so the log does not depend on the partitioning.
_BLOCK_ITEMS = 500_000
_BLOCKS_PER_PARTITION = 20
_DEPARTMENTS = 50
_OWN_DEPARTMENT = 0.6
_LENGTH_SHAPE = 3
# An item drawn twice for one basket is drawn again in the next round.
_DRAWING_ROUNDS = 6
# Shifts the power law, so that the best seller is in some baskets and not in most.
_HEAD = 10


@dataclass(frozen=True)
class LogModel:
    transactions: int
    items: int
    mean_length: float
    patterns: list[list[int]]
    pattern_support: float
    seed: int

    @property
    def block_rows(self) -> int:
        planted = self.pattern_support * sum(map(len, self.patterns))
        return max(1, int(_BLOCK_ITEMS / (self.mean_length + planted)))


def _ordinary_items(model: LogModel, rng: np.random.Generator, departments: Int64s) -> Int64s:
    """An item from 1 to `items` for each draw. Item i + 1 is in department i mod _DEPARTMENTS."""
    draws = len(departments)
    ranks = (_HEAD * (1 + model.items / _HEAD) ** rng.random(draws) - _HEAD).astype(np.int64)
    moved = ranks - ranks % _DEPARTMENTS + departments
    stays_home = (rng.random(draws) < _OWN_DEPARTMENT) & (moved < model.items)
    return np.minimum(np.where(stays_home, moved, ranks), model.items - 1) + 1


def _merged(entries: Int64s, *more: Int64s) -> Int64s:
    ordered = np.sort(np.concatenate([entries, *more]))
    distinct: Int64s = ordered[np.diff(ordered, prepend=-1) > 0]
    return distinct


def _block(model: LogModel, number: int) -> Iterator[pa.RecordBatch]:
    rng = np.random.default_rng([model.seed, number])
    rows = model.block_rows
    lengths = 1 + rng.poisson(
        rng.gamma(_LENGTH_SHAPE, (model.mean_length - 1) / _LENGTH_SHAPE, rows)
    )
    departments = rng.integers(_DEPARTMENTS, size=rows)
    entries = np.empty(0, np.int64)  # basket << 32 | item
    for _ in range(_DRAWING_ROUNDS):
        owners = np.repeat(np.arange(rows), lengths - np.bincount(entries >> 32, minlength=rows))
        entries = _merged(entries, owners << 32 | _ordinary_items(model, rng, departments[owners]))
    planted = [
        (np.flatnonzero(rng.random(rows) < model.pattern_support)[:, None] << 32 | pattern).ravel()
        for pattern in model.patterns
    ]
    distinct = _merged(entries, *planted)
    offsets = np.searchsorted(distinct, np.arange(rows + 1) << 32).astype(np.int32)
    baskets = pa.ListArray.from_arrays(offsets, distinct.astype(np.int32))
    batch = pa.record_batch({"id": number * rows + np.arange(rows), "items": baskets})
    # A whole block is drawn even at the end, so a shorter log is a prefix of a longer one.
    yield batch.slice(0, model.transactions - number * rows)


def generate(spark: SparkSession, model: LogModel) -> DataFrame:
    blocks = -(-model.transactions // model.block_rows)
    tasks = max(1, min(blocks, core_count(spark)), blocks // _BLOCKS_PER_PARTITION)
    log = fanned_out(spark, blocks, partial(_block, model), "id long, items array<int>", tasks)
    return sized(log, model.transactions, model.transactions * model.mean_length)
