"""Searches a DataFrame's baskets by PFP: one shuffle, and a task for each group of items."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import functions as F

from csspark.baskets.chunks import Chunk
from csspark.baskets.passes import Passes, Shuffled
from csspark.core.arrays import Int64s
from csspark.kernels.mining.projection import Rows
from csspark.mining.counting import support_histogram
from csspark.mining.counting.pfp import PfpGroups
from csspark.mining.counting.support_histogram import CountRequest, Spending, SupportHistogram
from csspark.spark import shuffle
from csspark.spark.arrow import collect_table
from csspark.spark.error_translation import translate_spark_errors
from csspark.spark.shuffle import Batches, numbers_in

# The driver gets this many rows at most. More make the histogram end at a higher support.
_MAX_ROWS = 4_000_000
_UNFINISHED = 2**62
_UNEVEN_STEPS = 4
_SHARD_SCHEMA = pa.schema({"group": pa.int64(), "cells": pa.binary()})
_FIELDS = ("support", "depth", "perfect", "nodes")


def _shard(groups: PfpGroups, chunks: Iterable[Chunk]) -> Iterator[pa.RecordBatch]:
    for chunk in chunks:
        for group, cells in groups.shard(chunk):
            yield pa.record_batch({"group": [group], "cells": [cells.tobytes()]})


def shuffle_by_group(passes: Passes, groups: PfpGroups) -> Shuffled:
    count = groups.groups
    return passes.shuffle(partial(_shard, groups), _SHARD_SCHEMA, "group", count, count)


def index_groups(groups: PfpGroups, batches: Batches) -> Iterator[tuple[Rows, Int64s]]:
    for group, own in shuffle.groups(batches, "group"):
        values = (value for run in own for value in run["cells"])
        yield groups.rows(group, numbers_in(values, groups.ranking.kind))


def _search(groups: PfpGroups, request: CountRequest, batches: Batches) -> Iterator[pa.RecordBatch]:
    # Tasks cannot draw on one allowance, so each group gets a few times its part of the steps.
    steps = request.bounds.steps * min(1, _UNEVEN_STEPS / groups.groups)
    for indexed, roots in index_groups(groups, batches):
        spending = Spending(replace(request.bounds, steps=steps))
        found = support_histogram.search(indexed, request, spending, roots)
        # A row of depth 0 is no cell: it carries the group's `exact_from` and `over_cap`.
        rows = np.vstack([found.cells, [found.exact_from or _UNFINISHED, 0, found.over_cap, 0]])
        yield pa.record_batch(list(np.ascontiguousarray(rows.T)), names=_FIELDS)


@translate_spark_errors()
def count_by_pfp(passes: Passes, groups: PfpGroups, request: CountRequest) -> SupportHistogram:
    schema = ", ".join(f"{name} long" for name in _FIELDS)
    cells = shuffle_by_group(passes, groups).reduce(partial(_search, groups, request), schema)
    totals = cells.groupBy(*_FIELDS[:3]).agg(F.sum("nodes"))
    table = collect_table(totals.orderBy(F.desc("support")).limit(_MAX_ROWS))
    rows = np.column_stack([column.to_numpy() for column in table.columns])
    exact_from, _, over_cap, _ = rows[rows[:, 1] == 0].max(axis=0, initial=0).tolist()
    if len(rows) == _MAX_ROWS:
        exact_from = max(exact_from, int(rows[:, 0].min()) + 1)
    ended = None if exact_from == _UNFINISHED else exact_from
    found = SupportHistogram(rows[rows[:, 1] > 0], request.max_length, ended, over_cap)
    return support_histogram.merge([found], request)
