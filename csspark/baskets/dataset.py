"""The baskets, with what one pass over them finds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from csspark.baskets.chunks import Chunk
from csspark.baskets.input import BasketInput
from csspark.baskets.local_source import LocalSource
from csspark.baskets.packed import PackedBaskets, Ranking, cell_kind
from csspark.baskets.profile import Profile, warn_of_nulls
from csspark.baskets.source import Source
from csspark.baskets.supports import supports_by_size_in
from csspark.baskets.work_limit import WorkLimit
from csspark.core import cost_model as cost
from csspark.core.arrays import Int32s, Int64s, among_used, places_among
from csspark.core.hashing import item_keys
from csspark.core.log import mention_separators, progress, warned
from csspark.core.results import ReadSummary
from csspark.core.workers import Threads, Workers, own_cores
from csspark.errors import NoBasketsError, WorkLimitError
from csspark.kernels.baskets import basket_sums
from csspark.spelling import OPTION


def _mention_singles() -> str:
    return f"No basket has more than one item. {mention_separators()}"


def _in_passes(
    sets: Chunk, chosen: Int64s, result_bytes: int = 0
) -> Iterator[tuple[Int64s, Int64s, Int32s]]:
    """The chosen sets that are not empty, as many at a time as may travel with a task.

    Each pass gets their places among the chosen, their keys, and a row of indices for each set.
    """
    starts, lengths = sets.offsets[chosen], sets.lengths[chosen]
    filled, width = np.flatnonzero(lengths), int(lengths.max(initial=1))
    at_once = max(1, cost.MAX_SHIPPED_BYTES // (cost.SHIPPED_ITEM_BYTES * width + result_bytes))
    for first in range(0, len(filled), at_once):
        own = filled[first : first + at_once, None]
        # A short set is padded with its last item.
        rows = sets.items[starts[own] + np.minimum(np.arange(width), lengths[own] - 1)]
        yield own[:, 0], *among_used(sets.keys, rows)


@dataclass(frozen=True)
class Dataset:
    source: Source
    profile: Profile
    limit: WorkLimit
    notes: tuple[str, ...]
    input: BasketInput
    # The baskets in this process, with just the items whose support is `collected_from` or more.
    collected: Chunk | None = None
    collected_from: float = math.inf
    with_texts: bool = False  # whether collecting brings the items' texts too
    all_packed: PackedBaskets | None = None  # the baskets with every item, if they were fetched

    @classmethod
    def of(
        cls, given: BasketInput, limit: WorkLimit, *, with_items: bool = True, may_pack: bool = True
    ) -> "Dataset":
        """Make the first pass over some baskets, which must be `held`.

        Unless the caller `may_pack` or subsample them later, that pass leaves no copy on the disk.
        """
        progress.info("Counting baskets and items")
        if given.is_on_spark:
            # Imported here, so that lists of baskets never load PySpark.
            from csspark.baskets.spark_source import source_of

            source: Source = source_of(
                given.baskets, limit, is_lazy=given.is_from_spark, may_pack=may_pack
            )
        else:
            source = LocalSource.of(given.baskets, limit.driver_bytes)
        profile = source.profile(with_items=with_items or given.summary is not None)
        items = None if profile.unknown_support else len(profile.keys)
        given.counted(profile.lengths.transactions, items)
        if given.check_flags and profile.lengths.longest <= 2:
            given.check_flags()
        notes = given.notes + warn_of_nulls(profile.null_rows, profile.null_items)
        if profile.lengths.longest == 1 and profile.lengths.transactions > 1:
            notes += (warned(_mention_singles()),)
        return cls(source, profile, limit, notes, given)

    def require_sets(self, k: int) -> "Dataset":
        """Stop if sets of several items are sought in files whose baskets have only one."""
        if k > 1 >= self.profile.lengths.longest and not self.input.allows_empty:
            raise NoBasketsError(_mention_singles())
        return self

    @property
    def reading(self) -> ReadSummary | None:
        return self.input.summary

    @property
    def is_unbounded(self) -> bool:
        """Whether the baskets are a user's own lists, which may take any memory."""
        return not (self.input.is_on_spark or self.input.is_from_files)

    def collect_rows(self, frame: Any, k: int) -> pa.Table:
        """The rows of a Spark DataFrame of up to k items each, if they fit this process."""
        from csspark.spark.arrow import collect_table

        most = int(self.limit.result_bytes / cost.LABEL_BYTES / (k + 3))
        if len(table := collect_table(frame.limit(most + 1))) > most:
            raise WorkLimitError(
                f"The result does not fit {OPTION.driver_mb}. Raise that, or pass the DataFrame of "
                "csspark.read_baskets(spark, path), whose results stay distributed."
            )
        return table

    @property
    def transactions(self) -> int:
        return self.profile.lengths.transactions

    @property
    def step_limit(self) -> int:
        return self.limit.steps(self.profile.lengths.occurrences(1))

    @cached_property
    def distinct_items(self) -> int:
        """Those that a cut profile lacks take a pass."""
        if self.profile.unknown_support and self.source.cluster:
            return self.source.cluster.baskets.count_items()
        return int(np.count_nonzero(self.profile.supports))

    def supports_of(self, sets: Chunk) -> Int64s:
        """How many baskets hold each of some sets, whose items may be in any order."""
        sums = basket_sums(sets.offsets, sets.items, sets.keys)
        _, firsts, places = np.unique(sums, return_index=True, return_inverse=True)
        supports = np.full(len(firsts), self.transactions)
        for own, keys, rows in _in_passes(sets, firsts):
            supports[own] = self.source.supports(keys, rows)
        return supports[places]

    def supports_by_size(self, sets: Chunk, longest: Int64s) -> NDArray[np.float32]:
        """For each set, a row of its supports among the baskets of up to each `longest` size.

        The sets differ from each other. They all have one item, or all have several.
        """
        totals = self.source.totals
        if self.all_packed is not None:
            totals = partial(self.all_packed.totals, threads=Threads(own_cores()))
        supports = np.empty((len(sets.lengths), len(longest)), np.float32)
        for own, keys, rows in _in_passes(sets, np.arange(len(supports)), 8 * len(longest)):
            count = partial(supports_by_size_in, longest, keys, rows)
            supports[own] = totals(count, len(own) * len(longest)).reshape(len(own), -1)
        return supports

    def item_supports(self, keys: Int64s) -> Int64s:
        """The supports of some ascending keys. Those that a cut profile lacks take a pass."""
        order = np.argsort(self.profile.keys)
        places = places_among(self.profile.keys[order], keys)
        supports, is_known = np.zeros(len(keys), np.int64), places >= 0
        supports[is_known] = self.profile.supports[order[places[is_known]]]
        if self.profile.unknown_support and len(others := keys[~is_known]):
            singles = np.arange(len(others), dtype=np.int32)[:, None]
            supports[~is_known] = self.source.supports(others, singles)
        return supports

    def fits(self, min_count: int) -> bool:
        """Whether the baskets fit the driver, with just the items of this support or more."""
        fits = self.limit.can_collect(self.transactions, self.profile.kept_items(min_count))
        return self.is_unbounded or (fits and min_count > self.profile.unknown_support)

    def _cells(self, min_count: int) -> tuple[int, int] | None:
        """The number of the packed cells and the bytes of one; None if they cannot be packed."""
        cells = self.transactions + self.profile.kept_items(min_count)
        width = cell_kind(int((self.profile.supports >= min_count).sum())).itemsize
        return (
            (cells, width) if cells < 2**31 and min_count > self.profile.unknown_support else None
        )

    def _can_hold(self, min_count: int, packed_copies: int, index_bytes: int) -> bool:
        """Whether so many copies of the packed baskets fit, with so many more bytes a cell."""
        if (size := self._cells(min_count)) is None:
            return False
        needed = (packed_copies * size[1] + index_bytes) * size[0]
        return self.source.cluster is None or needed <= self.limit.driver_bytes

    def can_map(self, min_count: int) -> bool:
        """Whether a large log can be packed into a file, and searched there by this process."""
        if (size := self._cells(min_count)) is None or self.source.cluster is None:
            return False
        is_suited = size[0] <= cost.MAPPED_CELLS_PER_BYTE * self.limit.driver_bytes
        return is_suited and self.source.cluster.can_map(size[0] * size[1])

    def packed_workers(self, steps: float, min_count: int) -> Workers | None:
        """Who searches the packed baskets in so many steps; None if they have to be shuffled."""
        cluster, size = self.source.cluster, self._cells(min_count)
        if size is None or not (self.can_pack(min_count) or self.can_map(min_count)):
            return None
        workers = self.source.compute.workers(steps, nbytes := size[0] * size[1])
        if cluster is None or isinstance(workers, Threads) or cluster.compute.can_ship(nbytes):
            return workers
        return None

    def packed(self, ranking: Ranking, min_count: int) -> PackedBaskets:
        """The baskets of a threshold that `can_pack` or `can_map`, in its ranking."""
        if self.all_packed is not None:
            return self.all_packed.from_count(min_count)
        progress.info("Packing the baskets")
        if self.can_pack(min_count) or self.source.cluster is None or not self.can_map(min_count):
            return self.source.pack(ranking)
        return self.source.cluster.mapped(ranking)

    def with_all_packed(self) -> "Dataset":
        """Fetch the rare items too, if they fit and if counting by size would take another job."""
        cluster = self.source.cluster
        if cluster is None or cluster.is_at_hand or not self._can_hold(1, 3, index_bytes=0):
            return self
        return replace(self, all_packed=self.packed(Ranking.in_profile(self.profile, 1), 1))

    def can_pack(self, min_count: int) -> bool:
        """Whether they fit once they are packed. The cells are held twice while they arrive."""
        return self._can_hold(min_count, packed_copies=2, index_bytes=0)

    def can_walk(self, min_count: int) -> bool:
        """Whether the packed baskets fit with the index that a forecast's walks need."""
        return self._can_hold(min_count, packed_copies=1, index_bytes=cost.WALK_INDEX_BYTES)

    def containing(self, texts: list[str], *, emptied: bool) -> "Dataset":
        """The baskets that have all these items, without them."""
        source = self.source.containing(
            item_keys([text.encode() for text in texts]), emptied=emptied
        )
        return replace(self, source=source, profile=source.profile())

    def collect(self, *min_counts: int) -> "Dataset":
        """This dataset with its baskets in this process, pruned at the first count that fits."""
        for count in filter(self.fits, min_counts):
            if (items := self.profile.frequent_items(count)) is not None:
                progress.info("Collecting the baskets")
                chunk = self.source.collect(items, with_texts=self.with_texts)
                return replace(self, collected=chunk, collected_from=count)
        return self
