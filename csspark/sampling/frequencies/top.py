"""Lists the frequent k-itemsets, with a Count-Min as a filter."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from csspark.baskets.chunks import Chunk
from csspark.core.arrays import Int64s
from csspark.core.log import progress
from csspark.kernels.count_min import locate
from csspark.sampling.frequencies.build import fill_table
from csspark.sampling.frequencies.parameters import TableParams
from csspark.sampling.query import Query
from csspark.sampling.sampler import SampleSpec
from csspark.sampling.scan import scan_of

# The filter's buckets hold this share of the threshold on average, as far as its width allows.
_FILTER_LOAD = 1 / 4
_FILTER_DEPTH = 3
_MAX_FILTER_WIDTH = 1 << 23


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


def frequent_itemsets(query: Query, seed: int) -> Any:
    """All of them, as a Listing or on Spark as a DataFrame. A second pass counts the survivors."""
    dataset, k = query.dataset, query.k
    dataset.limit.check(query.lengths(), query.choice, 1, hint="Lower k, raise the threshold")
    load = query.lengths().occurrences(k) / query.criterion.min_count
    width = min(_MAX_FILTER_WIDTH, math.ceil(load / _FILTER_LOAD) + 1)
    params = TableParams.of(k, "count-min", (None, 0.05), (width, _FILTER_DEPTH), seed)
    counters, _ = fill_table(query, params, "auto", pruned=True)
    progress.info("Counting the itemsets that pass the filter")
    sieve = _Sieve(params, query.criterion.in_range(counters))
    scan = replace(scan_of(query, [SampleSpec(seed, 1, pruned=True)]), sieve=sieve)
    return query.scanner.scanned_table(scan, query.criterion, None)
