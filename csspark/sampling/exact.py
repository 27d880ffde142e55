"""The `exact` strategy: Eclat on collected baskets, and SON on baskets that do not fit for that."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from csspark.baskets.chunks import Chunk
from csspark.baskets.local_source import LocalSource
from csspark.baskets.source import Source
from csspark.core import cost_model as cost
from csspark.core.arrays import Int32s, Int64s
from csspark.core.formatting import pluralize
from csspark.core.intervals import Accuracy
from csspark.core.log import progress
from csspark.core.threshold import SupportFilter
from csspark.core.workers import Workers
from csspark.errors import OverrunError
from csspark.kernels.mining.eclat import Sets
from csspark.kernels.mining.projection import rows_of
from csspark.kernels.mining.supports import Columns, columns_of, count_supports
from csspark.sampling import eclat, son
from csspark.sampling.eclat import Eclat
from csspark.sampling.query import Query
from csspark.sampling.sampler import Itemsets
from csspark.sampling.son import SonRequest


@dataclass(frozen=True)
class SupportChecker:
    """Counts supports and applies the thresholds. It is all that an executor needs for that."""

    columns: Columns
    frequent_items: Int64s
    criterion: SupportFilter

    def frequent(self, sets: Int32s) -> Itemsets:
        counts = count_supports(self.columns, sets, self.criterion.min_count)
        wanted = self.criterion.in_range(counts)
        return Itemsets(self.frequent_items[np.sort(sets[wanted], axis=1)], counts[wanted])


class LocalIndex:
    """A query's collected baskets, laid out for Eclat, with a forecast of the search."""

    def __init__(self, query: Query, chunk: Chunk) -> None:
        self.query, self.chunk, self._source = query, chunk, query.dataset.source
        rows = rows_of(chunk.offsets, chunk.items, chunk.supports)
        self._eclat = Eclat(rows, query.criterion.min_count)
        self.forecast = self._eclat.forecast(query.k)
        self.likely_total = min(self.forecast.sets(query.k), query.upper_bound())
        # The baskets have half of the driver's memory. Listed sets get copied, so a quarter.
        self.max_bytes = query.dataset.limit.driver_bytes / 4

    def workers(self, steps: float, more_bytes: int = 0) -> Workers:
        nbytes = cost.INDEX_BYTES * len(self.chunk.items) + more_bytes
        return self._source.compute.workers(steps, nbytes)

    @cached_property
    def checker(self) -> SupportChecker:
        chunk, criterion = self.chunk, replace(self.query.criterion, predicate=None)
        columns = columns_of(chunk.offsets, chunk.items, chunk.supports)
        return SupportChecker(columns, chunk.keys, criterion)

    def listing_steps(self, size: int) -> float:
        return self.forecast.steps(size) + cost.LIST_STEPS * self.forecast.sets(size)

    def frequent(self, size: int, max_steps: float, max_bytes: float) -> Sets:
        workers = self.workers(self.listing_steps(size))
        return self._eclat.frequent(size, max_steps, max_bytes, workers)

    @property
    def counting_steps(self) -> float:
        if self.query.criterion.predicate is None:
            return self.forecast.steps(self.query.k)
        return self.listing_steps(self.query.k) + cost.PREDICATE_STEPS * self.likely_total

    def count(self, max_steps: float) -> int:
        k, criterion = self.query.k, self.query.criterion
        progress.info("Counting frequent itemsets exactly")
        if criterion.predicate is None:
            workers = self.workers(self.counting_steps)
            return self._eclat.count(k, criterion.max_count, max_steps, workers)
        # A predicate has to see every set, as k keys and later as k labels.
        max_sets = max_steps / cost.PREDICATE_STEPS
        max_bytes = min(self.max_bytes / (8 * k), cost.HALF_BYTES * max_sets)
        itemsets = self.checker.frequent(eclat.members(self.frequent(k, max_steps, max_bytes)))
        return int(self.query.scanner.matching(itemsets, criterion.predicate).sum())

    @property
    def by_support_steps(self) -> float:
        return self.counting_steps + cost.BY_SUPPORT_STEPS * self.likely_total

    def by_support(self, max_steps: float) -> Int64s:
        """Rows of a support and the frequent sets that have it. Every set has to be visited."""
        likely = self.by_support_steps
        if likely > max_steps:
            raise OverrunError("steps")
        progress.info("Counting supports exactly")
        return self._eclat.by_support(self.query.k, max_steps, self.workers(likely))


def _candidates(source: Source, request: SonRequest) -> Int32s:
    progress.info("Mining each partition for candidates")
    if isinstance(source, LocalSource):
        return son.candidates(source.chunk.pieces(), request)
    # Imported here, so that the embedded engine never loads PySpark.
    from csspark.sampling.spark_son import collect_candidates

    assert source.cluster is not None
    return collect_candidates(source.cluster.passes, request)


def mine_by_son(query: Query, accuracy: Accuracy | None) -> Itemsets:
    """Mine without collecting. Given an `accuracy`, give up where a scan for it becomes cheaper."""
    dataset, k, min_count = query.dataset, query.k, query.criterion.min_count
    lengths, limit = dataset.profile.lengths, dataset.limit
    if query.frequent_items is None:
        raise OverrunError("memory")
    if len(query.frequent_items) < k:
        return Itemsets.none(k)
    if not (limit.can_mine(lengths) or limit.can_mine(query.lengths())):
        raise OverrunError("steps")
    items = dataset.profile.kept_items(min_count)
    check = cost.support_steps(k, dataset.transactions, min_count)
    candidates = min(limit.driver_bytes / (cost.CANDIDATE_BYTES * k), dataset.step_limit / check)
    steps_per_item = dataset.step_limit / items
    if accuracy:
        break_even = cost.break_even_candidates(lengths.occurrences(k), check, accuracy)
        candidates = min(candidates, break_even)
        steps_per_item = min(steps_per_item, cost.SON_STEPS_PER_ITEM)
    request = SonRequest(k, query.frequent_items, min_count, items, int(candidates), steps_per_item)
    sets, counts = _candidates(dataset.source, request), np.empty(0, np.int64)
    if len(sets):
        progress.info(f"Counting the supports of {pluralize(len(sets), 'candidate')}")
        counts = dataset.source.supports(query.frequent_items, sets)
    wanted = query.criterion.in_range(counts)
    return Itemsets(query.frequent_items[sets[wanted]], counts[wanted])
