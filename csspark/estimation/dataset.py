"""The baskets, with what one pass over them finds."""

import math
from dataclasses import dataclass, replace
from typing import Any

from csspark.algorithms.baskets import Chunk
from csspark.algorithms.work_limit import WorkLimit
from csspark.core.log import WRONG_SEPARATOR, progress, warned
from csspark.sources.local import LocalSource
from csspark.sources.protocol import Profile, Source, is_spark_frame, warn_of_nulls


@dataclass(frozen=True)
class Dataset:
    source: Source
    profile: Profile
    limit: WorkLimit
    notes: tuple[str, ...]
    # The baskets in this process, with just the items whose support is `gathered_from` or more.
    gathered: Chunk | None = None
    gathered_from: float = math.inf

    @classmethod
    def of(
        cls, data: Any, items_col: str | int | None, limit: WorkLimit, *, with_items: bool = True
    ) -> "Dataset":
        progress.info("Counting baskets and items")
        if is_spark_frame(data):
            # Imported here, so that lists of baskets never load PySpark.
            from csspark.sources.dataframe import DataFrameSource

            source: Source = DataFrameSource(data, items_col)
        else:
            source = LocalSource.of(data, items_col, limit.driver_bytes)
        profile = source.profile(with_items=with_items)
        notes = warn_of_nulls(profile.null_rows, profile.null_items)
        if profile.lengths.longest == 1 and profile.lengths.transactions > 1:
            notes += (warned(f"No basket has more than one item. {WRONG_SEPARATOR}"),)
        return cls(source, profile, limit, notes)

    @property
    def transactions(self) -> int:
        return self.profile.lengths.transactions

    @property
    def step_limit(self) -> int:
        return self.limit.steps(self.profile.lengths.occurrences(1))

    def fits(self, min_count: int) -> bool:
        """Whether the baskets fit the driver, with just the items of this support or more."""
        fits = self.limit.can_gather(self.transactions, self.profile.kept_items(min_count))
        return self.source.cluster is None or (fits and min_count > self.profile.unknown_support)

    def gather(self, *min_counts: int) -> "Dataset":
        """This dataset with its baskets in this process, pruned at the first count that fits."""
        for count in filter(self.fits, min_counts):
            if (items := self.profile.frequent_items(count)) is not None:
                progress.info("Gathering the baskets")
                return replace(self, gathered=self.source.gather(items), gathered_from=count)
        return self
