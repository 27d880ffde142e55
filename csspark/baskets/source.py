"""The passes that a feature may ask of its baskets, wherever those live."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

import pyarrow as pa

from csspark.baskets.chunks import Chunk, Found
from csspark.baskets.packed import PackedBaskets, Ranking
from csspark.baskets.profile import LengthHistogram, Profile
from csspark.core.arrays import Int32s, Int64s
from csspark.core.workers import Compute

if TYPE_CHECKING:
    from csspark.baskets.spark_source import SparkSource


class Source(Protocol):
    """Every pass after the first raises InputError if it meets other baskets than the first did."""

    def profile(self, *, with_items: bool = True) -> Profile:
        """Make the first pass. Without items it is quicker, and may learn no item's support."""

    def lengths(self, frequent_items: Int64s) -> LengthHistogram:
        """The baskets' lengths when only the keys `frequent_items` are left in them."""

    def collect(self, frequent_items: Int64s, *, with_texts: bool = False) -> Chunk:
        """All the baskets with just those keys. The caller has checked that they fit."""

    def pack(self, ranking: Ranking) -> PackedBaskets:
        """The same, in the least memory."""

    def subsample(self, one_in: int, seed: int, frequent_items: Int64s) -> Chunk:
        """The same for a random sample of 1 in `one_in` baskets."""

    def containing(self, fixed_keys: Int64s, *, emptied: bool) -> "Source":
        """The baskets that have all these items, without them; with no item at all if `emptied`."""

    def gathered(
        self, find: Callable[[Chunk], Found], merge: Callable[[list[Found]], Found]
    ) -> Found:
        """What is found in each chunk, merged. The caller has bounded the size of it all."""

    def totals(self, count: Callable[[Chunk], Int64s], size: int) -> Int64s:
        """The sums of the so many numbers that are counted in each chunk."""

    def supports(self, keys: Int64s, sets: Int32s) -> Int64s:
        """How many baskets hold each row of indices into some ascending keys."""

    def labels(self, keys: Int64s, texts: pa.Array = None) -> Any:
        """The user's items with these ascending keys, in numpy. Known `texts` save a pass."""

    @property
    def compute(self) -> Compute: ...

    @property
    def cluster(self) -> "SparkSource | None":
        """The same source, with its shuffle; None if the baskets are in this process."""
