"""A question about the k-itemsets of a dataset, and what follows for it from the first pass."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from csspark.baskets.chunks import Chunk
from csspark.baskets.dataset import Dataset
from csspark.baskets.local_source import LocalSource
from csspark.baskets.profile import LengthHistogram
from csspark.core.arrays import Int64s
from csspark.core.log import progress
from csspark.core.threshold import SupportFilter
from csspark.kernels.sampling.choice import KernelChoice

if TYPE_CHECKING:
    from csspark.sampling.local_scan import LocalScanner
    from csspark.sampling.spark_scan import SparkScanner


@dataclass(frozen=True)
class Query:
    dataset: Dataset
    choice: KernelChoice
    criterion: SupportFilter

    @property
    def k(self) -> int:
        return self.choice.k

    @cached_property
    def frequent_items(self) -> Int64s | None:
        return self.dataset.profile.frequent_items(self.criterion.min_count)

    @cached_property
    def local(self) -> Chunk | None:
        """The baskets without their rare items, if they have been collected for this threshold."""
        chunk, items = self.dataset.collected, self.frequent_items
        is_collected = self.criterion.min_count >= self.dataset.collected_from
        return chunk.restrict(items) if chunk and is_collected and items is not None else None

    @property
    def scanner(self) -> "LocalScanner | SparkScanner":
        # Imported here, so that an exact search loads neither a sampler nor PySpark.
        if isinstance(source := self.dataset.source, LocalSource):
            from csspark.sampling.local_scan import LocalScanner

            return LocalScanner(source)
        from csspark.sampling.spark_scan import SparkScanner

        assert source.cluster is not None
        return SparkScanner(source.cluster)

    def collect(self, *, with_rare_items: bool = False) -> "Query":
        """The same question with the baskets in this process, if they fit."""
        min_count = self.criterion.min_count
        dataset = self.dataset.collect(1 if with_rare_items else min_count, min_count)
        return replace(self, dataset=dataset)

    @property
    def prunes(self) -> bool:
        """Whether any item is dropped as too rare."""
        profile, items = self.dataset.profile, self.frequent_items
        return items is not None and (len(items) < len(profile.keys) or profile.unknown_support > 0)

    @cached_property
    def _pruned_lengths(self) -> LengthHistogram:
        profile, whole = self.dataset.profile, self.dataset.profile.lengths
        if self.frequent_items is None or not self.prunes:
            return whole
        if len(self.frequent_items) < self.k:
            return LengthHistogram({})
        # Even if all dropped items came from the longest baskets, half the k-sets would be left.
        dropped = whole.occurrences(1) - profile.kept_items(self.criterion.min_count)
        if 2 * dropped * math.comb(whole.longest - 1, self.k - 1) <= whole.occurrences(self.k):
            return whole
        if self.local is not None:
            return LengthHistogram.of(self.local.lengths)
        progress.info("Measuring the baskets without their rare items")
        return self.dataset.source.lengths(self.frequent_items)

    def lengths(self, *, pruned: bool = True) -> LengthHistogram:
        """The baskets' lengths. Pruned ones may be a close upper bound, which saves a pass."""
        return self._pruned_lengths if pruned else self.dataset.profile.lengths

    def upper_bound(self, *, pruned: bool = True) -> int:
        """A number that f (if pruned) or z cannot exceed."""
        min_count = self.criterion.min_count if pruned else 1
        bound = self.lengths(pruned=pruned).occurrences(self.k) // min_count
        items = self.frequent_items if pruned else self.dataset.profile.frequent_items(1)
        return bound if items is None else min(bound, math.comb(len(items), self.k))
