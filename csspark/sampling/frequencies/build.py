"""Builds a frequency table from baskets, wherever they are."""

import numpy as np

from csspark.core.arrays import Int64s
from csspark.core.log import progress
from csspark.sampling.frequencies.fill import Split, TableBuilder
from csspark.sampling.frequencies.parameters import TableParams
from csspark.sampling.query import Query
from csspark.storage.ledger import Batch


def fill_table(
    query: Query, params: TableParams, split: Split, *, pruned: bool
) -> tuple[Int64s, Batch]:
    """The counters and the baskets' totals. If `pruned`, only frequent items count."""
    dataset, source = query.dataset, query.dataset.source
    # Without Spark there is one worker, and it needs the whole table anyway.
    split = "data" if split == "auto" and source.cluster is None else split
    items = query.frequent_items if pruned else None
    builder = TableBuilder.of(params, query.choice, split, source.compute.workers().count, items)
    builder.check(query.lengths(pruned=pruned), dataset.limit)
    progress.info(f"Filling the table, split by {'range' if builder.ranges else 'data'}")
    if source.cluster:
        # Imported here, so that lists of baskets never load PySpark.
        from csspark.sampling.frequencies.on_spark import fill_on_spark

        return fill_on_spark(source.cluster, builder)
    chunk = source.collect(np.sort(dataset.profile.keys))
    parts = [builder.fill([chunk], part) for part in range(max(1, builder.ranges))]
    return np.hstack([table for table, _ in parts]), parts[0][1]
