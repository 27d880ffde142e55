"""The `scan` strategy: what the pipeline costs for a query, and where it runs."""

from typing import Any

from csspark.baskets.local_source import LocalSource
from csspark.baskets.profile import LengthHistogram
from csspark.core import cost_model as cost
from csspark.core.cost_model import SamplingCost
from csspark.core.workers import Threads
from csspark.sampling.local_scan import LocalScanner
from csspark.sampling.query import Query
from csspark.sampling.sampler import SampleCounts, SampleSpec, Scan


def scan_of(query: Query, specs: list[SampleSpec]) -> Scan:
    """One read of the baskets that draws all these samples."""
    costs = [(scan_cost(query, pruned=spec.pruned), spec.q) for spec in specs]
    items = query.frequent_items if any(spec.pruned for spec in specs) else None
    rows, steps = sum(c.candidates / q for c, q in costs), sum(c.steps(q) for c, q in costs)
    return Scan(query.choice, tuple(specs), items, rows, steps)


def scan_cost(query: Query, *, pruned: bool = True) -> SamplingCost:
    """What a scan for f (if pruned) or z costs. Refuses one that is past the limit at any rate."""
    # With nothing to count there will be no scan, and so no limit to pass.
    is_empty = query.upper_bound(pruned=pruned) == 0
    lengths = LengthHistogram({}) if is_empty else query.lengths(pruned=pruned)
    return SamplingCost(
        least_q=query.dataset.limit.least_q(lengths, query.choice),
        fixed=lengths.join_steps(query.choice) + cost.ITEM_STEPS * lengths.occurrences(1),
        candidates=lengths.occurrences(query.k),
        each=cost.OCCURRENCE_STEPS,
    )


def count_by_scan(query: Query, specs: list[SampleSpec]) -> list[SampleCounts]:
    """Scan the collected baskets if they serve and threads suffice, and else the source."""
    dataset, scan = query.dataset, scan_of(query, specs)
    scanner = query.scanner
    is_served = dataset.collected_from == 1 or all(spec.pruned for spec in specs)
    # Collected baskets have no labels for a predicate to look at.
    if dataset.source.cluster and query.local and is_served and query.criterion.predicate is None:
        workers = dataset.source.compute.workers(scan.steps)
        if isinstance(workers, Threads) and dataset.collected:
            max_bytes = dataset.limit.driver_bytes / 2
            scanner = LocalScanner(LocalSource(dataset.collected, workers.count, max_bytes))
    return scanner.count(scan, query.criterion)


class ScanSampler:
    def __init__(self, query: Query, *, pruned: bool = True, exact: bool = False) -> None:
        """A sampler for f (if pruned) or z. Single items are always counted exactly."""
        self._query, self.is_exact = query, exact or query.k == 1
        self.cost = scan_cost(query, pruned=pruned)
        self.upper_bound = query.upper_bound(pruned=pruned)

    def count(self, specs: list[SampleSpec]) -> list[SampleCounts]:
        return count_by_scan(self._query, specs)

    def table(self, spec: SampleSpec, size: int | None) -> Any:
        query, dataset = self._query, self._query.dataset
        if self.upper_bound:
            dataset.limit.check(query.lengths(), query.choice, spec.q)
        return query.scanner.scanned_table(scan_of(query, [spec]), query.criterion, size)
