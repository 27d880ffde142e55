"""Searches a DataFrame's baskets by PFP: one shuffle, and a task for each group of items."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from csspark.algorithms import support_histogram
from csspark.algorithms.listing import ListRequest, as_lists
from csspark.algorithms.partners import PAIR_WIDTH, Partners, PartnerSearch
from csspark.algorithms.pfp import PfpGroups
from csspark.algorithms.support_histogram import CountRequest, Spending, SupportHistogram
from csspark.baskets.chunks import Chunk
from csspark.baskets.seals import Passes, Shuffled
from csspark.core.arrays import Int64s
from csspark.kernels.mining.projection import Rows
from csspark.spark import shuffle
from csspark.spark.arrow import collected
from csspark.spark.dealing import regrouped
from csspark.spark.shuffle import Batches, batch_of, from_blocks, numbers_in, to_blocks
from csspark.spark.tasks import map_batches

# The driver gets this many rows at most. More make the histogram end at a higher support.
_MAX_ROWS = 4_000_000
_UNFINISHED = 2**62
_UNEVEN_STEPS = 4
_SHARD_SCHEMA = pa.schema({"group": pa.int64(), "cells": pa.binary()})
_PAIRS_SCHEMA = "bucket long, pairs binary"
_FIELDS = ("support", "depth", "perfect", "nodes")


def _shard(groups: PfpGroups, chunks: Iterable[Chunk]) -> Iterator[pa.RecordBatch]:
    for chunk in chunks:
        for group, cells in groups.shard(chunk):
            yield pa.record_batch({"group": [group], "cells": [cells.tobytes()]})


def _by_group(passes: Passes, groups: PfpGroups) -> Shuffled:
    addresses = pa.record_batch({"group": np.arange(groups.groups)})
    return passes.shuffled(partial(_shard, groups), _SHARD_SCHEMA, addresses, groups.groups)


def _indexed(groups: PfpGroups, batches: Batches) -> Iterator[tuple[Rows, Int64s]]:
    for group, own in shuffle.groups(batches, "group"):
        values = (value for run in own for value in run["cells"])
        yield groups.rows(group, numbers_in(values, groups.ranking.kind))


def listed_batches(
    request: ListRequest, labels: pa.Array, rows: Rows, roots: Int64s
) -> Iterator[pa.RecordBatch]:
    for sets in request.batches(rows, roots):
        yield pa.record_batch({"items": as_lists(sets, labels), "count": sets.counts})


def _list(
    groups: PfpGroups, request: ListRequest, labels: pa.Array, batches: Batches
) -> Iterator[pa.RecordBatch]:
    for rows, roots in _indexed(groups, batches):
        yield from listed_batches(request, labels, rows, roots)


def list_by_pfp(
    passes: Passes, groups: PfpGroups, request: ListRequest, labels: pa.Array, schema: str
) -> DataFrame:
    return _by_group(passes, groups).reduce(partial(_list, groups, request, labels), schema)


def _search(groups: PfpGroups, request: CountRequest, batches: Batches) -> Iterator[pa.RecordBatch]:
    # Tasks cannot draw on one allowance, so each group gets a few times its part of the steps.
    steps = request.bounds.steps * min(1, _UNEVEN_STEPS / groups.groups)
    for indexed, roots in _indexed(groups, batches):
        spending = Spending(replace(request.bounds, steps=steps))
        found = support_histogram.search(indexed, request, spending, roots)
        # A row of depth 0 is no cell: it carries the group's `exact_from` and `over_cap`.
        rows = np.vstack([found.cells, [found.exact_from or _UNFINISHED, 0, found.over_cap, 0]])
        yield pa.record_batch(list(np.ascontiguousarray(rows.T)), names=_FIELDS)


def count_by_pfp(passes: Passes, groups: PfpGroups, request: CountRequest) -> SupportHistogram:
    schema = ", ".join(f"{name} long" for name in _FIELDS)
    cells = _by_group(passes, groups).reduce(partial(_search, groups, request), schema)
    totals = cells.groupBy(*_FIELDS[:3]).agg(F.sum("nodes"))
    table = collected(totals.orderBy(F.desc("support")).limit(_MAX_ROWS))
    rows = np.column_stack([column.to_numpy() for column in table.columns])
    exact_from, _, over_cap, _ = rows[rows[:, 1] == 0].max(axis=0, initial=0).tolist()
    if len(rows) == _MAX_ROWS:
        exact_from = max(exact_from, int(rows[:, 0].min()) + 1)
    ended = None if exact_from == _UNFINISHED else exact_from
    found = SupportHistogram(rows[rows[:, 1] > 0], request.max_length, ended, over_cap)
    return support_histogram.merge([found], request)


def _by_bucket(found: Partners, buckets: int) -> Iterator[pa.RecordBatch]:
    of_pair = found.pairs[:, 0] % buckets
    pairs = found.pairs[np.argsort(of_pair, kind="stable")]
    for bucket, own in enumerate(np.split(pairs, np.bincount(of_pair).cumsum()[:-1])):
        if len(own):
            yield batch_of(bucket=bucket, pairs=to_blocks(own))


def _pairs_in(batches: Batches) -> Iterator[Int64s]:
    return (from_blocks(batch["pairs"]).reshape(-1, PAIR_WIDTH) for batch in batches if len(batch))


def _partners(
    groups: PfpGroups, search: PartnerSearch, buckets: int, batches: Batches
) -> Iterator[pa.RecordBatch]:
    return _by_bucket(search.among(_indexed(groups, batches)), buckets)


def _merge(search: PartnerSearch, batches: Batches) -> Iterator[pa.RecordBatch]:
    return _by_bucket(search.merged(_pairs_in(batches)), 1)


def partners_by_pfp(
    passes: Passes, groups: PfpGroups, search: PartnerSearch, buckets: int
) -> Partners:
    """Any group may have partners for an item. A second shuffle keeps the best of them all."""
    found = _by_group(passes, groups).reduce(
        partial(_partners, groups, search, buckets), _PAIRS_SCHEMA
    )
    best = map_batches(regrouped(found, "bucket", buckets), partial(_merge, search), _PAIRS_SCHEMA)
    return search.merged(_pairs_in(collected(best).to_batches()))
