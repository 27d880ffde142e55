"""Builds a frequency table from baskets, wherever they are."""

from dataclasses import replace
from typing import Any

import numpy as np

from csspark.algorithms.work_limit import WorkLimit
from csspark.core.arrays import Int64s
from csspark.core.cost_model import DEFAULT_DRIVER_MB
from csspark.core.log import progress
from csspark.core.threshold import SupportFilter
from csspark.errors import one_of
from csspark.estimation.query import Query
from csspark.frequencies.fill import Split, TableBuilder
from csspark.frequencies.parameters import Method, TableParams
from csspark.frequencies.table import FrequencyTable
from csspark.kernels.sampling.choice import DEFAULT_MEMORY_MB, KernelChoice, KernelName
from csspark.readers.options import ReadOptions
from csspark.sources.dataset import Dataset
from csspark.storage.ledger import Batch, check_name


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
        from csspark.frequencies.on_spark import fill_on_spark

        return fill_on_spark(source.cluster, builder)
    chunk = source.gather(np.sort(dataset.profile.keys))
    parts = [builder.fill([chunk], part) for part in range(max(1, builder.ranges))]
    return np.hstack([table for table, _ in parts]), parts[0][1]


def build_frequencies(
    data: Any,
    *,
    k: int,
    method: Method = "count-min",
    epsilon: float | None = None,
    delta: float = 0.05,
    width: int | None = None,
    depth: int | None = None,
    seed: int = 0,
    batch: str | None = None,
    split: Split = "auto",
    items_col: str | int | None = None,
    kernel: KernelName = "auto",
    memory_mb: float = DEFAULT_MEMORY_MB,
    max_work: float | None = None,
    driver_mb: float = DEFAULT_DRIVER_MB,
    **reading: Any,
) -> FrequencyTable:
    """A table that estimates how often any k-itemset occurs. `data` is whatever `estimate` takes.

    Size it by `epsilon` and `delta`, or by `width` and `depth`. No `split` changes the table.
    """
    one_of("split", split, Split)
    check_name(batch)
    params = TableParams.of(k, method, (epsilon, delta), (width, depth), seed)
    choice, limit = KernelChoice(k, kernel, memory_mb), WorkLimit(max_work, driver_mb)
    options = ReadOptions.of(reading, items_col=items_col)
    with Dataset.open(data, options, limit, with_items=False) as dataset:
        query = Query(dataset, choice, SupportFilter(1))
        counters, totals = fill_table(query, params, split, pruned=False)
    occurrences = dataset.profile.lengths.occurrences(params.k)
    batches = (replace(totals, name=batch),)
    return FrequencyTable(params, counters, occurrences, batches, dataset.folds_case)
