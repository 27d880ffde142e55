"""What the estimator asks of its data, wherever that data lives."""

from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from csspark.algorithms.listing import ListRequest
from csspark.algorithms.packed import PackedBaskets, Ranking
from csspark.algorithms.partners import Partners, PartnerSearch
from csspark.algorithms.pfp import PfpGroups
from csspark.algorithms.scan import SampleCounts, Scan
from csspark.algorithms.son import SonRequest
from csspark.algorithms.support_histogram import CountRequest, SupportHistogram
from csspark.baskets.chunks import Chunk
from csspark.baskets.profile import LengthHistogram, Profile
from csspark.core.arrays import Int32s, Int64s
from csspark.core.kinds import Kind
from csspark.core.threshold import Predicate, SupportFilter
from csspark.core.workers import Compute

if TYPE_CHECKING:
    from csspark.baskets.on_spark import SparkBaskets


class Itemsets(NamedTuple):
    keys: Int64s  # (n, k), ascending in each row
    counts: Int64s

    @classmethod
    def none(cls, k: int) -> "Itemsets":
        return cls(np.empty((0, k), np.int64), np.empty(0, np.int64))

    @classmethod
    def concat(cls, parts: list["Itemsets"]) -> "Itemsets":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Reader(Protocol):
    """Every pass after the first raises InputError if it meets other baskets than the first did."""

    def profile(self, *, with_items: bool = True) -> Profile:
        """Make the first pass. Without items it is quicker, and may learn no item's support."""

    def lengths(self, frequent_items: Int64s) -> LengthHistogram:
        """The baskets' lengths when only the keys `frequent_items` are left in them."""

    def gather(self, frequent_items: Int64s, *, with_texts: bool = False) -> Chunk:
        """All the baskets with just those keys. The caller has checked that they fit."""

    def pack(self, ranking: Ranking) -> PackedBaskets:
        """The same, in the least memory."""

    def thinned(self, one_in: int, seed: int, frequent_items: Int64s) -> Chunk:
        """The same for a random sample of 1 in `one_in` baskets."""

    def containing(self, fixed_keys: Int64s, *, emptied: bool) -> "Source":
        """The baskets that have all these items, without them; with no item at all if `emptied`."""

    def supports(self, keys: Int64s, sets: Int32s) -> Int64s:
        """How many baskets hold each row of indices into some ascending keys."""

    def mine_by_son(self, request: SonRequest) -> Itemsets:
        """Itemsets that include all frequent ones, with exact counts. May raise OverrunError."""


class Scanner(Protocol):
    def count(self, scan: Scan, criterion: SupportFilter) -> list[SampleCounts]:
        """Run a scan, and summarise each of its samples."""

    def scanned_table(self, scan: Scan, criterion: SupportFilter, size: int | None) -> Any:
        """Run a scan of one sample, and list it as `Labeller.table` does."""


class Labeller(Protocol):
    """Turns keys back into the user's items."""

    def labels(self, keys: Int64s, texts: pa.Array = None) -> Any:
        """A numpy array of the items with these ascending keys. Known `texts` save a pass."""

    def count_matching(self, samples: list[Itemsets], predicate: Predicate) -> list[int]:
        """How many itemsets of each sample satisfy the predicate."""

    def table(
        self, itemsets: Itemsets, seed: int, predicate: "Predicate | None", size: int | None
    ) -> Any:
        """A DataFrame or a Listing of the matching sets, or of the first `size` of them."""


class Cluster(Protocol):
    """Mines baskets that are too many to gather."""

    @property
    def baskets(self) -> "SparkBaskets": ...

    def require_unchanged(self, fingerprint: int) -> None:
        """Raise InputError unless a pass of the caller's own met the baskets of the first pass."""

    def can_map(self, nbytes: int) -> bool:
        """Whether the log has a copy on this machine, with room to map so many bytes."""

    def mapped(self, ranking: Ranking) -> PackedBaskets:
        """The packed baskets, in such a file."""

    def count_by_pfp(self, groups: PfpGroups, request: CountRequest) -> SupportHistogram:
        """Count the itemsets of every length."""

    def list_by_pfp(self, groups: PfpGroups, request: ListRequest, labels: pa.Array) -> Any:
        """A DataFrame of their `items` and `count`. Nothing runs until it is used."""

    def partners_by_pfp(self, groups: PfpGroups, search: PartnerSearch) -> Partners:
        """The best partners of every item. The caller has checked that they fit this process."""

    def pfp_groups(self, ranking: Ranking, lengths: LengthHistogram, kind: Kind) -> PfpGroups:
        """Raises OverrunError if the baskets of one item are too many for a task."""


class Source(Reader, Scanner, Labeller, Protocol):
    @property
    def compute(self) -> Compute: ...

    @property
    def cluster(self) -> Cluster | None:
        """None if the baskets are in this process already."""
