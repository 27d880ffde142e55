"""What the estimator asks of its data, wherever that data lives."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from csspark.algorithms.baskets import Chunk
from csspark.algorithms.scan import SampleCounts, Scan
from csspark.algorithms.son import SonRequest
from csspark.algorithms.support_histogram import CountRequest, SupportHistogram
from csspark.algorithms.work_limit import LengthHistogram
from csspark.core.arrays import Int64s
from csspark.core.formatting import pluralize
from csspark.core.threshold import Predicate, SupportFilter
from csspark.core.workers import Workers

# The driver learns the supports of this many of the commonest items.
MAX_KNOWN_ITEMS = 1_000_000


def is_spark_frame(data: object) -> bool:
    """Whether the data is a Spark DataFrame, found out without importing PySpark."""
    return hasattr(type(data), "mapInArrow")


def left_out(null_rows: int, null_items: int) -> str:
    return f"Left out {pluralize(null_rows, 'null row')} and {pluralize(null_items, 'null item')}."


@dataclass(frozen=True)
class Profile:
    """What a first pass over the data finds."""

    lengths: LengthHistogram
    keys: Int64s  # of the commonest items
    supports: Int64s
    unknown_support: int  # no other item has more; 0 if there is no other item
    null_rows: int
    null_items: int

    def frequent_items(self, min_count: int) -> Int64s | None:
        """The ascending keys of the frequent items, or None if they are too many to know."""
        if min_count <= self.unknown_support:
            return None
        return np.sort(self.keys[self.supports >= min_count])

    def kept_items(self, min_count: int) -> int:
        """The total length of the baskets, once only known frequent items are left in them."""
        return int(self.supports[self.supports >= min_count].sum())


class Itemsets(NamedTuple):
    keys: Int64s  # (n, k), ascending in each row
    counts: Int64s

    @classmethod
    def none(cls, k: int) -> "Itemsets":
        return cls(np.empty((0, k), np.int64), np.empty(0, np.int64))

    @classmethod
    def concat(cls, parts: list["Itemsets"]) -> "Itemsets":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Source(Protocol):
    is_local: bool  # whether the baskets are in this process already
    cheap_steps: float  # work that is lost in the source's own overhead

    def profile(self, *, with_items: bool = True) -> Profile:
        """The first pass. Without items it is quicker, and may know none of them."""

    def lengths(self, frequent_items: Int64s) -> LengthHistogram:
        """The baskets' lengths when only the keys `frequent_items` are left in them."""

    def tally(self, scan: Scan, criterion: SupportFilter) -> list[SampleCounts]:
        """Run a scan, and summarise each of its draws."""

    def supports(self, scan: Scan) -> list[dict[int, int]]:
        """Run a scan, and say for each draw how many sampled sets have each support."""

    def gather(self, frequent_items: Int64s) -> Chunk:
        """All the baskets with just those keys. The caller has checked that they fit."""

    def workers(self, steps: float, nbytes: int = 0) -> Workers:
        """Where to run so many steps of work on so many bytes of gathered data."""

    def interruptible(self) -> AbstractContextManager[None]:
        """Inside, work that runs elsewhere is cancelled when the time limit passes."""

    def count_matching(self, samples: list[Itemsets], predicate: Predicate) -> list[int]:
        """How many itemsets of each sample satisfy the predicate."""

    def table(
        self, itemsets: Itemsets, seed: int, predicate: "Predicate | None", size: int | None
    ) -> Any:
        """A DataFrame of `items` and `count`: the accepted sets, or the first `size`."""

    def scanned_table(self, scan: Scan, criterion: SupportFilter, size: int | None) -> Any:
        """The `table` of a scan's one draw."""


@runtime_checkable
class DistributedSource(Source, Protocol):
    """A source whose baskets may be too many to gather."""

    def mine_by_partition(self, search: SonRequest) -> Itemsets:
        """Itemsets that include all frequent ones, with exact counts. May raise OverrunError."""

    def census(self, profile: Profile, request: CountRequest) -> SupportHistogram:
        """Count the itemsets of every length. May raise OverrunError."""
