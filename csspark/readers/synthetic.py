"""Generates basket logs of any size, on Spark, with patterns planted at a known support.

Popularity follows a power law, lengths have a long tail, and each basket leans towards one
department, so that items occur together as they do in real logs.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from csspark.core.arrays import Int64s
from csspark.errors import number_between, whole_number
from csspark.spark.resources import core_count
from csspark.spark.tasks import map_batches, sized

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


def planted_patterns(
    *, items: int = 10_000, patterns: int = 10, pattern_length: int = 4
) -> list[list[int]]:
    """The itemsets that `generate` plants. They use the numbers after the ordinary items."""
    first = whole_number("items", items, 1, 10**9) + 1
    length = whole_number("pattern_length", pattern_length, 1, 1000)
    count = whole_number("patterns", patterns, 0, 1000)
    return [list(range(first + i * length, first + (i + 1) * length)) for i in range(count)]


@dataclass(frozen=True)
class _Model:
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


def _ordinary_items(model: _Model, rng: np.random.Generator, departments: Int64s) -> Int64s:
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


def _block(model: _Model, number: int) -> pa.RecordBatch:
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
    return batch.slice(0, model.transactions - number * rows)


def _blocks(model: _Model, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for number in batch["id"].to_pylist():
            yield _block(model, number)


def generate(
    spark: SparkSession,
    *,
    transactions: int,
    items: int = 10_000,
    mean_length: float = 10,
    patterns: int = 10,
    pattern_length: int = 4,
    pattern_support: float = 0.01,
    seed: int = 0,
) -> DataFrame:
    """A log of baskets, as `id` and `items`.

    A basket has about `mean_length` ordinary items, if there are enough. It then gets each of the
    `planted_patterns` with probability `pattern_support`.
    """
    model = _Model(
        whole_number("transactions", transactions, 0),
        items,
        number_between("mean_length", mean_length, 1, 100_000),
        planted_patterns(items=items, patterns=patterns, pattern_length=pattern_length),
        number_between("pattern_support", pattern_support, 0, 1),
        whole_number("seed", seed, 0),
    )
    blocks = -(-model.transactions // model.block_rows)
    partitions = max(1, min(blocks, core_count(spark)), blocks // _BLOCKS_PER_PARTITION)
    numbers = spark.range(blocks, numPartitions=partitions)
    log = map_batches(numbers, partial(_blocks, model), "id long, items array<int>")
    return sized(log, model.transactions, model.transactions * model.mean_length)
