"""The first look at the data, which estimating and sampling share."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from csspark.algorithms.baskets import Chunk
from csspark.algorithms.scan import SampleCounts, SampleSpec, Scan
from csspark.algorithms.work_limit import OCCURRENCE_STEPS, LengthHistogram, WorkLimit
from csspark.core.arrays import Int64s
from csspark.core.intervals import Accuracy
from csspark.core.log import WRONG_SEPARATOR, progress, warned
from csspark.core.threshold import Predicate, SupportFilter, Threshold
from csspark.core.workers import Threads
from csspark.estimation.rate_search import Costs, RateSearch
from csspark.kernels.sampling.choice import KernelChoice
from csspark.sources.local import LocalSource
from csspark.sources.protocol import Profile, Source, is_spark_frame, left_out

# The steps that a seed spends on each item before any join.
_ITEM_STEPS = 10


def _source_of(data: Any, items_col: str | int | None, limit: WorkLimit) -> Source:
    if not is_spark_frame(data):
        return LocalSource.of(data, items_col, limit.driver_bytes)
    # Imported here, so that lists of baskets never load PySpark.
    from csspark.sources.dataframe import DataFrameSource

    return DataFrameSource(data, items_col)


@dataclass
class Survey:
    """A question, and what the first pass says about it."""

    source: Source
    choice: KernelChoice
    limit: WorkLimit
    profile: Profile
    criterion: SupportFilter
    notes: list[str] = field(default_factory=list)
    # Once gathered: the baskets without their rare items, and with them if those came too.
    local: Chunk | None = None
    _whole: Chunk | None = None

    @classmethod
    def of(
        cls,
        data: Any,
        items_col: str | int | None,
        choice: KernelChoice,
        limit: WorkLimit,
        threshold: Threshold,
        predicate: "Predicate | None",
        *,
        with_items: bool = True,
    ) -> "Survey":
        progress.info("Counting baskets and items")
        source = _source_of(data, items_col, limit)
        profile = source.profile(with_items=with_items)
        min_count = threshold.count(profile.lengths.transactions)
        criterion = SupportFilter(min_count, threshold.max_count, predicate)
        survey = cls(source, choice, limit, profile, criterion)
        if profile.null_rows or profile.null_items:
            survey.note(left_out(profile.null_rows, profile.null_items))
        if profile.lengths.longest == 1 and profile.lengths.transactions > 1:
            survey.note(f"No basket has more than one item. {WRONG_SEPARATOR}")
        return survey

    def narrowed(self, k: int, min_count: int) -> "Survey":
        """Another question about the same baskets, at this survey's threshold or a higher one."""
        choice, criterion = replace(self.choice, k=k), SupportFilter(min_count)
        survey = replace(self, choice=choice, criterion=criterion, local=None)
        if self.local is not None and survey.frequent_items is not None:
            survey.local = self.local.restrict(survey.frequent_items)
        return survey

    def up_to(self, max_count: int) -> "Survey":
        return replace(self, criterion=replace(self.criterion, max_count=max_count))

    def note(self, text: str) -> None:
        self.notes.append(warned(text))

    @cached_property
    def frequent_items(self) -> Int64s | None:
        return self.profile.frequent_items(self.criterion.min_count)

    @property
    def prunes(self) -> bool:
        """Whether any item is dropped as too rare."""
        if self.frequent_items is None:
            return False
        return len(self.frequent_items) < len(self.profile.keys) or self.profile.unknown_support > 0

    @property
    def step_limit(self) -> int:
        return self.limit.steps(self.profile.lengths.occurrences(1))

    def fits(self, min_count: int) -> bool:
        """Whether the baskets fit the driver, with just the items of this support."""
        transactions, items = self.profile.lengths.transactions, self.profile.kept_items(min_count)
        is_known = min_count > self.profile.unknown_support
        return self.source.is_local or (is_known and self.limit.can_gather(transactions, items))

    def gather(self, *, with_rare_items: bool) -> None:
        """Bring the baskets to the driver if they fit. Rare items come too, if they fit."""
        if self.frequent_items is None or not self.fits(self.criterion.min_count):
            return
        progress.info("Gathering the baskets")
        everything = self.profile.frequent_items(1) if with_rare_items and self.fits(1) else None
        if everything is None:
            self.local = self.source.gather(self.frequent_items)
        else:
            self._whole = self.source.gather(everything)
            self.local = self._whole.restrict(self.frequent_items)

    @cached_property
    def pruned_lengths(self) -> LengthHistogram:
        """The lengths without the rare items, or a close bound that saves a pass."""
        whole, k = self.profile.lengths, self.choice.k
        if self.frequent_items is None or not self.prunes:
            return whole
        if len(self.frequent_items) < k:
            return LengthHistogram({})
        # Even if all dropped items came from the longest baskets, half the k-sets would be left.
        dropped = whole.occurrences(1) - self.profile.kept_items(self.criterion.min_count)
        if 2 * dropped * math.comb(whole.longest - 1, k - 1) <= whole.occurrences(k):
            return whole
        if self.local is not None:
            return LengthHistogram.of(self.local.lengths)
        progress.info("Measuring the baskets without their rare items")
        return self.source.lengths(self.frequent_items)

    def lengths(self, *, pruned: bool) -> LengthHistogram:
        return self.pruned_lengths if pruned else self.profile.lengths

    def upper_bound(self, *, pruned: bool) -> int:
        """A number that f (if pruned) or z cannot exceed."""
        least = self.criterion.min_count if pruned else 1
        bound = self.lengths(pruned=pruned).occurrences(self.choice.k) // least
        items = self.frequent_items if pruned else self.profile.frequent_items(1)
        return bound if items is None else min(bound, math.comb(len(items), self.choice.k))

    def scan_costs(self, *, pruned: bool) -> Costs:
        """What a scan for f (if pruned) or z costs. Refuses one that is past the limit."""
        # With nothing to count there will be no scan, and so no limit to pass.
        lengths = (
            self.lengths(pruned=pruned) if self.upper_bound(pruned=pruned) else LengthHistogram({})
        )
        return Costs(
            least_q=self.limit.least_q(lengths, self.choice),
            fixed=lengths.join_steps(self.choice) + _ITEM_STEPS * lengths.occurrences(1),
            candidates=lengths.occurrences(self.choice.k),
            each=OCCURRENCE_STEPS,
        )

    def scan(self, specs: list[SampleSpec]) -> Scan:
        k = self.choice.k
        rows = sum(self.lengths(pruned=spec.pruned).occurrences(k) / spec.q for spec in specs)
        prunes = any(spec.pruned for spec in specs)
        steps = sum(self.scan_costs(pruned=spec.pruned).steps(spec.q) for spec in specs)
        return Scan(self.choice, tuple(specs), self.frequent_items if prunes else None, rows, steps)

    def scanned(self, scan: Scan) -> Source:
        """What a scan reads: the gathered baskets if they serve, and else the source."""
        chunk = self.local if all(spec.pruned for spec in scan.specs) else self._whole
        # Gathered baskets have no labels for a predicate to look at.
        if chunk is not None and not self.source.is_local and self.criterion.predicate is None:
            workers = self.source.workers(scan.steps)
            if isinstance(workers, Threads):
                return LocalSource(chunk, workers.count, self.limit.driver_bytes / 2)
        return self.source

    def tally(self, specs: list[SampleSpec]) -> list[SampleCounts]:
        scan = self.scan(specs)
        return self.scanned(scan).tally(scan, self.criterion)

    def scan_search(self, accuracy: Accuracy, *, frequent: bool, exact: bool = False) -> RateSearch:
        costs, upper_bound = self.scan_costs(pruned=frequent), self.upper_bound(pruned=frequent)
        return RateSearch(
            costs, upper_bound, accuracy, frequent=frequent, exact=exact or self.choice.k == 1
        )

    def run_scans(self, searches: list[RateSearch]) -> None:
        """Finish the searches. Each round of theirs shares one read of the data."""
        for search in searches:
            if search.upper_bound == 0 and not search.rows:
                search.record([SampleCounts(0, 0)])
        while waiting := [search for search in searches if not search.rows]:
            progress.info(f"Counting {' and '.join(map(str, waiting))}")
            specs = [
                SampleSpec(seed, each.q, each.frequent) for each in waiting for seed in each.seeds
            ]
            tallies = iter(self.tally(specs))
            for search in waiting:
                search.record([next(tallies) for _ in search.seeds])
