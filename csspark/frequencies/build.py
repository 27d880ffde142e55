"""Builds frequency tables, and lists the frequent itemsets with their help."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from csspark.algorithms.baskets import Chunk
from csspark.algorithms.scan import SampleSpec
from csspark.algorithms.work_limit import BASE_STEPS, WorkLimit
from csspark.core.arrays import Int64s
from csspark.core.log import progress
from csspark.core.threshold import Threshold
from csspark.errors import one_of
from csspark.estimation.dataset import Survey
from csspark.frequencies.fill import Split, TableBuilder
from csspark.frequencies.parameters import Method, TableParams
from csspark.frequencies.table import FrequencyTable
from csspark.kernels.count_min import locate
from csspark.kernels.sampling.choice import DEFAULT_MEMORY_MB, KernelChoice, KernelName
from csspark.sources.dataframe import DataFrameSource
from csspark.storage.ledger import Batch, check_name

if TYPE_CHECKING:
    pass

# The filter's buckets hold this share of the threshold on average, as far as its width allows.
_FILTER_LOAD = 1 / 4
_FILTER_DEPTH = 3
_MAX_FILTER_WIDTH = 1 << 23


def _filled(
    survey: Survey, params: TableParams, split: Split, *, pruned: bool
) -> tuple[Int64s, Batch]:
    cores, frequent_items = (
        survey.source.workers(BASE_STEPS).count,
        survey.frequent_items if pruned else None,
    )
    # Without Spark there is one worker, and it needs the whole table anyway.
    split = "data" if split == "auto" and survey.source.is_local else split
    builder = TableBuilder.of(params, survey.choice, split, cores, frequent_items)
    builder.check(survey.lengths(pruned=pruned), survey.limit)
    progress.info(f"Filling the table, split by {'range' if builder.ranges else 'data'}")
    if not survey.source.is_local:
        # Imported here, so that lists of baskets never load PySpark.
        from csspark.frequencies.on_spark import fill_on_spark

        return fill_on_spark(cast("DataFrameSource", survey.source), builder)
    chunk = survey.source.gather(np.sort(survey.profile.keys))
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
) -> FrequencyTable:
    """A table that estimates how often any k-itemset occurs. `data` is whatever `estimate` takes.

    Size it by `epsilon` and `delta`, or by `width` and `depth`. No `split` changes the table.
    """
    one_of("split", split, Split)
    check_name(batch)
    params = TableParams.of(k, method, (epsilon, delta), (width, depth), seed)
    choice, limit = KernelChoice(k, kernel, memory_mb), WorkLimit(max_work)
    survey = Survey.of(data, items_col, choice, limit, Threshold(), None, with_items=False)
    counters, totals = _filled(survey, params, split, pruned=False)
    occurrences = survey.profile.lengths.occurrences(params.k)
    return FrequencyTable(params, counters, occurrences, (replace(totals, name=batch),))


@dataclass(frozen=True)
class _Sieve:
    """Passes the sets whose every counter reaches the threshold. No frequent one can fail."""

    params: TableParams
    reached: Any  # bool (depth, width)

    def __call__(self, chunk: Chunk) -> Callable[[Int64s], Int64s]:
        rows = [self.params.hashes(chunk, row) for row in range(self.params.depth)]

        def survivors(sets: Int64s) -> Int64s:
            for reached, (hashes, flips) in zip(self.reached, rows, strict=True):
                sets = sets[reached[locate(sets, hashes, flips, self.params.width)[0]]]
            return sets

        return survivors


def top_itemsets(
    data: Any,
    *,
    k: int,
    min_support: float | None = None,
    min_count: int | None = None,
    seed: int = 0,
    items_col: str | int | None = None,
    kernel: KernelName = "auto",
    memory_mb: float = DEFAULT_MEMORY_MB,
    max_work: float | None = None,
) -> Any:
    """Every k-itemset at or above the threshold, as a DataFrame of `items` and exact `count`.

    A Count-Min filters the itemsets, and a second pass counts those that it lets through.
    """
    threshold = Threshold(min_support, min_count).require()
    choice, limit = KernelChoice(k, kernel, memory_mb), WorkLimit(max_work)
    survey = Survey.of(data, items_col, choice, limit, threshold, None)
    least, lengths = survey.criterion.min_count, survey.pruned_lengths
    limit.check(lengths, choice, 1, hint="Lower k, raise the threshold")
    width = min(
        _MAX_FILTER_WIDTH, math.ceil(lengths.occurrences(choice.k) / least / _FILTER_LOAD) + 1
    )
    params = TableParams.of(k, "count-min", (None, 0.05), (width, _FILTER_DEPTH), seed)
    counters, _ = _filled(survey, params, "auto", pruned=True)
    progress.info("Counting the itemsets that pass the filter")
    scan = replace(
        survey.scan([SampleSpec(seed, 1, pruned=True)]), sieve=_Sieve(params, counters >= least)
    )
    return survey.source.scanned_table(scan, survey.criterion, None)
